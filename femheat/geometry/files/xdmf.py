"""XDMF files, through meshio one grid at a time. FEniCS keeps its tags in further grids, or in further files."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from femheat.arrays import Array
from femheat.geometry.files.raw import BY_COUNT, SHAPES, Corrupt, Group, RawMesh
from femheat.geometry.files.tagged import TaggedCells, joined, tagged_mesh

Cells = list[tuple[str, Array]]  # meshio's name of a type, and the nodes of each cell
_ORDERLESS = ("vertex", "line", "triangle", "tetra")  # cells that any order of their nodes describes
_RUN = 20_000  # cells that are looked at for the end of a run, so that many short runs stay quick


def read_xdmf(paths: Sequence[Path], array: str | None) -> RawMesh:
    """The first holds the mesh."""
    points = np.zeros((0, 3))
    blocks: list[TaggedCells] = []
    sets: list[Group] = []
    unread: list[str] = []
    shared: dict[str, Any] = {}  # the first grid's Geometry and Topology, to which later ones refer
    for path in paths:
        try:
            root = ElementTree.parse(path).getroot()
        except ElementTree.ParseError as error:
            raise Corrupt(f"{path.name} is no complete XML: {error}") from None
        for grid in _grids(root.find("Domain")):
            own, cells, arrays = _read_grid(path, root, grid, shared)
            points, places = joined(points, np.pad(own.astype(float), ((0, 0), (0, 3 - own.shape[1]))))
            done, first = 0, len(blocks)
            for kind, nodes in cells:
                if nodes.min(initial=0) < 0 or nodes.max(initial=0) >= len(places):
                    raise Corrupt("it refers to a node that it does not define")
                rows = slice(done, done := done + len(nodes))
                tags = {name: values[rows] for name, values in arrays.items()}
                blocks.append(TaggedCells(_shape(kind, nodes.shape[1]), places[nodes], tags))
            for element in grid.findall("Set"):
                if (of := element.get("Type", element.get("SetType"))) in ("Cell", "Node"):
                    members = _data(_self_contained(element, path, root), path).astype(np.int64).ravel()
                    sets += _set(
                        element.get("Name", ""), of == "Node", members, places, dict(enumerate(blocks[first:], first))
                    )
                else:
                    unread.append(repr(element.get("Name", "")[:40]))
    mesh = tagged_mesh(points, blocks, array, paths[0].name)
    sets = [own if own.nodes is None else replace(own, dim=mesh.dim - 1) for own in sets]
    warnings = [f"geometry.path: sets of faces or edges, such as {name}, are not read." for name in unread[:1]]
    return replace(mesh, groups=[*mesh.groups, *sets], warnings=warnings)


def _set(name: str, is_of_nodes: bool, members: Array, places: Array, blocks: dict[int, TaggedCells]) -> list[Group]:
    """A set of a grid's nodes, or of its cells in a group for each block. It counts if the case names it."""
    ends = np.cumsum([0, *(len(block.nodes) for block in blocks.values())])
    if members.min(initial=0) < 0 or members.max(initial=0) >= (len(places) if is_of_nodes else ends[-1]):
        raise Corrupt(f"its set {name[:40]!r} has members that its grid lacks")
    if is_of_nodes:
        return [Group(0, name, nodes=places[members], standing="alias")]
    return [
        Group(SHAPES[block.shape].dim, name, members={index: rows}, standing="alias")
        for (index, block), start, end in zip(blocks.items(), ends, ends[1:])
        if len(rows := members[(start <= members) & (members < end)] - start)
    ]


def _data(element: Any, path: Path) -> Array:
    from meshio.xdmf.main import XdmfReader

    return np.asarray(XdmfReader(path)._read_data_item(element.find("DataItem")))


def _shape(kind: str, count: int) -> str:
    from meshio._mesh import topological_dimension

    name = BY_COUNT.get((topological_dimension[kind], count))
    if name is None or not (kind.startswith(name) or name == "point"):
        raise Corrupt(f"its cells of type {kind} are not read; only those of order 1 and 2 are")
    return name


def _grids(parent: Any) -> Iterator[Any]:
    """Of a series in time, the first."""
    children = [] if parent is None else parent.findall("Grid")
    for grid in children[:1] if children and parent.get("CollectionType") == "Temporal" else children:
        yield from _grids(grid) if grid.find("Grid") is not None else [grid]


def _read_grid(path: Path, root: Any, grid: Any, shared: dict[str, Any]) -> tuple[Array, Cells, dict[str, Array]]:
    """The points, the cells, and the arrays that have a value for each cell."""
    data = partial(_data, path=path)
    parts = []
    for tag in ("Topology", "Geometry"):
        if (own := grid.find(tag)) is not None and own.find("DataItem") is not None:
            parts.append(_self_contained(own, path, root))
            shared.setdefault(tag, (parts[-1], path.parent))
        elif tag in shared and shared[tag][1] == path.parent:
            parts.append(shared[tag][0])
        else:
            raise Corrupt(f"a grid in {path.name} has no {tag} of points and cells; structured grids are not read")
    topology, geometry = parts
    if (axes := geometry.get("Type", geometry.get("GeometryType", "XYZ")).upper()) not in ("XY", "XYZ"):
        raise Corrupt(f"its points are stored as {axes[:40]}; only XY and XYZ are read")
    cells = _cells(topology.get("Type", topology.get("TopologyType", "")), data(topology).astype(np.int64))
    cells = [(kind, nodes - int(topology.get("BaseOffset", 0))) for kind, nodes in cells]
    order = [int(place) for place in topology.get("Order", "").split()]
    if order != sorted(order) and any(kind not in _ORDERLESS for kind, _ in cells):
        raise Corrupt("its Topology has an Order of its own for the nodes of a cell, which is not read")
    attributes = (own for own in grid.findall("Attribute") if own.get("Center") == "Cell" and len(own) == 1)
    arrays = {own.get("Name", ""): data(_self_contained(own, path, root)).ravel() for own in attributes}
    count = sum(len(nodes) for _, nodes in cells)
    if any(len(values) % max(count, 1) for values in arrays.values()):
        raise Corrupt("its cell data do not match the number of its cells")
    scalars = {name: values for name, values in arrays.items() if len(values) == count}
    return data(geometry).reshape(-1, len(axes)), cells, scalars


def _cells(kind: str, numbers: Array) -> Cells:
    from meshio._common import num_nodes_per_cell
    from meshio.xdmf.common import xdmf_to_meshio_type

    if kind.casefold() == "mixed":
        return list(_runs(numbers.ravel()))
    known = {name.casefold(): own for name, own in xdmf_to_meshio_type.items()}
    if (own := known.get(kind.casefold())) is None:
        raise Corrupt(f"its cells of type {kind[:40]} are not read")
    return [(own, numbers if numbers.ndim == 2 else numbers.reshape(-1, num_nodes_per_cell[own]))]


def _runs(numbers: Array) -> Iterator[tuple[str, Array]]:
    """Of cells of one type, each of which has its type before its nodes. meshio parts only linear ones."""
    from meshio._common import num_nodes_per_cell
    from meshio.xdmf.common import xdmf_idx_to_meshio_type

    while len(numbers):
        if (kind := xdmf_idx_to_meshio_type.get(numbers[0])) is None:
            raise Corrupt(f"its cells of type {numbers[0]} are not read")
        head = 2 if kind == "line" else 1  # a polyline tells its length too
        width = head + (numbers[1] if kind == "line" else num_nodes_per_cell[kind])
        rows = numbers[: min(len(numbers) // width, _RUN) * width].reshape(-1, width)
        rows = rows[: np.argmin(np.r_[(rows[:, :head] == numbers[:head]).all(axis=1), False])]
        if not len(rows) or width <= head:
            raise Corrupt("its list of cells is cut short")
        yield kind, rows[:, head:]
        numbers = numbers[rows.size :]


def _self_contained(element: Any, path: Path, root: Any) -> Any:
    """A copy, whose data meshio finds and reads to the last digit."""
    element = copy.deepcopy(element)
    item = element.find("DataItem")
    if item is not None and (reference := item.get("Reference")):
        target = root.find(
            "./" + "/".join(((item.text or "") if reference == "XML" else reference).strip().split("/")[2:])
        )
        item.attrib, item.text = dict(target.attrib), target.text
    if item is None or item.get("ItemType", "Uniform") != "Uniform":
        raise Corrupt(f"its {element.tag} is a slab or a function of other data, which is not read")
    if item.attrib.setdefault("Format", "XML") == "XML":
        item.set("Precision", "8")
        return element
    name = (item.text or "").strip().partition(":" if item.get("Format") == "HDF" else "\0")[0]
    if not (path.parent / name).is_file():
        raise Corrupt(f"its data are in {name[:200]}, which is missing")
    if item.get("Format") == "Binary":
        item.text = str(path.parent / name)
    return element
