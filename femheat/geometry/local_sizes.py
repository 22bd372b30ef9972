"""`mesh.local`: finer cells in a region, on a boundary or in a box."""

import math
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.sizing import check_fits
from femheat.geometry.standard.grid_lines import GridOutline, Lines
from femheat.mesh.mesh import Mesh
from femheat.mesh.refine import refine
from femheat.problem.problem import Problem
from femheat.values.values import Values

_SLACK = 1.5  # an unstructured cell of some size spans up to so much more along an axis


@dataclass(frozen=True)
class Zone:
    key: str
    size: float
    name: str | None
    box: Array  # (axes, 2); infinite where no range is given

    def boxes(self, mesh: Mesh) -> tuple[Array, Array, Array]:
        """The cells that it touches, and the part of each one's box that lies in it, as (axes, cells) twice."""
        low, high = mesh.boxes()
        cells = np.arange(len(mesh.cells))
        if self.name in mesh.regions:
            cells = mesh.region_cells(self.name)
            low, high = low[:, cells], high[:, cells]
        elif self.name is not None and self.name in mesh.boundaries:
            faces = mesh.boundaries[self.name]
            corners = mesh.points[mesh.face_nodes(faces)]
            cells, low, high = mesh.face_cells(faces), corners.min(axis=1).T, corners.max(axis=1).T
        elif self.name is not None:
            known = [*mesh.regions, *mesh.boundaries]
            raise InputError(f"{self.key}.name", "is no region or boundary", choices(self.name, known, "names"))
        low, high = np.maximum(low, self.box[:, :1]), np.minimum(high, self.box[:, 1:])
        if not (inside := (low <= high).all(axis=0)).any():
            raise InputError(self.key, "lies outside the body", "Check it against length_unit.")
        return cells[inside], low[:, inside], high[:, inside]


def zones_of(problem: Problem, values: Values) -> list[Zone]:
    zones, coordinates = [], problem.geometry.coordinates
    for index, local in enumerate(problem.mesh.local):
        given = values.at("mesh", "local", index)
        for axis in (axis for axis in "xyzr" if given.numbers(axis) and axis not in coordinates):
            raise InputError(f"{given.key}.{axis}", "is not in this model", choices("", coordinates, "coordinates"))
        spans = [given.numbers(axis) or [-math.inf, math.inf] for axis in coordinates]
        zones.append(Zone(given.key, float(given["size"]), local.name, np.array([[min(s), max(s)] for s in spans])))
    return zones


def finer_lines(mesh: Mesh, outline: GridOutline, zones: list[Zone]) -> list[Lines]:
    lines = list(outline.lines)
    for zone in zones:
        _, low, high = zone.boxes(mesh)
        spans = [np.unique(np.column_stack(ends), axis=0) for ends in zip(low, high)]
        counts = [np.diff(span).sum() / zone.size + 1 for span in spans]
        check_fits(math.prod(counts) * math.factorial(mesh.dim), mesh.dim, 2, f"{zone.key}.size")
        for axis, span in enumerate(spans):
            for start, end in span:  # intervals of the grid: a few dozen
                lines[axis] = lines[axis].capped(start, end, zone.size)
    return lines


def bisected(mesh: Mesh, zones: list[Zone]) -> Mesh:
    """For any quadratic mesh."""
    for zone in zones:
        while True:
            cells = zone.boxes(mesh)[0]
            sizes = np.ptp(mesh.points[mesh.cells[cells, : mesh.dim + 1]], axis=1).max(axis=1)
            if not (large := sizes > _SLACK * zone.size).any():
                break
            check_fits(len(mesh.cells) + large.sum() * 2**mesh.dim, mesh.dim, 2, f"{zone.key}.size")
            mesh = refine(mesh, np.isin(np.arange(len(mesh.cells)), cells[large])).mesh
    return mesh
