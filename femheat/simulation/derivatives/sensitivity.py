"""Derivatives and elasticities, ε(Y, X) = (∂Y/∂X)(X/Y), of every probe and heat flow by every parameter.

Each is found for both solutions that check each other. Their difference gives its error.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError, SolveError
from femheat.mesh.motion import TopologyChanges
from femheat.results.readings import GROUPS
from femheat.results.result import Result
from femheat.simulation.accuracy.comparison import Comparison, Solution
from femheat.simulation.accuracy.histories import round_it
from femheat.simulation.accuracy.transient import Solved
from femheat.simulation.derivatives.doubts import untrusted
from femheat.simulation.derivatives.in_time import Found, Slopes, slopes_in_time
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import RETRACING_NOISE, Variation
from femheat.simulation.transient_run import Watcher
from femheat.values.values import Values

_ROUND_OFF = 1e-9  # of the largest result of its kind
# A difference may vanish by chance, and counts as no less than these parts of the largest of its kind:
_OF_OTHERS, _NOISE = 0.15, 3e-7  # of the differences, and of the derivatives
_NOISE_AT_FRONTS = 2e-3  # what is left of their ripple, and the bias of their blur, may cancel in a difference
_OF_ALL_TIMES = 0.3  # of the largest relative difference at any output, where fronts make derivatives ripple
_LEAST_LEFT = 0.45  # what is left in the better solution, over the difference
_TRUSTED = 0.1  # of the largest derivative of its kind by that parameter: with a larger error it is withheld
_NEGLIGIBLE = 1e-3  # of the results: an error that changes them less, for the whole of the parameter, is harmless


def steady_sensitivity(solution: Solution, comparison: Comparison | None, result: Result) -> Result:
    def slopes(own: Solution, is_doubted: bool) -> Found:
        linear = (
            comparison.linearisation
            if comparison and own is comparison.better
            else Linearisation(own.setup, own.steady)
        )
        names, found = own.setup.system.values.scope.parameters, Found()
        for name in names:
            try:
                rows = linear.slopes(variation := Variation(own.setup, name), len(names))
                if is_doubted and (why := untrusted(linear, variation, rows)):
                    raise SolveError(f"parameters.{name}", why, "")
                found[name] = Slopes(rows[len(own.mesh.regions) :], RETRACING_NOISE * variation.retraces)
            except (TopologyChanges, FemheatError) as error:
                found[name] = error
        return found

    values, found = solution.setup.system.values, slopes(solution, True)
    if comparison is None:
        return _complete(values, result, found, None, 1.0)
    other = comparison.rough if solution is comparison.better else comparison.better
    left = max(comparison.left_overall, _LEAST_LEFT)
    return _complete(values, result, found, slopes(other, False), comparison.error(1, left))


def transient_sensitivity(solved: Solved, watcher: Watcher | None) -> Result:
    keys = _keys(solved.result)
    found, *others = (
        slopes_in_time(run.setup, keys, run.track.progress, reach, watcher)
        for run, reach in zip(solved.runs, (1.0, 2.0))
    )
    values, ripples = solved.runs[0].setup.system.values, solved.runs[0].setup.phases[0].has_fronts
    return _complete(values, solved.result, found, others[0] if others else None, solved.factor, ripples)


def _keys(result: Result) -> list[tuple[str, str]]:
    return [(group, name) for group in GROUPS for name in getattr(result, group)]


def _complete(
    values: Values, result: Result, found: Found, checks: Found | None, factor: float, ripples: bool = False
) -> Result:
    """Each parameter's derivatives have a row for each probe and heat flow."""
    parameters, keys = values.scope.parameters, _keys(result)
    readings = np.array([_without_round_off(getattr(result, group), name) for group, name in keys], float)
    warnings = [] if parameters else ["parameters: there are none, so there is nothing to differentiate by."]
    derivatives, errors = {}, {}
    for name, parameter in parameters.items():
        own, check = found[name], checks[name] if checks else None
        if isinstance(own, Slopes) and not np.isfinite(own.table[np.isfinite(readings)]).all():
            own = SolveError(name, "a formula's slope by it is infinite", "")
        if isinstance(own, Exception):
            why = own.cause if isinstance(own, FemheatError) else "faces or times that coincide would part"
            warnings.append(f"parameters.{name}: has no derivative here: {why}.")
            own = Slopes(np.full(readings.shape, np.nan))
        slopes = own.table
        derivatives[name], errors[name] = slopes, np.full(readings.shape, np.nan)
        if isinstance(check, Slopes):
            errors[name] = _errors(result, own, check.table, factor, ripples)
            harmless = _NEGLIGIBLE * _sizes(result) / (abs(parameter.value) or 1.0)
            is_lost = errors[name] > np.maximum(_TRUSTED * _of_its_kind(result, slopes, over_time=True), harmless)
            derivatives[name], errors[name] = (np.where(is_lost, np.nan, part) for part in (slopes, errors[name]))
            warnings += [
                f"parameters.{name}: some derivatives by it change too much with the cells and steps to be trusted, "
                "and are null. A smaller mesh.tolerance or mesh.size may bring them out."
            ] * bool(is_lost.any())
    derivative, elasticity = _as_tree(keys, derivatives), {group: dict[str, Any]() for group in GROUPS}
    for (group, name), reading in zip(keys, readings):
        elasticities = {
            parameter: np.where(slope == 0, 0.0, slope * parameters[parameter].value / reading)[()]
            for parameter, slope in derivative[group][name].items()
        }
        elasticity[group][name] = _largest_first(elasticities)
    error = (
        {**result.error, "derivative": _as_tree(keys, errors)} if result.error and checks is not None else result.error
    )
    return replace(
        result, derivative=derivative, elasticity=elasticity, error=error, warnings=result.warnings + warnings
    )


def _as_tree(keys: list[tuple[str, str]], tables: dict[str, Array]) -> dict[str, Any]:
    tree: dict[str, Any] = {group: {} for group in GROUPS}
    for row, (group, name) in enumerate(keys):
        tree[group][name] = {parameter: table[row] for parameter, table in tables.items()}
    return tree


def _of_its_kind(result: Result, table: Array, over_time: bool = False) -> Array:
    """For each entry, the largest among the probes or among the heat flows."""
    parts = np.split(np.abs(np.nan_to_num(table)), [len(result.probes)])
    return np.concatenate([0 * part + part.max(axis=None if over_time else 0, initial=0) for part in parts])


def _sizes(result: Result) -> Array:
    """For each entry, the range of temperatures or the largest heat flow."""
    table = np.array([getattr(result, group)[name] for group, name in _keys(result)], float)
    sizes, extremes = (
        _of_its_kind(result, table, True),
        [own[end] for own in result.regions.values() for end in ("min", "max")],
    )
    sizes[: len(result.probes)] = np.nanmax(extremes) - np.nanmin(extremes)
    return sizes


def _errors(result: Result, own: Slopes, check: Array, factor: float, ripples: bool) -> Array:
    slopes = own.table
    changes = np.abs(slopes - check)
    floors = _OF_OTHERS * _of_its_kind(result, changes)
    if result.times is not None:
        floors = np.maximum(floors, round_it(changes.T, result.times).T)
    noise = max(_NOISE, own.noise) * _of_its_kind(result, slopes, over_time=True)
    if ripples:  # what shows at one output may be hidden at another
        largest = _of_its_kind(result, slopes)
        worst = np.nanmax(changes / (largest + 1e-300), axis=1, initial=0, keepdims=True).clip(0, 1)
        floors, noise = np.maximum(floors, _OF_ALL_TIMES * worst * largest), _NOISE_AT_FRONTS * largest
    return (factor * np.maximum(changes, floors) + noise) * ((slopes != 0) | (check != 0))


def _without_round_off(readings: dict[str, Any], name: str) -> Array:
    """What is zero but for round-off, such as the flow through an insulated face, has no elasticity."""
    largest = max(np.nanmax(np.abs(reading)) for reading in readings.values())
    return np.where(np.abs(readings[name]) > _ROUND_OFF * largest, readings[name], np.nan)


def _largest_first(elasticities: dict[str, Any]) -> dict[str, Any]:
    """Of histories, by their last values."""
    sizes = {name: np.nan_to_num(np.abs(np.ravel(values)[-1])) for name, values in elasticities.items()}
    return {name: elasticities[name] for name in sorted(sizes, key=lambda name: -sizes[name])}
