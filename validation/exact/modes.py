"""Classical series for one material. The decays multiply, to give a square bar or a cylinder of finite length."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

from validation.exact import Array

_TERMS = 100  # from a Fourier number of 1e-3 on, the first left out is below exp(−98)


def plate_decay(position: ArrayLike, fourier: float, biot: float = math.inf) -> Array:
    """What is left of a uniform excess. Lengths are half thicknesses from the mid-plane. Bi = ∞ holds the faces."""
    roots = np.pi * (np.arange(_TERMS) + 0.5)
    if biot < math.inf:
        roots = np.array([brentq(_film, top - np.pi / 2, top, (biot,), xtol=1e-15) for top in roots])
    amplitudes = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots)) * np.exp(-(roots**2) * fourier)
    return np.cos(np.multiply.outer(position, roots)) @ amplitudes


def _film(root: float, biot: float) -> float:
    return root * math.sin(root) - biot * math.cos(root)


def rod_decay(position: ArrayLike, fourier: float) -> Array:
    """What is left of a uniform excess in a long cylinder with a held surface. Lengths are in radii."""
    roots = jn_zeros(0, _TERMS)
    return j0(np.multiply.outer(position, roots)) @ (2 / (roots * j1(roots)) * np.exp(-(roots**2) * fourier))


@dataclass(frozen=True)
class SwungWall:
    """It starts at 0. The face x = 0 stays there, and the other follows amplitude · sin(omega · t)."""

    thickness: float
    diffusivity: float
    amplitude: float
    omega: float

    def temperature(self, x: ArrayLike, t: float) -> Array:
        """The periodic state, and the modes that cancel it at the start."""
        share, n = np.divide(x, self.thickness), np.arange(1, _TERMS + 1)
        wave = self.thickness * np.sqrt(1j * self.omega / self.diffusivity)
        periodic = np.imag(np.exp(1j * self.omega * t) * np.sinh(wave * share) / np.sinh(wave))
        rates = self.diffusivity * (np.pi * n / self.thickness) ** 2
        first = -2 * (-1.0) ** n / (np.pi * n) * self.omega * rates / (rates**2 + self.omega**2)
        return self.amplitude * (periodic + np.sin(np.multiply.outer(share, np.pi * n)) @ (first * np.exp(-rates * t)))
