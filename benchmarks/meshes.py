"""The meshes that both sides solve on. Each is written as binary MSH for femheat, and as arrays for NGSolve.

Run as a process of its own, since a child inherits the peak memory of its parent.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

_TYPES = {(1, 1): 1, (2, 1): 2, (3, 1): 4, (2, 2): 9, (3, 2): 11}
# From gmsh's order of the nodes in a quadratic cell to Netgen's.
_NETGEN = {6: [0, 1, 2, 4, 5, 3], 10: [0, 1, 2, 3, 4, 6, 7, 5, 9, 8]}
Groups = dict[tuple[int, str], list[int]]


def _inclusion(gmsh: Any, dim: int, is_rod: bool) -> Groups:
    occ = gmsh.model.occ
    box = occ.addBox(0, 0, 0, 1, 1, 1) if dim == 3 else occ.addRectangle(0, 0, 0, 1, 1)
    if is_rod:  # it lies along the flow, and stops short of the held faces
        grain = occ.addCylinder(0.1, 0.5, 0.5, 0.8, 0, 0, 0.15)
    else:
        grain = occ.addSphere(0.5, 0.5, 0.5, 0.25) if dim == 3 else occ.addDisk(0.5, 0.5, 0, 0.25, 0.25)
    whole, (inside,) = occ.fragment([(dim, box)], [(dim, grain)])[1]
    occ.synchronize()
    groups = {(dim, "matrix"): [tag for _, tag in whole if tag != inside[1]], (dim, "grain"): [inside[1]]}
    for name, x in (("hot", 0), ("cold", 1)):
        groups[dim - 1, name] = [
            tag for _, tag in gmsh.model.getEntitiesInBoundingBox(x - 0.01, -1, -1, x + 0.01, 2, 2, dim - 1)
        ]
    return groups


def _shell(gmsh: Any) -> Groups:
    occ = gmsh.model.occ
    balls = [(3, occ.addSphere(0, 0, 0, radius)) for radius in (0.6, 0.8, 1.0)]
    bore, within, whole = map(set, occ.fragment(balls[:1], balls[1:])[1])
    occ.remove(list(bore))
    occ.synchronize()
    faces = sorted(gmsh.model.getEntities(2), key=lambda face: occ.getMass(*face))
    layers = {(3, "lining"): [tag for _, tag in within - bore], (3, "casing"): [tag for _, tag in whole - within]}
    return layers | {(2, "hot"): [faces[0][1]], (2, "cold"): [faces[-1][1]]}


def write(shape: str, size: float, folder: Path) -> None:
    import gmsh

    gmsh.initialize([], readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    dim, order = 2 if shape == "square" else 3, 2 if shape == "shell" else 1
    groups = _shell(gmsh) if shape == "shell" else _inclusion(gmsh, dim, shape == "rod")
    for (own, name), tags in groups.items():
        gmsh.model.addPhysicalGroup(own, tags, name=name)
    for option, value in {"MeshSizeMax": size, "MeshSizeMin": size, "Algorithm3D": 10, "Binary": 1}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(str(folder / "mesh.msh"))
    blocks = {}
    for (own, name), tags in groups.items():
        nodes = np.concatenate([gmsh.model.mesh.getElementsByType(_TYPES[own, order], tag)[1] for tag in tags])
        block = nodes.reshape(-1, gmsh.model.mesh.getElementProperties(_TYPES[own, order])[3])
        blocks[own, name] = block[:, _NETGEN.get(block.shape[1], slice(None))]
    tags, points, _ = gmsh.model.mesh.getNodes()
    is_vertex = np.isin(tags, np.concatenate([block[:, : own + 1].ravel() for (own, _), block in blocks.items()]))
    sequence = np.argsort(~is_vertex, kind="stable")  # Netgen wants the vertices first
    number = np.zeros(tags.max() + 1, np.int32)
    number[tags[sequence]] = np.arange(len(tags))
    arrays: dict[str, Any] = {
        f"{own}:{name}": np.ascontiguousarray(number[block]) for (own, name), block in blocks.items()
    }
    np.savez(folder / "mesh.npz", points=points.reshape(-1, 3)[sequence], **arrays)
    gmsh.finalize()


if __name__ == "__main__":
    write(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))
