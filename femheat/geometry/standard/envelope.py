"""The spherical envelope: conduction within a thin shell, which is uniform across its thickness."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.geometry.drawn.balls import draw_ball
from femheat.geometry.drawn.worker import in_gmsh
from femheat.geometry.sizing import Cuts, Sizing, check_fits
from femheat.geometry.standard.shells import TRIANGLES_ON_SPHERE
from femheat.mesh.connect import Draft, connect
from femheat.mesh.mesh import Mesh, Outline
from femheat.mesh.motion import TopologyChanges

_DEFAULT_AROUND = 96  # cells along a great circle
_WIDEST_ANGLE = 0.5  # radians to a cell


@dataclass(frozen=True, eq=False)
class EnvelopeMesh(Mesh):
    """Triangles on the middle surface. Each is also two faces: 3 · cell is its inner side, and the next its outer."""

    thickness: float = 0.0

    @property
    def face_dim(self) -> int:
        return 2

    def weight(self, first_coordinate: Array | float) -> float:
        return self.thickness

    def face_nodes(self, faces: Array) -> Array:
        return self.cells[faces // 3]

    def surface(self) -> Array:
        """The outer side, from which `on` selects."""
        return 3 * np.arange(len(self.cells)) + 1


@dataclass(frozen=True)
class Envelope(Outline):
    name: str
    inner: float
    outer: float
    faceted: bool = False

    @property
    def middle(self) -> float:
        return (self.inner + self.outer) / 2

    def onto(self, points: Array) -> Array:
        radius = np.linalg.norm(points, axis=1, keepdims=True)
        within = np.abs(radius - self.middle) <= (self.outer - self.inner) / 2 + 1e-4 * self.middle
        return np.where(within, points * self.middle / np.where(within, radius, 1), points)

    def snapped(self, coarse: Mesh, fine: Mesh, carry: Sparse) -> Array:
        return fine.points * self.middle / np.linalg.norm(fine.points, axis=1, keepdims=True)

    def flattened(self) -> Outline:
        return replace(self, faceted=True)

    def towards(self, other: Any, cuts: Cuts, others: Cuts, mesh: Mesh) -> Callable[[Array], Array]:
        for name, planes in cuts.items():
            before, after = np.divide(planes, self.middle), np.divide(others[name], other.middle)
            if not np.allclose(before, after, rtol=0, atol=1e-10):
                raise TopologyChanges
        return lambda points: points * other.middle / self.middle

    def outline(self, sizing: Sizing, core: float = 0.0) -> Outline:
        return replace(self, faceted=sizing.order == 1)

    def mesh(self, sizing: Sizing) -> Mesh:
        if sizing.size:
            angle = float(np.clip(sizing.size / self.middle, 1e-12, _WIDEST_ANGLE))
        else:
            angle = sizing.coarseness * 2 * np.pi / _DEFAULT_AROUND
        check_fits(TRIANGLES_ON_SPHERE / angle**2, 2, sizing.order)
        cuts = [(k, cut / self.middle) for k, name in enumerate("xyz") for cut in sizing.cuts.get(name, ())]
        unit, cells, _ = in_gmsh(draw_ball, 3, False, False, angle, angle, cuts, timeout=sizing.timeout)
        flat = connect(Draft(unit * self.middle, cells, 2, np.zeros(len(cells), int), [self.name]), sizing.order)
        copied = {field.name: getattr(flat, field.name) for field in fields(flat)}
        mesh = EnvelopeMesh(**copied, thickness=self.outer - self.inner)
        sides = {"inner": mesh.surface() - 1, "outer": mesh.surface()}
        mesh = replace(mesh, boundaries=sides, outline=self.outline(sizing))
        thick = "geometry: the surface model is for thin shells, and this one is thicker than a tenth of its radius."
        return mesh.warned(thick) if self.outer - self.inner > 0.1 * self.middle else mesh
