"""Case files: TOML in, a Problem out."""

import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from femheat.errors import InputError, shorten
from femheat.problem.kinds import geometry_of_case
from femheat.problem.problem import Problem
from femheat.problem.text import read_text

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
        keys = tomllib.loads(text)
        _anchor_paths(keys, path.absolute().parent)
    except RecursionError:
        raise InputError(str(path), "its brackets are nested too deeply", "Check the file.") from None
    except ValueError as error:
        raise InputError(str(path), f"is not valid TOML: {error}", _remedy(text, str(error))) from None
    if isinstance(keys.get("geometry"), dict):
        keys["geometry"] = geometry_of_case(keys["geometry"], path.absolute().parent, builders, allow_scripts)
    return Problem(**keys)


def _anchor_paths(node: Any, folder: Path) -> None:
    if isinstance(node, dict) and "value" in node and isinstance(node.get("file"), str):
        node["file"] = str(folder / node["file"].replace("\\", "/"))
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        if isinstance(child, dict | list):
            _anchor_paths(child, folder)


def _remedy(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    hints = (
        (r"[\u00a0\u202f]", "It has a no-break space: type the spaces again."),
        (r"[“”‘’„]", 'Use straight quotes: ".'),
        (r'"[^"]*\\', "Write paths with / or in single quotes."),
        (r"=\s*-?\d+,\d", "Write decimals with a point, not a comma."),
        (r"""^\[*[^=#"']*([^\x00-\x7f]|\w \w)""", 'Put a name with spaces or accents in quotes: [regions."béton"].'),
        (r"=\s*[-\d.]+\s*[^\W\d_]", 'Put a number with a unit in quotes: "40 mm".'),
    )
    hint = next((hint for pattern, hint in hints if re.search(pattern, line[:500])), "Correct that line.")
    return f"The line is {shorten(line)}. {hint}" if line else "Check for an unclosed bracket or quote."
