"""Derivatives at zero, across switches and fronts, and along the steps of a run; or else null, with a warning."""

import numpy as np
import pytest
from problems import cooled, held, wall
from pytest import approx

import femheat as fh
from validation.exact.laminate import Material
from validation.exact.neumann import Freezing

LUMP = {"conductivity": 1e6, "heat_capacity": 2e6}  # a hundredth of a metre of it is uniform


def derivatives(problem, group, name):
    result = fh.solve(problem, sensitivity=True)
    return result.derivative[group][name], result.error["derivative"][group][name], result.warnings


@pytest.mark.parametrize("source", ["5e7 + q", lambda q: 5e7 + q, {"x": [0, 1], "value": ["5e7 + q", "5e7 + q"]}])
def test_parameters_at_zero_beside_large_terms(source):
    layers = {"foil": (2e-5, {"conductivity": 230, "source": source}), "wool": (0.08, 0.035)}
    problem = wall(layers, held(900), cooled(12, "air"), parameters={"air": 0, "q": 0})
    found, _, warnings = derivatives(problem, "heat_flow", "left")
    assert found == approx({"air": -1 / (0.08 / 0.035 + 1 / 12), "q": -2e-5}, rel=1e-4)
    assert not any("derivative" in warning for warning in warnings)


def test_a_gain_at_zero():
    layers = {"foil": (2e-5, LUMP), "wool": (0.08, {"conductivity": 0.035, "heat_capacity": 3e4})}
    model = fh.reduce(wall(layers, held(20), cooled(12, "air"), parameters={"air": 0}))
    assert model.gain[model.outputs.index("heat_flow.left"), 0] == approx(-1 / (0.08 / 0.035 + 1 / 12), rel=1e-4)


def test_through_other_parameters_and_a_step_in_the_conductivity():
    parameters = {"base": 1.1, "ice": "2 * base", "point": 0}
    problem = wall({"a": (0.05, "ice if T < point else 0.6")}, held(12), held(-7), parameters=parameters)
    assert derivatives(problem, "heat_flow", "left")[0] == approx({"base": 280, "ice": 140, "point": 32}, rel=1e-5)


def test_a_jump_that_moves_through_the_cells_is_withheld():
    problem = wall(
        {"a": (0.1, {"conductivity": 9, "source": "2e5 if x + y < w else 0"})},
        held(0),
        model="2d",
        parameters={"w": 0.04},
        mesh={"size": 0.01},
    )
    found, _, warnings = derivatives(problem, "heat_flow", "left")
    assert np.isnan(found["w"]) and any("w: has no derivative" in warning for warning in warnings)


def test_so_is_one_that_moves_with_the_steady_temperatures():
    layers = {"a": (0.1, {"conductivity": "k", "source": "2e3 if T < 40 else 1e3"})}
    found, _, warnings = derivatives(
        wall(layers, held(90), held(0), parameters={"k": 9}, mesh={"size": 0.01}), "heat_flow", "left"
    )
    assert np.isnan(found["k"]) and any("jumps with T" in warning for warning in warnings)


@pytest.mark.slow
@pytest.mark.parametrize("h", ["h", "h + 0*T"])
@pytest.mark.parametrize(
    ("time", "accuracy"), [({}, 1e-3), ({"step": 2}, 2e-2), ({"step": 10, "scheme": "crank-nicolson"}, 2e-3)]
)
def test_a_lump_by_six_parameters(h, time, accuracy):
    values = {"h": 50.0, "air": 0.0, "start": 90.0, "c": 2e6, "d": 0.01, "q": 0.0}

    def exact(h, air, start, c, d, q):
        return air + q * d / h + (start - air - q * d / h) * np.exp(-h * np.array([200, 600]) / (c * d))

    layers = {"a": ("d", LUMP | {"heat_capacity": "c", "source": "q"})}
    keys = {"time": {"initial": "start", "end": 600, "outputs": [200]} | time, "probes": {"p": [0]}}
    found, errors, _ = derivatives(wall(layers, cooled(h, "air"), parameters=values, **keys), "probes", "p")
    for name, value in values.items():
        slope = exact(**values | {name: value + 1e-30j}).imag / 1e-30
        assert found[name] == approx(slope, rel=accuracy)
        assert np.all(np.abs(found[name] - slope) < 2 * errors[name] + 1e-6 * np.abs(slope))  # the lump's own error


def test_from_a_steady_start_through_stages():
    """It starts at air + P/h, and cools for 300 s from the second stage on."""
    stages = [fh.Stage(end=100, boundaries={"right": fh.Boundary(flux="P")}), fh.Stage(end=400)]
    keys = {"time": {"initial": "steady", "outputs": [0, 100]}, "stages": stages, "probes": {"p": [0]}}
    problem = wall({"a": (0.01, LUMP)}, cooled("h + 0*T", 20), parameters={"P": 3e3, "h": 50}, **keys)
    found, left = derivatives(problem, "probes", "p")[0], np.array([1, 1, np.exp(-0.75)])
    assert found["P"] == approx(left / 50, rel=1e-3)
    assert found["h"] == approx(-60 / 50 * left * [1, 1, 1.75], rel=1e-3)


@pytest.mark.parametrize("h", ["50", "50 + 0*T"])
def test_by_the_time_of_a_switch(h):
    keys = {"time": {"initial": 0, "end": 500, "outputs": [500]}, "probes": {"p": [0]}, "parameters": {"off": 170}}
    problem = wall({"a": (0.01, LUMP)}, cooled(h, 0), fh.Boundary(flux="4e3 if t < off else 0"), **keys)
    found, bars, _ = derivatives(problem, "probes", "p")
    exact = 0.2 * np.exp(-330 / 400)
    assert found["off"] == approx([exact], rel=1e-4) and abs(found["off"] - exact) < 2 * bars["off"]


@pytest.mark.slow
def test_across_a_switch_with_the_temperature():
    """It warms at 0.2 K/s up to the limit, and at a quarter of that beyond."""
    keys = {"time": {"initial": 20, "end": 500, "outputs": [500]}, "probes": {"p": [0]}}
    problem = wall(
        {"a": (0.01, LUMP)}, fh.Boundary(flux="P if T < limit else 1e3"), parameters={"P": 4e3, "limit": 60}, **keys
    )
    found = derivatives(problem, "probes", "p")[0]
    assert (found["limit"], found["P"]) == (approx([0.75], rel=5e-3), approx([0.05 * 200 / 4e3], rel=5e-3))


@pytest.mark.dear
@pytest.mark.slow
def test_across_a_melting_front():
    values = {"face": -14.0, "latent": 334e3, "point": 0.0}

    def flows(face, latent, point):
        exact = Freezing(Material(2.2, 2e6), Material(0.6, 2e6), 1000 * latent, face, point, 6)
        return np.array([exact.heat_flow(t) for t in (1800, 3600)])

    melting = {"latent_heat": "latent", "solidus": "point", "liquidus": "point"}
    water = {"conductivity": "2.2 if T < point else 0.6", "density": 1000, "specific_heat": 2000, "melting": melting}
    time = {"initial": 6, "end": 3600, "outputs": [1800]}
    found, errors, _ = derivatives(
        wall({"a": (np.inf, water)}, held("face"), parameters=values, time=time), "heat_flow", "left"
    )
    for name, value in values.items():
        step = 1e-4 * (abs(value) or 1)
        slope = (flows(**values | {name: value + step}) - flows(**values | {name: value - step})) / (2 * step)
        assert found[name] == approx(slope, rel=0.02) and np.all(np.abs(found[name] - slope) < 2 * errors[name])


@pytest.mark.parametrize("mesh", [{}, {"size": 1e-4}])
def test_a_small_models_error_includes_that_of_its_mesh(mesh):
    silicon = {"die": (5e-4, {"conductivity": 150, "heat_capacity": 1.6e6})}
    keys = {"parameters": {"q": 1e6}, "probes": {"junction": [0]}, "reduce": {"fastest": 1e-6}, "mesh": mesh}
    model = fh.reduce(wall(silicon, fh.Boundary(flux="q"), held(20), **keys))
    rise = model.step("q", 1e6, [1e-6]).outputs["probes.junction"][0]
    miss = abs(rise / (2e6 * np.sqrt(1e-6 / np.pi / 2.4e8)) - 1)
    assert (model.error > miss / 2 and any("mesh:" in warning for warning in model.warnings)) if mesh else miss < 2e-3


@pytest.mark.parametrize(
    ("air", "flux", "exact"),
    [
        ("20 + a*sin(t/100)", 0, (np.sin(15) - 4 * np.cos(15) + 4 * np.exp(-3.75)) / 17),
        (20, "a * exp(-((t - 700)/0.5)^2)", 0.5 * np.sqrt(np.pi) / 2e4 * np.exp(-2)),
        (20, "a * (700 < t < 701)", np.exp(-799.5 / 400) / 2e4),
    ],
)
@pytest.mark.slow
def test_the_steps_of_a_body_at_rest_follow_its_derivatives(air, flux, exact):
    keys = {"time": {"initial": 20, "end": 1500, "outputs": [1500]}, "probes": {"p": [0]}, "parameters": {"a": 0}}
    problem = wall({"a": (0.01, LUMP)}, cooled("50 + 0*T", air), fh.Boundary(flux=flux), mesh={"size": 0.01}, **keys)
    assert derivatives(problem, "probes", "p")[0]["a"] == approx([exact], rel=2e-3)


@pytest.mark.parametrize(
    "flux",
    [
        {"T": [0, "limit", "limit + 0.001", 900], "value": [4e3, 4e3, 1e3, 1e3]},
        "2500 + 1500 * max(-1, min(1, (limit - T)/0.001))",
        lambda T, limit: np.where(limit > T, 4e3, 1e3),
    ],
)
@pytest.mark.slow
def test_however_a_switch_is_written(flux):
    keys = {"time": {"initial": 20, "end": 500, "outputs": [500]}, "probes": {"p": [0]}, "mesh": {"size": 0.01}}
    problem = wall({"a": (0.01, LUMP)}, fh.Boundary(flux=flux), parameters={"limit": 60}, **keys)
    assert derivatives(problem, "probes", "p")[0]["limit"] == approx([0.75], rel=1e-2)


def test_a_threshold_in_a_python_function():
    problem = wall(
        {"a": (0.05, lambda T, point: np.where(point > T, 2.2, 0.6))}, held(12), held(-7), parameters={"point": 1}
    )
    assert derivatives(problem, "heat_flow", "left")[0]["point"] == approx(32, rel=1e-4)


def test_a_parameter_that_is_round_off_counts_as_zero():
    keys = {"time": {"initial": 90, "end": 400, "outputs": [400]}, "probes": {"p": [0]}, "mesh": {"size": 0.01}}
    lump = LUMP | {"conductivity": 1e4}
    problem = wall({"a": (0.01, lump)}, cooled(50, "air"), parameters={"air": "0.3 - 3*0.1"}, **keys)
    assert derivatives(problem, "probes", "p")[0]["air"] == approx([1 - np.exp(-1)], rel=1e-3)


def test_an_infinite_slope_is_explained():
    problem = wall({"a": (0.1, 2)}, held(90), cooled("5 + 4*sqrt(wind)", 20), parameters={"wind": 0})
    found, _, warnings = derivatives(problem, "heat_flow", "left")
    assert np.isnan(found["wind"]) and any("infinite" in warning for warning in warnings)


def test_a_small_model_holds_the_flow_of_a_held_face_at_its_fastest():
    keys = {"parameters": {"face": 0}, "reduce": {"fastest": 0.2}}
    model = fh.reduce(wall({"a": (0.1, {"conductivity": 1.3, "heat_capacity": 1.8e6})}, held("face"), held(0), **keys))
    found = model.frequency_response("face", [5 / 2 / np.pi])["heat_flow.left"][0]
    assert abs(found / np.sqrt(5j * 1.3 * 1.8e6) - 1) < max(2 * model.error, 1e-4)
