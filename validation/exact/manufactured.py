"""A temperature chosen to meet the laws of a curved contact, and the source that makes it a solution.

Two shells lie round the origin: rings in dimension 2, hollow balls in 3. With ρ the distance from the origin and m the
cosine of the angle from the last axis, each has

    T = U(m) + S(m) w(ρ),    w = ℓ (exp((ρ − joint) / ℓ) − 1).

At the joint w = 0 and w′ = 1, so U is the temperature there and S its slope. The inner U and the flux q across the
joint are chosen, both linear in m. The outer U = ratio · U − resistance · q and both S = −q / λ(U) follow.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from validation.exact import Array


@dataclass(frozen=True)
class Material:
    """It conducts `across` / (1 + bT) along the radius, and `along` / (1 + bT) at right angles to it."""

    across: float
    along: float
    b: float


@dataclass(frozen=True)
class JoinedShells:
    """Side 0 is the inner shell. Formulas are in `coordinates`, of one letter each: "xy", "rz" or "xyz"."""

    coordinates: str
    radii: tuple[float, float, float]
    materials: tuple[Material, Material]
    joint_temperature: tuple[float, float]
    joint_flux: tuple[float, float]
    bend: float
    ratio: float = 1
    resistance: float = 0

    @property
    def dimension(self) -> int:
        return 2 if self.coordinates == "xy" else 3

    def temperature(self, side: int, points: ArrayLike) -> Array:
        rows = np.asarray(points, float)
        distance, (level, slope) = np.linalg.norm(rows, axis=1), self._profile(side)
        cosine = rows[:, -1] / distance
        return level(cosine) + slope(cosine) * self.bend * np.expm1((distance - self.radii[1]) / self.bend)

    def temperature_formula(self, side: int) -> str:
        return self._derivative(side, 0)

    def conductivity_formulas(self, side: int) -> list[list[str]]:
        """The matrix in the model's own axes, where it is full and varies with both T and the position."""
        material, names = self.materials[side], self.coordinates
        radial = f"({material.across - material.along})/{self._square}"
        return [
            [f"({material.along * (i == j)}+{radial}*{min(i, j)}*{max(i, j)})/(1+({material.b})*T)" for j in names]
            for i in names
        ]

    def source_formula(self, side: int) -> str:
        """−div(λ grad T), of the position alone."""
        material, m, turns = self.materials[side], self._cosine, self.dimension - 1
        t, t_m, t_mm = (self._derivative(side, order) for order in range(3))
        t_r, softening = self._radial_slope(side), f"(1+({material.b})*{t})"
        # As w″ = w′ / ℓ, the second derivative along the radius is the first over ℓ.
        radial = f"{t_r}*(1/{self.bend}+{turns}/sqrt{self._square}-({material.b})*{t_r}/{softening})"
        angular = f"((1-{m}^2)*({t_mm}-({material.b})*{t_m}^2/{softening})-{turns}*{m}*{t_m})/{self._square}"
        return f"-({material.across}*{radial}+{material.along}*{angular})/{softening}"

    def ambient_formula(self, h: float) -> str:
        """The surroundings that draw the right flux from the outer face through a film of coefficient h."""
        material, t = self.materials[1], self.temperature_formula(1)
        return f"{t}+{material.across / h}*{self._radial_slope(1)}/(1+({material.b})*{t})"

    def _profile(self, side: int) -> tuple[Polynomial, Polynomial]:
        """U and S."""
        level, flux, material = Polynomial(self.joint_temperature), Polynomial(self.joint_flux), self.materials[side]
        if side:
            level = self.ratio * level - self.resistance * flux
        return level, -flux * (1 + material.b * level) / material.across

    def _derivative(self, side: int, order: int) -> str:
        """Of T by m."""
        level, slope = (self._written(part.deriv(order)) for part in self._profile(side))
        return f"({level}+{slope}*{self.bend}*({self._growth}-1))"

    def _radial_slope(self, side: int) -> str:
        return f"{self._written(self._profile(side)[1])}*{self._growth}"

    def _written(self, polynomial: Polynomial) -> str:
        first, *others = (f"{value:.12g}" for value in polynomial.coef)
        return f"({first}" + "".join(f"+{self._cosine}*({value}" for value in others) + ")" * len(polynomial.coef)

    @property
    def _square(self) -> str:
        return f"({'+'.join(f'{name}^2' for name in self.coordinates)})"

    @property
    def _cosine(self) -> str:
        return f"({self.coordinates[-1]}/sqrt{self._square})"

    @property
    def _growth(self) -> str:
        return f"exp((sqrt{self._square}-{self.radii[1]})/({self.bend}))"
