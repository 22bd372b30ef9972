"""From a problem to its discrete systems, with every check that can come before the solve."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.fem.level import check_level
from femheat.fem.resolution import Miss, misses, unresolved
from femheat.fem.space import Space
from femheat.fem.system import System, conditions
from femheat.fem.terms.catalogue import jumping_contacts
from femheat.fem.unjoined import unjoined
from femheat.geometry.build import endless_sides, stage_mesh
from femheat.geometry.gaps import separate_bodies
from femheat.geometry.standard.grid_lines import Lines
from femheat.mesh.mesh import Mesh
from femheat.problem.checks import check_names, idle_settings
from femheat.problem.fluids import wetted_boundaries
from femheat.problem.laws import RAMP
from femheat.problem.lengths import doubtful_lengths
from femheat.problem.problem import Problem
from femheat.problem.schedule import Schedule, read_schedule, unrepeated
from femheat.problem.slips import likely_slips
from femheat.results.building import building_doubts
from femheat.results.catalogue import known_keys
from femheat.results.readings import Readout
from femheat.simulation import penetration
from femheat.simulation.assembly import choose_assembly
from femheat.simulation.plan import Plan, plan_of
from femheat.solvers.time.transient import Phase
from femheat.values.statement import Key, dotted
from femheat.values.values import Values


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
    reaches: Mapping[str, float] = field(default_factory=dict)  # by which endless ends were cut off
    probe_cells: Sequence[int] = ()  # in `mesh`
    ramp: float = RAMP  # K, over which laws switch with T

    @property
    def system(self) -> System:
        return self.phases[0].system

    @property
    def whole(self) -> Space | None:
        """The space on all of the mesh, unless stages have their own."""
        return None if self.system.problem.stages else self.system.space

    @property
    def method(self) -> dict[str, str | int]:
        """As summary.json gives it."""
        return {"mesh": self.mesh.method, "order": self.mesh.order, "assembly": self.system.assembly}


def set_up(problem: Problem) -> Setup:
    plan = plan_of(problem)
    return set_up_on(plan, plan.build_mesh())


class MeshKeeper:
    """Sets up variants of one problem, and keeps the latest mesh for as long as their parameters leave it alone."""

    def __init__(self, pilot: Problem | None = None) -> None:
        """The mesh of checked variants is refined for the `pilot` first."""
        self.pilot = pilot
        self.cells: dict[Hashable, Mesh] = {}  # the pilot's
        self.lines: Sequence[Lines] | None = None  # of its grid, which other sizes of the same shape can use too
        self.attempt: Any = None  # at which a transient pilot ended
        self._kept: dict[Hashable, tuple[Mesh, Space]] = {}

    def set_up(self, problem: Problem) -> Setup:
        plan = plan_of(problem)
        if (key := plan.mesh_key()) not in self._kept:
            self._kept.clear()
            mesh = plan.build_mesh()
            check_names(plan.problem, mesh.regions, mesh.boundaries)
            self._kept[key] = mesh, space_on(plan, mesh)
        return set_up_on(plan, *self._kept[key])


class Survey(NamedTuple):
    """What can only be told from all of the mesh at once."""

    doubts: list[str]
    apart: list[str]  # warnings of bodies that nothing joins
    schedule: Schedule | None


def survey_of(plan: Plan, mesh: Mesh, space: Callable[[], Space]) -> Survey:
    problem, values, schedule = plan.problem, plan.values, plan.schedule
    apart = unjoined(space()) if problem.geometry.kind == "file" else []
    if schedule and any(value.spatial and "t" in value.variables for value in values):
        schedule = read_schedule(problem, values, partial(points_of, mesh))
    return Survey(_doubts(plan, mesh), apart or separate_bodies(problem, mesh), schedule)


def set_up_on(plan: Plan, mesh: Mesh, space: Space | None = None, views: Setup | None = None) -> Setup:
    """`views` is a set-up on the same cells that this one is to check, and whose view factors it takes."""
    check_names(plan.problem, mesh.regions, mesh.boundaries)
    whole = space or space_on(plan, mesh)
    if views and not plan.problem.stages:
        whole.take_views(views.system.space)
    return set_up_surveyed(plan, mesh, whole, survey_of(plan, mesh, lambda: whole), System)


def set_up_surveyed(plan: Plan, mesh: Mesh, whole: Space, survey: Survey, kind: type[System]) -> Setup:
    problem, values = plan.problem, plan.values
    warnings = [*plan.warnings, *survey.doubts, *mesh.warnings]
    hints = [*(warning for warning in mesh.warnings if "do not touch" in warning), *survey.apart]
    everywhere = Readout(problem, values, whole)
    phases = [_phase(plan, mesh, whole, index, hints, kind) for index in range(len(plan.starts))]
    spaces = [phase.system.space for phase in phases]
    readouts = [everywhere if space is whole else Readout(problem, values, space, partial=True) for space in spaces]
    if plan.schedule and problem.is_periodic:
        _check_period(phases, plan.schedule, hints)
        warnings += unrepeated(values, plan.schedule)
    if problem.building:
        warnings += building_doubts(phases[0].system, everywhere.sizes)
    if problem.readings or problem.events:
        everywhere.formulas.check(known_keys(readouts, [phase.system for phase in phases]))
    warnings += [*survey.apart, *_mesh_warnings(plan, phases, survey.schedule), *everywhere.warnings]
    probe_cells = everywhere.probes.cells.tolist()
    return Setup(mesh, phases, readouts, survey.schedule, list(dict.fromkeys(warnings)), plan.reaches, probe_cells)


def set_up_like(setup: Setup, problem: Problem) -> Setup:
    """For parameters that leave the shape alone: on the same cells, with the same rules for the steps."""
    other = set_up_on(replace(plan_of(problem), reaches=dict(setup.reaches)), setup.mesh, setup.whole)
    if not (setup.schedule and other.schedule):
        return other
    schedule = replace(other.schedule, tolerance=setup.schedule.tolerance, shortest=setup.schedule.shortest)
    pairs = zip(other.phases, setup.phases)
    phases = [replace(own, smoothing=before.smoothing, has_fronts=before.has_fronts) for own, before in pairs]
    return replace(other, schedule=replace(schedule, step=setup.schedule.step and schedule.step), phases=phases)


def points_of(mesh: Mesh, key: Key) -> Array:
    """The nodes at which a value acts: those of its region or boundary, or else all."""
    table, name = key[:2]
    if table == "regions" and name in mesh.regions:
        return mesh.points[np.unique(mesh.cells[mesh.region_cells(str(name))])]
    if table == "boundaries" and name in mesh.boundaries:
        return mesh.points[np.unique(mesh.face_nodes(mesh.boundaries[str(name)]))]
    return mesh.points


def check_on(plan: Plan, mesh: Mesh, checked: Setup) -> Setup:
    """The steady system on the same cells at another order, which needs none of the checks again."""
    space = space_on(plan, mesh)
    space.take_views(checked.system.space)
    system = System(plan.problem, plan.values, space, checked.system.boundaries, choose_assembly(plan, mesh))
    return Setup(mesh, [Phase(system, {})], [Readout(plan.problem, plan.values, space)], None, [])


def space_on(plan: Plan, mesh: Mesh) -> Space:
    lumped = plan.schedule is not None and mesh.order == 1
    return Space(
        mesh, plan.problem.geometry.coordinates, jumping_contacts(plan.problem), lumped, wetted_boundaries(plan.problem)
    )


def _doubts(plan: Plan, mesh: Mesh) -> list[str]:
    """Warnings about the case as it was typed."""
    problem, values = plan.problem, plan.values
    typed = [*values.scope.remarks(), *likely_slips(problem, values), *idle_settings(problem, values)]
    return typed + doubtful_lengths(values, problem.length_unit, mesh.points)


def _phase(plan: Plan, mesh: Mesh, whole: Space, index: int, hint: list[str], kind: type[System]) -> Phase:
    """One stage, or the whole run. `hint` may explain a body whose level nothing fixes."""
    problem, values, start = plan.problem, plan.values, plan.starts[index]
    active = stage_mesh(mesh, problem, values, index) if problem.stages else mesh
    space = whole if active is mesh else space_on(plan, active)
    system = kind(problem, values, space, _conditions(problem, values, index, active), choose_assembly(plan, mesh))
    needs_steady_state = not plan.schedule or any(initial is None for initial in start.values())
    if needs_steady_state and not problem.is_periodic:
        check_level(system, hint)
    if plan.schedule:
        penetration.check_endless(problem, system, endless_sides(problem, values))
    return Phase(system, start, plan.smoothing)


def _check_period(phases: Sequence[Phase], schedule: Schedule, hint: list[str]) -> None:
    """At some time something must fix the level."""
    for phase, time in product(phases, schedule.samples()):
        with suppress(InputError):
            return check_level(phase.system, hint, time)
    try:
        check_level(phases[0].system, hint)
    except InputError as error:
        raise InputError(error.key, error.cause.replace("steady state", "periodic state"), error.remedy) from None


def _mesh_warnings(plan: Plan, phases: list[Phase], schedule: Schedule | None) -> list[str]:
    """Where the cells are too large for a skin, or for a value that depends on position."""
    warnings: list[str] = []
    for index, phase in enumerate(phases):
        if plan.schedule and not plan.chooses_cells:
            starts_apart = len(set(phase.initial.values())) > 1 or bool(index and phase.initial)
            warnings += penetration.coarse_mesh(phase.system, plan.depths, plan.schedule, starts_apart)
        warnings += phase.system.space.mesh.warnings
    if not plan.problem.mesh.estimate:  # a checked run counts this among its errors
        warnings += unresolved(_missed(phases, schedule))
    return warnings


def missed_values(setup: Setup) -> list[Miss]:
    """What the cells miss of each value that depends on position."""
    return _missed(setup.phases, setup.schedule)


def _missed(phases: Sequence[Phase], schedule: Schedule | None) -> list[Miss]:
    times = schedule.samples() if schedule else [0.0]
    return [miss for phase in phases for miss in misses(phase.system, times, phase.initial)]


def _conditions(problem: Problem, values: Values, index: int, mesh: Mesh) -> dict[str, Values]:
    """The problem's own, where their faces are active and the stage does not replace them; and the stage's."""
    shared = conditions(problem.boundaries, values)
    if not problem.stages:
        return shared
    of_stage = problem.stages[index].boundaries
    for name in of_stage:
        if name not in mesh.boundaries:
            key, remedy = (
                dotted(("stages", index, "boundaries", name)),
                choices(name, mesh.boundaries, "boundaries of this stage"),
            )
            raise InputError(key, "the active regions have no such boundary", remedy)
    kept = {name: condition for name, condition in shared.items() if name in mesh.boundaries and name not in of_stage}
    return kept | conditions(of_stage, values.at("stages", index))
