"""What a sweep sends to its workers: the problem with every file that it reads, since they may share no disk."""

import hashlib
import os
import pickle
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from femheat.errors import FemheatError
from femheat.output.files import plain
from femheat.problem.inputs import named_files, with_side_files
from femheat.problem.problem import Problem
from femheat.problem.shapes import MeshFile
from femheat.results.history import column_name
from femheat.simulation.setup import MeshKeeper
from femheat.simulation.solve import solve_reusing
from femheat.studies.sweeps.journal import Row
from femheat.values.quantities import Table
from femheat.values.statement import Statement
from femheat.values.text import read_bytes

_worker = threading.local()  # holds each worker thread's latest job
_LARGEST_FILE = 2**31  # bytes; more does not pass between processes in one piece
_FIRST = ("readings", "building", "events", "probes", "fluids", "heat_flow", "regions")  # among the columns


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
        group = with_side_files(problem, path)
        root = os.path.commonpath([file.parent for file in group])
        found[path] = {file.relative_to(root).as_posix(): read_bytes(file, path, _LARGEST_FILE) for file in group}
    return found


def pack(problem: Problem, files: dict[str, dict[str, bytes]], sensitivity: bool) -> bytes:
    return cloudpickle.dumps((problem.replace(output={"fields": False}, lines={}), files, sensitivity))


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
        result = solve_reusing(problem, unpacked.meshes, sensitivity=unpacked.sensitivity)
    except FemheatError as error:
        return failed(f"{error.key}: {error.cause}")
    except MemoryError:
        return failed("mesh.size: the worker ran out of memory")
    except Exception as error:  # a fault in one variant must not lose the others
        return failed(f"{type(error).__name__}: {error}")
    row: Row = {"status": "solved", "reason": ""}
    keys = [key for key in result._flat if key[0] not in ("layers", "time")]
    keys.sort(key=lambda key: _FIRST.index(str(key[0])) if key[0] in _FIRST else len(_FIRST))
    names = {key: column_name(key, result.coordinates) for key in keys}
    row |= {name: _last(result._flat[key]) for key, name in names.items()}
    row |= {f"error.{name}": _last(result._errors[key]) for key, name in names.items() if key in result._errors}
    for key, name in names.items() if result.elasticity else ():
        by_parameter = reduce(lambda branch, part: branch.get(part, {}), key, result.elasticity)
        row |= {f"elasticity.{name}.{parameter}": _last(value) for parameter, value in by_parameter.items()}
    return row | {"imbalance": result.imbalance, "warnings": " ".join(result.warnings)}


def failed(reason: str) -> Row:
    return {"status": "failed", "reason": reason}


def _last(reading: Any) -> float | None:
    """Of a history, the last value."""
    return plain(float(np.ravel(reading)[-1]))
