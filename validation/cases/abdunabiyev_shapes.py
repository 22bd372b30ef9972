"""Abdunabiyev, Shakirov and Xamidova, section 5: the problems that it names beyond layered walls.

It gives neither formulas nor data, so the references are the classical ones and the materials are chosen here. The heat
does not flow straight through layers, so each case asks for four digits at its probes with `mesh.tolerance`.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import femheat as fh
from validation.exact import Array
from validation.exact.finite_cylinder import FiniteCylinder
from validation.exact.linear_conductivity import LinearWall
from validation.exact.steady_fields import EccentricRing, Inclusion
from validation.findings import FOUR_DIGITS, Curve, Finding, Value, pairs
from validation.registry import case
from validation.sources import ABDUNABIYEV

CYLINDERS: dict[str, dict[str, float]] = {
    "heated, held all round": {"source": 2e6, "outer": math.inf, "bottom": math.inf, "top": math.inf},
    "heated, convection all round": {"source": 2e6, "outer": 900, "bottom": 150, "top": 400},
    "heated, held side": {"source": 2e6, "outer": math.inf, "bottom": 0, "top": 400},
    "fin on a hot base": {"excess": 180, "outer": 120, "bottom": math.inf, "top": 0},
}


def _solve(points: Array, **keys: Any) -> tuple[fh.Result, list[float]]:
    """Refine for the temperatures at the points, and return them too."""
    probes = {f"p{index}": point for index, point in enumerate(points.tolist())}
    result = fh.solve(fh.Problem(mesh=fh.MeshSettings(tolerance=FOUR_DIGITS), probes=probes, **keys))
    return result, [result.probes[name] for name in probes]


def _face(h: float, ambient: float) -> fh.Boundary:
    if h == math.inf:
        return fh.Boundary(temperature=ambient)
    return fh.Boundary(convection=fh.Convection(h=h, ambient=ambient))


@case(ABDUNABIYEV, "section 5")
def finite_cylinders() -> Iterator[Finding]:
    """Stainless steel, λ = 16 W/mK and 100 mm across, is 25, 100 or 400 mm long: against series of Bessel functions.

    Three kinds release 2 MW/m³ to surroundings at 20 °C: held all round; with h = 900, 150 and 400 W/m²K on the side,
    bottom and top; and with a held side, an insulated bottom and h = 400 W/m²K on top. The fourth is a fin on a base at
    200 °C, with h = 120 W/m²K on its side and an insulated tip.
    """
    for kind, conditions in CYLINDERS.items():
        for length in (0.025, 0.1, 0.4):
            exact = FiniteCylinder(radius=0.05, length=length, conductivity=16, ambient=20, **conditions)
            films = {"outer": (exact.outer, 20.0), "bottom": (exact.bottom, 20 + exact.excess), "top": (exact.top, 20)}
            points = np.array([(r, z * length) for r in (0, 0.031, 0.05) for z in (0.07, 0.3, 0.5, 0.8, 1)])
            result, found = _solve(
                points,
                geometry=fh.Cylinder(model="axisymmetric", length=length, layers=[fh.Layer("steel", exact.radius)]),
                regions={"steel": fh.Region(conductivity=exact.conductivity, source=exact.source or None)},
                boundaries={face: _face(h, ambient) for face, (h, ambient) in films.items() if h},
            )
            label, expected = f"{kind}, L/D = {length / 0.1:g}", exact.temperature(points)
            yield Value.worst(f"{label}: worst temperature", expected, found, FOUR_DIGITS, float(np.ptp(expected)))
            flows, computed = list(exact.heat_flows.values()), [result.heat_flow[face] for face in exact.heat_flows]
            yield Value.worst(f"{label}: worst heat flow, W", flows, computed, FOUR_DIGITS, max(map(abs, flows)))


def _lagged_pipe(ring: EccentricRing, conductivity: float | str) -> tuple[Array, list[float], float]:
    """At 320 °C inside and 35 °C outside: points all round, their temperatures, and the heat flow."""
    turns = np.exp(1j * np.linspace(0, 2 * np.pi, 7, endpoint=False))
    places = np.linspace(ring.eccentricity + ring.bore * turns, ring.radius * turns, 5)[1:-1].ravel()
    points = np.column_stack([places.real, places.imag])
    layers = [fh.Layer("wool", ring.radius - ring.bore)]
    result, found = _solve(
        points,
        geometry=fh.Cylinder(model="2d", inner_radius=ring.bore, eccentricity=ring.eccentricity, layers=layers),
        regions={"wool": fh.Region(conductivity=conductivity)},
        boundaries={"inner": fh.Boundary(temperature=320), "outer": fh.Boundary(temperature=35)},
    )
    return points, found, result.heat_flow["inner"]


@case(ABDUNABIYEV, "section 5")
def eccentric_cylinders() -> Iterator[Finding]:
    """A pipe of radius 50 mm at 320 °C lies off the centre of wool, λ = 0.045 W/mK, of radius 130 mm and at 35 °C.

    The offset e goes from 8 to 75 mm, where 5 mm of wool is left. Each metre loses λ ΔT times the shape factor
    2π / arcosh((R² + r² − e²) / 2Rr).
    """
    offsets, losses = [0.008, 0.03, 0.05, 0.075], []
    for offset in offsets:
        ring, label = EccentricRing(0.05, 0.13, offset), f"e = {1000 * offset:g} mm"
        points, found, loss = _lagged_pipe(ring, 0.045)
        yield Value.worst(f"{label}: worst temperature", 35 + 285 * ring.share(points), found, FOUR_DIGITS, 285)
        yield Value(f"{label}: heat flow, W/m", 0.045 * 285 * ring.shape_factor, loss, FOUR_DIGITS)
        losses.append(loss)
    line = np.linspace(0, offsets[-1], 151)
    exact = [0.045 * 285 * EccentricRing(0.05, 0.13, offset).shape_factor for offset in line]
    axes = ("eccentricity, m", "heat flow, W/m")
    yield Curve("Abdunabiyev, eccentric cylinders", "loss", axes, pairs(line, exact), pairs(offsets, losses))


@case(ABDUNABIYEV, "section 5")
def variable_conductivity() -> Iterator[Finding]:
    """The pipe of radius 50 mm at 320 °C lies 50 mm off the centre of wool with λ = 0.033 (1 + 0.005 T) W/mK.

    The outside, of radius 130 mm, is at 35 °C. By Kirchhoff's transform the isotherms are those of a constant λ, and
    take the temperatures of a plane wall. The loss is that with λ at the mean of the two temperatures.
    """
    ring, mean = EccentricRing(0.05, 0.13, 0.05), 0.033 * (1 + 0.005 * (320 + 35) / 2)
    points, found, loss = _lagged_pipe(ring, "0.033 * (1 + 0.005*T)")
    metre_thick = LinearWall(conductivity=0.033, b=0.005, surface=320, flux=mean * 285)
    yield Value.worst("worst temperature", metre_thick.temperature(1 - ring.share(points)), found, FOUR_DIGITS, 285)
    yield Value("heat flow, W/m", mean * 285 * ring.shape_factor, loss, FOUR_DIGITS)


def _inclusion(model: Any, coordinates: str, name: str, conductivity: float) -> Iterator[Finding]:
    exact = Inclusion(2 if model == "2d" else 3, 0.01, conductivity / 1.4, level=20, gradient=400)
    shape: Any = fh.Cylinder if model == "2d" else fh.Sphere
    directions = np.array([(0.9, -0.6, -0.7), (0.5, 0.3, 0.8), (0, 0, 1)])[:, [0, 1, 2] if model == "3d" else [0, 2]]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Within, on and outside the inclusion. Few, since each probe costs a solve.
    points = np.array([[0.006], [0.01], [0.014]]) * directions
    _, found = _solve(
        points,
        geometry=shape(model=model, layers=[fh.Layer(name, exact.radius), fh.Layer("mortar", 0.015)]),
        regions={name: fh.Region(conductivity=conductivity), "mortar": fh.Region(conductivity=1.4)},
        boundaries={"outer": fh.Boundary(temperature=exact.formula(coordinates))},
    )
    span = float(np.ptp(exact.temperature([[0.025], [-0.025]])))
    yield Value.worst(f"{name}, {model}: worst temperature", exact.temperature(points), found, FOUR_DIGITS, span)


@case(ABDUNABIYEV, "section 5")
def inclusions() -> Iterator[Finding]:
    """A disc or a ball of radius 10 mm, of steel (λ = 50 W/mK) or foam (0.035), disturbs 400 K/m in mortar (1.4).

    Within it the gradient is uniform, and outside it a dipole is added. That field is held on the mortar's surface,
    25 mm from the centre.
    """
    for name, conductivity in {"steel": 50, "foam": 0.035}.items():
        yield from _inclusion("2d", "xy", name, conductivity)
        yield from _inclusion("axisymmetric", "rz", name, conductivity)
    yield from _inclusion("3d", "xyz", "steel", 50)
