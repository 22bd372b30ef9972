"""Where straight lines meet faces of the mesh, which may be curved."""

from typing import NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.fem import element
from femheat.fem.space import Space
from femheat.mesh.simplex import face_table

_AHEAD = 0.5  # of a face: so far beside its flat likeness may a line pass, and still meet the curved face
_STEPS = 8  # of Newton's method on a curved face
_SETTLED = 1e-9  # of a face: a last step that is longer shows a line that grazes or misses it
_GRAZING = 1e-9  # the sine of an angle, below which a line runs along a face


class Met(NamedTuple):
    """For each face. Where the line misses it, the rows are NaN."""

    distances: Array  # from the line's origin, in lengths of its direction
    shares: Array  # the weights of the face's vertices in that place, which are negative beyond its edges


def frames(space: Space, faces: Array, shares: Array) -> tuple[Array, Array, Array]:
    """At one place on each face: the point, the tangents as rows, and the unit normal that leads into its cell."""
    mesh = space.mesh
    nodes = mesh.points[mesh.face_nodes(faces)]
    shapes, gradients = element.tabulate(mesh.dim - 1, mesh.order, shares[:, 1:])
    offsets = nodes - nodes[:, :1]
    points, tangents = nodes[:, 0] + (shapes[:, None] @ offsets)[:, 0], np.moveaxis(gradients, 0, 1) @ offsets
    if mesh.dim == 3:
        normals = np.cross(tangents[:, 0], tangents[:, 1])
    else:
        normals = tangents[:, 0, ::-1] * [1, -1] if mesh.dim == 2 else np.ones((len(faces), 1))
    # Cells are all numbered in one sense, which tells the side even where a thin one's far vertex would mislead.
    order = np.column_stack([faces % (mesh.dim + 1), face_table(mesh.dim, 1)[faces % (mesh.dim + 1)]])
    sides = np.linalg.det(np.eye(mesh.dim + 1)[order])[:, None]
    return points, tangents, -sides * normals / np.linalg.norm(normals, axis=1, keepdims=True)


def meet(space: Space, faces: Array, origin: Array, direction: Array | None = None) -> Met:
    """Without a `direction`, each line runs along the inward normal of the place that it meets."""
    dim = space.mesh.dim
    distances, shares = np.zeros(len(faces)), np.full((len(faces), dim), 1 / dim)
    is_curved, active = space.bulges[space.mesh.face_cells(faces)] > 0, np.arange(len(faces))
    for _ in range(_STEPS):
        points, tangents, normals = frames(space, faces[active], shares[active])
        along = normals if direction is None else np.broadcast_to(direction, normals.shape)
        is_across = np.abs(np.sum(along * normals, axis=1)) > _GRAZING * np.linalg.norm(along, axis=1)
        axes = np.concatenate([along[:, None], -tangents], axis=1).transpose(0, 2, 1)
        solved = np.full(points.shape, np.nan)
        solved[is_across] = np.linalg.solve(axes[is_across], (points - origin)[is_across, :, None])[..., 0]
        steps = np.column_stack([-solved[:, 1:].sum(axis=1), solved[:, 1:]])
        distances[active], shares[active] = solved[:, 0], shares[active] + steps
        is_near = shares[active].min(axis=1) > -_AHEAD
        active = active[is_curved[active] & is_near & (np.abs(steps).max(axis=1) > _SETTLED)]
        if not len(active):
            break
    distances[active], shares[active] = np.nan, np.nan
    return Met(distances, shares)
