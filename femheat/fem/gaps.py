"""The size of an air gap, from its layer or its cells, and the conductivity that follows from it."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.conductivity import Conductivity
from femheat.fem.space import Space
from femheat.materials.air_gap import THICKEST, Gap
from femheat.mesh.connect import keep_regions
from femheat.mesh.mesh import Mesh
from femheat.problem.materials import GRADIENT, conductivity_of, gap_of
from femheat.problem.problem import Problem
from femheat.problem.shapes import Layered, Round
from femheat.values.coefficient import Variables
from femheat.values.values import Values

_ALIKE = 0.02  # by which the gaps of one region may differ in thickness
_BOXLIKE = 0.8  # of the box with the same moments, that a gap must fill
_FLAT = 0.2  # of its outer radius: a thicker round gap is no plane layer
_NUDGE = 1e-4  # breaks ties between sides that are equal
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
        runs = groupby(range(len(shape.layers)), lambda index: shape.layers[index].name == name)
        sizes = [  # layers that adjoin are one gap
            (sum(float(values.at("geometry", "layers", index)["thickness"]) for index in layers), math.inf)
            for is_gap, layers in runs
            if is_gap
        ]
        if isinstance(shape, Round):
            radii = space.mesh.outline.across(space.mesh.points[space.region(name).support])
            if sizes[0][0] > _FLAT * radii.max():
                warnings.append(f"{key}: ISO 6946 is for flat layers, and this one is thick beside its radius.")
    else:
        boxes = _boxes(space, name, key, given, _cuts(problem, space))
        sizes = [(box.thickness, box.width) for box in boxes]
        is_guess = not given and all(abs(box.across @ boxes[0].across) > 0.99 for box in boxes)
        across = boxes[0].across if is_guess and boxes[0].width > _SQUARE * boxes[0].thickness else None
    gaps = [gap_of(problem.regions[name], region, *size) for size in sizes]
    if np.ptp(np.log([[gap.thickness, gap.by_radiation(1.0)] for gap in gaps]), axis=0).max() > _ALIKE:
        raise InputError(key, "the region holds gaps of different sizes", "Give each size a region of its own.")
    if gaps[0].thickness > THICKEST * (1 + 1e-9):
        warnings.append(f"{key}: ISO 6946 is valid in the range up to {THICKEST} m, not for {gaps[0].thickness:.3g} m.")
    for other in _gaps_beside(problem, space.mesh, name):
        warnings.append(
            f"{key}: it adjoins the gap {other!r}, and the two count as parted by a foil. If they are one airspace, "
            "give them one name."
        )
    law = conductivity_of(gaps[0], region)
    return GapConductivity(key, [(law, np.eye(len(space.coordinates)))], [], gaps[0], across, warnings)


def _gaps_beside(problem: Problem, mesh: Mesh, name: str) -> list[str]:
    """Those that come later among the regions, so that each pair is told of once."""
    faces, own = mesh.interfaces(), mesh.regions.index(name)
    beyond = mesh.tags[mesh.face_cells(mesh.twins[faces[mesh.tags[mesh.face_cells(faces)] == own]])]
    others = (mesh.regions[tag] for tag in np.unique(beyond[beyond > own]))
    return [other for other in others if problem.regions[other].air_gap]


@dataclass(frozen=True)
class _Box:
    thickness: float
    width: float
    across: Array


def _cuts(problem: Problem, space: Space) -> Array:
    """The outer faces on which nothing acts. A gap that ends in one goes on beyond it, as its own image."""
    mesh = space.mesh
    tables = [problem.boundaries, *(stage.boundaries for stage in problem.stages)]
    acting = {name for table in tables for name, boundary in table.items() if not boundary.insulated}
    taken = [faces for name, faces in mesh.boundaries.items() if name in acting]
    return np.setdiff1d(np.flatnonzero(mesh.twins < 0), np.concatenate([np.zeros(0, int), *taken]))


def _boxes(space: Space, name: str, key: str, thickness: float | None, cuts: Array) -> list[_Box]:
    """For each separate gap of the region, the box that has the same second moments."""
    domain, mesh = space.cells(space.mesh.region_cells(name), 4), space.mesh
    bodies = keep_regions(mesh, [name])[0].bodies
    points = np.stack(list(domain.positions.values()), axis=-1)
    measures = domain.measure / mesh.weight(points[..., 0])
    boxes = []
    for body in range(bodies.max() + 1):
        at, measure = points[bodies == body].reshape(-1, mesh.dim), measures[bodies == body].ravel()
        offsets, volume = at - np.average(at, axis=0, weights=measure), float(measure.sum())
        moments = (offsets.T * measure) @ offsets / volume
        facing = _facing(mesh, cuts[np.isin(mesh.face_cells(cuts), domain.cells[bodies == body])])
        # Where two sides are equal, the moments leave the axes open, and the cuts settle them.
        axes = np.linalg.eigh(moments / moments.trace() + _NUDGE * facing / (facing.trace() or 1))[1].T
        sides = np.sqrt(12 * np.einsum("ai,ij,aj->a", axes, moments, axes))
        if thickness is None and volume < _BOXLIKE * sides.prod():
            raise InputError(f"{key}.thickness", "is missing, and the gap is no box", "Give it, along the heat flow.")
        own, ends = (
            thickness or float(sides.min()),
            np.round(np.einsum("ai,ij,aj,a->a", axes, facing, axes, sides) / volume),
        )
        across = np.argmin(np.abs(np.log(sides / own)) + _NUDGE * ends)
        spans = sides if mesh.dim == 3 else np.full(mesh.dim, volume / own)
        widths = np.delete(np.where(ends > 1, math.inf, spans * (1 + ends)), across)
        boxes.append(_Box(own, float(widths.min(initial=math.inf)), axes[across]))
    return boxes


def _facing(mesh: Mesh, faces: Array) -> Array:
    """Σ area · n nᵀ over these faces, taken as flat."""
    if mesh.dim == 1:
        return np.zeros((1, 1))
    corners = mesh.points[mesh.face_nodes(faces)[:, : mesh.dim]]
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.cross(edges[:, 0], edges[:, 1]) / 2 if mesh.dim == 3 else edges[:, 0, ::-1] * [1, -1]
    return areas.T @ (areas / np.linalg.norm(areas, axis=1, keepdims=True))
