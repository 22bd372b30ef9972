"""One round of a checked transient run: the run that is reported, and the one that checks it."""

from dataclasses import dataclass, replace

from femheat.errors import FemheatError, SolveError
from femheat.fem.resolution import Miss, total_missed
from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import at_order
from femheat.simulation.accuracy.goal import Goal, unknowns_at
from femheat.simulation.accuracy.histories import Errors, Finished, errors_of
from femheat.simulation.accuracy.pair import Attempt, Pair, pair_of
from femheat.simulation.accuracy.refinement import in_focus
from femheat.simulation.accuracy.sampling import Look, Sampler
from femheat.simulation.plan import Plan
from femheat.simulation.setup import Setup, missed_values
from femheat.simulation.track import Track
from femheat.simulation.transient_run import Audience, history_of, longer_reaches, run_transient

ROUNDS = 14  # the budget usually ends it far sooner


@dataclass(frozen=True)
class Round:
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


def first_cells(plan: Plan) -> Mesh:
    return at_order(plan.build_mesh(), 2) if plan.problem.is_explicit else plan.build_cells(plan.starts_coarse)


def better_unknowns(goal: Goal, cells: Mesh) -> float:
    """The unknowns of the better run."""
    return unknowns_at(cells, 2 * goal.order if goal.has_fronts else goal.order + 1)


def run_round(plan: Plan, goal: Goal, attempt: Attempt, first: Setup | None, audience: Audience) -> Round:
    plan, recorder = replace(plan, reaches=dict(attempt.reaches)), audience.recorder
    if first is None:
        cells, first, found = in_focus(plan, goal, attempt.cells)
        attempt = replace(attempt, cells=cells)
    else:
        found = missed_values(first)
    pair, why = None, "a finer run would not fit in this machine's memory"
    try:
        if goal.checks_below or better_unknowns(goal, attempt.cells) <= unknowns_limit():
            pair = pair_of(plan, goal, attempt, first)
    except FemheatError as error:
        why = f"its run cannot be set up: {error.cause}"
    setup = pair.reported if pair else first
    header = history_of(setup).header
    tracks = recorder.begin(setup.mesh, attempt.stored(), header) if recorder else (Track(), Track())
    reported = _run(pair, setup, tracks[0], audience, is_wary=goal.may_find_fronts)
    if pair is None:
        return Round(attempt, reported, found, why_unchecked=why)
    if longer_reaches(setup, reported.track.progress) and attempt.rounds < ROUNDS and not attempt.stopped:
        return Round(attempt, reported, found, pair)
    try:
        check = _run(pair, pair.check, tracks[1], replace(audience, is_reported=False))
    except (SolveError, MemoryError) as error:
        why = f"its run failed: {getattr(error, 'cause', 'the memory ran out')}"
        return Round(attempt, reported, found, why_unchecked=why)
    check = check.beside(reported)
    rough, better = (check, reported) if pair.reports_better else (reported, check)
    return Round(attempt, reported, found, pair, check, errors_of(pair, rough, better, total_missed(found), goal))


def _run(pair: Pair | None, setup: Setup, track: Track, audience: Audience, is_wary: bool = False) -> Finished:
    sampler = Sampler(pair, setup, setup is pair.better, is_wary) if pair else None
    result = run_transient(setup, track, replace(audience, observer=sampler))
    peaks = [Look(*moment, None, is_for_totals=True) for moment in track.moments]
    return Finished(setup, result, track, [*sampler.looks, *peaks] if sampler else ())
