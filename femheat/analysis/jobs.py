"""What a sweep sends to its workers: the problem with every file that it reads, since they may share no disk."""

import hashlib
import pickle
import re
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from femheat.errors import FemheatError
from femheat.problem.base import Statement
from femheat.problem.problem import Problem
from femheat.problem.quantities import Table
from femheat.problem.shapes import MeshFile
from femheat.problem.text import read_bytes
from femheat.problem.values import tables_of
from femheat.solving import solve_reusing

Row = dict[str, Any]
_unpacked = threading.local()  # each worker thread's latest job, with its files and its mesh


def files_of(problem: Problem) -> dict[str, dict[str, bytes]]:
    """For each path in the problem, its file and those that belong with it, by name."""
    paths = [table.file for table in tables_of(problem) if table.file]
    paths += [problem.geometry.path] if isinstance(problem.geometry, MeshFile) else []
    found = {path: {Path(path).name: read_bytes(Path(path), path, 2**31)} for path in paths}
    for path, own in found.items():
        if Path(path).suffix.lower() in (".xdmf", ".xmf", ".geo"):
            beside = {
                name.decode(errors="replace")
                for name in re.findall(rb"[\w.-]+\.(?:h5|geo|ste?p|brep)\b", own[Path(path).name])
            }
            own |= {
                name: each.read_bytes() for name in sorted(beside) if (each := Path(path).with_name(name)).is_file()
            }
    return found


def pack(problem: Problem, files: dict[str, dict[str, bytes]], sensitivity: bool) -> bytes:
    return cloudpickle.dumps((problem.replace(output={"fields": False}), files, sensitivity))


def _relocated(node: Any, paths: Mapping[str, str]) -> Any:
    if isinstance(node, Table):
        return node.replace(file=paths[node.file]) if node.file else node
    if isinstance(node, MeshFile):
        return node.replace(path=paths[node.path])
    if isinstance(node, Statement):
        return node.model_copy(update={name: _relocated(getattr(node, name), paths) for name in node.model_fields_set})
    if isinstance(node, Mapping):
        return {name: _relocated(child, paths) for name, child in node.items()}
    return tuple(_relocated(child, paths) for child in node) if isinstance(node, tuple) else node


def solve_variant(job: bytes, parameters: Mapping[str, float | str]) -> Row:
    """One row of the table. A variant that fails gives its reason."""
    digest = hashlib.sha256(job).digest()
    if getattr(_unpacked, "digest", None) != digest:
        problem, files, _unpacked.sensitivity = pickle.loads(job)
        _unpacked.folder, paths = tempfile.TemporaryDirectory(), {}
        for index, (path, own) in enumerate(files.items()):
            (folder := Path(_unpacked.folder.name) / str(index)).mkdir()
            for name, content in own.items():
                (folder / name).write_bytes(content)
            paths[path] = str(folder / next(iter(own)))
        _unpacked.problem, _unpacked.spaces, _unpacked.digest = _relocated(problem, paths), {}, digest
    try:
        problem = _unpacked.problem.with_parameters(**parameters)
        summary = solve_reusing(problem, _unpacked.spaces, sensitivity=_unpacked.sensitivity).summary()
    except FemheatError as error:
        return failed(f"{error.key}: {error.cause}")
    except Exception as error:  # a fault in one variant must not lose the others
        return failed(f"{type(error).__name__}: {error}")
    row: Row = {"status": "solved", "reason": ""}
    for group in (
        "probes",
        "heat_flow",
        "regions",
        "thermal_resistance",
        "u_value",
        "error",
        "elasticity",
        "imbalance",
    ):
        _flatten(summary.get(group, {}), group, row)
    return row | {"warnings": " ".join(summary["warnings"])}


def failed(reason: str) -> Row:
    return {"status": "failed", "reason": reason}


def _flatten(entry: Any, key: str, row: Row) -> None:
    """Of a history, the last value."""
    if isinstance(entry, dict):
        for name, child in entry.items():
            _flatten(child, f"{key}.{name}", row)
    else:
        row[key] = entry[-1] if isinstance(entry, list) else entry
