"""Pictures of a field: a profile in 1d, a filled section in 2d, and PyVista's cut-away in 3d."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import (
    COLOURS,
    RED,
    colour_margin,
    degrees,
    figure,
    label,
    length_scale,
    time_scale,
)

_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]  # the flat triangles of a quadratic one
_LETTER_WIDTH = 0.014  # as a share of a profile's width
_LABEL_WIDTH, _LABEL_HEIGHT = 0.08, 0.05  # the room that a face's temperature takes, as shares of the profile
_MOST_MARKED_LAYERS = 8  # with more, the faces' temperatures would crowd the profile
_FLATTEST, _TALLEST = 1 / 12, 5  # height over width, between which a section is drawn to scale


class _Layer(NamedTuple):
    start: float
    end: float
    region: int


def draw_fields(
    grids: Sequence[FieldGrid], times: Sequence[float] | None, summary: Mapping[str, Any], path: Path
) -> None:
    """Several fields go into one picture in 1d alone."""
    names = [time_label(time, max(times)) for time in times] if times else [""]
    if grids[0].dim == 1:
        draw_profiles(grids, names, summary, path)
        return
    when = f", {names[-1]}" if times else ""
    summary = {**summary, "title": title_of(summary) + when}
    if len(summary["coordinates"]) == 3:
        from femheat.output.pictures.viewer import screenshot

        screenshot(grids[-1:], summary, path)
    else:
        _draw_section(grids[-1], summary, path)


def time_label(time: float, end: float) -> str:
    scale, unit = time_scale(end)
    return f"t = {time / scale:.4g} {unit}"


def title_of(summary: Mapping[str, Any]) -> str:
    return label(summary.get("title") or "Temperature", 80)


def profile(grid: FieldGrid) -> tuple[Array, Array]:
    """Positions and temperatures from left to right. Both sides of a jump are there, and a void breaks the line."""
    cells = grid.cells[np.argsort(grid.points[grid.cells[:, 0], 0])]
    nodes = cells[:, [0, 2, 1]] if cells.shape[1] == 3 else cells
    x, temperature = grid.points[nodes, 0], grid.temperature[nodes]
    gaps = (np.flatnonzero(x[1:, 0] > x[:-1, -1]) + 1) * x.shape[1]
    return np.insert(x.ravel(), gaps, np.nan), np.insert(temperature.ravel(), gaps, np.nan)


def _layers(grids: Sequence[FieldGrid]) -> list[_Layer]:
    layers: set[_Layer] = set()
    for grid in grids:
        ends = grid.points[grid.cells[:, :2], 0]
        sequence = np.argsort(ends[:, 0])
        ends, region = ends[sequence], grid.region[sequence]
        breaks = (region[1:] != region[:-1]) | (ends[1:, 0] > ends[:-1, 1])  # another region, or a void
        first_cells, last_cells = np.flatnonzero(np.r_[True, breaks]), np.flatnonzero(np.r_[breaks, True])
        layers.update(map(_Layer, ends[first_cells, 0], ends[last_cells, 1], region[first_cells]))
    return sorted(layers)


def draw_profiles(grids: Sequence[FieldGrid], names: Sequence[str], summary: Mapping[str, Any], path: Path) -> None:
    import matplotlib

    layers = _layers(grids)
    width = layers[-1].end - layers[0].start
    scale, unit = length_scale(width)
    with figure(path) as canvas:
        axes = canvas.subplots()
        for layer in layers:
            _shade_layer(axes, layer, label(summary["region_names"][layer.region], 24), width, scale)
        colours = [RED] if len(grids) == 1 else matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(grids)))
        for grid, name, colour in zip(grids, names, colours):
            x, temperature = profile(grid)
            axes.plot(x / scale, temperature, color=colour, lw=2, label=name, zorder=3)
        if any(names):
            canvas.legend(loc="outside right center", frameon=False)
        elif len(layers) <= _MOST_MARKED_LAYERS:
            _mark_faces(axes, grids[0], layers, scale)
        axes.set(
            xlabel=f"{summary['coordinates'][0]} ({unit})",
            ylabel=f"Temperature ({degrees(summary['temperature_unit'])})",
        )
        axes.margins(x=0.035, y=0.1)
        axes.grid(axis="y", alpha=0.3)
        canvas.suptitle(title_of(summary))


def _shade_layer(axes: Any, layer: _Layer, name: str, width: float, scale: float) -> None:
    import matplotlib

    pastels = matplotlib.colormaps["Pastel2"]
    axes.axvspan(layer.start / scale, layer.end / scale, color=pastels(layer.region % pastels.N), alpha=0.55, lw=0)
    name_fits = (layer.end - layer.start) / width > _LETTER_WIDTH * len(name)
    axes.annotate(
        name,
        xy=((layer.start + layer.end) / 2 / scale, 1),
        xycoords=("data", "axes fraction"),
        xytext=(0, 3),
        textcoords="offset points",
        ha="center",
        va="bottom",
        rotation=0 if name_fits else 90,
        fontsize=9,
    )


def _mark_faces(axes: Any, grid: FieldGrid, layers: list[_Layer], scale: float) -> None:
    x, temperature = profile(grid)
    width, height = layers[-1].end - layers[0].start, np.ptp(grid.temperature) or 1.0
    marked: list[tuple[float, float]] = []
    for start, end, _ in layers:
        for at, value in ((start, temperature[x == start][-1]), (end, temperature[x == end][0])):
            axes.plot(at / scale, value, "o", color=RED, ms=4, zorder=4)
            if not all(
                abs(at - other) > _LABEL_WIDTH * width or abs(value - level) > _LABEL_HEIGHT * height
                for other, level in marked
            ):
                continue
            marked.append((at, value))
            to_the_left = at - layers[0].start > (1 - _LABEL_WIDTH) * width
            if end - start < _LABEL_WIDTH * width:  # beside its point, the number would stand over the next
                shift, alignment = 0, "center"
            elif to_the_left:
                shift, alignment = -5, "right"
            else:
                shift, alignment = 5, "left"
            above = (temperature[-1] < temperature[0]) != to_the_left  # where the line falls away from the number
            offset = (shift, 5 if above else -13)
            axes.annotate(
                f"{value:.4g}", (at / scale, value), offset, textcoords="offset points", ha=alignment, fontsize=9
            )


def _outlines(points: Array, triangles: Array) -> list[Array]:
    """The edges that belong to one triangle alone, as pairs of points."""
    edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1).astype(np.int64)
    keys, counts = np.unique(edges[:, 0] * len(points) + edges[:, 1], return_counts=True)
    return list(points[np.column_stack(np.divmod(keys[counts == 1], len(points)))])


def _draw_section(grid: FieldGrid, summary: Mapping[str, Any], path: Path) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator
    from matplotlib.tri import Triangulation

    spans = np.ptp(grid.points[:, :2], axis=0)
    scale, unit = length_scale(spans.max())
    points = grid.points[:, :2] / scale
    triangles = grid.cells[:, _QUARTERS].reshape(-1, 3) if grid.cells.shape[1] == 6 else grid.cells
    mesh = Triangulation(*points.T, triangles)
    low, high = grid.temperature.min(), grid.temperature.max()
    pad = colour_margin(low, high)
    tallness = spans[1] / spans[0]
    to_scale = _FLATTEST <= tallness <= _TALLEST
    with figure(path, 8 if tallness < 1.5 else 6, np.clip(6.3 * tallness + 1.2, 3.2, 7) if to_scale else 5) as canvas:
        axes = canvas.subplots()
        filled = axes.tricontourf(mesh, grid.temperature, np.linspace(low - pad, high + pad, 129), cmap=COLOURS)
        levels = [level for level in MaxNLocator(12).tick_values(low - pad, high + pad) if low < level < high]
        if levels and not pad:
            axes.tricontour(mesh, grid.temperature, levels, colors="black", linewidths=0.5, alpha=0.55)
        axes.add_collection(LineCollection(_outlines(points, triangles), colors="black", linewidths=1.1))
        axes.set(xlabel=f"{summary['coordinates'][0]} ({unit})", ylabel=f"{summary['coordinates'][1]} ({unit})")
        axes.set_title(title_of(summary) + ("" if to_scale else " (not to scale)"))
        axes.set_aspect("equal" if to_scale else "auto")
        axes.use_sticky_edges = False
        axes.margins(0.01)
        bar = canvas.colorbar(filled, ticks=levels or None, location="bottom" if tallness < 0.4 else "right", aspect=30)
        bar.set_label(f"Temperature ({degrees(summary['temperature_unit'])}), {low:.4g} to {high:.4g}")
