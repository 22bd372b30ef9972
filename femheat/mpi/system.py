"""The discrete system of one piece. It has the serial terms, and answers for the unknowns at its own nodes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags, hstack

from femheat.arrays import Array, Sparse
from femheat.fem.interfaces import Pair
from femheat.fem.space import Space
from femheat.fem.system import System
from femheat.fem.tangent import Tangent
from femheat.fem.terms.term import Heat, Term
from femheat.fem.ties import Joint
from femheat.fem.unknowns import Unknowns
from femheat.linalg.krylov import Operator
from femheat.linalg.large import is_large
from femheat.linalg.scatter import Block
from femheat.linalg.solvers import LinearSolver
from femheat.mpi import algebra
from femheat.mpi.piece import Piece
from femheat.mpi.processes import WORLD
from femheat.values.coefficient import Coefficient

_ROUND_OFF = 1e-12  # of the diagonal: smaller entries are those of right angles, and would only burden multigrid


class _Borrowed(NamedTuple):
    """How the nodes of other processes follow from their unknowns."""

    weights: Sparse  # (nodes, those unknowns)
    numbers: Array  # of those unknowns in the whole body, rising


class _Linear(NamedTuple):
    """The linear cells beneath those of a higher order, whose unknowns are at the vertices."""

    interpolation: Any  # PETSc's matrix from those to all unknowns
    test: Sparse  # (own unknowns, nodes)
    trial: Sparse  # (nodes, own unknowns and then others')
    numbers: Array  # of the others'


def _triple(left: Sparse, matrix: Sparse, right: Sparse) -> Sparse:
    if not is_large(matrix):
        return (left @ (matrix @ right)).tocsr()
    from femheat.linalg.products import triple

    return triple(left, matrix, right)


class SharedUnknowns(Unknowns):
    """A piece may see only a part of the ties and held faces at another's node. Its owner's word holds there."""

    def __init__(self, space: Space, joints: Mapping[Pair, Joint], held: Mapping[int, Coefficient]) -> None:
        super().__init__(space, joints, held)
        assert isinstance(space.mesh, Piece)
        self._piece, is_own = space.mesh, space.mesh.is_own[self.nodes]
        self.nodes, self.test = self.nodes[is_own], self.test[:, is_own]
        self.count, self._summing = len(self.nodes), self.test.T
        self.total, self.is_held = int(WORLD.sum(self.count)), self._piece.completed(self.is_held)

    @property
    def is_small(self) -> bool:
        return False

    def expand(self, x: Array) -> Array:
        return self._piece.completed(super().expand(x))

    def field_with(self, x: Array, values: Array) -> Array:
        return self._piece.completed(super().field_with(x, values))

    def obeyed_by(self, temperature: Array, time: float) -> bool:
        return not WORLD.any(not super().obeyed_by(temperature, time))

    def conflicts(self, time: float) -> list[str]:
        return max(WORLD.gathered(super().conflicts(time)), key=len)

    def _borrowed(self, own: Sparse) -> _Borrowed:
        """From weights between the nodes and this process's own unknowns, those that the others have."""
        first, lengths = sum(WORLD.gathered(own.shape[1])[: WORLD.rank]), np.diff(own.indptr)
        is_filled = np.arange(WORLD.max(lengths.max())) < lengths[:, None]
        numbers, weights = np.full(is_filled.shape, -1), np.zeros(is_filled.shape)
        numbers[is_filled], weights[is_filled] = own.indices.astype(int) + first, own.data
        numbers, weights = self._piece.completed(numbers), self._piece.completed(weights)
        nodes, slots = np.nonzero((numbers >= 0) & ~self._piece.is_own[:, None])
        used, columns = np.unique(numbers[nodes, slots], return_inverse=True)
        return _Borrowed(csr_matrix((weights[nodes, slots], (nodes, columns)), (len(lengths), len(used))), used)

    @cached_property
    def _neighbours(self) -> _Borrowed:
        return self._borrowed(self.trial)

    def _matrix(self, tangent: Tangent) -> Any:
        weights, numbers = self._neighbours
        return algebra.distributed(tangent.free, self._summing.tocsr() @ (tangent.rest @ weights), numbers)

    @cached_property
    def _linear(self) -> _Linear:
        between, is_vertex = self.from_vertices(np.arange(self.space.size))
        own = self.test[:, is_vertex[self.nodes]]
        borrowed, numbers = self._borrowed(own)
        hats, others, scale = between @ own, between @ borrowed, diags(self._piece.completed(self.scale))
        interpolation = algebra.distributed(hats[self.nodes], others[self.nodes], numbers)
        trial = scale @ hstack([hats, others], format="csr")
        return _Linear(interpolation, hats.T.tocsr(), trial, numbers)

    def _beneath(self, tangent: Tangent) -> algebra.Level:
        """The matrix of the linear cells. A vertex's hat lies within its owner's piece, so that needs no exchange."""
        linear = self._linear
        rows = _triple(linear.test, tangent.rest, linear.trial)
        if tangent.taken_from is not None:
            rows += _triple(linear.test[:, self.nodes], tangent.free, linear.trial[self.nodes])
        count = rows.shape[0]
        rows.data[np.abs(rows.data) < _ROUND_OFF * np.repeat(np.abs(rows.diagonal()), np.diff(rows.indptr))] = 0
        rows.eliminate_zeros()
        return algebra.Level(
            algebra.distributed(rows[:, :count], rows[:, count:], linear.numbers), linear.interpolation
        )

    def operator(self, matrix: Tangent) -> Operator:
        return algebra.product_with(self._matrix(matrix))

    def solver(
        self, matrix: Tangent, symmetric: bool, solves: float = 1, network: Callable[[], Sparse] | None = None
    ) -> LinearSolver:
        beneath = self._beneath(matrix) if self.order > 1 else None
        return algebra.solver_of(self._matrix(matrix), beneath, symmetric, self.dim)

    def solver_beside(self, operator: Operator, similar: LinearSolver) -> LinearSolver:
        return algebra.solver_beside(operator, self.count, similar)


class _Summed(Term):
    """A term whose heat is that of the whole body, with each node counted once."""

    def __init__(self, term: Term) -> None:
        self._term = term

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        domain, nodal = self._term.domain, np.zeros(len(out))
        self._term.add_residual(nodal, temperature, time)
        leaving = nodal[domain.support]
        out[domain.support] += leaving
        leaving = domain.mesh.counted(leaving, domain.support)
        return Heat(*WORLD.sum(np.array([-leaving.sum(), np.abs(leaving).sum()])).tolist())

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        return self._term.tangent(temperature, time, exact)


class SharedSystem(System):
    _kind_of_unknowns = SharedUnknowns

    def assembled(self, term: Term) -> Term:
        assembled = super().assembled(term)
        return assembled if term.account.kind in ("conduction", "storage") else _Summed(assembled)

    def tangent(self, temperature: Array, time: float, exact: bool, terms: Iterable[Term] | None = None) -> Sparse:
        self.space.forget("boxes")
        matrix = super().tangent(temperature, time, exact, terms)
        if not (self.nonlinear or self.problem.transient):  # then this is the only matrix
            self.space.forget("pattern")
        return matrix
