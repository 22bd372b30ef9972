"""Thermostats and PI controllers. They set the dials that the case's formulas read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, SolveError
from femheat.fem.system import Outputs, System
from femheat.solvers.time.triggers import Trigger
from femheat.values.names import IDLE
from femheat.values.statement import dotted

Sensor = Callable[[Array], Array]  # from fields, one to a row, to a temperature for each
Solved = TypeVar("Solved")
_NUDGE = 1e-3  # of a level, to find what it does to the sensors
_ENDLESS = 1e9  # integral times, which stand for a steady state
_SETTLED, _MOST_TRIES = 1e-9, 40  # the change of a level that ends the search for it, and the solves that it may take


class Loop(NamedTuple):
    """The state of the controls. Each array has an entry for every one, in the order of the case."""

    levels: Array
    integrals: Array  # their parts in the levels of PI controllers
    rates: Array  # of those


class Regulator:
    """In one stage. A control whose sensor the stage lacks stays as it is."""

    def __init__(self, system: System, sensors: Mapping[str, Sensor]) -> None:
        self._dials, self._controls = system.values.scope.dials, system.problem.controls
        self._values = [system.values.at("controls", name) for name in self._controls]
        self._sensors = [sensors.get(name) for name in self._controls]
        is_sensed = [index for index, sensor in enumerate(self._sensors) if sensor]
        self._continuous = [index for index in is_sensed if self._values[index].get("gain")]
        self._thermostats = [index for index in is_sensed if index not in self._continuous]
        self._gains = np.array([self._values[index].number("gain") for index in self._continuous], float)
        self._times = np.array([self._values[index].number("integral_time") or np.inf for index in self._continuous])
        self._response: tuple[float, Array] | None = None  # of the sensors to the levels, for a step of some weight

    @property
    def is_continuous(self) -> bool:
        return bool(self._continuous)

    @property
    def levels(self) -> Array:
        return np.array(list(self._dials.values()))

    def turn_to(self, levels: Array | float) -> None:
        self._dials.update(zip(self._dials, np.broadcast_to(levels, len(self._dials)).tolist()))

    def rest(self) -> None:
        self.turn_to(IDLE)

    def given(self) -> Loop:
        """Before anything is known of the sensors."""
        levels = np.array([values.number("initial") or 0.0 for values in self._values])
        return Loop(levels, levels, 0 * levels)

    def begun(self, loop: Loop, temperature: Array, time: float) -> Loop:
        """With the levels that the sensors call for, at the start of a stage."""
        levels = loop.levels.copy()
        errors = self._errors(temperature, time)
        levels[self._continuous] = np.clip(self._gains * errors + loop.integrals[self._continuous], 0, 1)
        for index in self._thermostats:
            levels[index] = is_on = levels[index] > 0.5
            if self._margin(index, is_on, temperature[None], time)[0] > 0:
                levels[index] = not is_on
        return loop._replace(levels=levels)

    def triggers(self) -> list[Trigger]:
        """For each thermostat, its next switch."""

        def margin(index: int, is_on: bool, outputs: Outputs, each: Callable[[Array], Array] = np.asarray) -> Array:
            return each(self._margin(index, is_on, outputs.temperatures, outputs.seen))

        names, levels = list(self._controls), self.levels
        return [Trigger(dotted(("controls", names[k])), partial(margin, k, levels[k] > 0.5)) for k in self._thermostats]

    def switched(self, loop: Loop, key: str) -> Loop:
        is_it = [dotted(("controls", name)) == key for name in self._controls]
        return loop._replace(levels=np.where(is_it, 1 - loop.levels, loop.levels))

    def _margin(self, index: int, is_on: bool, temperatures: Array, times: Array | float) -> Array:
        values, sensor = self._values[index], self._sensors[index]
        assert sensor
        low, high = (values[name]({"t": times}) for name in ("on_below", "off_above"))
        if np.any(low >= high):
            remedy = "A thermostat needs a band between the two. To cool, use 1 - its name in the formula."
            raise InputError(values["on_below"].key, "must be below off_above", remedy)
        return sensor(temperatures) - high if is_on else low - sensor(temperatures)

    def _errors(self, temperature: Array, time: float) -> Array:
        """Setpoint less sensor."""
        errors = []
        for index in self._continuous:
            sensor = self._sensors[index]
            assert sensor
            errors.append(self._values[index]["setpoint"]({"t": time}) - sensor(temperature[None])[0])
        return np.array(errors, float)

    def forget(self) -> None:
        self._response = None

    def in_kelvin(self, change: Array) -> Array:
        """A change of the integrals, as the error of the sensors that would have the same effect."""
        return change[self._continuous] / self._gains

    def closed(
        self, solve: Callable[[], tuple[Solved, Array]], before: Loop, targets: Array, weight: float, time: float
    ) -> tuple[Solved, Loop]:
        """One implicit solve with the loop closed: integral = target + weight · gain · error / integral time.

        `solve` gives its state and field for the dials as they stand. An infinite weight asks for the steady state.
        """
        own, levels = self._continuous, before.levels.copy()

        def attempt(trial: Array) -> tuple[Solved, Array]:
            levels[own] = trial
            self.turn_to(levels)
            solved, temperature = solve()
            return solved, self._errors(temperature, time)

        with np.errstate(invalid="ignore"):
            shares = np.nan_to_num(weight / self._times, nan=0.0, posinf=_ENDLESS)
        law = _Law(self._gains, shares, before.integrals[own], targets[own])
        trial = levels[own]
        solved, errors = attempt(trial)
        if self._response is None or self._response[0] != weight:
            nudges = np.where(trial > 0.5, -_NUDGE, _NUDGE)
            columns = [(attempt(trial + nudge)[1] - errors) / nudge.sum() for nudge in np.diag(nudges)]
            self._response = weight, np.column_stack(columns)
        response = self._response[1]
        for _ in range(_MOST_TRIES):
            step = law.levels_for(errors, response, trial) - trial
            if np.abs(step).max() <= _SETTLED:
                break
            solved, later = attempt(trial := trial + step)
            response = response + np.outer(later - errors - response @ step, step) / (step @ step)  # Broyden's
            errors = later
        else:
            cause = f"no level was found for it at t = {time:.6g} s"
            raise SolveError(self._values[own[0]].key, cause, "Check the sign of the gain, and lower it.")
        levels[own], integrals, rates = trial, before.integrals.copy(), 0 * levels
        self.turn_to(levels)
        integrals[own] = law.integrals(errors)
        if weight == np.inf:
            integrals[own] = np.where(shares > 0, np.clip(trial - self._gains * errors, 0, 1), integrals[own])
        elif weight:
            rates[own] = (integrals[own] - targets[own]) / weight
        else:
            pushes = self._gains * errors
            rates[own] = pushes / self._times * np.where(pushes > 0, trial < 1, trial > 0)
        return solved, Loop(levels, integrals, rates)


@dataclass(frozen=True)
class _Law:
    """The levels of PI controllers in one implicit solve, from the errors at its end."""

    gains: Array
    shares: Array  # the solve's weight over the integral time
    earlier: Array  # the integrals at the start of the step
    targets: Array

    def integrals(self, errors: Array) -> Array:
        """They go no further than takes the level to a limit."""
        pushes = self.gains * errors
        free = self.targets + self.shares * pushes
        return np.clip(free, np.minimum(self.earlier, -pushes), np.maximum(self.earlier, 1 - pushes))

    def levels_for(self, errors: Array, response: Array, levels: Array) -> Array:
        """Where the errors are linear in the levels. Each is solved for in turn, which is exact for a single one."""
        levels, errors = levels.copy(), errors.copy()
        slopes = self.gains * (1 + self.shares)
        for _ in range(_MOST_TRIES if len(levels) > 1 else 1):
            for k in range(len(levels)):
                feedback = max(-slopes[k] * response[k, k], 0.0)
                level = (self.targets[k] + slopes[k] * errors[k] + feedback * levels[k]) / (1 + feedback)
                level = min(max(level, 0.0), 1.0)
                errors += response[:, k] * (level - levels[k])
                levels[k] = level
        return levels
