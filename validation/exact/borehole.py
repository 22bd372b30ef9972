"""A borehole as a cylindrical surface that releases heat into uniform ground, within and without."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ive, kve

from validation.exact import Array
from validation.exact.talbot import invert

_SOLVED = 60  # times, between which a long series is interpolated in the logarithm of time


@dataclass(frozen=True)
class CylindricalSource:
    radius: float
    conductivity: float
    capacity: float

    def rise(self, times: ArrayLike) -> Array:
        """At its wall, for one watt per metre: the original of I₀(βR) K₀(βR) / (2π λ s), with β² = s C / λ."""
        from scipy.interpolate import CubicSpline

        def transform(s: complex) -> complex:
            z = self.radius * np.sqrt(s * self.capacity / self.conductivity)
            return complex(ive(0, z) * kve(0, z) * np.exp(-1j * z.imag) / (2 * np.pi * self.conductivity * s))

        asked = np.asarray(times, float)
        solved = np.geomspace(asked.min() / 1.1, asked.max() * 1.1, _SOLVED)
        return CubicSpline(np.log(solved), [invert(transform, time) for time in solved])(np.log(asked))
