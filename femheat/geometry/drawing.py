"""Unstructured meshes of free shapes: sizing, meshing, quality checks and extraction for any sketch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femheat.errors import InputError, MeshError
from femheat.geometry.connect import Draft, connect, place
from femheat.geometry.extract import Entity, Extractor, generate
from femheat.geometry.mesh import Mesh, Outline
from femheat.geometry.selection import name_sides
from femheat.geometry.sizing import Sizing, check_fits
from femheat.geometry.sketch import Sketch, bond, bounds_of
from femheat.geometry.worker import in_gmsh
from femheat.problem.shapes import SIDES

# By dimension: cells across the body, and round a circle, when no size is given.
_ACROSS, _AROUND = {2: 40, 3: 12}, {2: 64, 3: 24}
_CELLS_PER_CUBE = {2: 2.4, 3: 5.0}
_ATTEMPTS = 4


@dataclass(frozen=True)
class Drawing(Outline):
    """`draw` fills a sketch, in lengths of `unit` metres: gmsh's tolerance is absolute, so it works near size 1."""

    draw: Callable[[Sketch], None]
    coordinates: Sequence[str]
    unit: float = 1.0
    faceted: bool = False
    overlapping: bool = False  # whether named faces belong to the sides of the bounding box as well

    def mesh(self, sizing: Sizing) -> Mesh:
        draft = in_gmsh(_mesh_drawing, self, sizing, timeout=sizing.timeout)
        half = self.coordinates[0] == "r"
        if half:
            radius, slack = draft.points[:, 0], 1e-9 * np.abs(draft.points).max()
            if radius[draft.cells].min() < -slack:
                raise InputError("geometry", "an axisymmetric shape reaches r < 0", "Draw the half with r ≥ 0.")
            radius[radius < slack] = 0.0
        mesh = connect(draft, sizing.order, "cylindrical" if half else "plane")
        sides = name_sides(replace(mesh, boundaries={}) if self.overlapping else mesh, SIDES[: mesh.dim]).boundaries
        return replace(mesh, boundaries={**sides, **mesh.boundaries}, outline=replace(self, faceted=sizing.order == 1))


def _mesh_drawing(geometry: Any, drawing: Drawing, sizing: Sizing) -> Draft:
    import gmsh

    dim, unit, sketch = len(drawing.coordinates), drawing.unit, Sketch(geometry)
    drawing.draw(sketch)
    cuts = [(k, cut / unit) for k, name in enumerate(drawing.coordinates) for cut in sizing.cuts.get(name, ())]
    regions, boundaries = bond(sketch, dim, cuts)
    pieces = [piece for own in regions.values() for piece in own]
    volume = sum(geometry.env.getMass(*piece) for piece in pieces)
    extent = np.ptp(bounds_of(pieces, dim), axis=1).max()
    finer = 1 if sizing.order == 2 else 2
    default = min(extent, 2.5 * volume ** (1 / dim)) / _ACROSS[dim] / finer
    size = sizing.size / unit if sizing.size else default
    with np.errstate(over="ignore", divide="ignore"):
        check_fits(_CELLS_PER_CUBE[dim] * volume / np.float64(size) ** dim, dim, sizing.order)
    around: float = 12 if sizing.size else _AROUND[dim] * finer
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    if dim == 2 and not sizing.size:
        _refine_corners(size)
    for _ in range(_ATTEMPTS):
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", around)
        generate(dim, sizing.order)
        if (bad := _inverted(dim)) is None:
            break
        gmsh.model.mesh.clear()
        around *= 1.7  # a curved face bulges through a flat cell; the bulge falls with the square of the size
    else:
        cause = f"a curved cell near {place(bad[:dim] * unit)} is inverted"
        raise MeshError("mesh", cause, "Use a smaller mesh.size, or a cylinder or sphere for thin concentric layers.")
    found = Extractor(sizing.order)
    blocks = [found.cells(own) for own in regions.values()]
    tags = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    faces = {name: found.cells(own)[:, :dim] for name, own in boundaries.items()}
    return Draft(found.points[:, :dim] * unit, np.vstack(blocks), dim, tags, list(regions), faces)


def _refine_corners(size: float) -> None:
    """In the plane it is cheap to grade towards every corner, and towards both ends of a short side."""
    import gmsh

    fields = gmsh.model.mesh.field
    distance, threshold = fields.add("Distance"), fields.add("Threshold")
    corners: list[Entity] = [each for each in gmsh.model.getEntities(0) if len(gmsh.model.getAdjacencies(*each)[0]) > 1]
    if corners:
        fields.setNumbers(distance, "PointsList", [tag for _, tag in corners])
        settings = {"InField": distance, "SizeMin": size / 40, "SizeMax": size, "DistMin": 0, "DistMax": 3 * size}
        for name, value in settings.items():
            fields.setNumber(threshold, name, value)
        fields.setAsBackgroundMesh(threshold)


def _inverted(dim: int) -> Any:
    """A node of the worst cell, if its Jacobian is not safely positive throughout."""
    import gmsh

    tags = np.concatenate(gmsh.model.mesh.getElements(dim)[1] or [np.zeros(0)])
    if not len(tags):
        return None  # reported when the cells are extracted
    quality = gmsh.model.mesh.getElementQualities(tags, "minSJ")
    if quality.min() > 1e-3:
        return None
    return gmsh.model.mesh.getNode(gmsh.model.mesh.getElement(tags[np.argmin(quality)])[1][0])[0]
