"""The periodic response of a wall, read from its projected model with no run in time."""

from collections.abc import Iterator

import numpy as np

import femheat as fh
from validation.exact.periodic import PeriodicWall
from validation.findings import FOUR_DIGITS, Curve, Finding, Value, pairs
from validation.registry import case
from validation.sources import ISO_13786

WALL = PeriodicWall(thickness=0.2, conductivity=1.8, capacity=2400 * 1000, inside=0.13, outside=0.04)
DAILY = 1 / 86400


def _lag(transmitted: complex) -> float:
    """In hours."""
    return float(-np.angle(transmitted) / (2 * np.pi) * 24)


@case(ISO_13786, "example D.1")
def iso_13786() -> Iterator[Finding]:
    """A concrete wall of 0.2 m, with surface resistances of 0.13 and 0.04 m²K/W, under a daily swing outside.

    Published: U = 3.56 W/m²K, a periodic transmittance of 1.83 W/m²K and a lag of 5.7 h, each held to its rounding.
    The transfer matrix checks more digits, and periods from an hour to a month.
    """
    problem = fh.Problem(
        parameters={"indoors": 20, "outdoors": 0},
        geometry=fh.Wall(layers=[fh.Layer("concrete", WALL.thickness)]),
        regions={"concrete": fh.Region(conductivity=WALL.conductivity, heat_capacity=WALL.capacity)},
        boundaries={
            "left": fh.Boundary(convection=fh.Convection(resistance=WALL.inside, ambient="indoors")),
            "right": fh.Boundary(convection=fh.Convection(resistance=WALL.outside, ambient="outdoors")),
        },
        reduce=fh.Reduce(method="projection", inputs=["indoors", "outdoors"]),
    )
    model = fh.reduce(problem)
    steady, daily = -model.frequency_response("outdoors", [0, DAILY])["heat_flow.left"]
    yield Value("published U, W/m²K", 3.56, abs(steady), 0.005, 1)
    yield Value("published periodic transmittance, W/m²K", 1.83, abs(daily), 0.005, 1)
    yield Value("published lag, h", 5.7, _lag(daily), 0.05, 1)
    exact = -WALL.inflows(DAILY)[1]
    yield Value("matrix: U, W/m²K", WALL.u_value, abs(steady), FOUR_DIGITS)
    yield Value("matrix: periodic transmittance, W/m²K", abs(exact), abs(daily), FOUR_DIGITS)
    yield Value("matrix: lag, h", _lag(exact), _lag(daily), FOUR_DIGITS)
    hours = np.geomspace(1, 720, 61)
    hertz = 1 / (3600 * hours)
    for name, flows in zip(model.inputs, np.transpose([WALL.inflows(each) for each in hertz])):
        found = model.frequency_response(name, hertz)["heat_flow.left"]
        # The complex difference holds the phase as well as the amplitude.
        worst, largest = float(np.abs(found - flows).max()), float(np.abs(flows).max())
        yield Value(f"matrix: worst error for a swing {name}, W/m²K", 0, worst, FOUR_DIGITS, largest)
        line, points = pairs(hours, np.abs(flows)), pairs(hours[::4], np.abs(found[::4]))
        yield Curve("ISO 13786", f"swing {name}", ("period, h", "flux at the inner face, W/m²K"), line, points)
