"""Reads the mesh out of gmsh, in the child process. pygmsh's own extraction mislabels cells and misorders nodes."""

from collections.abc import Iterable

import numpy as np

from femheat.arrays import Array
from femheat.errors import MeshError
from femheat.geometry.simplex import node_pairs

Entity = tuple[int, int]  # gmsh's dimension and tag
_TYPES = {(0, 1): 15, (0, 2): 15, (1, 1): 1, (1, 2): 8, (2, 1): 2, (2, 2): 9, (3, 1): 4, (3, 2): 11}


def generate(dim: int, order: int) -> None:
    import gmsh

    gmsh.option.setNumber(
        "Mesh.Algorithm3D", 10
    )  # HXT: four times as fast as the default, and repeatable on one thread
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
            blocks.append(block[:, [*range(8), 9, 8]] if block.shape[1] == 10 else block)
        if not sum(map(len, blocks)):
            raise MeshError("mesh", "gmsh left part of the geometry without cells", "Try another mesh.size.")
        return np.vstack(blocks)
