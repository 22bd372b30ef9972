"""Whether the cells are fine enough for the values that depend on position.

Two meshes can miss a narrow source alike, so comparing their solutions would not show it. Each value is integrated by
the cells' own rule and by a far finer one. Where its bounds leave room for more than was seen, the cell is searched.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError
from femheat.fem import element
from femheat.fem.domain import Domain
from femheat.fem.mapping import jacobian, scale_of
from femheat.fem.peaks import Density, search
from femheat.fem.system import System
from femheat.mesh.connect import place
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import TEMPERATURE

_POINTS = 400_000  # for one value
_FEWEST, _MOST = {1: 16, 2: 6, 3: 5}, {1: 256, 2: 48, 3: 12}  # along each direction of a simplex
_WORTH_A_WARNING = 1e-3  # of a value's integral


@dataclass(frozen=True)
class Miss:
    value: Coefficient
    domain: Domain
    parts: Array  # what the rule misses in each simplex, as a fraction of the whole integral

    @property
    def size(self) -> float:
        """Errors along an edge that crosses many cells mostly cancel, but must not seem to vanish by chance."""
        return float(max(abs(self.parts.sum()), np.linalg.norm(self.parts)))

    @property
    def warning(self) -> str:
        worst = self.domain.mesh.points[self.domain.nodes[np.argmax(np.abs(self.parts)), 0]]
        return (
            f"{self.value.key}: changes too sharply for the cells near {place(worst)}, which miss about "
            f"{100 * self.size:.2g} % of its integral. Use smaller cells, or in a steady case mesh.tolerance."
        )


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
                    yield _miss(domain, value, time, system.values.levels)


def unresolved(found: Sequence[Miss]) -> list[str]:
    worst = {miss.value.key: miss for miss in sorted(found, key=lambda miss: miss.size)}
    warnings = [miss.warning for miss in worst.values() if miss.size > _WORTH_A_WARNING]
    return warnings + [
        f"{key}: a function can only be sampled, so a peak narrower than the cells may go unseen. A formula is bounded."
        for key, miss in worst.items()
        if miss.value.bounds is None
    ]


def _miss(domain: Domain, value: Coefficient, time: float, levels: Sequence[float]) -> Miss:
    """A value of T too is taken a little above the case's highest temperature, where a loss does not vanish."""
    mesh, dim, nodes = domain.mesh, domain.dim, domain.nodes
    density = Density(
        value, domain.coordinates, {"t": time, "T": np.float64(levels[-1] + 1e-3 * (1 + abs(levels[-1])))}
    )
    sizes = scale_of(jacobian(mesh.points, nodes[:, : dim + 1]))

    def sample(rows: Array | slice, shapes: Array, weights: Array) -> tuple[Array, Array]:
        """The integrand and the measure at the points of a rule."""
        at = [column[nodes[rows]] @ shapes.T for column in mesh.points.T]
        measure = sizes[rows] * weights * mesh.weight(at[0])
        return np.broadcast_to(density(at), measure.shape), measure

    seen, measure = sample(slice(None), domain.rule.values, domain.rule.weights)
    level = 0.0
    if value.quantity.unit == TEMPERATURE:  # it is the departure from the rest that counts
        level = float(np.min(seen) - 1e-6 * np.max(np.abs(seen)))
    rough = ((seen - level) * measure).sum(axis=1)
    stride = math.ceil(len(nodes) * _FEWEST[dim] ** dim / (4 * _POINTS))  # of a large domain, only some cells
    rows = np.arange(0, len(nodes), stride)
    count = int(np.clip((_POINTS / len(rows)) ** (1 / dim), max(_FEWEST[dim], mesh.order + 4), _MOST[dim]))
    points, weights = element.collapsed_rule(dim, count)
    closely, fine_measure = sample(rows, element.tabulate(dim, mesh.order, points)[0], weights)
    fine = rough.copy()
    fine[rows] += stride * (((closely - level) * fine_measure).sum(axis=1) - rough[rows])
    whole = float((np.abs(seen - level) * measure).sum())
    if value.bounds:
        searched, integrals = search(domain, density, level, seen, whole)
        # The search is rough, and counts only where it has found what the fine rule did not.
        is_new = np.abs(integrals - fine[searched]) > 0.1 * np.abs(integrals) + 0.5 * np.abs(fine - rough)[searched]
        fine[searched[is_new]] = integrals[is_new]
    return Miss(value, domain, (fine - rough) / max(np.abs(fine).sum(), whole, 1e-300))
