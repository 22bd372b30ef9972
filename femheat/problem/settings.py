"""How to mesh, how to solve and what to report."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool, StrictInt

from femheat.problem.base import Name, Statement
from femheat.problem.quantities import POSITION, SIZE, Number, Numbers, Quantity

TOLERANCE = Quantity("", 0, above=True, high=0.5)


class MeshSettings(Statement):
    """`size` is the spacing of the cells; without it they are graded to the shape. Cells of `order` 2 are curved."""

    size: Annotated[Number | None, SIZE] = None
    order: Annotated[StrictInt, Field(ge=1, le=2)] = 2
    timeout: Annotated[Number, Quantity("s", 0, above=True, high=1e6)] = 600.0


class Solver(Statement):
    """The iteration stops when its correction is below `tolerance` times the range of temperatures.

    Unless `nonlinear` chooses, it is Picard's, and Newton's takes over if that is slow.
    """

    nonlinear: Literal["picard", "newton"] | None = None
    tolerance: Annotated[Number, TOLERANCE] = 1e-8
    max_iterations: Annotated[StrictInt, Field(ge=1, le=100_000)] = 100


class Output(Statement):
    """With `fields` false, no field files are written."""

    fields: StrictBool = True


class Probe(Statement):
    """A point whose temperature is reported. On a jump, `region` names the side."""

    at: Annotated[Numbers, POSITION]
    region: Name | None = None


def _as_probe(probe: Any) -> Any:
    return probe if isinstance(probe, Probe | Mapping) else {"at": probe}


ProbeOrPoint = Annotated[Probe, BeforeValidator(_as_probe, json_schema_input_type=Probe | list[float | str])]
