"""Materials, boundary conditions and contacts. Heat flows are positive into the body."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from femheat.errors import InputError
from femheat.values.quantities import (
    EXTENT,
    HEAT_FLOW,
    INITIAL,
    OUTSIDE_TEMPERATURE,
    TEMPERATURE,
    Number,
    Quantity,
    Tensor,
    Value,
    check_number,
)
from femheat.values.statement import Many, Name, Named, Statement


class Loss(Statement):
    """A volumetric loss, coefficient · (T − ambient), in W/m³."""

    coefficient: Annotated[Value, Quantity("W/m³K", 0, varies="Ttx")]
    ambient: Annotated[Value, OUTSIDE_TEMPERATURE]


class Melting(Statement):
    """Latent heat in J/kg, taken up evenly between the solidus and the liquidus.

    `start` says what the region is, if the two are equal and it starts at that temperature.
    """

    latent_heat: Annotated[Number, Quantity("J/kg", 0)]
    solidus: Annotated[Number, Quantity(TEMPERATURE)]
    liquidus: Annotated[Number, Quantity(TEMPERATURE)]
    start: Literal["solid", "liquid"] | None = None


class Region(Statement):
    """A material: C ∂T/∂t = div(λ grad T) + source − loss.

    `conductivity` λ is one value, one for each axis, or a symmetric matrix. `power` is a source given as a total.
    C is `heat_capacity`, or `density` times `specific_heat`.
    """

    conductivity: Annotated[Tensor, Quantity("W/mK", 0, above=True, varies="Ttx")]
    density: Annotated[Value | None, Quantity("kg/m³", 0, above=True, varies="Tx")] = None
    specific_heat: Annotated[Value | None, Quantity("J/kgK", 0, above=True, varies="Tx")] = None
    heat_capacity: Annotated[Value | None, Quantity("J/m³K", 0, above=True, varies="Tx")] = None
    source: Annotated[Value | None, Quantity("W/m³", varies="Ttx")] = None
    power: Annotated[Value | None, Quantity(HEAT_FLOW, varies="t")] = None
    loss: Loss | None = None
    initial: Annotated[Value | None, INITIAL] = None
    melting: Melting | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("source", "power")
        self._one_of("heat_capacity", "specific_heat")
        if self.melting is None:
            self._one_of("heat_capacity", "density")
        elif self.density is None:
            raise InputError("density", "is needed, because the latent heat is per kilogram", "Add it.")
        return self


class Convection(Statement):
    """A flux h · (ambient − T) into the body, in W/m². `resistance` is 1/h."""

    h: Annotated[Value | None, Quantity("W/m²K", 0, varies="Ttx")] = None
    resistance: Annotated[Value | None, Quantity("m²K/W", 0, above=True, varies="Ttx")] = None
    ambient: Annotated[Value, OUTSIDE_TEMPERATURE]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("h", "resistance", required=True)
        return self


EMISSIVITY = Quantity("", 0, high=1, varies="Ttx")


class Radiation(Statement):
    """A flux emissivity · σ · (ambient⁴ − T⁴) into the body, in W/m², with the temperatures in kelvin."""

    emissivity: Annotated[Value, EMISSIVITY]
    ambient: Annotated[Value, OUTSIDE_TEMPERATURE]


class Enclosure(Statement):
    """Grey, diffuse surfaces that radiate to each other: each boundary with its emissivity.

    With an `ambient` it is open, and what misses the surfaces goes to black surroundings at that temperature.
    """

    surfaces: Annotated[Named[Value], Field(min_length=1), EMISSIVITY]
    ambient: Annotated[Value | None, Quantity(TEMPERATURE, varies="t")] = None


def _check_span(span: Any) -> Any:
    if not isinstance(span, list | tuple):
        return check_number(span)
    if len(span) != 2:
        raise ValueError(f"must be a number (a plane) or a pair (a range), not {len(span)} numbers")
    return tuple(check_number(end) for end in span)


Span = Annotated[
    float | str | Sequence[float | str],
    PlainValidator(_check_span),
    WithJsonSchema({"type": ["number", "string", "array"]}),
]


class Place(Statement):
    """Where surface faces lie: for each coordinate, a plane or a range."""

    x: Annotated[Span | None, EXTENT] = None
    y: Annotated[Span | None, EXTENT] = None
    z: Annotated[Span | None, EXTENT] = None
    r: Annotated[Span | None, EXTENT] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(span is None for span in (self.x, self.y, self.z, self.r)):
            raise InputError("", "names no coordinate", "For example: { x = 0, y = [0.1, 0.2] }.")
        return self


class Boundary(Statement):
    """A held temperature, or any sum of a flux (W/m², into the body), convection and radiation; or else insulated.

    `on` makes a new boundary of the surface faces in those places.
    """

    temperature: Annotated[Value | None, OUTSIDE_TEMPERATURE] = None
    flux: Annotated[Value | None, Quantity("W/m²", varies="Ttx")] = None
    convection: Convection | None = None
    radiation: Radiation | None = None
    on: Many[Place] | None = None

    @property
    def insulated(self) -> bool:
        return all(value is None for name, value in self if name != "on")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("flux", "convection", "radiation"):
            self._one_of("temperature", name)
        if self.on is not None and not self.on:
            raise InputError("on", "lists no place", "For example: on = [{ x = 0, y = [0.1, 0.2] }].")
        return self


class Contact(Statement):
    """How regions a and b meet. The flux from a to b is (ratio · T_a − T_b) / resistance, in W/m².

    Without a resistance, T_b = ratio · T_a and the flux is continuous. `source` (W/m²) is released in the middle of
    the resistance, so that half goes to each face.
    """

    between: Many[Name]
    ratio: Annotated[Number | None, Quantity("", 0, above=True)] = None
    resistance: Annotated[Value | None, Quantity("m²K/W", 0, varies="Ttx")] = None
    source: Annotated[Value | None, Quantity("W/m²", varies="tx")] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.between) != 2 or self.between[0] == self.between[1]:
            raise InputError("between", "needs two different regions", 'For example: between = ["steel", "wool"].')
        return self
