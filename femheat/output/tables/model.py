"""What is told of a small dynamic model."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from femheat.display import Block, Table, whole
from femheat.output.wording import DERIVATIVE_SCALE, degrees, duration, number, per, percent
from femheat.values.units import per_kelvin

TRUSTED = 0.01  # the error that a network is promised to keep within
_MOST_TIME_CONSTANTS = 8  # model.json has them all


def model_tables(model: Mapping[str, Any], gain: Any) -> list[Block]:
    blocks = [*(_networks(model) if "impedance" in model else ()), *in_brief(model, gain)]
    if "network" in model:
        flow_unit = model["heat_flow_unit"]
        blocks.append(_bodies(model["network"]["bodies"], degrees(model["temperature_unit"]), flow_unit))
        blocks.append(_links(model["network"]["links"], flow_unit))
    return blocks + (_verification(model["verification"]) if "verification" in model else [])


def in_brief(model: Mapping[str, Any], gain: Any) -> list[Block]:
    error = f", within {whole(percent(model['error']))} of the linearised system" if "error" in model else ""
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
        if name.startswith("heat_flow.") and not (steady or np.any(row)):  # it is insulated
            continue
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
    lines += accuracy_of_networks(model)
    columns = foster["resistances"], foster["time_constants"], cauer["resistances"], cauer["capacitances"]
    power = model["input_units"][impedance["input"]] or ""
    capacity = per_kelvin(power).replace("W", "J") if power.startswith("W") else "τ/R"
    rows = [[number(value, digits=4) for value in row] for row in zip(*columns)]
    return [
        *lines,
        Table([f"Foster R\n({unit})", "Foster τ\n(s)", f"Cauer R\n({unit})", f"Cauer C\n({capacity})"], rows, 0),
    ]


def trusted_from(impedance: Mapping[str, Any]) -> int:
    """The first of its times from which the networks are within `TRUSTED` of the true curve."""
    is_off = np.array(impedance["error"] or 0.0) > TRUSTED * np.array(impedance["values"])
    return int(np.flatnonzero(is_off).max(initial=-1)) + 1


def accuracy_of_networks(model: Mapping[str, Any]) -> list[str]:
    impedance = model["impedance"]
    if not impedance["error"]:
        return ["The networks have no error estimate"]
    first, times, errors = trusted_from(impedance), impedance["times"], np.array(impedance["error"])
    lines = []
    if first < len(times):
        worst = whole(percent(np.max(errors[first:] / impedance["values"][first:])))
        lines.append(f"The networks are within {worst} of it from {whole(duration(times[first], digits=3))} on")
    if first:
        unit = per("K", model["input_units"][impedance["input"]], impedance["input"])
        off = whole(f"{number(errors[:first].max(), digits=2)} {unit}")
        lines.append(f"{'Before that they' if lines else 'The networks'} may be off by {off} or more")
    return lines


def _verification(verification: Mapping[str, Any]) -> list[Block]:
    worst = max(verification["errors"], key=verification["errors"].get)
    error, speed_up = whole(percent(verification["error"])), verification["speed_up"]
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
