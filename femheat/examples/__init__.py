"""The shipped case files."""

import tomllib
from pathlib import Path

from femheat.errors import InputError, choices
from femheat.problem.casefile import load
from femheat.problem.problem import Problem


def _paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def titles() -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in _paths().items()}


def path_of(name: str) -> Path:
    if name not in _paths():
        raise InputError("example", f"there is no example {name!r}", choices(name, _paths(), "examples"))
    return _paths()[name]


def example(name: str) -> Problem:
    """One of the problems that `femheat example` lists."""
    return load(path_of(name))
