"""Checkpoints: the state of a transient run, with a fingerprint of the case that it belongs to."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from femheat.errors import InputError
from femheat.geometry.mesh import Mesh
from femheat.problem.base import Statement
from femheat.problem.problem import Problem
from femheat.problem.quantities import Table
from femheat.results import files
from femheat.results.grid import FORMAT
from femheat.solvers.ledger import Ledger
from femheat.solvers.stepping import Clock
from femheat.solvers.transient import Progress


def fingerprint(problem: Problem, mesh: Mesh | None = None) -> str:
    """It changes with anything that can change the answer, and not with where the files lie."""
    digest = hashlib.sha256("\0".join(_describe(problem, 0)).encode())
    for array in (mesh.points, mesh.cells, mesh.tags, *mesh.boundaries.values()) if mesh else ():
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _describe(node: Any, depth: int) -> Iterator[str]:
    """Keys that are left at their defaults do not count, so that a later version's new keys change nothing."""
    children: Any = ()
    if isinstance(node, Statement):
        keys = {
            name: getattr(node, name) for name in sorted(node.model_fields_set - {"title", "path", "allow_scripts"})
        }
        if isinstance(node, Table) and node.file:
            keys["file"] = hashlib.sha256(Path(node.file).read_bytes()).hexdigest()
        children = keys.items()
    elif isinstance(node, Mapping):
        children = node.items()
    elif isinstance(node, tuple | list):
        children = node
    elif isinstance(node, CodeType):
        children = node.co_code.hex(), node.co_consts
    elif hasattr(node, "__code__"):  # a function: its code, and the plain values that it sees
        seen = [node.__globals__.get(name) for name in node.__code__.co_names]
        children = node.__code__, node.__defaults__, [cell.cell_contents for cell in node.__closure__ or ()], seen
    elif isinstance(node, np.ndarray):
        yield hashlib.sha256(node.tobytes()).hexdigest()
    else:
        yield repr(node) if isinstance(node, str | int | float) else type(node).__name__
    for child in children if depth < 24 else ():
        yield from _describe(child, depth + 1)


def save(folder: Path, progress: Progress, outputs: int, case: str) -> None:
    state = asdict(replace(progress, arrays={})) | {"format": FORMAT, "outputs": outputs, "case": case}
    arrays: dict[str, Any] = {"state": np.array(json.dumps(state)), **progress.arrays}
    with files.replacing(folder / files.CHECKPOINT) as aside, aside.open("wb") as file:
        np.savez(file, **arrays)
        file.flush()
        os.fsync(file.fileno())


def restore(folder: Path, case: str) -> tuple[Progress, int]:
    """The run's state, and how many outputs it had written."""
    path, again = folder / files.CHECKPOINT, "Run without --resume to start again."
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
        state = json.loads(str(arrays.pop("state")))
        version, known, outputs = state.pop("format"), state.pop("case"), state.pop("outputs")
    except FileNotFoundError:
        raise InputError("--resume", f"{folder} holds no unfinished run", again) from None
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(str(path), "is damaged", again) from None
    files.check_format(path, version)
    if known != case:
        raise InputError(
            "--resume", "the case has changed since the checkpoint was written", f"Undo the change. {again}"
        )
    return Progress(
        **state | {"clock": Clock(**state["clock"]), "ledger": Ledger(**state["ledger"]), "arrays": arrays}
    ), outputs
