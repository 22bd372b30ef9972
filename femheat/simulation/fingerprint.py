"""Fingerprints of a problem, by which a checkpoint or an unfinished sweep knows the case that it belongs to."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from femheat.mesh.mesh import Mesh
from femheat.problem.builder import Builder
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.values.quantities import EarlierField, Table
from femheat.values.statement import Statement

_NO_MATTER = {"title", "path", "allow_scripts", "zoom", "heat_flux"}
_DEEPEST = 24  # functions may refer to each other in a circle


def fingerprint(problem: Problem) -> str:
    """It changes with anything that can change the answer, and not with where the files lie."""
    digest = hashlib.sha256("\0".join(_describe(problem, 0, thorough=True)).encode())
    for path in input_files(problem):
        if path.is_file():  # a missing file is reported where it is read
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def first_fingerprint(problem: Problem, mesh: Mesh | None = None) -> str:
    """As files of format 1 hold it. It must never change."""
    digest = hashlib.sha256("\0".join(_describe(problem, 0, thorough=False)).encode())
    for array in (mesh.points, mesh.cells, mesh.tags, *mesh.boundaries.values()) if mesh else ():
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _describe(node: Any, depth: int, thorough: bool) -> Iterator[str]:
    """Keys that are left at their defaults do not count, so that a later version's new keys change nothing.

    Format 1 was not `thorough`: it overlooked a builder's code, a partial function, and the names that code uses.
    """
    children: Any = ()
    if isinstance(node, Statement):
        keys = {name: getattr(node, name) for name in sorted(node.model_fields_set - _NO_MATTER)}
        if isinstance(node, Table) and node.file:
            keys["file"] = "" if thorough else hashlib.sha256(Path(node.file).read_bytes()).hexdigest()
        children = keys.items()
    elif isinstance(node, Mapping):
        children = node.items()
    elif isinstance(node, tuple | list):
        children = node
    elif isinstance(node, Builder) and thorough:
        children = [node.draw]
    elif callable(getattr(node, "form", None)) and thorough:  # of scikit-fem
        children = [node.form]
    elif isinstance(node, partial) and thorough:
        children = node.func, node.args, node.keywords
    elif isinstance(node, CodeType):
        children = node.co_code.hex(), node.co_consts, node.co_names if thorough else ()
    elif hasattr(node, "__code__"):  # a function: its code, and the plain values that it sees
        seen = [node.__globals__.get(name) for name in node.__code__.co_names]
        enclosed = [cell.cell_contents for cell in node.__closure__ or ()]
        children = [node.__code__, node.__defaults__, enclosed, seen]
        if thorough:  # such as material.power
            members = (getattr(holder, name, None) for holder in (*seen, *enclosed) for name in node.__code__.co_names)
            children.append([member for member in members if isinstance(member, int | float)])
    elif isinstance(node, EarlierField):
        yield node.digest
    elif isinstance(node, np.ndarray):
        yield hashlib.sha256(node.tobytes()).hexdigest()
    else:
        yield repr(node) if isinstance(node, str | int | float) else type(node).__name__
    for child in children if depth < _DEEPEST else ():
        yield from _describe(child, depth + 1, thorough)
