"""The free unknowns x that remain after ties and held temperatures: T = trial @ x + held part."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags

from femheat.arrays import Array, Sparse, chunks
from femheat.fem.interfaces import Pair
from femheat.fem.space import Space
from femheat.fem.tangent import Tangent
from femheat.fem.ties import Joint, tie
from femheat.linalg.krylov import Operator
from femheat.linalg.large import is_large, multiplier
from femheat.linalg.solvers import LinearSolver, beside, is_small, prepare
from femheat.linalg.structure import Graph
from femheat.mesh.connect import place
from femheat.mesh.orders import carry_between
from femheat.mesh.simplex import EDGES
from femheat.values.coefficient import Coefficient, Variables

_STRETCHED, _MANY = 8, 0.25  # the longest edge of a cell over its shortest, and the share of such cells that counts


class Unknowns:
    """`held` gives the temperature of each held patch."""

    def __init__(self, space: Space, joints: Mapping[Pair, Joint], held: Mapping[int, Coefficient]) -> None:
        self.space, self.held, self.dim, self.order = space, held, space.mesh.dim, space.mesh.order
        # One entry for each node of each held patch.
        self.held_nodes = np.concatenate([np.zeros(0, int), *(space.patch(patch).support for patch in held)])
        self.is_held = np.zeros(space.size, bool)
        self.is_held[self.held_nodes] = True
        key = ("ties", tuple(joints.items()), tuple(held) if space.jumps else ())
        ties = space.keep(key, lambda: tie(space, joints, self.is_held))
        self.symmetric, self.scale, share = ties.symmetric, ties.scale, ties.share
        self.follows_mean = np.diff(share.indptr) > 1  # the nodes of a region on which a resistance ends
        classes, self.held_class = np.unique(share.indices[share.indptr[self.held_nodes]], return_inverse=True)
        free = np.ones(share.shape[1], bool)
        free[classes] = False
        self.count, self.border = int(free.sum()), len(space.fluids)
        self.total = self.count  # in the whole body
        self.test, self.held_test = space.keep((key, tuple(held)), lambda: (share[:, free], share[:, classes]))
        self.tied = bool(space.jumps) and (share.shape[0] != share.shape[1] or bool(np.any(self.scale != 1)))
        # For each unknown, one node that has exactly its value, times the scale.
        whole = np.flatnonzero((np.diff(share.indptr) == 1) & (np.diff(self.test.indptr) == 1))
        self.nodes = np.empty(self.count, np.intp)
        self.nodes[self.test.indices[self.test.indptr[whole]]] = whole
        self.dissection: Any = None  # an order of elimination, kept here by the solver that finds it
        self._followers = np.flatnonzero(np.diff(self.held_test.indptr))
        self._following = self.held_test[self._followers]
        self._gathering, self._summing = self._following.T, self.test.T

    @cached_property
    def trial(self) -> Sparse:
        return (diags(self.scale) @ self.test).tocsr() if self.tied else self.test

    def expand(self, x: Array) -> Array:
        """The nodal field of a change in the unknowns."""
        if self.tied:
            return self.trial @ x
        field = np.zeros((self.space.size, *x.shape[1:]))
        field[self.nodes] = x
        return field

    def restrict(self, residual: Array) -> Array:
        return self._summing @ residual if self.tied else residual[self.nodes]

    def reduce(self, matrix: Sparse) -> Sparse:
        if not self.tied and self.count == self.space.size:
            return matrix
        if is_large(matrix):
            from femheat.linalg.products import triple

            return triple(self.test.T.tocsr(), matrix, self.trial)
        return self.test.T.tocsr() @ (matrix @ self.trial) if self.tied else matrix[self.nodes][:, self.nodes]

    def split(self, matrix: Sparse) -> Tangent:
        """As `reduce`, but keeping the rest of the matrix too. Its entries may be overwritten."""
        if self.tied or not is_large(matrix) or self.count == self.space.size:
            return Tangent(self.reduce(matrix), matrix, None)
        from femheat.linalg.products import part_in_place

        return Tangent(*part_in_place(matrix, self.nodes), self.nodes)

    @property
    def is_small(self) -> bool:
        """Whether a factorisation costs next to nothing."""
        return is_small(self)

    def operator(self, matrix: Tangent) -> Operator:
        return multiplier(matrix.free)

    def solver(
        self, matrix: Tangent, symmetric: bool, solves: float = 1, network: Callable[[], Sparse] | None = None
    ) -> LinearSolver:
        """See `prepare`."""
        return prepare(matrix.free, self, symmetric, solves, network)

    def solver_beside(self, operator: Operator, similar: LinearSolver) -> LinearSolver:
        return beside(operator, similar)

    @cached_property
    def stretched(self) -> bool:
        mesh = self.space.mesh
        if mesh.order <= 2 and mesh.method != "grid":
            return False
        lengths = np.linalg.norm(
            np.diff(mesh.points[mesh.cells[:: len(mesh.cells) // 2000 + 1, EDGES[mesh.dim]]], axis=2), axis=3
        )
        return bool(np.mean(lengths.max(axis=1) > _STRETCHED * lengths.min(axis=1)) > _MANY)

    def graph(self) -> Graph:
        """Of the pattern that any term can fill. That of one matrix would not do: SciPy drops entries that are zero."""
        mesh, original = self.space.mesh, self.space.original
        full = self.space.assemble(())
        full.data += 1
        low, high = mesh.boxes()
        if mesh.outline.radius(mesh.points[:1]) is not None:  # round layers part cleanly along their radii too
            radii = mesh.outline.across(mesh.points).astype(np.float32)[mesh.cells[:, : mesh.dim + 1]]
            low, high = np.vstack([low, radii.min(axis=1)]), np.vstack([high, radii.max(axis=1)])
        pattern, solid = self.split(full).free, self.count - self.border
        pattern = pattern[:solid, :solid] if self.border else pattern
        return Graph(pattern, mesh.dim, mesh.order, mesh.cells, low, high, original, original[self.nodes[:solid]])

    def reactions(self, residual: Array) -> Array:
        """The heat that enters at each class of held nodes."""
        return self._gathering @ self.space.mesh.counted(residual[self._followers], self._followers)

    def of(self, temperature: Array) -> Array:
        return (temperature[self.nodes].T / self.scale[self.nodes]).T if self.tied else temperature[self.nodes]

    @cached_property
    def _places(self) -> list[Variables]:
        places: list[Variables] = []
        doubled = np.bincount(self.space.original)[self.space.original] > 1
        for patch in self.held:
            faces, points = self.space.patch(patch), self.space.mesh.points
            # Each copy of a doubled node looks from its own side, in case the formula jumps there too.
            inward = np.zeros_like(points)
            inward[faces.nodes] = points[faces.nodes].mean(axis=1, keepdims=True) - points[faces.nodes]
            own = faces.support
            places.append(dict(zip(self.space.coordinates, (points[own] + 1e-9 * inward[own] * doubled[own, None]).T)))
        return places

    def held_values(self, time: float) -> Array:
        """One temperature for each entry of `held_nodes`."""
        return self.on_held({law: law for law in self.held.values()}, time)

    def on_held(self, stand_ins: Mapping[Coefficient, Any], time: float = 0.0) -> Array:
        """The same with numbers or functions in place of some laws, and 0 for the others."""
        values, start = np.empty(len(self.held_nodes)), 0
        for index, (patch, law) in enumerate(self.held.items()):
            value, rows = stand_ins.get(law, 0.0), slice(start, start := start + len(self.space.patch(patch).support))
            values[rows] = (
                value({"t": time, **(self._places[index] if law.spatial else {})}) if callable(value) else value
            )
        return values

    def field(self, x: Array, time: float) -> Array:
        """The nodal temperatures for the unknowns x."""
        return self.field_with(x, self.held_values(time))

    def field_with(self, x: Array, values: Array) -> Array:
        """The same, with these `values` for `held_nodes`."""
        temperature = self.expand(x)
        if self.held:
            means = np.bincount(self.held_class, values / self.scale[self.held_nodes]) / np.bincount(self.held_class)
            temperature[self._followers] += self.scale[self._followers] * (self._following @ means)
            if self.tied:  # a held temperature wins over a tie that contradicts it
                nodes, entry = np.unique(self.held_nodes, return_inverse=True)
                temperature[nodes] = np.bincount(entry, values) / np.bincount(entry)
        return temperature

    def impose(self, temperature: Array, time: float) -> Array:
        return self.field(self.of(temperature), time)

    def obeyed_by(self, temperature: Array, time: float) -> bool:
        """A quick test, which may say no wrongly."""
        return not self.tied and np.array_equal(temperature[self.held_nodes], self.held_values(time))

    def _clashes(self, time: float) -> tuple[Array, Array]:
        """Where held temperatures meet and differ by more than round-off: entries of `held_nodes`, and patches."""
        values = self.held_values(time) / self.scale[self.held_nodes]
        if not len(values):
            return np.zeros(0, int), np.zeros(0, int)
        means = np.bincount(self.held_class, values) / np.bincount(self.held_class)
        wide = np.abs(values - means[self.held_class]) > 1e-6 * np.ptp(values) + 1e-9 * np.abs(values).max()
        entries = np.flatnonzero(np.isin(self.held_class, self.held_class[wide]))
        ends = np.cumsum([len(self.space.patch(patch).support) for patch in self.held])
        return entries, np.array(list(self.held))[np.searchsorted(ends, entries, "right")]

    @cached_property
    def meeting(self) -> set[int]:
        """The held patches that share a node with another."""
        patches = np.repeat(list(self.held), [len(self.space.patch(patch).support) for patch in self.held])
        return set(patches[np.bincount(self.held_class)[self.held_class] > 1].tolist())

    def unbounded(self, time: float) -> set[str]:
        """The boundaries whose heat flow grows without limit as the mesh is refined."""
        return {name for patch in set(self._clashes(time)[1].tolist()) for name in self.space.patches[patch][0]}

    def conflicts(self, time: float) -> list[str]:
        entries, patches = self._clashes(time)
        if not len(entries):
            return []
        together = self.held_class[entries] == self.held_class[entries[0]]
        keys = " and ".join(dict.fromkeys(self.held[patch].key for patch in patches[together].tolist()))
        return [
            f"{keys}: the held temperature jumps at {place(self.space.mesh.points[self.held_nodes[entries[0]]])}, or "
            "contradicts a ratio there. The heat flow at such a place grows without limit as the mesh is refined; "
            "temperatures away from it are right. Use convection with a large h to get a finite flow."
        ]

    @cached_property
    def coarse(self) -> Sparse | None:
        """Interpolation from the unknowns at vertices to all unknowns: linear cells beneath those of a higher order."""
        if self.order == 1:
            return None
        solid = self.count - self.border
        between, is_vertex = self.from_vertices(self.nodes[:solid])
        test = self.test[: self.space.solid, :solid] if self.border else self.test
        return between @ test[:, is_vertex[self.nodes[:solid]]]

    def from_vertices(self, nodes: Array) -> tuple[Sparse, Array]:
        """Linear interpolation to these nodes, with a column for every node; and which of those are vertices."""
        mesh, is_vertex = self.space.mesh, np.zeros(self.space.size, bool)
        is_vertex[mesh.cells[:, : mesh.dim + 1]] = True
        if mesh.order > 2:
            return carry_between(replace(mesh, cells=mesh.cells[:, : mesh.dim + 1]), mesh)[nodes], is_vertex
        ends = np.repeat(np.arange(self.space.size, dtype=np.int32)[:, None], 2, axis=1)
        for part in chunks(len(mesh.cells)):
            cells = mesh.cells[part]
            a, b = (cells.take(end, axis=1) for end in np.transpose(EDGES[mesh.dim]))
            ends[cells[:, mesh.dim + 1 :], 0], ends[cells[:, mesh.dim + 1 :], 1] = np.minimum(a, b), np.maximum(a, b)
        ends = ends.take(nodes, axis=0)
        starts = np.arange(0, ends.size + 1, 2)
        return csr_matrix((np.full(ends.size, 0.5), ends.ravel(), starts), (len(nodes), self.space.solid)), is_vertex
