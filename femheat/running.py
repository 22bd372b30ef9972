"""A transient run from set-up to result: it reads the gauges at each output, streams files and keeps checkpoints."""

import copy
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from femheat.geometry.build import endless_sides
from femheat.preparation import Setup
from femheat.results import checkpoint, files
from femheat.results.field import Field, Frames
from femheat.results.history import History
from femheat.results.result import Result
from femheat.results.stream import Stream, read_rows
from femheat.solvers.stepping import Route
from femheat.solvers.transient import Progress, march

Watcher = Callable[[float, float], None]  # is told the time reached and the end, in seconds
_CHECKPOINT_EVERY = 1.0  # seconds of work, or twenty times what a checkpoint takes


class Recorder:
    """The folder of a run. Beside an earlier result it works in a subfolder, until the run is complete."""

    def __init__(self, folder: Path, setup: Setup, history: History, resume: bool) -> None:
        problem = setup.system.problem
        self._target, self._history = folder, history
        self.folder = folder / files.UNFINISHED if (folder / files.SUMMARY).exists() else folder
        self._case = checkpoint.fingerprint(problem, setup.mesh)
        self._fields = problem.output.fields
        self._stream: Stream | None = None
        self._latest: tuple[Progress, int] | None = None
        self._due = 0.0
        self.progress = Progress()
        if resume:
            self.progress, count = checkpoint.restore(self.folder, self._case)
            history.rows = read_rows(self.folder, count, len(history.columns)) if count else []
            self._stream = Stream(self.folder, history.header, history.rows, self._fields)

    def open(self) -> None:
        """Called once the run has passed its last check, so that bad input leaves the folder as it was."""
        if self._stream is None:
            for name in files.RUN_FILES if (self.folder / files.CHECKPOINT).exists() else ():
                files.remove(self.folder / name)
            checkpoint.save(self.folder, Progress(), 0, self._case)
            self._stream = Stream(self.folder, self._history.header, [], self._fields)

    def add(self, field: Field) -> None:
        assert self._stream
        self._stream.add(self._history.rows[-1], field.grid if self._fields else None)

    def mark(self) -> None:
        """Note a state that the run can be resumed from, and save it if it is time to."""
        now = self.progress
        parts = {name: copy.copy(getattr(now, name)) for name in ("clock", "ledger", "warnings", "arrays")}
        self._latest = replace(now, **parts), len(self._history.rows)
        if (start := time.monotonic()) >= self._due:
            if self._due:
                self.save()
            self._due = start + max(_CHECKPOINT_EVERY, 20 * (time.monotonic() - start))

    def save(self) -> None:
        if self._latest:
            checkpoint.save(self.folder, *self._latest, self._case)

    def finish(self, result: Result) -> None:
        with files.replacing(self.folder / files.SUMMARY) as aside:
            files.write_json(aside, result.summary())
        files.remove(self.folder / files.CHECKPOINT)
        if self.folder != self._target:
            files.promote(self.folder, self._target, files.SUMMARY, tuple(set(files.RUN_FILES) - {files.UNFINISHED}))
            self.folder.rmdir()


def run_transient(
    setup: Setup,
    folder: Path | None = None,
    resume: bool = False,
    watcher: Watcher | None = None,
    route: Route | None = None,
    keep: bool = True,
    complete: Callable[[Result], Result] = lambda result: result,
) -> Result:
    """Without `keep`, no field but the last stays in memory. `complete` may add to the result before it is written."""
    schedule, systems = setup.schedule, [phase.system for phase in setup.phases]
    assert schedule
    problem = setup.system.problem
    accounts = [term.account for system in systems for term in system.terms]
    history = History(setup.gauges, (name for kind, name, patch in accounts if patch is None and kind != "conduction"))
    recorder = Recorder(folder, setup, history, resume) if folder else None
    progress = recorder.progress if recorder else Progress()
    frames = Frames(
        [systems[stage] for stage in np.searchsorted(schedule.ends, schedule.outputs)], schedule.outputs, folder
    )
    try:
        for beat in march(setup.phases, schedule, progress, route):
            system, moment = systems[progress.stage], beat.moment
            if recorder:
                recorder.open()
            if beat.residual:
                index = len(history.rows)
                history.add(
                    progress.clock.time,
                    setup.gauges[progress.stage].read(system, moment.temperature, beat.residual, moment.time),
                )
                if recorder:
                    recorder.add(Field(system, moment.temperature, moment.time))
                elif keep and problem.output.fields:
                    frames.kept[index] = moment.temperature
            if recorder and beat.resumable:
                recorder.mark()
            if watcher:
                watcher(progress.clock.time, schedule.end)
    except KeyboardInterrupt:
        if recorder:
            recorder.save()
        raise
    frames.kept[len(schedule.outputs) - 1] = _last_field(setup, progress)
    ledger = progress.ledger
    result = Result(
        problem=problem,
        unknowns=max(system.space.size for system in systems),
        imbalance=ledger.imbalance(progress.noise),
        steps=progress.clock.steps,
        energy={"boundaries": ledger.boundaries, "sources": ledger.sources, "stored": ledger.stored},
        warnings=[*setup.warnings, *progress.warnings.values(), *_endless_warnings(frames[-1], progress)],
        _frames=frames,
        _history=history,
        **history.readings(),
    )
    result = complete(result)
    if recorder:
        recorder.finish(result)
    return result


def _last_field(setup: Setup, progress: Progress) -> np.ndarray:
    system = setup.phases[-1].system
    temperature = np.zeros(system.space.size)
    for index, name in enumerate(system.problem.regions):
        if name in system.space.mesh.regions:
            temperature[system.space.region(name).nodes] = progress.arrays[f"region {index}"]
    return temperature


def _endless_warnings(field: Field, progress: Progress) -> list[str]:
    """The cut was placed by an estimate. If it was right, the field is flat well before it."""
    mesh, warnings = field.system.space.mesh, []
    for side in set(endless_sides(field.system.problem, field.system.values)) & mesh.boundaries.keys():
        face = mesh.boundaries[side][:1]
        nodes = field.system.space.region(mesh.regions[mesh.tags[mesh.face_cells(face)[0]]]).support
        distance = np.abs(mesh.points[nodes, 0] - mesh.points[mesh.face_nodes(face)[0, 0], 0])
        if np.ptp(field.temperature[nodes[distance < 0.1 * distance.max()]]) > 1e-5 * progress.clock.scale(
            field.temperature
        ):
            warnings.append(f"geometry: heat has reached the cut in the endless {side} end. Give it a finite size.")
    return warnings
