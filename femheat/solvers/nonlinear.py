"""Picard iteration with Anderson's acceleration, and Newton's method. Both are damped; neither stops unconverged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from femheat.arrays import Array
from femheat.errors import RangeError, SolveError
from femheat.fem.unknowns import Unknowns
from femheat.linalg.solvers import LinearSolver

_MEMORY = 6
_COSTLY = 20_000  # unknowns above which a matrix is kept for as long as it serves


class Equations(Protocol):
    unknowns: Unknowns

    def defect(self, temperature: Array) -> Array:
        """The residual of the free unknowns."""

    def linearise(self, temperature: Array, exact: bool) -> LinearSolver: ...


@dataclass(frozen=True)
class Settings:
    newton_from: float  # the iteration at which Newton's method takes over
    tolerance: float
    max_iterations: int
    offset: float  # from the case's unit to kelvin


class Anderson:
    """Mixes the last few corrections so that their combination is smallest."""

    def __init__(self) -> None:
        self.history: list[tuple[Array, Array]] = []

    def step(self, temperature: Array, correction: Array, damping: float) -> Array:
        self.history = [*self.history[-_MEMORY:], (temperature, correction)]
        if len(self.history) == 1:
            return damping * correction
        moves, changes = (np.diff(column, axis=0) for column in zip(*self.history))
        sizes = np.linalg.norm(changes, axis=1) + 1e-300
        weights = np.linalg.lstsq(changes @ changes.T / np.outer(sizes, sizes), changes @ correction / sizes, 1e-10)[0]
        return damping * correction - weights / sizes @ (moves + damping * changes)


def iterate(equations: Equations, temperature: Array, settings: Settings, used: int = 0) -> tuple[Array, int]:
    """Solve from a start that obeys the ties and held temperatures. Returns the solution and the iterations taken."""
    unknowns, mixer = equations.unknowns, Anderson()
    defect = equations.defect(temperature)
    solver, obstacle, exact = None, None, settings.newton_from == 0
    damping, last, largest, blocked = 1.0, np.inf, np.inf, 0
    for iteration in range(used + 1, settings.max_iterations + 1):
        newton = iteration >= settings.newton_from
        solver = solver or equations.linearise(temperature, exact)
        correction = -unknowns.expand(solver.solve(defect, 1e-3 if exact else 0.03))
        size, largest = float(np.linalg.norm(correction)), float(np.abs(correction).max())
        if not np.isfinite(size):
            break
        if largest <= settings.tolerance * np.ptp(temperature) + 1e-13 * np.abs(temperature).max() + 1e-300:
            return temperature + correction, iteration
        if exact:
            step = correction * _newton_fraction(equations, solver, temperature, correction, settings.offset)
            exact = bool(step.any())  # where Newton's direction leads nowhere, a Picard step gets it going again
        else:
            if size > last:
                damping, mixer.history = max(damping / 2, 0.1), mixer.history[-1:] if size < 3 * last else []
            elif size < last / 2:
                damping = min(2 * damping, 1.0)
            step, exact = mixer.step(temperature, correction, damping), newton
        if newton or unknowns.count < _COSTLY:
            solver = None
        elif size > 0.4 * last or largest > 0.2 * np.ptp(temperature):
            solver, mixer.history = None, mixer.history if largest > 0.02 * np.ptp(temperature) else []
        last = size
        temperature, defect, fraction, stopped = advance(equations.defect, temperature, step, settings.offset)
        if fraction < 1:
            mixer.history = []
        obstacle, blocked = stopped or obstacle, blocked + 1 if stopped else 0
        if stopped and (fraction < 1e-6 or blocked > 25):
            raise no_solution(stopped)
    if obstacle and blocked:
        raise no_solution(obstacle)
    change = f"; the last correction was {largest:.3g} K" if np.isfinite(largest) else ""
    other = "picard" if settings.newton_from == 0 else "newton"
    remedy = f'Raise solver.max_iterations, or try nonlinear = "{other}". There may also be no steady state.'
    raise SolveError("solver.max_iterations", f"no convergence in {settings.max_iterations} iterations{change}", remedy)


def no_solution(obstacle: RangeError) -> RangeError:
    cause = f"{obstacle.cause}. The iteration keeps running into this limit, so no solution was found"
    return RangeError(obstacle.key, cause, obstacle.remedy)


def _cautious(temperature: Array, step: Array, offset: float) -> float:
    """A fraction of the step that at most triples the absolute temperature: from a cold start T⁴ overshoots wildly."""
    return min(1.0, 2 * max(np.abs(temperature + offset).max(), 300.0) / max(np.abs(step).max(), 1e-300))


def advance(
    defect: Callable[[Array], Array], temperature: Array, step: Array, offset: float
) -> tuple[Array, Array, float, RangeError | None]:
    """Go as far along the step as the coefficients stay in range. Also returns the fraction, and what stopped it."""
    fraction, obstacle = _cautious(temperature, step, offset), None
    for _ in range(40):
        try:
            moved = temperature + fraction * step
            return moved, defect(moved), fraction, obstacle
        except RangeError as error:
            fraction, obstacle = fraction / 2, error
    assert obstacle
    raise no_solution(obstacle)


def _newton_fraction(
    equations: Equations, solver: LinearSolver, temperature: Array, step: Array, offset: float
) -> float:
    """Damp until the next correction would be smaller than this one. Zero if it never is."""
    if np.abs(step).max() < 1e-3 * np.ptp(temperature):
        return 1.0
    fraction = _cautious(temperature, step, offset)
    for _ in range(6):
        try:
            following = equations.unknowns.expand(solver.solve(equations.defect(temperature + fraction * step), 0.1))
            if np.linalg.norm(following) < (1 - fraction / 4) * np.linalg.norm(step):
                return fraction
        except RangeError:
            pass
        fraction /= 2
    return 0.0
