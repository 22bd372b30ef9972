"""Error bars for a transient run, from a second run with every edge halved and shorter steps."""

from dataclasses import replace
from typing import Any

import numpy as np

from femheat.errors import InputError
from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.orders import at_order
from femheat.mesh.refine import refine
from femheat.problem.schedule import Schedule
from femheat.results.readings import GROUPS
from femheat.results.result import Result
from femheat.simulation.plan import plan_of
from femheat.simulation.setup import Setup, set_up_on
from femheat.simulation.transient_run import run_transient

# The second run has an error too: up to a quarter of the first one's, or a half at a singular corner.
_SAFETY = 1.4
_SHORTER, _SHORTER_IF_EXPLICIT = 4, 8  # half as large a cell needs less than a quarter of the explicit step
_TIGHTEST = 1e-10


def rerun_refined(setup: Setup, schedule: Schedule, result: Result) -> Result:
    problem = setup.system.problem
    is_explicit = problem.time is not None and problem.time.scheme == "explicit"
    step = schedule.step and schedule.step / (_SHORTER_IF_EXPLICIT if is_explicit else _SHORTER)
    finer = replace(schedule, step=step, tolerance=max(schedule.tolerance / 10, _TIGHTEST))
    better = run_transient(replace(_halved(setup), schedule=finer), keep=False)
    error: dict[str, Any] = {
        group: {
            name: _SAFETY * np.abs(values - getattr(better, group)[name])
            for name, values in getattr(result, group).items()
        }
        for group in GROUPS
    }
    worst, tolerance = _worst(result, error), float(setup.system.values.at("mesh")["tolerance"])
    warnings = list(result.warnings)
    if worst > tolerance:
        warnings.append(
            f"mesh.tolerance: the estimated error is {worst:.2g}, above {tolerance:g}. A transient run does not "
            "refine by itself: use a smaller mesh.size and time.tolerance or step."
        )
    return replace(result, error=error, warnings=warnings)


def _halved(setup: Setup) -> Setup:
    problem, mesh = setup.system.problem, setup.mesh
    limit = min(problem.mesh.max_unknowns, unknowns_limit())
    if len(mesh.points) * 2**mesh.dim > limit:
        cause = f"an error estimate needs the first mesh halved, which would pass the limit of {limit:,} unknowns"
        raise InputError("mesh.max_unknowns", cause, "Raise it, or start from larger cells.")
    halved = refine(at_order(mesh, 2), np.ones(len(mesh.cells), bool)).mesh
    return set_up_on(plan_of(problem), at_order(halved, mesh.order))


def _worst(result: Result, error: dict[str, Any]) -> float:
    """Of the range of temperatures, or of the largest heat flow."""
    extremes = [region[key] for region in result.regions.values() for key in ("min", "max")]
    scales = {
        "probes": np.nanmax(extremes) - np.nanmin(extremes),
        "heat_flow": np.nanmax(np.abs([0.0, *np.ravel(list(result.heat_flow.values()))])),
    }
    judged = [group for group in GROUPS if error[group] and scales[group]]
    return max((float(np.nanmax(list(error[group].values())) / scales[group]) for group in judged), default=0.0)
