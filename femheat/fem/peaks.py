"""Finds what a value holds between the quadrature points, by branch and bound.

A simplex is halved for as long as the value's bounds over it leave room for much more than its samples show. Each piece
is a quadratic patch, kept as Bernstein's control points: they enclose it, and those of its halves are their means.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.fem import element
from femheat.fem.domain import Domain
from femheat.fem.mapping import jacobian, scale_of
from femheat.mesh.lagrange import interpolation_table
from femheat.mesh.simplex import EDGES, node_pairs
from femheat.values.coefficient import Coefficient

_ROOM = 0.5  # of the samples' range: bounds that exceed it by less are as tight as interval arithmetic gives them
_NEGLIGIBLE = 1e-7  # of the whole integral, in one piece
_NEGLIGIBLE_NEARBY = 1e-6  # of the rise in temperature that the whole value causes, which one piece causes round itself
_DEEPEST = 120  # halvings; in 3d they reach 1e-12 of a cell
_MOST_PIECES = 4000  # that are halved at a time: those that could hide the most
_PATIENCE = 12  # rounds with too many pieces, after which the bounds are taken to be loose and not the value peaked
_LONG_FORMULA, _LEAST_EFFORT = 300, 0.1  # characters; and of the samples
_POINTS = 3  # along each direction of a piece


@dataclass(frozen=True)
class Density:
    """What is integrated over a domain: a value, or its reciprocal.

    `power` is that of a peak's width w in the rise of temperature round it: a source f gives f w²/λ, a flux q gives
    q w/λ, and a temperature gives itself. It is None for a value that acts only through its integral.
    """

    domain: Domain
    value: Coefficient
    is_inverted: bool
    power: int | None
    fixed: Mapping[str, Any]  # t, and T where no field is known
    temperature: Array | None

    @cached_property
    def columns(self) -> dict[str, Array]:
        """The variables at the nodes: the coordinates, and then T."""
        columns = dict(zip(self.domain.coordinates, self.domain.mesh.points.T))
        return columns if self.temperature is None else columns | {"T": self.temperature}

    @property
    def effort(self) -> float:
        """The part of the usual number of samples that it gets: a very long formula is dear, as another mesh is."""
        if self.value.is_dear:
            return _LEAST_EFFORT
        length = len(self.value.formula.text) if self.value.formula else 1
        return min(max(_LONG_FORMULA / length, _LEAST_EFFORT), 1.0)

    def __call__(self, at: list[Array]) -> Array:
        found = self.value({**self.fixed, **dict(zip(self.columns, at))})
        return np.broadcast_to(1 / found if self.is_inverted else found, at[0].shape)

    def bounds(self, low: Array, high: Array) -> tuple[Any, Any]:
        """Over boxes, whose corners are given as (columns, boxes)."""
        assert self.value.bounds
        box = {name: (number, number) for name, number in self.fixed.items()}
        least, most = self.value.bounds(box | dict(zip(self.columns, zip(low, high))))
        with np.errstate(divide="ignore"):
            return (1 / most, 1 / np.maximum(least, 0)) if self.is_inverted else (least, most)


class Found(NamedTuple):
    """For each simplex of the domain."""

    is_searched: Array
    integrals: Array  # of the density less its level
    peaks: Array  # the largest height · width^power, of a peak beyond all that was seen round the simplex


def search(density: Density, level: float, seen: Array, whole: float) -> Found:
    """Look through the simplices that could hide something from the samples `seen`.

    `whole` is the size of ∫ (density − level), as far as it is known.
    """
    domain, count = density.domain, len(density.domain.nodes)
    mesh, dim = domain.mesh, domain.dim
    pieces, owners = _control_points(density), np.arange(count)
    sizes = np.ravel(scale_of(jacobian(mesh.points, domain.nodes[:, : dim + 1])))
    points, rule = element.collapsed_rule(dim, _POINTS)
    weights = element.tabulate(dim, 1, points)[0]
    shapes = np.einsum("qa,qb->abq", weights, weights).reshape(-1, len(rule))
    floor, ceiling = _range_round(domain, seen)
    integrals, peaks, crowded = np.zeros(count), np.zeros(count), 0
    most = round(density.effort * _MOST_PIECES)
    for depth in range(_DEEPEST + 1):
        flat = pieces.reshape(len(pieces), len(owners), -1)
        at, low, high = list(flat @ shapes), flat.min(axis=2), flat.max(axis=2)
        measure = sizes[:, None] * rule * mesh.weight(at[0])
        samples = density(at) if depth else seen
        widths = _widths(density, high - low) ** (density.power or 0)
        if depth:
            parts = ((samples - level) * measure).sum(axis=1)
            whole = max(whole, np.abs(integrals).sum() + np.abs(parts).sum())
            beyond = np.maximum(np.maximum(samples - ceiling[owners, None], floor[owners, None] - samples), 0)
            np.maximum.at(peaks, owners, beyond.mean(axis=1) * widths)
        else:
            body = measure.sum() / mesh.extent ** (density.power or 0)
        reach = measure.sum(axis=1) / _NEGLIGIBLE
        if density.power is not None:
            reach = np.maximum(reach, body * widths / _NEGLIGIBLE_NEARBY)
        with np.errstate(over="ignore"):
            room = _hidden(density, low, high, samples) * reach
        unsettled = np.flatnonzero(room > whole)
        if depth:
            crowded += len(unsettled) > most
            unsettled = unsettled[np.argsort(-room[unsettled])[: most * (depth < _DEEPEST and crowded <= _PATIENCE)]]
            parts[unsettled] = 0
            integrals += np.bincount(owners, parts, count)
        else:
            is_searched = room > whole
        if not len(unsettled):
            break
        pieces = _halved(pieces[:, unsettled], density)
        owners, sizes = np.tile(owners[unsettled], 2), np.tile(sizes[unsettled] / 2, 2)
    return Found(is_searched, integrals, peaks * (density.power is not None))


def _control_points(density: Density) -> Array:
    """(columns, simplices, vertices, vertices): a column at barycentric weights w is w · this · w."""
    domain = density.domain
    table, corners = interpolation_table(domain.dim, domain.mesh.order, 2), domain.dim + 1
    quadratic = np.array([column[domain.nodes] @ table.T for column in density.columns.values()])
    control = np.empty((*quadratic.shape[:2], corners, corners))
    for node, (a, b) in enumerate(node_pairs(domain.dim, 2)):
        control[..., a, b] = control[..., b, a] = 2 * quadratic[..., node] - (quadratic[..., a] + quadratic[..., b]) / 2
    return control


def _range_round(domain: Domain, seen: Array) -> tuple[Array, Array]:
    """For each simplex, the range of what it and its neighbours have seen, with room on either side."""
    vertices = domain.nodes[:, : domain.dim + 1]
    low, high = np.full(vertices.max() + 1, np.inf), np.full(vertices.max() + 1, -np.inf)
    np.minimum.at(low, vertices, seen.min(axis=1, keepdims=True))
    np.maximum.at(high, vertices, seen.max(axis=1, keepdims=True))
    low, high = low[vertices].min(axis=1), high[vertices].max(axis=1)
    return low - _ROOM * (high - low), high + _ROOM * (high - low)


def _hidden(density: Density, low: Array, high: Array, samples: Array) -> Array:
    """By how much the value may pass its samples in each box, beyond the slack of the bounds."""
    least, most = density.bounds(low, high)
    bottom, top = samples.min(axis=1), samples.max(axis=1)
    return np.maximum(np.maximum(most - top, bottom - least) - _ROOM * (top - bottom), 0)


def _widths(density: Density, spans: Array) -> Array:
    """Of each box, in metres: its least span along the coordinates on which the value depends."""
    axes = [axis for axis, name in enumerate(density.domain.coordinates) if name in density.value.variables]
    spans = spans[axes or slice(len(density.domain.coordinates))]
    return np.where(spans > 0, spans, spans.max(axis=0)).min(axis=0)  # a face has no span along its normal


def _halved(pieces: Array, density: Density) -> Array:
    """Across the edge that is longest in the variables on which the value depends."""
    edges, rows = np.array(EDGES[pieces.shape[2] - 1]), np.arange(pieces.shape[1])
    lengths = np.zeros((len(rows), len(edges)))
    for column, (name, nodal) in zip(pieces, density.columns.items()):
        if name in density.value.variables:
            scale = np.ptp(nodal) + 1e-300 if name == "T" else density.domain.mesh.extent
            lengths += (np.diff(column[:, edges, edges], axis=2)[..., 0] / scale) ** 2
    first, second = edges[lengths.argmax(axis=1)].T
    halves = []
    for moved in (first, second):
        change = np.tile(np.eye(pieces.shape[2]), (len(rows), 1, 1))  # the half's vertices, from the whole's
        change[rows, moved, first] = change[rows, moved, second] = 0.5
        halves.append(change @ pieces @ change.transpose(0, 2, 1))
    return np.concatenate(halves, axis=1)
