"""The picture of a 3d model: its regions cut open, and its boundaries from several sides."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import Canvas, label
from femheat.output.pictures.labels import Labels
from femheat.output.pictures.model_view import CONTACT, ModelView, put_probes, rows_in_skin
from femheat.output.pictures.profiles import region_colour
from femheat.output.pictures.solids import draw_triad, name_patches, rooms_in, show_still, spans_of
from femheat.output.pictures.viewer import Still, in_viewer

_MANY_FACES = 24  # from which a solid is shown from four sides, and a face is named by its number alone
_DIRECTIONS = ((1, 0.8, 0.65), (-1, -0.8, -0.65), (-0.8, 1, 0.65), (0.8, -1, -0.65))
_NUMBERED = re.compile(r"face\d+")
_GREY = 0.88


class SolidModel:
    """It is rendered first, since the size of the figure follows from that."""

    def __init__(self, model: ModelView) -> None:
        self._model, self._has_many = model, len(model.boundaries) > _MANY_FACES
        # A face may belong to several boundaries. Its number names it best, and then a boundary that acts on it.
        self._ranked = sorted(
            model.boundaries, key=lambda own: (bool(_NUMBERED.fullmatch(own.name)), bool(own.kind), -len(own.faces))
        )
        self._groups, self._colours = self._painted()
        grid, directions = model.grid, _DIRECTIONS[: 4 if self._has_many else 2]
        smallest = grid.points[grid.cells[grid.region == np.argmin(_volumes(grid))]].reshape(-1, 3)
        palette = np.array([region_colour(index) for index in range(len(model.regions))])
        marks = np.reshape(
            [*model.probes.values(), *(_middle(model.points[own.faces[:, 0]]) for own in model.contacts)], (-1, 3)
        )
        self._opened: Still = in_viewer(
            "stills", "region_still", grid, palette, (smallest.min(axis=0) + smallest.max(axis=0)) / 2, marks
        )
        self._sides: list[Still] = in_viewer(
            "stills", "face_stills", model.points, model.skin, self._groups, self._colours, directions
        )
        width = 14.0 if self._has_many else 10.5
        tallness = [still.picture.shape[0] / still.picture.shape[1] for still in (self._opened, *self._sides)]
        self._heights = [min(0.75 * width * tallness[0], 4.8), *(min(width / 2 * own, 6) for own in tallness[1::2])]
        self.size = width, sum(self._heights) + 0.45 * len(self._heights) + 0.8

    def _painted(self) -> tuple[Array, Array]:
        """For each face of the skin, the boundary that names it, and its colour. Numbered faces get tints."""
        from matplotlib.colors import hsv_to_rgb, to_rgb

        model, ranked = self._model, self._ranked
        groups, colours = np.full(len(model.skin), len(ranked)), np.full((len(model.skin), 3), _GREY)
        is_acted_on, palette = np.zeros(len(model.skin), bool), model.colours
        for index, own in enumerate(ranked):
            groups[rows := rows_in_skin(model, own.faces)] = index
            if own.kind:
                colours[rows], is_acted_on[rows] = 0.3 + 0.7 * np.array(to_rgb(palette[own.name])), True
            elif _NUMBERED.fullmatch(own.name):
                colours[rows[~is_acted_on[rows]]] = hsv_to_rgb(
                    [0.382 * int(own.name[4:]) % 1, 0.1 if palette else 0.28, 0.97]
                )
        return groups, colours

    def draw(self, canvas: Canvas) -> None:
        model, opened, rows = self._model, self._opened, [[own, own + 1] for own in range(1, len(self._sides), 2)]
        first, *others = canvas.mosaic([[0, 0], *rows], height_ratios=self._heights)
        for axes, still in zip((first, *others), (opened, *self._sides)):
            show_still(axes, still)
        first.set_title(
            f"Regions{', cut open' * (model.grid.dim == 3)}:  {spans_of(model.summary, model.limits)}", fontsize=10
        )
        for axes, (_, _, up) in zip(others, _DIRECTIONS):
            numbers = ". 17 stands for face17" if self._has_many and _NUMBERED.fullmatch(self._ranked[-1].name) else ""
            axes.set_title(f"Boundaries, seen from {'+z' if up > 0 else '−z'}{numbers}", fontsize=10)
        canvas.settle()
        draw_triad(first, opened, labels := Labels(first))
        for own, at in zip(model.contacts, opened.places[len(model.probes) :]):
            labels.mark(at, "D", CONTACT, 6)
            labels.put(label(own.name, 36), at, color=CONTACT)
        probes = zip(model.probes, opened.places, opened.is_seen)
        put_probes(
            labels, {label(name, 24) + ("" if is_seen else " (not in view)"): at for name, at, is_seen in probes}
        )
        name_patches(labels, first, opened, dict(enumerate(label(name, 28) for name in model.summary["region_names"])))
        if unnamed := sorted(self._name_faces(others), key=lambda name: (len(name), name)):
            words = textwrap.fill(label(f"Hidden, or too small to name: {', '.join(unnamed)}", 500), 32)
            first.text(1.02, 0.5, words, va="center", fontsize=8.5, transform=first.transAxes).set_in_layout(False)

    def _name_faces(self, panels: Sequence[Any]) -> list[str]:
        """Each where it is seen best. Returns the names that found no place."""
        groups, firsts = np.unique(self._groups, return_index=True)
        tints = {
            group: self._colours[first] for group, first in zip(groups.tolist(), firsts) if group < len(self._ranked)
        }
        names = {group: label(self._ranked[group].name, 24) for group in tints}
        names = {
            group: name[4:] if self._has_many and _NUMBERED.fullmatch(name) else name for group, name in names.items()
        }
        rooms, labels = list(map(rooms_in, self._sides)), [Labels(axes, 8) for axes in panels]
        for axes, still, own in zip(panels, self._sides, labels):
            draw_triad(axes, still, own)
        best = {group: np.argsort([-own.get(group, (0,))[0] for own in rooms], kind="stable") for group in names}
        for choice, view in np.ndindex(len(panels), len(panels)):
            if due := {group: name for group, name in names.items() if best[group][choice] == view}:
                named = name_patches(labels[view], panels[view], self._sides[view], due, tints)
                names = {group: name for group, name in names.items() if group not in named}
        return [self._ranked[group].name for group in names]


def _volumes(grid: FieldGrid) -> Array:
    edges = np.diff(grid.points[grid.cells[:, : grid.dim + 1]], axis=1)
    return np.bincount(grid.region, np.sqrt(np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))))


def _middle(points: Array) -> Array:
    """The one of these that is nearest to their middle."""
    return points[np.argmin(np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1))]
