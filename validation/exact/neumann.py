"""Neumann's solution: a melt in x > 0 freezes from a face that is held below its melting point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx

from validation.exact import Array
from validation.exact.laminate import Material


@dataclass(frozen=True)
class Freezing:
    solid: Material
    liquid: Material
    latent_heat: float  # J/m³
    face: float
    melting_point: float
    initial: float

    @cached_property
    def constant(self) -> float:
        """The front is at 2 · constant · √(a t), with the solid's a. It moves as fast as its latent heat is removed."""

        def surplus(constant: float) -> float:
            removed = self.solid.effusivity * (self.melting_point - self.face) / math.erf(constant)
            arriving = self.liquid.effusivity * (self.initial - self.melting_point) / erfcx(constant * self._stretch)
            released = self.latent_heat * constant * math.sqrt(math.pi * self.solid.diffusivity)
            return removed * math.exp(-(constant**2)) - arriving - released

        return brentq(surplus, 1e-9, 10, xtol=1e-15)

    @property
    def _stretch(self) -> float:
        return math.sqrt(self.solid.diffusivity / self.liquid.diffusivity)

    def front(self, t: float) -> float:
        return 2 * self.constant * math.sqrt(self.solid.diffusivity * t)

    def heat_flow(self, t: float) -> float:
        """Into the body, in W/m²."""
        return (
            self.solid.effusivity * (self.face - self.melting_point) / math.erf(self.constant) / math.sqrt(math.pi * t)
        )

    def temperature(self, x: ArrayLike, t: float) -> Array:
        depth = np.divide(x, 2 * math.sqrt(self.solid.diffusivity * t))
        solid = self.face + (self.melting_point - self.face) * erf(depth) / erf(self.constant)
        cooled = erfc(depth * self._stretch) / erfc(self.constant * self._stretch)
        return np.where(depth < self.constant, solid, self.initial - (self.initial - self.melting_point) * cooled)
