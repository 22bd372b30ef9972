"""Convection to air, with h from a correlation."""

from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.domain import Domain
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.term import Account
from femheat.materials.convection import AirFilm, Correlation
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.values import Values

_NUDGE = 1e-5  # of the difference from the ambient, for the slope of h
_LEAST_DIFFERENCE = 1e-6  # K, below which that slope is not sought
_FELT = 0.5  # K; with less difference, too little heat flows for the correlation's range to matter


class AirConvection(Exchange):
    """g = h · (T − ambient) in W/m², where h is the mean that the whole surface would have at the local T."""

    ambient: Coefficient
    nonlinear = True

    def __init__(self, account: Account, domain: Domain, correlation: Correlation, values: Values) -> None:
        self.account, self.domain, self._correlation, self._key = account, domain, correlation, values.key
        self.ambient, self._length, self._wind = values["ambient"], values["length"], values.get("wind")
        self.coefficients, self._offset = list(values), values.scope.offset
        self.timed = "t" in values.variables

    def _film(self, surface: Any, ambient: Any, wind: Any) -> AirFilm:
        return AirFilm(self._correlation, surface + self._offset, ambient + self._offset, float(self._length), wind)

    def _air(self, state: Variables) -> tuple[Any, Any]:
        return self.ambient(state), self._wind(state) if self._wind else 0.0

    def outflow(self, state: Variables) -> Any:
        ambient, wind = self._air(state)
        return self._film(state["T"], ambient, wind).h * (state["T"] - ambient)

    def slopes(self, state: Variables) -> tuple[Any, Any]:
        ambient, wind = self._air(state)
        excess = state["T"] - ambient
        step = _NUDGE * np.maximum(np.abs(excess), _LEAST_DIFFERENCE)
        below, above = (self._film(state["T"] + side * step, ambient, wind).h for side in (-1, 1))
        h = (below + above) / 2
        return h + excess * (above - below) / (2 * step), h

    def anchors(self, time: float) -> Array:
        return np.ones(len(self.domain.nodes), bool)

    def review(self, temperature: Array, time: float) -> list[str]:
        return [*super().review(temperature, time), *self._overrun(temperature, time, is_passing=False)]

    def review_in_passing(self, temperature: Array, time: float) -> list[str]:
        tables = super().review(temperature, time) if any(each.has_range for each in self.coefficients) else []
        return [*tables, *self._overrun(temperature, time, is_passing=True)]

    def _overrun(self, temperature: Array, time: float, is_passing: bool) -> list[str]:
        """The range is judged where the surface differs most from the air, since most of the heat passes there."""
        state = self.state(temperature, time)
        surface, ambient, wind = (np.ravel(part) for part in np.broadcast_arrays(state["T"], *self._air(state)))
        at = np.argmax(np.abs(surface - ambient))
        film = self._film(surface[at], ambient[at], wind[at])
        why = abs(surface[at] - ambient[at]) > _FELT and film.overrun(is_passing)
        why = self.domain.mesh.team.best([abs(surface[at] - ambient[at])], why)
        return [f"{self._key}.correlation: {why}. Check the length and its unit, or give h."] if why else []
