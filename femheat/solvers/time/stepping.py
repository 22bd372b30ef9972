"""Chooses the steps through one stage: fixed ones, or adaptive ones under a tolerance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, RangeError, SolveError
from femheat.problem.schedule import Schedule
from femheat.solvers.time.driven import Driven
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.schemes import Span, Step, adaptive_step, explicit_limit, theta_step
from femheat.solvers.time.stalls import Watchdog
from femheat.solvers.time.triggers import Crossing, Trigger, first_crossing
from femheat.values.course import ASIDE

THETAS = {"backward-euler": 1.0, "crank-nicolson": 0.5, "explicit": 0.0}
FIRST_STEP = 1e-4  # of the way to the next stop
_SLIVER = 1e-6  # of a fixed step: a shorter remainder is round-off, and joins its neighbour
_STABILITY_EVERY = 10  # steps between checks of the explicit limit, where that needs an eigenvalue
_SHORTEST = 4e-15  # of the time: a shorter step is lost in its round-off
_INSTANT = 1e-9  # of the time: a value out of range so near is not avoided
# The error goes with the cube of the length. The next length aims below the tolerance, more so after a rejection.
_SAFETY, _SAFETY_AFTER_REJECTION = 0.85, 0.7
_MOST_GROWTH, _MOST_SHRINKING = 5.0, 0.15  # factors from one length to the next
_AFTER_FAILURE = 0.25  # the factor where a solve failed, and so gave no estimate
_NEGLIGIBLE = 0.01  # of the tolerance: a step with less error says nothing against the length wished for
_MOST_STRETCH = 1.15  # the last length is kept up to so many times the wish
# Of an evaluation of the residual, with its share of the solves: by itself, for each nonlinear term, and by
# dimension for each node of each cell.
_WORK_OF_A_CALL, _WORK_OF_A_TERM = 1.6e-4, 1e-4
_WORK_OF_A_NODE = {1: 3e-8, 2: 1e-7, 3: 1e-7}
# A judge shortens no step below these parts of the way between two marks: for a firm opinion, and for a loose one.
_OF_A_LEG = (1e-5, 0.02)
_SOONEST = 1e-9  # of the time: a crossing so near needs no step
_ON_TARGET, _MOST_AIMS = 1e-8, 3  # of a step that is to end at a crossing; and how often it is taken again for that
# With fronts, the step in which an event comes is at most so many times the tolerance, as a part of the time: no
# parabola follows a body into its melting range. A longer one counts as having that excess.
_ROUND_AN_EVENT, _AT_AN_EVENT = 30, 8.0
# A driven body shortens no step below so many times the tolerance, as a part of the way between two marks or since a
# kink. Where fronts make it ripple, the second is that part itself.
_LEAST_IF_DRIVEN, _LEAST_AT_FRONTS = 4, 2e-3
_ONLY_DRIVEN = 0.1  # of that body's excess: if the usual one is less, it had no part in the step's length
_IF_READ, _IF_DRAWN = 0.09, 0.0016  # on the flows' error within a step, if they may be read there or are only drawn
_LEAST_LEAP = 1e-5  # of the range of temperatures
_LENIENCE = 3  # on the tolerance, for a judge
_MOST_SLACK = 30  # the factor on the tolerance just after a sudden change


# A second opinion on an adaptive step: the errors of other things, over their sizes. The first is firm. The second is
# loose, being of what ripples or grows from nothing, and so always has a large error beside its size.
Judge = Callable[[Step], tuple[float, float]]


@dataclass
class Clock:
    """All that the choice of the next step depends on. A checkpoint keeps it."""

    time: float = 0.0
    steps: int = 0
    length: float = 0.0  # of the last step; 0 straight after a sudden change
    wish: float = 0.0  # the length that the error estimate allows
    since: float = 0.0  # the time of the last sudden change
    pace: float = math.inf  # the time between the last two switches of a thermostat
    lowest: float = math.inf  # the temperatures seen so far
    highest: float = -math.inf
    driven_steps: int = 0  # that were short only for the sake of a body that follows its surroundings

    def take_in(self, temperatures: Array) -> None:
        self.lowest = min(self.lowest, float(temperatures.min()))
        self.highest = max(self.highest, float(temperatures.max()))

    def scale(self, temperature: Array) -> float:
        return max(max(self.highest, temperature.max()) - min(self.lowest, temperature.min()), 1e-6)


@dataclass
class StepSequence:
    """The steps of an adaptive run: for each stop, the fractions of the way to it. Once `fixed`, runs follow it."""

    legs: dict[tuple[int, int], list[float]] = field(default_factory=dict)  # by stage and stop
    fixed: bool = False


class Stepper:
    """Steps from `clock.time` to `end`, landing on every output and kink. `scheme` is None for adaptive steps."""

    def __init__(self, dynamics: Dynamics, schedule: Schedule, scheme: str | None, clock: Clock, end: float) -> None:
        self.dynamics, self.schedule, self.scheme, self.clock, self.end = dynamics, schedule, scheme, clock, end
        stops = np.r_[schedule.outputs if schedule.lands else [], end, schedule.kinks]
        self._stops = np.unique(stops[(stops > clock.time) & (stops <= end)])
        self._sudden = set(schedule.jumps.tolist()) | set(schedule.ends[:-1].tolist())
        self._limit: float | None = None
        self._watchdog = Watchdog(dynamics.switches, schedule)
        self.judge: Judge | None = None
        self.driven: Driven | None = None
        self.reads_flows = False  # whether they may be read at any time: for a peak, an event or an early end
        self.awaited: Sequence[Trigger] = ()  # the events that have not yet come
        self.crossing: Crossing | None = None  # that the latest steps have halted at
        self._marks = np.unique(np.r_[0, stops, schedule.turns])

    @property
    def work(self) -> tuple[float, float]:
        """In units of about a second: the part that is fixed, and the part that grows with the cells.

        It is counted and not timed, so that results do not depend on the machine.
        """
        mesh, evaluations = self.dynamics.system.space.mesh, self.dynamics.evaluations
        terms = sum(term.nonlinear for term in (*self.dynamics.system.terms, *self.dynamics.storage))
        return evaluations * (_WORK_OF_A_CALL + terms * _WORK_OF_A_TERM), evaluations * _WORK_OF_A_NODE[
            mesh.dim
        ] * mesh.cells.size

    def scale(self, temperatures: Array) -> float:
        """The range of these and of all earlier temperatures."""
        return self.clock.scale(self.dynamics.team.bounds(temperatures))

    def seen_from(self, time: float, side: int) -> float:
        """The time at which values are read: just before or after it, where one of them jumps."""
        if time not in self._sudden:
            return time
        return time * (1 + side * ASIDE) if time or side < 0 else ASIDE * float(self.schedule.outputs[-1]) * _INSTANT

    def _span(self, reached: float, length: float | None = None) -> Span:
        start = self.clock.time
        return Span(start, reached, length or reached - start, self.seen_from(reached, -1))

    def steps(
        self, state: State, rate: Array, sequence: StepSequence | None, stage: int, halting: Sequence[Trigger] = ()
    ) -> Iterator[Step]:
        """To the end, or until one of the `halting` conditions holds."""
        clock, self.crossing = self.clock, None
        if self.scheme:
            sequence = None
        if sequence and sequence.fixed and len(self._stops) != sum(of_stage == stage for of_stage, _ in sequence.legs):
            raise SolveError("time", "it moves a switch off an output or another switch, so change it a little")
        for index in range(np.searchsorted(self._stops, clock.time, "right"), len(self._stops)):
            start, stop = clock.time, float(self._stops[index])
            fractions = sequence.legs.setdefault((stage, index), []) if sequence else []
            given = iter(fractions)
            while clock.time < stop and not self.crossing:
                if self.scheme:
                    step, reached = self._fixed(state, stop, THETAS[self.scheme])
                elif sequence and sequence.fixed:
                    step, reached = self._follow(state, rate, stop - (1 - next(given)) * (stop - start))
                else:
                    step, reached = self._adaptive(state, rate, stop)
                    if sequence:
                        fractions.append((reached - start) / (stop - start))
                if crossing := first_crossing(step.path, halting, self.schedule.looks):
                    if not (halted := self._halted(partial(self._again, step, state, rate), crossing, reached)):
                        return
                    step, reached = halted
                state, rate = step.state, step.rate
                self._advance_clock(state.temperature, reached)
                yield step
            if self.crossing:
                return

    def _again(self, step: Step, state: State, rate: Array, reached: float) -> Step:
        """The same kind of step, to another time."""
        scale = self.scale(state.temperature)
        if step.theta is None:
            return adaptive_step(self.dynamics, state, rate, self._span(reached), scale)
        return theta_step(
            self.dynamics, step.supplied[0][1] if step.theta < 1 else state, self._span(reached), step.theta, scale
        )

    def _halted(self, take: Callable[[float], Step], crossing: Crossing, latest: float) -> tuple[Step, float] | None:
        """The step that ends at the crossing, by Newton's method on its length. None, if that is where it starts."""
        now, time = self.clock.time, crossing.time
        self.crossing = crossing._replace(time=now)
        if time - now <= _SOONEST * max(now, latest - now):
            return None
        step = take(time)
        for _ in range(_MOST_AIMS if math.isfinite(crossing.slope) else 0):
            miss = float(crossing.trigger.margin(step.path.at(np.array([time])))[0]) / crossing.slope
            if not _ON_TARGET * (time - now) < abs(miss) < (time - now) / 2 or time - miss > latest:
                break
            step = take(time := time - miss)
        self.crossing = crossing._replace(time=time)
        return step, time

    def _advance_clock(self, temperature: Array, reached: float) -> None:
        clock, bounds = self.clock, self.dynamics.team.bounds(temperature)
        if not np.isfinite(bounds).all():
            raise SolveError("time", f"the temperatures overflow at t = {reached:.6g} s", "Check the sources.")
        clock.take_in(bounds)
        clock.time, clock.steps = reached, clock.steps + 1
        if reached in self._sudden:
            clock.length, clock.since = 0.0, reached

    def _fixed(self, state: State, stop: float, theta: float) -> tuple[Step, float]:
        clock, dynamics, full = self.clock, self.dynamics, self.schedule.step
        assert full
        scale = self.scale(state.temperature)
        if theta < 1 and not clock.length:
            # The scheme reads R at the start, so that field must obey the ties and held temperatures.
            loop = state.loop and (state.loop, state.loop.integrals)
            start = dynamics.advance(state.stored, 0.0, self.seen_from(clock.time, 1), state, scale, loop, patient=True)
            state = replace(start, stored=state.stored, exact=False)
        if theta == 0:
            self.check_stability(state)
        reached = (math.floor(clock.time / full + _SLIVER) + 1) * full
        if reached > stop - _SLIVER * full:
            reached = stop
        clock.length = full if math.isclose(reached - clock.time, full, rel_tol=1e-9) else reached - clock.time
        return theta_step(dynamics, state, self._span(reached, clock.length), theta, scale), reached

    def check_stability(self, state: State) -> None:
        first, cheap = self._limit is None, self.dynamics.system.space.lumped
        if first or (not self.dynamics.linear and (cheap or self.clock.steps % _STABILITY_EVERY == 0)):
            self._limit = explicit_limit(self.dynamics, state)
        assert self.schedule.step and self._limit
        if self.schedule.step > self._limit * (1 + 1e-9):
            cause = f"{self.schedule.step:.6g} s is above the explicit scheme's stability limit, {self._limit:.6g} s"
            error = InputError if self.clock.time == 0 else SolveError
            when = f" at t = {self.clock.time:.6g} s" if self.clock.time else ""
            raise error("time.step", cause + when, "Use a shorter step, larger cells or another scheme.")

    def _adaptive(self, state: State, rate: Array, stop: float) -> tuple[Step, float]:
        clock, dynamics = self.clock, self.dynamics
        if not clock.length:
            return self._restart(state, stop)
        longest, shortest = self._longest(), self.schedule.shortest
        rejected, failure, bounds = False, None, dynamics.team.bounds(state.temperature)
        while clock.wish > _SHORTEST * max(clock.time, _INSTANT * stop):
            self._watchdog.note(clock.time, clock.since, bounds)
            length = self._next_length(stop - clock.time, min(clock.wish, longest))
            if length > longest:  # stretched, to keep the last length
                length = self._next_length(stop - clock.time, longest / _MOST_STRETCH)
            # The steps to a stop are equal, so one that covers well over half of the way is the last.
            reached = stop if length > 0.75 * (stop - clock.time) else clock.time + length
            try:
                with dynamics.team.together():
                    scale = clock.scale(bounds)
                    step = adaptive_step(dynamics, state, rate, self._span(reached, length), scale)
                    excess = of_states = self._excess(step, reached)
                    if self.driven and excess <= 1:
                        excess = max(excess, self._excess_if_driven(step, reached, self.driven))
                # Unlike the others, this error does not fade with time, and no step is too short for it.
                if (leap := step.leap / (max(self.schedule.tolerance, _LEAST_LEAP) * scale)) > 1:
                    excess, shortest = max(excess, leap), 0.0
            except SolveError as error:
                failure, excess = error, math.inf
            else:
                failure = None
            if excess <= 1 or (length <= shortest * _MOST_STRETCH and excess < math.inf):
                clock.length, clock.wish = length, self._wish_after_success(length, excess, rejected)
                clock.wish = max(clock.wish, min(shortest, length * (1 if rejected else _MOST_GROWTH)))
                clock.driven_steps += bool(of_states < _ONLY_DRIVEN * excess)
                return step, reached
            clock.wish, rejected = length * _shrinking(excess), True
            dynamics.forget()
            if isinstance(failure, RangeError) and clock.wish < _INSTANT * stop:
                break
        if failure:
            raise type(failure)(failure.key, f"{failure.cause}, near t = {clock.time:.6g} s", failure.remedy)
        cause = f"the step shrinks to nothing at t = {clock.time:.6g} s, where T reaches {bounds[1]:.6g}"
        raise SolveError("time", cause, "Look for thermal runaway, or a value that becomes infinite there.")

    def _longest(self) -> float:
        """The way to the next turn but one. A longer step could pass over a pulse unseen."""
        turns, now = self.schedule.turns, self.clock.time
        ahead = np.searchsorted(turns, now, "right") + 1
        if ahead >= len(turns):
            return math.inf
        return max(turns[ahead] - now, ASIDE * now)

    def _wish_after_success(self, length: float, excess: float, rejected: bool) -> float:
        """A step that was `rejected` at first may not grow."""
        wish = length * min(1.0 if rejected else _MOST_GROWTH, _SAFETY / max(excess, 1e-9) ** (1 / 3))
        if excess < _NEGLIGIBLE and not rejected:  # a stop may have cut it short
            return max(wish, self.clock.wish)
        return wish

    def _follow(self, state: State, rate: Array, reached: float) -> tuple[Step, float]:
        clock, span = self.clock, self._span(reached)
        scale, is_sudden, clock.length = self.scale(state.temperature), not clock.length, span.length
        if is_sudden:
            return theta_step(self.dynamics, state, span, 1.0, scale, is_sudden), reached
        return adaptive_step(self.dynamics, state, rate, span, scale), reached

    def _restart(self, state: State, stop: float) -> tuple[Step, float]:
        """After a sudden change, one very short backward Euler step: it needs no rate, and cannot ring."""
        clock, turns = self.clock, self.schedule.turns
        later = turns[np.searchsorted(turns, clock.time * (1 + _INSTANT), "right") :]
        way = min(min([stop, self._next_output(clock.time), *later[:1]]) - clock.time, clock.pace)
        length = max(FIRST_STEP * way, 4 * ASIDE * clock.time)
        reached = clock.time + length
        if not self.seen_from(clock.time, 1) < reached < stop:
            length, reached = stop - clock.time, stop
        step = theta_step(self.dynamics, state, self._span(reached, length), 1.0, self.scale(state.temperature), True)
        clock.length = clock.wish = length
        return step, reached

    def _next_length(self, remaining: float, wish: float) -> float:
        """Equal steps to the next stop. Lengths are halved and doubled where that serves, to reuse factorisations."""
        last = self.clock.length

        def divides(length: float) -> bool:
            count = round(remaining / length)
            return count > 0 and abs(remaining / length - count) < 1e-10 * (count + self.clock.time / length)

        is_dear = self.dynamics.linear and not self.dynamics.unknowns.is_small
        for length in (last, 2 * last, last / 2, last / 4) if is_dear else (last,):
            if wish / 2 < length <= _MOST_STRETCH * wish and divides(length):
                return length
        if is_dear and wish / 4 < last < wish and divides(last):
            return last  # once more, and then twice its length divides the way
        return remaining / math.ceil(remaining / wish * (1 - 1e-12))

    def _excess(self, step: Step, reached: float) -> float:
        """The error of a step over what it may be."""
        assert step.error is not None
        clock, outputs, team = self.clock, self.schedule.outputs, self.dynamics.team
        # As a front passes each point it leaves a ripple that belongs to the mesh, not to the step.
        if self.dynamics.has_fronts:
            error = team.sum(np.abs(step.error).sum()) / team.sum(len(step.error))
        else:
            error = team.largest(step.error)
        # What is wrong just after a sudden change is sharp, and has diffused away by a much later output.
        wait = min(outputs[np.searchsorted(outputs, reached)], self.end) - clock.since
        slack = min(math.sqrt(max(min(wait, clock.pace) / (reached - clock.since), 1.0)), _MOST_SLACK)
        excess = float(error / (self.schedule.tolerance * slack * self.scale(step.state.temperature)))
        if self.judge and excess <= 1:
            for error, least in zip(self.judge(step), _OF_A_LEG):
                most = _excess_for(step, reached, least * self._leg(reached))
                excess = max(excess, min(error / (_LENIENCE * self.schedule.tolerance * slack), most))
        is_long = self.dynamics.has_fronts and step.length > _ROUND_AN_EVENT * self.schedule.tolerance * reached
        if is_long and excess <= 1 and (event := first_crossing(step.path, self.awaited, self.schedule.looks)):
            excess = _AT_AN_EVENT if math.isfinite(event.slope) else excess
        return excess if math.isfinite(excess) else math.inf

    def _excess_if_driven(self, step: Step, reached: float, driven: Driven) -> float:
        """The flows' error is gone a step later, so for them steps need only shorten as an output or an event nears."""
        clock, schedule = self.clock, self.schedule
        errors = driven.errors(step, self.scale(step.state.temperature))
        nearness = min(step.length / (self._next_output(clock.time) - clock.time), 1)
        if errors.flows_at_end > schedule.tolerance and first_crossing(step.path, self.awaited, schedule.looks):
            nearness = 1
        within = errors.flows_within * (_IF_READ if self.reads_flows else _IF_DRAWN)
        excess = max(errors.flows_at_end * nearness**2, within, errors.lasting) / schedule.tolerance
        kink = max([clock.since, *schedule.kinks[: np.searchsorted(schedule.kinks, reached)][-1:]])
        least = (
            _LEAST_AT_FRONTS if self.dynamics.has_fronts else max(_LEAST_IF_DRIVEN * schedule.tolerance, _OF_A_LEG[0])
        )
        return min(excess, _excess_for(step, reached, least * min(self._leg(reached), reached - kink)))

    def _leg(self, time: float) -> float:
        """The way between the two marks round it."""
        ahead = np.searchsorted(self._marks, time)
        return float(self._marks[ahead] - self._marks[ahead - 1])

    def _next_output(self, time: float) -> float:
        return float(self.schedule.outputs[np.searchsorted(self.schedule.outputs, time, "right")])


def _excess_for(step: Step, reached: float, length: float) -> float:
    """That which would shorten the step to this length."""
    return (_SAFETY * step.length / max(length, ASIDE * reached)) ** 3


def _shrinking(excess: float) -> float:
    """The factor on the length of a rejected step."""
    if excess == math.inf:
        return _AFTER_FAILURE
    return max(_MOST_SHRINKING, _SAFETY_AFTER_REJECTION / excess ** (1 / 3))
