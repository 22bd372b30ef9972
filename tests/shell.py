"""Runs the command line in a scratch folder, as a user would."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "femheat"]
CAN_FORK = sys.platform == "linux"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and limits of POSIX")
# A case that runs until it is stopped.
ENDLESS = """geometry = { kind = "wall", layers = [{ name = "a", thickness = 0.24 }] }
regions.a = { conductivity = 0.8, heat_capacity = 1.6e6 }
boundaries.left.temperature = 20
time = { initial = 0, end = 1e7, step = 1, every = 100 }
"""


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def _run_forked(folder, arguments, outputs):
    from femheat.cli import main

    os.chdir(folder)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = ["femheat", *arguments]
    main()


def _forked(folder, arguments):
    """A process of its own, from a server that has loaded the libraries already. That saves most of its time."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["femheat.cli.app", "femheat.simulation.solve", "matplotlib.figure", "meshio", "pint"]
    )
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("stdout", "stderr")]
        process = context.Process(target=_run_forked, args=(folder, arguments, outputs))
        process.start()
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


@dataclass
class Shell:
    folder: Path
    started: list = field(default_factory=list)

    def __call__(self, *arguments, status=0, **options):
        """`options`, such as `env`, are those of subprocess.run."""
        arguments = list(map(str, arguments))
        if options or not CAN_FORK:
            done = subprocess.run([*COMMAND, *arguments], cwd=self.folder, capture_output=True, text=True, **options)
        else:
            done = _forked(self.folder, arguments)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def start(self, *arguments, **options):
        """A command that runs on, in a process group of its own as a terminal would give it."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        # If the tests run as a background job, Ctrl-C is ignored, and children would inherit that.
        pipes["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        self.started.append(subprocess.Popen([*COMMAND, *map(str, arguments)], cwd=self.folder, **pipes | options))
        return self.started[-1]

    def case(self, text, name="case.toml"):
        (self.folder / name).write_text(text, encoding="utf-8")
        return name

    def json(self, name="out/summary.json"):
        return json.loads((self.folder / name).read_text())
