"""Derivatives and elasticities, ε(Y, X) = (∂Y/∂X)(X/Y), of every reading by every parameter.

Each is found for both solutions that check each other. Their difference gives its error.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError, SolveError
from femheat.mesh.motion import TopologyChanges
from femheat.results.formulas import TIME
from femheat.results.result import Result
from femheat.simulation.accuracy.comparison import Comparison, Solution
from femheat.simulation.accuracy.histories import round_it
from femheat.simulation.accuracy.transient import Solved
from femheat.simulation.derivatives.building import building_slopes
from femheat.simulation.derivatives.doubts import untrusted
from femheat.simulation.derivatives.in_time import Found, Slopes, slopes_in_time
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import RETRACING_NOISE, Variation
from femheat.simulation.transient_run import Watcher
from femheat.values.keys import ASKED_FOR, Flat, as_tree, is_extreme, is_total, kind_of
from femheat.values.statement import Key
from femheat.values.values import Values

_ROUND_OFF = 1e-9  # of the largest result of its kind
# A difference may vanish by chance, and counts as no less than these parts of the largest of its kind:
_OF_OTHERS, _NOISE = 0.15, 3e-7  # of the differences, and of the derivatives
_NOISE_AT_FRONTS = 2e-3  # what is left of their ripple, and the bias of their blur, may cancel in a difference
_OF_ALL_TIMES = 0.3  # of the largest relative difference at any output, where fronts make derivatives ripple
_TRUSTED = 0.1  # of the largest derivative of its kind by that parameter: with a larger error it is withheld
_NEGLIGIBLE = 1e-3  # of the results: an error that changes them less, for the whole of the parameter, is harmless


def steady_slopes(
    solution: Solution, linear: Linearisation, names: Iterable[str], by_adjoints: bool, is_doubted: bool
) -> Found:
    found = Found()
    strict = Linearisation(solution.strict.setup, solution.strict.steady) if linear.system.problem.building else None
    for name in names:
        try:
            variation = Variation(solution.setup, name)
            derive = partial(building_slopes, solution, strict, variation) if strict else None
            slopes = linear.slopes(variation, solution.readings, by_adjoints, derive)
            if is_doubted and (
                why := untrusted(linear, variation, np.array([slopes.get(key, 0.0) for key in linear.keys]))
            ):
                raise SolveError(f"parameters.{name}", why, "")
            found[name] = Slopes(slopes, RETRACING_NOISE * variation.retraces)
        except (TopologyChanges, FemheatError) as error:
            found[name] = error
    return found


def steady_sensitivity(solution: Solution, comparison: Comparison | None, result: Result) -> Result:
    def linearised(own: Solution) -> Linearisation:
        is_known = comparison and own is comparison.better
        return comparison.linearisation if comparison and is_known else Linearisation(own.setup, own.steady)

    values, linear = solution.setup.system.values, linearised(solution)
    names = list(values.scope.parameters)
    by_adjoints = linear.suits_adjoints(len(names))
    found = steady_slopes(solution, linear, names, by_adjoints, True)
    if comparison is None:
        return _complete(values, result, found, None, 1.0)
    checks = steady_slopes(comparison.other, linearised(comparison.other), names, by_adjoints, False)
    return _complete(values, result, found, checks, comparison.factor)


def transient_sensitivity(solved: Solved, watcher: Watcher | None) -> Result:
    found, *others = (slopes_in_time(run, reach, watcher) for run, reach in zip(solved.runs, (1.0, 2.0)))
    values, ripples = solved.runs[0].setup.system.values, solved.runs[0].setup.phases[0].has_fronts
    return _complete(values, solved.result, found, others[0] if others else None, solved.factor, ripples)


def why_none(error: Exception) -> str:
    """Why a parameter has no derivatives."""
    return (
        error.cause
        if isinstance(error, FemheatError)
        else "faces or times that coincide would part, such as a switch and an output"
    )


def _families(result: Result, found: Found) -> list[list[Key]]:
    """The readings that have derivatives, in groups of one unit and one shape, which are judged beside each other."""
    given = [own.by_key for own in found.values() if isinstance(own, Slopes)]
    families: dict[Key, list[Key]] = {}
    for key in result._flat:
        kind = kind_of(key)
        is_given = key[0] in ASKED_FOR or any(key in slopes for slopes in given)
        if (
            is_given
            and (kind in ("temperature", "flow", "energy", "formula", "property") or key[0] == "events")
            and key != TIME
        ):
            is_alone = kind in ("formula", "property", "time")
            family = key if is_alone else (kind, key[0] in ASKED_FOR, is_total(key))
            families.setdefault(family, []).append(key)
    return list(families.values())


def _complete(
    values: Values, result: Result, found: Found, checks: Found | None, factor: float, ripples: bool = False
) -> Result:
    parameters, flat, families = values.scope.parameters, result._flat, _families(result, found)
    warnings = [] if parameters else ["parameters: there are none, so there is nothing to differentiate by."]
    derivatives: dict[Key, dict[str, Any]] = {key: {} for keys in families for key in keys}
    errors: dict[Key, dict[str, Any]] = {key: {} for key in derivatives}
    for name, parameter in parameters.items():
        own, check, is_lost = found[name], checks[name] if checks else None, False
        if isinstance(own, Slopes) and _is_infinite(own, flat):
            own = SolveError(name, "a formula's slope by it is infinite", "")
        if isinstance(own, Exception):
            warnings.append(f"parameters.{name}: has no derivative here: {why_none(own)}.")
            own = Slopes({})
        for keys in families:
            slopes = _table(own, keys, flat)
            bars = np.full(slopes.shape, np.nan)
            if isinstance(check, Slopes):
                bars = _errors(result, slopes, _table(check, keys, flat), own.noise, factor, ripples)
                harmless = _NEGLIGIBLE * _size(flat, keys) / (abs(parameter.value) or 1.0)
                lost = bars > max(_TRUSTED * _largest(slopes, over_time=True).max(), harmless)
                slopes, bars = (np.where(lost, np.nan, part) for part in (slopes, bars))
                is_lost = is_lost or (bool(lost.any()) and keys[0][0] in ASKED_FOR)
            for key, slope, bar in zip(keys, slopes, bars):
                derivatives[key][name], errors[key][name] = slope, bar
        if is_lost:
            warnings.append(
                f"parameters.{name}: some derivatives by it change too much with the cells and steps to be trusted, "
                "and are null. A smaller mesh.tolerance or mesh.size may bring them out."
            )
    elasticities = {}
    for keys in families:
        for key, reading in zip(keys, _without_round_off(np.array([flat[key] for key in keys], float))):
            elasticities[key] = _largest_first(
                {
                    name: np.where(slope == 0, 0.0, slope * parameters[name].value / reading)[()]
                    for name, slope in derivatives[key].items()
                }
            )
    error = {**result.error, "derivative": _as_tree(errors)} if result.error and checks is not None else result.error
    return replace(
        result,
        derivative=_as_tree(derivatives),
        elasticity=_as_tree(elasticities),
        parameter_units=values.parameter_units(),
        error=error,
        warnings=result.warnings + warnings,
    )


def _as_tree(flat: Flat) -> dict[str, Any]:
    return {"probes": {}, "heat_flow": {}} | as_tree(flat)


def _is_infinite(own: Slopes, flat: Flat) -> bool:
    keys = (key for key in flat if key[0] in ("probes", "heat_flow") and key in own.by_key)
    return any(np.any(np.isfinite(flat[key]) & ~np.isfinite(own.by_key[key])) for key in keys)


def _table(own: Slopes, keys: list[Key], flat: Flat) -> Array:
    """A row for each key. A reading that is null has no derivative."""
    return np.array([own.by_key.get(key, np.nan) + 0 * flat[key] for key in keys], float)


def _largest(table: Array, over_time: bool = False) -> Array:
    """For each entry, the largest in its family."""
    sizes = np.abs(np.nan_to_num(table))
    return 0 * sizes + sizes.max(axis=None if over_time else 0, initial=0)


def _size(flat: Flat, keys: list[Key]) -> float:
    """The range of temperatures, or else the largest of these readings."""
    if kind_of(keys[0]) != "temperature":
        return float(np.abs(np.nan_to_num([flat[key] for key in keys])).max())
    extremes = [value for key, value in flat.items() if key[0] == "regions" and is_extreme(key)]
    return float(np.nanmax(extremes) - np.nanmin(extremes))


def _errors(result: Result, slopes: Array, check: Array, own_noise: float, factor: float, ripples: bool) -> Array:
    changes = np.abs(slopes - check)
    floors = _OF_OTHERS * _largest(changes)
    if result.times is not None and slopes.ndim > 1:
        floors = np.maximum(floors, round_it(changes.T, result.times).T)
    noise = max(_NOISE, own_noise) * _largest(slopes, over_time=True)
    if ripples:  # what shows at one output may be hidden at another
        largest = _largest(slopes)
        worst = np.nanmax(changes / (largest + 1e-300), axis=-1, initial=0, keepdims=True).clip(0, 1)
        floors, noise = np.maximum(floors, _OF_ALL_TIMES * worst * largest), _NOISE_AT_FRONTS * largest
    return (factor * np.maximum(changes, floors) + noise) * ((slopes != 0) | (check != 0))


def _without_round_off(readings: Array) -> Array:
    """What is zero but for round-off, such as the flow through an insulated face, has no elasticity."""
    return np.where(np.abs(readings) > _ROUND_OFF * _largest(readings, over_time=True), readings, np.nan)


def _largest_first(elasticities: dict[str, Any]) -> dict[str, Any]:
    """Of histories, by their last values."""
    sizes = {name: np.nan_to_num(np.abs(np.ravel(values)[-1])) for name, values in elasticities.items()}
    return {name: elasticities[name] for name in sorted(sizes, key=lambda name: -sizes[name])}
