"""Time to accuracy. femheat gets the case and a tolerance; NGSolve gets the answer to what femheat must find out."""

import json
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.measure import FEMHEAT, Row, in_turn
from benchmarks.workloads import HERE
from femheat.examples import path_of

_CASES = HERE.parent / "validation" / "case_files"
_TARGET = 3  # times NGSolve's process, after femheat's own start-up


@dataclass(frozen=True)
class Race:
    """`settings` gives NGSolve's order, first cell and growth for each tolerance.

    They are the quickest that reached it among orders 2 to 4, growths of 2.5 to 8 and five or six first cells.
    """

    title: str
    case: Path
    edges: Mapping[str, list[float]]  # towards which NGSolve's cells shrink
    settings: Mapping[float, tuple[int, float, float]]
    references: Mapping[str, Mapping[str, float]]
    span: float  # of the temperatures

    def __call__(self, folder: Path, repeats: int) -> Iterator[Row]:
        for tolerance, (order, first, growth) in self.settings.items():
            (case := folder / "case.toml").write_text(
                f"mesh.tolerance = {tolerance}\noutput.fields = false\n{self.case.read_text(encoding='utf-8')}", "utf-8"
            )
            settings = json.dumps({"edges": self.edges, "order": order, "first": first, "growth": growth})
            commands: list[list[str | Path]] = [
                [*FEMHEAT, "run", case, "--out", folder / "out", "--json"],
                [sys.executable, HERE / "graded_peer.py", case, settings],
                [*FEMHEAT, "run", path_of("wall"), "--out", folder / "wall"],
            ]
            in_turn(commands, 1)  # fills the caches of compiled code
            ours, peer, start = in_turn(commands, repeats)
            errors = [self._error(json.loads(each.output)) for each in (ours, peer)]
            if not max(errors) <= tolerance:
                raise SystemExit(f"{self.title}: femheat and NGSolve are off by {errors}, above {tolerance:g}.")
            note = f"off by {errors[0]:.0e} and {errors[1]:.0e}; less {start.seconds:.2f} s of start-up"
            title, note = (re.sub("e-0", "e-", text) for text in (f"{self.title}, to {tolerance:.0e}", note))
            yield Row(title, ours.seconds - start.seconds, peer.seconds, "s", _TARGET, note)

    def _error(self, found: Mapping[str, Any]) -> float:
        return max(
            abs(found[group][name] - value) / (self.span if group == "probes" else abs(value))
            for group, values in self.references.items()
            for name, value in values.items()
        )


# The slab's reference is the check of the published case. The others are NGSolve's, on 125,000 unknowns or more.
_ROOF = dict(zip("ABCDEFGHI", (7.06417, 0.76129, 7.89719, 6.27229, 0.82750, 16.40786, 16.33356, 16.76717, 18.33366)))
RACES = {
    "slab": Race(
        "BESTEST slab",
        _CASES / "bestest-gc65b.toml",
        {"x": [6, 6.24], "y": [6, 6.24], "z": [0]},
        {1e-3: (3, 0.3, 3.5), 1e-4: (4, 0.1, 3.5)},
        {"heat_flow": {"floor": 2001.14 / 4}},
        20,
    ),
    "roof": Race(
        "ISO 10211 case 2",
        _CASES / "iso-10211-2.toml",
        {"x": [1.5, 15], "y": [1.5, 35, 36.5, 41.5]},
        {1e-3: (2, 5, 3.5), 1e-4: (3, 1.5, 3.5)},
        {"probes": _ROOF, "heat_flow": {"bottom": 9.49145}},
        17.6,
    ),
    "bar": Race(
        "ISO 10211 case 4",
        _CASES / "iso-10211-4.toml",
        {"x": [0.45, 0.55], "y": [0, 0.2], "z": [0.475, 0.525]},
        {1e-3: (2, 0.01, 3.5), 1e-4: (4, 0.01, 3.5)},
        {"probes": {"warmest": 0.804123}, "heat_flow": {"inside": 0.539988}},
        0.95,
    ),
    "chip": Race(
        "Chip on a spreader",
        HERE / "chip.toml",
        {"x": [15, 25], "y": [15, 25], "z": [3]},
        {1e-3: (2, 5, 8), 1e-4: (2, 0.7, 8)},
        {"probes": {"junction": 44.78096}},
        15,
    ),
}
