"""When things happen in a transient problem: stage ends, outputs, and the kinks, jumps and pulses of its values."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.problem.changes import SAME_TIME, Changes, PointsOf, changes_of, looks_of, sampled_changes, snap
from femheat.problem.problem import Problem
from femheat.problem.resolving import expressions
from femheat.problem.timing import DataTime
from femheat.values.course import ASIDE, course_of
from femheat.values.values import Values

MAX_OUTPUTS, MAX_STEPS = 200_000, 100_000_000
_STEPS_FOR_FORMS = 1000  # halves of the longest step, where a form reads t and so may switch at any time
DEFAULT_TOLERANCE = 1e-5
_DEFAULT_OUTPUTS = 20
_LOOKS_AT_A_PERIOD, _SAME_AT_BOTH_ENDS = 1001, 0.01  # the second, of a value's range
_MOST_LANDINGS = 50  # times of data, each of which costs a step; more are read off the steps' paths
_BUSY = 4  # turns, about as many as a pulse has
_SHORTEST_SWING = 1e-4  # of the run: by the first rules, turns that lie closer do not count towards the briefest time


@dataclass(frozen=True)
class Schedule:
    """Times in seconds, each list rising. See `Changes` for kinks, jumps and turns."""

    ends: Array  # of the stages; the last is the end of the run
    outputs: Array
    kinks: Array
    jumps: Array
    turns: Array
    step: float | None
    tolerance: float
    shortest: float = 0.0  # adaptive steps are not made shorter for the sake of their error
    by_modes: bool = True  # whether a linear system may be stepped through its modes
    lands: bool = True  # whether steps end at the outputs; otherwise those are read off their paths
    looks: Array = field(default_factory=lambda: np.zeros(0))  # at which events and peaks are sought, within the steps

    @property
    def end(self) -> float:
        return float(self.ends[-1])

    @property
    def briefest(self) -> float:
        """The shortest time that heat has had to penetrate, at any output, since something changed."""
        outputs = self.outputs[self.outputs > 0]
        events = np.unique(np.r_[0, self.ends[:-1], self.kinks])
        waits = outputs - events[np.searchsorted(events, outputs) - 1]
        turns = np.r_[-np.inf, -np.inf, self.turns]
        return float(np.minimum(waits, outputs - turns[np.searchsorted(turns, outputs) - 2]).min())

    def span(self, stage: int) -> tuple[float, float]:
        return float(self.ends[stage - 1]) if stage else 0.0, float(self.ends[stage])

    def samples(self) -> list[float]:
        """A few times spread over the run, and within its first pulses."""
        events = np.r_[0, self.kinks[:6], self.end]
        times = [*((events[1:] + events[:-1]) / 2).tolist(), 0.0, self.end]
        if len(turns := self.turns) > 2 * _BUSY:  # and where it changes most quickly
            times += [float(turns[np.argmin(turns[_BUSY:] - turns[:-_BUSY]) + _BUSY // 2]), float(np.median(turns))]
        return times


def read_schedule(problem: Problem, values: Values, points_of: PointsOf | None = None) -> Schedule:
    """Formulas of both t and position are watched at the `points_of` each."""
    end = float(_ends(problem, values)[-1])
    watched = [own for group in ("readings", "events") for own in expressions(problem, values.scope, group).values()]
    return replace(_schedule(problem, values, changes_of(values, end, points_of)), looks=looks_of(values, watched, end))


def first_briefest(problem: Problem, values: Values) -> float:
    """`Schedule.briefest`, as the first rules of meshing have it."""
    schedule = _schedule(problem, values, sampled_changes(values, float(_ends(problem, values)[-1])))
    swings = schedule.turns[2:] - schedule.turns[:-2]
    shortest = swings[swings > _SHORTEST_SWING * schedule.end].min(initial=np.inf)
    return min(replace(schedule, turns=np.zeros(0)).briefest, float(shortest))


def _schedule(problem: Problem, values: Values, changes: Changes) -> Schedule:
    time = values.at("time")
    ends, step = _ends(problem, values), time.number("step")
    end = float(ends[-1])
    if step is not None and end / step > MAX_STEPS:
        raise InputError("time.step", f"would need {end / step:.2g} steps", f"The limit is {MAX_STEPS:.0e}.")
    outputs, (kinks, jumps, turns) = _outputs(time, end, step), changes
    if isinstance(problem.time, DataTime):
        outputs = np.r_[problem.time.times[problem.time.times < end * (1 - 1e-12)], end]
    if step is None and values.at("forms").variables & {"t"}:
        turns = np.union1d(turns, np.linspace(0, end, _STEPS_FOR_FORMS))
    fixed = np.unique(np.r_[0, ends, outputs])

    def within_run(times: Array) -> Array:
        times = times[(times > 0) & (times <= end)]
        times = np.unique(snap(times, fixed, ASIDE / 2 * times))
        return times[np.diff(times, prepend=0) > ASIDE / 2 * times]

    kinks = within_run(kinks)
    jumps = snap(within_run(jumps), np.r_[kinks, end], ASIDE * within_run(jumps))
    if any(curve.jumps_at_start for value in values for curve in value.curves):
        jumps = np.r_[0, jumps]
    tolerance = time.number("tolerance") or DEFAULT_TOLERANCE
    outputs, kinks = snap(outputs, ends, SAME_TIME * end), kinks[kinks < end]
    lands = not isinstance(problem.time, DataTime) or (len(outputs) <= _MOST_LANDINGS and step is None)
    return Schedule(ends, outputs, kinks, jumps, turns, step, tolerance, lands=lands)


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


def unrepeated(values: Values, schedule: Schedule) -> list[str]:
    """Warnings of smooth values whose own period is not the run's."""
    warnings, times = [], np.linspace(0, schedule.end, _LOOKS_AT_A_PERIOD)
    for value in (value for value in values if value.variables == {"t"}):
        seen = np.broadcast_to(value({"t": times}), times.shape)
        is_apart = abs(seen[-1] - seen[0]) > _SAME_AT_BOTH_ENDS * np.ptp(seen)
        if is_apart and not course_of(value, schedule.end).jumps.any():
            warnings.append(
                f"{value.key}: is {seen[0]:.4g} at the start and {seen[-1]:.4g} at the end, so it jumps as each period "
                "begins. Check that time.end is its period."
            )
    return warnings
