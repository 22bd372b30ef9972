"""Elasticities, ε(Y, X) = (∂Y/∂X)(X/Y): Elezaj's reading of one, and every kind of parameter against a closed form."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

import femheat as fh
from validation.exact import parametric
from validation.exact.linear_conductivity import LinearWall
from validation.findings import FOUR_DIGITS, Curve, Finding, Misprint, Value, pairs
from validation.registry import case
from validation.sources import CLOSED_FORM, ELEZAJ

WALL = LinearWall(conductivity=0.77, b=0.340306, surface=100, flux=1700)
DEPTH, READING = 0.4, -0.5  # the paper's ε(T, x), and where it reads it
PIPE = {
    "bore": 0.05,
    "lining": 0.02,
    "shell": 0.03,
    "k1": 1.1,
    "k2": 0.16,
    "hot": 650.0,
    "ratio": 0.9,
    "gap": 0.004,
    "h": 12.0,
    "air": 293.0,
}
FIN = {"length": 0.04, "k": 16.0, "source": 2e5, "loss": 2.5e4, "air": 20.0, "base": 95.0, "flux": 4e3}
SLOPED = {"thickness": 0.12, "k": 0.84, "b": 7e-4, "hot": 900.0, "cold": 80.0}
BALL = {"radius": 0.03, "k": 2.5, "power": 120.0, "emissivity": 0.8, "walls": 500.0}
SLAB = {"thickness": 0.1, "k": 45.0, "density": 7850.0, "c": 480.0, "faces": 20.0, "peak": 300.0}


def _elasticity(result: fh.Result, reading: str) -> Mapping[str, Any]:
    assert result.elasticity
    return (result.elasticity["probes"] | result.elasticity["heat_flow"])[reading]


def _paper_wall(right: fh.Boundary, **parameters: float) -> fh.Result:
    problem = fh.Problem(
        parameters=parameters,
        geometry=fh.Wall(layers=[fh.Layer("wall", DEPTH)]),
        # The default mesh promises four digits of the temperature, but not of its slope.
        mesh=fh.MeshSettings(size=DEPTH / 200),
        regions={"wall": fh.Region(conductivity=f"{WALL.conductivity} * (1 + {WALL.b}*T)")},
        boundaries={"left": fh.Boundary(temperature=WALL.surface), "right": right},
        probes={"face": [DEPTH]},
    )
    return fh.solve(problem, sensitivity=bool(parameters))


@case(ELEZAJ, "(30) and Figure 3")
def figure_3() -> Iterator[Finding]:
    """ε(T, x) across a wall with λ = 0.77 (1 + bT) W/mK that carries 1700 W/m² from a face at 100 °C.

    The paper reads −0.5 at x = 0.4 m and gives no b. It is taken as 0.340306 /K, for which its (28), once corrected,
    gives that reading.
    """
    result, x = _paper_wall(fh.Boundary(flux=-WALL.flux)), np.linspace(0, DEPTH, 161)
    temperature = WALL.temperature(x)
    exact = -WALL.flux / (WALL.conductivity * (1 + WALL.b * temperature)) * x / temperature
    found = result.elasticity_field("x", at=x[:, None])
    yield Value(f"ε(T, x) at x = {DEPTH} m", READING, result.elasticity_field("x", at=[DEPTH]), FOUR_DIGITS)
    yield Value.worst("worst ε(T, x) across the wall", exact, found, FOUR_DIGITS, READING)
    yield Curve("Elezaj, Figure 3", f"b = {WALL.b}", ("x, m", "ε(T, x)"), pairs(x, exact), pairs(x[::8], found[::8]))


@case(ELEZAJ, "(30)")
def equation_30_misprint() -> Iterator[Finding]:
    """Reciprocal elasticities multiply to 1. As printed, (30) has them add up to 1.

    The wall of Figure 3 is solved twice. With its flux q = 1700 W/m² given, the cold face has an ε(T, q). With that
    face held at the exact 70.59 °C, the flux has an ε(q, T). As q and x enter (28) only as their product, ε(T, q) is
    the paper's −0.5.
    """
    driven = _paper_wall(fh.Boundary(flux="-q"), q=WALL.flux)
    held = _paper_wall(fh.Boundary(temperature="cold"), cold=float(WALL.temperature(DEPTH)))
    forward, backward = _elasticity(driven, "face")["q"], _elasticity(held, "left")["cold"]
    yield Value("ε(T, q)", READING, forward, FOUR_DIGITS)
    yield Value("ε(T, q) · ε(q, T)", 1, forward * backward, FOUR_DIGITS)
    yield Misprint(
        "ε(q, T)",
        1 / READING,
        backward,
        FOUR_DIGITS,
        printed="ε(Y, X) + ε(X, Y) = 1",
        corrected="ε(Y, X) · ε(X, Y) = 1",
        printed_value=1 - READING,
    )


def _compare(
    result: fh.Result,
    form: Callable[..., parametric.Readings],
    values: Mapping[str, float],
    label: str = "",
    output: int | None = None,
) -> Iterator[Finding]:
    """Every reading by every parameter, each to four digits of its own size."""
    for reading, row in parametric.elasticities(form, values).items():
        kind = "T" if reading in result.probes else "Q"
        for name, exact in row.items():
            found = _elasticity(result, reading)[name]
            # One that vanishes has no digits of its own, and is measured against 1.
            scale = None if abs(exact) > 1e-12 else 1.0
            quantity = f"{label}ε({kind} {reading}, {name})"
            yield Value(quantity, exact, found if output is None else float(found[output]), FOUR_DIGITS, scale)


@case(CLOSED_FORM, "resistances in series")
def lined_pipe() -> Iterator[Finding]:
    """A pipe's heat flow and skin temperature by its radius, layers, contact, held temperature, h and ambient.

    The bore, of radius 50 mm, is at 650 K. 20 mm of λ = 1.1 W/mK meet 30 mm of 0.16 W/mK in a contact with a ratio of
    0.9 and a resistance of 0.004 m²K/W. Outside, h = 12 W/m²K to air at 293 K.
    """
    layers = [fh.Layer("refractory", "lining"), fh.Layer("insulation", "shell")]
    skin = "bore + lining + shell"
    sections: list[tuple[dict[str, Any], list[str | float]]] = [
        ({"model": "1d"}, [skin]),
        ({"model": "2d"}, [skin, 0]),
        ({"model": "axisymmetric", "length": 0.06}, [skin, 0.025]),
    ]
    for keys, probe in sections:
        problem = fh.Problem(
            temperature_unit="K",
            parameters=PIPE,
            geometry=fh.Cylinder(inner_radius="bore", layers=layers, **keys),
            # Four digits of an elasticity as small as 0.01 are more than the default mesh promises.
            mesh=fh.MeshSettings(size=0.003),
            regions={"refractory": fh.Region(conductivity="k1"), "insulation": fh.Region(conductivity="k2")},
            contacts=[fh.Contact(between=["refractory", "insulation"], ratio="ratio", resistance="gap")],
            boundaries={
                "inner": fh.Boundary(temperature="hot"),
                "outer": fh.Boundary(convection=fh.Convection(h="h", ambient="air")),
            },
            probes={"skin": probe},
        )
        yield from _compare(fh.solve(problem, sensitivity=True), parametric.lined_pipe, PIPE, f"{keys['model']}: ")


@case(CLOSED_FORM, "T = a + b cosh mx + c sinh mx")
def heated_fin() -> Iterator[Finding]:
    """A fin's base flow and tip temperature by its length, conductivity, source, loss, ambient, base and flux.

    It is 40 mm long, with λ = 16 W/mK and its base at 95 °C. It releases 200 kW/m³, loses 25 kW/m³K to air at 20 °C,
    and takes in 4 kW/m² at its tip.
    """
    problem = fh.Problem(
        parameters=FIN,
        geometry=fh.Wall(layers=[fh.Layer("fin", "length")]),
        regions={"fin": fh.Region(conductivity="k", source="source", loss=fh.Loss(coefficient="loss", ambient="air"))},
        boundaries={"left": fh.Boundary(temperature="base"), "right": fh.Boundary(flux="flux")},
        probes={"tip": ["length"]},
    )
    yield from _compare(fh.solve(problem, sensitivity=True), parametric.fin, FIN)


@case(ELEZAJ, "(28) and (30)")
def conductivity_slope() -> Iterator[Finding]:
    """0.12 m of firebrick, λ = 0.84 (1 + 0.0007 T) W/mK, between 900 and 80 °C, by its slope b and the rest."""
    problem = fh.Problem(
        parameters=SLOPED,
        geometry=fh.Wall(layers=[fh.Layer("brick", "thickness")]),
        regions={"brick": fh.Region(conductivity="k * (1 + b*T)")},
        boundaries={"left": fh.Boundary(temperature="hot"), "right": fh.Boundary(temperature="cold")},
        probes={"middle": ["thickness / 2"]},
    )
    yield from _compare(fh.solve(problem, sensitivity=True), parametric.sloped_wall, SLOPED)


@case(CLOSED_FORM, "P = εσA (T⁴ − T₀⁴)")
def radiating_ball() -> Iterator[Finding]:
    """The centre of a glowing ball by its radius, conductivity, power, emissivity and surroundings.

    It has a radius of 30 mm and λ = 2.5 W/mK, releases 120 W, and radiates with an emissivity of 0.8 to walls at 500 K.
    """
    for model, centre in (("1d", [0.0]), ("axisymmetric", [0.0, 0.0])):
        keys: dict[str, Any] = {"model": model}
        problem = fh.Problem(
            temperature_unit="K",
            parameters=BALL,
            geometry=fh.Sphere(layers=[fh.Layer("ceramic", "radius")], **keys),
            regions={"ceramic": fh.Region(conductivity="k", power="power")},
            boundaries={"outer": fh.Boundary(radiation=fh.Radiation(emissivity="emissivity", ambient="walls"))},
            probes={"centre": centre},
        )
        yield from _compare(fh.solve(problem, sensitivity=True), parametric.glowing_ball, BALL, f"{model}: ")


@case(CLOSED_FORM, "T = exp(−aπ²t/d²) sin(πx/d)")
def cooling_slab() -> Iterator[Finding]:
    """A cooling slab's flow and middle by its density, specific heat and the rest, after 40 and 150 s.

    It is 0.1 m of steel, with λ = 45 W/mK, 7850 kg/m³ and 480 J/kgK. Its faces are at 20 °C, and it starts as half a
    sine wave 300 K above them.
    """
    times = [40.0, 150.0]
    problem = fh.Problem(
        parameters=SLAB,
        geometry=fh.Wall(layers=[fh.Layer("steel", "thickness")]),
        regions={"steel": fh.Region(conductivity="k", density="density", specific_heat="c")},
        boundaries={side: fh.Boundary(temperature="faces") for side in ("left", "right")},
        # The steps' errors add up, and are of the whole range: four digits of a decayed excess need them far smaller.
        time=fh.Time(end=times[-1], outputs=times, initial="faces + peak * sin(pi*x/thickness)", tolerance=1e-7),
        probes={"middle": ["thickness / 2"]},
    )
    result = fh.solve(problem, sensitivity=True)
    for output, t in enumerate(times):
        yield from _compare(result, partial(parametric.cooling_slab, t), SLAB, f"{t:g} s: ", output)


@case(CLOSED_FORM, "r = λ/h and 2λ/h")
def critical_radius() -> Iterator[Finding]:
    """Insulation raises the heat loss until its radius is λ/h on a cylinder, and 2λ/h on a sphere.

    A core of radius 4 mm at 70 °C is covered with λ = 0.17 W/mK, and h = 9 W/m²K to air at 20 °C. The critical radius
    is found as the root of ε(Q, radius).
    """
    core, conductivity, h = 0.004, 0.17, 9.0

    def elasticity(radius: float, shape: Any) -> float:
        problem = fh.Problem(
            parameters={"radius": radius},
            geometry=shape(inner_radius=core, layers=[fh.Layer("cover", f"radius - {core}")]),
            regions={"cover": fh.Region(conductivity=conductivity)},
            boundaries={
                "inner": fh.Boundary(temperature=70),
                "outer": fh.Boundary(convection=fh.Convection(h=h, ambient=20)),
            },
        )
        return float(_elasticity(fh.solve(problem, sensitivity=True), "inner")["radius"])

    for shape, factor in ((fh.Cylinder, 1), (fh.Sphere, 2)):
        found = brentq(elasticity, 2 * core, 20 * core, (shape,), xtol=1e-9)
        yield Value(f"{shape.__name__.lower()}: critical radius, m", factor * conductivity / h, found, FOUR_DIGITS)
