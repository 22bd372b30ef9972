"""Grey, diffuse radiation: a radiating wall, concentric shells, view factors, and two uniform plates. All in kelvin."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Stefan_Boltzmann as SIGMA
from scipy.linalg import expm
from scipy.optimize import brentq

from validation.exact import Array
from validation.exact.layered import CENTRE, Flux, Held, Layer, Shape, Stack


def radiating_face(held: float, resistance: float, emissivity: float, ambient: float) -> float:
    """The temperature of a face that radiates away what reaches it through `resistance` from a `held` one."""
    return brentq(lambda t: (held - t) / resistance - emissivity * SIGMA * (t**4 - ambient**4), ambient, held)


def exchange(inner: float, outer: float, area_ratio: float = 1.0) -> float:
    """k in q = k (T₁⁴ − T₂⁴) on a convex surface within a concentric one, from their emissivities and A₁/A₂."""
    return SIGMA / (1 / inner + area_ratio * (1 / outer - 1))


@dataclass(frozen=True)
class Shells:
    """Two concentric shells across an empty gap. Pairs are for the inner shell and the outer one."""

    shape: Shape
    radii: tuple[float, float, float, float]
    conductivities: tuple[float, float]
    emissivities: tuple[float, float]

    def area(self, r: float) -> float:
        return self._shell(0, CENTRE, 0).area(r)

    def heated(self, power: float, ambient: float) -> tuple[Stack, Stack]:
        """The inner shell releases `power` evenly, and the outer one radiates it to `ambient` as it does inwards."""
        a, b, c, d = self.radii
        skin = (power / (self.emissivities[1] * SIGMA * self.area(d)) + ambient**4) ** 0.25
        outer = self._shell(1, Flux(power / self.area(c)), skin)
        face = (float(outer.temperature(c)) ** 4 + power / self._coupling) ** 0.25
        volume = (b * self.area(b) - a * self.area(a)) / (3 if self.shape == "sphere" else 2)
        return self._shell(0, CENTRE, face, power / volume), outer

    def held(self, inside: float, outside: float) -> float:
        """The heat that flows outwards when the innermost face and the outermost are held."""
        first, second = (self._shell(index, CENTRE, 0).resistance for index in (0, 1))

        def excess(flow: float) -> float:
            return self._coupling * ((inside - first * flow) ** 4 - (outside + second * flow) ** 4) - flow

        return brentq(excess, 0, (inside - outside) / (first + second))

    @property
    def _coupling(self) -> float:
        inner, outer = map(self.area, self.radii[1:3])
        return inner * exchange(*self.emissivities, inner / outer)

    def _shell(self, index: int, first: Flux, last: float, source: float = 0.0) -> Stack:
        start, end = self.radii[2 * index : 2 * index + 2]
        layer = Layer("shell", end - start, self.conductivities[index], source)
        return Stack(self.shape, [layer], first, Held(last), inner_radius=start)


# Between faces of a cube. A face sees the opposite one and four neighbours, and nothing else.
FACING_SQUARES = (math.log(4 / 3) + 4 * math.sqrt(2) * math.atan(1 / math.sqrt(2))) / math.pi - 1
ADJACENT_SQUARES = (1 - FACING_SQUARES) / 4


@dataclass(frozen=True)
class ScreenedStrips:
    """Two endless strips face each other, with a rectangular bar midway between them, by Hottel's crossed strings.

    A view factor is the crossed strings less the uncrossed, over twice the width. The strings are taut round the bar.
    """

    width: float
    distance: float
    bar_width: float
    bar_height: float

    @property
    def strip_to_strip(self) -> float:
        """Through the two passages beside the bar."""
        rise = self.distance + self.bar_height
        return (math.hypot(self.width - self.bar_width, rise) - rise) / self.width

    @property
    def strip_to_bar(self) -> float:
        margin, below = (self.width - self.bar_width) / 2, (self.distance - self.bar_height) / 2
        crossed = math.hypot(self.width - margin, below) + self.bar_height
        return (crossed - math.hypot(margin, below + self.bar_height)) / self.width

    def bar_temperature(self, lower: float, upper: float, ambient: float) -> float:
        """That of a uniform bar which emits what it absorbs, when every surface is black."""
        share = self.strip_to_bar * self.width / (2 * (self.bar_width + self.bar_height))
        return (share * (lower**4 + upper**4) + (1 - 2 * share) * ambient**4) ** 0.25


@dataclass(frozen=True)
class TwoPlates:
    """A square metre of uniform heater, insulated behind, faces a uniform object, whose back radiates to the room."""

    power: float
    room: float
    insulation: float  # W/m²K
    between: float  # k in k (T⁴ − T⁴), from the heater to the object
    away: float  # the same, from the object to the room

    def gains(self, heater: float, body: float) -> Array:
        """The heat that each plate takes in at these temperatures."""
        passed = self.between * (heater**4 - body**4)
        lost = self.insulation * (heater - self.room), self.away * (body**4 - self.room**4)
        return np.array([self.power - passed - lost[0], passed - lost[1]])

    @cached_property
    def steady(self) -> tuple[float, float]:
        def body(heater: float) -> float:
            return ((self.between * heater**4 + self.away * self.room**4) / (self.between + self.away)) ** 0.25

        heater = brentq(lambda t: self.gains(t, body(t))[0], self.room, self.room + self.power / self.insulation)
        return heater, body(heater)

    @property
    def slopes(self) -> Array:
        """The derivatives of `gains` at the steady state."""
        up, down = (4 * self.between * t**3 for t in self.steady)
        return np.array([[-up - self.insulation, down], [up, -down - 4 * self.away * self.steady[1] ** 3]])


def step_response(capacities: ArrayLike, slopes: Array, heating: ArrayLike, t: float) -> Array:
    """x(t) for capacities · dx/dt = slopes @ x + heating, from x = 0. The slopes may be singular."""
    rates = np.column_stack([slopes, np.asarray(heating)]) / np.asarray(capacities)[:, None]
    return expm(t * np.pad(rates, ((0, 1), (0, 0))))[:-1, -1]
