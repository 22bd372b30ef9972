"""Published transient benchmarks, on the default mesh with the default steps. Each also has an exact series."""

from collections.abc import Iterator

import numpy as np

import femheat as fh
from validation.cases import _t3
from validation.exact.modes import plate_decay, rod_decay
from validation.findings import FOUR_DIGITS, Curve, Finding, Order, Value, pairs
from validation.registry import case
from validation.sources import NAFEMS_FEENOX, NAFEMS_SHOWCASE, SFPE


def _published(value: float, found: float, temperature_range: float) -> Value:
    """Against a figure that was rounded to 0.1 K."""
    return Value("published temperature, °C", value, found, 0.05 + FOUR_DIGITS * temperature_range, 1)


def _grid(width: float, height: float) -> np.ndarray:
    return np.array([(x, y) for x in np.linspace(0, width, 24) for y in np.linspace(0, height, 30)])


@case(NAFEMS_FEENOX, "T3")
def nafems_t3() -> Iterator[Finding]:
    """A steel wall of 0.1 m starts at 0 °C, and one face follows 100 sin(πt/40). At x = 0.08 m and 32 s: 36.6 °C."""
    result, exact, x = _t3.solve(), _t3.EXACT, np.linspace(0, 0.1, 201)
    profile, found = exact.temperature(x, _t3.END), result.at(x[:, None], time=_t3.END)
    yield _published(36.6, result.at([0.08], time=_t3.END), exact.amplitude)
    yield Value.worst("series: worst temperature", profile, found, FOUR_DIGITS, exact.amplitude)
    yield Curve("NAFEMS T3", "t = 32 s", ("x, m", "T, °C"), pairs(x, profile), pairs(x[::10], found[::10]))
    sizes = [0.005, 0.0025]
    for order in (1, 2):
        errors = [_t3.mean_error(_t3.solve(size, order, tolerance=1e-7)) for size in sizes]
        yield Order(f"in space, cells of order {order}", order + 1, sizes, errors)


@case(NAFEMS_SHOWCASE, "the solid cylinder")
def nafems_solid_cylinder() -> Iterator[Finding]:
    """A steel billet, 0.3 m in radius and 0.4 m long, starts at 0 °C with every face at 1000 °C.

    At r = 0.1 m and z = 0.3 m it reaches 186.5 °C in 190 s.
    """
    problem = fh.Problem(
        geometry=fh.Cylinder(model="axisymmetric", length=0.4, layers=[fh.Layer("steel", 0.3)]),
        regions={"steel": fh.Region(conductivity=52, density=7850, specific_heat=460)},
        boundaries={face: fh.Boundary(temperature=1000) for face in ("outer", "bottom", "top")},
        time=fh.Time(end=190, outputs=[190], initial=0),
    )
    result, points, spread = fh.solve(problem), _grid(0.3, 0.4), 190 * 52 / (7850 * 460)
    left = rod_decay(points[:, 0] / 0.3, spread / 0.3**2) * plate_decay(points[:, 1] / 0.2 - 1, spread / 0.2**2)
    yield _published(186.5, result.at([0.1, 0.3], time=190), 1000)
    yield Value.worst("series: worst temperature", 1000 * (1 - left), result.at(points, time=190), FOUR_DIGITS, 1000)


@case(SFPE, "case 6")
def sfpe_6() -> Iterator[Finding]:
    """A square of 2 m with λ = 1 and C = 1 cools from 1000 °C, through h = 1 to 0 °C on every edge.

    The published centre temperatures are themselves up to 0.5 K from the series, and are held to 1 K.
    """
    published = {0.1: 986.4, 0.2: 903.8, 0.4: 690.2, 0.6: 514.7, 0.8: 382.7, 1.0: 284.5}
    film = fh.Boundary(convection=fh.Convection(h=1, ambient=0))
    problem = fh.Problem(
        geometry=fh.Wall(model="2d", height=2, layers=[fh.Layer("square", 2)]),
        regions={"square": fh.Region(conductivity=1, heat_capacity=1)},
        boundaries=dict.fromkeys(("left", "right", "bottom", "top"), film),
        time=fh.Time(end=1, outputs=list(published), initial=1000),
    )
    result, points = fh.solve(problem), _grid(2, 2)
    for t, value in published.items():
        yield Value(f"published centre at {t:g} s, °C", value, result.at([1, 1], time=t), 1, 1)
    exact = [1000 * plate_decay(points - 1, t, biot=1).prod(axis=1) for t in published]
    yield Value.worst("series: worst temperature", exact, result.at(points), FOUR_DIGITS, 1000)
