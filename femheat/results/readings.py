"""The numbers read off a field: probes, heat flows, and the extremes and means of regions and boundaries."""

import copy
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem import element
from femheat.fem.flows import heat_flows
from femheat.fem.locate import covers, follow, locate
from femheat.fem.space import Space
from femheat.fem.system import Residual, System
from femheat.problem.problem import Problem
from femheat.values.statement import Key, dotted
from femheat.values.values import Values

# The readings that have error bars and derivatives.
GROUPS = ("probes", "heat_flow")
_SEARCH_STEPS = {1: 240, 2: 48, 3: 24}  # along an edge, in the search for a peak; they hold the nodes of every order


@dataclass(frozen=True)
class Weights:
    """A temperature, as a weighted mean of those at some nodes. One at a point has the `cell` that holds it."""

    nodes: Array
    values: Array
    cell: int = -1

    def of(self, temperature: Array) -> float:
        nodal = temperature[self.nodes]
        pivot = nodal[np.argmax(self.values)]  # so that a held temperature is read to its last digit
        return float(pivot + self.values @ (nodal - pivot))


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
        self._present = [self.names[k] for k in present]
        keys = [dotted(("probes", name)) for name in self._present]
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
        rows = self.probes.weights.data.reshape(len(self._present), self.space.mesh.cells.shape[1])
        for name, cell, row in zip(self._present, self.probes.cells, rows):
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


@cache
def _lattice(dim: int, order: int) -> Array:
    """The shape functions at many points of a simplex."""
    steps = _SEARCH_STEPS[dim]
    points = np.array([point for point in product(range(steps + 1), repeat=dim) if sum(point) <= steps]) / steps
    return element.tabulate(dim, order, points)[0]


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

    def extreme(self, temperature: Array, held: Array, sign: int) -> Weights:
        """The greatest temperature for the `sign` 1, and the least for −1."""
        node = self.nodes[np.argmax(sign * temperature[self.nodes])]
        around, places = np.divmod(np.flatnonzero(self.simplices.ravel() == node), self.simplices.shape[1])
        # A peak may lie between nodes. Beside a held node, though, what lies between is overshoot.
        if self.order == 1 or self.dim == 0 or held[node]:
            return Weights(self.simplices[around[0]], np.eye(self.simplices.shape[1])[places[0]], self.cells[around[0]])
        shapes = _lattice(self.dim, self.order)
        rises = sign * (temperature[self.simplices[around]] - temperature[node]) @ shapes.T
        best, point = np.unravel_index(np.argmax(rises), rises.shape)
        return Weights(self.simplices[around[best]], shapes[point], self.cells[around[best]])
