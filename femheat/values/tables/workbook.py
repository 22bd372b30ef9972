"""A sheet of a workbook, through python-calamine. Its cells become text, so that one reader serves every file."""

import html
import io
import re
import zipfile
from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from typing import Any

from femheat.errors import InputError, choices, shorten
from femheat.values.tables.sheet import MAX_PREAMBLE, Row, Sheet, matches, names_found, no_such_columns, trimmed

_ZIPPED, _BINARY = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED = 300 * 10**6  # bytes
MAX_CELLS = 30 * 10**6  # calamine holds the whole rectangle round the cells that are filled, at 32 bytes each
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,7})"[^>]*(?<!/)>')
_NUMBER_FORMAT = re.compile(r'formatCode="([^"]*)"')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIPPED, _BINARY))


def read_workbook(data: bytes, name: str, key: str, names: Collection[str], title: str | None) -> Sheet:
    """The sheet with that `title`, or else the first visible one that holds the most of `names`."""
    try:
        notes = _inspect(data, name, key) if data.startswith(_ZIPPED) else []
        sheets = _read_sheets(data, name, key, title)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        remedy = "Save it again, without a password, as .xlsx or as CSV."
        raise InputError(key, f"cannot read {name} as a workbook: {shorten(str(error))}", remedy) from None
    headers = [
        (names_found(names, cells), own_title, index)
        for own_title, rows in sheets.items()
        for index, (_, cells) in enumerate(rows[:MAX_PREAMBLE])
    ]
    if not headers:
        raise InputError(key, f"{name} is empty", "Give it a header, and rows of numbers.")
    found, title, index = max(headers, key=lambda header: header[0])
    rows = sheets[title]
    if not found:
        raise no_such_columns(name, key, names, max((cells for _, cells in rows[:MAX_PREAMBLE]), key=len))
    header, width = rows[index][1], max(len(cells) for _, cells in rows[index:])
    return Sheet(
        name=f"{name}, sheet {shorten(title)}",
        key=key,
        delimiter="",
        header=header + [""] * (width - len(header)),
        rows=[(line, cells + [""] * (width - len(cells))) for line, cells in rows[index + 1 :] if cells != header],
        above=rows[index - 1][1] if index else [],
        notes=[title, *(" ".join(cells) for _, cells in rows[:index]), *notes],
    )


def _inspect(data: bytes, name: str, key: str) -> list[str]:
    """Refuse what would not fit in memory. Returns the words that number formats show beside numbers, such as °F."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
            cause = f"{name} unpacks to more than the limit of {MAX_UNPACKED // 10**6} MB"
            raise InputError(key, cause, "Save the sheet as CSV.")
        for part in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part) and _cells_spanned(archive.read(part)) > MAX_CELLS:
                cause = f"a sheet of {name} spans more than the limit of {MAX_CELLS:,} cells"
                raise InputError(key, cause, "Delete the stray cells far from the table, or save it as CSV.")
        styles = archive.read("xl/styles.xml").decode(errors="replace") if "xl/styles.xml" in archive.namelist() else ""
    shown = (re.findall(r'"([^"]*)"|\\(.)|([°℃℉])', html.unescape(code)) for code in _NUMBER_FORMAT.findall(styles))
    return [f"unit of a number format: {text}" for parts in shown if (text := "".join(map("".join, parts)).strip())]


def _cells_spanned(sheet: bytes) -> int:
    cells = _FILLED_CELL.findall(sheet)
    last_row = max((int(row) for _, row in cells), default=0)
    return last_row * max(map(_column_number, {letters for letters, _ in cells}), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _read_sheets(data: bytes, name: str, key: str, title: str | None) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]
    if title is None:
        chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    elif len(found := matches(title, titles)) == 1:
        chosen = [titles[found[0]]]
    else:
        raise InputError(f"{key}.sheet", f"{name} has no sheet {shorten(title)}", choices(title, titles, "sheets"))
    return {each: _rows(book.get_sheet_by_name(each).to_python(skip_empty_area=False)) for each in chosen}


def _rows(grid: list[list[Any]]) -> list[Row]:
    rows = ((line, trimmed([_text(cell) for cell in cells])) for line, cells in enumerate(grid, 1))
    return [(line, cells) for line, cells in rows if cells]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text  # 1.125 must not pass for a thousand
    return str(cell)
