"""Each exact or manufactured steady solution satisfies its own equation and conditions, by finite differences."""

import math
from functools import partial

import numpy as np
import pytest
from pytest import approx

from validation.cases.abdunabiyev_shapes import CYLINDERS
from validation.cases.manufactured import FILM, shells
from validation.exact.finite_cylinder import FiniteCylinder
from validation.exact.steady_fields import EccentricRing, Inclusion, warm_edge

STEP = 1e-5


def gradient(field, points):
    steps = STEP * np.eye(points.shape[1])
    return np.column_stack([field(points + step) - field(points - step) for step in steps]) / (2 * STEP)


def divergence(vector, points, axisymmetric=False):
    total = sum(gradient(lambda at, i=i: vector(at)[:, i], points)[:, i] for i in range(points.shape[1]))
    return total + vector(points)[:, 0] / points[:, 0] if axisymmetric else total


def laplacian(field, points, axisymmetric=False):
    return divergence(partial(gradient, field), points, axisymmetric)


def slope(field, points, towards):
    """From one side alone, for a face or a kink."""
    here, near, far = (field(points + n * STEP / 10 * np.asarray(towards)) for n in range(3))
    return (4 * near - 3 * here - far) / (2 * STEP / 10)


def directions(count):
    rows = np.array([(0.3, 0.5, 0.9), (0.8, -0.4, 0.2), (0.6, 0.1, -0.7), (0.2, -0.9, -0.95)])[:, :count]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def evaluate(formula, coordinates, points, **more):
    names = {"sqrt": np.sqrt, "exp": np.exp, **dict(zip(coordinates, points.T)), **more}
    return eval(formula.replace("^", "**"), names)


def test_the_square_with_a_warm_edge():
    field, along = partial(warm_edge, side=0.8), np.linspace(0.1, 0.7, 4)
    assert laplacian(field, np.array([(x, y) for x in along for y in along])) == approx(0, abs=1e-4)
    assert field([point for s in along for point in [(0, s), (0.8, s), (s, 0)]]) == approx(0, abs=1e-12)
    # The series converges slowly on the warm edge itself, so extrapolate to it.
    assert 2 * field([(s, 0.795) for s in along]) - field([(s, 0.79) for s in along]) == approx(1, abs=1e-3)
    # Four such fields, each turned by a right angle, sum to 1.
    assert field([(0.4, 0.4)]) == approx(0.25)


@pytest.mark.parametrize("length", [0.025, 0.4])
@pytest.mark.parametrize("kind", CYLINDERS)
def test_the_finite_cylinder(kind, length):
    body = FiniteCylinder(radius=0.05, length=length, conductivity=16, ambient=20, **CYLINDERS[kind])
    inside = np.array([(r, z * length) for r in (0.01, 0.04) for z in (0.1, 0.5, 0.9)])
    assert -16 * laplacian(body.temperature, inside, axisymmetric=True) == approx(body.source, abs=20)

    r, z = np.array([0.01, 0.025, 0.04]), length * np.array([0.1, 0.5, 0.9])
    for h, ambient, points, inwards in [
        (body.outer, 20, np.c_[0 * z + 0.05, z], (-1, 0)),
        (body.bottom, 20 + body.excess, np.c_[r, 0 * r], (0, 1)),
        (body.top, 20, np.c_[r, 0 * r + length], (0, -1)),
    ]:
        excess = body.temperature(points) - ambient
        if h == math.inf:
            assert excess == approx(0, abs=1e-4)
        else:
            assert 16 * slope(body.temperature, points, inwards) == approx(h * excess, rel=1e-4, abs=0.1)

    # What enters an end crosses a section near it, less the source and the loss from the side in between.
    nodes, weights = np.polynomial.legendre.leggauss(40)
    nodes, weights, depth = (nodes + 1) / 2, weights / 2, 0.01
    for end, start, sign in [("bottom", 0, 1), ("top", length, -1)]:
        section = np.c_[0.05 * nodes, 0 * nodes + start + sign * depth]
        side = np.c_[0 * nodes + 0.05, start + sign * depth * nodes]
        onward = -16 * slope(body.temperature, section, (0, sign)) @ (2 * np.pi * 0.05**2 * nodes * weights)
        lost = 16 * slope(body.temperature, side, (-1, 0)) @ (2 * np.pi * 0.05 * depth * weights)
        assert body.heat_flows[end] == approx(onward + lost - body.source * np.pi * 0.05**2 * depth, abs=0.01)
    assert sum(body.heat_flows.values()) == approx(-body.source * np.pi * 0.05**2 * length, abs=1e-9)


@pytest.mark.parametrize("offset", [0.008, 0.05, 0.078])
def test_the_eccentric_ring(offset):
    ring, turn = EccentricRing(0.05, 0.13, offset), np.linspace(0, 2 * np.pi, 200, endpoint=False)
    normals = np.c_[np.cos(turn), np.sin(turn)]
    bore, outside = 0.05 * normals + (offset, 0), 0.13 * normals
    assert ring.share(bore) == approx(1)
    assert ring.share(outside) == approx(0, abs=1e-12)
    assert laplacian(ring.share, (bore + outside) / 2) == approx(0, abs=0.05)  # its two terms reach 1e4
    assert -slope(ring.share, bore, normals).mean() * 2 * np.pi * 0.05 == approx(ring.shape_factor)


@pytest.mark.parametrize("contrast", [0.025, 36])
@pytest.mark.parametrize("coordinates", ["xy", "rz", "xyz"])
def test_the_inclusion(coordinates, contrast):
    body = Inclusion(2 if coordinates == "xy" else 3, 0.01, contrast, level=20, gradient=400)
    field, normals = body.temperature, directions(len(coordinates))
    for distance in (0.005, 0.015):
        assert laplacian(field, distance * normals, coordinates == "rz") == approx(0, abs=1)  # its terms reach 1e4
    face = 0.01 * normals
    assert field(face * (1 - 1e-9)) == approx(field(face * (1 + 1e-9)))
    assert -contrast * slope(field, face, -normals) == approx(slope(field, face, normals), rel=1e-4)
    assert field(100 * normals) == approx(20 + 400 * 100 * normals[:, -1])
    assert evaluate(body.formula(coordinates), coordinates, 0.025 * normals) == approx(field(0.025 * normals))


@pytest.mark.parametrize(("ratio", "resistance"), [(0.9, 0.004), (0.9, 0), (1, 0.004)])
@pytest.mark.parametrize("coordinates", ["xy", "rz", "xyz"])
def test_the_manufactured_shells(coordinates, ratio, resistance):
    exact, normals = shells(coordinates, ratio, resistance), directions(len(coordinates))

    def flux(side, points):
        field = partial(exact.temperature, side)
        at = partial(evaluate, coordinates=coordinates, points=points, T=field(points))
        matrix = np.array([[at(entry) for entry in row] for row in exact.conductivity_formulas(side)])
        return -np.einsum("ijn,nj->ni", matrix, gradient(field, points))

    def outwards(side, points):
        return (flux(side, points) * normals).sum(axis=1)

    for side in (0, 1):
        points = np.linspace(*exact.radii[side : side + 2], len(normals))[:, None] * normals
        source = evaluate(exact.source_formula(side), coordinates, points)
        assert divergence(partial(flux, side), points, coordinates == "rz") == approx(source, rel=1e-5, abs=1)
        assert evaluate(exact.temperature_formula(side), coordinates, points) == approx(exact.temperature(side, points))

    joint, outside = exact.radii[1] * normals, exact.radii[2] * normals
    assert outwards(0, joint) == approx(outwards(1, joint))
    assert ratio * exact.temperature(0, joint) - resistance * outwards(0, joint) == approx(exact.temperature(1, joint))
    ambient = evaluate(exact.ambient_formula(FILM), coordinates, outside)
    assert outwards(1, outside) == approx(FILM * (exact.temperature(1, outside) - ambient))
