"""The report on a small dynamic model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rich.console import Console

from femheat.output.pictures.figures import degrees
from femheat.output.terminal import number, print_table, say


def print_model(console: Console, model: Mapping[str, Any], gain: Any) -> None:
    if model["title"]:
        say(console, model["title"], "bold")
    error = f", within {model['error']:.1g} of the linearised system" if "error" in model else ""
    say(console, f"{model['method'].capitalize()} model with {len(model['states'])} states{error}")
    say(console, "Time constants (s): " + ", ".join(number(each, digits=4) for each in model["time_constants"]))
    if "network" in model:
        _print_network(console, model["network"], degrees(model["temperature_unit"]), model["heat_flow_unit"])
    rows, largest = [], np.abs(gain).max(axis=0)
    outputs = model["operating_point"]["outputs"]
    for (name, steady), row in zip(outputs.items(), gain):
        unit = model["heat_flow_unit"] if name.startswith("heat_flow.") else degrees(model["temperature_unit"])
        rows.append(
            [
                f"{name} ({unit})",
                number(steady, max(map(abs, outputs.values()))),
                *(number(value, 1e4 * scale, 5) for value, scale in zip(row, largest)),
            ]
        )
    print_table(console, ["Output", "Steady value", *(f"Gain from {name}" for name in model["inputs"])], rows)
    if checked := model.get("verification"):
        worst = max(checked["errors"], key=checked["errors"].get)
        say(console, f"\nAgainst the full transient, for a step of {checked['step']:g} in {checked['input']}:")
        say(
            console,
            f"the error is {100 * checked['error']:.2g} % of the response (in {worst}), and the speed-up "
            f"{checked['speed_up']:,.0f}",
        )


def _print_network(console: Console, network: Mapping[str, Any], unit: str, flow: str) -> None:
    capacity, coefficient = (f"{flow}K".replace("WK", "W/K").replace("W", joule) for joule in "JW")
    headers = [
        "Body",
        f"Capacity ({capacity})",
        f"Mean ({unit})",
        f"Effective ({unit})",
        "Spread (%)",
        f"Supplied ({flow})",
    ]
    rows = [
        [
            name,
            *(number(own[key]) for key in ("heat_capacity", "temperature", "effective_temperature")),
            number(100 * own["spread"], digits=2),
            number(own["power"]),
        ]
        for name, own in network["bodies"].items()
    ]
    print_table(console, headers, rows)
    rows = [
        [
            link["from"],
            link["to"] or "(surroundings)",
            link["kind"],
            number(link["power"]),
            " / ".join(number(each, digits=5) for each in link["coefficients"]),
        ]
        for link in network["links"]
    ]
    print_table(
        console,
        ["From", "To", "Link", f"Model's power ({flow})", f"Coefficient, each end ({coefficient})"],
        rows,
        names=3,
    )
