"""The report for the terminal. Users' names are printed as plain text, never as markup."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from femheat.problem.base import printable
from femheat.results.figures import degrees

# By heat-flow unit: the units of area, volume and thermal resistance.
_MEASURES = {"W": ("m²", "m³", "K/W"), "W/m": ("m²/m", "m³/m", "mK/W"), "W/m²": ("m²/m²", "m³/m²", "m²K/W")}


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


def print_summary(console: Console, summary: Mapping[str, Any]) -> None:
    unit, flow = degrees(summary["temperature_unit"]), summary["heat_flow_unit"]
    area, volume, resistance = _MEASURES[flow]
    if summary["title"]:
        say(console, summary["title"], "bold")
    iterations = f", {summary['iterations']} iterations" if summary.get("iterations", 1) > 1 else ""
    say(console, f"Steady state, {summary['unknowns']:,} unknowns{iterations}")
    largest = max(map(abs, [0, *summary["heat_flow"].values(), *summary["sources"].values()]))
    hottest = max(abs(own[key]) for own in summary["regions"].values() for key in ("min", "max"))

    def temperatures(own: Mapping[str, float]) -> list[str]:
        return [number(own[key], hottest) for key in ("min", "mean", "max")]

    extremes = [f"{word} ({unit})" for word in ("Min", "Mean", "Max")]
    rows = [
        [name, number(summary["heat_flow"][name], largest), *temperatures(own), number(own["area"], digits=4)]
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
    print_table(console, ["Layer", "Thickness (m)", f"From ({unit})", f"To ({unit})"], rows)
    print_table(
        console,
        ["Probe", f"Temperature ({unit})"],
        [[name, number(value, hottest)] for name, value in summary["probes"].items()],
    )
    console.print()
    for key, words, own_unit in (
        ("thermal_resistance", "Thermal resistance, face to face", resistance.replace("mK", "m·K")),
        ("u_value", "U-value, surroundings to surroundings, per outer area", "W/m²K"),
        ("equivalent_conductivity", "Equivalent conductivity", "W/mK"),
    ):
        if key in summary:
            say(console, f"{words}: {number(summary[key])} {own_unit}")
    say(console, f"Energy imbalance: {summary['imbalance']:.1g} of the largest term")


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
