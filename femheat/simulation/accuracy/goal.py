"""What accuracy a steady case asks for, and with which order and budget femheat goes after it."""

from dataclasses import dataclass

from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.mesh import Mesh
from femheat.problem.shapes import Layered
from femheat.simulation.plan import Plan

_ON_LAYERS, _ELSEWHERE = 1e-4, 1e-3  # the default tolerances
# By dimension, the unknowns of the checking order that a default run may reach. All rounds then take under a minute.
_DEFAULT_BUDGETS = {1: 200_000, 2: 500_000, 3: 220_000}
# By dimension, the unknowns of the next order from which a mesh that stays as it is gets checked by the order below.
_DEAR = {1: 2_000_000, 2: 1_000_000, 3: 400_000}
_CUBIC_IN_3D = 5e-4  # below this tolerance, cubic cells repay their wider matrices even in gmsh's many cells


@dataclass(frozen=True)
class Goal:
    tolerance: float | None  # None: the mesh is used as it is
    order: int
    budget: int  # unknowns of the next order
    keeps_better: bool  # whether it is the next order that is reported
    checks_below: bool  # whether the check is by the order below, which is cheaper and less sharp
    hurried: bool  # whether the budget is femheat's own, and so stands for time

    def shortfall(self, achieved: float, stopped: str, can_go_on: bool) -> str:
        accept = f"accept it, set mesh.tolerance = {min(float(f'{1.5 * achieved:.1g}'), 0.5):g}."
        go_on = f"go on, set mesh.max_unknowns = {min(4 * self.budget, unknowns_limit())}; to " * can_go_on
        return (
            f"mesh.tolerance: {self.tolerance:g} was not reached {stopped}; the estimated error is {achieved:.2g}. "
            f"To {go_on}{accept}"
        )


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


def unknowns_at(cells: Mesh, order: int) -> float:
    """Nearly, from those of the quadratic mesh."""
    return len(cells.points) * (order / 2) ** cells.dim
