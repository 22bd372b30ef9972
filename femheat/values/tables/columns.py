"""Columns of numbers from a sheet, with the units that it states."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, shorten
from femheat.values.tables.column_units import Expected, column_unit
from femheat.values.tables.delimited import read_delimited
from femheat.values.tables.gaps import error_codes, first_spike
from femheat.values.tables.headings import unit_named
from femheat.values.tables.numbers import decimal_mark, is_missing, read_number, starts_as_number
from femheat.values.tables.sheet import Row, Sheet
from femheat.values.tables.timeline import read_times
from femheat.values.tables.timestamps import Times, joined_stamps, split_stamp
from femheat.values.tables.totals import without_totals
from femheat.values.tables.workbook import is_workbook, read_workbook
from femheat.values.text import decode
from femheat.values.units import KELVIN, SECONDS, Measure

MAX_BYTES = 50 * 10**6
_MAX_SUBHEADINGS = 4  # rows between a header and its numbers
_MAX_REMARKS = 20  # from one column
_LATE = 25_569  # 1970, as spreadsheets count days
_PACKED_CLOCK = re.compile(r"[0-2]\d\.?[0-5]\d")  # 0830 or 08.30
_BRIDGE = 'To interpolate over such rows, add gaps = "bridge" to the table.'


@dataclass(frozen=True)
class Column:
    """Numbers as the file gives them, and one of their `unit` if they have any."""

    numbers: Array
    unit: Measure | None = None
    typed_in: Measure | None = None  # if they have been converted already, the unit before

    def differences(self) -> Array:
        """In SI, where a temperature counts from its own zero."""
        return self.numbers * self.unit.scale if self.unit else self.numbers

    def values(self, offset: float) -> Array:
        """In SI, where a temperature counts from `offset` kelvin."""
        return self.differences() + (self.unit.zero - offset if self.unit and self.unit.is_temperature else 0.0)


@dataclass(frozen=True)
class Body:
    """The rows of a sheet that hold numbers, and the rows of words between them and the header."""

    sheet: Sheet
    subheadings: list[list[str]]
    mark: str = "."

    def unit(self, column: int, name: str, beside: str, expected: Expected) -> Measure | None:
        return column_unit(self.sheet, column, name, [cells[column] for cells in self.subheadings], beside, expected)


def read_sheet(data: bytes, name: str, key: str, names: Collection[str], title: str | None = None) -> Sheet:
    if is_workbook(data):
        return read_workbook(data, name, key, names, title)
    if title is not None:
        raise InputError(f"{key}.sheet", f"{name} is no workbook, and has no sheets", "Remove this key.")
    return read_delimited(decode(data, key), name, key, names)


def body_of(sheet: Sheet, wanted: Sequence[int], of_variants: bool = False) -> Body:
    """Only the rows that hold any of the wanted columns count."""
    rows = [row for row in sheet.rows if any(row[1][column] for column in wanted)]
    if len(rows) > 1 and not of_variants and _is_footer(rows[-1][1]):
        rows.pop()
    _collect_asides(sheet, wanted, rows)
    for row, (_, cells) in enumerate(sheet.rows if of_variants else ()):
        if not any(cells[column] for column in wanted):
            sheet.warn(f"the row {shorten(' '.join(cells).strip())} gives no parameter, and is left out.", row)
    count = 0
    while count < min(len(rows), _MAX_SUBHEADINGS) and _is_subheading([rows[count][1][k] for k in wanted], of_variants):
        count += 1
    sheet = replace(sheet, rows=rows[count:])
    if sheet.rows:
        sheet = without_totals(sheet, wanted, of_variants)
    if not sheet.rows:
        raise sheet.error("there is nothing below the header", "Add rows of numbers.")
    return Body(sheet, [cells for _, cells in rows[:count]])


def _is_footer(cells: list[str]) -> bool:
    """Such as "End of file"."""
    return not any(cells[1:]) and cells[0][:1].isalpha() and not (is_missing(cells[0]) or split_stamp(cells[0]))


def _collect_asides(sheet: Sheet, wanted: Sequence[int], rows: list[Row]) -> None:
    """Words round the numbers, which may tell their unit: in rows and columns of their own, or over an empty column."""
    lines = {line for line, _ in rows}
    sheet.asides.extend(" ".join(cells) for line, cells in sheet.rows if line not in lines)
    for column in set(range(len(sheet.header))) - set(wanted):
        words = dict.fromkeys(filter(None, sheet.cells(column))) or [sheet.header[column]]
        remarks = (cell for cell in words if " in " in cell and not any(map(str.isdigit, cell)))
        sheet.asides.extend(islice(remarks, _MAX_REMARKS))


def _is_subheading(cells: list[str], of_variants: bool) -> bool:
    words = [cell for cell in cells if cell not in ("", "-", "–")]
    if of_variants:  # there, other words are formulas
        return all(unit_named(cell.strip("()[]")) for cell in words)
    return not any(
        is_missing(cell) or split_stamp(cell) or read_number(cell, ".") or read_number(cell, ",") for cell in words
    )


def with_decimal_mark(body: Body, columns: Sequence[int]) -> Body:
    return replace(body, mark=decimal_mark(body.sheet, columns))


def read_numbers(body: Body, column: int, name: str, expected: Expected) -> Column:
    """With NaN where a cell holds no number."""
    sheet, cells = body.sheet, body.sheet.cells(column)
    read = [read_number(cell, body.mark) for cell in cells]
    besides: dict[str, int] = {}  # each unit that follows a number, with its first row
    for row, (cell, number) in enumerate(zip(cells, read)):
        if number:
            besides.setdefault(number[1], row)
        if (number[1] and not unit_named(number[1])) if number else not _says_no_reading(cell):
            raise unreadable(sheet, column, row)
    beside = next(filter(None, besides), "")
    headed = body.unit(column, name, "", expected) if beside and len(besides) > 1 else None
    if len(besides) > 1 and not (
        headed and all(unit_named(own) == unit_named(headed.unit) for own in filter(None, besides))
    ):
        raise unreadable(sheet, column, list(besides.values())[1])
    numbers = np.array([number[0] if number else np.nan for number in read])
    return Column(np.where(np.isfinite(numbers), numbers, np.nan), body.unit(column, name, beside, expected))


def _says_no_reading(cell: str) -> bool:
    """A word such as OVERFLOW does. A unit may start another table, and digits may be a number that is mistyped."""
    return is_missing(cell) or not (any(map(str.isdigit, cell)) or unit_named(cell))


def unreadable(sheet: Sheet, column: int, row: int, more: str = "") -> InputError:
    cell, heading = sheet.rows[row][1][column], shorten(sheet.header[column])
    cause = f"cannot read {shorten(cell)} under {heading}" if cell else f"the cell under {heading} is empty"
    if cell.startswith("###"):
        return sheet.error(cause, "The spreadsheet's column was too narrow. Widen it, and save again.", row)
    return sheet.error(cause, f"A column holds numbers, all in one unit. Mend or remove the row. {more}".strip(), row)


def find_gaps(body: Body, column: int, readings: Column, expected: Expected, gaps: str | None) -> Array:
    """Which rows have no reading. Unless `gaps` is "bridge", there must be none; "none" takes codes as numbers."""
    sheet, numbers = body.sheet, readings.numbers
    is_temperature = (readings.unit.dimension if readings.unit else expected.dimension) == KELVIN
    codes, possible = error_codes(numbers, is_temperature) if gaps != "none" else (np.zeros(len(numbers), bool),) * 2
    missing = np.isnan(numbers) | codes
    if gaps == "bridge":
        missing |= possible
    elif missing.any():
        row, bridge = int(np.argmax(missing)), _BRIDGE if expected.option else ""
        if not codes[row]:
            raise unreadable(sheet, column, row, bridge)
        cause = f"{numbers[row]:g} under {shorten(sheet.header[column])} looks like a logger's error code"
        remedy = f'{bridge} If it is a true value, add gaps = "none".' if bridge else "Mend or remove the row."
        raise sheet.error(cause, remedy, row)
    elif possible.any():
        row = int(np.argmax(possible))
        sheet.warn(f"{numbers[row]:g} is taken as a value, but may be a logger's error code.", row)
    rows = np.flatnonzero(~missing)
    if is_temperature and gaps != "none" and len(rows) and (spike := first_spike(numbers[rows])) is not None:
        sheet.warn(
            f"{numbers[rows[spike]]:g} lies far from all other values, and may be a faulty reading.", rows[spike]
        )
    return missing


def without_rows_lacking(body: Body, columns: Sequence[int]) -> tuple[Body, int]:
    """Drops the rows that have lost their time or other variable. Returns how many."""
    rows = [row for row in body.sheet.rows if not is_missing(row[1][columns[-1]])]
    if not rows:
        raise body.sheet.error("there is nothing below the header", "Add rows of numbers.")
    return replace(body, sheet=replace(body.sheet, rows=rows)), len(body.sheet.rows) - len(rows)


def is_stamped(body: Body, columns: Sequence[int]) -> bool:
    """Whether these columns hold timestamps."""
    first = next((cell for cell in body.sheet.cells(columns[0]) if not is_missing(cell)), "")
    return len(columns) > 1 or bool(split_stamp(first)) or (starts_as_number(first) and ":" in first)


def read_stamps(body: Body, columns: Sequence[int], expected: Expected, zone: str | None) -> Times:
    sheet = body.sheet
    if expected.given is not None:
        raise InputError(f"{sheet.key}.{expected.option}", "has no use, since the times are timestamps", "Remove it.")
    for row, cell in enumerate(sheet.cells(columns[-1])):
        if is_missing(cell):
            raise unreadable(sheet, columns[-1], row)
    words = [" ".join([heading, *(cells[k] for cells in body.subheadings)]) for k, heading in enumerate(sheet.header)]
    headed = replace(sheet, header=[text.strip() for text in words])
    return read_times(headed, columns, joined_stamps(sheet, columns), zone)


def read_variable(body: Body, column: int, name: str, expected: Expected) -> Column:
    """Times, temperatures or positions that are given as numbers."""
    sheet, found = body.sheet, read_numbers(body, column, name, expected)
    if np.isnan(found.numbers).any():
        raise unreadable(sheet, column, int(np.argmax(np.isnan(found.numbers))))
    is_plain_time = expected.dimension == SECONDS and not found.unit and expected.given is None
    cells = sheet.cells(column)
    if is_plain_time and all(map(_PACKED_CLOCK.fullmatch, cells)) and any(cell.startswith("0") for cell in cells):
        cause = f"times such as {shorten(cells[-1])} may be hours and minutes"
        raise sheet.error(cause, "Write them as 08:30. If they are seconds, add (s) to the heading.", 0)
    if is_plain_time and found.numbers.min() >= _LATE:
        cause = f"times from {shorten(sheet.rows[0][1][column])} on may be a spreadsheet's day numbers, or Unix time"
        raise sheet.error(cause, "Save them as dates. If they are seconds of the run, add (s) to the heading.", 0)
    return found
