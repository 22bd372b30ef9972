"""A table of cells, from whichever kind of file: its header, its rows, and the words that stand round them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from femheat.errors import InputError, choices, shorten
from femheat.values.tables.headings import split_unit, without_brackets

MAX_PREAMBLE = 200  # rows above the header
Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Sheet:
    """The rows are at least as long as the header."""

    name: str
    key: str
    delimiter: str  # empty for a workbook
    header: list[str]
    rows: list[Row]
    above: list[str] = field(default_factory=list)  # the row over the header, which may hold names or units
    notes: list[str] = field(default_factory=list)  # what stands above the header
    asides: list[str] = field(default_factory=list)  # comments and remarks among the rows
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int | None) -> str:
        return self.name if row is None else f"{self.name}, line {self.rows[row][0]}"

    def error(self, cause: str, remedy: str, row: int | None = None) -> InputError:
        return InputError(self.key, f"{self.place(row)}: {cause}", remedy)

    def warn(self, text: str, row: int | None = None) -> None:
        self.warnings.append(f"{self.key}: {self.place(row)}: {text}")

    def find(self, name: str) -> int:
        """A header of several rows may have the name in the row above or below."""
        below = self.rows[0][1] if self.rows else []
        found = matches(name, self.header) or matches(name, self.above[: len(self.header)]) or matches(name, below)
        if not found:
            raise self.error(f"there is no column {shorten(name)}", choices(name, filter(None, self.header), "columns"))
        if len(found) > 1:
            raise self.error(f"{len(found)} columns go by the name {shorten(name)}", "Rename all but one.")
        return found[0]

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def filled_columns(self) -> list[int]:
        return [column for column, heading in enumerate(self.header) if heading or any(self.cells(column))]


def matches(name: str, headings: Collection[str]) -> list[int]:
    """Where a name stands, by the strictest reading that finds it: `T` and `t` may be two columns."""
    for fold in (str.strip, _loosely):
        for strip in (str, _without_unit):
            if found := [index for index, text in enumerate(headings) if fold(strip(text)) == fold(name)]:
                return found
    return [index for index, text in enumerate(headings) if _loosely(without_brackets(text)) == _loosely(name)]


def _without_unit(heading: str) -> str:
    return split_unit(heading)[0]


def _loosely(text: str) -> str:
    return re.sub(r"[\s_-]+", " ", text).strip().casefold()


def names_found(names: Collection[str], cells: Sequence[str]) -> int:
    """How many of the names a row holds."""
    words = _loosely(" ".join(cells))
    likely = [name for name in names if _loosely(name).split(" ")[0] in words]  # spares the search in rows of numbers
    return sum(bool(matches(name, cells)) for name in likely)


def trimmed(raw: Sequence[str]) -> list[str]:
    """A row's cells without the spaces round them, and without the empty ones on the right."""
    cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def no_such_columns(name: str, key: str, names: Collection[str], header: Sequence[str]) -> InputError:
    wanted = " or ".join(map(shorten, list(names)[:4]))
    return InputError(key, f"{name} has no column {wanted}", choices(next(iter(names), ""), header, "columns"))
