"""Steady conduction in a solid cylinder of finite length, as a series of Bessel functions."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

from validation.exact import Array

_TERMS = 2000  # heat flows converge slowest, with a remainder that falls as 1 / terms²


@cache
def _roots(biot: float) -> Array:
    """Of μ J₁(μ) = Bi J₀(μ). Each lies between a zero of J₁ and the next of J₀."""
    held = jn_zeros(0, _TERMS)
    if biot == math.inf:
        return held
    brackets = zip(np.r_[0, jn_zeros(1, _TERMS - 1)], held)
    return np.array([brentq(lambda root: root * j1(root) - biot * j0(root), *ends, xtol=1e-14) for ends in brackets])


@dataclass(frozen=True)
class FiniteCylinder:
    """A uniform source, and a film coefficient on each face: infinity holds the face, and 0 insulates an end.

    The surroundings are at `ambient`, but those of the bottom, z = 0, are warmer by `excess`.
    """

    radius: float
    length: float
    conductivity: float
    ambient: float
    outer: float
    bottom: float
    top: float
    source: float = 0
    excess: float = 0

    def temperature(self, points: ArrayLike) -> Array:
        """At rows of r and z: the parabola of an endless cylinder, and the modes that die away from each end."""
        r, z = np.asarray(points, float).T
        waves, _, lower, upper = self._modes
        endless = self.source * ((self.radius**2 - r**2) / (4 * self.conductivity) + self.radius / (2 * self.outer))
        along = lower * np.exp(-np.outer(z, waves)) + upper * np.exp(-np.outer(self.length - z, waves))
        return self.ambient + endless + (j0(np.outer(r, waves)) * along).sum(axis=1)

    @property
    def heat_flows(self) -> dict[str, float]:
        """Watts into the body."""
        waves, far, lower, upper = self._modes
        conductances = 2 * math.pi * self.radius * self.conductivity * j1(waves * self.radius)
        bottom, top = float(conductances @ (lower - far * upper)), float(conductances @ (upper - far * lower))
        power = self.source * math.pi * self.radius**2 * self.length
        return {"bottom": bottom, "top": top, "outer": -power - bottom - top}

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array, Array]:
        """The wave numbers, what is left of each mode at the far end, and the amplitudes at the bottom and the top."""
        roots = _roots(self.outer * self.radius / self.conductivity)
        waves = roots / self.radius
        far = np.exp(-waves * self.length)
        uniform = 2 * j1(roots) / (roots * (j0(roots) ** 2 + j1(roots) ** 2))
        endless = uniform * self.source / (self.conductivity * waves**2)
        # An end with the grip g = h / (h + λ·wave) emits g times its shortfall, and reflects 1 − 2g of what arrives.
        grip_0, grip_1 = (
            1.0 if h == math.inf else h / (h + self.conductivity * waves) for h in (self.bottom, self.top)
        )
        emitted_0, emitted_1 = grip_0 * (self.excess * uniform - endless), -grip_1 * endless
        echo_0, echo_1 = (1 - 2 * grip_0) * far, (1 - 2 * grip_1) * far
        lower = (emitted_0 + echo_0 * emitted_1) / (1 - echo_0 * echo_1)
        return waves, far, lower, emitted_1 + echo_1 * lower
