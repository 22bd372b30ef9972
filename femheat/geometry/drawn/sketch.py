"""Free shapes: named solids and faces drawn with pygmsh. All of this runs in the child process."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.drawn.builder_sizes import set_sizes
from femheat.geometry.drawn.extract import Entity, entities_of
from femheat.mesh.selection import ALONG


class Sketch:
    """What a builder draws on. `geometry` is a pygmsh OpenCASCADE geometry.

    Later solids and voids overwrite earlier ones, and solids that touch are bonded.
    """

    def __init__(self, geometry: Any) -> None:
        self.geometry = geometry
        self.model = ""  # the model that the builder is asked for
        self.numbered: dict[str, Entity] = {}  # faces of a CAD part; those that end up inside are dropped
        self.warnings: list[str] = []
        self.on_overlap: Callable[[dict[Entity, list[Entity]]], None] | None = None  # is shown each solid's pieces
        self._parts: list[tuple[str, bool, Entity]] = []
        self._faces: list[tuple[str, Entity]] = []

    def solid(self, name: str, *shapes: Any) -> None:
        """Add shapes to the region `name`."""
        self._parts += [(name, False, entity) for entity in entities_of(shapes)]

    def void(self, name: str, *shapes: Any) -> None:
        """Cut shapes out. The faces that they leave are the boundaries `name` and `name_REGION`."""
        self._parts += [(name, True, entity) for entity in entities_of(shapes)]

    def face(self, name: str, *shapes: Any) -> None:
        """Name the parts of the body's surface on which these shapes lie. They have one dimension less."""
        self._faces += [(name, entity) for entity in entities_of(shapes)]


def bounds_of(entities: Sequence[Entity], dim: int) -> Array:
    import gmsh

    boxes = np.array([gmsh.model.occ.getBoundingBox(*entity) for entity in entities])
    return np.column_stack([boxes[:, :dim].min(axis=0), boxes[:, 3 : 3 + dim].max(axis=0)])


def _planes(geometry: Any, dim: int, cuts: Sequence[tuple[int, float]], bounds: Array) -> list[Entity]:
    planes = []
    margin = np.ptp(bounds, axis=1).max()
    for axis, value in sorted(set(cuts)):
        if bounds[axis, 0] + 1e-5 * margin < value < bounds[axis, 1] - 1e-5 * margin:
            walk = [[0], [1]] if dim == 2 else [[0, 0], [1, 0], [1, 1], [0, 1]]
            others = np.delete(bounds + np.array([-margin, margin]), axis, axis=0)
            corners = [list(np.insert(others[range(dim - 1), step], axis, value)) for step in walk]
            shape = geometry.add_line(*map(geometry.add_point, corners)) if dim == 2 else geometry.add_polygon(corners)
            planes += shape.dim_tags
    return planes


def _drop_loose(geometry: Any, dim: int) -> None:
    """Remove what bounds no solid, so that it is not meshed."""
    import gmsh

    geometry.env.synchronize()
    for lower in range(dim - 1, -1, -1):
        loose = [part for part in gmsh.model.getEntities(lower) if not len(gmsh.model.getAdjacencies(*part)[0])]
        geometry.env.remove(loose)
        geometry.env.synchronize()


def cut_by_planes(geometry: Any, dim: int, cuts: Sequence[tuple[int, float]], bounds: Array) -> None:
    """Split all solids where the coordinate `axis` has `value`, for each (axis, value) of `cuts`."""
    if planes := _planes(geometry, dim, cuts, bounds):
        geometry.env.fragment(geometry.env.getEntities(dim), planes)
    _drop_loose(geometry, dim)


def _fragment(occ: Any, inputs: list[Entity]) -> dict[Entity, list[Entity]]:
    """The pieces of each input. gmsh loses track of a solid's face that nothing cuts, so that is found by its place."""

    def mark(entity: Entity) -> Array:
        return np.array([*occ.getCenterOfMass(*entity), occ.getMass(*entity) ** (1 / entity[0])])

    if len(inputs) == 1:
        return {inputs[0]: inputs}
    marks = {entity: mark(entity) for entity in inputs if entity[0]}
    pieces = dict(zip(inputs, occ.fragment(inputs[:1], inputs[1:])[1]))
    if lost := [entity for entity in inputs if entity[0] and not pieces[entity]]:
        faces = occ.getEntities(lost[0][0])
        now = np.array([mark(face) for face in faces])
        pieces |= {entity: [faces[np.argmin(np.abs(now - marks[entity]).sum(axis=1))]] for entity in lost}
    return pieces


def split_edges(geometry: Any, marks: Array, reach: float) -> list[Entity]:
    """Points at which to cut the edges that pass within `reach` of these marks, unless a corner is there already."""
    import gmsh

    geometry.env.synchronize()
    corners = np.array([gmsh.model.getValue(*corner, []) for corner in gmsh.model.getEntities(0)])
    points = []
    for mark in np.pad(marks, ((0, 0), (0, 1))):
        if np.linalg.norm(corners - mark, axis=1).min() > reach:
            edges = [
                edge
                for edge in gmsh.model.getEntities(1)
                if np.allclose(np.clip(mark, *bounds_of([edge], 3).T), mark, rtol=0, atol=reach)
            ]
            feet = np.reshape([gmsh.model.getClosestPoint(*edge, mark)[0] for edge in edges], (-1, 3))
            for foot in feet[np.linalg.norm(feet - mark, axis=1) <= reach][:1]:
                points.append((0, geometry.env.addPoint(*foot)))
                corners = np.vstack([corners, foot])
    return points


def cuts_through(marks: Array, bounds: Array) -> list[tuple[int, float]]:
    """In 3d, a plane through each mark at which no edge ends. It crosses the polyline as squarely as an axis can."""
    import gmsh

    gmsh.model.occ.synchronize()
    corners = np.array([gmsh.model.getValue(*corner, [])[:2] for corner in gmsh.model.getEntities(0)])
    is_free = np.linalg.norm(corners - marks[:, None], axis=2).min(axis=1) > ALONG * np.ptp(bounds, axis=1).max()
    steps = np.abs(np.diff(marks, axis=0))
    axes = np.argmax(steps, axis=1)[np.arange(len(marks)) // 2 * 2]
    return [(int(axis), float(mark[axis])) for axis, mark in zip(axes[is_free], marks[is_free])]


@dataclass(frozen=True)
class Bonded:
    """The pieces of each region, and the faces of each boundary."""

    regions: dict[str, list[Entity]]
    boundaries: dict[str, list[Entity]]
    warnings: list[str]


def bond(
    sketch: Sketch,
    dim: int,
    cuts: Sequence[tuple[int, float]],
    sizes: Sequence[tuple[Entity, float]],
    marks: Array | None = None,
) -> Bonded:
    """Fragment a sketch into conforming pieces. `marks` are the ends of straight lines on its surface, in x and y."""
    import gmsh

    geometry, occ = sketch.geometry, sketch.geometry.env
    drawn = [entity for _, _, entity in sketch._parts] + [entity for _, entity in sketch._faces]
    drawn += sketch.numbered.values()
    solids = [entity for _, void, entity in sketch._parts if not void]
    wrong = [entity[0] != dim for _, _, entity in sketch._parts] + [entity[0] != dim - 1 for _, entity in sketch._faces]
    if not solids or any(wrong):
        cause = f"the builder must draw at least one solid, with solids of dimension {dim} and faces of one less"
        raise InputError("geometry", cause, "Check the builder's model.")
    bounds = bounds_of(solids, dim)
    if marks is not None and dim == 2:
        drawn += split_edges(geometry, marks, ALONG * np.ptp(bounds, axis=1).max())
    elif marks is not None:
        cuts = [*cuts, *cuts_through(marks, bounds)]
    pieces = _fragment(occ, list(dict.fromkeys(drawn + _planes(geometry, dim, cuts, bounds))))
    if sketch.on_overlap:
        sketch.on_overlap({entity: pieces[entity] for entity in solids})
    owner = {piece: (name, void) for name, void, entity in sketch._parts for piece in pieces[entity]}
    occ.synchronize()
    set_sizes((pieces[entity], size) for entity, size in sizes if entity in pieces)
    regions: dict[str, list[Entity]] = {name: [] for name, void, _ in sketch._parts if not void}
    beside: dict[Entity, list[tuple[str, bool]]] = {}
    for piece, (name, void) in owner.items():
        if not void:
            regions[name].append(piece)
        for face in gmsh.model.getBoundary([piece], oriented=False):
            beside.setdefault(face, []).append((name, void))
    outer = {face for face, sides in beside.items() if sum(not void for _, void in sides) == 1}
    boundaries: dict[str, list[Entity]] = {}
    for name, entity in sketch._faces:
        boundaries.setdefault(name, []).extend(piece for piece in pieces[entity] if piece in outer)
    for name, faces in boundaries.items():
        if not faces:
            raise InputError(
                "geometry", f"the face {name!r} lies on no surface of the body", "Check where it is drawn."
            )
    for name, entity in sketch.numbered.items():
        if faces := [piece for piece in pieces[entity] if piece in outer]:
            boundaries[name] = faces
    for face in sorted(outer):
        if len(beside[face]) == 2:
            (region, _), (name, _) = sorted(beside[face], key=lambda side: side[1])
            for boundary in (name, f"{name}_{region}"):
                boundaries.setdefault(boundary, []).append(face)
    regions = {name: kept for name, kept in regions.items() if kept}
    if not regions:
        raise InputError("geometry", "the voids leave nothing solid", "Later parts overwrite earlier ones.")
    kept = {piece for found in regions.values() for piece in found}
    occ.remove([piece for piece in occ.getEntities(dim) if piece not in kept])
    _drop_loose(geometry, dim)
    return Bonded(regions, boundaries, sketch.warnings)
