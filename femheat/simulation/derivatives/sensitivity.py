"""Derivatives and elasticities, ε(Y, X) = (∂Y/∂X)(X/Y), of every probe and heat flow by every parameter."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError
from femheat.mesh.motion import TopologyChanges
from femheat.results.result import Result
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.setup import Setup
from femheat.simulation.transient_run import run_transient
from femheat.solvers.steady import Steady
from femheat.solvers.time.stepping import StepSequence

_GROUPS = ("probes", "heat_flow")


def steady_sensitivity(setup: Setup, steady: Steady, result: Result) -> Result:
    linear = Linearisation(setup, steady)
    rows = len(setup.system.space.mesh.regions)
    return _complete(setup, result, lambda name: linear.slopes(name, len(setup.system.values.scope.parameters))[rows:])


def transient_sensitivity(setup: Setup, result: Result) -> Result:
    """Central differences between runs that all take the steps of the unchanged one."""
    sequence = StepSequence()

    def run(own: Setup) -> Array:
        found = run_transient(own, sequence=sequence, keep=False)
        sequence.fixed = True
        return np.array([values for group in _GROUPS for values in getattr(found, group).values()])

    base = run(setup)
    kinked: list[str] = []

    def slopes(name: str) -> Array:
        variation = Variation(setup, name)
        # A short shift, since a melting range or a pulse is narrow beside the temperature or time at which it lies.
        fraction = 1e-2 if variation.retraces else 3e-5 if setup.system.values.scope.parameters[name].value else 1e-3
        shifts, outputs = zip(*variation.either_side(fraction, run, base))
        if outputs[0].shape != outputs[1].shape:
            raise TopologyChanges
        differences = (sum(outputs) - 2 * base, outputs[1] - outputs[0], base)
        bend, rise, size = (np.abs(np.nan_to_num(own)).max(axis=-1, initial=0) for own in differences)
        if all(shifts) and not variation.retraces and np.any(bend > 0.1 * rise + 1e-6 * size):
            kinked.append(f"parameters.{name}: the results bend sharply here, so its derivatives are rough.")
        return (outputs[1] - outputs[0]) / (shifts[1] - shifts[0])

    result = _complete(setup, result, slopes)
    return replace(result, warnings=result.warnings + kinked)


def _complete(setup: Setup, result: Result, slopes: Callable[[str], Array]) -> Result:
    keys = [(group, name) for group in _GROUPS for name in getattr(result, group)]
    values = np.array([getattr(result, group)[name] for group, name in keys], float)
    # What is zero but for round-off, such as the flow through an insulated face, has no elasticity.
    largest = {
        group: max((np.nanmax(np.abs(own)) for own in getattr(result, group).values()), default=0) for group in _GROUPS
    }
    defined = np.array(
        [np.where(np.abs(own) > 1e-9 * largest[group], own, np.nan) for own, (group, _) in zip(values, keys)]
    )
    found: dict[str, Any] = {
        kind: {group: {name: {} for name in getattr(result, group)} for group in _GROUPS}
        for kind in ("derivative", "elasticity")
    }
    parameters = setup.system.values.scope.parameters
    warnings = [] if parameters else ["parameters: there are none, so there is nothing to differentiate by."]
    for parameter, own in parameters.items():
        try:
            derivatives = slopes(parameter)
        except (TopologyChanges, FemheatError) as error:
            why = error.cause if isinstance(error, FemheatError) else "faces or times that coincide would part"
            warnings.append(f"parameters.{parameter}: has no derivative here: {why}.")
            derivatives = np.full(values.shape, np.nan)
        for (group, name), derivative, value in zip(keys, derivatives, defined):
            found["derivative"][group][name][parameter] = derivative
            found["elasticity"][group][name][parameter] = np.where(
                derivative == 0, 0.0, derivative * own.value / value
            )[()]
    for group in found["elasticity"].values():
        for name, own in group.items():
            group[name] = dict(sorted(own.items(), key=lambda item: -np.nan_to_num(np.abs(np.ravel(item[1])[-1]))))
    return replace(result, **found, warnings=[*result.warnings, *warnings])
