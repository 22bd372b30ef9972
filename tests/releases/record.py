"""Stores what a release writes and what it offers, for the tests that hold later versions to it.

With that release on the path: python tests/releases/record.py tests/releases/COMMIT MODULE_OF_THE_TYPER_APP
The folder must hold `cases/`, as that of the release before does.
"""

import hashlib
import inspect
import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import numpy as np
import typer
from pydantic import BaseModel

import femheat as fh

GRID = {"thickness": ["40 mm", "60 mm", "80 mm", "100 mm"], "h": [8, 25]}


def command(*arguments):
    done = subprocess.run([sys.executable, "-m", "femheat", *map(str, arguments)], capture_output=True, check=True)
    return done.stdout.decode()


def stop_at(limit):
    def progress(done, total):
        if done >= limit:
            raise KeyboardInterrupt

    return progress


def arithmetic():
    """Default meshes repeat to the last bit only where the processor rounds alike, and with the same gmsh."""
    x = np.geomspace(1e-7, 0.5, 4000)
    samples = np.r_[x, np.sin(x), x**0.3, np.linalg.norm(x.reshape(-1, 4), axis=1), x.reshape(-1, 4) @ x[-4:]]
    return {"rounding": hashlib.sha256(samples.tobytes()).hexdigest(), "gmsh": version("gmsh")}


def arguments_of(function):
    """Each argument's name, how it may be given, and its default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def members_of(kind):
    """The methods with their arguments, and the attributes."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("femheat")]
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    names |= {name for name in ("__getitem__",) if hasattr(kind, name)}
    if is_dataclass(kind):
        names |= {each.name for each in fields(kind) if not each.name.startswith("_")}
    if issubclass(kind, BaseModel):
        names |= {"__init__", *kind.model_fields}
    members = {name: getattr(kind, name, None) for name in sorted(names)}
    return {name: arguments_of(member) if inspect.isfunction(member) else None for name, member in members.items()}


def keys_of(schema):
    """For each table of the case file: its keys with their choices, and those that it requires."""
    return {
        name: {
            "keys": {key: table["properties"][key].get("enum", []) for key in table["properties"]},
            "required": table.get("required", []),
        }
        for name, table in (schema["$defs"] | {"Problem": schema}).items()
    }


def flags_of(app):
    root = typer.main.get_command(app)
    return {
        name: {
            "arguments": [each.name for each in own.params if each.param_type_name == "argument"],
            "flags": sorted(
                flag
                for each in own.params
                if each.param_type_name == "option"
                for flag in (*each.opts, *each.secondary_opts)
            ),
        }
        for name, own in {"": root, **root.commands}.items()
    }


def surface(app):
    public = {name: getattr(fh, name) for name in fh.__all__}
    return {
        "names": sorted(public),
        "functions": {name: arguments_of(each) for name, each in public.items() if inspect.isfunction(each)},
        "classes": {name: members_of(each) for name, each in public.items() if inspect.isclass(each)},
        "tables": keys_of(json.loads(command("schema"))),
        "commands": flags_of(app),
    }


def record_results():
    command("run", "cases/wall.toml", "--out", "steady", "--plot", "--sensitivity")
    command("run", "cases/night.toml", "--out", "transient", "--plot")
    command("reduce", "cases/wall.toml", "--out", "projected", "--simulate", "cases/deviations.csv")
    command("reduce", "cases/bodies.toml", "--out", "lumped", "--verify", "power=2%")
    command("sweep", "cases/wall.toml", "--out", "sweep", "--vary", "h=8,25")


def record_interruptions():
    command("run", "cases/wall.toml", "--out", "interrupted-beside-a-result")
    for case, folder, time in (("night", "interrupted", 20_000), ("stages", "interrupted-beside-a-result", 70)):
        with suppress(KeyboardInterrupt):
            fh.solve(fh.load(f"cases/{case}.toml"), folder, progress=stop_at(time))
    with suppress(KeyboardInterrupt):
        fh.sweep(fh.load("cases/wall.toml"), GRID, "interrupted-sweep", workers=1, progress=stop_at(3))
    with suppress(KeyboardInterrupt):
        fh.solve(fh.load("cases/half-space.toml"), "interrupted-on-a-default-mesh", progress=stop_at(20))


def record_starts():
    """For each kind of mesh, a run that was killed before its first step. Its checkpoint is little but the mesh's."""

    def kill(now, end):
        raise SystemExit

    for case in sorted(Path("cases/starts").glob("*.toml")):
        folder = Path("starts", case.stem)
        with suppress(SystemExit):
            fh.solve(fh.load(case, builders="cases/builders"), folder, progress=kill)
        (folder / "history.csv").unlink()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    record_results()
    record_interruptions()
    record_starts()
    Path("arithmetic.json").write_text(json.dumps(arithmetic()) + "\n")
    Path("surface.json").write_text(json.dumps(surface(import_module(sys.argv[2]).app), indent=1) + "\n")
