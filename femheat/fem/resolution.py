"""Whether the cells are fine enough for the values that depend on position, or sharply on the temperature.

Two meshes can miss a narrow source alike, so comparing their solutions would not show it. Each value is integrated by
the cells' own rule and by a far finer one. Where its bounds leave room for more than was seen, the cell is searched.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError
from femheat.fem import element
from femheat.fem.axes import Turning
from femheat.fem.domain import Domain
from femheat.fem.mapping import jacobian, scale_of
from femheat.fem.peaks import Density, search
from femheat.fem.system import System
from femheat.fem.terms.kirchhoff import KirchhoffConduction
from femheat.mesh.connect import place
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import TEMPERATURE
from femheat.values.switches import is_sharp

_POINTS = 400_000  # for one value
_FEWEST, _MOST = {1: 16, 2: 6, 3: 5}, {1: 256, 2: 48, 3: 12}  # along each direction of a simplex
_WORTH_A_WARNING = 1e-3  # of a value's effect
_NEW = 0.1  # the search is rough, and counts where it differs by more than this part from the fine rule
# By the unit of a value: the power of a peak's width in the rise round it, and whether that rise is in kelvin.
# Otherwise the value is a conductance, and the rise is a part of the range of temperatures.
_NEARBY = {TEMPERATURE: (0, True), "W/m²": (1, True), "W/m³": (2, True), "W/m²K": (1, False), "W/m³K": (2, False)}


@dataclass(frozen=True)
class Miss:
    """What the rule misses of a value in each simplex."""

    density: Density
    parts: Array  # as fractions of the whole integral
    rises: Array  # of the temperature round a peak that went unseen
    is_in_kelvin: bool  # or else the rises are fractions of the range of temperatures
    span: float = math.inf  # that range, once it is known

    @property
    def _nearby(self) -> Array:
        return self.rises / self.span if self.is_in_kelvin else self.rises

    @property
    def size(self) -> float:
        """Errors along an edge that crosses many cells mostly cancel, but must not seem to vanish by chance."""
        domain = self.density.domain
        team, parts = domain.mesh.team, self.parts[domain.mesh.own(domain.cells)]
        return float(max(abs(team.sum(parts.sum())), np.sqrt(team.sum(parts @ parts)), team.largest(self._nearby)))

    @property
    def shares(self) -> Array:
        """Of each simplex in the size."""
        shares = np.abs(self.parts) + self._nearby
        return shares / (shares.sum() + 1e-300)

    @property
    def warning(self) -> str:
        domain = self.density.domain
        worst = domain.mesh.points[domain.nodes[np.argmax(self.shares), 0]].tolist()
        worst = domain.mesh.team.best([np.max(np.abs(self.parts) + self._nearby)], worst)
        return (
            f"{self.density.value.key}: changes too sharply for the cells near {place(worst)}, which miss about "
            f"{100 * min(self.size, 1):.3g} % of its effect. Use smaller cells there, with mesh.local."
        )


def misses(system: System, times: Sequence[float], starts: Mapping[str, object] | None = None) -> Iterator[Miss]:
    """Before a solve. T is taken a little above the case's highest temperature, where a loss does not vanish."""
    highest = system.values.levels[-1]
    pairs = list(_values_of(system))
    pairs += [(system.space.stores[name], own) for name, own in (starts or {}).items() if isinstance(own, Coefficient)]
    for domain, value in pairs:
        for time in (times if "t" in value.variables else times[:1]) if value.spatial else ():
            fixed = {"t": time, "T": np.float64(highest + 1e-3 * (1 + abs(highest)))}
            yield from _misses_of(system, domain, value, fixed, None)


def misses_in(system: System, temperature: Array, before: Sequence[Miss]) -> list[Miss]:
    """In a steady field: the misses from `before` it was known, and anew those of the values that depend on it."""
    found = [miss for miss in before if "T" not in miss.density.value.variables]
    for domain, value in _values_of(system):
        reached = temperature[domain.support]
        if "T" in value.variables and (value.spatial or is_sharp(value, reached.min(), reached.max())):
            found += _misses_of(system, domain, value, {"t": 0.0}, temperature)
    return [replace(miss, span=span_of(temperature)) for miss in found]


def missed_changes(
    system: System, temperature: Array, changes: Mapping[str, Coefficient], time: float = 0.0
) -> Iterator[tuple[Miss, float]]:
    """Of the `changes` of some values, by their keys. Each comes with the heat that is missed, if it supplies any."""
    for domain, value in _values_of(system):
        if (change := changes.get(value.key)) is not None:
            field = temperature if "T" in change.variables else None
            for miss in _misses_of(system, domain, change, {"t": time, "T": temperature[0]}, field):
                gross = float(np.sum(np.abs(change(domain.state([change], time, temperature))) * domain.measure))
                yield miss, miss.size * gross * (value.quantity.unit in ("W/m²", "W/m³"))


def total_missed(found: Sequence[Miss]) -> float:
    """A value that changes in time counts with its worst moment."""
    sizes: dict[tuple[Domain, Coefficient, bool], float] = {}
    for miss in found:
        key = miss.density.domain, miss.density.value, miss.density.is_inverted
        sizes[key] = max(sizes.get(key, 0.0), miss.size)
    return sum(sizes.values())


def span_of(temperature: Array) -> float:
    return float(np.ptp(temperature) + 1e-6 * np.abs(temperature).max() + 1e-100)


def unresolved(found: Sequence[Miss]) -> list[str]:
    worst = {miss.density.value.key: miss for miss in sorted(found, key=lambda miss: miss.size)}
    warnings = [miss.warning for miss in worst.values() if miss.size > _WORTH_A_WARNING]
    return warnings + [
        f"{key}: a function can only be sampled, so a peak narrower than the cells may go unseen. A formula is bounded."
        for key, miss in worst.items()
        if miss.density.value.bounds is None
    ]


def _values_of(system: System) -> Iterator[tuple[Domain, Coefficient]]:
    """Those that the cells sample. Kirchhoff's transform integrates its law exactly."""
    terms = [term for term in system.terms if not isinstance(term, KirchhoffConduction)]
    pairs = [(term.domain, value) for term in terms for value in term.coefficients]
    pairs += [(system.space.patch(patch), law) for patch, law in system.unknowns.held.items()]
    return ((domain, value) for domain, value in pairs if domain.dim)


def _misses_of(
    system: System, domain: Domain, value: Coefficient, fixed: Mapping[str, Any], temperature: Array | None
) -> Iterator[Miss]:
    """A conductivity counts both ways: along a thin layer by itself, and across it by its reciprocal."""
    unit = value.quantity.unit
    is_resistance, is_conductivity = unit == "m²K/W", unit == "W/mK" and value.quantity.low == 0
    power, is_in_kelvin = _NEARBY.get("W/m²K" if is_resistance else unit, (None, False))
    for is_inverted in (False, True) if is_conductivity else (is_resistance,):
        # A value out of range is reported by the solve.
        with suppress(FemheatError), np.errstate(divide="ignore"):
            density = Density(domain, value, is_inverted, power, fixed, temperature)
            with system.space.team.together():
                parts, peaks = _missed(density)
                rises = peaks / _conductivities(density, system) if power and peaks.any() else peaks
            yield Miss(density, parts, rises, is_in_kelvin)


def _conductivities(density: Density, system: System) -> Array:
    """In the middle of the cell of each simplex, the least along any axis."""
    domain, mesh = density.domain, density.domain.mesh
    least = np.full(len(domain.nodes), np.inf)
    for tag, name in enumerate(mesh.regions):
        own = mesh.tags[domain.cells] == tag
        inside = mesh.cells[domain.cells[own]]
        state = {**density.fixed, **{key: column[inside].mean(axis=1) for key, column in density.columns.items()}}
        for value, direction in system.conductivities[name].parts:
            if own.any() and (isinstance(direction, Turning) or direction.trace()):
                least[own] = np.fmin(least[own], np.abs(value.function(state, False)[0]))
    return least


def _missed(density: Density) -> tuple[Array, Array]:
    """For each simplex, the part of the whole integral, and the largest peak, that its rule misses."""
    domain = density.domain
    mesh, dim, nodes = domain.mesh, domain.dim, domain.nodes
    sizes = scale_of(jacobian(mesh.points, nodes[:, : dim + 1]))

    def sample(rows: Array | slice, shapes: Array, weights: Array) -> tuple[Array, Array]:
        """The integrand and the measure at the points of a rule."""
        at = [column[nodes[rows]] @ shapes.T for column in density.columns.values()]
        return density(at), sizes[rows] * weights * mesh.weight(at[0])

    seen, measure = sample(slice(None), domain.rule.values, domain.rule.weights)
    level = 0.0
    if density.value.quantity.unit == TEMPERATURE:  # it is the departure from the rest that counts
        level = float(mesh.team.min(np.min(seen)) - 1e-6 * mesh.team.largest(seen))
    rough = ((seen - level) * measure).sum(axis=1)
    stride = math.ceil(len(nodes) * _FEWEST[dim] ** dim / (4 * _POINTS))  # of a large domain, only some cells
    rows = np.arange(0, len(nodes), stride)
    count = int(
        np.clip((density.effort * _POINTS / len(rows)) ** (1 / dim), max(_FEWEST[dim], mesh.order + 4), _MOST[dim])
    )
    points, weights = element.collapsed_rule(dim, count)
    closely, fine_measure = sample(rows, element.tabulate(dim, mesh.order, points)[0], weights)
    fine, peaks = rough.copy(), np.zeros(len(rough))
    fine[rows] += stride * (((closely - level) * fine_measure).sum(axis=1) - rough[rows])
    own = mesh.own(domain.cells)
    whole = float(mesh.team.sum((np.abs(seen - level) * measure)[own].sum()))
    if density.value.bounds:
        is_searched, integrals, peaks = search(density, level, seen, whole)
        is_new = is_searched & (np.abs(integrals - fine) > _NEW * np.abs(integrals) + np.abs(fine - rough) / 2)
        fine[is_new] = integrals[is_new]
    return (fine - rough) / max(mesh.team.sum(np.abs(fine[own]).sum()), whole, 1e-300), peaks
