"""Which boundaries each fluid wets, and what a fluid must have."""

from collections.abc import Iterator

from femheat.errors import InputError, choices
from femheat.problem.problem import Problem
from femheat.values.statement import Key, dotted


def fluid_key(name: str) -> str:
    """The name under which a fluid stands among the regions."""
    return f"fluids.{name}"


def store_names(problem: Problem) -> list[str]:
    """Of all that holds heat."""
    return [*problem.regions, *map(fluid_key, problem.fluids)]


def _films(problem: Problem) -> Iterator[tuple[Key, str]]:
    """The key of each boundary that meets a fluid, and that fluid."""
    tables: list[tuple[Key, object]] = [((), problem)]
    tables += [(("stages", index), stage) for index, stage in enumerate(problem.stages)]
    for key, table in tables:
        for name, boundary in vars(table)["boundaries"].items():
            if boundary.convection and boundary.convection.fluid is not None:
                yield (*key, "boundaries", name), boundary.convection.fluid


def wetted_boundaries(problem: Problem) -> dict[str, set[str]]:
    """By fluid, in any stage."""
    return {name: {str(key[-1]) for key, fluid in _films(problem) if fluid == name} for name in problem.fluids}


def check_fluids(problem: Problem) -> None:
    for place, name in _films(problem):
        if name not in problem.fluids:
            remedy = choices(name, problem.fluids, "fluids") + f" A new one needs a table [fluids.{name}]."
            raise InputError(dotted((*place, "convection", "fluid")), f"there is no fluid {name!r}", remedy)
    for name, boundaries in wetted_boundaries(problem).items():
        key = dotted(("fluids", name))
        if not boundaries:
            raise InputError(key, "touches no boundary", f'Give one convection = {{ h = 10, fluid = "{name}" }}.')
        if fluid_key(name) in problem.regions:
            raise InputError(key, "a region has this very name", "Rename the region.")
        if problem.transient and problem.fluids[name].heat_capacity is None:
            remedy = "Give its mass times its specific heat; for air, 1,200 J/K for each m³."
            raise InputError(f"{key}.heat_capacity", "is missing, and a run in time needs it", remedy)
