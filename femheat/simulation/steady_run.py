"""A steady run from plan to result."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from femheat.errors import FemheatError, SolveError
from femheat.fem.flows import imbalance
from femheat.mesh.mesh import Mesh
from femheat.problem.problem import Problem
from femheat.results.field import Body, Field
from femheat.results.formulas import undefined
from femheat.results.frames import Frames
from femheat.results.result import Result, attributes, heading
from femheat.simulation.accuracy.comparison import Comparison, Solution
from femheat.simulation.accuracy.goal import goal_of
from femheat.simulation.accuracy.steady import Checked, solve_checked
from femheat.simulation.plan import Plan, plan_of
from femheat.simulation.setup import MeshKeeper
from femheat.solvers.steady import solve_steady

_MARGIN = 3  # by which the mesh for a sweep is more accurate than asked, so that most variants need no other


def run_steady(problem: Problem, meshes: MeshKeeper) -> tuple[Solution, Comparison | None, Result]:
    if not problem.mesh.estimate:
        setup = meshes.set_up(problem)
        solution = Solution(setup, solve_steady(setup.system))
        return solution, None, result_of(solution)
    checked = _checked(plan_of(problem), meshes)
    result = result_of(checked.solution)
    result = result._with_errors(checked.errors) if checked.errors else result
    return checked.solution, checked.comparison, replace(result, warnings=[*result.warnings, *checked.warnings])


def _checked(plan: Plan, meshes: MeshKeeper) -> Checked:
    """A law of T may fail on the few cells that a refinement starts from. The plain default mesh then takes over."""
    cells = _first_cells(plan, meshes)
    goal = goal_of(plan, cells)
    try:
        checked = solve_checked(plan, goal, cells)
        if checked.errors or not (plan.starts_coarse and checked.solution.setup.system.nonlinear):
            return checked
    except SolveError:
        if not plan.starts_coarse:
            raise
    return solve_checked(
        plan, replace(goal, order=plan.problem.mesh.order or 2, keeps_better=False), plan.build_cells()
    )


def _first_cells(plan: Plan, meshes: MeshKeeper) -> Mesh:
    """Variants start from the cells that suit the case itself, so that their results differ smoothly."""
    if meshes.pilot is not None:
        pilot, meshes.pilot = meshes.pilot, None
        with suppress(FemheatError):  # the case's own parameters need not be among the variants
            _refine_for_pilot(plan_of(pilot), meshes)
    if (kept := meshes.cells.get(plan.mesh_key())) is not None:
        return kept
    return plan.build_cells(coarse=plan.starts_coarse, lines=meshes.lines)


def _refine_for_pilot(plan: Plan, meshes: MeshKeeper) -> None:
    cells = plan.build_cells(coarse=plan.starts_coarse)
    goal = goal_of(plan, cells)
    if goal.tolerance is not None:
        cells = solve_checked(plan, replace(goal, tolerance=goal.tolerance / _MARGIN), cells).cells
    meshes.cells[plan.mesh_key()] = cells
    meshes.lines = cells.outline.lines if goal.tolerance else None


def result_of(solution: Solution) -> Result:
    setup, steady = solution.setup, solution.steady
    system, temperature = setup.system, steady.temperature
    return Result(
        **heading(system),
        unknowns=system.space.total,
        method=setup.method,
        imbalance=imbalance(system, temperature, steady.residual),
        iterations=steady.iterations,
        view_factors=[cavity.view_factors() for cavity in system.cavities] or None,
        warnings=list(
            dict.fromkeys([*setup.warnings, *system.review(temperature, 0.0), *undefined(solution.readings)])
        ),
        _frames=Frames(np.zeros(1), {0: Field(Body.of(system), temperature)}),
        **attributes(solution.readings),
    )
