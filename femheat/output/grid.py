"""A field as plain arrays, and as a VTU file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.output.files import FORMAT


class _CellType(NamedTuple):
    meshio_name: str
    vtk_number: int


# By dimension and nodes to a cell.
_CELL_TYPES = {
    (1, 2): _CellType("line", 3),
    (1, 3): _CellType("line3", 21),
    (2, 3): _CellType("triangle", 5),
    (2, 6): _CellType("triangle6", 22),
    (3, 4): _CellType("tetra", 10),
    (3, 10): _CellType("tetra10", 24),
}


@dataclass(frozen=True, eq=False)
class FieldGrid:
    points: Array  # (nodes, 3), in metres
    cells: Array
    dim: int
    temperature: Array
    heat_flux: Array  # (nodes, 3), in W/m²
    region: Array  # for each cell, its region's place in the case

    @property
    def _cell_type(self) -> _CellType:
        return _CELL_TYPES[self.dim, self.cells.shape[1]]

    def write(self, path: Path) -> None:
        import meshio

        cells = [(self._cell_type.meshio_name, self.cells)]
        at_nodes = {"temperature": self.temperature, "heat_flux": self.heat_flux}
        # Compression would take longer than the solve.
        meshio.vtu.write(path, meshio.Mesh(self.points, cells, at_nodes, {"region": [self.region]}), compression=None)
        with path.open("a") as file:
            file.write(f"<!-- femheat format {FORMAT} -->\n")

    def to_pyvista(self) -> Any:
        import pyvista

        grid = pyvista.UnstructuredGrid({self._cell_type.vtk_number: self.cells}, self.points)
        grid.point_data["temperature"], grid.point_data["heat_flux"] = self.temperature, self.heat_flux
        grid.cell_data["region"] = self.region
        return grid


def read_grid(path: Path) -> FieldGrid:
    import meshio

    try:
        mesh = meshio.vtu.read(path)
        (block,) = mesh.cells
        fields = mesh.point_data["temperature"], mesh.point_data["heat_flux"], mesh.cell_data["region"][0]
    except Exception:  # meshio raises whatever its parser met
        raise InputError(str(path), "is missing or is no field of femheat's", "Run the case again.") from None
    return FieldGrid(mesh.points, np.asarray(block.data), block.dim, *fields)
