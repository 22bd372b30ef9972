"""Derivatives by every kind of parameter, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from problems import SIGMA, WALL_AREAS, across, composite, cooled, held, wall
from pytest import approx

import femheat as fh


def slopes(function, values):
    """Of a closed form, by the complex step."""
    return {name: function(**values | {name: value + 1e-30j}).imag / 1e-30 for name, value in values.items()}


@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
@pytest.mark.parametrize("b", [None, 0.0])
def test_a_wall_by_all_of_its_parameters(model, b):
    values = {
        "d": 0.02,
        "k": 3.0,
        "hot": 400.0,
        "h": 25.0,
        "air": 290.0,
        "alpha": 0.9,
        "gap": 2e-3,
        "q": 5e3,
        "at": 0.004,
    }

    def flow(d, k, hot, h, air, alpha, gap, q, at):
        rest = gap + 0.03 / 0.5 + 1 / h
        return (alpha * (hot - q * d**2 / (2 * k)) - air - q * d * rest) / (alpha * d / k + rest)

    def probe(**own):
        return own["hot"] - (flow(**own) * own["at"] + own["q"] * own["at"] ** 2 / 2) / own["k"]

    layers = {"a": ("d", {"conductivity": "k" if b is None else "k * (1 + 0*T)", "source": "q"}), "b": (0.03, 0.5)}
    keys = {
        "contacts": [{"between": ["a", "b"], "ratio": "alpha", "resistance": "gap"}],
        "probes": {"p": across("at", model)},
    }
    result = fh.solve(
        wall(
            layers,
            held("hot"),
            cooled("h", "air"),
            model,
            temperature_unit="K",
            parameters=values,
            mesh={"size": 0.02},
            **keys,
        ),
        sensitivity=True,
    )
    expected = {name: slope * WALL_AREAS[model] for name, slope in slopes(flow, values).items()}
    assert result.derivative["heat_flow"]["left"] == approx(expected, rel=1e-5, abs=1e-7)
    assert result.derivative["probes"]["p"] == approx(slopes(probe, values), rel=1e-5)
    ranked = list(result.elasticity["probes"]["p"].items())
    assert ranked[0] == ("hot", approx(slopes(probe, values)["hot"] * 400 / probe(**values)))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["2d", "3d"])
def test_an_eccentric_pipe(model):
    values = {"bore": 0.03, "wall": 0.05, "offset": 0.02} | ({"length": 0.04} if model == "3d" else {})

    def flow(bore, wall, offset, length=1):
        return (
            2
            * np.pi
            * 200
            * length
            / np.arccosh((bore**2 + (bore + wall) ** 2 - offset**2) / (2 * bore * (bore + wall)))
        )

    geometry = fh.Cylinder(
        model=model,
        inner_radius="bore",
        eccentricity="offset",
        layers=[fh.Layer("a", "wall")],
        length="length" if model == "3d" else None,
    )
    keys = {
        "regions": {"a": {"conductivity": 4}},
        "boundaries": {"inner": held(70), "outer": held(20)},
        "mesh": {"size": 0.01},
    }
    assert fh.solve(fh.Problem(geometry=geometry, parameters=values, **keys), sensitivity=True).derivative["heat_flow"][
        "inner"
    ] == approx(slopes(flow, values), rel=1e-3)


@pytest.mark.parametrize("mesh", [{}, {"tolerance": 1e-4}])
def test_a_builders_arguments(mesh):
    meshes = Path(__file__).parents[2] / "meshes"
    problem, values = fh.load(meshes / "buried_pipe.toml", builders=meshes), {"a": 0.05, "b": 0.3}
    problem = problem.replace(geometry=problem.geometry.builder(radius="a", depth="b"), parameters=values, mesh=mesh)
    exact = slopes(lambda a, b: 2 * np.pi * 1.2 * 70 / np.arccosh(b / a), values)
    assert fh.solve(problem, sensitivity=True).derivative["heat_flow"]["pipe"] == approx(exact, rel=1e-3)


@pytest.mark.dear
@pytest.mark.slow
def test_drawn_balls():
    values = {"a": 0.2, "b": 0.5, "e": 0.0}
    parts = [fh.Part("a", center=[0, 0, 0], radius="b"), fh.Part("hole", center=["e", 0, 0], radius="a", void=True)]
    result = fh.solve(
        composite("3d", parts, {"a": 3}, {"hole": held(10), "exposed": held(0)}, parameters=values), sensitivity=True
    )
    exact = slopes(lambda a, b, e: 120 * np.pi / (1 / a - 1 / b) + 0 * e, values)
    assert result.derivative["heat_flow"]["hole"] == approx(exact, rel=5e-3, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "accuracy"), [("1d", 1e-5), ("2d", 3e-3)])
def test_an_enclosure(model, accuracy):
    values = {"gap": 0.04, "e": 0.5}
    layers = [fh.Layer("a", 0.01), fh.Layer("gap", "gap", void=True), fh.Layer("a2", 0.01)]
    problem = fh.Problem(
        temperature_unit="K",
        parameters=values,
        geometry=fh.Cylinder(model=model, inner_radius=0.05, layers=layers),
        regions={name: {"conductivity": 1e6} for name in ("a", "a2")},
        boundaries={"inner": held(900), "outer": held(400)},
        enclosures=[{"surfaces": {"gap_a": 1, "gap_a2": "e"}}],
        mesh={"size": 0.01},
    )
    exact = slopes(
        lambda gap, e: 0.12 * np.pi * SIGMA * (900**4 - 400**4) / (1 + 0.06 / (0.06 + gap) * (1 / e - 1)), values
    )
    assert fh.solve(problem, sensitivity=True).derivative["heat_flow"]["inner"] == approx(exact, rel=10 * accuracy)


def test_parts_that_would_come_apart_have_no_derivative():
    parts = [fh.Part("a", x=[0, "d"]), fh.Part("b", x=[0.1, 0.2])]
    result = fh.solve(
        composite("1d", parts, {"a": 1, "b": 2}, {"left": held(9), "right": held(0)}, parameters={"d": 0.1}),
        sensitivity=True,
    )
    assert result.summary()["derivative"]["heat_flow"]["left"] == {"d": None} and "no derivative" in result.warnings[0]


def test_in_time():
    values = {"k": 40.0, "c": 4e6, "d": 0.1, "start": 50.0}
    keys = {"time": {"end": 200, "outputs": [50, 200], "initial": "start * sin(pi*x/d)"}, "probes": {"p": ["d/2"]}}
    problem = wall(
        {"a": ("d", {"conductivity": "k", "heat_capacity": "c"})},
        held(0),
        held(0),
        parameters=values,
        mesh={"size": 0.005},
        **keys,
    )
    result = fh.solve(problem, sensitivity=True)
    decay = np.pi**2 * 1e-3 * result.times
    for name, exact in {"k": -decay, "c": decay, "d": 2 * decay, "start": [1, 1]}.items():
        assert result.elasticity["probes"]["p"][name] == approx(exact, rel=1e-3)


def test_the_elasticity_by_position_is_a_field():
    result = fh.solve(wall({"a": (0.1, 2)}, held(100), held(50), "2d", mesh={"size": 0.02}))
    assert result.elasticity_field("x", [0.04, 0.01]) == approx(-20 / 80)
    assert result.elasticity_field("x") == approx(1 - 100 / result.temperature)


def test_the_critical_radius_example(shell):
    done = shell(
        "run", shell.case(shell("example", "critical-radius").stdout), "--out", "out", "--sensitivity", "--plot"
    )
    assert shell.json()["elasticity"]["heat_flow"]["inner"]["radius"] == approx(0, abs=1e-6)
    assert "±" in done.stdout and (shell.folder / "out/elasticity.png").exists()


def test_a_contact_resistance_of_zero_has_no_derivative():
    keys = {"contacts": [{"between": ["a", "b"], "resistance": "R"}], "parameters": {"R": 0}}
    result = fh.solve(wall({"a": (0.1, 0.8), "b": (0.05, 45)}, held(100), held(0), **keys), sensitivity=True)
    assert np.isnan(result.derivative["heat_flow"]["left"]["R"]) and "R: has no derivative" in result.warnings[0]
