"""Meshes whose cells carry an integer tag, as in VTK and XDMF files."""

from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.files.raw import SHAPES, Group, RawMesh

_USUAL = (
    *("gmsh:physical", "region", "CellEntityIds", "cell_tags", "facet_tags", "name_to_read", "medit:ref", "material"),
    *("tags", "mat_id", "MaterialIDs"),
)
_MOST_GROUPS = 1000  # an array with more values is taken to hold something else


@dataclass(frozen=True)
class TaggedCells:
    """Cells of one shape, and arrays with a number for each."""

    shape: str
    nodes: Array
    arrays: dict[str, Array]


def tagged_mesh(points: Array, blocks: list[TaggedCells], asked: str | None, file: str) -> RawMesh:
    """The groups are the values of the array that is `asked` for, or else of the one that looks like it."""
    if asked is not None and not any(_is_whole(block.arrays.get(asked)) for block in blocks):
        known = {name: None for block in blocks for name, values in block.arrays.items() if _is_whole(values)}
        raise InputError("geometry.tags", f"{file} has no integer cell data {asked!r}", choices(asked, known, "arrays"))
    groups: dict[tuple[int, int], Group] = {}
    top = max((SHAPES[block.shape].dim for block in blocks), default=0)
    for dim in (top, top - 1):
        own = {index: block for index, block in enumerate(blocks) if SHAPES[block.shape].dim == dim}
        array = _choose_array(list(own.values()), asked, file)
        for index, tags in ((index, block.arrays[array]) for index, block in own.items() if array in block.arrays):
            if len(numbers := np.unique(tags)) > _MOST_GROUPS:
                cause = f"{array!r} has over {_MOST_GROUPS:,} values"
                raise InputError("geometry.tags", cause, "Name the array that holds the groups.")
            for tag in map(int, numbers.tolist()):
                group = Group(dim, None, tag, standing="implied" if tags.dtype.kind == "f" else "plain")
                groups.setdefault((dim, tag), group).members[index] = np.flatnonzero(tags == tag)
    return RawMesh(points, [(block.shape, block.nodes) for block in blocks], list(groups.values()))


def _is_whole(values: Array | None) -> bool:
    return values is not None and bool(np.all(np.isfinite(values) & (values == np.round(values))))


def _choose_array(blocks: list[TaggedCells], asked: str | None, file: str) -> str:
    """Empty if there is none. Floating-point numbers count only under a name that says so."""
    arrays = [item for block in blocks for item in block.arrays.items()]
    if any(name == asked for name, _ in arrays):
        return str(asked)
    integers = list(dict.fromkeys(name for name, values in arrays if values.dtype.kind in "iu"))
    floats = list(dict.fromkeys(name for name, values in arrays if name in _USUAL and _is_whole(values)))
    likely = [name for name in integers if name in _USUAL] or integers or floats
    if len(likely) > 1:
        cause = f"{file} has several arrays that could hold the groups"
        raise InputError(
            "geometry.tags", cause, choices("", integers or floats, "arrays") + " With `check`, use --tags."
        )
    return next(iter(likely), "")


def joined(points: Array, others: Array) -> tuple[Array, Array]:
    """The points with those `others` that are new; and where each of the others now is."""
    from scipy.spatial import KDTree

    if np.array_equal(points, others) or not len(points):
        return others, np.arange(len(others))
    distances, nearest = KDTree(points).query(others)
    is_new = distances > 1e-10 * np.ptp(points, axis=0).max()
    return np.vstack([points, others[is_new]]), np.where(is_new, len(points) + np.cumsum(is_new) - 1, nearest)
