"""The field of a 2d or axisymmetric model, in colours."""

from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import BLUE, RED, Target, figure, label, reading
from femheat.output.pictures.labels import Labels
from femheat.output.pictures.triangles import Triangles, flattened, frame, name_regions, tallness_of
from femheat.output.pictures.views import (
    View,
    colour_range,
    extreme,
    flux_ceiling,
    isotherms,
    known_span,
    outside,
    region_label,
    round_levels,
)
from femheat.output.wording import Summary, length_scale

_SHADES = 96  # so many look smooth
_ARROWS = 22  # along the longer side
_MOST_JUMPS = 4  # pairs of regions whose jumps get their values
_VISIBLE_JUMP = 2e-3  # of the range


def draw_section(grid: FieldGrid, summary: Summary, view: View, title: str, target: Target) -> Any:
    from matplotlib.collections import LineCollection
    from matplotlib.tri import Triangulation

    limits, scale = view.limits(grid), length_scale(summary)[0]
    triangles = flattened(grid, limits, scale)
    values, is_seen = triangles.of(view.values(grid)), _is_within(triangles.points, limits / scale)
    if not is_seen.any():
        raise outside()
    low, high = colour_range(values[is_seen])
    if view.is_flux:
        weights = triangles.areas * is_seen[triangles.corners].any(axis=1)
        low, high = 0.0, flux_ceiling(values[triangles.corners].max(axis=1) * (weights > 0), weights) or 1.0
    tallness = tallness_of(limits) or 0.5
    width, height = (
        (9, 8 * max(tallness, 0.2) + 2.1) if tallness < 0.6 else (float(np.clip(6 / tallness + 2.4, 5, 9)), 7)
    )
    with figure(target, width, height) as canvas:
        ((axes,),) = canvas.panels()
        mesh, shades = Triangulation(*triangles.points.T, triangles.corners), np.linspace(low, high, _SHADES + 1)
        is_cut = view.is_flux and values[is_seen].max() > 1.01 * high
        filled = axes.tricontourf(
            mesh,
            values.clip(low, None if is_cut else high - 1e-9 * (high - low)),
            shades,
            cmap=view.colours,
            extend="max" if is_cut else "neither",
        )
        filled.set_rasterized(True)
        levels = np.zeros(0) if view.is_flux else isotherms(values[is_seen], low, high)
        lines = (
            axes.tricontour(mesh, values, levels, colors="black", linewidths=0.5, linestyles="-", alpha=0.6)
            if len(levels)
            else None
        )
        axes.add_collection(LineCollection(triangles.outlines(), colors="black", linewidths=1.0), autolim=False)
        frame(axes, summary, limits, np.isinf(view.window))
        place = {"location": "bottom", "aspect": 45} if tallness < 0.6 else {"aspect": 30}
        axes.figure.colorbar(filled, ax=axes, ticks=round_levels(low, high), label=view.caption(summary), **place)
        canvas.title(title)
        canvas.settle()
        labels = Labels(axes)
        if view.is_flux:
            _draw_arrows(axes, triangles, triangles.of(grid.heat_flux[:, :2]), limits / scale, high)
        else:
            _mark_points(labels, grid, summary, view, high - low)
        isolines = lines.allsegs if lines else []
        names = {index: region_label(summary, index) for index in np.unique(grid.region).tolist()}
        name_regions(
            labels,
            triangles,
            names,
            limits / scale,
            np.vstack([np.zeros((0, 2)), *(own for pieces in isolines for own in pieces)]),
        )
        for index, (level, pieces) in enumerate(zip(levels, isolines)):
            for piece in sorted(pieces, key=len, reverse=True)[:2]:
                if len(piece) > 1:
                    labels.along(f"{level:.8g}".replace("-", "−"), piece, 0.3 + 0.13 * (index % 4))
        return canvas.figure


def _is_within(points: Array, limits: Array) -> Any:
    slack = 1e-9 * np.diff(limits)[:, 0]
    return ((points >= limits[:, 0] - slack) & (points <= limits[:, 1] + slack)).all(axis=1)


def _mark_points(labels: Labels, grid: FieldGrid, summary: Summary, view: View, span: float) -> None:
    """The hottest and the coldest of the whole body, and both sides of each jump, as far as they are in view."""
    points, temperature, unit = grid.points[:, :2] / length_scale(summary)[0], grid.temperature, view.unit(summary)
    known = known_span(summary, span)
    is_seen, texts = _is_within(grid.points[:, :2], view.limits(grid)), []
    for sign, word, marker, colour in (
        ((1, "max", "^", RED), (-1, "min", "v", BLUE)) if np.ptp(temperature) >= span / 2 else ()
    ):
        if is_seen[node := extreme(points, sign * temperature)]:
            labels.mark(points[node], marker, colour, 9)
            texts.append((f"{word} {reading(sign * np.max(sign * temperature), known)} {unit}", node, colour))
    jumps = [
        (pair, nodes)
        for pair, nodes in grid.jumps(is_seen).items()
        if np.ptp(temperature[list(nodes)]) > _VISIBLE_JUMP * span
    ]
    for pair, nodes in sorted(jumps, key=lambda jump: -np.ptp(temperature[list(jump[1])]))[:_MOST_JUMPS]:
        sides = (
            f"{label(summary['region_names'][region], 18)} {reading(temperature[node], known)} {unit}"
            for region, node in zip(pair, nodes)
        )
        labels.mark(points[nodes[0]], "o", "black", 5)
        texts.append(("\n".join(sides), nodes[0], "black"))
    if (at := summary.get("building", {}).get("coldest_at")) and _is_within(np.array([at]), view.limits(grid))[0]:
        labels.mark(place := np.array(at) / length_scale(summary)[0], "D", "black", 6)
        labels.put(f"f_Rsi {summary['building']['f_rsi']:.3f}", place)
    for text, node, colour in texts:
        labels.put(text, points[node], color=colour)


def _draw_arrows(axes: Any, triangles: Triangles, flux: Array, limits: Array, ceiling: float) -> None:
    """Of one length, on about an even grid. They tell the direction, and the colour the size."""
    from scipy.spatial import cKDTree

    centres, flux = triangles.centres, flux[triangles.corners].mean(axis=1)
    pixels = axes.transData.transform(centres)
    pitch = max(axes.bbox.size) / _ARROWS
    places = np.stack(
        np.meshgrid(*(np.arange(low + pitch / 3, high, pitch * 0.7) for low, high in axes.bbox.get_points().T)), axis=-1
    )
    distance, nearest = cKDTree(pixels).query(places.reshape(-1, 2))
    chosen = np.unique(nearest[distance < pitch / 3])
    size = np.linalg.norm(flux[chosen], axis=1)
    chosen, size = (own[(size > 1e-3 * ceiling) & _is_within(centres[chosen], limits)] for own in (chosen, size))
    keys = {
        "angles": "xy",
        "pivot": "middle",
        "units": "inches",
        "scale": 6.5,
        "width": 0.011,
        "color": "0.15",
        "alpha": 0.7,
    }
    axes.quiver(*centres[chosen].T, *(flux[chosen].T / size), **keys)
