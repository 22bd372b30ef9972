"""Jumps and turns in time, from samples: for Python functions, and for formulas that switch from place to place.

The first rules of meshing rest on this too, so what it finds must stay the same to the last bit.
"""

from collections.abc import Callable, Sequence

import numpy as np

from femheat.arrays import Array

_SAMPLES = 200_000  # evenly over the run
_MOST_MARKS = 40  # of a formula's numbers; their sums and differences go with the square of this
_HALVINGS = 60  # of a steep interval: more than a float has bits
# As fractions of a formula's swing.
_STEEP = 1e-3  # a larger change between two samples may be a jump
_JUMP = 5e-4  # it is one if this much of it remains, however narrow the interval
_TURNS_PER_SWING = 5


def watch(function: Callable[[Array], Array], numbers: Sequence[float], end: float) -> tuple[Array, Array]:
    """The jumps; and the turns, between two of which it is nearly straight."""

    def at(times: Array) -> Array:
        return np.broadcast_to(function(times), times.shape)

    times = sample_times(numbers, end)
    sampled = np.nan_to_num(at(times), posinf=0, neginf=0)
    if not (swing := _swing(sampled)):
        return np.zeros(0), np.zeros(0)
    # A turn wherever the value has travelled another share of its swing.
    travelled = np.floor(np.r_[0, np.cumsum(np.abs(np.diff(sampled)))] / (swing / _TURNS_PER_SWING))
    return jumps_among(at, times, sampled), times[np.flatnonzero(np.diff(travelled)) + 1]


def _swing(sampled: Array) -> float:
    """0 if it is constant but for round-off."""
    return float(np.ptp(sampled)) * bool(np.ptp(sampled) > 1e-12 * np.abs(sampled).max())


def sample_times(numbers: Sequence[float], end: float) -> Array:
    """A pulse may be narrower than any spacing, so the numbers in the formula and their sums are sampled as well."""
    marks = np.abs(np.r_[0, numbers[:_MOST_MARKS]])
    marks = np.unique(np.abs(np.r_[np.add.outer(marks, marks).ravel(), np.subtract.outer(marks, marks).ravel()]))
    return np.unique(np.clip(np.r_[np.linspace(0, end, _SAMPLES), marks, (marks[1:] + marks[:-1]) / 2], 0, end))


def jumps_among(at: Callable[[Array], Array], times: Array, sampled: Array | None = None) -> Array:
    """Each steep interval is halved towards its larger change. A slope vanishes that way, and a jump remains."""
    sampled = at(times) if sampled is None else sampled
    swing = _swing(sampled) or np.inf
    steep = np.flatnonzero(np.abs(np.diff(sampled)) > _STEEP * swing)
    before, after, low, high = times[steep], times[steep + 1], sampled[steep], sampled[steep + 1]
    for _ in range(_HALVINGS):
        middle = (before + after) / 2
        there = at(middle)
        early = np.abs(there - low) > np.abs(there - high)
        before, low = np.where(early, before, middle), np.where(early, low, there)
        after, high = np.where(early, middle, after), np.where(early, there, high)
    return np.array([float(f"{time:.14g}") for time in after[np.abs(high - low) > _JUMP * swing]])
