"""Transient jobs with their error bars, in units of a run of a plain wall; and beside a script for that job alone."""

import json
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np

from benchmarks.measure import FEMHEAT, Row, in_turn
from benchmarks.workloads import HERE
from femheat.examples import path_of
from validation.exact.borehole import CylindricalSource
from validation.exact.laminate import Material
from validation.exact.neumann import Freezing

_FINENESSES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)


@dataclass(frozen=True)
class Job:
    """The `reference` of the result at `key` is exact; or a fineness, from which the script extrapolates."""

    name: str
    target: float  # plain walls
    key: tuple[str | int, ...]
    accuracy: float  # that both must reach, as a part of the reference
    reference: float | int

    def __call__(self, folder: Path, repeats: int) -> Iterator[Row]:
        case = shutil.copy(HERE / "jobs" / f"{self.name}.toml", folder)
        _write_weather(folder)

        def script(fineness: int) -> list[str | Path]:
            return [sys.executable, HERE / "volumes.py", self.name, str(fineness), folder]

        def answer(fineness: int) -> float:
            return float(in_turn([script(fineness)], 1)[0].output)

        right = self.reference
        if isinstance(right, int):
            right = (4 * answer(right) - answer(right // 2)) / 3
        fineness = next(each for each in _FINENESSES if abs(answer(each) / right - 1) <= self.accuracy)
        commands: list[list[str | Path]] = [
            [*FEMHEAT, "run", case, "--out", folder / "out"],
            [*FEMHEAT, "run", path_of("wall"), "--out", folder / "wall"],
            script(fineness),
        ]
        ours, wall, peer = in_turn(commands, repeats)
        summary = json.loads((folder / "out" / "summary.json").read_text())
        found, bar = (reduce(getitem, self.key, tree) for tree in (summary, summary["error"]))
        if not abs(found / right - 1) <= self.accuracy:
            raise SystemExit(f"{summary['title']}: femheat gives {found}, and the reference is {right}.")
        note = (
            f"off by {abs(found / right - 1):.0e}, bar {abs(bar / right):.0e}; to {self.accuracy:.0e} the script takes "
        )
        note = re.sub("e-0", "e-", note) + f"{peer.seconds / wall.seconds:.2g} walls"
        yield Row(summary["title"], ours.seconds, wall.seconds, "s", self.target, note)


def _write_weather(folder: Path) -> None:
    """Seasons, days, and spells of a few days at random."""
    hours = np.arange(8761)
    spells = np.convolve(np.random.default_rng(1).normal(size=len(hours)), np.exp(-np.arange(300) / 60))[: len(hours)]
    air = 9 - 11 * np.cos(2 * np.pi * hours / 8760) - 4 * np.cos(2 * np.pi * hours / 24) + 0.7 * spells
    np.savetxt(folder / "weather.csv", np.c_[3600 * hours, air], ["%d", "%.1f"], ",", header="t,air", comments="")


_SIX = """
temperature_unit = "C"
parameters = { k = 45, c = 3.8e6, h = 900, water = 30, e = 0.8, start = 850 }
geometry = { kind = "cylinder", model = "axisymmetric", length = 0.05, layers = [{ name = "bar", thickness = 0.02 }] }
regions.bar = { conductivity = "LAW", heat_capacity = "c" }
boundaries.outer.convection = { h = "h", ambient = "water" }
boundaries.top.TOP
time = { initial = "start", end = 120 }
probes.core = [0, 0]
"""
_TOPS = {
    "linear": ("k", 'convection = { h = "200 * e", ambient = 30 }'),
    "nonlinear": ("k * (1 - T/2500)", 'radiation = { emissivity = "e", ambient = 30 }'),
}


def derivatives(folder: Path, repeats: int) -> Iterator[Row]:
    for kind, (law, top) in _TOPS.items():
        (case := folder / "case.toml").write_text(_SIX.replace("LAW", law).replace("TOP", top))
        plain: list[str | Path] = [*FEMHEAT, "run", case, "--out", folder / "out"]
        ours, peer = in_turn([[*plain, "--sensitivity"], plain], repeats)
        yield Row(f"Six derivatives of a {kind} quench, 2d", ours.seconds, peer.seconds, "s", 3, "beside the plain run")


def fit(folder: Path, repeats: int) -> Iterator[Row]:
    """The data are the exact cylindrical source with noise, as many and as far apart as those of a real test."""
    case, times = shutil.copy(HERE / "jobs" / "borehole.toml", folder), np.arange(4740, 321601, 60)
    water = 14.7 + 50 * (0.07 + CylindricalSource(0.1, 2.06, 2.26e6).rise(times))
    water += np.random.default_rng(1).normal(0, 0.1, len(times))
    np.savetxt(folder / "test.csv", np.c_[times, water], ["%d", "%.2f"], ",", header="t,water", comments="")
    ours, peer = in_turn([[*FEMHEAT, command, case, "--out", folder / command] for command in ("fit", "run")], repeats)
    found = json.loads((folder / "fit" / "fit.json").read_text())["parameters"]["k"]
    if not abs(found["value"] - 2.06) <= 4 * found["std"]:
        raise SystemExit(f"The fit gives {found['value']}, and the data were made with 2.06.")
    yield Row("Fit of a borehole test, with its picture", ours.seconds, peer.seconds, "s", 20, "beside the plain run")


_NEUMANN = Freezing(Material(2.2, 2.1e6), Material(0.6, 2.1e6), 3.34e8, -12, 0, 4).heat_flow(43200)
_ALL = (
    Job("year", 5, ("heat_flow", "left", -1), 1e-4, 128),
    Job("plate", 4, ("regions", "steel", "mean", 10), 1e-4, 16),
    Job("freezing", 6, ("heat_flow", "left", -1), 1e-3, _NEUMANN),
    Job("section", 10, ("regions", "steel", "mean", 10), 1e-3, 4),
    Job("wax", 30, ("energy", "stored"), 1e-3, 6),
    Job("laser", 150, ("probes", "spot", -1), 1e-2, 16),
)
JOBS = {job.name: job for job in _ALL} | {"derivatives": derivatives, "fit": fit}
