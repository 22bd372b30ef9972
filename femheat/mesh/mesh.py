"""The mesh: lines, triangles or tetrahedra of any order, with named regions and boundaries, in metres."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, product
from math import comb
from typing import Any, Literal

import numpy as np

from femheat.arrays import Array, Sparse, chunks
from femheat.mesh.simplex import EDGES, face_table, lattice
from femheat.team import ALONE, Team

Symmetry = Literal["plane", "cylindrical", "spherical"]
# The rules by which meshes are made. Checkpoints of format 1 hold no mesh, so the first rules must stay to the last
# bit: whatever changes a mesh applies only above them. tests/releases holds each kind of mesh to that.
FIRST_RULES, RULES = 1, 2


class Outline:
    """What a mesh knows of the exact shape that it stands for. By default, nothing beyond its own cells."""

    faceted = False  # whether flat faces stand for curved ones
    lines: tuple[Any, ...] = ()  # for each axis along which it can be refined by whole lines, those that it has
    core = 0.0  # of concentric shells, the radius within which the mesh has none

    def onto(self, points: Array) -> Array:
        """Where the mesh has the points of the body."""
        return points

    def snapped(self, coarse: "Mesh", fine: "Mesh", carry: Sparse) -> Array:
        """The nodes of a refined mesh, put on the exact shape. `carry` interpolates from the coarser mesh's nodes."""
        return fine.points

    def flattened(self) -> "Outline":
        """For the same mesh without its midside nodes."""
        return self

    def across(self, points: Array) -> Array:
        """The coordinate along which layers follow each other."""
        return points[:, 0]

    def radius(self, points: Array) -> Array | None:
        """For concentric shells, the radius that each point is meant to have; NaN where there are no shells."""
        return None

    def stretched(self, points: Array, factors: Array) -> Array:
        """The points with their radii multiplied."""
        return points


class Faceted(Outline):
    faceted = True


@dataclass(frozen=True, eq=False)
class Mesh:
    """A face is numbered cell · (dim + 1) + k, for the side opposite the cell's vertex k."""

    points: Array  # (nodes, coordinates)
    cells: Array  # (cells, nodes of a cell)
    dim: int
    tags: Array  # for each cell, an index into `regions`
    regions: tuple[str, ...]
    twins: Array  # for each face, the same face seen from the neighbour; -1 on the surface
    bodies: Array  # for each cell, the number of its body; cells that share a face are one body
    symmetry: Symmetry = "plane"
    boundaries: Mapping[str, Array] = field(default_factory=dict)
    outline: Outline = field(default_factory=Outline)
    warnings: tuple[str, ...] = ()
    ancestry: tuple[Array, Sparse] | None = None  # if refined: the first mesh's nodes, and interpolation from them
    rules: int = RULES
    method: str = "grid"  # or "gmsh", or "file"

    @property
    def order(self) -> int:
        return next(order for order in count(1) if comb(order + self.dim, self.dim) >= self.cells.shape[1])

    @property
    def face_dim(self) -> int:
        return self.dim - 1

    @cached_property
    def extent(self) -> float:
        return float(max(np.ptp(column) for column in self.points.T))

    # Where processes share a solve, each has a piece of the mesh, and the pieces overlap. These four tell it apart.
    @property
    def team(self) -> Team:
        return ALONE

    def counted(self, values: Array, nodes: Array | slice = slice(None)) -> Array:
        """Rows for some nodes, ready to be summed: those of nodes that another process answers for are zero."""
        return values

    def completed(self, nodal: Array) -> Array:
        """A row for each node, as the process that answers for it has it."""
        return nodal

    def own(self, cells: Array) -> Array | slice:
        """Picks, of these cells, those that this process answers for."""
        return slice(None)

    def weight(self, first_coordinate: Array | float) -> Array | float:
        """The factor from the model's measure to the body's: 1, 2πr or 4πr². Every integral takes it from here."""
        if self.symmetry == "plane":
            return 1.0
        return 2 * np.pi * first_coordinate if self.symmetry == "cylindrical" else 4 * np.pi * first_coordinate**2

    def region_cells(self, name: str) -> Array:
        return np.flatnonzero(self.tags == self.regions.index(name))

    def face_cells(self, faces: Array) -> Array:
        return faces // (self.dim + 1)

    def face_nodes(self, faces: Array) -> Array:
        cells, sides = np.divmod(faces, self.dim + 1)
        return self.cells[cells[:, None], face_table(self.dim, self.order)[sides]]

    def surface(self) -> Array:
        """The faces that heat can cross: all outer ones but those on the axis or at the centre."""
        faces = np.flatnonzero(self.twins < 0)
        if self.symmetry == "plane":
            return faces
        return faces[self.points[self.face_nodes(faces), 0].max(axis=1) > 0]

    def interfaces(self) -> Array:
        """Faces between two regions, once from each side."""
        beyond = self.tags.take(self.face_cells(self.twins)).reshape(len(self.tags), -1)
        faces = np.flatnonzero(beyond != self.tags[:, None])
        return faces[self.twins[faces] >= 0]

    def patches(self) -> list[tuple[frozenset[str], Array]]:
        """The named faces, in groups that belong to the same boundaries."""
        patches: list[tuple[frozenset[str], Array]] = []
        seen = np.zeros(max((faces.max() + 1 for faces in self.boundaries.values()), default=0), bool)
        for name, faces in self.boundaries.items():
            if seen[faces].any():
                shared = [(names | {name}, np.intersect1d(earlier, faces)) for names, earlier in patches]
                patches = [(names, np.setdiff1d(earlier, faces)) for names, earlier in patches] + shared
            patches.append((frozenset({name}), faces[~seen[faces]]))
            seen[faces] = True
        return [(names, faces) for names, faces in patches if len(faces)]

    def bulges(self, cells: Array) -> Array:
        """For rows of cell nodes, how far the other nodes lie from a straight cell's, in metres; round-off gives 0."""
        bulge = np.zeros(len(cells))
        if self.order == 2:
            columns, (first, second) = np.ascontiguousarray(self.points.T), np.transpose(EDGES[self.dim])
            for part in chunks(len(cells), 4096):
                at = columns.take(cells[part].T, axis=1)
                bulge[part] = np.abs(at[:, self.dim + 1 :] - (at[:, first] + at[:, second]) / 2).max(axis=(0, 1))
        elif self.order > 2:
            straight = lattice(self.dim, self.order) / self.order
            for column, part in product(np.ascontiguousarray(self.points.T), chunks(len(cells), 4096)):
                at = column[cells[part]]
                bulge[part] = np.maximum(bulge[part], np.abs(at - at[:, : self.dim + 1] @ straight.T).max(axis=1))
        return np.where(bulge > 1e-13 * np.abs(self.points).max(), bulge, 0.0)

    def boxes(self) -> tuple[Array, Array]:
        """The least and the greatest coordinates of each cell's vertices, as (axes, cells)."""
        columns = np.ascontiguousarray(self.points.T)
        low, high = np.empty((2, len(columns), len(self.cells)))
        for part in chunks(len(self.cells), 4096):
            at = columns.take(self.cells[part, : self.dim + 1].T, axis=1)
            low[:, part], high[:, part] = at.min(axis=1), at.max(axis=1)
        return low, high

    def warned(self, *warnings: str) -> "Mesh":
        return replace(self, warnings=self.warnings + warnings)
