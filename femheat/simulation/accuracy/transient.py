"""A transient result with its error bars, on cells that are refined until the tolerance holds or the work is spent."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from femheat.errors import FemheatError, InputError, MeshError, SolveError
from femheat.fem.resolution import Miss, total_missed, unresolved
from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.mesh import FIRST_RULES, Mesh
from femheat.mesh.orders import at_order
from femheat.problem.problem import Problem
from femheat.problem.schedule import DEFAULT_TOLERANCE
from femheat.results.result import Result
from femheat.simulation.accuracy import improvement, marking
from femheat.simulation.accuracy.goal import Goal, goal_in_time, unknowns_at
from femheat.simulation.accuracy.histories import Errors, Finished, errors_of
from femheat.simulation.accuracy.pair import Attempt, Pair, pair_of, with_steps
from femheat.simulation.accuracy.refinement import in_focus
from femheat.simulation.accuracy.sampling import FrontFound, Sampler
from femheat.simulation.fingerprint import first_fingerprint
from femheat.simulation.plan import Plan, plan_of
from femheat.simulation.recorder import Recorder
from femheat.simulation.setup import MeshKeeper, Setup, missed_values, set_up_on
from femheat.simulation.track import Track
from femheat.simulation.transient_run import Audience, history_of, longer_reaches, run_transient
from femheat.solvers.time.audit import BOUNDS

_ROUNDS = 14  # the budget usually ends it far sooner
_IN_SPACE = 12  # times the tolerance: a larger error is not the steps', and needs no third run to show that
_AIM = 0.35  # of the tolerance, for the error of the steps and for that of the cells
_MOST_TIGHTENING = 50
_STALLED = 0.7  # of the error: a round that leaves more has not helped
_MARGIN = 3  # by which the mesh for a sweep is more accurate than asked, so that most variants need no other
_WITHIN_BUDGET = "within the budget"
_BY_OWN_STEPS = "with the case's own steps (shorten time.step, tighten time.tolerance, or remove them)"


@dataclass(frozen=True)
class _Round:
    attempt: Attempt
    reported: Finished
    misses: list[Miss]
    pair: Pair | None = None
    check: Finished | None = None
    errors: Errors | None = None
    why_unchecked: str = ""

    @property
    def achieved(self) -> float:
        return max(total_missed(self.misses), self.errors.worst if self.errors else 0.0)

    @property
    def work(self) -> float:
        return sum(run.track.progress.work for run in (self.reported, self.check) if run)

    @property
    def better(self) -> Finished:
        assert self.pair and self.check
        return self.reported if self.pair.reports_better else self.check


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
        track = recorder.begin(setup.mesh, None, len(history_of(setup).columns))[0] if recorder else Track()
        result = run_transient(setup, track, audience)
        result = replace(result, warnings=result.warnings + _of_cuts(longer_reaches(setup, track.progress)))
        return Solved(result, [Finished(setup, result, track)])
    plan = plan or plan_of(problem)
    attempt = attempt or _first_attempt(plan, meshes)
    goal, last, stopped = _solve(plan, attempt, first, audience)
    result = last.reported.result
    error = last.errors.as_tree(result) if last.errors else None
    result = replace(result, error=error, warnings=_warnings(plan, goal, last, stopped))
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
        cells = _first_cells(plan)
        goal = goal_in_time(plan, cells)
        return Attempt(cells, goal.first_step_tolerance, plan.reaches)
    if (kept := meshes.cells.get(plan.mesh_key())) is not None:
        return settled if kept is settled.cells else replace(settled, cells=kept)
    return replace(settled, cells=plan.build_cells(plan.starts_coarse, meshes.lines), reaches=plan.reaches)


def _first_cells(plan: Plan) -> Mesh:
    return at_order(plan.build_mesh(), 2) if plan.problem.is_explicit else plan.build_cells(plan.starts_coarse)


def _refine_for_pilot(plan: Plan, meshes: MeshKeeper) -> None:
    attempt = _first_attempt(plan, meshes)
    if refines := goal_in_time(plan, attempt.cells).tolerance is not None:
        attempt = _solve(plan, attempt, None, Audience(is_reported=False), _MARGIN)[1].attempt
    meshes.attempt = replace(attempt, rounds=0, spent=0.0, achieved=math.inf, stopped="")
    meshes.cells[plan.mesh_key()] = attempt.cells
    meshes.lines = attempt.cells.outline.lines if refines else None


def _solve(
    plan: Plan, attempt: Attempt, first: Setup | None, audience: Audience, margin: float = 1.0
) -> tuple[Goal, _Round, str]:
    goal = goal_in_time(plan, attempt.cells, attempt.is_steep)
    goal = replace(goal, tolerance=goal.tolerance and goal.tolerance / margin)
    try:
        return goal, *_refine(plan, goal, attempt, first, audience)
    except FrontFound:
        tolerance = goal_in_time(plan, attempt.cells, is_steep=True).first_step_tolerance
        attempt = replace(attempt, is_steep=True, step_tolerance=tolerance)
        return _solve(plan, attempt, None, audience, margin)


def _refine(plan: Plan, goal: Goal, attempt: Attempt, first: Setup | None, audience: Audience) -> tuple[_Round, str]:
    """The last round, and why no other followed."""
    if goal.tolerance and not goal.hurried and not attempt.rounds and _size(goal, attempt.cells) > goal.budget:
        cause = f"an error estimate needs a finer run, which would pass the limit of {goal.budget:,} unknowns"
        raise InputError("mesh.max_unknowns", cause, "Raise it, or start from larger cells.")
    latest = _round(plan, goal, attempt, first, audience)
    while True:
        try:
            following = _next_attempt(plan, goal, latest, audience)
        except (InputError, MeshError) as refusal:
            return latest, f"within the limits ({refusal.key})"
        if isinstance(following, str):
            return latest, following
        try:
            finer = _round(plan, goal, following, None, audience)
            why = finer.why_unchecked
        except (SolveError, MeshError, MemoryError) as error:
            why = getattr(error, "cause", "the memory ran out")
        except InputError as error:
            if not error.key.startswith(("mesh", "enclosures")):
                raise
            why = error.cause
        if why:  # the files are the failed round's by now
            stopped = f"since on finer cells {why}"
            return _round(plan, goal, replace(latest.attempt, stopped=stopped), None, audience), stopped
        latest = finer


def _size(goal: Goal, cells: Mesh) -> float:
    """The unknowns of the better run."""
    return unknowns_at(cells, 2 * goal.order if goal.has_fronts else goal.order + 1)


def _round(plan: Plan, goal: Goal, attempt: Attempt, first: Setup | None, audience: Audience) -> _Round:
    plan, recorder = replace(plan, reaches=dict(attempt.reaches)), audience.recorder
    if first is None:
        cells, first, found = in_focus(plan, goal, attempt.cells)
        attempt = replace(attempt, cells=cells)
    else:
        found = missed_values(first)
    pair, why = None, "a finer run would not fit in this machine's memory"
    try:
        if goal.checks_below or _size(goal, attempt.cells) <= unknowns_limit():
            pair = pair_of(plan, goal, attempt, first)
    except FemheatError as error:
        why = f"its run cannot be set up: {error.cause}"
    setup = pair.reported if pair else first
    width = len(history_of(setup).columns)
    tracks = recorder.begin(setup.mesh, attempt.stored(), width) if recorder else (Track(), Track())
    reported = _run(pair, setup, tracks[0], audience, is_wary=goal.may_find_fronts)
    if pair is None:
        return _Round(attempt, reported, found, why_unchecked=why)
    if longer_reaches(setup, reported.track.progress) and attempt.rounds < _ROUNDS and not attempt.stopped:
        return _Round(attempt, reported, found, pair)
    try:
        check = _run(pair, pair.check, tracks[1], replace(audience, is_reported=False))
    except (SolveError, MemoryError) as error:
        why = f"its run failed: {getattr(error, 'cause', 'the memory ran out')}"
        return _Round(attempt, reported, found, why_unchecked=why)
    rough, better = (check, reported) if pair.reports_better else (reported, check)
    return _Round(attempt, reported, found, pair, check, errors_of(pair, rough, better, total_missed(found), goal))


def _run(pair: Pair | None, setup: Setup, track: Track, audience: Audience, is_wary: bool = False) -> Finished:
    sampler = Sampler(pair, setup, setup is pair.better, is_wary) if pair else None
    result = run_transient(setup, track, replace(audience, observer=sampler))
    return Finished(setup, result, track, sampler.looks if sampler else ())


def _next_attempt(plan: Plan, goal: Goal, latest: _Round, audience: Audience) -> Attempt | str:
    """Or else why there is none."""
    attempt = latest.attempt
    if attempt.stopped or attempt.rounds >= _ROUNDS or latest.pair is None:
        return attempt.stopped or f"in {_ROUNDS} rounds"
    following = replace(attempt, rounds=attempt.rounds + 1, spent=attempt.spent + latest.work, achieved=latest.achieved)
    if longer := longer_reaches(latest.reported.setup, latest.reported.track.progress):
        plan = replace(plan, reaches={**attempt.reaches, **longer})
        return replace(following, cells=_first_cells(plan), reaches=plan.reaches, narrowing=1.0, achieved=math.inf)
    if goal.tolerance is None or latest.errors is None or latest.achieved <= goal.tolerance:
        return ""
    plan = replace(plan, reaches=dict(attempt.reaches))
    growth = (goal.work - following.spent) / latest.work  # that the work may have
    if growth <= 1:
        return _WITHIN_BUDGET
    if total_missed(latest.misses) > latest.achieved / 2:
        needs = marking.needs_of_misses(latest.misses, goal.tolerance / 2, attempt.cells)
        return _with_cells(
            following, improvement.finer_cells(plan, goal, attempt.cells, needs, _budget(goal, latest, growth))
        )
    has_own_steps = any(plan.values.at("time").get(key) for key in ("step", "tolerance"))
    of_steps, of_cells = 0.0, latest.achieved
    if has_own_steps or (latest.achieved < _IN_SPACE * goal.tolerance and not goal.has_fronts):
        of_steps, of_cells = _by_cause(latest, audience)
    if has_own_steps and of_cells < max(goal.tolerance - of_steps, goal.tolerance / 2, of_steps / 10):
        return _BY_OWN_STEPS
    if goal.has_fronts:
        return _at_fronts(plan, goal, latest, following, of_cells / goal.tolerance, growth)
    tightening = 1.0 if has_own_steps else float(np.clip(of_steps / (_AIM * goal.tolerance), 1, _MOST_TIGHTENING))
    following = replace(following, step_tolerance=attempt.step_tolerance / tightening)
    if (growth := growth / tightening ** (1 / 3)) <= 1:
        return _WITHIN_BUDGET
    if of_cells < goal.tolerance / 2 and tightening > 1:
        return following
    needs = improvement.needs_of_looks(attempt.cells, latest.better, latest.errors, of_cells / goal.tolerance)
    # Where more radii have not helped round layers, the error lies round them.
    needs = replace(needs, is_of_shape=latest.achieved > _STALLED * attempt.achieved and attempt.rounds % 2 == 1)
    return _with_cells(
        following, improvement.finer_cells(plan, goal, attempt.cells, needs, _budget(goal, latest, growth))
    )


def _with_cells(attempt: Attempt, cells: Mesh | None) -> Attempt | str:
    return replace(attempt, cells=cells) if cells else _WITHIN_BUDGET


def _budget(goal: Goal, latest: _Round, growth: float) -> float:
    """In unknowns of the better run, where the work may grow so much."""
    return min(goal.budget, _size(goal, latest.attempt.cells) * latest.better.track.progress.room(growth))


def _by_cause(latest: _Round, audience: Audience) -> tuple[float, float]:
    """The error of the steps and that of the cells, from a third run: on the rough cells, with the better steps."""
    pair, errors = latest.pair, latest.errors
    assert pair and errors and latest.check and pair.better.schedule
    rough = latest.check if pair.reports_better else latest.reported
    if rough.track.progress.is_exact:
        return 0.0, latest.achieved
    steps = {key: getattr(pair.better.schedule, key) for key in ("step", "tolerance", "shortest")}
    track = Track()
    run_transient(with_steps(pair.rough, **steps), track, Audience(audience.watcher, is_reported=False))
    of_steps, of_cells = (
        float(errors.relative(errors.factor * np.abs(run.table - track.rows)).max()) for run in (rough, latest.better)
    )
    return of_steps, max(of_cells, latest.achieved - of_steps if of_cells > of_steps / 2 else 0.0)


def _at_fronts(
    plan: Plan, goal: Goal, latest: _Round, following: Attempt, excess: float, growth: float
) -> Attempt | str:
    """The steps, and the range of a sharp melting point, shrink with the cells."""
    assert latest.pair and goal.tolerance
    cells, is_swept = latest.attempt.cells, improvement.swept_cells(latest.pair, latest.better)
    for cuts in improvement.cuts_to_try(cells, excess):
        finer = improvement.cut_at_fronts(plan, cells, is_swept, cuts)
        before = following.step_tolerance
        tolerance = max(before / cuts**1.5, min(before, goal.step_tolerance))
        more_solves = (before / tolerance) ** 0.45 * cuts**0.3  # as measured, since fronts ripple
        if _size(goal, finer) <= _budget(goal, latest, growth / more_solves):
            return replace(following, cells=finer, narrowing=following.narrowing / cuts, step_tolerance=tolerance)
    return _WITHIN_BUDGET


def _warnings(plan: Plan, goal: Goal, last: _Round, stopped: str) -> list[str]:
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
    tolerance = plan.values.at("mesh").number("tolerance")
    if plan.problem.is_explicit and last.achieved > (tolerance or math.inf):
        goal, stopped = replace(goal, tolerance=tolerance), "since an explicit step allows no smaller cells"
    if goal.tolerance is not None and not is_met:
        size = _size(goal, last.attempt.cells)
        warnings.append(goal.shortfall(last.achieved, stopped, stopped == _WITHIN_BUDGET, size))
    return warnings


def _of_cuts(longer: dict[str, float]) -> list[str]:
    return [f"geometry: heat reaches the cut in the endless region {name!r}. Give it a finite size." for name in longer]
