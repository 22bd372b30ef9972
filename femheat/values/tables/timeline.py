"""From timestamps to seconds of the run: summer time, repeated stamps, and a date or a clock that was left out."""

import re
from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, shorten
from femheat.values.tables.headings import Certainty, units_in_heading
from femheat.values.tables.sheet import Sheet
from femheat.values.tables.timestamps import DAY, HOUR, Times, is_clock, is_date, moment_of, read_timestamps, seconds_of
from femheat.values.units import SECONDS

_ZONE_REMEDY = 'Give the table its time_zone, such as "Europe/Berlin", or each timestamp its own, such as +02:00.'
_NEARLY_A_YEAR, _MANY_STEPS = 300 * DAY, 100  # a pause that is both suggests a clock that was reset
_SUNDAY = 6
_CHANGE_MONTHS = (3, 4, 9, 10, 11)  # in either hemisphere
_CHANGE_HOURS = range(5)


def read_times(sheet: Sheet, columns: Sequence[int], cells: Sequence[str], zone: str | None) -> Times:
    """`cells` are the timestamps that these columns make."""
    heading = " ".join(sheet.header[column] for column in columns)
    times = read_timestamps(sheet, cells, heading)
    if len(columns) == 1:
        _check_alone(sheet, columns[0], cells, times)
    if not times.dated:
        times = replace(times, seconds=times.seconds / _clock_divisor(sheet, heading, cells[0]))
    if zone is not None:
        return _in_zone(sheet, times, zone)
    _check_order(sheet, cells, times)
    return times


def _check_alone(sheet: Sheet, column: int, cells: Sequence[str], times: Times) -> None:
    """A clock whose date stands in another column would put every row on one day, and the reverse at midnight."""
    if times.dated and not all(map(is_date, set(cells))):
        return
    is_other_half = is_clock if times.dated else is_date
    for other in range(len(sheet.header)):
        if other != column and is_other_half(sheet.rows[0][1][other]) and len(set(sheet.cells(other)) - {""}) > 1:
            date, clock = (sheet.header[each] for each in ((column, other) if times.dated else (other, column)))
            runs_on = not times.dated and re.search("elapsed|duration|run|dauer", clock, re.IGNORECASE)
            if not runs_on and (times.dated or times.seconds.max() <= 24 * HOUR):
                cause = f"the date is in the column {shorten(date)}, and the time of day in {shorten(clock)}"
                raise sheet.error(cause, f'Name both: t = ["{date}", "{clock}"].')


def _clock_divisor(sheet: Sheet, heading: str, first: str) -> float:
    """05:30 is hours and minutes, unless the heading says mm:ss."""
    says_minutes = re.search(r"(?<![h:])\b(mm?|min):(ss?|sec)\b", " ".join([heading, *sheet.notes]), re.IGNORECASE)
    if re.fullmatch(r"\d+:\d\d[.,]\d+", first):
        return 1  # it has been read as minutes and seconds already
    if says_minutes and first.count(":") == 1:
        return 60
    for mention in units_in_heading(re.sub(r"\w+(:\w+)+", "", heading), SECONDS):
        unit = mention.unit
        if unit and unit.dimension == SECONDS and mention.certainty is Certainty.SURE and unit.value < HOUR:
            cause = f"a time such as {shorten(first)} starts with hours, not with {unit.unit}"
            raise sheet.error(cause, "Write hh:mm:ss, or put (mm:ss) in the heading in place of the unit.", 0)
    return 1


def _may_change_clocks(seconds: float) -> bool:
    moment = moment_of(seconds)
    return moment.weekday() == _SUNDAY and moment.month in _CHANGE_MONTHS and moment.hour in _CHANGE_HOURS


def _check_order(sheet: Sheet, cells: Sequence[str], times: Times) -> None:
    seconds = times.seconds
    steps = np.diff(seconds) * (-1 if times.dated and seconds[-1] < seconds[0] else 1)  # the newest may come first
    is_local = times.has_year and not times.zoned
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    for row in (np.flatnonzero(steps <= 0) + 1).tolist():
        step = steps[row - 1]
        lost_hour = step < 0 or (usual == HOUR and not is_date(cells[row]))
        if is_local and lost_hour and step >= -HOUR and _may_change_clocks(seconds[row]):
            cause = f"the hour of {shorten(cells[row])} comes twice, as when summer time ends and the clock goes back"
            raise sheet.error(cause, _ZONE_REMEDY, row)
        if step < 0:
            remedy = "Sort the rows." if times.dated else "Past midnight, add the date."
            raise sheet.error(f"the clock goes back, from {shorten(cells[row - 1])}", remedy, row)
    if len(steps) > 1 and steps.max() > max(_NEARLY_A_YEAR, _MANY_STEPS * steps[steps > 0].min(initial=np.inf)):
        row = int(np.argmax(steps)) + 1
        sheet.warn(f"{steps.max() / DAY:.0f} days have passed since the row before. Check the years.", row)
    skips_an_hour = np.isclose(steps - HOUR, usual, rtol=0.02) & (is_local and usual <= HOUR)
    for row in (np.flatnonzero(skips_an_hour) + 1).tolist():
        if _may_change_clocks(seconds[row]):
            sheet.warn(f"an hour is missing, as when summer time starts. If so: {_ZONE_REMEDY}", row)


def _in_zone(sheet: Sheet, times: Times, name: str) -> Times:
    """Of an hour that comes twice, the second pass starts where the clock stops rising."""
    key = f"{sheet.key}.time_zone"
    try:
        zone = ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(key, f"unknown zone {shorten(name)}", 'Use a name such as "Europe/Berlin".') from None
    if times.zoned or not times.has_year:
        raise InputError(key, "has no use, since the timestamps have zones or no full date", "Remove it.")
    rows = range(len(times.seconds))
    seconds: Array = np.empty(len(rows))
    latest = -np.inf
    for row in reversed(rows) if times.seconds[-1] < times.seconds[0] else rows:
        first, second = (seconds_of(moment_of(times.seconds[row]).replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
        if second < first:
            raise sheet.error(
                f"this time does not exist in {name}", "If the logger kept one time all year, remove time_zone.", row
            )
        seconds[row] = first if first > latest else second
        if seconds[row] < latest:
            raise sheet.error("the clock goes back", "Sort the rows.", row)
        latest = seconds[row]
    return replace(times, seconds=seconds, zoned=True)
