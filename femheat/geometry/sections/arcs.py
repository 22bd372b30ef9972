"""Circular arcs, of which a straight line is one. A point is a complex number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array

STRAIGHT = 1e-7  # radians: an arc that turns less is a line
_WIDEST = np.pi / 2 * (1 + 1e-9)  # that one arc may turn, so that its ends tell it from the rest of its circle


@dataclass(frozen=True)
class Arcs:
    """Each turns by its `sweep` in radians, anticlockwise, and belongs to the figure `owner`."""

    start: Array
    end: Array
    sweep: Array
    owner: Array

    @classmethod
    def of(cls, rows: Sequence[tuple[complex, complex, float, int]]) -> "Arcs":
        start, end, sweep, owner = (np.array(column) for column in zip(*rows))
        whole = cls(start, end, np.where(np.abs(sweep) > STRAIGHT, sweep, 0.0), owner)
        counts = np.maximum(np.ceil(np.abs(sweep) / _WIDEST), 1).astype(int)
        arcs, steps = _counted(counts - 1)
        fractions = (steps + 1) / counts[arcs]
        return whole.split(arcs, fractions, whole[arcs].at(fractions))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Any) -> "Arcs":
        return Arcs(self.start[rows], self.end[rows], self.sweep[rows], self.owner[rows])

    @property
    def lengths(self) -> Array:
        return np.abs(self.end - self.start) / np.sinc(self.sweep / (2 * np.pi))

    def at(self, fraction: Any) -> Array:
        share = fraction * np.sinc(self.sweep * fraction / (2 * np.pi)) / np.sinc(self.sweep / (2 * np.pi))
        return self.start + (self.end - self.start) * share * np.exp(0.5j * self.sweep * (fraction - 1))

    def fraction_of(self, points: Array) -> Array:
        """How far along each arc lies the foot of its point; beyond 0 to 1 if it has none."""
        chord, middle = self.end - self.start, self.at(0.5)
        offset = (points - middle) / chord
        bend = 2 * np.sin(self.sweep / 2)  # the chord over the radius
        turn = np.arctan2(bend * offset.real, 1 - bend * offset.imag)
        return 0.5 + np.divide(turn, self.sweep, out=offset.real.copy(), where=self.sweep != 0)

    def split(self, arcs: Array, fractions: Array, points: Array) -> "Arcs":
        """With these arcs cut at these fractions, where they are to pass through these points."""
        every = np.arange(len(self))
        arcs, fractions = np.r_[every, arcs, every], np.r_[np.zeros(len(self)), fractions, np.ones(len(self))]
        order = np.lexsort((fractions, arcs))
        arcs, fractions, points = arcs[order], fractions[order], np.r_[self.start, points, self.end][order]
        first = np.flatnonzero(arcs[1:] == arcs[:-1])
        sweep = self.sweep[arcs[first]] * np.diff(fractions)[first]
        return Arcs(points[first], points[first + 1], sweep, self.owner[arcs[first]])

    def lines(self, error: float) -> Array:
        """Each as a line of shapely, no further from it than `error`, and with a point in its middle."""
        import shapely

        counts = 2 * np.maximum(np.ceil(np.sqrt(np.abs(self.sweep) * self.lengths / (32 * error))), 1).astype(int)
        arcs, steps = _counted(counts + 1)
        points = np.where(steps == counts[arcs], self.end[arcs], self[arcs].at(steps / counts[arcs]))
        return shapely.linestrings(as_pairs(points), indices=arcs)


def _counted(counts: Array) -> tuple[Array, Array]:
    """Each index so many times, and beside it 0, 1, 2 and so on."""
    indices = np.repeat(np.arange(len(counts)), counts)
    return indices, np.arange(len(indices)) - (np.cumsum(counts) - counts)[indices]


def as_pairs(points: Any) -> Array:
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def as_complex(pairs: Array) -> Array:
    return pairs[..., 0] + 1j * pairs[..., 1]


def sweep_through(start: complex, middle: complex, end: complex) -> float:
    """Of the arc through three points."""
    return 2 * float(np.angle((end - middle) * np.conj(middle - start)))
