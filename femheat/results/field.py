"""A temperature field, and its form for files and pictures."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array, Sparse, chunks
from femheat.errors import InputError, choices
from femheat.fem.gradients import nodal_flux, nodal_gradient
from femheat.fem.interfaces import split_nodes
from femheat.fem.locate import Located, OutsideError, locate
from femheat.fem.space import Space
from femheat.fem.system import System
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import as_quadratic_cells, resampled, transfer
from femheat.output.grid import FieldGrid, read_grid
from femheat.output.stream import step_path
from femheat.values.quantities import POSITION, Quantity
from femheat.values.scope import Scope

_FLUX_CHUNK = 4096  # cells at a time, so that memory stays flat
_SAME_TIME = 1e-9  # relative: a typed time may differ from an output time by round-off


@dataclass(frozen=True, eq=False)
class Field:
    system: System
    temperature: Array
    time: float = 0.0

    def sample(self, nodal: Array, points: Any, region: str | None) -> Any:
        """A nodal field at one point or at rows of points, given in the case's length unit."""
        values = self.weights(points, region) @ nodal
        return values if np.ndim(points) == 2 else float(values[0])

    def elasticity(self, coordinate: str, points: Any, region: str | None) -> Any:
        """(∂T/∂x)(x/T) at the points, or at the nodes if they are None. It is NaN where T is zero."""
        space, mesh = self.system.space, self.system.space.mesh
        if coordinate not in space.coordinates:
            raise InputError(
                "coordinate", f"there is no {coordinate!r}", choices(coordinate, space.coordinates, "coordinates")
            )
        axis = space.coordinates.index(coordinate)
        found = None if points is None else self._locate(points, region)
        cells = np.arange(len(mesh.cells)) if found is None else found.cells
        slopes = nodal_gradient(space, cells, self.temperature)[0][axis]
        if found is None:
            slope = np.bincount(mesh.cells.ravel(), slopes.ravel()) / np.bincount(mesh.cells.ravel())
            at, temperature = mesh.points[:, axis], self.temperature[: space.solid]
        else:
            slope = np.sum(found.weights.data.reshape(slopes.shape) * slopes, axis=1)
            at, temperature = found.weights[:, : space.solid] @ mesh.points[:, axis], found.weights @ self.temperature
        elasticity = slope * at / np.where(temperature == 0, np.nan, temperature)
        return float(elasticity[0]) if np.ndim(points) == 1 else elasticity

    def weights(self, points: Any, region: str | None) -> Sparse:
        return self._locate(points, region).weights

    def _locate(self, points: Any, region: str | None) -> Located:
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
        return locate(space, rows, [region] * len(rows), ["at"] * len(rows))

    @cached_property
    def grid(self) -> FieldGrid:
        """Each region has its own nodes, so that the flux can jump between regions as well as the temperature."""
        mesh, original = _by_region(self.system.space)
        flux = self._mean_flux(mesh.cells, len(original))
        shown = _as_shown(self.system.space)
        cells, count = (mesh.cells, 1) if mesh.order <= 2 else as_quadratic_cells(shown)
        flux = flux if shown is mesh else np.column_stack([transfer(column, mesh, shown) for column in flux.T])
        points = np.pad(shown.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        regions = list(self.system.problem.regions)
        tags = np.array([regions.index(name) for name in mesh.regions], np.int32)[mesh.tags]
        return FieldGrid(
            points, cells, mesh.dim, _to_shown(self.system.space, self.temperature), flux, np.repeat(tags, count)
        )

    def _mean_flux(self, cell_nodes: Array, size: int) -> Array:
        """At each of `size` nodes, the mean of the fluxes in the cells round it."""
        space, totals = self.system.space, np.zeros((3, size))
        for name, law in self.system.conductivities.items():
            for _, cells in space.by_shape(name):
                for part in chunks(len(cells), _FLUX_CHUNK):
                    nodes = cell_nodes[cells[part]].ravel()
                    flux = nodal_flux(space, law, cells[part], self.temperature, self.time)[0]
                    for total, component in zip(totals, flux):
                        np.add.at(total, nodes, component.ravel())
        return np.ascontiguousarray((totals / np.bincount(cell_nodes.ravel())).T)


def as_points(typed: Any, scope: Scope) -> Any:
    """Coordinates may have units, as in a probe. In 1d a bare number is a point, and several are as many points."""
    typed = [typed] if np.isscalar(typed) else typed
    if isinstance(typed, list | tuple) and any(isinstance(coordinate, str) for coordinate in typed):
        typed = [float(scope.bind(coordinate, POSITION, "at")) / scope.metres for coordinate in typed]
    with suppress(TypeError, ValueError):  # what is no point is refused where it is located
        if len(scope.coordinates) == 1 and np.ndim(typed) == 1 and len(typed) > 1:
            return np.asarray(typed, float)[:, None]
    return typed


def _by_region(space: Space) -> tuple[Mesh, Array]:
    """The mesh with its nodes split between regions, and the node that each one came from."""
    mesh = space.mesh
    return space.keep("by region", lambda: split_nodes(mesh, mesh.face_nodes(mesh.interfaces()).ravel()))


def _as_shown(space: Space) -> Mesh:
    """Files and pictures have quadratic cells at most, which all programs know. A cell of order 4 is cut into those."""
    mesh = _by_region(space)[0]
    return space.keep("shown", lambda: resampled(mesh, 4)) if mesh.order == 3 else mesh


def _to_shown(space: Space, temperature: Array) -> Array:
    (mesh, original), shown = _by_region(space), _as_shown(space)
    return temperature[original] if shown is mesh else transfer(temperature[original], mesh, shown)


def _from_shown(space: Space, values: Array) -> Array:
    (mesh, original), shown = _by_region(space), _as_shown(space)
    temperature = np.zeros(space.size)
    temperature[original] = values if shown is mesh else transfer(values, shown, mesh)
    return temperature


class Frames:
    """The field at each output: kept in memory, or read back from the folder that it was streamed to."""

    def __init__(self, systems: Sequence[System], times: Array, folder: Path | None = None) -> None:
        self.systems, self.times, self.folder = systems, times, folder
        self.kept: dict[int, Array] = {}
        self._checked: int | None = None

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Field:
        index, system = range(len(self))[index], self.systems[index]
        if (temperature := self.kept.get(index)) is None:
            if self.folder is None or not system.problem.output.fields:
                raise InputError(
                    "output.fields", "is false, so only the last field was kept", "Use probes, or give `time`."
                )
            self._check_folder(self.folder)
            temperature = _from_shown(system.space, read_grid(step_path(self.folder, index)).temperature)
        return Field(system, temperature, float(self.times[index]))

    def _check_folder(self, folder: Path) -> None:
        """A later run may have put its own fields there. The last field, which is always kept, tells."""
        path = step_path(folder, len(self) - 1)
        stamp = path.stat().st_mtime_ns if path.exists() else None
        if stamp is None or stamp != self._checked:
            last = _to_shown(self.systems[-1].space, self.kept[len(self) - 1])
            beyond = step_path(folder, len(self)).exists()
            if stamp is None or beyond or not np.array_equal(read_grid(path).temperature, last):
                cause = "no longer holds the fields of this result"
                raise InputError(str(folder), cause, "Give each run a folder of its own, or solve without `out`.")
            self._checked = stamp

    def at(self, typed: float | str | None) -> Field:
        """At an output time; the last if it is None."""
        if typed is None:
            return self[-1]
        time = float(self.systems[0].values.scope.bind(typed, Quantity("s"), "time"))
        index = int(np.argmin(np.abs(self.times - time)))
        if not np.isclose(self.times[index], time, rtol=_SAME_TIME, atol=0):
            raise InputError("time", f"{time:g} s is no output time", f"The nearest is {self.times[index]:g} s.")
        return self[index]

    def history(self, points: Any, region: str | None) -> Array:
        """Along the outputs. It is NaN in a stage that does not have all the points."""
        weights: dict[Space, Sparse] = {}
        misses: dict[Space, InputError] = {}
        rows = []
        for index in range(len(self)):
            field = self[index]
            space = field.system.space
            if space not in weights and space not in misses:
                try:
                    weights[space] = field.weights(points, region)
                except InputError as error:
                    if not isinstance(error, OutsideError) and error.key != "region":
                        raise
                    misses[space] = error
            if space in weights:
                rows.append(weights[space] @ field.temperature)
            else:
                rows.append(np.full(len(np.atleast_2d(points)), np.nan))
        if not weights:
            raise misses[space]
        return np.array(rows) if np.ndim(points) == 2 else np.array(rows)[:, 0]
