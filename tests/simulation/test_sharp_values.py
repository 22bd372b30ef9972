"""Values that switch or peak in time or space are found, resolved or warned of, but never passed over."""

import numpy as np
import pytest
from pytest import approx

import femheat as fh


def slab(thickness, region, boundaries=(), **keys):
    geometry = fh.Wall(layers=[fh.Layer("a", thickness)])
    return fh.Problem(**{"geometry": geometry, "regions": {"a": region}, "boundaries": dict(boundaries)} | keys)


STEEL = {"conductivity": 40, "heat_capacity": 4e6}
COLD = {"left": {"temperature": 0}, "right": {"temperature": 0}}
HOUR = {"initial": 20, "end": 3600, "outputs": [3600]}


@pytest.mark.parametrize(
    ("flux", "energy"),
    [
        ("1e4 if (1000 < t < 1010 and T < 80) else 0", 1e5),
        ("1e4 if (300 < t % 600 < 330 and T < 15 + t) else 0", 18e5),
        ("1e4 * exp(-((t - 1000)/2)^2) * (T > 21 - t)", 2e4 * np.sqrt(np.pi)),
        (lambda t, T: 1e4 * ((t > 1000) & (t < 1010) & (T < 80)), 1e5),
    ],
)
@pytest.mark.slow
def test_a_pulse_that_also_depends_on_the_temperature(flux, energy):
    result = fh.solve(slab(0.01, STEEL, {"left": {"flux": flux}}, time=HOUR))
    assert result.energy["stored"] == approx(energy, rel=1e-3)


@pytest.mark.slow
def test_a_pulse_in_a_narrow_band():
    source = "1e6 if (1000 < t < 1010 and 0.77 < x < 0.773) else 0"
    assert fh.solve(slab(1, STEEL | {"source": source}, time=HOUR)).energy["stored"] == approx(3e4)


@pytest.mark.parametrize("mesh", [{}, {"size": 0.07}, {"tolerance": 1e-4}])
@pytest.mark.parametrize(
    ("source", "power"),
    [
        ("900 if 0.3 < x < 0.31 else 0", 9),
        ("900 * (abs(x - 0.4) < 1e-5)", 0.018),
        ({"x": [0, 0.3, 0.302, 0.304, 1], "value": [0, 0, 900, 0, 0]}, 1.8),
    ],
)
def test_a_grid_follows_a_source_that_switches(source, power, mesh):
    result = fh.solve(slab(1, {"conductivity": 2.5, "source": source}, COLD, mesh=mesh))
    assert (result.sources["a"], result.warnings) == (approx(power), [])


def test_a_layer_in_a_formula_conducts_moves_and_sweeps_like_a_real_one():
    region, ends = {"conductivity": "0.02 if 0.3 < x < end else 2.5"}, COLD | {"left": {"temperature": 100}}
    problem = slab(1, region, ends, parameters={"end": 0.31})

    def flow(end):
        return 100 / ((end - 0.3) / 0.02 + (1.3 - end) / 2.5)

    result = fh.solve(problem, sensitivity=True)
    assert result.heat_flow["left"] == approx(flow(0.31))
    assert result.derivative["heat_flow"]["left"]["end"] == approx(-(flow(0.31) ** 2) / 100 * (50 - 0.4), rel=1e-4)
    assert fh.sweep(problem, {"end": [0.31, 0.317]}, workers=1)["heat_flow.left"] == approx([flow(0.31), flow(0.317)])


def test_an_initial_band_keeps_its_heat():
    time = {"initial": "100 if 0.3 < x < 0.32 else 0", "end": 1e6, "outputs": [1e6]}
    assert fh.solve(slab(1, STEEL, time=time)).regions["a"]["mean"][-1] == approx(2)


def test_a_laser_spot_is_warned_of_and_found_by_refinement():
    """A Gaussian spot of radius w heats a half-space to P / (√(2π) λ w), less P ln 2 / (2π λ L) for a held base."""
    disc = fh.Cylinder(model="axisymmetric", length=0.01, layers=[fh.Layer("a", 0.05)])
    ends = {"top": {"flux": "2*10/(pi*2e-4^2) * exp(-2*(r/2e-4)^2)"}, "bottom": {"temperature": 0}}
    problem = slab(1, {"conductivity": 20}, ends, geometry=disc, probes={"spot": [0, 0.01]})
    assert any(
        "top.flux: changes too sharply" in warning
        for warning in fh.solve(problem.replace(mesh={"estimate": False})).warnings
    )
    result = fh.solve(problem)
    assert (result.heat_flow["top"], result.warnings) == (approx(10, rel=1e-3), [])
    peak = 10 / (np.sqrt(2 * np.pi) * 20 * 2e-4) - 10 * np.log(2) / (2 * np.pi * 20 * 0.01)
    assert result.probes["spot"] == approx(peak, rel=1e-3)


def test_an_absorbing_skin_is_in_the_error_bar():
    region = {"conductivity": 2.5, "source": "3e4 * exp(-1e4*x) + 2"}
    result = fh.solve(slab(1, region, COLD, mesh={"tolerance": 1e-4}))
    assert abs(result.heat_flow["left"] + 1 + 3 * (1 - 1e-4)) <= 2 * result.error["heat_flow"]["left"] < 1e-3


def test_without_probes_a_tolerance_holds_for_the_regions():
    """A fin that carries a set power has exact heat flows on any mesh. Its base is at q coth(mL) / (λ m)."""
    region = {"conductivity": 16, "loss": {"coefficient": 2.5e4, "ambient": 0}}
    result = fh.solve(slab(0.12, region, {"left": {"flux": 4e3}}, mesh={"tolerance": 1e-6, "order": 1}))
    m = np.sqrt(2.5e4 / 16)
    assert result.regions["a"]["max"] == approx(4e3 / (16 * m * np.tanh(0.12 * m)), rel=2e-6)


@pytest.mark.slow
def test_the_derivative_by_a_period_after_many_periods():
    ends, time = {"left": {"temperature": "10 * sin(2*pi*t/P)"}}, {"initial": 0, "end": 1e4, "step": 500, "every": 1e4}
    problem = slab(0.01, STEEL, ends, parameters={"P": 100}, time=time, probes={"face": [0]})
    assert fh.solve(problem, sensitivity=True).derivative["probes"]["face"]["P"][-1] == approx(-20 * np.pi, rel=1e-3)
