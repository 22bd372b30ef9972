"""Coefficients that depend on temperature. Kirchhoff's transform gives the exact flows."""

import numpy as np
import pytest
from problems import cooled, held, wall
from pytest import approx
from scipy.integrate import quad

import femheat as fh

both = pytest.mark.parametrize("method", ["picard", "newton"])


@both
@pytest.mark.parametrize("law", ["10 * (1 + 0.01*T)", lambda T: 10 + 0.1 * T, {"T": [0, 100], "value": [10, 20]}])
def test_linear_law_in_every_form(law, method):
    result = fh.solve(wall({"a": (0.1, {"conductivity": law})}, held(100), held(0), solver={"nonlinear": method}))
    assert result.heat_flow["left"] == approx(15000, rel=1e-8)
    assert result.at([0.05]) == approx(100 * (np.sqrt(2.5) - 1), rel=1e-7)
    assert not result.warnings


def test_a_short_table_is_held_with_a_warning():
    result = fh.solve(wall({"a": (0.1, fh.Table(T=[0, 50], value=[10, 15]))}, held(100), held(0)))
    assert result.heat_flow["left"] == approx(13750, rel=1e-5)
    assert "regions.a.conductivity" in result.warnings[0] and "reaches 100" in result.warnings[0]


@pytest.mark.parametrize("method", [None, "newton"])
@pytest.mark.parametrize(
    "law",
    [
        lambda T: 0.1 * np.exp(T / 200),
        lambda T: 4e4 / T**1.5,
        lambda T: 1e-6 * T**3,
        lambda T: 1 + 20 * (1 + np.tanh((T - 500) / 30)),
        lambda T: 2 + 30 * np.exp(-(((T - 400) / 60) ** 2)),
    ],
)
@pytest.mark.parametrize("driven", [False, True])
def test_steep_laws_converge(law, method, driven):
    flow = quad(law, 100, 1000, points=[400, 500])[0] / 0.1
    left = fh.Boundary(flux=flow) if driven else held(1000)
    result = fh.solve(wall({"a": (0.1, law)}, left, held(100), temperature_unit="K", solver={"nonlinear": method}))
    assert result.heat_flow["right"] == approx(-flow, rel=1e-4)
    assert result.at([0]) == approx(1000, rel=1e-3)


@both
def test_a_conductivity_that_reaches_zero_is_an_error(method):
    problem = wall(
        {"a": (0.5, "0.77 * (1 + 0.01*T)")}, held(100), fh.Boundary(flux=-1700), solver={"nonlinear": method}
    )
    with pytest.raises(fh.SolveError, match=r"regions\.a\.conductivity: must be positive"):
        fh.solve(problem)


def test_a_law_need_only_hold_where_the_solution_goes():
    result = fh.solve(wall({"a": (0.01, "50 * (1 - T/400)")}, cooled(1, 1500), cooled(500, 20)))
    assert result.heat_flow["left"] == approx(1480 / (1 + 0.01 / (50 * (1 - 23.1 / 400)) + 1 / 500), rel=1e-6)


def test_no_convergence_is_an_error():
    with pytest.raises(fh.SolveError, match="no convergence in 2"):
        fh.solve(wall({"a": (0.1, "exp(T/50)")}, held(300), held(0), solver={"max_iterations": 2}))


@both
def test_natural_convection_with_no_slope_at_the_ambient(method):
    problem = wall(
        {"a": (0.01, 50)}, fh.Boundary(flux=300), cooled("1.4 * abs(T - 20)^0.25", 20), solver={"nonlinear": method}
    )
    assert fh.solve(problem).at([0.01]) == approx(20 + (300 / 1.4) ** 0.8)


@both
def test_a_source_that_rises_with_temperature_up_to_runaway(method):
    def heated(slope):
        layers = {"a": (0.1, {"conductivity": 2, "source": f"1e4 + {slope} * T"})}
        return fh.solve(wall(layers, held(0), held(0), solver={"nonlinear": method}))

    assert heated(1000).at([0.05]) == approx(10 * (1 / np.cos(np.sqrt(500) * 0.05) - 1))
    with pytest.raises(fh.SolveError):
        heated(2500)  # beyond λπ²/L² = 1974
