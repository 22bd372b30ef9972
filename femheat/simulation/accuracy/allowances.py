"""What comparing two orders does not show of an error: round-off, rays, and what the cells miss of shape and data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from femheat.fem import element
from femheat.fem.resolution import Miss
from femheat.linalg.solvers import Iterative
from femheat.simulation.accuracy.bends import with_bends
from femheat.simulation.accuracy.comparison import Comparison, Solution
from femheat.simulation.accuracy.kinks import with_kinks
from femheat.simulation.accuracy.reading import ROUND_OFF, Reading
from femheat.solvers.steady import settings_of
from femheat.values.keys import Flat, is_extreme, is_of_held_faces, kind_of

_RAY_NOISE = 5e-5  # of a reading's scale, from view factors that rays have found
_WIDE_OPEN = 0.04  # the view of the surroundings, below which its noise falls as the root of the rays that escape
_ROUGHLY = 1e-3  # the tolerance of a solve for an error
_UNFINISHED = 5  # times its last correction, that a slow iteration may have left
_LEFT_OF_A_SPLIT = 2.0  # times its change: an error that falls as 1/order² leaves up to 1.8 times that
_BLIND = 0.5  # if the cells miss more of a value, not even the size of the results is known
_LOOKS_AT_A_FACE = 40  # along each of its directions, for the peak of a held temperature


def with_allowances(readings: Sequence[Reading], comparison: Comparison, misses: Sequence[Miss]) -> list[Reading]:
    rough, better = comparison.rough.readings, comparison.better.readings
    missed = sum(miss.size for miss in misses)
    reshaped = comparison.error(1, comparison.left_of_shape) * _change_of_shape(rough, better)
    readings = [_between_held_nodes(_with_split(reading, comparison), comparison.kept) for reading in readings]
    readings = with_bends([with_kinks(reading, comparison.kept) for reading in readings], comparison.better)
    return [_with_data(reading, missed, reshaped, comparison.better) for reading in readings]


def _size_of(reading: Reading, solution: Solution) -> float:
    """The largest heat flow, or the range of temperatures."""
    if kind_of(reading.key) == "flow":
        return max(map(abs, [*solution.group("heat_flow").values(), *solution.group("sources").values()]))
    return float(np.ptp(solution.steady.temperature)) * (
        reading.key[0] in ("probes", "fluids", "regions", "boundaries")
    )


def _is_insulated(reading: Reading, solution: Solution) -> bool:
    """Whether it is the flow through a boundary that has no condition, or of a kind that it lacks, and so exactly 0."""
    if reading.key[0] == "heat_flow_parts":
        return not solution.readings[reading.key]
    return reading.key[0] == "heat_flow" and solution.setup.system.is_insulated(str(reading.key[1]))


def with_floor(reading: Reading, reported: Solution) -> Reading:
    """Round-off, and what an iteration may have left."""
    if _is_insulated(reading, reported) or np.isnan(reading.error):
        return reading
    system, temperature = reported.setup.system, reported.steady.temperature
    iterates = system.nonlinear or isinstance(reported.steady.equations.solver, Iterative)
    floor = _UNFINISHED * min(settings_of(system).tolerance, 1e-8) if iterates else ROUND_OFF
    scale = reading.scale if reading.scale < np.inf else 0.0
    level = 1e-13 * float(np.abs(temperature).max()) if reading.weights else 0.0
    return replace(reading, error=max(reading.error, floor * scale + level))


def _with_split(reading: Reading, comparison: Comparison) -> Reading:
    """Where held boundaries meet, their heat is parted by the gradient there, and that gains little with the order."""
    system = comparison.better.setup.system
    meeting = {name for patch in system.unknowns.meeting for name in system.space.patches[patch][0]}
    if not (is_of_held_faces(reading.key, meeting) or (meeting and reading.key[0] == "interface_flow")):
        return reading
    return replace(
        reading, error=max(reading.error, comparison.error(reading.change, _LEFT_OF_A_SPLIT * reading.change))
    )


def _between_held_nodes(reading: Reading, kept: Solution) -> Reading:
    """An extreme at a held node is read there, though the formula that holds it may peak beside the node."""
    system, temperature = kept.setup.system, kept.steady.temperature
    laws = {patch: law for patch, law in system.unknowns.held.items() if law.spatial}
    if not laws or not is_extreme(reading.key):
        return reading
    (group, name, end), mesh = reading.key, kept.mesh
    sign, read = 1 if end == "max" else -1, kept.readings[reading.key]
    for patch, law in laws.items():
        faces = system.space.patch(patch)
        if group == "regions":
            is_near = mesh.tags[faces.cells] == mesh.regions.index(name)
        else:
            is_near = np.full(len(faces.cells), patch in system.space.patches_of(str(name)))
        is_near &= (temperature[faces.nodes] == read).any(axis=1)
        if faces.dim and is_near.any():
            shapes = element.tabulate(faces.dim, mesh.order, element.collapsed_rule(faces.dim, _LOOKS_AT_A_FACE)[0])[0]
            at = {
                axis: column[faces.nodes[is_near]] @ shapes.T for axis, column in zip(faces.coordinates, mesh.points.T)
            }
            beyond = (sign * (law({"t": 0.0, **at}) - read)).max(axis=1)
            if beyond.max() > reading.error / 2:
                shares = 1.0 * (np.arange(len(mesh.cells)) == faces.cells[is_near][beyond.argmax()])
                reading = replace(reading, error=reading.error + float(beyond.max()), shares=shares)
    return reading


def _change_of_shape(rough: Flat, better: Flat) -> float:
    """Of the volumes or the areas, as a fraction. Each order follows a curved surface in its own way."""
    changes = []
    for group in ("regions", "boundaries"):
        keys = [key for key in better if key[0] == group and kind_of(key) == "size"]
        before, after = (np.array([own[key] for key in keys]) for own in (rough, better))
        changes.append(np.abs(after - before).sum() / (after.sum() + 1e-300))
    return max(changes)


def _with_data(reading: Reading, missed: float, reshaped: float, solution: Solution) -> Reading:
    """What the cells have `missed` of a value may change any reading by that part of its scale.

    An error in their shape is in the change already, unless another has cancelled it.
    """
    if _is_insulated(reading, solution) or np.isnan(reading.error):
        return reading
    if missed > _BLIND:
        return replace(reading, error=np.nan)
    scale = _size_of(reading, solution)
    return replace(reading, error=max(reading.error, reshaped * scale / 2) + missed / (1 - missed) * scale)


def with_lasting(readings: Sequence[Reading], comparison: Comparison) -> list[Reading]:
    """With what finer cells would not lower. That includes the noise of view factors, which both orders share."""
    solution = comparison.kept
    is_traced = bool(solution.setup.system.cavities) and solution.mesh.dim > 1
    floors = _of_rays(readings, comparison) if is_traced else [0.0] * len(readings)
    errors = (max(reading.error + reading.lasting, floor) for reading, floor in zip(readings, floors))
    return [replace(reading, error=error, lasting=0.0) for reading, error in zip(readings, errors)]


def _of_rays(readings: Sequence[Reading], comparison: Comparison) -> list[float]:
    """Through a narrow opening little heat escapes, but the noise goes with all that could."""
    system, unknowns = comparison.system, comparison.system.unknowns
    doubtful: Any = sum(
        np.sqrt(min(cavity.views.outside.sum() / cavity.views.areas.sum() / _WIDE_OPEN, 1))
        * cavity.per_outside_view(comparison.temperature, 0.0)
        for cavity in system.cavities
    )
    shift = unknowns.expand(comparison.linearisation.solve(unknowns.restrict(doubtful), _ROUGHLY))

    def scale_of(reading: Reading) -> float:
        if _is_insulated(reading, comparison.kept):
            return 0.0
        escaping = doubtful.sum() if kind_of(reading.key) == "flow" else reading.weights and reading.weights.of(shift)
        return max(_size_of(reading, comparison.kept), abs(escaping or 0.0))

    return [_RAY_NOISE * scale_of(reading) for reading in readings]
