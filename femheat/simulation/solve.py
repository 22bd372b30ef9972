"""`solve`: a problem goes in, and a result comes out."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from os import PathLike

from femheat.errors import InputError
from femheat.machine import blas_threads
from femheat.mesh.mesh import FIRST_RULES
from femheat.output import files
from femheat.output.folder import ResultFolder, claim
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.results.result import Result, files_of_run
from femheat.simulation.accuracy.transient import rerun_refined
from femheat.simulation.checkpoint import Checkpoint
from femheat.simulation.derivatives.sensitivity import steady_sensitivity, transient_sensitivity
from femheat.simulation.fingerprint import first_fingerprint
from femheat.simulation.plan import plan_of
from femheat.simulation.recorder import Recorder
from femheat.simulation.setup import MeshKeeper, Setup, set_up_on
from femheat.simulation.steady_run import run_steady
from femheat.simulation.transient_run import run_transient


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
    if problem.transient:
        recorder = Recorder(folder, problem, resume) if folder else None
        if recorder and recorder.resumed:
            setup = _set_up_again(problem, recorder.resumed, recorder.case)
        else:
            setup = meshes.set_up(problem)

        def complete(result: Result) -> Result:
            if problem.mesh.tolerance is not None and setup.schedule:
                result = rerun_refined(setup, setup.schedule, result)
            return transient_sensitivity(setup, result) if sensitivity else result

        return run_transient(setup, recorder, progress, complete=complete)
    solution, result = run_steady(problem, meshes)
    result = steady_sensitivity(solution.setup, solution.steady, result) if sensitivity else result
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
