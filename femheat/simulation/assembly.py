"""Which route assembles a problem: scikit-fem's forms, or tables of the reference element."""

import numpy as np

from femheat.fem.system import Assembly
from femheat.mesh.mesh import Mesh
from femheat.problem.schedule import Schedule
from femheat.simulation.plan import Plan

# The forms are the default while they add less than about a tenth of a second, a tenth of the shortest run. They are
# evaluated once for each entry of a cell matrix, with a fixed cost for each call beside that for each cell.
_AFFORDABLE_ENTRIES = 1_000_000
_ENTRIES_PER_CALL = 300  # what one evaluation costs with no cells at all
_ITERATIONS = 8  # of a nonlinear problem, typically
_ADAPTIVE_STEPS = 30  # after each sudden change, typically
_STAGES = 3  # solves in an adaptive step


def choose_assembly(plan: Plan, mesh: Mesh) -> Assembly:
    if plan.problem.solver.assembly:
        return plan.problem.solver.assembly
    iterations = _ITERATIONS if plan.is_nonlinear or plan.problem.enclosures else 1
    nodes, terms = mesh.cells.shape[1], len(plan.problem.regions) + len(plan.problem.boundaries)
    matrices = iterations * nodes**2
    vectors = iterations * nodes * _solves(plan.schedule) if plan.schedule else 0
    entries = (matrices + vectors) * (
        mesh.team.sum(len(mesh.tags[mesh.own(np.arange(len(mesh.tags)))])) + _ENTRIES_PER_CALL * terms
    )
    return "scikit-fem" if entries <= _AFFORDABLE_ENTRIES else "tabulated"


def _solves(schedule: Schedule) -> float:
    if schedule.step:
        return schedule.end / schedule.step
    changes = len(schedule.ends) + len(schedule.kinks) + len(schedule.turns)
    return _STAGES * (len(schedule.outputs) + _ADAPTIVE_STEPS * changes)
