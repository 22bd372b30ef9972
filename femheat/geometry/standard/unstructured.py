"""The standard kinds as drawings, which pygmsh fills with unstructured cells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.drawn.drawing import Drawing
from femheat.geometry.drawn.sketch import Sketch
from femheat.geometry.sizing import Cuts
from femheat.geometry.standard.grids import Box, Grid
from femheat.geometry.standard.shells import Shells
from femheat.mesh.connect import Draft
from femheat.mesh.mesh import Mesh
from femheat.mesh.selection import name_sides
from femheat.problem.shapes import EXPOSED

THINNEST = 1e-5  # of the body; gmsh's own tolerance is a hundredth of that
_ON_A_FACE = 1e-7  # of the body: a node this near to the face of a layer is meant to lie on it
_BORE = ""  # a void that no user can name


@dataclass(frozen=True)
class Ball(Box):
    """The disc or ball that fills its bounds."""


@dataclass(frozen=True, kw_only=True)
class Prism(Box):
    """A polygon, or with a `radius` the disc round its one corner. In 3d it is drawn out along an `axis`."""

    corners: Array
    radius: float = 0.0
    axis: int = 2


def unit_for(size: float) -> float:
    """A power of two near the body's size, by which scaling is exact."""
    return float(2.0 ** np.round(np.log2(size)))


def too_thin(grid: Grid) -> int | None:
    """The first part that gmsh cannot draw."""
    least = THINNEST * unit_for(np.ptp(grid.bounds, axis=1).max())
    return next((index for index, box in enumerate(grid.boxes) if np.ptp(box.bounds, axis=1).min() < least), None)


def draw_parts(grid: Grid) -> Drawing:
    """Boxes, discs, balls, rods and polygons."""
    if (index := too_thin(grid)) is not None:
        key = f"geometry.{'layers' if grid.layered else 'parts'}[{index}]"
        cause = f"is less than {THINNEST:g} of the body, the limit for round parts and unstructured meshes"
        raise InputError(key, cause, "Leave it out, or model it as a contact.")
    unit = unit_for(np.ptp(grid.bounds, axis=1).max())
    draw = partial(_draw_parts, grid.boxes, unit, grid.symmetry != "plane")
    if any(isinstance(box, Prism) for box in grid.boxes):
        return Drawing(draw, grid.coordinates, unit, graded=True, is_traced=True)
    if any(isinstance(box, Ball) for box in grid.boxes):
        return Drawing(draw, grid.coordinates, unit)
    return DrawnBoxes(draw, grid.coordinates, unit, graded=True, grid=grid)


@dataclass(frozen=True)
class DrawnBoxes(Drawing):
    grid: Grid = field(kw_only=True)

    def towards(self, other: Any, cuts: Cuts, others: Cuts, mesh: Mesh) -> Callable[[Array], Array]:
        return self.grid.towards(other.grid, cuts, others, mesh)

    def on_exact_faces(self, draft: Draft) -> Draft:
        planes = np.array([box.bounds for box in self.grid.boxes])
        columns = [_snapped(at, planes[:, axis], _ON_A_FACE * self.unit) for axis, at in enumerate(draft.points.T)]
        return replace(draft, points=np.column_stack(columns))

    def named(self, mesh: Mesh) -> Mesh:
        return name_sides(mesh, self.grid.sides)


def _snapped(values: Array, targets: Array, reach: float) -> Array:
    targets = np.unique(targets)
    nearest = targets[np.searchsorted((targets[1:] + targets[:-1]) / 2, values)]
    return np.where(np.abs(nearest - values) <= reach, nearest, values)


def _draw_parts(parts: Sequence[Box], unit: float, half: bool, sketch: Sketch) -> None:
    geometry = sketch.geometry
    for part in parts:
        corner, sizes = part.bounds[:, 0] / unit, np.ptp(part.bounds, axis=1) / unit
        if isinstance(part, Ball):
            shape = _round_shape(geometry, corner, sizes, half)
        elif isinstance(part, Prism):
            shape = _prism_shape(geometry.env, part, unit)
        else:
            shape = (
                geometry.add_box(corner, sizes) if len(corner) == 3 else geometry.add_rectangle([*corner, 0], *sizes)
            )
        (sketch.void if part.void else sketch.solid)(part.name, shape)


def _prism_shape(occ: Any, part: Prism, unit: float) -> tuple[int, int]:
    low, high = part.bounds[part.axis] / unit if len(part.bounds) == 3 else (0.0, 0.0)
    corners, along = np.insert(part.corners / unit, part.axis, low, axis=1), (high - low) * np.eye(3)[part.axis]
    if part.radius:
        return 3, occ.addCylinder(*corners[0], *along, part.radius / unit)
    points = [occ.addPoint(*corner) for corner in corners]
    loop = occ.addCurveLoop([occ.addLine(*ends) for ends in zip(points, [*points[1:], points[0]])])
    face = 2, occ.addPlaneSurface([loop])
    return next(piece for piece in occ.extrude([face], *along) if piece[0] == 3) if along.any() else face


def _round_shape(geometry: Any, corner: Array, sizes: Array, half: bool) -> Any:
    """With `half`, only what lies at r ≥ 0."""
    if len(corner) == 3:
        return geometry.add_ball(corner + sizes / 2, sizes[0] / 2)
    disc = geometry.add_disk([*(corner + sizes / 2), 0], sizes[0] / 2)
    if half and corner[0] < 0:
        beside_axis = geometry.add_rectangle([0, corner[1] - sizes[1], 0], *(3 * sizes))
        return geometry.boolean_intersection([disc, beside_axis])
    return disc


def draw_shells(shells: Shells, cuts: Cuts) -> Drawing:
    """The layers of a cylinder or sphere."""
    unit = unit_for(2 * shells.radii[-1])
    for index, thickness in enumerate(np.diff(shells.radii)):
        if thickness < THINNEST * unit:
            cause = f"is less than {THINNEST:g} of the body, the limit for unstructured meshes"
            raise InputError(f"geometry.layers[{index}].thickness", cause, 'Use mesh.method = "grid".')
    rings = [cut for cut in cuts.get("r", ()) if shells.length and shells.radii[0] < cut < shells.radii[-1]]
    return DrawnShells(partial(_draw_shells, shells, rings, unit), shells.coordinates, unit, shells=shells)


@dataclass(frozen=True)
class DrawnShells(Drawing):
    shells: Shells = field(kw_only=True)

    def across(self, points: Array) -> Array:
        return self.shells.across(points)

    def towards(self, other: Any, cuts: Cuts, others: Cuts, mesh: Mesh) -> Callable[[Array], Array]:
        return self.shells.towards(other.shells, cuts, others, mesh)

    def on_exact_faces(self, draft: Draft) -> Draft:
        shells, reach = self.shells, _ON_A_FACE * self.unit
        radius = shells.across(draft.points)
        factors = np.divide(
            _snapped(radius, shells.radii, reach), radius, out=np.ones(len(radius)), where=radius > reach
        )
        points = shells.stretched(draft.points, factors)
        if shells.length:
            points[:, 2] = _snapped(points[:, 2], np.array([0, shells.length]), reach)
        faces = {name: rows for name, rows in draft.faces.items() if name not in _bore_faces(shells)}
        return replace(draft, points=points, faces=faces)

    def named(self, mesh: Mesh) -> Mesh:
        faces = self.shells._name_faces(mesh) | dict(mesh.boundaries)
        return replace(
            mesh,
            boundaries={name: found for name, found in faces.items() if name != EXPOSED or name in self.shells.voids},
        )


def _bore_faces(shells: Shells) -> set[str]:
    return {_BORE, *(f"{_BORE}_{name}" for name in shells.names)}


def _draw_shells(shells: Shells, rings: Sequence[float], unit: float, sketch: Sketch) -> None:
    """From the outside in, since later shapes overwrite earlier ones. `rings` split layers where a patch ends."""
    for radius in sorted({*shells.radii.tolist(), *rings} - {0.0}, reverse=True):
        layer = int(np.searchsorted(shells.radii, radius)) - 1
        name = shells.names[layer] if layer >= 0 else _BORE
        centre = np.zeros(len(shells.coordinates))
        centre[0] = np.interp(radius, shells.radii[:2], [shells.eccentricity, 0]) / unit
        if shells.length:
            shape = sketch.geometry.add_cylinder(centre, [0, 0, shells.length / unit], radius / unit, 2 * math.pi)
        else:
            sizes = np.full(len(centre), 2 * radius / unit)
            shape = _round_shape(sketch.geometry, centre - sizes / 2, sizes, shells.coordinates[0] == "r")
        (sketch.void if name == _BORE or name in shells.voids else sketch.solid)(name, shape)
