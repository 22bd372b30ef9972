"""What follows a round of a transient run: a longer endless end, shorter steps, finer cells, or nothing."""

import math
from dataclasses import replace

import numpy as np

from femheat.fem.resolution import total_missed
from femheat.mesh.mesh import Mesh
from femheat.simulation.accuracy import improvement, marking
from femheat.simulation.accuracy.goal import Goal
from femheat.simulation.accuracy.histories import Finished
from femheat.simulation.accuracy.pair import Attempt, with_steps
from femheat.simulation.accuracy.rounds import ROUNDS, Round, better_unknowns, first_cells
from femheat.simulation.plan import Plan
from femheat.simulation.track import Track
from femheat.simulation.transient_run import Audience, longer_reaches, run_transient

_IN_SPACE = 12  # times the tolerance: a larger error is not the steps', and needs no third run to show that
_AIM = 0.35  # of the tolerance, for the error of the steps and for that of the cells
_MOST_TIGHTENING = 50
# After a round of so much work the next takes minutes. It is not begun unasked for a miss within the estimate's doubt.
_DEAR, _NEARLY = 30.0, 1.5
_STALLED = 0.7  # of the error: a round that leaves more has not helped
WITHIN_BUDGET = "within the budget"
_BY_OWN_STEPS = "with the case's own steps (shorten time.step, tighten time.tolerance, or remove them)"


def next_attempt(plan: Plan, goal: Goal, latest: Round, audience: Audience) -> Attempt | str:
    """Or else why there is none."""
    attempt = latest.attempt
    if attempt.stopped or attempt.rounds >= ROUNDS or latest.pair is None:
        return attempt.stopped or f"in {ROUNDS} rounds"
    following = replace(attempt, rounds=attempt.rounds + 1, spent=attempt.spent + latest.work, achieved=latest.achieved)
    if longer := longer_reaches(latest.reported.setup, latest.reported.track.progress):
        plan = replace(plan, reaches={**attempt.reaches, **longer})
        return replace(following, cells=first_cells(plan), reaches=plan.reaches, narrowing=1.0, achieved=math.inf)
    if goal.tolerance is None or latest.errors is None or latest.achieved <= goal.tolerance:
        return ""
    plan = replace(plan, reaches=dict(attempt.reaches))
    growth = (goal.work - following.spent) / latest.work  # that the work may have
    is_near_enough = latest.work > _DEAR and latest.achieved < _NEARLY * goal.tolerance and math.isfinite(goal.work)
    if growth <= 1 or is_near_enough:
        return WITHIN_BUDGET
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
        return WITHIN_BUDGET
    if of_cells < goal.tolerance / 2 and tightening > 1:
        return following
    needs = improvement.needs_of_looks(attempt.cells, latest.better, latest.errors, of_cells / goal.tolerance)
    # Where more radii have not helped round layers, the error lies round them.
    needs = replace(needs, is_of_shape=latest.achieved > _STALLED * attempt.achieved and attempt.rounds % 2 == 1)
    return _with_cells(
        following, improvement.finer_cells(plan, goal, attempt.cells, needs, _budget(goal, latest, growth))
    )


def _with_cells(attempt: Attempt, cells: Mesh | None) -> Attempt | str:
    return replace(attempt, cells=cells) if cells else WITHIN_BUDGET


def _budget(goal: Goal, latest: Round, growth: float) -> float:
    """In unknowns of the better run, where the work may grow so much."""
    return min(goal.budget, better_unknowns(goal, latest.attempt.cells) * latest.better.track.progress.room(growth))


def _by_cause(latest: Round, audience: Audience) -> tuple[float, float]:
    """The error of the steps and that of the cells, from a third run: on the rough cells, with the better steps."""
    pair, errors = latest.pair, latest.errors
    assert pair and errors and latest.check and pair.better.schedule
    rough = latest.check if pair.reports_better else latest.reported
    if rough.track.progress.is_exact:
        return 0.0, latest.achieved
    steps = {key: getattr(pair.better.schedule, key) for key in ("step", "tolerance", "shortest")}
    setup, track = with_steps(pair.rough, **steps), Track()
    third = Finished(
        setup,
        run_transient(setup, track, Audience(audience.watcher, is_reported=False, has_peaks=audience.has_peaks)),
        track,
    )
    of_steps, of_cells = (errors.between(run, third) for run in (rough, latest.better))
    return of_steps, max(of_cells, latest.achieved - of_steps if of_cells > of_steps / 2 else 0.0)


def _at_fronts(
    plan: Plan, goal: Goal, latest: Round, following: Attempt, excess: float, growth: float
) -> Attempt | str:
    """The steps, and the range of a sharp melting point, shrink with the cells."""
    assert latest.pair and goal.tolerance
    cells, is_swept = latest.attempt.cells, improvement.swept_cells(latest.pair, latest.better)
    for cuts in improvement.cuts_to_try(cells, excess):
        finer = improvement.cut_at_fronts(plan, cells, is_swept, cuts)
        before = following.step_tolerance
        tolerance = max(before / cuts**1.5, min(before, goal.step_tolerance))
        more_solves = (before / tolerance) ** 0.45 * cuts**0.3  # as measured, since fronts ripple
        if better_unknowns(goal, finer) <= _budget(goal, latest, growth / more_solves):
            return replace(following, cells=finer, narrowing=following.narrowing / cuts, step_tolerance=tolerance)
    return WITHIN_BUDGET
