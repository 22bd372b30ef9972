"""The results of [building], where the layers' resistances give them exactly."""

import numpy as np
import pytest
from problems import composite, wall
from pytest import approx

import femheat as fh

ROOM = fh.Boundary(convection={"resistance": 0.13, "ambient": 20})
WEATHER = fh.Boundary(convection={"resistance": 0.04, "ambient": -10})
SIDES = {"inside": ["left"], "outside": ["right"]}
LAYERS = 0.24 / 0.8 + 0.08 / 0.035


def insulated(model="1d", building=SIDES, **keys):
    layers = {"brick": (0.24, 0.8), "wool": ("d", 0.035)}
    return wall(layers, ROOM, WEATHER, model, building=building, parameters={"d": 0.08}, **keys)


@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
def test_a_plain_wall(model):
    result = fh.solve(insulated(model))
    f_rsi = 1 - 0.25 / (0.25 + LAYERS + 0.04)
    assert result.building["u_value"] == approx(1 / (0.17 + LAYERS))
    assert result.building["f_rsi"] == approx(f_rsi)
    assert result.building["coldest"] == approx(-10 + 30 * f_rsi)
    # Steam tables: 1,988 Pa at 17.39 °C, and 2,339 Pa at 20 °C.
    assert result.building["condensation_humidity"] == approx(1988 / 2339, abs=1e-3)
    assert result.building["mould_humidity"] == approx(0.8 * 1988 / 2339, abs=1e-3)
    assert result.error["building"].keys() >= {"u_value", "f_rsi", "mould_humidity"}


def test_psi_is_zero_where_nothing_bridges():
    result = fh.solve(insulated("2d", SIDES | {"flanks": [{"through": [0, 0.01], "length": 0.05}]}))
    assert result.building["psi"] == approx(0, abs=1e-9)


def test_the_corner_of_a_thick_wall_adds_its_shape_factor():
    """Between held faces, a square corner adds 0.559 λ to the flow through the inner dimensions (Langmuir; Smith)."""
    parts = [fh.Part("wall", x=[0, 1.5], y=[0, 1.5]), fh.Part("room", x=[0.3, 1.5], y=[0.3, 1.5], void=True)]
    boundaries = {"room": {"temperature": 20}, "left": {"temperature": 0}, "bottom": {"temperature": 0}}
    flanks = [{"through": [1.4, 0.3], "length": 1.2}, {"through": [0.3, 1.4], "length": 1.2}]
    building = {"inside": "room", "outside": ["left", "bottom"], "flanks": flanks}
    result = fh.solve(composite("2d", parts, {"wall": 0.8}, boundaries, building=building))
    exact = 0.8 * (1 - 2 * np.log(2) / np.pi)
    assert abs(result.building["psi"] - exact) < 2 * result.error["building"]["psi"] < 0.02
    assert "u_value" not in result.building


@pytest.mark.slow
def test_derivatives_fits_and_sweeps():
    derivative = fh.solve(insulated(), sensitivity=True).derivative["building"]
    assert derivative["u_value"]["d"] == approx(-1 / 0.035 / (0.17 + LAYERS) ** 2, rel=1e-4)
    assert derivative["f_rsi"]["d"] == approx(0.25 / 0.035 / (0.29 + LAYERS) ** 2, rel=1e-4)
    fitted = fh.fit(insulated(fit={"parameters": {"d": [0.01, 0.5]}, "targets": {"building.u_value": 0.15}}))
    assert fitted.parameters["d"]["value"] == approx(0.035 * (1 / 0.15 - 0.47), rel=1e-4)
    swept = fh.sweep(insulated(), {"d": [0.1, 0.2]}, workers=1)
    assert swept["building.f_rsi"] == approx(1 - 0.25 / (0.59 + np.array([0.1, 0.2]) / 0.035))


def test_a_lag_may_pass_a_whole_day():
    """Deep in a thick wall, each further metre lags by 1/√(2aω) and damps by √(ω/2a)."""
    walls = (wall({"a": (d, {"conductivity": 1.8, "heat_capacity": 2.4e6})}, ROOM, WEATHER) for d in (1.5, 2.5))
    thin, thick = (fh.solve(each.replace(building=SIDES)).building for each in walls)
    a, omega = 1.8 / 2.4e6, 2 * np.pi / 86400
    assert thick["time_shift"] - thin["time_shift"] == approx(1 / np.sqrt(2 * a * omega))
    assert np.log(thin["periodic_transmittance"] / thick["periodic_transmittance"]) == approx(np.sqrt(omega / 2 / a))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"building": {"inside": ["left"], "outside": ["top"]}}, "no condition"),
        ({"building": SIDES | {"flanks": [{"through": [0.1, 0.02], "length": 1}]}}, "inside surface"),
        ({"sides": {"top": ROOM}}, "neither inside nor outside"),
        ({"contacts": [{"between": ["brick", "wool"], "source": 5}]}, "adds or takes heat"),
    ],
)
def test_what_gives_no_coupling_coefficient_is_refused(keys, cause):
    with pytest.raises(fh.InputError, match=cause):
        fh.solve(insulated("2d", **keys))


@pytest.mark.parametrize(
    ("kind", "model", "through", "length"),
    [
        (fh.Cylinder, "2d", [1.8, 2.4], {"length": 20}),
        (fh.Cylinder, "2d", [3, 0], {"length": 20}),
        (fh.Sphere, "axisymmetric", [0, 3], {"area": 120}),  # along a cut
        (fh.Sphere, "3d", [1, 2, 2], {"area": 120}),
    ],
)
def test_a_flank_of_a_curved_wall_runs_along_its_radius(kind, model, through, length):
    layers = [fh.Layer("brick", 0.24), fh.Layer("wool", 0.08)]
    problem = fh.Problem(
        geometry=kind(model=model, inner_radius=3, layers=layers),
        regions={"brick": {"conductivity": 0.8}, "wool": {"conductivity": 0.035}},
        boundaries={"inner": ROOM, "outer": WEATHER},
        building={"inside": ["inner"], "outside": ["outer"], "flanks": [{"through": through, **length}]},
        mesh={"size": 1.0} if model == "3d" else {},
    )
    result = fh.solve(problem)
    (found,), (bar,) = result.building["flanks"], result.error["building"]["flanks"]
    assert abs(found - 1 / (0.17 + LAYERS)) < 2 * bar < 1e-3 * found
