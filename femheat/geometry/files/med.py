"""Salome's MED files, which may hold several meshes. meshio cannot choose among them."""

from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.files.raw import BY_COUNT, Corrupt, Group, RawMesh

_TYPES = {
    "PO1": (0, 1), "SE2": (1, 2), "SE3": (1, 3), "TR3": (2, 3), "TR6": (2, 6), "TR7": (2, 7), "QU4": (2, 4),
    "QU8": (2, 8), "QU9": (2, 9), "TE4": (3, 4), "T10": (3, 10), "PY5": (3, 5), "P13": (3, 13), "PE6": (3, 6),
    "P15": (3, 15), "P18": (3, 18), "HE8": (3, 8), "H20": (3, 20), "H27": (3, 27),
}  # fmt: skip
_MOST_COMPRESSION = 200  # a data set that claims more than so many times the file's size is not believed
_NAME_BYTES = 80  # MED pads the name of a group to this length


def read_med(path: Path, name: str | None) -> RawMesh:
    import h5py

    def array(dataset: Any) -> Array:
        if dataset.nbytes > _MOST_COMPRESSION * path.stat().st_size:
            raise Corrupt("it claims more data than it can hold")
        return dataset[()]

    with h5py.File(path, "r") as file:
        name = _choose_mesh(list(file["ENS_MAA"]), name, path)
        mesh = file["ENS_MAA"][name]
        axes = int(mesh.attrs["ESP"])
        step = mesh if "NOE" in mesh else mesh[next(iter(mesh))]
        families = mesh["FAS"] if "FAS" in mesh else file.get("FAS", {}).get(name, {})
        points = array(step["NOE/COO"]).reshape(axes, -1).T
        blocks: list[tuple[str, Array]] = []
        groups: dict[tuple[int, str], Group] = {}
        for kind, cells in step["MAI"].items():
            if kind not in _TYPES:
                raise Corrupt(f"its cells of type {kind} cannot be read")
            dim, count = _TYPES[kind]
            if "FAM" in cells:
                for label, numbers in _groups(families.get("ELEME", {})).items():
                    rows = np.flatnonzero(np.isin(array(cells["FAM"]), numbers))
                    groups.setdefault((dim, label), Group(dim, label)).members[len(blocks)] = rows
            blocks.append((BY_COUNT[dim, count], array(cells["NOD"]).reshape(count, -1).T - 1))
        raw = RawMesh(points, blocks, [group for group in groups.values() if any(map(len, group.members.values()))])
        if "FAM" in step["NOE"]:
            for label, numbers in _groups(families.get("NOEUD", {})).items():
                if all((group.dim, group.name) != (raw.dim - 1, label) for group in raw.groups):
                    nodes = np.flatnonzero(np.isin(array(step["NOE/FAM"]), numbers))
                    raw.groups.append(Group(raw.dim - 1, label, nodes=nodes))
    return raw


def _choose_mesh(names: list[str], name: str | None, path: Path) -> str:
    if name not in names and (name or len(names) > 1):
        if name:
            cause = f"{path.name} has no mesh {name!r}"
        else:
            cause = f"{path.name} holds {len(names)} meshes, so one must be named"
        raise InputError("geometry.name", cause, choices(name or "", names, "meshes") + " With `check`, use --name.")
    return name or names[0]


def _groups(families: Any) -> dict[str, list[int]]:
    """The numbers of the families that make up each group."""
    groups: dict[str, list[int]] = {}
    for family in families.values():
        text = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
        for start in range(0, len(text), _NAME_BYTES):
            label = text[start : start + _NAME_BYTES].split(b"\0")[0].decode(errors="replace").strip()
            groups.setdefault(label, []).append(int(family.attrs["NUM"]))
    return groups
