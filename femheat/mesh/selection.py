"""Boundaries chosen by place: the sides of the bounding box, and the user's `on`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.mesh.mesh import Mesh
from femheat.problem.shapes import EXPOSED

Spans = Mapping[str, Sequence[float]]  # by coordinate: one value for a plane, or the two ends of a range


def name_sides(mesh: Mesh, sides: Sequence[tuple[str, str]]) -> Mesh:
    """Name the faces that have no name yet: after the side of the bounding box that they lie on, or `exposed`."""
    free = np.setdiff1d(mesh.surface(), np.concatenate([np.zeros(0, int), *mesh.boundaries.values()]))
    named = {}
    for column, pair in zip(mesh.points.T, sides):
        for name, value in zip(pair, (column.min(), column.max())):
            tolerance = 1e-10 * np.ptp(column) + 1e-14 * abs(value)
            on_side = (np.abs(column[mesh.face_nodes(free)] - value) <= tolerance).all(axis=1)
            if name not in mesh.boundaries:
                named[name], free = free[on_side], free[~on_side]
    boundaries = {**named, **mesh.boundaries, **({} if EXPOSED in mesh.boundaries else {EXPOSED: free})}
    return replace(mesh, boundaries={name: faces for name, faces in boundaries.items() if len(faces)})


def name_bared(mesh: Mesh, bared: Array, sides: Sequence[tuple[str, str]], wanted: Collection[str]) -> Mesh:
    """Faces that inactive regions laid bare join the `wanted` side that they lie on, or else `exposed`."""
    boundaries = dict(mesh.boundaries)
    for column, pair in zip([mesh.outline.across(mesh.points), *mesh.points.T[1:]], sides):
        for name, value in zip(pair, (column.min(), column.max())):
            on_side = (np.abs(column[mesh.face_nodes(bared)[:, : mesh.dim]] - value) <= 1e-10 * mesh.extent).all(axis=1)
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
    chosen, ragged = np.zeros(len(faces), bool), np.zeros(len(faces), bool)
    for index, spans in enumerate(places):
        inside, touched, whole = (np.ones(len(faces), bool) for _ in range(3))
        for name, span in spans.items():
            # A file's nodes have a few digits only; but the tolerance must not reach across a thin layer.
            values = along[name]
            tolerance = 1e-6 * mesh.extent
            if len(span) == 1:
                corners = np.abs(values[:, : mesh.dim] - span[0]).max(axis=1)
                on_plane = corners <= min(tolerance, 100 * corners.min() + 1e-10 * mesh.extent)
                # A flat face whose corners lie on a circle is no part of a cylinder.
                on_plane &= np.abs(values - span[0]).max(axis=1) <= tolerance + 0.2 * np.ptp(points, axis=1).max(axis=1)
                inside, touched = inside & on_plane, touched & on_plane
                continue
            low, high = values.min(axis=1), values.max(axis=1)
            tolerance = np.minimum(tolerance, 1e-3 * (high - low) + 1e-10 * mesh.extent)
            centre = values.mean(axis=1)
            contained = (low >= span[0] - tolerance) & (high <= span[1] + tolerance)
            inside &= (centre >= span[0] - tolerance) & (centre <= span[1] + tolerance)
            touched &= contained | ((high > span[0] + tolerance) & (low < span[1] - tolerance))
            whole &= contained
        if not inside.any():
            reach = ", ".join(f"{name} {along[name].min():.6g} to {along[name].max():.6g} m" for name in spans)
            raise InputError(f"{key}[{index}]", "no surface face lies there", f"The surface spans {reach}.")
        chosen |= inside
        ragged |= touched & ~whole
    warning = (
        f"{key}: {ragged.sum()} faces lie across the edge of the selection, and were taken or left by their centres. "
        "Check the boundary's area, or refine the mesh."
    )
    return faces[chosen], [warning] if ragged.any() else []
