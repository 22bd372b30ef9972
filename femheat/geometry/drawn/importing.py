"""The nodes and cells of files that gmsh can read. This runs in the child process."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array


@dataclass(frozen=True)
class ImportedCells:
    """Of one of gmsh's types and one entity, with the file's own numbers."""

    kind: int
    entity: int
    numbers: Array
    nodes: Array


def import_mesh(geometry: Any, data: bytes, ending: str) -> tuple[Array, Array, list[ImportedCells]]:
    """The numbers of the nodes, their places, and the cells. It reads a copy, beside which lies no script."""
    import gmsh

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / f"mesh{ending}").write_bytes(data)
        gmsh.merge(str(path))
    numbers, points, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    blocks = [
        ImportedCells(int(kind), tag, own.astype(np.int64), nodes.reshape(len(own), -1).astype(np.int64))
        for dim, tag in gmsh.model.getEntities()
        for kind, own, nodes in zip(*gmsh.model.mesh.getElements(dim, tag))
    ]
    return numbers.astype(np.int64), points.reshape(-1, 3), blocks
