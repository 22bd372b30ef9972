"""A CSV file as a spreadsheet or a logger saved it: where its header is, and what parts its cells."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from femheat.errors import InputError, choices, shorten
from femheat.problem.text import read_text

MAX_BYTES = 50 * 10**6
MAX_PREAMBLE = 200  # rows above the header
_DELIMITERS = "\t;,| "  # a comma comes late, since it may also be a decimal mark
_BRACKETED = re.compile(r"(.*?\S)\s*(?:\[(.*)\]|\((.*)\)|(?:[,/]|\bin)?\s*(°\s*[CF]))")
Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Sheet:
    """A header and the rows below it, all of the header's length."""

    name: str
    key: str
    delimiter: str
    header: list[str]
    rows: list[Row]

    def error(self, cause: str, remedy: str, row: int | None = None) -> InputError:
        where = self.name if row is None else f"{self.name}, line {self.rows[row][0]}"
        return InputError(self.key, f"{where}: {cause}", remedy)

    def find(self, name: str) -> int:
        found = matches(name, self.header)
        if not found:
            raise self.error(f"there is no column {shorten(name)}", choices(name, filter(None, self.header), "columns"))
        if len(found) > 1:
            raise self.error(f"{len(found)} columns go by the name {shorten(name)}", "Rename all but one.")
        return found[0]

    def cells(self, column: int) -> list[str]:
        cells = [row[column] for _, row in self.rows]
        if "" in cells:
            cause = f"the cell under {shorten(self.header[column])} is empty"
            raise self.error(cause, "Fill it in, or remove the row.", cells.index(""))
        return cells


def split_unit(heading: str) -> tuple[str, str | None]:
    """`time (h)` as its name and what stands in the brackets."""
    match = _BRACKETED.fullmatch(heading) if len(heading) < 200 else None
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (heading, None)


def matches(name: str, headings: Collection[str]) -> list[int]:
    """Where a name stands, by the strictest reading that finds it: `T` and `t` may be two columns."""
    for fold in (str.strip, lambda text: re.sub(r"[\s_-]+", " ", text).strip().casefold()):
        for bare in (False, True):
            texts = (split_unit(heading)[0] if bare else heading for heading in headings)
            if found := [index for index, text in enumerate(texts) if fold(text) == fold(name)]:
                return found
    return []


def read_sheet(path: Path, key: str, names: Collection[str]) -> Sheet:
    """The header is the first row that holds the most of `names`, under the delimiter that finds the most."""
    text, delimiters = read_text(path, key, MAX_BYTES), _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiters = text[declared.end() - 1 :], declared[1]
    try:
        candidates = [
            (sum(bool(matches(name, cells)) for name in names), delimiter, index, cells)
            for delimiter in delimiters
            for index, (_, cells) in enumerate(islice(_rows(text[:200_000], delimiter), MAX_PREAMBLE))
        ]
        if not candidates:
            raise InputError(key, f"{path.name} is empty", "Give it a header, and rows of numbers.")
        hits, delimiter, index, header = max(candidates, key=lambda candidate: candidate[0])
        if not hits:  # the widest first row makes the most useful list of columns
            firsts = [each for each in candidates if each[2] == 0 and (each[1] != " " or len(delimiters) == 1)]
            _, delimiter, index, header = max(firsts, key=lambda candidate: len(candidate[3]))
            wanted = " or ".join(map(shorten, list(names)[:4]))
            raise InputError(
                key, f"{path.name} has no column {wanted}", choices(next(iter(names), ""), header, "columns")
            )
        below = islice(_rows(text, delimiter), index + 1, None)
        rows = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in below if cells != header]
    except csv.Error as error:
        raise InputError(key, f"cannot read {path.name}: {error}", "Check it for an unclosed quote.") from None
    sheet = Sheet(path.name, key, delimiter, header, rows)
    for row, (_, cells) in enumerate(rows):
        if delimiter == " " and not cells[-1]:  # spaces cannot show which cell is missing
            remedy = "Write each heading without spaces, or part the cells by commas or tabs."
            raise sheet.error(f"it has fewer cells than the header's {len(header)}", remedy, row)
        if len(cells) > len(header):
            remedy = "Name every column. With decimal commas, part the cells by semicolons."
            raise sheet.error(f"it has {len(cells)} cells, and the header has {len(header)}", remedy, row)
    return sheet


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, less their empty cells on the right."""
    if delimiter == " ":  # a unit in brackets belongs to the heading before it
        text = re.sub(r"(?<=[^\W\d]) (?=[(\[])", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for raw in reader:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        # Neither a column headed # nor a spreadsheet's own error, such as #N/A, is a comment.
        numbered = delimiter != " " and cells[:1] == ["#"] and len(cells) > 1
        if cells and (numbered or not re.match(r"#(?![A-Z/0]+[!?]?$)", cells[0])):
            yield reader.line_num, cells
