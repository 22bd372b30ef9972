"""Published steady benchmarks. Each is a case file in validation/case_files, which `femheat run` takes as it is.

The problems and their figures come from public restatements, and agreeing with those certifies nothing.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import femheat as fh
from validation.cases._known import UNDERSTATEMENT
from validation.exact.steady_fields import warm_edge
from validation.findings import FOUR_DIGITS, Bound, Curve, Finding, Value, pairs
from validation.registry import case
from validation.sources import ASTM_C680, BESTEST, ISO_10211, NAFEMS_FEENOX, NAFEMS_SHOWCASE

ISO_KELVIN = 0.1
ISO_FLOW = 0.01
_BTU_PER_HOUR, _FOOT = 1055.05585262 / 3600, 0.3048  # in watts, and in metres
ROOF_POINTS = {"A": 7.1, "B": 0.8, "C": 7.9, "D": 6.3, "E": 0.8, "F": 16.4, "G": 16.3, "H": 16.8, "I": 18.3}
# Rows from y = 1/8 m up, and columns from x = 1/8 m.
COLUMN = [
    [0.3, 0.6, 0.8, 0.9],
    [0.7, 1.4, 1.8, 1.9],
    [1.3, 2.3, 3.0, 3.2],
    [2.0, 3.6, 4.7, 5.0],
    [3.2, 5.6, 7.0, 7.5],
    [5.3, 8.6, 10.3, 10.8],
    [9.7, 13.4, 14.7, 15.1],
]


def published_case(name: str) -> fh.Problem:
    return fh.load(Path(__file__).parents[1] / "case_files" / f"{name}.toml")


def _run(name: str, **parameters: float) -> fh.Result:
    problem = published_case(name)
    return fh.solve(problem.replace(parameters={**problem.parameters, **parameters}))


def _rounded(result: fh.Result, published: float, last_digit: float) -> Value:
    """NAFEMS states no tolerance, so allow for its rounding and for four digits of the range."""
    tolerance = last_digit / 2 + FOUR_DIGITS * float(np.ptp(result.temperature))
    return Value("published temperature", published, result.probes["target"], tolerance, 1)


@case(NAFEMS_FEENOX, "T4")
def nafems_t4() -> Iterator[Finding]:
    """A plate of 0.6 by 1 m, λ = 52 W/mK, is held at 100 °C along y = 0 and insulated along x = 0.

    The other edges have h = 750 W/m²K to 0 °C. At x = 0.6 m and y = 0.2 m it is at 18.3 °C.
    """
    yield _rounded(_run("nafems-t4"), 18.3, 0.1)


@case(NAFEMS_SHOWCASE, "the hollow cylinder")
def nafems_hollow_cylinder() -> Iterator[Finding]:
    """A tube with radii 20 and 100 mm, 140 mm long, λ = 52 W/mK, takes 500 kW/m² in the middle 60 mm of its bore.

    Its ends and outside are at 273.15 K. At r = z = 40 mm it is at 332.97 K.
    """
    result = _run("nafems-hollow-cylinder")
    yield _rounded(result, 332.97, 0.01)
    leaving = -sum(result.heat_flow[face] for face in ("outer", "bottom", "top"))
    yield Value("heat leaving the held faces, W", 5e5 * 2 * math.pi * 0.02 * 0.06, leaving, FOUR_DIGITS)


@case(ISO_10211, "case 1")
def iso_10211_1() -> Iterator[Finding]:
    """Half of a square column of 1 m, with one face at 20 °C and the others at 0 °C: 28 temperatures, to 0.1 K."""
    result = _run("iso-10211-1")
    points = np.array([(x, y) for y in range(1, 8) for x in range(1, 5)]) / 8
    found = result.at(points)
    yield Value.worst("published: worst of 28 temperatures, °C", np.ravel(COLUMN), found, ISO_KELVIN, 1)
    yield Value.worst("series: worst of 28 temperatures", 20 * warm_edge(points, 1), found, FOUR_DIGITS, 20)
    y = np.linspace(0, 0.95, 96)
    for column in (0, 3):
        x = points[column, 0]
        line = pairs(y, 20 * warm_edge(np.column_stack([np.full_like(y, x), y]), 1))
        computed = pairs(points[column::4, 1], found[column::4])
        yield Curve("ISO 10211, case 1", f"x = {x:g} m", ("y, m", "T, °C"), line, computed)


@case(ISO_10211, "case 2")
def iso_10211_2() -> Iterator[Finding]:
    """An aluminium profile of 1.5 mm and a wooden batten bridge 40 mm of insulation under 6 mm of concrete.

    The section is 500 mm wide, between 20 °C through 0.11 m²K/W and 0 °C through 0.06 m²K/W. Nine temperatures are held
    to 0.1 K, and the heat flow to 1 %.
    """
    result = _run("iso-10211-2")
    for probe, value in ROOF_POINTS.items():
        yield Value(f"point {probe}, °C", value, result.probes[probe], ISO_KELVIN, 1)
    yield Value("heat flow, W/m", 9.5, result.heat_flow["bottom"], ISO_FLOW)


@case(ISO_10211, "case 3")
def iso_10211_3() -> Iterator[Finding]:
    """The corner of two storeys, whose floor slab runs through 50 mm of insulation to form a balcony.

    The rooms are at 20 and 15 °C through 0.2 m²K/W, and the outside at 0 °C through 0.05 m²K/W. Temperatures are held
    to 0.1 K, and heat flows to 1 %.
    """
    result = _run("iso-10211-3")
    for face, value in {"lower_room": 46.09, "upper_room": 13.89, "outside": -59.98}.items():
        yield Value(f"heat flow from {face}, W", value, result.heat_flow[face], ISO_FLOW)
    for face, value in {"lower_room": 11.32, "upper_room": 11.11}.items():
        yield Value(f"coldest point of {face}, °C", value, result.boundaries[face]["min"], ISO_KELVIN, 1)


@case(ISO_10211, "case 4")
def iso_10211_4() -> Iterator[Finding]:
    """An iron bar of 100 by 50 mm, λ = 50 W/mK, pierces 1 m² of insulation, 0.2 m thick with λ = 0.1 W/mK.

    It stands 0.4 m into a room at 1 °C. The outside is at 0 °C, and both have 0.1 m²K/W. The temperature is held to
    0.005 K, and the heat flow to 1 %.
    """
    result = _run("iso-10211-4")
    yield Value("heat flow, W", 0.540, result.heat_flow["inside"], ISO_FLOW)
    yield Value("warmest outer point, °C", 0.805, result.boundaries["outside"]["max"], 0.005, 1)


@case(BESTEST, "GC60b and GC65b")
def bestest_slab() -> Iterator[Finding]:
    """A floor of 12 by 12 m lies flush with soil of λ = 1.9 W/mK, within an insulated band of 0.24 m.

    The soil reaches 15 m further, and 15 m down to 10 °C. The floor has h = 7.95 W/m²K to 30 °C, and the open ground
    100 (GC60b) or 11.95 W/m²K (GC65b) to 10 °C. The loss must lie among those of TRNSYS, Fluent and MATLAB. A
    solution that is exact in depth, and of order 5 on the surface, gives it to six digits.
    """
    slabs = {"GC60b": (100, (2113, 2104, 2128), 2125.34), "GC65b": (11.95, (1994, 1991, 2004), 2001.14)}
    for name, (h, published, converged) in slabs.items():
        result = _run("bestest-gc65b", outside=h)
        assert result.error
        loss, estimate = 4 * result.heat_flow["floor"], 4 * result.error["heat_flow"]["floor"]
        middle, half = (max(published) + min(published)) / 2, (max(published) - min(published)) / 2
        yield Value(f"{name}: loss among the three programs', W", middle, loss, half, 1)
        yield Value(f"{name}: loss, W", converged, loss, 1e-3)
        yield Bound(f"{name}: true error over its estimate", abs(loss - converged) / estimate, UNDERSTATEMENT)


def _lagging(label: str, result: fh.Result, face: str, loss: float, unit: float, surface: float) -> Iterator[Finding]:
    """The `unit` of the loss is given in SI. Each figure may be off by its rounding, and by four digits."""
    found, span = -result.heat_flow[face] / unit, 1.8 * float(np.ptp(result.temperature))
    yield Value(f"{label}: loss", loss, found, 0.005 + FOUR_DIGITS * loss, 1)
    fahrenheit = 32 + 1.8 * result.boundaries[face]["mean"]
    yield Value(f"{label}: surface, °F", surface, fahrenheit, 0.005 + FOUR_DIGITS * span, 1)


@case(ASTM_C680, "the flat sample")
def astm_c680_flat() -> Iterator[Finding]:
    """4 in of insulation on a face at 450 °F, with h = 6 Btu/(h·ft²·°F) to air at 10 °F.

    At F degrees Fahrenheit, λ = exp(−1.62 + 0.00213 F) Btu·in/(h·ft²·°F). The loss is in Btu/(h·ft²).
    """
    yield from _lagging("4 in", _run("astm-c680-flat"), "right", 36.54, _BTU_PER_HOUR / _FOOT**2, 16.09)


@case(ASTM_C680, "the pipe samples")
def astm_c680_pipe() -> Iterator[Finding]:
    """2 or 2.5 in of insulation on a pipe of 3.5 in at 800 °F, with h = 1.76 Btu/(h·ft²·°F) to air at 80 °F.

    At F degrees Fahrenheit, λ = 0.400 + 0.105e-3 F + 0.286e-6 F² Btu·in/(h·ft²·°F). The loss is in Btu/(h·ft).
    """
    for inches, loss, surface in ((2, 234.80, 147.95), (2.5, 205.52, 132.47)):
        result = _run("astm-c680-pipe", lagging=inches * _FOOT / 12)
        yield from _lagging(f"{inches} in", result, "outer", loss, _BTU_PER_HOUR / _FOOT, surface)
