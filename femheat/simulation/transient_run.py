"""A transient run from set-up to result: it takes readings at each output, and hands them to a recorder."""

from collections.abc import Callable

import numpy as np

from femheat.errors import InputError
from femheat.geometry.build import endless_sides
from femheat.results.field import Field, Frames
from femheat.results.history import History
from femheat.results.result import Result
from femheat.simulation.recorder import Recorder
from femheat.simulation.setup import Setup
from femheat.solvers.time.stepping import StepSequence
from femheat.solvers.time.transient import Progress, march

Watcher = Callable[[float, float], None]  # is told the time reached and the end, in seconds


def run_transient(
    setup: Setup,
    recorder: Recorder | None = None,
    watcher: Watcher | None = None,
    sequence: StepSequence | None = None,
    keep: bool = True,
    complete: Callable[[Result], Result] = lambda result: result,
) -> Result:
    """Without `keep`, no field but the last stays in memory. `complete` may add to the result before it is written."""
    schedule, systems = setup.schedule, [phase.system for phase in setup.phases]
    assert schedule
    problem = setup.system.problem
    accounts = [term.account for system in systems for term in system.terms]
    history = History(
        setup.readouts, (name for kind, name, patch in accounts if patch is None and kind != "conduction")
    )
    progress, folder = (recorder.progress, recorder.target.path) if recorder else (Progress(), None)
    if recorder:
        history.rows = recorder.earlier_rows(len(history.columns))
    frames = Frames(
        [systems[stage] for stage in np.searchsorted(schedule.ends, schedule.outputs)], schedule.outputs, folder
    )
    try:
        for snapshot in march(setup.phases, schedule, progress, sequence):
            system, state = systems[progress.stage], snapshot.state
            if recorder:
                recorder.open(setup.mesh, history)
            if snapshot.residual:
                index = len(history.rows)
                history.add(
                    progress.clock.time,
                    setup.readouts[progress.stage].read(system, state.temperature, snapshot.residual, state.time),
                )
                if recorder:
                    recorder.add(history.rows[-1], Field(system, state.temperature, state.time))
                elif keep and problem.output.fields:
                    frames.kept[index] = state.temperature
            if recorder and snapshot.resumable:
                recorder.mark(len(history.rows))
            if watcher:
                watcher(progress.clock.time, schedule.end)
    except (KeyboardInterrupt, InputError):  # a file that cannot be written is among the latter
        if recorder:
            recorder.rescue()
        raise
    frames.kept[len(schedule.outputs) - 1] = _last_field(setup, progress)
    ledger = progress.ledger
    result = Result(
        problem=problem,
        unknowns=max(system.space.size for system in systems),
        method=setup.method,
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
