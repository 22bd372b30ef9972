"""The four standard kinds: from the user's description to a layout that can mesh itself."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.drawn.drawing import Drawing
from femheat.geometry.standard.envelope import Envelope
from femheat.geometry.standard.grids import Box, Grid
from femheat.geometry.standard.shells import Shells
from femheat.geometry.standard.unstructured import Ball, Prism, draw_parts
from femheat.mesh.connect import place
from femheat.mesh.mesh import Symmetry
from femheat.problem.shapes import SIDES, Composite, Cylinder, Geometry, Layered, Part, Round, Wall
from femheat.values.values import Values

_SAME_POINT = 1e-12  # of the coordinates: round-off
_ENDLESS = "An endless end is for the outermost layer or part of a transient 1d model."


@dataclass(frozen=True)
class Cutoff:
    """Where endless ends are cut off: by region how far heat gets, and the positions that must lie within."""

    reaches: Mapping[str, float]
    positions: Sequence[float]

    def cut(self, name: str, key: str, ends: Array, finite: Sequence[float]) -> Array:
        if np.isfinite(ends).all():
            return ends
        if not self.reaches.get(name, np.nan) > 0:
            raise InputError(key, "must be finite here", _ENDLESS)
        known = [place for place in (*finite, *self.positions) if np.isfinite(place)] or [0.0]
        return np.clip(ends, min(known) - self.reaches[name], max(known) + self.reaches[name])


def is_grid(shape: Geometry) -> bool:
    """Whether it is made of boxes in the model's coordinates."""
    if isinstance(shape, Composite):
        return shape.model == "1d" or all(part.radius is None and part.polygon is None for part in shape.parts)
    if isinstance(shape, Round):
        return shape.model == "1d" or (shape.model == "axisymmetric" and isinstance(shape, Cylinder))
    return isinstance(shape, Wall)


def layer_edges(shape: Layered, values: Values) -> Array:
    """The positions or radii of the faces of the layers, in metres."""
    thicknesses = [float(values.at("layers", index)["thickness"]) for index in range(len(shape.layers))]
    return (values.number("inner_radius") or 0.0) + np.r_[0, np.cumsum(thicknesses)]


def layered(shape: Layered, values: Values, cutoff: Cutoff) -> Grid | Shells | Envelope:
    edges, last = layer_edges(shape, values), len(shape.layers) - 1
    if np.isfinite(edges[-2]):
        edges[-2:] = cutoff.cut(shape.layers[-1].name, f"geometry.layers[{last}].thickness", edges[-2:], list(edges))
    for index, (start, end) in enumerate(pairwise(edges)):
        key = f"geometry.layers[{index}].thickness"
        if np.isinf(end):
            raise InputError(key, "must be finite here", _ENDLESS)
        if end - start < 1e-8 * end:
            raise InputError(key, "is less than 1e-08 of the body", "Model the layer as a contact resistance.")
    if shape.model == "surface":
        return Envelope(shape.layers[0].name, *edges)
    eccentricity = values.number("eccentricity") or 0.0
    if eccentricity and (edges[0] == 0 or abs(eccentricity) > 0.9999 * (edges[1] - edges[0])):
        remedy = "It needs an inner_radius, and must be at most 0.9999 of the first layer's thickness."
        raise InputError("geometry.eccentricity", "the bore does not lie within the first layer", remedy)
    lengths = [size for name in ("height", "depth", "length") if (size := values.number(name)) is not None]
    if not is_grid(shape):
        voids = frozenset(layer.name for layer in shape.layers if layer.void)
        names = [layer.name for layer in shape.layers]
        return Shells(edges, names, voids, shape.coordinates, lengths[0] if lengths else None, eccentricity)
    boxes = [
        Box(layer.name, np.array([edges[index : index + 2], *([0, size] for size in lengths)]), layer.void)
        for index, layer in enumerate(shape.layers)
    ]
    symmetry: Symmetry = (
        "plane" if isinstance(shape, Wall) else "cylindrical" if isinstance(shape, Cylinder) else "spherical"
    )
    return Grid(boxes, shape.coordinates, [shape.faces, *SIDES[1:]], symmetry, layered=True)


def composite(shape: Composite, values: Values, cutoff: Cutoff) -> Grid | Drawing:
    symmetry: Symmetry = "cylindrical" if shape.model == "axisymmetric" else "plane"
    grid = Grid(parts_of(shape, values, cutoff), shape.coordinates, SIDES, symmetry)
    return grid if is_grid(shape) else draw_parts(grid)


def parts_of(shape: Composite, values: Values, cutoff: Cutoff) -> list[Box]:
    parts: list[Box] = []
    half = shape.model == "axisymmetric"
    for index, part in enumerate(shape.parts):
        numbers = values.at("parts", index)
        if part.polygon is not None or len(part.center or shape.coordinates) < len(shape.coordinates):
            parts.append(_prism(part, numbers, shape.coordinates))
            continue
        if (radius := numbers.number("radius")) is not None:
            bounds = np.array(numbers.numbers("center"))[:, None] + np.array([-radius, radius])
            if half and bounds[0].mean() < 0:
                raise InputError(
                    f"{numbers.key}.center", "r cannot be negative", "Put the centre on the axis or beside it."
                )
            parts.append(Ball(part.name, bounds, part.void))
            continue
        bounds = np.array([numbers.numbers(name) for name in shape.coordinates])
        for name, (low, high) in zip(shape.coordinates, bounds):
            if not low < high or (name == "r" and low < 0):
                raise InputError(
                    f"{numbers.key}.{name}", f"{low:g} to {high:g} m is no range for {name}", "Give [low, high]."
                )
        finite = [float(value) for value in values if value.quantity.endless] if np.isinf(bounds).any() else []
        bounds = cutoff.cut(part.name, numbers.key, bounds, finite)
        parts.append(Box(part.name, bounds, part.void))
    return parts


def _prism(part: Part, numbers: Values, coordinates: Sequence[str]) -> Prism:
    radius = numbers.number("radius") or 0.0
    corners = np.reshape([float(value) for value in numbers.at("center" if radius else "polygon")], (-1, 2))
    corners = corners if radius else _simple(corners, f"{numbers.key}.polygon")
    bounds = np.column_stack([corners.min(axis=0) - radius, corners.max(axis=0) + radius])
    if coordinates[0] == "r" and bounds[0, 0] < 0:
        raise InputError(f"{numbers.key}.polygon", "r cannot be negative", "Draw the half with r ≥ 0.")
    if len(coordinates) == 2:
        return Prism(part.name, bounds, part.void, corners=corners)
    axis = next(axis for axis, name in enumerate(coordinates) if getattr(part, name) is not None)
    low, high = numbers.numbers(coordinates[axis])
    if not -np.inf < low < high < np.inf:
        raise InputError(
            f"{numbers.key}.{coordinates[axis]}", f"{low:g} to {high:g} m is no range", "Give [low, high]."
        )
    return Prism(
        part.name, np.insert(bounds, axis, [low, high], axis=0), part.void, corners=corners, radius=radius, axis=axis
    )


def _simple(corners: Array, key: str) -> Array:
    """Without repeats, such as the first point once more at the end."""
    import shapely

    corners = corners[np.abs(corners - np.roll(corners, -1, axis=0)).max(axis=1) > _SAME_POINT * np.ptp(corners)]
    if (
        len(corners) < 3
        or not shapely.MultiPoint(corners).convex_hull.area > _SAME_POINT * np.ptp(corners, axis=0).max() ** 2
    ):
        raise InputError(key, "encloses no area", "Give its corners in turn.")
    if not (polygon := shapely.Polygon(corners)).is_valid:
        where = np.array(re.findall(r"-?\d[-+.\de]*", shapely.is_valid_reason(polygon)), float)
        raise InputError(key, f"crosses or touches itself at {place(where)}", "Give its corners in turn.")
    return corners
