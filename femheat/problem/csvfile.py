"""Two columns of numbers from a CSV file."""

import csv
import io
from pathlib import Path

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices, shorten
from femheat.problem.text import read_text

MAX_BYTES = 50 * 10**6


def read_columns(path: Path, names: tuple[str, str], key: str, timed: bool) -> tuple[Array, Array]:
    rows = [row for row in csv.reader(io.StringIO(read_text(path, key, MAX_BYTES))) if row] or [[]]
    header = [cell.strip() for cell in rows[0]]
    for name in names:
        if name not in header:
            raise InputError(key, f"{path.name} has no column {name!r}", choices(name, header, "columns"))
    values = []
    for row in rows[1:]:
        try:
            values.append([float(row[header.index(name)]) for name in names])
        except (ValueError, IndexError):
            raise InputError(key, f"{path.name}: cannot read the row {shorten(row)}", "Use plain numbers.") from None
    points, value = np.array(values).reshape(-1, 2).T
    return points, value


def read_history(path: Path, key: str) -> tuple[Array, dict[str, Array]]:
    """Times from the first column, and every other column by its name."""
    header = [cell.strip() for cell in next(csv.reader(io.StringIO(read_text(path, key, MAX_BYTES))), [])]
    columns = {name: read_columns(path, (header[0], name), key, True) for name in header[1:]}
    if not columns:
        raise InputError(key, f"{path.name} needs a column of times, and one for each input", "Add a header line.")
    return columns[header[1]][0], {name: values for name, (_, values) in columns.items()}
