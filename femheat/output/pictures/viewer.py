"""Starts PyVista in a child process: without a working OpenGL driver, VTK takes its process down."""

import math
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from femheat.arrays import Array
from femheat.errors import FemheatError, InputError
from femheat.machine import child_environment, end_with
from femheat.output import files
from femheat.output.grid import FieldGrid
from femheat.output.pieces import field_file
from femheat.output.stream import step_path
from femheat.remedies import remedy_for_opengl

Frame = FieldGrid | Path
_SAME_TIME = 1e-6  # relative; so a time may be typed back from the seven digits that the remedy prints


@dataclass(frozen=True, eq=False)
class Still:
    """A picture of a solid. For each pixel, `shown` has the number of what it shows, or −1.

    Some points lie at `places` in it, if they are seen. `axes` has the directions of x, y and z on the paper.
    """

    picture: Array
    shown: Array
    places: Array
    is_seen: Array
    axes: Array


def view(folder: Path, picture: Path | None = None, animation: Path | None = None, time: float | None = None) -> None:
    """Show the result in a folder: in a window, or as a picture of its last field, or as an animation."""
    summary = files.read_json(folder / files.SUMMARY, "Give the folder of a finished `femheat run`.")
    if time is not None:
        summary["times"] = _times_until(summary.get("times", ()), time)
    frames = [step_path(folder, index) for index in range(len(summary.get("times", ())))] or [folder / files.FIELD]
    if not field_file(frames[-1]).is_file():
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
    in_viewer("scene", "show", frames, summary, path)


def in_viewer(module: str, function: str, *arguments: Any) -> Any:
    """Call a function of this package in the child. It goes by its name, so that PyVista is not loaded here."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({os.getpid()})"]
    child = subprocess.run(
        command, input=pickle.dumps((module, function, arguments)), capture_output=True, env=child_environment()
    )
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().splitlines()[-1:] if child.returncode == 1 else []
        raise FemheatError(
            "view",
            ": ".join([f"PyVista failed with status {child.returncode}", *said]),
            "" if said else remedy_for_opengl(),
        )
    if isinstance(answer := pickle.loads(child.stdout), Exception):
        raise answer
    return answer


def serve(parent: int) -> None:
    """The child's side."""
    end_with(parent)
    with os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # whatever VTK prints must not get into the answer
        module, function, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = getattr(import_module(f"{__package__}.{module}"), function)(*arguments)
        except (FemheatError, OSError) as error:
            answer = error
        pickle.dump(answer, replies)
