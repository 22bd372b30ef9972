"""Where a value switches: in space, so that a grid can have a line there; and with the temperature."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from femheat.arrays import Array
from femheat.values.coefficient import Coefficient, Variables

_SIDE = np.geomspace(1e-9, 1e5, 30_000)  # metres; the body's size is not known yet
_PLACES = np.r_[-_SIDE[::-1], 0, _SIDE]
_MOST_STEPS, _BESIDE, _LEAST_STEP = 50, 1e-7, 1e-4  # of a law of T: how many, the kelvin beside each, and its height
# A law is sharp if it departs by _BENT from its chord over twice _NARROW of the range, at one of so many temperatures.
_BENT, _NARROW, _TEMPERATURES = 0.02, 0.01, 4001
_APART = 0.08  # K, between the temperatures at which a law is looked at for steep places
_ANY_TEMPERATURE = np.arange(-273.0, 3000.0, _APART) + _APART / np.pi
_STANDS_OUT = 30  # times the change beside it, at such a place; a cusp such as that of free convection does less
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


@lru_cache(maxsize=64)
def thresholds_in_temperature(law: Coefficient) -> Array:
    """Those of its comparisons that depend on T alone; and where a law of T alone all but jumps in any other way."""
    compared = np.unique(breaks_of(law, "T", _MOST_STEPS, tables=False))
    seen = steep_places(law, {}) if law.variables == {"T"} else np.zeros(0)
    is_new = np.abs(seen[:, None] - compared).min(axis=1, initial=np.inf) > 2 * _APART
    return np.union1d(compared, seen[is_new])


def steep_places(law: Coefficient, others: Variables) -> Array:
    """Where it is halfway through a jump, or through a ramp of less than about a tenth of a kelvin."""

    def at(temperature: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(law.function({**others, "T": temperature}, False)[0], temperature.shape)

    try:
        values = at(_ANY_TEMPERATURE)
    except Exception:  # a user's function may refuse temperatures that its case never has
        return np.zeros(0)
    with np.errstate(all="ignore"):
        rises = np.abs(values[3:] - values[:-3])
        beside = np.maximum(rises[:-10], rises[10:])
        is_steep = rises[5:-5] > _STANDS_OUT * beside + _LEAST_STEP * np.abs(values[5:-8])
    edges = np.flatnonzero(np.diff(np.r_[False, is_steep, False]))[: 2 * _MOST_STEPS] + 5
    low, high = _ANY_TEMPERATURE[edges[::2]], _ANY_TEMPERATURE[edges[1::2] + 2]
    if not len(low):
        return low
    halfway, is_rising = (at(low) + at(high)) / 2, at(high) > at(low)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_before = (at(middle) < halfway) == is_rising
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return high


def turning_points(law: Coefficient, others: Variables) -> Array:
    """Temperatures in each of its windows, peaks and troughs, for some values of its `others` variables."""
    thresholds = thresholds_in_temperature(law)
    places = np.unique(np.r_[_ANY_TEMPERATURE, law.points("T"), law.numbers])
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(law.function({**others, "T": places}, False)[0], places.shape)
            rises = np.diff(values)
            moves = np.flatnonzero(np.abs(rises) > 1e-12 * np.abs(values[1:]))
    except Exception:  # as in `steep_places`
        return (thresholds[1:] + thresholds[:-1]) / 2
    turns = np.flatnonzero(np.diff(np.sign(rises[moves])))[:_MOST_STEPS]
    found = (places[moves[turns] + 1] + places[moves[turns + 1]]) / 2
    # With other variables it may be switched off just now, but a peak lies round one of its numbers.
    numbers = law.numbers[:_MOST_STEPS] if len(law.variables) > 1 else ()
    return np.r_[found, (thresholds[1:] + thresholds[:-1]) / 2, numbers]


def steps_in_temperature(law: Coefficient) -> Array:
    """The temperatures at which a law of T alone jumps."""
    if not len(places := thresholds_in_temperature(law)):
        return places
    below, above = (np.asarray(law.function({"T": places + side * _BESIDE}, False)[0]) for side in (-1, 1))
    return places[~np.isclose(below, above, rtol=_LEAST_STEP, atol=0)]


def is_sharp(law: Coefficient, low: float, high: float) -> bool:
    """Whether a law of T alone has a peak or a step between these temperatures that cells could pass over."""
    places = np.unique(np.r_[np.linspace(low, high, _TEMPERATURES), law.points("T"), law.numbers])
    places, reach = places[(places >= low) & (places <= high)], _NARROW * (high - low)
    with np.errstate(all="ignore"):
        below, here, above = (
            np.broadcast_to(law.function({"T": at, "t": 0.0}, False)[0], places.shape)
            for at in (places - reach, places, places + reach)
        )
        is_inside = (places - reach >= low) & (places + reach <= high)
        scale = np.abs(here) if law.quantity.above else np.abs(here).max()
        is_bent = is_inside & (np.abs(here - (below + above) / 2) > _BENT * scale)
        if is_bent.any() or law.bounds is None or len(places) < 2:
            return bool(is_bent.any())
        least, most = law.bounds({"T": (places[:-1], places[1:]), "t": (0.0, 0.0)})
        unseen = np.maximum(most - np.maximum(here[:-1], here[1:]), np.minimum(here[:-1], here[1:]) - least)
        return bool(unseen.max() > _BENT * np.abs(here).max())
