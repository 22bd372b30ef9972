"""Stored heat, as enthalpy: H(T) = ∫ C dT plus latent heat, in J/m³. Stepping H cannot jump over a peak in C."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, RangeError
from femheat.fem.space import Space
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.term import Account
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.values import Values

NARROWEST_MELT = 0.1  # K; a pure substance melts over this range about its melting point
_PANEL, _WIDENING = 1 / 128, 300.0  # panels are 1/128 K wide near the reference, and twice that 500 K away
_BESIDE = 1e-10  # K
_INVERTING_STEPS = 8  # enough where the law changes a hundredfold within a panel
_HEADROOM = 20  # K; a table grows by this much more than is asked, so that it need not grow at every step


class Antiderivative:
    """∫ of a product of laws of T from `reference`, by Simpson's rule on fixed panels that are filled in as needed."""

    def __init__(self, laws: Sequence[Coefficient], reference: float, steps: Iterable[float] = ()) -> None:
        self._laws, self._reference = laws, reference
        # A jump lies within a panel that is too narrow to count.
        self._beside_steps = np.add.outer(np.array(list(steps), float), [-_BESIDE, _BESIDE]).ravel()
        self._tabulate(reference, reference)

    def law(self, temperature: Any) -> Any:
        return math.prod(law({"T": temperature}) for law in self._laws)

    def _tabulate(self, low: float, high: float) -> None:
        first, last = np.arcsinh((np.array([low, high]) - self._reference) / _WIDENING) * _WIDENING / _PANEL
        panels = np.arange(np.floor(first), np.floor(last) + 2)
        edges = self._reference + _WIDENING * np.sinh(panels * _PANEL / _WIDENING)
        for points in (self._beside_steps, *(law.points("T") for law in self._laws)):
            edges = np.union1d(edges, points[(points > edges[0]) & (points < edges[-1])])
        ends, middles, widths = self.law(edges), self.law((edges[1:] + edges[:-1]) / 2), np.diff(edges)
        a, b = ends[:-1], ends[1:]
        parts, anchor = widths * (a + 4 * middles + b) / 6, np.searchsorted(edges, self._reference)
        # Summed outwards from the reference, so that a longer table repeats a shorter one to the last bit.
        totals = np.r_[-np.cumsum(parts[:anchor][::-1])[::-1], 0, np.cumsum(parts[anchor:])]
        self._edges = edges
        self._cubic = np.array(
            [totals[:-1], a, (4 * middles - 3 * a - b) / 2 / widths, 2 / 3 * (a + b - 2 * middles) / widths**2]
        )

    def __call__(self, temperature: Array) -> Array:
        low, high = float(temperature.min()), float(temperature.max())
        if not abs(low) + abs(high) < 1e9:
            raise RangeError(self._laws[0].key, "the temperature runs beyond 1e9", "Check the sources.")
        if low < self._edges[0] or high >= self._edges[-1]:
            low, high = min(low, self._edges[0]), max(high, self._edges[-2])
            with suppress(RangeError):  # the law may not reach so far
                self._tabulate(low - _HEADROOM, high + _HEADROOM)
            if low < self._edges[0] or high >= self._edges[-1]:
                self._tabulate(low, high)
        panel = np.clip(np.searchsorted(self._edges, temperature, "right") - 1, 0, len(self._edges) - 2)
        along, (total, first, second, third) = temperature - self._edges[panel], self._cubic[:, panel]
        return total + along * (first + along * (second + along * third))

    def inverse(self, integral: Array) -> Array:
        """The temperatures at which it has these values. Beyond what is filled in, the last panel is carried on."""
        panel = np.clip(np.searchsorted(self._cubic[0], integral, "right") - 1, 0, len(self._edges) - 2)
        (total, first, second, third), widths = self._cubic[:, panel], np.diff(self._edges)[panel]
        along = np.zeros(len(integral))
        for _ in range(_INVERTING_STEPS):  # Newton's method, within one panel
            along = np.clip(along, 0, widths)
            slope = np.maximum(first + along * (2 * second + 3 * along * third), 1e-3 * first)
            along = along + (integral - total - along * (first + along * (second + along * third))) / slope
        return self._edges[panel] + along


def capacity_factors(region: Values) -> list[Coefficient]:
    """The values whose product is C."""
    capacity, density, specific = (region.get(name) for name in ("heat_capacity", "density", "specific_heat"))
    factors = [capacity] if capacity else [density, specific] if density and specific else []
    if not factors:
        cause = "has no heat capacity"
        if density or specific:
            cause += f", for want of a {'specific_heat' if density else 'density'}"
        raise InputError(region.key, cause, "Give density and specific_heat, or heat_capacity.")
    for factor in factors:
        if factor.spatial and "T" in factor.variables:
            remedy = "Let density depend on position and specific_heat on T, or use several regions."
            raise InputError(factor.key, "cannot depend on both T and position", remedy)
    return factors


class Storage(Exchange):
    """Its "residual" is ∫ H φ, counted from the temperature `reference`, and its tangent is the capacity matrix."""

    def __init__(self, name: str, space: Space, region: Values, reference: float) -> None:
        self.account, self.reference = Account("storage", name), reference
        self.domain = space.region(name, fronts=region.get("melting", "latent_heat") is not None)
        factors = capacity_factors(region)
        laws = [factor for factor in factors if "T" in factor.variables]
        self._fixed = [factor for factor in factors if "T" not in factor.variables]
        self._sensible = Antiderivative(laws, reference) if laws else None
        self._latent = region.at("melting").number("latent_heat") or 0.0
        self.coefficients, self.melts = factors, self._latent > 0
        self.nonlinear = bool(laws) or self.melts
        if region.get("melting", "solidus"):
            solidus, liquidus = (float(region.at("melting")[name]) for name in ("solidus", "liquidus"))
            if liquidus < solidus:
                raise InputError(f"{region.key}.melting.liquidus", "is below the solidus", "Exchange the two.")
            self._middle, self._width = (solidus + liquidus) / 2, liquidus - solidus or NARROWEST_MELT
            self._density = region["density"]
            self.coefficients = list(dict.fromkeys([*factors, self._density]))

    def _latent_per_volume(self, state: Variables) -> Any:
        return self._latent * self._density({**state, "T": np.float64(self._middle)})

    def outflow(self, state: Variables) -> Any:
        temperature = state["T"]
        rise = self._sensible(temperature) if self._sensible else temperature - self.reference
        enthalpy = rise * math.prod(factor(state) for factor in self._fixed)
        if self.melts:
            molten = np.clip((temperature - self._middle) / self._width + 0.5, 0, 1)
            enthalpy = enthalpy + self._latent_per_volume(state) * molten
        return enthalpy

    def slopes(self, state: Variables) -> tuple[Any, Any]:
        capacity = math.prod(factor(state) for factor in self._fixed)
        if self._sensible:
            capacity = capacity * self._sensible.law(state["T"])
        if self.melts:
            mushy = np.abs(state["T"] - self._middle) < self._width / 2
            capacity = capacity + mushy * self._latent_per_volume(state) / self._width
        return capacity, capacity

    def anchors(self, time: float) -> Array:
        return np.ones(len(self.domain.nodes), bool)
