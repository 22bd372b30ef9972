"""Materials, boundary conditions and contacts. Heat flows are positive into the body."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from femheat.errors import InputError
from femheat.materials.air_gap import Flow
from femheat.materials.convection import Correlation
from femheat.values.quantities import (
    CAPACITY,
    CONDUCTANCE,
    EXTENT,
    HEAT_FLOW,
    INITIAL,
    OUTSIDE_TEMPERATURE,
    POSITION,
    SIZE,
    TEMPERATURE,
    Initial,
    Number,
    Numbers,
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


ROUND_AXES = ("cylindrical", "spherical")


def _check_axes(axes: Any) -> float | str:
    """An angle with its unit becomes degrees."""
    if isinstance(axes, str) and (found := re.fullmatch(r"\s*([-+]?[\d.]*\d)\s*(°|deg|degrees?|rad)\s*", axes)):
        return math.degrees(float(found[1])) if found[2] == "rad" else float(found[1])
    if isinstance(axes, str) and axes.strip().casefold() in ROUND_AXES:
        return axes.strip().casefold()
    return check_number(axes)


Axes = Annotated[float | str, PlainValidator(_check_axes), WithJsonSchema({"type": ["number", "string"]})]


class AirGap(Statement):
    """Still air by ISO 6946. `flow` is the direction of the heat, and `emissivities` are those of the two faces.

    `thickness`, along the heat flow, is by default that of the layer, or the least side of the region.
    """

    flow: Flow
    emissivities: Annotated[Numbers, Quantity("", 0, above=True, high=1)] = (0.9, 0.9)
    thickness: Annotated[Number | None, SIZE] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.emissivities) != 2:
            raise InputError("emissivities", "needs two numbers, one for each face", "For example: [0.9, 0.05].")
        return self


class Region(Statement):
    """A material: C ∂T/∂t = div(λ grad T) + source − loss.

    `conductivity` λ is one value, one for each axis, or a symmetric matrix. `power` is a source given as a total.
    C is `heat_capacity`, or `density` times `specific_heat`. A named `material` gives those that are not typed.

    `axes` turns a list of conductivities: "cylindrical" or "spherical" about `axes_center`, or in 2d by so many degrees
    anticlockwise.
    """

    conductivity: Annotated[Tensor | None, Quantity("W/mK", 0, above=True, varies="Ttx")] = None
    material: str | None = None
    air_gap: AirGap | None = None
    density: Annotated[Value | None, Quantity("kg/m³", 0, above=True, varies="Tx")] = None
    specific_heat: Annotated[Value | None, Quantity("J/kgK", 0, above=True, varies="Tx")] = None
    heat_capacity: Annotated[Value | None, Quantity("J/m³K", 0, above=True, varies="Tx")] = None
    source: Annotated[Value | None, Quantity("W/m³", varies="Ttx")] = None
    power: Annotated[Value | None, Quantity(HEAT_FLOW, varies="t")] = None
    loss: Loss | None = None
    initial: Annotated[Initial | None, INITIAL] = None
    melting: Melting | None = None
    axes: Annotated[Axes | None, Quantity("")] = None
    axes_center: Annotated[Numbers | None, POSITION] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("conductivity", "air_gap")
        self._one_of("material", "air_gap")
        if self.conductivity is None and self.material is None and self.air_gap is None:
            raise InputError("conductivity", "is missing", "Add it, or the name of a material.")
        if self.axes is not None and not (
            isinstance(self.conductivity, tuple) and not any(isinstance(row, tuple) for row in self.conductivity)
        ):
            raise InputError("axes", "needs a list of conductivities, one for each axis", "Give one, or remove this.")
        if self.axes_center is not None and self.axes not in ROUND_AXES:
            raise InputError("axes_center", "needs cylindrical or spherical axes", "Remove it.")
        self._one_of("source", "power")
        self._one_of("heat_capacity", "specific_heat")
        if self.melting is None:
            self._one_of("heat_capacity", "density")
        elif self.density is None and self.material is None:
            raise InputError("density", "is needed, because the latent heat is per kilogram", "Add it.")
        return self


class Convection(Statement):
    """A flux h · (ambient − T) into the body, in W/m². `resistance` is 1/h.

    A `fluid` takes the place of the ambient, and loses what the body gains. A `correlation` gives h for air, from a
    `length` and, unless the air is still, the speed of the `wind`.
    """

    h: Annotated[Value | None, Quantity("W/m²K", 0, varies="Ttx")] = None
    resistance: Annotated[Value | None, Quantity("m²K/W", 0, above=True, varies="Ttx")] = None
    ambient: Annotated[Value | None, OUTSIDE_TEMPERATURE] = None
    fluid: Name | None = None
    correlation: Correlation | None = None
    length: Annotated[Number | None, SIZE] = None
    wind: Annotated[Value | None, Quantity("m/s", 0, varies="tx")] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("h", "resistance", "fluid"):
            self._one_of(name, "correlation")
        for name in ("length", "wind") if self.correlation is None else ():
            if getattr(self, name) is not None:
                raise InputError(name, "has no meaning without a correlation", "Add one, or remove this.")
        if self.correlation is not None and self.length is None:
            remedy = "Give a plate's height, its area over its perimeter if it lies flat, or a diameter."
            raise InputError("length", "is missing", remedy)
        self._one_of("h", "resistance", required=self.correlation is None)
        self._one_of("ambient", "fluid", required=True)
        return self


class Inflow(Statement):
    """A stream that enters at `temperature` and leaves mixed. `rate` is its mass flow times its specific heat."""

    rate: Annotated[Value, Quantity(CONDUCTANCE, 0, varies="Tt")]
    temperature: Annotated[Value, Quantity(TEMPERATURE, varies="t")]


class Fluid(Statement):
    """A well-mixed fluid or room: heat_capacity · dT/dt = power + rate · (inflow − T) − what it gives the body."""

    heat_capacity: Annotated[Value | None, Quantity(CAPACITY, 0, above=True, varies="T")] = None
    power: Annotated[Value | None, Quantity(HEAT_FLOW, varies="Tt")] = None
    inflow: Inflow | None = None
    initial: Annotated[Number | None, INITIAL] = None


EMISSIVITY = Quantity("", 0, high=1, varies="Ttx")


class Radiation(Statement):
    """A flux emissivity · σ · (ambient⁴ − T⁴) into the body, in W/m², with the temperatures in kelvin."""

    emissivity: Annotated[Value, EMISSIVITY]
    ambient: Annotated[Value, OUTSIDE_TEMPERATURE]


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
    """Where surface faces lie: for each coordinate, a plane or a range; or `along` a polyline, in 3d one in x and y."""

    x: Annotated[Span | None, EXTENT] = None
    y: Annotated[Span | None, EXTENT] = None
    z: Annotated[Span | None, EXTENT] = None
    r: Annotated[Span | None, EXTENT] = None
    along: Annotated[Many[Numbers] | None, EXTENT] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(span is None for span in (self.x, self.y, self.z, self.r, self.along)):
            raise InputError("", "names no coordinate", "For example: { x = 0, y = [0.1, 0.2] }.")
        if self.along is not None and (len(self.along) < 2 or any(len(point) != 2 for point in self.along)):
            raise InputError("along", "needs two points or more, of two numbers each", "For example: [[0, 0], [1, 2]].")
        return self


class Enclosure(Statement):
    """Grey, diffuse surfaces that radiate to each other: each boundary with its emissivity.

    With an `ambient` it is open, and what misses the surfaces goes to black surroundings at that temperature.
    `mirrors` are planes of symmetry, beyond which the body goes on as its own image.
    """

    surfaces: Annotated[Named[Value], Field(min_length=1), EMISSIVITY]
    ambient: Annotated[Value | None, Quantity(TEMPERATURE, varies="t")] = None
    mirrors: Many[Place] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, mirror in enumerate(self.mirrors):
            spans = [span for _, span in mirror if span is not None]
            if len(spans) > 1 or isinstance(spans[0], tuple) or mirror.r is not None:
                raise InputError(f"mirrors[{index}]", "must be one plane of x, y or z", "For example: { x = 0 }.")
        return self


class Boundary(Statement):
    """A held temperature, or any sum of a flux (W/m², into the body), convection and radiation; or else insulated.

    `power` is a uniform flux, given as its total. `on` makes a new boundary of the surface faces in those places.
    """

    temperature: Annotated[Value | None, OUTSIDE_TEMPERATURE] = None
    flux: Annotated[Value | None, Quantity("W/m²", varies="Ttx")] = None
    power: Annotated[Value | None, Quantity(HEAT_FLOW, varies="t")] = None
    convection: Convection | None = None
    radiation: Radiation | None = None
    on: Many[Place] | None = None

    @property
    def insulated(self) -> bool:
        return all(value is None for name, value in self if name != "on")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("flux", "power")
        for name in ("flux", "power", "convection", "radiation"):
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
