"""EnergyPlus weather files (EPW), as its "Auxiliary Programs" manual defines them."""

import csv
import re
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices, shorten
from femheat.values.tables.sheet import Sheet
from femheat.values.tables.timestamps import DAY, HOUR


@dataclass(frozen=True)
class Field:
    column: int
    unit: str
    missing: float  # this and more mean that there is no value


# Radiation is given as Wh/m² in an hour, which is its mean in W/m².
FIELDS = {
    "dry_bulb": Field(6, "°C", 99.9),
    "dew_point": Field(7, "°C", 99.9),
    "relative_humidity": Field(8, "%", 999),
    "pressure": Field(9, "kg/m s2", 999_999),
    "extraterrestrial_horizontal": Field(10, "W/m²", 9999),
    "extraterrestrial_direct_normal": Field(11, "W/m²", 9999),
    "horizontal_infrared": Field(12, "W/m²", 9999),
    "global_horizontal": Field(13, "W/m²", 9999),
    "direct_normal": Field(14, "W/m²", 9999),
    "diffuse_horizontal": Field(15, "W/m²", 9999),
    "wind_direction": Field(20, "", 999),
    "wind_speed": Field(21, "m/s", 999),
    "total_sky_cover": Field(22, "", 99),
    "opaque_sky_cover": Field(23, "", 99),
    "snow_depth": Field(30, "cm", 999),
}
_SHORT_NAMES = {"ghi": "global_horizontal", "dni": "direct_normal", "dhi": "diffuse_horizontal"}
_NEEDLESS_WORDS = re.compile(r"atmospheric|station|temperature|temp|radiation|irradiance|intensity|[\W_]")


@dataclass(frozen=True)
class Weather:
    """One field, with NaN where it is missing. `period` is the year in seconds, if the file holds a whole one."""

    sheet: Sheet
    seconds: Array
    numbers: Array
    unit: str
    period: float | None
    first_day: datetime  # in some year that has a leap day if the file has


def is_weather(text: str) -> bool:
    return bool(re.match(r'\s*"?LOCATION"?,', text) and re.search(r'\n"?DATA PERIODS"?,', text))


def read_weather(text: str, name: str, key: str, value: str) -> Weather:
    """t = 0 is the start of the first day, and a row stands at the end of its hour.

    The years in the file are passed over, since a typical year takes each month from another.
    """
    wanted = _field(value, key)
    rows = [
        (line, cells)
        for line, cells in enumerate(csv.reader(text.split("\n"), quoting=csv.QUOTE_NONE), 1)
        if any(cells)
    ]
    start = next(index for index, (_, cells) in enumerate(rows) if "DATA PERIODS" in cells[0])
    sheet = Sheet(name, key, ",", [value], rows[start + 1 :])
    if not sheet.rows:
        raise sheet.error("there is nothing below the header", "Use a whole weather file.")
    per_hour = (rows[start][1][2:3] or ["1"])[0].strip()
    if not (per_hour.isdecimal() and 0 < int(per_hour) <= 60):
        raise sheet.error("DATA PERIODS does not give the rows in an hour", "Use an undamaged weather file.")
    days, hours, numbers = np.array([_read_row(sheet, row, wanted) for row in range(len(sheet.rows))]).T
    year = _check_steps(sheet, days, hours, int(per_hour))
    seconds = (hours[0] - 1) * HOUR + np.arange(1, len(numbers) + 1) * HOUR / int(per_hour)
    is_whole = len(numbers) == year * 24 * int(per_hour)
    numbers[numbers >= wanted.missing] = np.nan
    first = date.fromordinal(date(2000, 1, 1).toordinal() + int(days[0]))
    first_day = datetime(2001 if year == 365 else 2000 - (first.month > 2), first.month, first.day)
    return Weather(sheet, seconds, numbers, wanted.unit, float(year * DAY) if is_whole else None, first_day)


def _field(value: str, key: str) -> Field:
    typed = _SHORT_NAMES.get(value.casefold(), value).casefold()
    for name, field in FIELDS.items():
        if _NEEDLESS_WORDS.sub("", typed) == _NEEDLESS_WORDS.sub("", name):
            return field
    raise InputError(f"{key}.value", f"a weather file has no {shorten(value)}", choices(value, FIELDS, "fields"))


def _read_row(sheet: Sheet, row: int, wanted: Field) -> tuple[int, int, float]:
    """The day of a leap year, from 0; the hour, from 1; and the number."""
    cells = sheet.rows[row][1]
    try:
        day = (date(2000, int(cells[1]), int(cells[2])) - date(2000, 1, 1)).days
        return day, int(cells[3]), float(cells[wanted.column].strip() or "nan")
    except (ValueError, IndexError, OverflowError):
        raise sheet.error("this is no whole row of weather", "Use an undamaged weather file.", row) from None


def _check_steps(sheet: Sheet, days: Array, hours: Array, per_hour: int) -> int:
    """Refuse rows that are lost or out of order. Returns the days in the year."""
    leap_day = 59
    is_leap = bool((days == leap_day).any())
    year = 365 + is_leap
    hours = 24 * (days if is_leap else days - (days > leap_day)) + hours
    wrong = (hours - hours[0] - np.arange(len(hours)) // per_hour) % (24 * year) != 0
    if is_leap and len(hours) > 24 * year * per_hour:  # of several years, only some have a leap day
        wrong &= np.r_[False, ~np.isin(np.diff(hours) % (24 * year), (0, 1, 25))]
    if wrong.any():
        raise sheet.error(
            "this hour does not follow the one before", "Use a file with every hour.", int(np.argmax(wrong))
        )
    return year
