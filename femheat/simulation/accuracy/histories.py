"""The error of each reading at each output, from the difference between the two runs of a pair."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.switching import switches_in
from femheat.mesh.mesh import Mesh
from femheat.problem.laws import RAMP
from femheat.results.history import aligned
from femheat.results.result import Result
from femheat.simulation.accuracy.estimate import leeway
from femheat.simulation.accuracy.goal import Goal
from femheat.simulation.accuracy.pair import Pair
from femheat.simulation.accuracy.roughness import Roughness
from femheat.simulation.accuracy.sampling import Look, sampled_cells
from femheat.simulation.accuracy.totals import TotalsJudge
from femheat.simulation.setup import Setup
from femheat.simulation.track import Track
from femheat.values.keys import Flat, is_extreme, is_of_held_faces, kind_of
from femheat.values.statement import Key

# What is left in the better run, over the difference: at least, and where halving the cells only halves the error.
_LEAST_LEFT, _LEFT_AT_FRONTS = 0.45, 1.0
_WARY = 1.2  # on what is left, where that is all of the estimate
# A difference may vanish by chance. It counts as no less than these parts of others round it:
_OF_NEIGHBOURS = 0.3  # of the same reading at the outputs before and after
_OF_THE_CELL = 0.3  # of the field in the cell of a probe or an extreme
_OF_THE_REGION = 0.05  # of the field all over a region or a boundary, for a mean
_OF_OTHER_FLOWS = 0.08
_OF_THE_STEPS = 0.1  # of the better run's tolerance for a step
_OF_THE_LAST_STEP = 0.8  # the same for a heat flow under values of t, where both runs may end on steps of one length
_AT_FRONTS = 1.7  # times all those, since the error ripples as a front passes from node to node
_OF_THE_UNPLACED, _FAR_MORE = (
    0.2,
    30,
)  # of the latent heat that cells cannot place; at most so many times the difference
_FURTHER, _LEAST_FLOW = 3, 0.05  # outputs on either side that count then; and of the largest flow, to relate to
_HIDDEN = 3  # times its estimate, at most, that a temperature is moved by the spreading of a melting point
_ROUND_OFF = 2e-9  # of a reading's scale
_LEAST_RANGE = 1e-6  # of the temperatures' level
# Of the range of the peaks. Beside less, the doubt in a peak's own parabola would pass the tolerance on any cells.
_OF_THE_SWING = 0.03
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
    def columns(self) -> list[Key]:
        assert self.result._history
        return self.result._history.columns

    def beside(self, other: "Finished") -> "Finished":
        """With as many outputs as the other has. Where an event ends both, their last ones belong together."""
        count, track = len(other.track.rows), self.track
        if count == len(track.rows):
            return self
        rows, samples = ([own[index] for index in aligned(len(own), count)] for own in (track.rows, track.samples))
        looks = [replace(look, output=min(look.output, count - 1)) if look.output else look for look in self.looks]
        return replace(self, track=replace(track, rows=rows, samples=samples), looks=looks)


@dataclass(frozen=True)
class Errors:
    """`table` is laid out as the history. An error should be below the tolerance times its column's scale."""

    columns: list[Key]
    table: Array
    scales: Array
    factor: float  # from a difference between the two runs to an error
    totals: Flat  # the errors of energies, peaks and events
    total_scales: Flat  # of those that are held to the tolerance

    def relative(self, table: Array | None = None) -> Array:
        """Of these errors or of others. The initial state is as it was given, and so does not count."""
        return np.nan_to_num((self.table if table is None else table) / self.scales) * (self.table[:, :1] > 0)

    def by_output(self, of_flows: bool) -> Array:
        chosen = [(_is_flow(column)) == of_flows for column in self.columns]
        return self.relative()[:, chosen].max(axis=1, initial=0)

    @property
    def worst(self) -> float:
        return max(float(self.relative().max()), self.of_totals(self.totals))

    def of_totals(self, errors: Flat) -> float:
        return float(np.nanmax([0.0, *(errors[key] / scale for key, scale in self.total_scales.items())]))

    def between(self, first: Finished, second: Finished) -> float:
        """The worst relative error that the difference between two runs stands for."""
        rows = aligned(len(first.table), len(self.table)), aligned(len(second.table), len(self.table))
        changes = self.factor * np.abs(first.table[rows[0]] - second.table[rows[1]])
        totals = {
            key: self.factor * abs(first.result._flat[key] - second.result._flat[key]) for key in self.total_scales
        }
        return max(float(self.relative(changes).max()), self.of_totals(totals))

    def by_key(self) -> Flat:
        """But for the user's formulas."""
        return _by_key(self.columns, self.table) | self.totals


def _by_key(columns: list[Key], table: Array) -> Flat:
    found = zip(columns, np.ascontiguousarray(table.T))
    return {key: errors for key, errors in found if kind_of(key) in ("temperature", "flow", "level")}


def _is_flow(key: Key) -> bool:
    return kind_of(key) == "flow"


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
        levels = np.where([_is_flow(key) for key in columns], np.abs(table) + _LEAST_FLOW * sizes, 1.0)
        around = _OF_NEIGHBOURS * levels * _largest_nearby(np.nan_to_num(changes / levels) * (table[:, :1] > 0))
    floors = wariness * np.fmax(around, _of_the_field(pair, rough, better, changes, sizes))
    errors = factor * np.maximum(changes, floors * (table[:, :1] > 0))
    is_exact = np.array([_is_exact(key, better.setup, column) for key, column in zip(columns, table.T)])
    reported = better if pair.reports_better else rough
    span = sizes[[kind_of(key) for key in columns].index("temperature")]
    everywhere = missed / max(1 - missed, _BLIND) + reported.track.progress.unsettled / span
    errors += (_ROUND_OFF + everywhere) * sizes
    if any(switches_in(phase.system) for phase in better.setup.phases):
        errors += RAMP * np.array([kind_of(key) == "temperature" for key in columns])
    errors = np.maximum(errors, _of_melting_ranges(pair.reported, columns, table, errors))
    unplaced = _unplaced(reported)
    held = {
        name for phase in better.setup.phases for name, own in phase.system.boundaries.items() if own.get("temperature")
    }
    most = np.where(
        [is_of_held_faces(key, held) for key in columns], np.inf, _FAR_MORE * np.nan_to_num(changes).max(axis=0)
    )
    flows = np.minimum(unplaced[:, None] / np.where(table[:, :1] > 0, table[:, :1], np.inf), most)
    errors = np.maximum(errors, flows * [_is_flow(key) and key[0] != "sources" for key in columns])
    unbounded, errors[:, is_exact] = _unbounded(better.setup), 0.0
    if better.setup.system.problem.is_periodic and table[0, 0] == 0:
        errors[0] = np.maximum(errors[0], errors[-1])
    errors[:, [missed > _BLIND or is_of_held_faces(key, unbounded) for key in columns]] = np.nan
    errors[:, 0] = reported.table[:, 0]
    of_means = np.nan_to_num(errors[-1] / sizes)[[key[0] == "regions" and key[-1] == "mean" for key in columns]].mean()
    assert pair.better.schedule
    of_steps = _OF_THE_STEPS * pair.better.schedule.tolerance * (not better.track.progress.is_exact)
    judge = TotalsJudge(
        reported.setup,
        reported.result._flat,
        (rough if pair.reports_better else better).result._flat,
        _by_key(columns, errors),
        factor,
        span,
        unbounded,
    )
    totals = judge.of_energies(better.result.imbalance + missed + of_means + everywhere, unplaced[-1])
    totals |= judge.of_peaks(everywhere + of_steps) | judge.of_events(reported.track.progress.events, of_steps)
    totals |= {key: totals[key] + unseen for key, unseen in reported.track.unseen.items()}
    if missed > _BLIND:
        totals = dict.fromkeys(totals, np.nan)
    return Errors(columns, errors, scales, factor, totals, judge.scales())


def _of_melting_ranges(reported: Setup, columns: list[Key], table: Array, errors: Array) -> Array:
    """Spreading a sharp melting point is like moving it a little. The ripple may hide that in the difference."""
    sharp = [own for own in reported.phases[0].smoothing.values() if own.width]
    shift, part = max((own.shift for own in sharp), default=0), max((own.shift / own.drive for own in sharp), default=0)
    return np.where([_is_flow(key) for key in columns], part * np.abs(table), np.minimum(shift, _HIDDEN * errors)) * (
        table[:, :1] > 0
    )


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
    # Exact steps may stride over a whole swing, which only the peaks then know of.
    peaks = [
        value
        for key, value in run.result._flat.items()
        if key[:2] == ("peaks", "regions") and kind_of(key) == "temperature" and np.isfinite(value)
    ]
    swing = float(np.ptp([clock.lowest, clock.highest, *peaks]))
    span = max(clock.highest - clock.lowest, _OF_THE_SWING * swing, _LEAST_RANGE * level, 1e-300)
    flows = np.nanmax(
        later[:, [key[0] in ("heat_flow", "sources") and key[1] not in unbounded for key in columns]], initial=0
    )
    # Where the outputs miss the pulses, or come when all is over, flows are judged beside the heat that has moved.
    flow = max(flows, run.track.progress.ledger.turnover / clock.time, run.track.progress.noise / clock.time, 1e-300)
    extremes = [index for index, key in enumerate(columns) if key[0] == "regions" and is_extreme(key)]
    overall = [extremes[pick(table[:, extremes]) % len(extremes)] for pick in (np.nanargmin, np.nanargmax)]
    has_probes = any(key[0] == "probes" for key in columns)
    leeways = [np.inf]
    for index, key in enumerate(columns[1:], 1):
        is_named = run.setup.readouts[0].is_named(key)
        if kind_of(key) == "temperature":
            leeways.append(leeway(key, bool(unbounded), index in overall, has_probes, is_named))
        else:
            leeways.append(1.0 if key[0] == "heat_flow" or (is_named and _is_flow(key)) else np.inf)
    sizes = np.array([{"flow": flow, "level": 1.0}.get(kind_of(key), span) for key in columns])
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
        elif _is_flow(key):
            floors[:, index] = _OF_OTHER_FLOWS * flows
        elif group == "fluids":
            floors[:, index] = _OF_THE_REGION * np.average(apart, 1, volumes)
        elif kind_of(key) != "temperature" or not (is_near := _near(mesh, cells, str(group), str(name))).any():
            continue
        elif statistic == ["mean"]:
            floors[:, index] = _OF_THE_REGION * np.average(apart[:, is_near], 1, volumes[is_near])
        else:  # an extreme lies about where the samples come nearest to it
            nearest = np.abs(seen[:, is_near] - np.nan_to_num(table[:, index, None])).argmin(axis=1)
            floors[:, index] = _OF_THE_CELL * apart[np.arange(len(apart)), np.flatnonzero(is_near)[nearest]]
    assert pair.better.schedule
    if not better.track.progress.is_exact:
        is_forced = "t" in better.setup.system.values.variables
        parts = [_OF_THE_LAST_STEP if is_forced and _is_flow(key) else _OF_THE_STEPS for key in columns]
        floors = np.maximum(floors, pair.better.schedule.tolerance * sizes * parts)
    return floors * (changes > 0).any(axis=0)  # what both runs give alike throughout is held, or given


def _edges(vertices: Array) -> Array:
    """Gram's matrices of the cells' edges."""
    edges = vertices[:, 1:] - vertices[:, :1]
    return edges @ edges.transpose(0, 2, 1)


def _near(mesh: Mesh, cells: Array, group: str, name: str) -> Array:
    if group == "regions":
        return mesh.tags[cells] == mesh.regions.index(name)
    return np.isin(cells, mesh.face_cells(mesh.boundaries[name])) if name in mesh.boundaries else cells < 0


def _is_exact(key: Key, setup: Setup, history: Array) -> bool:
    """Whether it is the flow through a boundary that never has a condition, or of a kind that it lacks: exactly 0."""
    if key[0] == "heat_flow_parts":
        return not history.any()
    return key[0] == "heat_flow" and all(phase.system.is_insulated(str(key[1])) for phase in setup.phases)
