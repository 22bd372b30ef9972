"""VTU and XDMF files, whose cells carry an integer tag."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from femheat.errors import InputError, choices
from femheat.geometry.files.raw import BY_COUNT, Corrupt, Group, RawMesh

_USUAL = ("gmsh:physical", "region", "CellEntityIds", "cell_tags", "name_to_read", "medit:ref", "material", "tags")
_MOST_GROUPS = 1000  # an array with more values is taken to hold something else


def read_tagged(path: Path, array: str | None) -> RawMesh:
    import meshio

    with contextlib.redirect_stderr(io.StringIO()) as complaints:  # meshio prints where it skips cells
        mesh = (meshio.vtu if path.suffix.lower() == ".vtu" else meshio.xdmf).read(path)
    if "cannot handle" in complaints.getvalue():
        raise Corrupt("it has cells of a type that cannot be read")
    array = _choose_array(mesh.cell_data, array, path)
    blocks = []
    groups: dict[tuple[int, int], Group] = {}
    for index, block in enumerate(mesh.cells):
        name = BY_COUNT.get((block.dim, np.shape(block.data)[-1])) if not block.type.startswith("poly") else None
        if name is None or not (block.type.startswith(name) or name == "point"):
            raise Corrupt(f"its cells of type {block.type} cannot be read")
        blocks.append((name, np.asarray(block.data, np.int64)))
        if array is None:
            continue
        tags = mesh.cell_data[array][index].ravel()
        if len(numbers := np.unique(tags)) > _MOST_GROUPS:
            cause = f"{array!r} has over {_MOST_GROUPS:,} values"
            raise InputError("geometry.tags", cause, "Name the array that holds the groups.")
        for tag in numbers.tolist():
            group = groups.setdefault((block.dim, tag), Group(block.dim, None, tag))
            group.members[index] = np.flatnonzero(tags == tag)
    return RawMesh(np.asarray(mesh.points, float), blocks, list(groups.values()))


def _choose_array(cell_data: dict[str, Any], array: str | None, path: Path) -> str | None:
    """The name of the cell data that holds the groups; None if the file has no integers."""
    integers = [
        name
        for name, blocks in cell_data.items()
        if all(np.issubdtype(block.dtype, np.integer) and block.size == len(block) for block in blocks)
    ]
    likely = [name for name in integers if name in _USUAL] or integers
    if array not in integers and (array or len(likely) > 1):
        if array:
            cause = f"{path.name} has no integer cell data {array!r}"
        else:
            cause = f"{path.name} has several arrays that could hold the groups"
        raise InputError("geometry.tags", cause, choices(array or "", integers, "arrays"))
    return array or next(iter(likely), None)
