"""The readings of a transient run along its steps, from which its history is drawn. They have no error bars."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.output import files
from femheat.values.keys import kind_of
from femheat.values.statement import Key

HOTTEST, COLDEST = ("regions", "", "max"), ("regions", "", "min")  # of the whole body; no region has this name
UNJUDGED = {"temperature": 0.0, "flow": 0.0}
_LINEAR_BINS, _GEOMETRIC_BINS, _EARLIEST = 1500, 400, 1e-9  # finer than a pixel on either kind of time axis
MOST_ROWS = 2 * (_LINEAR_BINS + _GEOMETRIC_BINS)  # that thinning leaves


def through(times: Array, values: Array, time: float) -> Array:
    """The monotone cubic through these rows, which neither overshoots a kink nor rings after a jump."""
    from scipy.interpolate import PchipInterpolator

    with np.errstate(all="ignore"):  # where nothing changes, it divides by differences that all but vanish
        return PchipInterpolator(times, values)(time)


def thinned(rows: Array) -> Array:
    """Rows start with their time. Those within one pixel become two, with each column's extremes in their order."""
    times = rows[:, 0]
    if len(rows) <= MOST_ROWS:
        return rows
    edges = np.union1d(np.linspace(0, 1, _LINEAR_BINS), np.geomspace(_EARLIEST, 1, _GEOMETRIC_BINS)) * times[-1]
    firsts = np.unique(np.r_[0, np.searchsorted(times, edges[:-1])])
    lasts = np.r_[firsts[1:], len(rows)] - 1
    low, high, rises = np.fmin.reduceat(rows, firsts), np.fmax.reduceat(rows, firsts), rows[lasts] >= rows[firsts]
    pairs = np.stack([np.where(rises, low, high), np.where(rises, high, low)], axis=1)
    return pairs[np.column_stack([np.ones(len(firsts), bool), lasts > firsts])]


@dataclass(frozen=True, eq=False)
class Curves:
    """`resolved` gives, by kind of reading, the time before which the cells were too large to follow the start."""

    times: Array
    columns: Mapping[Key, Array]
    resolved: Mapping[str, float]
    has_steps: bool = True  # or else only the outputs

    def __getitem__(self, key: Key) -> tuple[Array, Array]:
        """The times and the values that can be relied on."""
        kind = kind_of(key)
        is_kept = (self.times >= self.resolved.get(kind, max(self.resolved.values()))) | (
            (self.times == 0) & (kind == "temperature")
        )
        return self.times[is_kept], self.columns[key][is_kept]

    @property
    def _temperatures(self) -> Array:
        return np.column_stack([own for key, own in self.columns.items() if kind_of(key) == "temperature"])

    @property
    def range_of_temperatures(self) -> float:
        return float(np.nanmax(self._temperatures) - np.nanmin(self._temperatures))

    def missed_by(self, known: Array, time: float) -> float | None:
        """How far off the temperatures are at this time, if they are interpolated from the `known` times."""
        if not self.has_steps:
            return None
        own, table = np.unique(self.times, return_index=True)
        table = np.nan_to_num(self._temperatures[table])
        near = slice(max(int(np.searchsorted(own, time)) - 2, 0), int(np.searchsorted(own, time)) + 2)
        sparse = np.column_stack([np.interp(known, own, column) for column in table.T])
        return float(np.abs(through(own[near], table[near], time) - through(known, sparse, time)).max())

    def stored(self) -> dict[str, Any]:
        columns = [{"key": list(key), "values": values} for key, values in self.columns.items()]
        rest = {"resolved": dict(self.resolved), "has_steps": self.has_steps}
        return {"format": files.FORMAT, **rest, "times": self.times, "columns": columns}

    def write(self, path: Path) -> None:
        files.write_json(path, files.plain(self.stored()))

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "Curves":
        columns = {tuple(own["key"]): np.array(own["values"], float) for own in stored["columns"]}
        return cls(np.array(stored["times"], float), columns, stored["resolved"], stored["has_steps"])


def is_drawn(key: Key) -> bool:
    return key[0] in ("probes", "fluids", "heat_flow", "sources", "readings") or key[::2] == ("regions", "mean")


def of_outputs(times: Array, readings: Mapping[Key, Any]) -> Curves:
    """From the histories among the `readings`."""
    columns = {key: own for key, own in readings.items() if is_drawn(key) and np.shape(own) == times.shape}
    for whole, pick in ((HOTTEST, np.fmax), (COLDEST, np.fmin)):
        columns[whole] = pick.reduce([own for key, own in readings.items() if key[::2] == whole[::2]])
    return Curves(times, columns, UNJUDGED, has_steps=False)
