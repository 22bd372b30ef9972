"""A wall whose conductivity is linear in the temperature."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from validation.exact import Array


@dataclass(frozen=True)
class LinearWall:
    """−λ₀ (1 + bT) T′ = flux, from T(0) = `surface`. So (1 + bT)² falls by 2 b flux / λ₀ a metre."""

    conductivity: float
    b: float
    surface: float
    flux: float

    def temperature(self, x: ArrayLike) -> Array:
        start, fall = 1 + self.b * self.surface, self.flux * np.asarray(x, float) / self.conductivity
        # This is (√(start² − 2 b fall) − 1) / b, arranged to hold at b = 0 too.
        return self.surface - 2 * fall / (start + np.sqrt(start**2 - 2 * self.b * fall))

    @property
    def limit(self) -> float:
        """The depth at which the conductivity reaches zero. No thicker wall can carry the flux."""
        if self.b * self.flux <= 0:
            return math.inf
        return self.conductivity * (1 + self.b * self.surface) ** 2 / (2 * self.b * self.flux)
