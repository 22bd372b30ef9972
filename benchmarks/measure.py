"""Times whole processes."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

FEMHEAT = [sys.executable, "-m", "femheat"]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str


@dataclass(frozen=True)
class Row:
    """One line of the table. A ratio above its target is a miss."""

    what: str
    ours: float
    peer: float
    unit: str
    target: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.ours / self.peer


def run(command: Sequence[str | Path], timeout: float = 3600) -> Run | None:
    """The wall time and peak memory of a command, or None if it outlasts the timeout."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=output, stderr=errors)
        watchdog = threading.Timer(timeout, child.kill)
        watchdog.start()
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, status
        watchdog.cancel()
        if seconds >= timeout:
            return None
        output.seek(0)
        errors.seek(0)
        if status:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors.read()}")
        return Run(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024), output.read())


def in_turn(commands: Sequence[Sequence[str | Path]], repeats: int) -> list[Run]:
    """The medians of each command. They take turns, so that a slow spell of the machine meets them all."""
    rounds = [[run(command) for command in commands] for _ in range(repeats)]
    medians = []
    for runs in zip(*rounds):
        seconds, megabytes = (
            statistics.median(getattr(each, name) for each in runs) for name in ("seconds", "megabytes")
        )
        medians.append(Run(seconds, megabytes, runs[-1].output))
    return medians
