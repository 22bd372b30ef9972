"""The same cells with the nodes of another order. A shape is meshed with quadratic cells, whatever the field's."""

from dataclasses import replace
from functools import cache
from itertools import combinations, permutations, product

import numpy as np
from scipy.sparse import csr_matrix, identity

from femheat.arrays import Array, Sparse, chunks
from femheat.mesh.connect import number_nodes
from femheat.mesh.lagrange import interpolation_table
from femheat.mesh.mesh import Mesh, Outline
from femheat.mesh.refine import linear, with_midpoints
from femheat.mesh.simplex import lattice, node_pairs, row_keys


def at_order(mesh: Mesh, order: int) -> Mesh:
    """The new nodes go on the exact shape, so that a curved surface keeps up with the order."""
    if order == mesh.order:
        return mesh
    if order == 1:
        return linear(mesh)
    if mesh.order == 1:
        return at_order(with_midpoints(mesh), order)
    other = resampled(mesh, order)
    if type(mesh.outline).snapped is Outline.snapped:  # the cells are the shape
        return other
    carry = carry_between(mesh, other)
    origins, earlier = mesh.ancestry or (mesh.points, identity(len(mesh.points), format="csr"))
    return replace(other, points=mesh.outline.snapped(mesh, other, carry), ancestry=(origins, carry @ earlier))


def resampled(mesh: Mesh, order: int) -> Mesh:
    """With the new nodes where the old cells have them."""
    cells = _number(mesh.cells[:, : mesh.dim + 1], order)
    points = np.empty((cells.max() + 1, mesh.points.shape[1]))
    table = interpolation_table(mesh.dim, mesh.order, order)
    for axis, column in enumerate(np.ascontiguousarray(mesh.points.T)):
        points[:, axis] = _interpolated(column, mesh.cells, cells, table)
    number, points = number_nodes(points, cells)
    return replace(mesh, points=points, cells=number[cells], ancestry=None)


def transfer(nodal: Array, source: Mesh, target: Mesh) -> Array:
    """A field at the nodes of another order on the same cells."""
    return _interpolated(nodal, source.cells, target.cells, interpolation_table(source.dim, source.order, target.order))


def _interpolated(nodal: Array, source: Array, target: Array, table: Array) -> Array:
    out = np.empty(target.max() + 1)
    for part in chunks(len(source)):
        local = nodal[source[part]]
        values = local[:, :1] + (local - local[:, :1]) @ table.T  # by differences, so that a plane stays one exactly
        common = np.argwhere(table == 1)
        values[:, common[:, 0]] = local[:, common[:, 1]]
        out[target[part]] = values
    return out


def carry_between(source: Mesh, target: Mesh) -> Sparse:
    """`transfer` as a matrix."""
    cell, local = np.zeros(
        (2, len(target.points)), np.int32
    )  # for each node, one cell that has it, and its place there
    cell[target.cells], local[target.cells] = np.arange(len(target.cells))[:, None], np.arange(target.cells.shape[1])
    rows = interpolation_table(source.dim, source.order, target.order)[local]
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    carry = csr_matrix((rows.ravel(), source.cells[cell].ravel(), starts), (len(rows), len(source.points)))
    carry.eliminate_zeros()
    return carry


def _number(vertices: Array, order: int) -> Array:
    """The nodes of each cell. Those within a vertex, edge or face are counted from its vertex of the lowest number."""
    corners = vertices.shape[1]
    nodes = lattice(corners - 1, order)
    cells, used = np.empty((len(vertices), len(nodes)), np.int32), 0
    for size in range(1, min(corners, order) + 1):
        parts = list(combinations(range(corners), size))
        if size == corners:
            entities = np.arange(len(vertices))[:, None]
        else:
            keys = row_keys(vertices[:, parts].reshape(-1, size), int(vertices.max()) + 1)
            entities = np.unique(keys, return_inverse=True)[1].reshape(len(vertices), -1)
        slots = _slots(size, order)
        for part, entity in zip(parts, entities.T):
            ends = vertices[:, part]
            place_values = (order + 1) ** (ends[:, :, None] > ends[:, None, :]).sum(axis=2)
            for node in np.flatnonzero((nodes[:, part] > 0).all(axis=1) & (nodes[:, part].sum(axis=1) == order)):
                cells[:, node] = used + entity * (slots.max() + 1) + slots[place_values @ nodes[node, part]]
        used += (int(entities.max()) + 1) * (int(slots.max()) + 1)
    return cells


@cache
def _slots(size: int, order: int) -> Array:
    """The number of each node within an entity of so many vertices, by its weights read as digits."""
    inner = [weights for weights in product(range(1, order + 1), repeat=size) if sum(weights) == order]
    slots = np.zeros((order + 1) ** size, int)
    slots[np.array(inner) @ (order + 1) ** np.arange(size)] = np.arange(len(inner))
    return slots


def as_quadratic_cells(mesh: Mesh) -> tuple[Array, int]:
    """The cells of a mesh of order 4, each cut into 2^dim quadratic ones on the same nodes; and that count."""
    children = _children(mesh.dim)
    return mesh.cells[:, children].reshape(-1, children.shape[1]), len(children)


def from_quadratic_cells(cells: Array, dim: int) -> Array:
    """The cells of order 4 that `as_quadratic_cells` has cut."""
    children = _children(dim)
    return cells.reshape(-1, children.size)[:, np.unique(children, return_index=True)[1]]


@cache
def _children(dim: int) -> Array:
    """Freudenthal's subdivision: the staircases through the cubes of a lattice that lie within one large staircase."""
    places = {tuple(weights): node for node, weights in enumerate(lattice(dim, 4).tolist())}
    children = []
    for origin, axes in product(product(range(2), repeat=dim), permutations(range(dim))):
        steps = np.vstack([np.zeros(dim, int), np.eye(dim, dtype=int)[list(axes)]]).cumsum(axis=0) + origin
        weights = -np.diff(steps, axis=1, prepend=2, append=0)
        if weights.min() >= 0:
            if np.linalg.det(weights[1:, 1:] - weights[0, 1:]) < 0:
                weights[[0, 1]] = weights[[1, 0]]
            children.append([places[tuple(weights[a] + weights[b])] for a, b in node_pairs(dim, 2)])
    return np.array(children)
