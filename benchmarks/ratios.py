"""femheat beside itself, or beside the least that it could take."""

import json
import statistics
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.measure import FEMHEAT, Row, in_turn
from benchmarks.workloads import HERE, WORKLOADS, Workload
from femheat.examples import path_of


def start(folder: Path, repeats: int) -> Iterator[Row]:
    runs = [[*FEMHEAT, "run", str(path_of(name)), "--out", str(folder)] for name in ("wall", "pipe")]
    wall, pipe, bare = in_turn([*runs, [sys.executable, "-c", "import skfem"]], 2 * repeats + 1)
    yield Row("1d wall", wall.seconds, bare.seconds, "s", 3, "beside `import skfem`")
    yield Row("1d pipe with units and λ(T)", pipe.seconds, bare.seconds, "s", 3, "beside `import skfem`")


_ENCLOSURE = """
temperature_unit = "K"
mesh = { size = 0.088, estimate = false }
regions = { heater = { conductivity = 20, power = 3e4 }, case.conductivity = 0.5 }
boundaries.outer.radiation = { emissivity = 0.5, ambient = 300 }
enclosures = [{ surfaces = { gap_heater = 0.8, gap_case = 0.5 } }]
output.fields = false
[geometry]
kind = "sphere"
model = "3d"
inner_radius = 0.4
layers = [
    { name = "heater", thickness = 0.1 },
    { name = "gap", thickness = 0.4, void = true },
    { name = "case", thickness = 0.1 },
]
"""


def enclosure(folder: Path, repeats: int) -> Iterator[Row]:
    """Two concentric spheres with 6,760 faces between them, beside the same mesh with convection in the gap."""
    plain = _ENCLOSURE.replace("enclosures =", "boundaries.gap.convection = { h = 50, ambient = 1100 }\n#")
    for name, text in (("enclosure", _ENCLOSURE), ("plain", plain)):
        (folder / f"{name}.toml").write_text(text)
    ours, peer = in_turn(
        [[*FEMHEAT, "run", folder / f"{name}.toml", "--out", folder] for name in ("enclosure", "plain")], repeats
    )
    yield Row("3d enclosure of 6,760 faces", ours.seconds, peer.seconds, "s", note="beside the same mesh without it")
    yield Row("3d enclosure, memory", ours.megabytes, peer.megabytes, "MB")


def reduction(folder: Path, repeats: int) -> Iterator[Row]:
    command = [*FEMHEAT, "reduce", str(path_of("heater")), "--out", str(folder), "--verify", "power=2%", "--json"]
    checked = json.loads(in_turn([command], 1)[0].output)["verification"]
    yield Row("Heater, projected model: error", 100 * checked["error"], 100, "%", 0.01, "of the response to a 2 % step")
    note = f"of the full transient's; {checked['speed_up']:,.0f} times as fast"
    yield Row("Heater, projected model: time", 100 / checked["speed_up"], 100, "%", 0.001, note)


_TEN = """
temperature_unit = "K"
parameters = { a = 1.5, b = 75, q = 5e3, hot = 400, h = 20, air = 300, sun = 200, gap = 1e-3, c = 0.5, room = 290 }
geometry = { kind = "file", path = "mesh.msh" }
mesh.estimate = false
regions.matrix = { conductivity = "a", loss = { coefficient = "c", ambient = "room" } }
regions.grain = { conductivity = "b", source = "q" }
boundaries = { hot.temperature = "hot", cold = { flux = "sun", convection = { h = "h", ambient = "air" } } }
contacts = [{ between = ["matrix", "grain"], resistance = "gap" }]
probes.centre = [0.5, 0.5, 0.5]
"""


def sensitivity(folder: Path, repeats: int) -> Iterator[Row]:
    command = Workload("", "cube", 0.0385, "").prepare(folder)
    (folder / "case.toml").write_text(_TEN)
    ours, plain = in_turn([[*command, "--sensitivity"], command], repeats)
    yield Row("Ten elasticities, 3d", ours.seconds, plain.seconds, "s", 2, "beside the plain solve")


def sweep(folder: Path, repeats: int) -> Iterator[Row]:
    command = [
        *FEMHEAT,
        "sweep",
        str(path_of("composite")),
        "--vary",
        "alpha=0.8:1.2:300",
        "--out",
        str(folder),
        "--no-plot",
    ]
    two, one = in_turn([[*command, "--workers", count] for count in "21"], 1)
    note = f"beside one worker: {one.seconds / two.seconds:.2f} times the throughput"
    yield Row("Sweep of 300 checked variants, two workers", two.seconds, one.seconds, "s", 1 / 1.7, note)


def growth(folder: Path, repeats: int) -> Iterator[Row]:
    steady = WORKLOADS["steady"]
    commands = [replace(steady, size=0.0100).prepare(folder / "large"), steady.prepare(folder / "small")]
    large, small = in_turn(commands, repeats)
    counts = [json.loads(each.output)["unknowns"] for each in (large, small)]
    note = f"{counts[0]:,} beside {counts[1]:,} unknowns"
    yield Row("Ten times the unknowns", large.seconds, small.seconds, "s", 13, note)
    yield Row("Ten times the unknowns, memory", large.megabytes, small.megabytes, "MB", 11)


def contact(folder: Path, repeats: int) -> Iterator[Row]:
    plain, commands = WORKLOADS["steady"].prepare(folder), {}
    for index, (name, law) in enumerate(
        {"α contact": "ratio = 0.9", "Contact resistance": "resistance = 1e-3"}.items()
    ):
        added = f'contacts = [{{ between = ["matrix", "grain"], {law} }}]'
        (case := folder / f"{index}.toml").write_text((folder / "case.toml").read_text() + added)
        commands[name] = [case if part == folder / "case.toml" else part for part in plain]
    *runs, bonded = in_turn([*commands.values(), plain], repeats)
    for name, own in zip(commands, runs):
        yield Row(name, own.seconds, bonded.seconds, "s", 1.3, "beside the steady 3d inclusion")


def phases(folder: Path, repeats: int) -> Iterator[Row]:
    WORKLOADS["steady"].prepare(folder)
    rounds = [json.loads(in_turn([[sys.executable, HERE / "phases.py", folder]], 1)[0].output) for _ in range(repeats)]
    seconds = {name: statistics.median(each[name] for each in rounds) for name in rounds[0]}
    solve = seconds.pop("solve")
    for name, own in seconds.items():
        yield Row(name, own, solve, "s", 1 if name.startswith("Reading") else None, "beside the solve alone")


RATIOS = {each.__name__: each for each in (growth, contact, phases, start, enclosure, reduction, sensitivity, sweep)}
