"""Numbering within lines, triangles and tetrahedra, as VTK and scikit-fem have it: vertices, then edges."""

from functools import cache
from itertools import product

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array, chunks

EDGES: dict[int, list[tuple[int, int]]] = {
    0: [],
    1: [(0, 1)],
    2: [(0, 1), (1, 2), (0, 2)],
    3: [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)],
}


def node_pairs(dim: int, order: int) -> list[tuple[int, int]]:
    """Each node as the two vertices that it lies between; a vertex is paired with itself."""
    return [(vertex, vertex) for vertex in range(dim + 1)] + (EDGES[dim] if order == 2 else [])


@cache
def lattice(dim: int, order: int) -> Array:
    """For each node, the weights of the vertices in it, which sum to the order: vertices, edges, and then the rest."""
    unit = np.eye(dim + 1, dtype=int)
    nodes = [tuple(order * row) for row in unit]
    nodes += [tuple((order - step) * unit[a] + step * unit[b]) for a, b in EDGES[dim] for step in range(1, order)]
    every = (weights for weights in product(range(order + 1), repeat=dim + 1) if sum(weights) == order)
    return np.array([*nodes, *(weights for weights in every if weights not in nodes)])


@cache
def links_along(dim: int, order: int, edge: tuple[int, int]) -> tuple[Array, Array]:
    """The pairs of nodes that are one step apart in the direction of an edge, and a weight for each.

    The weighted sum of the squares of their differences is about the mean square of the slope along that edge.
    """
    nodes, lower, unit = lattice(dim, order).tolist(), lattice(dim, order - 1), np.eye(dim + 1, dtype=int)
    ends = [[nodes.index((weights + unit[vertex]).tolist()) for vertex in edge] for weights in lower]
    shares = 0.5 ** (np.delete(lower, edge, axis=1) == 0).sum(axis=1)  # a link in a face is shared with a neighbour
    return np.array(ends), shares * order**2 / shares.sum()


def nodes_of(dim: int, order: int, vertices: list[int]) -> list[int]:
    """The local nodes of the simplex on some of a cell's vertices, taken in the order given."""
    nodes = lattice(dim, order).tolist()
    wanted = lattice(len(vertices) - 1, order) @ np.eye(dim + 1, dtype=int)[vertices]
    return [nodes.index(weights) for weights in wanted.tolist()]


@cache
def face_table(dim: int, order: int) -> Array:
    """Row k holds the local nodes of the face opposite vertex k."""
    return np.array([nodes_of(dim, order, [v for v in range(dim + 1) if v != k]) for k in range(dim + 1)])


def face_corners(cells: Array, dim: int) -> Array:
    """A row of vertices for each face of each cell."""
    return cells.take(face_table(dim, 1).ravel(), axis=1).reshape(-1, dim)


def row_keys(rows: Array, count: int) -> Array:
    """One integer for each row of node numbers below `count`: equal where the rows hold the same nodes."""
    columns = [rows[:, k] for k in range(rows.shape[1])]
    for end in range(len(columns) - 1, 0, -1):  # a sorting network beats np.sort on such short rows
        for k in range(end):
            columns[k], columns[k + 1] = np.minimum(columns[k], columns[k + 1]), np.maximum(columns[k], columns[k + 1])
    keys, span = columns[0].astype(np.int64), count
    for column in columns[1:]:
        if span * count >= 2**63:
            keys, span = np.unique(keys, return_inverse=True)[1], len(rows)
        keys, span = keys * count + column, span * count
    return keys


def add_midpoints(points: Array, cells: Array) -> tuple[Array, Array]:
    """Straight quadratic cells from linear ones. The new nodes follow the old, in the order of their edges' keys."""
    a, b = (cells.take(end, axis=1).ravel() for end in np.transpose(EDGES[cells.shape[1] - 1]))
    low, high, count = np.minimum(a, b), np.maximum(a, b), len(points)
    # A sparse matrix sorts by counting, which stays linear in time where np.unique does not.
    edges = csr_matrix((np.ones(len(low), bool), (low, high)), shape=(count, count))
    edges.data = np.arange(count, count + edges.nnz, dtype=cells.dtype)
    middles = np.asarray(edges[low, high]).reshape(len(cells), -1)
    between = (np.repeat(points, np.diff(edges.indptr), axis=0) + points.take(edges.indices, axis=0)) / 2
    return np.vstack([points, between]), np.hstack([cells, middles])


def signed_sizes(points: Array, vertices: Array) -> Array:
    """The determinant of each straight cell's edges: positive where it is numbered anticlockwise."""
    sizes = np.empty(len(vertices))
    for part in chunks(len(vertices)):
        origin, *others = points.take(vertices[part].T, axis=0)
        edges = [other - origin for other in others]
        if len(edges) == 1:
            sizes[part] = edges[0][:, 0]
        elif len(edges) == 2:
            sizes[part] = edges[0][:, 0] * edges[1][:, 1] - edges[0][:, 1] * edges[1][:, 0]
        else:
            sizes[part] = np.einsum("ci,ci->c", np.cross(edges[0], edges[1]), edges[2])
    return sizes
