"""The history of a transient run: its temperatures, heat flows and readings against time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.output.curves import COLDEST, HOTTEST, Curves
from femheat.output.pictures.figures import Target, figure, label, plain_numbers, stroke, title_of
from femheat.output.wording import DAY, Summary, clock_of, degrees, start_of, time_scale
from femheat.values.statement import Key

_MOST_LINES, _MOST_READINGS = 10, 2  # Matplotlib's colours repeat after ten; and each reading takes a panel
_MOST_MARKERS = 30  # on a line; more would hide it
_DECADES = 100  # between the first time of interest and the end, from which the axis is logarithmic
_MUCH, _BEGUN = 0.3, 0.02  # of the way that a curve travels
_BUSY = 25  # times the range of its panel that a curve travels, from which it is drawn thin and without dashes
_SPIKE = 4e-3  # of the axis: a flow that is higher for less than this is the cells' answer to a jump


class Line(NamedTuple):
    name: str
    times: Array
    values: Array
    key: Key

    @property
    def range(self) -> float:
        return float(np.nanmax(self.values) - np.nanmin(self.values))

    @property
    def travel(self) -> Array:
        return np.r_[0, np.nan_to_num(np.abs(np.diff(self.values))).cumsum()]


@dataclass(frozen=True)
class TimeAxis:
    """Dates where the tables had them. It is logarithmic from `first` on, if there is one."""

    summary: Summary
    end: float
    first: float | None = None

    @property
    def _is_dated(self) -> bool:
        return "start" in self.summary and self.first is None

    @property
    def _scale(self) -> tuple[float, str]:
        return time_scale(self.end if self.first is None else max(self.first, min(self.end, 1.0)))

    def __call__(self, seconds: Any) -> Any:
        from matplotlib.dates import date2num

        start = start_of(self.summary)
        return (
            date2num(start.replace(tzinfo=None)) + seconds / DAY
            if start and self._is_dated
            else seconds / self._scale[0]
        )

    def show(self, axes: Any, is_lowest: bool = True) -> None:
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        words = f"Time ({self._scale[1]})"
        if self._is_dated:
            axes.xaxis_date()
            year = "%Y " if self.summary["start"]["has_year"] else ""
            keys = {
                "formats": ["%Y" if year else "%b", "%b", "%d", "%H:%M", "%H:%M", "%S.%f"],
                "zero_formats": ["", "%b\n%Y" if year else "%b", "%d %b", "%d %b", "%H:%M", "%H:%M"],
                "show_offset": False,
            }
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=4, maxticks=13))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC", **keys))
            start = start_of(self.summary)
            words = f"Date, from {start:%d %b {year}%H:%M} {clock_of(self.summary)}".strip()
        elif self.first is not None:
            axes.set_xscale("log")
            plain_numbers(axes.xaxis)
        axes.set_xlim(self(self.first or 0.0), self(self.end))
        axes.set_xlabel(words if is_lowest else "")


def draw_history(summary: Summary, curves: Curves, target: Target) -> Any:
    panels = _panels(summary, curves)
    axis = TimeAxis(summary, summary["times"][-1], _first_time(summary, panels[0][1], curves))
    with figure(target, 9.5, 1.2 + 2.7 * max(len(panels), 1.3)) as canvas:
        column = canvas.panels(len(panels), sharex=True)[:, 0]
        for axes, (words, lines, kind) in zip(column, panels):
            _draw_lines(axes, lines[:_MOST_LINES], axis, has_markers=not curves.has_steps)
            if kind == "flow":
                _pass_over_spikes(axes, lines[:_MOST_LINES], axis, summary)
            axis.show(axes, axes is column[-1] or not canvas.is_own)
            axes.set_ylabel(words)
            axes.grid(alpha=0.3)
            _mark_events(axes, summary, axis, with_names=axes is column[0])
            if kind != "formula":
                canvas.legend(axes, title=f"{_MOST_LINES} of {len(lines)}" if len(lines) > _MOST_LINES else None)
        canvas.title(title_of(summary, "History"))
        return canvas.figure


def _panels(summary: Summary, curves: Curves) -> list[tuple[str, list[Line], str]]:
    def lines(names: dict[Key, str]) -> list[Line]:
        found = (Line(name, *curves[key], key) for key, name in names.items() if key in curves.columns)
        return [line for line in found if np.isfinite(line.values).any()]

    def named(group: str, ending: str = "", *more: str) -> dict[Key, str]:
        return {(group, name, *more): label(name, 26) + ending for name in summary.get(group, ())}

    asked = named("probes") | named("fluids", ", fluid")
    others = named("regions", ", mean", "mean")
    extremes: dict[Key, str] = {HOTTEST: "hottest point", COLDEST: "coldest point"}
    temperatures = lines(asked | ({} if len(asked) > 1 else others) if asked else extremes | others)
    flows = [
        line for line in lines(named("heat_flow") | named("sources", ", source")) if np.nan_to_num(line.values).any()
    ]
    units = summary.get("reading_units", {})
    readings = {
        key: name + (f" ({units[key[1]]})" if key[1] in units else "") for key, name in named("readings").items()
    }
    panels = [(f"Temperature ({degrees(summary['temperature_unit'])})", temperatures, "temperature")]
    panels += [(f"Heat into the body ({summary['heat_flow_unit']})", flows, "flow")] if flows else []
    return panels + [(line.name, [line], "formula") for line in lines(readings)[:_MOST_READINGS]]


def _first_time(summary: Summary, temperatures: Sequence[Line], curves: Curves) -> float | None:
    """Where a logarithmic axis starts, if the outputs span decades or much happens in the first hundredth."""
    outputs, end = np.array([time for time in summary["times"] if time > 0]), summary["times"][-1]
    if outputs[0] * _DECADES <= end * 1.001 and np.median(outputs) < end / 5:
        return float(outputs[0])
    starts = []
    for line in (line for line in temperatures if line.range > curves.range_of_temperatures / 10):
        travel = line.travel / line.travel[-1]
        first = line.times[line.times > 0][0]
        at_first, early = np.interp([first, end / _DECADES], line.times, travel)
        if early - at_first > _MUCH:
            starts.append(max(line.times[np.searchsorted(travel, _BEGUN)], first))
    return float(min(starts)) if starts and curves.has_steps and "error" in summary else None


def _draw_lines(axes: Any, lines: Sequence[Line], axis: TimeAxis, has_markers: bool) -> None:
    """Curves that swing a lot are thin, and lie behind those that swing less."""
    largest = max((line.range for line in lines), default=0.0)
    for index, line in enumerate(lines):
        is_busy = line.travel[-1] > _BUSY * largest
        style = {"color": f"C{index}", "lw": 0.7, "alpha": 0.85} if is_busy else stroke(index)
        style["zorder"] = 2 + sum(other.range > line.range for other in lines) / len(lines) if is_busy else 3
        if has_markers and len(line.times) <= _MOST_MARKERS:
            style |= {"marker": "o", "ms": 3}
        rows = line.times >= (axis.first or 0)
        axes.plot(axis(line.times[rows]), line.values[rows], label=line.name, **style)


def _pass_over_spikes(axes: Any, lines: Sequence[Line], axis: TimeAxis, summary: Summary) -> None:
    """Right after a jump in a held temperature the flow has no limit. It may leave the picture, but no output does."""
    kept = [0.0]
    for _, times, values, (group, name) in (line for line in lines if len(line.times) > 1):
        values, times = values[times >= (axis.first or 0)], times[times >= (axis.first or 0)]
        widths, order = np.gradient(np.log(times) if axis.first else times), np.argsort(values)
        kept += list(np.interp([_SPIKE, 1 - _SPIKE], widths[order].cumsum() / widths.sum(), values[order]))
        is_held = group == "heat_flow" and "held" in summary.get("heat_flow_parts", {}).get(name, ())
        kept += list(values[np.isin(times, summary["times"]) | (not is_held)])
    (bottom, top), low, high = axes.get_ylim(), np.nanmin(kept), np.nanmax(kept)
    if high > low and top - bottom > 1.6 * (high - low):
        axes.set_ylim(max(bottom, low - 0.15 * (high - low)), min(top, high + 0.15 * (high - low)))
        axes.set_title("Brief spikes at held faces leave the picture", loc="right", fontsize=8, color="0.35")


def _mark_events(axes: Any, summary: Summary, axis: TimeAxis, with_names: bool) -> None:
    for name, time in summary.get("events", {}).items():
        if time and time >= (axis.first or 0):
            axes.axvline(axis(time), color="0.35", lw=0.8)
            if with_names:
                keys = {
                    "xycoords": ("data", "axes fraction"),
                    "textcoords": "offset points",
                    "ha": "right",
                    "va": "top",
                }
                axes.annotate(label(name, 24), (axis(time), 1), (-2, -2), rotation=90, fontsize=8, color="0.25", **keys)
