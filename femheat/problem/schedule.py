"""When things happen in a transient problem: stage ends, outputs, and the kinks, jumps and pulses of its values."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError, InputError
from femheat.problem.problem import Problem
from femheat.values.coefficient import Coefficient
from femheat.values.values import Values

MAX_OUTPUTS, MAX_STEPS = 200_000, 100_000_000
DEFAULT_TOLERANCE = 1e-5
_DEFAULT_OUTPUTS = 20
_SAMPLES = 200_000


@dataclass(frozen=True)
class Schedule:
    """Times in seconds, each list rising."""

    ends: Array  # of the stages; the last is the end of the run
    outputs: Array
    kinks: Array  # where a table has a point, or a formula a jump
    jumps: Array  # those kinks at which a value is discontinuous
    turns: Array  # between two of these, every formula of t is nearly straight
    step: float | None
    tolerance: float

    @property
    def end(self) -> float:
        return float(self.ends[-1])

    @property
    def briefest(self) -> float:
        """The shortest time that heat has had to penetrate, at any output, since something changed."""
        events, outputs = np.unique(np.r_[0, self.ends[:-1], self.kinks]), self.outputs[self.outputs > 0]
        waits = outputs - events[np.searchsorted(events, outputs) - 1]
        swings = self.turns[2:] - self.turns[:-2]
        return float(min(waits.min(), swings[swings > 1e-4 * self.end].min(initial=np.inf)))

    def samples(self) -> list[float]:
        """A few times spread over the run, and within its first pulses."""
        events = np.r_[0, self.kinks[:6], self.end]
        return [*((events[1:] + events[:-1]) / 2).tolist(), 0.0, self.end]


def read_schedule(problem: Problem, values: Values, places: Sequence[Sequence[float]] = ()) -> Schedule:
    """`places` are points at which formulas of both t and position are watched; without them those are left out."""
    time = values.at("time")
    ends, step = _ends(problem, values), time.number("step")
    end = float(ends[-1])
    if step is not None and end / step > MAX_STEPS:
        raise InputError("time.step", f"would need {end / step:.2g} steps", f"The limit is {MAX_STEPS:.0e}.")
    outputs = _outputs(time, end, step)
    found: list[tuple[Array, Array, Array]] = [(np.zeros(0),) * 3]
    for value in (value for value in values if "t" in value.variables):
        curves = [curve for curve in value.curves if curve.variable == "t"]
        found += [(curve.kinks(end), curve.jumps, np.zeros(0)) for curve in curves]
        known = np.unique(np.r_[0, value.points("t")])
        for function in [] if value.follows_tables else _views(value, values, places):
            with suppress(FemheatError):  # a value out of range is reported if the run gets there
                seen, swings = _watch(function, value.numbers, end)
                seen = _snap(seen, known, 1e-13 * end) if curves else seen
                found.append((seen, seen, swings))
    kinks, jumps, turns = (np.unique(np.concatenate(column)) for column in zip(*found))
    fixed = np.unique(np.r_[0, ends, outputs])
    kinks, jumps = (
        np.unique(_snap(times[(times > 0) & (times < end)], fixed, 1e-13 * end)) for times in (kinks, jumps)
    )
    outputs = _snap(outputs, ends, 1e-13 * end)
    return Schedule(ends, outputs, kinks, jumps, turns, step, time.number("tolerance") or DEFAULT_TOLERANCE)


def _ends(problem: Problem, values: Values) -> Array:
    ends = [float(values.at("stages", index)["end"]) for index in range(len(problem.stages))]
    end = values.at("time").number("end")
    for index in range(1, len(ends)):
        if ends[index] <= ends[index - 1]:
            raise InputError(
                f"stages[{index}].end", "is not after the stage before", "It counts from the start of the run."
            )
    if not ends and end is None:
        raise InputError("time.end", "is missing", "Add this key.")
    if ends and end is not None and not math.isclose(end, ends[-1]):
        raise InputError("time.end", f"is {end:g} s, but the last stage ends at {ends[-1]:g} s", "Remove it.")
    return np.array(ends if ends else end, ndmin=1)


def _outputs(time: Values, end: float, step: float | None) -> Array:
    if given := time.numbers("outputs"):
        if max(given) > end * (1 + 1e-12):
            raise InputError(
                "time.outputs", f"{max(given):g} s is after the end, {end:g} s", "Remove it, or run longer."
            )
        times = np.unique(given)
    else:
        every = time.number("every") or end / _DEFAULT_OUTPUTS
        if step is not None and time.get("every") is None:
            every = step * max(1, round(every / step))  # the default must not cut the user's steps short
        if end / every > MAX_OUTPUTS:
            raise InputError("time.every", f"gives {end / every:.2g} outputs", f"The limit is {MAX_OUTPUTS:,}.")
        times = np.array([float(f"{count * every:.15g}") for count in range(math.ceil(end / every))])
    return np.r_[times[times < end * (1 - 1e-12)], end]


def _snap(times: Array, targets: Array, slack: float) -> Array:
    nearest = targets[np.minimum(np.searchsorted(targets, times - slack), len(targets) - 1)]
    return np.where(np.abs(nearest - times) <= slack, nearest, times)


def _views(value: Coefficient, values: Values, places: Sequence[Sequence[float]]) -> list[Callable[[Array], Array]]:
    """Functions of t alone that between them show when a value changes.

    At any one place and temperature a pulse may be switched off, so its pieces that depend on t alone are among them.
    """

    def whole(state: dict[str, Any], times: Array) -> Array:
        return np.asarray(value.function({**state, "t": times}, False)[0])

    levels = {values.levels[0], values.levels[-1]} if "T" in value.variables else {0.0}
    states = [
        {"T": np.float64(level), **dict(zip(values.scope.coordinates, place))}
        for level in levels
        for place in (places if value.spatial else [()])
    ]
    return [partial(whole, state) for state in states] + (value.parts("t", False) if len(value.variables) > 1 else [])


def _watch(function: Callable[[Array], Array], numbers: Sequence[float], end: float) -> tuple[Array, Array]:
    """The jumps and the turns of a formula, from samples.

    A pulse may be narrower than any spacing, so the numbers in the formula and their sums are sampled as well.
    """

    def at(times: Array) -> Array:
        return np.broadcast_to(function(times), times.shape)

    marks = np.abs(np.r_[0, numbers[:40]])
    marks = np.unique(np.abs(np.r_[np.add.outer(marks, marks).ravel(), np.subtract.outer(marks, marks).ravel()]))
    times = np.unique(np.clip(np.r_[np.linspace(0, end, _SAMPLES), marks, (marks[1:] + marks[:-1]) / 2], 0, end))
    sampled = np.nan_to_num(at(times), posinf=0, neginf=0)
    swing = np.ptp(sampled)
    if swing <= 1e-12 * np.abs(sampled).max():
        return np.zeros(0), np.zeros(0)
    steep = np.flatnonzero(np.abs(np.diff(sampled)) > 1e-3 * swing)
    before, after, low, high = times[steep], times[steep + 1], sampled[steep], sampled[steep + 1]
    for _ in range(60):
        middle = (before + after) / 2
        there = at(middle)
        early = np.abs(there - low) > np.abs(there - high)
        before, low = np.where(early, before, middle), np.where(early, low, there)
        after, high = np.where(early, middle, after), np.where(early, there, high)
    jumps = np.array([float(f"{time:.14g}") for time in after[np.abs(high - low) > 5e-4 * swing]])
    # A turn wherever the value has travelled another fifth of its swing.
    travelled = np.floor(np.r_[0, np.cumsum(np.abs(np.diff(sampled)))] / (swing / 5))
    moved = np.flatnonzero(np.diff(travelled))
    return jumps, times[moved + 1]
