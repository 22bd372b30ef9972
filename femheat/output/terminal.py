"""The report for the terminal. Users' names are printed as plain text, never as markup."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from femheat.output.pictures.figures import degrees
from femheat.values.statement import printable

# By heat-flow unit: the units of area, volume and thermal resistance.
_MEASURES = {"W": ("m²", "m³", "K/W"), "W/m": ("m²/m", "m³/m", "mK/W"), "W/m²": ("m²/m²", "m³/m²", "m²K/W")}
_READINGS = ("probes", "heat_flow", "sources", "regions", "boundaries", "error", "derivative", "elasticity")


def number(value: float | None, scale: float = 0.0, digits: int = 6) -> str:
    """To some digits. What is round-off beside `scale` prints as 0."""
    if value is None or math.isnan(value):
        return "–"
    return "0" if abs(value) <= 1e-11 * scale else f"{value:.{digits}g}"


def print_table(console: Console, headers: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    """The first `names` columns hold text, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(Text(printable(header)), justify="left" if index < names else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if table.row_count:
        console.print()
        console.print(table)


def say(console: Console, text: str, style: str = "") -> None:
    console.print(Text("\n".join(map(printable, text.split("\n"))), style), soft_wrap=True)


def print_summary(console: Console, summary: dict[str, Any]) -> None:
    if summary["title"]:
        say(console, summary["title"], "bold")
    say(
        console,
        "Size: "
        + " × ".join(number(each, digits=4) for each in summary["size"])
        + f" m in {', '.join(summary['coordinates'])}",
    )
    if "times" in summary:
        say(console, f"Transient, {summary['unknowns']:,} unknowns, {summary['steps']:,} steps")
        _print_history(console, summary)
        say(console, f"\nAt the end, t = {number(summary['times'][-1])} s:")
        _print_state(console, summary | {group: _last(summary[group]) for group in _READINGS if group in summary})
        joules = summary["heat_flow_unit"].replace("W", "J")
        largest = max(map(abs, summary["energy"].values()))
        boundaries, sources, stored = (
            number(summary["energy"][key], largest) for key in ("boundaries", "sources", "stored")
        )
        say(console, f"Energy ({joules}): {boundaries} through boundaries, {sources} from sources, {stored} stored")
    else:
        iterations = f", {summary['iterations']} iterations" if summary["iterations"] > 1 else ""
        say(console, f"Steady state, {summary['unknowns']:,} unknowns{iterations}")
        _print_state(console, summary)
    say(console, f"Energy imbalance: {summary['imbalance']:.1g} of the largest term")


def _last(reading: Any) -> Any:
    if isinstance(reading, dict):
        return {name: _last(entry) for name, entry in reading.items()}
    return reading[-1] if isinstance(reading, list) else reading


def _print_history(console: Console, summary: Mapping[str, Any]) -> None:
    """A dozen rows and a few columns; history.csv has them all."""
    unit, count = degrees(summary["temperature_unit"]), len(summary["times"])
    means = {f"{name}, mean": own["mean"] for name, own in summary["regions"].items()}
    columns = [(f"{name} ({unit})", own) for name, own in (summary["probes"] or means).items()][:3]
    flows = [(f"{name} ({summary['heat_flow_unit']})", own) for name, own in summary["heat_flow"].items() if any(own)]
    columns = [("Time (s)", summary["times"]), *columns, *flows][:6]
    scales = [max(abs(value or 0) for value in own) for _, own in columns]
    shown = sorted({*range(0, count, math.ceil(count / 12)), count - 1})
    rows = [[number(own[index], scale) for (_, own), scale in zip(columns, scales)] for index in shown]
    print_table(console, [name for name, _ in columns], rows, names=0)


def _print_state(console: Console, summary: Mapping[str, Any]) -> None:
    unit, flow = degrees(summary["temperature_unit"]), summary["heat_flow_unit"]
    area, volume, resistance = _MEASURES[flow]
    largest = max(map(abs, [0, *summary["heat_flow"].values(), *summary["sources"].values()]))
    hottest = max(abs(own[key] or 0) for own in summary["regions"].values() for key in ("min", "max"))

    def temperatures(own: Mapping[str, float]) -> list[str]:
        return [number(own[key], hottest) for key in ("min", "mean", "max")]

    def with_error(group: str, name: str, scale: float) -> str:
        value, error = summary[group][name], summary.get("error", {}).get(group, {}).get(name)
        if not error or not value:
            return number(value, scale)
        digits = min(max(math.ceil(math.log10(abs(value) / error)) + 1, 4), 12)
        return f"{number(value, scale, digits)} ± {float(f'{error:.2g}'):g}"

    extremes = [f"{word} ({unit})" for word in ("Min", "Mean", "Max")]
    rows = [
        [name, with_error("heat_flow", name, largest), *temperatures(own), number(own["area"], digits=4)]
        for name, own in summary["boundaries"].items()
    ]
    print_table(console, ["Boundary", f"Heat in ({flow})", *extremes, f"Area ({area})"], rows)
    rows = [[name, *temperatures(own), number(own["volume"], digits=4)] for name, own in summary["regions"].items()]
    print_table(console, ["Region", *extremes, f"Volume ({volume})"], rows)
    rows = [[name, number(power, largest)] for name, power in summary["sources"].items()]
    print_table(console, ["Source, less loss", f"Total power ({flow})"], rows)
    rows = [
        [layer["name"], number(layer["thickness"]), *(number(value, hottest) for value in layer["temperatures"])]
        for layer in summary.get("layers", ())
    ]
    print_table(console, ["Layer", "Thickness (m)", f"First face, mean ({unit})", f"Second face, mean ({unit})"], rows)
    print_table(
        console,
        ["Probe", f"Temperature ({unit})"],
        [[name, with_error("probes", name, hottest)] for name in summary["probes"]],
    )
    rows = [
        [
            f"{group}.{name}" * (index == 0),
            parameter,
            number(value, 1e4, 4),
            number(summary["derivative"][group][name][parameter], digits=5),
        ]
        for group, outputs in summary.get("elasticity", {}).items()
        for name, own in outputs.items()
        if any(summary["derivative"][group][name].values())
        for index, (parameter, value) in enumerate(own.items())
    ]
    print_table(console, ["Output", "Parameter", "Elasticity", "Derivative"], rows, names=2)
    console.print()
    for key, words, own_unit in (
        ("thermal_resistance", "Thermal resistance, face to face", resistance.replace("mK", "m·K")),
        ("u_value", "U-value, surroundings to surroundings, per outer area", "W/m²K"),
        ("equivalent_conductivity", "Equivalent conductivity", "W/mK"),
    ):
        if key in summary:
            say(console, f"{words}: {number(summary[key])} {own_unit}")


def print_check(console: Console, found: Mapping[str, Any]) -> None:
    area, volume, _ = _MEASURES[found["heat_flow_unit"]]
    say(console, f"{found['cells']:,} cells, {found['unknowns']:,} unknowns")
    for title, group, measure, unit in (
        ("Region", "regions", "volume", volume),
        ("Boundary", "boundaries", "area", area),
    ):
        axes = list(next(iter(found["regions"].values()))["bounds"])
        rows = []
        for name, own in found[group].items():
            size = max(abs(end) for ends in own["bounds"].values() for end in ends)
            spans = [
                " to ".join(dict.fromkeys(number(end, size, 5) for end in ends)) for ends in own["bounds"].values()
            ]
            rows.append([name, number(own[measure]), *spans])
        print_table(console, [title, f"{measure.capitalize()} ({unit})", *(f"{axis} (m)" for axis in axes)], rows)
