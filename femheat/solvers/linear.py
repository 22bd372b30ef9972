"""Linear solvers behind one small interface, chosen by size and dimension."""

from typing import Protocol

import numpy as np
from scipy.sparse.linalg import splu

from femheat.arrays import Array, Sparse
from femheat.errors import SolveError
from femheat.fem.unknowns import Unknowns

# By dimension, the most unknowns for which a factorisation beats multigrid in one solve.
DIRECT_LIMITS = {1: np.inf, 2: 120_000, 3: 6_000}


class LinearSolver(Protocol):
    def solve(self, load: Array, tolerance: float) -> Array:
        """x with A x = load, to a relative error of about `tolerance` in energy. It raises rather than fall short."""


class Direct:
    def __init__(self, matrix: Sparse, symmetric: bool) -> None:
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0 if symmetric else 0.01}
        try:
            self._factors = splu(matrix.tocsc(), **options, options={"SymmetricMode": True})
        except RuntimeError:
            remedy = "Check that convection, radiation or a held temperature can carry the heat away."
            raise SolveError("solver", "the equations are singular", remedy) from None

    def solve(self, load: Array, tolerance: float) -> Array:
        return self._factors.solve(load)


def prepare(matrix: Sparse, unknowns: Unknowns, symmetric: bool) -> LinearSolver:
    """A solver for a matrix between the free unknowns."""
    if unknowns.count <= DIRECT_LIMITS[unknowns.space.mesh.dim]:
        return Direct(matrix, symmetric)
    from femheat.solvers.iterative import Iterative

    return Iterative(matrix, unknowns, symmetric)
