"""Result files. They are written aside and then moved into place, so that a failure destroys no earlier result."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from femheat.errors import InputError
from femheat.results.grid import FORMAT

SUMMARY, FIELD, PICTURE = "summary.json", "field.vtu", "temperature.png"
SERIES, STEPS, HISTORY, HISTORY_PICTURE = "field.pvd", "field.steps", "history.csv", "history.png"
TORNADO = "elasticity.png"
CHECKPOINT, UNFINISHED = "checkpoint.npz", "unfinished.femheat"
# All that a run may write. What a new run does not write again is removed, lest it pass for part of the new result.
RUN_FILES = (FIELD, PICTURE, SERIES, STEPS, HISTORY, HISTORY_PICTURE, TORNADO, CHECKPOINT, UNFINISHED)


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(str(path), f"cannot be written: {error.strerror}", "Choose another place, or make room.")


def check_writable(folder: Path) -> None:
    """Refuse a folder before the work whose result would go there."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise cannot_write(folder, error) from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(str(folder), "is not a folder that can be written to", "Choose another folder.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if all goes well."""
    aside = path.with_name(f".writing-{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield aside
        os.replace(aside, path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        if os.path.lexists(aside):
            aside.unlink()


@contextmanager
def staging(folder: Path, last: str, stale: tuple[str, ...]) -> Iterator[Path]:
    """An empty folder whose files move into `folder` if all goes well. The file `last` marks the set as complete."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as aside:
            yield Path(aside)
            promote(Path(aside), folder, last, stale)
    except OSError as error:
        raise cannot_write(folder, error) from None


def promote(source: Path, folder: Path, last: str, stale: tuple[str, ...]) -> None:
    """In a folder that holds no run of femheat's, a file of the same name is the user's, and stays."""
    ours = any((folder / name).exists() for name in (last, CHECKPOINT))
    for name in (last, *stale) if ours else ():
        remove(folder / name)
    for path in sorted(source.iterdir(), key=lambda path: path.name == last):
        os.replace(path, folder / path.name)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def plain(value: Any) -> Any:
    """The value in JSON's own types. What is undefined becomes null."""
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(plain(content), indent=2) + "\n")


def read_json(path: Path, remedy: str) -> dict[str, Any]:
    """One of femheat's own files, in a format that this version knows."""
    try:
        content = json.loads(path.read_text())
        version = content["format"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(str(path), "is missing or was not written by femheat", remedy) from None
    check_format(path, version)
    return content


def check_format(path: Path, version: object) -> None:
    if version != FORMAT:
        raise InputError(str(path), f"has format {version!r}, and this femheat reads {FORMAT}", "Upgrade femheat.")
