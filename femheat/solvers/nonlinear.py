"""Picard iteration with Anderson's acceleration, and Newton's method. Both are damped; neither stops unconverged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from femheat.arrays import Array
from femheat.errors import RangeError, SolveError
from femheat.fem.space import Space
from femheat.fem.unknowns import Unknowns
from femheat.linalg.solvers import LinearSolver
from femheat.team import ALONE, Team

_MEMORY = 6  # earlier corrections that Anderson's method mixes in
_COSTLY = 20_000  # unknowns above which a matrix is kept for as long as it serves
# The tolerances of the linear solves. The next iteration corrects what they leave, and a trial only compares sizes.
_NEWTON_SOLVE, _PICARD_SOLVE, _TRIAL_SOLVE = 1e-3, 0.03, 0.1
_ROUND_OFF = 1e-13  # of the temperatures: no correction gets smaller than this
_LEAST_DAMPING = 0.1  # so that Picard's iteration keeps moving
_DIVERGING = 3  # a correction so many times the last one discredits all earlier ones
_SLOW = 0.4  # a kept matrix no longer serves if a correction is above this part of the last
# Corrections, as fractions of the range of temperatures.
_LARGE_CHANGE = 0.2  # after a larger one, a kept matrix is out of date
_SMALL_CHANGE = 0.02  # after a smaller one, the mixing starts anew with the new matrix
_SAFE_CHANGE = 1e-3  # a smaller Newton step is taken whole, without a trial
# The iteration is stuck at the limit of a coefficient if it cuts one step to this fraction, or so many in a row.
_STUCK_FRACTION, _STUCK_ITERATIONS = 1e-6, 25
_RANGE_HALVINGS, _NEWTON_HALVINGS = 40, 6  # of a step, to stay in range and to make progress
_ROOM_TEMPERATURE = 300.0  # K; a step from near absolute zero is limited as if from here


# From a field and a step of Newton's, to a step that keeps closer to the equations where those are bent.
Path = Callable[[Array, Array], Array]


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

    def __init__(self, space: Space) -> None:
        self._dot = space.dot
        self.history: list[tuple[Array, Array]] = []

    def forget(self) -> None:
        self.history = []

    def adapt(self, damping: float, size: float, last_size: float) -> float:
        """The next damping: more where the corrections grow, and less where they shrink fast."""
        if size > last_size:
            self.history = self.history[-1:] if size < _DIVERGING * last_size else []
            return max(damping / 2, _LEAST_DAMPING)
        if size < last_size / 2:
            return min(2 * damping, 1.0)
        return damping

    def step(self, temperature: Array, correction: Array, damping: float) -> Array:
        self.history = [*self.history[-_MEMORY:], (temperature, correction)]
        if len(self.history) == 1:
            return damping * correction
        moves, changes = (np.diff(column, axis=0) for column in zip(*self.history))
        products = self._dot(changes, changes)
        sizes = np.sqrt(products.diagonal()) + 1e-150
        weights = np.linalg.lstsq(products / np.outer(sizes, sizes), self._dot(changes, correction) / sizes, 1e-10)[0]
        return damping * correction - weights / sizes @ (moves + damping * changes)


def _as_it_is(temperature: Array, step: Array) -> Array:
    return step


def iterate(
    equations: Equations, temperature: Array, settings: Settings, used: int = 0, path: Path = _as_it_is
) -> tuple[Array, int]:
    """Solve from a start that obeys the ties and held temperatures. Returns the solution and the iterations taken."""
    unknowns, space = equations.unknowns, equations.unknowns.space
    team, mixer = space.team, Anderson(space)
    defect = equations.defect(temperature)
    solver: LinearSolver | None = None
    exact = settings.newton_from == 0
    damping, last_size, largest = 1.0, np.inf, np.inf
    obstacle, blocked = None, 0  # what cut the last step short, and how many in a row were cut
    for iteration in range(used + 1, settings.max_iterations + 1):
        newton = iteration >= settings.newton_from
        solver = solver or equations.linearise(temperature, exact)
        correction = -unknowns.expand(solver.solve(defect, _NEWTON_SOLVE if exact else _PICARD_SOLVE))
        size, largest = space.norm(correction), team.largest(correction)
        if not np.isfinite(size):
            break
        bounds = team.bounds(temperature)
        if largest <= settings.tolerance * np.ptp(bounds) + _ROUND_OFF * np.abs(bounds).max() + 1e-300:
            return temperature + correction, iteration

        if exact:
            step = _newton_step(equations, solver, temperature, correction, settings.offset, path)
            exact = team.any(step.any())  # where Newton's direction leads nowhere, a Picard step gets it going again
        else:
            damping = mixer.adapt(damping, size, last_size)
            step, exact = mixer.step(temperature, correction, damping), newton

        if newton or unknowns.total < _COSTLY:
            solver = None
        elif size > _SLOW * last_size or largest > _LARGE_CHANGE * np.ptp(bounds):
            solver = None
            if largest <= _SMALL_CHANGE * np.ptp(bounds):
                mixer.forget()
        last_size = size

        temperature, defect, fraction, obstacle = advance(equations.defect, temperature, step, settings.offset, team)
        if fraction < 1:
            mixer.forget()
        blocked = blocked + 1 if obstacle else 0
        if obstacle and (fraction < _STUCK_FRACTION or blocked > _STUCK_ITERATIONS):
            raise no_solution(obstacle)
    if obstacle:
        raise no_solution(obstacle)
    raise _no_convergence(settings, largest)


def _no_convergence(settings: Settings, correction: float) -> SolveError:
    change = f"; the last correction was {correction:.3g} K" if np.isfinite(correction) else ""
    other = "picard" if settings.newton_from == 0 else "newton"
    remedy = f'Raise solver.max_iterations, or try nonlinear = "{other}". There may also be no steady state.'
    return SolveError(
        "solver.max_iterations", f"no convergence in {settings.max_iterations} iterations{change}", remedy
    )


def no_solution(obstacle: RangeError) -> RangeError:
    cause = f"{obstacle.cause}. The iteration keeps running into this limit, so no solution was found"
    return RangeError(obstacle.key, cause, obstacle.remedy)


def cautious(temperature: Array, step: Array, offset: float, team: Team = ALONE) -> float:
    """A fraction of the step that at most triples the absolute temperature: from a cold start T⁴ overshoots wildly."""
    hottest = max(team.largest(temperature + offset), _ROOM_TEMPERATURE)
    return min(1.0, 2 * hottest / max(team.largest(step), 1e-300))


def advance(
    defect: Callable[[Array], Array], temperature: Array, step: Array, offset: float, team: Team
) -> tuple[Array, Array, float, RangeError | None]:
    """Go as far along the step as the coefficients stay in range. Also returns the fraction, and what stopped it."""
    fraction, obstacle = cautious(temperature, step, offset, team), None
    for _ in range(_RANGE_HALVINGS):
        try:
            with team.together():
                moved = temperature + fraction * step
                return moved, defect(moved), fraction, obstacle
        except RangeError as error:
            fraction, obstacle = fraction / 2, error
    assert obstacle
    raise no_solution(obstacle)


def _newton_step(
    equations: Equations, solver: LinearSolver, temperature: Array, step: Array, offset: float, path: Path
) -> Array:
    """Damp until the next correction would be smaller than this one. Zero if it never is."""
    space, team = equations.unknowns.space, equations.unknowns.space.team
    if team.largest(step) < _SAFE_CHANGE * team.span(temperature):
        return path(temperature, step)
    fraction = cautious(temperature, step, offset, team)
    for _ in range(_NEWTON_HALVINGS):
        try:
            with team.together():
                trial = path(temperature, fraction * step)
                defect = equations.defect(temperature + trial)
            following = equations.unknowns.expand(solver.solve(defect, _TRIAL_SOLVE))
            if space.norm(following) < (1 - fraction / 4) * space.norm(step):
                return trial
        except RangeError:
            pass
        fraction /= 2
    return np.zeros(len(step))
