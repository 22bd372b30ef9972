"""The fields of a result along its times: those of the outputs, and those between them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.errors import InputError
from femheat.fem.locate import OutsideError
from femheat.fem.space import Space
from femheat.output.curves import Curves, through
from femheat.output.grid import read_grid
from femheat.output.stream import step_path
from femheat.results.field import Body, Field, from_shown, to_shown
from femheat.values.quantities import Quantity

_SAME_TIME = 1e-9  # relative: a typed time may differ from an output time by round-off
_WORTH_A_WARNING = 3e-3  # of the range of temperatures, by which an interpolated field may be off
_SUDDEN = 2e-4  # of the time between outputs: so short a step follows a jump, and its change may have come at once
REPLACED = "no longer holds the fields of this result", "Give each run a folder of its own, or solve without `out`."


@dataclass(frozen=True, eq=False)
class Frames:
    """Those that are not `kept` in memory are `read` from a folder. `between` are some of the steps' own."""

    times: Array
    kept: Mapping[int, Field]
    read: Callable[[int], Field] | None = None
    between: Sequence[Field] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Field:
        if (index := range(len(self))[index]) in self.kept:
            return self.kept[index]
        if self.read is None:
            kept = "only the last field was" if self.kept else "no field was"
            raise InputError("output.fields", f"is false, so {kept} kept", "Use probes, or remove that key.")
        return self.read(index)

    @property
    def is_whole(self) -> bool:
        return self.read is not None or len(self.kept) == len(self)

    def working_in(self, folder: Path | None) -> "Frames":
        """While the files still lie in another folder."""
        return (
            replace(self, read=replace(self.read, folder=folder))
            if folder and isinstance(self.read, Streamed)
            else self
        )

    def at(self, typed: float | str | None, curves: Curves | None = None) -> Field:
        """The last if the time is None. Between known fields it is a monotone cubic, which `curves` check."""
        if typed is None:
            return self[-1]
        time = float(self[-1].body.scope.bind(typed, Quantity("s"), "time"))
        index = int(np.argmin(np.abs(self.times - time)))
        if np.isclose(self.times[index], time, rtol=_SAME_TIME, atol=0):
            return self[index]
        if curves is None:
            raise InputError("time", "a steady result has no times", "Leave it out.")
        known = self._round(time)
        times = np.array([own.time for own in known])
        _warn_of_doubt(curves, time, times, known, self.times)
        temperature = through(times, np.array([own.temperature for own in known]), time)
        has_flux = known[0].body.conductivities is None
        flux = through(times, np.array([own.shown_flux() for own in known]), time) if has_flux else None
        return Field(known[0].body, temperature, time, flux)

    def _round(self, time: float) -> list[Field]:
        """The nearest two known fields on either side, as far as they have one mesh."""
        place = int(np.searchsorted(self.times, time))
        known = {own.time: own for own in self.between}
        known |= {
            float(self.times[index]): self[index] for index in range(max(place - 2, 0), min(place + 2, len(self)))
        }
        before = [known[own] for own in sorted(known) if own <= time][-2:]
        after = [known[own] for own in sorted(known) if own > time][:2]
        if not (before and after):
            reach = f"{min(known) if not before else self.times[0]:g} to {self.times[-1]:g} s"
            raise InputError("time", f"{time:g} s is outside the result", f"Its fields reach from {reach}.")
        if before[-1].space is not after[0].space:
            cause = f"the stage changes between the fields at {before[-1].time:g} and {after[0].time:g} s"
            raise InputError("time", cause, f"Add {time:g} to time.outputs.")
        return [own for own in (*before, *after) if own.space is after[0].space]

    def history(self, points: Any, region: str | None) -> Array:
        """Along the outputs. It is NaN in a stage that does not have all the points."""
        weights: dict[Space, Sparse] = {}
        misses: dict[Space, InputError] = {}
        rows = []
        for own in map(self.__getitem__, range(len(self))):
            if own.space not in weights and own.space not in misses:
                try:
                    weights[own.space] = own.weights(points, region)
                except InputError as error:
                    if not isinstance(error, OutsideError) and error.key != "region":
                        raise
                    misses[own.space] = error
            if own.space in weights:
                rows.append(weights[own.space] @ own.temperature)
            else:
                rows.append(np.full(len(np.atleast_2d(points)), np.nan))
        if not weights:
            raise misses[own.space]
        return np.array(rows) if np.ndim(points) == 2 else np.array(rows)[:, 0]


def _warn_of_doubt(curves: Curves, time: float, times: Array, known: Sequence[Field], outputs: Array) -> None:
    remedy = f"Add {time:g} to time.outputs."
    if time < curves.resolved["temperature"]:
        warnings.warn(f"time: {time:g} s is so early that the cells may be too large for it. {remedy}", stacklevel=4)
        return
    doubt, after = curves.missed_by(times, time), int(np.searchsorted(times, time, "right"))
    if times[after] - times[after - 1] <= _SUDDEN * np.diff(np.r_[0, outputs])[np.searchsorted(outputs, time)]:
        doubt = float(np.abs(known[after].temperature - known[after - 1].temperature).max())
    if doubt is None:  # with no steps to compare, a straight line tells how much the curve bends
        fields = np.array([own.temperature for own in known])
        straight = through(times[after - 1 : after + 1], fields[after - 1 : after + 1], time)
        doubt = float(np.abs(through(times, fields, time) - straight).max())
    if doubt > _WORTH_A_WARNING * curves.range_of_temperatures:
        warnings.warn(
            f"time: the field at {time:g} s is interpolated, and may be off by {doubt:.2g} K. {remedy}", stacklevel=4
        )


@dataclass
class Streamed:
    """Reads back the fields that a run has written as it went. `bodies` has one for each output."""

    folder: Path
    bodies: Sequence[Body]
    times: Array
    last: Field
    _checked: int | None = field(default=None, init=False)

    def __call__(self, index: int) -> Field:
        self._check_folder()
        body, grid = self.bodies[index], read_grid(step_path(self.folder, index))
        return Field(body, from_shown(body.space, grid.temperature), float(self.times[index]))

    def _check_folder(self) -> None:
        """A later run may have put its own fields there. The last field, which is always kept, tells."""
        path = step_path(self.folder, len(self.times) - 1)
        stamp = path.stat().st_mtime_ns if path.exists() else None
        if stamp is None or stamp != self._checked:
            last, beyond = to_shown(self.last.space, self.last.temperature), step_path(self.folder, len(self.times))
            if stamp is None or beyond.exists() or not np.array_equal(read_grid(path).temperature, last):
                raise InputError(str(self.folder), *REPLACED)
            self._checked = stamp
