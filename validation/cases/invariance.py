"""One problem, stated in several ways, gives one answer."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import femheat as fh
from validation.findings import Finding, Value
from validation.registry import case
from validation.sources import CLOSED_FORM

_ZERO_CELSIUS = 273.15
_SAME = 1e-6  # where only the units differ, so must the results: this is for the iteration
_RANGE = 30  # kelvin, from air to air


def _bracket(
    model: Literal["2d", "3d"], millimetres: bool = False, kelvin: bool = False, mirrored: bool = False
) -> fh.Result:
    unit, zero, side = 1000 if millimetres else 1, _ZERO_CELSIUS * kelvin, -1 if mirrored else 1

    def box(x: tuple[float, float], y: tuple[float, float], depth: float) -> dict[str, list[float]]:
        spans = {"x": sorted(side * unit * end for end in x), "y": [unit * end for end in y], "z": [0, unit * depth]}
        return dict(list(spans.items())[: int(model[0])])

    def point(x: float, y: float) -> list[float]:
        return [side * unit * x, unit * y, unit * 0.01][: int(model[0])]

    parts = [
        fh.Part("wool", **box((0, 0.3), (0, 0.12), 0.1)),
        fh.Part("steel", **box((0, 0.004), (0, 0.12), 0.03)),
        fh.Part("foot", **box((0.004, 0.06), (0, 0.004), 0.03)),
    ]
    strip = f"150 if {side} * x > 0.2 else 0"
    wind, sky = fh.Convection(h=15, ambient=zero - 10), fh.Radiation(emissivity=0.9, ambient=zero - 10)
    problem = fh.Problem(
        length_unit="mm" if millimetres else "m",
        temperature_unit="K" if kelvin else "C",
        geometry=fh.Composite(model=model, parts=parts),
        regions={
            "wool": fh.Region(conductivity=f"0.035 * (1 + 0.004 * (T - {zero}))"),
            **dict.fromkeys(("steel", "foot"), fh.Region(conductivity=50)),
        },
        contacts=[fh.Contact(between=("steel", "foot"), resistance=0.002)],
        boundaries={
            "bottom": fh.Boundary(flux=strip, convection=fh.Convection(resistance=0.13, ambient=zero + 20)),
            "top": fh.Boundary(convection=wind, radiation=sky),
        },
        probes={"bracket": point(0.002, 0), "foot": point(0.05, 0), "wool": point(0.11, 0.07)},
    )
    return fh.solve(problem)


def _statements(model: Literal["2d", "3d"]) -> Iterator[Finding]:
    plain = _bracket(model)
    assert plain.error
    temperatures, flow = np.array(list(plain.probes.values())), plain.heat_flow["top"]
    for label, statement in {"in mm": "millimetres", "in kelvin": "kelvin", "mirrored": "mirrored"}.items():
        other = _bracket(model, **{statement: True})
        assert other.error
        found = np.array(list(other.probes.values())) - _ZERO_CELSIUS * (statement == "kelvin")
        in_kelvin, in_watts = _SAME * _RANGE, _SAME * abs(flow)
        if statement == "mirrored":  # boxes are then cut along their other diagonals, so each is within its own bar
            in_kelvin = max(plain.error["probes"].values()) + max(other.error["probes"].values())
            in_watts = plain.error["heat_flow"]["top"] + other.error["heat_flow"]["top"]
        yield Value.worst(f"{label}: worst probe, K", temperatures, found, in_kelvin, 1)
        yield Value(f"{label}: heat flow, {plain.heat_flow_unit}", flow, other.heat_flow["top"], in_watts, 1)


@case(CLOSED_FORM, "symmetry, and change of units")
def bracket_2d() -> Iterator[Finding]:
    """A steel bracket through wool, with no [mesh] table: in mm, in kelvin, and mirrored.

    The bracket of 4 mm, λ = 50 W/mK, crosses 120 mm of wool with λ = 0.035 (1 + 0.004 T), T in °C. Its foot has a
    contact resistance of 0.002 m²K/W. The inside has 0.13 m²K/W to 20 °C, and a strip of it takes 150 W/m². The outside
    has h = 15 W/m²K and an emissivity of 0.9, both to −10 °C.
    """
    yield from _statements("2d")


@case(CLOSED_FORM, "symmetry, and change of units")
def bracket_3d() -> Iterator[Finding]:
    """The same bracket, 30 mm wide in 100 mm of wool."""
    yield from _statements("3d")
