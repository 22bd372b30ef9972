"""Runs the full nonlinear transient of a heater and an object, as the reference for their small models."""

from collections.abc import Mapping

import numpy as np

import femheat as fh
from validation.exact import Array

BODIES = ("heater", "object")
LUMPED = fh.Reduce(method="lumped", bodies=BODIES, inputs=["power"])
Means = Mapping[str, Array]


def full(problem: fh.Problem, change: str, times: Array) -> Means:
    """The rise of each body's mean from the steady state, when the formula `change` is added to the heater's power."""
    heater = problem.regions["heater"].replace(power=f"power + where(t > 0, {change}, 0)")
    # The steps' tolerance is of the whole range of temperatures, which is some hundred times the deviation.
    time = fh.Time(end=times[-1], outputs=[0, *times.tolist()], initial="steady", tolerance=1e-7)
    result = fh.solve(problem.replace(regions={**problem.regions, "heater": heater}, time=time))
    return {name: result.regions[name]["mean"][1:] - result.regions[name]["mean"][0] for name in BODIES}


def means(outputs: Mapping[str, Array]) -> Means:
    """The same from a small model's outputs."""
    return {name: outputs[f"regions.{name}"] for name in BODIES}


def after_step(model: fh.Model) -> Array:
    """Times until the slowest mode has all but died, closest together at the start."""
    return 5 * model.time_constants[0] * np.linspace(0, 1, 31)[1:] ** 2
