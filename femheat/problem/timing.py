"""What makes a problem transient: its time span, and its stages."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from femheat.errors import InputError
from femheat.problem.physics import Boundary
from femheat.values.quantities import INITIAL, Number, Numbers, Quantity, Value
from femheat.values.statement import FrozenDict, Many, Name, Named, Statement

DURATION = Quantity("s", 0, above=True)


class Time(Statement):
    """A run from 0 to `end`, reported at `outputs` or `every` so often. `initial` may be "steady".

    Unless `step` fixes them, steps adapt to keep each one's error below `tolerance` times the range of temperatures.
    """

    end: Annotated[Number | None, DURATION] = None
    initial: Annotated[Value | None, INITIAL] = None
    outputs: Annotated[Numbers | None, Quantity("s", 0)] = None
    every: Annotated[Number | None, DURATION] = None
    tolerance: Annotated[Number | None, Quantity("", 1e-10, high=0.1)] = None
    step: Annotated[Number | None, DURATION] = None
    scheme: Literal["backward-euler", "crank-nicolson", "explicit"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("outputs", "every")
        self._one_of("step", "tolerance")
        if self.scheme is not None and self.step is None:
            raise InputError("step", f"is needed by the scheme {self.scheme}", "Add it, or remove the scheme.")
        return self


class Stage(Statement):
    """The period up to `end`, counted from the start of the run.

    Only `regions` are active, or all if it is not given. `initial` is for those that were not active before.
    `boundaries` replace the problem's own of the same names.
    """

    end: Annotated[Number, DURATION]
    regions: Annotated[Many[Name], Field(min_length=1)] | None = None
    initial: Annotated[Value | None, INITIAL] = None
    boundaries: Named[Boundary] = Field(default_factory=FrozenDict)
