"""What a run in time is held to as it goes. Each check adds to `warnings`, by subject, so that each is given once."""

import re

import numpy as np

from femheat.fem.system import Outputs
from femheat.fem.terms.exchange import Supply
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.ledger import Ledger
from femheat.solvers.time.stepping import Stepper
from femheat.values.course import course_of

# Of the range of temperatures: how far they may pass their bounds without a warning.
_OVERSHOOT_FIXED, _OVERSHOOT_ADAPTIVE = 1e-5, 1e-4
_OVERSHOOT_PER_TOLERANCE = 5  # adaptive steps with a loose time.tolerance may pass them further
# Of a formula's integral, that the steps may miss. A fixed step has an error of its own, which the error bars show.
_MISSED_FIXED, _MISSED_ADAPTIVE, _MISSED_PER_TOLERANCE = 0.05, 1e-3, 30
_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|-?inf)"
_RANGE_LEFT = re.compile(rf"{_NUMBER} to {_NUMBER}[^,]*, but [^,]* reaches {_NUMBER}")
BOUNDS = "bounds"


def check_ringing(stepper: Stepper, state: State, warnings: dict[str, str]) -> None:
    capacity = stepper.dynamics.capacity(state.temperature)
    conductance = stepper.dynamics.conductance(state.temperature, state.time, False)
    mesh = stepper.dynamics.system.space.mesh
    limit = 2 * mesh.team.min(np.min(mesh.completed(capacity.diagonal() / conductance.diagonal())))
    if (stepper.schedule.step or 0) > limit:
        warnings["ringing"] = (
            f"time.scheme: Crank–Nicolson rings after a sudden start when the step is above {limit:.3g} s, and heat "
            "flows suffer most. Remove step and scheme to get adaptive steps, which do not ring."
        )


def review(dynamics: Dynamics, state: State, outputs: Outputs | None, ledger: Ledger, warnings: dict[str, str]) -> None:
    """Of the laws at the temperatures reached. What the cells overshoot is no fault of theirs."""
    system, notes = dynamics.system, []
    if outputs:
        rows = {0, len(outputs.times) - 1, int(dynamics.team.min(outputs.temperatures.min(axis=1)).argmin())}
        for row in sorted(rows):
            notes += system.review(ledger.within_bounds(outputs.temperatures[row]), float(outputs.seen[row]))
    temperature = ledger.within_bounds(state.temperature)
    for store in dynamics.storage:
        notes += (store.review if outputs else store.review_in_passing)(temperature, state.time)
    for term in () if dynamics.linear else system.terms:
        notes += term.review_in_passing(temperature, state.time)
    keep_worst(notes, warnings)


def keep_worst(notes: list[str], warnings: dict[str, str]) -> None:
    for note in notes:
        subject = note.partition(" reaches ")[0].partition(" jumps at ")[0]
        warnings[subject] = max(note, warnings.get(subject, note), key=_overrun)


def _overrun(note: str) -> float:
    """How far a warning says that its range was left."""
    if not (found := _RANGE_LEFT.search(note)):
        return 0.0
    low, high, reached = map(float, found.groups())
    return max(low - reached, reached - high)


def check_bounds(stepper: Stepper, outputs: Outputs, ledger: Ledger, warnings: dict[str, str]) -> None:
    if stepper.scheme:
        tolerance = _OVERSHOOT_FIXED
    else:
        tolerance = max(_OVERSHOOT_ADAPTIVE, _OVERSHOOT_PER_TOLERANCE * stepper.schedule.tolerance)
    temperatures = outputs.temperatures
    beyond = np.abs(temperatures - ledger.within_bounds(temperatures))
    row, node = np.unravel_index(beyond.argmax(), beyond.shape)
    worst = beyond[row, node], outputs.times[row], temperatures[row, node]
    excess, time, reached = stepper.dynamics.team.best(worst[:1], worst)
    if excess > tolerance * stepper.scale(temperatures):
        warnings.setdefault(
            BOUNDS,
            f"time: at t = {time:.6g} s the temperature reaches {reached:.6g}, which no "
            "initial or boundary temperature allows. Use smaller cells and adaptive steps; or mesh.order = 1 with "
            "backward-euler, which keeps the bounds on well-shaped cells.",
        )


def check_supplies(stepper: Stepper, span: tuple[float, float], ledger: Ledger, warnings: dict[str, str]) -> None:
    """The heat that each source or flux of t has supplied in a stage, against the integral of its formula."""
    schedule = stepper.schedule
    allowed = _MISSED_FIXED if schedule.step else max(_MISSED_ADAPTIVE, _MISSED_PER_TOLERANCE * schedule.tolerance)
    for term, supplied in zip(stepper.dynamics.system.terms, ledger.gains):
        if isinstance(term, Supply) and (value := term.coefficients[0]).variables == {"t"} and not value.controls:
            net, gross = (term.extent * part for part in course_of(value, schedule.end).integrals(*span))
            if abs(supplied - net) > allowed * max(gross, abs(supplied)):
                unit = stepper.dynamics.system.problem.geometry.heat_flow_unit.replace("W", "J")
                remedy = "Remove time.step, or shorten it." if schedule.step else "Tighten time.tolerance."
                warnings[value.key] = (
                    f"{value.key}: the steps have supplied {supplied:.4g} {unit}, but its integral is {net:.4g} "
                    f"{unit}. {remedy}"
                )
