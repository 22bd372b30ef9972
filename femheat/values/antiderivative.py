"""Integrals of laws of T, tabulated once: the enthalpy, and Kirchhoff's θ."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import RangeError
from femheat.values.coefficient import Coefficient
from femheat.values.switches import thresholds_in_temperature

_PANEL, _WIDENING = 1 / 128, 300.0  # panels are 1/128 K wide near the reference, and twice that 500 K away
_MANY = 1000  # temperatures, from which a search for each one's panel is slow
_BESIDE = np.r_[
    1e-10, np.geomspace(1e-6, 0.05, 40)
]  # K; further edges round a jump or a steep ramp, which move with it
_INVERTING_STEPS = 8  # enough where the law changes a hundredfold within a panel
_HEADROOM = 20  # K; a table grows by this and by its own width more than is asked, so that it seldom has to


class Antiderivative:
    """∫ of a product of laws of T from `reference`, by Simpson's rule on fixed panels that are filled in as needed."""

    def __init__(self, laws: Sequence[Coefficient], reference: float) -> None:
        self._laws, self._reference = laws, reference
        # A jump lies within a panel that is too narrow to count.
        steps = np.concatenate([thresholds_in_temperature(law) for law in laws])
        self._beside_steps = np.add.outer(steps, np.r_[-_BESIDE, _BESIDE]).ravel()
        self._tabulate(reference, reference)

    def law(self, temperature: Any) -> Any:
        return math.prod(law({"T": temperature}) for law in self._laws)

    def _number(self, temperature: Array) -> Array:
        """Of the fixed panel that holds it, with a fraction."""
        return np.arcsinh((temperature - self._reference) / _WIDENING) * (_WIDENING / _PANEL)

    def _tabulate(self, low: float, high: float) -> None:
        first, last = self._number(np.array([low, high]))
        panels = np.arange(np.floor(first), np.floor(last) + 2)
        edges = fixed = self._reference + _WIDENING * np.sinh(panels * _PANEL / _WIDENING)
        for points in (self._beside_steps, *(law.points("T") for law in self._laws)):
            points = np.unique(points[(points > edges[0]) & (points < edges[-1])])
            points = points[edges[np.searchsorted(edges, points)] != points]
            edges = np.insert(edges, np.searchsorted(edges, points), points)
        ends, middles, widths = self.law(edges), self.law((edges[1:] + edges[:-1]) / 2), np.diff(edges)
        a, b = ends[:-1], ends[1:]
        parts, anchor = widths * (a + 4 * middles + b) / 6, np.searchsorted(edges, self._reference)
        # Summed outwards from the reference, so that a longer table repeats a shorter one to the last bit.
        totals = np.r_[-np.cumsum(parts[:anchor][::-1])[::-1], 0, np.cumsum(parts[anchor:])]
        self._edges, self._first, places = edges, panels[0], np.searchsorted(edges, fixed)
        self._fixed = np.where(np.diff(places) > 1, -1, places[:-1])
        self._cubic = np.array(
            [totals[:-1], a, (4 * middles - 3 * a - b) / 2 / widths, 2 / 3 * (a + b - 2 * middles) / widths**2]
        )

    def _extend(self, low: float, high: float) -> None:
        if not abs(low) + abs(high) < 1e9:
            raise RangeError(self._laws[0].key, "the temperature runs beyond 1e9", "Check the sources.")
        first, last = self._edges[0], self._edges[-2]
        for room in (_HEADROOM + last - first, _HEADROOM, _HEADROOM / 10):
            with suppress(RangeError):  # the law may not reach so far
                return self._tabulate(low - room if low < first else first, high + room if high > last else last)
        return self._tabulate(min(low, first), max(high, last))

    def _panels(self, temperature: Array) -> tuple[Array, Array]:
        """How far each temperature lies into its panel, and that panel's cubic."""
        low, high = float(temperature.min(initial=self._reference)), float(temperature.max(initial=self._reference))
        if not self._edges[0] <= low <= high < self._edges[-1]:
            self._extend(low, high)
        if temperature.size < _MANY:
            panel = np.searchsorted(self._edges[1:-1], temperature, "right")
        else:  # the fixed panels follow a formula, and only those that hold a point of the law need a search
            fixed = (self._number(temperature) - self._first).astype(np.intp).clip(0, len(self._fixed) - 1)
            panel = self._fixed.take(fixed)
            is_cut = panel < 0
            panel[is_cut] = np.searchsorted(self._edges[1:-1], temperature[is_cut], "right")
        return temperature - self._edges.take(panel), self._cubic.take(panel, axis=1)

    def __call__(self, temperature: Array) -> Array:
        along, (total, first, second, third) = self._panels(temperature)
        return total + along * (first + along * (second + along * third))

    def slope(self, temperature: Array) -> Array:
        """The law itself, which the table gives more quickly than a long formula."""
        along, (_, first, second, third) = self._panels(temperature)
        return first + along * (2 * second + 3 * along * third)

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


@lru_cache(maxsize=16)
def antiderivative(laws: tuple[Coefficient, ...], reference: float) -> Antiderivative:
    """All runs of one problem share it."""
    return Antiderivative(laws, reference)
