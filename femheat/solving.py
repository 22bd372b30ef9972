"""`solve` and `check`: a problem goes in, and a result comes out."""

from typing import Any

import numpy as np

from femheat.fem.flows import imbalance
from femheat.preparation import Setup, set_up
from femheat.problem.problem import Problem
from femheat.results.field import Field
from femheat.results.layers import through_layers
from femheat.results.result import Result
from femheat.solvers.steady import Steady, solve_steady


def solve(problem: Problem) -> Result:
    """Mesh and solve a problem. Raises InputError, MeshError or SolveError; it never returns an unconverged result."""
    setup = set_up(problem)
    return steady_result(setup, solve_steady(setup.system))


def steady_result(setup: Setup, steady: Steady) -> Result:
    system, temperature = setup.system, steady.temperature
    warnings = [*setup.warnings, *system.review(temperature, 0.0)]
    readings = setup.gauges.read(system, temperature, steady.residual, 0.0)
    return Result(
        problem=system.problem,
        unknowns=system.space.size,
        imbalance=imbalance(system, temperature, steady.residual),
        iterations=steady.iterations,
        warnings=list(dict.fromkeys(warnings)),
        _field=Field(system, temperature),
        **readings,
        **through_layers(system, temperature, readings),
    )


def check(problem: Problem) -> dict[str, Any]:
    """Validate and mesh a problem without solving it. Returns its regions and boundaries, with sizes in metres."""
    setup = set_up(problem)
    space = setup.system.space
    mesh = space.mesh

    def describe(nodes: np.ndarray, measures: np.ndarray, measure: str) -> dict[str, Any]:
        bounds = {name: [float(at.min()), float(at.max())] for name, at in zip(space.coordinates, mesh.points[nodes].T)}
        return {measure: float(measures.sum()), "bounds": bounds}

    return {
        "cells": len(mesh.cells),
        "unknowns": space.size,
        "heat_flow_unit": problem.geometry.heat_flow_unit,
        "regions": {name: describe(*space.volumes(name), "volume") for name in mesh.regions},
        "boundaries": {name: describe(*space.areas(name), "area") for name in mesh.boundaries},
        "warnings": [*setup.warnings, *setup.system.warnings, *setup.system.unknowns.conflicts(0.0)],
    }
