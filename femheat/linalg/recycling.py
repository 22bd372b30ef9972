"""Starting guesses for an iterative solver. A step's change, or an adjoint, lies nearly in the span of a few others."""

from collections.abc import Iterable

import numpy as np

from femheat.arrays import Array
from femheat.linalg.krylov import Found
from femheat.linalg.solvers import Iterative, LinearSolver
from femheat.team import ALONE, Team

_KEPT = 10  # solutions; each takes two vectors of memory
_DEPENDENT = 1e-14  # singular values below this share are round-off, since the solutions are nearly parallel


class Recycler:
    """The `hints` count as earlier solutions."""

    def __init__(self, team: Team = ALONE, hints: Iterable[Array] = ()) -> None:
        self._sum, self._hints = team.sum, hints
        self._solutions = self._images = np.zeros((0, 0))  # rows, used in turn; the images are under `_solver`'s matrix
        self._solver: LinearSolver | None = None
        self._count = 0

    def solve(self, solver: LinearSolver, load: Array, tolerance: float) -> Array:
        """As `solver.solve`, from the combination of earlier solutions that is nearest in energy."""
        if not (isinstance(solver, Iterative) and solver.symmetric):
            return solver.solve(load, tolerance)
        if self._solver is None:
            self._solver, (self._solutions, self._images) = solver, np.empty((2, _KEPT, len(load)))
            for hint in self._hints:
                self._keep(hint, solver.operator(hint))
        solutions, images = self._solutions[: self._count], self._images[: self._count]
        if solver is not self._solver:
            self._solver = solver
            for solution, image in zip(solutions, images):
                image[:] = solver.operator(solution)
        overlaps = self._sum(solutions @ load)
        weights = np.linalg.lstsq(self._sum(solutions @ images.T), overlaps, _DEPENDENT)[0] if self._count else overlaps
        x = weights @ solutions
        found = Found(float(weights @ overlaps), float(np.sqrt(self._sum(x @ x))))
        x += solver.solve(load - solver.operator(x), tolerance, found)
        self._keep(x, solver.operator(x))
        return x

    def _keep(self, x: Array, image: Array) -> None:
        if (energy := float(self._sum(x @ image))) > 0:
            row, self._count = self._count % _KEPT, self._count + 1
            self._solutions[row], self._images[row] = x / np.sqrt(energy), image / np.sqrt(energy)
