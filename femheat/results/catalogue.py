"""The keys that a result will have, known before the solve."""

from collections.abc import Sequence

from femheat.fem.system import System
from femheat.problem.shapes import Layered
from femheat.results.building import building_keys
from femheat.results.formulas import TIME
from femheat.results.history import History
from femheat.results.peaks import peak_keys
from femheat.results.readings import Readout
from femheat.values.keys import OF_LAYERS
from femheat.values.statement import Key


def known_keys(readouts: Sequence[Readout], systems: Sequence[System]) -> list[Key]:
    problem, history = systems[0].problem, History(readouts, systems)
    keys = [*(key for key in history.columns if key != TIME), *history.sizes, *readouts[0].formulas.readings]
    if problem.transient:
        keys += [("peaks", *key[:2], f"{key[2]}{time}") for key in peak_keys(history.columns) for time in ("", "_time")]
        keys += [("energy", name) for name in ("boundaries", "sources", "stored")]
        keys += [("energy", "by_boundary", key[1]) for key in history.columns if key[0] == "heat_flow"]
        keys += [("events", name) for name in problem.events]
    elif isinstance(problem.geometry, Layered) and problem.geometry.model != "surface":
        count = sum(not layer.void for layer in problem.geometry.layers)
        keys += [("layers", index, "temperatures", side) for index in range(count) for side in (0, 1)]
        keys += [(name,) for name in OF_LAYERS]
    keys += building_keys(systems[0]) if problem.building else []
    return list(dict.fromkeys(keys))
