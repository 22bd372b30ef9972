"""Where a value switches in space, so that a grid can have a line there."""

from collections.abc import Callable

import numpy as np

from femheat.arrays import Array
from femheat.values.coefficient import Coefficient

_SIDE = np.geomspace(1e-9, 1e5, 30_000)  # metres; the body's size is not known yet
_PLACES = np.r_[-_SIDE[::-1], 0, _SIDE]
_MOST_STEPS, _BESIDE, _LEAST_STEP = 50, 1e-7, 1e-4  # of a law of T: how many, the kelvin beside each, and its height
_HALVINGS = 50  # of the interval that holds a threshold: down to round-off
_ZERO = 1e-20  # metres; halving only comes near a threshold at 0


def breaks_of(value: Coefficient, coordinate: str, most: int, tables: bool = True) -> list[float]:
    """The points of its `tables`, and the thresholds of its comparisons; none if there are more than `most`."""
    if coordinate not in value.variables:
        return []
    found = [_thresholds(test, value.numbers, most) for test in value.parts(coordinate, True)]
    if tables:
        found.append(value.points(coordinate))
    return np.concatenate([[], *found]).tolist() if sum(map(len, found)) <= most else []


def _thresholds(test: Callable[[Array], Array], numbers: tuple[float, ...], most: int) -> Array:
    places = np.unique(np.r_[_PLACES, numbers, np.negative(numbers)])  # a narrow band lies round one of its numbers
    holds = test(places) > 0
    changes = np.flatnonzero(holds[1:] != holds[:-1])[: most + 1]
    low, high = places[changes], places[changes + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        same = (test(middle) > 0) == holds[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.where(np.abs(high) < _ZERO, 0.0, high)


def steps_in_temperature(law: Coefficient) -> Array:
    """The temperatures at which a formula of T alone jumps."""
    places = np.unique(breaks_of(law, "T", _MOST_STEPS, tables=False))
    below, above = (np.asarray(law.function({"T": places + side * _BESIDE}, False)[0]) for side in (-1, 1))
    return places[~np.isclose(below, above, rtol=_LEAST_STEP, atol=0)] if len(places) else places
