"""What makes a problem transient: its time span, and its stages."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from femheat.errors import InputError
from femheat.problem.physics import Boundary
from femheat.values.quantities import INITIAL, TEMPERATURE, Initial, Number, Numbers, Quantity, Value
from femheat.values.statement import FrozenDict, Many, Name, Named, Statement

DURATION = Quantity("s", 0, above=True)
SETTING = Quantity(TEMPERATURE, varies="t")


class Time(Statement):
    """A run from 0 to `end`, reported at `outputs` or `every` so often. `initial` may be "steady" or "periodic".

    With `until`, it ends as soon as that event happens.

    Unless `step` fixes them, steps adapt to keep each one's error below `tolerance` times the range of temperatures.
    """

    end: Annotated[Number | None, DURATION] = None
    initial: Annotated[Initial | None, INITIAL] = None
    outputs: Annotated[Numbers | None, Quantity("s", 0)] = None
    every: Annotated[Number | None, DURATION] = None
    tolerance: Annotated[Number | None, Quantity("", 1e-10, high=0.1)] = None
    step: Annotated[Number | None, DURATION] = None
    scheme: Literal["backward-euler", "crank-nicolson", "explicit"] | None = None
    until: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("outputs", "every")
        self._one_of("step", "tolerance")
        if self.scheme is not None and self.step is None:
            raise InputError("step", f"is needed by the scheme {self.scheme}", "Add it, or remove the scheme.")
        return self


class DataTime(Time):
    """As a fit runs a case: reported at the `times` of its data, which are too many to be values of their own."""

    times: Any = None


class Stage(Statement):
    """The period up to `end`, counted from the start of the run.

    Only `regions` are active, or all if it is not given. `initial` is for those that were not active before.
    `boundaries` replace the problem's own of the same names. With `until`, the next starts as soon as that event holds.
    """

    end: Annotated[Number, DURATION]
    regions: Annotated[Many[Name], Field(min_length=1)] | None = None
    initial: Annotated[Initial | None, INITIAL] = None
    boundaries: Named[Boundary] = Field(default_factory=FrozenDict)
    until: Name | None = None


class Control(Statement):
    """A level u from 0 to 1, which formulas use by the control's name. `sensor` is a probe or a fluid.

    A thermostat is 1 from when the sensor is `on_below`, and 0 from when it is `off_above`. A PI controller has
    u = gain · (e + ∫ e dt / integral_time), with e = setpoint − sensor; its integral rests while u is at a limit.
    `initial` is a thermostat's level if it starts within its band, or the integral's part of u.
    """

    sensor: Name
    on_below: Annotated[Value | None, SETTING] = None
    off_above: Annotated[Value | None, SETTING] = None
    setpoint: Annotated[Value | None, SETTING] = None
    gain: Annotated[Number | None, Quantity("1/K")] = None
    integral_time: Annotated[Number | None, DURATION] = None
    initial: Annotated[Number | None, Quantity("", 0, high=1)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("on_below", "setpoint", required=True)
        needed, others = ("gain", ["off_above"]) if self.on_below is None else ("off_above", ["gain", "integral_time"])
        if getattr(self, needed) is None:
            raise InputError(needed, "is missing", "Add this key.")
        for name in others:
            self._one_of("setpoint" if self.on_below is None else "on_below", name)
        return self
