"""One solve on several processes, beside one process and beside the threaded solve. It needs the extra `mpi`."""

import json
import os
import re
import shlex
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import FEMHEAT, Row, Run, in_turn
from femheat.machine import local_cores

_PACKAGE = """
temperature_unit = "C"
length_unit = "mm"
mesh = { size = 1, estimate = false }
regions = { mould.conductivity = 1.5, die = { conductivity = 140, power = 20 } }
boundaries.bottom.temperature = 40
boundaries.top.convection = { h = 25, ambient = 20 }
contacts = [{ between = ["die", "mould"], resistance = 1e-4 }]
probes.junction = [30.3, 33.1, 31.7]
[geometry]
kind = "composite"
model = "3d"
parts = [
    { name = "mould", x = [0, 64], y = [0, 64], z = [0, 64] },
    { name = "die", x = [16, 44], y = [20, 48], z = [24, 40] },
]
"""
_RADIATING = _PACKAGE.replace("1.5", '"1.4 + 0.004 * T"').replace(
    "contacts", "boundaries.top.radiation = { emissivity = 0.9, ambient = 20 }\ncontacts"
)


def launcher(count: int) -> list[str]:
    """With more processes than cores, MPICH's throttle lets those that wait give way."""
    throttle = f"MPIR_CVAR_CH4_PROGRESS_THROTTLE={int(count > local_cores())}"
    return ["env", throttle, *shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(count)]


def _shared(title: str, case: str, folder: Path, repeats: int) -> Iterator[Row]:
    (folder / "case.toml").write_text(case)
    serial = [*FEMHEAT, "run", str(folder / "case.toml"), "--out", str(folder / "out"), "--json"]
    commands = {
        count: ["env", "PETSC_OPTIONS=-ksp_converged_reason", *launcher(count), *serial, "--mpi"]
        for count in (1, 2, 4, 8)
    }
    in_turn([serial], 1)  # fills the caches of compiled code
    threaded, one, two = in_turn([serial, commands[1], commands[2]], repeats)
    four, eight = in_turn([commands[4], commands[8]], 1)
    summary = json.loads(threaded.output)
    for shared in (one, two, four, eight):
        junction = json.loads(shared.output[shared.output.index("{") :])["probes"]["junction"]
        if not abs(junction - summary["probes"]["junction"]) < 1e-6 * junction:
            raise SystemExit(
                f"The junction is at {junction} with --mpi, and at {summary['probes']['junction']} without."
            )
    note = f"beside one process; {summary['unknowns']:,} unknowns"
    yield Row(f"{title}: two processes", two.seconds, one.seconds, "s", 0.65, note)
    yield Row(f"{title}: two processes", two.seconds, threaded.seconds, "s", 1.5, "beside the threaded solve")
    yield Row(
        f"{title}: the largest of four", four.megabytes, threaded.megabytes, "MB", 0.4, "beside the threaded solve"
    )
    yield Row(f"{title}: the largest of eight", eight.megabytes, threaded.megabytes, "MB")
    yield Row(f"{title}: eight processes", _iterations(eight), _iterations(one), "iterations", 4 / 3, "beside one")


def _iterations(run: Run) -> int:
    return sum(map(int, re.findall(r"Linear solve .* iterations (\d+)", run.output)))


SHARED: dict[str, Callable[[Path, int], Iterator[Row]]] = {
    "mpi": partial(_shared, "Package", _PACKAGE),
    "mpi-nonlinear": partial(_shared, "With λ(T) and radiation", _RADIATING),
}
