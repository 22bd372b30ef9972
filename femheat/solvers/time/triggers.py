"""When a condition first holds along a path: an event of the user's, or the switch of a thermostat."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import Outputs
from femheat.solvers.time.paths import DOUBT, Path, threes, vertices

_SAMPLES, _ZOOMS = 17, 4  # each zoom narrows the bracket sixteenfold, and a secant then gains as many digits again


class Trigger(NamedTuple):
    name: str
    margin: Callable[[Outputs], Array]  # positive where it holds


class Crossing(NamedTuple):
    time: float
    slope: float  # of the margin; infinite if it holds from a sudden change on
    trigger: Trigger


def first_crossing(path: Path, triggers: Iterable[Trigger]) -> Crossing | None:
    found = [crossing for trigger in triggers if (crossing := _crossing(path, trigger))]
    return min(found, key=lambda crossing: crossing.time, default=None)


def _crossing(path: Path, trigger: Trigger) -> Crossing | None:
    """A piece is looked into if it may hold there, though it may do so at none of its samples."""
    samples, pieces = path.samples
    margins = trigger.margin(samples)
    heights = vertices(samples.times[pieces], margins[pieces])[1]
    for piece in np.flatnonzero(heights + DOUBT * np.nan_to_num(np.ptp(margins[pieces], axis=1)) > 0):
        first, last = pieces[piece, 0], pieces[piece, 2]
        if margins[first] > 0:
            return Crossing(float(path.origins[piece]), np.inf, trigger)
        if found := _within(path, trigger, samples.times[first], samples.times[last], _ZOOMS):
            return found
    return None


def _within(path: Path, trigger: Trigger, early: float, late: float, zooms: int) -> Crossing | None:
    times = np.linspace(early, late, _SAMPLES)
    margins = trigger.margin(path.at(times))
    if not (margins > 0).any():
        pieces = threes(_SAMPLES)
        heights = vertices(times[pieces], margins[pieces])[1]
        is_grazed = zooms > 1 and heights.max() > 0
        early, _, late = times[pieces[heights.argmax()]]
        return _within(path, trigger, early, late, zooms - 1) if is_grazed else None
    after = max(int(np.argmax(margins > 0)), 1)
    (early, late), (below, above) = times[after - 1 : after + 1], margins[after - 1 : after + 1]
    if not below <= 0 < above or early == late:
        return Crossing(float(early if below > 0 else late), np.inf, trigger)
    slope = (above - below) / (late - early)
    finer = _within(path, trigger, early, late, zooms - 1) if zooms > 1 else None
    return finer or Crossing(float(early - below / slope), float(slope), trigger)
