"""A transient run through all of its stages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from femheat.arrays import Array
from femheat.errors import SolveError
from femheat.fem.system import Outputs, Residual, System
from femheat.fem.terms.storage import Storage
from femheat.problem.melting import Smoothing
from femheat.problem.schedule import Schedule
from femheat.solvers.steady import settings_of, solve_steady
from femheat.solvers.time import modes
from femheat.solvers.time.audit import check_bounds, check_ringing, check_supplies, review
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.initial import Start, extremes, first_state
from femheat.solvers.time.ledger import Ledger
from femheat.solvers.time.schemes import Step
from femheat.solvers.time.stepping import Clock, Judge, Stepper, StepSequence
from femheat.values.coefficient import Coefficient

_FORGET_EVERY = 16  # steps; unless it is linear, a run resumes only where the solver keeps nothing from earlier steps
_ADAPTIVE_SOLVES = 15  # expected of one matrix, when the length of the steps is not known
# The energy balance may miss by this part of its largest term, or by so many times the solver's tolerance.
_IMBALANCE, _IMBALANCE_PER_TOLERANCE = 1e-3, 1e4
_NOISE = 1e-9  # of capacity times temperature: less heat than this is round-off


@dataclass(frozen=True)
class Phase:
    """A stage, ready to run. `initial` covers the regions that start anew; None stands for the steady state."""

    system: System
    initial: Mapping[str, Start | None]
    smoothing: Mapping[str, Smoothing] = field(default_factory=dict)  # of sharp melting points, by region
    has_fronts: bool = False  # though it may not melt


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
) -> Iterator[Snapshot]:
    """Carry `progress` to the end, and report after each step."""
    while progress.stage < len(phases):
        phase, clock = phases[progress.stage], progress.clock
        resumed = "temperature" in progress.arrays
        starts = {} if resumed else _starts(phase, progress)
        stepper = _stepper(phase, schedule, progress)
        stepper.judge = judge
        if resumed:
            state = _resume(stepper, progress)
        else:
            state = _begin(stepper, starts, progress)
            is_due = clock.time == 0 and 0 in schedule.outputs
            outputs = _first_output(stepper.dynamics, state) if is_due else None
            yield Snapshot(stepper.dynamics, state, None, outputs, True, starts)
        yield from _run_stage(stepper, state, progress, sequence)
    missing = progress.ledger.imbalance(progress.noise)
    if missing > max(_IMBALANCE, _IMBALANCE_PER_TOLERANCE * settings_of(phases[-1].system).tolerance):
        cause = f"the energy balance misses by {missing:.2g} of its largest term"
        raise SolveError("solver", cause, "Tighten solver.tolerance.")


def _stepper(phase: Phase, schedule: Schedule, progress: Progress) -> Stepper:
    system, clock, span = phase.system, progress.clock, schedule.span(progress.stage)
    assert progress.reference is not None
    solves = (span[1] - clock.since) / schedule.step if schedule.step else _ADAPTIVE_SOLVES
    dynamics = Dynamics(
        system, storage_of(phase, progress.reference), 1 if system.nonlinear else solves, phase.has_fronts
    )
    if modes.suits(dynamics, schedule):
        return modes.ModalStepper(dynamics, schedule, clock, span)
    time = system.problem.time
    scheme = None if schedule.step is None else (time and time.scheme) or "backward-euler"
    return Stepper(dynamics, schedule, scheme, clock, span[1])


def _first_output(dynamics: Dynamics, state: State) -> Outputs:
    """Before a jump at t = 0, as at any other."""
    return Outputs.of(0.0, 0.0, state.temperature, dynamics.state_at(state.temperature, 0.0).residual)


def _run_stage(stepper: Stepper, state: State, progress: Progress, sequence: StepSequence | None) -> Iterator[Snapshot]:
    dynamics, clock, ledger = stepper.dynamics, progress.clock, progress.ledger
    system, due = dynamics.system, set(stepper.schedule.outputs.tolist())
    if isinstance(stepper, modes.ModalStepper):
        progress.spread = max(progress.spread, stepper.spread)
    else:
        progress.is_exact = False
    forced, counted = any("t" in value.variables for value in system.values), stepper.work
    for step in stepper.steps(state, progress.arrays["rate"], sequence, progress.stage):
        ledger.book(system, state, step)
        state, outputs = step.state, step.outputs
        if outputs is None and clock.time in due:
            residual = Residual(state.residual.nodal + step.rate, state.residual.heats)
            outputs = Outputs.of(clock.time, state.time, state.temperature, residual)
        progress.arrays |= {"temperature": state.temperature, "stored": state.stored, "rate": step.rate}
        (fixed, growing), counted = np.subtract(stepper.work, counted).tolist(), stepper.work
        progress.work, progress.fixed_work = progress.work + fixed + growing, progress.fixed_work + fixed
        for time in (state.time, *step.passed) if forced or system.nonlinear else ():
            ledger.widen(system, state.temperature, time)
        pause = outputs is not None or clock.steps % _FORGET_EVERY == 0
        if pause:
            dynamics.forget()
        if outputs or not dynamics.linear:
            review(dynamics, state, outputs, ledger, progress.warnings)
        if outputs:
            check_bounds(stepper, outputs, ledger, progress.warnings)
        yield Snapshot(dynamics, state, step, outputs, pause or dynamics.linear)
    check_supplies(stepper, stepper.schedule.span(progress.stage), ledger, progress.warnings)
    _finish(dynamics, state, progress)


def _starts(phase: Phase, progress: Progress) -> dict[str, Start]:
    space = phase.system.space
    steady = solve_steady(phase.system).temperature if any(given is None for given in phase.initial.values()) else None
    starts: dict[str, Start] = {}
    for index, name in enumerate(phase.system.problem.regions):
        if (given := phase.initial.get(name)) is not None:
            starts[name] = given
        elif name in phase.initial and steady is not None:
            starts[name] = steady[space.region(name).nodes]
        elif name in space.mesh.regions:
            starts[name] = progress.arrays[f"region {index}"]
    if progress.reference is None:
        name, start = next(iter(starts.items()))
        values = start(space.region(name).state([start], 0.0)) if isinstance(start, Coefficient) else start
        progress.reference = float(np.mean(values))
    return starts


def storage_of(phase: Phase, reference: float) -> list[Storage]:
    space, values = phase.system.space, phase.system.values
    return [
        Storage(name, space, values.at("regions", name), reference, phase.smoothing.get(name))
        for name in space.mesh.regions
    ]


def _resume(stepper: Stepper, progress: Progress) -> State:
    temperature, now = progress.arrays["temperature"], stepper.seen_from(progress.clock.time, -1)
    residual = stepper.dynamics.state_at(temperature, now).residual
    return State(now, temperature, progress.arrays["stored"], residual, exact=False)


def _begin(stepper: Stepper, starts: Mapping[str, Start], progress: Progress) -> State:
    dynamics, clock, ledger = stepper.dynamics, progress.clock, progress.ledger
    state, sudden = first_state(dynamics, starts, stepper.seen_from(clock.time, 1))
    low, high = extremes(dynamics.storage, starts)
    clock.lowest, clock.highest = min(clock.lowest, low), max(clock.highest, high)
    ledger.floor, ledger.ceiling = min(ledger.floor, low), max(ledger.ceiling, high)
    ledger.widen(dynamics.system, state.temperature, state.time)
    progress.arrays |= {"temperature": state.temperature, "stored": state.stored, "first": state.stored}
    ledger.gains = [0.0] * len(dynamics.system.terms)
    progress.arrays["rate"] = np.zeros(len(state.stored))
    if stepper.scheme == "explicit":
        stepper.check_stability(state)
    if stepper.scheme == "crank-nicolson" and sudden:
        check_ringing(stepper, state, progress.warnings)
    return state


def _finish(dynamics: Dynamics, state: State, progress: Progress) -> None:
    system, arrays = dynamics.system, progress.arrays
    progress.ledger.close_stage(arrays["first"], state.stored)
    capacity = dynamics.total_capacity(state.temperature)
    progress.noise = max(progress.noise, _NOISE * capacity * float(np.abs(state.temperature).max()))
    for name in ("temperature", "stored", "rate", "first"):
        del arrays[name]
    for index, name in enumerate(system.problem.regions):
        if name in system.space.mesh.regions:
            arrays[f"region {index}"] = state.temperature[system.space.region(name).nodes]
    progress.stage += 1
