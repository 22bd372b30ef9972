"""Linear solvers behind one small interface, chosen by size and dimension."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.errors import SolveError
from femheat.linalg.direct import Direct, singular
from femheat.linalg.krylov import Operator, conjugate_gradients, minimal_residuals
from femheat.linalg.large import multiplier
from femheat.linalg.structure import Structure
from femheat.machine import memory

# By dimension, the most unknowns for SuperLU. Beyond them a better method repays the time that it takes to load.
SMALL = {1: np.inf, 2: 70_000, 3: 5_000}
_MOST_OPERATIONS = 2e12  # about a minute
_MOST_OF_HIGH_ORDER = 250_000  # unknowns, beyond which a factorisation is not even worth weighing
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

    def solve(self, load: Array, tolerance: float, found: float = 0.0) -> Array:
        """`found` is the energy of a part of the solution that is known already, and counts towards the tolerance."""
        method = partial(conjugate_gradients, found=found) if self.symmetric else minimal_residuals
        while True:
            with np.errstate(all="ignore"):
                x, self.iterations = method(self.operator, self._inverse, load, tolerance, self._limit)
            if x is not None and np.isfinite(x).all():
                return x
            if (choice := next(self._choices, None)) is None:
                remedy = "Look for very flat cells or extreme coefficients, or use a coarser mesh."
                raise SolveError("solver", f"the linear solver stalled after {self.iterations} iterations", remedy)
            self._inverse, self._limit = choice


@dataclass(frozen=True)
class Scaled:
    """A solver for a matrix whose columns are those of another's, divided by `factors`."""

    other: LinearSolver
    factors: Array

    def solve(self, load: Array, tolerance: float) -> Array:
        return self.factors * self.other.solve(load, tolerance)

    def approximate(self, load: Array) -> Array:
        return self.factors * self.other.approximate(load)


def is_small(unknowns: Structure) -> bool:
    return unknowns.count <= SMALL[unknowns.dim]


def prepare(
    matrix: Sparse, unknowns: Structure, symmetric: bool, solves: float = 1, network: Callable[[], Sparse] | None = None
) -> LinearSolver:
    """A solver for a matrix between the free unknowns, which is expected to serve about so many `solves`.

    A large matrix that is not symmetric must be nearly so; otherwise use `beside`. `network` gives a sparser
    likeness of the matrix, which preconditions flat cells and high orders.
    """
    dim = unknowns.dim
    if unknowns.count <= SMALL[dim] / (4 if solves > 20 else 1) or (not symmetric and dim < 3):
        return Direct(matrix, symmetric)

    def factorise(budget: float) -> LinearSolver | None:
        return _factorise(matrix, unknowns, budget) if symmetric else None

    def choices(cycle: Callable[[], Operator]) -> Iterator[tuple[Operator, int]]:
        yield (inverse := cycle()), 200
        if sturdy := factorise(np.inf) or (Direct(matrix, False) if unknowns.count < 150_000 else None):
            yield sturdy.approximate, 30
        else:
            yield inverse, 3000

    def through(network: Callable[[], Sparse]) -> LinearSolver:
        from femheat.linalg.multigrid import algebraic

        return Iterative(multiplier(matrix), choices(lambda: algebraic(network())), symmetric)

    if network and dim == 3 and (unknowns.order > 2 or unknowns.stretched):
        return through(network)
    if (dim < 3 or unknowns.stretched) and (solver := factorise(np.inf if dim < 3 else _MOST_OPERATIONS)):
        return solver
    from femheat.linalg.multigrid import Multigrid, clusters

    cluster = clusters(matrix) if unknowns.order <= 2 else None  # at higher orders all neighbours are bound tightly
    flat = cluster is not None and np.mean(cluster >= 0) > _FLAT
    if network and flat:
        return through(network)
    # Flat cells and high orders slow multigrid down, and many solves repay a factorisation.
    is_slow = flat or (unknowns.order > 2 and unknowns.count < _MOST_OF_HIGH_ORDER)
    worth = 3 if is_slow and (solves > 20 or unknowns.order > 3) else 1
    if (is_slow or solves > 20) and (solver := factorise(worth * _OPERATIONS_PER_UNKNOWN * unknowns.count)):
        return solver
    return Iterative(multiplier(matrix), choices(lambda: Multigrid(matrix, unknowns.coarse, cluster)), symmetric)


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
