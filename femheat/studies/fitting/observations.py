"""What a fit is held to: series of measurements, and targets."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.problem.problem import Problem
from femheat.problem.questions import Data
from femheat.results.formulas import TIME, Formulas
from femheat.values.expression import unknown_reading
from femheat.values.keys import Flat, kind_of, path_of
from femheat.values.quantities import ANYTHING, HEAT_FLOW, TEMPERATURE, Quantity
from femheat.values.scope import Scope
from femheat.values.statement import Key, dotted
from femheat.values.units import Measure, has_unit, read_measure

_SAME_TIME = 1e-9  # of the run
_ROUNDED = 1e-6  # of a time, that a file gives in another unit with a few digits
_UNITS = {"temperature": TEMPERATURE, "flow": HEAT_FLOW, "time": "s", "level": ""}


@dataclass(frozen=True, eq=False)
class Series:
    """`values` of one result. A target has one, and no `times`; of a history, it is for the end."""

    where: str  # its key in the case
    result: Key
    values: Array
    times: Array | None = None
    sigma: float | None = None

    def of(self, flat: Flat) -> Array:
        """What a run has there: its readings, their errors or their derivatives. NaN where it has none."""
        found = np.ravel(flat.get(self.result, np.nan))
        if self.times is None:
            return found[-1:]
        slack = _SAME_TIME * self.times[-1]
        rows = np.searchsorted(flat[TIME], self.times - slack).clip(0, len(flat[TIME]) - 1)
        return np.where(
            np.abs(flat[TIME][rows] - self.times) <= slack, np.broadcast_to(found, flat[TIME].shape)[rows], np.nan
        )

    @property
    def family(self) -> Key:
        """Series without a sigma share one, if they are of one kind."""
        kind = kind_of(self.result)
        return self.result if kind in ("formula", "property") else (kind,)


def read_series(
    problem: Problem, scope: Scope, formulas: Formulas, known: Collection[Key], histories: Collection[Key], end: float
) -> list[Series]:
    """The data first. `known` are the keys of the result, and `histories` those that run along its times."""
    assert problem.fit
    found = []
    for index, data in enumerate(problem.fit.data):
        where = f"fit.data[{index}]"
        key = _key_of(data.result, known, f"{where}.result")
        if not problem.transient:
            raise InputError(where, "runs along t, but the case is steady", "Add a [time] table, or give targets.")
        if key not in histories:
            raise InputError(f"{where}.result", "is one number for the whole run", "Make it a target.")
        found.append(_measured(data, key, where, scope, formulas, end))
    for path, typed in problem.fit.targets.items():
        where = dotted(("fit", "targets", path))
        key = _key_of(path, known, where)
        shift = _shift(key, scope.measure_of(typed, where), scope, formulas, where)
        found.append(Series(where, key, np.array([float(scope.bind(typed, _quantity(key), where)) + shift])))
    return found


def _key_of(path: str, known: Collection[Key], where: str) -> Key:
    for key in (key for key in known if path_of(key) == path.strip()):
        if kind_of(key) == "position":
            raise InputError(where, "is a position, which changes by leaps", "Fit a temperature or a heat flow.")
        return key
    error = unknown_reading(path, known, where)
    raise InputError(
        where, error.cause, error.remedy.partition(" In a formula")[0] + " A formula goes into [readings]."
    )


def _quantity(key: Key) -> Quantity:
    return Quantity(_UNITS.get(kind_of(key), ANYTHING.unit))


def _shift(key: Key, unit: Measure | None, scope: Scope, formulas: Formulas, where: str) -> float:
    """What to add to values that were read as temperatures, if they are of a formula that gives a difference."""
    if kind_of(key) != "formula" or not (unit and unit.is_temperature) or np.isclose(unit.zero, scope.offset):
        return 0.0
    reading = key[1:3] if key[0] == "peaks" else key
    used = sorted((own for own in formulas.used_by([reading]) if kind_of(own) != "formula"), key=str)

    def value_at(level: float, spread: float) -> float:
        """With made-up results. The temperatures are at that level, and `spread` apart."""
        flat = {
            own: level + spread * index**2 if kind_of(own) == "temperature" else 3.0 + index
            for index, own in enumerate(used)
        }
        return float(formulas.complete(flat)[reading])

    if np.allclose([value_at(7, 0), value_at(8, 0)], [7, 8]):
        return 0.0
    if np.isclose(value_at(7, 1), value_at(8, 1)) and any(kind_of(own) == "temperature" for own in used):
        return scope.offset - unit.zero
    cause = f"is in {unit.unit}, and {path_of(key)} may be a temperature or a difference"
    raise InputError(where, cause, "Give it in the case's temperature_unit, or as plain numbers.")


def _measured(data: Data, key: Key, where: str, scope: Scope, formulas: Formulas, end: float) -> Series:
    (curve,) = scope.bind(data, replace(_quantity(key), varies="t"), where).curves
    first, last = (
        default if typed is None else float(scope.bind(typed, Quantity("s"), f"{where}.{name}"))
        for name, typed, default in (("from", data.from_, -np.inf), ("to", data.to, np.inf))
    )
    is_kept = (curve.points >= first - _ROUNDED * abs(first)) & (curve.points <= last + _ROUNDED * abs(last))
    times, values = curve.points[is_kept], curve.values[is_kept] + _shift(key, curve.unit, scope, formulas, where)
    if not len(times):
        cause = (
            f"has no row between `from` and `to`; its times reach from {curve.points[0]:g} to {curve.points[-1]:g} s"
        )
        raise InputError(where, cause, "Widen them.")
    if times[0] < 0:
        raise InputError(where, f"starts at {times[0]:g} s, before the run does", "Add from = 0.")
    if times[-1] > end * (1 + _ROUNDED):
        raise InputError(
            where, f"reaches to {times[-1]:g} s, but the run ends at {end:g} s", "Run longer, or add `to`."
        )
    return Series(where, key, values, np.minimum(times, end), _sigma(data.sigma, key, f"{where}.sigma", scope))


def _sigma(typed: float | str | None, key: Key, where: str, scope: Scope) -> float | None:
    """In °C or °F it is a difference."""
    if typed is None:
        return None
    if isinstance(typed, str) and has_unit(typed):
        scope.check_unit(measure := read_measure(typed, where), _quantity(key), where)
        typed = measure.scale
    return float(scope.bind(typed, Quantity(ANYTHING.unit, 0, above=True), where))
