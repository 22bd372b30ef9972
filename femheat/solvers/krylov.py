"""Krylov methods. Each returns the solution, or None if it stalled, and the iterations taken."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from femheat.arrays import Array

Operator = Callable[[Array], Array]


def conjugate_gradients(
    operator: Operator, inverse: Operator, load: Array, tolerance: float, limit: int
) -> tuple[Array | None, int]:
    """Stops on energy. SciPy's stops on the plain residual, in which a good conductor drowns a poor one."""
    x, residual, direction = np.zeros(len(load)), load.copy(), np.zeros(len(load))
    first = previous = 0.0
    for iteration in range(limit):
        guess = inverse(residual)
        energy = float(residual @ guess)
        first = first or energy
        if not energy >= 0:
            break
        if energy <= tolerance**2 * first:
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
    """GMRES on the preconditioned equations, whose residual is a temperature."""
    steps: list[float] = []
    both = LinearOperator((len(load),) * 2, lambda x: inverse(operator(x)), dtype=float)
    options = {"restart": 40, "maxiter": limit // 40 + 1, "callback": steps.append, "callback_type": "pr_norm"}
    x, failed = gmres(both, inverse(load), rtol=tolerance, **options)
    return None if failed else x, len(steps)
