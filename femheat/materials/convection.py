"""The mean coefficient h of dry air at 1 atm, by the correlations of the library `ht`, at the film temperature."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from femheat.arrays import Array

Correlation = Literal["vertical-plate", "plate-facing-up", "plate-facing-down", "horizontal-cylinder", "sphere"]

_GRAVITY, _PRESSURE, _GAS_CONSTANT = 9.80665, 101325.0, 287.05
FILM_RANGE = (200.0, 1000.0)  # K, in which the standard atmosphere's λ and viscosity are good to a few per cent
# J/kgK, from Incropera and DeWitt's table A.4.
_SPECIFIC_HEATS = {200: 1007, 300: 1007, 350: 1009, 400: 1014, 500: 1030, 600: 1051, 800: 1099, 1000: 1141, 1400: 1207}
_LEAST_RAYLEIGH = 1e-9  # so that h stays above 0, and a body at the ambient still has a level
_TRANSITION = 5e5  # the Reynolds number at which the flow along a plate turns turbulent
_SIDE = 4  # times a square's area over its perimeter: how far the wind blows along a horizontal plate
_MIXING = 3  # Churchill's exponent, by which free and forced convection add up
_AT_REST = {"horizontal-cylinder": 0.3, "sphere": 2.0}  # the Nusselt number that both already count
_RAYLEIGHS = {"vertical-plate": (0.1, 1e12), "horizontal-cylinder": (1e-5, 1e12), "sphere": (0.0, 1e13)}
_ON_PLATES = {True: (1e4, 1e11), False: (1e5, 1e10)}  # by whether the air can rise or sink away from it
_MOST_REYNOLDS = {"horizontal-cylinder": 1e7, "sphere": 1e6}
_MOST_ALONG_A_PLATE = 1e7


@cache
def _air() -> tuple[Array, Array, Array]:
    """Kelvin, λ in W/mK and the viscosity in Pa·s. The library's functions take no arrays."""
    from fluids.atmosphere import ATMOSPHERE_1976

    kelvin = np.arange(100.0, 2501.0, 2.0)
    laws = ATMOSPHERE_1976.thermal_conductivity, ATMOSPHERE_1976.viscosity
    conductivities, viscosities = (np.array([law(each) for each in kelvin.tolist()]) for law in laws)
    return kelvin, conductivities, viscosities


@cache
def _on_plates(is_buoyant: bool) -> tuple[Array, Array]:
    """ln Ra and ln Nu by McAdams. Between these points its jump to turbulence becomes a ramp."""
    from ht import Nu_horizontal_plate_McAdams

    rayleighs = np.logspace(-10, 20, 601)
    numbers = [Nu_horizontal_plate_McAdams(1.0, rayleigh, is_buoyant) for rayleigh in rayleighs.tolist()]
    return np.log(rayleighs), np.log(numbers)


@dataclass(frozen=True)
class AirFilm:
    """At some points of a surface. Temperatures are in kelvin, `length` in m and `wind` in m/s."""

    correlation: Correlation
    surface: Any
    ambient: Any
    length: Any
    wind: Any

    @cached_property
    def kelvin(self) -> Any:
        return np.clip((self.surface + self.ambient) / 2, _air()[0][0], _air()[0][-1])

    @cached_property
    def _conductivity(self) -> Any:
        return np.interp(self.kelvin, _air()[0], _air()[1])

    @cached_property
    def _viscosity(self) -> Any:
        return np.interp(self.kelvin, _air()[0], _air()[2])

    @cached_property
    def _kinematic_viscosity(self) -> Any:
        return self._viscosity * _GAS_CONSTANT * self.kelvin / _PRESSURE

    @cached_property
    def prandtl(self) -> Any:
        specific_heat = np.interp(self.kelvin, list(_SPECIFIC_HEATS), list(_SPECIFIC_HEATS.values()))
        return self._viscosity * specific_heat / self._conductivity

    @cached_property
    def rayleigh(self) -> Any:
        buoyancy = _GRAVITY * np.abs(self.surface - self.ambient) / self.kelvin
        return buoyancy * self.length**3 * self.prandtl / self._kinematic_viscosity**2 + _LEAST_RAYLEIGH

    @property
    def _is_horizontal_plate(self) -> bool:
        return self.correlation.startswith("plate")

    @property
    def _is_buoyant(self) -> Any:
        return (self.surface > self.ambient) == (self.correlation == "plate-facing-up")

    @property
    def _overflowed(self) -> Any:
        return _SIDE * self.length if self._is_horizontal_plate else self.length

    @property
    def reynolds(self) -> Any:
        return self.wind * self._overflowed / self._kinematic_viscosity

    @cached_property
    def _free(self) -> Any:
        """The Nusselt number."""
        import ht

        if self._is_horizontal_plate:
            rising, trapped = (np.interp(np.log(self.rayleigh), *_on_plates(buoyant)) for buoyant in (True, False))
            return np.exp(np.where(self._is_buoyant, rising, trapped))
        law = {
            "vertical-plate": ht.Nu_vertical_plate_Churchill,
            "horizontal-cylinder": ht.Nu_horizontal_cylinder_Churchill_Chu,
            "sphere": ht.Nu_sphere_Churchill,
        }[self.correlation]
        return law(self.prandtl, self.rayleigh / self.prandtl)

    @cached_property
    def _forced(self) -> Any:
        """What the wind adds to the Nusselt number at rest, on the same length."""
        import ht

        reynolds, prandtl = self.reynolds, self.prandtl
        if self.correlation == "horizontal-cylinder":
            number = ht.Nu_cylinder_Churchill_Bernstein(reynolds, prandtl)
        elif self.correlation == "sphere":  # a bed of one sphere; its turbulent part has a pole below Re = 1
            number = ht.Nu_packed_bed_Gnielinski(1, 1, np.maximum(reynolds, 1), 1, 1, prandtl, fa=1)
            number = 2 + (number - 2) * np.sqrt(np.minimum(reynolds, 1))
        else:
            laminar, turbulent = np.minimum(reynolds, _TRANSITION), ht.Nu_horizontal_plate_turbulent_Kreith
            number = ht.Nu_horizontal_plate_laminar_Churchill_Ozoe(laminar, prandtl)
            number = number + turbulent(reynolds, prandtl) - turbulent(laminar, prandtl)
        return (number - _AT_REST.get(self.correlation, 0.0)) * self.length / self._overflowed

    @property
    def h(self) -> Any:
        """In W/m²K."""
        number, at_rest = self._free, _AT_REST.get(self.correlation, 0.0)
        if np.any(self.wind):
            number = at_rest + ((number - at_rest) ** _MIXING + self._forced**_MIXING) ** (1 / _MIXING)
        return number * self._conductivity / self.length

    def overrun(self, is_passing: bool = False) -> str | None:
        """Why the correlation does not hold at one point, if it does not.

        Every surface that starts at the air's temperature passes through low Rayleigh numbers, and loses little then.
        """
        if not FILM_RANGE[0] <= self.kelvin <= FILM_RANGE[1]:
            return _outside("the film temperature in K", self.kelvin, *FILM_RANGE)
        most = _MOST_REYNOLDS.get(self.correlation, _MOST_ALONG_A_PLATE)
        if self.reynolds > most:
            return _outside("the Reynolds number", self.reynolds, 0, most)
        low, high = _RAYLEIGHS.get(self.correlation) or _ON_PLATES[bool(self._is_buoyant)]
        is_windy = self.wind and self._forced > 2 * self._free  # then free convection adds under 4 %
        if (self.rayleigh > high or (self.rayleigh < low and not is_passing)) and not is_windy:
            return _outside("the Rayleigh number", self.rayleigh, low, high)
        return None


def _outside(what: str, reached: float, low: float, high: float) -> str:
    return f"it is valid in the range {low:g} to {high:g}, but {what} reaches {float(reached):.3g}"
