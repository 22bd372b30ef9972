"""The files of a transient run, written as it goes, so that they open whenever it stops."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.output import files
from femheat.output.files import FORMAT
from femheat.output.grid import FieldGrid
from femheat.output.pieces import Index

_HEAD = f"""<?xml version="1.0"?>
<!-- femheat format {FORMAT} -->
<VTKFile type="Collection" version="0.1">
<Collection>
"""
_FOOT = "</Collection>\n</VTKFile>\n"


def step_path(folder: Path, index: int, ending: str = ".vtu") -> Path:
    return folder / files.STEPS / f"{index:06d}{ending}"


def _cells(row: Array) -> list[str]:
    return ["" if math.isnan(value) else repr(value) for value in row.tolist()]


class Stream:
    """history.csv and field.pvd. They start with `rows`, whose fields must be in the folder already."""

    def __init__(
        self, folder: Path, header: Sequence[str], rows: Sequence[Array], fields: bool, ending: str = ".vtu"
    ) -> None:
        self._folder, self._count, self._ending = folder, len(rows), ending
        with files.replacing(folder / files.HISTORY) as aside, aside.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([header, *map(_cells, rows)])
        if fields and rows:
            self._write_series(row[0] for row in rows)

    def _entry(self, index: int, time: float) -> str:
        path = step_path(Path(), index, self._ending).as_posix()
        return f'<DataSet timestep="{float(time)!r}" part="0" file="{path}"/>\n'

    def _write_series(self, times: Iterable[float]) -> None:
        entries = "".join(self._entry(index, time) for index, time in enumerate(times))
        with files.replacing(self._folder / files.SERIES) as aside:
            aside.write_bytes((_HEAD + entries + _FOOT).encode())

    def add(self, rows: Sequence[Array] | Array, grids: Iterable[FieldGrid | Index] | None) -> None:
        if grids is None:
            self._add_rows(rows)
        for row, grid in zip(rows, grids or ()):
            with files.replacing(step_path(self._folder, self._count, self._ending)) as aside:
                grid.write(aside)
            if self._count:
                files.append(self._folder / files.SERIES, self._entry(self._count, row[0]), _FOOT)
            else:
                self._write_series([row[0]])
            self._add_rows([row])

    def _add_rows(self, rows: Sequence[Array] | Array) -> None:
        files.append(self._folder / files.HISTORY, "".join(",".join(_cells(row)) + "\n" for row in rows))
        self._count += len(rows)


def read_rows(folder: Path, count: int, header: Sequence[str]) -> list[Array]:
    """The first rows of the history. A column that an earlier femheat did not write is NaN."""
    try:
        with (folder / files.HISTORY).open(newline="", encoding="utf-8") as file:
            written, *lines = list(csv.reader(file))[: count + 1]
        rows = np.full((count, len(header)), np.nan)
        numbers = np.array([[float(cell or "nan") for cell in line] for line in lines]).reshape(count, len(written))
        if written != header[: len(written)]:
            raise ValueError(written)
        rows[:, : len(written)] = numbers
        return list(rows)
    except (OSError, ValueError):
        raise InputError(
            str(folder / files.HISTORY), "is missing, or was changed", "Run again without --resume."
        ) from None
