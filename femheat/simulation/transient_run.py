"""One pass of a transient run from set-up to result: it takes readings at each output, and hands them to a recorder."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from femheat.arrays import Array
from femheat.geometry.build import endless_sides
from femheat.problem.fluids import store_names
from femheat.problem.starts import earlier_field
from femheat.results.field import Body, Field
from femheat.results.formulas import TIME, undefined
from femheat.results.frames import Frames, Streamed
from femheat.results.history import History
from femheat.results.peaks import Peaks
from femheat.results.readings import Wanted, wants
from femheat.results.result import Result, attributes, heading
from femheat.results.trace import Tracer
from femheat.simulation import penetration
from femheat.simulation.recorder import Recorder
from femheat.simulation.setup import Setup
from femheat.simulation.track import Track
from femheat.simulation.watches import watches_of
from femheat.solvers.time.audit import keep_worst
from femheat.solvers.time.periodic import periodic_start
from femheat.solvers.time.stepping import Judge, StepSequence
from femheat.solvers.time.transient import Progress, Snapshot, march
from femheat.values.keys import Flat

Watcher = Callable[[float, float], None]  # is told the time reached and the end, in seconds
_SAME_MELT = 0.01  # of a region's volume, by which the front of an earlier result may shift on new cells
_ENOUGH = 0.6  # of the reach that a run turns out to need: erfc(3.6) is 4e-7
_FLAT = 1e-5  # of the range of temperatures, over the last tenth before the cut
_MOST_FURTHER = 30  # a cut that is far too near heats the body far too much, and so overstates the reach


@dataclass(frozen=True)
class Audience:
    """Who follows a pass. The recorder writes the one that `is_reported`, and only keeps checkpoints of another."""

    watcher: Watcher | None = None
    recorder: Recorder | None = None
    is_reported: bool = True
    observer: Callable[[Snapshot, Track], None] | None = None  # of each step, before its outputs are counted
    judge: Judge | None = None
    sequence: StepSequence | None = None
    has_peaks: bool = True
    wanted: Wanted = None  # the readings that are taken


def history_of(setup: Setup) -> History:
    return History(setup.readouts, [phase.system for phase in setup.phases])


def run_transient(setup: Setup, track: Track | None = None, audience: Audience | None = None) -> Result:
    """From where the `track` is. Only a reported pass keeps more fields than the last."""
    schedule, systems, problem = setup.schedule, [phase.system for phase in setup.phases], setup.system.problem
    assert schedule
    track, audience, history = track or Track(), audience or Audience(is_reported=False), history_of(setup)
    progress, history.rows = track.progress, track.rows
    writer = audience.recorder if audience.is_reported else None
    wanted = None if audience.wanted is None else setup.readouts[0].formulas.used_by(audience.wanted)
    peaks, tracer, bodies = None, None, list(map(Body.of, systems))
    if audience.has_peaks and wants(wanted, "peaks"):
        if wanted is None:
            tracer = Tracer(setup.readouts, systems, history.columns, schedule, track.trace, audience.is_reported)
        peaks = Peaks(setup.readouts, systems, history.columns, schedule, tracer.add if tracer else None)
    kept: dict[int, Array] = {}
    for snapshot in _snapshots(setup, progress, audience):
        system, outputs = systems[progress.stage], snapshot.outputs
        if writer:
            writer.open(history)
        if audience.observer:
            audience.observer(snapshot, track)
        if peaks:
            peaks.follow(snapshot, progress)
        if outputs:
            rows = history.table(setup.readouts[progress.stage].read_all(system, outputs, wanted))
            if writer:
                states = zip(outputs.temperatures, outputs.seen.tolist())
                writer.add(rows, (Field(bodies[progress.stage], *state) for state in states))
            elif audience.is_reported and problem.output.fields:
                kept |= dict(enumerate(outputs.temperatures, track.outputs))
            track.rows += list(rows)
            track.outputs += len(rows)
        if audience.recorder and snapshot.resumable:
            audience.recorder.mark(track, audience.is_reported)
        if audience.watcher:
            audience.watcher(progress.clock.time, schedule.end)
    if writer:
        writer.open(history)  # it may have been resumed at its end
    if audience.recorder:
        audience.recorder.mark(track, audience.is_reported)
    if peaks:
        track.moments, track.unseen = list(peaks.moments.values()), peaks.unseen(progress)
    flat = history.by_key(np.array(history.rows)) | history.sizes | _totals(setup, progress)
    flat = setup.readouts[0].formulas.complete(flat | (peaks.totals(progress) if peaks else {}))
    _review_peaks(setup, flat, progress)
    kept |= {len(flat[TIME]) - 1: _last_field(setup, progress)}
    folder = writer.target.path if writer and problem.output.fields else None
    is_traced = tracer and "peaks" in progress.arrays  # a checkpoint of format 1 is resumed without peaks
    return Result(
        **heading(systems[_last_stage(setup, progress)]),
        unknowns=max(system.space.total for system in systems),
        method=setup.method,
        imbalance=progress.ledger.imbalance(progress.noise),
        steps=progress.clock.steps,
        molten={name: last for name, (_, last) in progress.molten.items()} or None,
        warnings=[*setup.warnings, *progress.warnings.values(), *_of_the_end(setup, progress), *undefined(flat)],
        _frames=_frames(setup, track, bodies, flat[TIME], kept, folder),
        _curves=tracer.curves(flat) if tracer and is_traced else None,
        _history=history,
        **attributes(flat),
    )


def _frames(
    setup: Setup, track: Track, bodies: list[Body], times: Array, kept: dict[int, Array], folder: Path | None
) -> Frames:
    stages = np.searchsorted(_ends(setup, track.progress), times)
    stages[-1] = _last_stage(setup, track.progress)
    fields = {index: Field(bodies[stages[index]], own, float(times[index])) for index, own in kept.items()}
    read = Streamed(folder, [bodies[stage] for stage in stages], times, fields[len(times) - 1]) if folder else None
    between = [
        Field(bodies[own.stage], own.temperature, own.time) for own in track.trace.fields if own.time < times[-1]
    ]
    return Frames(times, fields, read, between)


def _snapshots(setup: Setup, progress: Progress, audience: Audience) -> Iterator[Snapshot]:
    phases, schedule, first = setup.phases, setup.schedule, None
    assert schedule

    def tell(time: float) -> None:
        if audience.watcher:
            audience.watcher(time, schedule.end)

    if setup.system.problem.is_periodic and not (progress.stage or progress.arrays):
        phase, period, spent = periodic_start(phases, schedule, tell)
        phases, first = [phase, *phases[1:]], replace(period.last, times=np.zeros(1), seen=np.zeros(1))
        progress.work, progress.fixed_work, progress.unsettled = spent.work, spent.fixed_work, spent.unsettled
    for snapshot in march(phases, schedule, progress, audience.sequence, audience.judge, watches_of(setup)):
        # A start has no rates of its own, and so no heat flows. The end of the period before has.
        if first and snapshot.starts and snapshot.outputs and len(phases) == 1:
            snapshot = replace(snapshot, outputs=first)
        yield snapshot


def _totals(setup: Setup, progress: Progress) -> Flat:
    ledger = progress.ledger
    totals: Flat = {("energy", name): getattr(ledger, name) for name in ("boundaries", "sources", "stored")}
    if ledger.by_boundary is not None:
        names = (name for phase in setup.phases for name in phase.system.space.mesh.boundaries)
        totals |= {("energy", "by_boundary", name): ledger.by_boundary.get(name, 0.0) for name in names}
    return totals | {("events", name): progress.events.get(name, [np.nan])[0] for name in setup.system.problem.events}


def _review_peaks(setup: Setup, flat: Flat, progress: Progress) -> None:
    """A linear run is reviewed at its outputs alone, and may leave a material's range between them."""
    for name in setup.system.problem.regions:
        if reached := [flat[key] for end in ("min", "max") if (key := ("peaks", "regions", name, end)) in flat]:
            state = {"T": np.array(reached)}
            laws = (law for law in setup.system.values.at("regions", name) if law.overrun)
            keep_worst([note for law in laws for note in law.beyond_range(state)], progress.warnings)


def _of_the_end(setup: Setup, progress: Progress) -> list[str]:
    """Warnings."""
    problem, warnings = setup.system.problem, []
    assert setup.schedule
    if progress.ledger.by_boundary is None:
        warnings.append("--resume: an earlier femheat began this run, so it has no peaks and no energy by boundary.")
    for name, (first, _) in progress.molten.items():
        if (earlier := earlier_field(problem, name)) and abs(first - earlier.molten.get(name, first)) > _SAME_MELT:
            warnings.append(
                f"initial: {earlier.molten[name]:.0%} of {name!r} was molten in the result, but its temperatures start "
                f"this run with {first:.0%}. That latent heat is wrong, and not in the error bars. Use [[stages]]."
            )
    if problem.time and problem.time.until and problem.time.until not in progress.events:
        warnings.append(f"time.until: {problem.time.until} has not happened by the end, {setup.schedule.end:g} s.")
    for index, (stage, end) in enumerate(zip(problem.stages, _ends(setup, progress))):
        if stage.until and end == setup.schedule.ends[index]:
            warnings.append(f"stages[{index}].until: {stage.until} has not ended it before its end, {end:g} s.")
    return warnings


def _ends(setup: Setup, progress: Progress) -> Array:
    """Of the stages that were run."""
    assert setup.schedule
    return setup.schedule.ends if progress.ledger.by_boundary is None else np.array(progress.ends)


def _last_stage(setup: Setup, progress: Progress) -> int:
    return len(_ends(setup, progress)) - 1


def _last_field(setup: Setup, progress: Progress) -> Array:
    system = setup.phases[_last_stage(setup, progress)].system
    temperature = np.zeros(system.space.size)
    for index, name in enumerate(store_names(system.problem)):
        if name in system.space.stores:
            temperature[system.space.stores[name].nodes] = progress.arrays[f"region {index}"]
    return temperature


def longer_reaches(setup: Setup, progress: Progress) -> dict[str, float]:
    """For each endless region that a finished run shows to have been cut off too near, where to cut it."""
    system, clock = setup.phases[_last_stage(setup, progress)].system, progress.clock
    mesh, temperature = system.space.mesh, _last_field(setup, progress)
    sides = set(endless_sides(system.problem, system.values)) & mesh.boundaries.keys()
    needed = penetration.reaches_found(system, clock.time, clock.lowest, clock.highest) if sides else {}
    found = {}
    for side in sides:
        face = mesh.boundaries[side][:1]
        name = mesh.regions[mesh.tags[mesh.face_cells(face)[0]]]
        nodes, reach = system.space.region(name).support, setup.reaches[name]
        distance = np.abs(mesh.points[nodes, 0] - mesh.points[mesh.face_nodes(face)[0, 0], 0])
        is_felt = np.ptp(temperature[nodes[distance < 0.1 * distance.max()]]) > _FLAT * clock.scale(temperature)
        is_stirred = system.values.at("regions", name).variables - {"T", "t"} or side in system.boundaries
        if reach < _ENOUGH * needed[name] or (is_felt and not is_stirred):
            found[name] = float(np.clip(needed[name], 2 * reach, _MOST_FURTHER * reach))
    return found
