"""The answers of a run: what its case asked for, with error bars."""

from typing import Any

from femheat.display import Block, Table, whole
from femheat.output.wording import (
    UNITS_BY_HEAT_FLOW,
    Summary,
    clock_of,
    degrees,
    duration,
    moment,
    number,
    rounded,
    supported,
    unit_of,
    where,
    with_error,
)
from femheat.values.keys import GROUPS
from femheat.values.units import per_kelvin

_READINGS = (*GROUPS, "error", "derivative", "elasticity")
# Words, unit, and the factor from SI.
_OF_BUILDINGS = {
    "psi": ("Linear transmittance ψ", "W/mK", 1),
    "chi": ("Point transmittance χ", "W/K", 1),
    "f_rsi": ("Temperature factor f_Rsi", "", 1),
    "coupling": ("Coupling coefficient L", "", 1),
    "u_value": ("U-value of the section", "W/m²K", 1),
    "coldest": ("Coldest inside point", "", 1),
    "mould_humidity": ("Mould from a humidity of", "%", 100),
    "condensation_humidity": ("Condensation from", "%", 100),
    "periodic_transmittance": ("Periodic transmittance", "W/m²K", 1),
    "decrement_factor": ("Decrement factor", "", 1),
    "time_shift": ("Time shift", "h", 1 / 3600),
}
_MOST_FLOWS = 6  # among the answers; the table of boundaries has them all


def at_the_end(summary: Summary) -> Summary:
    """A transient result as if it were steady."""

    def last(reading: Any) -> Any:
        if isinstance(reading, dict):
            return {name: last(entry) for name, entry in reading.items()}
        return reading[-1] if isinstance(reading, list) else reading

    return {
        **summary,
        **{group: last(summary[group]) for group in _READINGS if group in summary and "times" in summary},
    }


def scales(state: Summary) -> tuple[float, float]:
    """The largest heat flow and temperature, beside which round-off prints as 0."""
    flow = max(abs(own or 0) for own in [0, *state["heat_flow"].values(), *state["sources"].values()])
    return flow, max(abs(region[key] or 0) for region in state["regions"].values() for key in ("min", "max"))


def answers(summary: Summary) -> list[Block]:
    blocks: list[Block] = [answer_table(summary), _peaks(summary)]
    if at := summary.get("building", {}).get("coldest_at"):
        blocks.append(f"The coldest inside point is at {_place(summary, at)}, as f_Rsi is solved")
    if clock := clock_of(summary):
        blocks.append(f"Dates are in {clock} throughout")
    return blocks if "error" in summary else [*blocks, "These numbers have no error estimate"]


def _place(summary: Summary, point: list[float]) -> str:
    return " ".join(map(whole, where(summary, point)))


def answer_table(summary: Summary) -> Table:
    """What does not follow from the whole of a transient run is that at its end."""
    state, unit = at_the_end(summary), degrees(summary["temperature_unit"])
    (largest, hottest), end = scales(state), ", at the end" if "times" in summary else ""
    rows = [
        [
            name + (end if isinstance(summary["readings"][name], list) else ""),
            supported(state, ("readings", name), bar=True),
            unit_of(summary, f"readings.{name}"),
        ]
        for name in state["readings"]
    ]
    rows += [_event(summary, name) for name in summary["events"]]
    rows += _of_building(summary)
    rows += [
        [name + end, supported(state, (group, name), hottest, bar=True), unit]
        for group in ("probes", "fluids")
        for name in state[group]
    ]
    if "u_value" in summary and "building" not in summary:
        rows.append(["U-value, per outer area", supported(summary, ("u_value",), bar=True), "W/m²K"])
    flows = sorted(
        filter(state["heat_flow"].get, state["heat_flow"]),
        key=lambda name: -float(f"{abs(state['heat_flow'][name]):.4g}"),
    )
    rows += [
        [
            f"Heat in through {name}{end}",
            supported(state, ("heat_flow", name), largest, bar=True),
            state["heat_flow_unit"],
        ]
        for name in flows[:_MOST_FLOWS]
    ]
    name = hottest_region(state)
    rows.append([f"Hottest point{end}", supported(state, ("regions", name, "max"), hottest, bar=True), unit])
    if peaks := summary.get("peaks", {}).get("regions"):
        name = hottest_region({"regions": peaks})
        highest = supported(summary, ("peaks", "regions", name, "max"), hottest, bar=True)
        if peaks[name]["max_time"] < summary["times"][-1]:
            rows.append(["Hottest point of the whole run", highest, unit])
    return Table(["Answer", "Value ± error" if "error" in summary else "Value", "Unit"], rows)


def hottest_region(state: Summary) -> str:
    regions = {name: own["max"] for name, own in state["regions"].items() if own["max"] is not None}
    return max(regions, key=regions.__getitem__)


def _event(summary: Summary, name: str) -> list[str]:
    time, error = with_error(summary, ("events", name))
    if time is None:
        return [name, "never", ""]
    value, _, unit = (
        duration(time, error, bar=True).partition(" ") if not time else duration(time, error, bar=True).rpartition(" ")
    )
    return [
        f"{name}, first after",
        value,
        f"{unit}, on {moment(summary, time)}" if unit and "start" in summary else unit,
    ]


def _of_building(summary: Summary) -> list[list[str]]:
    found, errors = summary.get("building", {}), summary.get("error", {}).get("building", {})
    units = {"coupling": per_kelvin(summary["heat_flow_unit"]), "coldest": degrees(summary["temperature_unit"])}
    rows = [
        [words, rounded(factor * found[key], factor * (errors.get(key) or 0), bar=True), units.get(key, unit)]
        for key, (words, unit, factor) in _OF_BUILDINGS.items()
        if found.get(key) is not None
    ]
    words, unit = ("U-value", "W/m²K") if "psi" in found else ("U-value or ψ", "W/m²K or W/mK")
    return rows + [
        [f"{words} of flank {index}", number(own, digits=4), unit]
        for index, own in enumerate(found.get("flanks", ()), 1)
    ]


def _peaks(summary: Summary) -> Table:
    rows = []
    for group in ("readings", "probes", "fluids", "regions"):
        for name in summary.get("peaks", {}).get(group, ()):
            unit = unit_of(summary, f"{group}.{name}.max" if group == "regions" else f"{group}.{name}")
            rows.append([f"{name} ({unit})" if unit else name])
            for side in ("min", "max"):
                rows[-1].append(supported(summary, ("peaks", group, name, side), bar=True))
                rows[-1].append(moment(summary, *with_error(summary, ("peaks", group, name, f"{side}_time"))))
    return Table(["Over all steps", "Lowest", "Lowest at", "Highest", "Highest at"], rows)


def overall(state: Summary) -> list[Block]:
    name, units = hottest_region(state), UNITS_BY_HEAT_FLOW[state["heat_flow_unit"]]
    at = state["regions"][name].get("max_at")
    lines: list[Block] = [f"Hottest point: in {whole(name)}" + (f", at {_place(state, at)}" if at else "")]
    for key, words, unit in (
        ("thermal_resistance", "Thermal resistance, face to face", units.resistance),
        ("equivalent_conductivity", "Equivalent conductivity", "W/mK"),
    ):
        if key in state:
            lines.append(f"{words}: {whole(f'{supported(state, (key,))} {unit}')}")
    return lines
