"""Krylov solvers. When one stalls, the next and sturdier preconditioner takes over."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from femheat.arrays import Array, Sparse
from femheat.errors import SolveError
from femheat.fem.unknowns import Unknowns
from femheat.solvers.linear import Direct
from femheat.solvers.multigrid import Preconditioner, algebraic, two_level

Operator = Callable[[Array], Array]
_LAST_RESORT = {2: 3_000_000, 3: 150_000}  # unknowns that a factorisation can still take


def conjugate_gradients(
    operator: Operator, inverse: Preconditioner, load: Array, tolerance: float, limit: int
) -> tuple[Array | None, int]:
    """SciPy's version stops on the plain residual, in which a good conductor drowns a poor one. This stops on energy."""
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
    operator: Operator, inverse: Preconditioner, load: Array, tolerance: float, limit: int
) -> tuple[Array | None, int]:
    """GMRES on the preconditioned equations, whose residual is a temperature."""
    steps: list[float] = []
    both = LinearOperator((len(load),) * 2, lambda x: inverse(operator(x)), dtype=float)
    options = {"restart": 40, "maxiter": limit // 40 + 1, "callback": steps.append, "callback_type": "pr_norm"}
    x, failed = gmres(both, inverse(load), rtol=tolerance, **options)
    return None if failed else x, len(steps)


class Iterative:
    def __init__(self, matrix: Sparse, unknowns: Unknowns, symmetric: bool) -> None:
        self._matrix, self._symmetric = matrix, symmetric
        self._choices = _preconditioners(matrix, unknowns, symmetric)
        self._choice = next(self._choices)
        self.iterations = 0

    def solve(self, load: Array, tolerance: float) -> Array:
        method = conjugate_gradients if self._symmetric else minimal_residuals
        while True:
            inverse, limit = self._choice
            with np.errstate(all="ignore"):
                x, self.iterations = method(self._matrix.dot, inverse, load, tolerance, limit)
            if x is not None and np.isfinite(x).all():
                return x
            if (choice := next(self._choices, None)) is None:
                remedy = "Look for very flat cells or extreme coefficients, or use a coarser mesh."
                raise SolveError("solver", f"the linear solver stalled after {limit} iterations", remedy)
            self._choice = choice


def _preconditioners(matrix: Sparse, unknowns: Unknowns, symmetric: bool) -> Iterator[tuple[Preconditioner, int]]:
    """In the order in which they are tried, each with its limit of iterations."""
    if unknowns.coarse is not None:
        yield two_level(matrix, unknowns.coarse), 80
    yield algebraic(matrix), 500
    if unknowns.count <= _LAST_RESORT[unknowns.space.mesh.dim]:
        direct = Direct(matrix, symmetric)
        yield (lambda load: direct.solve(load, 0.0)), 20
