"""Radiation between grey, diffuse surfaces."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import femheat as fh
from validation.exact.radiation import ADJACENT_SQUARES, FACING_SQUARES, SIGMA, ScreenedStrips, Shells
from validation.findings import FOUR_DIGITS, Curve, Finding, Value, pairs
from validation.registry import case
from validation.sources import CLOSED_FORM, ELMER, MOOSE

FURNACE = Shells("sphere", (0.4, 0.5, 0.9, 1.0), conductivities=(20, 0.5), emissivities=(0.8, 0.5))
STRIPS = ScreenedStrips(width=0.6, distance=0.4, bar_width=0.2, bar_height=0.05)
# Oblique, so that points along it are no nodes.
_DIRECTION = {"1d": [1.0], "axisymmetric": [0.8, 0.6], "3d": [2 / 7, 3 / 7, 6 / 7]}


def _solve(
    shells: Shells, model: str, size: float | None, faces: Mapping[str, fh.Boundary], power: float | None = None
) -> fh.Result:
    core, gap, casing = np.diff(shells.radii).tolist()
    layers = [fh.Layer("core", core), fh.Layer("gap", gap, void=True), fh.Layer("casing", casing)]
    shape: Any = fh.Sphere if shells.shape == "sphere" else fh.Cylinder
    problem = fh.Problem(
        temperature_unit="K",
        geometry=shape(model=model, inner_radius=shells.radii[0], layers=layers),
        mesh=fh.MeshSettings(size=size),
        regions={
            "core": fh.Region(conductivity=shells.conductivities[0], power=power),
            "casing": fh.Region(conductivity=shells.conductivities[1]),
        },
        boundaries=faces,
        enclosures=[fh.Enclosure(surfaces=dict(zip(("gap_core", "gap_casing"), shells.emissivities)))],
    )
    return fh.solve(problem)


def _furnace(model: str, size: float | None = None) -> Iterator[Finding]:
    skin = fh.Boundary(radiation=fh.Radiation(emissivity=FURNACE.emissivities[1], ambient=300))
    result, stacks = _solve(FURNACE, model, size, {"outer": skin}, power=30e3), FURNACE.heated(30e3, 300)
    published = {"inner": 1155.6362, "gap_core": 1130.1975, "gap_casing": 1081.7104, "outer": 551.1939}
    span = published["inner"] - published["outer"]
    for (face, value), r in zip(published.items(), FURNACE.radii):
        yield Value(f"mean at r = {r:g} m, K", value, result.boundaries[face]["mean"], FOUR_DIGITS, span)
    for name, stack in zip(("heater", "insulation"), stacks):
        radii = np.linspace(stack.edges[0], stack.edges[-1], 42)[1:-1]
        exact, found = stack.temperature(radii), result.at(np.outer(radii, _DIRECTION[model]))
        yield Value.worst(f"worst along a radius of the {name}, K", exact, found, FOUR_DIGITS, span)
        points = pairs(radii[::4], found[::4])
        yield Curve("Concentric spheres", f"{name}, {model}", ("r, m", "T, K"), pairs(radii, exact), points)
    yield Value("heat across the gap, W", 30e3, result.heat_flow["gap_casing"], FOUR_DIGITS)


@case(ELMER, "concentric spheres")
def heated_spheres_1d() -> Iterator[Finding]:
    """A hollow sphere releases 30 kW and radiates it to a shell of insulation, which radiates it to 300 K."""
    yield from _furnace("1d")


@case(ELMER, "concentric spheres")
def heated_spheres_axisymmetric() -> Iterator[Finding]:
    """The heated spheres as a body of revolution, on the default mesh, with view factors from rays."""
    yield from _furnace("axisymmetric")


@case(ELMER, "concentric spheres")
def heated_spheres_3d() -> Iterator[Finding]:
    """The heated spheres in three dimensions, on the default mesh."""
    yield from _furnace("3d")


def _thin_gap(shells: Shells, models: Sequence[str], published: float) -> Iterator[Finding]:
    area = shells.area(shells.radii[1])
    exact = -shells.held(278, 333) / area
    for model in models:
        result = _solve(
            shells, model, None, {"inner": fh.Boundary(temperature=278), "outer": fh.Boundary(temperature=333)}
        )
        flux = result.heat_flow["gap_core"] / area
        yield Value(f"{model}: exact flux, W/m²", exact, flux, FOUR_DIGITS)
        # The source rounds σ. Radiation is all but the whole resistance, so the flux is in proportion to it.
        yield Value(f"{model}: flux for σ = 5.67e-8, W/m²", published, flux * 5.67e-8 / SIGMA, FOUR_DIGITS)


@case(MOOSE, "gap_heat_transfer_radiation")
def concentric_cylinders() -> Iterator[Finding]:
    """Two metal tubes, at 278 K inside and 333 K outside, face each other across 10 mm with ε = 0.8 and 0.9.

    The source's formula gives 265.269 W/m² on the inner face of the gap, and MOOSE itself 265.26.
    """
    yield from _thin_gap(Shells("cylinder", (0.09, 0.1, 0.11, 0.12), (200, 200), (0.8, 0.9)), ("1d", "2d"), 265.269)


@case(MOOSE, "gap_heat_transfer_radiation")
def concentric_spheres() -> Iterator[Finding]:
    """The same walls as spheres. The source's formula gives 267.090 W/m², and MOOSE itself 267.02."""
    shells = Shells("sphere", (0.09, 0.1, 0.11, 0.12), (200, 200), (0.8, 0.9))
    yield from _thin_gap(shells, ("1d", "axisymmetric"), 267.090)


def _views(result: fh.Result) -> dict[str, dict[str, float]]:
    assert result.view_factors
    return result.view_factors[0]


@case(CLOSED_FORM, "view factors of squares")
def unit_squares() -> Iterator[Finding]:
    """The floor of a cubic room of 1 m sees the ceiling with F = 0.199825, and each wall with F = 0.200044.

    View factors are held to four digits of their sum, which is one.
    """
    thick: dict[str, Any] = dict.fromkeys("xyz", (-0.25, 1.25))
    room: dict[str, Any] = dict.fromkeys("xyz", (0, 1))
    places: dict[str, dict[str, Any]] = {f"{axis}{end}": room | {axis: end} for axis in "xyz" for end in (0, 1)}
    sides = {name: fh.Boundary(on=[fh.Place(**place)]) for name, place in places.items()}
    problem = fh.Problem(
        temperature_unit="K",
        geometry=fh.Composite(model="3d", parts=[fh.Part("brick", **thick), fh.Part("room", void=True, **room)]),
        mesh=fh.MeshSettings(size=0.25),
        regions={"brick": fh.Region(conductivity=0.8)},
        boundaries=sides | {"left": fh.Boundary(temperature=275), "right": fh.Boundary(temperature=295)},
        enclosures=[fh.Enclosure(surfaces=dict.fromkeys(sides, 0.9))],
    )
    views = _views(fh.solve(problem))
    for label, exact, facing in (("facing", FACING_SQUARES, True), ("adjacent", ADJACENT_SQUARES, False)):
        found = [views[a][b] for a in sides for b in sides if a != b and (a[0] == b[0]) == facing]
        yield Value.worst(f"worst {label} pair", [exact] * len(found), found, FOUR_DIGITS, 1)


@case(CLOSED_FORM, "Hottel's crossed strings")
def shadowed_strips() -> Iterator[Finding]:
    """Black strips at 900 and 500 K, 0.6 m wide and 0.4 m apart, are open at the sides to 300 K.

    A blackened copper bar of 200 × 50 mm, midway, hides half of what each would see of the other. It settles
    where it emits what it absorbs. View factors are held to four digits of their sum.
    """
    width, top, across, up = STRIPS.width / 2, STRIPS.distance / 2, STRIPS.bar_width / 2, STRIPS.bar_height / 2
    parts = [
        fh.Part("steel", x=[-width, width], y=[-top - 0.02, -top]),
        fh.Part("steel", x=[-width, width], y=[top, top + 0.02]),
        fh.Part("copper", x=[-across, across], y=[-up, up]),
    ]
    faces = {
        "lower": fh.Boundary(on=[fh.Place(y=-top)], temperature=900),
        "upper": fh.Boundary(on=[fh.Place(y=top)], temperature=500),
        "bar": fh.Boundary(on=[fh.Place(x=[-across, across], y=[-up, up])]),
    }
    problem = fh.Problem(
        temperature_unit="K",
        geometry=fh.Composite(model="2d", parts=parts),
        regions={"steel": fh.Region(conductivity=45), "copper": fh.Region(conductivity=400)},
        boundaries=faces,
        enclosures=[fh.Enclosure(surfaces=dict.fromkeys(faces, 1), ambient=300)],
    )
    result = fh.solve(problem)
    yield Value("view factor past the bar", STRIPS.strip_to_strip, _views(result)["lower"]["upper"], FOUR_DIGITS, 1)
    yield Value("view factor to the bar", STRIPS.strip_to_bar, _views(result)["lower"]["bar"], FOUR_DIGITS, 1)
    exact = STRIPS.bar_temperature(900, 500, 300)
    yield Value("the bar's surface, K", exact, result.boundaries["bar"]["mean"], FOUR_DIGITS, 900 - 300)
