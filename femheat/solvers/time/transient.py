"""A transient run through all of its stages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, SolveError
from femheat.fem.system import Outputs, System
from femheat.fem.terms.storage import Storage, storage_terms
from femheat.problem.fluids import store_names
from femheat.problem.melting import Smoothing
from femheat.problem.schedule import Schedule
from femheat.solvers.steady import settings_of, solve_steady
from femheat.solvers.time import modes
from femheat.solvers.time.audit import check_bounds, check_ringing, check_supplies, review
from femheat.solvers.time.controls import Loop, Regulator, Sensor
from femheat.solvers.time.driven import Driven
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.initial import Start, extremes, first_state
from femheat.solvers.time.ledger import Ledger
from femheat.solvers.time.schemes import Step
from femheat.solvers.time.stepping import Clock, Judge, Stepper, StepSequence
from femheat.solvers.time.triggers import Trigger, first_crossing
from femheat.values.coefficient import Coefficient

_FORGET_EVERY = 16  # steps; unless it is linear, a run resumes only where the solver keeps nothing from earlier steps
_ADAPTIVE_SOLVES = 15  # expected of one matrix, when the length of the steps is not known
# The energy balance may miss by this part of its largest term, or by so many times the solver's tolerance.
_IMBALANCE, _IMBALANCE_PER_TOLERANCE = 1e-3, 1e4
_WORK_OF_A_SWITCH = 0.01  # about seconds, to locate one
_SWITCHES_BETWEEN_LOOKS, _MOST_SWITCHES = 100, 100_000  # the second, that a run would need at its pace so far
_SAME_CROSSING = 1e-3  # of the time: an event that was seen so shortly before it halts the steps was that very crossing
_NOISE = 1e-9  # of capacity times temperature: less heat than this is round-off


@dataclass(frozen=True)
class Phase:
    """A stage, ready to run. `initial` covers the regions that start anew; None stands for the steady state."""

    system: System
    initial: Mapping[str, Start | None]
    smoothing: Mapping[str, Smoothing] = field(default_factory=dict)  # of sharp melting points, by region
    has_fronts: bool = False  # though it may not melt


@dataclass(frozen=True)
class Watch:
    """What the readings of one stage tell the steps."""

    sensors: Mapping[str, Sensor] = field(default_factory=dict)  # by control
    events: Sequence[Trigger] = ()
    ends_stage: str | None = None  # the names of events
    ends_run: str | None = None
    reads_flows: bool = False  # whether an event, the peak of a formula or an early end does


@dataclass
class Progress:
    """The whole state of a run. A checkpoint keeps it."""

    stage: int = 0
    reference: float | None = None  # the temperature from which enthalpy counts
    clock: Clock = field(default_factory=Clock)
    ledger: Ledger = field(default_factory=Ledger)
    warnings: dict[str, str] = field(default_factory=dict)  # by subject, so that each is given once
    # The running stage's temperature, stored heat, rate and first stored heat; and each idle region's last field.
    arrays: dict[str, Array] = field(default_factory=dict)
    noise: float = 0.0
    work: float = 0.0  # in units of about a second, but counted and not timed
    fixed_work: float = 0.0  # the part of it that does not grow with the cells
    is_exact: bool = True  # whether all steps went through the modes
    spread: float = 1.0  # the longest time constant of those modes over the shortest; round-off grows with it
    events: dict[str, list[float]] = field(default_factory=dict)  # the time of each so far, and its margin's slope
    halted: str = ""  # the key of the event or thermostat that the steps have halted at, until it is acted on
    switches: int = 0  # of thermostats
    looked: float = 0.0  # the time at which their pace was last judged
    began: float | None = None  # the running stage, which an event may have brought forward; format 1 has none
    ends: list[float] = field(default_factory=list)  # of the last stages; format 1 lacks the earlier ones
    molten: dict[str, list[float]] = field(default_factory=dict)  # the share of each region, at first and at last
    unsettled: float = 0.0  # in kelvin, how far a periodic start may be from the state that repeats

    def room(self, growth: float) -> float:
        """How many times as many unknowns it could have, for so many times the work."""
        return (growth * self.work - self.fixed_work) / (self.work - self.fixed_work + 1e-300)


@dataclass(frozen=True)
class Snapshot:
    """The run after a `step`, or else at the start of a stage."""

    dynamics: Dynamics
    state: State
    step: Step | None
    outputs: Outputs | None
    resumable: bool
    starts: dict[str, Start] = field(default_factory=dict)


def march(
    phases: Sequence[Phase],
    schedule: Schedule,
    progress: Progress,
    sequence: StepSequence | None = None,
    judge: Judge | None = None,
    watches: Sequence[Watch] | None = None,
) -> Iterator[Snapshot]:
    """Carry `progress` to the end, and report after each step."""
    while progress.stage < len(phases):
        phase, clock = phases[progress.stage], progress.clock
        watch = watches[progress.stage] if watches else Watch()
        regulator, resumed = Regulator(phase.system, watch.sensors), "temperature" in progress.arrays
        try:
            starts = {} if resumed else _starts(phase, regulator, progress)
            stepper = _stepper(phase, schedule, progress, regulator)
            stepper.judge = judge
            stepper.reads_flows = watch.reads_flows
            if resumed:
                state = _resume(stepper, progress)
            else:
                state = _begin(stepper, starts, progress)
                is_due = clock.time == 0 and 0 in schedule.outputs
                outputs = _first_output(stepper.dynamics, state) if is_due else None
                yield Snapshot(stepper.dynamics, state, None, outputs, True, starts)
            yield from _run_stage(stepper, state, progress, sequence, watch)
        finally:
            regulator.rest()
        progress.stage = len(phases) if progress.halted == watch.ends_run else progress.stage + 1
        progress.halted = ""
    missing = progress.ledger.imbalance(progress.noise)
    if missing > max(_IMBALANCE, _IMBALANCE_PER_TOLERANCE * settings_of(phases[-1].system).tolerance):
        cause = f"the energy balance misses by {missing:.2g} of its largest term"
        raise SolveError("solver", cause, "Tighten solver.tolerance.")


def _stepper(phase: Phase, schedule: Schedule, progress: Progress, regulator: Regulator) -> Stepper:
    system, clock, end = phase.system, progress.clock, float(schedule.ends[progress.stage])
    assert progress.reference is not None
    solves = (end - clock.since) / schedule.step if schedule.step else _ADAPTIVE_SOLVES
    storage = storage_of(phase, progress.reference)
    dynamics = Dynamics(system, storage, 1 if system.nonlinear else solves, phase.has_fronts, regulator)
    if modes.suits(dynamics, schedule):
        return modes.ModalStepper(dynamics, schedule, clock, _span(schedule, progress))
    time = system.problem.time
    scheme = None if schedule.step is None else (time and time.scheme) or "backward-euler"
    stepper = Stepper(dynamics, schedule, scheme, clock, end)
    if dynamics.is_forced and scheme is None:
        stepper.driven = Driven(dynamics, lambda: progress.ledger.most_moved / clock.time, schedule.end)
    return stepper


def _span(schedule: Schedule, progress: Progress) -> tuple[float, float]:
    """Of the running stage, at the longest."""
    start, end = schedule.span(progress.stage)
    return start if progress.began is None else progress.began, end


def _first_output(dynamics: Dynamics, state: State) -> Outputs:
    """Before a jump at t = 0, as at any other."""
    first = replace(dynamics.state_at(state.temperature, 0.0), loop=state.loop)
    return dynamics.outputs(np.zeros(1), [first], [0 * state.stored])


def _run_stage(
    stepper: Stepper, state: State, progress: Progress, sequence: StepSequence | None, watch: Watch
) -> Iterator[Snapshot]:
    dynamics, clock = stepper.dynamics, progress.clock
    if isinstance(stepper, modes.ModalStepper):
        progress.spread = max(progress.spread, stepper.spread)
    else:
        progress.is_exact = False
    ending = [event for event in watch.events if event.name in (watch.ends_stage, watch.ends_run)]
    while progress.halted not in [event.name for event in ending] and (progress.halted or clock.time < stepper.end):
        if progress.halted:
            state = _switch(stepper, state, progress)
        stepper.awaited = _awaited(watch, progress)
        counted, halting = stepper.work, [*ending, *dynamics.regulator.triggers()]
        for step in stepper.steps(state, progress.arrays["rate"], sequence, progress.stage, halting):
            (fixed, growing), counted = np.subtract(stepper.work, counted).tolist(), stepper.work
            progress.work, progress.fixed_work = progress.work + fixed + growing, progress.fixed_work + fixed
            yield _after_step(stepper, state, step, progress, watch)
            state = step.state
        if stepper.crossing and not progress.halted:  # with no step
            yield _at_once(stepper, state, progress, watch)
    check_supplies(stepper, (_span(stepper.schedule, progress)[0], clock.time), progress.ledger, progress.warnings)
    _finish(dynamics, state, progress)


def _awaited(watch: Watch, progress: Progress) -> list[Trigger]:
    return [event for event in watch.events if event.name not in progress.events]


def _after_step(stepper: Stepper, before: State, step: Step, progress: Progress, watch: Watch) -> Snapshot:
    dynamics, clock, ledger, state = stepper.dynamics, progress.clock, progress.ledger, step.state
    system, times = dynamics.system, stepper.schedule.outputs
    ledger.book(system, before, step)
    _keep(state, progress)
    progress.arrays["rate"] = step.rate
    for time in (state.time, *step.passed) if dynamics.is_forced or system.nonlinear else ():
        ledger.widen(system, state.temperature, time)
    for event in stepper.awaited:
        if crossing := first_crossing(step.path, [event], stepper.schedule.looks):
            progress.events = progress.events | {event.name: [crossing.time, crossing.slope]}
    is_last = _note_halt(stepper, progress, watch)
    stepper.awaited = _awaited(watch, progress)
    due = times[slice(*np.searchsorted(times, [step.path.start, clock.time], "right"))]
    due = np.union1d(due, [clock.time]) if is_last else due
    outputs = step.path.at(due) if len(due) else None
    if outputs:
        if due[-1] == clock.time:  # to the last bit
            outputs.temperatures[-1] = state.temperature
        clock.take_in(dynamics.team.bounds(outputs.temperatures))
        check_bounds(stepper, outputs, ledger, progress.warnings)
    if outputs or not dynamics.linear:
        review(dynamics, state, outputs, ledger, progress.warnings)
    if pause := bool(outputs or progress.halted or step.path.is_exact or clock.steps % _FORGET_EVERY == 0):
        dynamics.forget()
    return Snapshot(dynamics, state, step, outputs, pause)


def _note_halt(stepper: Stepper, progress: Progress, watch: Watch) -> bool:
    """Returns whether the run ends here, before its time."""
    if not (crossing := stepper.crossing):
        return False
    progress.halted = name = crossing.trigger.name
    if name not in (watch.ends_stage, watch.ends_run):
        return False
    earlier = progress.events.get(name, [np.inf])[0]
    if earlier > crossing.time * (1 - _SAME_CROSSING):
        progress.events = progress.events | {name: [crossing.time, crossing.slope]}
    return name == watch.ends_run or progress.stage == len(stepper.schedule.ends) - 1


def _at_once(stepper: Stepper, state: State, progress: Progress, watch: Watch) -> Snapshot:
    """Where a condition holds from a sudden change on."""
    dynamics, now, outputs = stepper.dynamics, progress.clock.time, None
    if _note_halt(stepper, progress, watch):
        if not now:
            cause = f"{progress.halted} holds from the start, so there is nothing to run"
            raise InputError("time.until" if watch.ends_run else "stages", cause, "Check the event's condition.")
        if now not in stepper.schedule.outputs:
            outputs = dynamics.outputs(np.array([now]), [state], [progress.arrays["rate"]])
    return Snapshot(dynamics, state, None, outputs, True)


def _switch(stepper: Stepper, state: State, progress: Progress) -> State:
    """Of the thermostat that the steps have halted at."""
    clock, regulator, key = progress.clock, stepper.dynamics.regulator, progress.halted
    assert state.loop
    state = replace(state, exact=False, loop=regulator.switched(state.loop, key))
    _keep(state, progress)
    assert state.loop
    regulator.turn_to(state.loop.levels)
    if clock.time > clock.since and progress.switches:
        clock.pace = clock.time - clock.since
    clock.length, clock.since = 0.0, clock.time
    progress.halted, progress.switches = "", progress.switches + 1
    progress.work, progress.fixed_work = progress.work + _WORK_OF_A_SWITCH, progress.fixed_work + _WORK_OF_A_SWITCH
    if progress.switches % _SWITCHES_BETWEEN_LOOKS == 0:
        gained, progress.looked = clock.time - progress.looked, clock.time
        if (stepper.schedule.end - clock.time) * _SWITCHES_BETWEEN_LOOKS >= _MOST_SWITCHES * gained:
            pace = gained / _SWITCHES_BETWEEN_LOOKS
            cause = f"switches every {pace:.2g} s at t = {clock.time:.6g} s, and the run would not end"
            raise SolveError(key, cause, "Widen its band, move its sensor off the heated face, or use a PI controller.")
    return state


def _keep(state: State, progress: Progress) -> None:
    progress.arrays |= {"temperature": state.temperature, "stored": state.stored}
    if state.loop:
        progress.arrays["loop"] = np.array(state.loop)


def _loop(progress: Progress) -> Loop | None:
    return Loop(*progress.arrays["loop"]) if "loop" in progress.arrays else None


def _starts(phase: Phase, regulator: Regulator, progress: Progress) -> dict[str, Start]:
    system, stores = phase.system, phase.system.space.stores
    if system.problem.controls and not progress.stage:
        progress.arrays["loop"] = np.array(regulator.given())
    steady = _steady(system, regulator, progress) if any(given is None for given in phase.initial.values()) else None
    starts: dict[str, Start] = {}
    for index, name in enumerate(store_names(system.problem)):
        if (given := phase.initial.get(name)) is not None:
            starts[name] = given
        elif name in phase.initial and steady is not None:
            starts[name] = steady[stores[name].nodes]
        elif name in stores:
            starts[name] = progress.arrays[f"region {index}"]
    if progress.reference is None:
        name, start = next(iter(starts.items()))
        values = start(stores[name].state([start], 0.0)) if isinstance(start, Coefficient) else start
        progress.reference = system.space.team.first(float(np.mean(values)))
    progress.began = progress.clock.time
    return starts


def _steady(system: System, regulator: Regulator, progress: Progress) -> Array:
    """PI controllers have settled in it. Thermostats have no steady state, and stand at their initial levels."""

    def solve() -> tuple[Array, Array]:
        temperature = solve_steady(system).temperature
        return temperature, temperature

    if loop := _loop(progress):
        regulator.turn_to(loop.levels)
    if not (loop and regulator.is_continuous):
        return solve()[0]
    temperature, loop = regulator.closed(solve, loop, loop.integrals, np.inf, 0.0)
    progress.arrays["loop"] = np.array(loop)
    return temperature


def storage_of(phase: Phase, reference: float) -> list[Storage]:
    return storage_terms(phase.system.space, phase.system.values, reference, phase.smoothing)


def _resume(stepper: Stepper, progress: Progress) -> State:
    temperature, now = progress.arrays["temperature"], stepper.seen_from(progress.clock.time, -1)
    if loop := _loop(progress):
        stepper.dynamics.regulator.turn_to(loop.levels)
    residual = stepper.dynamics.state_at(temperature, now).residual
    return State(now, temperature, progress.arrays["stored"], residual, False, loop)


def _begin(stepper: Stepper, starts: Mapping[str, Start], progress: Progress) -> State:
    dynamics, clock, ledger = stepper.dynamics, progress.clock, progress.ledger
    state, sudden = first_state(dynamics, starts, stepper.seen_from(clock.time, 1))
    if loop := _loop(progress):
        loop = dynamics.regulator.begun(loop, state.temperature, state.time)
        dynamics.regulator.turn_to(loop.levels)
        state = replace(first_state(dynamics, starts, state.time)[0], loop=loop)
    low, high = extremes(dynamics.storage, starts)
    clock.take_in(np.array([low, high]))
    clock.length, clock.since = 0.0, clock.time
    ledger.floor, ledger.ceiling = min(ledger.floor, low), max(ledger.ceiling, high)
    ledger.widen(dynamics.system, state.temperature, state.time)
    _keep(state, progress)
    _note_molten(dynamics, state, progress)
    ledger.gains = [0.0] * len(dynamics.system.terms)
    ledger.by_boundary = ledger.by_boundary if progress.stage else {}
    progress.arrays |= {"first": state.stored, "rate": np.zeros(len(state.stored))}
    if stepper.scheme == "explicit":
        stepper.check_stability(state)
    if stepper.scheme == "crank-nicolson" and sudden:
        check_ringing(stepper, state, progress.warnings)
    return state


def _note_molten(dynamics: Dynamics, state: State, progress: Progress) -> None:
    for term in (term for term in dynamics.storage if term.melts):
        name, share = term.account.name, term.molten_share(state.temperature)
        progress.molten = progress.molten | {name: [progress.molten.get(name, [share])[0], share]}


def _finish(dynamics: Dynamics, state: State, progress: Progress) -> None:
    system, arrays = dynamics.system, progress.arrays
    _note_molten(dynamics, state, progress)
    progress.ledger.close_stage(system, arrays["first"], state.stored)
    capacity = dynamics.total_capacity(state.temperature)
    progress.noise = max(progress.noise, _NOISE * capacity * dynamics.team.largest(state.temperature))
    for name in ("temperature", "stored", "rate", "first"):
        del arrays[name]
    for index, name in enumerate(store_names(system.problem)):
        if name in system.space.stores:
            arrays[f"region {index}"] = state.temperature[system.space.stores[name].nodes]
    progress.ends = [*progress.ends, progress.clock.time]
