"""Stored heat, as enthalpy: H(T) = ∫ C dT plus latent heat, in J/m³. Stepping H cannot jump over a peak in C."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.space import Space
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.term import Account, Heat
from femheat.linalg.scatter import Block
from femheat.problem.melting import Smoothing, melts
from femheat.values.antiderivative import antiderivative
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.values import Values


def capacity_factors(region: Values) -> list[Coefficient]:
    """The values whose product is C."""
    capacity, density, specific = (region.get(name) for name in ("heat_capacity", "density", "specific_heat"))
    factors = [capacity] if capacity else [density, specific] if density and specific else []
    if not factors:
        cause = "has no heat capacity"
        if density or specific:
            cause += f", for want of a {'specific_heat' if density else 'density'}"
        raise InputError(region.key, cause, "Give density and specific_heat, or heat_capacity.")
    for factor in factors:
        if factor.spatial and "T" in factor.variables:
            remedy = "Let density depend on position and specific_heat on T, or use several regions."
            raise InputError(factor.key, "cannot depend on both T and position", remedy)
    return factors


class Storage(Exchange):
    """Its "residual" is ∫ H φ, counted from the temperature `reference`, and its tangent is the capacity matrix.

    `smoothing` is for a melting point that is sharp.
    """

    def __init__(
        self, name: str, space: Space, region: Values, reference: float, smoothing: Smoothing | None = None
    ) -> None:
        self.account, self.reference = Account("storage", name), reference
        self.domain = space.region(name, fronts=region.get("melting", "latent_heat") is not None)
        factors = capacity_factors(region)
        laws = tuple(factor for factor in factors if "T" in factor.variables)
        self._fixed = [factor for factor in factors if "T" not in factor.variables]
        self._sensible = antiderivative(laws, reference) if laws else None
        self.coefficients, self.melts = [*factors, *region.at("melting")], melts(region)
        self.nonlinear = bool(laws) or self.melts
        if self.melts:
            self._latent, self._density = float(region.at("melting")["latent_heat"]), region["density"]
            self.coefficients = list(dict.fromkeys([*self.coefficients, self._density]))
            solidus, liquidus = (float(region.at("melting")[name]) for name in ("solidus", "liquidus"))
            self._middle, self._width = (solidus + liquidus) / 2, liquidus - solidus
            if smoothing or not self._width:
                smoothing = smoothing or Smoothing()
                self._middle, self._width = self._middle + smoothing.side * smoothing.width / 2, smoothing.width

    @property
    def melting_range(self) -> tuple[float, float]:
        return self._middle - self._width / 2, self._middle + self._width / 2

    def _latent_per_volume(self, state: Variables) -> Any:
        return self._latent * self._density({**state, "T": np.float64(self._middle)})

    def outflow(self, state: Variables) -> Any:
        temperature = state["T"]
        rise = self._sensible(temperature) if self._sensible else temperature - self.reference
        enthalpy = rise * math.prod(factor(state) for factor in self._fixed)
        if self.melts:
            molten = np.minimum(np.maximum((temperature - self.melting_range[0]) / self._width, 0), 1)
            enthalpy = enthalpy + self._latent_per_volume(state) * molten
        return enthalpy

    def slopes(self, state: Variables) -> tuple[Any, Any]:
        capacity = math.prod(factor(state) for factor in self._fixed)
        if self._sensible:
            capacity = capacity * self._sensible.slope(state["T"])
        if self.melts:
            mushy = np.abs(state["T"] - self._middle) <= self._width / 2
            capacity = capacity + mushy * (self._latent_per_volume(state) / self._width)
        return capacity, capacity

    def anchors(self, time: float) -> Array:
        return np.ones(len(self.domain.nodes), bool)

    @cached_property
    def _lumps(self) -> tuple[Array, Variables]:
        """The volume and the position of each node. Where the capacity is lumped, those are all that count."""
        domain = self.domain
        return domain.load(1.0)[domain.support], dict(zip(domain.coordinates, domain.mesh.points[domain.support].T))

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        if not self.domain.lumped:
            return super().add_residual(out, temperature, time)
        (volumes, positions), nodes = self._lumps, self.domain.support
        out[nodes] += volumes * self.outflow({**positions, "T": temperature[nodes]})
        return Heat(0.0, 0.0)

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        if not self.domain.lumped:
            return super().tangent(temperature, time, exact)
        (volumes, positions), nodes = self._lumps, self.domain.support
        capacities = volumes * self.slopes({**positions, "T": temperature[nodes]})[0]
        return iter([Block(nodes[:, None], capacities[:, None])])
