"""Free shapes: named solids and faces drawn with pygmsh. All of this runs in the child process."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.drawn.builder_sizes import set_sizes
from femheat.geometry.drawn.extract import Entity, entities_of


class Sketch:
    """What a builder draws on. `geometry` is a pygmsh OpenCASCADE geometry.

    Later solids and voids overwrite earlier ones, and solids that touch are bonded.
    """

    def __init__(self, geometry: Any) -> None:
        self.geometry = geometry
        self.model = ""  # the model that the builder is asked for
        self.numbered: dict[str, Entity] = {}  # faces of a CAD part; those that end up inside are dropped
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
    marks = {entity: mark(entity) for entity in inputs}
    pieces = dict(zip(inputs, occ.fragment(inputs[:1], inputs[1:])[1]))
    if lost := [entity for entity in inputs if not pieces[entity]]:
        faces = occ.getEntities(lost[0][0])
        now = np.array([mark(face) for face in faces])
        pieces |= {entity: [faces[np.argmin(np.abs(now - marks[entity]).sum(axis=1))]] for entity in lost}
    return pieces


def bond(
    sketch: Sketch, dim: int, cuts: Sequence[tuple[int, float]], sizes: Sequence[tuple[Entity, float]]
) -> tuple[dict[str, list[Entity]], dict[str, list[Entity]]]:
    """Fragment a sketch into conforming pieces. Returns the pieces of each region and the faces of each boundary."""
    import gmsh

    geometry, occ = sketch.geometry, sketch.geometry.env
    drawn = [entity for _, _, entity in sketch._parts] + [entity for _, entity in sketch._faces]
    drawn += sketch.numbered.values()
    solids = [entity for _, void, entity in sketch._parts if not void]
    wrong = [entity[0] != dim for _, _, entity in sketch._parts] + [entity[0] != dim - 1 for _, entity in sketch._faces]
    if not solids or any(wrong):
        cause = f"the builder must draw at least one solid, with solids of dimension {dim} and faces of one less"
        raise InputError("geometry", cause, "Check the builder's model.")
    inputs = list(dict.fromkeys(drawn + _planes(geometry, dim, cuts, bounds_of(solids, dim))))
    pieces = _fragment(occ, inputs)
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
    return regions, boundaries
