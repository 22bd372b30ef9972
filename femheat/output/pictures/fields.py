"""Pictures of a field: a profile in 1d, a filled section in 2d, and PyVista's cut-away in 3d."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import COLOURS, degrees, figure, label, length_scale, time_scale

_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]


def draw_fields(
    grids: Sequence[FieldGrid], times: Sequence[float] | None, summary: Mapping[str, Any], path: Path
) -> None:
    """Several fields go into one picture in 1d alone."""
    names = [moment(time, max(times)) for time in times] if times else [""]
    if grids[0].dim == 1:
        draw_profiles(grids, names, summary, path)
        return
    summary = {**summary, "title": title_of(summary) + f", {names[-1]}" * bool(times)}
    if len(summary["coordinates"]) == 3:
        from femheat.output.pictures.viewer import screenshot

        screenshot(grids[-1:], summary, path)
    else:
        _draw_section(grids[-1], summary, path)


def moment(time: float, end: float) -> str:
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


def _layers(grids: Sequence[FieldGrid]) -> list[tuple[float, float, int]]:
    layers = set()
    for grid in grids:
        ends = grid.points[grid.cells[:, :2], 0]
        sequence = np.argsort(ends[:, 0])
        ends, region = ends[sequence], grid.region[sequence]
        starts = np.flatnonzero(np.r_[True, (region[1:] != region[:-1]) | (ends[1:, 0] > ends[:-1, 1])])
        layers |= set(zip(ends[starts, 0], ends[np.r_[starts[1:], len(ends)] - 1, 1], region[starts]))
    return sorted(layers)


def draw_profiles(grids: Sequence[FieldGrid], names: Sequence[str], summary: Mapping[str, Any], path: Path) -> None:
    import matplotlib

    layers = _layers(grids)
    width = layers[-1][1] - layers[0][0]
    scale, unit = length_scale(width)
    with figure(path) as canvas:
        axes = canvas.subplots()
        for start, end, region in layers:
            axes.axvspan(
                start / scale, end / scale, color=matplotlib.colormaps["Pastel2"](region % 8), alpha=0.55, lw=0
            )
            name = label(summary["region_names"][region], 24)
            upright = 0 if (end - start) / width > 0.014 * len(name) else 90
            axes.annotate(
                name,
                ((start + end) / 2 / scale, 1),
                (0, 3),
                ("data", "axes fraction"),
                "offset points",
                ha="center",
                va="bottom",
                rotation=upright,
                fontsize=9,
            )
        colours = ["#b2182b"] if len(grids) == 1 else matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(grids)))
        for grid, name, colour in zip(grids, names, colours):
            x, temperature = profile(grid)
            axes.plot(x / scale, temperature, color=colour, lw=2, label=name, zorder=3)
        if any(names):
            canvas.legend(loc="outside right center", frameon=False)
        elif len(layers) <= 8:
            _mark_faces(axes, grids[0], layers, scale)
        axes.set(
            xlabel=f"{summary['coordinates'][0]} ({unit})",
            ylabel=f"Temperature ({degrees(summary['temperature_unit'])})",
        )
        axes.margins(x=0.035, y=0.1)
        axes.grid(axis="y", alpha=0.3)
        canvas.suptitle(title_of(summary))


def _mark_faces(axes: Any, grid: FieldGrid, layers: list[tuple[float, float, int]], scale: float) -> None:
    x, temperature = profile(grid)
    width, height = layers[-1][1] - layers[0][0], np.ptp(grid.temperature) or 1.0
    marked: list[tuple[float, float]] = []
    for start, end, _ in layers:
        for at, value in ((start, temperature[x == start][-1]), (end, temperature[x == end][0])):
            axes.plot(at / scale, value, "o", color="#b2182b", ms=4, zorder=4)
            if all(abs(at - other) > 0.08 * width or abs(value - level) > 0.05 * height for other, level in marked):
                marked.append((at, value))
                side = -1 if at - layers[0][0] > 0.92 * width else 1
                falls = (temperature[-1] < temperature[0]) == (side > 0)
                crowded = end - start < 0.08 * width  # beside its point, the number would stand over the next
                axes.annotate(
                    f"{value:.4g}",
                    (at / scale, value),
                    (5 * side * (not crowded), 5 if falls else -13),
                    textcoords="offset points",
                    ha="center" if crowded else "left" if side > 0 else "right",
                    fontsize=9,
                )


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
    pad = 0.5 if high - low < 1e-9 * (1 + abs(high)) else 0.0
    shape = spans[1] / spans[0]
    true_shape = 1 / 12 <= shape <= 5
    with figure(path, 8 if shape < 1.5 else 6, np.clip(6.3 * shape + 1.2, 3.2, 7) if true_shape else 5) as canvas:
        axes = canvas.subplots()
        filled = axes.tricontourf(mesh, grid.temperature, np.linspace(low - pad, high + pad, 129), cmap=COLOURS)
        levels = [level for level in MaxNLocator(12).tick_values(low - pad, high + pad) if low < level < high]
        if levels and not pad:
            axes.tricontour(mesh, grid.temperature, levels, colors="black", linewidths=0.5, alpha=0.55)
        edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1).astype(np.int64)
        keys, counts = np.unique(edges[:, 0] * len(points) + edges[:, 1], return_counts=True)
        outlines = points[np.column_stack(np.divmod(keys[counts == 1], len(points)))]
        axes.add_collection(LineCollection(outlines, colors="black", linewidths=1.1))
        axes.set(xlabel=f"{summary['coordinates'][0]} ({unit})", ylabel=f"{summary['coordinates'][1]} ({unit})")
        axes.set_title(title_of(summary) + ("" if true_shape else " (not to scale)"))
        axes.set_aspect("equal" if true_shape else "auto")
        axes.use_sticky_edges = False
        axes.margins(0.01)
        bar = canvas.colorbar(filled, ticks=levels or None, location="bottom" if shape < 0.4 else "right", aspect=30)
        bar.set_label(f"Temperature ({degrees(summary['temperature_unit'])}), {low:.4g} to {high:.4g}")
