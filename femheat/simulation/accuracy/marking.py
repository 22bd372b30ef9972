"""From the cells' shares in the errors to a finer mesh: more lines in a grid, and bisection elsewhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femheat.arrays import Array
from femheat.fem.peaks import Density
from femheat.fem.resolution import Miss
from femheat.geometry.standard.grid_lines import GridOutline, Lines, intervals_of
from femheat.mesh.mesh import Mesh
from femheat.mesh.refine import refine
from femheat.simulation.accuracy.comparison import Comparison
from femheat.simulation.accuracy.reading import Reading
from femheat.simulation.accuracy.roughness import Roughness

_AIM = 0.5  # of the tolerance: a round that fell just short would cost another
_LEAST_GAIN, _MOST_GAIN = 1.5, 40  # that one round aims for; beyond it the shares say little
_SPARED = 0.7  # of the error that is aimed for, which the cells that are not cut may keep
_ALIKE = 0.8  # errors within this ratio, as in a symmetric body, are cut alike
_SLIGHT = 1e-4  # of the best line's merit: one that gains less is never added
_IN_THE_CORE = 0.3  # of the error of round layers: more than that, and their core needs cutting too
SINGULAR = 0.45  # what the next order leaves of the error, from which a cell is taken to touch a singular edge
# Of an error that conduction does not explain, the part that curved shapes and enclosures spread over all cells.
_EVERYWHERE = 0.2
_MOST_HALVINGS, _GAIN_PER_HALVING = 4, 4.0  # towards a singular point, in one round


@dataclass(frozen=True)
class Needs:
    """Each cell's error, in tolerances; whether it is singular; and for a grid, the parts of it along each axis."""

    excess: Array
    singular: Array
    by_axis: Array | None  # (axes, cells), summing to 1
    is_of_shape: bool = False  # whether it is how the cells follow a curved surface that must improve


def needs_of_readings(comparison: Comparison, readings: Sequence[Reading], tolerance: float) -> Needs:
    energy = comparison.roughness * (1 + comparison.left) + 1e-300
    system = comparison.better.setup.system
    spread = _EVERYWHERE if system.cavities or system.space.bulges.any() else 0.0
    unexplained = (1 - spread) * energy / energy.sum() + spread / len(energy)
    failing = [reading for reading in readings if reading.relative > _AIM * tolerance] or [
        max(readings, key=lambda reading: reading.relative)
    ]
    traced = [reading for reading in failing if reading.shares is not None]
    least_traced = min((reading.relative for reading in traced), default=0.0)
    # Readings that were not worth an adjoint gain from what is done for worse ones.
    counted = [reading for reading in failing if reading.shares is not None or reading.relative >= least_traced]
    excess = np.zeros(len(energy))
    for reading in counted:
        excess = np.maximum(
            excess, reading.relative / tolerance * (unexplained if reading.shares is None else reading.shares)
        )
    excess *= max(reading.relative for reading in failing) / tolerance / excess.sum()
    outline = comparison.mesh.outline
    by_axis = by_axis_of(comparison, outline) if isinstance(outline, GridOutline) else None
    return Needs(excess, comparison.left > SINGULAR, by_axis)


def needs_of_misses(misses: Sequence[Miss], tolerance: float, mesh: Mesh) -> Needs:
    """The cells of `mesh` in which a value is missed, or which have a face where it is."""
    by_axis = np.full((mesh.points.shape[1], len(mesh.cells)), 1e-300)
    for miss in misses:
        domain = miss.density.domain
        excess = np.bincount(domain.cells, miss.shares * miss.size / tolerance, len(domain.mesh.cells))
        by_axis[:, active_cells(mesh, domain.mesh)] += _axes_of(miss.density) * excess
    excess = by_axis.sum(axis=0)
    return Needs(excess, np.zeros(len(excess), bool), by_axis / excess)


def active_cells(whole: Mesh, stage: Mesh) -> Array:
    """For each cell of a stage's mesh, its number in the whole."""
    return np.flatnonzero(np.isin(whole.tags, [whole.regions.index(name) for name in stage.regions]))


def _axes_of(density: Density) -> Array:
    """(axes, cells), summing to 1: those along which a value changes, by itself or through the temperature."""
    mesh = density.domain.mesh
    axes = np.array([[name in density.value.variables] for name in density.domain.coordinates], float)
    if density.temperature is not None:
        vertices = mesh.cells[:, : mesh.dim + 1]
        edges, rises = np.diff(mesh.points[vertices], axis=1), np.diff(density.temperature[vertices], axis=1)
        changes = np.abs(np.linalg.pinv(edges) @ rises[..., None])[..., 0] * np.ptp(mesh.points[vertices], axis=1)
        axes = axes + (changes.T + 1e-300) / (changes + 1e-300).sum(axis=1)
    return axes / axes.sum(axis=0)


def by_axis_of(field: Roughness, outline: GridOutline) -> Array:
    """The nodes of a box's cells fill a lattice. Along each axis, its highest difference is what that axis lacks."""
    mesh = field.mesh
    dim, order, intervals = mesh.dim, mesh.order, intervals_of(mesh)
    _, first, box = np.unique(
        np.ravel_multi_index(tuple(intervals), intervals.max(axis=1) + 1), return_index=True, return_inverse=True
    )
    widths, places = [], []
    for lines, interval, column in zip(outline.lines, intervals, mesh.points.T):
        start, width = lines.stations[interval], np.diff(lines.stations)[interval]
        widths.append(width[first])
        places.append(np.rint((column[mesh.cells] - start[:, None]) * (order / width[:, None])).astype(int))
    lattice = np.zeros((len(first), *[order + 1] * dim))
    lattice[(box[:, None], *places)] = field.temperature[mesh.cells]
    energies = []
    for axis in range(dim):
        highest = np.diff(lattice, order, axis + 1)
        energy = _mean_square(highest) * (2 / widths[axis]) ** 2
        for other in set(range(dim)) - {axis}:  # in a flat cell, the error's gradient across it may count for more
            energy = energy + _mean_square(np.diff(highest, 1, other + 1)) / widths[other] ** 2
        energies.append(energy + 1e-300)
    return (np.array(energies) / np.sum(energies, axis=0))[:, box]


def _mean_square(lattices: Array) -> Array:
    return np.mean(lattices.reshape(len(lattices), -1) ** 2, axis=1)


def _target(excess: Array, ambition: float) -> float:
    """The sum of the errors that a round aims for. An `ambition` below 1 takes a part of the gain, in its logarithm."""
    total = float(excess.sum())
    return total / min(max(total / _AIM, _LEAST_GAIN), _MOST_GAIN) ** ambition


def _gains(excess: Array, ambition: float) -> Array:
    """By how much each error must fall. Only the largest are cut: as few as bring the sum down to what is aimed for."""
    total, target = float(excess.sum()), _target(excess, ambition)
    falling = np.sort(excess)[::-1]
    spared = total - np.cumsum(falling)
    count = min(int(np.searchsorted(-spared, -_SPARED * target)) + 1, len(falling))
    share = (1 - _SPARED) * target / count
    return np.where(excess >= _ALIKE * falling[count - 1], np.maximum(excess / max(share, 1e-300), 2), 0.0)


def finer_lines(mesh: Mesh, needs: Needs, order: int, ambition: float) -> list[Lines]:
    outline = mesh.outline
    if not isinstance(outline, GridOutline):  # round layers, whose lines are their radii
        in_the_core = needs.excess[intervals_of(mesh)[0] < 0].sum() / needs.excess.sum()
        if needs.is_of_shape or in_the_core > _IN_THE_CORE:
            gain = needs.excess.sum() / _target(needs.excess, ambition)
            return [replace(lines, around=lines.around * gain ** (1 / (order + 1))) for lines in outline.lines]
    parts = needs.excess * needs.by_axis if needs.by_axis is not None else [needs.excess]
    sums, singular = [], []
    for lines, interval, part in zip(outline.lines, np.maximum(intervals_of(mesh), 0), parts):
        sums.append(np.bincount(interval, part, len(lines.stations) - 1))
        singular.append(np.bincount(interval, part * needs.singular, len(sums[-1])) > sums[-1] / 3)
    errors = np.concatenate(sums)
    forecasts = [lines.forecast(*known, order) for lines, *known in zip(outline.lines, sums, singular)]
    # A line costs the more, the fewer its axis has. Those that gain most for their cost are taken first.
    merits = [forecast * len(forecast) for forecast in forecasts]
    gains, worth = (np.concatenate(tables).ravel() for tables in (forecasts, merits))
    best_first = np.argsort(-worth)
    enough = np.searchsorted(np.cumsum(gains[best_first]), errors.sum() - _target(errors, ambition))
    least = max(_ALIKE * worth[best_first[min(enough, len(worth) - 1)]], _SLIGHT * worth.max(), 1e-300)
    return [
        lines.cut((merit >= least).sum(axis=1), *known)
        for lines, merit, *known in zip(outline.lines, merits, sums, singular)
    ]


def bisected(mesh: Mesh, needs: Needs, ambition: float) -> Mesh:
    """Cells at a singular point are halved towards it again and again."""
    gains, corners = _gains(needs.excess, ambition), mesh.dim + 1
    vertices = mesh.cells[:, :corners]
    weight = np.bincount(vertices.ravel(), np.repeat(needs.excess * needs.singular, corners))
    towards = weight[vertices].argmax(axis=1)  # the vertex of each cell that is likeliest to be that point
    halvings = np.clip(np.ceil(np.log(gains + 1e-300) / math.log(_GAIN_PER_HALVING)), 0, _MOST_HALVINGS)
    halvings = np.where(needs.singular, halvings, np.minimum(halvings, 1))
    while halvings.any():
        cut = refine(mesh, halvings > 0)
        keeps_it = cut.corners == towards[cut.parents, None]
        halvings = np.maximum(halvings[cut.parents] - 1, 0) * keeps_it.any(axis=1)
        mesh, towards = cut.mesh, keeps_it.argmax(axis=1)
    return mesh
