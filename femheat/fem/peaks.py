"""Finds what a value holds between the quadrature points, by branch and bound.

A simplex is halved for as long as the value's bounds over it leave room for much more than its samples show.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem import element
from femheat.fem.domain import Domain
from femheat.fem.mapping import jacobian, scale_of
from femheat.mesh.simplex import EDGES
from femheat.values.coefficient import Coefficient

_ROOM = 0.5  # of the samples' range: bounds that exceed it by less are as tight as interval arithmetic gives them
_NEGLIGIBLE = 1e-7  # of the whole integral, in one piece
_DEEPEST = 120  # halvings; in 3d they reach 1e-12 of a cell
_MOST_PIECES = 4000  # that are halved at a time: those that could hide the most
_PATIENCE = 12  # rounds with too many pieces, after which the bounds are taken to be loose and not the value peaked
_POINTS = 3  # along each direction of a piece


@dataclass(frozen=True)
class Density:
    """What is integrated: the value, or for a conductivity its reciprocal, since a thin layer's resistance counts."""

    value: Coefficient
    coordinates: Sequence[str]
    fixed: Mapping[str, Any]  # T and t

    @property
    def _is_inverted(self) -> bool:
        return self.value.quantity.unit == "W/mK" and self.value.quantity.low == 0

    def __call__(self, at: Sequence[Array]) -> Array:
        found = self.value({**self.fixed, **dict(zip(self.coordinates, at))})
        return 1 / found if self._is_inverted else found

    def bounds(self, low: Array, high: Array) -> tuple[Any, Any]:
        """Over boxes, whose corners are rows."""
        box = {name: (number, number) for name, number in self.fixed.items()}
        box |= {name: (low[:, axis], high[:, axis]) for axis, name in enumerate(self.coordinates)}
        least, most = self.value.bounds(box) if self.value.bounds else (-np.inf, np.inf)
        with np.errstate(divide="ignore"):
            return (1 / most, 1 / np.maximum(least, 0)) if self._is_inverted else (least, most)


def _hidden(density: Density, corners: Array, samples: Array) -> Array:
    """By how much the value may pass its samples in each simplex, beyond the slack of the bounds."""
    least, most = density.bounds(corners.min(axis=1), corners.max(axis=1))
    low, high = samples.min(axis=1), samples.max(axis=1)
    return np.maximum(np.maximum(most - high, low - least) - _ROOM * (high - low), 0)


def search(domain: Domain, density: Density, level: float, seen: Array, whole: float) -> tuple[Array, Array]:
    """The simplices that could hide something from the samples `seen`, and ∫ (density − level) over each of them.

    `whole` is the size of the integral as far as it is known.
    """
    mesh, dim = domain.mesh, domain.dim
    corners = mesh.points[domain.nodes]
    sizes = np.ravel(scale_of(jacobian(mesh.points, domain.nodes[:, : dim + 1])))
    weights = np.broadcast_to(mesh.weight(corners[:, :, 0].max(axis=1)), sizes.shape)
    searched = np.flatnonzero(_hidden(density, corners, seen) * sizes * weights > _NEGLIGIBLE * whole)
    pieces, owners, sizes = corners[searched, : dim + 1], np.arange(len(searched)), sizes[searched]
    axes = [axis for axis, name in enumerate(domain.coordinates) if name in density.value.variables]
    points, rule = element.collapsed_rule(dim, _POINTS)
    shapes = element.tabulate(dim, 1, points)[0]
    integrals, crowded = np.zeros(len(searched)), 0
    for depth in range(_DEEPEST + 1):
        if not len(pieces):
            break
        at = [pieces[:, :, axis] @ shapes.T for axis in range(pieces.shape[2])]
        samples = np.broadcast_to(density(at), at[0].shape)
        measure = sizes[:, None] * rule * mesh.weight(at[0])
        parts = ((samples - level) * measure).sum(axis=1)
        whole = max(whole, np.abs(integrals).sum() + np.abs(parts).sum())
        with np.errstate(over="ignore"):
            room = _hidden(density, pieces, samples) * measure.sum(axis=1)
        open_pieces = np.flatnonzero(room > _NEGLIGIBLE * whole)
        crowded += len(open_pieces) > _MOST_PIECES
        open_pieces = open_pieces[np.argsort(-room[open_pieces])[:_MOST_PIECES]]
        if depth == _DEEPEST or crowded > _PATIENCE:
            open_pieces = open_pieces[:0]
        parts[open_pieces] = 0
        integrals += np.bincount(owners, parts, len(searched))
        pieces = _halved(pieces[open_pieces], axes)
        owners, sizes = np.tile(owners[open_pieces], 2), np.tile(sizes[open_pieces] / 2, 2)
    return searched, integrals


def _halved(pieces: Array, axes: list[int]) -> Array:
    """Across the edge that is longest in the coordinates on which the value depends."""
    edges, rows = np.array(EDGES[pieces.shape[1] - 1]), np.arange(len(pieces))
    spans = (pieces[:, edges[:, 0]] - pieces[:, edges[:, 1]])[:, :, axes]
    ends = edges[np.argmax(np.sum(spans**2, axis=2), axis=1)]
    middles = (pieces[rows, ends[:, 0]] + pieces[rows, ends[:, 1]]) / 2
    halves = np.array([pieces, pieces])
    for half, end in zip(halves, ends.T):
        half[rows, end] = middles
    return np.concatenate(halves)
