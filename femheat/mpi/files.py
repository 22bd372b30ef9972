"""The files of a shared run. Each process writes its piece of a field, and the first writes all else."""

import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.space import Space
from femheat.mpi.piece import Piece
from femheat.mpi.processes import WORLD
from femheat.output import files
from femheat.output.folder import ResultFolder
from femheat.output.grid import FieldGrid
from femheat.output.pieces import ENDING, Index
from femheat.output.stream import Stream, step_path
from femheat.problem.problem import Problem
from femheat.results.field import Field
from femheat.results.history import History
from femheat.results.result import Result
from femheat.simulation.checkpoint import PIECE, START_AGAIN, Checkpoint, read_checkpoint
from femheat.simulation.recorder import Recorder

_NODAL = ("temperature", "stored", "rate", "first")  # of a run's arrays, beside those of the regions
_OF_A_REGION = "region "


class Onlooker(ResultFolder):
    """The folder, for a process that leaves it to the first."""

    def __init__(self, path: Path) -> None:
        self.path, self._set = path, files.RUN

    def unfinished(self) -> ResultFolder:
        return Onlooker(self.path / files.UNFINISHED)

    def check(self, writes: Collection[str], inputs: Iterable[Path] = ()) -> None:
        pass

    def start(self, growing: Collection[str], keep: bool) -> None:
        pass


def _own_grid(field: Field) -> FieldGrid:
    grid, mesh = field.grid, field.space.mesh
    assert isinstance(mesh, Piece)
    is_own = np.repeat(mesh.is_own_cell, len(grid.cells) // len(mesh.cells))
    is_used = np.zeros(len(grid.points), bool)
    is_used[grid.cells[is_own]] = True
    cells = np.cumsum(is_used, dtype=np.int32)[grid.cells[is_own]] - 1
    nodal = {name: getattr(grid, name)[is_used] for name in ("points", "temperature", "heat_flux")}
    return replace(grid, cells=cells, region=grid.region[is_own], **nodal)


def _write_pieces(field: Field, folder: Path, start: str) -> Index:
    """Their paths in the folder are `start` and a number."""
    grid = _own_grid(field)
    has_cells = WORLD.gathered(len(grid.cells) > 0)
    names = (f"{start}{number:06d}.vtu" for number in count())
    sources = [next(names) for _ in range(sum(has_cells))]
    if len(grid.cells):
        with files.replacing(folder / sources[sum(has_cells[: WORLD.rank])]) as aside:
            grid.write(aside)
    if WORLD.is_first:  # more processes may have come this far before a resume
        for path in takewhile(Path.exists, (folder / name for name in names)):
            path.unlink()
    WORLD.wait()
    return Index(sources)


def write_steady(result: Result, folder: ResultFolder) -> None:
    with folder.replacing() if WORLD.is_first else nullcontext(Path()) as aside:
        with WORLD.together():
            if result._writes_fields:
                index = _write_pieces(result._frames[-1], WORLD.first(aside), f"{files.PIECES}/")
        if WORLD.is_first:
            if result._writes_fields:
                index.write(aside / files.PIECED_FIELD)
            result._write_last(aside)


class SharedRecorder(Recorder):
    """A checkpoint is one file, through which the pieces pass in turn. It keys each node by its place in the mesh."""

    space: Space  # it is known only once the checkpoint's mesh has been dealt out

    def __init__(self, folder: ResultFolder, problem: Problem, resume: bool) -> None:
        super().__init__(folder, problem, resume)
        self._regions = list(problem.regions)

    def _read(self) -> Checkpoint:
        checkpoint = read_checkpoint(self.working_path) if WORLD.is_first else None
        if checkpoint and not checkpoint.pieces:
            raise InputError("--resume", "the run was begun without --mpi", f"Remove that. {START_AGAIN}")
        told = WORLD.first(checkpoint and replace(checkpoint, mesh=None))
        assert told
        return checkpoint or told

    def _is_due(self, now: float) -> bool:
        return WORLD.first(super()._is_due(now))

    def _stream_of(self, history: History) -> Any:
        self._outputs = len(history.rows)
        return WORLD.is_first and Stream(self.working_path, history.header, history.rows, self._fields, ENDING)

    def add(self, rows: Array, fields: Iterable[Field]) -> None:
        for row, field in zip(rows, fields):
            path, self._outputs = step_path(self.working_path, self._outputs), self._outputs + 1
            index = [_write_pieces(field, path.parent, f"{path.stem}-")] if self._fields else None
            if self._stream:
                self._stream.add([row], index)

    def finish(self, result: Result) -> None:
        WORLD.wait()
        if WORLD.is_first:
            super().finish(result)

    def _own_nodes(self) -> tuple[Array, Array]:
        """With their keys."""
        assert isinstance(self.space.mesh, Piece)
        nodes = np.flatnonzero(self.space.mesh.is_own)
        return nodes, self.space.mesh.keys(nodes)

    def _cells_of(self, name: str) -> Array:
        return self.space.region(self._regions[int(name.removeprefix(_OF_A_REGION))]).nodes

    def _save(self) -> None:
        assert self._latest
        track = self._latest.reported
        fields = {name: own for name, own in track.progress.arrays.items() if _is_field(name)}
        progress = replace(track.progress, arrays=track.progress.arrays | dict.fromkeys(fields, np.zeros(0)))
        pieces = self._passed_pieces(fields)
        if WORLD.is_first:
            checkpoint = replace(self._latest, reported=replace(track, progress=progress), pieces=WORLD.size)
            checkpoint.write(self.working_path, pieces)
        for _ in pieces:
            pass

    def _passed_pieces(self, fields: dict[str, Array]) -> Iterator[tuple[str, Array]]:
        nodes, keys = self._own_nodes()
        own = {"keys": keys}
        for name, field in fields.items():
            if name not in _NODAL:
                field, by_cell = np.zeros(self.space.size), field
                field[self._cells_of(name)] = by_cell
            own[name] = field[nodes]
        for rank in range(WORLD.size):
            yield from ((f"{PIECE}{rank} {name}", array) for name, array in WORLD.passed(own, rank, 0).items())

    def restore_fields(self) -> None:
        """Into the checkpoint that was read. Each process looks through all pieces for its own nodes."""
        assert self.resumed
        arrays, (nodes, keys) = self.resumed.reported.progress.arrays, self._own_nodes()
        fields = {name: np.full(self.space.size, np.nan) for name in arrays if _is_field(name)}
        path = self.working_path / files.CHECKPOINT
        try:
            with path.open("rb") as file, np.load(file) as stored:
                for start in (f"{PIECE}{rank} " for rank in range(self.resumed.pieces)):
                    _, here, there = np.intersect1d(keys, stored[start + "keys"], True, return_indices=True)
                    for name, field in fields.items() if len(here) else ():
                        field[nodes[here]] = stored[start + name][there]
            if any(np.isnan(field[nodes]).any() for field in fields.values()):
                raise ValueError(path)
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
            raise InputError(str(path), "is damaged", START_AGAIN) from None
        for name, field in fields.items():
            whole = self.space.mesh.completed(field)
            arrays[name] = whole if name in _NODAL else whole[self._cells_of(name)]


def _is_field(name: str) -> bool:
    return name in _NODAL or name.startswith(_OF_A_REGION)
