"""The registry of geometries: the standard kinds, a folder of builders, and those that packages install."""

import runpy
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from femheat.errors import InputError, choices, shorten
from femheat.problem.builder import Builder, builders_in
from femheat.problem.shapes import Composite, Cylinder, Geometry, MeshFile, Sphere, Wall
from femheat.problem.typos import check_path

ENTRY_POINTS = "femheat.builders"
Maker = Callable[..., Geometry]
STANDARD: dict[str, Maker] = {
    "wall": Wall,
    "cylinder": Cylinder,
    "sphere": Sphere,
    "composite": Composite,
    "file": MeshFile,
}


def make_geometry(keys: Mapping[str, Any], extra: Mapping[str, Builder]) -> Geometry:
    keys = dict(keys)
    kind = keys.pop("kind", "")
    if isinstance(keys.get("model"), str):
        keys["model"] = keys["model"].strip().lower()
    kinds: dict[str, Maker] = {**STANDARD, **extra}
    if isinstance(kind, str) and (maker := kinds.get(kind) or kinds.get(kind.strip().lower())):
        return maker(**keys)
    from importlib.metadata import entry_points

    installed = {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}
    if isinstance(kind, str) and kind in installed:
        return _loading(f"the package's builder {kind}", installed[kind].load)(**keys)
    remedy = choices(str(kind), [*kinds, *installed], "kinds") + " --builders DIR adds more."
    raise InputError("kind", f"unknown kind {shorten(kind)}" if kind else "is missing", remedy)


def load_builders(folder: str | PathLike[str]) -> dict[str, Builder]:
    """Run a Python file, or each of a folder, and return the builders that they define, by kind."""
    single = Path(folder).suffix == ".py" and Path(folder).is_file()
    if not (single or Path(folder).is_dir()):
        raise InputError("--builders", f"{folder} is not a folder", "Give the folder that holds the Python files.")
    found: dict[str, Builder] = {}
    for path in [Path(folder)] if single else sorted(Path(folder).glob("[!_.]*.py")):
        namespace = _loading(str(path), partial(runpy.run_path, str(path)))
        for kind, builder in builders_in(namespace).items():
            if kind in STANDARD or kind in found:
                raise InputError(str(path), f"the kind {kind!r} exists already", "Give the function another name.")
            found[kind] = builder
    return found


def _loading(what: str, load: Callable[[], Any]) -> Any:
    try:
        return load()
    except Exception as error:  # the user's own code
        raise InputError(what, f"cannot be loaded: {failure(error)}", "Correct it.") from error


def failure(error: Exception, function: str = "<module>") -> str:
    """An exception in the user's code, with the line of that function at which it rose."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == function][:1]
    where = "".join(f" (line {frame.lineno}) in {shorten(frame.line)}" for frame in frames)
    return f"{type(error).__name__}: {error}".removesuffix(": ") + where


def geometry_of_case(
    keys: dict[str, Any], folder: Path, builders: str | PathLike[str] | None, scripts: bool
) -> Geometry:
    """The geometry table of a case file that lies in `folder`."""
    if "allow_scripts" in keys:
        raise InputError("geometry.allow_scripts", "a case file cannot allow this itself", "Use --allow-scripts.")
    if str(keys.get("kind")).strip().lower() == "file" and isinstance(keys.get("path"), str):
        check_path(keys["path"], "geometry.path")
        keys = keys | {"path": str(folder / keys["path"].replace("\\", "/")), "allow_scripts": scripts}
    extra = load_builders(builders) if builders is not None else {}
    try:
        return make_geometry(keys, extra)
    except InputError as error:
        raise InputError(f"geometry.{error.key}".rstrip("."), error.cause, error.remedy) from error.__cause__
