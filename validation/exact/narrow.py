"""Heat that enters in a narrow band or spot, and a loss that starts within a wall."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from validation.exact import Array

_BELL_TERMS = 12  # over the width, the wave number beyond which a bell's terms are below 1e-15
_BAND_TERMS = {1: 400_000, 2: 1500}  # by the number of axes: on the face itself their terms fall only as 1/n²


@dataclass(frozen=True)
class Profile:
    """A density with an integral of 1: an even `band` from centre − width to centre + width, or a Gaussian `bell`."""

    kind: Literal["band", "bell"]
    centre: float
    width: float

    def formula(self, axis: str) -> str:
        if self.kind == "bell":
            return f"exp(-(({axis} - {self.centre!r}) / {self.width!r})^2) / {self.width * math.sqrt(math.pi)!r}"
        return f"({0.5 / self.width!r} if abs({axis} - {self.centre!r}) < {self.width!r} else 0)"

    def twice_integrated(self, x: Array) -> Array:
        s = (x - self.centre) / self.width
        if self.kind == "bell":
            return self.width / 2 * (s * (1 + erf(s)) + np.exp(-(s**2)) / math.sqrt(math.pi))
        return self.width * np.where(s > 1, s, np.maximum(s + 1, 0) ** 2 / 4)

    def cosines(self, length: float, axes: int) -> tuple[Array, Array]:
        """The wave numbers and the coefficients of its cosine series on [0, length], whose ends it must not reach."""
        count = _BELL_TERMS * length / (math.pi * self.width) if self.kind == "bell" else _BAND_TERMS[axes]
        waves: Array = np.arange(math.ceil(count), dtype=float) * (math.pi / length)
        shape = np.exp(-((waves * self.width / 2) ** 2)) if self.kind == "bell" else np.sinc(waves * self.width / np.pi)
        return waves, np.where(waves > 0, 2, 1) / length * np.cos(waves * self.centre) * shape


@dataclass(frozen=True)
class HeatedWall:
    """It releases `power` W/m² along the profile. x = 0 is held at `held`, and the other face has `h` to `ambient`."""

    thickness: float
    conductivity: float
    profile: Profile
    power: float
    held: float
    h: float
    ambient: float

    def temperature(self, x: ArrayLike) -> Array:
        x = np.asarray(x, float)
        return self.held - (self.heat_flow * x + self.power * self.profile.twice_integrated(x)) / self.conductivity

    @property
    def heat_flow(self) -> float:
        """In at x = 0."""
        own_fall = self.power * float(self.profile.twice_integrated(np.array(self.thickness))) / self.conductivity
        return (self.held - self.ambient - own_fall - self.power / self.h) / (
            self.thickness / self.conductivity + 1 / self.h
        )


@dataclass(frozen=True)
class LateLoss:
    """From `start` on, a wall loses `loss` · (T − `ambient`). x = 0 is at `held`, and the other face is insulated."""

    thickness: float
    conductivity: float
    start: float
    loss: float
    held: float
    ambient: float

    @property
    def _skin(self) -> float:
        return math.sqrt(self.conductivity / self.loss)

    @property
    def heat_flow(self) -> float:
        beyond = self._skin / math.tanh((self.thickness - self.start) / self._skin)
        return self.conductivity * (self.held - self.ambient) / (self.start + beyond)

    def temperature(self, x: ArrayLike) -> Array:
        x = np.asarray(x, float)
        plain = self.held - self.ambient - self.heat_flow * np.minimum(x, self.start) / self.conductivity
        within, whole = np.maximum(x - self.start, 0) / self._skin, (self.thickness - self.start) / self._skin
        # This is cosh(whole − within) / cosh(whole), arranged not to overflow.
        return self.ambient + plain * (np.exp(-within) + np.exp(within - 2 * whole)) / (1 + math.exp(-2 * whole))


@dataclass(frozen=True)
class HeatedFace:
    """A plate takes in `power` on its face x = 0, spread by one profile along each of its other axes.

    The face x = `thickness` has `h` to `ambient`, and the edges are insulated. The field is a series of cosines.
    """

    thickness: float
    sides: tuple[float, ...]
    conductivity: float
    profiles: tuple[Profile, ...]
    power: float
    h: float
    ambient: float

    def temperature(self, points: ArrayLike) -> Array:
        series = [profile.cosines(side, len(self.sides)) for profile, side in zip(self.profiles, self.sides)]
        waves = np.sqrt(reduce(np.add.outer, [along**2 for along, _ in series]))
        found = []
        for depth, *across in np.asarray(points, float):
            terms = reduce(np.multiply.outer, [size * np.cos(along * at) for (along, size), at in zip(series, across)])
            found.append(np.sum(terms * self._response(waves, depth)))
        return self.ambient + self.power * np.array(found)

    def mean(self, depth: float) -> float:
        """Over the plane at this depth."""
        return self.ambient + self.power / math.prod(self.sides) * float(self._response(np.zeros(1), depth)[0])

    def _response(self, waves: Array, depth: float) -> Array:
        """The rise at this depth under a unit flux of each wave number."""
        stiffness = self.conductivity * np.where(waves > 0, waves, 1.0)
        echo = (stiffness - self.h) / (stiffness + self.h) * np.exp(-2 * waves * (self.thickness - depth))
        rise = np.exp(-waves * depth) * (1 + echo) / (stiffness * (1 - echo * np.exp(-2 * waves * depth)))
        return np.where(waves > 0, rise, (self.thickness - depth) / self.conductivity + 1 / self.h)
