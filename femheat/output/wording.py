"""Numbers, units and times as a reader sees them."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from femheat.values.keys import kind_of
from femheat.values.statement import Key
from femheat.values.units import metres_per

Summary = Mapping[str, Any]


class Units(NamedTuple):
    area: str
    volume: str
    resistance: str


UNITS_BY_HEAT_FLOW = {
    "W": Units("m²", "m³", "K/W"),
    "W/m": Units("m²/m", "m³/m", "m·K/W"),
    "W/m²": Units("m²/m²", "m³/m²", "m²K/W"),
}
_ROUND_OFF = 1e-11  # of the scale beside which a number is printed
DERIVATIVE_SCALE = 1e4  # widens that for gains and elasticities, which print as 0 below 1e-7 of their scale
_MOST_DIGITS = 6  # of a value, however small its error
_PLACE_DIGITS = 3  # of a position, beside the body's size
_SMALLEST_PLACE = -7  # beyond so many decimals, an exponent reads better
_FILLED_PLACES = 2  # up to so many zeros before the point read better than an exponent
_FINEST_MOMENT = 2e-4  # of a time, to which it is told when a peak came
HOUR, DAY = 3600, 86400  # seconds


def degrees(unit: str) -> str:
    return "°C" if unit == "C" else unit


def number(value: float | None, scale: float = 0.0, digits: int = 6) -> str:
    """To some digits. What is round-off beside `scale` prints as 0."""
    if value is None or math.isnan(value):
        return "–"
    return "0" if abs(value) <= _ROUND_OFF * scale else f"{value:.{digits}g}"


def percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g} %"


def supported(summary: Summary, key: Sequence[str | int], scale: float = 0.0, bar: bool = False) -> str:
    """A reading, to the first digit that its error touches; with `bar`, and that error, rounded up."""
    return rounded(*with_error(summary, key), scale, bar)


def with_error(summary: Summary, key: Sequence[str | int]) -> tuple[Any, Any]:
    value, error = summary, summary.get("error")
    for part in key:
        value = value[part]  # type: ignore[index]
        error = error.get(part) if isinstance(error, dict) else error and error[part]
    return value, error


def rounded(value: float | None, error: float | None, scale: float = 0.0, bar: bool = False) -> str:
    if not (isinstance(value, float) and error) or (value == 0 and not bar):
        return number(value, scale)
    size = math.floor(math.log10(max(abs(value), _ROUND_OFF * scale, error)))
    place = max(math.floor(math.log10(error)), size - _MOST_DIGITS + 1)
    rounded_error = math.ceil(error / 10.0**place) * 10.0**place
    text = _to_place(round(value, -place) + 0.0, place)
    return f"{text} ± {_to_place(rounded_error, place)}" if bar else text


def _to_place(value: float, place: int) -> str:
    """With its last digit at this power of ten. Many zeros that would only fill up to the point are left out."""
    if _SMALLEST_PLACE <= place <= _FILLED_PLACES or not value:
        return f"{value:.{max(-place, 0) if place >= _SMALLEST_PLACE else 0}f}"
    return f"{value:.{max(math.floor(math.log10(abs(value)) + 1e-9) - place, 0)}e}"


def unit_of(summary: Summary, path: str, is_change: bool = False) -> str:
    """Of a result, or of a change in it."""
    group, _, name = path.partition(".")
    if group == "readings":
        unit = summary.get("reading_units", {}).get(name, "")
    elif group == "peaks":
        return "s" if path.endswith("_time") else unit_of(summary, name.rpartition(".")[0], is_change)
    else:
        unit = unit_of_key(summary, (group, *name.split(".")[:1], *name.split(".")[-1:]))
    return "K" if is_change and unit == "°C" else unit


def unit_of_key(summary: Summary, key: Key) -> str:
    flow = summary["heat_flow_unit"]
    units = {
        "temperature": degrees(summary["temperature_unit"]),
        "flow": flow,
        "time": "s",
        "position": "m",
        "energy": flow.replace("W", "J"),
    }
    named = {"u_value": "W/m²K", "psi": "W/mK", "chi": "W/K"}
    return units.get(kind_of(key)) or named.get(str(key[1] if key[0] == "building" else key[0]), "")


def per(unit: str, of_parameter: str | None, parameter: str) -> str:
    """The unit of a derivative. That of a parameter may be unknown, or none."""
    return unit if of_parameter == "" else f"{unit} per {of_parameter or f'unit of {parameter}'}".strip()


def length_scale(summary: Summary) -> tuple[float, str]:
    """The case's own unit, and the metres in it. Metres, which are the default, give way where they would not read."""
    unit, extent = summary.get("length_unit", "m"), max(summary["size"])
    if unit == "m":
        unit = "µm" if extent < 2e-4 else "mm" if extent < 1e-2 else "m" if extent < 1e4 else "km"
    return metres_per(unit), unit


def where(summary: Summary, point: Sequence[float]) -> list[str]:
    """Each coordinate of a point, which is in metres. The last has the unit."""
    scale, unit = length_scale(summary)
    size = max(summary["size"]) / scale
    place = _PLACE_DIGITS - math.floor(math.log10(size))
    texts = [f"{axis} = {round(at / scale, place) + 0.0:.10g}" for axis, at in zip(summary["coordinates"], point)]
    return [*(f"{text}," for text in texts[:-1]), f"{texts[-1]} {unit}"]


def time_scale(duration: float) -> tuple[float, str]:
    """The unit, in seconds, in which a time of this length reads best."""
    if duration < 5e-4:
        return 1e-6, "µs"
    if duration < 0.5:
        return 1e-3, "ms"
    if duration < 900:
        return 1, "s"
    if duration < 2 * HOUR:
        return 60, "min"
    return (HOUR, "h") if duration < 10 * DAY else (DAY, "days")


def duration(seconds: float | None, error: float | None = None, bar: bool = False, digits: int = 4) -> str:
    if seconds is None or not seconds:
        return number(seconds)
    scale, unit = time_scale(seconds)
    text = rounded(seconds / scale, error / scale, bar=bar) if error else number(seconds / scale, digits=digits)
    return f"{text} {unit}"


def start_of(summary: Summary) -> datetime | None:
    return datetime.fromisoformat(summary["start"]["date"]) if "start" in summary else None


def moment(summary: Summary, seconds: float | None, error: float | None = None) -> str:
    """A time of the run: as a date if its tables had them, and otherwise counted from its start."""
    if seconds is None or (start := start_of(summary)) is None:
        return duration(seconds, max(error or 0, _FINEST_MOMENT * (seconds or 0)) if error else None)
    is_short = summary["times"][-1] < 2 * HOUR
    date = start + timedelta(seconds=round(seconds) if is_short else 60 * round(seconds / 60))
    day = f"{date:%Y-%m-%d}" if summary["start"]["has_year"] else f"{date.day} {date:%b}"
    return f"{day} {date:%H:%M:%S}" if is_short else f"{day} {date:%H:%M}"


def clock_of(summary: Summary) -> str:
    """What must be said of the dates: the zone whose clock they keep throughout."""
    start = start_of(summary)
    return f"UTC{start.isoformat()[-6:]}" if start and start.tzinfo else ""
