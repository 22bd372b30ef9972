"""`solve`: a problem goes in, and a result comes out."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from femheat.analysis.accuracy import refine_to_tolerance, rerun_refined
from femheat.analysis.sensitivity import steady_sensitivity, transient_sensitivity
from femheat.compute.machine import blas_threads
from femheat.errors import InputError
from femheat.fem.flows import imbalance
from femheat.preparation import Setup, Spaces, set_up
from femheat.problem.problem import Problem
from femheat.problem.values import tables_of
from femheat.results import files
from femheat.results.field import Frames
from femheat.results.layers import through_layers
from femheat.results.result import Result
from femheat.running import run_transient
from femheat.solvers.steady import Steady, solve_steady


def solve(
    problem: Problem,
    out: str | PathLike[str] | None = None,
    *,
    sensitivity: bool = False,
    resume: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> Result:
    """Mesh and solve a problem. Raises InputError, MeshError or SolveError; it never returns an unconverged result.

    `sensitivity` adds the derivatives and elasticities by every parameter.

    With `out`, the result is also written to that folder. A transient run then streams its fields there in place of
    keeping them in memory, and can be taken up again with `resume`. `progress` is told the time reached and the end.
    """
    if not isinstance(problem, Problem):
        raise InputError("problem", "is no Problem", "For a case file, use solve(load(path)).")
    folder = None if out is None else Path(out)
    if resume and (folder is None or not problem.transient):
        raise InputError("--resume", "only a transient run that writes to a folder can be resumed", "Remove it.")
    if folder:
        check_folder(folder, problem)
    return solve_reusing(problem, None, folder, sensitivity, resume, progress)


@blas_threads(1)
def solve_reusing(
    problem: Problem,
    spaces: Spaces | None,
    folder: Path | None = None,
    sensitivity: bool = False,
    resume: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> Result:
    """`spaces` keeps the mesh from one variant of a problem to the next."""
    refines = problem.mesh.tolerance is not None
    if problem.transient:
        setup = set_up(problem, spaces=spaces)

        def complete(result: Result) -> Result:
            result = rerun_refined(setup, result) if refines else result
            return transient_sensitivity(setup, result) if sensitivity else result

        return run_transient(setup, folder, resume, progress, complete=complete)
    if refines:
        setup, steady, error = refine_to_tolerance(problem)
    else:
        setup, error = set_up(problem, spaces=spaces), None
        steady = solve_steady(setup.system)
    result = replace(steady_result(setup, steady), error=error)
    result = steady_sensitivity(setup, steady, result) if sensitivity else result
    if folder:
        result.write(folder)
    return result


def check_folder(folder: Path, problem: Problem) -> None:
    """Refuse a folder that cannot be written, or where a result would replace one of the case's own tables."""
    files.check_writable(folder)
    for table in tables_of(problem):
        if table.file and Path(table.file).resolve() == (folder / files.HISTORY).resolve():
            raise InputError(
                str(folder), f"holds the table {files.HISTORY}, which a result would replace", "Choose another folder."
            )


def steady_result(setup: Setup, steady: Steady) -> Result:
    system, temperature = setup.system, steady.temperature
    warnings = [*setup.warnings, *system.review(temperature, 0.0)]
    readings = setup.gauges[0].read(system, temperature, steady.residual, 0.0)
    frames = Frames([system], np.zeros(1))
    frames.kept[0] = temperature
    return Result(
        problem=system.problem,
        unknowns=system.space.size,
        imbalance=imbalance(system, temperature, steady.residual),
        iterations=steady.iterations,
        view_factors=[cavity.view_factors() for cavity in system.cavities] or None,
        warnings=list(dict.fromkeys(warnings)),
        _frames=frames,
        **readings,
        **through_layers(system, temperature, readings),
    )
