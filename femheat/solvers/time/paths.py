"""The states within a step. Peaks and events are looked for along them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import Outputs
from femheat.problem.changes import BESIDE_A_JUMP

DOUBT = 0.05  # of the range of a reading in one piece: how far it may pass the parabola through its samples
_MOST_SAMPLED, _FEWEST_PIECES = 500_000, 8  # temperatures in one part of a path that is cut; and its pieces


class Path(Protocol):
    """One step or many, in smooth pieces. After a sudden change the first sample comes a little later."""

    @property
    def start(self) -> float: ...

    @property
    def origins(self) -> Array:
        """For each piece, the time of its first sample; or that of the sudden change which it follows."""

    @property
    def is_exact(self) -> bool:
        """Whether `at` knows more than the samples show."""

    @property
    def samples(self) -> tuple[Outputs, Array]:
        """Some states in the order of time; and for each piece, the rows of its first, a middle and its last."""

    def at(self, times: Array) -> Outputs: ...


@dataclass(frozen=True)
class Polynomial:
    """Through the two or three states of one step, which `make` gives when they are first needed."""

    start: float
    times: Array
    make: Callable[[], Outputs]
    is_sudden: bool = False  # whether the first state is from before a jump, and so says nothing of what followed
    is_exact = False

    @cached_property
    def _states(self) -> Outputs:
        states = self.make()
        falls = states.temperatures[:-1] - states.temperatures[-1]
        if len(falls) == 1:
            return replace(states, warming=np.broadcast_to(falls / (self.times[0] - self.times[1]), (2, falls.size)))
        return replace(states, warming=self.slopes(self.times)[:, :-1] @ falls)

    @property
    def samples(self) -> tuple[Outputs, Array]:
        if self.is_sudden:
            return self.end, np.zeros((1, 3), int)
        return self._states, np.array([[0, len(self.times) - 2, len(self.times) - 1]])

    @property
    def origins(self) -> Array:
        return np.array([self.start])

    @property
    def end(self) -> Outputs:
        return self._states.rows(slice(-1, None))

    def _powers(self, times: Array) -> tuple[Array, Array]:
        """The times as fractions of the step, and the coefficients of Lagrange's polynomials in those."""
        nodes, fractions = ((own - self.start) / (self.times[-1] - self.start) for own in (self.times, times))
        return fractions[:, None], np.linalg.inv(np.vander(nodes, increasing=True))

    def weights(self, times: Array) -> Array:
        """Of the states, with a row for each time."""
        fractions, coefficients = self._powers(times)
        return fractions ** np.arange(len(self.times)) @ coefficients

    def slopes(self, times: Array) -> Array:
        """Of those weights, per second."""
        (fractions, coefficients), powers = self._powers(times), np.arange(1, len(self.times))
        return powers * fractions ** (powers - 1) @ coefficients[1:] / (self.times[-1] - self.start)

    def at(self, times: Array) -> Outputs:
        found = self._states.mixed(self.weights(np.full(len(times), self.times[-1]) if self.is_sudden else times))
        return replace(found, times=times, seen=np.minimum(times, self._states.seen[-1]))


@dataclass(frozen=True)
class Cut:
    """Some pieces of another path."""

    whole: Path
    origins: Array
    starts: Array
    ends: Array
    is_exact = True

    @property
    def start(self) -> float:
        return float(self.origins[0])

    @cached_property
    def samples(self) -> tuple[Outputs, Array]:
        spans = np.column_stack([self.starts, (self.starts + self.ends) / 2, self.ends])
        times, rows = np.unique(spans, return_inverse=True)
        return self.at(times), rows.reshape(-1, 3)

    def at(self, times: Array) -> Outputs:
        return self.whole.at(times)


def cut_at(path: Path, looks: Array, keeps_jumps: bool = True) -> Iterator[Path]:
    """In parts, with a piece from each look to the next. Two looks that are very close have a jump between them."""
    if len(looks := looks[np.searchsorted(looks, path.start, "right") :]):
        samples, pieces = path.samples
        starts, ends = samples.times[pieces[:, 0]], samples.times[pieces[:, 2]]
        looks = looks[: np.searchsorted(looks, ends[-1])]
        own = np.searchsorted(ends, looks)
        looks = looks[(looks > starts[own]) & (looks < ends[own])]
    if not len(looks):
        yield path
        return
    origins, starts, ends = (np.sort(np.r_[times, looks]) for times in (path.origins, starts, ends))
    kept = np.flatnonzero(keeps_jumps | (ends - starts > 3 * BESIDE_A_JUMP * ends))
    at_once = max(_MOST_SAMPLED // (2 * (samples.total or samples.temperatures.shape[1])), _FEWEST_PIECES)
    for first in range(0, len(kept), at_once):
        part = kept[first : first + at_once]
        yield Cut(path, origins[part], starts[part], ends[part])


def ceilings(times: Array, values: Array) -> Array:
    """How high a curve through each three points may get, with a kink at its peak: the chords are carried on."""
    (t0, t1, t2), (v0, v1, v2) = np.moveaxis(times, -1, 0), np.moveaxis(values, -1, 0)
    with np.errstate(all="ignore"):
        carried = np.fmax(v1 + (v1 - v0) * (t2 - t1) / (t1 - t0), v1 + (v1 - v2) * (t1 - t0) / (t2 - t1))
        return np.fmax(carried, np.fmax(v0, v2)) + DOUBT * np.nan_to_num(np.ptp(values, axis=-1))


def vertices(times: Array, values: Array) -> tuple[Array, Array]:
    """Of the parabola through each three points, on the last axis: when and how high it peaks between the outer two.

    Where it does not, that is the highest of the three.
    """
    (t0, t1, t2), (v0, v1, v2) = np.moveaxis(times, -1, 0), np.moveaxis(values, -1, 0)
    with np.errstate(all="ignore"):
        rising, falling = (v1 - v0) / (t1 - t0), (v2 - v1) / (t2 - t1)
        bend = (falling - rising) / (t2 - t0)
        when = (t0 + t1) / 2 - rising / (2 * bend)
        height = v0 + (when - t0) * (rising + bend * (when - t1))
    is_within = (bend < 0) & (when > t0) & (when < t2)
    known = np.nan_to_num(values, nan=-np.inf)
    best = known.argmax(axis=-1)[..., None]
    at_best = np.take_along_axis(np.broadcast_to(times, values.shape), best, axis=-1)[..., 0]
    return np.where(is_within, when, at_best), np.where(is_within, height, known.max(axis=-1))


def threes(count: int) -> Array:
    """The rows of pieces that follow each other, among an odd number of samples."""
    return np.arange(0, count - 2, 2)[:, None] + np.arange(3)
