"""The state that repeats: the start T that one period P brings back, Φ(T) = T.

A mode that decays by exp(−x) in a period is off by its drift Φ(T) − T over 1 − exp(−x). That factor is within 4 % of
1/x + 1 − ½/(1 + x/3), which takes two solves with the mean conductance, however slow the mode. Anderson's mixing
mends the rest, so that a few periods do where running on would take hundreds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import RangeError, SolveError
from femheat.fem.system import Outputs
from femheat.linalg.solvers import prepare
from femheat.problem.fluids import store_names
from femheat.problem.schedule import Schedule
from femheat.solvers.nonlinear import Anderson, cautious
from femheat.solvers.steady import starting_levels
from femheat.solvers.time.transient import Phase, Progress, Snapshot, march

_MOST_PERIODS, _PATIENCE = 60, 4  # in all, and in a row without halving the correction
_EXACTLY = 1e-9  # of the range of temperatures: the aim where steps are exact, so that differences of runs are smooth
_AIM, _NOISE = 0.2, 30  # times the steps' tolerance: the aim otherwise, and the most that their noise may explain
_TIGHTER = 3  # the steps of the search, since slow modes magnify their errors
_LOOK_EVERY = 4  # steps, at a conductance that changes
_LEAST_DECAY = 1e-7  # of any mode in a period, so that a body which is cooled only now and then has a mean conductance
_SOLVE, _RETREATS = 1e-6, 8  # the tolerance of a correction; and its halvings, from temperatures at which a law fails


@dataclass(frozen=True)
class Period:
    """One run from a start."""

    progress: Progress
    end: Array  # the field at its end, as the first stage numbers it
    last: Outputs
    capacity: Any
    conductance: Any  # the mean


def periodic_start(
    phases: Sequence[Phase], schedule: Schedule, tell: Callable[[float], None]
) -> tuple[Phase, Period, Progress]:
    """The first stage with the start that repeats; the period that led to it; and the work and the doubt left."""
    system, spent = phases[0].system, Progress()
    schedule = replace(schedule, tolerance=schedule.tolerance / _TIGHTER)
    levels = [starting_levels(system, time)[0] for time in np.linspace(0, schedule.ends[0], 9)[:-1].tolist()]
    start, mixer = np.full(system.space.size, np.mean(levels)), Anderson(system.space)
    period, best, stalled = _run(phases, schedule, start, tell), np.inf, 0
    for _ in range(_MOST_PERIODS):
        spent.work, spent.fixed_work = spent.work + period.progress.work, spent.fixed_work + period.progress.fixed_work
        correction = _correction(phases, period, period.end - start, schedule.end)
        spent.unsettled, scale = float(np.abs(correction).max()), period.progress.clock.scale(start)
        stalled, best = 0 if spent.unsettled < best / 2 else stalled + 1, min(best, spent.unsettled)
        aim = _EXACTLY if period.progress.is_exact else _AIM * _TIGHTER * schedule.tolerance
        aim = max(aim, _NOISE * schedule.tolerance * (stalled >= _PATIENCE))
        if spent.unsettled <= aim * scale + 1e-12 * np.abs(start).max():
            return _started(phases[0], start + correction), period, spent
        if spent.unsettled > 2 * best:
            mixer.forget()
        step = mixer.step(start, correction, 1.0)
        start, period = _moved(phases, schedule, start, step * cautious(start, step, system.values.scope.offset), tell)
    cause = f"no state that repeats was found in {_MOST_PERIODS} periods; the last was {spent.unsettled:.3g} K off"
    raise SolveError("time.initial", cause, "Start from a temperature, and run several periods.")


def _moved(
    phases: Sequence[Phase], schedule: Schedule, start: Array, step: Array, tell: Callable[[float], None]
) -> tuple[Array, Period]:
    for _ in range(_RETREATS):
        try:
            return start + step, _run(phases, schedule, start + step, tell)
        except RangeError:
            step = step / 2
    return start + step, _run(phases, schedule, start + step, tell)


def _started(phase: Phase, field: Array) -> Phase:
    return replace(phase, initial={name: field[domain.nodes] for name, domain in phase.system.space.stores.items()})


def _run(phases: Sequence[Phase], schedule: Schedule, start: Array, tell: Callable[[float], None]) -> Period:
    progress, space, looked = Progress(), phases[0].system.space, 0.0
    conductance: Any = 0.0
    last: Snapshot
    for last in march([_started(phases[0], start), *phases[1:]], schedule, progress):
        dynamics, state, now = last.dynamics, last.state, progress.clock.time
        is_due = now in schedule.ends or (not dynamics.linear and progress.clock.steps % _LOOK_EVERY == 0)
        if is_due and now > looked:
            conductance += (now - looked) / schedule.end * dynamics.conductance(state.temperature, state.time, False)
            looked = now
        tell(now)
    end = np.zeros(space.size)
    for index, name in enumerate(store_names(phases[0].system.problem)):
        end[space.stores[name].nodes] = progress.arrays[f"region {index}"]
    assert last.outputs
    return Period(progress, end, last.outputs.rows(slice(-1, None)), last.dynamics.capacity(end), conductance)


def _correction(phases: Sequence[Phase], period: Period, drift: Array, length: float) -> Array:
    system = min((phase.system for phase in phases), key=lambda system: system.unknowns.count)
    unknowns, decay = system.unknowns, length * period.conductance
    if not unknowns.count:
        return drift
    stored, found = unknowns.restrict(period.capacity @ unknowns.expand(unknowns.of(drift))), drift
    for factor, matrix in ((1.0, decay + _LEAST_DECAY * period.capacity), (-0.5, period.capacity + decay / 3)):
        solver = prepare(unknowns.reduce(matrix.tocsr()), unknowns, system.symmetric(False))
        found = found + factor * unknowns.expand(solver.solve(stored, _SOLVE))
    return found
