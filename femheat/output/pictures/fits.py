"""The picture of a fit: the data with the fitted results above, and the residuals beneath."""

from collections.abc import Mapping, Sequence
from typing import Any

from femheat.output.curves import Curves
from femheat.output.pictures.figures import Target, figure, label
from femheat.output.pictures.histories import TimeAxis
from femheat.output.wording import unit_of
from femheat.values.keys import path_of

_MOST_COLUMNS, _MANY_POINTS = 3, 300  # so that it stays legible; and the points from which they are drawn small


def draw_fit(fit: Mapping[str, Any], data: Sequence[Mapping[str, Any]], curves: Curves | None, target: Target) -> Any:
    """Series of one unit share a column. `fit` has the `start` of its result, if that has one."""
    keys = {path_of(key): key for key in curves.columns} if curves else {}
    columns: dict[str, list[Mapping[str, Any]]] = {}
    for own in data:
        columns.setdefault(unit_of(fit, own["result"]) or own["result"], []).append(own)
    shown = list(columns.values())[:_MOST_COLUMNS]
    axis = TimeAxis(fit, max(own["times"][-1] for own in data))
    with figure(target, 3 + 5 * len(shown), 6.5) as canvas:
        panels = canvas.panels(2, len(shown), sharex="col", height_ratios=(2, 1)).T
        for (above, beneath), series in zip(panels, shown):
            for index, own in enumerate(series):
                times, is_dense = axis(own["times"]), own["count"] > _MANY_POINTS
                dots = {
                    "color": f"C{index}",
                    "ms": 1.5 if is_dense else 5,
                    "zorder": 1.5 if is_dense else 3,
                    "alpha": 0.5 if is_dense else 0.8,
                    "mew": 0,
                    "clip_on": False,
                }
                above.plot(times, own["measured"], "o", label=f"{label(own['result'], 30)}, measured", **dots)
                steps, fitted = (
                    curves[keys[own["result"]]] if curves and own["result"] in keys else (own["times"], own["fitted"])
                )
                is_shown = (steps >= own["times"][0]) & (steps <= own["times"][-1])
                name = "fitted" if index == len(series) - 1 else None
                above.plot(axis(steps[is_shown]), fitted[is_shown], color="black", lw=1, label=name)
                beneath.plot(times, own["measured"] - own["fitted"], "o", **dots)
            unit, change = (unit_of(fit, series[0]["result"], is_change) for is_change in (False, True))
            words = (
                "Temperature" if change == "K" else label(series[0]["result"], 30) if len(series) == 1 else "Heat in"
            )
            above.set(ylabel=f"{words} ({unit})" if unit else words)
            above.legend(frameon=False, markerscale=1.5)
            beneath.axhline(0, color="black", lw=0.8)
            beneath.set(ylabel="Measured − fitted" + (f" ({change})" if change else ""))
            for panel in (above, beneath):
                axis.show(panel, panel is beneath or not canvas.is_own)
                panel.grid(alpha=0.3)
        values = (
            f"{label(name, 16)} = {own['value']:.4g} {own['unit'] or ''}".strip()
            for name, own in fit["parameters"].items()
        )
        canvas.title(f"{label(fit['title'] or 'Fit')}\n{label(', '.join(values), 90)}")
        return canvas.figure
