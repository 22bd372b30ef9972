"""When the values of a transient problem change: their kinks, jumps and turns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError
from femheat.values.coefficient import Coefficient
from femheat.values.course import course_of, envelopes, searched, switches_of
from femheat.values.expression import Expression
from femheat.values.quantities import ANYTHING, Quantity
from femheat.values.sampling import watch
from femheat.values.statement import Key
from femheat.values.values import Values

SAME_TIME = 1e-13  # of the run: times this near differ by round-off alone
BESIDE_A_JUMP = 1e-8  # of its time: how far before and after it a formula of results is looked at
_TURN_TOLERANCE, _TURN_DEGREE = 1e-3, 3  # between two turns, a value is so near to a polynomial
_BUMP_TOLERANCE, _BUMP_DEGREE = 1e-5, 5  # and so near to this one, which adds turns at a low bump and few elsewhere
_PLACES = 5  # at which a formula of both t and position is sampled
_FEWER = 3  # turns there: its pulses are found by its bounds, and a spot that moves need only be met
_ANY_TEMPERATURE = (-273.15, 1e4)


PointsOf = Callable[[Key], Array]  # the nodes at which the value of that key acts


class Changes(NamedTuple):
    kinks: Array  # where a table has a point, or a formula a switch
    jumps: Array  # those kinks at which a value is discontinuous
    turns: Array  # a step that passes two of these could miss a pulse


def _joined(found: Iterator[Changes]) -> Changes:
    return Changes(*(np.unique(np.concatenate(times)) for times in zip(Changes(*np.zeros((3, 0))), *found)))


def changes_of(values: Values, end: float, points_of: PointsOf | None) -> Changes:
    """Without `points_of`, only the switches of a formula of both t and position are found."""
    found: list[Changes] = []
    for key, given in values.table.items():
        for value in (value for value in given.unsteered or [given] if "t" in value.variables):
            found += _changes(value, values, end, points_of(key) if points_of and value.spatial else None)
    return _joined(iter(found))


def looks_of(values: Values, expressions: Iterable[Expression], end: float) -> Array:
    """The times between which thermostats' schedules, and the parts of these formulas that follow t, are smooth."""
    scope, found = values.scope, [_of_time_alone(own, end) for own in values.at("controls") if own.variables == {"t"}]
    timed = {"t"} | {name for name, table in scope.tables.items() if table.variable == "t"}
    for expression in expressions:
        for text in expression.formula.texts_of_parts(timed, scope.parameters.keys()):
            found.append(_of_time_alone(scope.bind(text, Quantity(ANYTHING.unit, varies="t"), expression.key), end))
    kinks, jumps, turns = _joined(iter(found))
    looks = np.r_[np.setdiff1d(kinks, jumps), turns, jumps * (1 - BESIDE_A_JUMP), jumps * (1 + BESIDE_A_JUMP)]
    return np.unique(looks[(looks > 0) & (looks < end)])


def sampled_changes(values: Values, end: float) -> Changes:
    """As the first rules of meshing have them."""
    return _joined(found for value in values if "t" in value.variables for found in _sampled(value, values, end, ()))


@lru_cache(maxsize=64)
def _of_time_alone(value: Coefficient, end: float) -> Changes:
    course = course_of(value, end)
    knots = np.union1d(course.knots(_TURN_TOLERANCE, _TURN_DEGREE), course.knots(_BUMP_TOLERANCE, _BUMP_DEGREE))
    return Changes(course.breaks, course.jumps, np.setdiff1d(knots, course.breaks))


def _changes(value: Coefficient, values: Values, end: float, points: Array | None) -> Iterator[Changes]:
    if value.variables == {"t"}:
        yield _of_time_alone(value, end)
        return
    places = () if points is None else points[np.linspace(0, len(points) - 1, _PLACES).astype(int)].tolist()
    kinks, jumps = switches_of(value, end)
    yield Changes(kinks, jumps, np.zeros(0))
    for found in _sampled(value, values, end, places):
        jumped = snap(found.jumps, np.r_[kinks, end], SAME_TIME * end)
        yield Changes(jumped, jumped, found.turns[:: _FEWER if value.bounds else 1])
    if value.bounds is None or value.follows_tables or (value.spatial and points is None):
        return
    body = {} if points is None else dict(zip(values.scope.coordinates, zip(points.min(axis=0), points.max(axis=0))))
    for temperatures in [(values.levels[0],) * 2, _ANY_TEMPERATURE][: 1 + ("T" in value.variables)]:
        for view in envelopes(value, {**body, "T": temperatures}):
            knots = searched(value.key, view, kinks, jumps, end).knots(_TURN_TOLERANCE, _TURN_DEGREE)
            yield Changes(kinks, jumps, np.setdiff1d(knots, np.r_[0, kinks, end]))


def _sampled(value: Coefficient, values: Values, end: float, places: Sequence[Sequence[float]]) -> Iterator[Changes]:
    curves = [curve for curve in value.curves if curve.variable == "t"]
    yield from (Changes(curve.kinks(end), curve.jumps, np.zeros(0)) for curve in curves)
    for function in () if value.follows_tables else _views(value, values, places):
        with suppress(FemheatError):  # a value out of range is reported if the run gets there
            jumps, turns = watch(function, value.numbers, end)
            if curves:
                jumps = snap(jumps, np.unique(np.r_[0, value.points("t")]), SAME_TIME * end)
            yield Changes(jumps, jumps, turns)


def snap(times: Array, targets: Array, slack: Array | float) -> Array:
    nearest = targets[np.minimum(np.searchsorted(targets, times - slack), len(targets) - 1)]
    return np.where(np.abs(nearest - times) <= slack, nearest, times)


def _views(value: Coefficient, values: Values, places: Sequence[Sequence[float]]) -> list[Callable[[Array], Array]]:
    """Functions of t alone that between them show when a value changes.

    At any one place and temperature a pulse may be switched off, so its pieces that depend on t alone are among them.
    """

    def whole(state: dict[str, Any], times: Array) -> Array:
        return np.asarray(value.function({**state, "t": times}, False)[0])

    levels = {values.levels[0], values.levels[-1]} if "T" in value.variables else {0.0}
    states = [
        {"T": np.float64(level), **dict(zip(values.scope.coordinates, place))}
        for level in levels
        for place in (places if value.spatial else [()])
    ]
    views: list[Callable[[Array], Array]] = [partial(whole, state) for state in states]
    if len(value.variables) > 1:
        views += value.parts("t", False)
    return views
