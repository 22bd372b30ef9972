"""`load_result`: a result from its folder."""

import csv
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.space import Space
from femheat.geometry.stored import outline_of
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import from_quadratic_cells, resampled
from femheat.output import files
from femheat.output.grid import FieldGrid, read_grid
from femheat.output.lines import read_lines
from femheat.output.ownership import RECORD, Record
from femheat.output.pieces import field_file
from femheat.output.stream import step_path
from femheat.results.field import Body, Field, of_grid
from femheat.results.frames import REPLACED, Frames
from femheat.results.pickling import arguments_of
from femheat.results.result import Result
from femheat.values.keys import GROUPS, OF_LAYERS
from femheat.values.scope import Scope, Units

_REMEDY = "Give the folder of a finished `femheat run`."


def load_result(folder: str | PathLike[str]) -> Result:
    """Open what a run has written, given as the folder or its summary.json. Fields are read when they are needed.

    A folder of release 96edfcb does not tell its length unit, so that `at` takes metres there.
    """
    path = Path(folder).absolute()
    path = path.parent if path.name == files.SUMMARY else path
    if (path / files.CHECKPOINT).exists() and not (path / files.SUMMARY).exists():
        raise InputError(str(folder), "holds a run that is not finished", "Finish it with --resume.")
    summary = files.read_json(path / files.SUMMARY, _REMEDY)
    curves = files.read_json(path / files.CURVES, "Remove it.") if _belongs(path, files.CURVES) else None
    try:
        attributes: dict[str, Any] = _as_attributes(summary) | {"lines": _lines(path)}
        saved = _Saved(path, summary, attributes.get("times", np.zeros(1)), _stamp(path))
        has_fields = field_file(saved.path(len(saved.times) - 1)).is_file()
        known = {key.name: attributes[key.name] for key in fields(Result) if key.name in attributes}
        return Result(**arguments_of(known, Frames(saved.times, {}, saved if has_fields else None), curves))
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(str(path / files.SUMMARY), "is damaged, or is no result of femheat's", _REMEDY) from None


def _belongs(folder: Path, name: str) -> bool:
    """A file of that name may be the user's own, or have been saved by another program."""
    return Record(folder, files.RUN).owns(name) or (not (folder / RECORD).exists() and (folder / name).is_file())


def _lines(folder: Path) -> dict[str, dict[str, Any]]:
    if not (folder / files.LINES).is_file():
        return {}
    with suppress(ValueError, csv.Error):
        if _belongs(folder, files.LINES):
            return read_lines(folder / files.LINES)
    warnings.warn(f"{folder / files.LINES}: is not as femheat wrote it, and is left out.", stacklevel=3)
    return {}


def _as_attributes(summary: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has lists for histories, and null for what is undefined."""

    def numbers(node: Any) -> Any:
        if isinstance(node, dict):
            return {name: numbers(child) for name, child in node.items()}
        if isinstance(node, list) and "times" in summary and not any(isinstance(child, dict) for child in node):
            return np.array(node, float)
        return list(map(numbers, node)) if isinstance(node, list) else np.nan if node is None else node

    groups = {*GROUPS, *OF_LAYERS, "times", "error", "derivative", "elasticity"} - {"events"}
    return {name: numbers(value) if name in groups else value for name, value in summary.items()}


def _stamp(folder: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = (folder / files.SUMMARY).stat()
        return status.st_mtime_ns, status.st_size
    return None


@dataclass
class _Saved:
    """Reads the fields of a folder, for as long as no other run has replaced them."""

    folder: Path
    summary: Mapping[str, Any]
    times: Array
    stamp: tuple[int, int] | None
    _bodies: list[tuple[FieldGrid, Body]] = field(default_factory=list)

    def path(self, index: int) -> Path:
        return step_path(self.folder, index) if "times" in self.summary else self.folder / files.FIELD

    def __call__(self, index: int) -> Field:
        grid = read_grid(self.path(index)) if _stamp(self.folder) == self.stamp else None
        if grid is None or _stamp(self.folder) != self.stamp:
            raise InputError(str(self.folder), REPLACED[0], "Load it again.")
        body = self._body_of(grid)
        body.space.jumps |= {frozenset(np.searchsorted(np.unique(grid.region), pair).tolist()) for pair in grid.jumps()}
        fluids = [np.atleast_1d(np.array(own, float))[index] for own in self.summary.get("fluids", {}).values()]
        return of_grid(body, grid, np.array(fluids), float(self.times[index]))

    def _body_of(self, grid: FieldGrid) -> Body:
        """Cells of order 3 and 4 were cut into quadratic ones for the file, and are put together again."""
        for known, body in self._bodies:
            if np.array_equal(known.points, grid.points) and np.array_equal(known.region, grid.region):
                return body
        summary, coordinates = self.summary, tuple(self.summary["coordinates"])
        cells = (
            from_quadratic_cells(grid.cells, grid.dim) if summary.get("method", {}).get("order", 2) > 2 else grid.cells
        )
        present, tags = np.unique(grid.region[:: len(grid.cells) // len(cells)], return_inverse=True)
        names, nowhere = (
            tuple(summary["region_names"][own] for own in present),
            np.full(len(cells) * (grid.dim + 1), -1),
        )
        outline = outline_of(summary.get("shape", {"kind": "cells"}), coordinates)
        mesh = Mesh(grid.points[:, : len(coordinates)], cells, grid.dim, tags, names, nowhere, tags, outline=outline)
        units = Units(summary["temperature_unit"], summary.get("length_unit", "m"), summary["heat_flow_unit"])
        mesh = resampled(mesh, 3) if summary.get("method", {}).get("order") == 3 else mesh
        space = Space(mesh, coordinates, fluids=dict.fromkeys(summary.get("fluids", {}), ()))
        self._bodies.append((grid, Body(space, Scope(coordinates, units, {}, {}, {}), summary["region_names"])))
        return self._bodies[-1][1]
