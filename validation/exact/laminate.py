"""Transient conduction across any number of plane layers, solved in the Laplace domain and inverted numerically.

In each ply C ∂T/∂t = λ T″ + source · exp(−fading · t) − loss · (T − ambient).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from validation.exact import Array
from validation.exact.layered import Condition, Flux, Held
from validation.exact.talbot import invert

INSULATED = Flux(0.0)


@dataclass(frozen=True)
class Material:
    conductivity: float
    capacity: float  # J/m³K

    @property
    def diffusivity(self) -> float:
        return self.conductivity / self.capacity

    @property
    def effusivity(self) -> float:
        return math.sqrt(self.conductivity * self.capacity)


@dataclass(frozen=True)
class Ply:
    name: str
    material: Material
    initial: float
    source: float = 0.0
    fading: float = 0.0
    loss: float = 0.0
    ambient: float = 0.0


@dataclass(frozen=True)
class Joint:
    """ratio · T_left − T_right = resistance · (the mean flux of the two sides), and the flux gains `source`."""

    ratio: float = 1.0
    resistance: float = 0.0
    source: float = 0.0


@dataclass(frozen=True)
class Laminate:
    """Plies between `edges`. The outermost may be infinite, but must then be cut before `temperature` is asked for."""

    edges: Sequence[float]
    plies: Sequence[Ply]
    joints: Sequence[Joint]
    first: Condition = INSULATED
    last: Condition = INSULATED

    def cut(self, reach: float) -> Self:
        """With its infinite ends brought in to ±reach."""
        return replace(self, edges=[math.copysign(reach, edge) if math.isinf(edge) else edge for edge in self.edges])

    def temperature(self, x: ArrayLike, t: float, ply: int) -> Array:
        def transform(s: complex) -> NDArray:
            amplitudes = self._amplitudes(s)[2 * ply : 2 * ply + 2]
            return self._uniform(s, ply) + amplitudes @ self._waves(s, ply, np.ravel(x))[0]

        return invert(transform, t).reshape(np.shape(x))

    def heat_flows(self, t: float) -> Array:
        """Into the body, by the first face and by the last, in W/m²."""

        def transform(s: complex) -> NDArray:
            amplitudes, last = self._amplitudes(s), len(self.plies) - 1
            first = amplitudes[:2] @ self._waves(s, 0, self.edges[0])[1]
            return np.array([first, -amplitudes[-2:] @ self._waves(s, last, self.edges[-1])[1]])

        return invert(transform, t)

    def _uniform(self, s: complex, index: int) -> complex:
        """What the ply would do if both its faces were insulated."""
        ply = self.plies[index]
        gain = ply.material.capacity * ply.initial + ply.source / (s + ply.fading) + ply.loss * ply.ambient / s
        return gain / (ply.material.capacity * s + ply.loss)

    def _waves(self, s: complex, index: int, x: ArrayLike) -> tuple[NDArray, NDArray]:
        """Temperatures and fluxes of the two solutions that decay from the ply's faces. Unlike cosh, none overflows."""
        ply, (left, right) = self.plies[index], self.edges[index : index + 2]
        decay = np.sqrt((ply.material.capacity * s + ply.loss) / ply.material.conductivity)
        forward, backward = np.exp(-decay * np.subtract(x, left)), np.exp(-decay * np.subtract(right, x))
        return np.array([forward, backward]), ply.material.conductivity * decay * np.array([forward, -backward])

    def _amplitudes(self, s: complex) -> NDArray:
        count = len(self.plies)
        unit = np.eye(2 * count + 1)[-1]

        def face(index: int, edge: int) -> tuple[NDArray, NDArray]:
            """The temperature and the flux along +x, as coefficients of the amplitudes and then of 1."""
            rows = np.zeros((2, 2 * count + 1), complex)
            rows[:, 2 * index : 2 * index + 2] = self._waves(s, index, self.edges[edge])
            return rows[0] + self._uniform(s, index) * unit, rows[1]

        equations = []
        for condition, (level, flux), inward in ((self.first, face(0, 0), 1), (self.last, face(count - 1, count), -1)):
            if isinstance(condition, Held):
                equations.append(level - condition.temperature / s * unit)
            elif isinstance(condition, Flux):
                equations.append(inward * flux - condition.flux / s * unit)
            else:
                equations.append(inward * flux - condition.h * (condition.ambient / s * unit - level))
        for index, joint in enumerate(self.joints):
            (left, arriving), (right, leaving) = face(index, index + 1), face(index + 1, index + 1)
            equations.append(joint.ratio * left - right - joint.resistance * (arriving + leaving) / 2)
            equations.append(leaving - arriving - joint.source / s * unit)
        system = np.array(equations)
        system /= np.abs(system[:, :-1]).max(axis=1, keepdims=True)
        return np.linalg.solve(system[:, :-1], -system[:, -1])
