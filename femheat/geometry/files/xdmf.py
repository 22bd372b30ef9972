"""XDMF files, through meshio one grid at a time. FEniCS keeps its tags in further grids, or in further files."""

import copy
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from femheat.geometry.files.raw import BY_COUNT, Corrupt, RawMesh
from femheat.geometry.files.tagged import TaggedCells, joined, tagged_mesh


def read_xdmf(paths: Sequence[Path], array: str | None) -> RawMesh:
    """The first holds the mesh."""
    points, blocks = np.zeros((0, 3)), []
    shared: dict[str, Any] = {}  # the first grid's Geometry and Topology, to which later ones refer
    for path in paths:
        try:
            root = ElementTree.parse(path).getroot()
        except ElementTree.ParseError as error:
            raise Corrupt(f"{path.name} is no complete XML: {error}") from None
        for grid in _grids(root.find("Domain")):
            mesh = _read_grid(path, root, grid, shared)
            points, places = joined(points, np.pad(mesh.points.astype(float), ((0, 0), (0, 3 - mesh.points.shape[1]))))
            for index, block in enumerate(mesh.cells):
                arrays = {
                    name: own[index].ravel() for name, own in mesh.cell_data.items() if own[index].size == len(block)
                }
                if block.data.min(initial=0) < 0 or block.data.max(initial=0) >= len(places):
                    raise Corrupt("it refers to a node that it does not define")
                blocks.append(
                    TaggedCells(_shape(block), places[block.data.astype(np.int64).reshape(len(block), -1)], arrays)
                )
    return tagged_mesh(points, blocks, array, paths[0].name)


def _shape(block: Any) -> str:
    name = BY_COUNT.get((block.dim, block.data.size // max(len(block), 1)))
    if name is None or not (block.type.startswith(name) or name == "point"):
        raise Corrupt(f"its cells of type {block.type} are not read; only those of order 1 and 2 are")
    return name


def _grids(parent: Any) -> Iterator[Any]:
    """Of a series in time, the first."""
    children = [] if parent is None else parent.findall("Grid")
    for grid in children[:1] if children and parent.get("CollectionType") == "Temporal" else children:
        yield from _grids(grid) if grid.find("Grid") is not None else [grid]


def _read_grid(path: Path, root: Any, grid: Any, shared: dict[str, Any]) -> Any:
    from meshio.xdmf.common import xdmf_to_meshio_type
    from meshio.xdmf.main import XdmfReader

    alone = ElementTree.Element("Xdmf")
    single = ElementTree.SubElement(ElementTree.SubElement(alone, "Domain"), "Grid")
    for tag in ("Topology", "Geometry"):
        if (own := grid.find(tag)) is not None and own.find("DataItem") is not None:
            single.append(_self_contained(own, path, root))
            shared.setdefault(tag, (single[-1], path.parent))
        elif tag in shared and shared[tag][1] == path.parent:
            single.append(shared[tag][0])
        else:
            raise Corrupt(f"a grid in {path.name} has no {tag} of points and cells; structured grids are not read")
    topology = single[0]
    key = "Type" if "Type" in topology.attrib else "TopologyType"
    known = {name.casefold(): name for name in (*xdmf_to_meshio_type, "Mixed")}
    if (kind := known.get(topology.get(key, "").casefold())) is None:
        raise Corrupt(f"its cells of type {topology.get(key, '')[:40]} are not read")
    topology.set(key, kind)
    for attribute in grid.findall("Attribute"):
        if attribute.get("Center") == "Cell" and len(attribute) == 1:
            single.append(_self_contained(attribute, path, root))
    return XdmfReader(path).read_xdmf3(alone)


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
