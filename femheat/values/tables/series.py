"""A value against one variable, as a file gives it."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices, shorten
from femheat.values.tables import columns
from femheat.values.tables.column_units import Expected, given_unit
from femheat.values.tables.columns import Body, Column
from femheat.values.tables.headings import split_unit, unit_named
from femheat.values.tables.numbers import starts_as_number
from femheat.values.tables.sheet import Sheet, matches
from femheat.values.tables.timestamps import Times, moment_of
from femheat.values.tables.weather import is_weather, read_weather
from femheat.values.tables.workbook import is_workbook
from femheat.values.text import decode, read_bytes
from femheat.values.units import SECONDS

_REMEMBERED = 64  # series; a sweep or a derivative resolves its case again and again


@dataclass(frozen=True)
class Request:
    """What to take from a file. `variable` names one column, several for a timestamp, or none in a weather file."""

    key: str
    variable: tuple[str, ...]
    value: str
    expected_variable: Expected
    expected_value: Expected
    sheet: str | None = None
    gaps: str | None = None
    time_zone: str | None = None


class Start(NamedTuple):
    """The date and time at t = 0. Where the file has no year, that of the `date` only stands in."""

    date: datetime
    has_year: bool


@dataclass(frozen=True)
class Series:
    """The points rise, and only a time may come twice."""

    points: Column
    values: Column
    warnings: tuple[str, ...] = ()
    period: float | None = None  # seconds after which it repeats
    start: Start | None = None


_read: dict[tuple[bytes, str, Request], Series] = {}


def read_series(path: Path, request: Request) -> Series:
    data = read_bytes(path, request.key, columns.MAX_BYTES)
    memo = hashlib.sha256(data).digest(), path.name, request
    if (series := _read.get(memo)) is None:
        text = "" if is_workbook(data) else decode(data, request.key)
        series = _from_weather(text, path.name, request) if is_weather(text) else _from_sheet(data, path.name, request)
        if len(_read) >= _REMEMBERED:
            _read.clear()
        _read[memo] = series
    return series


def _from_sheet(data: bytes, name: str, request: Request) -> Series:
    if not request.variable:
        raise InputError(request.key, f"{name} is no weather file", 'Name the column of its variable, as t = "time".')
    sheet = columns.read_sheet(data, name, request.key, [*request.variable, request.value], request.sheet)
    *variable, value = wanted = [sheet.find(each) for each in (*request.variable, request.value)]
    if len(set(wanted)) < len(wanted):
        raise sheet.error("one column is named for both the variable and the value", "Name two columns.")
    body, lost = columns.body_of(sheet, wanted), 0
    if request.gaps == "bridge":
        body, lost = columns.without_rows_lacking(body, variable)
    body, points, times = _read_points(body, variable, [value], request)
    values = columns.read_numbers(body, value, request.value, request.expected_value)
    missing = columns.find_gaps(body, value, values, request.expected_value, request.gaps)
    _warn_of_gaps(body.sheet, missing, lost)
    is_time = request.expected_variable.dimension == SECONDS
    rows = _ordered_rows(body.sheet, np.flatnonzero(~missing), points.numbers, values.numbers, is_time, bool(times))
    points, values = (replace(column, numbers=column.numbers[rows]) for column in (points, values))
    return Series(points, values, tuple(sheet.warnings), start=_start(times, request.time_zone))


def _start(times: Times | None, zone: str | None) -> Start | None:
    if not (times and times.dated):
        return None
    first = moment_of(times.seconds.min())
    return Start(
        first.replace(tzinfo=UTC).astimezone(ZoneInfo(zone) if zone else UTC) if times.zoned else first, times.has_year
    )


def _read_points(
    body: Body, variable: Sequence[int], values: Sequence[int], request: Request
) -> tuple[Body, Column, Times | None]:
    """Timestamps become seconds since the earliest. The body that is returned knows its decimal mark."""
    expected = request.expected_variable
    if expected.dimension == SECONDS and columns.is_stamped(body, variable):
        times = columns.read_stamps(body, variable, expected, request.time_zone)
        return columns.with_decimal_mark(body, values), Column(times.seconds - times.seconds.min()), times
    if request.time_zone is not None:
        raise InputError(f"{request.key}.time_zone", "has no use without timestamps", "Remove it.")
    body = columns.with_decimal_mark(body, [*variable, *values])
    return body, columns.read_variable(body, variable[0], request.variable[0], expected), None


def _warn_of_gaps(sheet: Sheet, missing: Array, lost: int = 0) -> None:
    if missing.all():
        raise sheet.error("every value in the column is missing", "Use another column or file.")
    if count := int(missing.sum()) + lost:
        first = f", the first on line {sheet.rows[int(np.argmax(missing))][0]}" if missing.any() else ""
        runs = np.diff(np.flatnonzero(np.r_[True, ~missing, True])) - 1
        longest = f", and up to {runs.max()} in a row" if runs.max() > 1 else ""
        gaps = "1 gap is" if count == 1 else f"{count} gaps are"
        sheet.warn(f"{gaps} bridged among {len(missing) + lost} rows{first}{longest}.")


def _ordered_rows(sheet: Sheet, rows: Array, points: Array, values: Array, is_time: bool, is_stamped: bool) -> Array:
    """The rows by rising points, and each point once unless it is a jump in time."""
    if points[rows[-1]] < points[rows[0]] and (np.diff(points[rows]) <= 0).all():
        rows = rows[::-1]
    rows = rows[np.r_[True, (np.diff(points[rows]) != 0) | (np.diff(values[rows]) != 0)]]
    steps, rises = np.diff(points[rows]), np.diff(values[rows])
    if (steps < 0).any():
        at = int(np.argmax(steps < 0))
        cause = f"the column must rise, but {points[rows[at + 1]]:g} follows {points[rows[at]]:g}"
        raise sheet.error(cause, "Sort it.", rows[at + 1])
    jumps = steps == 0
    if not jumps.any():
        return rows
    first = rows[int(np.argmax(jumps)) + 1]
    is_stairs = bool((jumps | (rises == 0)).all()) and not jumps.all()  # as someone would type a schedule
    if not is_time:
        raise sheet.error(f"{points[first]:g} comes twice, with two values", "Remove one, or move it a little.", first)
    if (thrice := jumps[1:] & jumps[:-1]).any():
        remedy = "A time given twice is a jump. Save the times with more digits, or with their clock."
        raise sheet.error("one time is repeated on three rows or more", remedy, rows[int(np.argmax(thrice)) + 2])
    if is_stamped and not is_stairs:
        remedy = "Save the times with their seconds, or remove a row. For a jump, put the two a second apart."
        raise sheet.error("a timestamp is repeated, and so comes twice with two values", remedy, first)
    if not is_stairs and 2 * jumps.sum() >= len(steps) > 2:
        sheet.warn("most times come twice, and each is taken as a jump. If they are rounded, save more digits.", first)
    return rows


def _from_weather(text: str, name: str, request: Request) -> Series:
    key, expected = request.key, request.expected_value
    needless = {"t": request.variable, "t_unit": request.expected_variable.given, "sheet": request.sheet}
    for option, value in (needless | {"time_zone": request.time_zone}).items():
        if value:
            raise InputError(f"{key}.{option}", "has no use with a weather file", "Give only its file and value.")
    weather = read_weather(text, name, key, request.value)
    unit, missing = unit_named(weather.unit) if weather.unit else None, np.isnan(weather.numbers)
    if expected.given is not None:
        given = given_unit(expected.given, f"{key}.unit")
        if given and (not unit or (given.value, given.dimension) != (unit.value, unit.dimension)):
            raise InputError(f"{key}.unit", f"a weather file gives this in {weather.unit or 'numbers'}", "Remove it.")
        unit = given
    if missing.any() and request.gaps != "bridge" and not missing.all():
        remedy = 'To interpolate over such rows, add gaps = "bridge" to the table.'
        raise weather.sheet.error(f"the value of {shorten(request.value)} is missing", remedy, int(np.argmax(missing)))
    _warn_of_gaps(weather.sheet, missing)
    seconds, numbers = weather.seconds[~missing], weather.numbers[~missing]
    ends = [0.0] if weather.period is None else [0.0, weather.period]
    points = np.union1d(seconds % (weather.period or np.inf), ends)
    values = np.interp(points, seconds, numbers, period=weather.period)
    start = Start(weather.first_day, has_year=False)
    return Series(Column(points), Column(values, unit), tuple(weather.sheet.warnings), weather.period, start)


@dataclass(frozen=True)
class InputHistory:
    seconds: Array
    columns: dict[str, Column]
    warnings: list[str]


def read_history(path: Path, key: str, inputs: Mapping[str, Expected]) -> InputHistory:
    """Times from the first column, or the first two, and each other column by the input that it names."""
    sheet = columns.read_sheet(read_bytes(path, key, columns.MAX_BYTES), path.name, key, inputs)
    first, *others = sheet.filled_columns()
    if (
        len(others) > 1
        and sheet.header[first] in ("", "Unnamed: 0")
        and name_of(sheet.header[others[0]], inputs) is None
    ):
        first, *others = others  # pandas numbers its rows
    variable = [first]
    if others and not matches(sheet.header[others[0]], inputs) and _holds_clocks(sheet, others[0]):
        variable.append(others.pop(0))
    if not others:
        raise sheet.error("it needs a column of times, then one for each input", "Add the times on the left.")
    named = named_columns(sheet, others, inputs, "inputs")
    request = Request(key, (sheet.header[first],), "", Expected(SECONDS), Expected())
    body, points, times = _read_points(columns.body_of(sheet, [*variable, *named]), variable, others, request)
    if points.unit and points.unit.dimension != SECONDS:
        raise sheet.error(f"the first column is in {shorten(points.unit.unit)}", "It must hold the times.")
    found = {}
    for column, name in named.items():
        expected = replace(inputs[name], offset=None)  # deviations are differences
        found[name] = columns.read_numbers(without_name(body, column, name), column, name, expected)
        if (unit := found[name].unit) and expected.dimension not in (None, unit.dimension):
            raise sheet.error(f"{shorten(unit.unit)} is the wrong unit for {name}", "Use a unit of the right kind.")
        columns.find_gaps(body, column, found[name], expected, None)
        _ordered_rows(
            body.sheet, np.arange(len(points.numbers)), points.numbers, found[name].numbers, True, bool(times)
        )
    return InputHistory(points.differences(), found, list(dict.fromkeys(sheet.warnings)))


def without_name(body: Body, column: int, name: str) -> Body:
    """A parameter may be called T_f or q_kW: its own name states no unit."""
    header = list(body.sheet.header)
    if header[column].casefold().startswith(name.casefold()):
        header[column] = "input" + header[column][len(name) :]
    return replace(body, sheet=replace(body.sheet, header=header))


def _holds_clocks(sheet: Sheet, column: int) -> bool:
    return any(starts_as_number(cell) and ":" in cell for cell in sheet.cells(column)[:5])


def named_columns(sheet: Sheet, wanted: Sequence[int], known: Collection[str], what: str) -> dict[int, str]:
    """The name among `known` that each column goes by."""
    named: dict[int, str] = {}
    for column in wanted:
        heading = sheet.header[column]
        name = name_of(heading, known)
        if name is None:
            raise sheet.error(f"the column {shorten(heading)} names none of the {what}", choices(heading, known, what))
        if name in named.values():
            raise sheet.error(f"two columns go by the name {shorten(name)}", "Remove one.")
        named[column] = name
    return named


def name_of(heading: str, known: Collection[str]) -> str | None:
    found = matches(heading, known) or matches(split_unit(heading)[0], known)
    return list(known)[found[0]] if len(found) == 1 else None
