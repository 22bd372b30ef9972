"""Plane fields that go as r^ν about the origin with ν < 1, so that the flux there is infinite.

Each is the real part of an analytic function. λ times the imaginary part is a stream function: the heat that enters by
a stretch of the outline is its rise along that stretch, going anticlockwise.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from validation.exact import Array


@dataclass(frozen=True)
class Singular(ABC):
    """The origin is at `level`, and the field has the size `rise` at the distance `length`."""

    level: float
    rise: float
    length: float

    @abstractmethod
    def _potential(self, r: Array, angle: Array) -> tuple[Array, Array]:
        """The temperature and the stream function for a unit rise, with r in lengths and the angle in [0, 2π)."""

    def _at(self, points: ArrayLike) -> tuple[Array, Array]:
        x, y = np.asarray(points, float).T
        return self._potential(np.hypot(x, y) / self.length, np.arctan2(y, x) % (2 * math.pi))

    def temperature(self, points: ArrayLike) -> Array:
        return self.level + self.rise * self._at(points)[0]

    def heat_flow(self, start: ArrayLike, end: ArrayLike) -> float:
        """W/m into a body that lies to the left of the way from `start` to `end`."""
        return self.rise * float(self._at(end)[1] - self._at(start)[1])


@dataclass(frozen=True)
class Wedge(Singular):
    """r^ν sin νθ. It is at the level along θ = 0 and θ = π/ν, and no heat crosses the line half way between them."""

    conductivity: float
    exponent: float

    def _potential(self, r: Array, angle: Array) -> tuple[Array, Array]:
        size, phase = r**self.exponent, self.exponent * angle
        return size * np.sin(phase), -self.conductivity * size * np.cos(phase)


@dataclass(frozen=True)
class Quadrant(Singular):
    """A better conductor fills x, y > 0, and a poorer one the rest. The field is even about their diagonal."""

    inside: float
    outside: float

    @cached_property
    def exponent(self) -> float:
        """The root of λ₁ tan(νπ/4) + λ₂ tan(3νπ/4), which makes the flux continuous."""

        def mismatch(nu: float) -> float:
            return self.inside * math.tan(nu * math.pi / 4) + self.outside * math.tan(3 * nu * math.pi / 4)

        return brentq(mismatch, 2 / 3 + 1e-12, 1, xtol=1e-15)

    @property
    def gain(self) -> float:
        """The factor on the field outside, which makes the temperature continuous."""
        return math.cos(self.exponent * math.pi / 4) / math.cos(3 * self.exponent * math.pi / 4)

    def _potential(self, r: Array, angle: Array) -> tuple[Array, Array]:
        within = angle <= math.pi / 2
        size = np.where(within, 1, self.gain) * r**self.exponent
        phase = self.exponent * (angle - np.where(within, 1, 5) * math.pi / 4)
        return size * np.cos(phase), np.where(within, self.inside, self.outside) * size * np.sin(phase)
