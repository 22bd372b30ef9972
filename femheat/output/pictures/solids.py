"""The field of a 3d model, cut open through its hottest point."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import BLUE, RED, Target, figure, reading
from femheat.output.pictures.labels import Labels
from femheat.output.pictures.viewer import Still, in_viewer
from femheat.output.pictures.views import View, extreme, known_span, region_label, round_levels
from femheat.output.wording import Summary, length_scale, number

_COARSER = 3  # pixels to one, when a label's room is measured
_AS_HOT = 3e-4  # of the range, which a label cannot tell apart
_SMALL = 5  # points of room
_TRIES = 24  # of the points that are all the hottest, so many are looked at for one that can be seen


def draw_solid(grid: FieldGrid, summary: Summary, view: View, title: str, target: Target) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    temperature, unit = grid.temperature, view.unit(summary)
    nodes = np.array([_candidates(grid, sign * temperature) for sign in (1, -1)])
    still, (low, high) = in_viewer("stills", "field_still", grid, view, grid.points[nodes.ravel()])
    span = known_span(summary, high - low)
    tallness = still.picture.shape[0] / still.picture.shape[1]
    with figure(target, 8.5, float(np.clip(7.6 * tallness, 2.5, 6.6)) + 1.4) as canvas:
        ((axes,),) = canvas.panels()
        show_still(axes, still)
        ends = f", {reading(temperature.min(), span)} to {reading(temperature.max(), span)} in the whole body"
        caption = view.caption(summary) + ("" if view.is_flux else ends) + "\n" + spans_of(summary, view.limits(grid))
        scale = ScalarMappable(Normalize(low, high), view.colours)
        extend = "max" if view.is_flux and view.values(grid).max() > 1.01 * high else "neither"
        axes.figure.colorbar(
            scale,
            ax=axes,
            ticks=round_levels(low, high),
            label=caption,
            location="bottom",
            aspect=45,
            shrink=0.85,
            pad=0.01,
            extend=extend,
        )
        canvas.title(title)
        canvas.settle()
        labels = Labels(axes, 9)
        draw_triad(axes, still, labels)
        is_seen = still.is_seen.reshape(nodes.shape) & (
            (grid.points[nodes] >= view.window[:, 0]) & (grid.points[nodes] <= view.window[:, 1])
        ).all(axis=2)
        for row, (word, marker, colour, value) in enumerate(
            (("max", "^", RED, temperature.max()), ("min", "v", BLUE, temperature.min()))
        ):
            if is_seen[row].any() and not view.is_flux and np.ptp(temperature) >= (high - low) / 2:
                at = still.places[row * _TRIES + np.argmax(is_seen[row])]
                labels.mark(at, marker, colour, 9)
                labels.put(f"{word} {reading(value, span)} {unit}", at, color=colour)
        name_patches(
            labels, axes, still, {index: region_label(summary, index) for index in range(len(summary["region_names"]))}
        )
        return canvas.figure


def _candidates(grid: FieldGrid, values: Any) -> Any:
    """The node of the highest value, and others that are as high."""
    best = extreme(grid.points, values)
    ties = np.flatnonzero(values >= values[best] - _AS_HOT * np.ptp(values))
    return np.r_[best, ties[np.linspace(0, len(ties) - 1, _TRIES - 1).astype(int)]]


def spans_of(summary: Summary, limits: Any) -> str:
    scale, unit = length_scale(summary)
    ends = ([number(end / scale, np.abs(limits).max() / scale * 1e6, 4) for end in own] for own in limits)
    return ",  ".join(f"{name} {low} to {high}" for name, (low, high) in zip(summary["coordinates"], ends)) + f" {unit}"


def show_still(axes: Any, still: Still) -> None:
    axes.imshow(still.picture, interpolation="antialiased")
    axes.set_axis_off()


def draw_triad(axes: Any, still: Still, labels: Labels) -> None:
    """The directions of the coordinates, in the lower left corner."""
    length = 22 * axes.figure.dpi / 72 * still.picture.shape[1] / axes.bbox.width
    origin = np.array([1.5 * length, still.picture.shape[0] - 1.1 * length])
    for name, way in zip("xyz", still.axes):
        line = {"arrowstyle": "<-", "color": "0.35", "lw": 0.9, "shrinkA": 0, "shrinkB": 0}
        keys = {"ha": "center", "va": "center", "color": "0.35", "fontsize": 8, "annotation_clip": False}
        axes.annotate(name, origin, origin + 1.25 * length * way, arrowprops=line, **keys).set_in_layout(False)
        labels.avoid(np.array([origin, origin + 1.4 * length * way]))


def rooms_in(still: Still) -> dict[int, tuple[float, Any]]:
    """For each thing that is seen, the most room in pixels round one of its points, and that point."""
    from scipy import ndimage

    shown = still.shown[::_COARSER, ::_COARSER]
    room = ndimage.distance_transform_edt(ndimage.minimum_filter(shown, 2) == ndimage.maximum_filter(shown, 2)) + 0.5
    things = np.unique(shown[shown >= 0])
    places = ndimage.maximum_position(room, shown + 1, things + 1)
    return {
        own: (_COARSER * room[place], _COARSER * np.array(place[::-1])) for own, place in zip(things.tolist(), places)
    }


def name_patches(
    labels: Labels, axes: Any, still: Still, names: Mapping[int, str], tints: Mapping[int, Any] | None = None
) -> set[int]:
    """Each where it has the most room, and on its tint if it has one. Returns those that were named."""
    per_pixel, rooms = axes.bbox.width / still.picture.shape[1] * 72 / axes.figure.dpi, rooms_in(still)
    wanted, named = sorted(names.keys() & rooms.keys(), key=lambda own: -rooms[own][0]), set()
    for own in (own for own in wanted if rooms[own][0] * per_pixel < _SMALL):  # no label may cover these
        labels.avoid(rooms[own][1] + np.array([[0, 0], [1, 1]]))
    for own in wanted:
        style = {"bbox": {"boxstyle": "round,pad=0.15", "fc": 0.3 + 0.7 * tints[own], "lw": 0.4}} if tints else {}
        if labels.put(names[own], rooms[own][1], rooms[own][0] * per_pixel, **style):
            named.add(own)
    return named
