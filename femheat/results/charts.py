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
