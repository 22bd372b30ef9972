"""Error bars, and refinement until they are small enough.

Each round solves on a mesh and on that mesh with every edge halved, and reports the finer. The difference in an output
is split among the cells as a(e, z − Iz): e is the difference of the two fields, z is the output's adjoint field, and Iz
is its interpolant on the coarser mesh. That shows where to refine, and its parts cannot cancel by chance.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.resolution import misses
from femheat.fem.terms.conduction import Conduction
from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.mesh import Mesh
from femheat.mesh.refine import Refined, linear, refine, with_midpoints
from femheat.problem.problem import Problem
from femheat.results.readings import GROUPS
from femheat.results.result import Result
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.plan import plan_of
from femheat.simulation.setup import Setup, set_up_on
from femheat.simulation.transient_run import run_transient
from femheat.solvers.steady import Steady, solve_steady

_ROUNDS = 30
_BULK = 0.75  # the share of the error in the cells that a round refines


def _halved(problem: Problem, mesh: Mesh) -> Refined:
    limit = min(problem.mesh.max_unknowns, unknowns_limit())
    if len(mesh.points) * 2 ** (mesh.dim * (problem.mesh.order - 1)) > limit:
        cause = f"an error estimate needs the first mesh halved, which would pass the limit of {limit:,} unknowns"
        raise InputError("mesh.max_unknowns", cause, "Raise it, or start from larger cells.")
    return refine(mesh, np.ones(len(mesh.cells), bool))


def _on(problem: Problem, mesh: Mesh) -> Setup:
    return set_up_on(plan_of(problem), mesh if problem.mesh.order == 2 else linear(mesh))


def refine_to_tolerance(problem: Problem) -> tuple[Setup, Steady, dict[str, Any]]:
    """The last solve, and the `error` of each probe and heat flow. A warning in the set-up tells of a shortfall."""
    plan = plan_of(problem.replace(mesh=problem.mesh.replace(order=2)))
    first = set_up_on(plan, plan.build_mesh(coarseness=2.5))
    problem, mesh = first.system.problem.replace(mesh=problem.mesh), first.mesh
    tolerance, stopped = float(first.system.values.at("mesh")["tolerance"]), f"in {_ROUNDS} rounds"
    found = None
    for _ in range(_ROUNDS):
        try:
            halved = _halved(problem, mesh)
            setups = _on(problem, mesh), _on(problem, halved.mesh)
        except InputError as refusal:
            if found is None:
                raise
            stopped = f"within the limits ({refusal.key})"
            break
        coarse, fine = (Linearisation(setup, solve_steady(setup.system)) for setup in setups)
        errors, scales, shares = _estimate(coarse, fine, halved)
        # A flow that has no limit has no error either, and chasing it would starve the other readings.
        endless = np.isin(
            [*fine.names[len(mesh.regions) :], ""], [f"heat_flow.{name}" for name in fine.unknowns.unbounded(0.0)]
        )
        scales[endless] = np.inf
        found = fine, np.where(endless, np.nan, errors), float(np.max(errors / scales, initial=0))
        if found[2] <= tolerance:
            break
        urgent = (errors / scales) * (errors > 0.7 * tolerance * scales) @ shares
        ranked = np.argsort(-urgent)
        marked = np.zeros(len(urgent), bool)
        marked[ranked[: np.searchsorted(np.cumsum(urgent[ranked]), _BULK * urgent.sum()) + 1]] = True
        mesh = refine(mesh, marked if urgent.max() > 1.01 * urgent.mean() else np.ones_like(marked)).mesh
    assert found
    fine, errors, achieved = found
    names = [name.split(".", 1) for name in fine.names if not name.startswith("regions.")]
    error = {group: {name: float(own) for (kind, name), own in zip(names, errors) if kind == group} for group in GROUPS}
    shortfall = [f"mesh.tolerance: {tolerance:g} was not reached {stopped}; the estimated error is {achieved:.2g}."]
    return replace(fine.setup, warnings=fine.setup.warnings + shortfall * (achieved > tolerance)), fine.steady, error


def _estimate(coarse: Linearisation, fine: Linearisation, halved: Refined) -> tuple[Array, Array, Array]:
    """For each probe and heat flow: the finer solve's error, its scale, and each coarser cell's share of it.

    A last entry stands for the regions' temperatures, where there is no probe to speak for them.
    """
    space, skip = fine.system.space, len(fine.system.space.mesh.regions)
    mesh, count = space.mesh, len(coarse.system.space.mesh.cells)
    values, rough = (own.outputs(own.temperature, residual=own.steady.residual)[skip:] for own in (fine, coarse))
    is_flow = fine.is_flow[skip:]
    gross = max(
        max(heat.gross for heat in fine.steady.residual.heats),
        np.abs(fine.unknowns.reactions(fine.steady.residual.nodal)).sum(),
    )
    level = np.abs(fine.temperature).max()
    scales = np.where(
        is_flow, max(np.abs(values[is_flow]).max(initial=0), 1e-3 * gross), max(np.ptp(fine.temperature), 1e-6 * level)
    )
    table, which = halved.weights(mesh.order)

    def beyond(nodal: Array, parents: Array) -> Array:
        """Cell by cell, a field less one that is given on the coarser cells."""
        own = nodal[mesh.cells] - np.einsum("cij,cj->ci", table[which], parents[halved.parents])
        return own - own[:, :1]

    change = beyond(fine.temperature, coarse.temperature[coarse.system.space.mesh.cells])
    pushed = np.zeros_like(change)
    terms = (term for term in fine.system.terms if isinstance(term, Conduction))
    for term, cells in zip(terms, (cells for name in mesh.regions for _, cells in space.by_shape(name))):
        for _, entries in term.tangent(fine.temperature, 0.0, False):
            own, cells = cells[: len(entries)], cells[len(entries) :]
            pushed[own] = np.einsum("cij,cj->ci", entries.reshape(len(own), change.shape[1], -1), change[own])
    # Halving leaves a fifteenth of a smooth error. At a singular corner, where one child has most, it leaves far more.
    energy, most = np.sum(pushed * change, axis=1), np.zeros(count)
    np.maximum.at(most, halved.parents, energy)
    total, corners = np.bincount(halved.parents, energy), coarse.system.space.mesh.cells[:, : mesh.dim + 1]
    singular = most > {1: 0.85, 2: 0.55, 3: 0.4}[mesh.dim] * total
    # Where two children touch the corner, neither has most. Such a cell is known by its singular neighbours.
    around = np.zeros(corners.max() + 1)
    np.maximum.at(around, corners, (total * singular)[:, None])
    beside = around[corners].max(axis=1)
    singular |= (beside > 0.1 * total) & (total > beside)
    left = np.where(singular, 1.2, 0.12 if mesh.order == 2 else 0.35)
    errors, shares = np.zeros(len(values)), np.full((len(values), count), 1 / count)
    for index, (difference, scale) in enumerate(zip(np.abs(values - rough), scales)):
        if (adjoint := fine.adjoint(skip + index, 1e-5)) is None:
            errors[index] = 0.4 * difference
            continue
        on_parents = np.zeros((count, (mesh.dim + 1) * (mesh.dim + 2) // 2))
        on_parents[halved.parents[:, None], halved.corners] = adjoint[mesh.cells[:, : mesh.dim + 1]]
        parts = np.abs(
            np.bincount(halved.parents, np.sum(pushed * beyond(adjoint, on_parents[:, : change.shape[1]]), axis=1))
        )
        errors[index] = max(0.4 * difference, parts @ left) + 1e-11 * scale
        if parts.sum() > 0.3 * difference:  # otherwise the error is the shape's or the radiation's, and is everywhere
            shares[index] = parts * left / (parts @ left + 1e-300)
    spread = np.maximum(total, 0) * left + 1e-300
    errors, shares = np.r_[errors, _regions_error(coarse, fine)], np.vstack([shares, spread / spread.sum()])
    scales = np.r_[scales, max(np.ptp(fine.temperature), 1e-6 * level)]
    shares *= errors[:, None]
    for miss in misses(fine.system, [0.0]):  # of a value that is finer than the cells
        nodal = np.bincount(miss.nodes.ravel(), np.repeat(np.abs(miss.parts), miss.nodes.shape[1]), space.size)
        parts = np.bincount(halved.parents, nodal[mesh.cells].sum(axis=1)) + 1e-300
        added = miss.size * scales * np.r_[[fine.moves(skip + index) for index in range(len(values))], True]
        errors, shares = errors + added, shares + np.outer(added, parts / parts.sum())
    shares /= errors[:, None] + 1e-300
    if not np.ptp(fine.temperature) > 1e-12 * level:
        scales = np.full(len(scales), np.inf)  # nothing happens
    return errors, scales, shares


def _regions_error(coarse: Linearisation, fine: Linearisation) -> float:
    if fine.setup.readouts[0].names or fine.unknowns.unbounded(0.0):  # beside a jump, the extremes never settle
        return 0.0
    rough, better = (
        own.setup.readouts[0].read(own.system, own.temperature, own.steady.residual, 0.0)["regions"]
        for own in (coarse, fine)
    )
    return 0.4 * max(abs(better[name][key] - own[key]) for name, own in rough.items() for key in ("min", "mean", "max"))


def rerun_refined(setup: Setup, result: Result) -> Result:
    """A transient result with its errors, from a run with every edge halved and shorter steps."""
    problem, schedule = setup.system.problem, setup.schedule
    assert schedule
    finer = _on(problem, _halved(problem, with_midpoints(setup.mesh)).mesh)
    shorter = 8 if problem.time and problem.time.scheme == "explicit" else 4
    step = schedule.step and schedule.step / shorter
    better = run_transient(
        replace(finer, schedule=replace(schedule, step=step, tolerance=max(schedule.tolerance / 10, 1e-10))), keep=False
    )
    error: dict[str, Any] = {}
    worst = 0.0
    for group in GROUPS:
        # The better run has an error too: up to a quarter of this one's, or a half at a singular corner.
        error[group] = {
            name: 1.4 * np.abs(own - getattr(better, group)[name]) for name, own in getattr(result, group).items()
        }
        reach = np.array(
            list(result.heat_flow.values())
            if group == "heat_flow"
            else [own[key] for own in result.regions.values() for key in ("min", "max")]
        )
        if error[group] and (
            scale := np.nanmax(np.abs(reach)) if group == "heat_flow" else np.nanmax(reach) - np.nanmin(reach)
        ):
            worst = max(worst, float(np.nanmax(list(error[group].values())) / scale))
    tolerance = float(setup.system.values.at("mesh")["tolerance"])
    warning = (
        f"mesh.tolerance: the estimated error is {worst:.2g}, above {tolerance:g}. A transient run does not "
        "refine by itself: use a smaller mesh.size and time.tolerance or step."
    )
    return replace(result, error=error, warnings=result.warnings + [warning] * (worst > tolerance))
