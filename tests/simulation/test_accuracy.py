"""Refinement, and error bars against exact answers."""

import numpy as np
import pytest
from problems import composite, cooled, held, wall
from pytest import approx

import femheat as fh
from femheat.fem.space import Space
from femheat.mesh.refine import refine
from femheat.simulation.plan import plan_of


def measures(mesh, coordinates):
    space = Space(mesh, coordinates)
    sizes = {name: space.volumes(name)[1].sum() for name in mesh.regions}
    return sizes | {name: space.areas(name)[1].sum() for name in mesh.boundaries}


BALL = fh.Composite(
    model="3d", parts=[fh.Part("a", x=[0, 1], y=[0, 1], z=[0, 1]), fh.Part("b", center=[0.5] * 3, radius=0.3)]
)


@pytest.mark.parametrize(
    ("geometry", "name", "exact"),
    [
        (BALL, "b", 0.036 * np.pi),
        (fh.Composite(model="2d", parts=[fh.Part("a", center=[0, 0], radius=1)]), "exposed", 2 * np.pi),
        (fh.Sphere(model="3d", layers=[fh.Layer("a", 1), fh.Layer("b", 0.002)]), "outer", 4 * np.pi * 1.002**2),
        (fh.Sphere(model="surface", inner_radius=0.99, layers=[fh.Layer("a", 0.02)]), "inner", 4 * np.pi),
        (
            fh.Cylinder(model="2d", inner_radius=0.3, eccentricity=0.2, layers=[fh.Layer("a", 0.7)]),
            "inner",
            0.6 * np.pi,
        ),
    ],
)
def test_refinement_conforms_keeps_names_and_nears_the_true_shape(geometry, name, exact):
    regions = {
        region: {"conductivity": 1, "loss": {"coefficient": 1, "ambient": 0}} for region in geometry.region_names
    }
    mesh = plan_of(fh.Problem(geometry=geometry, regions=regions, mesh={"size": 0.6, "tolerance": 1e-3})).build_cells()
    before = measures(mesh, geometry.coordinates)
    partly = refine(mesh, np.random.default_rng(0).random(len(mesh.cells)) < 0.1).mesh
    assert measures(partly, geometry.coordinates) == approx(before, rel=2e-3)
    assert (
        np.array_equal(np.unique(np.concatenate(list(partly.boundaries.values()))), partly.surface()) or name == "inner"
    )
    after = measures(refine(mesh, np.ones(len(mesh.cells), bool)).mesh, geometry.coordinates)
    assert abs(after[name] - exact) < abs(before[name] - exact) / 8


def corner(**mesh):
    """T = r^(2/3) sin(2θ/3) on three quarters of a square."""
    exact = "100 * (x^2 + y^2)^(1/3) * sin(2/3 * (atan2(-x - y, y - x) + 3*pi/4))"
    parts = [fh.Part("a", x=[-1, 1], y=[-1, 1]), fh.Part("notch", x=[0, 1], y=[-1, 0], void=True)]
    rim = fh.Boundary(temperature=exact, on=[{"x": -1}, {"x": 1}, {"y": -1}, {"y": 1}])
    return composite("2d", parts, {"a": 2.5}, {"rim": rim, "notch": held(0)}, probes={"p": [-0.1, 0.1]}, mesh=mesh)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "tolerance"), [(2, 1e-3), (2, 1e-5), (1, 1e-3)])
def test_a_re_entrant_corner(order, tolerance):
    result = fh.solve(corner(size=0.5, order=order, tolerance=tolerance))
    true = abs(result.probes["p"] - 100 * 0.02 ** (1 / 3))
    assert true <= 2 * result.error["probes"]["p"] <= 2 * tolerance * 126
    assert abs(result.heat_flow["notch"] + 500) <= 2 * result.error["heat_flow"]["notch"] <= 2 * tolerance * 500
    assert not result.warnings


def test_a_limit_is_reported_with_what_was_achieved():
    result = fh.solve(corner(size=0.5, tolerance=1e-9, max_unknowns=3000))
    assert result.unknowns <= 3300 and "was not reached" in result.warnings[0]


def test_a_flow_that_the_balance_fixes_needs_no_refinement():
    result = fh.solve(
        wall(
            {"a": (0.1, {"conductivity": 2, "source": "1e4 * x"})},
            cooled(10, 0),
            model="2d",
            mesh={"tolerance": 1e-2, "size": 0.05},
        )
    )
    assert result.unknowns == 15 and result.heat_flow["left"] == approx(-2.5)
    assert result.error["heat_flow"]["left"] < 2.5e-9


@pytest.mark.parametrize("time", [{"step": 5}, {}])
def test_a_transient_run_is_refined_as_far_as_its_steps_allow(time):
    layers = {"a": (0.1, {"conductivity": 40, "heat_capacity": 4e6})}
    keys = {"time": {"end": 200, "outputs": [100, 200], "initial": "50 * sin(10*pi*x)"} | time, "probes": {"p": [0.03]}}
    result = fh.solve(wall(layers, held(0), held(0), mesh={"size": 0.025, "tolerance": 1e-5}, **keys))
    true = np.abs(result.probes["p"] - 50 * np.sin(0.3 * np.pi) * np.exp(-(np.pi**2) * 1e-3 * result.times))
    assert (true / 2 < result.error["probes"]["p"]).all() and (result.error["probes"]["p"] < 10 * true).all()
    assert ("own steps" in result.warnings[-1]) if time else (true.max() < 50e-5 and not result.warnings)


def test_flows_without_a_limit_do_not_starve_the_probes():
    """Four such squares, turned, add up to one that is at 20 °C all round: the centre is at a quarter of that."""
    boundaries = {"top": held(20), **{side: held(0) for side in ("left", "right", "bottom")}}
    parts, keys = [fh.Part("a", x=[0, 1], y=[0, 1])], {"probes": {"centre": [0.5, 0.5]}, "mesh": {"tolerance": 1e-5}}
    result = fh.solve(composite("2d", parts, {"a": 1.8}, boundaries, **keys))
    assert abs(result.probes["centre"] - 5) <= 2 * result.error["probes"]["centre"] <= 2 * 20e-5
    assert result.summary()["error"]["heat_flow"]["top"] is None and result.error["heat_flow"]["bottom"] > 0
    assert not any("not reached" in warning for warning in result.warnings)
