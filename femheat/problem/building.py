"""What a building physicist asks of a section, and the conditions under which ISO 10211 gives it a meaning."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from femheat.errors import InputError, choices
from femheat.problem.physics import Boundary
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import POSITION, SIZE, Number, Numbers, Quantity
from femheat.values.statement import Many, Name, Statement, dotted
from femheat.values.values import Values

_SUPPLIES = ("source", "power", "loss", "ratio", "inflow")
_Names = Annotated[Many[Name], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)]


class Flank(Statement):
    """An undisturbed part beside a thermal bridge: U · `length` in 2d, and otherwise U · `area` or `psi` · `length`.

    U is `u_value`, or that of the layers met straight `through` a point of the inside surface.
    """

    through: Annotated[Numbers | None, POSITION] = None
    u_value: Annotated[Number | None, Quantity("W/m²K", 0)] = None
    psi: Annotated[Number | None, Quantity("W/mK")] = None
    length: Annotated[Number | None, SIZE] = None
    area: Annotated[Number | None, Quantity("m²", 0, above=True)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("through", "u_value", required=self.psi is None)
        self._one_of("length", "area", required=True)
        for name in ("through", "u_value", "area"):
            self._one_of("psi", name)
        return self


class Building(Statement):
    """The boundaries that face the room, and those that face the outside air.

    `inside_resistance` is the one with which f_Rsi is solved, and `period` that of ISO 13786's daily swing.
    """

    inside: _Names
    outside: _Names
    flanks: Many[Flank] = ()
    inside_resistance: Annotated[Number, Quantity("m²K/W", 0, above=True)] = 0.25
    period: Annotated[Number, Quantity("s", 0, above=True)] = 86400.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        for side in ("inside", "outside"):
            if not getattr(self, side):
                raise InputError(side, "lists no boundary", "Name at least one.")
        names = [*self.inside, *self.outside]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError("", f"lists {name!r} twice", "Each boundary faces one side.")
        return self


def air_of(boundary: Values) -> Coefficient:
    return boundary.get("temperature") or boundary.at("convection")["ambient"]


def air_temperatures(building: Building, values: Values) -> tuple[float, float]:
    """Inside and outside."""
    inside, outside = (
        float(air_of(values.at("boundaries", names[0]))) for names in (building.inside, building.outside)
    )
    return inside, outside


def check_building(building: Building, boundaries: Mapping[str, Boundary], values: Values) -> None:
    """All heat must pass from one temperature to one other, or no coupling coefficient describes it."""
    acting = [name for name, boundary in boundaries.items() if not boundary.insulated]
    for side in ("inside", "outside"):
        for name in getattr(building, side):
            if name not in acting:
                remedy = choices(name, acting, "boundaries with a condition")
                raise InputError(f"building.{side}", f"the case gives {name!r} no condition", remedy)
            _check_surface(boundaries[name], values.at("boundaries", name))
        if len({float(air_of(values.at("boundaries", name))) for name in getattr(building, side)}) > 1:
            remedy = "Give them one. For the coupling between two rooms, make the other room part of the outside."
            raise InputError(f"building.{side}", "its boundaries have different temperatures", remedy)
    for name in (name for name in acting if name not in (*building.inside, *building.outside)):
        raise InputError(dotted(("boundaries", name)), "is neither inside nor outside", "Add it to one, in [building].")
    for key, value in values.table.items():
        is_open_enclosure = key[0] == "enclosures" and key[2] == "ambient"
        if (key[0] in ("regions", "contacts", "fluids") and key[2] in _SUPPLIES) or is_open_enclosure:
            raise InputError(value.key, "adds or takes heat, which [building] leaves no room for", "Remove one.")
    if len(set(air_temperatures(building, values))) == 1:
        raise InputError("building", "the inside and the outside have the same temperature", "Let them differ.")
    _check_flanks(building, values)


def _check_surface(boundary: Boundary, values: Values) -> None:
    others: list[Any] = [boundary.flux, boundary.power, boundary.radiation]
    others += [boundary.convection.fluid, boundary.convection.correlation] if boundary.convection else []
    if any(other is not None for other in others) or not air_of(values).constant:
        cause = "must be one temperature of the air, with a surface resistance or none, to serve in [building]"
        raise InputError(values.key, cause, "For example: convection = { resistance = 0.13, ambient = 20 }.")


def _check_flanks(building: Building, values: Values) -> None:
    coordinates, is_section = values.scope.coordinates, values.scope.units.heat_flow == "W/m"
    for index, flank in enumerate(building.flanks):
        key = f"building.flanks[{index}]"
        if len(coordinates) == 1:
            raise InputError(key, "has no meaning in 1d, where nothing is bridged", "Remove it.")
        if flank.through is not None and len(flank.through) != len(coordinates):
            raise InputError(f"{key}.through", "is no point of this model", f"Give [{', '.join(coordinates)}].")
        if is_section and (flank.length is None or flank.psi is not None):
            raise InputError(key, "needs a U-value and a length in 2d", "Give through or u_value, and length.")
        if not is_section and (flank.area is None) != (flank.psi is not None):
            raise InputError(key, "needs an area for a U-value, or a length for psi", "Give the area in m².")
