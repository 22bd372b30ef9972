"""The numbers read off a field: probes, heat flows, and the extremes and means of regions and boundaries."""

import copy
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
from femheat.values.statement import dotted
from femheat.values.values import Values

# The readings that have error bars and derivatives.
GROUPS = ("probes", "heat_flow")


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

    def read(self, system: System, temperature: Array, residual: Residual, time: float) -> dict[str, Any]:
        space, mesh = self.space, self.space.mesh
        flows = heat_flows(system, temperature, residual, time)
        held = system.unknowns.is_held
        regions, boundaries = {}, {}
        for name in mesh.regions:
            cells = space.keep(("cells", name), lambda name=name: mesh.cells[mesh.region_cells(name)])  # type: ignore[misc]
            regions[name] = _statistics(temperature, held, *space.volumes(name), cells, mesh.dim, "volume")
        for name, faces in mesh.boundaries.items():
            boundaries[name] = _statistics(
                temperature, held, *space.areas(name), mesh.face_nodes(faces), mesh.face_dim, "area"
            )
        return {
            "probes": dict(zip(self._present, (self.probes.weights @ temperature).tolist())),
            "heat_flow": flows.boundaries,
            "sources": flows.sources,
            "regions": regions,
            "boundaries": boundaries,
        }


@cache
def _lattice(dim: int) -> Array:
    steps = {1: 200, 2: 40, 3: 20}[dim]
    points = np.array([point for point in product(range(steps + 1), repeat=dim) if sum(point) <= steps]) / steps
    return element.tabulate(dim, 2, points)[0].T


def _statistics(
    temperature: Array, held: Array, nodes: Array, weights: Array, simplices: Array, dim: int, measure: str
) -> dict[str, float]:
    nodal = temperature[nodes]
    extremes = []
    for pick, extreme in ((np.argmin, np.min), (np.argmax, np.max)):
        node = nodes[pick(nodal)]
        value = temperature[node]
        # A peak may lie between nodes. Beside a held node, though, what lies between is overshoot.
        if simplices.shape[1] > dim + 1 and not held[node]:
            around = simplices[np.flatnonzero(simplices.ravel() == node) // simplices.shape[1]]
            value += extreme((temperature[around] - value) @ _lattice(dim))
        extremes.append(float(value))
    mean = nodal[0] + weights @ (nodal - nodal[0]) / weights.sum()
    return {"min": extremes[0], "mean": float(mean), "max": extremes[1], measure: float(weights.sum())}
