"""A transient run through all of its stages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from femheat.arrays import Array
from femheat.errors import SolveError
from femheat.fem.system import Residual, System
from femheat.fem.terms.storage import Storage
from femheat.problem.schedule import Schedule
from femheat.solvers.steady import solve_steady
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.initial import Start, extremes, first_state
from femheat.solvers.time.ledger import Ledger
from femheat.solvers.time.stepping import Clock, Stepper, StepSequence
from femheat.values.coefficient import Coefficient

_FORGET_EVERY = 16  # steps; unless it is linear, a run resumes only where the solver keeps nothing from earlier steps
_ADAPTIVE_SOLVES = 15  # expected of one matrix, when the length of the steps is not known
# The energy balance may miss by this part of its largest term, or by so many times the solver's tolerance.
_IMBALANCE, _IMBALANCE_PER_TOLERANCE = 1e-3, 1e4
# Of the range of temperatures: how far they may pass their bounds without a warning.
_OVERSHOOT_FIXED, _OVERSHOOT_ADAPTIVE = 1e-5, 1e-4
_OVERSHOOT_PER_TOLERANCE = 5  # adaptive steps with a loose time.tolerance may pass them further
_NOISE = 1e-9  # of capacity times temperature: less heat than this is round-off


@dataclass(frozen=True)
class Phase:
    """A stage, ready to run. `initial` covers the regions that start anew; None stands for the steady state."""

    system: System
    initial: Mapping[str, Start | None]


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


@dataclass(frozen=True)
class Snapshot:
    """The run after a step. In `residual`, held nodes have the heat that enters them."""

    state: State
    residual: Residual | None  # only at an output
    resumable: bool


def march(
    phases: Sequence[Phase], schedule: Schedule, progress: Progress, sequence: StepSequence | None = None
) -> Iterator[Snapshot]:
    """Carry `progress` to the end, and report after each step."""
    time = phases[0].system.problem.time
    scheme = None if schedule.step is None else (time and time.scheme) or "backward-euler"
    while progress.stage < len(phases):
        phase, clock = phases[progress.stage], progress.clock
        system, end = phase.system, float(schedule.ends[progress.stage])
        resumed = "temperature" in progress.arrays
        starts = {} if resumed else _starts(phase, progress)
        solves = (end - clock.since) / schedule.step if schedule.step else _ADAPTIVE_SOLVES
        dynamics = Dynamics(system, _storage(system, progress), 1 if system.nonlinear else solves)
        stepper = Stepper(dynamics, schedule, scheme, clock, end)
        if resumed:
            state = _resume(stepper, progress)
        else:
            state = _begin(stepper, starts, progress)
            yield Snapshot(state, state.residual if clock.time == 0 and 0 in schedule.outputs else None, True)
        yield from _run_stage(stepper, state, progress, sequence)
    missing = progress.ledger.imbalance(progress.noise)
    if missing > max(_IMBALANCE, _IMBALANCE_PER_TOLERANCE * dynamics.settings.tolerance):
        cause = f"the energy balance misses by {missing:.2g} of its largest term"
        raise SolveError("solver", cause, "Tighten solver.tolerance.")


def _run_stage(stepper: Stepper, state: State, progress: Progress, sequence: StepSequence | None) -> Iterator[Snapshot]:
    dynamics, clock, ledger = stepper.dynamics, progress.clock, progress.ledger
    system, outputs = dynamics.system, set(stepper.schedule.outputs.tolist())
    forced = any("t" in value.variables for value in system.values)
    for step in stepper.steps(state, progress.arrays["rate"], sequence, progress.stage):
        ledger.book(system, state, step)
        state, due = step.state, clock.time in outputs
        progress.arrays |= {"temperature": state.temperature, "stored": state.stored, "rate": step.rate}
        if forced or system.nonlinear:
            ledger.widen(system, state.temperature, state.time)
        pause = due or clock.steps % _FORGET_EVERY == 0
        if pause:
            dynamics.forget()
        if due or not dynamics.linear:
            _review(dynamics, state, progress, due)
        if due:
            _check_bounds(stepper, state.temperature, progress)
        residual = Residual(state.residual.nodal + step.rate, state.residual.heats) if due else None
        yield Snapshot(state, residual, pause or dynamics.linear)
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


def _storage(system: System, progress: Progress) -> list[Storage]:
    assert progress.reference is not None
    space, values = system.space, system.values
    return [Storage(name, space, values.at("regions", name), progress.reference) for name in space.mesh.regions]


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
    progress.arrays["rate"] = np.zeros(len(state.stored))
    if stepper.scheme == "explicit":
        stepper.check_stability(state)
    if stepper.scheme == "crank-nicolson" and sudden:
        _check_ringing(stepper, state, progress)
    return state


def _check_ringing(stepper: Stepper, state: State, progress: Progress) -> None:
    capacity = stepper.dynamics.capacity(state.temperature)
    conductance = stepper.dynamics.conductance(state.temperature, state.time, False)
    limit = 2 * np.min(capacity.diagonal() / conductance.diagonal())
    if (stepper.schedule.step or 0) > limit:
        progress.warnings["ringing"] = (
            f"time.scheme: Crank–Nicolson rings after a sudden start when the step is above {limit:.3g} s, and heat "
            "flows suffer most. Remove step and scheme to get adaptive steps, which do not ring."
        )


def _review(dynamics: Dynamics, state: State, progress: Progress, due: bool) -> None:
    temperature = state.temperature
    if due:
        notes = dynamics.system.review(temperature, state.time)
    else:  # between outputs, only whether a table of T is left
        tabled = (term for term in dynamics.system.terms if any(value.curves for value in term.coefficients))
        notes = [note for term in tabled for note in term.review(temperature, state.time)]
    notes += [note for term in dynamics.storage for note in term.review(temperature, state.time)]
    for note in notes:
        subject = note.partition(" reaches ")[0].partition(" jumps at ")[0]
        progress.warnings[subject] = note


def _check_bounds(stepper: Stepper, temperature: Array, progress: Progress) -> None:
    if stepper.scheme:
        tolerance = _OVERSHOOT_FIXED
    else:
        tolerance = max(_OVERSHOOT_ADAPTIVE, _OVERSHOOT_PER_TOLERANCE * stepper.schedule.tolerance)
    beyond = progress.ledger.trespass(temperature, tolerance * progress.clock.scale(temperature))
    if beyond is not None:
        progress.warnings.setdefault(
            "bounds",
            f"time: at t = {progress.clock.time:.6g} s the temperature reaches {beyond:.6g}, which no initial or "
            "boundary temperature allows. Use smaller cells and adaptive steps; or mesh.order = 1 with "
            "backward-euler, which keeps the bounds on well-shaped cells.",
        )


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
