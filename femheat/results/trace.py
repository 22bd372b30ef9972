"""What a run keeps of the states between its outputs: readings to draw, and some fields to interpolate from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import Outputs, System
from femheat.output.curves import COLDEST, HOTTEST, MOST_ROWS, Curves, is_drawn, of_outputs, thinned
from femheat.problem.schedule import Schedule
from femheat.results.formulas import TIME
from femheat.results.peaks import Moment
from femheat.results.readings import Readout
from femheat.solvers.time.paths import Path
from femheat.values.keys import Flat, kind_of
from femheat.values.statement import Key

_MOST_FIELDS, _MOST_TEMPERATURES = 1000, 1_000_000  # kept between the outputs; the latter are 8 MB
_MOST_CHUNKS = 50  # of rows, before they are joined
_EVEN_LOOKS = 300  # along a run that is solved exactly in time, whose own few samples would draw with corners
_AGREEMENT = {"temperature": 0.01, "flow": 0.03}  # of two runs: of the range of temperatures, and of the largest flow
_SAME_TIME = 1e-9  # relative


@dataclass
class Trace:
    """`rows` come in chunks, each row with its time first. Of the states that were `seen`, every `stride`th is kept."""

    rows: list[Array] = field(default_factory=list)
    fields: list[Moment] = field(default_factory=list)
    seen: int = 0
    stride: int = 1


class Tracer:
    """The run that is reported is followed to its end; any other only to its first output, to judge that start."""

    def __init__(
        self,
        readouts: Sequence[Readout],
        systems: Sequence[System],
        columns: Sequence[Key],
        schedule: Schedule,
        trace: Trace,
        is_reported: bool,
    ) -> None:
        self._readouts, self._systems, self._trace = readouts, systems, trace
        idle = {
            key for key in columns if key[0] == "heat_flow" and all(own.is_insulated(str(key[1])) for own in systems)
        }
        self._keys = [key for key in columns if is_drawn(key) and key not in idle]
        self._wanted = readouts[0].formulas.used_by(self._keys)
        self._until = np.inf if is_reported else schedule.outputs[schedule.outputs > 0].min(initial=schedule.end)
        is_dense = is_reported and len(schedule.outputs) >= _EVEN_LOOKS
        self._looks = np.linspace(0, min(self._until, schedule.end), 0 if is_dense else _EVEN_LOOKS)
        self._keeps_fields = is_reported and systems[0].problem.output.fields
        self._latest = trace.rows[-1][-1, 0] if trace.rows else 0.0

    def add(self, stage: int, samples: Outputs, last: Path) -> None:
        """`samples` are of some steps, and `last` is the path of the last."""
        if self._latest >= self._until:
            return
        looks = self._looks[(self._looks > samples.times[0]) & (self._looks < samples.times[-1])]
        samples = Outputs.joined([samples, last.at(looks)]) if last.is_exact and len(looks) else samples
        times, rows = np.unique(samples.times, return_index=True)
        if not len(
            rows := rows[np.diff(times, prepend=self._latest).clip(max=times - self._latest) > _SAME_TIME * times]
        ):
            return
        is_run = (np.diff(rows) == 1).all()  # then a view spares the copies
        samples = samples.rows(slice(rows[0], rows[-1] + 1) if is_run else rows)
        system, trace = self._systems[stage], self._trace
        found, solid = (
            self._readouts[stage].read_all(system, samples, self._wanted),
            samples.temperatures[:, : system.space.solid],
        )
        absent = {
            key: np.full(len(rows), 0.0 if kind_of(key) == "flow" else np.nan) for key in self._keys if key not in found
        }
        team = system.space.team
        found |= absent | {HOTTEST: team.max(solid.max(axis=1)), COLDEST: team.min(solid.min(axis=1))}
        trace.rows = [*trace.rows, np.column_stack([found[key] for key in (TIME, *self._keys, HOTTEST, COLDEST)])]
        if len(trace.rows) > _MOST_CHUNKS or len(rows) > MOST_ROWS:
            trace.rows = [thinned(np.concatenate(trace.rows))]
        self._latest = samples.times[-1]
        if self._keeps_fields:
            self._keep_fields(stage, samples)

    def _keep_fields(self, stage: int, samples: Outputs) -> None:
        trace, (count, size) = self._trace, samples.temperatures.shape
        while (trace.seen + count) / trace.stride > max(min(_MOST_FIELDS, _MOST_TEMPERATURES / size), 1):
            trace.fields, trace.stride = trace.fields[::2], 2 * trace.stride
        chosen = range(-trace.seen % trace.stride, count, trace.stride)
        trace.fields += [Moment(stage, float(samples.times[row]), samples.temperatures[row].copy()) for row in chosen]
        trace.seen += count

    def curves(self, flat: Flat) -> Curves:
        """The steps and the outputs together. Overshoots of the cells are cut off at the peaks."""
        outputs, keys = of_outputs(flat[TIME], flat), [*self._keys, HOTTEST, COLDEST]
        rows = np.concatenate(
            [np.column_stack([outputs.times, *(outputs.columns[key] for key in keys)]), *self._trace.rows]
        )
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        times, *columns = thinned(_through_peaks(rows[rows[:, 0] <= outputs.times[-1]], keys, flat)).T
        curves = dict(zip(keys, columns))
        for key in (key for key in keys if kind_of(key) == "temperature" and key[2:] != ("mean",)):
            low, high = (
                [
                    peak
                    for own, peak in flat.items()
                    if own[:2] == ("peaks", key[0]) and own[3] == side and key[1] in (own[2], "")
                ]
                for side in ("min", "max")
            )
            curves[key] = (
                curves[key].clip(np.nanmin([*low, np.inf]), np.nanmax([*high, -np.inf])) if low else curves[key]
            )
        first = float(outputs.times[outputs.times > 0].min(initial=outputs.times[-1]))
        return Curves(times, curves, {"temperature": first, "flow": first})


def _through_peaks(rows: Array, keys: Sequence[Key], flat: Flat) -> Array:
    """A peak may lie between the samples of a step. It gets a row, in which the other columns are interpolated."""
    peaks = [
        (flat[(*own[:3], f"{own[3]}_time")], column, own[3], peak)
        for column, key in enumerate(keys, 1)
        for own, peak in flat.items()
        if own[0] == "peaks" and own[3] in ("min", "max") and np.isfinite(peak)
        if own[1:3] == key or (own[1], "", own[3]) == key
    ]
    times = rows[:, 0]
    added = np.unique([time for time, *_ in peaks if np.abs(times - time).min() > _SAME_TIME * time])
    new = np.column_stack([added, *(np.interp(added, times, column) for column in rows.T[1:])])
    for time, column, side, peak in peaks:
        new[added == time, column] = (np.fmax if side == "max" else np.fmin)(new[added == time, column], peak)
    return np.insert(rows, np.searchsorted(times, added), new, axis=0)


def judged(curves: Curves, check: Curves | None) -> Curves:
    """The error bars start with the first output. Before it, the curves count from where a second run agrees."""
    resolved = dict(curves.resolved)
    for kind, allowed in _AGREEMENT.items():
        keys = [key for key in curves.columns if kind_of(key) == kind]
        early = (curves.times > 0) & (curves.times < resolved[kind])
        if not (check and keys and early.any()):
            continue
        own = np.column_stack([curves.columns[key] for key in keys])
        other = np.column_stack([np.interp(curves.times[early], check.times, check.columns[key]) for key in keys])
        size = np.nan_to_num(np.abs(own)).max(axis=1)
        scale = curves.range_of_temperatures if kind == "temperature" else np.maximum(size[early], size[~early].max())
        apart = np.nan_to_num(np.abs(own[early] - other)).max(axis=1) > allowed * scale
        resolved[kind] = (
            float(np.r_[curves.times[early], resolved[kind]][np.flatnonzero(apart)[-1] + 1]) if apart.any() else 0.0
        )
    return replace(curves, resolved=resolved)
