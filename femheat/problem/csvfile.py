"""Columns of numbers from a CSV file, with the units that it states."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices, shorten
from femheat.problem.sheet import Sheet, matches, read_sheet, split_unit
from femheat.problem.spelling import decimal_mark, is_timestamp, read_number, read_timestamps
from femheat.problem.units import Measure, read_measure

_NO_UNIT = ("", "-", "–")
_CLOCK = re.compile(r"h+:mm(:ss)?|(UTC|GMT)\S*|local", re.IGNORECASE)
_LATE = 25_569  # 1970, as spreadsheets count days


@dataclass(frozen=True)
class Column:
    """Numbers as the file gives them, and one of its `unit` if it states any."""

    numbers: Array
    unit: Measure | None = None
    hint: Measure | None = None  # what the end of the heading would mean if it were a unit, as in time_h

    def differences(self) -> Array:
        """In SI, where a temperature counts from its own zero."""
        return self.numbers * (self.unit.value - self.unit.zero) if self.unit else self.numbers

    def values(self, offset: float) -> Array:
        """In SI, where a temperature counts from `offset` kelvin."""
        return self.differences() + (self.unit.zero - offset if self.unit and self.unit.is_temperature else 0.0)


def read_columns(path: Path, names: Sequence[str], key: str, timed: bool) -> list[Column]:
    """The named columns. If `timed`, the first may hold timestamps."""
    sheet = read_sheet(path, key, names)
    return _columns(sheet, [sheet.find(name) for name in names], timed)


def read_history(path: Path, key: str, inputs: Collection[str]) -> tuple[Array, dict[str, Column]]:
    """Seconds from the first column, and each other column by the input that it names."""
    sheet = read_sheet(path, key, inputs)
    first, *others = _filled(sheet)
    if not others:
        raise sheet.error("it needs a column of times, then one for each input", "Add the times on the left.")
    named = _named(sheet, others, inputs, "inputs")
    times, *columns = _columns(sheet, [first, *named], True)
    if times.unit and times.unit.dimension != (0, 0, 1, 0):
        raise sheet.error(f"the first column is in {shorten(times.unit.unit)}", "It must hold the times.")
    if times.hint and times.hint.dimension == (0, 0, 1, 0) and times.hint.value != 1:
        raise sheet.error(f"the times may be in {shorten(times.hint.unit)}", "Put their unit in brackets.")
    return times.differences(), dict(zip(named.values(), columns))


def read_rows(path: Path, key: str, parameters: Collection[str]) -> list[dict[str, float | str]]:
    """Each row as values of parameters. A cell that is no number is left for the parameter to judge."""
    sheet = read_sheet(path, key, parameters)
    columns = [k for k in _filled(sheet) if not _is_label(sheet, k, parameters)]
    named = _named(sheet, columns, parameters, "parameters")
    sheet, units = _take_units(sheet, named)
    mark = decimal_mark(sheet, list(named))

    def typed(cell: str, column: int) -> float | str:
        if not (number := read_number(cell, mark)):
            return cell
        unit = number[1] or units[column]
        return f"{number[0]!r} {unit}" if unit else number[0]

    values = [[typed(cell, column) for cell in sheet.cells(column)] for column in named]
    return [dict(zip(named.values(), row)) for row in zip(*values)]


def _is_label(sheet: Sheet, column: int, parameters: Collection[str]) -> bool:
    """Words under a heading that is no parameter. Numbers there may be a misspelt setting, and are not skipped."""
    words = all(not cells[column] or cells[column][0].isalpha() for _, cells in sheet.rows)
    return words and not matches(split_unit(sheet.header[column])[0], parameters)


def _filled(sheet: Sheet) -> list[int]:
    return [k for k, heading in enumerate(sheet.header) if heading or any(cells[k] for _, cells in sheet.rows)]


def _named(sheet: Sheet, columns: Sequence[int], known: Collection[str], what: str) -> dict[int, str]:
    named: dict[int, str] = {}
    for column in columns:
        heading = sheet.header[column]
        found = matches(split_unit(heading)[0], known)
        if len(found) != 1:
            raise sheet.error(f"the column {shorten(heading)} names none of the {what}", choices(heading, known, what))
        name = list(known)[found[0]]
        if name in named.values():
            raise sheet.error(f"two columns go by the name {shorten(name)}", "Remove one.")
        named[column] = name
    return named


def _is_unit(text: str) -> bool:
    try:
        return bool(read_measure(f"1 {text}"))
    except InputError:
        return False


def _take_units(sheet: Sheet, wanted: Collection[int]) -> tuple[Sheet, dict[int, str]]:
    """Each column's unit, from its heading or from a row of units; and the rows that hold any of the columns."""
    rows = [row for row in sheet.rows if any(row[1][column] for column in wanted)]
    units = {}
    for column in wanted:
        units[column] = unit = split_unit(sheet.header[column])[1] or ""
        if unit in (*_NO_UNIT, "1") or _CLOCK.fullmatch(unit):
            units[column] = ""
        elif len(unit) > 3 and unit.isalpha() and _is_unit(unit.lower()):
            units[column] = unit.lower()
        elif not _is_unit(unit):
            cause = f"cannot read the unit in {shorten(sheet.header[column])}"
            raise sheet.error(cause, "Write one such as s, h, °C or W/mK, or leave the brackets out.")
    if rows and not any(units.values()):
        below = {column: split_unit(f"_ {rows[0][1][column]}")[1] or rows[0][1][column] for column in wanted}
        stated = {column: unit for column, unit in below.items() if unit not in _NO_UNIT}
        if all(map(_is_unit, stated.values())):
            rows, units = rows[1:], units | stated
    if not rows:
        raise sheet.error("there is nothing below the header", "Add rows of numbers.")
    return replace(sheet, rows=rows), units


def _columns(sheet: Sheet, wanted: Sequence[int], timed: bool) -> list[Column]:
    if len(set(wanted)) < len(wanted):
        raise sheet.error("one column is named for both the variable and the value", "Name two columns.")
    sheet, units = _take_units(sheet, wanted)
    plain, columns = list(wanted), []
    if timed and is_timestamp(sheet.cells(plain[0])[0]):
        if units[plain[0]] and read_measure(f"1 {units[plain[0]]}").value != 3600:
            cause = f"a time such as {shorten(sheet.cells(plain[0])[0])} starts with hours, not with {units[plain[0]]}"
            raise sheet.error(cause, "Write hh:mm:ss, and leave the unit out of the heading.", 0)
        columns.append(Column(read_timestamps(sheet, plain.pop(0))))
    mark = decimal_mark(sheet, plain)
    for column in plain:
        cells = sheet.cells(column)
        numbers = [read_number(cell, mark) or (np.nan, "") for cell in cells]
        unit = units[column] or numbers[0][1]
        for row, (number, own) in enumerate(numbers):
            if not np.isfinite(number) or (own or units[column]) != unit or (row == 0 and unit and not _is_unit(unit)):
                cause = f"cannot read {shorten(cells[row])} under {shorten(sheet.header[column])}"
                raise sheet.error(cause, "A column holds numbers, all in one unit. Mend or remove the row.", row)
        if timed and not (columns or unit) and min(numbers)[0] >= _LATE:
            cause = f"times from {shorten(cells[0])} on may be a spreadsheet's day numbers, or Unix time"
            raise sheet.error(cause, "Save them as dates. If they are seconds of the run, add (s) to the heading.", 0)
        values = np.array([number for number, _ in numbers])
        columns.append(
            Column(values, read_measure(f"1 {unit}")) if unit else Column(values, None, _hint(sheet, column))
        )
    return columns


def _hint(sheet: Sheet, column: int) -> Measure | None:
    heading = sheet.header[column][-60:]
    endings = (heading[gap.end() :] for gap in re.finditer("[_/, ]+", heading))
    return next((read_measure(f"1 {ending}") for ending in endings if _is_unit(ending)), None)
