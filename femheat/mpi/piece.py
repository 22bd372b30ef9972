"""The piece of the mesh that one process has."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femheat.arrays import Array, chunks
from femheat.mesh.connect import number_nodes
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import at_order
from femheat.mesh.simplex import add_midpoints, lattice
from femheat.mpi.processes import WORLD, Processes


@dataclass(frozen=True, eq=False, kw_only=True)
class Piece(Mesh):
    """The cells round this process's vertices, and a few that all have. Where the piece is cut, a face is its own twin.

    A cell, or a node between vertices, belongs to the first of the processes that have those vertices. That follows
    from the cells alone, so it holds for any order, and for nodes that are doubled at a contact.
    """

    numbers: Array  # of the cells in the whole mesh, rising
    keepers: Array  # (cells, vertices): the process that each vertex belongs to

    @property
    def team(self) -> Processes:
        return WORLD

    def own(self, cells: Array) -> Array:
        return self.is_own_cell[cells]

    @cached_property
    def is_own_cell(self) -> Array:
        return self.keepers.min(axis=1) == WORLD.rank

    @cached_property
    def first_places(self) -> Array:
        """For each node, where it first comes among the entries of `cells`."""
        places = np.full(len(self.points), self.cells.size)
        for part in chunks(self.cells.size, 2**20):
            np.minimum.at(places, self.cells.ravel()[part], np.arange(*part.indices(self.cells.size)))
        return places

    @cached_property
    def owners(self) -> Array:
        """Of each node."""
        cells, corners = np.divmod(self.first_places, self.cells.shape[1])
        return np.where((lattice(self.dim, self.order) > 0)[corners], self.keepers[cells], np.int32(WORLD.size)).min(
            axis=1
        )

    @cached_property
    def is_own(self) -> Array:
        return self.owners == WORLD.rank

    def keys(self, nodes: Array) -> Array:
        """A place of each among the entries of the whole mesh's cells. For its owner, the first; so any team agrees."""
        cells, corners = np.divmod(self.first_places[nodes], self.cells.shape[1])
        return self.numbers[cells].astype(np.int64) * self.cells.shape[1] + corners

    def counted(self, values: Array, nodes: Array | slice = slice(None)) -> Array:
        return (values.T * self.is_own[nodes]).T

    @cached_property
    def _routes(self) -> tuple[Array, Array, Array, Array]:
        """The nodes of others, by owner, and how many are each one's. Then the same of those that others need."""
        borrowed = np.flatnonzero(~self.is_own)
        borrowed = borrowed[np.argsort(self.owners[borrowed], kind="stable")]
        asked, each = np.bincount(self.owners[borrowed], minlength=WORLD.size), np.ones(WORLD.size, int)
        wanted = WORLD.swapped(asked, each, each)
        cells, corners = np.divmod(WORLD.swapped(self.keys(borrowed), asked, wanted), self.cells.shape[1])
        return borrowed, asked, self.cells[np.searchsorted(self.numbers, cells), corners], wanted

    def completed(self, nodal: Array) -> Array:
        borrowed, asked, lent, wanted = self._routes
        whole = nodal.copy()
        whole[borrowed] = WORLD.swapped(nodal[lent], wanted, asked)
        return whole

    def at_order(self, order: int) -> Mesh:
        """Straight cells come with their vertices alone, and get the nodes here that a serial mesh has at once."""
        mesh = self
        if mesh.order == 1 < order:
            points, cells = add_midpoints(mesh.points, mesh.cells)
            number, points = number_nodes(points, cells)
            mesh = replace(mesh, points=points, cells=number[cells])
        if order <= 2:
            return mesh
        finer = at_order(mesh, order)
        return replace(finer, points=finer.completed(finer.points), ancestry=None)
