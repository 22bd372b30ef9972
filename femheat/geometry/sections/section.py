"""From a drawing's layers and what the case calls them to a section that can be meshed, and the doubts about it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import shapely

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.sections.arcs import Arcs, as_pairs
from femheat.geometry.sections.dxf import Drawn
from femheat.geometry.sections.healing import FLATTENING, Healed, heal
from femheat.geometry.sections.shapes import Shape, Traced, overlaps, stacked, trace
from femheat.geometry.sections.slits import slits
from femheat.mesh.connect import place

_KEY = "geometry.path"
_HEALED, _MOST_HEALED = 2e-4, 1e-4  # the default tolerance: of the section's size, and at most so many metres
_FINEST = 2e-6  # of its size; gmsh itself joins what is a tenth of that apart
_COARSEST = 0.02
_WIDEST_SLIT = 0.01  # of its size: a wider gap between two regions is plain to see
_MOST_TOLD = 4  # warnings of one kind
_MOST_SHAPES = 5000


@dataclass(frozen=True)
class Roles:
    """The layers that the case names. Without any `regions` the file is only looked at, and all layers count."""

    regions: Collection[str]
    voids: Collection[str]
    lines: Collection[str]


@dataclass(frozen=True)
class Section:
    """In metres. `shapes` overwrite each other in their order, and `surfaces` gives the arcs of each boundary."""

    arcs: Arcs
    shapes: list[Shape]
    voids: Collection[str]
    surfaces: dict[str, Array]
    size: float
    warnings: list[str]


@dataclass(frozen=True)
class _Reading:
    drawn: Drawn
    size: float
    tolerance: float
    healed: Healed
    lines: Array
    traced: Traced


def _at(point: Any) -> str:
    return place(as_pairs(point) if np.isscalar(point) else np.array(point.representative_point().coords[0]))


def _read(drawn: Drawn, layers: Collection[str], roles: Roles, tolerance: float | None) -> _Reading:
    owners = [index for index, figure in enumerate(drawn.figures) if figure.layer in layers]
    arcs = drawn.arcs[np.isin(drawn.arcs.owner, owners)]
    closing = [index for index in owners if not _is_line(drawn.figures[index].layer, roles)]
    if not (measured := arcs[np.isin(arcs.owner, closing)]):
        raise InputError(_KEY, "no layer is left that could be a region", "Check geometry.ignore and the boundaries.")
    size = float(np.ptp(as_pairs(np.r_[measured.start, measured.end, measured.at(0.5)]), axis=0).max())
    if tolerance is not None and not _FINEST * size <= tolerance <= _COARSEST * size:
        cause = f"must be between {_FINEST * size:.2g} and {_COARSEST * size:.2g} m for a drawing of this size"
        raise InputError("geometry.heal", cause, "Check it against length_unit.")
    tolerance = tolerance or float(np.clip(_MOST_HEALED, _FINEST * size, _HEALED * size))
    healed = heal(arcs, tolerance * (1 - 1e-6))  # a foil that is just so thick stays
    lines = healed.arcs.lines(FLATTENING * tolerance)
    return _Reading(drawn, size, tolerance, healed, lines, trace(healed, lines, drawn.figures, closing))


def _is_line(layer: str, roles: Roles) -> bool:
    return layer in roles.lines and layer not in roles.regions and layer not in roles.voids


def section_of(drawn: Drawn, layers: Collection[str], roles: Roles, tolerance: float | None) -> Section:
    """Of these `layers` of a drawing that is in metres."""
    reading, named = _read(drawn, layers, roles, tolerance), [*roles.regions, *roles.voids]
    used = {*named, *roles.lines, *(shape.layer for shape in reading.traced.shapes)}
    if roles.regions and not used.issuperset(layers):  # centre lines and their like must not move anything
        reading = _read(drawn, used.intersection(layers), roles, tolerance)
    _check_closed(reading, named)
    shapes = stacked(reading.traced.shapes, named)
    visible = [shape for shape in shapes if shape.visible is not None]
    _check_named(visible, shapes, roles)
    solids = [shape for shape in visible if shape.layer not in roles.voids]
    if not solids:
        raise InputError("geometry.voids", "they leave nothing solid", "List only the layers that are empty.")
    rim = shapely.union_all([shape.visible for shape in solids]).boundary
    surfaces, strays = _surfaces(reading, roles, rim)
    doubts = [
        _healing(reading),
        (_open(reading, layer, arcs) for layer, arcs in reading.traced.open.items() if layer not in surfaces),
        strays,
        _crossings(reading, shapes, roles),
        _gaps(reading, solids, [shape.visible for shape in visible if shape.layer in roles.voids], surfaces),
    ]
    warnings = [warning for kind in doubts for warning in islice(kind, _MOST_TOLD)]
    return Section(reading.healed.arcs, visible, roles.voids, surfaces, reading.size, warnings)


def _check_closed(reading: _Reading, named: Collection[str]) -> None:
    traced, closed = reading.traced, {shape.layer for shape in reading.traced.shapes}
    if len(traced.shapes) > _MOST_SHAPES:
        raise InputError(
            _KEY, f"it has over {_MOST_SHAPES:,} closed shapes", "Leave out patterns with geometry.ignore."
        )
    for layer in (layer for layer in (named if closed else [*named, *traced.open]) if layer not in closed):
        if layer in traced.open and not any(reading.drawn.figures[own].layer == layer for own in traced.lost):
            cause = f"nothing on the layer {layer!r} closes: it is {_ends(reading, traced.open[layer])}"
            raise InputError(_KEY, cause, f"Close it, or raise geometry.heal, which is {reading.tolerance:.2g} m.")
        cause = f"the layer {layer!r} encloses nothing wider than the tolerance of {reading.tolerance:.2g} m"
        raise InputError(_KEY, cause, "Lower geometry.heal, or model it as a contact.")
    if not closed:
        raise InputError(_KEY, "nothing in the drawing encloses an area", "Draw closed outlines or hatches.")


def _check_named(visible: list[Shape], shapes: list[Shape], roles: Roles) -> None:
    for shape in (own for own in visible if roles.regions and own.layer not in (*roles.regions, *roles.voids)):
        cause = f"the layer {shape.layer!r} has a closed shape at {_at(shape.visible)}, but no material"
        remedy = "Give it one, or list it in geometry.voids if it is empty, or in geometry.ignore if it is no part."
        raise InputError("regions", cause, remedy)
    for shape in (own for own in shapes if own.layer in (*roles.regions, *roles.voids)):
        if not any(own.layer == shape.layer for own in visible):
            cause = (
                f"nothing is left of the layer {shape.layer!r}: others overlap all of it, as at {_at(shape.polygon)}"
            )
            raise InputError(_KEY, cause, "Remove the shapes that are drawn twice.")


def _surfaces(reading: _Reading, roles: Roles, rim: Any) -> tuple[dict[str, Array], Iterator[str]]:
    """The arcs of each layer's lines that lie on the body's `rim`, and warnings of those that do not."""
    healed, traced = reading.healed, reading.traced
    closed = {shape.layer for shape in traced.shapes}
    lines = {
        layer: arcs
        for layer, arcs in traced.open.items()
        if layer in roles.lines or not (roles.regions or layer in closed)
    }
    for layer in (layer for layer in roles.lines if _is_line(layer, roles)):
        owners = [index for index, figure in enumerate(reading.drawn.figures) if figure.layer == layer]
        lines[layer] = np.unique(healed.drawn[np.isin(healed.owners, owners)])
    surfaces, strays = {}, []
    shapely.prepare(rim)
    for layer, arcs in lines.items():
        is_on = shapely.dwithin(rim, shapely.points(as_pairs(healed.arcs[arcs].at(0.5))), 1e-3 * reading.tolerance)
        if is_on.any() and layer not in roles.voids:
            surfaces[layer] = arcs[is_on]
        if layer in roles.voids or is_on.all() or not (is_on.any() or roles.regions):
            continue
        off = healed.arcs[arcs[~is_on]]
        worst = off.at(0.5)[np.argmax(off.lengths)]
        where = f"as at {_at(worst)}, {rim.distance(shapely.Point(worst.real, worst.imag)):.2g} m from it"
        if not is_on.any():
            cause = f"the lines of this layer lie on no surface, {where}"
            raise InputError(f"boundaries.{layer}", cause, "Draw them on it, or raise geometry.heal.")
        cause = f"{off.lengths.sum():.3g} m of the lines on {layer!r} lie off the surface"
        strays.append(f"{_KEY}: {cause}, {where}, and name nothing.")
    for layer in (layer for layer in roles.lines if layer not in surfaces and layer not in roles.voids):
        cause = "this layer is a region, and has no open lines that would name a surface"
        raise InputError(f"boundaries.{layer}", cause, choices(layer, surfaces, "layers with such lines"))
    return surfaces, iter(strays)


def _ends(reading: _Reading, arcs: Array) -> str:
    """Where some arcs are open: between their two free ends that are nearest to each other."""
    from scipy.spatial import KDTree

    own = reading.healed.arcs[arcs]
    corners, counts = np.unique(np.r_[own.start, own.end], return_counts=True)
    free = corners[counts == 1]
    if len(free) < 2:
        return f"open at {_at(own.start[0])}"
    distances, nearest = KDTree(as_pairs(free)).query(as_pairs(free), k=2)
    is_own_end = np.isin(free + free[nearest[:, 1]], own.start + own.end)  # the two ends of one short line are no gap
    first = int(np.argmin(distances[:, 1] + reading.size * is_own_end))
    return f"open at {_at(free[first])}, {distances[first, 1]:.2g} m from the end at {_at(free[nearest[first, 1]])}"


def _open(reading: _Reading, layer: str, arcs: Array) -> str:
    return (
        f"{_KEY}: {len(arcs)} lines on the layer {layer!r} close nothing, and are left out. They are "
        f"{_ends(reading, arcs)}. If a shape is meant, close it, or raise geometry.heal from {reading.tolerance:.2g} m."
    )


def _healing(reading: _Reading) -> Iterator[str]:
    drawn, limit = reading.drawn, f"geometry.heal, which is {reading.tolerance:.2g} m"
    for owner in reading.traced.lost:
        where = _at(drawn.arcs.start[drawn.arcs.owner == owner][0])
        yield f"{_KEY}: a shape on {drawn.figures[owner].layer!r} at {where} is thinner than {limit}, and is left out."
    if moves := reading.healed.moves:
        distance, worst = max(moves, key=lambda move: move[0])
        yield (
            f"{_KEY}: healed gaps, overlaps and slivers at {len({at for _, at in moves})} points, by up to "
            f"{distance:.2g} m at {_at(worst)}. A part that is meant to be so thin needs a lower {limit}."
        )


def _crossings(reading: _Reading, shapes: list[Shape], roles: Roles) -> Iterator[str]:
    for layer, where in reading.traced.crossed:
        yield f"{_KEY}: an outline on {layer!r} crosses or touches itself at {_at(where)}."
    for lower, upper, shared in overlaps(shapes):
        is_mere_border = (
            lower.visible is None and lower.figure.kind != upper.figure.kind and lower.layer not in roles.regions
        )
        if not is_mere_border and (upper.layer not in roles.voids or lower.outline == upper.outline):
            yield (
                f"{_KEY}: the layers {lower.layer!r} and {upper.layer!r} overlap by {shared.area:.2g} m² at "
                f"{_at(shared)}. There it is {upper.layer!r}."
            )
    for shape in (own for own in shapes if own.is_nested and own.visible is not None and own.layer not in roles.voids):
        around = [own for own in shapes if own.visible is not None and own.layer != shape.layer]
        if not any(own.polygon.contains(shape.polygon) and own.visible.intersects(shape.polygon) for own in around):
            yield (
                f"{_KEY}: an outline on {shape.layer!r} at {_at(shape.visible)} lies within others of that layer, and "
                "is filled too. For a hole, put it on a layer of its own and list that in geometry.voids."
            )


def _gaps(reading: _Reading, solids: list[Shape], voids: list[Any], surfaces: dict[str, Array]) -> Iterator[str]:
    named = shapely.union_all(reading.lines[np.concatenate([np.zeros(0, int), *surfaces.values()])])
    for slit in slits([shape.visible for shape in solids], voids, reading.tolerance / 4, _WIDEST_SLIT * reading.size):
        if slit.polygon.buffer(reading.tolerance).intersection(named).length > slit.polygon.length / 4:
            continue  # its faces have a name, so it is meant
        layers = " and ".join(map(repr, dict.fromkeys(solids[index].layer for index in slit.between[:3])))
        yield (
            f"{_KEY}: shapes of {layers} do not touch: there is a gap of about {slit.width:.2g} m at "
            f"{place(slit.point)}, which no heat crosses. Close it, raise geometry.heal from "
            f"{reading.tolerance:.2g} m, or draw it as a void."
        )


def in_metres(drawn: Drawn, metres: float) -> Drawn:
    return replace(drawn, arcs=replace(drawn.arcs, start=drawn.arcs.start * metres, end=drawn.arcs.end * metres))
