"""Conduction, −div(λ grad T): the tabulated route to `forms.conduction`.

Each cell's geometry is boiled down to a few factors. All cell matrices then come from one matrix product of those
factors with a table of the reference element.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags

from femheat.arrays import CHUNK, Array, Sparse, cells_at_once, chunks
from femheat.fem.axes import Direction, Turning
from femheat.fem.conductivity import Conductivity
from femheat.fem.domain import Domain
from femheat.fem.element import Rule
from femheat.fem.mapping import inverse, jacobian, product, transpose
from femheat.fem.terms.term import Account, Changes, Heat, Term, depend_on
from femheat.linalg.scatter import Block
from femheat.mesh.simplex import EDGES, links_along
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.quantities import Quantity

_LEAST_LINK = 1e-14  # of a cell's largest factor: a smaller conductance is the round-off of a right angle


@dataclass(frozen=True, eq=False)
class Metrics:
    """weight · |J| · J⁻¹ E J⁻ᵀ for cells that are all straight or all curved, kept for each matrix E."""

    domain: Domain
    _known: dict[bytes | Turning, Array] = field(default_factory=dict)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(a, b) for a in range(self.domain.dim) for b in range(a, self.domain.dim)]

    def of(self, direction: Direction) -> Array:
        """(pairs, cells, points), with a single point where the factors are uniform in each cell."""
        key = direction if isinstance(direction, Turning) else direction.tobytes()
        if key not in self._known:
            domain, mesh, curved = self.domain, self.domain.mesh, bool(self.domain.curved[0])
            uniform = not curved and mesh.symmetry == "plane" and not isinstance(direction, Turning)
            factors = np.empty((len(self.pairs), len(domain.nodes), 1 if uniform else len(domain.rule.weights)))
            for part in chunks(len(domain.nodes), CHUNK // 4 if curved else CHUNK):
                nodes = domain.nodes[part]
                shape = (nodes, domain.rule.gradients) if curved else (nodes[:, : mesh.dim + 1], None)
                back, scale = inverse(jacobian(mesh.points, *shape))
                scale = scale * mesh.weight(0 if uniform else mesh.points[:, 0][nodes] @ domain.shapes.T)
                if isinstance(direction, Turning):
                    matrix = direction.at({name: at[part] for name, at in domain.positions.items()})
                    turned = product(back, [list(row) for row in matrix])
                else:
                    is_unit = np.array_equal(direction, np.eye(len(direction)))
                    turned = back if is_unit else product(back, direction.tolist())
                for index, (a, b) in enumerate(self.pairs):
                    factors[index, part] = scale * product([turned[a]], transpose([back[b]]))[0][0]
            self._known[key] = factors
        return self._known[key]


@lru_cache(maxsize=8)
def _tables_of(rule: Rule, pairs: tuple[tuple[int, int], ...]) -> tuple[Array, Array]:
    """At each point: the products of two gradients for each pair of axes, and those of a gradient and a value."""
    weighted = rule.gradients * rule.weights[:, None]
    table = np.array([weighted[a][:, :, None] * rule.gradients[b][:, None, :] for a, b in pairs])
    for entries, (a, b) in zip(table, pairs):
        if a != b:
            entries += entries.transpose(0, 2, 1).copy()
    return table, np.einsum("aqi,qj->aqij", weighted, rule.values)


def _edge_table(dim: int) -> Array:
    """From a cell's factors to the conductance of each of its edges, as linear elements have it."""
    gradients, pairs = np.vstack([-np.ones(dim), np.eye(dim)]), np.triu_indices(dim)
    products = [np.outer(gradients[first], gradients[second]) for first, second in EDGES[dim]]
    return -np.array([(each + np.triu(each.T, 1))[pairs] for each in products]) / math.factorial(dim)


def _unchecked(law: Coefficient, function: Callable[[Variables], Any]) -> Coefficient:
    return replace(law, quantity=Quantity(law.quantity.unit), function=lambda state, slope: (function(state), None))


class Conduction(Term):
    differentiable = True

    def __init__(self, name: str, metrics: Metrics, conductivity: Conductivity) -> None:
        self.account, self.domain = Account("conduction", name), metrics.domain
        self.conductivity, self.coefficients = conductivity, conductivity.coefficients
        self.nonlinear, self.timed = depend_on("T", *self.coefficients), depend_on("t", *self.coefficients)
        self.symmetric = not self.nonlinear
        self._metrics = metrics
        self._network: Sparse | None = None
        self._gradients = self.domain.rule.gradients
        self._weighted = self._gradients * self.domain.rule.weights[:, None]

    def _factors(self, temperature: Array, time: float, slope: bool = False) -> Iterator[tuple[Array, Array, Any]]:
        """Chunk by chunk: the nodes, the factors with λ, and with `slope` those with dλ/dT."""
        domain = self.domain
        positions = domain.positions if any(value.spatial for value in self.coefficients) else {}
        for part in chunks(len(domain.nodes), cells_at_once(domain.nodes.shape[1])):
            nodes = domain.nodes[part]
            state = {"t": time, **{name: at[part] for name, at in positions.items()}}
            if self.nonlinear:
                state["T"] = temperature[nodes] @ domain.shapes.T
            if not all(value.constant for value in self.coefficients):
                self.conductivity.check(state)
            values, slopes = [], []
            for coefficient, direction in self.conductivity.parts:
                metric = self._metrics.of(direction)[:, part]
                value, derivative = coefficient.with_slope(state) if slope else (coefficient(state), None)
                values.append(metric * value)
                slopes += [metric * derivative] if slope else []
            yield nodes, sum(values[1:], values[0]), sum(slopes)

    def _flux(self, factors: Array, local: Array) -> list[Any]:
        # Differences within each cell: a uniform temperature then conducts exactly nothing, however high it is.
        local = local - local[:, :1]
        gradient = [local @ table.T for table in self._gradients]
        pairs, axes = self._metrics.pairs, range(self.domain.dim)
        return [sum(factors[pairs.index((min(a, b), max(a, b)))] * gradient[b] for b in axes) for a in axes]

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        for nodes, factors, _ in self._factors(temperature, time):
            moments = sum(flux @ table for flux, table in zip(self._flux(factors, temperature[nodes]), self._weighted))
            np.add.at(out, nodes.ravel(), np.ravel(moments))
        return Heat(0.0, 0.0)

    def add_change(self, out: Array, temperature: Array, time: float, changes: Changes) -> Heat:
        return self.changed(changes).add_residual(out, temperature, time)

    def changed(self, changes: Changes) -> "Conduction":
        """The term is linear in λ, so its derivative is conduction with the derivative of λ."""
        parts = [
            (_unchecked(law, changes[law]), direction) for law, direction in self.conductivity.parts if law in changes
        ]
        return Conduction(self.account.name, self._metrics, Conductivity(self.conductivity.key, parts, []))

    def on(self, domain: Domain) -> "Conduction":
        """The same on some of its cells."""
        return Conduction(self.account.name, Metrics(domain), self.conductivity)

    def cell_products(self, temperature: Array, time: float, local: Array) -> Array:
        """Picard's matrix of each cell times its row of `local`."""
        out, done = np.empty_like(local), 0
        for nodes, factors, _ in self._factors(temperature, time):
            rows = slice(done, done := done + len(nodes))
            out[rows] = sum(flux @ table for flux, table in zip(self._flux(factors, local[rows]), self._weighted))
        return out

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        return _tables_of(self.domain.rule, tuple(self._metrics.pairs))

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        count = self.domain.nodes.shape[1] ** 2
        table, slope_table = self._tables
        newton = exact and self.nonlinear
        for nodes, factors, slopes in self._factors(temperature, time, newton):
            fitting = table.sum(axis=1) if factors.shape[2] == 1 else table
            entries = factors.transpose(1, 0, 2).reshape(len(nodes), -1) @ fitting.reshape(-1, count)
            if newton:
                entries += np.hstack(self._flux(slopes, temperature[nodes])) @ slope_table.reshape(-1, count)
            yield Block(nodes, entries)

    def network(self, temperature: Array, time: float) -> Sparse:
        """Conductances between neighbouring nodes, along the directions of each cell's edges.

        Multigrid copes with these however flat the cells are, which it does not with the true matrix of a high order.
        """
        if self._network is None or self.nonlinear or self.timed:
            ends, conductances = (np.concatenate(parts, axis=-1) for parts in zip(*self._links(temperature, time)))
            links = csr_matrix((conductances, tuple(ends)), shape=(len(temperature),) * 2)
            links = links + links.T
            self._network = diags(np.ravel(links.sum(axis=1))) - links
        return self._network

    def _links(self, temperature: Array, time: float) -> Iterator[tuple[Array, Array]]:
        dim, order = self.domain.dim, self.domain.mesh.order
        for nodes, factors, _ in self._factors(temperature, time):
            factors = factors.mean(axis=2)
            for edge, conductances in zip(EDGES[dim], _edge_table(dim) @ factors):
                ends, shares = links_along(dim, order, edge)
                # An obtuse angle gives a negative one. Leaving it out keeps the network definite.
                kept = conductances > _LEAST_LINK * np.abs(factors).max(axis=0)
                yield nodes[kept][:, ends].reshape(-1, 2).T, np.outer(conductances[kept], shares).ravel()
