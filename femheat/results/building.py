"""The results of [building]: ISO 10211's for a thermal bridge, ISO 13788's for its surface, ISO 13786's for a wall."""

import math
from collections.abc import Sequence

import numpy as np

from femheat.errors import InputError
from femheat.fem.system import System
from femheat.fem.terms.storage import capacity_factors
from femheat.problem.building import Building, air_temperatures
from femheat.problem.shapes import Wall
from femheat.results.flanks import Slice, outward_areas, slices_through
from femheat.values.keys import Flat
from femheat.values.statement import Key
from femheat.values.units import ZERO_CELSIUS

_MOULD = 0.8  # the relative humidity at a surface from which mould grows
_CLIMATES = (-60.0, 100.0)  # °C, within which a humidity is given
_SAME_AREA = 1e-4  # by which the inside and the outside of a repeating section may differ, seen straight on
_PLAUSIBLE = 5  # the factor by which the flanks may be larger or smaller than the inside surface


def of_heat_flow(system: System, readings: Flat) -> Flat:
    """L = Φ / (T_i − T_e); ψ = L − Σ U·l in 2d, and χ likewise in 3d; U = L / A for a section that repeats."""
    building, values = _building(system), system.values
    inside, outside = air_temperatures(building, values)
    coupling = sum(readings["heat_flow", name] for name in building.inside) / (inside - outside)
    found: Flat = {("building", "coupling"): coupling}
    if area := _straight_on(system, building):
        found["building", "u_value"] = coupling / area
    flanking = 0.0
    for index, flank in enumerate(building.flanks):
        own = values.at("building", "flanks", index)
        if flank.through is None:
            coefficient = float(own.get("u_value") or own["psi"])
        else:
            slices = slices_through(system, np.array(own.numbers("through")), f"{own.key}.through")
            coefficient = 1 / sum(each.resistance for each in slices)
        found["building", "flanks", index] = coefficient
        flanking += coefficient * float(own.get("length") or own["area"])
    if building.flanks:
        found["building", _bridge(system)] = coupling - flanking
    return found | (_in_a_daily_swing(system, building) if _stores_in_layers(system) else {})


def _building(system: System) -> Building:
    assert system.problem.building
    return system.problem.building


def _bridge(system: System) -> str:
    return "psi" if system.problem.geometry.heat_flow_unit == "W/m" else "chi"


def _straight_on(system: System, building: Building) -> float | None:
    """The area of the inside, seen straight on, if that of the outside is the same: a corner has no U-value."""
    mesh = system.space.mesh
    if mesh.symmetry != "plane" or mesh.face_dim == mesh.dim:
        return None
    inside, outside = (
        outward_areas(mesh, np.concatenate([mesh.boundaries[name] for name in names])).sum(axis=0)
        for names in (building.inside, building.outside)
    )
    area = float(np.linalg.norm(inside))
    is_plane = np.linalg.norm(inside + outside) < _SAME_AREA * area and area > 1e-9 * mesh.extent ** (mesh.dim - 1)
    return area if is_plane else None


def coldest_key(system: System, strict: Flat) -> Key:
    """Of the inside temperature that comes nearest to the outside air's."""
    inside, outside = air_temperatures(_building(system), system.values)
    keys = [("boundaries", name, "min" if inside > outside else "max") for name in _building(system).inside]
    return min(keys, key=lambda key: abs(strict[key] - outside))


def of_surface(system: System, temperature: float) -> Flat:
    """f_Rsi = (T − T_e) / (T_i − T_e), and the humidity of the room from which that point is wet or grows mould."""
    inside, outside = air_temperatures(_building(system), system.values)
    found: Flat = {("building", "f_rsi"): (temperature - outside) / (inside - outside)}
    if inside < outside:
        return found
    found["building", "coldest"] = temperature
    surface, room = (each + system.values.scope.offset - ZERO_CELSIUS for each in (temperature, inside))
    if _CLIMATES[0] < surface and room < _CLIMATES[1]:
        humidity = _saturation(surface) / _saturation(room)
        found |= {("building", "condensation_humidity"): humidity, ("building", "mould_humidity"): _MOULD * humidity}
    return found


def _saturation(celsius: float) -> float:
    """The pressure of vapour in Pa, over water or over ice."""
    factor, shift = (17.269, 237.3) if celsius >= 0 else (21.875, 265.5)
    return 610.5 * math.exp(factor * celsius / (shift + celsius))


def _stores_in_layers(system: System) -> bool:
    """Whether it is a wall from the inside to the outside, and each layer has a capacity."""
    problem, building = system.problem, _building(system)
    if not isinstance(problem.geometry, Wall) or {*building.inside, *building.outside} != set(problem.geometry.faces):
        return False
    is_disturbed = [
        *(value.spatial for value in system.values),
        *(region.melting for region in problem.regions.values()),
        *(layer.void for layer in problem.geometry.layers),
        *(boundary.on for boundary in problem.boundaries.values()),
    ]
    try:
        return not any(is_disturbed) and all(
            capacity_factors(system.values.at("regions", name)) for name in problem.regions
        )
    except InputError:  # one has none
        return False


def _in_a_daily_swing(system: System, building: Building) -> Flat:
    """By transfer matrices: the flux into a steady room, over the swing outside, is −1/Z₁₂."""
    mesh, period = system.space.mesh, float(system.values.at("building")["period"])
    point = mesh.points[mesh.face_nodes(mesh.boundaries[building.inside[0]][:1])[0]].mean(axis=0)
    slices = slices_through(system, point, "building.inside")
    growth, lag = _across(system, slices, 2 * math.pi / period)
    return {
        ("building", "periodic_transmittance"): math.exp(-growth),
        ("building", "decrement_factor"): math.exp(-growth) * sum(each.resistance for each in slices),
        ("building", "time_shift"): lag / (2 * math.pi) * period,
    }


def _across(system: System, slices: Sequence[Slice], frequency: float) -> tuple[float, float]:
    """ln |Z₁₂| and its angle, which is summed layer by layer so that a lag may pass a whole period."""
    temperature, flux, exponent = 0j, 1 + 0j, 0j
    for each in slices:
        factors = capacity_factors(system.values.at("regions", each.region)) if each.region else []
        capacity = each.thickness * math.prod(float(factor(each.state)) for factor in factors)
        depth = np.sqrt(1j * frequency * capacity * each.resistance)
        if not depth:
            temperature += each.resistance * flux
            continue
        # cosh and sinh over exp(depth), which goes into the exponent: a thick layer would overflow.
        even, odd = (1 + np.exp(-2 * depth)) / 2, -np.expm1(-2 * depth) / 2
        impedance = each.resistance / depth
        temperature, flux = even * temperature + odd * impedance * flux, odd / impedance * temperature + even * flux
        turn = np.log(flux)
        temperature, flux, exponent = temperature / flux, 1 + 0j, exponent + depth + turn
    exponent += np.log(temperature)
    return float(exponent.real), float(exponent.imag)


def building_keys(system: System) -> list[Key]:
    """Those that its result will have."""
    building = _building(system)
    found = of_heat_flow(system, {("heat_flow", name): 0.0 for name in building.inside})
    return [*found, *of_surface(system, air_temperatures(building, system.values)[0])]


def building_doubts(system: System, sizes: Flat) -> list[str]:
    """Warnings. It also refuses a flank that cannot be followed, before any solve."""
    building, keys = _building(system), building_keys(system)
    flanks = [system.values.at("building", "flanks", index) for index in range(len(building.flanks))]
    total = sum(float(own.get("area") or own["length"]) for own in flanks if not own.get("psi"))
    surface = sum(sizes["boundaries", name, "area"] for name in building.inside)
    warnings = []
    if flanks and not surface / _PLAUSIBLE < total < surface * _PLAUSIBLE:
        unit, hint = ("m", "Lengths are in length_unit") if _bridge(system) == "psi" else ("m²", "Areas are in m²")
        warnings.append(
            f"building.flanks: they add up to {total:.3g} {unit}, but the inside has {surface:.3g} {unit}. {hint}."
        )
    if "period" in building.model_fields_set and ("building", "time_shift") not in keys:
        warnings.append("building.period: has no effect. It needs a wall whose layers all have a heat capacity.")
    return warnings
