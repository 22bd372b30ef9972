"""Plain numbers that are valid, but that fit another unit far better. Typing the unit settles each."""

from collections.abc import Iterator
from contextlib import suppress

from femheat.errors import FemheatError
from femheat.problem.problem import Problem
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import TEMPERATURE
from femheat.values.units import ZERO_CELSIUS
from femheat.values.values import Values

_CRYOGENIC = 80.0  # kelvin; below it, heat capacities fall by orders of magnitude
_LEAST_SPECIFIC_HEAT = 20.0  # J/kgK; lead has 128, and hydrogen 14.3 kJ/kgK
_LEAST_LATENT_HEAT = 3000.0  # J/kg; mercury has 11,400, and steam 2,257 kJ/kg
_GASES = (500.0, 1500.0)  # J/m³K
_LEAST_SOLID_CAPACITY = 5000.0  # J/m³K; water has 4,180 kJ/m³K
_DENSEST = 23.0  # g/cm³, of osmium
_AIR = ((0.3, 1.5), (700.0, 1150.0))  # its density and specific heat, as in a cavity that has an equivalent λ
_BEST_INSULATOR = 0.1  # W/mK; what conducts more is no foam and no gas
_SURFACE_RESISTANCES = (0.04, 0.1, 0.13, 0.17, 0.25)  # m²K/W, of ISO 6946 and ISO 13788
_LEAST_SURFACE_H = 5.5  # W/m²K; ISO 6946's smallest is 5.9, and insulation seldom has so many m²K/W
_THICKEST_WALL = 50.0  # metres


def likely_slips(problem: Problem, values: Values) -> list[str]:
    """Warnings."""
    warnings = [
        *_in_kelvin(values),
        *_in_millimetres(problem, values),
        *_swapped_surfaces(values),
        *_in_radians(values),
    ]
    if values.levels[-1] + values.scope.offset > _CRYOGENIC:
        for name in problem.regions:
            warnings += _in_kilojoules(values.at("regions", name))
    return warnings


def _typical(value: Coefficient | None, values: Values) -> float | None:
    """Its number; or that at the highest temperature in the case."""
    if value is not None and value.variables <= {"T"}:
        with suppress(FemheatError):
            return float(value({"T": values.levels[-1]}))
    return None


def _slip(value: Coefficient, number: float, why: str, meant: str) -> Iterator[str]:
    if not value.has_unit:
        typed = f'write "{number:g} {meant}"' if value.constant else "give that unit"
        yield f"{value.key}: {number:g} {value.quantity.unit} is {why}. If it is in {meant}, {typed}."


def _in_kilojoules(region: Values) -> Iterator[str]:
    names = ("density", "specific_heat", "heat_capacity", "conductivity")
    density, specific_heat, capacity, conductivity = (_typical(region.get(name), region) for name in names)
    conducts = (conductivity or 0) > _BEST_INSULATOR
    if capacity == 1 or (density == 1 and (conductivity == 1 or specific_heat == 1)):
        return  # a problem without dimensions
    if specific_heat and specific_heat < _LEAST_SPECIFIC_HEAT:
        yield from _slip(region["specific_heat"], specific_heat, "less than any material has", "kJ/kgK")
    if capacity and (capacity < _GASES[0] or (conducts and _GASES[1] < capacity < _LEAST_SOLID_CAPACITY)):
        meant = "MJ/m³K" if capacity < _LEAST_SOLID_CAPACITY / 1000 else "kJ/m³K"
        yield from _slip(region["heat_capacity"], capacity, "far less than solids have (over 10 kJ/m³K)", meant)
    is_air = all(number and low < number < high for number, (low, high) in zip((density, specific_heat), _AIR))
    if density and density < _DENSEST and conducts and not is_air:
        yield from _slip(region["density"], density, "very light for its conductivity", "g/cm³")
    if (latent := region.get("melting", "latent_heat")) and 0 < float(latent) < _LEAST_LATENT_HEAT:
        yield from _slip(latent, float(latent), "less than any pure material has", "kJ/kg")


def _in_kelvin(values: Values) -> Iterator[str]:
    """293.15 is a round number of °C in kelvin."""
    for value in values if values.scope.offset else ():
        if value.quantity.unit == TEMPERATURE and value.constant and not value.has_unit:
            celsius = float(value) - ZERO_CELSIUS
            if abs(celsius - round(celsius)) < 1e-9 and celsius > -100:
                yield (
                    f'{value.key}: {float(value):g} is read as °C. If it is in kelvin, write "{float(value):g} K", '
                    'or set temperature_unit = "K".'
                )


def _in_radians(values: Values) -> Iterator[str]:
    for key, value in values.table.items():
        if key[2:] == ("axes",) and value.formula and "pi" in value.formula.text and "180" not in value.formula.text:
            yield f"{value.key}: {float(value):g} is read in degrees. If it is in radians, multiply it by 180/pi."


def _swapped_surfaces(values: Values) -> Iterator[str]:
    for key, value in values.table.items():
        if key[-2:-1] == ("convection",) and value.constant and not value.has_unit:
            if key[-1] == "h" and float(value) in _SURFACE_RESISTANCES:
                yield f"{value.key}: {float(value):g} W/m²K is very little. If it is in m²K/W, give it as resistance."
            if key[-1] == "resistance" and float(value) > _LEAST_SURFACE_H:
                yield f"{value.key}: {float(value):g} m²K/W is very much. If it is in W/m²K, give it as h."


def _in_millimetres(problem: Problem, values: Values) -> Iterator[str]:
    if problem.geometry.kind == "wall" and "length_unit" not in problem.model_fields_set:
        for key, value in values.table.items():
            if key[-1] == "thickness" and _THICKEST_WALL <= float(value) < float("inf"):
                yield from _slip(value, float(value), "very thick for a layer", "mm")
