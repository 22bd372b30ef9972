"""lines.csv: the profiles along lines, one beneath the other."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femheat.output.files import inert


def write_lines(path: Path, lines: Mapping[str, Mapping[str, Any]]) -> None:
    """Each line has the same columns. What is undefined is left empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["line", *next(iter(lines.values()))])
        for name, columns in lines.items():
            for row in zip(*(column.tolist() for column in columns.values())):
                writer.writerow(
                    ["" if isinstance(cell, float) and math.isnan(cell) else inert(cell) for cell in (name, *row)]
                )


def read_lines(path: Path) -> dict[str, dict[str, Any]]:
    """The reverse of `write_lines`."""

    def text(cell: str) -> str:
        return cell[1:] if cell[:1] == "'" and inert(cell[1:]) == cell else cell

    with path.open(newline="", encoding="utf-8-sig") as file:
        (_, *header), *rows = csv.reader(file)
    lines: dict[str, list[list[str]]] = {}
    for name, *cells in rows:
        lines.setdefault(text(name), []).append(cells)
    return {
        name: {
            column: np.array([text(cell) if column == "region" else float(cell or "nan") for cell in cells])
            for column, cells in zip(header, zip(*own), strict=True)
        }
        for name, own in lines.items()
    }
