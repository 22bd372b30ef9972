"""Reads the mesh out of gmsh, in the child process. pygmsh's own extraction mislabels cells and misorders nodes."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import MeshError
from femheat.mesh.simplex import EDGES, add_midpoints, node_pairs, row_keys

Entity = tuple[int, int]  # gmsh's dimension and tag
_TYPES = {(0, 1): 15, (0, 2): 15, (1, 1): 1, (1, 2): 8, (2, 1): 2, (2, 2): 9, (3, 1): 4, (3, 2): 11}
_SWAPPED = [*range(8), 9, 8]  # between gmsh's order of a quadratic tetrahedron's nodes and ours
_ROUND_OFF = 1e-13  # of the coordinates: a midside node nearer than this to its chord is on a straight edge


def entities_of(shapes: Any) -> Iterator[Entity]:
    for shape in shapes:
        if isinstance(shape, tuple) and len(shape) == 2 and isinstance(shape[0], int):
            yield shape
        else:
            yield from entities_of(shape if isinstance(shape, list | tuple) else shape.dim_tags)


def generate(dim: int, order: int) -> None:
    import gmsh

    # HXT: four times as fast as the default, and repeatable on one thread.
    gmsh.option.setNumber("Mesh.Algorithm3D", 10)
    gmsh.model.mesh.generate(dim)
    if order == 2:
        gmsh.model.mesh.setOrder(2)


class Extractor:
    """The nodes of the current mesh, and its simplices entity by entity."""

    def __init__(self, order: int) -> None:
        import gmsh

        self._order = order
        tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
        self.points = coordinates.reshape(-1, 3)
        self._index = np.zeros(int(tags.max(initial=0)) + 1, np.int32)
        self._index[tags] = np.arange(len(tags))

    def cells(self, entities: Iterable[Entity]) -> Array:
        import gmsh

        blocks = []
        for dim, tag in entities:
            nodes = gmsh.model.mesh.getElementsByType(_TYPES[dim, self._order], tag)[1]
            block = self._index[nodes].reshape(-1, len(node_pairs(dim, self._order)))
            blocks.append(block[:, _SWAPPED] if block.shape[1] == 10 else block)
        if not sum(map(len, blocks)):
            raise MeshError("mesh", "gmsh left part of the geometry without cells", "Try another mesh.size.")
        return np.vstack(blocks)


def curve_solids(cells: Array, found: Extractor) -> tuple[Array, Array, Array]:
    """Points and quadratic cells for the linear tetrahedra of the current model, and which of the cells are curved.

    gmsh takes longer to add the nodes within a solid than to mesh it, so it is left with the faces alone.
    """
    import gmsh

    faces, count = gmsh.model.getEntities(2), len(found.points)
    flat = found.cells(faces)
    gmsh.model.mesh.clear(gmsh.model.getEntities(3))
    gmsh.model.mesh.setOrder(2)
    surface = Extractor(2)
    middles = surface.points[surface.cells(faces)[:, 3:].ravel()]
    known, first = np.unique(row_keys(flat[:, EDGES[2]].reshape(-1, 2), count), return_index=True)
    points, cells = add_midpoints(found.points, cells)
    edges = np.empty(len(points) - count, np.int64)
    edges[cells[:, 4:].ravel() - count] = row_keys(cells[:, EDGES[3]].reshape(-1, 2), count)
    used = np.isin(known, edges)  # a void's own faces have no cell
    nodes, middles = count + np.searchsorted(edges, known[used]), middles[first[used]]
    moved = np.zeros(len(points), bool)
    moved[nodes] = np.abs(middles - points[nodes]).max(axis=1) > _ROUND_OFF * np.abs(points).max()
    points[moved] = middles[moved[nodes]]
    return points, cells, np.asarray(moved[cells].any(axis=1))


def qualities(points: Array, cells: Array) -> Array:
    """The least scaled Jacobian of each quadratic cell: 1 if it is straight, and negative if it is inverted."""
    import gmsh

    if not len(cells):
        return np.zeros(0)
    dim, current = 3 if cells.shape[1] == 10 else 2, gmsh.model.getCurrent()
    nodes, renumbered = np.unique(cells[:, _SWAPPED] if dim == 3 else cells, return_inverse=True)
    tags = np.arange(1, len(cells) + 1)
    gmsh.model.add("quality")
    entity = gmsh.model.addDiscreteEntity(dim)
    gmsh.model.mesh.addNodes(dim, entity, np.arange(1, len(nodes) + 1), points[nodes].ravel())
    gmsh.model.mesh.addElementsByType(entity, _TYPES[dim, 2], tags, renumbered.ravel() + 1)
    quality = gmsh.model.mesh.getElementQualities(tags, "minSJ")
    gmsh.model.remove()
    gmsh.model.setCurrent(current)
    return np.asarray(quality)


def straightened(points: Array, cells: Array, least: float) -> tuple[Array, Array]:
    """The points, once every cell of less than this quality has straight edges; and which cells those are."""
    dim = 3 if cells.shape[1] == 10 else 2
    points, is_straight = points.copy(), np.zeros(len(cells), bool)
    while (is_poor := (qualities(points, cells) < least) & ~is_straight).any():  # each may spoil a neighbour
        points[cells[is_poor, dim + 1 :]] = points[cells[is_poor][:, EDGES[dim]]].mean(axis=2)
        is_straight |= is_poor
    return points, is_straight
