"""The field of a 1d model, as a line over its layers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import RED, Target, figure, reading
from femheat.output.pictures.labels import Labels
from femheat.output.pictures.views import View, region_label
from femheat.output.wording import Summary, length_scale, moment

_ALONG = np.linspace(0, 1, 9)  # the points that are drawn in each cell
_LETTER_WIDTH = 0.0125  # as a share of a profile's width
_MOST_MARKED_LAYERS = 10  # with more, the faces' temperatures would crowd the profile


class Layer(NamedTuple):
    start: float
    end: float
    region: int


def profile(grid: FieldGrid, nodal: Array) -> tuple[Array, Array]:
    """Positions and values from left to right. Both sides of a jump are there, and a void breaks the line."""
    cells = grid.cells[np.argsort(grid.points[grid.cells[:, 0], 0])]
    shapes = [1 - _ALONG, _ALONG]
    if cells.shape[1] == 3:
        shapes = [(1 - _ALONG) * (1 - 2 * _ALONG), _ALONG * (2 * _ALONG - 1), 4 * _ALONG * (1 - _ALONG)]
    x, values = grid.points[cells, 0] @ shapes, nodal[cells] @ shapes
    gaps = (np.flatnonzero(x[1:, 0] > x[:-1, -1]) + 1) * x.shape[1]
    return np.insert(x.ravel(), gaps, np.nan), np.insert(values.ravel(), gaps, np.nan)


def layers_of(grids: Sequence[FieldGrid]) -> list[Layer]:
    layers: set[Layer] = set()
    for grid in grids:
        ends = grid.points[grid.cells[:, :2], 0]
        sequence = np.argsort(ends[:, 0])
        ends, region = ends[sequence], grid.region[sequence]
        breaks = (region[1:] != region[:-1]) | (ends[1:, 0] > ends[:-1, 1])  # another region, or a void
        first_cells, last_cells = np.flatnonzero(np.r_[True, breaks]), np.flatnonzero(np.r_[breaks, True])
        layers.update(map(Layer, ends[first_cells, 0], ends[last_cells, 1], region[first_cells]))
    return sorted(layers)


def region_colour(index: int) -> tuple[float, ...]:
    import matplotlib

    colours = np.vstack([matplotlib.colormaps["Pastel2"](range(7)), matplotlib.colormaps["Set3"](range(12))])
    return tuple(colours[index % len(colours), :3].tolist())


def draw_profiles(grids: Sequence[FieldGrid], summary: Summary, view: View, title: str, target: Target) -> Any:
    import matplotlib

    layers, (scale, unit) = layers_of(grids), length_scale(summary)
    ((low, high),) = view.limits(max(grids, key=lambda grid: np.ptp(grid.points[:, 0])))
    low, high = (layers[0].start, layers[-1].end) if np.isinf(view.window).all() else (low, high)
    lines = [profile(grid, grid.heat_flux[:, 0] if view.is_flux else grid.temperature) for grid in grids]
    with figure(target) as canvas:
        ((axes,),) = canvas.panels()
        shown = [
            Layer(max(start, low), min(end, high), region)
            for start, end, region in layers
            if start < high and end > low
        ]
        shade_layers(axes, shown, summary, scale)
        colours = [RED] if len(grids) == 1 else matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(grids)))
        for index, (x, values) in enumerate(lines):
            name = moment(summary, view.times[index]) if view.times and len(grids) > 1 else None
            within = np.convolve(~((x < low) | (x > high)), [1, 1, 1], "same") > 0
            axes.plot(
                x[within] / scale, values[within], color=colours[index], lw=2.2 - 0.1 * index, label=name, zorder=3
            )
        along = f" along {summary['coordinates'][0]}" if view.is_flux else ""
        axes.set(
            xlabel=f"{summary['coordinates'][0]} ({unit})", ylabel=view.caption(summary).replace(" (", f"{along} (")
        )
        axes.set_xlim(
            (np.array([low, high]) + 0.035 * (high - low) * np.array([-1, 1]) * np.isinf(view.window[0])) / scale
        )
        axes.margins(y=0.12)
        if view.is_flux:  # a uniform one would be blown up to its round-off
            axes.update_datalim([(low / scale, 0)])
            axes.autoscale_view(scalex=False)
        axes.grid(axis="y", alpha=0.3)
        canvas.title(title)
        canvas.legend(axes)
        if len(grids) == 1 and not view.is_flux:
            canvas.settle()
            faces = [layer for layer in layers if len(shown) <= _MOST_MARKED_LAYERS]
            _mark_faces(Labels(axes, 9), *lines[0], faces, (low, high), scale)
        return canvas.figure


def shade_layers(axes: Any, layers: Sequence[Layer], summary: Summary, scale: float) -> None:
    """With their names above. Where those of thin layers would meet, they are moved apart."""
    width, free = layers[-1].end - layers[0].start, -np.inf
    for layer in layers:
        axes.axvspan(layer.start / scale, layer.end / scale, color=region_colour(layer.region), alpha=0.55, lw=0)
        name = region_label(summary, layer.region)
        fits = (layer.end - layer.start) / width > _LETTER_WIDTH * max(map(len, name.split("\n")))
        at = max((layer.start + layer.end) / 2, free)
        free = at + 2.2 * _LETTER_WIDTH * width
        if at <= layers[-1].end + 4 * _LETTER_WIDTH * width:
            keys = {
                "xycoords": ("data", "axes fraction"),
                "textcoords": "offset points",
                "ha": "center",
                "va": "bottom",
            }
            text = name if fits else name.partition("\n")[0]
            axes.annotate(
                text, (at / scale, 1), (0, 3), rotation=0 if fits else 90, fontsize=9, annotation_clip=False, **keys
            )


def _mark_faces(
    labels: Labels, x: Array, values: Array, layers: Sequence[Layer], limits: tuple[float, float], scale: float
) -> None:
    """Both sides of a jump have their values, and so do the hottest and the coldest point."""
    span = float(np.nanmax(values) - np.nanmin(values))
    places = [(at, values[x == at][side]) for start, end, _ in layers for at, side in ((start, -1), (end, 0))]
    places += [
        (x[index], values[index])
        for index in (np.nanargmax(values), np.nanargmin(values))
        if all(abs(values[index] - value) > 1e-3 * span for _, value in places)
    ]
    texts = {(at / scale, reading(value, span)): value for at, value in places if limits[0] <= at <= limits[1]}
    for (at, _), value in texts.items():
        labels.mark((at, value), "o", RED, 5.5)
    labels.avoid(np.column_stack([x / scale, values]))
    for (at, text), value in texts.items():
        labels.put(text, (at, value))
