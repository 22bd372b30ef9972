"""Default cell sizes along one axis: fine at the breaks, where materials and conditions change."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.geometry.sizing import Sizing, graded

_TAIL_GROWTH = 0.6  # cells grow more slowly in a span that is deeper than its skin, since a front has a long tail
_COARSENINGS = 1.12 ** np.arange(16)  # tried in turn, until the grid is within its budget


@dataclass(frozen=True)
class Grading:
    cells: float  # at least so many across a span that fills the axis; fewer across a thin one
    edge: float  # the cell at a break, as a fraction of the shorter span beside it
    corner: float  # the same at a break where the temperature may have a singular corner
    growth: float  # of the cell size with the distance from a break
    bend: float  # the longest radial cell, as a fraction of its radius
    skin: float  # the cell at a break, as a fraction of the depth that heat penetrates

    def coarser(self, factor: float) -> "Grading":
        edge, corner = (min(fraction * factor**3, 1.0) for fraction in (self.edge, self.corner))
        growth = min(self.growth * factor, max(self.growth, 1.2))
        return Grading(self.cells / factor, edge, corner, growth, min(self.bend * factor**0.5, 0.3), self.skin * factor)


# By dimension. Chosen for four digits with quadratic cells; the validation holds them to it.
GRADINGS = {
    1: Grading(cells=60, edge=0.004, corner=0.004, growth=0.06, bend=0.02, skin=0.04),
    2: Grading(cells=20, edge=0.01, corner=0.001, growth=0.25, bend=0.05, skin=0.12),
    3: Grading(cells=12, edge=0.04, corner=0.008, growth=0.35, bend=0.08, skin=0.3),
}


# For a mesh that will be refined: few cells, which shrink geometrically towards the edges.
FIRST_GRADINGS = {
    2: Grading(cells=4, edge=0.15, corner=0.01, growth=1.0, bend=0.15, skin=0.5),
    3: Grading(cells=1.0, edge=2.0, corner=0.75, growth=1.4, bend=0.15, skin=1.0),
}


# The same where a front of melting passes through the body, and needs small cells wherever it goes.
_FRONT_GRADINGS = {
    2: Grading(cells=10, edge=0.5, corner=0.3, growth=0.4, bend=0.15, skin=0.3),
    3: Grading(cells=4, edge=1.0, corner=1.0, growth=0.7, bend=0.15, skin=0.6),
}


def default_grading(dim: int, sizing: Sizing) -> Grading:
    if sizing.coarseness > 1 and dim > 1:
        return (_FRONT_GRADINGS if sizing.has_fronts else FIRST_GRADINGS)[dim]
    if sizing.order == 2:
        return GRADINGS[dim].coarser(sizing.coarseness)
    return GRADINGS[dim].coarser(sizing.coarseness * (0.25 if dim == 1 else 0.6))  # linear cells must be smaller


@dataclass(frozen=True)
class Axis:
    """Breaks along one coordinate, with what is known of the spans between them."""

    breaks: Array
    corners: Array  # for each break, whether singular corners may lie on it
    depths: Sequence[float | None]  # for each span, the thinnest skin of its materials; None if they are plain
    across: float = math.inf  # the body's size along the other axes, which bounds the reach of an end effect
    radial: bool = False
    hollow: bool = True  # false where the axis starts at the core of a solid body, which is no surface
    ends: bool = True  # false where the layers close on themselves, and so have no corners
    quiet: tuple[bool, bool] = (False, False)  # whether each end is insulated
    at_corners: float = 0.0  # what the cell at a corner is a fraction of; by default the shorter span beside it
    idle: bool = False  # whether no value depends on this coordinate

    def stations(self, grading: Grading, layered: bool) -> Array:
        """With `layered`, a span whose profile may bend gets its full share of cells, however thin it is."""
        spans = np.diff(self.breaks)
        if self.idle and all(self.quiet) and len(spans) == 1 and not (layered or self.radial):
            return np.linspace(self.breaks[0], self.breaks[1], 4)  # the temperature is uniform along this axis
        beside = np.minimum(np.minimum(np.r_[spans, np.inf], np.r_[np.inf, spans]), self.across)
        at_break = np.where(self.corners, grading.corner * (self.at_corners or beside), grading.edge * beside)
        stations = [self.breaks[:1]]
        quiet_start, quiet_end = self.quiet
        for k, (span, depth) in enumerate(zip(spans, self.depths)):
            sizes = at_break[k : k + 2] if self.ends else [span if depth is None else grading.edge * span] * 2
            first, last = (min(size, grading.skin * (depth or math.inf)) for size in sizes)
            centre = k == 0 and self.radial and (self.breaks[0] == 0 or not self.hollow)
            if centre or (k == 0 and quiet_start):
                first = span
            if k == len(spans) - 1 and quiet_end:
                last = span
            growth = grading.growth
            if self.ends and (depth or math.inf) < span:
                growth *= _TAIL_GROWTH
            largest = (span if layered and depth else math.sqrt(span * spans.sum())) / grading.cells
            if self.radial:  # a curved cell errs in proportion to the drop in temperature across it
                largest = min(largest, 6 * span / grading.cells)
            bend = grading.bend if self.radial and not centre else 0.0
            stations.append(graded(self.breaks[k], self.breaks[k + 1], first, last, growth, largest, bend))
        return np.concatenate(stations)


def thinnest(depths: Iterable[float | None]) -> float | None:
    return min((depth for depth in depths if depth is not None), default=None)


def within_budget(axes: Sequence[Axis], grading: Grading, budget: float, layered: bool) -> tuple[list[Array], float]:
    """Stations for each axis, coarsened until their grid has at most `budget` boxes; and the factor that it took."""
    for factor in _COARSENINGS:
        # Across layers the accuracy is promised, so that axis gives way last.
        stations = [axes[0].stations(grading.coarser(factor**0.3 if layered else factor), layered or len(axes) == 1)]
        stations += [axis.stations(grading.coarser(factor), False) for axis in axes[1:]]
        if math.prod(len(along) - 1 for along in stations) <= budget:
            break
    return stations, float(factor)
