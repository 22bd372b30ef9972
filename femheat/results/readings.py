"""The numbers read off a field: probes, heat flows, and the extremes and means of regions and boundaries."""

import copy
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.flows import flow_histories, heat_flows
from femheat.fem.locate import covers, follow, locate
from femheat.fem.space import Space
from femheat.fem.system import Outputs, Residual, System
from femheat.mesh.lagrange import shape_values
from femheat.problem.problem import Problem
from femheat.values.statement import Key, dotted
from femheat.values.values import Values

# The readings that have error bars and derivatives.
GROUPS = ("probes", "heat_flow")
_SEARCH_STEPS = {1: 240, 2: 48, 3: 24}  # along an edge, in the search for a peak; they hold the nodes of every order
_ZOOMS, _CLOSER = 6, 3  # further searches round a steady peak, each so many times finer, for its error bar to hold


@dataclass(frozen=True)
class Weights:
    """A temperature, as a weighted mean of those at some nodes. One at a point has the `cell` that holds it."""

    nodes: Array
    values: Array
    cell: int = -1

    def of(self, temperature: Array) -> float:
        return float(self.of_rows(temperature[None])[0])

    def of_rows(self, temperatures: Array) -> Array:
        nodal = temperatures[:, self.nodes]
        pivots = nodal[:, np.argmax(self.values)]  # so that a held temperature is read to its last digit
        return pivots + (nodal - pivots[:, None]) @ self.values


def probe_points(problem: Problem, values: Values) -> Array:
    """In metres."""
    points = [values.at("probes", name).numbers("at") for name in problem.probes]
    return np.array(points, float).reshape(len(points), len(values.scope.coordinates))


class Readout:
    """With `partial`, the space is that of a stage, and probes outside it are left out."""

    def __init__(self, problem: Problem, values: Values, space: Space, partial: bool = False) -> None:
        self.space, self.names = space, list(problem.probes)
        points, sides = (
            probe_points(problem, values),
            [getattr(probe, "region", None) for probe in problem.probes.values()],
        )
        present = [k for k, side in enumerate(sides) if not partial or covers(space, points[k], side)]
        self._points, self._rows = points[present], present
        self.present = [self.names[k] for k in present]
        keys = [dotted(("probes", name)) for name in self.present]
        self.probes = locate(space, points[present], [sides[k] for k in present], keys)
        self.warnings = [
            f"{key}: lies {moved:.2g} m outside the mesh's flat faces; the nearest cell gives its value."
            for key, moved in zip(keys, self.probes.moved)
            if moved
        ]

    def moved(self, problem: Problem, values: Values, space: Space) -> "Readout":
        """For slightly different values, on a slightly moved mesh."""
        other = copy.copy(self)
        shifts = probe_points(problem, values)[self._rows] - self._points
        other.space, other.probes = space, follow(self.probes, self.space, space, shifts)
        return other

    def _parts(self) -> dict[Key, "_Part"]:
        space, mesh = self.space, self.space.mesh
        parts: dict[Key, _Part] = {}
        for name in mesh.regions:
            cells = mesh.region_cells(name)
            parts["regions", name] = _Part(*space.volumes(name), mesh.cells[cells], cells, mesh.dim, mesh.order)
        for name, faces in mesh.boundaries.items():
            simplices, cells = mesh.face_nodes(faces), mesh.face_cells(faces)
            parts["boundaries", name] = _Part(*space.areas(name), simplices, cells, mesh.face_dim, mesh.order)
        return parts

    def weights(self, system: System, temperature: Array) -> dict[Key, Weights]:
        """Every temperature that is read, by its key in the result."""
        found: dict[Key, Weights] = {}
        rows = self.probes.weights.data.reshape(len(self.present), self.space.mesh.cells.shape[1])
        for name, cell, row in zip(self.present, self.probes.cells, rows):
            found["probes", name] = Weights(self.space.mesh.cells[cell], row, cell)
        for key, part in self.space.keep("parts", self._parts).items():
            found[*key, "min"] = part.extreme(temperature, system.unknowns.is_held, -1)
            found[*key, "mean"] = part.mean()
            found[*key, "max"] = part.extreme(temperature, system.unknowns.is_held, 1)
        return found

    def read(self, system: System, temperature: Array, residual: Residual, time: float) -> dict[str, Any]:
        flows = heat_flows(system, temperature, residual, time)
        readings: dict[Any, Any] = {
            "probes": {},
            "heat_flow": flows.boundaries,
            "sources": flows.sources,
            "regions": {},
            "boundaries": {},
        }
        for (group, name, *statistic), weights in self.weights(system, temperature).items():
            if statistic:
                readings[group].setdefault(name, {})[statistic[0]] = weights.of(temperature)
            else:
                readings[group][name] = weights.of(temperature)
        for (group, name), part in self.space.keep("parts", self._parts).items():
            readings[group][name]["volume" if group == "regions" else "area"] = float(part.measures.sum())
        return readings

    def read_all(self, system: System, outputs: Outputs) -> dict[Key, Array]:
        """The same for several states at once, by the keys of the result."""
        found, temperatures = flow_histories(system, outputs), outputs.temperatures
        rows = self.probes.weights.data.reshape(len(self.present), self.space.mesh.cells.shape[1])
        for name, cell, row in zip(self.present, self.probes.cells, rows):
            found["probes", name] = Weights(self.space.mesh.cells[cell], row).of_rows(temperatures)
        for key, part in self.space.keep("parts", self._parts).items():
            found[*key, "min"] = -part.greatest(-temperatures, system.unknowns.is_held)
            found[*key, "mean"] = part.mean().of_rows(temperatures)
            found[*key, "max"] = part.greatest(temperatures, system.unknowns.is_held)
        return found


@cache
def _lattice(dim: int, order: int) -> tuple[Array, Array]:
    """Many points of a simplex, and the shape functions there."""
    steps = _SEARCH_STEPS[dim]
    points = np.indices([steps + 1] * dim).reshape(dim, -1).T
    points = points[points.sum(axis=1) <= steps] / steps
    return points, shape_values(order, np.column_stack([1 - points.sum(axis=1), points]))


def _zoomed(rises: Array, point: Array, order: int) -> Array:
    """The shape functions at the peak of the nodal values `rises` that lies near this point of the lattice."""
    dim = len(point)
    offsets = (np.indices([2 * _CLOSER + 1] * dim).reshape(dim, -1).T - _CLOSER) / _SEARCH_STEPS[dim]
    for zoom in range(1, _ZOOMS + 1):
        points = point + offsets / _CLOSER**zoom
        points = points[(points.min(axis=1) > -1e-12) & (points.sum(axis=1) < 1 + 1e-12)]
        shapes = shape_values(order, np.column_stack([1 - points.sum(axis=1), points]))
        point = points[best := np.argmax(shapes @ rises)]
    return shapes[best]


@dataclass(frozen=True)
class _Part:
    """A region or a boundary."""

    nodes: Array
    measures: Array  # the integral of each node's shape function
    simplices: Array
    cells: Array  # that the simplices are, or are faces of
    dim: int
    order: int

    def mean(self) -> Weights:
        return Weights(self.nodes, self.measures / self.measures.sum())

    def greatest(self, temperatures: Array, held: Array) -> Array:
        """Of each row, to the fineness of the lattice."""
        nodal = temperatures[:, self.nodes]
        found, nodes = nodal.max(axis=1), self.nodes[nodal.argmax(axis=1)]
        for node in np.unique(nodes[~held[nodes]]) if self.order > 1 and self.dim else ():
            rows, around = np.flatnonzero(nodes == node), np.flatnonzero(self.simplices.ravel() == node)
            rises = temperatures[rows[:, None, None], self.simplices[around // self.simplices.shape[1]]]
            rises = (rises - found[rows, None, None]).reshape(-1, rises.shape[2]) @ _lattice(self.dim, self.order)[1].T
            found[rows] += rises.reshape(len(rows), -1).max(axis=1).clip(0)
        return found

    def extreme(self, temperature: Array, held: Array, sign: int) -> Weights:
        """The greatest temperature for the `sign` 1, and the least for −1."""
        node = self.nodes[np.argmax(sign * temperature[self.nodes])]
        around, places = np.divmod(np.flatnonzero(self.simplices.ravel() == node), self.simplices.shape[1])
        # A peak may lie between nodes. Beside a held node, though, what lies between is overshoot.
        if self.order == 1 or self.dim == 0 or held[node]:
            return Weights(self.simplices[around[0]], np.eye(self.simplices.shape[1])[places[0]], self.cells[around[0]])
        points, shapes = _lattice(self.dim, self.order)
        rises = sign * (temperature[self.simplices[around]] - temperature[node])
        best, point = np.unravel_index(np.argmax(rises @ shapes.T), (len(rises), len(shapes)))
        weights = _zoomed(rises[best], points[point], self.order)
        return Weights(self.simplices[around[best]], weights, self.cells[around[best]])
