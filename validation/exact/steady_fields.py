"""Classical solutions of Laplace's equation. Points are rows of coordinates."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from validation.exact import Array


def warm_edge(points: ArrayLike, side: float) -> Array:
    """A square with the edge y = side at 1 and the others at 0, by its sine series.

    From side / 100 below that edge, the first term left out is under 1e-15.
    """
    x, y = np.asarray(points, float).T[:, :, None] / side
    waves = np.pi * np.arange(1, 1000, 2)
    # This is sinh(wave · y) / sinh(wave), arranged not to overflow.
    rise = np.exp(waves * (y - 1)) * np.expm1(-2 * waves * y) / np.expm1(-2 * waves)
    return (4 / waves * np.sin(waves * x) * rise).sum(axis=1)


@dataclass(frozen=True)
class EccentricRing:
    """Between two isothermal circles. The outer is round the origin, and the bore round x = `eccentricity` > 0."""

    bore: float
    radius: float
    eccentricity: float

    @property
    def shape_factor(self) -> float:
        """The heat flow of a metre, over λ ΔT."""
        spread = (self.radius**2 + self.bore**2 - self.eccentricity**2) / (2 * self.radius * self.bore)
        return 2 * math.pi / math.acosh(spread)

    def share(self, points: ArrayLike) -> Array:
        """1 on the bore and 0 outside: a line source and a sink, each the other's image in both circles."""
        middle = (self.radius**2 - self.bore**2 + self.eccentricity**2) / (2 * self.eccentricity)
        sink = middle + math.sqrt(middle**2 - self.radius**2)
        source = self.radius**2 / sink
        x, y = np.asarray(points, float).T
        potential = np.log(np.hypot(x - sink, y) / np.hypot(x - source, y) * self.radius / sink)
        return potential * self.shape_factor / (2 * math.pi)


@dataclass(frozen=True)
class Inclusion:
    """A disc (dimension 2) or a ball (3) round the origin, in an endless matrix.

    Far away the temperature is `level` + `gradient` times the last coordinate. `contrast` is the inclusion's
    conductivity over that of the matrix.
    """

    dimension: int
    radius: float
    contrast: float
    level: float
    gradient: float

    @property
    def dipole(self) -> float:
        """The share of the gradient that the inclusion is spared."""
        return (self.contrast - 1) / (self.contrast + self.dimension - 1)

    def temperature(self, points: ArrayLike) -> Array:
        rows = np.asarray(points, float)
        nearness = self.radius / np.maximum(np.linalg.norm(rows, axis=1), self.radius)
        return self.level + self.gradient * rows[:, -1] * (1 - self.dipole * nearness**self.dimension)

    def formula(self, coordinates: str) -> str:
        """The temperature in the matrix, in coordinates of one letter each."""
        distance = f"sqrt({' + '.join(f'{name}^2' for name in coordinates)})"
        shielded = f"{self.dipole} * ({self.radius} / {distance})^{self.dimension}"
        return f"{self.level} + {self.gradient} * {coordinates[-1]} * (1 - {shielded})"
