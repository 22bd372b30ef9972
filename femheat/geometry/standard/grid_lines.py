"""Refinement of a grid. It adds whole lines, each across one axis, so that cells along an edge stay long."""

from dataclasses import dataclass, replace

import numpy as np

from femheat.arrays import Array
from femheat.mesh.mesh import Mesh, Outline

_RATIO = 4.0  # of one cell to the next towards a singular edge; near the best for cubic cells
_GAIN_PER_LAYER = 6.0  # between 4 where a held temperature ends and 16 where convection does
_GAIN_BETWEEN_EDGES = 2.5  # for each line, which must serve both ends of its interval
_GAIN_IN_A_SKIN = 15.0  # for each layer towards a break where the field is steep, but smooth
_MOST_ADDED = 4  # lines in an interval and a round, since the forecast is rough
_STANDS_OUT = 4.0  # times the error of a neighbour, which also tells of an edge or a skin
_NARROWEST = 1e-11  # of the axis; beyond that the coordinates lose their digits


@dataclass(frozen=True, eq=False)
class Lines:
    """Along one axis: the `breaks`, at which materials and conditions change, among all the `stations`."""

    breaks: Array
    stations: Array
    around: float = 1.0  # of radii: how many times finer than at first the cells round them are

    def moved_to(self, breaks: Array) -> Array | None:
        """The same stations between other breaks, if there are as many."""
        if len(breaks) != len(self.breaks):
            return None
        inner = np.interp(np.setdiff1d(self.stations, self.breaks), self.breaks, breaks)
        return self.stations if np.array_equal(breaks, self.breaks) else np.union1d(breaks, inner)

    def forecast(self, errors: Array, singular: Array, order: int) -> Array:
        """For each interval, what the first line that is added takes off its error, the second, and so on."""
        added = np.arange(_MOST_ADDED + 1.0)
        left = np.tile((added + 1) ** -(order + 1), (len(errors), 1))
        edges = self._edges()
        left[(edges == 1) & self._is_steep(errors, singular)] = _GAIN_IN_A_SKIN**-added
        left[(edges == 1) & singular] = _GAIN_PER_LAYER**-added
        left[(edges == 2) & singular] = _GAIN_BETWEEN_EDGES**-added
        has_room = np.diff(self.stations) > _NARROWEST * np.abs(self.stations).max()
        return -np.diff(left) * (errors * has_room)[:, None]

    def _edges(self) -> Array:
        """For each interval, how many of its ends are breaks."""
        is_break = np.isin(self.stations, self.breaks).astype(int)
        return is_break[:-1] + is_break[1:]

    @staticmethod
    def _is_steep(errors: Array, singular: Array) -> Array:
        neighbours = np.minimum(np.r_[np.inf, errors[:-1]], np.r_[errors[1:], np.inf])
        return singular | (errors > _STANDS_OUT * neighbours)

    def cut(self, counts: Array, errors: Array, singular: Array) -> "Lines":
        """With so many more lines in each interval. A `singular` one has an edge beside it."""
        steep = self._is_steep(errors, singular)
        added = [
            self._within(index, int(counts[index]), bool(steep[index])) for index in np.flatnonzero(counts).tolist()
        ]
        return replace(self, stations=np.unique(np.concatenate([self.stations, *added])))

    def _within(self, index: int, count: int, steep: bool) -> Array:
        start, end = self.stations[index : index + 2]
        before, after = self.breaks[self.breaks <= start].max(), self.breaks[self.breaks >= end].min()
        edge, near, far, sign = (before, start, end, 1) if start - before < after - end else (after, end, start, -1)
        even = np.linspace(start, end, count + 2)[1:-1]
        if (start, end) == (before, after):
            depths = (end - start) / (1 + count % 2) / _RATIO ** np.arange(1, count // 2 + 1)
            return np.r_[start + depths, [(start + end) / 2] * (count % 2), end - depths] if steep else even
        if near == edge and steep:
            return edge + (far - edge) / _RATIO ** np.arange(1, count + 1)
        if near == edge or abs(far - edge) < 2 * abs(near - edge):
            return even
        return edge + sign * np.geomspace(abs(near - edge), abs(far - edge), count + 2)[1:-1]

    def capped(self, low: float, high: float, size: float) -> "Lines":
        """With cells of at most `size` from `low` to `high`, which double away from there."""
        stations = self.stations
        while True:
            widths = np.diff(stations)
            distances = np.maximum(np.maximum(low - stations[1:], stations[:-1] - high), 0)
            wide = widths > (size + distances) * (1 + 1e-9)
            if not wide.any():
                return replace(self, stations=stations)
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
