"""Each exact transient solution satisfies its own equation, initial state and conditions."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx
from scipy.special import erfc

from validation.cases._t3 import EXACT as T3
from validation.cases.aliyev import STAIRCASE
from validation.cases.faydaoglu import CONCRETE, HEATED_JOINT, PRESS, ROCK, SLABS, SOIL, STEEL, WALL
from validation.cases.solidification import ALUMINIUM
from validation.exact.bonded import HalfSpaces
from validation.exact.layered import Flux, Held
from validation.exact.modes import plate_decay, rod_decay
from validation.exact.net import net
from validation.exact.talbot import invert

CONTACTS = [
    HalfSpaces(*materials, alpha, *start)
    for materials in [(ROCK, SOIL), (STEEL, CONCRETE)]
    for alpha in (0.6, 1.7)
    for start in [(0, 80), (80, 0), (30, 80)]
]
CLOSED_FORMS = [*SLABS.values(), *CONTACTS]
BODIES = [(each.laminate, each.temperature) for each in CLOSED_FORMS]
BODIES += [(each, each.temperature) for each in (HEATED_JOINT, WALL, PRESS)]


def derivative(function, at, step, order=1, side=0):
    """From five values: round the point, or to one side of it."""
    offsets = np.arange(-2, 3) + 2 * side
    return Polynomial.fit(offsets, [float(function(at + k * step)) for k in offsets], 4).deriv(order)(0) / step**order


def assert_balance(*terms, within=1e-4):
    assert abs(sum(terms)) <= within * max(map(abs, terms))


def rate_and_curvature(u, x, t, dx):
    return derivative(partial(u, x), t, t / 200), derivative(lambda at: u(at, t), x, dx, 2)


def inside(body, index):
    left, right = body.cut(0.03).edges[index : index + 2]
    return 0.4 * left + 0.6 * right, (right - left) / 50


@pytest.mark.parametrize(("body", "u"), BODIES)
def test_layers_satisfy_their_equation(body, u, t=200):
    for index, ply in enumerate(body.plies):
        x, dx = inside(body, index)
        rate, curvature = rate_and_curvature(partial(u, ply=index), x, t, dx)
        gains = ply.source * math.exp(-ply.fading * t), ply.loss * (ply.ambient - u(x, t, index))
        assert_balance(-ply.material.capacity * rate, ply.material.conductivity * curvature, *gains)


@pytest.mark.parametrize(("body", "u"), BODIES)
def test_layers_start_from_their_initial_state(body, u):
    for index, ply in enumerate(body.plies):
        assert u(inside(body, index)[0], 1e-6, index) == approx(ply.initial, abs=1e-6)


@pytest.mark.parametrize(("body", "u"), BODIES)
def test_layers_satisfy_their_conditions(body, u, t=200):
    def face(index, x):
        slope = derivative(lambda at: u(at, t, index), x, 1e-4)
        return float(u(x, t, index)), -body.plies[index].material.conductivity * slope

    for index, joint in enumerate(body.joints):
        (left, arriving), (right, leaving) = (face(side, body.edges[index + 1]) for side in (index, index + 1))
        assert_balance(joint.ratio * left, -right, -joint.resistance * (arriving + leaving) / 2, within=1e-7)
        assert_balance(arriving, joint.source, -leaving)
    ends = [(body.first, 0, body.edges[0], 1), (body.last, len(body.plies) - 1, body.edges[-1], -1)]
    for condition, index, x, inward in ends:
        if math.isinf(x):
            assert u(x, t, index) == body.plies[index].initial
            continue
        level, flux = face(index, x)
        if isinstance(condition, Held):
            assert level == approx(condition.temperature)
        else:
            supplied = condition.flux if isinstance(condition, Flux) else condition.h * (condition.ambient - level)
            assert inward * flux == approx(supplied, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("exact", CLOSED_FORMS)
@pytest.mark.parametrize("t", [10, 10_000])
def test_the_closed_forms_agree_with_laplace_inversion(exact, t):
    for index in (0, 1):
        x = np.linspace(*exact.laminate.cut(0.05).edges[index : index + 2], 7)
        assert exact.laminate.cut(20).temperature(x, t, index) == approx(exact.temperature(x, t, index), abs=1e-8)


@pytest.mark.parametrize("exact", SLABS.values())
@pytest.mark.parametrize("terms", [1, 3, 30])
def test_the_tail_bound_holds(exact, terms, t=10_000):
    bound = exact.tail(terms, t) * abs(exact.slab_initial - exact.base_initial)
    for index, x in enumerate([np.linspace(0, 0.02, 9), np.linspace(0.02, 0.2, 9)]):
        rest = exact.temperature(x, t, index, 5000) - exact.temperature(x, t, index, terms)
        assert np.abs(rest).max() <= bound + 1e-12


@pytest.mark.parametrize("t", [1e-2, 1, 1e3])
def test_talbot_inverts_known_pairs(t):
    found = invert(lambda s: [1 / s**2, 1 / (s + 3), np.exp(-np.sqrt(s)) / s], t)
    assert found == approx([t, math.exp(-3 * t), erfc(0.5 / math.sqrt(t))], rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("segment", STAIRCASE)
def test_the_sine_series_solves_its_segment(segment):
    u, x, (start, end) = segment.temperature, np.linspace(*segment.span, 6), segment.period
    for at in x[1:-1]:
        rate, curvature = rate_and_curvature(u, at, end, 5e-4)
        source = segment.in_space(at) + segment.in_time(end)
        assert_balance(-rate, segment.diffusivity * curvature, -segment.q * u(at, end), source)
    assert u(x, start) == approx(segment.initial(x), abs=1e-6)
    assert u(segment.span, end) == approx([phi(end) for phi in segment.ends])


def test_the_plain_scheme_is_exact_for_a_cubic_that_rises_steadily():
    bar, shape, course = STAIRCASE[0], Polynomial([20, 300, -2e3, 4e5]), Polynomial([0, 5])
    data = {"in_space": bar.q * shape - bar.diffusivity * shape.deriv(2), "in_time": bar.q * course + 5}
    bar = replace(bar, initial=shape, ends=tuple(course + shape(x) for x in bar.span), **data)
    exact = np.add.outer(course(np.linspace(*bar.period, 21)), shape(np.linspace(*bar.span, 9)))
    assert net(bar, 8, 20) == approx(exact, rel=1e-12)


@pytest.mark.parametrize(
    ("u", "radial", "biot"),
    [(plate_decay, 0, math.inf), (partial(plate_decay, biot=2.5), 0, 2.5), (rod_decay, 1, math.inf)],
)
def test_a_decay_solves_its_problem(u, radial, biot, t=0.07):
    def slope(x):
        return derivative(lambda at: u(at, t), x, 0.005)

    rate, curvature = rate_and_curvature(u, 0.6, t, 0.005)
    assert_balance(-rate, curvature, radial * slope(0.6) / 0.6)
    assert slope(0) == approx(0, abs=1e-9)
    assert u(1, t) + slope(1) / biot == approx(0, abs=1e-7)
    assert u(np.linspace(0, 0.6, 5), 1e-3) == approx(1)


def test_the_swung_wall_solves_its_problem(t=32):
    rate, curvature = rate_and_curvature(T3.temperature, 0.08, t, 2e-4)
    assert_balance(-rate, T3.diffusivity * curvature)
    assert T3.temperature([0, 0.1], t) == approx([0, 100 * math.sin(math.pi * t / 40)])
    assert T3.temperature([0.02, 0.04, 0.05], 1) == approx(0, abs=1e-9)


def test_neumanns_solution_solves_its_problem(t=3):
    metal, front = ALUMINIUM, ALUMINIUM.front(t)
    fluxes = []
    for phase, side in ((metal.solid, -1), (metal.liquid, 1)):
        rate, curvature = rate_and_curvature(metal.temperature, front * (1 + side / 2), t, 1e-4)
        assert_balance(-rate, phase.diffusivity * curvature)
        fluxes.append(side * phase.conductivity * derivative(lambda x: metal.temperature(x, t), front, 1e-5, side=side))
    assert_balance(*fluxes, metal.latent_heat * derivative(metal.front, t, 0.01), within=1e-7)
    assert metal.temperature([0, front, 1], t) == approx([metal.face, metal.melting_point, metal.initial])
    assert metal.temperature(0.001, 1e-6) == approx(metal.initial)
