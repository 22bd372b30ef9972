"""Stored heat, as enthalpy: H(T) = ∫ C dT plus latent heat, in J/m³. Stepping H cannot jump over a peak in C."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.space import Space
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.term import Account, Heat, add_moments
from femheat.linalg.scatter import Block
from femheat.problem.fluids import fluid_key
from femheat.problem.melting import WIDEST, Smoothing, melts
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


def _blurred_step(x: Array) -> Array:
    """From 0 at x = −½ to 1 at ½, with two continuous derivatives."""
    u = np.minimum(np.maximum(x + 0.5, 0), 1)
    return u * u * u * (10 + u * (6 * u - 15))


def _blurred_ramp(x: Array) -> Array:
    """The integral of that."""
    u = np.minimum(np.maximum(x + 0.5, 0), 1)
    return u * u * u * u * (2.5 + u * (u - 3)) + np.maximum(x - 0.5, 0)


class Storage(Exchange):
    """Its "residual" is ∫ H φ, counted from the temperature `reference`, and its tangent is the capacity matrix."""

    def __init__(
        self, name: str, space: Space, region: Values, reference: float, smoothing: Smoothing | None = None
    ) -> None:
        self.account, self.reference = Account("storage", name), reference
        self.domain = space.stores[name] if region.get("melting", "latent_heat") is None else space.region(name, True)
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
            smoothing = smoothing or Smoothing(None if self._width else WIDEST)
            self._width, self._blur = smoothing.width or self._width, smoothing.blur * smoothing.is_blurred
            self._middle += smoothing.side * (self._width + self._blur) / 2

    def _molten(self, temperature: Array) -> Array:
        """The molten fraction."""
        low, high = self.melting_range
        if not self._blur:
            return np.minimum(np.maximum((temperature - low) / self._width, 0), 1)
        ramps = _blurred_ramp((temperature - low) / self._blur) - _blurred_ramp((temperature - high) / self._blur)
        return np.where(temperature > high + self._blur, 1.0, ramps * (self._blur / self._width))

    def molten_share(self, temperature: Array) -> float:
        """Of the region's volume."""
        return self.domain.integral(self._molten(self.domain.interpolate(temperature))) / self.domain.integral()

    def _melting(self, temperature: Array) -> Array:
        """Its derivative by T."""
        if not self._blur:
            return (np.abs(temperature - self._middle) <= self._width / 2) / self._width
        starts, ends = (_blurred_step((temperature - edge) / self._blur) for edge in self.melting_range)
        return (starts - ends) / self._width

    @property
    def melting_range(self) -> tuple[float, float]:
        return self._middle - self._width / 2, self._middle + self._width / 2

    def latent_per_volume(self, state: Variables) -> Any:
        return self._latent * self._density({**state, "T": np.float64(self._middle)})

    def outflow(self, state: Variables) -> Any:
        temperature = state["T"]
        rise = self._sensible(temperature) if self._sensible else temperature - self.reference
        enthalpy = rise * math.prod(factor(state) for factor in self._fixed)
        if self.melts:
            enthalpy = enthalpy + self.latent_per_volume(state) * self._molten(temperature)
        return enthalpy

    def slopes(self, state: Variables) -> tuple[Any, Any]:
        capacity = math.prod(factor(state) for factor in self._fixed)
        if self._sensible:
            capacity = capacity * self._sensible.slope(state["T"])
        if self.melts:
            capacity = capacity + self.latent_per_volume(state) * self._melting(state["T"])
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
        return add_moments(out, nodes, volumes * self.outflow({**positions, "T": temperature[nodes]}))

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        if not self.domain.lumped:
            return super().tangent(temperature, time, exact)
        (volumes, positions), nodes = self._lumps, self.domain.support
        capacities = volumes * self.slopes({**positions, "T": temperature[nodes]})[0]
        return iter([Block(nodes[:, None], capacities[:, None])])


def storage_terms(
    space: Space, values: Values, reference: float, smoothing: Mapping[str, Smoothing] | None = None
) -> list[Storage]:
    """Of each region, and then of each fluid."""
    tables = {name: values.at("regions", name) for name in space.mesh.regions}
    tables |= {fluid_key(name): values.at("fluids", name) for name in space.fluids}
    return [Storage(name, space, table, reference, (smoothing or {}).get(name)) for name, table in tables.items()]
