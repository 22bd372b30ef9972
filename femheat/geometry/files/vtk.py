"""VTK's formats and Exodus, through VTK's own readers. They may crash on a bad file, and so run in a child process."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.geometry.files.raw import BY_COUNT, SHAPES, Corrupt, Group, RawMesh
from femheat.geometry.files.tagged import TaggedCells, tagged_mesh

# The dimensions of VTK's types of cell whose nodes run as in SHAPES. A polygon counts up to four corners.
_DIMS = {1: 0, 3: 1, 21: 1, 68: 1, 4: 1, 5: 2, 22: 2, 34: 2, 69: 2, 9: 2, 23: 2, 28: 2, 70: 2, 7: 2, 8: 2}
_DIMS |= dict.fromkeys((10, 24, 71, 14, 27, 13, 26, 32, 73, 12, 25, 29, 72, 11), 3)
# For types that have any number of nodes, the numbers that are read.
_COUNTS = {4: (2,), 7: (3, 4), 68: (2, 3), 69: (3, 6, 7), 70: (4, 9), 71: (4, 10), 72: (8,), 73: (6,)}
_REORDERED = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels
_EMPTY, _POINTS = 0, 2
_GHOST, _DUPLICATE = "vtkGhostType", 1


def _run(reader: Any, path: Path, prepare: Any = None) -> Any:
    """VTK reports a fault to its window, and goes on with what it has."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    vtkOutputWindow.SetInstance(window := vtkStringOutputWindow())
    reader.SetFileName(str(path))
    if prepare:
        reader.UpdateInformation()
        prepare()
    reader.Update()
    if found := re.search(
        r"(?:ERROR: In|Warning: In .*vtkDataReader).*\n(?:vtk\w+ \(\w+\): )?(.*)", window.GetOutput()
    ):
        raise Corrupt(f"VTK finds fault with it: {found[1].replace(str(path), path.name)[:200]}")
    return reader.GetOutputDataObject(0)


def _arrays_of(grid: Any) -> tuple[Array, list[TaggedCells]]:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkCellTypes

    if grid is None or not grid.GetNumberOfCells():
        return np.zeros((0, 3)), []
    data, cells = grid.GetCellData(), grid.GetCells()
    every = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
    arrays = {own.GetName(): vtk_to_numpy(own) for own in every if own and own.GetNumberOfComponents() == 1}
    offsets, nodes = (vtk_to_numpy(own) for own in (cells.GetOffsetsArray(), cells.GetConnectivityArray()))
    kinds, counts = vtk_to_numpy(grid.GetCellTypesArray()).astype(int), np.diff(offsets)
    is_real = (arrays.pop(_GHOST, 0 * kinds).astype(int) & _DUPLICATE == 0) & (kinds != _EMPTY) & (kinds != _POINTS)
    blocks = []
    for kind, count in np.unique(np.column_stack([kinds, counts])[is_real], axis=0).tolist():
        if (_DIMS.get(kind), count) not in BY_COUNT or count not in _COUNTS.get(kind, (count,)):
            name = vtkCellTypes.GetClassNameFromTypeId(kind)
            raise Corrupt(f"its cells of type {name} with {count} nodes are not read; only those of order 1 and 2 are")
        rows = np.flatnonzero(is_real & (kinds == kind) & (counts == count))
        table = nodes[offsets[rows, None] + _REORDERED.get(kind, np.arange(count))].astype(np.int64)
        blocks.append(
            TaggedCells(BY_COUNT[_DIMS[kind], count], table, {name: own[rows] for name, own in arrays.items()})
        )
    return vtk_to_numpy(grid.GetPoints().GetData()).astype(float), blocks


def read_vtk(path: Path, array: str | None) -> RawMesh:
    from vtkmodules import vtkIOXML
    from vtkmodules.vtkFiltersCore import vtkAppendFilter
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    ending = path.suffix.lower()
    if ending == ".vtk":
        reader = vtkDataSetReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    else:
        kind = {".vtu": "UnstructuredGrid", ".pvtu": "PUnstructuredGrid", ".vtp": "PolyData"}[ending]
        reader = getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    grid = _run(reader, path)
    if grid is not None and not grid.IsA("vtkUnstructuredGrid"):
        (unstructured := vtkAppendFilter()).AddInputData(grid)
        unstructured.Update()
        grid = unstructured.GetOutput()
    points, blocks = _arrays_of(grid)
    if ending != ".vtk" and reader.GetNumberOfPieces() > 1 and blocks:  # each piece has its own copy of a shared node
        points, same = np.unique(points + 0.0, axis=0, return_inverse=True)
        blocks = [TaggedCells(own.shape, same.ravel()[own.nodes], own.arrays) for own in blocks]
    return tagged_mesh(points, blocks, array, path.name)


def read_exodus(path: Path) -> RawMesh:
    """Blocks are regions; side sets and node sets are boundaries."""
    try:
        return _read_exodus(path, with_sizes=True)
    except Corrupt as error:
        if "read attribute" not in str(error):  # VTK fails at that where the blocks' numbers do not rise
            raise
    mesh = _read_exodus(path, with_sizes=False)
    mesh.warnings.append("geometry.path: the thicknesses of its shells and the areas of its bars are left out.")
    return mesh


def _read_exodus(path: Path, with_sizes: bool) -> RawMesh:
    from vtkmodules.vtkIOExodus import vtkExodusIIReader

    reader = vtkExodusIIReader()
    kinds = {"Element Blocks": reader.ELEM_BLOCK, "Side Sets": reader.SIDE_SET, "Node Sets": reader.NODE_SET}

    def prepare() -> None:
        for kind in kinds.values():
            for index in range(reader.GetNumberOfObjects(kind)):
                reader.SetObjectStatus(kind, index, 1)
        for index in range(reader.GetNumberOfObjects(reader.ELEM_BLOCK) if with_sizes else 0):
            if reader.GetNumberOfObjectAttributes(reader.ELEM_BLOCK, index):  # the first is a thickness or an area
                reader.SetObjectAttributeStatus(reader.ELEM_BLOCK, index, 0, 1)
        reader.SetSqueezePoints(False)  # so that all blocks number their nodes alike
        reader.SetApplyDisplacements(False)
        reader.SetGenerateObjectIdCellArray(False)

    output = _run(reader, path, prepare)
    titles = [output.GetMetaData(index).Get(output.NAME()) for index in range(output.GetNumberOfBlocks())]
    points, groups = np.zeros((0, 3)), []
    blocks: list[tuple[str, Array]] = []
    sizes: dict[int, set[float]] = {1: set(), 2: set()}
    for title, kind in kinds.items():
        for index in range(reader.GetNumberOfObjects(kind) if title in titles else 0):
            own_points, own = _arrays_of(output.GetBlock(titles.index(title)).GetBlock(index))
            points = own_points if len(own_points) > len(points) else points
            given, number = reader.GetObjectName(kind, index), reader.GetObjectId(kind, index)
            name = None if given.startswith("Unnamed ") else re.sub(r" ID: \d+ Size: \d+$", "", given)
            for block in own if kind != reader.NODE_SET else ():
                groups.append(Group(SHAPES[block.shape].dim, name, number, {len(blocks): np.arange(len(block.nodes))}))
                blocks.append((block.shape, block.nodes))
                if kind == reader.ELEM_BLOCK and reader.GetNumberOfObjectAttributes(kind, index):
                    attribute = block.arrays.get(reader.GetObjectAttributeName(kind, index, 0), ())
                    sizes.get(SHAPES[block.shape].dim, set()).update(np.unique(attribute).tolist())
            if own and kind == reader.NODE_SET:
                dim = RawMesh(points, blocks, []).dim - 1
                is_taken = any(
                    other.dim == dim and (other.name or other.number) == (name or number) for other in groups
                )
                label = f"{name or number}_nodes" if is_taken else name or str(number)
                groups.append(Group(dim, label, nodes=own[0].nodes.ravel()))
    mesh = RawMesh(points, blocks, groups)
    if len(own_sizes := sizes.get(mesh.dim, ())) > 1:
        cause = f"the thickness or area of its blocks differs, from {min(own_sizes):g} to {max(own_sizes):g}"
        raise Corrupt(f"{cause}; mesh it in 3d, or make them equal and scale the materials to match")
    if any(any(own) for dim, own in sizes.items() if dim < mesh.dim):
        mesh.warnings.append(
            "geometry.path: its shells and bars mark faces at most. What they would conduct is left out."
        )
    return mesh
