"""Refinement of a grid. It adds whole lines, each across one axis, so that cells along an edge stay long."""

import math
from dataclasses import dataclass, replace

import numpy as np

from femheat.arrays import Array
from femheat.mesh.mesh import Mesh, Outline

_RATIO = 4.0  # of one cell to the next towards a singular edge; near the best for cubic cells
_GAIN_PER_LAYER = 8.0  # between 4 where a held temperature ends and 16 where convection does
_MOST_LAYERS, _MOST_PARTS = 4, 3  # in one round, since the forecast is rough
_STANDS_OUT = 4.0  # times the error of a neighbour, which also tells of an edge or a skin
_NARROWEST = 1e-11  # of the axis; beyond that the coordinates lose their digits


@dataclass(frozen=True, eq=False)
class Lines:
    """Along one axis: the `breaks`, at which materials and conditions change, among all the `stations`."""

    breaks: Array
    stations: Array

    def moved_to(self, breaks: Array) -> Array | None:
        """The same stations between other breaks, if there are as many."""
        if len(breaks) != len(self.breaks):
            return None
        inner = np.interp(np.setdiff1d(self.stations, self.breaks), self.breaks, breaks)
        return self.stations if np.array_equal(breaks, self.breaks) else np.union1d(breaks, inner)

    def cut(self, gains: Array, singular: Array, order: int) -> "Lines":
        """Cut each interval so that its error falls by its gain. A `singular` one has an edge beside it."""
        added = [self.stations]
        for index in np.flatnonzero(gains > 1):  # a few dozen
            start, end = self.stations[index : index + 2]
            if end - start > _NARROWEST * np.abs(self.stations).max():
                stands_out = gains[index] > _STANDS_OUT * gains[max(index - 1, 0) : index + 2].min()
                added.append(self._within(start, end, float(gains[index]), bool(singular[index] or stands_out), order))
        return Lines(self.breaks, np.unique(np.concatenate(added)))

    def _within(self, start: float, end: float, gain: float, singular: bool, order: int) -> Array:
        before, after = self.breaks[self.breaks <= start].max(), self.breaks[self.breaks >= end].min()
        parts = int(np.clip(math.ceil(gain ** (1 / (2 * order))), 2, _MOST_PARTS))
        edge, near, far, sign = (before, start, end, 1) if start - before < after - end else (after, end, start, -1)
        if (start, end) == (before, after):
            return np.linspace(start, end, parts + 1)[1:-1]
        if near == edge and singular:
            layers = int(np.clip(math.ceil(math.log(gain, _GAIN_PER_LAYER)), 1, _MOST_LAYERS))
            return edge + (far - edge) / _RATIO ** np.arange(1, layers + 1)
        if near == edge or abs(far - edge) < 2 * abs(near - edge):
            return np.linspace(start, end, parts + 1)[1:-1]
        return edge + sign * np.geomspace(abs(near - edge), abs(far - edge), parts + 1)[1:-1]

    def capped(self, low: float, high: float, size: float) -> "Lines":
        """With cells of at most `size` from `low` to `high`, which double away from there."""
        stations = self.stations
        while True:
            widths = np.diff(stations)
            distances = np.maximum(np.maximum(low - stations[1:], stations[:-1] - high), 0)
            wide = widths > (size + distances) * (1 + 1e-9)
            if not wide.any():
                return Lines(self.breaks, stations)
            stations = np.union1d(stations, stations[:-1][wide] + widths[wide] / 2)


@dataclass(frozen=True, eq=False)
class GridOutline(Outline):
    lines: tuple[Lines, ...] = ()


def intervals_of(mesh: Mesh) -> Array:
    """For each axis that has lines and each cell, the interval that it lies in; −1 within a solid core."""
    columns = [mesh.outline.across(mesh.points), *mesh.points.T[1:]]
    centres = (column[mesh.cells[:, : mesh.dim + 1]].mean(axis=1) for column in columns)
    return np.array(
        [np.searchsorted(lines.stations, at * (1 - 1e-14)) - 1 for lines, at in zip(mesh.outline.lines, centres)]
    )


def without_lines(mesh: Mesh) -> Mesh:
    """For a mesh that is to be bisected, and so leaves its lines."""
    return replace(mesh, outline=replace(mesh.outline, lines=())) if mesh.outline.lines else mesh  # type: ignore[type-var]
