"""The closed shapes that healed figures make, and what is left of each once the smaller ones overwrite it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from femheat.arrays import Array
from femheat.geometry.sections.arcs import as_complex
from femheat.geometry.sections.dxf import Figure
from femheat.geometry.sections.healing import Healed

Ring = list[tuple[int, bool]]  # arcs in turn, each with whether it is walked backwards
_NOTHING = 1e-9  # of a shape's area: the round-off of overlaying polygons


@dataclass(frozen=True, eq=False)
class Shape:
    """`rings` are its outline and then its islands, all anticlockwise."""

    figure: Figure
    polygon: Any
    rings: list[Ring]
    is_nested: bool = False  # in another outline of its own layer, or with such outlines all round it
    visible: Any = None

    @property
    def layer(self) -> str:
        return self.figure.layer

    @property
    def outline(self) -> frozenset[int]:
        return frozenset(arc for arc, _ in self.rings[0])


@dataclass(frozen=True)
class Traced:
    """`open` gives, by layer, the arcs that bound no shape. `lost` are closed figures that enclose nothing."""

    shapes: list[Shape]
    open: dict[str, Array]
    lost: list[int]
    crossed: list[tuple[str, complex]]  # outlines that cross themselves


def trace(healed: Healed, lines: Array, figures: Sequence[Figure], owners: Sequence[int]) -> Traced:
    """Of the figures with these numbers. `lines` are the healed arcs, as shapely has them."""
    middles = shapely.get_coordinates(shapely.get_point(lines, 1))
    ends = shapely.get_coordinates(shapely.get_point(lines, -2))
    steps = {(start, at): (arc, False) for arc, (start, at) in enumerate(zip(healed.arcs.start, as_complex(middles)))}
    steps |= {(end, at): (arc, True) for arc, (end, at) in enumerate(zip(healed.arcs.end, as_complex(ends)))}
    unclosed: dict[str, Array] = {}
    shapes, lost, crossed = [], [], []
    for owner in owners:
        figure = figures[owner]
        arcs, counts = np.unique(healed.drawn[healed.owners == owner], return_counts=True)
        arcs = arcs if figure.kind == "loose" else arcs[counts % 2 == 1]  # there and back again is a slit
        own = [Shape(figure, face, _rings(face, steps)) for face in _faces(lines[arcs], figure)]
        rest = np.setdiff1d(arcs, [arc for shape in own for ring in shape.rings for arc, _ in ring])
        if len(rest):
            unclosed[figure.layer] = np.union1d(unclosed.get(figure.layer, rest), rest)
        elif not own and figure.kind != "loose":
            lost.append(owner)
        corners, meeting = np.unique(np.r_[healed.arcs.start[arcs], healed.arcs.end[arcs]], return_counts=True)
        crossed += [(figure.layer, at) for at in corners[meeting > 2][:1].tolist() if figure.kind == "outline"]
        shapes += _with_hollows_marked(own) if figure.kind == "loose" else own
    return Traced(_without_hatch_borders(shapes), unclosed, lost, crossed)


def _with_hollows_marked(shapes: list[Shape]) -> list[Shape]:
    """Loose lines that frame a hollow enclose it just as they do the frame's parts."""
    sides = Counter(arc for shape in shapes for arc in shape.outline)
    return [replace(shape, is_nested=all(sides[arc] > 1 for arc in shape.outline)) for shape in shapes]


def _faces(lines: Array, figure: Figure) -> list[Any]:
    """Loose lines enclose all within them. In a closed figure, each line that is crossed leads in or out."""
    faces = shapely.get_parts(shapely.polygonize(lines)).tolist()
    if figure.kind == "loose":
        return [shapely.Polygon(face.exterior) for face in faces]
    pairs, line = shapely.get_coordinates(lines, return_index=True)
    start, end = (as_complex(part)[line[1:] == line[:-1]] for part in (pairs[:-1], pairs[1:]))

    def is_inside(face: Any) -> bool:
        point = complex(*face.representative_point().coords[0])
        passes = (start.imag > point.imag) != (end.imag > point.imag)
        is_right = (np.conj(start - point) * (end - point)).imag * (end - start).imag > 0
        return bool(np.sum(passes & is_right) % 2)

    return list(filter(is_inside, faces))


def _rings(face: Any, steps: dict[tuple[complex, complex], tuple[int, bool]]) -> list[Ring]:
    rings = []
    for ring in (face.exterior, *face.interiors):
        points = as_complex(np.array(ring.coords))[:: 1 if ring.is_ccw else -1].tolist()
        rings.append([steps[step] for step in pairwise(points) if step in steps])
    return rings


def _without_hatch_borders(shapes: list[Shape]) -> list[Shape]:
    """An outline that is drawn round a hatch of its layer, or round an island of it, leaves the matter to the hatch."""
    borders: dict[str, set[int]] = {}
    for shape in (shape for shape in shapes if shape.figure.kind == "hatch"):
        borders.setdefault(shape.layer, set()).update(arc for ring in shape.rings for arc, _ in ring)
    return [own for own in shapes if own.figure.kind == "hatch" or not own.outline <= borders.get(own.layer, set())]


def stacked(shapes: Sequence[Shape], named: Sequence[str]) -> list[Shape]:
    """From the largest to the smallest, each with what is `visible` of it.

    Of two with one outline, the one on top is not the inner rim of a ring, is on a `named` layer, and is a hatch.
    """
    filled = np.array([shapely.Polygon(shape.polygon.exterior) for shape in shapes])
    inner, outer = shapely.STRtree([shape.polygon for shape in shapes]).query(filled, "within")
    pairs = [(shapes[a], shapes[b]) for a, b in zip(inner.tolist(), outer.tolist())]
    nested = {a for a, b in pairs if a.layer == b.layer and a.outline != b.outline and a.figure.kind != "hatch"}
    areas = {shape.outline: area for shape, area in zip(shapes, shapely.area(filled).tolist())}
    shapes = sorted(
        (replace(shape, is_nested=shape.is_nested or shape in nested) for shape in shapes),
        key=lambda own: (-areas[own.outline], not own.is_nested, own.layer in named, own.figure.kind == "hatch"),
    )
    polygons = np.array([shape.polygon for shape in shapes])
    below, above = shapely.STRtree(polygons).query(polygons, "intersects")
    found = []
    for index, shape in enumerate(shapes):
        visible = shape.polygon.difference(shapely.union_all(polygons[above[(below == index) & (above > index)]]))
        found.append(replace(shape, visible=visible if visible.area > _NOTHING * shape.polygon.area else None))
    return found


def overlaps(shapes: Sequence[Shape]) -> Iterator[tuple[Shape, Shape, Any]]:
    """Pairs of stacked shapes of two layers of which neither lies within the other, and what they share."""
    polygons = np.array([shape.polygon for shape in shapes])
    for below, above in zip(*shapely.STRtree(polygons).query(polygons, "intersects").tolist()):
        lower, upper = shapes[below], shapes[above]
        if below < above and lower.layer != upper.layer and upper.visible is not None:
            shared = lower.polygon.intersection(upper.visible)
            is_within = upper.polygon.difference(lower.polygon).area <= _NOTHING * upper.polygon.area
            is_rival = lower.outline == upper.outline and not lower.is_nested
            if shared.area > _NOTHING * upper.polygon.area and (is_rival or not is_within):
                yield lower, upper, shared
