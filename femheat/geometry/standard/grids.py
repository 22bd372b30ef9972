"""Shapes that are boxes in the model's coordinates: walls, 1d models, axisymmetric cylinders, box composites.

They get a graded grid, whose flat cells follow a thin layer at no cost.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.sizing import Cuts, Sizing, check_fits, distinct, even_counts, even_stations
from femheat.geometry.standard.grading import Axis, default_grading, thinnest, within_budget
from femheat.geometry.standard.grid_lines import GridOutline, Lines
from femheat.mesh.connect import Draft, carve, connect
from femheat.mesh.extrusion import extrude
from femheat.mesh.mesh import Mesh, Outline, Symmetry
from femheat.mesh.motion import between
from femheat.mesh.selection import name_sides
from femheat.mesh.simplex import add_midpoints

_BUDGETS = {1: math.inf, 2: 12_000, 3: 9_000}  # boxes in a default grid of quadratic cells
_FIRST_BUDGETS = {1: math.inf, 2: 1500, 3: 1100}  # in one that will be refined
# Of the body, the limits on the cells at its edges, before grading. What is finer is left for the refinement to find.
_FIRST_DETAIL = (0.002, 0.02)
_EXPLOSION = 5  # times the boxes that it should have, from which a grid gives way to unstructured cells
_COARSE = 4  # times the default sizes, from which the fourth digit is gone
_FINEST = 1e-9  # of the body's size: places that are closer differ by round-off


@dataclass(frozen=True)
class Box:
    name: str
    bounds: Array  # (axes, 2), in metres
    void: bool = False


@dataclass(frozen=True)
class Grid:
    """Boxes, of which later ones overwrite earlier ones."""

    boxes: Sequence[Box]
    coordinates: Sequence[str]
    sides: Sequence[tuple[str, str]]
    symmetry: Symmetry = "plane"
    layered: bool = False

    @property
    def bounds(self) -> Array:
        solid = np.array([box.bounds for box in self.boxes if not box.void])
        return np.column_stack([solid[:, :, 0].min(axis=0), solid[:, :, 1].max(axis=0)])

    def mesh(self, sizing: Sizing) -> Mesh:
        dim = len(self.coordinates)
        axes = self._axes(sizing)
        stations, warnings = self._stations(axes, sizing)
        outline = GridOutline(tuple(Lines(axis.breaks, along) for axis, along in zip(axes, stations)))
        # One more box beyond each side, where a void lies against it, lets that void name the faces there.
        stations = [self._with_margins(k, along) for k, along in enumerate(stations)]
        points, cells = _grid(stations, sizing.flat_order)
        names = ["", *dict.fromkeys(box.name for box in self.boxes)]
        centres = (points.take(cells[:, 0], axis=0) + points.take(cells[:, dim], axis=0)) / 2
        draft = Draft(points, cells, dim, self._paint(stations, centres, names), names)
        draft = carve(draft, {"", *(box.name for box in self.boxes if box.void)})
        if not len(draft.cells):
            raise InputError("geometry.parts", "the voids leave nothing solid", "Later parts overwrite earlier ones.")
        mesh = name_sides(connect(draft, sizing.flat_order, self.symmetry), self.sides)
        return replace(mesh, outline=outline).warned(*warnings)

    def _stations(self, axes: list[Axis], sizing: Sizing) -> tuple[list[Array], list[str]]:
        dim, warnings = len(axes), []
        given = [lines.moved_to(axis.breaks) for lines, axis in zip(sizing.lines or (), axes)]
        if given and all(along is not None for along in given):
            stations = given
        elif sizing.size is not None:
            boxes = math.prod(float(even_counts(axis.breaks, sizing.size).sum()) for axis in axes)
            check_fits(boxes * math.factorial(dim), dim, sizing.solved_order)
            return [even_stations(axis.breaks, sizing.size) for axis in axes], []
        else:
            budget = _FIRST_BUDGETS[dim] if sizing.coarseness > 1 else _BUDGETS[dim] * (1 if sizing.order == 2 else 4)
            stations, factor = within_budget(axes, default_grading(dim, sizing), budget, self.layered)
            if factor > _COARSE and not self.layered and sizing.coarseness == 1:
                warnings.append(
                    "mesh: with so many parts the default mesh is coarse. Check it with a smaller mesh.size."
                )
        check_fits(math.prod(map(len, stations)) * math.factorial(dim), dim, sizing.solved_order)
        return stations, warnings

    def explodes(self, sizing: Sizing) -> bool:
        """Whether parts that do not line up, each of whose edges crosses the whole body, make far too many boxes."""
        dim = len(self.coordinates)
        if self.layered or dim == 1:
            return False
        axes = self._axes(sizing)
        if sizing.size is None and math.prod(len(axis.breaks) - 1 for axis in axes) > _EXPLOSION * _BUDGETS[dim]:
            return True  # even with one cell between each two edges
        if sizing.size is None:
            stations, _ = within_budget(axes, default_grading(dim, sizing), _BUDGETS[dim], self.layered)
            limit = _BUDGETS[dim] * (1 if sizing.coarseness > 1 else _EXPLOSION)  # there must be room to refine it
            return math.prod(len(along) - 1 for along in stations) > limit
        boxes = math.prod(float(even_counts(axis.breaks, sizing.size).sum()) for axis in axes)
        plain = math.prod(float(even_counts(ends, sizing.size).sum()) for ends in self.bounds)
        return boxes > _EXPLOSION * max(plain, _BUDGETS[dim])

    def outline(self, sizing: Sizing, core: float) -> Outline:
        return Outline()

    def towards(self, other: Any, cuts: Cuts, others: Cuts, mesh: Mesh) -> Callable[[Array], Array]:
        def places(grid: Grid, lines: Cuts, k: int) -> Array:
            return np.clip(
                [*np.ravel([box.bounds[k] for box in grid.boxes]), *lines.get(self.coordinates[k], ())], *grid.bounds[k]
            )

        return lambda points: np.column_stack(
            [between(at, places(self, cuts, k), places(other, others, k)) for k, at in enumerate(points.T)]
        )

    def _axes(self, sizing: Sizing) -> list[Axis]:
        axes = [self._axis(k, sizing) for k in range(len(self.coordinates))]
        if sizing.coarseness == 1 or sizing.has_fronts:
            return axes
        # Round an edge the field bends alike in both directions across it, so all start from one size. One thin layer
        # does not set that size, but a feature that is small along two axes does.
        feature = sorted(np.diff(axis.breaks).min() for axis in axes)[len(axes) - 2]
        size = (
            float(np.clip(feature / np.ptp(self.bounds, axis=1).max(), *_FIRST_DETAIL))
            * np.ptp(self.bounds, axis=1).max()
        )
        return [replace(axis, at_corners=size) for axis in axes]

    def _has_edges(self, k: int, sizing: Sizing) -> Array:
        """For each end of an axis, whether a patch ends on that side, or materials meet under a condition there."""
        ends, name = self.bounds[k], self.coordinates[k]

        def is_among(planes: Cuts) -> Array:
            return (np.abs(ends[:, None] - planes.get(name, [])) <= _FINEST * np.ptp(ends)).sum(axis=1) > 0

        acts = is_among(sizing.planes) | np.isin(self.sides[k], list(sizing.acting))
        reach = np.clip([box.bounds[k] for box in self.boxes], *ends)
        return is_among(sizing.patches) | (acts & ((reach == ends).sum(axis=0) > 1))

    def _axis(self, k: int, sizing: Sizing) -> Axis:
        low, high = self.bounds[k]
        tolerance = _FINEST * (high - low)
        for box in self.boxes:
            if np.ptp(box.bounds[k]) <= 10 * tolerance:
                cause = f"{box.name!r} is thinner than {10 * _FINEST:g} of the body"
                raise InputError("geometry", cause, "Model it as a contact resistance.")
        cuts = [cut for cut in sizing.cuts.get(self.coordinates[k], ()) if low + tolerance < cut < high - tolerance]
        breaks = distinct([*np.clip([box.bounds[k] for box in self.boxes], low, high).ravel(), *cuts], tolerance)
        middles = (breaks[1:] + breaks[:-1]) / 2
        depths = [
            thinnest(sizing.depths.get(box.name) for box in self.boxes if box.bounds[k, 0] < middle < box.bounds[k, 1])
            for middle in middles
        ]
        corners = np.r_[False, np.full(len(breaks) - 2, not self.layered or bool(cuts)), False]
        # A patch with a free edge is singular there, also in the direction normal to its surface.
        corners[[0, -1]] = any(sizing.cuts.get(other) for other in self.coordinates if other != self.coordinates[k])
        if sizing.coarseness > 1:  # refinement finds any others
            corners[[0, -1]] = self._has_edges(k, sizing)
        across = np.delete(np.ptp(self.bounds, axis=1), k).min(initial=np.inf)
        radial = k == 0 and self.symmetry != "plane"
        quiet = self.sides[k][0] in sizing.quiet, self.sides[k][1] in sizing.quiet
        idle = self.coordinates[k] in sizing.idle
        return Axis(breaks, corners, depths, across, radial, ends=len(self.coordinates) > 1, quiet=quiet, idle=idle)

    def _with_margins(self, k: int, along: Array) -> Array:
        voids = np.array([box.bounds[k] for box in self.boxes if box.void]).reshape(-1, 2)
        margin = 2 * _FINEST * np.ptp(along)
        before = [along[0] - margin] if (voids[:, 0] < along[0] - margin).any() else []
        after = [along[-1] + margin] if (voids[:, 1] > along[-1] + margin).any() else []
        return np.r_[before, along, after]

    def _paint(self, stations: Sequence[Array], centres: Array, names: list[str]) -> Array:
        middles = [(along[1:] + along[:-1]) / 2 for along in stations]
        tags = np.zeros([len(along) for along in middles], np.int32)
        for box in self.boxes:
            spans = (slice(*np.searchsorted(along, ends)) for along, ends in zip(middles, box.bounds))
            tags[tuple(spans)] = names.index(box.name)
        return tags[tuple(np.searchsorted(along, at) - 1 for along, at in zip(stations, centres.T))]


def _grid(stations: Sequence[Array], order: int) -> tuple[Array, Array]:
    """Each cell's first and last vertex are opposite corners of its box."""
    if len(stations) == 1:
        return stations[0][:, None], np.arange(len(stations[0]) - 1)[:, None] + np.arange(2)
    points = np.stack(np.meshgrid(*stations[:2], indexing="ij"), axis=-1).reshape(-1, 2)
    # Numbers rise along both axes, as the diagonals do, which gives well-shaped tetrahedra.
    rows = len(stations[1])
    first = np.arange(len(points) - rows).reshape(-1, rows)[:, :-1].reshape(-1, 1, 1)
    cells = (first + np.array([[0, rows, rows + 1], [rows + 1, 1, 0]])).reshape(-1, 3)
    if len(stations) == 2:
        return points, cells
    if order == 2:
        points, cells = add_midpoints(points, cells)
    return extrude(points, cells, 2, stations[2], order)[:2]
