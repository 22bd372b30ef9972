"""The names of femheat's files, and how one file is written: aside, and then moved into place."""

import errno
import json
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from femheat.errors import InputError

Answer = TypeVar("Answer")
FORMAT = 1  # of every file but checkpoints and the journals of sweeps, which have their own

SUMMARY, FIELD, PICTURE, TORNADO = "summary.json", "field.vtu", "temperature.png", "elasticity.png"
SERIES, STEPS, HISTORY, HISTORY_PICTURE = "field.pvd", "field.steps", "history.csv", "history.png"
LINES, FIT, FIT_PICTURE, RESIDUALS = "lines.csv", "fit.json", "fit.png", "residuals.csv"
LINES_PICTURE, NETWORK, IMPEDANCE_PICTURE = "lines.png", "network.cir", "impedance.png"
CHECKPOINT, UNFINISHED = "checkpoint.npz", "unfinished.femheat"
MODEL, RESPONSE, RESPONSE_PICTURE = "model.json", "response.csv", "response.png"
STEP_PICTURE, FREQUENCY_PICTURE, VERIFICATION_PICTURE = "step.png", "frequency.png", "verification.png"
SWEEP_TABLE, JOURNAL, SWEEP_PICTURE = "sweep.csv", "sweep.jsonl", "sweep.png"
CURVES, ZOOM_PICTURE, FLUX_PICTURE = ".femheat-curves.json", "zoom.png", "heat_flux.png"
REPORT, MODEL_PICTURE = "report.html", "model.png"
PIECED_FIELD, PIECES = "field.pvtu", "field.pieces"  # in place of FIELD, where several processes write
FOLDERS = (STEPS, PIECES)
ASIDE = ".writing-"  # starts the name of a file that is not whole yet

# Seconds between tries. On Windows a virus scanner or a sync client holds a file for a moment; a spreadsheet for good.
RETRY_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


@dataclass(frozen=True)
class FileSet:
    """All that one command may write. The file `marker` is there only while the set is whole."""

    marker: str
    others: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.marker, *self.others


RUN = FileSet(
    SUMMARY,
    (
        FIELD,
        PICTURE,
        SERIES,
        STEPS,
        HISTORY,
        HISTORY_PICTURE,
        TORNADO,
        CHECKPOINT,
        LINES,
        LINES_PICTURE,
        FIT,
        FIT_PICTURE,
        RESIDUALS,
        CURVES,
        ZOOM_PICTURE,
        FLUX_PICTURE,
        REPORT,
        PIECED_FIELD,
        PIECES,
    ),
)
REDUCTION = FileSet(
    MODEL,
    (
        STEP_PICTURE,
        FREQUENCY_PICTURE,
        VERIFICATION_PICTURE,
        RESPONSE,
        RESPONSE_PICTURE,
        NETWORK,
        IMPEDANCE_PICTURE,
        REPORT,
    ),
)
SWEEP = FileSet(SWEEP_TABLE, (JOURNAL, SWEEP_PICTURE, REPORT))
CHECK = FileSet(MODEL_PICTURE, ())


def cannot_write(path: Path, error: OSError) -> InputError:
    remedy = "Choose another place, or make room."
    if is_held(error):
        remedy = "Close the program that has it open, or choose another place."
    return InputError(str(path), f"cannot be written: {error.strerror or error}", remedy)


def is_held(error: OSError) -> bool:
    """Whether another program may have the file open. Windows reports that as a lack of permission."""
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def patiently(action: Callable[..., Answer], *arguments: Any) -> Answer:
    """Do something to a file, trying again for some seconds while another program holds it."""
    for wait in RETRY_WAITS:
        try:
            return action(*arguments)
        except OSError as error:
            if not is_held(error):
                raise
        time.sleep(wait)
    return action(*arguments)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if all goes well."""
    aside = path.with_name(f"{ASIDE}{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield aside
        patiently(os.replace, aside, path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            aside.unlink(missing_ok=True)


def append(path: Path, text: str, tail: str = "") -> None:
    """Add text to a file that ends with `tail`, before that tail. On a full disk the file stays as it was."""
    ending, added = tail.encode(), (text + tail).encode()
    try:
        with patiently(lambda: path.open("r+b", buffering=0)) as file:
            start = file.seek(-len(ending), os.SEEK_END)
            try:
                # One write, so that a kill leaves no half line.
                if file.write(added) < len(added):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            except OSError:
                file.seek(start)
                file.write(ending)
                file.truncate()
                raise
    except OSError as error:
        raise cannot_write(path, error) from None


def plain(value: Any) -> Any:
    """The value in JSON's own types. What is undefined becomes null."""
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == float and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def inert(cell: Any) -> Any:
    """For a table. A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]", cell) else cell


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(as_json(content) + "\n")


def as_json(value: Any, indent: str = "") -> str:
    """A key to a line, and each list on one. Python's own indenting takes seconds over a year of outputs."""
    if isinstance(value, dict) and value:
        inner = indent + "  "
        lines = (f"{inner}{json.dumps(str(name))}: {as_json(entry, inner)}" for name, entry in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    with suppress(TypeError, ValueError):  # it is seldom other than plain
        return json.dumps(value, allow_nan=False)
    return json.dumps(plain(value))


def read_json(path: Path, remedy: str) -> dict[str, Any]:
    """One of femheat's own files, in a format that this version knows."""
    try:
        content = json.loads(path.read_text())
        version = content["format"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(str(path), "is missing or was not written by femheat", remedy) from None
    check_format(path, version)
    return content


def check_format(path: Path, version: object, newest: int = FORMAT) -> None:
    if version not in range(1, newest + 1):
        cause = f"has format {version!r}, and the newest that this femheat reads is {newest}"
        raise InputError(str(path), cause, "Upgrade femheat.")
