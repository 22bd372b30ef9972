"""What accuracy a case asks for, and with which order and budget femheat goes after it."""

import math
from dataclasses import dataclass

from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.mesh import Mesh
from femheat.problem.melting import moves_fronts
from femheat.problem.schedule import DEFAULT_TOLERANCE
from femheat.problem.shapes import Layered
from femheat.simulation.plan import Plan

_ON_LAYERS, _ELSEWHERE = 1e-4, 1e-3  # the default tolerances
# By dimension, the unknowns of the checking order that a default run may reach. All rounds then take under a minute.
_DEFAULT_BUDGETS = {1: 200_000, 2: 500_000, 3: 220_000}
# By dimension, the unknowns of the next order from which a mesh that stays as it is gets checked by the order below.
_DEAR = {1: 2_000_000, 2: 1_000_000, 3: 400_000}
DEAR_IN_TIME = {1: 500_000, 2: 150_000, 3: 60_000}
_WORK = {1: 3.0, 2: 16.0, 3: 60.0}  # of a default transient run, by dimension, in units of about a second
_OF_THE_TOLERANCE = 0.25  # the tolerance of a step, beside that of the readings
_FIRST_AT_FRONTS = 1e-3  # the same on the first cells of a run with fronts, whose own error is far larger
_PATIENCE = 10  # times that, where the case states a tolerance
_CUBIC_IN_3D = 5e-4  # below this tolerance, cubic cells repay their wider matrices even in gmsh's many cells


@dataclass(frozen=True)
class Goal:
    tolerance: float | None  # None: the mesh is used as it is
    order: int
    budget: int  # unknowns of the next order
    keeps_better: bool  # whether it is the next order that is reported
    checks_below: bool  # whether the check is by the order below, which is cheaper and less sharp
    hurried: bool  # whether the budget is femheat's own, and so stands for time
    has_fronts: bool = False  # of melting, which no order follows; they are checked by halving the cells
    may_find_fronts: bool = False  # whether femheat is free to change its way, should laws of T turn out to make one
    work: float = math.inf  # that all rounds of a transient run may take together

    @property
    def step_tolerance(self) -> float:
        """Of the rough one of two transient runs. If the other is reported, it need only be of the right size."""
        if self.tolerance is None:
            return DEFAULT_TOLERANCE
        return self.tolerance * (1.0 if self.keeps_better else _OF_THE_TOLERANCE)

    @property
    def first_step_tolerance(self) -> float:
        return max(self.step_tolerance, _FIRST_AT_FRONTS * (self.has_fronts and self.keeps_better))

    def shortfall(self, achieved: float, stopped: str, can_go_on: bool, unknowns: float = 0) -> str:
        """`unknowns` is what was reached, if it was the work that ran out."""
        accept = f"accept it, set mesh.tolerance = {min(float(f'{1.5 * achieved:.1g}'), 0.5):g}."
        more = min(int(float(f"{4 * unknowns:.1g}")) or 4 * self.budget, unknowns_limit())
        go_on = f"go on, set mesh.max_unknowns = {more}; to " * can_go_on
        advice = f"To {go_on}{accept}" if achieved < 0.5 else "Do not rely on these results."
        missed = f"mesh.tolerance: {self.tolerance:g} was not reached {stopped}"
        return f"{missed}; the estimated error is {achieved:.2g}. {advice}"


def goal_of(plan: Plan, cells: Mesh) -> Goal:
    """For a run that starts from these `cells`."""
    problem, settings = plan.problem, plan.problem.mesh
    shape, tolerance = problem.geometry, plan.values.at("mesh").number("tolerance")
    dim = cells.dim
    hurried = tolerance is None and "max_unknowns" not in settings.model_fields_set
    if tolerance is None and plan.chooses_cells:
        tolerance = _ON_LAYERS if dim == 1 or isinstance(shape, Layered) else _ELSEWHERE
    order, is_structured = 2, cells.method == "grid"
    if tolerance is not None and plan.chooses_cells and dim > 1 and not problem.enclosures:
        order = 3 if dim == 2 or is_structured or tolerance < _CUBIC_IN_3D else 2
    budget = _DEFAULT_BUDGETS[dim] if hurried else settings.max_unknowns
    # In 3d the next order is most of the work, and too dear to serve as a check alone.
    keeps_better = dim == 3 and plan.starts_coarse and settings.order is None
    order = settings.order or order
    is_dear = unknowns_at(cells, order + 1) > min(_DEAR[dim], unknowns_limit())
    checks_below = is_dear and tolerance is None and order > 1 and not problem.enclosures
    return Goal(tolerance, order, min(budget, unknowns_limit()), keeps_better, checks_below, hurried)


def goal_in_time(plan: Plan, cells: Mesh, is_steep: bool = False) -> Goal:
    """The same for a transient run, where each unknown costs hundreds of solves."""
    problem, dim, goal = plan.problem, cells.dim, goal_of(plan, cells)
    has_fronts, order = is_steep or any(moves_fronts(plan.values, name) for name in problem.regions), problem.mesh.order
    tolerance = None if problem.is_explicit else goal.tolerance
    is_free = plan.chooses_cells and order is None
    if is_free:
        is_cheap = not plan.is_nonlinear or (tolerance or 1) < _CUBIC_IN_3D
        is_fine = dim == 2 and not problem.enclosures and is_cheap
        order = 1 if has_fronts else 3 if is_fine else 2
    order = order or 2
    is_dear = unknowns_at(cells, 2 * order if has_fronts else order + 1) > DEAR_IN_TIME[dim]
    checks_below = is_dear and tolerance is None and order > 1 and not problem.enclosures
    has_own_steps = any(plan.values.at("time").get(key) for key in ("step", "tolerance"))
    keeps_better = is_free and (has_fronts or (dim == 3 and plan.starts_coarse)) and not has_own_steps
    work = _WORK[dim] * (1 if goal.hurried else _PATIENCE)
    if "max_unknowns" in problem.mesh.model_fields_set:
        work = math.inf
    may_find_fronts = is_free and not (has_fronts or has_own_steps)
    return Goal(
        tolerance, order, goal.budget, keeps_better, checks_below, goal.hurried, has_fronts, may_find_fronts, work
    )


def unknowns_at(cells: Mesh, order: int) -> float:
    """Nearly, from those of the quadratic mesh."""
    return len(cells.points) * (order / 2) ** cells.dim
