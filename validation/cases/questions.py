"""Readings, fluids, turned axes, mirrors, events, controls, periodic states and thermal networks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erfc

import femheat as fh
from validation.exact.laminate import Joint, Laminate, Material, Ply
from validation.exact.layered import Flux, Held
from validation.exact.periodic import PeriodicWall
from validation.exact.talbot import invert
from validation.findings import FOUR_DIGITS, Curve, Finding, Value, pairs
from validation.registry import case
from validation.sources import CLOSED_FORM

THREE_DIGITS = 1e-3  # what the default mesh promises of a composite
SIGMA = 5.670374419e-8
STEEL, COPPER, SILICON = Material(15, 3.9e6), Material(390, 3.45e6), Material(130, 1.66e6)
DAY = 86400


def _wall(layers: dict[str, tuple[float, Material]], **keys: Any) -> fh.Problem:
    return fh.Problem(
        geometry=fh.Wall(layers=[fh.Layer(name, thickness) for name, (thickness, _) in layers.items()]),
        regions={
            name: fh.Region(conductivity=own.conductivity, heat_capacity=own.capacity)
            for name, (_, own) in layers.items()
        },
        **keys,
    )


@case(CLOSED_FORM, "T = 40 exp(x/L) sin(y/L)")
def flows_between_regions() -> Iterator[Finding]:
    """Three regions of one material meet in a T, within a harmonic field. Its conjugate gives each face's heat flow."""
    boxes = {"base": ([0, 0.3], [0, 0.1]), "west": ([0, 0.12], [0.1, 0.25]), "east": ([0.12, 0.3], [0.1, 0.25])}
    held = fh.Boundary(temperature="40 * exp(x/0.2) * sin(y/0.2)")
    result = fh.solve(
        fh.Problem(
            geometry=fh.Composite(model="2d", parts=[fh.Part(name, x=x, y=y) for name, (x, y) in boxes.items()]),
            regions=dict.fromkeys(boxes, fh.Region(conductivity=2.3)),
            boundaries=dict.fromkeys(("left", "right", "bottom", "top"), held),
            lines={"up": fh.Line(from_=[0.05, 0], to=[0.25, 0.25])},
        )
    )

    def stream(x: float, y: float) -> float:
        return float(2.3 * 40 * np.exp(x / 0.2) * np.cos(y / 0.2))

    exact = {
        ("base", "west"): stream(0, 0.1) - stream(0.12, 0.1),
        ("base", "east"): stream(0.12, 0.1) - stream(0.3, 0.1),
    }
    for (a, b), flow in (exact | {("west", "east"): stream(0.12, 0.25) - stream(0.12, 0.1)}).items():
        yield Value(f"from {a} into {b}, W/m", flow, result.interface_flow[a][b], THREE_DIGITS)
    line = result.lines["up"]
    profile = 40 * np.exp(line["x"] / 0.2) * np.sin(line["y"] / 0.2)
    yield Value.worst("along a line, °C", profile, line["temperature"], THREE_DIGITS, float(np.ptp(profile)))


@case(CLOSED_FORM, "the balance of the surface, and a parabola")
def flows_by_kind() -> Iterator[Finding]:
    """A heated slab is held at 150 °C on one face. The other takes a power, and loses by convection and radiation."""
    surface = fh.Boundary(
        power=400, convection=fh.Convection(h=12, ambient=20), radiation=fh.Radiation(emissivity=0.8, ambient=5)
    )
    result = fh.solve(
        fh.Problem(
            temperature_unit="C",
            geometry=fh.Wall(layers=[fh.Layer("slab", 0.1)]),
            regions={"slab": fh.Region(conductivity=1.3, source=6e4)},
            boundaries={"left": fh.Boundary(temperature=150), "right": surface},
            readings={"rise": "regions.slab.max - boundaries.right.mean"},
        )
    )

    def parts(skin: float) -> dict[str, float]:
        return {
            "flux": 400,
            "convection": 12 * (20 - skin),
            "radiation": 0.8 * SIGMA * (278.15**4 - (skin + 273.15) ** 4),
        }

    skin = brentq(lambda skin: 13 * (150 - skin) + 3000 + sum(parts(skin).values()), 0, 500)
    for kind, flow in parts(skin).items():
        yield Value(f"by {kind}, W/m²", flow, result.heat_flow_parts["right"][kind], FOUR_DIGITS)
    hottest = (3000 + 13 * (skin - 150)) / 6e4
    yield Value("where it is hottest, m", hottest, result.regions["slab"]["max_at"][0], FOUR_DIGITS, 0.1)
    yield Value("a formula of results, K", 150 + 6e4 * hottest**2 / 2.6 - skin, result.readings["rise"], FOUR_DIGITS)


@case(CLOSED_FORM, "a half-space under a pulse")
def flash() -> Iterator[Finding]:
    """A flash of 0.3 ms on steel, with outputs every 50 ms. The face peaks as it ends, and a point beneath later."""
    problem = _wall(
        {"steel": (np.inf, STEEL)},
        boundaries={"left": fh.Boundary(flux="2.6e7 if t < 3e-4 else 0")},
        probes={"beneath": [1e-4]},
        time=fh.Time(initial=25, end=1),
    )

    def rise(time: float, depth: float = 1e-4) -> float:
        z = depth / np.sqrt(4 * STEEL.diffusivity * time)
        return float(5.2e7 * np.sqrt(time) / STEEL.effusivity * (np.exp(-z * z) / np.sqrt(np.pi) - z * erfc(z)))

    result, face = fh.solve(problem), rise(3e-4, 0)
    assert result.peaks and result.energy
    beneath = minimize_scalar(
        lambda time: rise(time - 3e-4) - rise(time), bounds=(4e-4, 0.01), options={"xatol": 1e-10}
    )
    yield Value("the face's peak, °C", 25 + face, result.peaks["boundaries"]["left"]["max"], FOUR_DIGITS, face)
    yield Value("the peak beneath, °C", 25 - beneath.fun, result.peaks["probes"]["beneath"]["max"], FOUR_DIGITS, face)
    yield Value("its time, s", beneath.x, result.peaks["probes"]["beneath"]["max_time"], FOUR_DIGITS)
    yield Value("the energy that entered, J/m²", 7800, result.energy["by_boundary"]["left"], FOUR_DIGITS)


@case(CLOSED_FORM, "by Laplace inversion")
def tank() -> Iterator[Finding]:
    """A hot tank with a heater and a cold inflow cools against an endless wall, and settles against a thin one."""
    concrete, film = Material(1.5, 2e6), {"left": fh.Boundary(convection=fh.Convection(h=300, fluid="tank"))}
    fluid = fh.Fluid(heat_capacity=2e5, power=900, inflow=fh.Inflow(rate=25, temperature=10))
    keys = {"fluids": {"tank": fluid.replace(initial=90)}, "time": fh.Time(initial=20, end="3 h")}
    result = fh.solve(_wall({"wall": (np.inf, concrete)}, boundaries=film, **keys))
    assert result.times is not None

    def transform(s: complex) -> complex:
        return (2e5 * 70 + (900 - 25 * 10) / s) / (2e5 * s + 25 + 1 / (1 / 300 + 1 / (concrete.effusivity * s**0.5)))

    times = result.times[1:]
    exact = 20 + np.array([invert(transform, time) for time in times])
    yield Value.worst("the tank, °C", exact, result.fluids["tank"][1:], FOUR_DIGITS, 70)
    yield Curve("A tank", "water", ("time, s", "°C"), pairs(times, exact), pairs(times, result.fluids["tank"][1:]))
    steady = fh.solve(
        _wall(
            {"wall": (0.2, concrete)}, boundaries=film | {"right": fh.Boundary(temperature=20)}, fluids={"tank": fluid}
        )
    )
    yield Value("when steady, °C", 20 + 650 / (25 + 1 / (1 / 300 + 0.2 / 1.5)), steady.fluids["tank"], FOUR_DIGITS)


@case(CLOSED_FORM, "T = rᵐ cos φ, and T = rᵐ cos θ")
def turned_axes() -> Iterator[Finding]:
    """A wound ring and a layered shell, held at a first harmonic. Then m² = λ_φ/λ_r, and m (m + 1) = 2 λ_θ/λ_r."""
    layer = fh.Layer("wound", 0.03)
    for axes, shape, power, held, probe in (
        ("cylindrical", fh.Cylinder(model="2d", inner_radius=0.02, layers=[layer]), 3, "x * (x^2 + y^2)", [0.04, 0]),
        (
            "spherical",
            fh.Sphere(model="axisymmetric", inner_radius=0.02, layers=[layer]),
            3,
            "z * (r^2 + z^2)",
            [0, 0.04],
        ),
    ):
        across = 0.4 * (power**2 if axes == "cylindrical" else power * (power + 1) / 2)
        problem = fh.Problem(
            geometry=shape,
            regions={"wound": fh.Region(conductivity=[0.4, across, across], axes=axes)},
            boundaries=dict.fromkeys(("inner", "outer"), fh.Boundary(temperature=f"50 * {held} / 0.05^3")),
            probes={"within": probe},
        )
        yield Value(f"{axes}, °C", 50 * 0.8**power, fh.solve(problem).probes["within"], FOUR_DIGITS, 100)


@case(CLOSED_FORM, "crossed strings, and endless grey plates")
def mirrors() -> Iterator[Finding]:
    """Half of two strips that face each other, with one mirror; and with two, a piece of two endless plates."""
    parts = [fh.Part("hot", x=[0, 0.5], y=[0, 0.01]), fh.Part("cold", x=[0, 0.5], y=[1.01, 1.02])]
    faces = {"a": fh.Boundary(on=[fh.Place(y=0.01)]), "b": fh.Boundary(on=[fh.Place(y=1.01)])}
    problem = fh.Problem(
        temperature_unit="K",
        geometry=fh.Composite(model="2d", parts=parts),
        regions=dict.fromkeys(("hot", "cold"), fh.Region(conductivity=1e7)),
        boundaries=faces | {"bottom": fh.Boundary(temperature=1000), "top": fh.Boundary(temperature=300)},
        mesh=fh.MeshSettings(size=0.05),
    )
    one = fh.Enclosure(surfaces={"a": 1, "b": 1}, ambient=0, mirrors=[fh.Place(x=0)])
    exact = 0.5 * SIGMA * ((np.sqrt(2) - 1) * 1000**4 - 300**4)
    yield Value("one mirror, W/m", exact, fh.solve(problem.replace(enclosures=[one])).heat_flow["b"], THREE_DIGITS)
    two = fh.Enclosure(surfaces={"a": 0.7, "b": 0.4}, mirrors=[fh.Place(x=0), fh.Place(x=0.5)])
    exact = 0.5 * SIGMA * (1000**4 - 300**4) / (1 / 0.7 + 1 / 0.4 - 1)
    yield Value("two mirrors, W/m", exact, fh.solve(problem.replace(enclosures=[two])).heat_flow["b"], FOUR_DIGITS)


@case(CLOSED_FORM, "the series for a ball")
def until() -> Iterator[Finding]:
    """A ball in boiling water is taken out into ice water when its core reaches 70 °C. The core goes on rising."""
    egg, modes = Material(0.55, 3.6e6), np.arange(1, 400)
    problem = fh.Problem(
        geometry=fh.Sphere(layers=[fh.Layer("egg", 0.0275)]),
        regions={"egg": fh.Region(conductivity=egg.conductivity, heat_capacity=egg.capacity)},
        probes={"core": [0]},
        events={"cooked": "probes.core > 70"},
        time=fh.Time(initial=4),
        stages=[
            fh.Stage(end=3000, until="cooked", boundaries={"outer": fh.Boundary(temperature=100)}),
            fh.Stage(end=3600, boundaries={"outer": fh.Boundary(temperature=0)}),
        ],
    )

    def response(time: float) -> float:
        return float(1 + 2 * np.sum((-1.0) ** modes * np.exp(-egg.diffusivity * (np.pi * modes / 0.0275) ** 2 * time)))

    cooked, result = brentq(lambda time: 4 + 96 * response(time) - 70, 100, 3000), fh.solve(problem)
    assert result.peaks
    hottest = minimize_scalar(lambda time: 100 * response(time) - 96 * response(cooked + time) - 4, bounds=(10, 1000))
    yield Value("the event, s", cooked, result.events["cooked"], 2 * FOUR_DIGITS)
    yield Value("the core's peak after it, °C", -hottest.fun, result.peaks["probes"]["core"]["max"], FOUR_DIGITS, 100)


@case(CLOSED_FORM, "a sum of step responses")
def thermostat() -> Iterator[Finding]:
    """A steel plate is heated on one face, and its thermostat sits inside. The lag carries it beyond the band."""
    waves = (np.arange(2000) + 0.5) * np.pi / 0.03

    def step(time: float) -> float:
        decayed = np.cos(waves * 0.015) / waves**2 * np.exp(-STEEL.diffusivity * waves**2 * time)
        return float(6e4 / STEEL.conductivity * (0.015 - 2 / 0.03 * decayed.sum()))

    def inside(time: float, switches: list[float]) -> float:
        return 20 + float(sum((-1) ** count * step(time - at) for count, at in enumerate(switches) if time > at))

    switches = [0.0]
    while switches[-1] < 600:
        level, sign = (52, 1) if len(switches) % 2 else (48, -1)
        time = switches[-1] + 1
        while sign * (inside(time, switches) - level) < 0:
            time += 1
        switches.append(brentq(lambda at, level: inside(at, switches) - level, time - 1, time, (level,)))
    problem = _wall(
        {"plate": (0.03, STEEL)},
        boundaries={"left": fh.Boundary(flux="6e4 * heater"), "right": fh.Boundary(temperature=20)},
        probes={"sensor": [0.015]},
        controls={"heater": fh.Control(sensor="sensor", on_below=48, off_above=52)},
        time=fh.Time(initial=20, end=600, every=10),
    )
    result = fh.solve(problem)
    assert result.times is not None and result.energy
    exact = [inside(time, switches) for time in result.times]
    yield Value.worst("the sensor, °C", exact, result.probes["sensor"], FOUR_DIGITS, 100)
    heating = np.diff(np.minimum(switches, 600))[::2].sum()
    yield Value("the heater's energy, J/m²", 6e4 * heating, result.energy["by_boundary"]["left"], FOUR_DIGITS)
    yield Curve(
        "A thermostat",
        "sensor",
        ("time, s", "°C"),
        pairs(result.times, exact),
        pairs(result.times, result.probes["sensor"]),
    )


@case(CLOSED_FORM, "the closed loop's two poles")
def pi_controller() -> Iterator[Finding]:
    """A well-mixed bath behind a thin wall follows a step in its setpoint, within the limits of its heater."""
    foil = Material(200, 1e3)  # it stores a ten-millionth of what the bath does
    problem = _wall(
        {"foil": (1e-4, foil)},
        boundaries={
            "left": fh.Boundary(convection=fh.Convection(h=2000, fluid="bath")),
            "right": fh.Boundary(temperature=20),
        },
        fluids={"bath": fh.Fluid(heat_capacity=1e6, power="5e4 * heater")},
        controls={"heater": fh.Control(sensor="bath", setpoint=24, gain=0.2, integral_time=900)},
        time=fh.Time(initial=20, end=3000),
    )
    result, loss = fh.solve(problem), 1 / (1 / 2000 + 1e-4 / 200)
    assert result.times is not None
    poles = np.roots([1e6, loss + 1e4, 1e4 / 900])
    residues = 4e4 * (poles + 1 / 900) / (1e6 * poles * (poles - poles[::-1]))
    exact = 24 + (residues @ np.exp(np.outer(poles, result.times))).real
    yield Value.worst("the bath, °C", exact, result.fluids["bath"], FOUR_DIGITS, 4)


@case(CLOSED_FORM, "the transfer matrix")
def periodic_state() -> Iterator[Finding]:
    """A wall of 0.6 m, which would take weeks to settle, under a daily swing outside."""
    wall = PeriodicWall(thickness=0.6, conductivity=1.8, capacity=2.4e6, inside=0.13, outside=0.04)
    outside = fh.Convection(resistance=wall.outside, ambient=f"5 + 10*cos(2*pi*t/{DAY})")
    sides = {
        "left": fh.Boundary(convection=fh.Convection(resistance=wall.inside, ambient=20)),
        "right": fh.Boundary(convection=outside),
    }
    layers = {"wall": (wall.thickness, Material(wall.conductivity, wall.capacity))}
    result = fh.solve(_wall(layers, boundaries=sides, time=fh.Time(initial="periodic", end=DAY)))
    assert result.times is not None and result.energy
    exact = 15 * wall.u_value + (10 * wall.inflows(1 / DAY)[1] * np.exp(2j * np.pi * result.times / DAY)).real
    yield Value.worst("the flux inside, W/m²", exact, result.heat_flow["left"], FOUR_DIGITS, float(exact.max()))
    yield Value("the loss in a day, J/m²", 15 * wall.u_value * DAY, result.energy["by_boundary"]["left"], FOUR_DIGITS)


@case(CLOSED_FORM, "a laminate, by Laplace inversion")
def impedance() -> Iterator[Finding]:
    """A die is soldered to copper on a cold plate. Its Foster network follows the exact Zth to 1 % over six decades."""
    problem = _wall(
        {"die": (3e-4, SILICON), "base": (3e-3, COPPER)},
        parameters={"P": 1e6},
        contacts=[fh.Contact(between=["die", "base"], resistance=2e-6)],
        boundaries={"left": fh.Boundary(power="P"), "right": fh.Boundary(temperature=25)},
        probes={"junction": [0]},
        reduce=fh.Reduce(impedance=fh.Impedance(input="P", output="probes.junction")),
    )
    foster = fh.reduce(problem).foster
    assert foster
    stack = Laminate(
        [0, 3e-4, 3.3e-3], [Ply("die", SILICON, 0), Ply("base", COPPER, 0)], [Joint(resistance=2e-6)], Flux(1), Held(0)
    )
    times = np.geomspace(3e-7, 0.3, 43)
    exact = np.array([stack.temperature(0, time, 0) for time in times])
    network = -np.expm1(-times[:, None] / foster["time_constants"]) @ foster["resistances"]
    yield Value.worst("the network over the exact curve", np.ones(len(times)), network / exact, 0.01, 1)
    axes = "log₁₀ of the time in s", "log₁₀ of Zth in m²K/W"
    yield Curve(
        "A thermal impedance",
        "junction",
        axes,
        pairs(np.log10(times), np.log10(exact)),
        pairs(np.log10(times), np.log10(network)),
    )
