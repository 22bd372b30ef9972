"""lines.csv: the profiles along lines, one beneath the other."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
