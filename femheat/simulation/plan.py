"""All that is known of a problem before it has a mesh."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from femheat.fem.conductivity import read_conductivity
from femheat.fem.level import no_level
from femheat.geometry import build
from femheat.geometry.standard.grid_lines import Lines
from femheat.geometry.stored import StoredMesh
from femheat.mesh.mesh import FIRST_RULES, RULES, Mesh
from femheat.mesh.orders import at_order
from femheat.problem.checks import check_problem, refines_by_default
from femheat.problem.laws import for_stepping
from femheat.problem.melting import Smoothing, read_smoothing
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.problem.schedule import Schedule, first_briefest, read_schedule
from femheat.problem.starts import read_starts
from femheat.simulation import penetration
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import HEAT_FLOW, TEMPERATURE
from femheat.values.values import Values

_COARSENESS = 2.5  # times the default sizes, for a mesh that will be refined
_MANY_STOPS = 1000  # of a run in time, from which even the cells of a 1d model count


@dataclass(frozen=True)
class Plan:
    """A problem whose values are resolved and checked."""

    problem: Problem
    values: Values
    schedule: Schedule | None
    starts: list[Mapping[str, Coefficient | None]]  # for each stage, the regions that start anew
    smoothing: dict[str, Smoothing]  # by region, of a sharp melting point
    depths: dict[str, float]  # by region, the thinnest skin that the default mesh must resolve
    reaches: dict[str, float]  # by region, how far heat gets
    content: list[Any]  # of a mesh file that had to be read already; the first mesh takes it, to free the memory
    warnings: list[str]
    is_mesh_fixed: bool = False  # by a checkpoint of format 1
    keeps_faces: bool = False  # of a CAD part, though the case does not use them

    def _request(self) -> build.Request:
        content = self.content.pop() if self.content else None
        return build.Request(self.problem, self.values, self.depths, self.reaches, content, self.keeps_faces)

    @property
    def chooses_cells(self) -> bool:
        return refines_by_default(self.problem) and not self.is_mesh_fixed

    @property
    def is_nonlinear(self) -> bool:
        signs = ("emissivity", "latent_heat", "convection.length")
        return any("T" in value.variables or value.key.endswith(signs) for value in self.values)

    @property
    def starts_coarse(self) -> bool:
        """Whether refinement starts from few cells. In 1d many are cheap, and each mesh of an enclosure is dear."""
        is_long = self.schedule is not None and len(self.schedule.outputs) + len(self.schedule.kinks) > _MANY_STOPS
        return self.chooses_cells and (self.problem.geometry.model != "1d" or is_long) and not self.problem.enclosures

    def build_mesh(self, rules: int = RULES) -> Mesh:
        """As it is used where nothing is refined."""
        order = self.problem.mesh.order or 2
        return at_order(build.build_mesh(self._request(), min(order, 2), rules=rules), order)

    def build_cells(self, coarse: bool = False, lines: Sequence[Lines] | None = None) -> Mesh:
        """The quadratic mesh on which a checked run puts its orders."""
        return build.build_mesh(self._request(), 2, _COARSENESS if coarse else 1.0, lines=lines)

    def build_to_share(self) -> Mesh:
        """The cells of `build_mesh`. They have more than their vertices only where the shape needs it."""
        return build.build_mesh(replace(self._request(), is_shared=True), min(self.problem.mesh.order or 2, 2))

    def restore_mesh(self, stored: StoredMesh) -> Mesh:
        return build.restore_mesh(self._request(), stored)

    def for_dynamics(self, fastest: float | None) -> "Plan":
        """A steady plan whose mesh can follow changes in time too, down to the `fastest`."""
        depths = penetration.skin_depths(self.problem, self.values, fastest)
        return replace(self, depths=dict.fromkeys(self.problem.regions, math.inf) | depths)

    def mesh_key(self) -> Hashable:
        """All that a parameter can change about the mesh."""
        problem, values = self.problem, self.values
        shaping = [
            value for key, value in values.table.items() if key[0] in ("geometry", "mesh") or value.quantity.endless
        ]
        graded = self.depths if problem.mesh.size is None and problem.geometry.pieces else {}
        is_cut_off = build.endless_sides(problem, values)
        cut_off = [*self.reaches.values(), *build.watched_depths(problem, values)] if is_cut_off else []
        lines = (tuple(switch.places) for switch in build.switches(problem, values))
        return *map(float, shaping), *graded.values(), *map(float, cut_off), *lines


def plan_of(problem: Problem, rules: int = RULES) -> Plan:
    problem, content = build.with_model(problem) if problem.geometry.model is None else (problem, None)
    values = resolve(problem)
    check_problem(problem, values)
    for name in problem.regions:
        read_conductivity(problem, values, name)
    schedule = read_schedule(problem, values) if problem.transient else None
    starts, warnings = read_starts(problem, values) if schedule else ([{}], [])
    smoothing, doubts = read_smoothing(problem, values, starts) if schedule else ({}, [])
    if not (schedule or problem.forms or any(map(_could_fix_the_level, values))) and problem.geometry.region_names:
        raise no_level(", ".join(map(repr, problem.regions)), list(problem.fluids))
    # An explicit step that was stable on a release's default mesh must stay so.
    is_as_released = rules == FIRST_RULES or problem.is_explicit
    briefest = None if not schedule else first_briefest(problem, values) if is_as_released else schedule.briefest
    depths, reaches = penetration.skin_depths(problem, values, briefest), penetration.reaches(problem, values, schedule)
    values = for_stepping(problem, values, schedule.end) if schedule else values
    return Plan(problem, values, schedule, list(starts), smoothing, depths, reaches, [content], warnings + doubts)


def _could_fix_the_level(value: Coefficient) -> bool:
    """The mesh decides for each body later."""
    return value.quantity.unit == TEMPERATURE or (
        "T" in value.variables and value.quantity.unit in ("W/m²", "W/m³", HEAT_FLOW)
    )
