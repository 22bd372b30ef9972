"""Steady conduction across plane, cylindrical or spherical layers in perfect contact.

In each layer λ r^(1−k) (r^(k−1) T′)′ + source = 0, with k = 1, 2, 3. A wall starts at r = 0. Areas, heat flows and
resistances are for a square metre of wall, a metre of cylinder, or the whole sphere.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad

from validation.exact import Array

Shape = Literal["wall", "cylinder", "sphere"]
DIMENSION: dict[Shape, int] = {"wall": 1, "cylinder": 2, "sphere": 3}
_UNIT_AREA = {"wall": 1.0, "cylinder": 2 * math.pi, "sphere": 4 * math.pi}


@dataclass(frozen=True)
class Layer:
    name: str
    thickness: float
    conductivity: float
    source: float = 0.0


@dataclass(frozen=True)
class Held:
    temperature: float


@dataclass(frozen=True)
class Flux:
    """In W/m², into the body."""

    flux: float


@dataclass(frozen=True)
class Film:
    """Convection: h (ambient − T) into the body."""

    h: float
    ambient: float


Condition = Held | Flux | Film
CENTRE = Flux(0.0)  # the first condition of a solid body, or a wall's plane of symmetry


@dataclass(frozen=True)
class Stack:
    """Layers from the left or the inside, with a condition on the first face and on the last."""

    shape: Shape
    layers: Sequence[Layer]
    first: Condition
    last: Condition
    inner_radius: float = 0.0

    @property
    def edges(self) -> Array:
        return self.inner_radius + np.cumsum([0.0, *(layer.thickness for layer in self.layers)])

    @property
    def solid(self) -> bool:
        return self.shape != "wall" and self.inner_radius == 0

    def area(self, r: float) -> float:
        return _UNIT_AREA[self.shape] * r ** (DIMENSION[self.shape] - 1)

    def temperature(self, r: ArrayLike) -> Array:
        level, entering = self._start
        return level - self._fall(np.asarray(r, float), entering)

    def summary(self, index: int) -> dict[str, float]:
        """The least, the mean and the greatest temperature of one layer."""
        start, end = self.edges[index : index + 2]
        heat = quad(lambda r: self.area(r) * self.temperature(r), start, end, epsabs=0, epsrel=1e-13)[0]
        places, source = [start, end], self.layers[index].source
        if source:  # the peak lies where no heat flows
            before = zip(self.layers[:index], self.edges, self.edges[1:])
            flow = self._start[1] + sum(layer.source * (self._volume(b) - self._volume(a)) for layer, a, b in before)
            volume = max(self._volume(start) - flow / source, 0)
            places.append(np.clip((volume / self._volume(1)) ** (1 / DIMENSION[self.shape]), start, end))
        found = self.temperature(places)
        return {"min": found.min(), "mean": heat / (self._volume(end) - self._volume(start)), "max": found.max()}

    @property
    def heat_flows(self) -> tuple[float, float]:
        """Into the body, by the first face and by the last."""
        entering = self._start[1]
        return entering, -entering - self._generated

    @property
    def resistance(self) -> float:
        """From face to face."""
        spans = zip(self.layers, self.edges, self.edges[1:])
        return float(sum(self._path(start, end) / layer.conductivity for layer, start, end in spans))

    @property
    def equivalent_conductivity(self) -> float:
        """That of the one material which gives the same shape the same resistance."""
        return float(self._path(self.edges[0], self.edges[-1])) / self.resistance

    @property
    def u_value(self) -> float | None:
        """From one surrounding to the other, by the area of the last face. A given flux has no surrounding."""
        faces = [(self.first, self.edges[0]), (self.last, self.edges[-1])]
        if any(isinstance(condition, Flux) for condition, _ in faces):
            return None
        films = sum(1 / (condition.h * self.area(r)) for condition, r in faces if isinstance(condition, Film))
        return 1 / ((self.resistance + films) * self.area(self.edges[-1]))

    def _volume(self, r: float) -> float:
        return self.area(r) * r / DIMENSION[self.shape]

    def _path(self, start: float, end: Array) -> Array:
        """The integral of dr / area."""
        if self.shape == "wall":
            return end - start
        return (np.log(end / start) if self.shape == "cylinder" else 1 / start - 1 / end) / _UNIT_AREA[self.shape]

    @property
    def _generated(self) -> float:
        spans = zip(self.layers, self.edges, self.edges[1:])
        return sum(layer.source * (self._volume(end) - self._volume(start)) for layer, start, end in spans)

    def _fall(self, r: Array, flow: float) -> Array:
        """T at the first face less T(r), when `flow` enters there: Fourier's law, integrated layer by layer."""
        fall = np.zeros_like(r)
        for layer, start, end in zip(self.layers, self.edges, self.edges[1:]):
            reached = np.clip(r, start, end)
            constant = flow - layer.source * self._volume(start)  # the flow at r is this + source · volume(r)
            if constant:  # at a centre it is zero, and the path is endless
                fall += constant * self._path(start, reached) / layer.conductivity
            fall += layer.source * (reached**2 - start**2) / (2 * DIMENSION[self.shape] * layer.conductivity)
            flow = constant + layer.source * self._volume(end)
        return fall

    @cached_property
    def _start(self) -> tuple[float, float]:
        """The temperature of the first face, and the heat that enters by it."""
        a, b, c = _robin(self.first, self.area(self.edges[0]))
        d, e, f = _robin(self.last, self.area(self.edges[-1]))
        # The last face is at level − resistance · entering − the sources' own fall, and takes in −entering − generated.
        f += d * float(self._fall(np.asarray(self.edges[-1]), 0.0)) + e * self._generated
        if self.solid:
            return f / d, 0.0
        e = -e - d * self.resistance
        return (c * e - b * f) / (a * e - b * d), (a * f - c * d) / (a * e - b * d)


def _robin(condition: Condition, area: float) -> tuple[float, float, float]:
    """The condition as a T + b Q = c, where Q is the heat that enters by the face."""
    if isinstance(condition, Held):
        return 1.0, 0.0, condition.temperature
    if isinstance(condition, Flux):
        return 0.0, 1.0, condition.flux * area
    return 1.0, 1 / (condition.h * area), condition.ambient
