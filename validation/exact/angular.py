"""Fields that vary round a cylinder or a sphere as one harmonic. Points are rows of x, y and, in space, z."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import lpmv

from validation.exact import Array
from validation.exact.layered import Layer


def surface_harmonic(points: ArrayLike, degree: int, order: int) -> Array:
    """Pₗᵐ(sin θ) cos mφ, without the sign (−1)ᵐ. θ is the latitude."""
    x, y, z = np.asarray(points, float).T
    return (-1) ** order * lpmv(order, degree, z / np.hypot(np.hypot(x, y), z)) * np.cos(order * np.arctan2(y, x))


@dataclass(frozen=True)
class Rippled:
    """Layers round a bore that is held at `inside`. The outer face is held at `outside` + `ripple` · harmonic.

    The harmonic is cos nφ on a cylinder, with n the `degree`, and a surface harmonic on a sphere. At every joint the
    flux is continuous, and the outer side is at `ratio` times the temperature of the inner one.
    """

    shape: Literal["cylinder", "sphere"]
    inner_radius: float
    layers: Sequence[Layer]
    inside: float
    outside: float
    ripple: float
    degree: int
    order: int = 0
    ratio: float = 1.0

    @property
    def edges(self) -> Array:
        return self.inner_radius + np.cumsum([0.0, *(layer.thickness for layer in self.layers)])

    def temperature(self, points: ArrayLike) -> Array:
        points = np.asarray(points, float)
        if self.shape == "sphere":
            r, harmonic = np.linalg.norm(points, axis=1), surface_harmonic(points, self.degree, self.order)
        else:
            r, harmonic = np.hypot(*points.T[:2]), np.cos(self.degree * np.arctan2(points[:, 1], points[:, 0]))
        layer = np.searchsorted(self.edges[1:-1], r)
        mean, wave = (np.sum(self._basis(n, r)[0] * own[layer].T, axis=0) for n, own in self._weights.items())
        return mean + wave * harmonic

    @property
    def heat_flow(self) -> float:
        """In by the bore, for a metre of cylinder or the whole sphere. The harmonic adds up to nothing."""
        r = self.inner_radius
        area = 2 * math.pi * r if self.shape == "cylinder" else 4 * math.pi * r**2
        return float(-self.layers[0].conductivity * area * self._basis(0, r)[1] @ self._weights[0][0])

    def _basis(self, degree: int, r: Array | float) -> Array:
        """The two radial solutions in the first row, and their slopes in the second."""
        s = np.asarray(r) / self.inner_radius
        if self.shape == "cylinder" and not degree:
            return np.array([[s**0, np.log(s)], [0 * s, 1 / r]])
        powers = (degree, -degree - (self.shape == "sphere"))
        return np.array([[s**power for power in powers], [power * s**power / r for power in powers]])

    @cached_property
    def _weights(self) -> dict[int, Array]:
        """For the mean and for the harmonic: the weights of the two radial solutions in each layer."""
        return {0: self._fit(0, self.inside, self.outside), self.degree: self._fit(self.degree, 0.0, self.ripple)}

    def _fit(self, degree: int, first: float, last: float) -> Array:
        # Each matrix takes the first layer's weights to another layer's.
        carried = [np.eye(2)]
        for below, above, r in zip(self.layers, self.layers[1:], self.edges[1:]):
            basis, jump = self._basis(degree, r), np.diag([self.ratio, below.conductivity / above.conductivity])
            carried.append(np.linalg.solve(basis, jump @ basis @ carried[-1]).astype(float))
        faces = [self._basis(degree, self.edges[0])[0], self._basis(degree, self.edges[-1])[0] @ carried[-1]]
        return np.array(carried) @ np.linalg.solve(faces, [first, last])


@dataclass(frozen=True)
class Tube:
    """T = level + a z ln r + b (r² − 2z²) + c z r² cos 2φ, with r and z in units of `length`. Each term is harmonic."""

    length: float
    level: float
    a: float
    b: float
    c: float

    def temperature(self, points: ArrayLike) -> Array:
        x, y, z = np.asarray(points, float).T / self.length
        r = np.hypot(x, y)
        return self.level + self.a * z * np.log(r) + self.b * (r**2 - 2 * z**2) + self.c * z * (x**2 - y**2)


@dataclass(frozen=True)
class Envelope:
    """A thin spherical skin that takes in `flux` · harmonic and is cooled on one side.

    C d ∂T/∂t = λ d ∇²T + flux · Y − h (T − ambient), where ∇²Y = −l (l + 1) Y / r². It starts at the ambient.
    """

    radius: float
    thickness: float
    conductivity: float
    heat_capacity: float
    h: float
    ambient: float
    flux: float
    degree: int
    order: int

    @property
    def conductance(self) -> float:
        """The W/m² that a kelvin of the harmonic loses, along the skin and to the air."""
        return self.conductivity * self.thickness * self.degree * (self.degree + 1) / self.radius**2 + self.h

    @property
    def time_constant(self) -> float:
        return self.heat_capacity * self.thickness / self.conductance

    def temperature(self, points: ArrayLike, t: float = math.inf) -> Array:
        amplitude = -self.flux / self.conductance * math.expm1(-t / self.time_constant)
        return self.ambient + amplitude * surface_harmonic(points, self.degree, self.order)
