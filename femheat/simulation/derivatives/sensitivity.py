"""Derivatives and elasticities, ε(Y, X) = (∂Y/∂X)(X/Y), of every probe and heat flow by every parameter."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError, SolveError
from femheat.mesh.motion import TopologyChanges
from femheat.results.readings import GROUPS
from femheat.results.result import Result
from femheat.simulation.derivatives.doubts import unfollowed
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import RETRACING_STEP, Variation
from femheat.simulation.setup import Setup
from femheat.simulation.transient_run import run_transient
from femheat.solvers.steady import Steady
from femheat.solvers.time.stepping import StepSequence

# Of a parameter. It is short, since a melting range or pulse is narrow beside the temperature or time at which it lies.
_SHIFT = 3e-5
_SHIFT_FROM_ZERO = 1e-3  # of the size that stands in for a parameter of 0
_BEND = 0.1  # a second difference above this part of the first shows a kink between the runs
_NOISE = 1e-6  # of a result, from the steps' iterations
_ROUND_OFF = 1e-9  # of the largest result of its kind


def steady_sensitivity(setup: Setup, steady: Steady, result: Result) -> Result:
    linear = Linearisation(setup, steady)
    rows = len(setup.system.space.mesh.regions)

    def slopes(name: str) -> Array:
        found = linear.slopes(name, len(setup.system.values.scope.parameters))
        if why := unfollowed(linear, name, found):
            raise SolveError(f"parameters.{name}", why, "")
        return found[rows:]

    return _complete(setup, result, slopes)


def transient_sensitivity(setup: Setup, result: Result, progress=None) -> Result:
    """Central differences between runs that all take the steps of the unchanged one."""
    sequence = StepSequence()

    def run(variant: Setup) -> Array:
        found = run_transient(variant, sequence=sequence, keep=False)
        sequence.fixed = True
        return np.array([values for group in GROUPS for values in getattr(found, group).values()])

    base = run(setup)
    kinked: list[str] = []

    def slopes(name: str) -> Array:
        variation = Variation(setup, name)
        fraction = _SHIFT if setup.system.values.scope.parameters[name].value else _SHIFT_FROM_ZERO
        (down, below), (up, above) = variation.either_side(
            RETRACING_STEP if variation.retraces else fraction, run, base
        )
        if below.shape != above.shape:
            raise TopologyChanges
        bend, rise, size = map(_largest_in_time, (below + above - 2 * base, above - below, base))
        if down and up and not variation.retraces and np.any(bend > _BEND * rise + _NOISE * size):
            kinked.append(f"parameters.{name}: the results bend sharply here, so its derivatives are rough.")
        return (above - below) / (up - down)

    result = _complete(setup, result, slopes)
    return replace(result, warnings=result.warnings + kinked)


def _largest_in_time(histories: Array) -> Array:
    return np.abs(np.nan_to_num(histories)).max(axis=-1, initial=0)


def _complete(setup: Setup, result: Result, slopes: Callable[[str], Array]) -> Result:
    """`slopes` gives a parameter's derivatives, with a row for each probe and heat flow."""
    parameters = setup.system.values.scope.parameters
    keys = [(group, name) for group in GROUPS for name in getattr(result, group)]
    values = np.array([_without_round_off(getattr(result, group), name) for group, name in keys], float)
    warnings = [] if parameters else ["parameters: there are none, so there is nothing to differentiate by."]
    derivatives = {}
    for name in parameters:
        try:
            derivatives[name] = slopes(name)
        except (TopologyChanges, FemheatError) as error:
            why = error.cause if isinstance(error, FemheatError) else "faces or times that coincide would part"
            warnings.append(f"parameters.{name}: has no derivative here: {why}.")
            derivatives[name] = np.full(values.shape, np.nan)
    derivative: dict[str, Any] = {group: {} for group in GROUPS}
    elasticity: dict[str, Any] = {group: {} for group in GROUPS}
    for row, (group, name) in enumerate(keys):
        derivative[group][name] = by_parameter = {parameter: rows[row] for parameter, rows in derivatives.items()}
        elasticities = {
            parameter: np.where(slope == 0, 0.0, slope * parameters[parameter].value / values[row])[()]
            for parameter, slope in by_parameter.items()
        }
        elasticity[group][name] = _largest_first(elasticities)
    return replace(result, derivative=derivative, elasticity=elasticity, warnings=[*result.warnings, *warnings])


def _without_round_off(readings: dict[str, Any], name: str) -> Array:
    """What is zero but for round-off, such as the flow through an insulated face, has no elasticity."""
    largest = max(np.nanmax(np.abs(reading)) for reading in readings.values())
    return np.where(np.abs(readings[name]) > _ROUND_OFF * largest, readings[name], np.nan)


def _largest_first(elasticities: dict[str, Any]) -> dict[str, Any]:
    """Of histories, by their last values."""
    sizes = {name: np.nan_to_num(np.abs(np.ravel(values)[-1])) for name, values in elasticities.items()}
    return {name: elasticities[name] for name in sorted(sizes, key=lambda name: -sizes[name])}
