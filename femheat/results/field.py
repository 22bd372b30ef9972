"""A temperature field, and its form for files and pictures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.fem.gradients import nodal_flux
from femheat.fem.interfaces import split_nodes
from femheat.fem.locate import locate
from femheat.fem.mapping import chunks
from femheat.fem.system import System
from femheat.results.grid import FieldGrid


@dataclass(frozen=True, eq=False)
class Field:
    system: System
    temperature: Array
    time: float = 0.0

    def sample(self, nodal: Array, points: Any, region: str | None) -> Any:
        """A nodal field at one point or at rows of points, given in the case's length unit."""
        space = self.system.space
        axes = space.coordinates
        try:
            at = np.asarray(points, float)
        except (TypeError, ValueError):
            at = np.zeros((0, 0))
        if at.ndim not in (1, 2) or at.shape[-1] != len(axes) or not np.isfinite(at).all():
            raise InputError("at", "is no point of this model", f"Give [{', '.join(axes)}], or a list of such points.")
        if region is not None and region not in space.mesh.regions:
            raise InputError("region", f"unknown region {region!r}", choices(region, space.mesh.regions, "regions"))
        rows = np.atleast_2d(at) * self.system.values.scope.metres
        values = locate(space, rows, [region] * len(rows), ["at"] * len(rows)).weights @ nodal
        return values if at.ndim == 2 else values[0] if values.ndim > 1 else float(values[0])

    @cached_property
    def grid(self) -> FieldGrid:
        """Each region has its own nodes, so that the flux can jump between regions as well as the temperature."""
        space = self.system.space
        own = space.mesh
        mesh, original = space.keep("by region", lambda: split_nodes(own, own.face_nodes(own.interfaces()).ravel()))
        flux = np.zeros((3, len(original)))
        for name, law in self.system.conductivities.items():
            for _, cells in space.by_shape(name):
                for part in chunks(len(cells), 4096):
                    nodes = mesh.cells[cells[part]]
                    for total, component in zip(
                        flux, nodal_flux(space, law, cells[part], self.temperature, self.time)[0]
                    ):
                        np.add.at(total, nodes.ravel(), component.ravel())
        points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        flux = np.ascontiguousarray((flux / np.bincount(mesh.cells.ravel())).T)
        regions = list(self.system.problem.regions)
        tags = np.array([regions.index(name) for name in mesh.regions], np.int32)[mesh.tags]
        return FieldGrid(points, mesh.cells, mesh.dim, self.temperature[original], flux, tags)
