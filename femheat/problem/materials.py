"""The values that a region takes from its named material, or as an air gap."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from femheat.errors import InputError
from femheat.materials import air_gap
from femheat.materials.catalogue import material_named
from femheat.materials.material import PROPERTIES
from femheat.problem.physics import Region
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.formula import Dual
from femheat.values.quantities import Quantity
from femheat.values.scope import Scope
from femheat.values.statement import Key, dotted
from femheat.values.values import Values

GRADIENT = "gradient"  # in a state: |grad T| in K/m, which the conductivity of an air gap follows
_USUAL_GAP = 0.025  # m; it stands in until the mesh tells the thickness


def implied_values(regions: Mapping[str, Region], typed: Values) -> dict[Key, Coefficient]:
    """For each property that a region has not typed itself."""
    table: dict[Key, Coefficient] = {}
    for name, region in regions.items():
        if region.material is not None:
            found = _of_material(region, dotted(("regions", name, "material")), typed.scope)
        else:
            found = _of_air(region, typed.at("regions", name)) if region.air_gap else {}
        table |= {("regions", name, own): value for own, value in found.items()}
    return table


def _quantity(name: str) -> Quantity:
    return next(mark for mark in Region.model_fields[name].metadata if isinstance(mark, Quantity))


def _wanted(region: Region) -> list[str]:
    spare = () if region.heat_capacity is None else ("specific_heat",) if region.melting else PROPERTIES[1:]
    return [name for name in PROPERTIES if getattr(region, name) is None and name not in spare]


def _of_material(region: Region, key: str, scope: Scope) -> dict[str, Coefficient]:
    material = material_named(str(region.material), key)
    found = {name: value for name in _wanted(region) if (value := material.bind(name, scope, _quantity(name), key))}
    if material.doubt and "conductivity" in found:
        scope.warnings.append(f"{key}: check the conductivity of {material.name!r}: {material.doubt}.")
    if region.melting and region.density is None and "density" not in found:
        raise InputError(key, "has no density, which the latent heat needs", "Give one beside it.")
    return found


def _of_air(region: Region, values: Values) -> dict[str, Coefficient]:
    key, numbers = f"{values.key}.air_gap", {"density": air_gap.DENSITY, "specific_heat": air_gap.SPECIFIC_HEAT}
    names = [name for name in _wanted(region) if name in numbers]
    found = {name: replace(values.scope.bind(numbers[name], _quantity(name), key), has_unit=True) for name in names}
    thickness = values.at("air_gap").number("thickness") or _USUAL_GAP
    return found | {"conductivity": conductivity_of(gap_of(region, values, thickness, np.inf), values)}


def gap_of(region: Region, values: Values, thickness: float, width: float) -> air_gap.Gap:
    assert region.air_gap
    first, second = values.at("air_gap").numbers("emissivities")
    return air_gap.Gap(region.air_gap.flow, (first, second), thickness, width)


def conductivity_of(gap: air_gap.Gap, values: Values) -> Coefficient:
    """`values` are the region's. A state without a gradient gets the value for a small difference."""
    offset = values.scope.offset

    def function(state: Variables, slope: bool) -> Dual:
        kelvin = np.maximum(state["T"] + offset, 1.0)
        radiated = gap.by_radiation(kelvin)
        return radiated + gap.by_air(state.get(GRADIENT, 0.0))[0], 3 * radiated / kelvin if slope else None

    key, parameters = f"{values.key}.air_gap", values.at("air_gap").parameters
    return Coefficient(key, _quantity("conductivity"), function, frozenset("T"), parameters, has_unit=True)
