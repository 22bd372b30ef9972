"""`solve` and `check`: a problem goes in, and a result comes out."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np

from femheat.errors import InputError
from femheat.fem.flows import imbalance
from femheat.preparation import Setup, set_up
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
    resume: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> Result:
    """Mesh and solve a problem. Raises InputError, MeshError or SolveError; it never returns an unconverged result.

    With `out`, the result is also written to that folder. A transient run then streams its fields there in place of
    keeping them in memory, and can be taken up again with `resume`. `progress` is told the time reached and the end.
    """
    folder = None if out is None else Path(out)
    if resume and (folder is None or not problem.transient):
        raise InputError("--resume", "only a transient run that writes to a folder can be resumed", "Remove it.")
    if folder:
        check_folder(folder, problem)
    setup = set_up(problem)
    if problem.transient:
        return run_transient(setup, folder, resume, progress)
    result = steady_result(setup, solve_steady(setup.system))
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
