"""A text file as a spreadsheet, a logger or a script saved it: where its header is, and what parts its cells."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from femheat.errors import InputError, shorten
from femheat.values.tables.numbers import SPREADSHEET_ERROR, starts_as_number
from femheat.values.tables.sheet import MAX_PREAMBLE, Row, Sheet, names_found, no_such_columns, trimmed

_DELIMITERS = "\t;,| "  # a comma comes late, since it may also be a decimal mark
_HEAD = 200_000  # characters in which the header is sought
_COMMENT = re.compile(r"[#%]+\s*")


@dataclass(frozen=True)
class _Header:
    found: int  # how many of the wanted names it holds
    line: int
    cells: list[str]
    delimiter: str  # of the rows below


def read_delimited(text: str, name: str, key: str, names: Collection[str]) -> Sheet:
    """The header is the first row that holds the most of `names`, under the delimiter that finds the most."""
    delimiters = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiters = text[declared.end() - 1 :], declared[1]
    try:
        header = _find_header(text[:_HEAD], delimiters, name, key, names)
        rows = list(_rows(text, header.delimiter))
    except csv.Error as error:
        raise InputError(key, f"cannot read {name}: {error}", "Check it for an unclosed quote.") from None
    above = [cells for line, cells in rows if line < header.line]
    below = [(line, cells) for line, cells in rows if line > header.line and cells != header.cells]
    notes = [header.delimiter.join(cells) for cells in above]
    sheet = Sheet(name, key, header.delimiter, header.cells, below, above[-1] if above else [], notes)
    sheet = _without_comments(sheet)
    _check_quotes(sheet, text)
    _check_widths(sheet)
    _check_ending(sheet, text)
    width = len(header.cells)
    return replace(sheet, rows=[(line, cells + [""] * (width - len(cells))) for line, cells in sheet.rows])


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything."""
    if delimiter == " ":  # a unit in brackets belongs to the heading before it
        text = re.sub(r"(?<=[^\W\d]) (?=[(\[])", "", text.replace("\t", " "))
        text = re.sub(r"(?<=\S)[(\[][^\n()\[\]]{1,40}[)\]]", lambda unit: unit[0].replace(" ", "\u00a0"), text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for raw in reader:
        if cells := trimmed(raw):
            yield reader.line_num, cells


def _is_marked(cells: list[str]) -> bool:
    """Whether a row starts as a comment does. A spreadsheet's own errors, such as #N/A and ####, do not."""
    if SPREADSHEET_ERROR.fullmatch(cells[0]) and (len(cells) > 1 or cells[0].strip("#")):
        return False
    return bool(_COMMENT.match(cells[0]))


def _find_header(head: str, delimiters: str, name: str, key: str, names: Collection[str]) -> _Header:
    tops = {delimiter: list(islice(_rows(head, delimiter), 5 * MAX_PREAMBLE)) for delimiter in delimiters}
    plain = [
        _Header(names_found(names, cells), line, cells, delimiter)
        for delimiter, rows in tops.items()
        for line, cells in [row for row in rows if _may_be_header(row[1], delimiter)][:MAX_PREAMBLE]
    ]
    candidates = plain + list(_commented_headers(head, tops, names))
    if not candidates:
        raise InputError(key, f"{name} is empty", "Give it a header, and rows of numbers.")
    best = max(candidates, key=lambda header: (header.found, _fits(header, tops[header.delimiter])))
    if not best.found:  # the widest first row makes the most useful list of columns
        first = min(header.line for header in candidates)
        listed = [header for header in candidates if header.line == first]
        widest = max(listed, key=lambda header: (header.delimiter != " ", len(header.cells)))
        raise no_such_columns(name, key, names, widest.cells)
    return best


def _fits(header: _Header, rows: list[Row]) -> bool:
    """Whether the next row of numbers has as many cells, and they are not one cell that the delimiter left whole."""
    below = (cells for line, cells in rows if line > header.line and any(map(starts_as_number, cells)))
    cells = next(below, [])
    return len(cells) == len(header.cells) and (
        len(cells) > 1 or not re.search(r"[;\t|]|,.*,", header.cells[0] + cells[0])
    )


def _may_be_header(cells: list[str], delimiter: str) -> bool:
    numbers_its_rows = delimiter != " " and cells[0] in ("#", "%") and len(cells) > 1
    return numbers_its_rows or not _is_marked(cells)


def _commented_headers(head: str, tops: dict[str, list[Row]], names: Collection[str]) -> Iterator[_Header]:
    """Comments such as `# T lambda` that have as many cells as the first row of numbers, the nearest to it first."""
    lines = head.split("\n")
    for delimiter, rows in tops.items():
        numbers = (row for row in rows if not _is_marked(row[1]) and any(map(starts_as_number, row[1])))
        start, first = next(numbers, (0, []))
        for line in range(start - 1, max(start - MAX_PREAMBLE, 0), -1):
            if mark := _COMMENT.match(comment := lines[line - 1].strip()):
                for cells in _splittings(comment[mark.end() :]):
                    if len(cells) == len(first):
                        yield _Header(names_found(names, cells), line, cells, delimiter)


def _splittings(comment: str) -> Iterator[list[str]]:
    for delimiter in _DELIMITERS:
        yield from (cells for _, cells in _rows(comment, delimiter))
    yield re.split(r"\s{2,}", comment)


def _without_comments(sheet: Sheet) -> Sheet:
    """A # may start a label such as #1, a remark, or a row that the user has struck out."""
    others = [cells[0] for _, cells in sheet.rows if not _is_marked(cells)]
    labelled = len(sheet.header) > 1 and not any(map(starts_as_number, others))  # the first column holds words
    kept, struck = [], []
    for row, (line, cells) in enumerate(sheet.rows):
        if not _is_marked(cells):
            kept.append((line, cells))
            continue
        rest = _COMMENT.sub("", cells[0], count=1)
        has_numbers = starts_as_number(rest) or any(map(starts_as_number, cells[1:]))
        fits = len(cells) == len(sheet.header) + (not rest and sheet.delimiter == " ")
        is_label = labelled and (fits or len(cells) > 1) and not (others and re.match(r"[#%]+(\s|$)", cells[0]))
        if has_numbers and is_label:
            kept.append((line, cells))
        elif has_numbers and fits:
            struck.append(row)
        else:
            sheet.asides.append(sheet.delimiter.join(cells))
    if struck:
        more = f", as are {len(struck) - 1} more" if len(struck) > 1 else ""
        sheet.warn(f"this row starts with #, and is left out as a comment{more}.", struck[0])
    return replace(sheet, rows=kept)


def _check_quotes(sheet: Sheet, text: str) -> None:
    """A stray quote, such as a ditto mark, makes one cell of all the rows up to the next."""
    a_row = re.compile(rf"\n[^\n]*\d[^\n]*{re.escape(sheet.delimiter)}\s*[-+]?\d")
    for line, cells in sheet.rows if '"' in text else ():
        for cell in (cell for cell in cells if a_row.search(cell)):
            cause = f"{sheet.name}, before line {line}: a quote is left open, and takes in the rows {shorten(cell)}"
            raise InputError(sheet.key, cause, "Remove the quote.")


def _check_ending(sheet: Sheet, text: str) -> None:
    *before, last = text.rsplit("\n", 2)
    if len(sheet.rows) > 1 and last.strip() and last.count(sheet.delimiter) < before[-1].count(sheet.delimiter):
        is_last_row = sheet.rows[-1][0] == text.count("\n") + 1
        if is_last_row and sheet.delimiter != " " and starts_as_number(sheet.rows[-1][1][-1]):
            sheet.warn("the file ends within this row, so its last number may be cut short.", len(sheet.rows) - 1)


def _check_widths(sheet: Sheet) -> None:
    width = len(sheet.header)
    for row, (_, cells) in enumerate(sheet.rows):
        if sheet.delimiter == " " and len(cells) < width:  # spaces cannot show which cell is missing
            remedy = "Write each heading without spaces, or part the cells by commas or tabs."
            raise sheet.error(f"it has fewer cells than the header's {width}", remedy, row)
        if len(cells) > width and not (len(cells) <= len(sheet.above) and all(sheet.above[width : len(cells)])):
            remedy = "Name every column. With decimal commas, part the cells by semicolons."
            raise sheet.error(f"it has {len(cells)} cells, and the header has {width}", remedy, row)
