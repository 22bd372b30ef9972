"""Where two scales meet: the geometry is in `length_unit`, but coordinates in formulas and tables are in metres."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from femheat.arrays import Array
from femheat.values.coefficient import Coefficient
from femheat.values.formula import Formula, read_formula
from femheat.values.switches import breaks_of
from femheat.values.units import has_unit
from femheat.values.values import Values

_MILLIMETRE = 1e-3
_OUTSIDE = 2  # times the body's reach, beyond which a position plainly misses it
_SHORT = 0.02  # m, for the length of a correlation: 20 m, if it was typed in a case of millimetres
_MOST_THRESHOLDS = 50
_SAMPLES = 500
_FLAT, _LIVELY = 0.01, 0.2  # of a value, by which it changes across the body


def doubtful_lengths(values: Values, length_unit: str, points: Array) -> list[str]:
    """Warnings. `points` are those of the body, in metres."""
    warnings = list(_doubtful_parameters(values, length_unit)) if values.scope.metres != 1 else []
    warnings += _doubtful_correlations(values, length_unit, float(np.abs(points).max()))
    for coordinate, places in zip(values.scope.coordinates, points.T):
        for value in (value for value in values if coordinate in value.variables):
            reach = float(np.abs(places).max())
            found = list(_doubtful_positions(value, coordinate, reach, values.scope.metres, length_unit))
            if not found and value.formula and _is_flat_in_metres(value, coordinate, points, values):
                found.append(
                    f"{value.key}: {coordinate} is in metres here, so this hardly changes across the body. "
                    f"If its numbers are lengths in {length_unit}, write them in metres."
                )
            warnings += found
    return warnings


def _doubtful_correlations(values: Values, length_unit: str, reach: float) -> Iterator[str]:
    """Its neighbours, such as h and the wind, are in SI."""
    for key, value in values.table.items() if values.scope.metres != 1 else ():
        if key[-2:] == ("convection", "length") and not value.has_unit and float(value) < min(reach, _SHORT):
            typed = float(value) / values.scope.metres
            yield f'{value.key}: {typed:g} is read in {length_unit}. Write "{typed:g} m", or "{typed:g} {length_unit}".'


def _is_flat_in_metres(value: Coefficient, coordinate: str, points: Array, values: Values) -> bool:
    """Whether a formula such as exp(−x/20) would only come to life with its coordinate in length_unit."""
    if values.scope.metres == 1:
        return False
    places = dict(zip(values.scope.coordinates, points[:: len(points) // _SAMPLES + 1].T))
    state = {"T": np.float64(values.levels[-1]), "t": 0.0, **places}
    with np.errstate(all="ignore"):
        swings = []
        for at in (places[coordinate], places[coordinate] / values.scope.metres):
            samples = value.function({**state, coordinate: at}, False)[0]
            swings.append(np.ptp(samples) / np.abs(samples).max())
    return bool(swings[0] < _FLAT and swings[1] > _LIVELY)


def _doubtful_positions(
    value: Coefficient, coordinate: str, reach: float, metres: float, length_unit: str
) -> Iterator[str]:
    scale, unit = (metres, length_unit) if metres != 1 else (_MILLIMETRE, "mm")
    body = f"the body ends at {reach:g} m"
    for curve in value.curves:
        places = np.abs(curve.points[curve.points != 0])
        if curve.variable == coordinate and curve.plain_points and _miss_in_metres(places, reach, scale, metres != 1):
            yield (
                f"{curve.key}: its positions are in metres, and run to {coordinate} = {places.max():g}, but {body}. "
                f'If they are in {unit}, add {coordinate}_unit = "{unit}".'
            )
    thresholds = np.abs(breaks_of(value, coordinate, _MOST_THRESHOLDS, tables=False))
    for place in thresholds[(thresholds > _OUTSIDE * reach) & (thresholds * scale <= reach)][:1]:
        yield (
            f"{value.key}: {coordinate} is in metres here, and is compared with {place:g}, but {body}. "
            f"If that is in {unit}, write it in metres, or give its parameter a unit."
        )


def _miss_in_metres(places: Array, reach: float, scale: float, is_case_unit: bool) -> bool:
    """Whether most places lie outside the body, and would fit it better on the other scale."""
    if np.median(places) <= _OUTSIDE * reach:
        return False
    in_metres, scaled = (abs(math.log(places.max() * factor / reach)) for factor in (1, scale))
    return scaled < in_metres if is_case_unit else scaled < math.log(_OUTSIDE)


def _doubtful_parameters(values: Values, length_unit: str) -> Iterator[str]:
    """A plain parameter is one number, which a length reads in `length_unit` and any other value in SI."""
    scope = values.scope
    lengths = [value for value in values if value.quantity.unit == "m" and value.formula]
    others = [value for value in values if value.quantity.unit != "m" and value.formula]
    for name in (name for name, parameter in scope.parameters.items() if not parameter.measure):
        users = [value for value in lengths if name in value.parameters]
        is_length = any(value.formula and value.formula.has_term(name) for value in users)
        for other in (value for value in others if users and name in value.parameters):
            if (is_length or other.spatial) and not _converts(other, values) and other.quantity.unit:
                yield (
                    f"parameters.{name}: {users[0].key} reads it in {length_unit}, but {other.key} works in metres. "
                    f'If it is a length, give it its unit: {name} = "{scope.parameters[name].value:g} {length_unit}".'
                )
                break
    yield from _si_in_lengths(values, lengths, others, length_unit)


def _converts(value: Coefficient, values: Values) -> bool:
    """Whether its formula, or that of a parameter in it, holds the factor between the two units."""
    scope = values.scope
    typed = [scope.typed[name] for name in value.parameters]
    formulas = [read_formula(text) for text in typed if isinstance(text, str) and not has_unit(text)]
    numbers = [number for formula in (*formulas, value.formula) if formula for number in formula.numbers]
    factors = [scope.metres**power for power in (-3, -2, -1, 1, 2, 3)]
    return any(math.isclose(abs(number), factor) for number in numbers for factor in factors)


def _si_in_lengths(
    values: Values, lengths: list[Coefficient], others: list[Coefficient], length_unit: str
) -> Iterator[str]:
    """`k/h` of a plain conductivity and a plain h is in metres, and is read in length_unit."""
    scope = values.scope
    exponents: dict[str, int] = {}
    for other in others:
        name, dimension = other.formula and other.formula.text.strip(), scope.dimension(other.quantity)
        if name in scope.parameters and not scope.parameters[name].measure and dimension and dimension[1]:
            exponents[name] = dimension[0]
    for value in (value for value in lengths if not _converts(value, values)):
        if culprits := _change_its_scale(value, exponents, values):
            yield (
                f"{value.key}: {' and '.join(culprits)} in SI would make this a length in metres, but it is read in "
                f"{length_unit}. Give each parameter in it its unit."
            )


def _change_its_scale(value: Coefficient, exponents: Mapping[str, int], values: Values) -> list[str]:
    """The parameters through which the value would change if they too were in length_unit."""
    scope, used = values.scope, sorted(name for name in value.parameters if exponents.get(name))
    if not (value.formula and used):
        return []

    def evaluate(formula: Formula, metres: float) -> float:
        return float(formula.evaluate({name: number(name, metres) for name in formula.names})[0])

    def number(name: str, metres: float) -> float:
        typed = scope.typed[name]
        if name not in used and isinstance(typed, str) and not has_unit(typed):
            return evaluate(read_formula(typed), metres)
        return scope.parameters[name].value / metres ** exponents.get(name, 0)

    return [] if math.isclose(evaluate(value.formula, 1), evaluate(value.formula, scope.metres)) else used
