"""Planes of symmetry. The body lies on one side of each, and a ray that reaches one goes on in its image."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.mesh.mesh import Mesh

_ON_THE_PLANE = 1e-7  # of the body's size


class Mirror(NamedTuple):
    axis: int
    position: float  # in metres
    outward: int  # the way out of the body's side along the axis, 1 or −1


def mirrors_at(mesh: Mesh, planes: Sequence[tuple[str, int, float]], faces: Array) -> list[Mirror]:
    """From the key, the axis and the position of each plane. `faces` are those that radiate."""
    found: list[Mirror] = []
    for key, axis, position in planes:
        offsets, slack = mesh.points[:, axis] - position, _ON_THE_PLANE * mesh.extent
        if offsets.min() < -slack and offsets.max() > slack:
            cause = f"cuts the body, which reaches from {offsets.min() + position:g} to {offsets.max() + position:g} m"
            raise InputError(key, cause, "Model only the part on one side of the plane.")
        if (np.abs(offsets[mesh.face_nodes(faces)]).max(axis=1) <= slack).any():
            raise InputError(
                key,
                "holds faces of the enclosure's surfaces",
                "Faces that were cut there do not radiate: leave them out.",
            )
        mirror = Mirror(axis, position, -1 if offsets.max() > slack else 1)
        if any((other.axis, other.outward) == (axis, mirror.outward) for other in found):
            raise InputError(key, "another mirror lies on the same side of the body", "Remove one.")
        found.append(mirror)
    return found


def reflected(mirrors: Sequence[Mirror], origins: Array, directions: Array) -> tuple[Array, Array, Array]:
    """Of rays that meet nothing else: which reach a mirror, and the origins and directions of those from there on."""
    ways = np.full((len(mirrors), len(origins)), np.inf)
    for way, (axis, position, outward) in zip(ways, mirrors):
        is_heading = directions[:, axis] * outward > 0
        way[is_heading] = (position - origins[is_heading, axis]) / directions[is_heading, axis]
    arrives = np.isfinite(ways).any(axis=0)
    axes = np.array([mirror.axis for mirror in mirrors])[ways[:, arrives].argmin(axis=0)]
    origins, directions = origins[arrives], directions[arrives]
    origins += ways[:, arrives].min(axis=0).clip(0)[:, None] * directions
    directions[np.arange(len(axes)), axes] *= -1
    return arrives, origins, directions
