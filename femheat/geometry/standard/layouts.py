"""The four standard kinds: from the user's description to a layout that can mesh itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.drawn.drawing import Drawing
from femheat.geometry.drawn.sketch import Sketch
from femheat.geometry.standard.envelope import Envelope
from femheat.geometry.standard.grids import Box, Grid
from femheat.geometry.standard.shells import Shells
from femheat.mesh.mesh import Symmetry
from femheat.problem.shapes import SIDES, Composite, Cylinder, Geometry, Layered, Round, Wall
from femheat.values.values import Values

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
        known = [each for each in (*finite, *self.positions) if np.isfinite(each)] or [0.0]
        return np.clip(ends, min(known) - self.reaches[name], max(known) + self.reaches[name])


def is_grid(shape: Geometry) -> bool:
    """Whether it is made of boxes in the model's coordinates."""
    if isinstance(shape, Composite):
        return shape.model == "1d" or all(part.radius is None for part in shape.parts)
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
        remedy = "It needs an inner_radius, and must be less than the first layer's thickness."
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


@dataclass(frozen=True)
class Ball(Box):
    """The disc or ball that fills its bounds."""


def composite(shape: Composite, values: Values, cutoff: Cutoff) -> Grid | Drawing:
    parts: list[Box] = []
    half = shape.model == "axisymmetric"
    for index, part in enumerate(shape.parts):
        own = values.at("parts", index)
        if (radius := own.number("radius")) is not None:
            bounds = np.array(own.numbers("center"))[:, None] + np.array([-radius, radius])
            if half and bounds[0].mean() < 0:
                raise InputError(
                    f"{own.key}.center", "r cannot be negative", "Put the centre on the axis or beside it."
                )
            parts.append(Ball(part.name, bounds, part.void))
            continue
        bounds = np.array([own.numbers(name) for name in shape.coordinates])
        for name, (low, high) in zip(shape.coordinates, bounds):
            if not low < high or (name == "r" and low < 0):
                raise InputError(
                    f"{own.key}.{name}", f"{low:g} to {high:g} m is no range for {name}", "Give [low, high]."
                )
        finite = [float(value) for value in values if value.quantity.endless] if np.isinf(bounds).any() else []
        bounds = cutoff.cut(part.name, own.key, bounds, finite)
        parts.append(Box(part.name, bounds, part.void))
    grid = Grid(parts, shape.coordinates, SIDES, "cylindrical" if half else "plane")
    if is_grid(shape):
        return grid
    unit = float(2.0 ** np.round(np.log2(np.ptp(grid.bounds, axis=1).max())))
    for index, box in enumerate(parts):
        if np.ptp(box.bounds, axis=1).min() < 1e-5 * unit:
            cause = "is less than 1e-05 of the body, the limit in a composite with round parts"
            raise InputError(f"geometry.parts[{index}]", cause, "Leave it out, or model it as a contact.")
    return Drawing(partial(_draw_parts, parts, unit, half), shape.coordinates, unit)


def _draw_parts(parts: Sequence[Box], unit: float, half: bool, sketch: Sketch) -> None:
    geometry = sketch.geometry
    for part in parts:
        corner, sizes = part.bounds[:, 0] / unit, np.ptp(part.bounds, axis=1) / unit
        if len(corner) == 3:
            round_part = isinstance(part, Ball)
            shape = (
                geometry.add_ball(corner + sizes / 2, sizes[0] / 2) if round_part else geometry.add_box(corner, sizes)
            )
        elif isinstance(part, Ball):
            shape = geometry.add_disk([*(corner + sizes / 2), 0], sizes[0] / 2)
            if half and corner[0] < 0:
                beside_axis = geometry.add_rectangle([0, corner[1] - sizes[1], 0], *(3 * sizes))
                shape = geometry.boolean_intersection([shape, beside_axis])
        else:
            shape = geometry.add_rectangle([*corner, 0], *sizes)
        (sketch.void if part.void else sketch.solid)(part.name, shape)
