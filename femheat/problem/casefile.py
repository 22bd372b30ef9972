"""Case files: TOML in, a Problem out."""

from os import PathLike
from pathlib import Path
from typing import Any

import tomli

from femheat.errors import InputError
from femheat.problem.kinds import geometry_of_case
from femheat.problem.problem import Problem
from femheat.problem.typos import check_path, toml_remedy
from femheat.values.text import read_text

MAX_BYTES = 5 * 10**6


def load(
    path: str | PathLike[str], *, builders: str | PathLike[str] | None = None, allow_scripts: bool = False
) -> Problem:
    """Read a case file. Paths in it are relative to it.

    The file alone never runs code. `builders` is a folder of Python files that add kinds of geometry, and
    `allow_scripts` lets its geometry be a .geo script.
    """
    path = Path(path)
    text = read_text(path, "", MAX_BYTES)
    try:
        keys = tomli.loads(text)
        _anchor_paths(keys, path.absolute().parent)
    except InputError:
        raise
    except RecursionError:
        raise InputError(str(path), "its brackets are nested too deeply", "Check the file.") from None
    except ValueError as error:
        raise InputError(str(path), f"is not valid TOML: {error}", toml_remedy(text, str(error))) from None
    if isinstance(keys.get("geometry"), dict):
        keys["geometry"] = geometry_of_case(keys["geometry"], path.absolute().parent, builders, allow_scripts)
    return Problem(**keys)


def _anchor_paths(node: Any, folder: Path) -> None:
    if isinstance(node, dict) and "value" in node and isinstance(node.get("file"), str):
        check_path(node["file"], "file")
        node["file"] = str(folder / node["file"].replace("\\", "/"))
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        if isinstance(child, dict | list):
            _anchor_paths(child, folder)
