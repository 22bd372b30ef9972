"""What a shared run does not cover is refused by name, before any work."""

import math
from collections.abc import Iterator

from femheat.errors import InputError
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.values.statement import dotted

NO_ESTIMATE = "--mpi: there is no error estimate. Compare with a run on other cells."
UNREFINED = "--mpi: there is no error estimate, and the default cells are not refined. Give mesh.size, and compare two."


def refuse_uncovered(problem: Problem) -> None:
    for key, what in _uncovered(problem):
        raise InputError(key, f"--mpi does not cover {what}", "Remove it, or run without --mpi.")


def _uncovered(problem: Problem) -> Iterator[tuple[str, str]]:
    tables = {
        "enclosures": "radiation between surfaces",
        "fluids": "fluids",
        "lines": "profiles along lines",
        "building": "the figures of a building",
        "forms": "forms",
    }
    yield from ((key, what) for key, what in tables.items() if getattr(problem, key))
    for key in {"tolerance", "max_unknowns"}.intersection(problem.mesh.model_fields_set):
        yield f"mesh.{key}", "refinement"
    if problem.mesh.estimate and "estimate" in problem.mesh.model_fields_set:
        yield "mesh.estimate", "error estimates"
    if problem.geometry.model == "surface":
        yield "geometry.model", "surface models"
    for name in (name for name, region in problem.regions.items() if region.air_gap):
        yield dotted(("regions", name, "air_gap")), "air gaps"
    if problem.is_periodic:
        yield "time.initial", "periodic states"
    if problem.is_explicit:
        yield "time.scheme", "explicit steps"
    for index, stage in enumerate(problem.stages):
        if stage.regions is not None and set(stage.regions) != set(problem.regions):
            yield dotted(("stages", index, "regions")), "regions that come and go"
        for name in (name for name, boundary in stage.boundaries.items() if boundary.on):
            yield dotted(("stages", index, "boundaries", name, "on")), "faces that only a stage selects"
    for value in resolve(problem).at("geometry") if problem.geometry.model == "1d" else ():
        if value.quantity.endless and math.isinf(float(value)):
            yield value.key, "endless regions"
