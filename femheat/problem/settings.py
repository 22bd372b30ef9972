"""How to mesh, how to solve and what to report."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictInt, model_validator

from femheat.errors import InputError
from femheat.problem.physics import Span
from femheat.values.quantities import EXTENT, POSITION, SIZE, Number, Numbers, Quantity
from femheat.values.statement import Many, Name, Named, Statement

TOLERANCE = Quantity("", 0, above=True, high=0.5)


class Local(Statement):
    """Cells of at most `size` in the region or on the boundary `name`, or in a box, or where the two meet."""

    size: Annotated[Number, SIZE]
    name: Name | None = None
    x: Annotated[Span | None, EXTENT] = None
    y: Annotated[Span | None, EXTENT] = None
    z: Annotated[Span | None, EXTENT] = None
    r: Annotated[Span | None, EXTENT] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model_fields_set == {"size"}:
            raise InputError("", "says nowhere", "Give a name, or a range such as x = [0, 0.01].")
        return self


class MeshSettings(Statement):
    """A run refines its cells until its readings are within `tolerance`, or it has `max_unknowns`.

    With a `size`, or a mesh file, there is no default tolerance: that mesh is used, and its error estimated. With
    `estimate` false there is neither. The `method` is a graded grid, or gmsh's unstructured cells.
    """

    size: Annotated[Number | None, SIZE] = None
    order: Annotated[StrictInt, Field(ge=1, le=4)] | None = None
    method: Literal["grid", "gmsh"] | None = None
    local: Many[Local] = ()
    estimate: StrictBool = True
    tolerance: Annotated[Number | None, Quantity("", 1e-10, high=0.5)] = None
    max_unknowns: Annotated[StrictInt, Field(ge=10)] = 1_000_000
    timeout: Annotated[Number, Quantity("s", 0, above=True, high=1e6)] = 600.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.estimate and self.tolerance is not None:
            raise InputError("tolerance", "needs the estimate, which is switched off", "Remove one of the two.")
        return self


class Solver(Statement):
    """The iteration stops when its correction is below `tolerance` times the range of temperatures.

    Unless `nonlinear` chooses, it is Picard's, and Newton's takes over if that is slow. Both routes of `assembly` give
    the same matrices: scikit-fem's forms are the default where they cost little.
    """

    assembly: Literal["scikit-fem", "tabulated"] | None = None
    nonlinear: Literal["picard", "newton"] | None = None
    tolerance: Annotated[Number, TOLERANCE] = 1e-8
    max_iterations: Annotated[StrictInt, Field(ge=1, le=100_000)] = 100


class Impedance(Statement):
    """The rise of the temperature `output`, such as "probes.die", after a unit step in the parameter `input`."""

    input: Name
    output: str


class Reduce(Statement):
    """How to make a small dynamic model. `inputs` are parameters; by default, all those of the physics.

    `lumped` gives one state to each of `bodies`; by default every region is one. `projection` adds states until it is
    within `tolerance` of the linearised system for changes that take `fastest` seconds or longer. `impedance` adds
    thermal networks.
    """

    method: Literal["lumped", "projection"] | None = None
    bodies: Annotated[Many[Name], Field(min_length=1)] | None = None
    inputs: Annotated[Many[Name], Field(min_length=1)] | None = None
    tolerance: Annotated[Number | None, TOLERANCE] = None
    fastest: Annotated[Number | None, Quantity("s", 0, above=True)] = None
    impedance: Impedance | None = None

    @property
    def chosen(self) -> str:
        return self.method or ("lumped" if self.bodies else "projection")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("tolerance", "fastest") if self.chosen == "lumped" else ():
            if getattr(self, name) is not None:
                raise InputError(
                    name, "has no meaning for the lumped method", 'Remove it, or use method = "projection".'
                )
        if self.bodies and len(set(self.bodies)) < len(self.bodies):
            raise InputError("bodies", "lists a region twice", "List each once.")
        return self


class Output(Statement):
    """With `fields` false, no field files are written.

    Pictures and reports also show the `heat_flux` if asked to, and the `zoom`: a range for some of the coordinates.
    """

    fields: StrictBool = True
    heat_flux: StrictBool = False
    zoom: Annotated[Named[Numbers] | None, POSITION] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, ends in (self.zoom or {}).items():
            if len(ends) != 2:
                raise InputError(f"zoom.{name}", "needs a range", "For example: [0, 120].")
        return self


class Probe(Statement):
    """A point whose temperature is reported. On a jump, `region` names the side."""

    at: Annotated[Numbers, POSITION]
    region: Name | None = None


def _as_probe(probe: Any) -> Any:
    return probe if isinstance(probe, Probe | Mapping) else {"at": probe}


ProbeOrPoint = Annotated[Probe, BeforeValidator(_as_probe, json_schema_input_type=Probe | list[float | str])]
