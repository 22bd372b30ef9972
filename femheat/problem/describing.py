"""A problem in a few words, as it was typed: for the picture of its model, and for a notebook."""

from collections.abc import Mapping
from typing import Any

from femheat.problem.physics import Boundary, Contact, Region
from femheat.values.quantities import EarlierField, Table


def as_typed(value: Any, unit: str = "") -> str:
    """A plain number gets the unit that it is read in."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:.10g} {unit}".strip()
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(as_typed, value))}] {unit}".strip()
    if isinstance(value, Table):
        return f"a table of {value.variable}"
    if isinstance(value, EarlierField):
        return "the last field of a result"
    return value if isinstance(value, str) else "a Python function"


def _said(parts: Mapping[str, tuple[Any, str]]) -> list[str]:
    """Each pattern with its value, unless that is None."""
    return [pattern.format(as_typed(value, unit)) for pattern, (value, unit) in parts.items() if value is not None]


def region_in_words(region: Region, flow_unit: str) -> str:
    parts = {"{}": (region.material, ""), "λ = {}": (region.conductivity, "W/mK")}
    parts |= {"source {}": (region.source, "W/m³"), "power {}": (region.power, flow_unit)}
    return ", ".join([*(["air gap"] if region.air_gap else []), *_said(parts), *(["melts"] if region.melting else [])])


def kind_of_condition(boundary: Boundary) -> str:
    """Of several, the first. It is empty for an insulated one."""
    kinds = {
        "temperature": "temperature",
        "flux": "flux",
        "power": "flux",
        "radiation": "radiation",
        "convection": "convection",
    }
    return next((kind for key, kind in kinds.items() if getattr(boundary, key) is not None), "")


def boundary_in_words(boundary: Boundary, degrees: str, flow_unit: str) -> str:
    words = _said(
        {
            "held at {}": (boundary.temperature, degrees),
            "flux {}": (boundary.flux, "W/m²"),
            "power {}": (boundary.power, flow_unit),
        }
    )
    if film := boundary.convection:
        parts = {"convection to {}": (film.fluid or film.ambient, degrees), "h = {}": (film.h, "W/m²K")}
        words.append(", ".join(_said(parts | {"R = {}": (film.resistance, "m²K/W"), "{}": (film.correlation, "")})))
    if own := boundary.radiation:
        words.append(", ".join(_said({"radiation to {}": (own.ambient, degrees), "ε = {}": (own.emissivity, "")})))
    return "; ".join(words) or "insulated"


def contact_in_words(contact: Contact) -> str:
    return ", ".join(
        _said(
            {
                "R = {}": (contact.resistance, "m²K/W"),
                "ratio {}": (contact.ratio, ""),
                "source {}": (contact.source, "W/m²"),
            }
        )
    )
