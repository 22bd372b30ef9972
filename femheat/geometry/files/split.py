"""Cuts cells of any shape into simplices, so that neighbours agree.

Each cell and each face is cut by joining its lowest-numbered vertex to all that does not touch it. That rule depends on
nothing but the shared vertices. Curved edges stay curved, and the new diagonals bend with the edges round them.
"""

from collections.abc import Sequence

import numpy as np

from femheat.arrays import Array
from femheat.geometry.files.raw import SHAPES
from femheat.mesh.simplex import EDGES, add_midpoints, row_keys, signed_sizes

_BODY_DIAGONALS = ((0, 6), (1, 7), (2, 4), (3, 5))
_SLIVER = 0.25  # of the smaller triangle that the other diagonal gives


def _fan(faces: Array, plane: Array | None) -> list[Array]:
    if faces.shape[1] == 3:
        return [faces]
    turned = np.take_along_axis(faces, (np.argmin(faces, axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    if plane is not None:
        corners = np.array([signed_sizes(plane, np.roll(turned, -first, axis=1)[:, :3]) for first in range(4)])
        corners *= np.sign(corners.sum(axis=0))
        is_poor = corners[::2].min(axis=0) < _SLIVER * corners[1::2].min(axis=0)
        turned[is_poor] = np.roll(turned[is_poor], 1, axis=1)
    return [turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]]


def simplices(name: str, nodes: Array, plane: Array | None = None) -> tuple[Array, Array]:
    """Rows of vertices, and for each the row of `nodes` that it came from.

    `plane` holds the points of a 2d mesh. There no neighbour shares a diagonal, so one that cuts off a sliver, or runs
    outside its cell, gives way to the other.
    """
    shape, rows = SHAPES[name], np.arange(len(nodes))
    if shape.vertices == shape.dim + 1:
        return nodes[:, : shape.vertices], rows
    pieces = [piece for face in shape.faces for piece in _fan(nodes[:, face], plane)]
    cells, parents = np.vstack(pieces), np.tile(rows, len(pieces))
    if shape.dim == 3:
        apex = nodes[:, : shape.vertices].min(axis=1)[parents]
        cells = np.column_stack([cells, apex])
    # Pieces that repeat a vertex are flat: those on the apex's own faces, and those of collapsed cells.
    ordered = np.sort(cells, axis=1)
    solid = (ordered[:, 1:] != ordered[:, :-1]).all(axis=1)
    return cells[solid], parents[solid]


def _bends(points: Array, name: str, nodes: Array) -> list[tuple[list[int], Array]]:
    """Each edge and diagonal of some quadratic cells: its local ends, and how far its middle is off the chord."""
    shape = SHAPES[name]
    edges = {
        frozenset(edge): points[nodes[:, middle]] - points[nodes[:, list(edge)]].mean(axis=1)
        for middle, edge in enumerate(shape.edges, shape.vertices)
    }
    lines = [(list(edge), bend) for edge, bend in edges.items()]
    for face in shape.faces:
        if len(face) == 4:
            bend = np.sum([edges[frozenset((face[k - 1], face[k]))] for k in range(4)], axis=0) / 2
            lines += [(face[::2], bend), (face[1::2], bend)]
    if name == "hexahedron":
        bend = np.sum(list(edges.values()), axis=0) / 4
        lines += [(list(pair), bend) for pair in _BODY_DIAGONALS]
    return lines


def curve(points: Array, cells: Array, blocks: Sequence[tuple[str, Array]]) -> tuple[Array, Array]:
    """Quadratic simplices from linear ones, bent as the quadratic cells among `blocks` are."""
    ends, bends = [], []
    for name, nodes in blocks:
        if nodes.shape[1] > SHAPES[name].vertices:
            for pair, bend in _bends(points, name, nodes):
                ends.append(nodes[:, pair])
                bends.append(bend)
    count, dim = len(points), cells.shape[1] - 1
    points, cells = add_midpoints(points, cells)
    known, first = np.unique(row_keys(np.vstack(ends), count), return_index=True)
    wanted = row_keys(cells[:, EDGES[dim]].reshape(-1, 2), count)
    place = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    bent = known[place] == wanted
    points[cells[:, dim + 1 :].ravel()[bent]] += np.vstack(bends)[first[place[bent]]]
    return points, cells
