"""Steady physics against closed forms."""

import numpy as np
import pytest
from problems import WALL_AREAS, across, composite, cooled, held, wall
from pytest import approx

import femheat as fh

MODELS = ["1d", "2d", "3d"]


def test_heat_flow_comes_from_the_residual_not_the_gradient():
    layers = {"a": (0.1, {"conductivity": 1, "source": 1e4})}
    result = fh.solve(wall(layers, held(300), held(300), temperature_unit="K", mesh={"size": 0.025, "order": 1}))
    assert result.unknowns == 5
    assert result.heat_flow == approx({"left": -500, "right": -500}, rel=1e-12)


@pytest.mark.parametrize(
    ("shape", "model", "flow"),
    [
        (fh.Cylinder, "1d", 2 * np.pi * 15 * 100 / np.log(2)),
        (fh.Cylinder, "2d", 2 * np.pi * 15 * 100 / np.log(2)),
        (fh.Sphere, "1d", 4 * np.pi * 15 * 100 / (20 - 10)),
        (fh.Sphere, "axisymmetric", 4 * np.pi * 15 * 100 / (20 - 10)),
        (fh.Sphere, "3d", 4 * np.pi * 15 * 100 / (20 - 10)),
    ],
)
def test_round_walls_carry_their_coordinate_weight(shape, model, flow):
    geometry = shape(model=model, inner_radius=0.05, layers=[fh.Layer("a", 0.05)])
    boundaries = {"inner": held(120), "outer": held(20)}
    result = fh.solve(fh.Problem(geometry=geometry, regions={"a": {"conductivity": 15}}, boundaries=boundaries))
    assert result.heat_flow == approx({"inner": flow, "outer": -flow}, rel=2e-5)
    assert result.equivalent_conductivity == approx(15, rel=2e-5)


@pytest.mark.parametrize("model", MODELS)
def test_power_is_a_total_and_the_peak_is_found_between_nodes(model):
    power, length, conductivity = 700 * WALL_AREAS[model], 0.1, 3.0
    layers = {"a": (length, {"conductivity": conductivity, "power": power})}
    result = fh.solve(wall(layers, held(20), held(24), model, mesh={"size": 0.05}))
    x = np.linspace(0, length, 100001)
    exact = 20 + 4 * x / length + 7000 * x * (length - x) / (2 * conductivity)
    assert result.sources == approx({"a": power})
    assert result.regions["a"]["max"] == approx(exact.max(), abs=1e-3)
    assert result.regions["a"]["mean"] == approx(np.trapezoid(exact, x) / length)


@pytest.mark.parametrize("loss", [4e4, 4e10])
def test_the_default_mesh_resolves_a_volumetric_loss(loss):
    layers = {"fin": (0.5, {"conductivity": 160, "loss": {"coefficient": loss, "ambient": 25}})}
    m = np.sqrt(loss / 160)
    assert fh.solve(wall(layers, held(125))).heat_flow["left"] == approx(160 * m * 100 * np.tanh(m / 2), rel=1e-6)


def test_conductivity_that_depends_on_position():
    result = fh.solve(wall({"a": (0.2, "2 * (1 + 5*x)")}, held(80), held(10)))
    assert result.heat_flow["left"] == approx(70 * 10 / np.log(2), rel=1e-8)


@pytest.mark.parametrize(
    ("model", "matrix"), [("2d", [[4, -1.5], [-1.5, 2]]), ("3d", [[4, -1.5, 0.5], [-1.5, 2, 0.3], [0.5, 0.3, 7]])]
)
def test_held_faces_that_meet_share_their_edge_by_local_flux(model, matrix):
    dim = len(matrix)
    gradient, sizes = np.array([300, -120, 75][:dim]), np.array([0.1, 0.05, 0.04][:dim])
    names = [("left", "right"), ("bottom", "top"), ("front", "back")][:dim]
    law = held("20 + 300*x - 120*y" + " + 75*z" * (dim == 3))
    sides = {name: law for pair in names for name in pair}
    result = fh.solve(wall({"a": (0.1, matrix)}, model=model, sides=sides, mesh={"size": 0.03}))
    flows = -np.array(matrix) @ gradient * sizes.prod() / sizes
    assert result.heat_flow == approx({n: s * q for pair, q in zip(names, flows) for n, s in zip(pair, (1, -1))})
    assert result.to_pyvista()["heat_flux"][:, :dim] == approx(
        np.tile(-np.array(matrix) @ gradient, (result.unknowns, 1))
    )
    assert not result.warnings


def test_conductivity_per_axis_in_an_axisymmetric_model():
    geometry = fh.Cylinder(model="axisymmetric", inner_radius=0.02, length=0.3, layers=[fh.Layer("a", 0.03)])
    problem = fh.Problem(geometry=geometry, regions={"a": {"conductivity": [0.7, 40]}})
    along = fh.solve(problem.replace(boundaries={"bottom": held(90), "top": held(30)}))
    through = fh.solve(problem.replace(boundaries={"inner": held(90), "outer": held(30)}))
    assert along.heat_flow["bottom"] == approx(40 * np.pi * (0.05**2 - 0.02**2) * 60 / 0.3)
    assert through.heat_flow["inner"] == approx(2 * np.pi * 0.7 * 0.3 * 60 / np.log(2.5), rel=1e-6)


def test_a_foil_on_a_held_face_does_not_drown_the_flow_in_round_off():
    result = fh.solve(wall({"foil": (1e-6, 400), "vacuum": (0.5, 1e-4)}, held(1300), held(1299), temperature_unit="K"))
    assert result.heat_flow["left"] == approx(1 / (1e-6 / 400 + 0.5 / 1e-4), rel=1e-7)


@pytest.mark.parametrize("model", MODELS)
def test_a_body_at_rest_has_no_flow_and_no_resistance(model):
    result = fh.solve(wall({"a": (0.1, 2.5)}, held(37.3), cooled(12, 37.3), model, mesh={"size": 0.02}))
    assert result.heat_flow["left"] == approx(0, abs=1e-9)
    assert result.imbalance < 1e-9
    assert result.thermal_resistance is None


def test_a_source_leaves_no_u_value():
    result = fh.solve(wall({"a": (0.1, {"conductivity": 2, "source": 100})}, held(50), held(0)))
    assert (result.u_value, result.thermal_resistance) == (None, None)


def test_layers_that_share_a_name_keep_their_own_temperatures():
    layers = [fh.Layer("brick", 0.1), fh.Layer("wool", 0.05), fh.Layer("brick", 0.2)]
    regions = {"brick": {"conductivity": 0.5}, "wool": {"conductivity": 0.05}}
    result = fh.solve(
        fh.Problem(geometry=fh.Wall(layers=layers), regions=regions, boundaries={"left": held(16), "right": held(0)})
    )
    assert np.array([layer["temperatures"] for layer in result.layers]) == approx(np.array([[16, 14], [14, 4], [4, 0]]))


def test_held_temperatures_that_clash_at_a_corner_are_warned_of():
    result = fh.solve(wall({"a": (0.1, 2)}, held(50), model="2d", sides={"top": held(0)}, mesh={"size": 0.01}))
    assert "grows without limit" in result.warnings[0]


def test_a_floating_body_is_refused_by_name():
    with pytest.raises(fh.InputError, match="'slab'"):
        fh.solve(wall({"slab": (0.1, 2)}, fh.Boundary(flux=100)))
    parts = [fh.Part("near", x=[0, 1]), fh.Part("far", x=[2, 3])]
    with pytest.raises(fh.InputError, match="'far'"):
        fh.solve(composite("1d", parts, {"near": 2, "far": 3}, {"left": held(20), "right": fh.Boundary(flux=5)}))
    with pytest.raises(fh.InputError, match="nothing fixes"):
        fh.solve(wall({"slab": (0.1, 2)}, fh.Boundary(flux=100), cooled(0, 20)))


def test_probes_at_a_corner_on_a_curved_face_and_outside():
    corner = fh.solve(
        wall({"a": (0.1, 2)}, held(50), held(10), "3d", mesh={"size": 0.03}, probes={"p": [0.1, 0.05, 0]})
    )
    assert corner.probes["p"] == approx(10)
    assert corner.at([across(0.025, "3d"), across(0.05, "3d")]) == approx([40, 30])
    for point in ([1.1, 0, 0], [0.1001, 0.02, 0.02]):
        with pytest.raises(fh.InputError, match="outside"):
            corner.at(point)


@pytest.mark.parametrize("order", [1, 2])
def test_probes_on_a_curved_face_and_within_a_thin_skin(order):
    geometry = fh.Sphere(model="3d", inner_radius=0.19, layers=[fh.Layer("a", 0.01), fh.Layer("skin", 0.0005)])
    regions = {"a": {"conductivity": 1e6}, "skin": {"conductivity": 0.01}}
    boundaries = {"inner": held(100), "outer": held(0)}
    result = fh.solve(
        fh.Problem(geometry=geometry, regions=regions, boundaries=boundaries, mesh={"size": 0.06, "order": order})
    )
    directions = np.random.default_rng(1).normal(size=(200, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert result.at(0.2005 * directions) == approx(0, abs=1e-3)
    assert result.at(0.20025 * directions) == approx(100 * (1 / 0.20025 - 1 / 0.2005) / (5 - 1 / 0.2005), abs=0.1)
    with pytest.raises(fh.InputError, match="outside"):
        result.at(0.2006 * directions[0])
