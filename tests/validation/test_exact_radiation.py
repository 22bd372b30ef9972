"""Each exact solution for radiation and for periodic conduction satisfies its own equations."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_bvp, solve_ivp

from validation.cases._plates import UNIFORM
from validation.cases.enclosures import FURNACE, STRIPS
from validation.cases.periodic import DAILY, WALL
from validation.exact.radiation import (
    ADJACENT_SQUARES,
    FACING_SQUARES,
    SIGMA,
    Shells,
    radiating_face,
    step_response,
)


def across_gap(shells, inner, outer):
    """The heat that leaves the inner surface, from the radiosity equations."""
    areas = [shells.area(r) for r in shells.radii[1:3]]
    views, grey = np.array([[0, 1], [areas[0] / areas[1], 1 - areas[0] / areas[1]]]), np.array(shells.emissivities)
    leaving = np.linalg.solve(np.eye(2) - (1 - grey)[:, None] * views, grey * SIGMA * np.array([inner, outer]) ** 4)
    return areas[0] * (leaving - views @ leaving)[0]


def test_a_face_radiates_what_is_conducted_to_it():
    face = radiating_face(1000, 0.002, 0.9, 300)
    assert (1000 - face) / 0.002 == approx(0.9 * SIGMA * (face**4 - 300**4))


def test_the_power_of_heated_shells_crosses_every_surface():
    core, casing = FURNACE.heated(30e3, 300)
    assert core.heat_flows == approx((0, -30e3), abs=1e-6)
    assert across_gap(FURNACE, core.temperature(0.5), casing.temperature(0.9)) == approx(30e3)
    assert casing.heat_flows == approx((30e3, -30e3))
    assert 4 * math.pi * 0.5 * SIGMA * (casing.temperature(1.0) ** 4 - 300**4) == approx(30e3)


@pytest.mark.parametrize(
    ("shape", "area"), [("cylinder", lambda r: 2 * np.pi * r), ("sphere", lambda r: 4 * np.pi * r**2)]
)
@pytest.mark.parametrize(("inside", "outside"), [(900, 400), (278, 333)])
def test_held_shells_conduct_what_they_radiate(shape, area, inside, outside):
    shells = Shells(shape, (0.05, 0.07, 0.1, 0.13), (1.5, 0.4), (0.8, 0.6))
    flow = shells.held(inside, outside)
    inner = inside - quad(lambda r: flow / (1.5 * area(r)), 0.05, 0.07)[0]
    outer = outside + quad(lambda r: flow / (0.4 * area(r)), 0.1, 0.13)[0]
    assert across_gap(shells, inner, outer) == approx(flow)


def test_the_view_factors_of_squares_are_their_integrals():
    nodes, weights = np.polynomial.legendre.leggauss(16)
    x, y, u, v = np.meshgrid(*[(nodes + 1) / 2] * 4, sparse=True)
    kernel = 1 / (np.pi * (1 + (x - u) ** 2 + (y - v) ** 2) ** 2)
    assert kernel @ weights @ weights @ weights @ weights / 16 == approx(FACING_SQUARES, rel=1e-10)
    assert approx((0.199824896, 0.200043776), abs=1e-9) == (FACING_SQUARES, ADJACENT_SQUARES)


def test_crossed_strings_agree_with_the_angles_seen_from_each_point():
    x = ((np.arange(20_000) + 0.5) / 20_000 - 0.5) * STRIPS.width

    def sines(half, heights):
        """In two dimensions, a view factor is half the range of the sine from the normal."""
        corners = [(side - x) / np.hypot(side - x, y) for side in (-half, half) for y in heights]
        return np.min(corners, axis=0), np.max(corners, axis=0)

    low, high = sines(STRIPS.width / 2, [STRIPS.distance])
    start, end = sines(STRIPS.bar_width / 2, (STRIPS.distance + np.array([-1, 1]) * STRIPS.bar_height) / 2)
    hidden = np.clip(end, low, high) - np.clip(start, low, high)
    assert np.mean(high - low - hidden) / 2 == approx(STRIPS.strip_to_strip)
    assert np.mean(end - start) / 2 == approx(STRIPS.strip_to_bar)


def test_the_bar_emits_what_it_absorbs():
    from_strip, perimeter = STRIPS.width * STRIPS.strip_to_bar, 2 * (STRIPS.bar_width + STRIPS.bar_height)
    bar = STRIPS.bar_temperature(900, 500, 300)
    assert from_strip * (900**4 + 500**4 - 2 * 300**4) == approx(perimeter * (bar**4 - 300**4))


def test_two_plates_balance_and_their_linear_response_follows_the_nonlinear_one():
    capacities, heating, start = np.array([12e3, 17e3]), np.array([0.2, 0]), np.array(UNIFORM.steady)
    assert UNIFORM.gains(*start) == approx([0, 0], abs=1e-6)
    run = solve_ivp(
        lambda t, rise: (UNIFORM.gains(*(start + rise)) + heating) / capacities, (0, 200), [0, 0], rtol=1e-9, atol=1e-13
    )
    assert step_response(capacities, UNIFORM.slopes, heating, 200) == approx(run.y[:, -1], rel=1e-5)


def test_bodies_that_lose_nothing_store_all_their_heating():
    assert step_response([2e3, 5e3], np.array([[-40, 40], [40, -40]]), [30, 0], 90) @ [2e3, 5e3] == approx(30 * 90)


@pytest.mark.parametrize(("index", "airs"), [(0, (1, 0)), (1, (0, 1))])
def test_the_transfer_matrix_solves_the_periodic_heat_equation(index, airs):
    def slopes(x, y):
        return np.array([-y[1] / WALL.conductivity, -2j * np.pi * DAILY * WALL.capacity * y[0]])

    def films(inner, outer):
        return np.array([inner[0] + WALL.inside * inner[1] - airs[0], outer[0] - WALL.outside * outer[1] - airs[1]])

    found = solve_bvp(slopes, films, np.linspace(0, WALL.thickness, 50), np.zeros((2, 50), complex), tol=1e-8)
    assert WALL.inflows(DAILY)[index] == approx(found.y[1, 0])
    assert abs(WALL.inflows(1e-12)[index]) == approx(WALL.u_value)
