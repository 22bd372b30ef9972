"""From a problem to its discrete systems, with every check that can come before the solve."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from femheat.errors import InputError, choices
from femheat.fem.conductivity import read_conductivity
from femheat.fem.level import check_level, no_level
from femheat.fem.resolution import unresolved
from femheat.fem.space import Space
from femheat.fem.system import System, conditions
from femheat.fem.terms.catalogue import jumping_contacts
from femheat.fem.unjoined import unjoined
from femheat.geometry.build import build_mesh, endless_sides, restore_mesh, stage_mesh, switches, with_model
from femheat.geometry.stored import StoredMesh
from femheat.mesh.mesh import RULES, Mesh
from femheat.problem.checks import check_names, check_problem, idle_settings
from femheat.problem.lengths import doubtful_lengths
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.problem.schedule import Schedule, read_schedule
from femheat.problem.slips import likely_slips
from femheat.problem.starts import read_starts
from femheat.results.readings import Readout
from femheat.simulation import penetration
from femheat.solvers.time.transient import Phase
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import TEMPERATURE
from femheat.values.statement import dotted
from femheat.values.values import Values

Spaces = dict[Hashable, tuple[Mesh, Space]]


@dataclass(frozen=True)
class Setup:
    """A problem that is ready to be solved. A steady one has one phase, and no schedule.

    `mesh` is as built: whole, and before nodes are doubled at contacts.
    """

    mesh: Mesh
    phases: list[Phase]
    readouts: list[Readout]
    schedule: Schedule | None
    warnings: list[str]

    @property
    def system(self) -> System:
        return self.phases[0].system


def set_up(
    problem: Problem,
    mesh: Mesh | None = None,
    dynamic: bool = False,
    rough: bool = False,
    spaces: Spaces | None = None,
    stored: StoredMesh | None = None,
    rules: int = RULES,
) -> Setup:
    """With `dynamic`, a steady problem gets a mesh on which changes in time can be followed too; with `rough`, a coarse
    one to refine. `spaces` keeps the latest mesh for variants of this problem that differ in parameters alone.
    """
    problem, content = (problem, None) if (mesh or spaces) and problem.geometry.model else with_model(problem)
    values = resolve(problem)
    check_problem(problem, values)
    for name in problem.regions:
        read_conductivity(values.at("regions", name))
    schedule = read_schedule(problem, values) if problem.transient else None
    starts, warnings = read_starts(problem, values) if schedule else ([{}], [])
    if not schedule and problem.geometry.region_names and not any(_anchors(value) for value in values):
        raise no_level(", ".join(map(repr, problem.regions)))
    depths = dict.fromkeys(problem.regions if dynamic else (), np.inf) | penetration.skin_depths(
        problem, values, schedule
    )
    reaches = penetration.reaches(problem, values, schedule)
    key = _mesh_key(problem, values, depths, reaches)
    mesh, whole = (spaces or {}).get(key, (mesh, None))
    if stored:
        mesh = restore_mesh(stored, problem, values, depths, reaches, content)
    mesh = mesh or build_mesh(problem, values, depths, reaches, content, 2.5 if rough else 1.0, rules)
    del content
    check_names(problem, mesh.regions, mesh.boundaries)
    warnings += [*values.scope.remarks(), *likely_slips(problem, values), *idle_settings(problem, values)]
    warnings += [*doubtful_lengths(values, problem.length_unit, mesh.points), *mesh.warnings]

    def space_on(own: Mesh) -> Space:
        return Space(
            own, problem.geometry.coordinates, jumping_contacts(problem), lumped=bool(schedule) and own.order == 1
        )

    whole = whole or space_on(mesh)
    if spaces is not None:
        spaces.clear()
        spaces[key] = mesh, whole
    warnings += unjoined(whole) if problem.geometry.kind == "file" else []
    everywhere = Readout(problem, values, whole)
    phases, readouts = [], []
    for index, start in enumerate(starts):
        own = stage_mesh(mesh, problem, values, index) if problem.stages else mesh
        space = whole if own is mesh else space_on(own)
        system = System(problem, values, space, _conditions(problem, values, index, own))
        if not schedule or any(each is None for each in start.values()):
            check_level(system, hint=[note for note in warnings if "share no nodes" in note])
        if schedule:
            penetration.check_endless(problem, system, endless_sides(problem, values))
            warnings += penetration.coarse_mesh(
                system, depths, schedule, len(set(start.values())) > 1 or bool(index and start)
            )
        phases.append(Phase(system, start))
        readouts.append(everywhere if own is mesh else Readout(problem, values, space, partial=True))
        warnings += own.warnings
    if schedule and any(value.spatial and "t" in value.variables for value in values):
        schedule = read_schedule(problem, values, mesh.samples())
    if schedule or problem.mesh.tolerance is None:  # a steady refinement counts this among its errors
        times = schedule.samples() if schedule else [0.0]
        warnings += [note for phase in phases for note in unresolved(phase.system, times, phase.initial)]
    return Setup(mesh, phases, readouts, schedule, list(dict.fromkeys(warnings + everywhere.warnings)))


def _mesh_key(problem: Problem, values: Values, depths: dict[str, float], reaches: dict[str, float]) -> Hashable:
    """All that a parameter can change about the mesh."""
    numbers = [
        float(own) for key, own in values.table.items() if key[0] in ("geometry", "mesh") or own.quantity.endless
    ]
    graded = depths if problem.mesh.size is None and problem.geometry.pieces else {}
    endless = [*reaches.values(), *map(float, values.at("probes"))] if endless_sides(problem, values) else []
    return *numbers, *graded.values(), *endless, *(tuple(breaks) for *_, breaks in switches(problem, values))


def _anchors(value: Coefficient) -> bool:
    """Whether a value could fix the level of the temperatures. The mesh decides for each body later."""
    return value.quantity.unit == TEMPERATURE or ("T" in value.variables and value.quantity.unit in ("W/m²", "W/m³"))


def _conditions(problem: Problem, values: Values, index: int, mesh: Mesh) -> dict[str, Values]:
    """The problem's own, where their faces are active and the stage does not replace them; and the stage's."""
    shared = conditions(problem.boundaries, values)
    if not problem.stages:
        return shared
    own = problem.stages[index].boundaries
    for name in own:
        if name not in mesh.boundaries:
            remedy = choices(name, mesh.boundaries, "boundaries of this stage")
            raise InputError(
                dotted(("stages", index, "boundaries", name)), "the active regions have no such boundary", remedy
            )
    kept = {name: each for name, each in shared.items() if name in mesh.boundaries and name not in own}
    return kept | conditions(own, values.at("stages", index))
