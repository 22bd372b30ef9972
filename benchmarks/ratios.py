"""femheat beside itself, or beside the least that it could take."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import FEMHEAT, Row, in_turn
from benchmarks.workloads import Workload
from femheat.examples import path_of


def start(folder: Path, repeats: int) -> Iterator[Row]:
    runs = [[*FEMHEAT, "run", str(path_of(name)), "--out", str(folder)] for name in ("wall", "pipe")]
    wall, pipe, bare = in_turn([*runs, [sys.executable, "-c", "import skfem"]], 2 * repeats + 1)
    yield Row("1d wall", wall.seconds, bare.seconds, "s", 3, "beside `import skfem`")
    yield Row("1d pipe with units and λ(T)", pipe.seconds, bare.seconds, "s", 3, "beside `import skfem`")


_ENCLOSURE = """
temperature_unit = "K"
mesh.size = 0.088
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
    yield Row("Sweep of 300 variants, two workers", two.seconds, one.seconds, "s", 1 / 1.7, note)


RATIOS = {"start": start, "enclosure": enclosure, "reduction": reduction, "sensitivity": sensitivity, "sweep": sweep}
