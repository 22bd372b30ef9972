"""What a steady case gets without asking: a tolerance, error bars, and only the digits that those support."""

import numpy as np
import pytest
from problems import across, composite, cooled, held, wall
from pytest import approx

import femheat as fh
from femheat.display import as_text
from femheat.output.tables.run import everything
from femheat.simulation.accuracy import goal

M = np.sqrt(2.5e4 / 16)
FIN = {"a": (0.12, {"conductivity": 16, "loss": {"coefficient": 2.5e4, "ambient": 0}})}
FIN_FLOW = 16 * M * 75 * np.tanh(0.12 * M)


def is_covered(result, group, name, exact):
    return abs(getattr(result, group)[name] - exact) <= 2 * result.error[group][name]


def test_every_reading_has_an_error_in_the_shape_of_the_result():
    result = fh.solve(wall(FIN, held(75), probes={"p": [0.03]}))
    exact = {"min": 75 / np.cosh(0.12 * M), "mean": FIN_FLOW / (2.5e4 * 0.12), "max": 75}
    for key, value in exact.items():
        assert abs(result.regions["a"][key] - value) <= 2 * result.error["regions"]["a"][key] <= 2e-4 * 75
    assert abs(result.boundaries["right"]["min"] - exact["min"]) <= 2 * result.error["boundaries"]["right"]["min"]
    assert is_covered(result, "probes", "p", 75 * np.cosh(0.09 * M) / np.cosh(0.12 * M))
    assert is_covered(result, "heat_flow", "left", FIN_FLOW) and is_covered(result, "sources", "a", -FIN_FLOW)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_given_size_is_used_as_it_is_and_estimated(order):
    result = fh.solve(wall(FIN, held(75), mesh={"size": 0.04, "order": order}))
    true = abs(result.heat_flow["left"] - FIN_FLOW)
    assert result.unknowns == 3 * order + 1 and true / 2 < result.error["heat_flow"]["left"] < 3 * true


def test_the_estimate_can_be_turned_off():
    assert fh.solve(wall(FIN, held(75), mesh={"estimate": False})).error is None


def test_a_large_mesh_is_checked_by_the_order_below(monkeypatch):
    monkeypatch.setitem(goal._DEAR, 2, 10)
    result = fh.solve(wall(FIN, held(75), model="2d", mesh={"size": 0.02}))
    assert result.method["order"] == 2 and is_covered(result, "heat_flow", "left", 0.05 * FIN_FLOW)
    assert result.error["heat_flow"]["left"] < 0.01 * 0.05 * FIN_FLOW


def test_a_default_run_at_its_budget_says_what_to_type(monkeypatch):
    monkeypatch.setitem(goal._DEFAULT_BUDGETS, 2, 3000)
    warning, doubt = fh.solve(checkerboard(200)).warnings
    assert "0.001 was not reached within the budget" in warning and "set mesh.max_unknowns = 12000" in warning
    assert "may be many times its estimate" in doubt


def checkerboard(contrast):
    """Between held faces, it conducts as the geometric mean of its materials (Keller, 1964)."""
    parts = [fh.Part("a", x=[0, 0.2], y=[0, 0.2]), *(fh.Part("b", x=[s, s + 0.1], y=[s, s + 0.1]) for s in (0, 0.1))]
    return composite("2d", parts, {"a": 0.2, "b": 0.2 * contrast}, {"left": held(30), "right": held(10)})


@pytest.mark.parametrize("contrast", [4, 30])
def test_materials_that_meet_crosswise(contrast):
    assert is_covered(fh.solve(checkerboard(contrast)), "heat_flow", "left", 20 * 0.2 * np.sqrt(contrast))


@pytest.mark.parametrize(
    "keys",
    [
        {"loss": {"coefficient": "4e9 if x > 0.3 else 0", "ambient": 10}},
        {"source": "-4e9 * (T - 10) if x > 0.3 else 0"},
    ],
)
def test_a_skin_that_starts_further_in(keys):
    skin = np.sqrt(2.5 / 4e9)
    result = fh.solve(wall({"a": (1, {"conductivity": 2.5, **keys})}, held(90), probes={"p": [0.3 + skin]}))
    flow = 2.5 * 80 / (0.3 + skin)
    assert is_covered(result, "heat_flow", "left", flow) and is_covered(
        result, "probes", "p", 10 + flow * skin / 2.5 / np.e
    )
    assert result.heat_flow["left"] == approx(flow, rel=1e-4) and not result.warnings


@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
@pytest.mark.parametrize(("below", "above"), [(2.2, 0.56), (0.05, 15)])
def test_a_step_in_the_conductivity(model, below, above):
    layers = {"a": (0.1, {"conductivity": f"{below} if T < 0 else {above}"})}
    result = fh.solve(wall(layers, held(-15), held(8), model, probes={"p": across(0.09, model)}))
    flux = (15 * below + 8 * above) / 0.1
    theta = 8 * above - 0.01 * flux
    exact = theta / (above if theta > 0 else below)
    assert is_covered(result, "probes", "p", exact) and result.probes["p"] == approx(exact, abs=23e-4)
    assert result.heat_flow["right"] == approx(flux * result.boundaries["right"]["area"], rel=1e-4)


def test_a_function_is_said_to_be_only_sampled():
    result = fh.solve(wall({"a": (0.1, {"conductivity": 2, "source": lambda x: 1e4 * x})}, cooled(10, 0)))
    assert "only be sampled" in result.warnings[0]


@pytest.mark.slow
def test_a_sweep_of_a_length_sees_no_remeshing():
    """The flow past a deeper and deeper stud is smooth, so its third differences are far below the tolerance."""
    parts = [fh.Part("wool", x=[0, 0.3], y=[0, 0.1]), fh.Part("stud", x=[0, 0.02], y=[0, "depth"])]
    films = {"bottom": cooled(8, 20), "top": cooled(25, 0)}
    problem = composite("2d", parts, {"wool": 0.04, "stud": 2.3}, films, parameters={"depth": 0.05})
    flows = np.array(fh.sweep(problem, {"depth": np.linspace(0.048, 0.052, 9).tolist()}, workers=1)["heat_flow.bottom"])
    assert np.abs(np.diff(flows, 3)).max() < 3e-6 * flows[0]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(12.34567, 0.021, "12.35 ± 0.03"), (500.532, 0.27, "500.5 ± 0.3"), (1234.5, 42, "1230 ± 50")],
)
def test_the_report_prints_no_digit_beyond_the_error(value, error, text):
    summary = fh.solve(wall(FIN, held(75), probes={"p": [0.03]})).summary()
    summary["probes"]["p"], summary["error"]["probes"]["p"] = value, error
    summary["regions"]["a"]["mean"], summary["error"]["regions"]["a"]["mean"] = value, error
    page = as_text(everything(summary))
    assert text in page and page.count(text.split()[0] + " ") == 2


def test_an_eccentric_pipe_converges_to_its_shape_factor():
    pipe = fh.Cylinder(model="2d", inner_radius=0.02, eccentricity=0.05, layers=[fh.Layer("a", 0.08)])
    faces = {"inner": held(150), "outer": held(30)}
    result = fh.solve(
        fh.Problem(
            geometry=pipe, regions={"a": {"conductivity": 0.05}}, boundaries=faces, mesh={"size": 0.03, "order": 4}
        )
    )
    exact = 2 * np.pi * 0.05 * 120 / np.arccosh((0.1**2 + 0.02**2 - 0.05**2) / (2 * 0.1 * 0.02))
    assert is_covered(result, "heat_flow", "inner", exact)


def test_a_source_on_the_brink_of_runaway():
    wave = np.sqrt(9.869) / 0.1
    layers = {"a": (0.1, {"conductivity": 0.4, "source": f"0.4 * (2 + {wave**2} * T)"})}
    result = fh.solve(wall(layers, held(0), held(0), probes={"p": [0.05]}))
    assert is_covered(result, "probes", "p", 2 / wave**2 * (1 / np.cos(0.05 * wave) - 1))


def test_a_probe_on_the_surface_of_a_coarse_ball():
    ball = fh.Sphere(model="3d", layers=[fh.Layer("a", 0.1)])
    regions, probes = {"a": {"conductivity": 0.6, "source": 3e3}}, {"skin": [0.036, 0.048, 0.08]}
    keys = {"boundaries": {"outer": cooled(12, 5)}, "probes": probes, "mesh": {"size": 0.08}}
    assert is_covered(fh.solve(fh.Problem(geometry=ball, regions=regions, **keys)), "probes", "skin", 5 + 100 / 12)


def test_the_heat_round_the_rim_of_a_contact_is_not_refined_for():
    parts = [
        fh.Part("resin", x=[0, 0.04], y=[0, 0.02]),
        *(fh.Part(name, x=[0, 0.01], y=[low, low + 0.01]) for name, low in (("a", 0), ("b", 0.01))),
    ]
    keys = {"contacts": [{"between": ["a", "b"], "resistance": 2e-3}], "mesh": {"tolerance": 1e-4}}
    result = fh.solve(
        composite("2d", parts, {"resin": 0.3, "a": 200, "b": 200}, {"bottom": held(80), "top": held(20)}, **keys)
    )
    assert "a contact resistance ends on a third region" in result.warnings[0] and result.unknowns < 30_000
