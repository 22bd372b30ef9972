"""Errors as mesh.size is halved. Cells of order p give p + 1 for the temperature, in L², and 2p for the heat flow.

The heat flow is the better because, between held faces, it is the energy of the solution. That is measured up to order
2, and at order 3 on straight cells. Curved cubic cells enclose their volume only to h⁴, and at order 4 the heat flow
reaches round-off before it reaches its rate.
"""

from collections.abc import Iterator

import numpy as np

import femheat as fh
from validation.cases._layered import Trial
from validation.exact.layered import Held, Layer, Shape, Stack
from validation.findings import Finding, Order
from validation.registry import case
from validation.sources import CLOSED_FORM

# Each size divides both layers, so that halving it halves every cell.
_LAYERS = [Layer("lining", 0.04, 1.1), Layer("insulation", 0.04, 0.16)]
_SIZES = {
    "1d": [0.02, 0.01, 0.005],
    "2d": [0.02, 0.01, 0.005],
    "axisymmetric": [0.02, 0.01, 0.005],
    "3d": [0.04, 0.02],
}


def _orders(shape: Shape, model: str) -> Iterator[Finding]:
    stack, sizes = Stack(shape, _LAYERS, Held(600), Held(45), inner_radius=0.1), _SIZES[model]
    is_straight = model == "1d" or (shape, model) == ("cylinder", "axisymmetric")
    for order in (1, 2, 3) if model == "3d" else (1, 2, 3, 4):
        trials = [Trial(stack, model, size, order) for size in sizes]
        label = f"{shape} {model}, order {order}"
        yield Order(f"{label}: temperature", order + 1, sizes, [trial.mean_error() for trial in trials])
        if order <= 2 + is_straight:
            yield Order(f"{label}: heat flow", 2 * order, sizes, [trial.heat_flow().error for trial in trials])


@case(CLOSED_FORM, "T = a + b ln r")
def cylinder_orders() -> Iterator[Finding]:
    """A flue of radius 0.1 m, with 40 mm each of λ = 1.1 and 0.16 W/mK, at 600 °C inside and 45 °C outside."""
    for model in ("1d", "2d", "axisymmetric"):
        yield from _orders("cylinder", model)


@case(CLOSED_FORM, "T = a + b / r")
def sphere_orders() -> Iterator[Finding]:
    """A vessel of radius 0.1 m, with 40 mm each of λ = 1.1 and 0.16 W/mK, at 600 °C inside and 45 °C outside."""
    for model in ("1d", "axisymmetric", "3d"):
        yield from _orders("sphere", model)


@case(CLOSED_FORM, "T = a + b exp(kx) cos(ly) cos(mz)")
def block_orders() -> Iterator[Finding]:
    """A steel block of 100 by 50 by 50 mm, λ = 45 W/mK, is held all round at a harmonic field of up to 260 °C."""
    lengths, sizes = np.array([0.1, 0.05, 0.05]), [0.025, 0.0125]
    held = fh.Boundary(temperature="40 + 30 * exp(20*x) * cos(12*y) * cos(16*z)")
    x, y, z = (points := lengths * np.random.default_rng(0).random((2000, 3))).T
    exact = 40 + 30 * np.exp(20 * x) * np.cos(12 * y) * np.cos(16 * z)
    block = fh.Problem(
        geometry=fh.Wall(model="3d", layers=[fh.Layer("steel", lengths[0])], height=lengths[1], depth=lengths[2]),
        regions={"steel": fh.Region(conductivity=45)},
        boundaries=dict.fromkeys(("left", "right", "bottom", "top", "front", "back"), held),
    )
    for order in (1, 2, 3, 4):
        meshes = [fh.MeshSettings(size=size, order=order, estimate=False) for size in sizes]
        errors = [np.sqrt(np.mean((fh.solve(block.replace(mesh=mesh)).at(points) - exact) ** 2)) for mesh in meshes]
        yield Order(f"block 3d, order {order}: temperature", order + 1, sizes, errors)
