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

_FORGET_EVERY = 16  # steps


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
    outputs = set(schedule.outputs.tolist())
    time = phases[0].system.problem.time
    scheme = None if schedule.step is None else (time and time.scheme) or "backward-euler"
    while progress.stage < len(phases):
        system, clock, ledger = phases[progress.stage].system, progress.clock, progress.ledger
        end, resumed = float(schedule.ends[progress.stage]), "temperature" in progress.arrays
        starts = {} if resumed else _starts(phases[progress.stage], progress)
        solves = (end - clock.since) / schedule.step if schedule.step else 15
        dynamics = Dynamics(system, _storage(system, progress), solves if not system.nonlinear else 1)
        stepper = Stepper(dynamics, schedule, scheme, clock, end)
        if resumed:
            temperature, now = progress.arrays["temperature"], stepper.seen_from(clock.time, -1)
            state = State(
                now, temperature, progress.arrays["stored"], dynamics.state_at(temperature, now).residual, exact=False
            )
        else:
            state = _begin(stepper, starts, progress)
            yield Snapshot(state, state.residual if clock.time == 0 and 0 in outputs else None, True)
        forced = any("t" in value.variables for value in system.values)
        for step in stepper.steps(state, progress.arrays["rate"], sequence, progress.stage):
            ledger.book(system, state, step)
            state, due = step.state, clock.time in outputs
            progress.arrays |= {"temperature": state.temperature, "stored": state.stored, "rate": step.rate}
            if forced or system.nonlinear:
                ledger.widen(system, state.temperature, state.time)
            if pause := due or clock.steps % _FORGET_EVERY == 0:
                dynamics.forget()
            if due or not dynamics.linear:
                _review(stepper, state, progress, due)
            residual = Residual(state.residual.nodal + step.rate, state.residual.heats) if due else None
            yield Snapshot(state, residual, pause or dynamics.linear)
        _finish(dynamics, state, progress)
    if (missing := progress.ledger.imbalance(progress.noise)) > max(1e-3, 1e4 * dynamics.settings.tolerance):
        raise SolveError(
            "solver", f"the energy balance misses by {missing:.2g} of its largest term", "Tighten solver.tolerance."
        )


def _starts(phase: Phase, progress: Progress) -> dict[str, Start]:
    space = phase.system.space
    steady = solve_steady(phase.system).temperature if any(own is None for own in phase.initial.values()) else None
    starts: dict[str, Start] = {}
    for index, name in enumerate(phase.system.problem.regions):
        if (own := phase.initial.get(name)) is not None:
            starts[name] = own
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
        capacity, conductance = (
            dynamics.capacity(state.temperature),
            dynamics.conductance(state.temperature, state.time, False),
        )
        if (stepper.schedule.step or 0) > (calm := 2 * np.min(capacity.diagonal() / conductance.diagonal())):
            progress.warnings["ringing"] = (
                f"time.scheme: Crank–Nicolson rings after a sudden start when the step is above {calm:.3g} s, and heat "
                "flows suffer most. Remove step and scheme to get adaptive steps, which do not ring."
            )
    return state


def _review(stepper: Stepper, state: State, progress: Progress, due: bool) -> None:
    dynamics, temperature = stepper.dynamics, state.temperature
    if due:
        notes = dynamics.system.review(temperature, state.time)
    else:  # between outputs, only whether a table of T is left
        tabled = (term for term in dynamics.system.terms if any(each.curves for each in term.coefficients))
        notes = [note for term in tabled for note in term.review(temperature, state.time)]
    notes += [note for term in dynamics.storage for note in term.review(temperature, state.time)]
    progress.warnings |= {note.split(" reaches ")[0].split(" jumps at ")[0]: note for note in notes}
    tolerance = 1e-5 if stepper.scheme else max(1e-4, 5 * stepper.schedule.tolerance)
    if (
        due
        and (beyond := progress.ledger.trespass(temperature, tolerance * progress.clock.scale(temperature))) is not None
    ):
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
    progress.noise = max(progress.noise, 1e-9 * capacity * float(np.abs(state.temperature).max()))
    for name in ("temperature", "stored", "rate", "first"):
        del arrays[name]
    for index, name in enumerate(system.problem.regions):
        if name in system.space.mesh.regions:
            arrays[f"region {index}"] = state.temperature[system.space.region(name).nodes]
    progress.stage += 1
