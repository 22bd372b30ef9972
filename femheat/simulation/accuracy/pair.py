"""The two transient runs that check each other: a rough one, and a better one with finer cells and shorter steps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.geometry.stored import StoredMesh
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import at_order
from femheat.mesh.refine import Refined, refine
from femheat.simulation.accuracy.goal import Goal
from femheat.simulation.plan import Plan
from femheat.simulation.setup import Setup, set_up_on

_TIGHTER, _TIGHTER_AT_FRONTS = 5, 3  # the better run's steps; their error goes with the cube of their length
# A check of so few fixed steps can afford this tolerance, since its own steps need be no shorter than half of those.
_FEW_STEPS, _BESIDE_FIXED = 300, 1e-7
_TIGHTEST = 1e-11


@dataclass(frozen=True)
class Attempt:
    """One round of refinement. `cells` are quadratic, and the tolerance and the narrowing are the rough run's."""

    cells: Mesh
    step_tolerance: float
    reaches: Mapping[str, float] = field(default_factory=dict)  # by which endless ends are cut off
    narrowing: float = 1.0  # of the ranges over which sharp melting points are spread
    is_steep: bool = False  # whether the laws of T have turned out to make a front
    rounds: int = 0  # before this one
    spent: float = 0.0  # their work
    achieved: float = math.inf  # the error of the last
    stopped: str = ""  # why no further round may follow

    def stored(self) -> StoredMesh:
        cells = StoredMesh.of(self.cells)
        facts: dict[str, Any] = {name: value for name, value in vars(self).items() if name != "cells"}
        return replace(cells, facts=cells.facts | {"attempt": facts})


@dataclass(frozen=True)
class Pair:
    """`halved` leads from the attempt's cells to the better run's, unless the two differ in their order alone."""

    rough: Setup
    better: Setup
    reports_better: bool
    halved: Refined | None

    @property
    def reported(self) -> Setup:
        return self.better if self.reports_better else self.rough

    @property
    def check(self) -> Setup:
        return self.rough if self.reports_better else self.better

    def parents(self, setup: Setup) -> Array:
        """For each cell of one of the two, the attempt's cell that it lies in."""
        return self.halved.parents if self.halved and setup is self.better else np.arange(len(setup.mesh.cells))


def pair_of(plan: Plan, goal: Goal, attempt: Attempt, first: Setup) -> Pair:
    """`first` is on the attempt's cells at the goal's order. The run that is reported takes the case's own steps."""
    schedule, cells = first.schedule, attempt.cells
    assert schedule
    own_tolerance = plan.values.at("time").number("tolerance")
    tolerance = own_tolerance or attempt.step_tolerance
    tighter = min(tolerance, attempt.step_tolerance) / (_TIGHTER_AT_FRONTS if goal.has_fronts else _TIGHTER)
    if schedule.step and schedule.end / schedule.step <= _FEW_STEPS:
        tighter = min(tighter, _BESIDE_FIXED)
    first = _smoothed(with_steps(first, tolerance=tolerance), plan, goal, attempt.narrowing, False)
    halved = refine(cells, np.ones(len(cells.cells), bool)) if goal.has_fronts and not goal.checks_below else None
    order = goal.order if halved else goal.order - 1 if goal.checks_below else goal.order + 1
    second = set_up_on(plan, at_order(halved.mesh if halved else cells, order), views=None if halved else first)
    second = with_steps(second, step=None, tolerance=max(tighter, _TIGHTEST), shortest=(schedule.step or 0.0) / 2)
    second = _smoothed(second, plan, goal, attempt.narrowing, True)
    return Pair(second, first, True, None) if goal.checks_below else Pair(first, second, goal.keeps_better, halved)


def with_steps(setup: Setup, **changes: Any) -> Setup:
    assert setup.schedule
    return replace(setup, schedule=replace(setup.schedule, **changes))


def _smoothed(setup: Setup, plan: Plan, goal: Goal, narrowing: float, is_better: bool) -> Setup:
    smoothing = {name: own.narrowed(narrowing, plan.chooses_cells, is_better) for name, own in plan.smoothing.items()}
    return replace(
        setup, phases=[replace(phase, smoothing=smoothing, has_fronts=goal.has_fronts) for phase in setup.phases]
    )
