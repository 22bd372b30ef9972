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
_WORTH_A_WARNING = 1e-3  # of a value's integral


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
    for name, start in (starts or {}).items():
        if isinstance(start, Coefficient):
            pairs.append((space.region(name), start))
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
        if miss.size > _WORTH_A_WARNING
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
    stride = math.ceil(len(domain.nodes) * _FEWEST[dim] ** dim / (4 * _POINTS))  # a large domain is only sampled
    nodes = domain.nodes[::stride]
    points, weights = _fine_rule(dim, int(np.clip((_POINTS / len(nodes)) ** (1 / dim), _FEWEST[dim], _MOST[dim])))
    sizes = scale_of(jacobian(mesh.points, nodes[:, : dim + 1]))

    def sample(shapes: Array, weights: Array) -> tuple[Array, Array]:
        """The integrand and the measure at the points of a rule."""
        at = [column[nodes] @ shapes.T for column in mesh.points.T]
        density = value({**state, **dict(zip(domain.coordinates, at))})
        if value.quantity.unit == "W/mK" and value.quantity.low == 0:  # it is a thin layer's resistance that counts
            density = 1 / density
        return density, sizes * weights * mesh.weight(at[0])

    rough_density, rough_measure = sample(domain.rule.values, domain.rule.weights)
    fine_density, fine_measure = sample(element.tabulate(dim, mesh.order, points)[0], weights)
    level = 0.0
    if value.quantity.unit == TEMPERATURE:  # it is the departure from the rest that counts
        level = np.min(fine_density) - 1e-6 * np.max(np.abs(fine_density))
    rough, fine = (rough_density - level) * rough_measure, (fine_density - level) * fine_measure
    whole = max(np.abs(fine).sum(), np.abs(rough).sum(), 1e-300)
    return Miss(value.key, nodes, (fine.sum(axis=1) - rough.sum(axis=1)) / whole)
