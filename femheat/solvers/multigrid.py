"""Preconditioners: approximate inverses of a conduction matrix."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pyamg
from pyamg.relaxation.relaxation import gauss_seidel

from femheat.arrays import Array, Sparse

Preconditioner = Callable[[Array], Array]
_random_state = threading.Lock()


@contextmanager
def _repeatable() -> Iterator[None]:
    """PyAMG draws from NumPy's global generator. Seed it, and give the user's state back."""
    with _random_state:
        state = np.random.get_state()
        np.random.seed(0)
        try:
            yield
        finally:
            np.random.set_state(state)


def algebraic(matrix: Sparse) -> Preconditioner:
    """Classical multigrid. It coarsens along strong couplings alone, and so copes with flat cells and anisotropy."""
    with _repeatable():
        levels = pyamg.ruge_stuben_solver(
            matrix,
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            presmoother=("gauss_seidel", {"sweep": "forward"}),
            postsmoother=("gauss_seidel", {"sweep": "backward"}),
            max_coarse=500,
            coarse_solver="splu",
        )
    return levels.aspreconditioner().matvec


def two_level(matrix: Sparse, coarse: Sparse) -> Preconditioner:
    """Gauss–Seidel on the quadratic cells, and algebraic multigrid on the linear cells beneath them."""
    restrict = coarse.T.tocsr()
    beneath = algebraic(restrict @ (matrix @ coarse))

    def apply(load: Array) -> Array:
        x = np.zeros(len(load))
        gauss_seidel(matrix, x, load, sweep="forward")
        x += coarse @ beneath(restrict @ (load - matrix @ x))
        gauss_seidel(matrix, x, load, sweep="backward")
        return x

    return apply
