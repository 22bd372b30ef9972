"""Which initial temperature each region takes, and in which stage."""

from femheat.errors import InputError
from femheat.problem.fluids import fluid_key
from femheat.problem.problem import Problem
from femheat.values.coefficient import Coefficient
from femheat.values.earlier import fluid_from, start_from
from femheat.values.quantities import PERIODIC, STEADY, EarlierField
from femheat.values.statement import Key, dotted
from femheat.values.values import Values


def read_starts(problem: Problem, values: Values) -> tuple[list[dict[str, Coefficient | None]], list[str]]:
    """For each stage, the regions that start anew and their temperatures; None is a state to be found. Also warnings.

    A region's own `initial` comes first, then its stage's, then that of [time]. One that returns takes its stage's, or
    else goes on from where it left.
    """
    offers = _offers(problem)
    _check_periodic(problem, offers)
    starts, unused = [], set(offers)
    seen: set[str] = set()
    before: set[str] = set()
    for index, regions in enumerate([stage.regions for stage in problem.stages] or [None]):
        active, start = [*(regions or problem.regions), *map(fluid_key, problem.fluids)], {}
        for name in active:
            if name not in before and (key := _choose(offers, name, index, returns=name in seen)):
                start[name] = given = _start(problem, values, offers[key], key, name)
                if given and given.spatial and name not in problem.regions:
                    raise InputError(f"{name}.initial", f"is missing, and {given.key} depends on position", "Add it.")
                unused.discard(key)
        starts.append(start)
        seen, before = seen | set(active), set(active)
    for name in problem.regions.keys() - seen:
        raise InputError("stages", f"the region {name!r} is active in no stage", "List it, or make it a void.")
    return starts, _report_unused(unused)


def _start(problem: Problem, values: Values, offer: object, key: Key, name: str) -> Coefficient | None:
    """Of an earlier result, each region takes its own side of a jump, and each fluid its own temperature."""
    given = values.get(*_table_of(problem, key), "initial")
    if not (given and isinstance(offer, EarlierField)):
        return given
    if name in problem.regions:
        return start_from(offer, values.scope, given.quantity, given.key, name)
    return fluid_from(offer, values.scope, given.key, name.partition(".")[2])


def earlier_field(problem: Problem, region: str) -> EarlierField | None:
    """That which the region starts from, in the first stage that has it."""
    offers, actives = _offers(problem), [stage.regions for stage in problem.stages] or [None]
    first = next(index for index, active in enumerate(actives) if active is None or region in active)
    offer = offers.get(_choose(offers, region, first, returns=False) or ())
    return offer if isinstance(offer, EarlierField) else None


def _check_periodic(problem: Problem, offers: dict[Key, object]) -> None:
    for key in (key for key in offers if key != ("time",)):
        name = dotted((*_table_of(problem, key), "initial"))
        if offers[key] == PERIODIC:
            raise InputError(name, "only the whole case can be periodic", 'Put initial = "periodic" in [time].')
        if problem.is_periodic:
            raise InputError(name, "has no use, since the periodic state has its own start", "Remove it.")


def _table_of(problem: Problem, key: Key) -> Key:
    """A fluid stands among the regions here, but has a table of its own."""
    is_fluid = key[0] == "regions" and key[1] not in problem.regions
    return ("fluids", str(key[1]).partition(".")[2]) if is_fluid else key


def _offers(problem: Problem) -> dict[Key, object]:
    """Each `initial` that is given, by the key of its table."""
    offers: dict[Key, object] = {("regions", name): region.initial for name, region in problem.regions.items()}
    offers |= {("regions", fluid_key(name)): fluid.initial for name, fluid in problem.fluids.items()}
    offers[("time",)] = problem.time and problem.time.initial
    offers |= {("stages", index): stage.initial for index, stage in enumerate(problem.stages)}
    return {key: offer for key, offer in offers.items() if offer is not None}


def _choose(offers: dict[Key, object], region: str, stage: int, returns: bool) -> Key | None:
    """The offer that a region takes as it becomes active; None if it goes on from where it left."""
    keys: list[Key] = [("stages", stage)] if returns else [("regions", region), ("stages", stage), ("time",)]
    for key in keys:
        if key in offers:
            if offers[key] == STEADY and stage > 0:
                cause = "only the first stage can start steady"
                raise InputError(dotted((*key, "initial")), cause, "Give a temperature.")
            return key
    if returns:
        return None
    cause = f"is missing, and {region!r} has none"
    raise InputError("time.initial", cause, 'Give a temperature, or "steady".')


def _report_unused(unused: set[Key]) -> list[str]:
    """An `initial` that no region takes is an error in a later stage, and elsewhere a warning."""
    warnings = []
    for key in sorted(unused, key=str):
        name = dotted((*key, "initial"))
        if key[0] == "stages" and key != ("stages", 0):
            remedy = "A region that stays active keeps its temperature. Remove this key."
            raise InputError(name, "no region starts from it", remedy)
        warnings.append(f"{name}: no region starts from it.")
    return warnings
