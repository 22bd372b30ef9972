"""Numbers and times as each country spells them. What could be read in two ways is refused."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial

import numpy as np

from femheat.arrays import Array
from femheat.errors import shorten
from femheat.problem.sheet import Sheet


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9][0-9]{{0,2}}(?:[{group} '’\u00a0\u202f\u2009][0-9]{{3}})+(?![0-9])|[0-9]+"
    number = rf"[-+−]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+−]?[0-9]+)?"
    return re.compile(rf"((?>{number}))\s*((?:[^\W\d_]|[°℃℉%]).*)?")


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_DATES = ["%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%y/%m/%d", "%y-%m-%d", "%b %d, %Y", "%B %d, %Y"] + [
    date.replace("/", between) + year
    for date, betweens in (("%d/%m/", "./-"), ("%m/%d/", "/-"), ("%d/%b/", " -"), ("%d/%B/", " "))
    for between in betweens
    for year in ("%Y", "%y")
]
_DURATION = re.compile(r"([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?(?:\s*([AP])M)?", re.IGNORECASE)


def read_number(cell: str, mark: str) -> tuple[float, str] | None:
    """A cell's number and the unit after it, if it is one with this decimal mark."""
    match = _NUMBERS[mark].fullmatch(cell)
    if not match:
        return None
    return float(re.sub(rf"[^-+0-9eE{mark}]", "", match[1].replace("−", "-")).replace(",", ".")), match[2] or ""


def decimal_mark(sheet: Sheet, columns: Sequence[int]) -> str:
    """The mark that the numbers in these columns use. `1,500` alone shows none."""
    marks: dict[str, int] = {}
    doubtful = None
    for row, (_, cells) in enumerate(sheet.rows):
        for cell in (cells[column] for column in columns):
            if "," in cell or ("." in cell and "." not in marks):
                point, comma = (read_number(cell, mark) for mark in ".,")
                if point and comma and point != comma:
                    # Only semicolons hint at a country where a point parts the thousands.
                    doubtful = doubtful or ((row, cell) if "," in cell or sheet.delimiter == ";" else None)
                elif bool(point) != bool(comma):
                    marks.setdefault("." if point else ",", row)
    if len(marks) == 2:
        raise sheet.error("decimal points and decimal commas are mixed", "Use one of them.", max(marks.values()))
    if doubtful and not marks:
        cause = f"{shorten(doubtful[1])} may have decimals or thousands"
        raise sheet.error(cause, "Save it without a thousands mark, and with other than three decimals.", doubtful[0])
    return next(iter(marks), ".")


def is_timestamp(cell: str) -> bool:
    return bool(_DURATION.fullmatch(cell) or _readers(cell))


def read_timestamps(sheet: Sheet, column: int) -> Array:
    """Seconds since the earliest row."""
    cells = sheet.cells(column)
    clock = bool(_DURATION.fullmatch(cells[0]))
    readings, reached = [], 0
    for reader in [_read_clock] if clock else _readers(cells[0]):
        seconds: list[float] = []
        try:
            for cell in cells:
                seconds.append(reader(cell))
            readings.append(np.array(seconds) - min(seconds))
        except (ValueError, OverflowError):
            reached = max(reached, len(seconds))
    remedy = "Write each time as 2026-01-31 14:30:00, all with a zone or all without."
    if not readings:
        raise sheet.error(f"cannot read {shorten(cells[reached])} as a time like the first", remedy, reached)
    for other in readings[1:]:
        if (differs := other != readings[0]).any():
            row = int(np.argmax(differs))
            raise sheet.error(
                f"in {shorten(cells[row])} the order of day, month and year is open to doubt", remedy, row
            )
    if clock and (back := np.diff(readings[0]) < 0).any():
        raise sheet.error("the clock goes back", f"Past midnight, add the date. {remedy}", int(np.argmax(back)) + 1)
    return readings[0]


def _readers(first: str) -> list[Callable[[str], float]]:
    """Each way of writing a date that fits the first cell."""
    if not (6 <= len(first) <= 40 and re.search(r"\w[-./ ]\w+[-./ ,]+\d", first)):
        return []
    found: list[Callable[[str], float]] = []
    for reader in [partial(_read_iso, zoned) for zoned in (False, True)] + [partial(_read_date, d) for d in _DATES]:
        try:
            reader(first)
            found.append(reader)
        except (ValueError, OverflowError):
            continue
    return found


def _since_2000(moment: datetime) -> float:
    return (moment - datetime(2000, 1, 1, tzinfo=moment.tzinfo and UTC)).total_seconds()


def _read_iso(zoned: bool, cell: str) -> float:
    moment = datetime.fromisoformat(re.sub(r" ?UTC$", "Z", cell))
    if zoned != (moment.tzinfo is not None):
        raise ValueError(cell)
    return _since_2000(moment)


def _read_date(date: str, cell: str) -> float:
    # Spreadsheets drop the clock at midnight, so it is judged row by row.
    clock = re.search(r",?[ T]+([0-9]+:.*)", cell)
    day = datetime.strptime(cell[: clock.start()] if clock else cell, date)
    return _since_2000(day) + (_read_clock(clock[1]) if clock else 0)


def _read_clock(cell: str) -> float:
    match = _DURATION.fullmatch(cell)
    if not match:
        raise ValueError(cell)
    hours = int(match[1]) % 12 + 12 * (match[4] in "Pp") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
