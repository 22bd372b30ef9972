"""States the harmonic fields as femheat problems, and spreads points over them."""

from itertools import pairwise
from typing import Any

import numpy as np

import femheat as fh
from validation.exact import Array
from validation.exact.angular import Envelope, Rippled


def scattered(count: int) -> Array:
    """Three rows of fractions that fill a cube evenly, and fall into step with no mesh."""
    return np.outer(np.sqrt([2.0, 3.0, 5.0]), np.arange(1.0, count + 1)) % 1.0


def in_shell(model: str, inner: float, outer: float, count: int) -> Array:
    """Points between two radii, in the model's coordinates."""
    across, first, second = scattered(count)
    turn, height = 2 * np.pi * first, 2 * second - 1
    ring = np.sqrt(1 - height**2)
    directions = {"2d": [np.cos(turn), np.sin(turn)], "axisymmetric": [ring, height]}
    direction = directions.get(model, [ring * np.cos(turn), ring * np.sin(turn), height])
    return ((inner + (outer - inner) * across) * np.array(direction)).T


def in_space(points: Array, model: str) -> Array:
    """Axisymmetric points are put in the plane y = 0."""
    return np.insert(points, 1, 0.0, axis=1) if model == "axisymmetric" else points


def as_probes(points: Array) -> dict[str, Any]:
    return {f"p{index}": point.tolist() for index, point in enumerate(points)}


def _harmonic(degree: int, order: int, model: str) -> str:
    sine = "(z / sqrt(r^2 + z^2))" if model == "axisymmetric" else "(z / sqrt(x^2 + y^2 + z^2))"
    legendre = {(1, 0): "S", (2, 0): "(3*S^2 - 1)/2", (2, 2): "3*(1 - S^2)", (3, 2): "15*S*(1 - S^2)"}
    return legendre[degree, order].replace("S", sine) + (f" * cos({order}*atan2(y, x))" if order else "")


def rippled(exact: Rippled, model: str) -> fh.Problem:
    shapes: dict[str, Any] = {"cylinder": fh.Cylinder, "sphere": fh.Sphere}
    layers = [fh.Layer(each.name, each.thickness) for each in exact.layers]
    joints = [] if exact.ratio == 1 else pairwise(layers)
    harmonic = (
        _harmonic(exact.degree, exact.order, model) if exact.shape == "sphere" else f"cos({exact.degree}*atan2(y, x))"
    )
    return fh.Problem(
        temperature_unit="C",
        geometry=shapes[exact.shape](model=model, inner_radius=exact.inner_radius, layers=layers),
        regions={each.name: fh.Region(conductivity=each.conductivity) for each in exact.layers},
        contacts=[fh.Contact(between=[below.name, above.name], ratio=exact.ratio) for below, above in joints],
        boundaries={
            "inner": fh.Boundary(temperature=exact.inside),
            "outer": fh.Boundary(temperature=f"{exact.outside} + {exact.ripple} * {harmonic}"),
        },
    )


def envelope(exact: Envelope) -> fh.Problem:
    skin = fh.Layer("skin", exact.thickness)
    return fh.Problem(
        geometry=fh.Sphere(model="surface", inner_radius=exact.radius - exact.thickness / 2, layers=[skin]),
        regions={"skin": fh.Region(conductivity=exact.conductivity, heat_capacity=exact.heat_capacity)},
        boundaries={
            "inner": fh.Boundary(flux=f"{exact.flux} * {_harmonic(exact.degree, exact.order, 'surface')}"),
            "outer": fh.Boundary(convection=fh.Convection(h=exact.h, ambient=exact.ambient)),
        },
    )
