"""The report on a fit."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console

from femheat.output.terminal import number, print_table, rounded, say, unit_of


def print_fit(console: Console, fit: Mapping[str, Any]) -> None:
    if fit["title"]:
        say(console, fit["title"], "bold")
    say(console, f"Converged in {fit['runs']} runs")
    parameters = fit["parameters"]
    has_intervals = any(own["low"] is not None for own in parameters.values())
    rows = []
    for name, own in parameters.items():
        doubt = max(own["std"] or 0, own["error"] or 0)
        row = [name, own["unit"] or "", rounded(own["value"], doubt / 10 if own["std"] else doubt, bar=not own["std"])]
        if has_intervals:
            interval = " to ".join(rounded(own[end], doubt / 10) for end in ("low", "high"))
            row += ["–", "–"] if own["low"] is None else [number(own["std"], digits=2), interval]
        rows.append(row)
    print_table(console, ["Parameter", "Unit", "Value", *(["Std", "95 % interval"] if has_intervals else [])], rows, 2)
    if has_intervals and len(parameters) > 1:
        rows = [
            [name, *(number(value, digits=4) for value in own.values())] for name, own in fit["correlation"].items()
        ]
        print_table(console, ["Correlation", *parameters], rows)
    rows = [
        [
            own["result"],
            unit_of(fit, own["result"], is_change=True),
            f"{own['count']:,}",
            *(number(own[key], digits=3) for key in ("rms", "largest", "autocorrelation")),
        ]
        for own in fit["data"]
    ]
    print_table(console, ["Residuals of", "Unit", "Rows", "RMS", "Largest", "Autocorrelation"], rows, names=2)
    rows = [
        [path, unit_of(fit, path), number(own["target"]), rounded(own["value"], own["error"], bar=True)]
        for path, own in fit["targets"].items()
    ]
    print_table(console, ["Target", "Unit", "Wanted", "Reached"], rows, names=2)
