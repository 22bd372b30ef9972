"""Anisotropy, λ(T), curved cells and a contact in one problem. Cells of order p must still give p + 1 in L².

A mistake in any one term leaves an error that does not shrink with the cells, and so spoils the order.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import femheat as fh
from validation.exact import Array
from validation.exact.manufactured import JoinedShells, Material
from validation.findings import Finding, Order
from validation.registry import case
from validation.sources import CLOSED_FORM

FILM = 60.0
_REGIONS = ("lining", "jacket")
_MODELS = {"xy": "2d", "rz": "axisymmetric", "xyz": "3d"}
# Each size divides both shells, so that halving it halves every cell.
_SIZES = {"xy": [0.02, 0.01], "rz": [0.02, 0.01], "xyz": [0.04, 0.02]}


def shells(coordinates: str, ratio: float = 1, resistance: float = 0) -> JoinedShells:
    return JoinedShells(
        coordinates,
        radii=(0.06, 0.1, 0.14),
        materials=(Material(across=6.5, along=14, b=1.5e-3), Material(across=1.2, along=0.5, b=-4e-4)),
        joint_temperature=(800, 90),
        joint_flux=(7000, -2500),
        bend=0.08,
        ratio=ratio,
        resistance=resistance,
    )


def _solve(exact: JoinedShells, size: float, order: int) -> fh.Result:
    shape: Any = fh.Cylinder if exact.dimension == 2 else fh.Sphere
    layers = [fh.Layer(name, thickness) for name, thickness in zip(_REGIONS, np.diff(exact.radii).tolist())]
    problem = fh.Problem(
        temperature_unit="K",
        geometry=shape(model=_MODELS[exact.coordinates], inner_radius=exact.radii[0], layers=layers),
        mesh=fh.MeshSettings(size=size, order=order, estimate=False),
        regions={
            name: fh.Region(conductivity=exact.conductivity_formulas(side), source=exact.source_formula(side))
            for side, name in enumerate(_REGIONS)
        },
        contacts=[
            fh.Contact(
                between=_REGIONS, ratio=None if exact.ratio == 1 else exact.ratio, resistance=exact.resistance or None
            )
        ],
        boundaries={
            "inner": fh.Boundary(temperature=exact.temperature_formula(0)),
            "outer": fh.Boundary(convection=fh.Convection(h=FILM, ambient=exact.ambient_formula(FILM))),
        },
    )
    return fh.solve(problem)


def _samples(exact: JoinedShells, side: int) -> Array:
    """Points all over one shell, the same on every mesh."""
    random = np.random.default_rng(0)
    directions = random.normal(size=(1000, len(exact.coordinates)))
    if exact.coordinates == "rz":
        directions[:, 0] = np.abs(directions[:, 0])
    distances = np.interp(random.uniform(size=(1000, 1)), [0, 1], exact.radii[side : side + 2])
    return distances * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _mean_error(exact: JoinedShells, result: fh.Result) -> float:
    """The root mean square, in kelvin."""
    errors = []
    for side, name in enumerate(_REGIONS):
        points = _samples(exact, side)
        errors.append(result.at(points, region=name) - exact.temperature(side, points))
    return float(np.sqrt(np.mean(np.square(errors))))


def _orders(exact: JoinedShells, orders: Sequence[int] = (1, 2)) -> Iterator[Finding]:
    sizes = _SIZES[exact.coordinates]
    for order in orders:
        errors = [_mean_error(exact, _solve(exact, size, order)) for size in sizes]
        yield Order(f"{_MODELS[exact.coordinates]}, order {order}: temperature", order + 1, sizes, errors)


@case(CLOSED_FORM, "manufactured solution")
def ratio_and_resistance() -> Iterator[Finding]:
    """Two rings, or two hollow balls, with radii 60, 100 and 140 mm, meet with a ratio of 0.9 and 0.004 m²K/W.

    The lining conducts 6.5 across itself and 14 along, over 1 + 0.0015 T, in W/mK with T in kelvin. The jacket conducts
    1.2 and 0.5, over 1 − 0.0004 T. Round the joint the lining has 800 + 90 cos θ K, and passes on 7000 − 2500 cos θ
    W/m². The bore is held and the outside has h = 60 W/m²K. Their temperatures and the sources fit the chosen field.
    """
    for coordinates in ("xy", "rz"):
        yield from _orders(shells(coordinates, ratio=0.9, resistance=0.004), orders=[1, 2, 3, 4])
    yield from _orders(shells("xyz", ratio=0.9, resistance=0.004), orders=[2])


@case(CLOSED_FORM, "manufactured solution")
def ratio_alone() -> Iterator[Finding]:
    """The anisotropic shells of radii 60, 100 and 140 mm, with a ratio of 0.9, in kelvin, at the joint."""
    for coordinates in ("xy", "rz"):
        yield from _orders(shells(coordinates, ratio=0.9))


@case(CLOSED_FORM, "manufactured solution")
def resistance_alone() -> Iterator[Finding]:
    """The anisotropic shells of radii 60, 100 and 140 mm, with a resistance of 0.004 m²K/W at the joint."""
    for coordinates in ("xy", "rz"):
        yield from _orders(shells(coordinates, resistance=0.004))
