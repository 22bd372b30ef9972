"""The readings of a transient run, as one table with a row for each output."""

from collections.abc import Sequence

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import System
from femheat.results.formulas import TIME
from femheat.results.readings import Readout
from femheat.values.keys import Flat, kind_of, path_of
from femheat.values.statement import Key

# As history.csv has its columns. Those of format 1 come first.
_ORDER = ("probes", "heat_flow", "sources", "regions", "boundaries", "fluids", "controls", "readings")


class History:
    """What a stage lacks is NaN in its rows, but for heat flows, which are 0."""

    def __init__(self, readouts: Sequence[Readout], systems: Sequence[System]) -> None:
        formulas = readouts[0].formulas
        keys = dict.fromkeys(key for readout, system in zip(readouts, systems) for key in readout.keys(system))
        keys |= dict.fromkeys(filter(formulas.is_instant, formulas.readings))
        self.columns: list[Key] = [TIME, *sorted(keys, key=rank)]
        self._coordinates = readouts[0].space.coordinates
        # Where stages differ, a region has its last volume and a boundary its first area.
        self.sizes: Flat = {}
        for key, size in (item for readout in readouts for item in readout.sizes.items()):
            self.sizes[key] = size if key[0] == "regions" else self.sizes.get(key, size)
        self.rows: list[np.ndarray] = []

    @property
    def header(self) -> list[str]:
        return [column_name(key, self._coordinates) for key in self.columns]

    def table(self, readings: Flat) -> Array:
        """The rows of some outputs."""
        table = np.empty((len(readings[TIME]), len(self.columns)))
        for index, key in enumerate(self.columns):
            table[:, index] = readings[key] if key in readings else 0.0 if kind_of(key) == "flow" else np.nan
        return table

    def by_key(self, table: Array) -> Flat:
        return dict(zip(self.columns, np.ascontiguousarray(table.T)))


def column_name(key: Key, coordinates: Sequence[str]) -> str:
    """A position ends with its coordinate."""
    is_position = str(key[-2:][0]).endswith("_at") and kind_of(key) == "position"
    return path_of((*key[:-1], coordinates[int(key[-1])]) if is_position else key)


def rank(key: Key) -> int:
    if kind_of(key) == "position":
        return len(_ORDER) + 1
    return _ORDER.index(str(key[0])) if key[0] in _ORDER else len(_ORDER)


def aligned(own: int, wanted: int) -> Array:
    """Which of so many outputs stand for those of another run, which an event may have ended one sooner or later."""
    return np.r_[np.arange(wanted - 1).clip(0, own - 1), own - 1].astype(int)
