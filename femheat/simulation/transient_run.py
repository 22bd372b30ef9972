"""One pass of a transient run from set-up to result: it takes readings at each output, and hands them to a recorder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.fem.flows import flow_histories
from femheat.geometry.build import endless_sides
from femheat.results.field import Field, Frames
from femheat.results.history import History
from femheat.results.result import Result
from femheat.simulation import penetration
from femheat.simulation.recorder import Recorder
from femheat.simulation.setup import Setup
from femheat.simulation.track import Track
from femheat.solvers.time.stepping import Judge, StepSequence
from femheat.solvers.time.transient import Progress, Snapshot, march

Watcher = Callable[[float, float], None]  # is told the time reached and the end, in seconds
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


def history_of(setup: Setup) -> History:
    accounts = [term.account for phase in setup.phases for term in phase.system.terms]
    return History(setup.readouts, (name for kind, name, patch in accounts if patch is None and kind != "conduction"))


def run_transient(setup: Setup, track: Track | None = None, audience: Audience | None = None) -> Result:
    """From where the `track` is. Only a reported pass keeps more fields than the last."""
    schedule, systems, problem = setup.schedule, [phase.system for phase in setup.phases], setup.system.problem
    assert schedule
    track, audience, history = track or Track(), audience or Audience(is_reported=False), history_of(setup)
    progress, history.rows = track.progress, track.rows
    writer = audience.recorder if audience.is_reported else None
    of_outputs = [systems[stage] for stage in np.searchsorted(schedule.ends, schedule.outputs)]
    frames = Frames(of_outputs, schedule.outputs, writer.target.path if writer else None)
    for snapshot in march(setup.phases, schedule, progress, judge=audience.judge):
        system, outputs = systems[progress.stage], snapshot.outputs
        if writer:
            writer.open(history)
        if audience.observer:
            audience.observer(snapshot, track)
        if outputs:
            rows = history.table(outputs.times, setup.readouts[progress.stage].read_all(system, outputs))
            if writer:
                writer.add(rows, (Field(system, *state) for state in zip(outputs.temperatures, outputs.seen.tolist())))
            elif audience.is_reported and problem.output.fields:
                frames.kept |= dict(enumerate(outputs.temperatures, track.outputs))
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
    frames.kept[len(schedule.outputs) - 1] = _last_field(setup, progress)
    ledger = progress.ledger
    return Result(
        problem=problem,
        unknowns=max(system.space.size for system in systems),
        method=setup.method,
        imbalance=ledger.imbalance(progress.noise),
        steps=progress.clock.steps,
        energy={"boundaries": ledger.boundaries, "sources": ledger.sources, "stored": ledger.stored},
        warnings=[*setup.warnings, *progress.warnings.values()],
        _frames=frames,
        _history=history,
        **history.readings(),
    )


def probes_and_flows(setup: Setup, keys: Sequence[tuple[str, str]], sequence: StepSequence | None = None) -> Array:
    """Of a run, and nothing else: a row for each of the `keys`, along the outputs."""
    assert setup.schedule
    progress, blocks = Progress(), []
    for snapshot in march(setup.phases, setup.schedule, progress, sequence):
        if outputs := snapshot.outputs:
            readout = setup.readouts[progress.stage]
            found = flow_histories(snapshot.dynamics.system, outputs)
            found |= zip(
                (("probes", name) for name in readout.present), readout.probes.weights @ outputs.temperatures.T
            )
            blocks.append([found.get(key, outputs.times * (np.nan if key[0] == "probes" else 0)) for key in keys])
    return np.hstack(blocks)


def _last_field(setup: Setup, progress: Progress) -> Array:
    system = setup.phases[-1].system
    temperature = np.zeros(system.space.size)
    for index, name in enumerate(system.problem.regions):
        if name in system.space.mesh.regions:
            temperature[system.space.region(name).nodes] = progress.arrays[f"region {index}"]
    return temperature


def longer_reaches(setup: Setup, progress: Progress) -> dict[str, float]:
    """For each endless region that a finished run shows to have been cut off too near, where to cut it."""
    system, clock = setup.phases[-1].system, progress.clock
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
