"""PETSc's matrices and solvers, behind the interface of the serial ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.linalg.krylov import Found, Operator
from femheat.linalg.solvers import Iterative, LinearSolver
from femheat.machine import release_memory
from femheat.mpi.processes import WORLD, PETSc

# Iterations, before the next way is tried: with multigrid, with a factorisation, and with multigrid for want of one.
_USUAL, _FACTORISED, _LAST = 300, 30, 5000
_MOST_FACTORISED = {1: np.inf, 2: 5_000_000, 3: 300_000}  # unknowns, by dimension
_RESTART = 50  # iterations of GMRES, each of which keeps a vector
_TINY = 1e-300  # PETSc's own absolute tolerance, 1e-50, would end a solve in small units
# For BoomerAMG in three dimensions, as hypre's manual advises: sparse coarse levels, and long-range interpolation.
_BOOMER = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "strong_threshold": 0.25}


class Level(NamedTuple):
    """A coarser one, in PETSc's matrices."""

    matrix: Any
    interpolation: Any


def free_dropped() -> None:
    """What Python has dropped, PETSc frees only when all processes ask for it."""
    WORLD.wait()
    PETSc.garbage_cleanup()
    release_memory()


def distributed(own: Sparse, others: Sparse, columns: Array) -> Any:
    """A matrix from this process's rows: between its own unknowns, and to others, which have the numbers `columns`.

    It works in the memory of those entries.
    """

    def arrays(block: Sparse, indices: Array) -> tuple[Array, Array, Array]:
        return block.indptr.astype(PETSc.IntType, copy=False), indices.astype(PETSc.IntType, copy=False), block.data

    own.sort_indices()
    others.sort_indices()
    blocks = arrays(own, own.indices), arrays(others, columns[others.indices])
    free_dropped()
    sizes = [(size, None) for size in own.shape]
    return PETSc.Mat().createAIJWithArrays(sizes, blocks if WORLD.size > 1 else blocks[0])


def product_with(matrix: Any) -> Operator:
    return _through(matrix, matrix.mult)


def _through(matrix: Any, apply: Callable[[Any, Any], None]) -> Operator:
    """For arrays, what PETSc does from one vector into another."""
    sizes = matrix.sizes[0]

    def operator(x: Array) -> Array:
        arrays = np.ascontiguousarray(x), np.zeros(len(x))
        WORLD.wait()
        vectors = [PETSc.Vec().createWithArray(array, sizes) for array in arrays]
        apply(*vectors)
        for vector in vectors:
            vector.destroy()
        return arrays[1]

    return operator


@dataclass(frozen=True)
class _Shell:
    """One of femheat's operators, for PETSc to call as a matrix or as a preconditioner."""

    operator: Operator

    def mult(self, _: Any, x: Any, out: Any) -> None:
        out.array[:] = self.operator(x.array_r)

    apply = mult


@dataclass(frozen=True)
class Preconditioner:
    context: Any  # PETSc's
    apply: Operator

    def __call__(self, load: Array) -> Array:
        return self.apply(load)


class Krylov(Iterative):
    """PETSc's conjugate gradients, or else its GMRES. Both stop on the preconditioned residual, a temperature."""

    def __init__(self, matrix: Any, choices: Iterator[tuple[Any, int]], symmetric: bool) -> None:
        wrapped = ((Preconditioner(pc, _through(matrix, pc.apply)), limit) for pc, limit in choices)
        super().__init__(product_with(matrix), wrapped, symmetric)
        self._method = method = PETSc.KSP().create()
        method.setType("cg" if symmetric else "gmres")
        method.setNormType(PETSc.KSP.NormType.PRECONDITIONED)
        method.setGMRESRestart(_RESTART)
        method.setFromOptions()
        self._solve = _through(matrix, method.solve)

    def _attempt(self, load: Array, tolerance: float, found: Found) -> Array | None:
        assert isinstance(self._inverse, Preconditioner)
        self._method.setPC(self._inverse.context)
        least = max(tolerance * found.norm, _TINY)
        self._method.setTolerances(rtol=tolerance, atol=least, max_it=self._limit)
        if not self.iterations:  # the first solve sets the preconditioner up, and memory peaks
            release_memory()
        x, self.iterations = self._solve(load), self._method.getIterationNumber()
        return None if WORLD.any(self._method.getConvergedReason() <= 0 or not np.isfinite(x).all()) else x


def solver_of(matrix: Any, beneath: Level | None, symmetric: bool, dim: int) -> LinearSolver:
    """Cells of a higher order have linear ones `beneath`."""

    def choices() -> Iterator[tuple[Any, int]]:
        yield (cycle := _multigrid(matrix, beneath)), _USUAL
        if matrix.size[0] <= _MOST_FACTORISED[dim] and PETSc.Sys.hasExternalPackage("mumps"):
            factors = _preconditioner(matrix, "lu")
            factors.setFactorSolverType("mumps")
            yield factors, _FACTORISED
        yield cycle, _LAST

    return Krylov(matrix, choices(), symmetric)


def solver_beside(operator: Operator, count: int, similar: LinearSolver) -> LinearSolver:
    WORLD.wait()
    matrix = PETSc.Mat().createPython([(count, None)] * 2, _Shell(operator))
    matrix.setUp()

    def choices() -> Iterator[tuple[Any, int]]:
        for inverse in (similar.approximate, lambda load: similar.solve(load, 1e-12)):
            shell = _preconditioner(matrix, "python")
            shell.setPythonContext(_Shell(inverse))
            yield shell, _USUAL

    return Krylov(matrix, choices(), False)


def _preconditioner(matrix: Any, kind: str) -> Any:
    preconditioner = PETSc.PC().create()
    preconditioner.setOperators(matrix)
    preconditioner.setType(kind)
    return preconditioner


def _multigrid(matrix: Any, beneath: Level | None) -> Any:
    """Gauss–Seidel down and up, and between them one algebraic cycle on the linear cells."""
    if beneath is None:
        return _algebraic(_preconditioner(matrix, "none"))
    cycle = _preconditioner(matrix, "mg")
    cycle.setMGLevels(2)
    cycle.setMGInterpolation(1, beneath.interpolation)
    cycle.getMGCoarseSolve().setOperators(beneath.matrix)
    _algebraic(cycle.getMGCoarseSolve().getPC())
    for smoother, sweep in ((cycle.getMGSmootherUp(1), "backward"), (cycle.getMGSmootherDown(1), "forward")):
        smoother.setOptionsPrefix(f"{sweep}_")
        smoother.setOperators(matrix)
        _by_default(
            f"{sweep}_", {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor", f"pc_sor_local_{sweep}": ""}
        )
        smoother.setFromOptions()
    return cycle


def _algebraic(preconditioner: Any) -> Any:
    """hypre's BoomerAMG if PETSc has it, and otherwise its own GAMG."""
    preconditioner.setOptionsPrefix("amg_")
    if PETSc.Sys.hasExternalPackage("hypre"):
        _by_default("amg_", {"pc_type": "hypre"})
        _by_default("amg_pc_hypre_boomeramg_", _BOOMER)
    _by_default("amg_", {"pc_type": "gamg"})
    preconditioner.setFromOptions()
    return preconditioner


def _by_default(prefix: str, values: dict[str, Any]) -> None:
    """What the user has put in PETSC_OPTIONS stays."""
    options = PETSc.Options(prefix)
    for name, value in values.items():
        if not options.hasName(name):
            options.setValue(name, value)
