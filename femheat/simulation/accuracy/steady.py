"""A steady solution with its error bars, on cells that are refined until the tolerance holds or the budget is spent."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from femheat.errors import FemheatError, InputError, MeshError, SolveError
from femheat.fem.resolution import Miss, misses_in, span_of, total_missed, unresolved
from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import at_order
from femheat.simulation.accuracy import marking
from femheat.simulation.accuracy.allowances import with_lasting
from femheat.simulation.accuracy.building import building_errors, coldest_reading
from femheat.simulation.accuracy.comparison import Comparison, Solution
from femheat.simulation.accuracy.estimate import estimate
from femheat.simulation.accuracy.goal import Goal, unknowns_at
from femheat.simulation.accuracy.reading import Reading
from femheat.simulation.accuracy.refinement import BLIND, cut, in_focus, within
from femheat.simulation.accuracy.skins import singular_axes
from femheat.simulation.plan import Plan
from femheat.simulation.setup import Setup, check_on
from femheat.solvers.steady import improve, solve_steady
from femheat.values.keys import Flat

_ROUNDS = 30  # the budget usually ends it far sooner
_WORK = 2.5  # times the budget, in the unknowns of all rounds together
_MOST_GROWTH, _CHEAP = 2.5, 0.1  # of the unknowns in a round, once they pass this part of the budget
_WITHIN_BUDGET = "within the budget"
_ROUGH = 0.01  # a larger error, from cells that gain nothing with the order, may be far larger still
_BY_RAYS = "since view factors from rays are no more accurate"
_BY_BRIDGES = (
    "since a contact resistance ends on a third region, and the heat that goes round it there depends on its real "
    "thickness (a thin part in its place has one)"
)
_NONLINEAR_WORK = 3  # times that of a linear round
_BOLDER = 1.6  # once a round has fallen short of its forecast, the next aim so much further
_STALLED = 0.7  # of the error: a round that leaves more has not helped


@dataclass(frozen=True)
class Checked:
    """`cells` is the quadratic mesh beneath the solution's."""

    solution: Solution
    cells: Mesh
    comparison: Comparison | None
    errors: Flat | None
    warnings: list[str]


@dataclass(frozen=True)
class _Round:
    solution: Solution
    cells: Mesh
    misses: list[Miss]
    comparison: Comparison | None
    readings: list[Reading]
    why_unchecked: str = ""

    @property
    def achieved(self) -> float:
        missed = total_missed(self.misses)
        return max([missed, *(reading.relative for reading in self.readings if not np.isnan(reading.error))])


def solve_checked(plan: Plan, goal: Goal, cells: Mesh) -> Checked:
    """From these quadratic `cells` on."""
    latest = _first_round(plan, goal, cells)
    work, stopped, is_of_shape = 0.0, f"in {_ROUNDS} rounds", False
    for done in range(_ROUNDS):
        if goal.tolerance is None or latest.comparison is None or latest.achieved <= goal.tolerance:
            stopped = _BY_BRIDGES if any(each.lasting for each in latest.readings) else _BY_RAYS  # if by anything
            break
        work += unknowns_at(latest.cells, goal.order + 1)
        affordable = _WORK * goal.budget / (_NONLINEAR_WORK if latest.solution.setup.system.nonlinear else 1) - work
        try:
            budget = min(goal.budget, affordable) if goal.hurried else goal.budget
            finer = _refined(plan, goal, latest, budget, is_of_shape, _BOLDER if done else 1.0)
            following = finer and _round(
                plan, goal, *in_focus(plan, goal, finer, span_of(latest.solution.steady.temperature))
            )
        except (InputError, MeshError) as refusal:  # such as the limit on an enclosure's faces
            stopped = f"within the limits ({refusal.key})"
            break
        except SolveError:
            if total_missed(latest.misses) < BLIND:
                raise
            stopped = "since finer cells gave no steady state"  # a value that they half see would be blamed wrongly
            break
        if not (finer and following) or following.comparison is None:
            stopped = f"since on finer cells {following.why_unchecked}" if following else _WITHIN_BUDGET
            break
        # Where more radii have not helped round layers, the error lies round them; and the other way about.
        is_of_shape ^= following.achieved > _STALLED * latest.achieved
        latest = following
    if latest.comparison is not None:
        latest = replace(latest, readings=with_lasting(latest.readings, latest.comparison))
    errors = {reading.key: float(reading.error) for reading in latest.readings}
    if plan.problem.building and latest.comparison:
        errors |= building_errors(latest.comparison, errors)
        errors = {key: error for key, error in errors.items() if key in latest.solution.readings}
    of_formulas = latest.solution.setup.readouts[0].formulas.errors(latest.solution.readings, errors)
    errors |= {key: float(error) for key, error in of_formulas.items()}
    return Checked(
        latest.solution,
        latest.cells,
        latest.comparison,
        errors if latest.comparison else None,
        _warnings(goal, latest, stopped),
    )


def _warnings(goal: Goal, last: _Round, stopped: str) -> list[str]:
    # What is missed is in the error bars, and needs no warning of its own once they are within the tolerance.
    is_met = goal.tolerance is not None and last.achieved <= goal.tolerance
    warnings = unresolved([miss for miss in last.misses if not is_met or miss.density.value.bounds is None])
    if last.comparison is None:
        return [*warnings, f"mesh.estimate: there is no error estimate, since {last.why_unchecked}."]
    warnings += singular_axes(last.solution.setup.system, last.solution.steady.temperature)
    if goal.tolerance is not None and not is_met:
        warnings.append(goal.shortfall(last.achieved, stopped, stopped == _WITHIN_BUDGET))
    if not is_met and last.achieved > _ROUGH and (point := last.comparison.singular_point) is not None:
        warnings.append(
            f"mesh: the field changes so abruptly near {place(point)} that the error may be many times its estimate. "
            "Use smaller cells there; and where parts touch at a point, give the contact its real width."
        )
    return warnings


def _first_round(plan: Plan, goal: Goal, cells: Mesh) -> _Round:
    if goal.tolerance is not None and not goal.hurried and unknowns_at(cells, goal.order + 1) > goal.budget:
        cause = f"an error estimate needs the next order, which would pass the limit of {goal.budget:,} unknowns"
        raise InputError("mesh.max_unknowns", cause, "Raise it, or start from larger cells.")
    return _round(plan, goal, *in_focus(plan, goal, cells))


def _round(plan: Plan, goal: Goal, cells: Mesh, setup: Setup, found: list[Miss]) -> _Round:
    solution = Solution(setup, solve_steady(setup.system))
    found = misses_in(setup.system, solution.steady.temperature, found)
    order = goal.order - 1 if goal.checks_below else goal.order + 1
    if unknowns_at(cells, order) > unknowns_limit():
        return _Round(solution, cells, found, None, [], "the next order would not fit in this machine's memory")
    try:
        check = replace(check_on(plan, at_order(cells, order), setup), warnings=setup.warnings)
        start = check.system.space.carried_from(setup.system.space, solution.steady.temperature)
        other = Solution(check, improve(check.system, start))
        if goal.checks_below:
            comparison = Comparison(other, solution, keeps_better=True)
        else:
            comparison = Comparison(solution, other, goal.keeps_better)
        can_be_refined = unknowns_at(cells, goal.order + 1) < goal.budget
        readings = estimate(comparison, found, goal.tolerance if can_be_refined else None)
        if plan.problem.building:
            readings.append(coldest_reading(comparison, found, goal.tolerance if can_be_refined else None))
    except (FemheatError, MemoryError) as error:
        why = error.cause if isinstance(error, FemheatError) else "the memory ran out"
        return _Round(solution, cells, found, None, [], f"the check at order {order} failed: {why}")
    return _Round(comparison.kept, cells, found, comparison, readings)


def _refined(plan: Plan, goal: Goal, latest: _Round, budget: float, is_of_shape: bool, boldness: float) -> Mesh | None:
    assert goal.tolerance and latest.comparison
    if unknowns_at(latest.cells, goal.order + 1) >= budget:
        return None
    if total_missed(latest.misses) > latest.achieved / 2:
        needs = marking.needs_of_misses(latest.misses, goal.tolerance / 2, latest.cells)
    else:
        needs = marking.needs_of_readings(latest.comparison, latest.readings, goal.tolerance / boldness)
    cutting = cache(partial(cut, plan, goal, latest.cells, replace(needs, is_of_shape=is_of_shape)))
    modest = max(_MOST_GROWTH * unknowns_at(latest.cells, goal.order + 1), _CHEAP * goal.budget)
    return within(min(budget, modest), goal, latest.cells, cutting) or within(budget, goal, latest.cells, cutting)
