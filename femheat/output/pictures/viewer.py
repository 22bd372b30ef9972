"""Starts PyVista in a child process: without a working OpenGL driver, VTK takes its process down."""

import math
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from femheat.errors import FemheatError, InputError
from femheat.output import files
from femheat.output.grid import FieldGrid
from femheat.output.stream import step_path
from femheat.remedies import remedy_for_opengl

Frame = FieldGrid | Path
PICKLED_ERROR = 2  # the child's exit status when it has written an error to its output
_SAME_TIME = 1e-6  # relative; so a time may be typed back from the seven digits that the remedy prints


def view(folder: Path, picture: Path | None = None, animation: Path | None = None, time: float | None = None) -> None:
    """Show the result in a folder: in a window, or as a picture of its last field, or as an animation."""
    summary = files.read_json(folder / files.SUMMARY, "Give the folder of a finished `femheat run`.")
    if time is not None:
        summary["times"] = _times_until(summary.get("times", ()), time)
    frames = [step_path(folder, index) for index in range(len(summary.get("times", ())))] or [folder / files.FIELD]
    if not frames[-1].is_file():
        raise InputError(str(folder), "holds no field", "Run the case without output.fields = false.")
    if animation is not None:
        if "times" not in summary or animation.suffix.lower() != ".gif":
            raise InputError(
                "--animation", "needs a transient result, and a name that ends in .gif", "Or use --screenshot."
            )
        with files.replacing(animation) as aside:
            _render(frames, summary, aside)
    if picture is not None:
        screenshot(frames, summary, picture)
    if picture is None and animation is None:
        if _headless():
            raise InputError("view", "there is no display to open a window on", "Use --screenshot FILE.")
        _render(frames, summary, None)


def _times_until(times: Sequence[float], end: float) -> list[float]:
    nearest = min(times, key=lambda time: abs(time - end), default=None)
    if nearest is None or not math.isclose(nearest, end, rel_tol=_SAME_TIME):
        remedy = "The result is steady." if nearest is None else f"The nearest is {nearest:.7g} s."
        raise InputError("--time", f"{end:g} s is no output time", remedy)
    return [time for time in times if time <= nearest]


def screenshot(frames: Sequence[Frame], summary: Mapping[str, Any], path: Path) -> None:
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise InputError(str(path), "is no kind of picture that PyVista writes", "End the name with .png or .jpg.")
    with files.replacing(path) as aside:
        _render(frames, summary, aside)


def _headless() -> bool:
    return sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _render(frames: Sequence[Frame], summary: Mapping[str, Any], path: Path | None) -> None:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-c", f"from femheat.output.pictures.scene import serve; serve({os.getpid()})"]
    child = subprocess.run(command, input=pickle.dumps((frames, summary, path)), capture_output=True, env=environment)
    if child.returncode == PICKLED_ERROR:
        raise pickle.loads(child.stdout)
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().splitlines()[-1:] if child.returncode == 1 else []
        raise FemheatError(
            "view", ": ".join([f"PyVista failed with status {child.returncode}", *said]), remedy_for_opengl()
        )
