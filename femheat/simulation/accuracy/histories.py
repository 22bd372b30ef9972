"""The error of each reading at each output, from the difference between the two runs of a pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.switching import switches_in
from femheat.mesh.mesh import Mesh
from femheat.problem.laws import RAMP
from femheat.results.history import Column
from femheat.results.result import Result
from femheat.simulation.accuracy.estimate import leeway
from femheat.simulation.accuracy.goal import Goal
from femheat.simulation.accuracy.pair import Pair
from femheat.simulation.accuracy.roughness import Roughness
from femheat.simulation.accuracy.sampling import Look, sampled_cells
from femheat.simulation.setup import Setup
from femheat.simulation.track import Track

_FLOWS = ("heat_flow", "sources")
# What is left in the better run, over the difference: at least, and where halving the cells only halves the error.
_LEAST_LEFT, _LEFT_AT_FRONTS = 0.45, 1.0
_WARY = 1.2  # on what is left, where that is all of the estimate
# A difference may vanish by chance. It counts as no less than these parts of others round it:
_OF_NEIGHBOURS = 0.3  # of the same reading at the outputs before and after
_OF_THE_CELL = 0.3  # of the field in the cell of a probe or an extreme
_OF_THE_REGION = 0.05  # of the field all over a region or a boundary, for a mean
_OF_OTHER_FLOWS = 0.08
_OF_THE_STEPS = 0.1  # of the better run's tolerance for a step
_AT_FRONTS = 1.7  # times all those, since the error ripples as a front passes from node to node
_OF_THE_UNPLACED, _FAR_MORE = (
    0.2,
    30,
)  # of the latent heat that cells cannot place; at most so many times the difference
_FURTHER, _LEAST_FLOW = 3, 0.05  # outputs on either side that count then; and of the largest flow, to relate to
_HIDDEN = 3  # times its estimate, at most, that a temperature is moved by the spreading of a melting point
_ROUND_OFF = 2e-9  # of a reading's scale
_LEAST_RANGE = 1e-6  # of the temperatures' level
_BLIND = 0.5  # if the cells miss more of a value, not even the size of the results is known


@dataclass(frozen=True)
class Finished:
    """One run."""

    setup: Setup
    result: Result
    track: Track
    looks: Sequence[Look] = ()

    @cached_property
    def table(self) -> Array:
        return np.array(self.track.rows)

    @property
    def columns(self) -> list[Column]:
        assert self.result._history
        return self.result._history.columns


@dataclass(frozen=True)
class Errors:
    """`table` is laid out as the history. An error should be below the tolerance times its column's scale."""

    columns: list[Column]
    table: Array
    scales: Array
    factor: float  # from a difference between the two runs to an error
    energy: dict[str, float]

    def relative(self, table: Array | None = None) -> Array:
        """Of these errors or of others. The initial state is as it was given, and so does not count."""
        return np.nan_to_num((self.table if table is None else table) / self.scales) * (self.table[:, :1] > 0)

    def by_output(self, of_flows: bool) -> Array:
        chosen = [(column[0] in _FLOWS) == of_flows for column in self.columns]
        return self.relative()[:, chosen].max(axis=1, initial=0)

    @property
    def worst(self) -> float:
        return float(self.relative().max())

    def as_tree(self, result: Result) -> dict[str, Any]:
        assert result._history
        return {**result._history.as_tree(self.table), "energy": self.energy}


def errors_of(pair: Pair, rough: Finished, better: Finished, missed: float, goal: Goal) -> Errors:
    """`missed` is the part of some value that the cells do not see, in both runs alike."""
    columns, table = better.columns, better.table
    changes = np.abs(rough.table - table)
    sizes, scales = _scales(better, table)
    left = _LEFT_AT_FRONTS if goal.has_fronts else _left(better, np.nan_to_num(changes / scales).max(axis=1))
    # A check by the order below has the better steps, so that its difference holds all of the reported steps' error.
    factor = _WARY * left if goal.keeps_better else 1 + left
    wariness, around = _AT_FRONTS if goal.has_fronts else 1.0, round_it(changes, table[:, 0])
    if goal.has_fronts:  # the ripple is no less at other times than where it shows
        levels = np.where([key[0] in _FLOWS for key in columns], np.abs(table) + _LEAST_FLOW * sizes, 1.0)
        around = _OF_NEIGHBOURS * levels * _largest_nearby(np.nan_to_num(changes / levels) * (table[:, :1] > 0))
    floors = wariness * np.fmax(around, _of_the_field(pair, rough, better, changes, sizes))
    errors = factor * np.maximum(changes, floors * (table[:, :1] > 0))
    is_exact = np.array([_is_insulated(column, better.setup) for column in columns])
    errors += (_ROUND_OFF + missed / max(1 - missed, _BLIND)) * sizes * ~is_exact
    if any(switches_in(phase.system) for phase in better.setup.phases):
        errors += RAMP * np.array([column[0] not in _FLOWS for column in columns])
    errors = np.maximum(errors, _of_melting_ranges(pair.reported, columns, table, errors))
    unplaced = _unplaced(better if pair.reports_better else rough)
    held = {
        name for phase in better.setup.phases for name, own in phase.system.boundaries.items() if own.get("temperature")
    }
    most = np.where([key[-1] in held for key in columns], np.inf, _FAR_MORE * np.nan_to_num(changes).max(axis=0))
    flows = np.minimum(unplaced[:, None] / np.where(table[:, :1] > 0, table[:, :1], np.inf), most)
    errors = np.maximum(errors, flows * [key[0] == "heat_flow" for key in columns])
    unbounded = _unbounded(better.setup)
    errors[:, [missed > _BLIND or (key[0] == "heat_flow" and key[1] in unbounded) for key in columns]] = np.nan
    errors[:, 0] = table[:, 0]
    of_means = np.nan_to_num(errors[-1] / sizes)[[key[0] == "regions" and key[-1] == "mean" for key in columns]].mean()
    return Errors(
        columns,
        errors,
        scales,
        factor,
        _of_energies(rough.result, better.result, factor, missed + of_means, unplaced[-1]),
    )


def _of_melting_ranges(reported: Setup, columns: list[Column], table: Array, errors: Array) -> Array:
    """Spreading a sharp melting point is like moving it a little. The ripple may hide that in the difference."""
    sharp = [own for own in reported.phases[0].smoothing.values() if own.width]
    shift, part = max((own.shift for own in sharp), default=0), max((own.shift / own.drive for own in sharp), default=0)
    return np.where(
        [key[0] in _FLOWS for key in columns], part * np.abs(table), np.minimum(shift, _HIDDEN * errors)
    ) * (table[:, :1] > 0)


def _largest_nearby(table: Array) -> Array:
    padded = np.pad(table, ((_FURTHER, _FURTHER), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _FURTHER + 1, axis=0).max(axis=2)


def _unplaced(reported: Finished) -> Array:
    """At each output, the heat that is in doubt."""
    known = [samples[-1] for samples in reported.track.samples]
    return _OF_THE_UNPLACED * np.r_[np.zeros(len(reported.table) - len(known)), known]


def _unbounded(setup: Setup) -> set[str]:
    assert setup.schedule
    times = setup.schedule.samples()
    return {name for phase in setup.phases for time in times for name in phase.system.unknowns.unbounded(time)}


def _scales(run: Finished, table: Array) -> tuple[Array, Array]:
    """For each column, the range of temperatures or the largest heat flow; and that, times the leeway that it has."""
    columns, later = run.columns, np.abs(table[table[:, 0] > 0])
    clock, unbounded = run.track.progress.clock, _unbounded(run.setup)
    level = max(abs(clock.lowest), abs(clock.highest))
    span = max(clock.highest - clock.lowest, _LEAST_RANGE * level, 1e-300)
    flows = np.nanmax(later[:, [key[0] in _FLOWS and key[1] not in unbounded for key in columns]], initial=0)
    # Where the outputs miss the pulses, or come when all is over, flows are judged beside the heat that has moved.
    flow = max(flows, run.track.progress.ledger.turnover / clock.time, run.track.progress.noise / clock.time, 1e-300)
    extremes = [index for index, key in enumerate(columns) if key[0] == "regions" and key[-1] != "mean"]
    overall = [extremes[pick(table[:, extremes]) % len(extremes)] for pick in (np.nanargmin, np.nanargmax)]
    has_probes = any(key[0] == "probes" for key in columns)
    leeways = [np.inf]
    for index, key in enumerate(columns[1:], 1):
        if key[0] in _FLOWS:
            leeways.append(1.0 if key[0] == "heat_flow" else np.inf)
        else:
            leeways.append(leeway(key, bool(unbounded), index in overall, has_probes))
    sizes = np.where([key[0] in _FLOWS for key in columns], flow, span)
    return sizes, sizes * leeways


def _left(better: Finished, by_output: Array) -> float:
    """From how the field's terms fall off with the order, at the output where the runs differ most."""
    looks = [look for look in better.looks if look.output is not None]
    if not looks or better.setup.mesh.order < 2:
        return _LEAST_LEFT
    worst = max(looks, key=lambda look: by_output[look.output])
    return max(
        Roughness(better.setup.phases[worst.stage].system, worst.temperature, worst.time).left_overall, _LEAST_LEFT
    )


def round_it(changes: Array, times: Array) -> Array:
    """From the outputs before and after. An error that was made early is less by the time that has passed."""
    later = np.nan_to_num(changes) * (times[:, None] > 0)
    ratios = (times[:-1] / times[1:])[:, None]
    none = np.zeros_like(later[:1])
    return _OF_NEIGHBOURS * np.maximum(np.vstack([none, later[:-1] * ratios]), np.vstack([later[1:] * ratios, none]))


def _of_the_field(pair: Pair, rough: Finished, better: Finished, changes: Array, sizes: Array) -> Array:
    """From the samples of both fields, the other heat flows, and the tolerance of the steps."""
    mesh, cells, columns, table = pair.rough.mesh, sampled_cells(pair), better.columns, better.table
    count = min(len(rough.track.samples), len(better.track.samples))  # a checkpoint of format 1 has none
    apart, seen = np.zeros((2, len(changes), len(cells)))
    if count:
        before, after = (np.array(run.track.samples[-count:])[:, :-1] for run in (rough, better))
        differences = np.abs(after - before)
        apart[-count:] = np.nan_to_num(differences).reshape(count, len(cells), -1).max(axis=2)
        seen[-count:] = np.nan_to_num(after).reshape(count, len(cells), -1).mean(axis=2)
    volumes = np.abs(np.linalg.det(_edges(mesh.points[mesh.cells[cells, : mesh.dim + 1]]))) ** 0.5
    flows = np.nan_to_num(changes[:, [key[0] == "heat_flow" for key in columns]]).max(axis=1, initial=0)
    floors, probes = np.zeros_like(changes), [key for key in columns if key[0] == "probes"]
    for index, key in enumerate(columns[1:], 1):
        group, name, *statistic = key
        if group == "probes":
            floors[:, index] = _OF_THE_CELL * apart[:, probes.index(key)]
        elif group in _FLOWS:
            floors[:, index] = _OF_OTHER_FLOWS * flows
        elif not (is_near := _near(mesh, cells, group, name)).any():
            continue
        elif statistic == ["mean"]:
            floors[:, index] = _OF_THE_REGION * np.average(apart[:, is_near], 1, volumes[is_near])
        else:  # an extreme lies about where the samples come nearest to it
            nearest = np.abs(seen[:, is_near] - np.nan_to_num(table[:, index, None])).argmin(axis=1)
            floors[:, index] = _OF_THE_CELL * apart[np.arange(len(apart)), np.flatnonzero(is_near)[nearest]]
    assert pair.better.schedule
    floors = np.maximum(
        floors, _OF_THE_STEPS * pair.better.schedule.tolerance * sizes * (not better.track.progress.is_exact)
    )
    return floors * (changes > 0).any(axis=0)  # what both runs give alike throughout is held, or given


def _edges(vertices: Array) -> Array:
    """Gram's matrices of the cells' edges."""
    edges = vertices[:, 1:] - vertices[:, :1]
    return edges @ edges.transpose(0, 2, 1)


def _near(mesh: Mesh, cells: Array, group: str, name: str) -> Array:
    if group == "regions":
        return mesh.tags[cells] == mesh.regions.index(name)
    return np.isin(cells, mesh.face_cells(mesh.boundaries[name])) if name in mesh.boundaries else cells < 0


def _is_insulated(column: Column, setup: Setup) -> bool:
    """Whether it is the flow through a boundary that never has a condition, which is exactly 0."""
    if column[0] != "heat_flow":
        return False
    for system in (phase.system for phase in setup.phases):
        acting = {*system.unknowns.held, *(term.account.patch for term in system.terms)}
        if acting.intersection(system.space.patches_of(column[1])):
            return False
    return True


def _of_energies(rough: Result, better: Result, factor: float, least: float, unplaced: float) -> dict[str, float]:
    """`least` is a part of the largest energy, and `unplaced` an energy."""
    assert rough.energy and better.energy
    largest = max(map(abs, better.energy.values()))
    changes = {name: abs(energy - rough.energy[name]) for name, energy in better.energy.items()}
    floor = _OF_THE_CELL * factor * max(changes.values()) + (_ROUND_OFF + better.imbalance + least) * largest
    return {
        name: max(factor * change, floor, min(unplaced, _FAR_MORE * change)) * bool(better.energy[name])
        for name, change in changes.items()
    }
