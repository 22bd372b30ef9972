"""Laws of T, as a run in time needs them: safe from the cells' overshoot, and with no jump to chatter about."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from femheat.problem.problem import Problem
from femheat.values.antiderivative import Antiderivative
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.formula import Dual
from femheat.values.quantities import TEMPERATURE
from femheat.values.switches import is_sharp, thresholds_in_temperature
from femheat.values.values import Values

RAMP = (
    2e-4  # K; a source, flux or film that switches with T does so over this range, so that it can slide on the switch
)
_MARGIN = 1e-3  # of the absolute temperature, by which a law goes on beyond what can be reached
_MATERIAL = ("conductivity", "density", "specific_heat", "heat_capacity")
_SUPPLIES = ("flux", "source", "power")


def for_stepping(
    problem: Problem, values: Values, end: float, blurs: Mapping[str, float] | None = None, ramp: float = RAMP
) -> Values:
    """`blurs` gives, for some regions, the kelvin over which their laws of T are averaged."""
    low, high = reachable(problem, values, end)
    low, high = (limit + side * _MARGIN * abs(limit + values.scope.offset) for side, limit in ((-1, low), (1, high)))
    table = dict(values.table)
    for key, law in values.table.items():
        if "T" not in law.variables or key[0] == "forms" or law.key.endswith(".air_gap"):
            continue
        if key[0] not in ("regions", "fluids") or key[2] not in _MATERIAL:
            table[key] = _ramped(law, ramp)
            continue
        if math.isfinite(low) or math.isfinite(high):
            table[key] = _held_within(law, low, high)
        blur = (blurs or {}).get(str(key[1]))
        if blur and law.variables == {"T"} and is_sharp(law, values.levels[0] - blur, values.levels[-1] + blur):
            table[key] = _blurred(table[key], blur, values.levels[0])
    return replace(values, table=table)


def reachable(problem: Problem, values: Values, end: float) -> tuple[float, float]:
    """By the maximum principle, the true temperatures stay between these two. A source lifts one of them."""
    if problem.forms or any(contact.ratio is not None for contact in problem.contacts):
        return -math.inf, math.inf
    low, high = math.inf, -math.inf
    for key, value in values.table.items():
        if key[-1] in _SUPPLIES:
            least, most = extremes_of(value, end)
            low, high = -math.inf if least < 0 else low, math.inf if most > 0 else high
        elif value.quantity.unit == TEMPERATURE and key[-2] != "melting" and key[0] != "controls":
            least, most = extremes_of(value, end)
            low, high = min(low, least), max(high, most)
    return (low, high) if low <= high else (-math.inf, math.inf)


def extremes_of(value: Coefficient, end: float) -> tuple[float, float]:
    if value.constant:
        return float(value), float(value)
    if value.bounds is None or value.controls:
        return -math.inf, math.inf
    least, most = value.bounds(dict.fromkeys(value.variables, (-math.inf, math.inf)) | {"t": (0.0, end)})
    return float(least), float(most)


def _held_within(law: Coefficient, low: float, high: float) -> Coefficient:
    """After a sudden start the cells overshoot for a while, and the user's law need not hold there."""

    def clipped(state: Variables) -> Variables:
        return {**state, "T": np.minimum(np.maximum(state["T"], low), high)}

    def function(state: Variables, slope: bool) -> Dual:
        value, derivative = law.function(within := clipped(state), slope)
        return value, None if derivative is None else derivative * (within["T"] == state["T"])

    def by_names(state: Variables, slopes: Mapping[str, float]) -> Any:
        assert law.by_names
        return law.by_names(clipped(state), slopes)

    return replace(law, function=function, by_names=law.by_names and by_names)


def _blurred(law: Coefficient, blur: float, reference: float) -> Coefficient:
    integral = Antiderivative([law], reference)

    def function(state: Variables, slope: bool) -> Dual:
        low, high = (np.asarray(state["T"], float) + side * blur / 2 for side in (-1, 1))
        rise = (integral.slope(high) - integral.slope(low)) / blur if slope else None
        return (integral(high) - integral(low)) / blur, rise

    return Coefficient(law.key, law.quantity, function, law.variables, law.parameters, overrun=law.overrun)


def _ramped(law: Coefficient, ramp: float) -> Coefficient:
    if not len(thresholds := thresholds_in_temperature(law)):
        return law
    between = (thresholds[1:] + thresholds[:-1]) / 2

    def function(state: Variables, slope: bool) -> Dual:
        value, derivative = law.function(state, slope)
        start = thresholds[np.searchsorted(between, state["T"])] - ramp / 2
        along = (state["T"] - start) / ramp
        if not np.any(is_on_ramp := (along > 0) & (along < 1)):
            return value, derivative
        below, above = (law.function({**state, "T": start + side}, False)[0] for side in (0, ramp))
        value = np.where(is_on_ramp, below + along * (above - below), value)
        return value, np.where(is_on_ramp, (above - below) / ramp, 0.0 if derivative is None else derivative)

    return replace(law, function=function, by_names=None)  # a ramp moves with its threshold
