"""Faydaoğlu's two closed forms: a slab on a half-space, and two half-spaces whose temperatures keep a ratio."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from validation.exact import Array
from validation.exact.laminate import Joint, Laminate, Material, Ply


@dataclass(frozen=True)
class SlabOnHalfSpace:
    """(19) and (20): a slab 0 < x < a, insulated at x = 0, on a base x > a. With the base at 0, (21) and (22)."""

    thickness: float
    slab: Material
    base: Material
    slab_initial: float
    base_initial: float

    @property
    def laminate(self) -> Laminate:
        plies = [Ply("slab", self.slab, self.slab_initial), Ply("base", self.base, self.base_initial)]
        return Laminate([0, self.thickness, math.inf], plies, [Joint()])

    @property
    def ratio(self) -> float:
        """The paper's λ, by which each reflection is weaker than the one before."""
        return (self.slab.effusivity - self.base.effusivity) / (self.slab.effusivity + self.base.effusivity)

    def tail(self, terms: int, t: float) -> float:
        """A bound on all that follows so many terms, at any x, over the initial difference.

        No argument in term n is below n a / √(k₁t), and erfc falls. So from n = N on, a bracket is at most
        2 erfc(N a / √(k₁t)) in (19), and half that in (20). The factors in front are below 1, and Σ|λ|ⁿ is geometric.
        """
        size = abs(self.ratio)
        return 2 * math.erfc(terms * self.thickness / math.sqrt(self.slab.diffusivity * t)) * size**terms / (1 - size)

    def terms(self, t: float, tolerance: float = 1e-14) -> int:
        count = 1
        while self.tail(count, t) > tolerance:
            count += 1
        return count

    def temperature(self, x: ArrayLike, t: float, ply: int, terms: int | None = None) -> Array:
        a, ratio, depth = self.thickness, self.ratio, 2 * math.sqrt(self.slab.diffusivity * t)
        n, at = np.arange(terms or self.terms(t)), np.asarray(x, float)[..., None]
        difference = self.slab_initial - self.base_initial
        if ply == 0:
            brackets = erfc(((2 * n + 1) * a - at) / depth) + erfc(((2 * n + 1) * a + at) / depth)
            return self.slab_initial - difference * (1 - ratio) / 2 * (brackets @ ratio**n)
        beyond = math.sqrt(self.slab.diffusivity / self.base.diffusivity) * (at - a)
        brackets = erfc((2 * n * a + beyond) / depth) - erfc(((2 * n + 2) * a + beyond) / depth)
        return self.base_initial + difference * (1 + ratio) / 2 * (brackets @ ratio**n)


@dataclass(frozen=True)
class HalfSpaces:
    """(38) and (39): u(+0) = α u(−0), with a continuous flux. With one side starting at 0, (34) to (37)."""

    left: Material
    right: Material
    alpha: float
    left_initial: float
    right_initial: float

    @property
    def laminate(self) -> Laminate:
        plies = [Ply("first", self.left, self.left_initial), Ply("second", self.right, self.right_initial)]
        return Laminate([-math.inf, 0, math.inf], plies, [Joint(ratio=self.alpha)])

    @property
    def beta(self) -> float:
        """The paper's √(K₁/K₂), where the two heat capacities are equal as they are there."""
        return self.left.effusivity / self.right.effusivity

    def temperature(self, x: ArrayLike, t: float, ply: int) -> Array:
        rise = (self.right_initial - self.alpha * self.left_initial) / (self.alpha + self.beta)
        if ply == 0:
            return self.left_initial + rise * erfc(np.divide(x, -2 * math.sqrt(self.left.diffusivity * t)))
        return self.right_initial - self.beta * rise * erfc(np.divide(x, 2 * math.sqrt(self.right.diffusivity * t)))
