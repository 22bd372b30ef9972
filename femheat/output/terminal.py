"""The report for the terminal. Users' names are printed as plain text, never as markup."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import getitem
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from femheat.output.pictures.figures import degrees
from femheat.values.keys import ASKED_FOR, GROUPS, kind_of
from femheat.values.statement import printable
from femheat.values.units import per_kelvin


class _Units(NamedTuple):
    area: str
    volume: str
    resistance: str


_UNITS_BY_HEAT_FLOW = {
    "W": _Units("m²", "m³", "K/W"),
    "W/m": _Units("m²/m", "m³/m", "m·K/W"),
    "W/m²": _Units("m²/m²", "m³/m²", "m²K/W"),
}
_ROUND_OFF = 1e-11  # of the scale beside which a number is printed
DERIVATIVE_SCALE = 1e4  # widens that for gains and elasticities, which print as 0 below 1e-7 of their scale
_HISTORY_ROWS, _HISTORY_COLUMNS, _HISTORY_TEMPERATURES = 12, 6, 3  # to fit a terminal; history.csv has them all
_MOST_DIGITS = 6  # of a value, however small its error
_PLACE_DIGITS = 3  # of a position, beside the body's size
_SMALLEST_PLACE = -7  # beyond so many decimals, an exponent reads better
_READINGS = (*GROUPS, "error", "derivative", "elasticity")
# Words, unit, and the factor from SI.
_OF_BUILDINGS = {
    "coupling": ("Coupling coefficient L", "", 1),
    "psi": ("Linear transmittance ψ", "W/mK", 1),
    "chi": ("Point transmittance χ", "W/K", 1),
    "u_value": ("U-value of the section", "W/m²K", 1),
    "f_rsi": ("Temperature factor f_Rsi", "", 1),
    "coldest": ("Coldest inside point", "", 1),
    "mould_humidity": ("Mould from a humidity of", "%", 100),
    "condensation_humidity": ("Condensation from", "%", 100),
    "periodic_transmittance": ("Periodic transmittance", "W/m²K", 1),
    "decrement_factor": ("Decrement factor", "", 1),
    "time_shift": ("Time shift", "h", 1 / 3600),
}
_MOST_CROSSINGS = 12  # pairs of regions; summary.json has them all


def number(value: float | None, scale: float = 0.0, digits: int = 6) -> str:
    """To some digits. What is round-off beside `scale` prints as 0."""
    if value is None or math.isnan(value):
        return "–"
    return "0" if abs(value) <= _ROUND_OFF * scale else f"{value:.{digits}g}"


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
    size = " × ".join(number(length, digits=4) for length in summary["size"])
    say(console, f"Size: {size} m in {', '.join(summary['coordinates'])}")
    if "times" in summary:
        say(console, f"Transient, {summary['unknowns']:,} unknowns, {summary['steps']:,} steps")
        _print_history(console, summary)
        say(console, f"\nAt the end, t = {number(summary['times'][-1])} s:")
        _print_state(console, summary | {group: _last(summary[group]) for group in _READINGS if group in summary})
        _print_events(console, summary)
        _print_peaks(console, summary)
        _print_energy(console, summary)
    else:
        iterations = f", {summary['iterations']} iterations" if summary["iterations"] > 1 else ""
        say(console, f"Steady state, {summary['unknowns']:,} unknowns{iterations}")
        _print_state(console, summary)
    say(console, f"Energy imbalance: {summary['imbalance']:.1g} of the largest term")


def _last(reading: Any) -> Any:
    if isinstance(reading, dict):
        return {name: _last(entry) for name, entry in reading.items()}
    return reading[-1] if isinstance(reading, list) else reading


def _print_events(console: Console, summary: Mapping[str, Any]) -> None:
    rows = [
        [name, "never" if time is None else _supported(summary, ("events", name), bar=True)]
        for name, time in summary["events"].items()
    ]
    print_table(console, ["Event", "First at (s)"], rows)


def _print_peaks(console: Console, summary: Mapping[str, Any]) -> None:
    unit, rows = degrees(summary["temperature_unit"]), []
    for group in ("readings", "probes", "fluids", "regions"):
        for name in summary.get("peaks", {}).get(group, ()):
            keys = [("peaks", group, name, key) for key in ("min", "min_time", "max", "max_time")]
            words = name if group == "readings" else f"{name} ({unit})"
            rows.append([words, *(_supported(summary, key, bar=key[3] == "max") for key in keys)])
    print_table(console, ["Over all steps", "Lowest", "at (s)", "Highest", "at (s)"], rows)


def _print_energy(console: Console, summary: Mapping[str, Any]) -> None:
    keys, unit = ("boundaries", "sources", "stored"), summary["heat_flow_unit"].replace("W", "J")
    largest = max(abs(summary["energy"][key]) for key in keys)
    boundaries, sources, stored = (_supported(summary, ("energy", key), largest) for key in keys)
    entered = [name for name, energy in summary["energy"].get("by_boundary", {}).items() if energy]
    rows = [[name, _supported(summary, ("energy", "by_boundary", name), largest, bar=True)] for name in entered]
    print_table(console, ["Boundary", f"Energy in, over the run ({unit})"], rows)
    console.print()
    say(console, f"Energy ({unit}): {boundaries} through boundaries, {sources} from sources, {stored} stored")


def _print_history(console: Console, summary: Mapping[str, Any]) -> None:
    unit, flow_unit = degrees(summary["temperature_unit"]), summary["heat_flow_unit"]
    means = {f"{name}, mean": ("regions", name, "mean") for name in summary["regions"]}
    probes = {name: (group, name) for group in ("probes", "fluids") for name in summary[group]}
    temperatures = [(f"{name} ({unit})", key) for name, key in (probes or means).items()]
    flows = [(f"{name} ({flow_unit})", ("heat_flow", name)) for name, own in summary["heat_flow"].items() if any(own)]
    headers, keys = zip(*[("Time (s)", ("times",)), *temperatures[:_HISTORY_TEMPERATURES], *flows][:_HISTORY_COLUMNS])
    columns: list[Any] = [reduce(getitem, key, summary) for key in keys]
    scales = [max(abs(value or 0) for value in column) for column in columns]
    count = len(summary["times"])
    shown = sorted({*range(0, count, math.ceil(count / _HISTORY_ROWS)), count - 1})
    rows = [[_supported(summary, (*key, index), scale) for key, scale in zip(keys, scales)] for index in shown]
    print_table(console, headers, rows, names=0)


def _print_state(console: Console, summary: Mapping[str, Any]) -> None:
    largest_flow = max(map(abs, [0, *summary["heat_flow"].values(), *summary["sources"].values()]))
    hottest = max(abs(region[key] or 0) for region in summary["regions"].values() for key in ("min", "max"))
    _print_boundaries_and_regions(console, summary, largest_flow, hottest)
    sources = [[name, _supported(summary, ("sources", name), largest_flow)] for name in summary["sources"]]
    print_table(console, ["Source, less loss", f"Total power ({summary['heat_flow_unit']})"], sources)
    _print_flows_in_detail(console, summary, largest_flow)
    _print_layers(console, summary, hottest)
    temperature = f"Temperature ({degrees(summary['temperature_unit'])})"
    for group, headers, scale in (
        ("probes", ["Probe", temperature], hottest),
        ("fluids", ["Fluid", temperature], hottest),
        ("readings", ["Reading", "Value"], 0.0),
    ):
        print_table(
            console, headers, [[name, _supported(summary, (group, name), scale, bar=True)] for name in summary[group]]
        )
    print_table(
        console, ["Control", "Level"], [[name, _supported(summary, ("controls", name))] for name in summary["controls"]]
    )
    _print_building(console, summary)
    _print_elasticities(console, summary)
    console.print()
    _print_hottest_point(console, summary)
    _print_overall_values(console, summary)


def _supported(summary: Mapping[str, Any], key: Sequence[str | int], scale: float = 0.0, bar: bool = False) -> str:
    """A reading, to the first digit that its error touches; with `bar`, and that error, rounded up."""
    value, error = summary, summary.get("error")
    for part in key:
        value = value[part]  # type: ignore[index]
        error = error.get(part) if isinstance(error, dict) else error and error[part]
    return rounded(value, error, scale, bar)  # type: ignore[arg-type]


def rounded(value: float | None, error: float | None, scale: float = 0.0, bar: bool = False) -> str:
    if not (isinstance(value, float) and error) or (value == 0 and not bar):
        return number(value, scale)
    size = math.floor(math.log10(max(abs(value), _ROUND_OFF * scale, error)))
    place = max(math.floor(math.log10(error)), size - _MOST_DIGITS + 1)
    rounded_error = math.ceil(error / 10.0**place) * 10.0**place
    text = _to_place(round(value, -place) + 0.0, place)
    return f"{text} ± {_to_place(rounded_error, place)}" if bar else text


def _to_place(value: float, place: int) -> str:
    """With its last digit at this power of ten. Zeros that would only fill up to the point are left out."""
    if _SMALLEST_PLACE <= place <= 0 or not value:
        return f"{value:.{max(-place, 0) if place >= _SMALLEST_PLACE else 0}f}"
    return f"{value:.{max(math.floor(math.log10(abs(value)) + 1e-9) - place, 0)}e}"


def _print_boundaries_and_regions(
    console: Console, summary: Mapping[str, Any], largest_flow: float, hottest: float
) -> None:
    unit, flow_unit = degrees(summary["temperature_unit"]), summary["heat_flow_unit"]
    units = _UNITS_BY_HEAT_FLOW[flow_unit]
    extremes = [f"{word} ({unit})" for word in ("Min", "Mean", "Max")]

    def temperatures(group: str, name: str) -> list[str]:
        return [_supported(summary, (group, name, key), hottest) for key in ("min", "mean", "max")]

    rows = []
    for name, boundary in summary["boundaries"].items():
        flow = _supported(summary, ("heat_flow", name), largest_flow, bar=True)
        rows.append([name, flow, *temperatures("boundaries", name), number(boundary["area"], digits=4)])
    print_table(console, ["Boundary", f"Heat in ({flow_unit})", *extremes, f"Area ({units.area})"], rows)
    rows = [
        [name, *temperatures("regions", name), number(region["volume"], digits=4)]
        for name, region in summary["regions"].items()
    ]
    print_table(console, ["Region", *extremes, f"Volume ({units.volume})"], rows)


def _print_flows_in_detail(console: Console, summary: Mapping[str, Any], largest_flow: float) -> None:
    """Where they say more than the heat flows do."""
    unit, kinds = summary["heat_flow_unit"], ("convection", "radiation", "flux")
    mixed = [name for name, parts in summary["heat_flow_parts"].items() if sum(map(bool, parts.values())) > 1]
    rows = [
        [name, *(_supported(summary, ("heat_flow_parts", name, kind), largest_flow) for kind in kinds)]
        for name in mixed
    ]
    print_table(console, ["Boundary", *(f"By {kind} ({unit})" for kind in kinds)], rows)
    flows = {(a, b): flow for a, own in summary["interface_flow"].items() for b, flow in own.items() if (flow or 0) > 0}
    pairs = [] if "thermal_resistance" in summary else sorted(flows, key=lambda pair: -flows[pair])[:_MOST_CROSSINGS]
    rows = [[*pair, _supported(summary, ("interface_flow", *pair), largest_flow, bar=True)] for pair in pairs]
    print_table(console, ["From", "Into", f"Heat flow ({unit})"], rows, names=2)


def _print_hottest_point(console: Console, summary: Mapping[str, Any]) -> None:
    regions = {name: own for name, own in summary["regions"].items() if own["max"] is not None}
    name = max(regions, key=lambda name: regions[name]["max"])
    say(console, f"Hottest point: in {name}, at {_where(summary, regions[name]['max_at'])}")


def _where(summary: Mapping[str, Any], point: Sequence[float]) -> str:
    size = max(summary["size"])
    places = (number(round(at / size, _PLACE_DIGITS) * size, size, _PLACE_DIGITS) for at in point)
    return ", ".join(f"{axis} = {at}" for axis, at in zip(summary["coordinates"], places)) + " m"


def _print_layers(console: Console, summary: Mapping[str, Any], hottest: float) -> None:
    unit = degrees(summary["temperature_unit"])
    rows = [
        [
            layer["name"],
            number(layer["thickness"]),
            *(_supported(summary, ("layers", index, "temperatures", side), hottest) for side in (0, 1)),
        ]
        for index, layer in enumerate(summary.get("layers", ()))
    ]
    print_table(console, ["Layer", "Thickness (m)", f"First face, mean ({unit})", f"Second face, mean ({unit})"], rows)


def _print_building(console: Console, summary: Mapping[str, Any]) -> None:
    found, errors = summary.get("building", {}), summary.get("error", {}).get("building", {})
    rows = []
    for key, (words, unit, factor) in _OF_BUILDINGS.items():
        unit = {"coupling": per_kelvin(summary["heat_flow_unit"]), "coldest": degrees(summary["temperature_unit"])}.get(
            key, unit
        )
        if key in found:
            rows.append([words, rounded(factor * found[key], factor * (errors.get(key) or 0), bar=True), unit])
    for index, flank in enumerate(found.get("flanks", ())):
        rows.append([f"U-value or ψ of flank {index + 1}", number(flank, digits=4), ""])
    print_table(console, ["Building", "Value", "Unit"], rows)
    if "coldest_at" in found:
        say(console, f"The coldest point is at {_where(summary, found['coldest_at'])}, as f_Rsi is solved")


def _print_elasticities(console: Console, summary: Mapping[str, Any]) -> None:
    rows = []
    for group in ASKED_FOR:
        for name, elasticities in summary.get("elasticity", {}).get(group, {}).items():
            if not any(summary["derivative"][group][name].values()):
                continue
            for index, (parameter, elasticity) in enumerate(elasticities.items()):
                output = f"{group}.{name}" if index == 0 else ""
                derivative = _supported(summary, ("derivative", group, name, parameter), bar=True)
                unit = per(
                    unit_of(summary, f"{group}.{name}", is_change=True),
                    summary["parameter_units"][parameter],
                    parameter,
                )
                rows.append([output, parameter, number(elasticity, DERIVATIVE_SCALE, digits=4), derivative, unit])
    print_table(console, ["Output", "Parameter", "Elasticity", "Derivative", "Unit"], rows, names=2)


def unit_of(summary: Mapping[str, Any], path: str, is_change: bool = False) -> str:
    """Of a result, or of a change in it. A formula has none that femheat knows."""
    (group, *rest), flow = path.split("."), summary["heat_flow_unit"]
    units = {"temperature": "K" if is_change else degrees(summary["temperature_unit"]), "flow": flow, "time": "s"}
    units |= {"energy": flow.replace("W", "J")}
    return "W/m²K" if path == "u_value" else units.get(kind_of((group, *rest[:1], *rest[-1:])), "")


def per(unit: str, of_parameter: str | None, parameter: str) -> str:
    """The unit of a derivative. That of a parameter may be unknown, or none."""
    return unit if of_parameter == "" else f"{unit} per {of_parameter or f'unit of {parameter}'}".strip()


def _print_overall_values(console: Console, summary: Mapping[str, Any]) -> None:
    units = _UNITS_BY_HEAT_FLOW[summary["heat_flow_unit"]]
    for key, words, unit in (
        ("thermal_resistance", "Thermal resistance, face to face", units.resistance),
        ("u_value", "U-value, surroundings to surroundings, per outer area", "W/m²K"),
        ("equivalent_conductivity", "Equivalent conductivity", "W/mK"),
    ):
        if key in summary:
            say(console, f"{words}: {_supported(summary, (key,))} {unit}")


def print_check(console: Console, found: Mapping[str, Any]) -> None:
    units = _UNITS_BY_HEAT_FLOW[found["heat_flow_unit"]]
    say(console, f"{found['cells']:,} cells, {found['unknowns']:,} unknowns")
    first_region = next(iter(found["regions"].values()))
    axes = [f"{axis} (m)" for axis in first_region["bounds"]]
    for title, group, measure, unit in (
        ("Region", "regions", "volume", units.volume),
        ("Boundary", "boundaries", "area", units.area),
    ):
        rows = [[name, number(part[measure]), *_spans(part["bounds"])] for name, part in found[group].items()]
        print_table(console, [title, f"{measure.capitalize()} ({unit})", *axes], rows)


def _spans(bounds: Mapping[str, Sequence[float]]) -> list[str]:
    """From where to where along each axis; one number where both ends print alike."""
    size = max(abs(end) for ends in bounds.values() for end in ends)
    printed = [(number(low, size, digits=5), number(high, size, digits=5)) for low, high in bounds.values()]
    return [low if low == high else f"{low} to {high}" for low, high in printed]
