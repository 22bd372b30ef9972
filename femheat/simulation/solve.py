"""`solve`: a problem goes in, and a result comes out."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from os import PathLike

from femheat.errors import InputError
from femheat.machine import blas_threads
from femheat.output import files
from femheat.output.folder import ResultFolder, claim
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.results.field import Body, Field
from femheat.results.result import Result, files_of_run
from femheat.simulation.accuracy.transient import solve_in_time
from femheat.simulation.derivatives.sensitivity import steady_sensitivity, transient_sensitivity
from femheat.simulation.profiles import with_lines
from femheat.simulation.recorder import Recorder
from femheat.simulation.setup import MeshKeeper
from femheat.simulation.steady_run import run_steady
from femheat.simulation.transient_run import Audience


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


def check_resumable(problem: Problem, out: str | PathLike[str] | None, resume: bool) -> None:
    if resume and (out is None or not problem.transient):
        raise InputError("--resume", "only a transient run that writes to a folder can be resumed", "Remove it.")


def claim_for_run(
    problem: Problem, out: str | PathLike[str] | None, resume: bool, pictures: Sequence[str] = ()
) -> AbstractContextManager[ResultFolder | None]:
    check_resumable(problem, out, resume)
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
        try:
            solved = solve_in_time(problem, meshes, Audience(progress, recorder))
            result = transient_sensitivity(solved, progress) if sensitivity else solved.result
            check = solved.runs[1].result._frames[-1] if len(solved.runs) > 1 else None
            result = with_lines(result, check, solved.factor, recorder.working_path if recorder else None)
        except (KeyboardInterrupt, InputError):  # a file that cannot be written is among the latter
            if recorder:
                recorder.rescue()
            raise
        if recorder:
            recorder.finish(result)
        return result
    solution, comparison, result = run_steady(problem, meshes)
    result = steady_sensitivity(solution, comparison, result) if sensitivity else result
    if comparison:
        other = comparison.other
        result = with_lines(result, Field(Body.of(other.setup.system), other.steady.temperature), comparison.factor)
    else:
        result = with_lines(result, None, 1.0)
    if folder:
        result._write(folder)
    return result
