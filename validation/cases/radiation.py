"""Published benchmarks of radiation to an ambient, on the default mesh with the default steps."""

from collections.abc import Iterator, Sequence

import numpy as np

import femheat as fh
from validation.exact.radiation import radiating_face
from validation.findings import FOUR_DIGITS, Curve, Finding, Value, pairs
from validation.registry import case
from validation.sources import NAFEMS_FEENOX, SFPE

FIRE = "345 * log10(8*t/60 + 1)"  # the rise of the standard fire


def _exposed(h: float, emissivity: float, gas: str) -> fh.Boundary:
    return fh.Boundary(
        convection=fh.Convection(h=h, ambient=gas), radiation=fh.Radiation(emissivity=emissivity, ambient=gas)
    )


def _history(
    figure: str, place: str, times: Sequence[int], published: Sequence[float], found: Sequence[float]
) -> Iterator[Finding]:
    minutes = np.divide(times, 60)
    for minute, reference, value in zip(minutes, published, found, strict=True):
        yield Value(f"published {place} at {minute:g} min, °C", reference, float(value), 1, 1)
    yield Curve(figure, place, ("t, min", "T, °C"), pairs(minutes, published), pairs(minutes, found))


@case(NAFEMS_FEENOX, "T2")
def nafems_t2() -> Iterator[Finding]:
    """A bar of 0.1 m with λ = 55.6 W/mK is held at 1000 K. Its far end radiates to 300 K with ε = 0.98: 927 K."""
    problem = fh.Problem(
        temperature_unit="K",
        geometry=fh.Wall(layers=[fh.Layer("bar", 0.1)]),
        regions={"bar": fh.Region(conductivity=55.6)},
        boundaries={
            "left": fh.Boundary(temperature=1000),
            "right": fh.Boundary(radiation=fh.Radiation(emissivity=0.98, ambient=300)),
        },
    )
    result, resistance = fh.solve(problem), 0.1 / 55.6
    exact = radiating_face(1000, resistance, 0.98, 300)
    yield Value("published temperature, K", 927, result.at([0.1]), 0.5, 1)
    yield Value("exact temperature, K", exact, result.at([0.1]), FOUR_DIGITS, 1000 - exact)
    yield Value("exact heat flow, W/m²", (1000 - exact) / resistance, result.heat_flow["left"], FOUR_DIGITS)


@case(SFPE, "case 1")
def sfpe_1() -> Iterator[Finding]:
    """A metal plate of 40 mm starts at 20 °C, with the standard fire on both faces: h = 25 W/m²K and ε = 0.7.

    The published temperatures are held to 1 K.
    """
    times = range(300, 1801, 300)
    problem = fh.Problem(
        temperature_unit="C",
        geometry=fh.Wall(layers=[fh.Layer("plate", 0.04)]),
        regions={"plate": fh.Region(conductivity=500, density=7850, specific_heat=520)},
        boundaries=dict.fromkeys(("left", "right"), _exposed(25, 0.7, f"20 + {FIRE}")),
        time=fh.Time(end=times[-1], outputs=list(times), initial=20),
    )
    published = [97.8, 234.4, 390.2, 539.7, 662.9, 751.9]
    yield from _history("SFPE 1", "mean", times, published, fh.solve(problem).regions["plate"]["mean"])


@case(SFPE, "case 8")
def sfpe_8() -> Iterator[Finding]:
    """A concrete column, 0.2 m square, starts at 0 °C in the standard fire: h = 10 W/m²K and ε = 0.8.

    Its conductivity falls from 1.5 to 0.5 W/mK as it heats. By symmetry a quarter is solved. The published
    temperatures are held to 1 K.
    """
    times = range(1800, 10801, 1800)
    conductivity = fh.Table(T=[0, 200, 1000], value=[1.5, 0.7, 0.5])
    problem = fh.Problem(
        temperature_unit="C",
        geometry=fh.Wall(model="2d", height=0.1, layers=[fh.Layer("concrete", 0.1)]),
        regions={"concrete": fh.Region(conductivity=conductivity, density=2400, specific_heat=1000)},
        boundaries=dict.fromkeys(("right", "top"), _exposed(10, 0.8, FIRE)),
        time=fh.Time(end=times[-1], outputs=list(times), initial=0),
    )
    result = fh.solve(problem)
    for place, point, published in (
        ("centre", [0, 0], [18, 99, 190, 300, 411, 512]),
        ("mid-edge", [0.1, 0], [743, 884, 958, 1008, 1046, 1077]),
        ("corner", [0.1, 0.1], [815, 923, 985, 1028, 1062, 1089]),
    ):
        yield from _history("SFPE 8", place, times, published, result.at(point))
