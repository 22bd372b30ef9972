"""Unstructured meshes of free shapes: sizing, meshing and extraction for any sketch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.errors import InputError
from femheat.geometry.drawn.builder_sizes import (
    cells_asked_for,
    keep_through_booleans,
    queued,
    unused_settings,
    widen_default,
)
from femheat.geometry.drawn.extract import Entity, Extractor, curve_solids, generate
from femheat.geometry.drawn.pinches import sound_mesh
from femheat.geometry.drawn.sketch import Bonded, Sketch, bond, bounds_of
from femheat.geometry.drawn.tracking import find_places, note_places, project
from femheat.geometry.drawn.worker import in_gmsh
from femheat.geometry.sizing import MARKS, Cuts, Sizing, check_fits
from femheat.mesh.connect import Draft, connect
from femheat.mesh.mesh import FIRST_RULES, Mesh, Outline
from femheat.mesh.motion import TopologyChanges, spread
from femheat.mesh.selection import name_sides
from femheat.problem.shapes import SIDES

# By dimension: cells across the body, and round a circle, when no size is given.
_ACROSS, _AROUND = {2: 40, 3: 12}, {2: 64, 3: 24}
_FEW_ROUND_PARTS = 8  # that get so many
_AROUND_MANY = {2: 20, 3: 14}  # a quadratic arc of a twentieth of a circle misses its radius by 2e-5
_FEWEST_AROUND = 12
_SLENDER = 2.5  # a body longer than this times its mean size is divided by that size, and not by its length
_CELLS_PER_CUBE = {2: 2.4, 3: 5.0}
_REACH, _REACH_OF_HIGHER = 0.5, 0.05  # of a cell's bulge: how far a node of a child, or of a higher order, may be moved
_CELLS_PER_EDGE = 4
_AT_CORNERS = 40  # times as fine as the largest cells
_FEW_CORNERS = 20  # of a drawing; with more, each starts coarser, and refinement finds those that matter
_SHARP = 0.35  # radians, by which a curve turns at a corner
_MOST_GRADING = 3  # so that a thin plate does not fill its whole plane with small cells


@dataclass(frozen=True)
class Drawing(Outline):
    """`draw` fills a sketch, in lengths of `unit` metres: gmsh's tolerance is absolute, so it works near size 1."""

    draw: Callable[[Sketch], None]
    coordinates: Sequence[str]
    unit: float = 1.0
    faceted: bool = False
    overlapping: bool = False  # whether named faces belong to the sides of the bounding box as well
    graded: bool = False  # whether default cells in 3d shrink towards the corners of small parts
    is_traced: bool = False  # from a drawing, whose curves come in many short pieces
    sizing: Sizing | None = None  # what it was meshed with

    def flattened(self) -> Outline:
        return replace(self, faceted=True)

    def snapped(self, coarse: Mesh, fine: Mesh, carry: Sparse) -> Array:
        assert self.sizing
        faces = np.r_[fine.surface(), fine.interfaces()]
        bulges = fine.bulges(fine.cells[fine.face_cells(faces)])
        reach = np.zeros(len(fine.points))
        np.maximum.at(
            reach, fine.face_nodes(faces), (_REACH if fine.order == 2 else _REACH_OF_HIGHER) * bulges[:, None]
        )
        nodes, points = np.flatnonzero(reach), fine.points.copy()
        if len(nodes):
            points[nodes] = self.unit * in_gmsh(
                _project, self, points[nodes] / self.unit, reach[nodes] / self.unit, timeout=self.sizing.timeout
            )
        return points

    def towards(self, other: Any, cuts: Cuts, others: Cuts, mesh: Mesh) -> Callable[[Array], Array]:
        from scipy.spatial import KDTree

        sizing = getattr(mesh.outline, "sizing")  # noqa: B009
        moved = in_gmsh(
            _follow,
            replace(self, sizing=sizing),
            replace(other, sizing=replace(sizing, cuts=others)),
            timeout=sizing.timeout,
        )
        if moved is None:
            raise TopologyChanges
        draft, points, shifts, normals = moved
        tree = KDTree(draft.points)
        shifts = spread(draft.points, draft.cells, draft.dim, tree.query(points)[1], shifts, normals)
        origins, carry = mesh.ancestry or (mesh.points, None)
        shifts = shifts[tree.query(origins)[1]]
        shifts, tree = shifts if carry is None else carry @ shifts, KDTree(mesh.points)
        return lambda points: points + shifts[tree.query(points)[1]]

    def outline(self, sizing: Sizing, core: float = 0.0) -> Outline:
        return replace(self, faceted=sizing.order == 1, sizing=sizing)

    def mesh(self, sizing: Sizing) -> Mesh:
        draft = self.on_exact_faces(in_gmsh(_mesh_drawing, self, sizing, timeout=sizing.timeout))
        half = self.coordinates[0] == "r"
        if half:
            radius, slack = draft.points[:, 0], 1e-9 * np.abs(draft.points).max()
            if radius[draft.cells].min() < -slack:
                raise InputError("geometry", "an axisymmetric shape reaches r < 0", "Draw the half with r ≥ 0.")
            radius[radius < slack] = 0.0
        mesh = connect(draft, sizing.order, "cylindrical" if half else "plane")
        return replace(self.named(mesh), outline=self.outline(sizing))

    def on_exact_faces(self, draft: Draft) -> Draft:
        """A shape that knows its faces puts the nodes on them to the last digit."""
        return draft

    def named(self, mesh: Mesh) -> Mesh:
        """With names for the faces that the sketch gave none."""
        sides = name_sides(replace(mesh, boundaries={}) if self.overlapping else mesh, SIDES[: mesh.dim]).boundaries
        return replace(mesh, boundaries={**sides, **mesh.boundaries})


def _bonded(geometry: Any, drawing: Drawing, sizing: Sizing | None) -> Bonded:
    assert sizing
    sized = sizing.rules > FIRST_RULES
    if sized:
        keep_through_booleans(geometry)
    drawing.draw(sketch := Sketch(geometry))
    cuts = [(k, cut / drawing.unit) for k, name in enumerate(drawing.coordinates) for cut in sizing.cuts.get(name, ())]
    marks = np.reshape(sizing.cuts[MARKS], (-1, 2)) / drawing.unit if MARKS in sizing.cuts else None
    return bond(sketch, len(drawing.coordinates), cuts, queued(geometry) if sized else [], marks)


def _project(geometry: Any, drawing: Drawing, points: Array, reach: Array) -> Array:
    _bonded(geometry, drawing, drawing.sizing)
    return project(points, reach, len(drawing.coordinates))


def _follow(geometry: Any, drawing: Drawing, other: Drawing) -> tuple[Draft, Array, Array, Array] | None:
    """The mesh once more, which tells each node's place on the shape; and how those places shift in the other shape."""
    import gmsh

    assert drawing.sizing
    draft = _mesh_drawing(geometry, drawing, drawing.sizing)
    places = note_places(draft.dim)
    gmsh.clear()
    geometry = type(geometry)()  # without what the first drawing has queued
    _bonded(geometry, other, other.sizing)
    try:
        points, shifts, normals = (rows[:, : draft.dim] for rows in find_places(places, other.unit / drawing.unit))
    except TopologyChanges:
        return None
    # The same entities, but numbered otherwise, would show as a leap.
    return (
        None
        if np.abs(shifts).max() > 0.01 * np.ptp(points)
        else (draft, points * drawing.unit, shifts * drawing.unit, normals)
    )


def _mesh_drawing(geometry: Any, drawing: Drawing, sizing: Sizing) -> Draft:
    import gmsh

    dim = len(drawing.coordinates)
    bonded = _bonded(geometry, drawing, sizing)
    regions, boundaries = bonded.regions, bonded.boundaries
    size = _largest_cell(geometry, drawing, sizing, [piece for pieces in regions.values() for piece in pieces])
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    if dim == 2 and not sizing.size:
        _refine_corners(size, drawing.is_traced)
    elif drawing.graded and not sizing.size:
        _size_by_edges(size)
    around = _cells_round_a_circle(dim, sizing)
    draft = sound_mesh(partial(_generate, dim, sizing.order, regions, boundaries), around, drawing.unit)
    warnings = [*bonded.warnings, *unused_settings(geometry), *draft.warnings]
    return replace(draft, points=draft.points[:, :dim] * drawing.unit, warnings=warnings)


def _fineness(sizing: Sizing) -> float:
    """Linear cells are half as large."""
    return (2 if sizing.order == 1 else 1) / sizing.coarseness


def _largest_cell(geometry: Any, drawing: Drawing, sizing: Sizing, pieces: list[Entity]) -> float:
    """In the drawing's unit. A mesh that would not fit in memory is refused."""
    dim = len(drawing.coordinates)
    volume = sum(geometry.env.getMass(*piece) for piece in pieces)
    extent = np.ptp(bounds_of(pieces, dim), axis=1).max()
    size = min(extent, _SLENDER * volume ** (1 / dim)) / _ACROSS[dim] / _fineness(sizing)
    if sizing.size:
        size = sizing.size / drawing.unit
    elif sizing.rules > FIRST_RULES:
        size = widen_default(size)
    with np.errstate(over="ignore", divide="ignore"):
        check_fits(_CELLS_PER_CUBE[dim] * volume / np.float64(size) ** dim, dim, sizing.solved_order)
    if sizing.rules > FIRST_RULES:
        check_fits(cells_asked_for(pieces) * _CELLS_PER_CUBE[dim], dim, sizing.solved_order, "geometry")
    return size


def _cells_round_a_circle(dim: int, sizing: Sizing) -> float:
    """Many round parts share the cells that a few would get: each counts for less, and fills its surroundings."""
    import gmsh

    if sizing.size:
        return _FEWEST_AROUND
    around: float = _AROUND[dim]
    curved = sum(gmsh.model.getType(*side) not in ("Line", "Plane") for side in gmsh.model.getEntities(dim - 1))
    if sizing.rules > FIRST_RULES and curved > _FEW_ROUND_PARTS:
        around = max(around * (_FEW_ROUND_PARTS / curved) ** (1 / dim), _AROUND_MANY[dim])
    return max(_FEWEST_AROUND, around * _fineness(sizing))


def _generate(
    dim: int, order: int, regions: dict[str, list[Entity]], boundaries: dict[str, list[Entity]]
) -> tuple[Draft, Array]:
    """In the drawing's unit and three coordinates; and which of the cells may be curved."""
    first_order = order if dim == 2 else 1
    generate(dim, first_order)
    found = Extractor(first_order)
    blocks = [found.cells(pieces) for pieces in regions.values()]
    faces = {name: found.cells(entities)[:, :dim] for name, entities in boundaries.items()}
    points, cells = found.points, np.vstack(blocks)
    curved = np.full(len(cells), first_order == 2)
    if first_order < order:
        points, cells, curved = curve_solids(cells, found)
    tags = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    return Draft(points, cells, dim, tags, list(regions), faces), curved


def _size_by_edges(size: float) -> None:
    """At each corner, cells a fraction of the shortest edge that ends there."""
    import gmsh

    for corner in gmsh.model.getEntities(0):
        shortest = min(gmsh.model.occ.getMass(1, edge) for edge in gmsh.model.getAdjacencies(*corner)[0])
        gmsh.model.mesh.setSize([corner], float(np.clip(shortest / _CELLS_PER_EDGE, size / _MOST_GRADING, size)))


def _refine_corners(size: float, is_traced: bool) -> None:
    """In the plane it is cheap to grade towards every corner, and towards both ends of a short side."""
    import gmsh

    fields = gmsh.model.mesh.field
    distance, threshold = fields.add("Distance"), fields.add("Threshold")
    corners: list[Entity] = [
        point for point in gmsh.model.getEntities(0) if len(gmsh.model.getAdjacencies(*point)[0]) > 1
    ]
    finest = size / _AT_CORNERS
    if is_traced:
        corners = [corner for corner in corners if _is_sharp(corner)]
        finest *= np.clip(len(corners) / _FEW_CORNERS, 1, _AT_CORNERS / 4)
    if corners:
        fields.setNumbers(distance, "PointsList", [tag for _, tag in corners])
        settings = {"InField": distance, "SizeMin": finest, "SizeMax": size, "DistMin": 0, "DistMax": 3 * size}
        for name, value in settings.items():
            fields.setNumber(threshold, name, value)
        fields.setAsBackgroundMesh(threshold)


def _is_sharp(corner: Entity) -> bool:
    """Whether three edges meet there, or two at an angle."""
    import gmsh

    edges, at = gmsh.model.getAdjacencies(*corner)[0], gmsh.model.getValue(*corner, [])
    if len(edges) > 2:
        return True
    first, second = (gmsh.model.getDerivative(1, edge, gmsh.model.getParametrization(1, edge, at)) for edge in edges)
    return bool(abs(first @ second) < np.cos(_SHARP) * np.linalg.norm(first) * np.linalg.norm(second))
