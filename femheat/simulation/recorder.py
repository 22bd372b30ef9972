"""The files of a transient run as it goes: its history, its fields and its checkpoint."""

import copy
import time
from contextlib import suppress
from dataclasses import replace

from femheat.arrays import Array
from femheat.errors import FemheatError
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
from femheat.solvers.time.transient import Progress

_CHECKPOINT_EVERY = 1.0  # seconds of work
_WORK_PER_CHECKPOINT = 20  # times what a checkpoint takes, at least, so that they cost a twentieth of the run


class Recorder:
    """Beside an earlier result it works in a folder beneath, until the run is complete."""

    def __init__(self, folder: ResultFolder, problem: Problem, resume: bool) -> None:
        self.target = folder
        self._folder = folder.unfinished() if folder.holds_result else folder
        self._growing = [name for name in files_of_run(problem) if name != files.SUMMARY]
        self._fields = problem.output.fields
        self._folder.check(files_of_run(problem))
        self.case = fingerprint(problem)
        self.resumed = read_checkpoint(self._folder.path) if resume else None
        self.progress = self.resumed.progress if self.resumed else Progress()
        self._stream: Stream | None = None
        self._latest: Checkpoint | None = None
        self._due = 0.0

    def earlier_rows(self, width: int) -> list[Array]:
        count = self.resumed.outputs if self.resumed else 0
        return read_rows(self._folder.path, count, width) if count else []

    def open(self, mesh: Mesh, history: History) -> None:
        """Called once the run has passed its last check, so that bad input leaves the folder as it was."""
        if self._stream is None:
            self._folder.start(self._growing, keep=bool(self.resumed))
            self._latest = Checkpoint(Progress(), 0, self.case, StoredMesh.of(mesh))
            if not self.resumed:
                self._latest.write(self._folder.path)
            self._stream = Stream(self._folder.path, history.header, history.rows, self._fields)

    def add(self, row: Array, field: Field) -> None:
        assert self._stream
        self._stream.add(row, field.grid if self._fields else None)

    def mark(self, outputs: int) -> None:
        """Note a state that the run can be resumed from, and save it if it is time to."""
        assert self._latest
        parts = {name: copy.copy(getattr(self.progress, name)) for name in ("clock", "ledger", "warnings", "arrays")}
        self._latest = replace(self._latest, progress=replace(self.progress, **parts), outputs=outputs)
        if (start := time.monotonic()) >= self._due:
            if self._due:
                self._latest.write(self._folder.path)
            self._due = start + max(_CHECKPOINT_EVERY, _WORK_PER_CHECKPOINT * (time.monotonic() - start))

    def rescue(self) -> None:
        """Save the last such state as the run breaks off. On a full disk, the one before it stays."""
        if self._latest and self._due:
            with suppress(FemheatError):
                self._latest.write(self._folder.path)

    def finish(self, result: Result) -> None:
        with self._folder.adding() as aside:
            files.write_json(aside / files.SUMMARY, result.summary())
        if self._folder is not self.target:
            self.target.take_unfinished()
        self.target.finish([name for name in self._growing if name != files.CHECKPOINT])
