"""Boundaries chosen by place: the sides of the bounding box, and the user's `on`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh
from femheat.problem.shapes import EXPOSED

# By coordinate: one value for a plane, or the two ends of a range. Under POLYLINE, x and y of each point in turn.
Spans = Mapping[str, Sequence[float]]
POLYLINE = "along"
ALONG = 1e-4  # of the body: how far a surface may lie from a polyline, whose points are typed to a few digits
_PARALLEL = 0.02  # radians between a face and a piece of a polyline
_COVERED = 0.01  # of a polyline's length, by which that of its faces may differ
# As fractions of the mesh's extent. A file's nodes have a few digits only, so a place is matched loosely.
_LOOSE, _ROUND_OFF = 1e-6, 1e-10
_OVERHANG = 1e-3  # of a face's own width, so that the tolerance does not reach across a thin layer
_MOST_BULGE = 0.2  # of a face's size: how far off the plane or cylinder its midside nodes may lie


def name_sides(mesh: Mesh, sides: Sequence[tuple[str, str]]) -> Mesh:
    """Name the faces that have no name yet: after the side of the bounding box that they lie on, or `exposed`."""
    free = np.setdiff1d(mesh.surface(), np.concatenate([np.zeros(0, int), *mesh.boundaries.values()]))
    named = {}
    for column, pair in zip(mesh.points.T, sides):
        for name, value in zip(pair, (column.min(), column.max())):
            tolerance = _ROUND_OFF * np.ptp(column) + 1e-14 * abs(value)
            on_side = (np.abs(column[mesh.face_nodes(free)] - value) <= tolerance).all(axis=1)
            if name not in mesh.boundaries:
                named[name], free = free[on_side], free[~on_side]
    boundaries = {**named, **mesh.boundaries}
    boundaries.setdefault(EXPOSED, free)
    return replace(mesh, boundaries={name: faces for name, faces in boundaries.items() if len(faces)})


def name_bared(mesh: Mesh, bared: Array, sides: Sequence[tuple[str, str]], wanted: Collection[str]) -> Mesh:
    """Faces that inactive regions laid bare join the `wanted` side that they lie on, or else `exposed`."""
    boundaries = dict(mesh.boundaries)
    for column, pair in zip([mesh.outline.across(mesh.points), *mesh.points.T[1:]], sides):
        for name, value in zip(pair, (column.min(), column.max())):
            corners = column[mesh.face_nodes(bared)[:, : mesh.dim]]
            on_side = (np.abs(corners - value) <= _ROUND_OFF * mesh.extent).all(axis=1)
            if name in wanted and on_side.any():
                boundaries[name], bared = np.union1d(boundaries.get(name, bared[:0]), bared[on_side]), bared[~on_side]
    if len(bared):
        boundaries[EXPOSED] = np.union1d(boundaries.get(EXPOSED, bared[:0]), bared)
    return replace(mesh, boundaries=boundaries)


def select(
    mesh: Mesh, coordinates: Sequence[str], round_axes: int, key: str, places: Sequence[Spans]
) -> tuple[Array, list[str]]:
    """The surface faces in any of the places, and warnings. `r` is measured over the first `round_axes` axes."""
    faces = mesh.surface()
    points = mesh.points[mesh.face_nodes(faces)]
    along = dict(zip(coordinates, np.moveaxis(points, 2, 0)))
    along.setdefault("r", np.linalg.norm(points[..., :round_axes], axis=2))
    chosen, ragged, warnings = np.zeros(len(faces), bool), np.zeros(len(faces), bool), []
    for index, spans in enumerate(places):
        inside, touched, whole = (np.ones(len(faces), bool) for _ in range(3))
        for name, span in spans.items():
            if name == POLYLINE:
                line = _along(mesh, points, np.reshape(span, (-1, 2)), f"{key}[{index}].along", len(spans) == 1)
                inside, touched, whole = inside & line.centred, touched & line.touched, whole & line.contained
                warnings += line.warnings
            elif len(span) == 1:
                on_plane = _on_plane(mesh, points, along[name], span[0])
                inside &= on_plane
                touched &= on_plane
            else:
                centred, contained, overlapping = _in_range(mesh, along[name], span[0], span[1])
                inside &= centred
                touched &= contained | overlapping
                whole &= contained
        if not inside.any():
            reach = ", ".join(
                f"{name} {along[name].min():.6g} to {along[name].max():.6g} m" for name in spans if name in along
            )
            raise InputError(f"{key}[{index}]", "no surface face lies there", f"The surface spans {reach}.")
        chosen |= inside
        ragged |= touched & ~whole
    warning = (
        f"{key}: {ragged.sum()} faces lie across the edge of the selection, and were taken or left by their centres. "
        "Check the boundary's area, or refine the mesh."
    )
    return faces[chosen], [*warnings, warning] if ragged.any() else warnings


class _Along(NamedTuple):
    """For each face, whether its centre is on a polyline, whether all of it is, and whether some of it is."""

    centred: Array
    contained: Array
    touched: Array
    warnings: list[str]


def _along(mesh: Mesh, points: Array, corners: Array, key: str, is_alone: bool) -> _Along:
    reach, warnings = ALONG * mesh.extent, []
    nodes, corners = points[..., 0] + 1j * points[..., 1], corners[:, 0] + 1j * corners[:, 1]
    centred, touched, is_node_on = np.zeros(len(nodes), bool), np.zeros(len(nodes), bool), np.zeros(nodes.shape, bool)
    for start, end in pairwise(corners):
        length, ends = (
            abs(end - start),
            f"from {place(np.array([start.real, start.imag]))} to {place(np.array([end.real, end.imag]))}",
        )
        if not reach < length < np.inf:
            raise InputError(key, f"the piece {ends} has no proper length", "Correct its points.")
        local = (nodes - start) * np.conj(end - start) / length  # along the piece, and off it
        spans, offsets = np.ptp(local.real, axis=1), np.abs(local.imag).max(axis=1)
        is_beside = (offsets <= reach) & (np.ptp(local.imag, axis=1) < _PARALLEL * spans)
        middles = local.real.mean(axis=1)
        own = is_beside & (middles > 0) & (middles < length)
        centred |= own
        touched |= is_beside & (local.real.max(axis=1) > reach) & (local.real.min(axis=1) < length - reach)
        is_node_on |= (np.abs(local.imag) <= reach) & (local.real >= -reach) & (local.real <= length + reach)
        if not own.any():
            nearest = np.abs(local - local.real.clip(0, length)).min()
            remedy = f"It must follow a flat surface to {reach:.2g} m. The nearest node is {nearest:.2g} m away."
            raise InputError(key, f"no surface face lies along the piece {ends}", remedy)
        if mesh.dim == 2 and is_alone and abs(spans[own].sum() - length) > _COVERED * length + 2 * reach:
            warnings.append(
                f"{key}: the piece {ends} is {length:.4g} m long, but takes {spans[own].sum():.4g} m of surface."
            )
    return _Along(centred, np.asarray(is_node_on.all(axis=1)), touched, warnings)


def _on_plane(mesh: Mesh, points: Array, values: Array, level: float) -> Array:
    """The faces at whose nodes one coordinate, given as `values`, is at this level."""
    tolerance = _LOOSE * mesh.extent
    distance = np.abs(values[:, : mesh.dim] - level).max(axis=1)
    # Not much farther than the nearest face, so that the other side of a thin layer is left out.
    near = distance <= min(tolerance, 100 * distance.min() + _ROUND_OFF * mesh.extent)
    # A flat face whose corners lie on a circle is no part of a cylinder.
    sizes = np.ptp(points, axis=1).max(axis=1)
    return near & (np.abs(values - level).max(axis=1) <= tolerance + _MOST_BULGE * sizes)


def _in_range(mesh: Mesh, values: Array, start: float, end: float) -> tuple[Array, Array, Array]:
    """For each face, whether its centre is in the range, whether all of it is, and whether it overlaps the range."""
    low, high, centre = values.min(axis=1), values.max(axis=1), values.mean(axis=1)
    tolerance = np.minimum(_LOOSE * mesh.extent, _OVERHANG * (high - low) + _ROUND_OFF * mesh.extent)
    centred = (centre >= start - tolerance) & (centre <= end + tolerance)
    contained = (low >= start - tolerance) & (high <= end + tolerance)
    overlapping = (high > start + tolerance) & (low < end - tolerance)
    return centred, contained, overlapping
