"""What is told of a small dynamic model."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from femheat.display import Block, Table, whole
from femheat.output.wording import DERIVATIVE_SCALE, degrees, duration, number, per
from femheat.values.units import per_kelvin

_MOST_TIME_CONSTANTS = 8  # model.json has them all


def model_tables(model: Mapping[str, Any], gain: Any) -> list[Block]:
    blocks = [*(_networks(model) if "impedance" in model else ()), *in_brief(model, gain)]
    if "network" in model:
        flow_unit = model["heat_flow_unit"]
        blocks.append(_bodies(model["network"]["bodies"], degrees(model["temperature_unit"]), flow_unit))
        blocks.append(_links(model["network"]["links"], flow_unit))
    return blocks + (_verification(model["verification"]) if "verification" in model else [])


def in_brief(model: Mapping[str, Any], gain: Any) -> list[Block]:
    error = f", within {model['error']:.1g} of the linearised system" if "error" in model else ""
    constants = [whole(duration(seconds)) for seconds in model["time_constants"]]
    more = f", and on to {constants[-1]}" if len(constants) > _MOST_TIME_CONSTANTS else ""
    return [
        f"{model['method'].capitalize()} model with {len(model['states'])} states{error}",
        f"Time constants: {', '.join(constants[:_MOST_TIME_CONSTANTS])}{more}",
        _gains(model, gain),
    ]


def _gains(model: Mapping[str, Any], gain: Any) -> Table:
    outputs = model["operating_point"]["outputs"]
    largest_output = max(map(abs, outputs.values()), default=0.0)
    scales = DERIVATIVE_SCALE * np.abs(gain).max(axis=0)
    rows = []
    for (name, steady), row in zip(outputs.items(), gain):
        unit = model["heat_flow_unit"] if name.startswith("heat_flow.") else degrees(model["temperature_unit"])
        change = "K" if unit == "°C" else unit
        gains = [f"{number(value, scale, digits=5)} {change}" for value, scale in zip(row, scales)]
        rows.append([f"{name} ({unit})", number(steady, largest_output), *gains])
    headers = [per(f"Gain from\n{name}", model.get("input_units", {}).get(name), name) for name in model["inputs"]]
    return Table(["Output", "Steady value", *headers], rows)


def _networks(model: Mapping[str, Any]) -> list[Block]:
    impedance, foster, cauer = (model[key] for key in ("impedance", "foster", "cauer"))
    unit = per("K", model["input_units"][impedance["input"]], impedance["input"])
    steady = whole(f"{number(impedance['steady'], digits=4)} {unit}")
    lines: list[Block] = [f"Impedance of {whole(impedance['output'])}: {steady} when steady"]
    if impedance["error"]:
        worst = np.max(np.array(impedance["error"]) / np.maximum(impedance["values"], 1e-300))
        within = f"{100 * worst:.2g} %" if worst < 1 else f"{number(max(impedance['error']), digits=2)} {unit}"
        lines.append(
            f"The networks are within {whole(within)} of it from {whole(duration(impedance['times'][0], digits=3))} on"
        )
    columns = foster["resistances"], foster["time_constants"], cauer["resistances"], cauer["capacitances"]
    power = model["input_units"][impedance["input"]] or ""
    capacity = per_kelvin(power).replace("W", "J") if power.startswith("W") else "τ/R"
    rows = [[number(value, digits=4) for value in row] for row in zip(*columns)]
    return [
        *lines,
        Table([f"Foster R\n({unit})", "Foster τ\n(s)", f"Cauer R\n({unit})", f"Cauer C\n({capacity})"], rows, 0),
    ]


def _verification(verification: Mapping[str, Any]) -> list[Block]:
    worst = max(verification["errors"], key=verification["errors"].get)
    percent, speed_up = 100 * verification["error"], verification["speed_up"]
    error = whole(f"{percent:.2g} %")
    return [
        f"Against the full transient, for a step of {verification['step']:g} in {verification['input']}:",
        f"the error is {error} of the response (in {whole(worst)}), and the speed-up {speed_up:,.0f}",
    ]


def _bodies(bodies: Mapping[str, Any], unit: str, flow_unit: str) -> Table:
    capacity_unit = per_kelvin(flow_unit).replace("W", "J")
    headers = [
        "Body",
        f"Capacity\n({capacity_unit})",
        f"Mean\n({unit})",
        f"Effective\n({unit})",
        "Spread\n(%)",
        f"Supplied\n({flow_unit})",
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
    return Table(headers, rows)


def _links(links: Iterable[Mapping[str, Any]], flow_unit: str) -> Table:
    headers = [
        "From",
        "To",
        "Link",
        f"Model's power\n({flow_unit})",
        f"Coefficient, each end\n({per_kelvin(flow_unit)})",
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
    return Table(headers, rows, names=3)
