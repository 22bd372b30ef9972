"""Krylov methods. Each returns the solution, or None if it stalled, and the iterations taken."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from femheat.arrays import Array

Operator = Callable[[Array], Array]
_RESTART = 50  # iterations of GMRES, each of which keeps a vector
_SLACK = 10  # on the tolerance, for the error in temperature; an ordinary solve then takes no more iterations
_TINY = 1e-300  # keeps a divisor from being zero


class Found(NamedTuple):
    """Of a part of the solution that is known already, and counts towards the tolerance."""

    energy: float = 0.0
    norm: float = 0.0


NOTHING = Found()


def conjugate_gradients(
    operator: Operator, inverse: Operator, load: Array, tolerance: float, limit: int, found: Found = NOTHING
) -> tuple[Array | None, int]:
    """Stops on energy. SciPy's stops on the plain residual, in which a good conductor drowns a poor one.

    A huge h or λ can drown the rest even in the energy, so the error in temperature must be nearly as small.
    """
    x, residual, direction = np.zeros(len(load)), load.copy(), np.zeros(len(load))
    first = previous = 0.0
    for iteration in range(limit):
        guess = inverse(residual)
        energy = float(residual @ guess)
        first = first or energy
        if not energy >= 0:  # negative or NaN
            break
        if energy <= tolerance**2 * max(first, found.energy) and (
            np.linalg.norm(guess) <= _SLACK * tolerance * max(float(np.linalg.norm(x)), found.norm)
        ):
            return x, iteration
        direction *= energy / previous if previous else 0.0
        direction += guess
        image = operator(direction)
        step, previous = energy / float(direction @ image), energy
        x += step * direction
        residual -= step * image
    return None, limit


def minimal_residuals(
    operator: Operator, inverse: Operator, load: Array, tolerance: float, limit: int
) -> tuple[Array | None, int]:
    """GMRES on the preconditioned equations, whose residual is a temperature. SciPy's is slow to start."""
    x, residual = np.zeros(len(load)), inverse(load)
    goal, taken = tolerance * float(np.linalg.norm(residual)), 0
    while (size := float(np.linalg.norm(residual))) > goal:
        if taken >= limit:
            return None, taken
        basis, hessenberg = np.empty((_RESTART + 1, len(load))), np.zeros((_RESTART + 1, _RESTART))
        basis[0] = residual / size
        null = np.eye(_RESTART + 1)[0]
        target = size * null
        for k in range(1, _RESTART + 1):
            vector, column = inverse(operator(basis[k - 1])), hessenberg[:, k - 1]
            for _ in range(2):  # the second pass removes what round-off left of the first
                overlap = basis[:k] @ vector
                column[:k] += overlap
                vector = vector - overlap @ basis[:k]
            column[k] = np.linalg.norm(vector) + _TINY
            basis[k], null[k] = vector / column[k], -(null[:k] @ column[:k]) / column[k]
            # The least residual so far follows from the left null vector of the Hessenberg matrix.
            done = not size / np.linalg.norm(null) > goal  # NaN ends it too
            if done:
                break
        if not np.isfinite(hessenberg).all():
            return None, taken + k
        weights = np.linalg.lstsq(hessenberg[: k + 1, :k], target[: k + 1])[0]
        x = x + weights @ basis[:k]
        taken += k
        if done:
            break
        residual = inverse(load - operator(x))
    return x if np.isfinite(size) else None, taken
