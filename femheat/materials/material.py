"""A named material: its properties as laws of T, where they come from, and where they hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femheat.values.coefficient import Coefficient, Variables
from femheat.values.quantities import Quantity, Table
from femheat.values.scope import Scope
from femheat.values.units import ZERO_CELSIUS

PROPERTIES = ("conductivity", "density", "specific_heat")
THETA = "θ"  # in a formula: the temperature in °C, held within the material's range
_SLACK = 0.01  # of the range, by which a temperature may pass its ends unremarked: a sudden start undershoots


@dataclass(frozen=True)
class Points:
    """A law that is linear between tabled points."""

    kelvin: Sequence[float]
    values: Sequence[float]


Law = float | str | Points


@dataclass(frozen=True)
class Material:
    """In W/mK, kg/m³ and J/kgK. A property that the source lacks is None."""

    name: str
    conductivity: Law
    density: Law | None
    specific_heat: Law | None
    source: str
    celsius: tuple[float, float]  # where the values hold
    remark: str = ""
    doubt: str = ""  # that whoever uses its conductivity is warned of

    def bind(self, name: str, scope: Scope, quantity: Quantity, key: str) -> Coefficient | None:
        """One of its properties as a value of a case, which warns under `key` where T leaves the range."""
        law: Law | None = getattr(self, name)
        if law is None:
            return None
        to_celsius, (low, high) = scope.offset - ZERO_CELSIUS, self.celsius
        typed: float | str | Table
        if isinstance(law, Points):
            typed = Table(T=[kelvin - scope.offset for kelvin in law.kelvin], value=law.values)
        elif isinstance(law, str):
            typed = law.replace(THETA, f"min(max(T + {to_celsius!r}, {low!r}), {high!r})")
        else:
            typed = law
        value = scope.bind(typed, quantity, key)
        return replace(value, has_unit=True, overrun=partial(self._overrun, to_celsius, key))

    def _overrun(self, to_celsius: float, key: str, state: Variables) -> str | None:
        low, high = self.celsius
        least, most = np.min(state["T"]) + to_celsius, np.max(state["T"]) + to_celsius
        if max(low - least, most - high) <= _SLACK * (high - low):
            return None
        reached = most if most - high > low - least else least
        low, high, reached, unit = (
            low - to_celsius,
            high - to_celsius,
            reached - to_celsius,
            "K" if to_celsius else "°C",
        )
        return (
            f"{key}: the values of {self.name!r} are valid in the range {low:.0f} to {high:.0f} {unit}, but T reaches "
            f"{reached:.0f} {unit}. Give values that hold there, or choose another material."
        )
