"""The faces that a set of nodes stands for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from femheat.arrays import Array
from femheat.geometry.files.raw import BY_COUNT, SHAPES
from femheat.geometry.files.split import simplices
from femheat.mesh.simplex import row_keys

_SMOOTH = np.cos(np.radians(30))  # between the normals of two faces of one side of the body


class Skin:
    """The outer faces of a file's cells, as simplices. Each knows all the nodes of the face that it was cut from."""

    def __init__(self, points: Array, blocks: Sequence[tuple[str, Array]], dim: int) -> None:
        self._points, self._dim = points, dim
        pieces = [piece for name, nodes in blocks for piece in _faces_of(name, nodes)]
        faces, corners, middles = (np.vstack(column) for column in zip(*pieces))
        _, first, counts = np.unique(row_keys(faces, len(points)), return_index=True, return_counts=True)
        outer = first[counts == 1]
        self._faces, self._corners, self._middles = faces[outer], corners[outer], middles[outer]
        self._is_middle = np.zeros(len(points) + 1, bool)
        self._is_middle[middles[middles != corners]] = True

    def faces_of(self, nodes: Array) -> Array:
        """Those with all their nodes in the set. Its midside nodes count only if the set has any."""
        is_in = np.zeros(len(self._points), bool)
        is_in[nodes] = True
        chosen = is_in[self._corners].all(axis=1)
        if self._is_middle[nodes].any():
            return self._faces[chosen & is_in[self._middles].all(axis=1)]
        return self._faces[chosen & ~self._merely_touched(chosen) if self._dim == 3 and chosen.any() else chosen]

    def _merely_touched(self, chosen: Array) -> Array:
        """A face in the corner of a side may have all its nodes on the sides round it, which are the ones meant."""
        sides = self._sides
        is_partial = np.bincount(sides, ~chosen)[sides] > 0
        nodes, own = self._corners[chosen], np.broadcast_to(sides[chosen, None], self._corners[chosen].shape)
        least, most = np.full(len(self._points), sides.max()), np.zeros(len(self._points), int)
        np.minimum.at(least, nodes, own)
        np.maximum.at(most, nodes, own)
        return is_partial & (least != most)[self._corners].all(axis=1)

    @cached_property
    def _sides(self) -> Array:
        """For each face, the number of the smooth stretch of surface that it lies in."""
        at = self._points[self._faces]
        normals = np.cross(at[:, 1] - at[:, 0], at[:, 2] - at[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        keys = row_keys(self._faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), len(self._points))
        order = np.argsort(keys)
        pairs = np.flatnonzero(np.diff(keys[order]) == 0)
        first, second = order[pairs] // 3, order[pairs + 1] // 3
        is_smooth = np.abs(np.sum(normals[first] * normals[second], axis=1)) > _SMOOTH
        links = csr_matrix((np.ones(is_smooth.sum()), (first[is_smooth], second[is_smooth])), shape=(len(at),) * 2)
        return connected_components(links, directed=False)[1]


def _faces_of(name: str, nodes: Array) -> list[tuple[Array, Array, Array]]:
    """For each face of the shape: its simplices; and for each of those four corners and four midside nodes."""
    shape, found = SHAPES[name], []
    is_quadratic = nodes.shape[1] > shape.vertices
    middle = {frozenset(edge): index for index, edge in enumerate(shape.edges, shape.vertices) if is_quadratic}
    for face in (
        shape.faces if shape.dim == 3 else [list(edge) for edge in shape.edges] if shape.dim == 2 else [[0], [1]]
    ):
        pieces, rows = simplices(BY_COUNT[shape.dim - 1, len(face)], nodes[:, face])
        middles = [middle.get(frozenset((face[k - 1], face[k])), face[k]) for k in range(len(face))]
        found.append((pieces, nodes[rows][:, (face * 4)[:4]], nodes[rows][:, (middles * 4)[:4]]))
    return found
