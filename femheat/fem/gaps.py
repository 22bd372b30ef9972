"""The size of an air gap, from its layer or its cells, and the conductivity that follows from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.conductivity import Conductivity
from femheat.fem.space import Space
from femheat.materials.air_gap import THICKEST, Gap
from femheat.mesh.connect import keep_regions
from femheat.problem.materials import GRADIENT, conductivity_of, gap_of
from femheat.problem.problem import Problem
from femheat.problem.shapes import Layered, Round
from femheat.values.coefficient import Variables
from femheat.values.values import Values

_ALIKE = 0.02  # by which the gaps of one region may differ in thickness
_BOXLIKE = 0.8  # of the box with the same moments, that a gap must fill
_FLAT = 0.2  # of its outer radius: a thicker round gap is no plane layer
_SQUARE = 1.02  # of its thickness: a gap that is no wider has no direction of its own


@dataclass(frozen=True)
class GapConductivity(Conductivity):
    gap: Gap
    across: Array | None  # the direction of its thickness, where that is a guess
    warnings: list[str]

    def flux(self, state: Variables, gradient: list[Any]) -> list[Any]:
        return super().flux({**state, GRADIENT: np.sqrt(sum(part**2 for part in gradient))}, gradient)


def gap_conductivity(problem: Problem, values: Values, space: Space, name: str) -> GapConductivity:
    region, shape, across, warnings = values.at("regions", name), problem.geometry, None, []
    key, given = f"{region.key}.air_gap", region.at("air_gap").number("thickness")
    if isinstance(shape, Layered):
        if given:
            raise InputError(f"{key}.thickness", "is that of the layer", "Remove it.")
        layers = [index for index, layer in enumerate(shape.layers) if layer.name == name]
        sizes = [(float(values.at("geometry", "layers", index)["thickness"]), math.inf) for index in layers]
        if isinstance(shape, Round):
            radii = space.mesh.outline.across(space.mesh.points[space.region(name).support])
            if sizes[0][0] > _FLAT * radii.max():
                warnings.append(f"{key}: ISO 6946 is for flat layers, and this one is thick beside its radius.")
    else:
        boxes = _boxes(space, name, key, given)
        sizes = [(box.thickness, box.width) for box in boxes]
        is_guess = not given and all(abs(box.across @ boxes[0].across) > 0.99 for box in boxes)
        across = boxes[0].across if is_guess and boxes[0].width > _SQUARE * boxes[0].thickness else None
    gaps = [gap_of(problem.regions[name], region, *size) for size in sizes]
    if np.ptp(np.log([[gap.thickness, gap.by_radiation(1.0)] for gap in gaps]), axis=0).max() > _ALIKE:
        raise InputError(key, "the region holds gaps of different sizes", "Give each size a region of its own.")
    if gaps[0].thickness > THICKEST * (1 + 1e-9):
        warnings.append(f"{key}: ISO 6946 is valid in the range up to {THICKEST} m, not for {gaps[0].thickness:.3g} m.")
    law = conductivity_of(gaps[0], region)
    return GapConductivity(key, [(law, np.eye(len(space.coordinates)))], [], gaps[0], across, warnings)


@dataclass(frozen=True)
class _Box:
    thickness: float
    width: float
    across: Array


def _boxes(space: Space, name: str, key: str, thickness: float | None) -> list[_Box]:
    """For each separate gap of the region, the box that has the same second moments."""
    domain, mesh = space.cells(space.mesh.region_cells(name), 4), space.mesh
    bodies = keep_regions(mesh, [name])[0].bodies
    points = np.stack(list(domain.positions.values()), axis=-1)
    measures = domain.measure / mesh.weight(points[..., 0])
    boxes = []
    for body in range(bodies.max() + 1):
        at, measure = points[bodies == body].reshape(-1, mesh.dim), measures[bodies == body].ravel()
        offsets = at - np.average(at, axis=0, weights=measure)
        moments, axes = np.linalg.eigh((offsets.T * measure) @ offsets / measure.sum())
        sides = np.sqrt(12 * moments)
        if thickness is None and measure.sum() < _BOXLIKE * sides.prod():
            raise InputError(f"{key}.thickness", "is missing, and the gap is no box", "Give it, along the heat flow.")
        own = thickness or float(sides[0])
        if mesh.dim == 3:
            width = float(np.delete(sides, np.argmin(np.abs(np.log(sides / own))))[0])
        else:
            width = float(measure.sum()) / own if mesh.dim == 2 else math.inf
        boxes.append(_Box(own, width * _mirrored(space, domain.cells[bodies == body], own, width), axes[:, 0]))
    return boxes


def _mirrored(space: Space, cells: Array, thickness: float, width: float) -> float:
    """The factor on the width of a gap whose ends lie in the cuts of a 2d model, beyond which it goes on."""
    mesh = space.mesh
    if mesh.dim != 2:
        return 1.0
    faces = np.flatnonzero(mesh.twins < 0)
    ends = mesh.points[mesh.face_nodes(faces[np.isin(mesh.face_cells(faces), cells)])[:, :2]]
    length = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum()
    cuts = round((length % width if width > 2.5 * thickness else length) / thickness)  # a long side is no end
    return math.inf if cuts > 1 else 1.0 + cuts
