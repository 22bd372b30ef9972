"""Warnings of parts that nothing joins, and of slits that nobody meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from femheat.arrays import Array
from femheat.geometry.standard.grids import Box
from femheat.geometry.standard.unstructured import Ball
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh
from femheat.problem.problem import Problem
from femheat.problem.shapes import EXPOSED

_HAIRLINE = 2e-3  # of the smaller part's size across the gap
_TOUCHING = 1e-9  # of the body: a grid takes places that are closer as one


def hairline_gaps(parts: Sequence[Box]) -> Iterator[str]:
    """Between two parts of a composite, where no other part, solid or void, has been put."""
    bounds = np.array([part.bounds for part in parts])
    sizes, centres = np.ptp(bounds, axis=2), bounds.mean(axis=2)
    is_round, is_solid = np.array([[isinstance(part, Ball), not part.void] for part in parts]).T
    radii = np.where(is_round, sizes[:, 0] / 2, 0.0)
    # A ball is a point with a radius, and a box a box with none.
    low, high = (np.where(is_round[:, None], centres, bounds[:, :, end]) for end in (0, 1))
    for first in np.flatnonzero(is_solid).tolist():
        apart = np.maximum(np.maximum(low[first] - high, low - high[first]), 0)
        gaps = np.linalg.norm(apart, axis=1) - radii[first] - radii
        across = np.take_along_axis(np.minimum(sizes[first], sizes), apart.argmax(axis=1)[:, None], axis=1)[:, 0]
        overlaps = np.minimum(high[first], high) - np.maximum(low[first], low)
        facing = is_round | is_round[first] | ((overlaps > 0).sum(axis=1) == bounds.shape[1] - 1)
        near = is_solid & facing & (gaps > _TOUCHING * np.ptp(bounds)) & (gaps < _HAIRLINE * across)
        for second in (np.flatnonzero(near[first:]) + first).tolist():
            middle = _between(low, high, radii, first, second)
            if not (np.linalg.norm(middle - np.clip(middle, low, high), axis=1) <= radii).any():
                yield (
                    f"geometry.parts[{first}] and geometry.parts[{second}] do not touch: there is a gap of "
                    f"{gaps[second]:.3g} m at {place(middle)}. No heat crosses it, unless gmsh closes it as too narrow "
                    "to mesh. Close it yourself, or draw it as a void if it is meant."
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
