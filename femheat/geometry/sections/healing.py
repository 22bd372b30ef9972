"""Makes curves that nearly meet do so exactly. Afterwards two arcs are the same, or share at most their ends."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from femheat.arrays import Array, Sparse
from femheat.geometry.sections.arcs import Arcs, as_complex, as_pairs

FLATTENING = 0.02  # of the tolerance: how far the straight pieces that stand for an arc may lie from it
_ROUNDS = 8  # each cut may bring up another; two or three are usual
_LONG = 30  # tolerances: a line this long whose ends are within one of being level is meant to be so
_ROUND_OFF = 1e-5  # of the tolerance: a smaller move is no news, and is not made


@dataclass(frozen=True)
class Healed:
    """`arcs` are all different. A figure draws the arc `drawn[k]` for each k at which `owners` has its number."""

    arcs: Arcs
    drawn: Array
    owners: Array
    moves: list[tuple[float, complex]]  # how far, and where


def heal(arcs: Arcs, tolerance: float) -> Healed:
    moves: list[tuple[float, complex]] = []

    def moved(before: Arcs, ends: Array) -> Arcs:
        distances = np.abs(ends - np.r_[before.start, before.end])
        far = distances > _ROUND_OFF * tolerance
        moves.extend(zip(distances[far].tolist(), ends[far].tolist()))
        return replace(before, start=ends[: len(before)], end=ends[len(before) :])

    arcs = moved(arcs, _squared(arcs, tolerance))
    for _ in range(_ROUNDS):
        arcs = moved(arcs, _gathered(arcs, tolerance))
        arcs = arcs[arcs.start != arcs.end]
        ends, cuts = _junctions(arcs, tolerance)
        if not len(cuts[0]):
            cuts = _crossings(arcs, tolerance)
        if not len(cuts[0]):
            break
        arcs = moved(arcs, ends).split(*cuts)
    arcs = arcs[arcs.start != arcs.end]
    distinct, drawn = _distinct(arcs, tolerance)
    return Healed(distinct, drawn, arcs.owner, moves)


def _leaders(places: Array, weights: Array, tolerance: float) -> Array:
    """For each place, the weightiest within the tolerance. No chain of near places draws far ones together."""
    known, which = np.unique(places, return_inverse=True)
    tree, leader = KDTree(as_pairs(known)), np.full(len(known), -1)
    crowded = np.unique(tree.query_pairs(tolerance, output_type="ndarray"))
    for index in crowded[np.argsort(-np.bincount(which, weights)[crowded], kind="stable")].tolist():
        if leader[index] < 0:
            near = np.array(tree.query_ball_point(tree.data[index], tolerance))
            leader[near[leader[near] < 0]] = index
    return np.where(leader < 0, known, known[leader])[which]


def _squared(arcs: Arcs, tolerance: float) -> Array:
    """The ends, with lines that are nearly level or plumb made so. A side of the body must stay one plane."""
    columns = []
    for across, along in ((np.real, np.imag), (np.imag, np.real)):
        ends, chord = across(np.r_[arcs.start, arcs.end]).copy(), arcs.end - arcs.start
        lengths = np.tile(np.abs(along(chord)) * (arcs.sweep == 0) * (np.abs(across(chord)) < tolerance), 2)
        if (is_long := lengths > _LONG * tolerance).any():
            levels = np.unique(_leaders(ends[is_long], lengths[is_long], tolerance))
            nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, ends)]
            on_a_level = np.isin(np.r_[arcs.start, arcs.end], np.r_[arcs.start, arcs.end][lengths > tolerance])
            ends = np.where(on_a_level & (np.abs(nearest - ends) < tolerance), nearest, ends)
        columns.append(ends)
    return columns[0] + 1j * columns[1]


def _gathered(arcs: Arcs, tolerance: float) -> Array:
    return _leaders(np.r_[arcs.start, arcs.end], np.tile(arcs.lengths, 2), tolerance)


def _junctions(arcs: Arcs, tolerance: float) -> tuple[Array, tuple[Array, Array, Array]]:
    """Where an end lies beside another arc: all ends, with those moved onto it; and the cuts there."""
    corners, which = np.unique(np.r_[arcs.start, arcs.end], return_inverse=True)
    tree = shapely.STRtree(arcs.lines(FLATTENING * tolerance))
    corner, arc = tree.query(shapely.points(as_pairs(corners)), "dwithin", (1 + FLATTENING) * tolerance)
    near, points = arcs[arc], corners[corner]
    fractions = near.fraction_of(points)
    feet = near.at(fractions)
    is_beside = (points != near.start) & (points != near.end) & (fractions > 0) & (fractions < 1)
    kept = np.flatnonzero(is_beside & (np.abs(feet - points) < tolerance))
    kept = kept[np.argsort(near.lengths[kept], kind="stable")]  # the longest arc has the last word
    moving = kept[np.abs(feet - points)[kept] > _ROUND_OFF * tolerance]
    settled = np.setdiff1d(kept, moving)
    corners[corner[moving]] = feet[moving]
    corners[corner[settled]] = points[settled]  # an end that lies on an arc already stays there
    return corners[which], (arc[kept], fractions[kept], corners[corner[kept]])


def _crossings(arcs: Arcs, tolerance: float) -> tuple[Array, Array, Array]:
    """The cuts where two arcs cross."""
    distinct, drawn = _distinct(arcs, tolerance)
    lines = distinct.lines(FLATTENING * tolerance)
    first, second = shapely.STRtree(lines).query(lines, "crosses")
    first, second = first[first < second], second[first < second]
    pairs, pair = shapely.get_coordinates(shapely.intersection(lines[first], lines[second]), return_index=True)
    points, first, second = as_complex(pairs), first[pair], second[pair]
    is_curved = (distinct.sweep[first] != 0) | (distinct.sweep[second] != 0)
    for _ in range(_ROUNDS):  # from the straight pieces onto the arcs themselves
        for own in (distinct[first], distinct[second]):
            points = np.where(is_curved, own.at(own.fraction_of(points)), points)
    ends = np.array([distinct.start[first], distinct.end[first], distinct.start[second], distinct.end[second]])
    is_new = np.abs(ends - points).min(axis=0, initial=np.inf) > tolerance
    crossed, points = np.r_[first[is_new], second[is_new]], np.tile(points[is_new], 2)
    arc, cut = (_incidence(drawn, len(distinct)) @ _incidence(crossed, len(distinct)).T).nonzero()
    return arc, arcs[arc].fraction_of(points[cut]).clip(1e-12, 1 - 1e-12), points[cut]


def _incidence(indices: Array, count: int) -> Sparse:
    return csr_matrix((np.ones(len(indices)), (np.arange(len(indices)), indices)), shape=(len(indices), count))


def _distinct(arcs: Arcs, tolerance: float) -> tuple[Arcs, Array]:
    """The different ones, and which of them each is. Of an arc and a line between the same ends, the arc stays."""
    is_reversed = (arcs.start.real > arcs.end.real) | (
        (arcs.start.real == arcs.end.real) & (arcs.start.imag > arcs.end.imag)
    )
    start, end = np.where(is_reversed, arcs.end, arcs.start), np.where(is_reversed, arcs.start, arcs.end)
    sweep = np.where(is_reversed, -arcs.sweep, arcs.sweep)
    order = np.lexsort((sweep, end.imag, end.real, start.imag, start.real))
    arcs = Arcs(start, end, sweep, arcs.owner)[order]
    is_new = np.r_[
        True, (np.diff(arcs.start) != 0) | (np.diff(arcs.end) != 0) | (np.abs(np.diff(arcs.at(0.5))) > tolerance)
    ]
    group = np.cumsum(is_new) - 1
    most_curved = np.lexsort((-np.abs(arcs.sweep), group))[is_new]
    return arcs[most_curved], group[np.argsort(order)]
