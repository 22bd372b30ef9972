"""Tells femheat's files by their content, where no record can: in folders of release 96edfcb, and while they grow.

Each test asks for the exact form that femheat writes, which a file loses when another program saves it.
"""

import csv
import io
import json
import re
import struct
import zipfile
from collections.abc import Callable
from pathlib import Path

from femheat.output import files
from femheat.values.keys import GROUPS

_STAMP = re.compile(rb"<!-- femheat format \d+ -->")
_RESULT_COLUMN = re.compile(rf"({'|'.join(GROUPS)})\..+", re.DOTALL)
_PIXELS_PER_METRE = 5512  # 140 dots per inch, at which the charts are saved
_SCREENSHOT = (1100, 800)  # pixels of a 3d picture of release 96edfcb
_STAMP_REACH = 100  # bytes from either end of a file, within which the stamp lies
_PNG_HEAD = 300  # bytes that hold the chunks before the pixels


def _has_keys(text: str, *keys: str) -> bool:
    content = json.loads(text)
    return isinstance(content, dict) and all(key in content for key in ("format", *keys))


def _table(path: Path) -> list[list[str]]:
    """A spreadsheet would have saved other line ends, or a byte-order mark."""
    text = path.read_bytes().decode()
    if "\r" in text or text.startswith("\ufeff"):
        raise ValueError(path)
    return list(csv.reader(io.StringIO(text)))


def _is_history(path: Path) -> bool:
    (time, *columns), *rows = _table(path)
    if time != "time" or not columns or not all(map(_RESULT_COLUMN.fullmatch, columns)):
        return False
    whole = rows if path.read_bytes().endswith(b"\n") else rows[:-1]  # a crash may have cut the last one
    return all(len(row) == len(columns) + 1 and all(repr(float(cell)) == cell for cell in row if cell) for row in whole)


def _is_sweep_table(path: Path) -> bool:
    header, *rows = _table(path)
    status = header.index("status")
    if header[status + 1] != "reason" or header[-1] not in ("reason", "warnings"):
        return False
    return bool(rows) and all(len(row) == len(header) and row[status] in ("solved", "failed") for row in rows)


def _is_stamped(path: Path) -> bool:
    """A field ends with the stamp, and the index of a series starts with it."""
    with path.open("rb") as file:
        head = file.read(_STAMP_REACH)
        file.seek(max(path.stat().st_size - _STAMP_REACH, 0))
        return bool(_STAMP.search(head + file.read()))


def _is_checkpoint(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return '"case"'.encode("utf-32-le") in archive.read("state.npy")


def _is_journal(path: Path) -> bool:
    with path.open(encoding="utf-8") as file:
        return _has_keys(file.readline(), "case")


def _is_chart(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_PNG_HEAD)
    resolution = b"pHYs" + struct.pack(">II", _PIXELS_PER_METRE, _PIXELS_PER_METRE)
    return b"Software\0Matplotlib" in head and resolution in head


def _is_field_picture(path: Path) -> bool:
    if _is_chart(path) or len(json.loads(path.with_name(files.SUMMARY).read_text())["coordinates"]) < 3:
        return _is_chart(path)
    with path.open("rb") as file:
        return file.read(24)[12:] == b"IHDR" + struct.pack(">II", *_SCREENSHOT)


def _chart_of(key: str) -> Callable[[Path], bool]:
    """A chart that only a result with this key can have."""
    return lambda path: _is_chart(path) and _has_keys(path.with_name(files.SUMMARY).read_text(), key)


_TESTS: dict[str, Callable[[Path], bool]] = {
    files.SUMMARY: lambda path: _has_keys(path.read_text(), "region_names", "heat_flow_unit", "imbalance"),
    files.MODEL: lambda path: _has_keys(path.read_text(), "operating_point", "heat_flow_unit", "A"),
    files.CURVES: lambda path: _has_keys(path.read_text(), "resolved", "has_steps", "columns"),
    files.HISTORY: _is_history,
    files.RESPONSE: _is_history,
    files.SWEEP_TABLE: _is_sweep_table,
    files.CHECKPOINT: _is_checkpoint,
    files.JOURNAL: _is_journal,
    files.PICTURE: _is_field_picture,
    files.HISTORY_PICTURE: _chart_of("times"),
    files.TORNADO: _chart_of("elasticity"),
}


def looks_like_ours(path: Path) -> bool:
    test = _TESTS.get(path.name, _is_chart if path.suffix == ".png" else _is_stamped)
    try:
        return test(path)
    except (OSError, ValueError, LookupError, TypeError, RecursionError, csv.Error, zipfile.BadZipFile):
        return False
