"""The results of [building], on the standards' own examples, and a section that comes from a drawing."""

import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import ezdxf
import numpy as np

import femheat as fh
from validation.cases.periodic import DAILY, WALL
from validation.cases.steady_benchmarks import ISO_FLOW, ISO_KELVIN, ROOF_POINTS, published_case
from validation.findings import FOUR_DIGITS, Finding, Value
from validation.registry import case
from validation.sources import ISO_10211, ISO_13786

_ROOF_U = 1 / (0.11 + 0.0015 / 230 + 0.04 / 0.029 + 0.006 / 1.15 + 0.06)  # W/m²K, away from the profile
# In mm. The profile is one outline, as a drafter would have it.
_PROFILE = [(0, 0), (500, 0), (500, 1.5), (1.5, 1.5), (1.5, 35), (15, 35), (15, 36.5), (0, 36.5)]
_INSULATION = [(1.5, 1.5), (500, 1.5), (500, 41.5), (15, 41.5), (15, 35), (1.5, 35)]


def _draw_roof(path: Path) -> None:
    """A polyline, a hatch, a block and loose lines, of which one stops 0.02 mm short."""
    document = ezdxf.new(units=4)
    space = document.modelspace()
    space.add_lwpolyline(_PROFILE, close=True, dxfattribs={"layer": "ALUMINIUM"})
    space.add_hatch(dxfattribs={"layer": "INSULATION"}).paths.add_polyline_path(_INSULATION)
    document.blocks.new("BATTEN").add_lwpolyline([(0, 0), (15, 0), (15, 5), (0, 5)], close=True)
    space.add_blockref("BATTEN", (0, 36.5), dxfattribs={"layer": "WOOD"})
    corners = [(0, 41.5), (500, 41.5), (500, 47.5), (0, 47.5), (0, 41.52)]
    for start, end in pairwise(corners):
        space.add_line(start, end, dxfattribs={"layer": "CONCRETE"})
    space.add_line((0, 0), (500, 0), dxfattribs={"layer": "ROOM"})
    space.add_line((0, 47.5), (500, 47.5), dxfattribs={"layer": "WEATHER"})
    space.add_text("Roof, 1:1", dxfattribs={"layer": "CONCRETE"})
    document.saveas(path)


def _roof(result: fh.Result) -> Iterator[Finding]:
    assert result.building
    found = [result.probes[name] for name in ROOF_POINTS]
    yield Value.worst("worst of nine temperatures, °C", list(ROOF_POINTS.values()), found, ISO_KELVIN, 1)
    yield Value("coupling coefficient, W/mK", 9.5 / 20, result.building["coupling"], ISO_FLOW)
    yield Value("U-value of the flank, W/m²K", _ROOF_U, result.building["flanks"][0], FOUR_DIGITS)
    yield Value("ψ, W/mK", 9.5 / 20 - 0.5 * _ROOF_U, result.building["psi"], ISO_FLOW, 9.5 / 20)
    yield Value("f_Rsi, from point H", 16.8 / 20, result.building["f_rsi"], ISO_KELVIN / 20, 1)


def _of_roof(inside: str, outside: str) -> fh.Building:
    flanks = [fh.Flank(through=[400, 0], length=500)]
    return fh.Building(inside=[inside], outside=[outside], flanks=flanks, inside_resistance=0.11)


@case(ISO_10211, "case 2")
def roof_of_boxes() -> Iterator[Finding]:
    """The roof with an aluminium profile. L is the published heat flow over 20 K, and ψ that less the layers' U · l.

    f_Rsi is solved with the case's own 0.11 m²K/W, so that it follows from the published point H.
    """
    yield from _roof(fh.solve(published_case("iso-10211-2").replace(building=_of_roof("bottom", "top"))))


@case(ISO_10211, "case 2")
def roof_from_a_drawing() -> Iterator[Finding]:
    """The same roof from a DXF file: a polyline, a hatch, a block, and loose lines with a gap of 0.02 mm."""
    boxes = published_case("iso-10211-2")
    sides = {"room": boxes.boundaries["bottom"], "weather": boxes.boundaries["top"]}
    with tempfile.TemporaryDirectory() as folder:
        _draw_roof(path := Path(folder) / "roof.dxf")
        drawn = boxes.replace(
            geometry=fh.MeshFile(path=str(path)), boundaries=sides, building=_of_roof("room", "weather")
        )
        yield from _roof(fh.solve(drawn))


@case(ISO_10211, "case 4")
def point_bridge() -> Iterator[Finding]:
    """The iron bar through 1 m² of insulation. χ is the published 0.540 W/K less that insulation's U · A."""
    building = fh.Building(inside=["inside"], outside=["outside"], flanks=[fh.Flank(through=[0.1, 0.2, 0.1], area=1)])
    found = fh.solve(published_case("iso-10211-4").replace(building=building)).building
    assert found
    yield Value("coupling coefficient, W/K", 0.540, found["coupling"], ISO_FLOW)
    yield Value("χ, W/K", 0.540 - 1 / (0.1 + 0.2 / 0.1 + 0.1), found["chi"], ISO_FLOW, 0.540)


@case(ISO_13786, "example D.1")
def daily_swing() -> Iterator[Finding]:
    """A concrete wall of 0.2 m. Published: U = 3.56 W/m²K, a periodic transmittance of 1.83 W/m²K, a lag of 5.7 h."""
    problem = fh.Problem(
        geometry=fh.Wall(layers=[fh.Layer("concrete", WALL.thickness)]),
        regions={"concrete": fh.Region(conductivity=WALL.conductivity, heat_capacity=WALL.capacity)},
        boundaries={
            "left": fh.Boundary(convection=fh.Convection(resistance=WALL.inside, ambient=20)),
            "right": fh.Boundary(convection=fh.Convection(resistance=WALL.outside, ambient=0)),
        },
        building=fh.Building(inside=["left"], outside=["right"]),
    )
    found, exact = fh.solve(problem).building, -WALL.inflows(DAILY)[1]
    assert found
    yield Value("published U, W/m²K", 3.56, found["u_value"], 0.005, 1)
    yield Value("published periodic transmittance, W/m²K", 1.83, found["periodic_transmittance"], 0.005, 1)
    yield Value("published lag, h", 5.7, found["time_shift"] / 3600, 0.05, 1)
    yield Value("matrix: decrement factor", abs(exact) / WALL.u_value, found["decrement_factor"], FOUR_DIGITS)
    yield Value("matrix: lag, s", float(-np.angle(exact) / (2 * np.pi * DAILY)), found["time_shift"], FOUR_DIGITS)
