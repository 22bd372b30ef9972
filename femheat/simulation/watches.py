"""From the readings of each stage to what its steps watch for."""

from collections.abc import Callable
from functools import partial

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import Outputs, System
from femheat.problem.checks import sensor_key
from femheat.results.formulas import TIME
from femheat.results.readings import Readout
from femheat.simulation.setup import Setup
from femheat.solvers.time.transient import Watch
from femheat.solvers.time.triggers import Trigger


def watches_of(setup: Setup) -> list[Watch]:
    problem, watches = setup.system.problem, []
    ends_run = problem.time.until if problem.time else None
    for index, (phase, readout) in enumerate(zip(setup.phases, setup.readouts)):
        sensors = {name: readout.sensors.get(sensor_key(problem, name) or ()) for name in problem.controls}
        formulas = readout.formulas
        followed = [key for key in formulas.readings if formulas.is_instant(key)]
        followed += [key for event in formulas.events.values() for key in event.references.values()]
        watches.append(
            Watch(
                {name: weights.of_rows for name, weights in sensors.items() if weights},
                [Trigger(name, partial(_margin, readout, phase.system, name)) for name in problem.events],
                problem.stages[index].until if problem.stages else None,
                ends_run,
                formulas.has_flows(followed) or bool(ends_run),
            )
        )
    return watches


def _margin(
    readout: Readout, system: System, event: str, outputs: Outputs, each: Callable[[Array], Array] = np.asarray
) -> Array:
    wanted = readout.formulas.used_by(readout.formulas.events[event].references.values())
    found = readout.with_formulas(readout.read_all(system, outputs, wanted), wanted)
    return readout.formulas.margin(event, found, lambda margins: each(np.broadcast_to(margins, found[TIME].shape)))
