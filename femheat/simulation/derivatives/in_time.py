"""The derivatives of a transient run's histories by every parameter, each by the way that suits it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError, SolveError
from femheat.fem.switching import switches_in
from femheat.mesh.motion import TopologyChanges
from femheat.simulation.derivatives.carried import Carrier
from femheat.simulation.derivatives.change import Change
from femheat.simulation.derivatives.doubts import hidden_switch, unseen_in_time
from femheat.simulation.derivatives.variation import RETRACING_NOISE, RETRACING_STEP, Variation, values_for, with_values
from femheat.simulation.setup import Setup
from femheat.simulation.transient_run import Audience, Watcher, probes_and_flows, run_transient
from femheat.solvers.time.stepping import StepSequence
from femheat.solvers.time.transient import Phase, Progress

Keys = Sequence[tuple[str, str]]


class Slopes(NamedTuple):
    """By one parameter. Beside what a check shows, they may be off by `noise`, as a part of the largest."""

    table: Array  # a row for each probe and heat flow
    noise: float = 0.0


Found = dict[str, Slopes | Exception]  # by parameter; or why there are none
# Of a parameter. One that moves a pulse needs a short shift, since a pulse is narrow beside the time at which it lies.
_SHIFT, _SHIFT_IN_TIME = 3e-4, 3e-5
_WIDEST_SPREAD = 1e11  # of the modes' time constants; beyond it, their round-off would show in a difference
_WIDE_SHIFT, _TIGHTER = 0.02, 10  # across a switch, between runs that choose their own steps, so many times tighter
_FELT, _TRIES = (1e-5, 1e-2), 4  # the change of the results, for which a shift is sought in so many tries
_LOOSER, _LOOSE = 4, 1e-3  # the steps that carry derivatives, which need fewer digits; unless they are loose already
_OF_THE_STEPS, _NOISE_AT_A_SWITCH = 0.08, 1e-3  # the first, of their tolerance
_RAMP = 1e-3  # of the range of temperatures: a switch is widened so, for the steps to see how it moves
_WORK_TO_CARRY = 150  # evaluations of a residual, for each sudden change; and three for each output or kink


def slopes_in_time(setup: Setup, keys: Keys, progress: Progress, reach: float, watcher: Watcher | None) -> Found:
    """`progress` is that of the finished run. `reach` scales the shift between whole runs."""
    assert setup.schedule
    found: Found = {}
    tolerance = setup.schedule.tolerance
    names, carried = list(setup.system.values.scope.parameters), []
    is_switched = any(not own.is_ramped for phase in setup.phases for own in switches_in(phase.system))
    is_exact = progress.is_exact and progress.spread < _WIDEST_SPREAD
    is_quick = is_exact and 2 * len(names) * progress.work < _work_of_carrying(setup, len(names))
    setup = replace(setup, schedule=replace(setup.schedule, by_modes=is_exact))
    for name in names:
        try:
            variation = Variation(setup, name)
            if why := hidden_switch(variation) or unseen_in_time(variation):
                raise SolveError(f"parameters.{name}", why, "")
            if is_switched:
                found[name] = Slopes(_across_a_switch(variation, keys, reach), _NOISE_AT_A_SWITCH)
            elif is_quick or variation.moves_times or variation.retraces:
                noise = RETRACING_NOISE if variation.retraces else _OF_THE_STEPS * tolerance * (not is_exact)
                found[name] = Slopes(_between_runs(variation, keys, reach, is_exact), noise)
            else:
                for stage in range(len(setup.phases)):
                    Change(variation, stage)  # it may refuse, and must not take the others with it
                carried.append(variation)
        except (TopologyChanges, FemheatError) as error:
            found[name] = error
    span = progress.clock.highest - progress.clock.lowest
    ramp = max(reach * _RAMP * span, setup.ramp)
    try:
        return found | (_carried(replace(setup, ramp=ramp), carried, keys, span, watcher) if carried else {})
    except SolveError as error:  # the results themselves are good
        return found | {variation.name: error for variation in carried}


def _work_of_carrying(setup: Setup, parameters: int) -> float:
    schedule = setup.schedule
    assert schedule
    solves = _WORK_TO_CARRY * (len(schedule.jumps) + len(schedule.ends)) + 3 * (
        len(schedule.outputs) + len(schedule.kinks)
    )
    return solves * (2 + parameters / 2) * (3e-4 + 1e-7 * setup.mesh.cells.size)


def _carried(setup: Setup, variations: Sequence[Variation], keys: Keys, span: float, watcher: Watcher | None) -> Found:
    schedule = setup.schedule
    assert schedule
    tolerance = schedule.tolerance
    has_switches = any(switches_in(phase.system) for phase in setup.phases)
    if not (setup.system.values.at("time").get("tolerance") or setup.phases[0].has_fronts or has_switches):
        tolerance *= _LOOSER if tolerance < _LOOSE else 1
    setup = replace(setup, phases=[_blurred(phase) for phase in setup.phases])
    setup = with_values(setup, values_for(setup, {}), {})
    schedules = [schedule, *(own for variation in variations for own in variation.schedules_ahead())]
    times: dict[str, Any] = {
        key: np.unique(np.concatenate([getattr(own, key) for own in schedules])) for key in ("kinks", "jumps", "turns")
    }
    carrier = Carrier(setup, variations := [Variation(setup, variation.name) for variation in variations], span)
    stepped = replace(setup, schedule=replace(schedule, tolerance=tolerance, by_modes=False, **times))
    run_transient(stepped, None, Audience(watcher, is_reported=False, observer=carrier, judge=carrier.judge))
    absent = {"probes": np.full(len(variations), np.nan), "heat_flow": np.zeros(len(variations))}
    table = np.array([[row.get(key, absent[key[0]]) for row in carrier.rows] for key in keys])
    noise = max(_OF_THE_STEPS * tolerance, _NOISE_AT_A_SWITCH * has_switches)
    return {variation.name: Slopes(table[..., index], noise) for index, variation in enumerate(variations)}


def _blurred(phase: Phase) -> Phase:
    return replace(phase, smoothing={name: replace(own, is_blurred=True) for name, own in phase.smoothing.items()})


def _central(variation: Variation, shift: float, run: Callable[[Setup], Array]) -> tuple[Array, float]:
    """The difference quotient, and the largest change over the size of what changes."""
    (down, below), (up, above) = ((by, run(setup)) for by, setup in variation.either_side(shift))
    if below.shape != above.shape:
        raise TopologyChanges
    changes, sizes = (np.abs(np.nan_to_num(part)).max(axis=1) for part in (above - below, above))
    return (above - below) / (up - down), float(np.max(changes / (sizes + 1e-3 * sizes.max() + 1e-300)))


def _between_runs(variation: Variation, keys: Keys, reach: float, is_exact: bool) -> Array:
    """Runs through the modes are smooth in the parameter. Others all take the steps of the unchanged one."""
    sequence = None if is_exact else StepSequence()

    def run(setup: Setup) -> Array:
        return probes_and_flows(setup, keys, sequence)

    if sequence:
        run(variation.setup)
        sequence.fixed = True
    fraction = _SHIFT if is_exact and not variation.moves_times else _SHIFT_IN_TIME
    shift = reach * variation.size * (RETRACING_STEP if variation.retraces else fraction)
    for _ in range(_TRIES):
        slopes, felt = _central(variation, shift, run)
        is_too_short = felt < _FELT[0] and not (variation.moves or not variation.is_zero)
        if variation.retraces or not (is_too_short or felt > _FELT[1] * reach):
            break
        shift *= float(np.clip(reach * _SHIFT / (felt + 1e-300), 1e-5, 1e5))
    return slopes


def _across_a_switch(variation: Variation, keys: Keys, reach: float) -> Array:
    """The moment at which a law switches with T moves with every parameter, and steps that stay would not see that."""

    def run(setup: Setup) -> Array:
        assert setup.schedule
        tighter = replace(setup.schedule, tolerance=setup.schedule.tolerance / _TIGHTER)
        return probes_and_flows(replace(setup, schedule=tighter), keys)

    size = variation.size
    if variation.is_temperature:
        size = float(np.ptp(variation.values.levels)) or 10.0
    return _central(variation, reach * _WIDE_SHIFT * size / 2, run)[0]
