"""Mesh motion: nodes move along with a shape when a parameter changes it a little."""

from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import cg

from femheat.arrays import Array
from femheat.mesh.simplex import EDGES

_COINCIDENT = 1e-9  # of their range: places this near are one
_PARTING = 1e-4  # of the largest shift: places that are one part if their shifts differ by more


class TopologyChanges(Exception):
    """A parameter does not merely move the shape: faces that coincide would part, or pieces appear."""


def between(at: Array, old: Any, new: Any) -> Array:
    """The piecewise linear map that takes each of the places `old` to the one of `new` beside it."""
    if len(old) != len(new):
        raise TopologyChanges
    sequence = np.argsort(old)
    old, shifts = np.asarray(old)[sequence], (np.asarray(new) - old)[sequence]
    coincide = np.diff(old) <= _COINCIDENT * np.ptp(old)
    if (np.abs(np.diff(shifts))[coincide] > _PARTING * np.abs(shifts).max()).any():
        raise TopologyChanges
    return at + np.interp(at, old, shifts)


def spread(points: Array, cells: Array, dim: int, nodes: Array, shifts: Array, normals: Array) -> Array:
    """A smooth shift of all nodes: from the edges over the faces, and from the faces through the volume."""
    quadratic = cells.shape[1] > dim + 1
    if quadratic:
        ends = np.vstack([cells[:, [end, middle]] for middle, edge in enumerate(EDGES[dim], dim + 1) for end in edge])
    else:
        ends = cells[:, EDGES[dim]].reshape(-1, 2)
    links = coo_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(len(points),) * 2).tocsr()
    links = (links + links.T).sign()
    shift, known, outer = np.zeros_like(points), np.zeros(len(points), bool), np.zeros(len(points), bool)
    on_face = normals.any(axis=1)
    shift[nodes], known[nodes[~on_face]], outer[nodes] = shifts, True, True

    def fill(among: Array) -> None:
        """Give each of these nodes whose shift is not known the mean shift of its neighbours."""
        free, fixed = np.flatnonzero(among & ~known), np.flatnonzero(known)
        if not len(free):
            return
        matrix = diags(links[free] @ among.astype(float) + 1e-9) - links[free][:, free]
        for axis in range(dim):
            shift[free, axis] = cg(matrix, links[free][:, fixed] @ shift[fixed, axis], rtol=1e-6)[0]

    fill(outer)
    shift[nodes] += normals * np.sum(normals * (shifts - shift[nodes]), axis=1, keepdims=True)
    known[nodes] = True
    fill(np.isin(np.arange(len(points)), cells))
    if quadratic:  # inner edges stay straight
        for middle, edge in enumerate(EDGES[dim], dim + 1):
            inner = cells[~outer[cells[:, middle]]]
            shift[inner[:, middle]] = shift[inner[:, edge]].mean(axis=1)
    return shift
