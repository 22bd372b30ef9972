"""The readings of a transient run, as one table with a row for each output."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.results.readings import Readout

Column = tuple[str, ...]
_EXTREMES = ("min", "mean", "max")


class History:
    """What a stage lacks is NaN in its rows, but for heat flows and sources, which are 0."""

    def __init__(self, readouts: Sequence[Readout], sources: Iterable[str]) -> None:
        spaces = [readout.space for readout in readouts]
        # Where stages differ, a region has its last volume and a boundary its first area.
        volumes = {name: float(space.volumes(name)[1].sum()) for space in spaces for name in space.mesh.regions}
        areas = {
            name: float(space.areas(name)[1].sum()) for space in reversed(spaces) for name in space.mesh.boundaries
        }
        boundaries = list(dict.fromkeys(name for space in spaces for name in space.mesh.boundaries))
        self._sizes = {"regions": ("volume", volumes), "boundaries": ("area", areas)}
        self.columns: list[Column] = [("time",), *(("probes", name) for name in readouts[0].names)]
        self.columns += [("heat_flow", name) for name in boundaries] + [
            ("sources", name) for name in dict.fromkeys(sources)
        ]
        self.columns += [
            (group, name, key)
            for group, names in (("regions", volumes), ("boundaries", boundaries))
            for name in names
            for key in _EXTREMES
        ]
        self.rows: list[np.ndarray] = []

    @property
    def header(self) -> list[str]:
        return [".".join(column) for column in self.columns]

    def table(self, times: Array, readings: Mapping[Any, Array]) -> Array:
        """The rows of some outputs."""
        table = np.empty((len(times), len(self.columns)))
        table[:, 0] = times
        for index, key in enumerate(self.columns[1:], 1):
            table[:, index] = readings.get(key, 0.0 if key[0] in ("heat_flow", "sources") else np.nan)
        return table

    def as_tree(self, table: Array) -> dict[str, Any]:
        """In the shape of a steady result's readings, with an array along the outputs for each number."""
        found: dict[str, Any] = {group: {} for group in ("probes", "heat_flow", "sources", "regions", "boundaries")}
        for (group, name, *key), values in zip(self.columns[1:], np.ascontiguousarray(table.T[1:])):
            if key:
                found[group].setdefault(name, {})[key[0]] = values
            else:
                found[group][name] = values
        return found

    def readings(self) -> dict[str, Any]:
        table = np.array(self.rows)
        found = {"times": table[:, 0].copy(), **self.as_tree(table)}
        for group, (measure, sizes) in self._sizes.items():
            for name, size in sizes.items():
                found[group][name][measure] = size
        return found
