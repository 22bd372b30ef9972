"""Quadrature over a set of cells or faces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array, cells_at_once, chunks
from femheat.fem import element
from femheat.fem.mapping import jacobian, scale_of
from femheat.linalg.scatter import Block
from femheat.mesh.mesh import Mesh
from femheat.values.coefficient import Coefficient, Variables


@dataclass(frozen=True, eq=False)
class Domain:
    """Simplices of dimension `dim`, with a rule exact to `degree`.

    A `lumped` domain has its points at the nodes, each with the measure of its shape function.
    """

    mesh: Mesh
    coordinates: Sequence[str]
    nodes: Array
    dim: int
    degree: int
    curved: Array  # for each simplex, whether it needs more than its vertices
    cells: Array  # for each simplex, the cell that it is, or is a face of
    size: int  # of a nodal field: the mesh's nodes, and then the fluids
    lumped: bool = False
    depth: float = 1.0  # of the cells of an envelope

    @property
    def rule(self) -> element.Rule:
        return element.rule(self.dim, self.mesh.order, self.degree)

    @cached_property
    def shapes(self) -> Array:
        return np.eye(self.nodes.shape[1]) if self.lumped else self.rule.values

    @cached_property
    def measure(self) -> Array:
        """The part of the body's volume or area that each quadrature point stands for."""
        measure = np.empty((len(self.nodes), len(self.shapes)))
        for part in chunks(len(measure)):
            measure[part] = self._measure(part)
        return measure

    def _measure(self, part: slice) -> Array:
        points, rule, nodes, curved = self.mesh.points, self.rule, self.nodes[part], self.curved[part]
        measure = np.empty((len(nodes), len(rule.weights)))
        measure[:] = scale_of(jacobian(points, nodes[:, : self.dim + 1]))
        if curved.any():
            measure[curved] = scale_of(jacobian(points, nodes[curved], rule.gradients))
        measure *= self.depth * rule.weights
        if self.mesh.symmetry != "plane":
            measure *= self.mesh.weight(points[:, 0][nodes] @ rule.values.T)
        return measure @ rule.values if self.lumped else measure

    def part(self, is_kept: Any) -> "Domain":
        """Some of its simplices."""
        return replace(self, nodes=self.nodes[is_kept], curved=self.curved[is_kept], cells=self.cells[is_kept])

    def shares(self) -> Array:
        """∫ φ for every node of the mesh. It keeps nothing, where `load` keeps the measure."""
        shares = np.zeros(self.size)
        for part in chunks(len(self.nodes)):
            np.add.at(shares, self.nodes[part].ravel(), (self._measure(part) @ self.shapes).ravel())
        return shares

    @cached_property
    def positions(self) -> dict[str, Array]:
        return {name: self.interpolate(column) for name, column in zip(self.coordinates, self.mesh.points.T)}

    @cached_property
    def support(self) -> Array:
        """The nodes of the domain, each once."""
        used = np.zeros(len(self.mesh.points), bool)
        used[self.nodes] = True
        return np.flatnonzero(used)

    def interpolate(self, field: Array) -> Array:
        return field[self.nodes] @ self.shapes.T

    def state(self, coefficients: Sequence[Coefficient], time: float, temperature: Array | None = None) -> Variables:
        """What the coefficients need at the quadrature points."""
        positions = self.positions if any(each.spatial for each in coefficients) else {}
        return {"t": time, "T": None if temperature is None else self.interpolate(temperature), **positions}

    def nodal_state(self, time: float, temperature: Array) -> Variables:
        nodes = self.support
        return {"t": time, "T": temperature[nodes], **dict(zip(self.coordinates, self.mesh.points[nodes].T))}

    def reach(self, state: Variables) -> Variables:
        """The least and the greatest of each variable."""
        return {name: self.mesh.team.bounds(values) for name, values in state.items()}

    def integral(self, density: Any = 1.0) -> float:
        return float(self.mesh.team.sum((self.measure * density)[self.mesh.own(self.cells)].sum()))

    def moments(self, density: Any) -> Array:
        """∫ density · φ over each simplex, for each of its shape functions φ."""
        return (self.measure * density) @ self.shapes

    def load(self, density: Any) -> Array:
        """∫ density · φ for every node of the mesh."""
        return np.bincount(self.nodes.ravel(), self.moments(density).ravel(), self.size)

    def masses(self, coefficient: Any) -> Iterator[Block]:
        """∫ coefficient · φ_i φ_j."""
        count = self.nodes.shape[1]
        table = np.einsum("qi,qj->qij", self.shapes, self.shapes).reshape(-1, count**2)
        coefficient = np.broadcast_to(coefficient, self.measure.shape)
        for part in chunks(len(self.nodes), 2 * cells_at_once(count)):
            yield Block(self.nodes[part], (self.measure[part] * coefficient[part]) @ table)
