"""From a problem to its discrete system, with every check that can come before the solve."""

import math
from dataclasses import dataclass

import numpy as np

from femheat.errors import FemheatError
from femheat.fem.conductivity import read_conductivity
from femheat.fem.level import check_level, no_level
from femheat.fem.space import Space
from femheat.fem.system import System, conditions
from femheat.fem.terms import jumping_contacts
from femheat.geometry.build import build_mesh
from femheat.geometry.mesh import Mesh
from femheat.problem.checks import check_names, check_problem, idle_settings
from femheat.problem.coefficient import Coefficient
from femheat.problem.problem import Problem
from femheat.problem.quantities import TEMPERATURE
from femheat.problem.values import Values, resolve
from femheat.results.gauges import Gauges


@dataclass(frozen=True)
class Setup:
    """A problem that is ready to be solved. `mesh` is as built, before nodes are doubled at contacts."""

    mesh: Mesh
    system: System
    gauges: Gauges
    warnings: list[str]


def set_up(problem: Problem, mesh: Mesh | None = None) -> Setup:
    values = resolve(problem)
    check_problem(problem, values)
    for name in problem.regions:
        read_conductivity(values.at("regions", name))
    if problem.geometry.region_names and not any(_anchors(value) for value in values):
        raise no_level(", ".join(map(repr, problem.regions)))
    mesh = mesh or build_mesh(problem, values, skin_depths(problem, values))
    check_names(problem, mesh.regions, mesh.boundaries)
    space = Space(mesh, problem.geometry.coordinates, jumping_contacts(problem))
    system = System(problem, values, space, conditions(problem, values))
    check_level(system)
    gauges = Gauges(problem, values, space)
    return Setup(mesh, system, gauges, [*idle_settings(problem, values), *mesh.warnings, *gauges.warnings])


def _anchors(value: Coefficient) -> bool:
    """Whether a value could fix the level of the temperatures. The mesh decides for each body later."""
    return value.quantity.unit == TEMPERATURE or ("T" in value.variables and value.quantity.unit in ("W/m²", "W/m³"))


def _typical(value: Coefficient | None, values: Values) -> list[float]:
    """A coefficient's sizes over the temperatures that the case mentions, where it does not depend on position."""
    if value is None or value.spatial:
        return []
    sizes = []
    for level in [float(each) for each in values if each.quantity.unit == TEMPERATURE and each.constant] or [20.0]:
        try:
            sizes.append(float(value({"T": np.float64(level), "t": 0.0})))
        except FemheatError:
            continue  # the solution may never reach this temperature
    return sizes


def skin_depths(problem: Problem, values: Values) -> dict[str, float]:
    """By region, the depth √(λ/q) within which a volumetric loss brings the temperature to its ambient.

    Regions with constant coefficients and no source or loss are left out: their profiles need few cells.
    """
    depths = {}
    for name in problem.regions:
        own = values.at("regions", name)
        conductivities = [size for each in own.at("conductivity") for size in _typical(each, values) if size > 0]
        loss = max(_typical(own.get("loss", "coefficient"), values), default=0.0)
        if conductivities and loss:
            depths[name] = math.sqrt(min(conductivities) / loss)
        elif own.get("source") or own.get("power") or not all(each.constant for each in own):
            depths[name] = math.inf
    return depths
