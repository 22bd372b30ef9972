"""Whether the cells are fine enough for the values that depend on position.

Each is integrated by the cells' own rule and by a far finer one. Two meshes can miss a narrow source alike, so
comparing their solutions would not show it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError
from femheat.fem import element
from femheat.fem.domain import Domain
from femheat.fem.mapping import jacobian, scale_of
from femheat.fem.system import System
from femheat.mesh.connect import place
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import TEMPERATURE

_POINTS = 400_000  # for one value
_FEWEST, _MOST = {1: 16, 2: 6, 3: 5}, {1: 256, 2: 48, 3: 12}  # along each direction of a simplex


@dataclass(frozen=True)
class Miss:
    key: str
    nodes: Array  # of some simplices
    parts: Array  # what the rule misses in each, as a fraction of the whole integral

    @property
    def size(self) -> float:
        """Errors along an edge that crosses many cells mostly cancel, but must not seem to vanish by chance."""
        return float(max(abs(self.parts.sum()), np.linalg.norm(self.parts)))


def misses(system: System, times: Sequence[float], starts: Mapping[str, object] | None = None) -> Iterator[Miss]:
    space = system.space
    pairs = [(term.domain, value) for term in system.terms for value in term.coefficients]
    pairs += [(space.patch(patch), law) for patch, law in system.unknowns.held.items()]
    pairs += [(space.region(name), own) for name, own in (starts or {}).items() if isinstance(own, Coefficient)]
    for domain, value in pairs:
        if value.spatial and domain.dim:
            for time in times if "t" in value.variables else times[:1]:
                with suppress(FemheatError):  # a value out of range is reported if the solve gets there
                    yield _miss(domain, value, {"t": time, "T": np.float64(system.values.levels[0])})


def unresolved(system: System, times: Sequence[float], starts: Mapping[str, object]) -> list[str]:
    worst = {miss.key: miss for miss in sorted(misses(system, times, starts), key=lambda miss: miss.size)}
    return [
        f"{miss.key}: changes too sharply for the cells near "
        f"{place(system.space.mesh.points[miss.nodes[np.argmax(np.abs(miss.parts)), 0]])}, which miss about "
        f"{100 * miss.size:.2g} % of its integral. Use smaller cells, or in a steady case mesh.tolerance."
        for miss in worst.values()
        if miss.size > 1e-3
    ]


@cache
def _fine_rule(dim: int, count: int) -> tuple[Array, Array]:
    """Gauss's points in a cube that is collapsed onto the simplex."""
    along, weights = np.polynomial.legendre.leggauss(count)
    index = np.array(list(product(range(count), repeat=dim)))
    cube = (along[index] + 1) / 2
    room = np.cumprod(np.column_stack([np.ones(len(cube)), 1 - cube[:, :-1]]), axis=1)
    return cube * room, np.prod(weights[index] / 2 * room, axis=1)


def _miss(domain: Domain, value: Coefficient, state: Mapping[str, float]) -> Miss:
    mesh, dim = domain.mesh, domain.dim
    nodes = domain.nodes[:: math.ceil(len(domain.nodes) * _FEWEST[dim] ** dim / (4 * _POINTS))]
    points, weights = _fine_rule(dim, int(np.clip((_POINTS / len(nodes)) ** (1 / dim), _FEWEST[dim], _MOST[dim])))
    rules = (domain.rule.values, domain.rule.weights), (element.tabulate(dim, mesh.order, points)[0], weights)
    sizes, samples = scale_of(jacobian(mesh.points, nodes[:, : dim + 1])), []
    for shapes, own in rules:
        at = [column[nodes] @ shapes.T for column in mesh.points.T]
        density = value({**state, **dict(zip(domain.coordinates, at))})
        # It is a thin layer's resistance that counts, and a temperature's departure from the rest.
        density = 1 / density if value.quantity.unit == "W/mK" and value.quantity.low == 0 else density
        samples.append((density, sizes * own * mesh.weight(at[0])))
    level = np.min(samples[1][0]) - 1e-6 * np.max(np.abs(samples[1][0])) if value.quantity.unit == TEMPERATURE else 0.0
    rough, fine = ((density - level) * measure for density, measure in samples)
    whole = max(np.abs(fine).sum(), np.abs(rough).sum(), 1e-300)
    return Miss(value.key, nodes, (fine.sum(axis=1) - rough.sum(axis=1)) / whole)
