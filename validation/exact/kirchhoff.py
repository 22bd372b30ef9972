"""One layer with any λ(T) between held faces. θ = ∫ λ dT is harmonic, and so goes as x, ln r or 1/r."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from validation.exact import Array
from validation.exact.layered import Held, Layer, Shape, Stack


@dataclass(frozen=True)
class Law:
    """λ as a `formula` of T in kelvin, with its antiderivative."""

    formula: str
    theta: Callable[[float], float]


def power_law(conductivity: float, at: float, power: float) -> Law:
    return Law(
        f"{conductivity!r} * (T / {at!r})^({power!r})",
        lambda kelvin: conductivity * at / (power + 1) * (kelvin / at) ** (power + 1),
    )


def exponential_law(conductivity: float, at: float, span: float) -> Law:
    return Law(
        f"{conductivity!r} * exp((T - {at!r}) / {span!r})",
        lambda kelvin: conductivity * span * math.exp((kelvin - at) / span),
    )


def stepped_law(below: float, above: float, at: float) -> Law:
    return Law(
        f"{below!r} if T < {at!r} else {above!r}", lambda kelvin: (below if kelvin < at else above) * (kelvin - at)
    )


@dataclass(frozen=True)
class KirchhoffLayer:
    shape: Shape
    inner_radius: float
    thickness: float
    law: Law
    first: float
    last: float

    @property
    def _of_theta(self) -> Stack:
        first, last = (Held(self.law.theta(kelvin)) for kelvin in (self.first, self.last))
        return Stack(self.shape, [Layer("", self.thickness, 1.0)], first, last, self.inner_radius)

    def temperature(self, r: ArrayLike) -> Array:
        def inverse(theta: float) -> float:
            return brentq(lambda kelvin: self.law.theta(kelvin) - theta, self.first, self.last, xtol=1e-13)

        return np.array([inverse(theta) for theta in self._of_theta.temperature(r)])

    @property
    def heat_flow(self) -> float:
        """In by the first face."""
        return self._of_theta.heat_flows[0]
