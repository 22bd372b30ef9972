"""Dates and clocks as people and loggers write them. What could be read in two ways is refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np

from femheat.arrays import Array
from femheat.errors import shorten
from femheat.values.tables.sheet import Sheet

EPOCH = datetime(2000, 1, 1)
HOUR, DAY = 3600, 86_400
_DATES = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%y/%m/%d", "%y-%m-%d", "%b %d, %Y", "%B %d, %Y", "%b %d %Y"] + [
    date.replace("/", between) + year
    for date, betweens in (("%d/%m/", "./-"), ("%m/%d/", "/-"), ("%d/%b/", " -"), ("%d/%B/", " "))
    for between in betweens
    for year in ("%Y", "%y")
]
_YEARLESS = ["%m/%d", "%d/%m", "%d.%m.", "%m-%d"]
_PACKED = "%Y%m%d"  # alone it is a number, so it needs a clock
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_STAMP = re.compile(
    r"(?:(?P<date>.{3,24}?),?[\sT_]+)?(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d)(?:(?:[.,]|:(?=\d{3}\b))(?P<fraction>\d+))?)?(?:\s*(?P<half>[AaPp])\.?[Mm]\.?)?"
    rf"\s*(?P<zone>{'|'.join(_ZONES)})?\s*(?:(?P<sign>[-+])(?P<ahead>\d\d?)(?::?(?P<more>\d\d))?)?"
)
_REMEDY = "Write each time as 2026-01-31 14:30:00, all with a zone or all without."


@dataclass(frozen=True)
class Stamp:
    date: str  # empty for a clock alone
    clock: float | None  # seconds into the day
    ahead: float | None  # seconds by which its zone is ahead of UTC


@dataclass(frozen=True)
class Times:
    """A column of timestamps. With dates, `seconds` count from EPOCH."""

    seconds: Array
    dated: bool
    zoned: bool
    has_year: bool


def split_stamp(cell: str) -> Stamp | None:
    if len(cell) > 50:
        return None
    if re.fullmatch(r"[0-5]?\d:[0-5]\d[.,]\d+", cell):  # only seconds have decimals
        cell = f"0:{cell}" if cell[2] == ":" else f"0:0{cell}"
    if not (parts := _STAMP.fullmatch(cell)):
        return Stamp(cell, None, None) if _formats(cell, False) else _split_iso(cell)
    if parts["date"] and not _formats(parts["date"], True):
        return _split_iso(cell)
    hours = int(parts["hours"]) % 12 + 12 * (parts["half"] in "Pp") if parts["half"] else int(parts["hours"])
    clock = HOUR * hours + 60 * int(parts["minutes"]) + float(f"{parts['seconds'] or 0}.{parts['fraction'] or 0}")
    ahead = HOUR * _ZONES[parts["zone"]] if parts["zone"] else None
    if parts["sign"]:
        ahead = int(parts["sign"] + "1") * (HOUR * int(parts["ahead"]) + 60 * int(parts["more"] or 0))
    return Stamp(parts["date"] or "", clock, ahead)


def _split_iso(cell: str) -> Stamp | None:
    """The rarer forms of ISO 8601, such as 2026-01-31T14 and 20260131T143000Z."""
    try:
        moment = datetime.fromisoformat(cell) if re.match(r"\d{4}(-|\d{4}T)", cell) else None
    except ValueError:
        return None
    if moment is None:
        return None
    clock, ahead = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0), moment.utcoffset()
    return Stamp(moment.date().isoformat(), clock.total_seconds(), None if ahead is None else ahead.total_seconds())


@lru_cache(maxsize=4096)
def _formats(date: str, has_clock: bool) -> dict[str, datetime]:
    """The day that each way of writing a date makes of the text."""
    days: dict[str, datetime] = {}
    if not re.fullmatch(r"\w+[-./ ]\w+[-./ ,]+\d+" + (r"|\d{8}|\d+[-./]\d+\.?" if has_clock else ""), date):
        return days
    for form in _DATES + ([*_YEARLESS, _PACKED] if has_clock else []):
        try:  # without a year, one that has a 29 February
            text, pattern = (f"{date} 2000", f"{form} %Y") if form in _YEARLESS else (date, form)
            days[form] = datetime.strptime(text, pattern)
        except ValueError:
            continue
    return days


def joined_stamps(sheet: Sheet, columns: Sequence[int]) -> list[str]:
    """One timestamp for each row: from a date and a time, or from year, month, day, hour, minute and second."""
    if len(columns) == 1:
        return _with_endings(sheet, columns[0])
    if len(columns) > 2:
        return [_from_numbers([cells[column] for column in columns]) for _, cells in sheet.rows]
    dates, clocks = (_with_endings(sheet, column) for column in columns)
    if not is_date(dates[0]) and is_date(clocks[0]):
        dates, clocks = clocks, dates
    joined, date = [], ""
    for own_date, clock in zip(dates, clocks):
        date = re.sub(r"[ T]0?0:00(:00)?$", "", own_date) or date  # a day may be written on its first row alone
        is_hour = clock.isdecimal() and len(clock) <= 2 and int(clock) <= 24
        joined.append(f"{date} {clock}:00" if is_hour else f"{date} {clock or '?'}")
    return joined


def _with_endings(sheet: Sheet, column: int) -> list[str]:
    """AM and PM, or the zone, may have a column of their own beside the clock."""
    cells = sheet.cells(column)
    for other in range(column + 1, len(sheet.header)) if ":" in cells[0] else ():
        endings = sheet.cells(other)
        if not all(ending.upper() in ("AM", "PM") or ending in _ZONES for ending in set(endings)):
            break
        cells = [f"{cell} {ending}" for cell, ending in zip(cells, endings)]
    return cells


def _from_numbers(cells: list[str]) -> str:
    year, month, day, hour, minute, second = (cell.zfill(2) if cell else "?" for cell in [*cells, "0", "0", "0"][:6])
    return f"{year.zfill(5) if len(year) != 4 else year}-{month}-{day} {hour}:{minute}:{second}"


def is_date(cell: str) -> bool:
    stamp = split_stamp(cell)
    return bool(stamp and stamp.date and not stamp.clock)


def is_clock(cell: str) -> bool:
    stamp = split_stamp(cell)
    return bool(stamp and not stamp.date)


def read_timestamps(sheet: Sheet, cells: Sequence[str], heading: str) -> Times:
    stamps: list[Stamp] = []
    for row, cell in enumerate(cells):
        stamp = split_stamp(cell)
        if not stamp or (stamps and _kind(stamp) != _kind(stamps[0])):
            raise sheet.error(f"cannot read {shorten(cell)} as a time{' like the first' * bool(row)}", _REMEDY, row)
        stamps.append(stamp)
    dated, zoned = _kind(stamps[0])
    clocks = np.array([(stamp.clock or 0) - (stamp.ahead or 0) for stamp in stamps], float)
    if not dated:
        return Times(clocks, dated, zoned, False)
    form, seconds = _only_reading(sheet, cells, _readings(sheet, cells, stamps, clocks), heading)
    return Times(seconds, dated, zoned, form not in _YEARLESS)


def _kind(stamp: Stamp) -> tuple[bool, bool]:
    return bool(stamp.date), stamp.ahead is not None


def _readings(sheet: Sheet, cells: Sequence[str], stamps: list[Stamp], clocks: Array) -> dict[str, Array]:
    """The seconds by each way of writing a date that fits every row."""
    days = [_formats(stamp.date, True) for stamp in stamps]
    forms = list(days[0])
    for row, own in enumerate(days):
        if not (forms := [form for form in forms if form in own]):
            raise sheet.error(f"cannot read {shorten(cells[row])} as a time like the first", _REMEDY, row)
    return {form: DAY * _day_numbers([own[form] for own in days], form in _YEARLESS) + clocks for form in forms}


def _day_numbers(days: list[datetime], is_yearless: bool) -> Array:
    numbers = np.array([(day - EPOCH).days for day in days])
    if not is_yearless:
        return numbers
    leap_day = 59
    is_leap = bool((numbers == leap_day).any())
    numbers = numbers if is_leap else numbers - (numbers > leap_day)
    new_years = np.r_[0, np.cumsum(np.diff(numbers) < -330)]  # from December to January
    return numbers + (365 + is_leap) * new_years


def _only_reading(sheet: Sheet, cells: Sequence[str], readings: dict[str, Array], heading: str) -> tuple[str, Array]:
    """Where day and month could change places, the heading may settle it, or a record that runs on through midnight."""
    if pattern := re.search(r"(dd|tt|jj|mm|yy(?:yy)?)[-./](dd|tt|jj|mm)", heading.casefold()):
        start = {"m": "%m", "y": "%y"}.get(pattern[1][0], "%d")
        readings = {form: own for form, own in readings.items() if form.lower().startswith(start)} or readings
    unbroken = {form: own for form, own in readings.items() if np.abs(np.diff(own)).max(initial=0) < DAY / 2}
    (form, seconds), *others = (unbroken or readings).items()
    for _, other in others:
        if (differs := np.abs((other - other[0]) - (seconds - seconds[0])) > HOUR).any():
            row = int(np.argmax(differs))
            cause = f"in {shorten(cells[row])} the order of day, month and year is open to doubt"
            raise sheet.error(cause, f"{_REMEDY} Or put the order in the heading, as in Date (dd/mm/yyyy).", row)
    return form, seconds


def moment_of(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=float(seconds))


def seconds_of(moment: datetime) -> float:
    """Of a moment that has a zone."""
    return (moment - EPOCH.replace(tzinfo=UTC)).total_seconds()
