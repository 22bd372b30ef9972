"""The report on a small dynamic model."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from rich.console import Console

from femheat.output.pictures.figures import degrees
from femheat.output.terminal import DERIVATIVE_SCALE, number, print_table, say


def print_model(console: Console, model: Mapping[str, Any], gain: Any) -> None:
    if model["title"]:
        say(console, model["title"], "bold")
    error = f", within {model['error']:.1g} of the linearised system" if "error" in model else ""
    say(console, f"{model['method'].capitalize()} model with {len(model['states'])} states{error}")
    time_constants = ", ".join(number(seconds, digits=4) for seconds in model["time_constants"])
    say(console, f"Time constants (s): {time_constants}")
    if "network" in model:
        flow_unit = model["heat_flow_unit"]
        _print_bodies(console, model["network"]["bodies"], degrees(model["temperature_unit"]), flow_unit)
        _print_links(console, model["network"]["links"], flow_unit)
    _print_gains(console, model, gain)
    if verification := model.get("verification"):
        _print_verification(console, verification)


def _print_gains(console: Console, model: Mapping[str, Any], gain: Any) -> None:
    outputs = model["operating_point"]["outputs"]
    largest_output = max(map(abs, outputs.values()), default=0.0)
    scales = DERIVATIVE_SCALE * np.abs(gain).max(axis=0)
    rows = []
    for (name, steady), row in zip(outputs.items(), gain):
        unit = model["heat_flow_unit"] if name.startswith("heat_flow.") else degrees(model["temperature_unit"])
        gains = [number(value, scale, digits=5) for value, scale in zip(row, scales)]
        rows.append([f"{name} ({unit})", number(steady, largest_output), *gains])
    print_table(console, ["Output", "Steady value", *(f"Gain from {name}" for name in model["inputs"])], rows)


def _print_verification(console: Console, verification: Mapping[str, Any]) -> None:
    worst = max(verification["errors"], key=verification["errors"].get)
    percent, speed_up = 100 * verification["error"], verification["speed_up"]
    say(console, f"\nAgainst the full transient, for a step of {verification['step']:g} in {verification['input']}:")
    say(console, f"the error is {percent:.2g} % of the response (in {worst}), and the speed-up {speed_up:,.0f}")


def _per_kelvin(flow_unit: str) -> str:
    return "W/K" if flow_unit == "W" else f"{flow_unit}K"


def _print_bodies(console: Console, bodies: Mapping[str, Any], unit: str, flow_unit: str) -> None:
    capacity_unit = _per_kelvin(flow_unit).replace("W", "J")
    headers = [
        "Body",
        f"Capacity ({capacity_unit})",
        f"Mean ({unit})",
        f"Effective ({unit})",
        "Spread (%)",
        f"Supplied ({flow_unit})",
    ]
    rows = [
        [
            name,
            *(number(body[key]) for key in ("heat_capacity", "temperature", "effective_temperature")),
            number(100 * body["spread"], digits=2),
            number(body["power"]),
        ]
        for name, body in bodies.items()
    ]
    print_table(console, headers, rows)


def _print_links(console: Console, links: Iterable[Mapping[str, Any]], flow_unit: str) -> None:
    headers = [
        "From",
        "To",
        "Link",
        f"Model's power ({flow_unit})",
        f"Coefficient, each end ({_per_kelvin(flow_unit)})",
    ]
    rows = [
        [
            link["from"],
            link["to"] or "(surroundings)",
            link["kind"],
            number(link["power"]),
            " / ".join(number(coefficient, digits=5) for coefficient in link["coefficients"]),
        ]
        for link in links
    ]
    print_table(console, headers, rows, names=3)
