"""What a case asks beyond its field: profiles along lines, and the parameters that explain data or meet targets."""

from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from femheat.errors import InputError
from femheat.values.quantities import POSITION, Number, Numbers, Table
from femheat.values.statement import FrozenDict, Many, Named, Statement


class Line(Statement):
    """A profile at so many even `points`, and on both sides of each face between. Python spells the start `from_`."""

    from_: Annotated[Numbers, POSITION]
    to: Annotated[Numbers, POSITION]
    points: Annotated[StrictInt, Field(ge=2, le=10_000)] = 101


class Data(Table):
    """Measurements of a `result` against t, between the times `from` and `to`. `sigma` is their standard deviation."""

    result: str
    sigma: Number | None = None
    from_: Number | None = None
    to: Number | None = None


class Fit(Statement):
    """The `parameters` are moved within their bounds, for results to follow the `data` and meet the `targets`."""

    parameters: Annotated[Named[Numbers], Field(min_length=1)]
    data: Many[Data] = ()
    targets: Named[Number] = Field(default_factory=FrozenDict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.data or self.targets):
            raise InputError("data", "is missing", "Give data, targets or both.")
        for name, bounds in self.parameters.items():
            if len(bounds) != 2:
                raise InputError(f"parameters.{name}", "needs a lower and an upper bound", "For example: [0.5, 10].")
        for index, data in enumerate(self.data):
            if data.variable != "t":
                remedy = "For values at places, give probes, and list them among the targets."
                raise InputError(f"data[{index}].{data.variable}", "data must run along t", remedy)
        return self
