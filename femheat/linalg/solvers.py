"""Linear solvers behind one small interface, chosen by size and dimension."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.errors import SolveError
from femheat.linalg.banded import Banded
from femheat.linalg.direct import Direct, singular
from femheat.linalg.krylov import NOTHING, Found, Operator, conjugate_gradients, minimal_residuals
from femheat.linalg.large import is_large, multiplier
from femheat.linalg.structure import Structure
from femheat.machine import memory

# By dimension, the most unknowns for SuperLU. Beyond them a better method repays the time that it takes to load.
SMALL = {1: np.inf, 2: 70_000, 3: 5_000}
_MOST_OPERATIONS = 2e12  # about a minute
_MOST_OF_HIGH_ORDER = 250_000  # unknowns, beyond which a factorisation is not even worth weighing
_MANY_SOLVES = 20  # with one matrix, which repay a factorisation
_MOST_FOR_SUPERLU = 150_000  # unknowns in 3d, as a last resort
# Tolerances of the inner solves. A complement is the small difference of large terms, and magnifies their errors.
_OF_THE_BORDER, _BESIDE_A_BORDER = 1e-11, 1e-7
_FLAT = 0.4  # of the unknowns: if more are in clusters, the cells are flat
_OPERATIONS_PER_UNKNOWN = 1.5e6  # a factorisation within this costs what multigrid does on a mesh of flat cells


class LinearSolver(Protocol):
    def solve(self, load: Array, tolerance: float) -> Array:
        """x with A x = load, to a relative error of about `tolerance` in energy. It raises rather than fall short."""

    def approximate(self, load: Array) -> Array:
        """A cheap, fixed, linear approximation of x, to precondition a similar matrix with."""


class Iterative:
    """A Krylov method. `choices` yields preconditioners, each with a limit of iterations; a stall takes the next."""

    def __init__(self, operator: Operator, choices: Iterator[tuple[Operator, int]], symmetric: bool) -> None:
        self.operator, self._choices = operator, choices
        self.symmetric = symmetric
        self._inverse, self._limit = next(choices)
        self.iterations = 0

    def approximate(self, load: Array) -> Array:
        return self._inverse(load)

    def solve(self, load: Array, tolerance: float, found: Found = NOTHING) -> Array:
        while True:
            if (x := self._attempt(load, tolerance, found)) is not None:
                return x
            if (choice := next(self._choices, None)) is None:
                remedy = "Look for very flat cells or extreme coefficients, or use a coarser mesh."
                raise SolveError("solver", f"the linear solver stalled after {self.iterations} iterations", remedy)
            self._inverse, self._limit = choice

    def _attempt(self, load: Array, tolerance: float, found: Found) -> Array | None:
        method = partial(conjugate_gradients, found=found) if self.symmetric else minimal_residuals
        with np.errstate(all="ignore"):
            x, self.iterations = method(self.operator, self._inverse, load, tolerance, self._limit)
        return x if x is not None and np.isfinite(x).all() else None


@dataclass(frozen=True)
class Scaled:
    """A solver for a matrix whose columns are those of another's, divided by `factors`."""

    other: LinearSolver
    factors: Array

    def solve(self, load: Array, tolerance: float) -> Array:
        return self.factors * self.other.solve(load, tolerance)

    def approximate(self, load: Array) -> Array:
        return self.factors * self.other.approximate(load)


class Bordered:
    """For a matrix whose last few rows and columns are dense, by their Schur complement. `inner` solves the rest."""

    def __init__(self, matrix: Sparse, count: int, inner: LinearSolver) -> None:
        self._inner, self._count, self._rows = inner, count, matrix[count:, :count]
        self._responses = solve_each(inner, matrix[:count, count:].toarray(), _OF_THE_BORDER)
        try:
            self._inverse = np.linalg.inv(matrix[count:, count:].toarray() - self._rows @ self._responses)
        except np.linalg.LinAlgError:
            raise singular() from None

    def _solved(self, load: Array, solve: Operator) -> Array:
        inside = solve(load[: self._count])
        border = self._inverse @ (load[self._count :] - self._rows @ inside)
        return np.r_[inside - self._responses @ border, border]

    def solve(self, load: Array, tolerance: float) -> Array:
        return self._solved(load, lambda part: self._inner.solve(part, min(tolerance, _BESIDE_A_BORDER)))

    def approximate(self, load: Array) -> Array:
        return self._solved(load, self._inner.approximate)


def solve_each(solver: LinearSolver, loads: Array, tolerance: float) -> Array:
    """For each column."""
    if isinstance(solver, Direct | Banded):
        return solver.solve(loads)
    return np.column_stack([solver.solve(np.ascontiguousarray(load), tolerance) for load in loads.T])


def is_small(unknowns: Structure) -> bool:
    return unknowns.count <= SMALL[unknowns.dim]


def prepare(
    matrix: Sparse, unknowns: Structure, symmetric: bool, solves: float = 1, network: Callable[[], Sparse] | None = None
) -> LinearSolver:
    """A solver for a matrix between the free unknowns, which is expected to serve about so many `solves`.

    A large matrix that is not symmetric must be nearly so; otherwise use `beside`. `network` gives a sparser
    likeness of the matrix, which preconditions flat cells and high orders.
    """
    dim, serves_many = unknowns.dim, solves > _MANY_SOLVES
    if unknowns.count <= SMALL[dim] / (4 if serves_many else 1) or (not symmetric and dim < 3):
        return Direct(matrix, symmetric)
    if unknowns.border and matrix.shape[0] == unknowns.count:
        count = unknowns.count - unknowns.border
        likeness = (lambda: network()[:count, :count]) if network else None
        return Bordered(matrix, count, prepare(matrix[:count, :count], unknowns, symmetric, solves, likeness))
    if dim < 3 and (solver := _factorise(matrix, unknowns, np.inf)):
        return solver
    if network and dim == 3 and unknowns.order > 2 and not is_large(matrix):
        return _iterative(matrix, unknowns, symmetric, _plain_multigrid(network()))
    from femheat.linalg.multigrid import Multigrid, algebraic, clusters

    # At higher orders all neighbours are bound tightly.
    cluster = None if unknowns.order > 2 or (network and unknowns.stretched) else clusters(matrix)
    is_slow = cluster is None or np.mean(cluster >= 0) > _FLAT  # for multigrid on the matrix itself
    if network and dim == 3 and is_slow:
        return _iterative(matrix, unknowns, symmetric, algebraic(network()))
    if symmetric and dim == 3:
        is_worth_weighing = is_slow and (unknowns.order <= 2 or unknowns.count < _MOST_OF_HIGH_ORDER)
        worth = 3 if is_worth_weighing and (serves_many or unknowns.order > 3) else 1
        budget = _MOST_OPERATIONS if unknowns.stretched else worth * _OPERATIONS_PER_UNKNOWN * unknowns.count
        if (unknowns.stretched or is_worth_weighing or serves_many) and (
            solver := _factorise(matrix, unknowns, budget)
        ):
            return solver
    return _iterative(matrix, unknowns, symmetric, Multigrid(matrix, unknowns.coarse, cluster))


def _plain_multigrid(matrix: Sparse) -> Operator:
    """PyAMG's own cycle, which needs none of the compiled loops."""
    from pyamg import ruge_stuben_solver

    down, up = (("gauss_seidel", {"sweep": sweep}) for sweep in ("forward", "backward"))
    strength = ("classical", {"norm": "min"})
    levels = ruge_stuben_solver(
        matrix, strength, presmoother=down, postsmoother=up, max_coarse=500, coarse_solver="splu"
    )
    return levels.aspreconditioner().matvec


def _iterative(matrix: Sparse, unknowns: Structure, symmetric: bool, cycle: Operator) -> LinearSolver:
    """Preconditioned by a multigrid `cycle`, and by a factorisation if that stalls."""

    def choices() -> Iterator[tuple[Operator, int]]:
        yield cycle, 200
        sturdy = _factorise(matrix, unknowns, np.inf) if symmetric else None
        if sturdy := sturdy or (Direct(matrix, False) if unknowns.count < _MOST_FOR_SUPERLU else None):
            yield sturdy.approximate, 30
        else:
            yield cycle, 3000

    return Iterative(multiplier(matrix), choices(), symmetric)


def beside(operator: Operator, solver: LinearSolver) -> LinearSolver:
    """A solver for any operator, preconditioned by the solver of a similar matrix."""
    return Iterative(operator, iter([(solver.approximate, 200), (lambda load: solver.solve(load, 1e-12), 200)]), False)


def _factorise(matrix: Sparse, unknowns: Structure, budget: float) -> LinearSolver | None:
    """Cholesky's factors, if they take at most `budget` operations and fit in memory."""
    from femheat.linalg.cholesky import Cholesky
    from femheat.linalg.dissection import dissect

    if unknowns.dissection is None:
        unknowns.dissection = dissect(unknowns.graph())
    tree = unknowns.dissection
    if tree.operations > budget or 8 * tree.offsets[-1] > memory() / 4:
        return None
    try:
        return Cholesky(matrix, tree)
    except np.linalg.LinAlgError:
        raise singular() from None
