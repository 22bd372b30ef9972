"""Charts of numbers: histories, responses, elasticities and sweeps."""

import math
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from femheat.output.pictures.fields import title_of
from femheat.output.pictures.figures import BLUE, RED, degrees, figure, label, length_scale, time_scale
from femheat.output.terminal import per

_MOST_LINES = 10  # Matplotlib's colours repeat after ten
_MOST_MARKERS = 30  # on a line; more would hide it
_MOST_BARS, _MOST_TORNADOES, _MOST_SWEEP_PANELS = 12, 8, 9  # so that a picture stays legible
_STILL = 1e-6  # of the largest response: an output that moves less is not drawn
_GAIN_FLOOR = 1e-3  # of the largest gain: below it, the model's error shows


def draw_history(summary: Mapping[str, Any], path: Path) -> None:
    scale, unit = time_scale(summary["times"][-1])
    times = np.array(summary["times"]) / scale
    style = {"marker": "o", "ms": 3} if len(times) <= _MOST_MARKERS else {}
    flows = [(name, values) for name, values in summary["heat_flow"].items() if any(values)]
    flows += [(f"{name}, source", values) for name, values in summary["sources"].items()]
    with figure(path, 8.5, 6.5 if flows else 4.5) as canvas:
        panels = canvas.subplots(2 if flows else 1, sharex=True, squeeze=False)[:, 0]
        sensors = [*summary["probes"].items(), *((f"{name}, fluid", own) for name, own in summary["fluids"].items())]
        for name, values in sensors[:_MOST_LINES]:
            panels[0].plot(times, np.array(values, float), label=label(name, 24), **style)
        for name, region in list(summary["regions"].items())[: max(0, _MOST_LINES - len(sensors))]:
            low, mean, high = (np.array(region[key], float) for key in ("min", "mean", "max"))
            (line,) = panels[0].plot(times, mean, "--", label=f"{label(name, 18)}, mean", **style)
            panels[0].fill_between(times, low, high, color=line.get_color(), alpha=0.12, lw=0)
        panels[0].set(ylabel=f"Temperature ({degrees(summary['temperature_unit'])})", title=title_of(summary))
        for name, values in flows[:_MOST_LINES]:
            panels[1].plot(times, values, label=label(name, 24), **style)
            panels[1].set(ylabel=f"Heat into the body ({summary['heat_flow_unit']})")
        panels[-1].set(xlabel=f"Time ({unit})")
        for panel in panels:
            panel.grid(alpha=0.3)
            panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def _moving(outputs: Mapping[str, Any], flows: bool) -> list[tuple[str, Any]]:
    """The temperatures or the heat flows that change at all, with names for a legend."""
    sizes = {name: np.abs(values).max() for name, values in outputs.items() if name.startswith("heat_flow.") == flows}
    largest = max(sizes.values(), default=0)
    moving = [name for name, size in sizes.items() if size > _STILL * largest]
    return [(_legend_name(name), outputs[name]) for name in moving[:_MOST_LINES]]


def _legend_name(output: str) -> str:
    group, _, name = output.partition(".")
    return f"{label(name, 22)}, mean" if group == "regions" else label(name, 22)


def draw_responses(
    model: Mapping[str, Any],
    runs: Mapping[str, tuple[Any, Mapping[str, Any]]],
    path: Path,
    full: Mapping[str, Any] | None = None,
) -> None:
    """One column for each run of a small model. `full` holds the full model's outputs, drawn as dots."""
    with figure(path, 3 + 4.5 * len(runs), 6.5) as canvas:
        columns = canvas.subplots(2, len(runs), sharex="col", squeeze=False).T
        for panels, (title, (times, outputs)) in zip(columns, runs.items()):
            scale, unit = time_scale(times[-1] - times[0])
            for panel, flows in zip(panels, (False, True)):
                dots = dict(_moving(full or {}, flows))
                for name, values in _moving(outputs, flows):
                    (line,) = panel.plot(times / scale, values, label=name)
                    if name in dots:
                        panel.plot(times / scale, dots[name], "o", ms=3, color=line.get_color())
                panel.grid(alpha=0.3)
                if panel.lines:
                    panel.legend(frameon=False, fontsize=8)
            panels[0].set(title=label(title), ylabel="Change in temperature (K)")
            panels[1].set(xlabel=f"Time ({unit})", ylabel=f"Change in heat flow ({model['heat_flow_unit']})")
        canvas.suptitle(title_of(model))


def draw_frequencies(
    model: Mapping[str, Any], hertz: Any, responses: Mapping[str, Mapping[str, Any]], path: Path
) -> None:
    with figure(path, 3 + 4.5 * len(responses), 6.5) as canvas:
        columns = canvas.subplots(2, len(responses), sharex="col", squeeze=False).T
        for (gain, phase), (name, outputs) in zip(columns, responses.items()):
            lines = _moving(outputs, flows=False)
            floor = _GAIN_FLOOR * max((np.abs(values).max() for _, values in lines), default=1)
            for output, values in lines:
                shown = np.logical_and.accumulate(np.abs(values) > floor)
                gain.loglog(hertz[shown], np.abs(values[shown]), label=output)
                phase.semilogx(hertz[shown], np.degrees(np.unwrap(np.angle(values[shown]))))
            gain.set(title=f"Oscillation of {label(name)}", ylabel="Gain (K per unit of input)")
            phase.set(xlabel="Frequency (Hz)", ylabel="Phase (degrees)")
            for axis in (gain.yaxis, phase.xaxis):  # the default labels are TeX, which is switched off
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
            for panel in (gain, phase):
                panel.grid(alpha=0.3)
            if lines:
                gain.legend(frameon=False, fontsize=8)
        canvas.suptitle(title_of(model))


def draw_impedance(model: Mapping[str, Any], path: Path) -> None:
    impedance, foster = model["impedance"], model["foster"]
    times, values = np.array(impedance["times"]), np.array(impedance["values"])
    network = -np.expm1(-times[:, None] / foster["time_constants"]) @ foster["resistances"]
    with figure(path) as canvas:
        axes = canvas.subplots()
        axes.loglog(times, values, color=BLUE, label="Finite elements")
        axes.loglog(
            times[::3], network[::3], "o", ms=4, color=RED, label=f"Network of {len(foster['resistances'])} pairs"
        )
        unit = per("K", model["input_units"][impedance["input"]], label(impedance["input"], 20))
        axes.set(xlabel="Time (s)", ylabel=f"Zth of {label(impedance['output'], 30)} ({unit})", title=title_of(model))
        axes.set_ylim(bottom=max(min(values[0], network[0]), network[0] / 100) / 1.5)
        for axis in (axes.xaxis, axes.yaxis):  # the default labels are TeX, which is switched off
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        axes.grid(alpha=0.3, which="both")
        axes.legend(frameon=False, loc="lower right")


def draw_lines(summary: Mapping[str, Any], lines: Mapping[str, Mapping[str, Any]], path: Path) -> None:
    """Of a transient result, the profiles at the end."""
    scale, unit = length_scale(max(columns["distance"].max() for columns in lines.values()))
    with figure(path) as canvas:
        axes = canvas.subplots()
        for name, columns in islice(lines.items(), _MOST_LINES):
            rows = columns["time"] == columns["time"][-1] if "time" in columns else slice(None)
            axes.plot(columns["distance"][rows] / scale, columns["temperature"][rows], label=label(name, 24))
        when = f", at {summary['times'][-1]:g} s" if "times" in summary else ""
        axes.set(xlabel=f"Distance along the line ({unit})", title=title_of(summary))
        axes.set(ylabel=f"Temperature ({degrees(summary['temperature_unit'])}){when}")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)


def draw_tornado(summary: Mapping[str, Any], path: Path) -> None:
    """Of a transient result, the elasticities at the end."""
    panels = _tornado_panels(summary["elasticity"]) or [("Nothing depends on a parameter", {})]
    across, down = min(2, len(panels)), math.ceil(len(panels) / 2)
    _, first_bars = panels[0]
    with figure(path, 10 if across > 1 else 6, down * (1.3 + 0.3 * len(first_bars)) + 0.5) as canvas:
        for index, (title, bars) in enumerate(panels, 1):
            _draw_bars(canvas.add_subplot(down, across, index), title, bars)
        canvas.suptitle(title_of(summary))


def _tornado_panels(elasticity: Mapping[str, Any]) -> list[tuple[str, dict[str, float]]]:
    """For each output that depends on a parameter, a title and its bars."""
    panels = []
    titles = {"readings": "Reading", "events": "Time of", "probes": "Temperature at", "fluids": "Temperature of"}
    for group, words in (titles | {"heat_flow": "Heat flow through"}).items():
        for name, by_parameter in elasticity.get(group, {}).items():
            last = {
                key: (value[-1] if isinstance(value, list) else value) or 0.0 for key, value in by_parameter.items()
            }
            if any(last.values()):
                panels.append((f"{words} {label(name, 24)}", dict(islice(last.items(), _MOST_BARS))))
    return panels[:_MOST_TORNADOES]


def _draw_bars(axes: Any, title: str, bars: Mapping[str, float]) -> None:
    values = list(bars.values())
    drawn = axes.barh(range(len(bars)), values, color=[RED if value > 0 else BLUE for value in values])
    texts = [f"{round(value, 6) + 0:.3g}" for value in values]  # adding 0 turns −0 into 0
    axes.bar_label(drawn, texts, padding=3, fontsize=8)
    axes.set_yticks(range(len(bars)), [label(name, 20) for name in bars])
    reach = 1.3 * max(map(abs, values), default=1)  # with room for the texts
    axes.set(title=title, xlabel="Change in %, for 1.01 times the parameter", xlim=(-reach, reach))
    axes.axvline(0, color="black", lw=0.8)
    axes.invert_yaxis()


def telling_columns(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Of a sweep: what it asks for, and its heat flows from the largest down; or else the regions' means."""
    keys = list(dict.fromkeys(key for row in rows for key in row if row[key]))
    flows = {key: max(abs(row.get(key) or 0) for row in rows) for key in keys if key.startswith("heat_flow.")}
    leading = ("readings.", "events.", "u_value", "probes.", "fluids.")
    columns = [key for start in leading for key in keys if key == start or (key.startswith(start) and "." in start)]
    columns += sorted(flows, key=lambda key: -float(f"{flows[key]:.6g}"))  # round-off must not order equal flows
    return columns or [key for key in keys if key.startswith("regions.") and key.endswith(".mean")]


def draw_sweep(
    title: str, units: Mapping[str, str], parameters: Mapping[str, str], rows: Sequence[Mapping[str, Any]], path: Path
) -> None:
    """A line for each combination of the other parameters; or points alone, where those are too many."""
    along = max(parameters, key=lambda name: len({row[name] for row in rows}))
    lines: dict[str, list[Mapping[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[along]):
        legend = ", ".join(f"{name} = {row[name]:g}" for name in parameters if name != along)
        lines.setdefault(legend, []).append(row)
    joined = len(lines) <= _MOST_LINES
    columns = telling_columns(rows)[:_MOST_SWEEP_PANELS]
    across = min(len(columns), 2 if len(columns) == 4 else 3) or 1
    down = math.ceil(len(columns) / across)
    legend_width = 1.8 if len(lines) > 1 else 0
    with figure(path, 4.2 * across + legend_width, 3.2 * down + 0.6) as canvas:
        for index, column in enumerate(columns, 1):
            axes = canvas.add_subplot(down, across, index)
            group, _, name = column.partition(".")
            for legend, line in (lines if joined else {"": list(rows)}).items():
                x, y = (np.array([row.get(key) for row in line], float) for key in (along, column))
                axes.plot(x, y, "o-" if joined else "o", ms=3, label=label(legend, 40) if index == 1 else None)
            words = {
                "heat_flow": f"Heat in ({units['heat_flow']})",
                "u_value": "W/m²K",
                "events": "Time (s)",
                "readings": "",
            }
            word = words.get(group, f"Temperature ({degrees(units['probes'])})")
            axes.set(title=label(name or "U-value", 30), xlabel=label(parameters[along]), ylabel=word)
            axes.grid(alpha=0.3)
        if joined and len(lines) > 1:
            canvas.legend(loc="outside right center", frameon=False, fontsize=8)
        canvas.suptitle(label(title or "Sweep", 80))
