"""The problems that femheat and NGSolve both solve."""

import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measure import FEMHEAT, Row, in_turn, run

HERE = Path(__file__).parent
AGREEMENT = 1e-6  # of the range of temperatures
_FILE = """
temperature_unit = "K"
geometry = { kind = "file", path = "mesh.msh" }
output = { fields = false }
mesh.estimate = false
"""
INCLUSION = """
regions.matrix = { conductivity = 1.5, heat_capacity = 2.0e6 }
regions.grain = { conductivity = 75, heat_capacity = 3.5e6, source = 5e3 }
boundaries = { hot.temperature = 400, cold.temperature = 300 }
"""
_ROD = """
regions = { matrix.conductivity = 1.5, grain.conductivity = 300 }
boundaries = { hot.temperature = 400, cold.temperature = 300 }
"""
_SHELL = """
parameters = { lining = 1.1, casing = 0.3, b = 0.002 }
regions = { lining.conductivity = "lining * (1 + b*T)", casing.conductivity = "casing * (1 + b*T)" }
boundaries = { hot.temperature = 1200, cold.radiation = { emissivity = 0.8, ambient = 300 } }
"""


@dataclass(frozen=True)
class Workload:
    title: str
    shape: str
    size: float
    case: str

    def prepare(self, folder: Path) -> list[str | Path]:
        """Write the mesh and the case, and return femheat's command."""
        folder.mkdir(exist_ok=True)
        run([sys.executable, HERE / "meshes.py", self.shape, str(self.size), folder])
        (folder / "case.toml").write_text(_FILE + self.case)
        return [*FEMHEAT, "run", folder / "case.toml", "--out", folder / "out", "--json"]

    def __call__(self, folder: Path, repeats: int) -> Iterator[Row]:
        command = self.prepare(folder)
        run(command)  # fills the caches of compiled code, as the trials below do for the peer
        trials: dict[str, float] = {}
        # The likeliest winner goes first, since the others are stopped once they have lost.
        for setup in ("direct", "multigrid", "bddc") if "time =" in self.case else ("bddc", "multigrid", "direct"):
            trial = run([sys.executable, HERE / "peer.py", folder, setup], 1.1 * min(trials.values(), default=1000))
            trials |= {setup: trial.seconds} if trial else {}
        best = min(trials, key=lambda setup: trials[setup])
        (checked := folder / "checked.toml").write_text(_FILE.replace("mesh.estimate = false", "") + self.case)
        commands: list[list[str | Path]] = [command, [sys.executable, HERE / "peer.py", folder, best]]
        if "time =" not in self.case:
            commands.append([checked if part == folder / "case.toml" else part for part in command])
        ours, peer, *with_estimate = in_turn(commands, repeats)
        summary = json.loads(ours.output)
        check_agreement(summary, json.loads(peer.output.splitlines()[-1]))
        note = f"{summary['unknowns']:,} unknowns; NGSolve with {best}"
        yield Row(self.title, ours.seconds, peer.seconds, "s", 0.4, note)
        yield Row(f"{self.title}, memory", ours.megabytes, peer.megabytes, "MB", 1.0)
        for own in with_estimate:
            yield Row(f"{self.title}, with its estimate", own.seconds, peer.seconds, "s", 1.0)


def check_agreement(summary: dict, means: dict[str, float]) -> None:
    def last(value: float | list[float]) -> float:
        return value[-1] if isinstance(value, list) else value

    regions = summary["regions"]
    spread = max(last(own["max"]) for own in regions.values()) - min(last(own["min"]) for own in regions.values())
    for name, own in regions.items():
        if not abs(last(own["mean"]) - means[name]) <= AGREEMENT * spread:
            raise SystemExit(f"The mean of {name} is {last(own['mean'])} in femheat and {means[name]} in NGSolve.")


def _steps(count: int) -> str:
    return f"time = {{ initial = 300, end = {count * 500}, outputs = [{count * 500}], step = 500 }}"


WORKLOADS = {
    "steady": Workload("Steady 3d, inclusion", "cube", 0.022, INCLUSION),
    "rod": Workload("Steady 3d, rod of contrast 200", "rod", 0.022, _ROD),
    "shell": Workload("Steady curved shell, λ(T) and radiation", "shell", 0.041, _SHELL),
    "transient-2d": Workload("Transient 2d, 200 steps", "square", 0.0043, INCLUSION + _steps(200)),
    "transient-3d": Workload("Transient 3d, 100 steps", "cube", 0.0385, INCLUSION + _steps(100)),
}
