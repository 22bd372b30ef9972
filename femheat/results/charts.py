"""Charts of numbers against time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femheat.results.figures import degrees, figure, label, time_scale
from femheat.results.pictures import title_of

_MOST_LINES = 10


def draw_history(summary: Mapping[str, Any], path: Path) -> None:
    scale, unit = time_scale(summary["times"][-1])
    times = np.array(summary["times"]) / scale
    style = {"marker": "o", "ms": 3} if len(times) <= 30 else {}
    flows = [(name, own) for name, own in summary["heat_flow"].items() if any(own)]
    flows += [(f"{name}, source", own) for name, own in summary["sources"].items()]
    with figure(path, 8.5, 6.5 if flows else 4.5) as canvas:
        panels = canvas.subplots(1 + bool(flows), sharex=True, squeeze=False)[:, 0]
        for name, own in list(summary["probes"].items())[:_MOST_LINES]:
            panels[0].plot(times, np.array(own, float), label=label(name, 24), **style)
        for name, own in list(summary["regions"].items())[: max(0, _MOST_LINES - len(summary["probes"]))]:
            low, mean, high = (np.array(own[key], float) for key in ("min", "mean", "max"))
            (line,) = panels[0].plot(times, mean, "--", label=f"{label(name, 18)}, mean", **style)
            panels[0].fill_between(times, low, high, color=line.get_color(), alpha=0.12, lw=0)
        panels[0].set(ylabel=f"Temperature ({degrees(summary['temperature_unit'])})", title=title_of(summary))
        for name, own in flows[:_MOST_LINES]:
            panels[1].plot(times, own, label=label(name, 24), **style)
            panels[1].set(ylabel=f"Heat into the body ({summary['heat_flow_unit']})")
        panels[-1].set(xlabel=f"Time ({unit})")
        for panel in panels:
            panel.grid(alpha=0.3)
            panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def _moving(outputs: Mapping[str, Any], flows: bool) -> list[tuple[str, Any]]:
    """The temperatures or the heat flows that change at all, with names for a legend."""
    own = {name: values for name, values in outputs.items() if name.startswith("heat_flow.") == flows}
    largest = max((np.abs(values).max() for values in own.values()), default=0)
    names = {name: label(name.partition(".")[2], 22) + ", mean" * name.startswith("regions.") for name in own}
    return [(names[name], values) for name, values in own.items() if np.abs(values).max() > 1e-6 * largest][
        :_MOST_LINES
    ]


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
            floor = 1e-3 * max(
                (np.abs(values).max() for _, values in lines), default=1
            )  # below it, the model's error shows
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
