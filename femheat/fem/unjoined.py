"""Parts of a mesh file that touch or overlap, but were meshed apart. No heat would cross between them."""

import numpy as np

from femheat.arrays import Array
from femheat.fem.locate import containing
from femheat.fem.space import Space
from femheat.mesh.connect import place

_SAMPLES = 4000  # faces of each body
_SAME_PLACE = 1e-7  # of the mesh's extent
_STEP_OUT = 1e-3  # of the way from a cell's far vertex to its face: where to look for a cell beyond the face


def _has_seam(space: Space, nodes: Array) -> bool:
    """Whether two of the nodes lie in one place, without being copies of one node."""
    mesh = space.mesh
    _, first = np.unique(space.original[nodes], return_index=True)
    grid = np.round(mesh.points[nodes.ravel()[first]] / (_SAME_PLACE * mesh.extent))
    places = grid @ np.sqrt([2, 3, 5])[: mesh.dim]  # irrational weights give each place a number of its own
    return len(np.unique(places)) < len(places)


def _lies_deep(space: Space, cells: Array) -> bool:
    """Whether the centre of one of the cells is within another body. Faceted surfaces that touch overlap by less."""
    mesh = space.mesh
    point, cell = containing(space, mesh.points[mesh.cells[cells, : mesh.dim + 1]].mean(axis=1))
    return bool((mesh.bodies[cell] != mesh.bodies[cells[point]]).any())


def _names(space: Space, face: Array, cell: Array) -> str:
    mesh = space.mesh
    return " and ".join(repr(mesh.regions[tag]) for tag in mesh.tags[[mesh.face_cells(face), cell]])


def unjoined(space: Space) -> list[str]:
    mesh = space.mesh
    faces = mesh.surface()
    nodes = mesh.face_nodes(faces)[:, : mesh.dim]
    body = mesh.bodies[mesh.face_cells(faces)]
    if not body.any() and not _has_seam(space, nodes):
        return []
    chosen = np.random.default_rng(0).random(len(faces)) * np.bincount(body)[body] < _SAMPLES
    faces, nodes = faces[chosen], nodes[chosen]
    centres = mesh.points[nodes].mean(axis=1)
    outward = centres - mesh.points[mesh.cells[np.divmod(faces, mesh.dim + 1)]]
    point, cell = containing(space, centres - _STEP_OUT * outward)
    if (is_shared := mesh.bodies[cell] != body[chosen][point]).any() and _lies_deep(
        space, mesh.face_cells(faces[point[is_shared]])
    ):
        first = int(np.argmax(is_shared))
        return [
            f"geometry: parts of {_names(space, faces[point[first]], cell[first])} overlap at "
            f"{place(centres[point[first]])}. Both are solved, and no heat passes from one to the other."
        ]
    point, cell = containing(space, centres + _STEP_OUT * outward)
    # A cell that shares a node with the face is its own, or a true neighbour round a sharp notch.
    apart = (space.original[mesh.cells[cell]][:, :, None] != space.original[nodes[point]][:, None, :]).all(axis=(1, 2))
    if not apart.any():
        return []
    first = int(np.argmax(apart))
    names = _names(space, faces[point[first]], cell[first])
    return [
        f"geometry: parts of {names} touch at {place(centres[point[first]])}, but share no nodes, so no heat crosses "
        "there. In a drawing or a CAD part, close the gap. Mesh other parts together (in gmsh, with BooleanFragments "
        "or Coherence), or merge their nodes."
    ]
