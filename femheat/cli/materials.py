"""`femheat materials`."""

from typing import Annotated, Any

import typer
from rich.console import Console

from femheat.cli.common import Json
from femheat.errors import InputError, shorten
from femheat.output import files, terminal

_ROOM = 20.0  # °C, at which a law of T is shown, or as near to it as its range allows
_UNITS = {"conductivity": ("λ", "W/mK"), "density": ("ρ", "kg/m³"), "specific_heat": ("c", "J/kgK")}


def materials(
    words: Annotated[list[str] | None, typer.Argument(metavar="[WORD]...", help="Only names with these.")] = None,
    as_json: Json = False,
) -> None:
    """List the materials that a region can name, with their values, range of validity and source."""
    from femheat.materials.catalogue import materials_with, similar_names

    wanted = " ".join(words or ())
    if not (found := [_described(material) for material in materials_with(wanted)]):
        similar = f"Similar names: {', '.join(map(repr, names))}." if (names := similar_names(wanted)) else ""
        raise InputError("materials", f"none has {shorten(wanted)} in its name", similar or "Try a shorter word.")
    if as_json:
        print(files.as_json(files.plain(found)))
        return
    console = Console()
    for each in found:
        numbers = [
            f"{sign} {float(f'{each[name]:.4g}'):g} {unit}" for name, (sign, unit) in _UNITS.items() if each[name]
        ]
        varying = f" at {each['at']:g} °C, and a law of T" if each["follows_T"] else ""
        terminal.say(console, each["name"], "bold")
        terminal.say(console, f"    {', '.join(numbers)}{varying}")
        terminal.say(console, "    Valid from {:.0f} to {:.0f} °C. Source: {}".format(*each["range"], each["source"]))
        for note in filter(None, (each["remark"], each["doubt"])):
            terminal.say(console, f"    Note: {note}")


def _described(material: Any) -> dict[str, Any]:
    from femheat.materials.material import PROPERTIES
    from femheat.values.quantities import ANYTHING
    from femheat.values.scope import Scope, Units

    scope, at = Scope((), Units("C", "m", "W"), {}, {}, {}), max(_ROOM, material.celsius[0])
    laws = {name: material.bind(name, scope, ANYTHING, "") for name in PROPERTIES}
    return {
        "name": material.name,
        **{name: law and float(law({"T": at})) for name, law in laws.items()},
        "at": at,
        "follows_T": any(law and not law.constant for law in laws.values()),
        "range": material.celsius,
        "source": material.source,
        "remark": material.remark,
        "doubt": material.doubt,
    }
