"""Finer cells within a budget, for steady and transient runs alike."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from femheat.fem.resolution import Miss, total_missed
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import at_order
from femheat.simulation.accuracy import marking
from femheat.simulation.accuracy.goal import Goal, unknowns_at
from femheat.simulation.plan import Plan
from femheat.simulation.setup import Setup, missed_values, set_up_on

BLIND = 0.02  # of a value's integral: if the cells miss more, a solve would tell nothing
_LOOKS = 60  # refinements, without a solve, towards what the cells miss of a value
_WARY = 0.3  # the ambition of each such look, since what is missed is only roughly known
_AMBITIONS = (1.0, 0.7, 0.45, 0.25, 0.12)  # the lesser ones serve where the full refinement would pass the budget


def in_focus(plan: Plan, goal: Goal, cells: Mesh, span: float = math.inf) -> tuple[Mesh, Setup, list[Miss]]:
    """Refine until the cells see every value that depends on position. `span` is the range of temperatures."""
    for look in range(_LOOKS + 1):
        setup = set_up_on(plan, at_order(cells, goal.order))
        found = [replace(miss, span=span) for miss in missed_values(setup)]
        if goal.tolerance is None or look == _LOOKS or total_missed(found) <= BLIND:
            break
        needs = marking.needs_of_misses(found, BLIND, cells)
        if (finer := within(goal.budget / 2, goal, cells, partial(cut, plan, goal, cells, needs), _WARY)) is None:
            break
        cells = finer
    return cells, setup, found


def within(
    budget: float, goal: Goal, cells: Mesh, cutting: Callable[[float], Mesh | None], zeal: float = 1.0
) -> Mesh | None:
    for ambition in _AMBITIONS:
        finer = cutting(zeal * ambition)
        if finer and len(cells.cells) < len(finer.cells) and unknowns_at(finer, goal.order + 1) <= budget:
            return finer
    return None


def cut(plan: Plan, goal: Goal, cells: Mesh, needs: marking.Needs, ambition: float) -> Mesh | None:
    if not cells.outline.lines:
        return marking.bisected(cells, needs, ambition)
    lines = marking.finer_lines(cells, needs, goal.order, ambition)
    growth = math.prod(len(new.stations) / len(old.stations) for new, old in zip(lines, cells.outline.lines))
    growth *= lines[0].around / cells.outline.lines[0].around
    is_hopeless = growth * unknowns_at(cells, goal.order + 1) > 2 * goal.budget  # not even worth building
    return None if is_hopeless else plan.build_cells(plan.starts_coarse, lines)
