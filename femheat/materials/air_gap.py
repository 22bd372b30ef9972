"""An unventilated air layer as a solid that conducts as much, by ISO 6946's annex on airspaces."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Flow = Literal["horizontal", "up", "down"]

DENSITY, SPECIFIC_HEAT = 1.23, 1008.0  # of air, by ISO 10456
THICKEST = 0.3  # m, for which the standard holds
_SIGMA = 5.670374419e-8
_AT_REST = 0.025  # W/mK
_NARROW = 10  # a gap that is less than so many thicknesses wide radiates to its own ends too
# h_a in W/m²K is the greatest of conduction, a · d^m, and b · ΔT^n · d^m, which takes over at about 5 K.
_CONVECTION = {
    "horizontal": (1.25, 0.73, 1 / 3, 0.0),
    "up": (1.95, 1.14, 1 / 3, 0.0),
    "down": (0.12, 0.09, 0.187, -0.44),
}


@dataclass(frozen=True)
class Gap:
    """λ = d · (h_a + h_r), with the thickness d along the heat flow. Lengths are in metres."""

    flow: Flow
    emissivities: tuple[float, float]
    thickness: float
    width: float = math.inf

    def by_radiation(self, kelvin: Any) -> Any:
        """d · h_r in W/mK. Its integral across the gap gives the exchange of two grey planes exactly."""
        first, second = self.emissivities
        slimness = self.thickness / self.width if self.width < _NARROW * self.thickness else 0.0
        resistance = 1 / first + 1 / second - 2 + 2 / (1 + math.hypot(1, slimness) - slimness)
        return self.thickness * 4 * _SIGMA * np.abs(kelvin) ** 3 / resistance

    def by_air(self, gradient: Any) -> tuple[Any, Any]:
        """d · h_a in W/mK, with ΔT = d · gradient; and its derivative by the logarithm of the gradient."""
        (gentle, factor, power, of_thickness), thickness = _CONVECTION[self.flow], self.thickness
        least = max(_AT_REST, gentle * thickness ** (1 + of_thickness))
        stirred = factor * (thickness * gradient) ** power * thickness ** (1 + of_thickness)
        return np.maximum(least, stirred), power * stirred * (stirred > least)
