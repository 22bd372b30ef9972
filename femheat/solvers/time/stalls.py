"""Notices that adaptive steps are getting nowhere, and says why."""

import numpy as np

from femheat.arrays import Array
from femheat.errors import SolveError
from femheat.fem.system import System
from femheat.problem.schedule import Schedule
from femheat.solvers.time.dynamics import switching

_WINDOW = 100  # tries of a step, between two looks
_FEW_MARKS = 3  # outputs, kinks and turns in a window; with more, it is the case that asks for short steps
_CREEPING = 0.01  # of the time since the last sudden change; after one, steps start short and grow
_HOPELESS, _HOPELESS_AT_A_SWITCH = 500_000, 5_000  # steps that the rest of the run would take at this pace


class Watchdog:
    def __init__(self, system: System, schedule: Schedule) -> None:
        self._system, self._end = system, schedule.end
        self._marks = np.unique(np.r_[schedule.outputs, schedule.kinks, schedule.turns])
        self._tries, self._last = 0, -np.inf

    def note(self, time: float, since: float, temperature: Array) -> None:
        """Before each try of a step from `time`. `since` is the time of the last sudden change."""
        self._tries += 1
        if self._tries % _WINDOW != 1:
            return
        gained, marks = time - self._last, np.diff(np.searchsorted(self._marks, [self._last, time]))[0]
        self._last, switches = time, switching(self._system)
        is_hopeless = (self._end - time) * _WINDOW > gained * (_HOPELESS_AT_A_SWITCH if switches else _HOPELESS)
        if not is_hopeless or marks > _FEW_MARKS or gained > _CREEPING * (time - since):
            return
        pace = f"at t = {time:.6g} s the steps have shrunk to {gained / _WINDOW:.2g} s"
        if switches:
            remedy = "Let it switch over a range, as a real thermostat does: 2000 * min(max((60 - T) / 0.5, 0), 1)."
            raise SolveError(switches[0].key, f"{pace}, since it keeps switching with T", remedy)
        cause = f"{pace}, with T from {temperature.min():.6g} to {temperature.max():.6g}, and the run would not end"
        raise SolveError("time", cause, "Look for a law that jumps or is noisy there, or loosen time.tolerance.")
