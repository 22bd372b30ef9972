"""Profiles along lines. Where a line passes from one region into another, or leaves the body, each side has a row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.locate import holding
from femheat.fem.meeting import meet
from femheat.fem.space import Space
from femheat.results.field import Field

_HALVINGS, _MOST_EDGES = 40, 20  # to find an edge between two samples; and the edges that may lie between two
_BESIDE = 1e-7  # of the line: a sample so near to an edge gives way to the two rows of that edge
_NEARBY = 2  # samples on either side, whose differences count for an error too, since one may vanish by chance


def profile(fields: Sequence[Field], start: Array, end: Array, count: int, is_timed: bool) -> dict[str, Array]:
    """The columns for one line, in metres, with the rows of each field in turn."""
    placed: dict[Space, tuple[Array, Array, Any]] = {}
    blocks = []
    for field in fields:
        space = field.space
        if space not in placed:
            placed[space] = _placed(space, start, end, count)
        fractions, tags, weights = placed[space]
        block = {"time": np.full(len(tags), field.time)} if is_timed else {}
        block["distance"] = fractions * float(np.linalg.norm(end - start))
        block |= dict(zip(space.coordinates, (start + np.outer(fractions, end - start)).T))
        block["region"] = np.array([*space.mesh.regions, ""])[tags]
        block["temperature"] = np.where(tags >= 0, weights @ field.temperature, np.nan)
        blocks.append(block)
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def differences(columns: dict[str, Array], rows: Array, other: Field) -> Array:
    """From another solution, in those rows. Each is the largest of a few in its region."""
    space = other.space
    points = np.column_stack([columns[name][rows] for name in space.coordinates])
    tags = np.array(
        [space.mesh.regions.index(name) if name in space.mesh.regions else -1 for name in columns["region"][rows]]
    )
    found, weights = holding(space, points, tags)
    apart = np.where(
        (found >= 0) & (tags >= 0), np.abs(weights @ other.temperature - columns["temperature"][rows]), np.nan
    )
    near = np.clip(np.arange(len(tags))[:, None] + np.arange(-_NEARBY, _NEARBY + 1), 0, len(tags) - 1)
    return np.where(tags[near] == tags[:, None], np.nan_to_num(apart[near]), 0).max(axis=1) + 0 * apart


def _placed(space: Space, start: Array, end: Array, count: int) -> tuple[Array, Array, Any]:
    """The fractions of the way; the tag of each one's region, or −1 outside; and their weights."""

    def tags_at(fractions: Array) -> Array:
        return holding(space, start + np.outer(fractions, end - start))[0]

    even, met = np.linspace(0, 1, count), crossings(space, start, end)
    looks = np.union1d(even, (met[1:] + met[:-1]) / 2)  # so that no thin layer is passed over
    seen = tags_at(looks)
    changes = np.flatnonzero(seen[1:] != seen[:-1])
    low, top, before, last = looks[changes], looks[changes + 1], seen[changes], seen[changes + 1]
    edges: list[tuple[Array, Array]] = []
    for _ in range(_MOST_EDGES):
        if not len(low):
            break
        high, after = top.copy(), last.copy()
        for _ in range(_HALVINGS):
            tags = tags_at(middle := (low + high) / 2)
            low, high, after = (
                np.where(tags == before, middle, low),
                np.where(tags == before, high, middle),
                np.where(tags == before, after, tags),
            )
        edges.append((_snapped(low, np.r_[met, even]), np.column_stack([before, after])))
        low, top, before, last = (part[after != last] for part in (high, top, after, last))
    places = np.concatenate([np.zeros(0), *(np.repeat(at, 2) for at, _ in edges)])
    sides = np.concatenate([np.zeros(0, int), *(pair.ravel() for _, pair in edges)])
    even = even[np.abs(even[:, None] - places).min(axis=1, initial=1) > _BESIDE]
    is_shown = ~((sides < 0) & ((places == 0) | (places == 1)))
    fractions, tags = np.r_[places[is_shown], even], np.r_[sides[is_shown], tags_at(even)]
    order = np.argsort(fractions, kind="stable")
    fractions, tags = fractions[order], tags[order]
    found, weights = holding(space, start + np.outer(fractions, end - start), tags)
    return fractions, np.where(found < 0, -1, tags), weights


def _snapped(places: Array, known: Array) -> Array:
    nearest = known[np.abs(places[:, None] - known).argmin(axis=1)]
    return np.where(np.abs(nearest - places) < _BESIDE, nearest, places)


def crossings(space: Space, start: Array, end: Array) -> Array:
    """The fractions at which the line meets an interface or the surface; and its two ends."""
    mesh = space.mesh
    if mesh.dim < len(start):
        return np.array([0.0, 1.0])
    fractions, shares = meet(space, np.r_[mesh.interfaces(), mesh.surface()], start, end - start)
    is_met = (shares > -1e-9).all(axis=1) & (fractions > -1e-9) & (fractions < 1)
    found = np.unique(np.r_[0, fractions[is_met].clip(0), 1])
    return found[np.diff(found, prepend=-1) > _BESIDE / 100]
