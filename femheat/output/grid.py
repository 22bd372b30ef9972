"""A field as plain arrays, and as a VTU file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.output.files import FORMAT
from femheat.output.pieces import ENDING, field_file, pieces_of


class _CellType(NamedTuple):
    meshio_name: str
    vtk_number: int


_END, _TAIL = b"</UnstructuredGrid>", 200  # and the bytes from the end of a file, within which it lies
_NO_JUMP = 1e-11  # of the temperatures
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
    region: Array  # for each cell, its region's place among the `region_names`
    region_names: Sequence[str] = ()

    @property
    def _cell_type(self) -> _CellType:
        return _CELL_TYPES[self.dim, self.cells.shape[1]]

    def node_regions(self) -> Array:
        regions = np.zeros(len(self.points), int)
        regions[self.cells] = self.region[:, None]
        return regions

    def jumps(self, among: Array | None = None) -> dict[tuple[int, int], tuple[int, int]]:
        """For each pair of regions between which the temperature jumps, their two nodes where it jumps most."""
        order, regions = np.lexsort(self.points.T), self.node_regions()
        pairs = np.column_stack([order[:-1], order[1:]])[~np.diff(self.points[order], axis=0).any(axis=1)]
        pairs = pairs if among is None else pairs[among[pairs[:, 0]]]
        pairs = np.where(np.diff(regions[pairs]) < 0, pairs[:, ::-1], pairs)
        heights = np.abs(np.diff(self.temperature[pairs]))[:, 0] * (np.diff(regions[pairs])[:, 0] > 0)
        pairs = pairs[np.argsort(-heights)[: np.count_nonzero(heights > _NO_JUMP * np.abs(self.temperature).max())]]
        between, firsts = np.unique(regions[pairs], axis=0, return_index=True)
        return dict(zip(map(tuple, between.tolist()), map(tuple, pairs[firsts].tolist())))

    def write(self, path: Path) -> None:
        import meshio

        cells = [(self._cell_type.meshio_name, self.cells)]
        at_nodes = {"temperature": self.temperature, "heat_flux": self.heat_flux}
        # Compression would take longer than the solve.
        meshio.vtu.write(path, meshio.Mesh(self.points, cells, at_nodes, {"region": [self.region]}), compression=None)
        with path.open("r+b") as file:  # meshio writes no field data
            start = file.seek(max(path.stat().st_size - _TAIL, 0))
            file.seek(start + file.read().rindex(_END))
            file.write(
                self._names_as_xml().encode() + _END + f"\n</VTKFile>\n<!-- femheat format {FORMAT} -->\n".encode()
            )
            file.truncate()

    def _names_as_xml(self) -> str:
        """Each name is an array that holds its region's number. An array of strings would stop meshio."""
        array = '<DataArray type="Int32" Name={} NumberOfTuples="1" format="ascii">{}</DataArray>\n'
        arrays = (array.format(quoteattr(name), index) for index, name in enumerate(self.region_names))
        return f"<FieldData>\n{''.join(arrays)}</FieldData>\n"

    def to_pyvista(self) -> Any:
        import pyvista

        grid = pyvista.UnstructuredGrid({self._cell_type.vtk_number: self.cells}, self.points)
        grid.point_data["temperature"], grid.point_data["heat_flux"] = self.temperature, self.heat_flux
        grid.cell_data["region"] = self.region
        for index, name in enumerate(self.region_names):
            grid.field_data[name] = [index]
        return grid


def read_grid(path: Path) -> FieldGrid:
    """Of a VTU file, or of the pieces that stand for it."""
    try:
        if (found := field_file(path)).suffix == ENDING:
            return _joined([_read_piece(piece) for piece in pieces_of(found)])
        return _read_piece(path)
    except Exception:  # meshio raises whatever its parser met
        raise InputError(str(found), "is missing or is no field of femheat's", "Run the case again.") from None


def _read_piece(path: Path) -> FieldGrid:
    import meshio

    mesh = meshio.vtu.read(path)
    (block,) = mesh.cells
    fields = mesh.point_data["temperature"], mesh.point_data["heat_flux"], mesh.cell_data["region"][0]
    return FieldGrid(mesh.points, np.asarray(block.data), block.dim, *fields)


def _joined(pieces: Sequence[FieldGrid]) -> FieldGrid:
    """Along a seam, both pieces have the same nodes with the same values, to the last bit."""
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    cells = np.vstack([piece.cells + start for piece, start in zip(pieces, starts)])
    points, temperature, flux, region = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("points", "temperature", "heat_flux", "region")
    )
    regions = np.concatenate([piece.node_regions() for piece in pieces])
    _, kept, number = np.unique(np.column_stack([regions, points, temperature]), True, True, axis=0)
    return FieldGrid(points[kept], number.ravel()[cells], pieces[0].dim, temperature[kept], flux[kept], region)
