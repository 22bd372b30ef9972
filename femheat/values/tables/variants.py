"""The rows of a sweep: a column for each parameter, and any number of columns of the user's own labels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from femheat.errors import shorten
from femheat.values.tables import columns
from femheat.values.tables.column_units import Expected
from femheat.values.tables.columns import Body
from femheat.values.tables.headings import unit_named
from femheat.values.tables.numbers import SPREADSHEET_ERROR, is_missing, read_number
from femheat.values.tables.series import name_of, named_columns, without_name
from femheat.values.tables.sheet import Sheet
from femheat.values.text import read_bytes

_LABEL = re.compile(
    r"(#|no|nr|num|number|id|idx|index|row|run|case|variante?|option|scenario|design|sample|test|name|label|title"
    r"|description|comments?|notes?|remarks?|date|unnamed: 0|fall|bezeichnung|bemerkung|pos|lfd|n°|[\s._-])+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Variants:
    rows: list[dict[str, float | str]]  # a cell that is no number is left for its parameter to judge
    labels: list[dict[str, str]]  # for each row, by heading
    warnings: list[str]


def read_variants(path: Path, key: str, parameters: Mapping[str, Expected]) -> Variants:
    sheet = columns.read_sheet(read_bytes(path, key, columns.MAX_BYTES), path.name, key, parameters)
    filled = sheet.filled_columns()
    labels = [column for column in filled if _holds_labels(sheet, column, parameters)]
    named = named_columns(sheet, [column for column in filled if column not in labels], parameters, "parameters")
    if not named:
        raise sheet.error("no column names a parameter", "Head each column with a parameter's name.")
    body = columns.with_decimal_mark(columns.body_of(sheet, list(named), of_variants=True), list(named))
    values = [_typed(body, column, name, parameters[name]) for column, name in named.items()]
    headings = _label_headings(sheet, labels)
    return Variants(
        rows=[dict(zip(named.values(), row)) for row in zip(*values)],
        labels=[{heading: cells[column] for column, heading in headings.items()} for _, cells in body.sheet.rows],
        warnings=sheet.warnings,
    )


def _holds_labels(sheet: Sheet, column: int, parameters: Mapping[str, Expected]) -> bool:
    """Numbers under an unknown heading may be a misspelt setting, and so are labels only where they plainly count."""
    heading, cells = sheet.header[column], [cell for cell in sheet.cells(column) if not is_missing(cell)]
    if name_of(heading, parameters) is not None:
        return False
    numbers = [cell for cell in cells if _is_quantity(cell)]
    counts = any(numbers == [str(first + row) for row in range(len(numbers))] for first in (0, 1))
    if _LABEL.fullmatch(heading) or (not heading and (counts or (column == 0 and all(map(str.isdecimal, numbers))))):
        return True
    if 2 * len(numbers) > len(cells):
        return False
    if near := get_close_matches(heading[:100], parameters, n=1, cutoff=0.8):
        sheet.warn(f"the column {shorten(heading)} is taken as labels. Did you mean the parameter {near[0]}?")
    return not (near and numbers)


def _is_quantity(cell: str) -> bool:
    number = read_number(cell, ".") or read_number(cell, ",")
    return bool(number and (not number[1] or (unit_named(number[1]) and not re.fullmatch(r"\d+[a-f]", cell))))


def _label_headings(sheet: Sheet, labels: list[int]) -> dict[int, str]:
    headings: dict[int, str] = {}
    for column in labels:
        heading = sheet.header[column] or "index"
        headings[column] = f"{heading} {column + 1}" if heading in headings.values() else heading
    return headings


def _typed(body: Body, column: int, name: str, expected: Expected) -> list[float | str]:
    unit = without_name(body, column, name).unit(column, name, "", expected)
    typed: list[float | str] = []
    for row, cell in enumerate(body.sheet.cells(column)):
        if not cell or SPREADSHEET_ERROR.fullmatch(cell):
            raise columns.unreadable(body.sheet, column, row)
        if number := read_number(cell, body.mark):
            own = number[1] or (unit.unit if unit else "")
            typed.append(f"{number[0]!r} {own}" if own else number[0])
        else:
            typed.append(cell)
    return typed
