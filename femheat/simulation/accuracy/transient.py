"""A transient result with its error bars, on cells that are refined until the tolerance holds or the work is spent."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from femheat.errors import FemheatError, InputError, MeshError, RangeError, SolveError
from femheat.fem.resolution import unresolved
from femheat.mesh.mesh import FIRST_RULES
from femheat.mesh.orders import at_order
from femheat.output.curves import UNJUDGED
from femheat.problem.problem import Problem
from femheat.problem.schedule import DEFAULT_TOLERANCE
from femheat.results.result import Result
from femheat.results.trace import judged
from femheat.simulation.accuracy.following import WITHIN_BUDGET, next_attempt
from femheat.simulation.accuracy.goal import Goal, goal_in_time
from femheat.simulation.accuracy.histories import Finished
from femheat.simulation.accuracy.pair import Attempt
from femheat.simulation.accuracy.rounds import Round, better_unknowns, first_cells, run_round
from femheat.simulation.accuracy.sampling import FrontFound
from femheat.simulation.fingerprint import first_fingerprint
from femheat.simulation.plan import Plan, plan_of
from femheat.simulation.recorder import Recorder
from femheat.simulation.setup import MeshKeeper, Setup, set_up_on
from femheat.simulation.track import Track
from femheat.simulation.transient_run import Audience, history_of, longer_reaches, run_transient
from femheat.solvers.time.audit import BOUNDS

_MARGIN = 3  # by which the mesh for a sweep is more accurate than asked, so that most variants need no other


@dataclass(frozen=True)
class Solved:
    result: Result
    runs: list[Finished]  # the one that is reported, and its check if there is one
    factor: float = 1.0  # from a difference between the two to an error


def solve_in_time(problem: Problem, meshes: MeshKeeper, audience: Audience) -> Solved:
    recorder = audience.recorder
    plan, attempt, first = _resumed(problem, recorder) if recorder and recorder.resumed else (None, None, None)
    if not problem.mesh.estimate:
        setup = first or meshes.set_up(problem)
        track = recorder.begin(setup.mesh, None, history_of(setup).header)[0] if recorder else Track()
        result = run_transient(setup, track, audience)
        curves = result._curves and replace(result._curves, resolved=UNJUDGED)
        result = replace(
            result, warnings=result.warnings + _of_cuts(longer_reaches(setup, track.progress)), _curves=curves
        )
        return Solved(result, [Finished(setup, result, track)])
    plan = plan or plan_of(problem)
    attempt = attempt or _first_attempt(plan, meshes)
    try:
        goal, last, stopped = _solve(plan, attempt, first, audience)
        is_lost = last.errors is None and not (last.attempt.rounds or last.attempt.stopped)
    except RangeError:
        if not (is_lost := plan.starts_coarse):
            raise
    if is_lost and plan.starts_coarse:  # the few cells that a refinement starts from are no answer by themselves
        goal, last, stopped = _solve(plan, replace(attempt, cells=plan.build_cells()), None, audience)
    result = last.reported.result
    if last.errors:
        errors = last.errors.by_key()
        result = result._with_errors(errors | last.reported.setup.readouts[0].formulas.errors(result._flat, errors))
    curves = result._curves and judged(result._curves, last.check.result._curves if last.check else None)
    result = replace(result, warnings=_warnings(plan, goal, last, stopped), _curves=curves)
    if last.check and last.errors:
        return Solved(result, [last.reported, last.check], last.errors.factor)
    return Solved(result, [last.reported])


def _resumed(problem: Problem, recorder: Recorder) -> tuple[Plan, Attempt | None, Setup | None]:
    """The round of an interrupted run, and its set-up unless that follows from the round's cells."""
    checkpoint = recorder.resumed
    assert checkpoint
    if not checkpoint.mesh:
        plan = plan_of(problem, FIRST_RULES)
        setup = set_up_on(plan, plan.build_mesh(rules=FIRST_RULES))
        checkpoint.check_case(first_fingerprint(setup.system.problem, setup.mesh))
        stopped = "on the cells of an older checkpoint"
        attempt = Attempt(at_order(setup.mesh, 2), DEFAULT_TOLERANCE, plan.reaches, stopped=stopped)
        return replace(plan, is_mesh_fixed=True), attempt, setup
    checkpoint.check_case(recorder.case)
    plan = plan_of(problem)
    if not checkpoint.cells:
        return plan, None, set_up_on(plan, plan.restore_mesh(checkpoint.mesh))
    facts = checkpoint.cells.facts["attempt"]
    plan = replace(plan, reaches=facts["reaches"], is_mesh_fixed=checkpoint.mesh.facts["rules"] == FIRST_RULES)
    if plan.is_mesh_fixed:
        setup = set_up_on(plan, plan.restore_mesh(checkpoint.mesh))
        return plan, Attempt(at_order(setup.mesh, 2), **facts), setup
    cells = plan.restore_mesh(checkpoint.cells)
    attempt = Attempt(cells, **facts)
    return plan, attempt, set_up_on(plan, at_order(cells, goal_in_time(plan, cells, attempt.is_steep).order))


def _first_attempt(plan: Plan, meshes: MeshKeeper) -> Attempt:
    """Variants start from what suits the case itself, so that their results differ smoothly."""
    if meshes.pilot is not None:
        pilot, meshes.pilot = meshes.pilot, None
        with suppress(FemheatError):  # the case's own parameters need not be among the variants
            _refine_for_pilot(plan_of(pilot), meshes)
    if (settled := meshes.attempt) is None:
        cells = first_cells(plan)
        goal = goal_in_time(plan, cells)
        return Attempt(cells, goal.first_step_tolerance, plan.reaches)
    if (kept := meshes.cells.get(plan.mesh_key())) is not None:
        return settled if kept is settled.cells else replace(settled, cells=kept)
    return replace(settled, cells=plan.build_cells(plan.starts_coarse, meshes.lines), reaches=plan.reaches)


def _refine_for_pilot(plan: Plan, meshes: MeshKeeper) -> None:
    attempt = _first_attempt(plan, meshes)
    if refines := goal_in_time(plan, attempt.cells).tolerance is not None:
        attempt = _solve(plan, attempt, None, Audience(is_reported=False), _MARGIN)[1].attempt
    meshes.attempt = replace(attempt, rounds=0, spent=0.0, achieved=math.inf, stopped="")
    meshes.cells[plan.mesh_key()] = attempt.cells
    meshes.lines = attempt.cells.outline.lines if refines else None


def _solve(
    plan: Plan, attempt: Attempt, first: Setup | None, audience: Audience, margin: float = 1.0
) -> tuple[Goal, Round, str]:
    goal = goal_in_time(plan, attempt.cells, attempt.is_steep)
    goal = replace(goal, tolerance=goal.tolerance and goal.tolerance / margin)
    try:
        return goal, *_refine(plan, goal, attempt, first, audience)
    except FrontFound:
        tolerance = goal_in_time(plan, attempt.cells, is_steep=True).first_step_tolerance
        attempt = replace(attempt, is_steep=True, step_tolerance=tolerance)
        return _solve(plan, attempt, None, audience, margin)


def _refine(plan: Plan, goal: Goal, attempt: Attempt, first: Setup | None, audience: Audience) -> tuple[Round, str]:
    """The last round, and why no other followed."""
    if (
        goal.tolerance
        and not goal.hurried
        and not attempt.rounds
        and better_unknowns(goal, attempt.cells) > goal.budget
    ):
        cause = f"an error estimate needs a finer run, which would pass the limit of {goal.budget:,} unknowns"
        raise InputError("mesh.max_unknowns", cause, "Raise it, or start from larger cells.")
    latest = run_round(plan, goal, attempt, first, audience)
    while True:
        try:
            following = next_attempt(plan, goal, latest, audience)
        except (InputError, MeshError) as refusal:
            return latest, f"within the limits ({refusal.key})"
        if isinstance(following, str):
            return latest, following
        try:
            finer = run_round(plan, goal, following, None, audience)
            why = finer.why_unchecked
        except (SolveError, MeshError, MemoryError) as error:
            why = getattr(error, "cause", "the memory ran out")
        except InputError as error:
            if not error.key.startswith(("mesh", "enclosures")):
                raise
            why = error.cause
        if why:  # the files are the failed round's by now
            stopped = f"since on finer cells {why}"
            return run_round(plan, goal, replace(latest.attempt, stopped=stopped), None, audience), stopped
        latest = finer


def _warnings(plan: Plan, goal: Goal, last: Round, stopped: str) -> list[str]:
    # What is missed or overshot is in the error bars, and needs no warning once they are within the tolerance.
    is_met = goal.tolerance is not None and last.errors is not None and last.achieved <= goal.tolerance
    progress = last.reported.track.progress
    is_in_bars = last.errors is not None and goal.tolerance is not None
    warnings = [
        note for note in last.reported.result.warnings if not (is_in_bars and note == progress.warnings.get(BOUNDS))
    ]
    warnings += unresolved([miss for miss in last.misses if not is_met or miss.density.value.bounds is None])
    warnings += _of_cuts(longer_reaches(last.reported.setup, progress))
    if last.errors is None:
        return [*warnings, f"mesh.estimate: there is no error estimate, since {last.why_unchecked}."]
    warnings += [
        f"events.{name}: its condition is only just {'met' if name in progress.events else 'missed'}, and the run that "
        "checks this one says otherwise. Do not rely on it."
        for name in plan.problem.events
        if last.check and (name in progress.events) != (name in last.check.track.progress.events)
    ]
    tolerance = plan.values.at("mesh").number("tolerance")
    if plan.problem.is_explicit and last.achieved > (tolerance or math.inf):
        goal, stopped = replace(goal, tolerance=tolerance), "since an explicit step allows no smaller cells"
    if goal.tolerance is not None and not is_met:
        size = better_unknowns(goal, last.attempt.cells)
        warnings.append(goal.shortfall(last.achieved, stopped, stopped == WITHIN_BUDGET, size))
    return warnings


def _of_cuts(longer: dict[str, float]) -> list[str]:
    return [f"geometry: heat reaches the cut in the endless region {name!r}. Give it a finite size." for name in longer]
