"""VTU and XDMF files, whose cells carry an integer tag."""

import contextlib
import io
from pathlib import Path

import numpy as np

from femheat.errors import InputError, choices
from femheat.geometry.files.raw import BY_COUNT, Corrupt, Group, RawMesh

_USUAL = ("gmsh:physical", "region", "CellEntityIds", "cell_tags", "name_to_read", "medit:ref", "material", "tags")


def read_tagged(path: Path, array: str | None) -> RawMesh:
    import meshio

    with contextlib.redirect_stderr(io.StringIO()) as complaints:  # meshio prints where it skips cells
        mesh = (meshio.vtu if path.suffix.lower() == ".vtu" else meshio.xdmf).read(path)
    if "cannot handle" in complaints.getvalue():
        raise Corrupt("it has cells of a type that cannot be read")
    whole = [
        name
        for name, own in mesh.cell_data.items()
        if all(np.issubdtype(each.dtype, np.integer) and each.size == len(each) for each in own)
    ]
    usual = [name for name in whole if name in _USUAL] or whole
    if array not in whole and (array or len(usual) > 1):
        cause = (
            f"{path.name} has no integer cell data {array!r}"
            if array
            else f"{path.name} has several arrays that could hold the groups"
        )
        raise InputError("geometry.tags", cause, choices(array or "", whole, "arrays"))
    blocks = []
    groups: dict[tuple[int, int], Group] = {}
    for index, block in enumerate(mesh.cells):
        name = BY_COUNT.get((block.dim, np.shape(block.data)[-1])) if not block.type.startswith("poly") else None
        if name is None or not (block.type.startswith(name) or name == "point"):
            raise Corrupt(f"its cells of type {block.type} cannot be read")
        blocks.append((name, np.asarray(block.data, np.int64)))
        tags = mesh.cell_data[array or usual[0]][index].ravel() if usual else np.zeros(0, int)
        if len(numbers := np.unique(tags)) > 1000:
            raise InputError(
                "geometry.tags", f"{array or usual[0]!r} has over 1,000 values", "Name the array that holds the groups."
            )
        for tag in numbers.tolist():
            groups.setdefault((block.dim, tag), Group(block.dim, None, tag)).members[index] = np.flatnonzero(
                tags == tag
            )
    return RawMesh(np.asarray(mesh.points, float), blocks, list(groups.values()))
