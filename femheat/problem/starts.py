"""Which initial temperature each region takes, and in which stage."""

from femheat.errors import InputError
from femheat.problem.problem import Problem
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import STEADY
from femheat.values.statement import Key, dotted
from femheat.values.values import Values


def read_starts(problem: Problem, values: Values) -> tuple[list[dict[str, Coefficient | None]], list[str]]:
    """For each stage, the regions that start anew and their temperatures; None is the steady state. Also warnings.

    A region's own `initial` comes first, then its stage's, then that of [time]. One that returns takes its stage's, or
    else goes on from where it left.
    """
    offers: dict[Key, object] = {("regions", name): region.initial for name, region in problem.regions.items()}
    offers[("time",)] = problem.time and problem.time.initial
    offers |= {("stages", index): stage.initial for index, stage in enumerate(problem.stages)}
    offers = {key: offer for key, offer in offers.items() if offer is not None}
    starts, unused = [], set(offers)
    seen: set[str] = set()
    before: set[str] = set()
    for index, regions in enumerate([stage.regions for stage in problem.stages] or [None]):
        active, start = regions or list(problem.regions), {}
        for name in (name for name in active if name not in before):
            keys: list[Key] = [("stages", index)] if name in seen else [("regions", name), ("stages", index), ("time",)]
            key = next((key for key in keys if key in offers), None)
            if key is None and name not in seen:
                raise InputError(
                    "time.initial", f"is missing, and the region {name!r} has none", 'Give a temperature, or "steady".'
                )
            if key is not None:
                if offers[key] == STEADY and index:
                    raise InputError(
                        dotted((*key, "initial")), "only the first stage can start steady", "Give a temperature."
                    )
                start[name] = values.get(*key, "initial")
                unused.discard(key)
        starts.append(start)
        seen, before = seen | set(active), set(active)
    for name in problem.regions.keys() - seen:
        raise InputError("stages", f"the region {name!r} is active in no stage", "List it, or make it a void.")
    for key in sorted(unused, key=str):
        if key[0] == "stages" and key[1]:
            remedy = "A region that stays active keeps its temperature. Remove this key."
            raise InputError(dotted((*key, "initial")), "no region starts from it", remedy)
    return starts, [f"{dotted((*key, 'initial'))}: no region starts from it." for key in sorted(unused, key=str)]
