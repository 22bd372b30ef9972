"""Notices that adaptive steps are getting nowhere, and says why."""

from collections.abc import Sequence

import numpy as np

from femheat.arrays import Array
from femheat.errors import SolveError
from femheat.problem.schedule import Schedule
from femheat.values.coefficient import Coefficient

_WINDOW = 100  # tries of a step, between two looks
_FEW_MARKS = 3  # outputs, kinks and turns in a window; with more, it is the case that asks for short steps
_CREEPING = 0.01  # of the time since the last sudden change; after one, steps start short and grow
_HOPELESS, _HOPELESS_AT_A_SWITCH = 500_000, 5_000  # steps that it would take at this pace to get on
_PATIENCE, _PATIENCE_AT_A_SWITCH = 30, 2  # windows in a row; a spot that sweeps past needs short steps for a while


class Watchdog:
    def __init__(self, switches: Sequence[Coefficient], schedule: Schedule) -> None:
        self._switches, self._end = switches, schedule.end
        self._marks = np.unique(np.r_[schedule.outputs, schedule.kinks, schedule.turns])
        self._tries, self._stuck, self._last = 0, 0, -np.inf

    def note(self, time: float, since: float, temperature: Array) -> None:
        """Before each try of a step from `time`. `since` is the time of the last sudden change."""
        self._tries += 1
        if self._tries % _WINDOW != 1:
            return
        gained, marks = time - self._last, np.diff(np.searchsorted(self._marks, [self._last, time]))[0]
        self._last, switches = time, self._switches
        horizon = self._end if switches else self._marks[np.searchsorted(self._marks, time, "right")]
        is_hopeless = (horizon - time) * _WINDOW > gained * (_HOPELESS_AT_A_SWITCH if switches else _HOPELESS)
        is_stuck = is_hopeless and marks <= _FEW_MARKS and gained <= _CREEPING * (time - since)
        self._stuck = self._stuck + 1 if is_stuck else 0
        if self._stuck < (_PATIENCE_AT_A_SWITCH if switches else _PATIENCE):
            return
        pace = f"at t = {time:.6g} s the steps have shrunk to {gained / _WINDOW:.2g} s"
        if switches:
            remedy = "Let it switch over a range, as a real thermostat does: 2000 * min(max((60 - T) / 0.5, 0), 1)."
            raise SolveError(switches[0].key, f"{pace}, since it keeps switching with T", remedy)
        cause = f"{pace}, with T from {temperature.min():.6g} to {temperature.max():.6g}, and the run would not end"
        raise SolveError("time", cause, "Look for a law that jumps or is noisy there, or loosen time.tolerance.")
