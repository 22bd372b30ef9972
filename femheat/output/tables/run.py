"""The details of a run: its boundaries, regions and layers, its history, its energy and its elasticities."""

import math
from functools import reduce
from operator import getitem
from typing import Any

from femheat.display import Block, Table, whole
from femheat.output.tables.answers import answers, at_the_end, overall, scales
from femheat.output.wording import (
    DERIVATIVE_SCALE,
    UNITS_BY_HEAT_FLOW,
    Summary,
    degrees,
    duration,
    length_scale,
    moment,
    number,
    per,
    supported,
    time_scale,
    unit_of,
)
from femheat.values.keys import ASKED_FOR

_HISTORY_ROWS, _HISTORY_COLUMNS, _HISTORY_TEMPERATURES = 12, 5, 3  # to fit a terminal; history.csv has them all
_MOST_CROSSINGS = 12  # pairs of regions; summary.json has them all
_MOST_INSULATED = 8  # that are named


def everything(summary: Summary) -> list[Block]:
    history: list[Block] = []
    if "times" in summary:
        history = [history_table(summary), f"At the end, {whole(moment(summary, summary['times'][-1]))}:"]
    return [*answers(summary), *history, *details(summary), elasticities(summary), *balance(summary), *method(summary)]


def method(summary: Summary) -> list[Block]:
    scale, unit = length_scale(summary)
    size = " × ".join(number(length / scale, digits=4) for length in summary["size"])
    return [f"Size: {whole(f'{size} {unit}')} in {', '.join(summary['coordinates'])}", kind_of_run(summary)]


def kind_of_run(summary: Summary) -> str:
    if "times" in summary:
        end = duration(summary["times"][-1])
        return f"Transient over {end}, {summary['unknowns']:,} unknowns, {summary['steps']:,} steps"
    iterations = f", {summary['iterations']} iterations" if summary["iterations"] > 1 else ""
    return f"Steady state, {summary['unknowns']:,} unknowns{iterations}"


def history_table(summary: Summary) -> Table:
    unit, flow_unit, times = degrees(summary["temperature_unit"]), summary["heat_flow_unit"], summary["times"]
    means = {f"{name}, mean": ("regions", name, "mean") for name in summary["regions"]}
    probes = {name: (group, name) for group in ("probes", "fluids") for name in summary[group]}
    temperatures = [(f"{name}\n({unit})", key) for name, key in (probes or means).items()]
    flows = [(f"{name}\n({flow_unit})", ("heat_flow", name)) for name, own in summary["heat_flow"].items() if any(own)]
    headers, keys = zip(*[*temperatures[:_HISTORY_TEMPERATURES], *flows][:_HISTORY_COLUMNS])
    columns: list[Any] = [reduce(getitem, key, summary) for key in keys]
    largest = [max(abs(value or 0) for value in column) for column in columns]
    shown = sorted({*range(0, len(times), math.ceil(len(times) / _HISTORY_ROWS)), len(times) - 1})
    scale, time_unit = time_scale(times[-1])
    has_one_unit = "start" not in summary and all(time >= scale / 100 for time in times if time)

    def when(time: float) -> str:
        return f"{number(time / scale, digits=5)} {time_unit}" if has_one_unit else moment(summary, time)

    rows = [
        [when(times[row]), *(supported(summary, (*key, row), own) for key, own in zip(keys, largest))] for row in shown
    ]
    return Table(["Time", *headers], rows, names=0)


def details(summary: Summary) -> list[Block]:
    """Of the steady state, or of the end."""
    state = at_the_end(summary)
    largest, hottest = scales(state)
    unit, flow_unit = degrees(summary["temperature_unit"]), summary["heat_flow_unit"]
    units, extremes = UNITS_BY_HEAT_FLOW[flow_unit], [f"{word}\n({unit})" for word in ("Min", "Mean", "Max")]

    def temperatures(group: str, name: str) -> list[str]:
        return [supported(state, (group, name, key), hottest) for key in ("min", "mean", "max")]

    insulated = [name for name in state["boundaries"] if _is_insulated(summary, name)]
    boundaries = [
        [
            name,
            supported(state, ("heat_flow", name), largest, bar=True),
            *temperatures("boundaries", name),
            number(own["area"], digits=4),
        ]
        for name, own in state["boundaries"].items()
        if name not in insulated
    ]
    regions = [
        [name, *temperatures("regions", name), number(own["volume"], digits=4)]
        for name, own in state["regions"].items()
    ]
    sources = [[name, supported(state, ("sources", name), largest)] for name in state["sources"]]
    return [
        Table(["Boundary", f"Heat in\n({flow_unit})", *extremes, f"Area\n({units.area})"], boundaries),
        *([f"Insulated: {listed(insulated)}"] if insulated else []),
        Table(["Region", *extremes, f"Volume\n({units.volume})"], regions),
        Table(["Source, less loss", f"Total power ({flow_unit})"], sources),
        *_flows_in_detail(state, largest),
        _layers(state, hottest),
        Table(["Control", "Level"], [[name, supported(state, ("controls", name))] for name in state["controls"]]),
        *overall(state),
    ]


def listed(names: list[str], most: int = _MOST_INSULATED) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(whole, names[:most])) + more


def _is_insulated(summary: Summary, name: str) -> bool:
    """A boundary on which something acts has parts, though its heat flow may be zero."""
    flow = summary["heat_flow"][name]
    return name not in summary["heat_flow_parts"] and not any(flow if isinstance(flow, list) else [flow])


def _flows_in_detail(state: Summary, largest: float) -> list[Block]:
    """Where they say more than the heat flows do."""
    unit, kinds = state["heat_flow_unit"], ("convection", "radiation", "flux")
    mixed = [name for name, parts in state["heat_flow_parts"].items() if sum(map(bool, parts.values())) > 1]
    parts = [[name, *(supported(state, ("heat_flow_parts", name, kind), largest) for kind in kinds)] for name in mixed]
    flows = {(a, b): flow for a, own in state["interface_flow"].items() for b, flow in own.items() if (flow or 0) > 0}
    pairs = [] if "thermal_resistance" in state else sorted(flows, key=lambda pair: -flows[pair])[:_MOST_CROSSINGS]
    crossings = [[*pair, supported(state, ("interface_flow", *pair), largest, bar=True)] for pair in pairs]
    return [
        Table(["Boundary", *(f"By {kind}\n({unit})" for kind in kinds)], parts),
        Table(["From", "Into", f"Heat flow\n({unit})"], crossings, names=2),
    ]


def _layers(state: Summary, hottest: float) -> Table:
    unit, (scale, length) = degrees(state["temperature_unit"]), length_scale(state)
    rows = [
        [
            layer["name"],
            number(layer["thickness"] and layer["thickness"] / scale),
            *(supported(state, ("layers", index, "temperatures", side), hottest) for side in (0, 1)),
        ]
        for index, layer in enumerate(state.get("layers", ()))
    ]
    return Table(
        ["Layer", f"Thickness\n({length})", f"First face,\nmean ({unit})", f"Second face,\nmean ({unit})"], rows
    )


def balance(summary: Summary) -> list[Block]:
    """Of a transient run, its energies. The imbalance is that of the whole body."""
    imbalance = f"Energy imbalance: {summary['imbalance']:.1g} of the largest term"
    if "energy" not in summary:
        return [imbalance]
    energy, unit = summary["energy"], summary["heat_flow_unit"].replace("W", "J")
    totals = {"boundaries": "In through all boundaries", "sources": "From sources", "stored": "Stored"}
    largest = max(abs(energy[key]) for key in totals)
    keys: dict[tuple[str, ...], str] = {
        ("by_boundary", name): f"In through {name}" for name, own in energy.get("by_boundary", {}).items() if own
    }
    keys |= {(key,): words for key, words in totals.items()}
    rows = [[words, supported(summary, ("energy", *key), largest, bar=True)] for key, words in keys.items()]
    return [Table(["Energy over the run", f"({unit})"], rows), imbalance]


def steady_balance(summary: Summary) -> Table:
    """All that enters the body adds up to nothing, but for boundaries that share faces."""
    largest = scales(summary)[0]
    rows = [
        [f"{words} {name}", supported(summary, (group, name), largest, bar=True)]
        for group, words in (("heat_flow", "Through"), ("sources", "From the source in"))
        for name, flow in summary[group].items()
        if flow
    ]
    return Table(["Heat into the body", f"({summary['heat_flow_unit']})"], rows)


def elasticities(summary: Summary) -> Table:
    state, rows = at_the_end(summary), []
    for group in ASKED_FOR:
        for name, by_parameter in state.get("elasticity", {}).get(group, {}).items():
            if not any(state["derivative"][group][name].values()):
                continue
            for index, (parameter, elasticity) in enumerate(by_parameter.items()):
                output = f"{group}.{name}" if index == 0 else ""
                derivative = supported(state, ("derivative", group, name, parameter), bar=True)
                own_unit = state.get("parameter_units", {}).get(parameter)
                unit = per(unit_of(state, f"{group}.{name}", is_change=True), own_unit, parameter)
                rows.append([output, parameter, number(elasticity, DERIVATIVE_SCALE, digits=4), derivative, unit])
    return Table(["Output", "Parameter", "Elasticity", "Derivative", "Unit"], rows, names=2)
