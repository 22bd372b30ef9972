"""Warnings of parts that nothing joins, and of slits that nobody meant."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.geometry.standard.grids import Box
from femheat.geometry.standard.unstructured import Ball, Prism
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh
from femheat.problem.problem import Problem
from femheat.problem.shapes import EXPOSED

_HAIRLINE = 2e-3  # of the smaller part's size across the gap
_NARROWEST = 1e-8  # of the body, in a section; gmsh closes ten times as much
_MOST_SECTIONS, _PIECES = 10, 64  # and the straight pieces in a quarter of a circle
_TOUCHING = 1e-9  # of the body: a grid takes places that are closer as one


def hairline_gaps(parts: Sequence[Box]) -> Iterator[str]:
    """Between two parts of a composite, where no other part, solid or void, has been put."""
    bounds = np.array([part.bounds for part in parts])
    sizes, centres = np.ptp(bounds, axis=2), bounds.mean(axis=2)
    is_round, is_solid = np.array([[isinstance(part, Ball), not part.void] for part in parts]).T
    axes = np.array([part.axis if isinstance(part, Prism) else -1 for part in parts])
    radii = np.where(is_round, sizes[:, 0] / 2, 0.0)
    # A ball is a point with a radius, and a box a box with none.
    low, high = (np.where(is_round[:, None], centres, bounds[:, :, end]) for end in (0, 1))
    for first in np.flatnonzero(is_solid).tolist():
        apart = np.maximum(np.maximum(low[first] - high, low - high[first]), 0)
        gaps = np.linalg.norm(apart, axis=1) - radii[first] - radii
        across = np.take_along_axis(np.minimum(sizes[first], sizes), apart.argmax(axis=1)[:, None], axis=1)[:, 0]
        overlaps = np.minimum(high[first], high) - np.maximum(low[first], low)
        facing = is_round | is_round[first] | ((overlaps > 0).sum(axis=1) == bounds.shape[1] - 1)
        # The box round a prism is its true surface at the two ends alone.
        facing &= (axes < 0) | (axes == apart.argmax(axis=1))
        facing &= (axes[first] < 0) | (axes[first] == apart.argmax(axis=1))
        near = is_solid & facing & (gaps > _TOUCHING * np.ptp(bounds)) & (gaps < _HAIRLINE * across)
        for second in (np.flatnonzero(near[first:]) + first).tolist():
            middle = _between(low, high, radii, first, second)
            if not (np.linalg.norm(middle - np.clip(middle, low, high), axis=1) <= radii).any():
                yield _gap_warning(first, second, gaps[second], middle)


def slanted_gaps(parts: Sequence[Box]) -> Iterator[str]:
    """Beside polygons and rods, in a section through the middle of each."""
    prisms = [part for part in parts if isinstance(part, Prism)]
    if not prisms:
        return
    from femheat.geometry.sections.slits import slits

    size = float(np.ptp([part.bounds for part in parts if not part.void], axis=(0, 2)).max())
    planes = dict.fromkeys((part.axis, part.bounds[part.axis : part.axis + 1].sum() / 2) for part in prisms)
    for axis, at in list(planes)[:_MOST_SECTIONS]:
        cut = {index: own for index, part in enumerate(parts) if (own := _section(part, axis, at)) is not None}
        solids = [index for index in cut if not parts[index].void]
        others = [own for index, own in cut.items() if parts[index].void]
        for slit in (
            slits([cut[index] for index in solids], others, _NARROWEST * size, _HAIRLINE * size) if solids else ()
        ):
            between = [solids[index] for index in slit.between]
            if slit.width < _HAIRLINE * size and any(isinstance(parts[index], Prism) for index in between):
                where = np.insert(slit.point, axis, at)[: len(parts[0].bounds)]
                yield _gap_warning(between[0], between[-1], slit.width, where)


def _section(part: Box, axis: int, at: float) -> Any:
    """As a polygon of shapely; None if the plane misses it. A prism along another axis counts as its box."""
    import shapely

    bounds = part.bounds if len(part.bounds) == 3 else np.vstack([part.bounds, [-1, 1]])
    if not bounds[axis, 0] < at < bounds[axis, 1]:
        return None
    across = np.delete(bounds, axis, axis=0)
    if isinstance(part, Ball):
        height = at - bounds[axis].mean()
        radius = np.sqrt(np.ptp(across[0]) ** 2 / 4 - height**2)
        return shapely.Point(across.mean(axis=1)).buffer(radius, quad_segs=_PIECES)
    if isinstance(part, Prism) and part.axis == axis:
        return (
            shapely.Point(part.corners[0]).buffer(part.radius, quad_segs=_PIECES)
            if part.radius
            else shapely.Polygon(part.corners)
        )
    return shapely.box(*across.T.ravel())


def _gap_warning(first: int, second: int, width: float, where: Array) -> str:
    return (
        f"geometry.parts[{first}] and geometry.parts[{second}] do not touch: there is a gap of {width:.3g} m at "
        f"{place(where)}. No heat crosses it, unless gmsh closes it as too narrow to mesh. Close it yourself, or draw "
        "it as a void if it is meant."
    )


def _between(low: Array, high: Array, radii: Array, first: int, second: int) -> Array:
    centre = (np.maximum(low[first], low[second]) + np.minimum(high[first], high[second])) / 2
    start, end = (np.clip(centre, low[part], high[part]) for part in (first, second))
    return (start + end) / 2 + (radii[first] - radii[second]) / 2 * (end - start) / np.linalg.norm(end - start)


def separate_bodies(problem: Problem, mesh: Mesh) -> list[str]:
    """A warning if a body neither touches the others nor has any condition on the faces between them."""
    if not mesh.bodies.any() or problem.enclosures or problem.stages:
        return []
    sides = set(problem.geometry.boundary_names or ()) - {EXPOSED}
    voids = {piece.name for piece in problem.geometry.pieces if piece.void}
    outer = {name for name in sides if not any(name == void or name.startswith(f"{void}_") for void in voids)}
    acting = {name for name, boundary in problem.boundaries.items() if not boundary.insulated}
    if problem.geometry.pieces and (acting | {form.on for form in problem.forms}) - outer:
        return []  # the user has thought of them
    names = [", ".join(repr(mesh.regions[tag]) for tag in np.unique(mesh.tags[mesh.bodies == body])) for body in (0, 1)]
    why = " A void conducts nothing: for air, give it a conductivity or make it an enclosure." if voids else ""
    return [
        f"geometry: it falls into {mesh.bodies.max() + 1} bodies that nothing joins, the first of {names[0]} and the "
        f"second of {names[1]}. No heat crosses between them.{why}"
    ]
