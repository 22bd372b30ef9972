"""The readings of a transient run, as one table with a row for each output."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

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

    def add(self, time: float, readings: Mapping[str, Any]) -> np.ndarray:
        row = [time]
        for group, name, *key in self.columns[1:]:
            entry = readings[group].get(name, 0.0 if group in ("heat_flow", "sources") else np.nan)
            row.append(entry[key[0]] if isinstance(entry, dict) else entry)
        self.rows.append(np.array(row))
        return self.rows[-1]

    def readings(self) -> dict[str, Any]:
        """In the shape of a steady result's, with an array along `times` for each number."""
        table = np.array(self.rows).T
        found: dict[str, Any] = {
            "times": table[0],
            "probes": {},
            "heat_flow": {},
            "sources": {},
            "regions": {},
            "boundaries": {},
        }
        for (group, name, *key), values in zip(self.columns[1:], table[1:]):
            if key:
                found[group].setdefault(name, {})[key[0]] = values
            else:
                found[group][name] = values
        for group, (measure, sizes) in self._sizes.items():
            for name, size in sizes.items():
                found[group][name][measure] = size
        return found
