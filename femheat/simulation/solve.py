"""`solve`: a problem goes in, and a result comes out."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from os import PathLike

import numpy as np

from femheat.errors import InputError
from femheat.fem.flows import imbalance
from femheat.machine import blas_threads
from femheat.mesh.mesh import FIRST_RULES
from femheat.output import files
from femheat.output.folder import ResultFolder, claim
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.results.field import Frames
from femheat.results.layers import through_layers
from femheat.results.result import Result, files_of_run
from femheat.simulation.checkpoint import Checkpoint
from femheat.simulation.derivatives.sensitivity import steady_sensitivity, transient_sensitivity
from femheat.simulation.error_bars import refine_to_tolerance, rerun_refined
from femheat.simulation.fingerprint import first_fingerprint
from femheat.simulation.plan import plan_of
from femheat.simulation.recorder import Recorder
from femheat.simulation.setup import MeshKeeper, Setup, set_up_on
from femheat.simulation.transient_run import run_transient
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
    with claim_for_run(problem, out, resume) as folder:
        return solve_reusing(problem, MeshKeeper(), folder, sensitivity, resume, progress)


def claim_for_run(
    problem: Problem, out: str | PathLike[str] | None, resume: bool, pictures: Sequence[str] = ()
) -> AbstractContextManager[ResultFolder | None]:
    if resume and (out is None or not problem.transient):
        raise InputError("--resume", "only a transient run that writes to a folder can be resumed", "Remove it.")
    if out is None:
        return nullcontext()
    return claim(out, files.RUN, [*files_of_run(problem), *pictures], input_files(problem))


@blas_threads(1)
def solve_reusing(
    problem: Problem,
    meshes: MeshKeeper,
    folder: ResultFolder | None = None,
    sensitivity: bool = False,
    resume: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> Result:
    """`meshes` keeps the mesh from one variant of a problem to the next."""
    refines = problem.mesh.tolerance is not None
    if problem.transient:
        recorder = Recorder(folder, problem, resume) if folder else None
        if recorder and recorder.resumed:
            setup = _set_up_again(problem, recorder.resumed, recorder.case)
        else:
            setup = meshes.set_up(problem)

        def complete(result: Result) -> Result:
            result = rerun_refined(setup, result) if refines else result
            return transient_sensitivity(setup, result) if sensitivity else result

        return run_transient(setup, recorder, progress, complete=complete)
    if refines:
        setup, steady, error = refine_to_tolerance(problem)
    else:
        setup, error = meshes.set_up(problem), None
        steady = solve_steady(setup.system)
    result = replace(steady_result(setup, steady), error=error)
    result = steady_sensitivity(setup, steady, result) if sensitivity else result
    if folder:
        result._write(folder)
    return result


def _set_up_again(problem: Problem, checkpoint: Checkpoint, case: str) -> Setup:
    """On the mesh of an interrupted run."""
    plan = plan_of(problem)
    if checkpoint.mesh:
        checkpoint.check_case(case)
        return set_up_on(plan, plan.restore_mesh(checkpoint.mesh))
    setup = set_up_on(plan, plan.build_mesh(rules=FIRST_RULES))
    checkpoint.check_case(first_fingerprint(setup.system.problem, setup.mesh))
    return setup


def steady_result(setup: Setup, steady: Steady) -> Result:
    system, temperature = setup.system, steady.temperature
    warnings = [*setup.warnings, *system.review(temperature, 0.0)]
    readings = setup.readouts[0].read(system, temperature, steady.residual, 0.0)
    frames = Frames([system], np.zeros(1))
    frames.kept[0] = temperature
    return Result(
        problem=system.problem,
        unknowns=system.space.size,
        method=setup.method,
        imbalance=imbalance(system, temperature, steady.residual),
        iterations=steady.iterations,
        view_factors=[cavity.view_factors() for cavity in system.cavities] or None,
        warnings=list(dict.fromkeys(warnings)),
        _frames=frames,
        **readings,
        **through_layers(system, temperature, readings),
    )
