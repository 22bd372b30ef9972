"""How deep heat gets, judged before the solve. The default mesh and the endless ends are sized by it."""

import math

import numpy as np

from femheat.errors import FemheatError, InputError
from femheat.fem.space import Space
from femheat.fem.system import System
from femheat.fem.terms.storage import capacity_factors
from femheat.problem.problem import Problem
from femheat.problem.schedule import Schedule
from femheat.values.coefficient import Coefficient
from femheat.values.values import Values

_REACH = 12  # in units of √(a t): erfc(6) is 2e-17
_LEVELS, _PLACES = 33, 200  # at which the diffusivity is looked at, after a run


def _typical(value: Coefficient | None, values: Values) -> list[float]:
    """A coefficient's sizes over the temperatures that the case mentions, near the origin and at the start."""
    if value is None:
        return []
    levels, sizes = values.levels, []
    for level in np.linspace(min(levels), max(levels), 7) if "T" in value.variables else [0.0]:
        try:
            sizes.append(float(value({"T": level, "t": 0.0, **dict.fromkeys(values.scope.coordinates, 1e-3)})))
        except FemheatError:
            continue  # the solution may never get there
    return [size for size in sizes if size > 0]


def _conductivities(region: Values, values: Values) -> list[float]:
    return [
        size
        for value in region.at("conductivity")
        if value.quantity.above and value.quantity.low == 0
        for size in _typical(value, values)
    ]


def _diffusivities(name: str, values: Values) -> tuple[float, float]:
    """The least and the greatest in m²/s, or NaN."""
    region = values.at("regions", name)
    conductivities = _conductivities(region, values) or [math.nan]
    factors = [_typical(factor, values) or [math.nan] for factor in capacity_factors(region)]
    return min(conductivities) / math.prod(map(max, factors)), max(conductivities) / math.prod(map(min, factors))


def skin_depths(problem: Problem, values: Values, briefest: float | None) -> dict[str, float]:
    """By region, the thinnest skin in which T changes: √(λ/q) under a volumetric loss, and √(a t) at an output.

    Steady regions with constant coefficients and no source or loss are left out: their profiles need few cells.
    """
    depths = {}
    for name in problem.regions:
        region = values.at("regions", name)
        candidates = [math.inf]
        if (conductivities := _conductivities(region, values)) and (
            loss := _typical(region.get("loss", "coefficient"), values)
        ):
            candidates.append(math.sqrt(min(conductivities) / max(loss)))
        if briefest:
            candidates.append(math.sqrt(_diffusivities(name, values)[0] * briefest))
        varies = not all(value.constant for value in region.at("conductivity"))
        varies = varies or any(form.on == name for form in problem.forms)
        if len(candidates) > 1 or varies or any(region.get(key) for key in ("source", "power")):
            depths[name] = float(np.nanmin(candidates))
    return depths


def reaches(problem: Problem, values: Values, schedule: Schedule | None) -> dict[str, float]:
    """By region, the distance beyond which no heat arrives by the end. Only transient 1d models may be endless."""
    if schedule is None or problem.geometry.model != "1d":
        return {}
    return {name: _REACH * math.sqrt(_diffusivities(name, values)[1] * schedule.end) for name in problem.regions}


def reaches_found(system: System, end: float, lowest: float, highest: float) -> dict[str, float]:
    """As `reaches`, after a run: for the temperatures that it met, all over each region and all through the time."""
    found = {}
    for name, conductivity in system.conductivities.items():
        places = system.space.mesh.points[system.space.region(name).support, :1, None]
        state = {"T": np.linspace(lowest, highest, _LEVELS), "t": np.linspace(0, end, _LEVELS)[:, None]}
        state[system.space.coordinates[0]] = places[:: len(places) // _PLACES + 1]
        capacity = math.prod(
            factor.function(state, False)[0] for factor in capacity_factors(system.values.at("regions", name))
        )
        with np.errstate(all="ignore"):
            diffusivity = np.asarray(conductivity.coefficients[0].function(state, False)[0] / capacity)
        found[name] = _REACH * math.sqrt(end * np.max(diffusivity, initial=0, where=np.isfinite(diffusivity)))
    return found


def check_endless(problem: Problem, system: System, sides: list[str]) -> None:
    mesh = system.space.mesh
    for side in (side for side in sides if side in mesh.boundaries):
        region = mesh.regions[mesh.tags[mesh.face_cells(mesh.boundaries[side])[0]]]
        if problem.regions[region].power is not None:
            raise InputError(f"regions.{region}.power", "cannot be spread over an endless region", "Give a source.")
        if (condition := system.boundaries.get(side)) and not condition.get("temperature"):
            raise InputError(condition.key, "lies at an endless end, which no heat crosses", "Remove it.")


def coarse_mesh(system: System, depths: dict[str, float], schedule: Schedule, several_starts: bool) -> list[str]:
    """A warning if the cells on a boundary that acts, or between regions that start apart, are deeper than the skin."""
    space, mesh = system.space, system.space.mesh
    faces = [mesh.boundaries[name] for name in system.boundaries] + (
        list(space.interfaces.values()) if several_starts else []
    )
    if not faces or mesh.face_dim == mesh.dim:
        return []
    acting = np.concatenate(faces)
    skins = np.array([depths[name] for name in mesh.regions])[mesh.tags[mesh.face_cells(acting)]]
    heights = _heights(space, acting)
    worst = int(np.argmax(heights / skins))
    height, skin = space.team.best([heights[worst] / skins[worst]], (heights[worst], skins[worst]))
    if height <= mesh.order / 2 * skin:
        return []
    return [
        f"mesh.size: in the {schedule.briefest:.3g} s before an output, heat penetrates about {skin:.2g} m, "
        f"but cells at the surface are {height:.2g} m deep. Such early results are rough. Use smaller cells."
    ]


def _heights(space: Space, faces: np.ndarray) -> np.ndarray:
    mesh = space.mesh
    corners = mesh.points[mesh.face_nodes(faces)[:, : mesh.dim]]
    apex = mesh.points[mesh.cells[np.divmod(faces, mesh.dim + 1)]]
    edges = np.concatenate([corners[:, 1:], apex[:, None]], axis=1) - corners[:, :1]
    return np.abs(np.linalg.qr(edges.transpose(0, 2, 1)).R[:, -1, -1])
