"""A pure metal freezes, against Neumann's solution."""

from collections.abc import Iterator

import numpy as np

import femheat as fh
from validation.exact.laminate import Material
from validation.exact.neumann import Freezing
from validation.findings import FOUR_DIGITS, Curve, Finding, Value, pairs
from validation.registry import case
from validation.sources import NEUMANN

ALUMINIUM = Freezing(Material(210, 3.0e6), Material(95, 2.58e6), 1.08048e9, face=580, melting_point=660, initial=740)
_DENSITY = 2700  # it cancels: the data are per cubic metre
_MELTING_RANGE = 0.1  # what femheat gives a pure metal
_TIMES = [1, 3, 6]  # by then the far end, at 0.1 m, has cooled by less than 0.001 K


def _solve(size: float | None) -> fh.Result:
    metal, point = ALUMINIUM, ALUMINIUM.melting_point
    levels = [0, point - _MELTING_RANGE / 2, point + _MELTING_RANGE / 2, 1000]
    phases = [metal.solid, metal.solid, metal.liquid, metal.liquid]
    region = fh.Region(
        conductivity=fh.Table(T=levels, value=[phase.conductivity for phase in phases]),
        specific_heat=fh.Table(T=levels, value=[phase.capacity / _DENSITY for phase in phases]),
        density=_DENSITY,
        melting=fh.Melting(latent_heat=metal.latent_heat / _DENSITY, solidus=point, liquidus=point),
    )
    problem = fh.Problem(
        geometry=fh.Wall(layers=[fh.Layer("metal", 0.1)]),
        mesh=fh.MeshSettings(size=size),
        regions={"metal": region},
        boundaries={"left": fh.Boundary(temperature=metal.face)},
        time=fh.Time(end=_TIMES[-1], outputs=_TIMES, initial=metal.initial),
    )
    return fh.solve(problem)


@case(NEUMANN, "with the data of code_aster's TTNL02")
def aluminium() -> Iterator[Finding]:
    """Aluminium at 740 °C freezes at 660 °C, from a face held at 580 °C, on the default mesh.

    The profile has a kink at the front, so the error is of first order there, and four digits are not to be had. Across
    a cell of size h, a straight line misses a kink by up to h/4 times the jump in slope. That is allowed, with the
    range over which femheat melts a pure metal. The front must be within half a cell, the spacing of the nodes.
    """
    metal, result, x = ALUMINIUM, _solve(None), np.linspace(0, 0.1, 4001)
    corners = np.sort(result.points[:, 0])[::2]
    for t in _TIMES:
        front, exact, found = metal.front(t), metal.temperature(x, t), result.at(x[:, None], time=t)
        h = float(np.diff(corners)[np.searchsorted(corners, front) - 1])
        jump = abs(np.diff(metal.temperature(front + np.array([-1e-7, 0, 1e-7]), t), 2).item()) / 1e-7
        allowed = jump * h / 4 + _MELTING_RANGE + FOUR_DIGITS * (metal.initial - metal.face)
        yield Value.worst(f"{t} s: worst temperature, °C", exact, found, allowed, 1)
        crossing = int(np.argmax(found > metal.melting_point))
        around = slice(crossing - 1, crossing + 1)
        yield Value(
            f"{t} s: front, m", front, float(np.interp(metal.melting_point, found[around], x[around])), h / 2, 1
        )
        points = pairs(x[:2000:50], found[:2000:50])
        yield Curve("Solidification", f"t = {t} s", ("x, m", "T, °C"), pairs(x[:2000:5], exact[:2000:5]), points)
