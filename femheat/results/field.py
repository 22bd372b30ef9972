"""A temperature field, and its form for files and pictures."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from femheat.arrays import Array, Sparse, chunks
from femheat.errors import InputError, choices
from femheat.fem.conductivity import Conductivity
from femheat.fem.gradients import nodal_flux, nodal_gradient
from femheat.fem.interfaces import split_nodes
from femheat.fem.locate import Located, locate, nearby
from femheat.fem.space import Space
from femheat.fem.system import System
from femheat.geometry.stored import StoredMesh, outline_of, shape_of
from femheat.mesh.mesh import Mesh, Outline
from femheat.mesh.orders import as_quadratic_cells, from_quadratic_cells, resampled, transfer
from femheat.output.grid import FieldGrid
from femheat.values.quantities import EXTENT, POSITION, EarlierField
from femheat.values.scope import Scope, Units

_MOST_PEAKS = 100  # of either sign, that a run which starts from a field looks out for
_FLUX_CHUNK = 4096  # cells at a time, so that memory stays flat


@dataclass(frozen=True, eq=False)
class Body:
    """What the fields of one stage share. One that was stored has no `conductivities`, and its fields have fluxes."""

    space: Space
    scope: Scope  # in which points and times are typed
    region_names: Sequence[str]  # of the whole case
    conductivities: Mapping[str, Conductivity] | None = None

    @classmethod
    def of(cls, system: System) -> "Body":
        return cls(system.space, system.values.scope, list(system.problem.regions), system.conductivities)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_body, (self.stored(),)

    def stored(self) -> dict[str, Any]:
        """As plain data."""
        space, scope = self.space, self.scope
        mesh = StoredMesh.of(replace(space.mesh, ancestry=None, outline=Outline()))
        return {
            "facts": mesh.facts,
            "arrays": mesh.arrays,
            "shape": shape_of(space.mesh.outline),
            "coordinates": list(space.coordinates),
            "jumps": [sorted(map(int, pair)) for pair in space.jumps],
            "fluids": list(space.fluids),
            "units": astuple(scope.units),
            "parameters": dict(scope.typed),
            "region_names": list(self.region_names),
        }


def restore_body(stored: Mapping[str, Any]) -> Body:
    """Pickles name this function, so it must keep its name and its place."""
    coordinates = tuple(stored["coordinates"])
    mesh = StoredMesh(stored["facts"], stored["arrays"]).restore(outline_of(stored["shape"], coordinates))
    space = Space(mesh, coordinates, fluids=dict.fromkeys(stored["fluids"], ()))
    space.jumps = {frozenset(pair) for pair in stored["jumps"]}  # the nodes are doubled already
    return Body(
        space, Scope(coordinates, Units(*stored["units"]), stored["parameters"], {}, {}), stored["region_names"]
    )


@dataclass(frozen=True, eq=False)
class Field:
    body: Body
    temperature: Array
    time: float = 0.0
    flux: Array | None = None  # at the points of its `grid`

    @property
    def space(self) -> Space:
        return self.body.space

    def sample(self, nodal: Array, points: Any, region: str | None) -> Any:
        """A nodal field at one point or at rows of points, given in the case's length unit."""
        values = self.weights(points, region) @ nodal
        return values if np.ndim(points) == 2 else float(values[0])

    def elasticity(self, coordinate: str, points: Any, region: str | None) -> Any:
        """(∂T/∂x)(x/T) at the points, or at the nodes if they are None. It is NaN where T is zero."""
        space, mesh = self.space, self.space.mesh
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
        space = self.space
        axes = space.coordinates
        try:
            at = np.asarray(points, float)
        except (TypeError, ValueError):
            at = np.zeros((0, 0))
        if at.ndim not in (1, 2) or at.shape[-1] != len(axes) or not np.isfinite(at).all():
            raise InputError("at", "is no point of this model", f"Give [{', '.join(axes)}], or a list of such points.")
        if region is not None and region not in space.mesh.regions:
            raise InputError("region", f"unknown region {region!r}", choices(region, space.mesh.regions, "regions"))
        rows = np.atleast_2d(at) * self.body.scope.metres
        return locate(space, rows, [region] * len(rows), ["at"] * len(rows))

    @property
    def grid(self) -> FieldGrid:
        """Each region has its own nodes, so that the flux can jump between regions as well as the temperature."""
        mesh, shown, names = _by_region(self.space)[0], _as_shown(self.space), list(self.body.region_names)
        cells, count = (mesh.cells, 1) if mesh.order <= 2 else as_quadratic_cells(shown)
        points = np.pad(shown.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        tags = np.repeat(np.array([names.index(name) for name in mesh.regions], np.int32)[mesh.tags], count)
        return FieldGrid(
            points, cells, mesh.dim, to_shown(self.space, self.temperature), self.shown_flux(), tags, names
        )

    def shown_flux(self) -> Array:
        """At each point of the grid, the mean of the fluxes in the cells round it."""
        if self.flux is not None:
            return self.flux
        assert self.body.conductivities is not None
        space, (mesh, original), shown = self.space, _by_region(self.space), _as_shown(self.space)
        totals = np.zeros((3, len(original)))
        for name, law in self.body.conductivities.items():
            for _, cells in space.by_shape(name):
                for part in chunks(len(cells), _FLUX_CHUNK):
                    nodes = mesh.cells[cells[part]].ravel()
                    flux = nodal_flux(space, law, cells[part], self.temperature, self.time)[0]
                    for total, component in zip(totals, flux):
                        np.add.at(total, nodes, component.ravel())
        means = mesh.completed((totals / np.bincount(mesh.cells.ravel())).T).T
        return np.column_stack(list(means) if shown is mesh else [transfer(row, mesh, shown) for row in means])


class LastField(EarlierField):
    def __init__(self, field: Field, molten: Mapping[str, float]) -> None:
        self.molten = molten
        self._body, self._kelvin = restore_body(field.body.stored()), field.temperature + field.body.scope.offset
        self.coordinates = field.space.coordinates
        self.fluids = {name: float(self._kelvin[node]) for name, node in field.space.fluids.items()}
        self.peaks = _peaks(field.space.mesh, self._kelvin)
        self.digest = hashlib.sha256(field.space.mesh.points.tobytes() + self._kelvin.tobytes()).hexdigest()

    def kelvin_at(self, points: Array, region: str | None, key: str) -> Array:
        return nearby(self._body.space, points, region, key) @ self._kelvin


def _peaks(mesh: Mesh, nodal: Array) -> Array:
    """The nodes that are the highest or the lowest of all their cells; of many, those that stand out most."""
    local, found = nodal[mesh.cells], [np.argmax(nodal[: len(mesh.points)]), np.argmin(nodal[: len(mesh.points)])]
    heights = np.zeros(len(mesh.points))
    np.maximum.at(heights, mesh.cells, np.ptp(local, axis=1, keepdims=True))
    for signed in (local, -local):
        is_passed = np.bincount(mesh.cells[signed < signed.max(axis=1, keepdims=True)], minlength=len(heights)) > 0
        tops = np.flatnonzero(~is_passed)
        found += list(tops[np.argsort(-heights[tops])[:_MOST_PEAKS]])
    return np.column_stack([mesh.points[found], nodal[found]])


def as_points(typed: Any, scope: Scope) -> Any:
    """Coordinates may have units, as in a probe. In 1d a bare number is a point, and several are as many points."""
    typed = [typed] if np.isscalar(typed) else typed
    if isinstance(typed, list | tuple) and any(isinstance(coordinate, str) for coordinate in typed):
        typed = [float(scope.bind(coordinate, POSITION, "at")) / scope.metres for coordinate in typed]
    with suppress(TypeError, ValueError):  # what is no point is refused where it is located
        if len(scope.coordinates) == 1 and np.ndim(typed) == 1 and len(typed) > 1:
            return np.asarray(typed, float)[:, None]
    return typed


def window_of(zoom: Mapping[str, Any], scope: Scope) -> Array:
    """For each coordinate, the range that a picture shows, in metres."""
    window = np.tile([-np.inf, np.inf], (len(scope.coordinates), 1))
    for name, ends in zoom.items():
        if name not in scope.coordinates:
            raise InputError(
                "zoom", f"there is no coordinate {name!r}", choices(name, scope.coordinates, "coordinates")
            )
        if np.shape(ends) != (2,):
            raise InputError(f"zoom.{name}", "needs a range", "For example: [0, 120].")
        typed = (end if isinstance(end, str) else float(end) for end in ends)
        window[scope.coordinates.index(name)] = sorted(float(scope.bind(end, EXTENT, f"zoom.{name}")) for end in typed)
    return window


def _by_region(space: Space) -> tuple[Mesh, Array]:
    """The mesh with its nodes split between regions, and the node that each one came from."""
    mesh = space.mesh
    return space.keep("by region", lambda: split_nodes(mesh, mesh.face_nodes(mesh.interfaces()).ravel()))


def _as_shown(space: Space) -> Mesh:
    """Files and pictures have quadratic cells at most, which all programs know. A cell of order 4 is cut into those."""
    mesh = _by_region(space)[0]
    return space.keep("shown", lambda: resampled(mesh, 4)) if mesh.order == 3 else mesh


def to_shown(space: Space, temperature: Array) -> Array:
    (mesh, original), shown = _by_region(space), _as_shown(space)
    return temperature[original] if shown is mesh else transfer(temperature[original], mesh, shown)


def of_grid(body: Body, grid: FieldGrid, fluids: Array, time: float) -> Field:
    """A field that was read from its file, on the body that was made of that file's cells."""
    mesh, temperature, flux = body.space.mesh, grid.temperature, grid.heat_flux
    if mesh.order == 3:
        written = replace(mesh, points=grid.points, cells=from_quadratic_cells(grid.cells, grid.dim))
        temperature = transfer(temperature, written, mesh)
        flux = np.column_stack([transfer(column, written, _as_shown(body.space)) for column in flux.T])
    return Field(body, np.r_[temperature, fluids], time, flux)


def from_shown(space: Space, values: Array) -> Array:
    (mesh, original), shown = _by_region(space), _as_shown(space)
    temperature = np.zeros(space.size)
    temperature[original] = values if shown is mesh else transfer(values, shown, mesh)
    return temperature
