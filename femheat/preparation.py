"""From a problem to its discrete systems, with every check that can come before the solve."""

from dataclasses import dataclass

import numpy as np

from femheat import estimates
from femheat.errors import InputError, choices
from femheat.fem.conductivity import read_conductivity
from femheat.fem.level import check_level, no_level
from femheat.fem.space import Space
from femheat.fem.system import System, conditions
from femheat.fem.terms import jumping_contacts
from femheat.fem.touching import unjoined
from femheat.geometry.build import build_mesh, endless_sides, stage_mesh, with_model
from femheat.geometry.mesh import Mesh
from femheat.problem.base import dotted
from femheat.problem.checks import check_names, check_problem, idle_settings
from femheat.problem.coefficient import Coefficient
from femheat.problem.problem import Problem
from femheat.problem.quantities import TEMPERATURE
from femheat.problem.schedule import Schedule, read_schedule
from femheat.problem.starts import read_starts
from femheat.problem.values import Values, resolve
from femheat.results.gauges import Gauges
from femheat.solvers.transient import Phase


@dataclass(frozen=True)
class Setup:
    """A problem that is ready to be solved. A steady one has one phase, and no schedule.

    `mesh` is as built: whole, and before nodes are doubled at contacts.
    """

    mesh: Mesh
    phases: list[Phase]
    gauges: list[Gauges]
    schedule: Schedule | None
    warnings: list[str]

    @property
    def system(self) -> System:
        return self.phases[0].system


def set_up(problem: Problem, mesh: Mesh | None = None, dynamic: bool = False) -> Setup:
    """With `dynamic`, a steady problem gets a mesh on which changes in time can be followed too."""
    problem, content = (problem, None) if mesh and problem.geometry.model else with_model(problem)
    values = resolve(problem)
    check_problem(problem, values)
    for name in problem.regions:
        read_conductivity(values.at("regions", name))
    schedule = read_schedule(problem, values) if problem.transient else None
    starts, warnings = read_starts(problem, values) if schedule else ([{}], [])
    if not schedule and problem.geometry.region_names and not any(_anchors(value) for value in values):
        raise no_level(", ".join(map(repr, problem.regions)))
    depths = dict.fromkeys(problem.regions if dynamic else (), np.inf) | estimates.skin_depths(
        problem, values, schedule
    )
    mesh = mesh or build_mesh(problem, values, depths, estimates.reaches(problem, values, schedule), content)
    del content
    check_names(problem, mesh.regions, mesh.boundaries)
    warnings += [*idle_settings(problem, values), *mesh.warnings]

    def space_on(own: Mesh) -> Space:
        return Space(
            own, problem.geometry.coordinates, jumping_contacts(problem), lumped=bool(schedule) and own.order == 1
        )

    whole = space_on(mesh)
    warnings += unjoined(whole) if problem.geometry.kind == "file" else []
    everywhere = Gauges(problem, values, whole)
    phases, gauges = [], []
    for index, start in enumerate(starts):
        own = stage_mesh(mesh, problem, values, index) if problem.stages else mesh
        space = whole if own is mesh else space_on(own)
        system = System(problem, values, space, _conditions(problem, values, index, own))
        if not schedule or any(each is None for each in start.values()):
            check_level(system, hint=[note for note in warnings if "share no nodes" in note])
        if schedule:
            estimates.check_endless(problem, system, endless_sides(problem, values))
            warnings += estimates.coarse_mesh(
                system, depths, schedule, len(set(start.values())) > 1 or bool(index and start)
            )
        phases.append(Phase(system, start))
        gauges.append(everywhere if own is mesh else Gauges(problem, values, space, partial=True))
        warnings += own.warnings
    if schedule and any(value.spatial and "t" in value.variables for value in values):
        places = mesh.points[np.linspace(0, len(mesh.points) - 1, 5).astype(int)]
        schedule = read_schedule(problem, values, places.tolist())
    return Setup(mesh, phases, gauges, schedule, list(dict.fromkeys(warnings + everywhere.warnings)))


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
