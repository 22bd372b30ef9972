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
_STEPS_FOR_FORMS = 1000  # halves of the longest step, where a form reads t and so may switch at any time
DEFAULT_TOLERANCE = 1e-5
_DEFAULT_OUTPUTS = 20
_SAMPLES = 200_000  # of a formula of t, evenly over the run
_MOST_MARKS = 40  # of a formula's numbers; their sums and differences go with the square of this
_HALVINGS = 60  # of a steep interval: more than a float has bits
_SAME_TIME = 1e-13  # of the run: times this near differ by round-off alone
_SHORTEST_SWING = 1e-4  # of the run: turns that lie closer do not count towards the briefest time
# As fractions of a formula's swing.
_STEEP = 1e-3  # a larger change between two samples may be a jump
_JUMP = 5e-4  # it is one if this much of it remains, however narrow the interval
_TURNS_PER_SWING = 5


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
        return float(min(waits.min(), swings[swings > _SHORTEST_SWING * self.end].min(initial=np.inf)))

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
    kinks, jumps, turns = _events(values, places, end)
    if values.at("forms").variables & {"t"}:
        turns = np.union1d(turns, np.linspace(0, end, _STEPS_FOR_FORMS))
    fixed = np.unique(np.r_[0, ends, outputs])

    def within_run(times: Array) -> Array:
        return np.unique(_snap(times[(times > 0) & (times < end)], fixed, _SAME_TIME * end))

    outputs = _snap(outputs, ends, _SAME_TIME * end)
    tolerance = time.number("tolerance") or DEFAULT_TOLERANCE
    return Schedule(ends, outputs, within_run(kinks), within_run(jumps), turns, step, tolerance)


def _events(values: Values, places: Sequence[Sequence[float]], end: float) -> tuple[Array, Array, Array]:
    """The kinks, jumps and turns of all values of t: from the points of tables, and from samples of formulas."""
    kinks, jumps, turns = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
    for value in values:
        if "t" not in value.variables:
            continue
        curves = [curve for curve in value.curves if curve.variable == "t"]
        kinks += [curve.kinks(end) for curve in curves]
        jumps += [curve.jumps for curve in curves]
        if value.follows_tables:
            continue
        known = np.unique(np.r_[0, value.points("t")])
        for function in _views(value, values, places):
            with suppress(FemheatError):  # a value out of range is reported if the run gets there
                seen_jumps, seen_turns = _watch(function, value.numbers, end)
                if curves:
                    seen_jumps = _snap(seen_jumps, known, _SAME_TIME * end)
                kinks.append(seen_jumps)
                jumps.append(seen_jumps)
                turns.append(seen_turns)
    return np.unique(np.concatenate(kinks)), np.unique(np.concatenate(jumps)), np.unique(np.concatenate(turns))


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
    views: list[Callable[[Array], Array]] = [partial(whole, state) for state in states]
    if len(value.variables) > 1:
        views += value.parts("t", False)
    return views


def _watch(function: Callable[[Array], Array], numbers: Sequence[float], end: float) -> tuple[Array, Array]:
    """The jumps and the turns of a formula, from samples."""

    def at(times: Array) -> Array:
        return np.broadcast_to(function(times), times.shape)

    times = _sample_times(numbers, end)
    sampled = np.nan_to_num(at(times), posinf=0, neginf=0)
    swing = np.ptp(sampled)
    if swing <= 1e-12 * np.abs(sampled).max():  # constant but for round-off
        return np.zeros(0), np.zeros(0)
    # A turn wherever the value has travelled another share of its swing.
    travelled = np.floor(np.r_[0, np.cumsum(np.abs(np.diff(sampled)))] / (swing / _TURNS_PER_SWING))
    turns = times[np.flatnonzero(np.diff(travelled)) + 1]
    return _jumps(at, times, sampled, swing), turns


def _sample_times(numbers: Sequence[float], end: float) -> Array:
    """A pulse may be narrower than any spacing, so the numbers in the formula and their sums are sampled as well."""
    marks = np.abs(np.r_[0, numbers[:_MOST_MARKS]])
    marks = np.unique(np.abs(np.r_[np.add.outer(marks, marks).ravel(), np.subtract.outer(marks, marks).ravel()]))
    return np.unique(np.clip(np.r_[np.linspace(0, end, _SAMPLES), marks, (marks[1:] + marks[:-1]) / 2], 0, end))


def _jumps(at: Callable[[Array], Array], times: Array, sampled: Array, swing: float) -> Array:
    """Each steep interval is halved towards its larger change. A slope vanishes that way, and a jump remains."""
    steep = np.flatnonzero(np.abs(np.diff(sampled)) > _STEEP * swing)
    before, after, low, high = times[steep], times[steep + 1], sampled[steep], sampled[steep + 1]
    for _ in range(_HALVINGS):
        middle = (before + after) / 2
        there = at(middle)
        early = np.abs(there - low) > np.abs(there - high)
        before, low = np.where(early, before, middle), np.where(early, low, there)
        after, high = np.where(early, middle, after), np.where(early, there, high)
    return np.array([float(f"{time:.14g}") for time in after[np.abs(high - low) > _JUMP * swing]])
