"""Puts words into a picture so that none covers another."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from femheat.arrays import Array

_LETTER, _LINE = 0.62, 1.3  # the width of a letter and the height of a line, in font sizes
_REACHES = (9, 22, 38, 58, 82, 115)  # points from its place, at which a label is tried
_DIRECTIONS = np.exp(1j * np.radians([45, 135, -45, -135, 90, -90, 0, 180]))
_MOST_TRIES = 300  # places within a region
_PAPER = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.82}


class Labels:
    """For axes that have been laid out. Those that are placed first get the best places."""

    def __init__(self, axes: Any, size: float = 8.5) -> None:
        self._axes, self._size, self._per_point = axes, size, axes.figure.dpi / 72
        self._frame = axes.bbox.get_points() / self._per_point
        self._taken = np.zeros((0, 2, 2))  # boxes, each as its centre and its half sides

    def _in_points(self, at: Any) -> Array:
        return self._axes.transData.transform(at) / self._per_point

    def _half(self, text: str, size: float) -> Array:
        from rich.cells import cell_len

        lines = text.split("\n")
        return np.array([_LETTER * max(map(cell_len, lines)) + 0.4, _LINE * len(lines)]) * size / 2

    def _is_free(self, centre: Array, half: Array) -> bool:
        is_within = (centre - half >= self._frame[0]).all() and (centre + half <= self._frame[1]).all()
        return is_within and not (np.abs(self._taken[:, 0] - centre) < self._taken[:, 1] + half).all(axis=1).any()

    def _take(self, centre: Array, half: Array) -> None:
        self._taken = np.concatenate([self._taken, [[centre, half]]])

    def mark(self, at: Any, marker: str, colour: str, size: float = 7) -> None:
        keys = {"ms": size, "mfc": colour, "mec": "white", "mew": 0.8, "zorder": 8, "clip_on": False}
        self._axes.plot(*at, marker, scalex=False, scaley=False, **keys)[0].set_in_layout(False)
        self._take(self._in_points(at), np.full(2, size / 2))

    def avoid(self, line: Array) -> None:
        """No label will lie on this curve."""
        points = self._in_points(line[np.isfinite(line).all(axis=1)]).clip(self._frame[0] - 1, self._frame[1] + 1)
        lengths = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
        dots = np.column_stack([np.interp(np.arange(0, lengths[-1], 3), lengths, column) for column in points.T])
        self._taken = np.concatenate([self._taken, np.stack([dots, np.ones_like(dots)], axis=1)])

    def _shifts(self, half: Array, room: float) -> Iterator[Array]:
        if room >= half[1]:
            yield np.zeros(2)
        for reach in _REACHES:
            for direction in _DIRECTIONS:
                way = np.array([direction.real, direction.imag])
                yield way * reach + np.sign(way.round(3)) * half

    def put(self, text: str, at: Any, room: float = 0.0, others: Any = None, **style: Any) -> bool:
        """On its place if that has enough points of `room`, or else beside it. False if it fits nowhere.

        It keeps off the points of `others` if it can, where it would seem to name those.
        """
        half, place = self._half(text, self._size), self._in_points(at)
        shifts = list(self._shifts(half, room))
        if others is not None and len(others):
            offsets = self._in_points(others) - place
            shifts.sort(key=lambda shift: bool(shift.any() and (np.abs(offsets - shift) < half).all(axis=1).any()))
        for shift in shifts:
            if self._is_free(place + shift, half):
                self._take(place + shift, half)
                line = (
                    {"arrowstyle": "-", "lw": 0.6, "color": "0.15", "shrinkA": 0, "shrinkB": 0} if shift.any() else None
                )
                keys = {"ha": "center", "va": "center", "fontsize": self._size, "bbox": _PAPER, "zorder": 9} | style
                self._axes.annotate(
                    text, at, shift, textcoords="offset points", arrowprops=line, annotation_clip=False, **keys
                ).set_in_layout(False)
                if shift.any():
                    self._axes.plot(*at, ".", ms=2.5, color="0.15", zorder=7, scalex=False, scaley=False)
                return True
        return False

    def along(self, text: str, line: Array, start: float) -> bool:
        """On a curve, turned with it. `start` is the share of its length at which a place is looked for first."""
        from matplotlib.patheffects import withStroke

        points, size = self._in_points(line), self._size - 1
        lengths, (wide, high) = (
            np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()],
            self._half(text, size),
        )
        for share in (start + np.arange(0, 1, 0.04)) % 1 if lengths[-1] > 2 * wide else ():
            first, centre, last = (
                np.array([np.interp(share * lengths[-1] + step, lengths, column) for column in points.T])
                for step in (-wide, 0, wide)
            )
            angle = (np.arctan2(*(last - first)[::-1]) + np.pi / 2) % np.pi - np.pi / 2
            half = np.abs([[np.cos(angle), np.sin(angle)], [np.sin(angle), np.cos(angle)]]) @ [1.3 * wide, high]
            if wide <= share * lengths[-1] <= lengths[-1] - wide and self._is_free(centre, half):
                self._take(centre, half)
                at = self._axes.transData.inverted().transform(centre * self._per_point)
                halo = [withStroke(linewidth=2.2, foreground="white", alpha=0.85)]
                keys = {"ha": "center", "va": "center", "fontsize": size, "path_effects": halo, "zorder": 7}
                self._axes.text(*at, text, rotation=np.degrees(angle), rotation_mode="anchor", **keys).set_in_layout(
                    False
                )
                return True
        return False

    def within(
        self, text: str, candidates: Array, edges: Array, busy: Array | None = None, others: Array | None = None
    ) -> bool:
        """At a candidate that is far from the points of the `edges`: away from the `busy` points, or in the middle."""
        from scipy.spatial import cKDTree

        places, half = self._in_points(candidates), self._half(text, self._size)
        room = cKDTree(self._in_points(edges)).query(places)[0] if len(edges) else np.inf
        room = np.minimum(room, np.minimum(places - self._frame[0], self._frame[1] - places).min(axis=1))
        if room.max() <= 0:
            return False
        roomy = np.flatnonzero(room >= 0.8 * room.max())
        middle = (places[roomy].min(axis=0) + places[roomy].max(axis=0)) / 2
        cost = np.linalg.norm(places[roomy] - middle, axis=1)
        if busy is not None and len(busy):
            cost = cost / 20 - np.minimum(cKDTree(self._in_points(busy)).query(places[roomy])[0], 1.3 * half[0])
        ranked = roomy[np.argsort(cost)][:: len(roomy) // _MOST_TRIES + 1]
        best = next((own for own in ranked if self._is_free(places[own], half)), ranked[0])
        return self.put(text, candidates[best], room[best], others)
