"""The report on a small dynamic model."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from rich.console import Console

from femheat.output.pictures.figures import degrees
from femheat.output.terminal import DERIVATIVE_SCALE, number, per, print_table, say
from femheat.values.units import per_kelvin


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
    if "impedance" in model:
        _print_networks(console, model)
    if verification := model.get("verification"):
        _print_verification(console, verification)


def _print_gains(console: Console, model: Mapping[str, Any], gain: Any) -> None:
    outputs = model["operating_point"]["outputs"]
    largest_output = max(map(abs, outputs.values()), default=0.0)
    scales = DERIVATIVE_SCALE * np.abs(gain).max(axis=0)
    rows = []
    for (name, steady), row in zip(outputs.items(), gain):
        unit = model["heat_flow_unit"] if name.startswith("heat_flow.") else degrees(model["temperature_unit"])
        change = "K" if unit == "°C" else unit
        gains = [f"{number(value, scale, digits=5)} {change}" for value, scale in zip(row, scales)]
        rows.append([f"{name} ({unit})", number(steady, largest_output), *gains])
    headers = [per(f"Gain from {name}", model["input_units"][name], name) for name in model["inputs"]]
    print_table(console, ["Output", "Steady value", *headers], rows)


def _print_networks(console: Console, model: Mapping[str, Any]) -> None:
    impedance, foster, cauer = (model[key] for key in ("impedance", "foster", "cauer"))
    unit = per("K", model["input_units"][impedance["input"]], impedance["input"])
    say(console, f"\nImpedance of {impedance['output']}: {number(impedance['steady'], digits=4)} {unit} when steady")
    if impedance["error"]:
        worst = np.max(np.array(impedance["error"]) / np.maximum(impedance["values"], 1e-300))
        within = f"{100 * worst:.2g} %" if worst < 1 else f"{number(max(impedance['error']), digits=2)} {unit}"
        say(console, f"The networks are within {within} of it from {number(impedance['times'][0], digits=3)} s on")
    columns = foster["resistances"], foster["time_constants"], cauer["resistances"], cauer["capacitances"]
    power = model["input_units"][impedance["input"]] or ""
    capacity = per_kelvin(power).replace("W", "J") if power.startswith("W") else "τ/R"
    rows = [[number(value, digits=4) for value in row] for row in zip(*columns)]
    print_table(console, [f"Foster R ({unit})", "Foster τ (s)", f"Cauer R ({unit})", f"Cauer C ({capacity})"], rows, 0)


def _print_verification(console: Console, verification: Mapping[str, Any]) -> None:
    worst = max(verification["errors"], key=verification["errors"].get)
    percent, speed_up = 100 * verification["error"], verification["speed_up"]
    say(console, f"\nAgainst the full transient, for a step of {verification['step']:g} in {verification['input']}:")
    say(console, f"the error is {percent:.2g} % of the response (in {worst}), and the speed-up {speed_up:,.0f}")


def _print_bodies(console: Console, bodies: Mapping[str, Any], unit: str, flow_unit: str) -> None:
    capacity_unit = per_kelvin(flow_unit).replace("W", "J")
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
        f"Coefficient, each end ({per_kelvin(flow_unit)})",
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
