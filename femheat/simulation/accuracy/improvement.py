"""From a round of a transient run that fell short, to finer cells for the next."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.geometry.sizing import even_stations
from femheat.geometry.standard.grid_lines import GridOutline, intervals_of
from femheat.mesh.mesh import Mesh
from femheat.mesh.refine import refine
from femheat.simulation.accuracy import marking
from femheat.simulation.accuracy.goal import Goal, unknowns_at
from femheat.simulation.accuracy.histories import Errors, Finished
from femheat.simulation.accuracy.pair import Pair
from femheat.simulation.accuracy.refinement import cut, within
from femheat.simulation.accuracy.roughness import Roughness
from femheat.simulation.accuracy.sampling import Look
from femheat.simulation.plan import Plan
from femheat.solvers.time.transient import storage_of

_WORST_LOOKS = 10  # outputs, whose fields say where to refine
_BETWEEN = 0.7  # of the worst error, that is put down to each field between the outputs, where a source moves
_EVERYWHERE = 0.2  # of the error, that curved shapes and enclosures spread over all cells
_MOST_GROWTH = {1: 8.0, 2: 4.0, 3: 5.0}  # of the unknowns in a round, by dimension
_FRONT_ORDER = 1.5  # the error falls with this power of the cells' size: 1 at a sharp front, and 2 at a mushy one
_MOST_CUTS = {1: 6, 2: 4, 3: 3}  # of a cell that a front passes, in one round
_FEWEST_CUTS, _CUTS_APART = 1.3, 1.15
_ELSEWHERE = 0.65  # the power of those cuts, for the other cells
_AIM = 0.6  # of the tolerance


def finer_cells(plan: Plan, goal: Goal, cells: Mesh, needs: marking.Needs, budget: float) -> Mesh | None:
    """`budget` is in unknowns of the checking order."""
    modest = min(budget, _MOST_GROWTH[cells.dim] * unknowns_at(cells, goal.order + 1))
    cutting = cache(partial(cut, plan, goal, cells, needs))
    return within(modest, goal, cells, cutting) or within(budget, goal, cells, cutting)


def needs_of_looks(cells: Mesh, better: Finished, errors: Errors, excess: float) -> marking.Needs:
    """Each cell's part in an error of so many tolerances, by the roughness of the better run's fields.

    A heat flow errs with the energy of what the cells cannot hold, and a temperature with its height.
    """
    of_flows, of_temperatures = errors.by_output(True), errors.by_output(False)
    outputs = [look for look in better.looks if look.output is not None]
    outputs.sort(key=lambda look: -max(of_flows[look.output], of_temperatures[look.output]))
    weighted: list[tuple[Look, Any, Any]]
    weighted = [(look, of_flows[look.output], of_temperatures[look.output]) for look in outputs[:_WORST_LOOKS]]
    if not weighted or any(value.spatial and "t" in value.variables for value in better.setup.system.values):
        weights = _BETWEEN * of_flows.max(), _BETWEEN * of_temperatures.max()
        weighted += [(look, *weights) for look in better.looks if look.output is None]
    weighted += [(look, 0.0, errors.of_totals(errors.totals)) for look in better.looks if look.is_for_totals]
    parts, singular = np.full(len(cells.cells), 1e-300), np.zeros(len(cells.cells), bool)
    by_axis = np.full((cells.dim, len(parts)), 1 / cells.dim) if isinstance(cells.outline, GridOutline) else None
    for look, flow, temperature in weighted:
        field = Roughness(better.setup.phases[look.stage].system, look.temperature, look.time)
        heights = np.abs(field.beyond(field.temperature, field.mesh.order - 1)).max(axis=1) ** 2
        own = np.maximum(flow * _shares(field.roughness * (1 + field.left)), temperature * _shares(heights))
        active = marking.active_cells(cells, field.mesh)
        is_worse = own > parts[active]
        parts[active[is_worse]], singular[active[is_worse]] = own[is_worse], field.left[is_worse] > marking.SINGULAR
        if by_axis is not None and isinstance(field.mesh.outline, GridOutline):
            by_axis[:, active[is_worse]] = marking.by_axis_of(field, field.mesh.outline)[:, is_worse]
    system = better.setup.system
    spread = _EVERYWHERE if system.cavities or system.space.bulges.any() else 0.0
    return marking.Needs(excess * ((1 - spread) * _shares(parts) + spread / len(parts)), singular, by_axis)


def _shares(parts: Array) -> Array:
    return parts / (parts.sum() + 1e-300)


def cuts_to_try(cells: Mesh, excess: float) -> list[float]:
    """Into how many parts to cut each edge where fronts pass, for an error of so many tolerances; and then fewer."""
    if not isinstance(cells.outline, GridOutline):
        return [2.0]
    wanted = float(np.clip((excess / _AIM) ** (1 / _FRONT_ORDER), _FEWEST_CUTS, _MOST_CUTS[cells.dim]))
    return np.geomspace(wanted, _FEWEST_CUTS, math.ceil(math.log(wanted / _FEWEST_CUTS, _CUTS_APART)) + 1).tolist()


def swept_cells(pair: Pair, better: Finished) -> Array:
    """For each of the rough run's cells, whether a front of melting passes it."""
    return np.bincount(pair.parents(pair.better), _swept(better, better.looks), len(pair.rough.mesh.cells)) > 0


def cut_at_fronts(plan: Plan, cells: Mesh, is_swept: Array, cuts: float) -> Mesh:
    """Elsewhere the error falls with the square of the size, and fewer cuts do."""
    if not isinstance(cells.outline, GridOutline):
        return refine(cells, np.ones(len(cells.cells), bool)).mesh
    lines = []
    for own, intervals in zip(cells.outline.lines, intervals_of(cells)):
        is_near = np.convolve(np.bincount(intervals, is_swept, len(own.stations) - 1), np.ones(3))[1:-1] > 0
        counts = np.r_[0, np.cumsum(np.where(is_near | ~is_near.any(), cuts, cuts**_ELSEWHERE))]
        at_breaks = counts[np.searchsorted(own.stations, own.breaks)]
        lines.append(replace(own, stations=np.interp(even_stations(at_breaks, 1.0), counts, own.stations)))
    return plan.build_cells(plan.starts_coarse, lines)


def _swept(run: Finished, looks: Sequence[Look]) -> Array:
    """For each cell, whether it is on both sides of a melting point among these fields."""
    mesh = run.setup.mesh
    lowest, highest = np.full(len(mesh.cells), np.inf), np.full(len(mesh.cells), -np.inf)
    for look in looks:
        own = run.setup.phases[look.stage].system.space.mesh
        active, nodal = marking.active_cells(mesh, own), look.temperature[own.cells]
        lowest[active] = np.minimum(lowest[active], nodal.min(axis=1))
        highest[active] = np.maximum(highest[active], nodal.max(axis=1))
    is_swept = np.zeros(len(mesh.cells), bool)
    for term in (term for phase in run.setup.phases for term in storage_of(phase, 0.0) if term.melts):
        solidus, liquidus = term.melting_range
        is_swept |= (mesh.tags == mesh.regions.index(term.account.name)) & (lowest < liquidus) & (highest > solidus)
    return is_swept
