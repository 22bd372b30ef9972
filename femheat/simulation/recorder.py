"""The files of a transient run as it goes: its history, its fields and its checkpoint."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from femheat.arrays import Array
from femheat.errors import FemheatError, InputError
from femheat.geometry.stored import StoredMesh
from femheat.mesh.mesh import Mesh
from femheat.output import files
from femheat.output.folder import ResultFolder
from femheat.output.stream import Stream, read_rows
from femheat.problem.problem import Problem
from femheat.results.field import Field
from femheat.results.history import History
from femheat.results.result import Result, files_of_run
from femheat.simulation.checkpoint import Checkpoint, read_checkpoint
from femheat.simulation.fingerprint import fingerprint
from femheat.simulation.track import Track

_AT_THE_END = (files.SUMMARY, files.LINES, files.CURVES)
_CHECKPOINT_EVERY = 1.0  # seconds of work
_WORK_PER_CHECKPOINT = 20  # times what a checkpoint takes, at least, so that they cost a twentieth of the run


class Recorder:
    """Beside an earlier result it works in a folder beneath, until the run is complete."""

    def __init__(self, folder: ResultFolder, problem: Problem, resume: bool) -> None:
        self.target = folder
        self._folder = folder.unfinished() if folder.holds_result else folder
        self._growing = [name for name in files_of_run(problem) if name not in _AT_THE_END]
        self._fields = problem.output.fields
        self._folder.check(files_of_run(problem))
        self.case = fingerprint(problem)
        self.resumed = self._read() if resume else None
        self._is_continued = resume
        self._stream: Stream | None = None
        self._latest: Checkpoint | None = None
        self._due = 0.0

    def _read(self) -> Checkpoint:
        if (checkpoint := read_checkpoint(self._folder.path)).pieces:
            raise InputError("--resume", "the run was begun with --mpi", "Add that. One process will do.")
        return checkpoint

    def _save(self) -> None:
        assert self._latest
        self._latest.write(self._folder.path)

    def _is_due(self, now: float) -> bool:
        return now >= self._due

    @property
    def working_path(self) -> Path:
        return self._folder.path

    def begin(self, mesh: Mesh, cells: StoredMesh | None, header: list[str]) -> tuple[Track, Track]:
        """A round of refinement, whose files replace those of the last. Returns the reported run and its check."""
        reported, check = Track(), Track()
        self._is_continued = self.resumed is not None
        if self.resumed:
            reported, check, self.resumed = self.resumed.reported, self.resumed.check, None
            reported.rows = read_rows(self._folder.path, reported.outputs, header) if reported.outputs else []
        self._stream, self._due = None, 0.0
        self._latest = Checkpoint(self.case, StoredMesh.of(mesh), cells, reported.frozen(), check.frozen())
        return reported, check

    def open(self, history: History) -> None:
        """Called once the run has passed its last check, so that bad input leaves the folder as it was."""
        if self._stream is None:
            self._folder.start(self._growing, keep=self._is_continued)
            if not self._is_continued:
                self._save()
            self._stream = self._stream_of(history)

    def _stream_of(self, history: History) -> Any:
        return Stream(self._folder.path, history.header, history.rows, self._fields)

    def add(self, rows: Array, fields: Iterable[Field]) -> None:
        assert self._stream
        self._stream.add(rows, (field.grid for field in fields) if self._fields else None)

    def mark(self, track: Track, is_reported: bool) -> None:
        """Note a state that a run can be resumed from, and save it if it is time to."""
        assert self._latest
        latest, track = self._latest, track.frozen()
        self._latest = replace(latest, reported=track) if is_reported else replace(latest, check=track)
        if self._is_due(start := time.monotonic()):
            if self._due:
                self._save()
            self._due = start + max(_CHECKPOINT_EVERY, _WORK_PER_CHECKPOINT * (time.monotonic() - start))

    def rescue(self) -> None:
        """Save the last such state as the run breaks off. On a full disk, the one before it stays."""
        if self._latest and self._due:
            with suppress(FemheatError):
                self._save()

    def finish(self, result: Result) -> None:
        with self._folder.adding() as aside:
            result._write_last(aside)
        if self._folder is not self.target:
            self.target.take_unfinished()
        self.target.finish([name for name in self._growing if name != files.CHECKPOINT])
