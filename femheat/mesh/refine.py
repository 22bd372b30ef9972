"""Refinement by bisection. Names and contacts carry over, and new nodes go on the exact shape."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, identity, vstack

from femheat.arrays import Array, Sparse
from femheat.mesh.connect import find_twins, number_nodes
from femheat.mesh.mesh import Mesh
from femheat.mesh.simplex import EDGES, add_midpoints, face_corners, face_table, node_pairs

_SQUASHED = 0.3  # a cell is squashed if its Jacobian at a corner falls below this part of what it was
_WELL_SHAPED = 4  # a cell's longest edge is less than so many times its shortest


@dataclass(frozen=True)
class Refined:
    mesh: Mesh
    parents: Array  # for each cell, the cell that it was cut from
    corners: Array  # its vertices, as local nodes of that quadratic parent

    def weights(self, order: int) -> tuple[Array, Array]:
        """Matrices from a parent's nodal values to a child's; and for each child, which of them is its own."""
        dim = self.mesh.dim
        _, first, which = np.unique(self.corners @ 10 ** np.arange(dim + 1), return_index=True, return_inverse=True)
        pairs = np.array(node_pairs(dim, order))
        share = np.eye(dim + 1)[np.array(node_pairs(dim, 2))].mean(axis=1)[self.corners[first]][:, pairs].mean(axis=2)
        if order == 1:
            return share, which
        a, b = share[..., pairs[:, 0]], share[..., pairs[:, 1]]
        return np.where(pairs[:, 0] == pairs[:, 1], a * (2 * a - 1), 4 * a * b), which


def refine(mesh: Mesh, marked: Array) -> Refined:
    """Halve every edge of the marked cells of a quadratic mesh, and cut their neighbours to fit."""
    dim = mesh.dim
    parents, corners = _bisect(mesh, marked)
    vertices = mesh.cells[parents[:, None], corners]
    straight, cells = add_midpoints(mesh.points, vertices)
    between = _new_node_weights(Refined(mesh, parents, corners), cells, len(straight))
    number, _ = number_nodes(straight, cells)
    carry = vstack([identity(len(mesh.points)), between], format="csr")[np.argsort(number)[(number < 0).sum() :]]
    cells = number[cells]
    origins, earlier = mesh.ancestry or (mesh.points, identity(len(mesh.points), format="csr"))
    points = carry @ mesh.points
    twins = find_twins(points, face_corners(cells, dim))
    finer = replace(mesh, points=points, cells=cells, tags=mesh.tags[parents], twins=twins, bodies=mesh.bodies[parents])
    finer = replace(finer, boundaries=_inherit(mesh, parents, corners), ancestry=(origins, carry @ earlier))
    snapped = mesh.outline.snapped(mesh, finer, carry)
    finer = replace(finer, points=_where_safe(finer, snapped))
    if not np.array_equal(finer.points, snapped):
        finer = finer.warned(
            "mesh.tolerance: a very thin curved layer keeps some of its first cells' shape, whose error is not in the "
            "estimate. Start from a smaller mesh.size."
        )
    return Refined(finer, parents, corners)


def _new_node_weights(cut: Refined, cells: Array, count: int) -> Sparse:
    """Interpolation from the nodes of `cut.mesh`, the coarser one, to the further nodes of its children `cells`."""
    coarse = cut.mesh
    table, which = cut.weights(2)
    cell, local = np.zeros((2, count), int)  # for each node, one child that has it, and its place there
    cell[cells], local[cells] = np.arange(len(cells))[:, None], np.arange(cells.shape[1])
    new = slice(len(coarse.points), None)
    rows, columns = table[which[cell[new]], local[new]], coarse.cells[cut.parents[cell[new]]]
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    return csr_matrix((rows.ravel(), columns.ravel(), starts), (len(rows), len(coarse.points)))


def _where_safe(mesh: Mesh, snapped: Array) -> Array:
    """The nodes on the exact shape, but for those that would squash a cell of a very thin layer by going there."""
    if snapped is mesh.points or mesh.dim < snapped.shape[1]:
        return snapped
    local = {frozenset(pair): node for node, pair in enumerate(node_pairs(mesh.dim, 2))}

    def corner_sizes(points: Array) -> Array:
        sizes = []
        for vertex in range(mesh.dim + 1):
            others = [other for other in range(mesh.dim + 1) if other != vertex]
            middles = [local[frozenset((vertex, other))] for other in others]
            tangents = (
                4 * points[mesh.cells[:, middles]] - points[mesh.cells[:, others]] - 3 * points[mesh.cells[:, [vertex]]]
            )
            sizes.append(np.linalg.det(tangents))
        return np.array(sizes)

    before, snapped = corner_sizes(mesh.points), snapped.copy()
    while (squashed := (corner_sizes(snapped) / before < _SQUASHED).any(axis=0)).any():
        snapped[mesh.cells[squashed]] = mesh.points[mesh.cells[squashed]]
    return snapped


def _rank_edges(mesh: Mesh, marked: Array) -> Array:
    """By midside node, the rank in length of each edge that is to be cut; -1 for the others."""
    dim, edges = mesh.dim, np.array(EDGES[mesh.dim])
    middles = mesh.cells[:, dim + 1 :]  # a midside node stands for its edge
    lengths = np.zeros(len(mesh.points))
    lengths[middles] = np.linalg.norm(np.diff(mesh.points[mesh.cells[:, edges]], axis=2)[:, :, 0], axis=2)
    cut = np.zeros(len(lengths), bool)
    cut[middles[marked]] = True
    # A well-shaped cell stays so if its longest edge is cut too. In a thin layer that rule would spread without end.
    shapely = middles[lengths[middles].max(axis=1) < _WELL_SHAPED * lengths[middles].min(axis=1)]
    longest = np.take_along_axis(shapely, lengths[shapely].argmax(axis=1)[:, None], axis=1)[:, 0]
    while (missing := cut[shapely].any(axis=1) & ~cut[longest]).any():
        cut[longest[missing]] = True
    return np.where(cut, np.argsort(np.argsort(lengths, kind="stable")), -1)


def _bisect(mesh: Mesh, marked: Array) -> tuple[Array, Array]:
    """Every cell cuts its marked edges longest first, so two cells cut the face between them alike."""
    dim, edges, count = mesh.dim, np.array(EDGES[mesh.dim]), len(mesh.cells)
    rank = _rank_edges(mesh, marked)
    local = np.zeros((len(node_pairs(dim, 2)),) * 2, int)  # the midside node between two vertices; 0 if there is none
    local[edges[:, 0], edges[:, 1]] = local[edges[:, 1], edges[:, 0]] = np.arange(dim + 1, len(local))
    parents, corners = np.arange(count), np.tile(np.arange(dim + 1), (count, 1))
    finished = []
    while len(parents):
        nodes = local[corners[:, edges[:, 0]], corners[:, edges[:, 1]]]
        ranks = np.where(nodes > 0, rank[mesh.cells[parents[:, None], nodes]], -1)
        todo = ranks.max(axis=1) >= 0
        finished.append((parents[~todo], corners[~todo]))
        edge, rows = ranks[todo].argmax(axis=1), np.arange(todo.sum())
        halves = np.array([corners[todo], corners[todo]])
        for end, half in enumerate(halves):
            half[rows, edges[edge, end]] = nodes[todo][rows, edge]
        parents, corners = np.tile(parents[todo], 2), np.vstack(list(halves))
    parents, corners = (np.concatenate(column) for column in zip(*finished))
    sequence = np.argsort(parents, kind="stable")
    return parents[sequence], corners[sequence]


def _inherit(mesh: Mesh, parents: Array, corners: Array) -> dict[str, Array]:
    sides = mesh.dim + 1
    if mesh.face_dim == mesh.dim:
        within = np.tile(np.arange(sides), (len(parents), 1))
    else:  # a child's face lies in the parent's face opposite the one vertex that none of its corners leans on
        leans = np.array([1 << a | 1 << b for a, b in node_pairs(mesh.dim, 2)])[corners]
        free = np.bitwise_or.reduce(leans[:, face_table(mesh.dim, 1)], axis=2) ^ (2**sides - 1)
        within = np.frexp(free)[1] - 1  # the number of the bit that is set; -1 if none is
    faces = np.flatnonzero(within >= 0)
    sources = (parents[:, None] * sides + within).ravel()[faces]
    return {name: faces[np.isin(sources, coarse_faces)] for name, coarse_faces in mesh.boundaries.items()}


def linear(mesh: Mesh) -> Mesh:
    """The same cells without their midside nodes."""
    nodes, cells = np.unique(mesh.cells[:, : mesh.dim + 1], return_inverse=True)
    origins, carry = mesh.ancestry or (mesh.points, identity(len(mesh.points), format="csr"))
    cells = cells.reshape(len(mesh.cells), -1).astype(np.int32)
    return replace(
        mesh, points=mesh.points[nodes], cells=cells, ancestry=(origins, carry[nodes]), outline=mesh.outline.flattened()
    )


def with_midpoints(mesh: Mesh) -> Mesh:
    """The same cells, quadratic; the new nodes go on the exact shape where that is known by its radii."""
    if mesh.order == 2:
        return mesh
    points, cells = add_midpoints(mesh.points, mesh.cells)
    ends = np.repeat(np.arange(len(points))[:, None], 2, axis=1)
    ends[cells[:, mesh.dim + 1 :]] = cells[:, EDGES[mesh.dim]]
    carry = csr_matrix(
        (np.full(ends.size, 0.5), ends.ravel(), np.arange(0, ends.size + 1, 2)), (len(points), len(mesh.points))
    )
    finer = replace(mesh, points=points, cells=cells)
    return replace(finer, points=mesh.outline.snapped(mesh, finer, carry))
