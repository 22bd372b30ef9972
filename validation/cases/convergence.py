"""Errors as mesh.size is halved. Cells of order p give p + 1 for the temperature, in L², and 2p for the heat flow.

The heat flow is the better because, between held faces, it is the energy of the solution.
"""

from collections.abc import Iterator

from validation.cases._layered import Trial
from validation.exact.layered import Held, Layer, Shape, Stack
from validation.findings import Finding, Order
from validation.registry import case
from validation.sources import CLOSED_FORM

# Each size divides both layers, so that halving it halves every cell.
_LAYERS = [Layer("lining", 0.04, 1.1), Layer("insulation", 0.04, 0.16)]
_SIZES = {
    "1d": [0.01, 0.005, 0.0025],
    "2d": [0.02, 0.01, 0.005],
    "axisymmetric": [0.02, 0.01, 0.005],
    "3d": [0.04, 0.02],
}


def _orders(shape: Shape, model: str) -> Iterator[Finding]:
    stack, sizes = Stack(shape, _LAYERS, Held(600), Held(45), inner_radius=0.1), _SIZES[model]
    for order in (1, 2):
        trials = [Trial(stack, model, size, order) for size in sizes]
        label = f"{shape} {model}, order {order}"
        yield Order(f"{label}: temperature", order + 1, sizes, [trial.mean_error() for trial in trials])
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
