"""The errors of what a whole run gives: energies, peaks and the times of events."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.results.formulas import TIME
from femheat.simulation.setup import Setup
from femheat.solvers.time.stepping import FIRST_STEP
from femheat.values.keys import Flat, kind_of
from femheat.values.statement import Key

_ROUND_OFF = 2e-9  # of a reading's scale
# A difference may vanish by chance. It counts as no less than these parts:
_OF_OTHER_ENERGIES = 0.3
_OF_THE_OUTPUTS = 0.7  # of the smaller error at the outputs before and after
_OF_FLOWS = 20  # times the steps' least error, where an event reads a heat flow from within a step
_FAR_MORE = 30  # times its difference, at most, that an energy is moved by latent heat which the cells cannot place
_FLATNESS = 10  # a peak's time is so many times less certain than its height, at least
_OF_A_PARABOLA = 2e-6  # of a peak's height over the outputs round it, and of its time: both runs find it alike
_AT_PEAKS, _AT_EVENTS = 3.0, 2.0  # times the tolerance; an event's is a part of its time
_UNRESOLVED = 0.1  # of the briefest time that the cells were made for: a peak sooner after a jump is their overshoot


@dataclass(frozen=True)
class TotalsJudge:
    setup: Setup
    reported: Flat
    check: Flat
    errors: Flat  # of the histories
    factor: float  # from a difference between the two runs to an error
    span: float  # of the temperatures
    unbounded: Collection[str]  # boundaries whose heat flows have no limit

    def _keys(self, group: str) -> list[Key]:
        return [key for key in self.reported if key[0] == group]

    def _difference(self, key: Key) -> float:
        return float(abs(self.reported[key] - self.check[key]))

    def of_energies(self, least: float, unplaced: float) -> Flat:
        """`least` is a part of the largest energy, and `unplaced` an energy."""
        keys = self._keys("energy")
        changes = {key: self._difference(key) for key in keys if not (key[2:] and key[2] in self.unbounded)}
        largest = max(abs(self.reported[key]) for key in changes)
        floor = _OF_OTHER_ENERGIES * self.factor * max(changes.values()) + (_ROUND_OFF + least) * largest
        return dict.fromkeys(keys, np.nan) | {
            key: max(self.factor * change, floor, min(unplaced, _FAR_MORE * change))
            * bool(self.reported[key] or self.check[key])
            for key, change in changes.items()
        }

    def _around(self, time: float) -> list[int]:
        """The output at that time, or those before and after. The start has no error, and so says nothing."""
        times = self.reported[TIME]
        after = min(int(np.searchsorted(times, time * (1 - _ROUND_OFF))), len(times) - 1)
        is_between = after and times[after - 1] > 0 and times[after] > time * (1 + _ROUND_OFF)
        return [after - 1, after] if is_between else [after]

    def of_peaks(self, least: float) -> Flat:
        """`least` is a part of the range of temperatures."""
        found: Flat = {}
        errors = self.errors | self.setup.readouts[0].formulas.errors(self.reported, self.errors)
        for key in (key for key in self._keys("peaks") if kind_of(key) != "time"):
            when = (*key[:-1], f"{key[-1]}_time")
            column = key[1:] if key[1:] in errors else key[1:3]
            value, time = self.reported[key], self.reported[when]
            if np.isnan(value):
                found[key] = found[when] = np.nan
                continue
            rows, is_formula = self._around(time), key[1] == "readings"
            height = np.nan_to_num(np.abs(self.reported[column][rows] - value)).min()
            floor = _OF_THE_OUTPUTS * np.nan_to_num(errors[column][rows]).min() + _OF_A_PARABOLA * height
            size = np.nanmax(np.abs(self.reported[column] - value), initial=0) if is_formula else self.span
            found[key] = (
                max(self.factor * self._difference(key), floor * bool(time)) + (_ROUND_OFF + least * bool(time)) * size
            )
            late = self.factor * self._difference(when)
            found[when] = late and max(late, min(_FLATNESS * found[key] / (size + 1e-300) + _OF_A_PARABOLA, 1) * time)
        return found

    def of_events(self, crossings: Mapping[str, Sequence[float]], least: float) -> Flat:
        """`crossings` has the time of each, and the slope of its margin. `least` is a part of that time."""
        found: Flat = {}
        formulas = self.setup.readouts[0].formulas
        errors = self.errors | formulas.errors(self.reported, self.errors)
        for key in self._keys("events"):
            time, slope = crossings.get(str(key[1]), (np.nan, np.nan))
            of_steps = least * (
                _OF_FLOWS if formulas.has_flows(formulas.events[str(key[1])].references.values()) else 1
            )
            found[key] = self.factor * self._difference(key) + (_ROUND_OFF + of_steps) * time
            if np.isfinite(found[key]):
                margins = np.broadcast_to(
                    formulas.error_of_margin(str(key[1]), self.reported, errors), self.reported[TIME].shape
                )
                found[key] = max(found[key], _OF_THE_OUTPUTS * np.nan_to_num(margins[self._around(time)]).min() / slope)
                found[key] = max(found[key], self._unseen(key) if slope == np.inf else 0.0)
        return found

    def _unseen(self, event: Key) -> float:
        """After a held temperature jumps, flows and means race until the first look. It may come at any time then."""
        formulas, time, times = self.setup.readouts[0].formulas, self.reported[event], self.reported[TIME]
        used = formulas.used_by(formulas.events[str(event[1])].references.values())
        is_racing = any(kind_of(key) == "flow" or key[::2] == ("regions", "mean") for key in used)
        is_sudden = np.isclose(self._sudden, time, rtol=_ROUND_OFF, atol=0).any()
        if not (is_racing and is_sudden and self._may_overshoot):
            return 0.0
        return FIRST_STEP * float(times[times > time].min(initial=times[-1]) - time)

    def scales(self) -> Flat:
        """An error should be below the tolerance times this: of events, and of the peaks that are asked for."""
        readout, flat = self.setup.readouts[0], self.reported
        scales: Flat = {
            key: _AT_EVENTS * flat[key] for key in self._keys("events") if flat[key] > 0 and not self._unseen(key)
        }
        peaks = [key for key in self._keys("peaks") if kind_of(key) == "temperature" and np.isfinite(flat[key])]
        regions = [key for key in peaks if key[1] == "regions"]
        overall = (
            [pick(regions, key=lambda key: flat[key]) for pick in (min, max)] if regions and not self.unbounded else []
        )
        for key in peaks:
            is_asked_for = key in overall or key[1] in ("probes", "fluids") or readout.is_named(key)
            if is_asked_for and not self._is_unresolved(flat[*key[:-1], f"{key[-1]}_time"]):
                scales[key] = self.span * (1.0 if readout.is_named(key) else _AT_PEAKS)
        largest = max(abs(flat[key]) for key in self._keys("energy"))
        return scales | {key: largest for key in self._keys("energy") if readout.is_named(key) and largest}

    @property
    def _sudden(self) -> Array:
        assert self.setup.schedule
        return np.unique(np.r_[0, self.setup.schedule.jumps, self.setup.schedule.ends])

    @property
    def _may_overshoot(self) -> bool:
        """Only held temperatures, and regions that start apart, make cells overshoot however small they are."""
        return any(
            phase.system.unknowns.held or len(set(phase.initial.values())) > 1 or (index and phase.initial)
            for index, phase in enumerate(self.setup.phases)
        )

    def _is_unresolved(self, time: float) -> bool:
        assert self.setup.schedule
        since = time - self._sudden[self._sudden < time * (1 - _ROUND_OFF)].max(initial=0)
        is_at_jump = np.isclose(self._sudden, time, rtol=_ROUND_OFF, atol=0).any()
        return bool(self._may_overshoot and since < _UNRESOLVED * self.setup.schedule.briefest and not is_at_jump)
