"""Charts of numbers: responses, lines, elasticities and sweeps."""

import math
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from femheat.output.pictures.figures import BLUE, RED, Target, figure, label, plain_numbers, stroke, title_of
from femheat.output.tables.model import TRUSTED, trusted_from
from femheat.output.tables.sweep import Rows, telling_columns
from femheat.output.wording import Summary, degrees, length_scale, moment, per, time_scale, unit_of

_MOST_LINES = 10  # Matplotlib's colours repeat after ten
_MOST_BARS, _MOST_TORNADOES, _MOST_SWEEP_PANELS = 12, 8, 9  # so that a picture stays legible
_STILL = 1e-6  # of the largest response: an output that moves less is not drawn
_GAIN_FLOOR = 1e-3  # of the largest gain: below it, the model's error shows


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
    target: Target,
    full: Mapping[str, Any] | None = None,
) -> Any:
    """One column for each run of a small model. `full` holds the full model's outputs, drawn as dots."""
    with figure(target, 3 + 4.5 * len(runs), 6.5) as canvas:
        columns = canvas.panels(2, len(runs), sharex="col").T
        for panels, (title, (times, outputs)) in zip(columns, runs.items()):
            scale, unit = time_scale(times[-1] - times[0])
            for panel, flows in zip(panels, (False, True)):
                dots = dict(_moving(full or {}, flows))
                for index, (name, values) in enumerate(_moving(outputs, flows)):
                    (line,) = panel.plot(times / scale, values, label=name, **stroke(index))
                    if name in dots:
                        panel.plot(times / scale, dots[name], "o", ms=3, color=line.get_color())
                panel.grid(alpha=0.3)
                if panel.lines:
                    panel.legend(frameon=False, fontsize=8)
            panels[0].set(title=label(title), ylabel="Change in temperature (K)")
            panels[0].set(xlabel="" if canvas.is_own else f"Time ({unit})")
            panels[1].set(xlabel=f"Time ({unit})", ylabel=f"Change in heat flow ({model['heat_flow_unit']})")
        canvas.title(title_of(model, ""))
        return canvas.figure


def draw_frequencies(
    model: Mapping[str, Any], hertz: Any, responses: Mapping[str, Mapping[str, Any]], target: Target
) -> Any:
    with figure(target, 3 + 4.5 * len(responses), 6.5) as canvas:
        columns = canvas.panels(2, len(responses), sharex="col").T
        for (gain, phase), (name, outputs) in zip(columns, responses.items()):
            lines = _moving(outputs, flows=False)
            floor = _GAIN_FLOOR * max((np.abs(values).max() for _, values in lines), default=1)
            for index, (output, values) in enumerate(lines):
                shown = np.logical_and.accumulate(np.abs(values) > floor)
                gain.loglog(hertz[shown], np.abs(values[shown]), label=output, **stroke(index))
                phase.semilogx(hertz[shown], np.degrees(np.unwrap(np.angle(values[shown]))), **stroke(index))
            gain.set(
                title=f"Oscillation of {label(name)}",
                ylabel="Gain (K per unit of input)",
                xlabel="" if canvas.is_own else "Frequency (Hz)",
            )
            phase.set(xlabel="Frequency (Hz)", ylabel="Phase (degrees)")
            plain_numbers(gain.yaxis, gain.xaxis, phase.xaxis)
            for panel in (gain, phase):
                panel.grid(alpha=0.3)
            if lines:
                gain.legend(frameon=False, fontsize=8)
        canvas.title(title_of(model, ""))
        return canvas.figure


def draw_impedance(model: Mapping[str, Any], target: Target) -> Any:
    impedance, foster = model["impedance"], model["foster"]
    times, values = np.array(impedance["times"]), np.array(impedance["values"])
    network = -np.expm1(-times[:, None] / foster["time_constants"]) @ foster["resistances"]
    with figure(target) as canvas:
        ((axes,),) = canvas.panels()
        axes.loglog(times, values, color=BLUE, label="Finite elements")
        axes.loglog(
            times[::3], network[::3], "o", ms=4, color=RED, label=f"Network of {len(foster['resistances'])} pairs"
        )
        if first := trusted_from(impedance):
            words = f"Networks not within {100 * TRUSTED:g} % here"
            axes.axvspan(times[0], times[min(first, len(times) - 1)], color="0.88", lw=0, zorder=0, label=words)
        unit = per("K", model["input_units"][impedance["input"]], label(impedance["input"], 20))
        axes.set(
            xlabel="Time (s)",
            ylabel=f"Zth of {label(impedance['output'], 30)} ({unit})",
            title=title_of(model, "Thermal impedance"),
        )
        axes.set_ylim(bottom=max(min(values[0], network[0]), network[0] / 100) / 1.5)
        plain_numbers(axes.xaxis, axes.yaxis)
        axes.grid(alpha=0.3, which="both")
        axes.legend(frameon=False, loc="lower right")
        return canvas.figure


def draw_lines(summary: Mapping[str, Any], lines: Mapping[str, Mapping[str, Any]], target: Target) -> Any:
    """Of a transient result, the profiles at the end."""
    scale, unit = length_scale(summary)
    with figure(target) as canvas:
        ((axes,),) = canvas.panels()
        for index, (name, columns) in enumerate(islice(lines.items(), _MOST_LINES)):
            rows = columns["time"] == columns["time"][-1] if "time" in columns else slice(None)
            axes.plot(
                columns["distance"][rows] / scale, columns["temperature"][rows], label=label(name, 24), **stroke(index)
            )
        when = f", at {moment(summary, summary['times'][-1])}" if "times" in summary else ""
        axes.set(xlabel=f"Distance along the line ({unit})", title=title_of(summary))
        axes.set(ylabel=f"Temperature ({degrees(summary['temperature_unit'])}){when}")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
        return canvas.figure


def draw_tornado(summary: Mapping[str, Any], target: Target) -> Any:
    """Of a transient result, the elasticities at the end."""
    panels = _tornado_panels(summary["elasticity"]) or [("Nothing depends on a parameter", {})]
    across, down = min(2, len(panels)), math.ceil(len(panels) / 2)
    _, first_bars = panels[0]
    with figure(target, 10 if across > 1 else 6, down * (1.3 + 0.3 * len(first_bars)) + 0.5) as canvas:
        every = canvas.panels(down, across).ravel()
        for axes, (title, bars) in zip(every, panels):
            _draw_bars(axes, title, bars)
        for axes in every[len(panels) :] if canvas.is_own else ():
            axes.set_visible(False)
        canvas.title(title_of(summary, ""))
        return canvas.figure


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


def draw_sweep(summary: Summary, parameters: Mapping[str, str], rows: Rows, target: Target) -> Any:
    """A line for each combination of the other parameters; or points alone, where those are too many."""
    along = max(parameters, key=lambda name: len({row[name] for row in rows}))
    lines: dict[str, list[Mapping[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[along]):
        legend = ", ".join(_setting(name, words, row) for name, words in parameters.items() if name != along)
        lines.setdefault(legend, []).append(row)
    joined = len(lines) <= _MOST_LINES
    columns = telling_columns(rows)[:_MOST_SWEEP_PANELS]
    across = min(len(columns), 2 if len(columns) == 4 else 3) or 1
    down = math.ceil(len(columns) / across) or 1
    with figure(target, 4.2 * across + (1.8 if len(lines) > 1 else 0), 3.2 * down + 0.6) as canvas:
        panels = canvas.panels(down, across).ravel()
        for axes, column in zip(panels, columns):
            for index, (legend, line) in enumerate((lines if joined else {"": list(rows)}).items()):
                x, y = (np.array([row.get(key) for row in line], float) for key in (along, column))
                axes.plot(
                    x,
                    y,
                    marker="o",
                    ms=3,
                    label=label(legend, 40) or None,
                    **stroke(index) | ({} if joined else {"ls": ""}),
                )
            title, words = _sweep_words(summary, column, any("energy.stored" in row for row in rows))
            axes.update_datalim([(row[along], 0) for row in rows], updatey=False)  # also where it has no value
            if column.startswith("events.") and any(row["status"] == "solved" and row[column] is None for row in rows):
                title += "\n(never, where there is no point)"
            axes.set(title=title, xlabel=label(parameters[along]), ylabel=words)
            axes.grid(alpha=0.3)
        for axes in panels[len(columns) :] if canvas.is_own else ():
            axes.set_visible(False)
        canvas.legend(panels[across - 1 if canvas.is_own else 0])
        canvas.title(title_of(summary, "Sweep"))
        return canvas.figure


def _setting(name: str, with_unit: str, row: Mapping[str, Any]) -> str:
    """Such as "h = 25 W/m²K", from "h (W/m²K)"."""
    return f"{name} = {row[name]:g} {with_unit.removeprefix(name).strip()[1:-1]}".strip()


def _sweep_words(summary: Summary, column: str, is_transient: bool) -> tuple[str, str]:
    """The title of a panel, and the words on its axis."""
    (group, _, name), unit = column.removeprefix("peaks.").partition("."), unit_of(summary, column)
    if group in ("regions", "boundaries"):
        when = ", at its peak" if is_transient else ""
        return f"{label(name.removesuffix('.max'), 22)}, hottest point", f"Temperature{when} ({unit})"
    words = {"heat_flow": "Heat in", "events": "Time", "probes": "Temperature", "fluids": "Temperature"}.get(group)
    when = ", at the end" if is_transient and group != "events" else ""
    return label(name or "U-value", 30), f"{words}{when} ({unit})" if words else unit
