"""When a condition first holds along a path: an event of the user's, or the switch of a thermostat."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import Outputs
from femheat.solvers.time.paths import Path, ceilings, cut_at, threes

_SAMPLES, _ZOOMS = 17, 4  # each zoom narrows the bracket sixteenfold, and a secant then gains as many digits again
_DEPTH, _MOST_TRIED = 5, 3  # zooms into where it may hold between samples; and such places that are tried in each
_NARROWEST = 1e-8  # of the time: in a narrower bracket, the slope would be round-off


class Margin(Protocol):
    """Positive where a condition holds. `each` changes the margin of every comparison, before they are joined."""

    def __call__(self, outputs: Outputs, each: Callable[[Array], Array] = ...) -> Array: ...


class Trigger(NamedTuple):
    name: str
    margin: Margin


class Crossing(NamedTuple):
    time: float
    slope: float  # of the margin; infinite if it holds from a sudden change on
    trigger: Trigger


def first_crossing(path: Path, triggers: Sequence[Trigger], looks: Array) -> Crossing | None:
    """`looks` are those of the schedule."""
    for part in cut_at(path, looks) if triggers else ():
        if found := [crossing for trigger in triggers if (crossing := _crossing(part, trigger))]:
            return min(found, key=lambda crossing: crossing.time)
    return None


def _seen(trigger: Trigger, samples: Outputs, pieces: Array) -> tuple[Array, Array]:
    """The margin at each sample, and the pieces in which it may hold. A band can lie wholly between two samples."""

    def with_ceilings(margins: Array) -> Array:
        margins = np.broadcast_to(margins, samples.times.shape)
        return np.r_[margins, ceilings(samples.times[pieces], margins[pieces])]

    margins, highest = np.split(trigger.margin(samples, with_ceilings), [len(samples.times)])
    return margins, np.flatnonzero(highest > 0)


def _crossing(path: Path, trigger: Trigger) -> Crossing | None:
    samples, pieces = path.samples
    if len(samples.times) == 2:
        samples, pieces = path.at(np.linspace(samples.times[0], samples.times[1], 3)), threes(3)
    margins, hopeful = _seen(trigger, samples, pieces)
    for piece in hopeful:
        first, last = pieces[piece, 0], pieces[piece, 2]
        if margins[first] > 0:
            return Crossing(float(path.origins[piece]), np.inf, trigger)
        if found := _within(path, trigger, samples.times[first], samples.times[last]):
            return found
    return None


def _within(
    path: Path, trigger: Trigger, early: float, late: float, zooms: int = _ZOOMS, depth: int = _DEPTH
) -> Crossing | None:
    times, pieces = np.linspace(early, late, _SAMPLES), threes(_SAMPLES)
    margins, hopeful = _seen(trigger, path.at(times), pieces)
    after = max(int(np.argmax(margins > 0)), 1) if (margins > 0).any() else _SAMPLES
    is_wide = late - early > _SAMPLES * _NARROWEST * late
    for first, _, last in pieces[hopeful[pieces[hopeful, 2] < after][:_MOST_TRIED]] if depth and is_wide else ():
        if found := _within(path, trigger, times[first], times[last], zooms, depth - 1):
            return found
    if after == _SAMPLES:
        return None
    (early, late), (below, above) = times[after - 1 : after + 1], margins[after - 1 : after + 1]
    if not below <= 0 < above or early == late:
        return Crossing(float(early if below > 0 else late), np.inf, trigger)
    slope = (above - below) / (late - early)
    finer = _within(path, trigger, early, late, zooms - 1, 0) if zooms > 1 and is_wide else None
    return finer or Crossing(float(early - below / slope), float(slope), trigger)
