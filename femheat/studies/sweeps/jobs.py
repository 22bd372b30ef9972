"""What a sweep sends to its workers: the problem with every file that it reads, since they may share no disk."""

import hashlib
import os
import pickle
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from femheat.errors import FemheatError
from femheat.problem.inputs import named_files, with_side_files
from femheat.problem.problem import Problem
from femheat.problem.shapes import MeshFile
from femheat.simulation.setup import MeshKeeper
from femheat.simulation.solve import solve_reusing
from femheat.studies.sweeps.journal import Row
from femheat.values.quantities import Table
from femheat.values.statement import Statement
from femheat.values.text import read_bytes

_worker = threading.local()  # holds each worker thread's latest job
_LARGEST_FILE = 2**31  # bytes; more does not pass between processes in one piece
_READINGS = ("probes", "heat_flow", "regions", "thermal_resistance", "u_value", "error", "elasticity", "imbalance")


@dataclass(frozen=True)
class _Job:
    """As a worker keeps it from one variant to the next."""

    digest: bytes
    problem: Problem
    sensitivity: bool
    folder: tempfile.TemporaryDirectory[str]  # with the problem's files, which last as long as this does
    meshes: MeshKeeper


def files_of(problem: Problem) -> dict[str, dict[str, bytes]]:
    """For each path in the problem, its file and then those that it refers to, by their places beside each other."""
    found = {}
    for path in named_files(problem):
        group = with_side_files(Path(path))
        root = os.path.commonpath([file.parent for file in group])
        found[path] = {file.relative_to(root).as_posix(): read_bytes(file, path, _LARGEST_FILE) for file in group}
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


def _unpack(job: bytes, digest: bytes) -> _Job:
    problem, files, sensitivity = pickle.loads(job)
    scratch, paths = tempfile.TemporaryDirectory(), {}
    for index, (path, group) in enumerate(files.items()):
        folder = Path(scratch.name) / str(index)
        for name, content in group.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        paths[path] = str(folder / next(iter(group)))
    problem = _relocated(problem, paths)
    return _Job(digest, problem, sensitivity, scratch, MeshKeeper(pilot=problem))


def _unpack_once(job: bytes) -> _Job:
    digest = hashlib.sha256(job).digest()
    if not hasattr(_worker, "job") or _worker.job.digest != digest:
        _worker.job = _unpack(job, digest)
    return _worker.job


def solve_variant(job: bytes, parameters: Mapping[str, float | str]) -> Row:
    """One row of the table. A variant that fails gives its reason."""
    try:
        unpacked = _unpack_once(job)
        problem = unpacked.problem.with_parameters(**parameters)
        # With no start-up to hide behind, scikit-fem's forms would be half of a small variant's time.
        problem = problem.replace(solver=problem.solver.replace(assembly=problem.solver.assembly or "tabulated"))
        summary = solve_reusing(problem, unpacked.meshes, sensitivity=unpacked.sensitivity).summary()
    except FemheatError as error:
        return failed(f"{error.key}: {error.cause}")
    except MemoryError:
        return failed("mesh.size: the worker ran out of memory")
    except Exception as error:  # a fault in one variant must not lose the others
        return failed(f"{type(error).__name__}: {error}")
    row: Row = {"status": "solved", "reason": ""}
    for absent in ("layers", "derivative", "energy"):
        summary.get("error", {}).pop(absent, None)
    for group in _READINGS:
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
