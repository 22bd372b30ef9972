"""The building, insulating and refractory materials of the library `ht`, from its tables and never by its search."""

from collections.abc import Iterator
from dataclasses import replace

from femheat.materials.material import Material, Points
from femheat.values.units import ZERO_CELSIUS

_IN_BUILDINGS = (-30.0, 70.0)  # °C; the tables are for room temperature, and for the climates that buildings meet
_REFRACTORY_KELVIN = [ZERO_CELSIUS + celsius for celsius in (400, 600, 800, 1000, 1200)]
_SWAPPED = "ht's rows for cement and gypsum with sand seem to be swapped: ISO 10456 gives cement 1.0, and gypsum 0.8"
# Entries whose conductivity contradicts those of their neighbours in the same table.
_SUSPECT = {
    "Floor covering, tiles, cork": "65 W/mK is that of a metal, and is a misprint for 0.065",
    "Particleboard, high density": "1.18 W/mK is about seven times that of other boards",
    "Particleboard, underlayment": "its λ is half that of still air; other boards have 0.1",
    "PVC/Rubber floor covering, Terrazzo": "its tabled resistance would mean 1.8 W/mK, not 0.4",
    "Plasters and renders, cement sand": _SWAPPED,
    "Plasters and renders, gypsum sand": _SWAPPED,
}


def building_materials() -> Iterator[Material]:
    for material in _as_tabled():
        yield replace(material, doubt=_SUSPECT.get(material.name, material.doubt))


def _as_tabled() -> Iterator[Material]:
    from ht import insulation

    for name, (density, conductivity, specific_heat) in insulation.building_materials.items():
        doubt = "λ is that of the fluid at rest, with no convection or radiation" * name.startswith(("Gas", "Water at"))
        yield Material(name, conductivity, density, specific_heat, "EN 12524, through ht", _IN_BUILDINGS, doubt=doubt)
    for name, (density, specific_heat, conductivity, resistance, millimetres) in insulation.ASHRAE.items():
        doubt = ""
        if conductivity is None:
            conductivity = millimetres / 1000 / resistance
            doubt = (
                f"it is tabled as {resistance:g} m²K/W for {millimetres:g} mm, and λ may hold for that thickness alone"
            )
        source = "ASHRAE Handbook: Fundamentals, 2013, through ht"
        yield Material(name, conductivity, density, specific_heat, source, _IN_BUILDINGS, doubt=doubt)
    for name, (density, *tables) in insulation.refractories.items():
        conductivities, specific_heats = (Points(_REFRACTORY_KELVIN, values) for values in tables)
        source = "VDI Heat Atlas, 2010, through ht"
        yield Material(name, conductivities, density, specific_heats, source, (400.0, 1200.0), "a refractory")
