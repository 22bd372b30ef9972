"""femheat beside itself, or beside the least that it could take."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import FEMHEAT, Row, in_turn
from femheat.examples import path_of


def start(folder: Path, repeats: int) -> Iterator[Row]:
    runs = [[*FEMHEAT, "run", str(path_of(name)), "--out", str(folder)] for name in ("wall", "pipe")]
    wall, pipe, bare = in_turn([*runs, [sys.executable, "-c", "import skfem"]], 2 * repeats + 1)
    yield Row("1d wall", wall.seconds, bare.seconds, "s", 3, "beside `import skfem`")
    yield Row("1d pipe with units and λ(T)", pipe.seconds, bare.seconds, "s", 3, "beside `import skfem`")


RATIOS = {"start": start}
