"""Numbers as each country spells them. What could be read in two ways is refused."""

import re
from collections.abc import Sequence

from femheat.errors import shorten
from femheat.values.tables.sheet import Sheet

SPREADSHEET_ERROR = re.compile(r"#{3,}|#(N/A|NV|[A-Z/0]+[!?])")
_MISSING = re.compile(r"[-–—?*.]*|[-+]?(nan|inf(inity)?)|n/?a|n\.a\.|null|none|nat|err(or)?|missing", re.IGNORECASE)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9][0-9]{{0,2}}(?:[{group} '’\u00a0\u202f\u2009][0-9]{{3}})+(?![0-9])|[0-9]+"
    number = rf"[-+−]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+−]?[0-9]+)?"
    return re.compile(rf"((?>{number}))\s*((?:[^\W\d_]|[°℃℉%]).*)?")


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def starts_as_number(cell: str) -> bool:
    """Dates and clocks do as well."""
    return bool(re.match(r"[-+−]?[.,]?[0-9]", cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says in some way that it has no value."""
    return bool(_MISSING.fullmatch(cell) or SPREADSHEET_ERROR.fullmatch(cell))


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
