"""The derivatives of a transient run's histories by every parameter, each by the way that suits it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from femheat.errors import FemheatError, SolveError
from femheat.fem.switching import switches_in
from femheat.mesh.motion import TopologyChanges
from femheat.results.formulas import TIME
from femheat.results.history import aligned
from femheat.results.readings import Wanted
from femheat.simulation.accuracy.histories import Finished
from femheat.simulation.derivatives.carried import Carrier
from femheat.simulation.derivatives.change import Change
from femheat.simulation.derivatives.doubts import hidden_switch, unseen_in_time
from femheat.simulation.derivatives.variation import RETRACING_NOISE, RETRACING_STEP, Variation, values_for, with_values
from femheat.simulation.setup import Setup
from femheat.simulation.transient_run import Audience, Watcher, run_transient
from femheat.solvers.time.stepping import StepSequence
from femheat.solvers.time.transient import Phase
from femheat.values.keys import ASKED_FOR, Flat, is_total


class Slopes(NamedTuple):
    """By one parameter. Beside what a check shows, they may be off by `noise`, as a part of the largest."""

    by_key: Flat
    noise: float = 0.0


Found = dict[str, Slopes | Exception]  # by parameter; or why there are none
# Of a parameter. One that moves a pulse needs a short shift, since a pulse is narrow beside the time at which it lies.
_SHIFT, _SHIFT_IN_TIME = 3e-4, 3e-5
_WIDEST_SPREAD = 1e11  # of the modes' time constants; beyond it, their round-off would show in a difference
_WIDE_SHIFT, _TIGHTER = 0.02, 10  # across a switch, between runs that choose their own steps, so many times tighter
_SWITCHES_PER_SHIFT = 3  # of a thermostat: with more, a wide shift would move the later ones by whole cycles
_FELT, _TRIES = (1e-5, 1e-2), 4  # the change of the results, for which a shift is sought in so many tries
_LOOSER, _LOOSE = 4, 1e-3  # the steps that carry derivatives, which need fewer digits; unless they are loose already
_OF_THE_STEPS, _NOISE_AT_A_SWITCH = 0.08, 1e-3  # the first, of their tolerance
_RAMP = 1e-3  # of the range of temperatures: a switch is widened so, for the steps to see how it moves
_WORK_TO_CARRY = 150  # evaluations of a residual, for each sudden change; and three for each output or kink


def slopes_in_time(
    run: Finished, reach: float, watcher: Watcher | None, names: Sequence[str] | None = None, wanted: Wanted = None
) -> Found:
    """Of the `wanted` readings by some parameters, or of all by all. `reach` scales the shift between whole runs."""
    setup, progress, problem = run.setup, run.track.progress, run.setup.system.problem
    assert setup.schedule
    found: Found = {}
    tolerance, names, carried = setup.schedule.tolerance, names or list(setup.system.values.scope.parameters), []
    wanted = wanted and setup.readouts[0].formulas.used_by(wanted)
    is_exact = progress.is_exact and progress.spread < _WIDEST_SPREAD
    is_switched = any(not own.is_ramped for phase in setup.phases for own in switches_in(phase.system))
    # Where a run finds its own start or its own halts, no two can take the same steps.
    halts = any(own.until for own in (problem.time, *problem.stages) if own) or progress.switches
    is_switched = is_switched or bool((halts or problem.is_periodic) and not is_exact)
    is_quick = is_exact and 2 * len(names) * progress.work < _work_of_carrying(setup, len(names))
    cannot_carry = bool(problem.controls or problem.events or problem.is_periodic or any(map(is_total, wanted or ())))
    setup = replace(setup, schedule=replace(setup.schedule, by_modes=is_exact))
    rerun = _Rerun(len(run.table), wanted)
    for name in names:
        try:
            variation = Variation(setup, name)
            if why := hidden_switch(variation) or unseen_in_time(variation):
                raise SolveError(f"parameters.{name}", why, "")
            if not any(
                name in value.parameters for key, value in setup.system.values.table.items() if key[0] != "readings"
            ) and not _has_peaks_of(run):
                found[name] = Slopes(_of_formulas_alone(variation, run.result._flat))
            elif is_switched:
                found[name] = Slopes(
                    _across_a_switch(variation, rerun, reach / (1 + progress.switches / _SWITCHES_PER_SHIFT)),
                    _NOISE_AT_A_SWITCH,
                )
            elif is_quick or cannot_carry or variation.moves_times or variation.retraces:
                noise = RETRACING_NOISE if variation.retraces else _OF_THE_STEPS * tolerance * (not is_exact)
                found[name] = Slopes(_between_runs(variation, rerun, reach, is_exact), noise)
            else:
                for stage in range(len(setup.phases)):
                    Change(variation, stage)  # it may refuse, and must not take the others with it
                carried.append(variation)
        except (TopologyChanges, FemheatError) as error:
            found[name] = error
    span = progress.clock.highest - progress.clock.lowest
    ramp = max(reach * _RAMP * span, setup.ramp)
    try:
        return found | (
            _carried(replace(setup, ramp=ramp), carried, run.result._flat, wanted, span, watcher) if carried else {}
        )
    except SolveError as error:  # the results themselves are good
        return found | {variation.name: error for variation in carried}


def _has_peaks_of(run: Finished) -> bool:
    """Whether a formula has peaks or sets off an event, and so needs more than its values at the outputs."""
    return any(key[:2] == ("peaks", "readings") for key in run.result._flat) or bool(run.setup.system.problem.events)


def _of_formulas_alone(variation: Variation, readings: Flat) -> Flat:
    """By a parameter that the field does not feel."""
    change, still = Change(variation), {key: 0 * value for key, value in readings.items() if key != TIME}
    formulas = variation.setup.readouts[0].formulas
    return formulas.slopes(readings, still, lambda value: change.of(value)({"t": readings[TIME]}))


def _work_of_carrying(setup: Setup, parameters: int) -> float:
    schedule = setup.schedule
    assert schedule
    solves = _WORK_TO_CARRY * (len(schedule.jumps) + len(schedule.ends)) + 3 * (
        len(schedule.outputs) + len(schedule.kinks)
    )
    return solves * (2 + parameters / 2) * (3e-4 + 1e-7 * setup.mesh.cells.size)


def _carried(
    setup: Setup, variations: Sequence[Variation], found: Flat, wanted: Wanted, span: float, watcher: Watcher | None
) -> Found:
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
    carrier = Carrier(
        setup, variations := [Variation(setup, variation.name) for variation in variations], span, found, wanted
    )
    stepped = replace(setup, schedule=replace(schedule, tolerance=tolerance, by_modes=False, **times))
    run_transient(stepped, None, Audience(watcher, is_reported=False, observer=carrier, judge=carrier.judge, wanted=()))
    noise = max(_OF_THE_STEPS * tolerance, _NOISE_AT_A_SWITCH * has_switches)
    return {variation.name: Slopes(slopes, noise) for variation, slopes in zip(variations, carrier.slopes())}


def _blurred(phase: Phase) -> Phase:
    return replace(phase, smoothing={name: replace(own, is_blurred=True) for name, own in phase.smoothing.items()})


@dataclass(frozen=True)
class _Rerun:
    """Runs a variant for its readings alone, at as many outputs as the run itself had."""

    outputs: int
    wanted: Wanted

    def __call__(self, setup: Setup, sequence: StepSequence | None = None) -> Flat:
        found = run_transient(setup, None, Audience(is_reported=False, sequence=sequence, wanted=self.wanted))._flat
        problem, count = setup.system.problem, len(found[TIME])
        if count != self.outputs and not problem.events:
            raise TopologyChanges
        rows = aligned(count, self.outputs)
        return {key: value[rows] if np.ndim(value) else value for key, value in found.items()}


def _central(variation: Variation, shift: float, run: Callable[[Setup], Flat]) -> tuple[Flat, float]:
    """The difference quotients, and the largest change over the size of what changes."""
    (down, below), (up, above) = ((by, run(setup)) for by, setup in variation.either_side(shift))
    asked = [key for key in above if key[0] in ASKED_FOR and np.isfinite(above[key]).any()]
    changes, sizes = (
        np.array([0.0, *(np.abs(np.nan_to_num(above[key] - share * below[key])).max() for key in asked)])
        for share in (1, 0)
    )
    slopes = {key: (above[key] - below[key]) / (up - down) for key in above if key != TIME}
    return slopes, float(np.max(changes / (sizes + 1e-3 * sizes.max() + 1e-300)))


def _between_runs(variation: Variation, rerun: _Rerun, reach: float, is_exact: bool) -> Flat:
    """Runs through the modes are smooth in the parameter. Others all take the steps of the unchanged one."""
    sequence = None if is_exact else StepSequence()
    run = partial(rerun, sequence=sequence)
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


def _across_a_switch(variation: Variation, rerun: _Rerun, reach: float) -> Flat:
    """The moment at which a law switches with T moves with every parameter, and steps that stay would not see that."""

    def run(setup: Setup) -> Flat:
        assert setup.schedule
        tighter = replace(setup.schedule, tolerance=setup.schedule.tolerance / _TIGHTER)
        return rerun(replace(setup, schedule=tighter))

    size = variation.size
    if variation.is_temperature:
        size = float(np.ptp(variation.values.levels)) or 10.0
    return _central(variation, reach * _WIDE_SHIFT * size / 2, run)[0]
