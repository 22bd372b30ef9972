"""The axes to which a list of conductivities refers, where they are not the model's own."""

from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.problem.problem import Problem
from femheat.problem.shapes import Composite
from femheat.values.coefficient import Variables
from femheat.values.values import Values

_NAMES = {"cylindrical": "radial, hoop, axial", "spherical": "radial, polar, azimuthal"}


@dataclass(frozen=True)
class Turning:
    """e eᵀ, for a unit vector e that turns with the position: one of the three about a `center`."""

    axes: str
    index: int
    coordinates: tuple[str, ...]
    center: tuple[float, ...]

    def at(self, positions: Variables) -> Array:
        """The first two axes of the array are those of the matrix."""
        offsets = [positions[name] - origin for name, origin in zip(self.coordinates, self.center)]
        is_revolved = self.coordinates == ("r", "z")  # the section lies in the plane y = 0
        x, y, z = [offsets[0], 0 * offsets[0], offsets[1]] if is_revolved else [*offsets, 0 * offsets[0]][:3]
        turn, tilt = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
        outward, hoop = np.array([np.cos(turn), np.sin(turn), 0 * x]), np.array([-np.sin(turn), np.cos(turn), 0 * x])
        up = np.array([0 * x, 0 * x, 1 + 0 * x])
        radial, polar = np.sin(tilt) * outward + np.cos(tilt) * up, np.cos(tilt) * outward - np.sin(tilt) * up
        unit = ((outward, hoop, up) if self.axes == "cylindrical" else (radial, polar, hoop))[self.index]
        unit = unit[[0, 2]] if is_revolved else unit[: len(offsets)]
        return unit[:, None] * unit


Direction = Array | Turning


def directions(problem: Problem, values: Values, name: str) -> list[Direction]:
    """For each of a region's conductivities, the matrix that it multiplies. One across the model has zeros."""
    region, axes, coordinates = values.at("regions", name), problem.regions[name].axes, values.scope.coordinates
    given, key = len(list(region.at("conductivity"))), f"{region.key}.axes"
    if (degrees := region.number("axes")) is not None:
        if len(coordinates) != 2 or given != 2:
            remedy = 'Use "cylindrical" or "spherical", or give the conductivity as a matrix.'
            raise InputError(key, "an angle needs a 2d model and two conductivities", remedy)
        cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        return [np.outer(unit, unit) for unit in ([cosine, sine], [-sine, cosine])]
    is_plane = coordinates == ("x", "y")
    if coordinates == ("r",):
        is_known = axes == {"cylinder": "cylindrical", "sphere": "spherical"}.get(problem.geometry.kind)
    else:
        is_known = len(coordinates) > 1 and not (is_plane and axes == "spherical")
    if not is_known:
        raise InputError(key, f"this model has no {axes} axes", "Remove this key, or use another model.")
    if given != 3 and not (is_plane and given == 2):
        raise InputError(f"{region.key}.conductivity", f"has {given} entries", f"Give three: {_NAMES[str(axes)]}.")
    if coordinates == ("r",):
        if region.numbers("axes_center"):
            raise InputError(f"{key}_center", "has no meaning in 1d", "Remove it.")
        return [np.full((1, 1), 1.0 * (index == 0)) for index in range(given)]
    center = _center(problem, values, name)
    return [Turning(str(axes), index, coordinates, center) for index in range(given)]


def _center(problem: Problem, values: Values, name: str) -> tuple[float, ...]:
    """As given; or that of the region's round parts; or else the origin."""
    region, coordinates = values.at("regions", name), values.scope.coordinates
    parts = problem.geometry.parts if isinstance(problem.geometry, Composite) else ()
    own = [(index, part) for index, part in enumerate(parts) if part.name == name]
    if any(part.center and (part.x or part.y) for _, part in own):
        raise InputError(f"{region.key}.axes", "turn about z, but this rod lies along another axis", "Lay it along z.")
    centers = {
        tuple(values.at("geometry", "parts", index).numbers("center") + [0.0] * bool(part.center and part.z))
        for index, part in own
    }
    key = f"{region.key}.axes_center"
    if not (center := tuple(region.numbers("axes_center"))):
        if len(centers) > 1:
            raise InputError(key, "is missing, and the region's parts have no one centre", "Give each part a region.")
        center = next(iter(centers), ()) or (0.0,) * len(coordinates)
    if len(center) != len(coordinates):
        raise InputError(key, f"has {len(center)} coordinates", f"Give [{', '.join(coordinates)}].")
    return center
