"""The course of a value in time: where it switches, and pieces between on which it is nearly a polynomial.

Samples can miss a pulse. So a formula is searched by its bounds, which cannot; a Python function is only sampled.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.values.coefficient import Coefficient
from femheat.values.intervals import Interval
from femheat.values.sampling import jumps_among, sample_times

ASIDE = 1e-12  # of the time: how far before or after a jump its two values are read
_MOST_SWITCHES, _MOST_PIECES = 200_000, 1_000_000
_PARTS = 8  # that an interval is cut into, in a search
_OVERLAP = 0.01  # of its width, so that no switch falls between two intervals
_SHARP = 4e-15  # of the time: the width to which a switch is found
_ONE_SWITCH = 5e-14  # of the time: places that are closer are the same, but for round-off
_BRIEFEST_PULSE = 1e-9  # of the time at which it comes; a shorter one loses its length to round-off
_EARLIEST = 1e-18  # of the run
_FIRST_INTERVALS, _SAMPLES = 2000, 5  # of the search for peaks, and the samples in each
_ROOM = 0.5  # of the samples' range: bounds that exceed it by less are as tight as interval arithmetic gives them
_HIDDEN = 0.01  # of the value's size there: a lower peak, and so narrow that no sample met it, has no effect
_CROWD, _PATIENCE = 100_000, 2  # intervals; after so many rounds with more, the bounds are loose and hide nothing
_NOISE = 1e-13  # of a value, and of its change over the time since the start


@dataclass(frozen=True)
class View:
    """A function of t alone, with `bounds` over intervals of t."""

    function: Callable[[Array], Array]
    bounds: Callable[[Interval], Interval] | None = None

    def __call__(self, times: Array) -> Array:
        return np.nan_to_num(np.broadcast_to(self.function(times), times.shape), posinf=0, neginf=0)


@dataclass(frozen=True, eq=False)
class Course:
    """`breaks` are 0, the kinks and jumps, and the end. `witnesses` are times that between them show every peak."""

    key: str
    view: View
    breaks: Array
    jumps: Array
    witnesses: Array

    @lru_cache(maxsize=32)  # noqa: B019  (the courses themselves are kept in the same way)
    def knots(self, tolerance: float, degree: int) -> Array:
        """Times between which a polynomial is within `tolerance` of the value's size there, or of its mean size."""
        seen = self.view(self.witnesses)
        level, mean = _level_and_mean(self.witnesses, seen)
        times, (low, high), found = self.witnesses, (self.breaks[:-1], self.breaks[1:]), [self.breaks]
        checks = np.vander((np.arange(degree) + 0.5) / degree, degree + 1, increasing=True)
        while len(low):
            fits = polynomials(self.view, low, high, self.jumps, degree)
            between = self.view(low[:, None] + (high - low)[:, None] * checks[:, 1])
            errors = np.abs(fits @ checks.T - between).max(axis=1)
            piece = np.maximum(np.searchsorted(low, times) - 1, 0)
            is_within = (times > low[piece] * (1 + ASIDE)) & (times < high[piece] * (1 - ASIDE))
            times, seen, piece = times[is_within], seen[is_within], piece[is_within]
            along = (times - low[piece]) / (high - low)[piece]
            np.maximum.at(errors, piece, np.abs(np.polynomial.polynomial.polyval(along, fits[piece].T, False) - seen))
            noise = _NOISE * (np.abs(between).max(axis=1) + np.ptp(between, axis=1) * high / (high - low))
            size = np.maximum(np.abs(between - level).max(axis=1), mean)
            is_cut = (errors > tolerance * size + noise) & (high - low > _least_width(high, self.breaks[-1]))
            found.append(middles := (low + high)[is_cut] / 2)
            low, high = np.sort(np.r_[low[is_cut], middles]), np.sort(np.r_[middles, high[is_cut]])
            if sum(map(len, found[1:])) > _MOST_PIECES:
                raise InputError(self.key, "swings too often to be followed", "Give its mean, or run for less time.")
        return np.unique(np.concatenate(found))

    def integrals(self, start: float, end: float) -> tuple[float, float]:
        """Of the value and of its magnitude."""
        knots = np.unique(self.knots(1e-6, 5).clip(start, end))
        points, weights = np.polynomial.legendre.leggauss(4)
        widths = np.diff(knots)
        parts = self.view(knots[:-1, None] + widths[:, None] * (points + 1) / 2) @ weights * widths / 2
        return float(parts.sum()), float(np.abs(parts).sum())


def polynomials(view: Callable[[Array], Array], low: Array, high: Array, jumps: Array, degree: int) -> Array:
    """For each interval, the coefficients of (t − low)/(high − low) to the powers 0 to `degree`."""
    along, inverse = _nodes(degree)
    times = low[:, None] + (high - low)[:, None] * along
    times[:, 0] = np.where(np.isin(low, jumps), np.where(low > 0, low * (1 + ASIDE), ASIDE * high), low)
    times[:, -1] = np.where(np.isin(high, jumps), high * (1 - ASIDE), high)
    values = view(times)
    fits = (values - values[:, :1]) @ inverse.T
    fits[:, 0] = values[:, 0]
    return fits


@cache
def _nodes(degree: int) -> tuple[Array, Array]:
    """Chebyshev's, with both ends; and the matrix from the values there to the coefficients."""
    along = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    return along, np.linalg.inv(np.vander(along, increasing=True))


def _least_width(time: Array, end: float) -> Array:
    return np.maximum(10 * ASIDE * time, _EARLIEST * end)


def _level_and_mean(times: Array, values: Array) -> tuple[float, float]:
    """The median over time, and the mean distance from it."""
    shares, rising = np.gradient(times), np.argsort(values)
    level = values[rising[np.searchsorted(np.cumsum(shares[rising]), shares.sum() / 2)]]
    return float(level), float(np.average(np.abs(values - level), weights=shares))


@lru_cache(maxsize=64)
def course_of(value: Coefficient, end: float) -> Course:
    """Of a value that depends on t alone."""
    bounds = value.bounds
    view = View(lambda t: value.function({"t": t}, False)[0], bounds and (lambda span: bounds({"t": span})))
    kinks, jumps = switches_of(value, end)
    if value.bounds is None:
        witnesses = sample_times(value.numbers, end)
        jumps = np.union1d(np.r_[0, jumps], _away_from(jumps_among(view, witnesses), kinks))
        return Course(value.key, view, np.unique(np.r_[0, kinks, jumps, end]), jumps, witnesses)
    if not value.follows_tables:
        _refuse_instants(value.key, view, jumps)
        earlier, before, after, later = (view(jumps * (1 + side * ASIDE)) for side in (-3, -1, 1, 3))
        sloping = np.abs(before - earlier) + np.abs(later - after)
        jumps = jumps[(jumps == 0) | (np.abs(after - before) > 10 * sloping + _NOISE * np.abs(after))]
    return searched(value.key, View(view.function) if value.follows_tables else view, kinks, jumps, end)


def searched(key: str, view: View, kinks: Array, jumps: Array, end: float) -> Course:
    breaks = np.unique(np.r_[0, kinks, end])
    edges = np.union1d(breaks, np.linspace(0, end, _FIRST_INTERVALS))
    return Course(key, view, breaks, jumps, _witnesses(view, edges) if view.bounds else edges)


def _away_from(times: Array, known: Array) -> Array:
    nearest = np.r_[known, np.inf][np.searchsorted(known, times * (1 - ASIDE))]
    return times[nearest > times * (1 + ASIDE)]


@lru_cache(maxsize=64)
def switches_of(value: Coefficient, end: float) -> tuple[Array, Array]:
    """Where it has a kink or a jump that depends on t alone; and those among them where it may jump. 0 counts."""
    curves = [curve for curve in value.curves if curve.variable == "t"]
    kinks = np.unique(np.concatenate([[], *(curve.kinks(end) for curve in curves)]))
    jumps = np.concatenate([[], *(curve.jumps for curve in curves)])
    if value.may_switch and not value.follows_tables:
        found = _search(value.key, value.may_switch, end)
        nearest = np.r_[kinks, np.inf][np.searchsorted(kinks, found * (1 - ASIDE))]
        found = np.where(nearest <= found * (1 + ASIDE), nearest, found)
        kinks, jumps = np.union1d(kinks, found), np.r_[0, jumps, found]
    return kinks[(kinks >= 0) & (kinks <= end)], np.unique(jumps[(jumps >= 0) & (jumps <= end)])


def _cut(low: Array, high: Array) -> tuple[Array, Array]:
    edges = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _PARTS + 1)
    return edges[:, :-1].ravel(), edges[:, 1:].ravel()


def _search(key: str, may_switch: Callable[[Interval], Array], end: float) -> Array:
    low, high, found = np.zeros(1), np.full(1, end), [np.zeros(0)]
    while len(low):
        overlap = _OVERLAP * (high - low) + np.spacing(high)
        is_open = np.broadcast_to(may_switch((np.maximum(low - overlap, 0), high + overlap)), low.shape)
        low, high = low[is_open], high[is_open]
        if len(low) > 2 * _MOST_SWITCHES:  # one switch may lie in two intervals
            raise InputError(key, f"switches over {_MOST_SWITCHES:,} times", "Give its mean, or run for less time.")
        is_sharp = high - low <= _SHARP * high
        found.append((low + high)[is_sharp] / 2)
        is_left = ~is_sharp & (high > _EARLIEST * end)
        low, high = _cut(low[is_left], high[is_left])
    places = np.sort(np.concatenate(found))
    places = places[np.diff(places, prepend=0) > _ONE_SWITCH * places]
    return np.array([float(f"{place:.14g}") for place in places.tolist()])


def _refuse_instants(key: str, view: View, jumps: Array) -> None:
    first = np.flatnonzero(np.diff(jumps) < _BRIEFEST_PULSE * jumps[1:])
    start, end = jumps[first], jumps[first + 1]
    before, within, after = view(2 * start - end), view((start + end) / 2), view(2 * end - start)
    if (is_pulse := np.abs(2 * within - before - after) > 2 * np.abs(after - before) + 1e-6 * np.abs(within)).any():
        at = int(np.argmax(is_pulse))
        cause = (
            f"has a pulse of {end[at] - start[at]:.2g} s at t = {start[at]:g} s, which is lost in that time's digits"
        )
        raise InputError(key, cause, f"Spread its energy over {10 * _BRIEFEST_PULSE * end[at]:.1g} s or more.")


def _witnesses(view: View, edges: Array) -> Array:
    """An interval is cut for as long as the bounds over it leave room for much more than its samples show."""
    assert view.bounds
    low, high = edges[:-1] * (1 + ASIDE), edges[1:] * (1 - ASIDE)
    low, high = low[low < high], high[low < high]
    found: list[Array] = []
    crowded = 0
    while len(low):
        times = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _SAMPLES)
        values, (least, most) = view(times), view.bounds((low, high))
        if not found:
            level, mean = _level_and_mean(times.ravel(), values.ravel())
        found.append(times.ravel())
        bottom, top = values.min(axis=1), values.max(axis=1)
        with np.errstate(invalid="ignore"):
            hidden = np.maximum(most - top, bottom - least) - _ROOM * (top - bottom)
        size = np.maximum(np.abs(values - level).max(axis=1), mean)
        is_open = hidden > _HIDDEN * size + _NOISE * abs(level) + 1e-200
        unsettled = np.flatnonzero(is_open & (high - low > _least_width(high, edges[-1])))
        if len(unsettled) > (most_kept := max(_CROWD, 2 * len(edges))):
            crowded += 1
            unsettled = unsettled[
                np.argsort(-hidden[unsettled])[: most_kept if crowded <= _PATIENCE else _CROWD // 100]
            ]
        low, high = _cut(low[unsettled], high[unsettled])
    return np.unique(np.concatenate(found))


def envelopes(value: Coefficient, box: dict[str, Interval]) -> Sequence[View]:
    """The least and the greatest that a formula takes anywhere in a box of its other variables, as t goes on."""

    def over(span: Interval) -> Interval:
        assert value.bounds
        return value.bounds({**box, "t": span})

    def side(end: int) -> View:
        def bounds(span: Interval) -> Interval:  # the other end of the bounds belongs to the other envelope
            at_start = over((span[0], span[0]))[end]
            return (at_start, over(span)[1]) if end else (over(span)[0], at_start)

        return View(lambda t: over((t, t))[end], bounds)

    return side(0), side(1)
