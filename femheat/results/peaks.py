"""The highest and the lowest that each reading gets, over all steps and within them.

After a sudden change the cells overshoot for a while, and that must not count. By the maximum principle, a region sets
a new record only where something acts on it. So only those places are watched, and nothing else can pass them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import Outputs, System
from femheat.fem.terms.exchange import Supply
from femheat.problem.laws import extremes_of, reachable
from femheat.problem.schedule import Schedule
from femheat.results.extremes import Part
from femheat.results.readings import SIGNS, Readout
from femheat.solvers.time.initial import at_nodes
from femheat.solvers.time.paths import DOUBT, Path, cut_at, threes, vertices
from femheat.solvers.time.transient import Progress, Snapshot
from femheat.values.keys import Flat
from femheat.values.statement import Key

_MOST_WAITING = 200_000  # temperatures. Steps are looked at together, since a call costs more than a few fields do
_CLOSER = 9  # samples in the piece of an exact path that holds a peak
_NARROWINGS = (30, 500)  # of that piece, for two more parabolas round the peak
_UNSEEN = 5.0  # times the fall from the first look after a sudden change to the next: as √t has fallen before it
_TIE = 1e-11  # of a reading's size: what is no higher by more is a plateau, and its start counts


class Moment(NamedTuple):
    stage: int
    time: float
    temperature: Array


def peak_keys(columns: Sequence[Key]) -> list[Key]:
    names = dict.fromkeys(
        key[:2] for key in columns if key[0] in ("probes", "fluids", "regions", "boundaries", "readings")
    )
    return [(*name, side) for name in names for side in ("max", "min")]


class Peaks:
    """Follows one run, and keeps its records in the `progress`: for each, its value times its sign, its time,
    and how much higher it may have been before the first look after a sudden change.
    """

    def __init__(
        self,
        readouts: Sequence[Readout],
        systems: Sequence[System],
        columns: Sequence[Key],
        schedule: Schedule,
        onlooker: Callable[[int, Outputs, Path], None] | None = None,
    ) -> None:
        """The `onlooker` is shown the stage, the samples and the last path of all that is looked at."""
        self._onlooker = onlooker
        self._readouts, self._systems, self._end = readouts, systems, schedule.end
        self.keys = peak_keys(columns)
        self._signs = np.array([SIGNS[str(key[2])] for key in self.keys])
        groups = np.array([key[0] for key in self.keys])
        self._of_regions, self._within = groups == "regions", np.isin(groups, ("probes", "boundaries"))
        low, high = reachable(systems[0].problem, systems[0].values, schedule.end)
        self._limits = np.where(groups == "readings", np.inf, np.where(self._signs > 0, high, -low))
        self._formulas = [key[:2] for key in self.keys if key[0] == "readings"]
        self._looks = schedule.looks if self._formulas else np.zeros(0)
        self._parts: dict[int, dict[Key, Part]] = {}
        self._waiting: list[Path] = []
        self.moments: dict[int, Moment] = {}  # by sign, about when the body was hottest and coldest

    def follow(self, snapshot: Snapshot, progress: Progress) -> None:
        if snapshot.starts:
            self._begin(snapshot, progress)
        if "peaks" not in progress.arrays:  # a checkpoint of format 1 has none
            return
        for path in cut_at(snapshot.step.path, self._looks, keeps_jumps=False) if snapshot.step else ():
            if path.is_exact and self._waiting:  # it is asked for more states, and so must wait alone
                self._look(progress)
            self._waiting.append(path)
            if path.is_exact:
                self._look(progress)
        is_full = 3 * len(self._waiting) * snapshot.dynamics.system.space.total > _MOST_WAITING
        if self._waiting and (snapshot.resumable or is_full):
            self._look(progress)

    def _begin(self, snapshot: Snapshot, progress: Progress) -> None:
        """The start is taken as it was given, though the nodes between two regions have their mean."""
        if not progress.stage:
            progress.arrays["peaks"] = np.tile([-np.inf, 0.0, 0.0], (len(self.keys), 1))
        if "peaks" in progress.arrays:
            now, state = np.array([progress.clock.time]), snapshot.state
            heights = self._heights(progress.stage, snapshot.dynamics.outputs(now, [state], [0 * state.stored]))
            for term in snapshot.dynamics.storage:
                field = at_nodes(term, snapshot.starts[term.account.name])
                for index, key in enumerate(self.keys):
                    if key[:2] == ("regions", term.account.name):
                        heights[index] = snapshot.dynamics.team.max(np.max(self._signs[index] * field))
            # A formula may hold heat flows, which are not yet those of this stage.
            heights[[key[0] == "readings" for key in self.keys]] = np.nan
            heights = self._bounded(heights, progress)
            self._note(heights[:, 0], np.full(len(heights), now[0]), np.zeros(len(heights)), progress)

    def _look(self, progress: Progress) -> None:
        parts = [path.samples for path in self._waiting]
        firsts = np.cumsum([0, *(len(samples.times) for samples, _ in parts)])
        samples = Outputs.joined([samples for samples, _ in parts])
        pieces = np.vstack([rows + first for (_, rows), first in zip(parts, firsts)])
        sampled = self._heights(progress.stage, samples)
        if self._onlooker:
            self._onlooker(progress.stage, samples, self._waiting[-1])
        times, heights = vertices(samples.times[pieces], sampled[:, pieces])
        if self._waiting[-1].is_exact:
            self._look_closer(progress, samples.times[pieces], sampled[:, pieces], times, heights)
        heights, rows = self._bounded(heights, progress), np.arange(len(self.keys))
        best = _first_highest(heights)
        before = progress.arrays["peaks"][:, 0]
        for sign in (1, -1):
            own = np.flatnonzero(self._of_regions & (self._signs == sign))
            index = own[np.argmax(heights[own, best[own]])]
            if heights[index, best[index]] > before[own].max():
                row = pieces[best[index], np.argmax(sampled[index, pieces[best[index]]])]
                self.moments[sign] = Moment(progress.stage, float(samples.seen[row]), samples.temperatures[row].copy())
        first, origins = pieces[best, 0], np.concatenate([path.origins for path in self._waiting])[best]
        is_just_after = (times[rows, best] == samples.times[first]) & (origins < samples.times[first])
        later = np.searchsorted(samples.times, samples.times[first], "right").clip(0, len(samples.times) - 1)
        unseen = _UNSEEN * np.nan_to_num(sampled[rows, first] - sampled[rows, later]).clip(0) * is_just_after
        self._note(heights[rows, best], np.where(is_just_after, origins, times[rows, best]), unseen, progress)
        self._waiting = []

    def _look_closer(self, progress: Progress, spans: Array, sampled: Array, times: Array, heights: Array) -> None:
        """Where a record may be set, finer parabolas take the place of those round it. No other parabola counts."""
        best, guessed, known = heights.argmax(axis=1), heights.max(axis=1), np.nan_to_num(sampled, nan=-np.inf)
        heights[:], times[:] = known.max(axis=2), spans[np.arange(len(spans)), known.argmax(axis=2)]
        rows = np.arange(len(self.keys))
        with np.errstate(invalid="ignore"):
            doubt = DOUBT * np.ptp(known[rows, best], axis=1)
            rows = rows[(guessed + doubt > progress.arrays["peaks"][:, 0]) & (doubt > _TIE * np.abs(guessed))]
        if len(rows):
            rows, pieces = np.repeat(rows, 3), (best[rows, None] + [-1, 0, 1]).clip(0, len(spans) - 1).ravel()
            chosen, which = np.unique(pieces, return_inverse=True)
            closer = np.linspace(spans[chosen, 0], spans[chosen, 2], _CLOSER, axis=1)
            seen = self._heights(progress.stage, self._waiting[-1].at(closer.ravel())).reshape(-1, *closer.shape)
            when, height = vertices(closer[which][:, threes(_CLOSER)], seen[rows, which][:, threes(_CLOSER)])
            when, height = when[np.arange(len(rows)), _first_highest(height)], height.max(axis=1)
            starts, _, ends = spans[pieces].T
            is_at_an_end = (when == starts) | (when == ends)
            for narrowing in _NARROWINGS:
                reach = (ends - starts) / narrowing
                around = when.clip(starts + reach, ends - reach)[:, None] + np.outer(reach, [-1, 0, 1])
                around = around.clip(starts[:, None], ends[:, None])
                seen = self._heights(progress.stage, self._waiting[-1].at(around.ravel())).reshape(-1, *around.shape)
                nearer, higher = vertices(around, seen[rows, np.arange(len(rows))])
                is_at_an_end &= ~(higher > height + _TIE * np.abs(height))
                when, height = np.where(is_at_an_end, when, nearer), np.where(is_at_an_end, height, higher)
            times[rows, pieces], heights[rows, pieces] = when, height

    def _bounded(self, heights: Array, progress: Progress) -> Array:
        """By what can be reached at all; and within the body, by the records of the regions so far."""
        heights = np.minimum(np.nan_to_num(heights, nan=-np.inf, neginf=-np.inf), self._limits[:, None])
        for sign in (1, -1):
            regions, within = (group & (self._signs == sign) for group in (self._of_regions, self._within))
            record = np.maximum(heights[regions].max(axis=0), progress.arrays["peaks"][regions, 0].max())
            heights[within] = np.minimum(heights[within], np.maximum.accumulate(record))
        return heights

    def _note(self, heights: Array, times: Array, unseen: Array, progress: Progress) -> None:
        records = progress.arrays["peaks"]
        is_later = heights > records[:, 0] + _TIE * np.abs(np.where(np.isfinite(heights), heights, 0))
        details = np.where(is_later[:, None], np.column_stack([times, unseen]), records[:, 1:])
        progress.arrays["peaks"] = np.column_stack([np.maximum(heights, records[:, 0]), details])

    def _heights(self, stage: int, outputs: Outputs) -> Array:
        """A row for each key, times its sign. What the stage lacks is NaN."""
        readout, system = self._readouts[stage], self._systems[stage]
        wanted = readout.formulas.used_by(self._formulas)
        found, points = readout.read_all(system, outputs, wanted), system.space.mesh.points
        if stage not in self._parts:
            self._parts[stage] = _watched_parts(readout, system, self._end)
        heights = np.full((len(self.keys), len(outputs.times)), np.nan)
        for row, key, sign in zip(heights, self.keys, self._signs.tolist()):
            if key[:2] in found:
                row[:] = sign * found[key[:2]]
            elif part := self._parts[stage].get(key):
                row[:] = part.greatest(outputs.temperatures, sign, system.unknowns.is_held, points)[0]
        return heights

    def unseen(self, progress: Progress) -> Flat:
        return {("peaks", *key): float(record[2]) for key, record in zip(self.keys, progress.arrays.get("peaks", ()))}

    def totals(self, progress: Progress) -> Flat:
        found: Flat = {}
        for key, sign, (height, time, _) in zip(self.keys, self._signs.tolist(), progress.arrays.get("peaks", ())):
            found["peaks", *key] = float(sign * height) if np.isfinite(height) else np.nan
            found["peaks", *key[:2], f"{key[2]}_time"] = float(time) if np.isfinite(height) else np.nan
        return found


def _first_highest(heights: Array) -> Array:
    highest = heights.max(axis=1, keepdims=True)
    return np.argmax(heights >= highest - _TIE * np.abs(np.where(np.isfinite(highest), highest, 0)), axis=1)


def _watched_parts(readout: Readout, system: System, end: float) -> dict[Key, Part]:
    """All of a region that is heated or cooled from within; of another, its interfaces and the faces that act."""
    space, mesh = system.space, system.space.mesh
    parts = {(*key, side): part for key, part in readout.parts.items() for side in SIGNS}
    acting = [space.patches[patch][1] for patch in system.acting_patches]
    acting += [mesh.boundaries[term.account.name] for term in system.user_terms if term.account.name in mesh.boundaries]
    faces = np.concatenate([np.zeros(0, int), *acting, *space.interfaces.values()])
    for tag, name in enumerate(mesh.regions):
        within = [term for term in system.terms if term.account.is_source and term.account.name == name]
        own = faces[mesh.tags[mesh.face_cells(faces)] == tag]
        simplices = mesh.face_nodes(own)
        nodes = np.unique(simplices)
        for side, sign in SIGNS.items():
            pushes = (
                extremes_of(term.coefficients[0], end) if isinstance(term, Supply) else (-1, 1) for term in within
            )
            if not any(sign * push > 0 for limits in pushes for push in limits):
                parts["regions", name, side] = Part(
                    nodes, 0.0 * nodes, simplices, mesh.face_cells(own), mesh.face_dim, mesh.order, mesh.team
                )
    return {key: part for key, part in parts.items() if len(part.nodes)}
