"""A shared run from the case to its files."""

import socket
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from femheat.errors import InputError
from femheat.fem.space import Space
from femheat.geometry.stored import StoredMesh
from femheat.machine import blas_threads, memory, release_memory
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import at_order
from femheat.mpi.algebra import free_dropped
from femheat.mpi.coverage import NO_ESTIMATE, UNREFINED, refuse_uncovered
from femheat.mpi.dealing import deal
from femheat.mpi.files import Onlooker, SharedRecorder, write_steady
from femheat.mpi.piece import Piece
from femheat.mpi.processes import WORLD, PETSc
from femheat.mpi.system import SharedSystem
from femheat.output import files
from femheat.output.curves import UNJUDGED
from femheat.output.folder import ResultFolder, claim
from femheat.problem.checks import check_names, refines_by_default
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.problem.shapes import Layered
from femheat.results.layers import centre_of
from femheat.results.readings import probe_points
from femheat.results.result import Result, files_of_run
from femheat.simulation.accuracy.comparison import Solution
from femheat.simulation.plan import Plan, plan_of
from femheat.simulation.setup import Setup, Survey, set_up_surveyed, space_on, survey_of
from femheat.simulation.solve import check_resumable
from femheat.simulation.steady_run import result_of
from femheat.simulation.transient_run import Audience, history_of, run_transient
from femheat.solvers.steady import solve_steady

_BYTES_PER_UNKNOWN = 800  # less than was measured, so that only what cannot fit is refused


@blas_threads(1)
def run(read: Callable[[], Problem], out: Path, resume: bool, progress: Callable[[float, float], None]) -> Result:
    """Each process calls it, and gets the same readings or the same error. Its fields are only its own piece."""
    with WORLD.together(), ExitStack() as claims, WORLD.together():
        problem = read()
        refuse_uncovered(problem)
        check_resumable(problem, out, resume)
        folder = (
            claims.enter_context(claim(out, files.RUN, _names(problem), input_files(problem)))
            if WORLD.is_first
            else None
        )
        folder = _seen_by_all(folder)
        return _in_time(problem, folder, resume, progress) if problem.transient else _steady(problem, folder)


def _names(problem: Problem) -> list[str]:
    names = files_of_run(problem)
    return [
        *(name for name in names if name != files.FIELD),
        *([files.PIECED_FIELD, files.PIECES] * (files.FIELD in names)),
    ]


def _seen_by_all(folder: ResultFolder | None) -> ResultFolder:
    path = WORLD.first(folder and folder.path)
    assert path
    if not path.is_dir():
        cause = f"{socket.gethostname()} does not see this folder, and each process writes to it"
        raise InputError(str(path), cause, "Choose an --out that all machines share.")
    return folder or Onlooker(path)


def _steady(problem: Problem, folder: ResultFolder) -> Result:
    setup = _set_up(problem, None)[0]
    steady = solve_steady(setup.system)
    steady.equations.matrix = steady.equations.solver = None
    free_dropped()
    result = _unchecked(result_of(Solution(setup, steady)), problem)
    write_steady(result, folder)
    return result


def _in_time(problem: Problem, folder: ResultFolder, resume: bool, progress: Callable[[float, float], None]) -> Result:
    recorder = SharedRecorder(folder, problem, resume)
    if recorder.resumed:
        recorder.resumed.check_case(recorder.case)
    setup, whole = _set_up(problem, recorder.resumed.mesh if recorder.resumed else None)
    recorder.space = setup.system.space
    if recorder.resumed:
        recorder.restore_fields()
    track = recorder.begin(whole or setup.mesh, None, history_of(setup).header)[0]
    del whole  # the recorder keeps what a checkpoint needs of it
    result = _unchecked(run_transient(setup, track, Audience(progress, recorder)), problem)
    result = replace(result, _curves=result._curves and replace(result._curves, resolved=UNJUDGED))
    recorder.finish(result)
    return result


def _unchecked(result: Result, problem: Problem) -> Result:
    warnings = [UNREFINED if refines_by_default(problem) else NO_ESTIMATE] if problem.mesh.estimate else []
    return replace(result, warnings=result.warnings + warnings)


def _set_up(problem: Problem, stored: StoredMesh | None) -> tuple[Setup, Mesh | None]:
    """For a run in time, the first process also gets the mesh that it has dealt out."""
    plan = _plan(problem.replace(mesh=problem.mesh.replace(estimate=False)))
    whole = survey = None
    if WORLD.is_first:
        whole = plan.restore_mesh(stored) if stored else plan.build_to_share()
        survey = _survey(plan, whole)
    survey, piece = WORLD.first(survey), deal(whole, _watched(plan))
    whole = whole if problem.transient else None
    release_memory()
    _check_fits(piece, order := problem.mesh.order or 2)
    mesh = piece.at_order(order)
    assert survey
    return set_up_surveyed(plan, mesh, _alike(space_on(plan, mesh)), survey, SharedSystem), whole


def _survey(plan: Plan, whole: Mesh) -> Survey:
    check_names(plan.problem, whole.regions, whole.boundaries)
    return survey_of(plan, whole, lambda: Space(at_order(whole, 1), plan.problem.geometry.coordinates))


def _plan(problem: Problem) -> Plan:
    """Only the first process opens a mesh file. It tells the others what model that has."""
    plan = plan_of(problem) if WORLD.is_first else None
    model = WORLD.first(plan and plan.problem.geometry.model)
    shape = problem.geometry
    return plan or plan_of(problem.replace(geometry=shape.replace(model=model)) if shape.model is None else problem)


def _watched(plan: Plan) -> np.ndarray:
    points = probe_points(plan.problem, plan.values)
    return (
        np.vstack([points, centre_of(plan.values, points.shape[1])])
        if isinstance(plan.problem.geometry, Layered)
        else points
    )


def _check_fits(piece: Piece, order: int) -> None:
    unknowns, here = len(piece.points) * (order / piece.order) ** piece.dim, socket.gethostname()
    loads = WORLD.gathered((here, unknowns))
    on_this_machine, total = sum(own for host, own in loads if host == here), sum(own for _, own in loads)
    if on_this_machine * _BYTES_PER_UNKNOWN > memory():
        cause = f"about {on_this_machine:.2g} unknowns would not fit in the memory of {here}"
        raise InputError("mesh.size", cause, "Use more machines, or larger cells.")
    if total > np.iinfo(PETSc.IntType).max:
        raise InputError("mesh.size", f"this PETSc cannot count {total:.2g} unknowns", "Use one with 64-bit indices.")


def _alike(space: Space) -> Space:
    """Straight and curved cells have terms of their own. Where the pieces differ in which they have, all are curved."""
    for name in space.mesh.regions:
        if len({tuple(kinds) for kinds in WORLD.gathered([kind for kind, _ in space.by_shape(name)])}) > 1:
            cells = space.mesh.region_cells(name)
            space.bulges[cells] = np.maximum(space.bulges[cells], np.finfo(float).tiny)
    return space
