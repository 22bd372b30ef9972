"""The curved cells of a section as small flat triangles, and the frame round them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.output.grid import FieldGrid
from femheat.output.pictures.views import outside
from femheat.output.wording import Summary, length_scale

_ENOUGH, _MOST_PARTS = 40_000, 24  # triangles in a picture, and along one edge of a cell
_FLATTEST, _TALLEST = 1 / 16, 6  # height over width, between which a section is drawn to scale
_EDGE_DOTS = 600  # across a picture, by which an outline is known to the labels


@dataclass(frozen=True, eq=False)
class Triangles:
    """`points` are in the picture's unit. Each has the `weights` of the `nodes` of a cell."""

    points: Array
    corners: Array
    region: Array
    nodes: Array
    weights: Array

    def of(self, nodal: Array) -> Array:
        return np.einsum("pn...,pn->p...", nodal[self.nodes], self.weights)

    @property
    def centres(self) -> Array:
        return self.points[self.corners].mean(axis=1)

    @property
    def areas(self) -> Array:
        return np.abs(np.linalg.det(np.diff(self.points[self.corners], axis=1))) / 2

    def outlines(self) -> Any:
        """The edges that belong to one triangle alone, as pairs of points. Regions share no nodes."""
        edges, count = (
            np.sort(self.corners[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1).astype(np.int64),
            len(self.points),
        )
        keys, counts = np.unique(edges[:, 0] * count + edges[:, 1], return_counts=True)
        return self.points[np.column_stack(np.divmod(keys[counts == 1], count))]


def flattened(grid: FieldGrid, limits: Array, scale: float) -> Triangles:
    """Of the cells that reach into the limits."""
    at = grid.points[grid.cells, :2]
    is_seen = ((at.max(axis=1) > limits[:, 0]) & (at.min(axis=1) < limits[:, 1])).all(axis=1)
    if not is_seen.any():
        raise outside()
    cells, is_curved = grid.cells[is_seen], grid.cells.shape[1] == 6
    parts = int(np.clip(np.sqrt(_ENOUGH / len(cells)), 1 + is_curved, _MOST_PARTS))
    lattice, small = _lattice(parts)
    shares = lattice / parts
    shapes = np.hstack([shares * (2 * shares - 1), 4 * shares * np.roll(shares, -1, axis=1)]) if is_curved else shares
    # A point is known by the vertices that it lies between, with its weights.
    keys = np.sort(
        np.where(lattice > 0, cells[:, None, :3].astype(np.int64) * (parts + 1) + lattice, -1), axis=2
    ).reshape(-1, 3)
    order = np.lexsort(keys.T)
    is_new = np.r_[True, np.diff(keys[order], axis=0).any(axis=1)]
    numbers = np.empty(len(keys), int)
    numbers[order] = is_new.cumsum() - 1
    cell, local = np.divmod(order[is_new], len(lattice))
    points = np.einsum("pnk,pn->pk", grid.points[cells[cell], :2], shapes[local]) / scale
    corners = numbers.reshape(len(cells), -1)[:, small].reshape(-1, 3)
    return Triangles(points, corners, np.repeat(grid.region[is_seen], len(small)), cells[cell], shapes[local])


def _lattice(parts: int) -> tuple[Array, Array]:
    """The weights of the points in a triangle whose edges have so many parts, and the small triangles between them."""
    places = [(i, j) for i in range(parts + 1) for j in range(parts + 1 - i)]
    number = {place: index for index, place in enumerate(places)}
    shapes = ((0, 0), (1, 0), (0, 1)), ((1, 0), (1, 1), (0, 1))
    small = [[number.get((i + a, j + b), -1) for a, b in shape] for i, j in places for shape in shapes]
    return np.array([(parts - i - j, i, j) for i, j in places]), np.array([own for own in small if min(own) >= 0])


def tallness_of(limits: Array) -> float | None:
    """None if it is too slender to be drawn to scale."""
    width, height = np.diff(limits)[:, 0]
    return float(height / width) if _FLATTEST <= height / width <= _TALLEST else None


def frame(axes: Any, summary: Summary, limits: Array, is_open: Array) -> None:
    """At the ends that are open, and so not set by a zoom, it leaves a margin for labels."""
    (scale, unit), to_scale = length_scale(summary), tallness_of(limits) is not None
    spans = np.diff(limits)
    margins = (np.maximum(0.02 * spans.max(), (0.2 * spans.max() - spans) / 2) if to_scale else 0.02 * spans) * [-1, 1]
    xlim, ylim = (limits + margins * is_open) / scale
    across, up = summary["coordinates"]
    axes.set(
        xlabel=f"{across} ({unit})" + ("" if to_scale else ", not to scale"),
        ylabel=f"{up} ({unit})",
        xlim=xlim,
        ylim=ylim,
    )
    axes.set_aspect("equal" if to_scale else "auto")


def dots_along(edges: Array, limits: Array) -> Array:
    """Points on all these edges, close enough to measure a label's room by."""
    lengths = np.linalg.norm(np.diff(edges, axis=1)[:, 0] / np.diff(limits)[:, 0], axis=1)
    counts = np.ceil(np.minimum(lengths, 2) * _EDGE_DOTS).astype(int)
    edge = np.repeat(np.arange(len(edges)), counts)
    shares = (np.arange(len(edge)) - np.repeat(counts.cumsum() - counts, counts)) / counts[edge]
    return edges[edge, 0] + shares[:, None] * (edges[edge, 1] - edges[edge, 0])


def name_regions(
    labels: Any, triangles: Triangles, names: dict[int, str], limits: Array, busy: Array | None = None
) -> list[str]:
    """`limits` are in the picture's unit. Returns the names that found no room."""
    edges, centres, areas, left_out = dots_along(triangles.outlines(), limits), triangles.centres, triangles.areas, []
    is_seen = ((centres > limits[:, 0]) & (centres < limits[:, 1])).all(axis=1)
    for region in sorted(
        np.unique(triangles.region[is_seen]).tolist(), key=lambda own: areas[triangles.region == own].sum()
    ):
        own = centres[is_seen & (triangles.region == region)]
        others = np.vstack([edges, centres[is_seen & (triangles.region != region)][:: len(centres) // 20_000 + 1]])
        if not labels.within(names[region], own[:: len(own) // 20_000 + 1], edges, busy, others):
            left_out.append(names[region])
    return left_out
