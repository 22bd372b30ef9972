"""Where regions meet, and the second set of nodes that a jump in temperature needs."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from femheat.arrays import Array
from femheat.mesh.mesh import Mesh

Pair = tuple[int, int]  # two regions, by their tags


def find_interfaces(mesh: Mesh) -> dict[Pair, Array]:
    """For each two regions that touch, in both orders, the faces on the side of the first."""
    faces = mesh.interfaces()
    count = len(mesh.regions)
    codes = mesh.tags[mesh.face_cells(faces)].astype(np.int64) * count + mesh.tags[mesh.face_cells(mesh.twins[faces])]
    return {(int(code // count), int(code % count)): faces[codes == code] for code in np.unique(codes)}


def split_nodes(mesh: Mesh, nodes: Collection[int] | Array) -> tuple[Mesh, Array]:
    """Give each region its own copy of the nodes. Returns the mesh and, for each of its nodes, the original.

    Copies follow their original, so that the numbering keeps its locality.
    """
    marked = np.zeros(len(mesh.points), bool)
    marked[np.asarray(nodes, int)] = True
    cell, corner = np.nonzero(mesh.completed(marked)[mesh.cells])
    count = len(mesh.regions)
    copies, which = np.unique(mesh.cells[cell, corner].astype(np.int64) * count + mesh.tags[cell], return_inverse=True)
    source = copies // count
    repeats = np.maximum(np.bincount(source, minlength=len(marked)), 1)
    cells = (np.cumsum(repeats) - repeats).astype(np.int32)[mesh.cells]
    cells[cell, corner] += (np.arange(len(source)) - np.searchsorted(source, source))[which].astype(np.int32)
    original = np.repeat(np.arange(len(marked), dtype=np.int32), repeats)
    return replace(mesh, points=mesh.points[original], cells=cells), original


def nodes_across(mesh: Mesh, original: Array, faces: Array) -> Array:
    """For the nodes of each face, their copies in the cell on the other side."""
    near, far = mesh.face_nodes(faces), mesh.face_nodes(mesh.twins[faces])
    same = original[near][:, :, None] == original[far][:, None, :]
    return np.take_along_axis(far, same.argmax(axis=2), axis=1)
