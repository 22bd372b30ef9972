"""Grows a mesh of one dimension more from a base mesh: layers round a core, or a section along an axis."""

import numpy as np

from femheat.arrays import Array
from femheat.mesh.simplex import node_pairs, nodes_of


def with_middles(stations: Array) -> Array:
    """The stations and the points halfway between them: the levels of a quadratic sweep."""
    return np.interp(np.arange(2 * len(stations) - 1) / 2, np.arange(len(stations)), stations)


def sweep(base: Array, dim: int, node_count: int, steps: int, order: int = 2) -> tuple[Array, Array, Array]:
    """Cells of an order, 1 or 2, from sweeping `dim`-simplices of that order through `steps` steps.

    Node i at level k, of order · steps + 1, is numbered k · node_count + i. Returns the cells and, for each, its base
    cell and its step. Each prism is cut as a staircase through its vertices in rising order, so that neighbours agree,
    and every node lies over a base node: a skin stays valid on a curved base however thin it is.
    """
    orders, which = np.unique(np.argsort(base[:, : dim + 1], axis=1), axis=0, return_inverse=True)
    tables = np.array([nodes_of(dim, order, list(own)) for own in orders])
    rising = np.take_along_axis(base, tables[which.ravel()], axis=1).astype(np.int64)
    pairs = node_pairs(dim, order)
    simplices = []
    for turn in range(dim + 1):
        corners = [(v, 0) for v in range(turn + 1)] + [(v, 1) for v in range(turn, dim + 1)]
        ends = [(corners[a], corners[b]) for a, b in node_pairs(dim + 1, order)]
        below = [pairs.index((a, b)) for (a, _), (b, _) in ends]
        levels = np.array([(level_a + level_b) * order // 2 for (_, level_a), (_, level_b) in ends])
        simplices.append(rising[:, below] + node_count * levels)
    layer = np.vstack(simplices)
    cells = (layer + order * node_count * np.arange(steps)[:, None, None]).reshape(-1, layer.shape[1])
    return cells, np.tile(np.arange(len(base)), steps * (dim + 1)), np.repeat(np.arange(steps), len(layer))


def extrude(points: Array, base: Array, dim: int, stations: Array, order: int = 2) -> tuple[Array, Array, Array]:
    """Sweep a mesh along a new last axis. Returns points, cells and each cell's base cell."""
    levels = with_middles(stations) if order == 2 else stations
    cells, origin, _ = sweep(base, dim, len(points), len(stations) - 1, order)
    return np.column_stack([np.tile(points, (len(levels), 1)), np.repeat(levels, len(points))]), cells, origin
