"""`mesh.method = "gmsh"` meshes every standard kind, and is chosen where a grid would explode."""

import numpy as np
import pytest
from problems import composite, cooled, held
from pytest import approx

import femheat as fh

LAYERS = [fh.Layer("a", "first"), fh.Layer("b", 0.04)]
SHAPES = {
    "wall 2d": fh.Wall(model="2d", height=0.1, layers=LAYERS),
    "wall 3d": fh.Wall(model="3d", height=0.1, depth=0.05, layers=LAYERS),
    "pipe 2d": fh.Cylinder(model="2d", inner_radius=0.08, layers=LAYERS),
    "pipe axisymmetric": fh.Cylinder(model="axisymmetric", inner_radius=0.08, length=0.05, layers=LAYERS),
    "pipe 3d": fh.Cylinder(model="3d", inner_radius=0.08, length=0.05, layers=LAYERS),
    "shell axisymmetric": fh.Sphere(model="axisymmetric", inner_radius=0.08, layers=LAYERS),
    "shell 3d": fh.Sphere(model="3d", inner_radius=0.08, layers=LAYERS),
}
REGIONS = {"a": {"conductivity": 0.04}, "b": {"conductivity": 1.3}}


def resistance(name, first):
    """Of the layers in series, from the classical formulas."""
    radii = 0.08 + np.array([0, first, first + 0.04])
    size = {"wall 2d": 0.1, "wall 3d": 0.005, "pipe 2d": 1}.get(name, 0.05)
    steps = {"wall": radii / size, "pipe": np.log(radii) / (2 * np.pi * size), "shell": -1 / (4 * np.pi * radii)}
    return np.diff(steps[name.split()[0]]) @ [1 / 0.04, 1 / 1.3]


@pytest.mark.parametrize("name", SHAPES)
def test_layers_conduct_in_series(name):
    shape = SHAPES[name]
    sides = dict(zip(shape.faces, (held(90), held(10))))
    problem = fh.Problem(
        geometry=shape,
        regions=REGIONS,
        boundaries=sides,
        parameters={"first": 0.05},
        mesh={"method": "gmsh", "estimate": not name.endswith("3d")},
    )
    result, tolerance = fh.solve(problem, sensitivity=True), 3e-3 if name.endswith("3d") else 1e-4
    assert result.method["mesh"] == "gmsh" and set(result.heat_flow) <= set(shape.boundary_names)
    assert result.thermal_resistance == approx(resistance(name, 0.05), rel=tolerance)
    assert [result.layers[0]["temperatures"][0], result.layers[1]["temperatures"][1]] == approx([90, 10])
    slope = (80 / resistance(name, 0.05001) - 80 / resistance(name, 0.04999)) / 2e-5
    assert result.derivative["heat_flow"][shape.faces[0]]["first"] == approx(slope, rel=5 * tolerance)


def test_a_solid_rod_with_a_void_layer_and_an_eccentric_bore():
    layers = [fh.Layer("a", 0.02), fh.Layer("gap", 0.01, void=True), fh.Layer("b", 0.01)]
    regions = {"a": {"conductivity": 2, "source": 1e6}, "b": {"conductivity": 1}}
    sides = {"gap_a": held(30), "outer": cooled(10, 0)}
    rod = fh.solve(
        fh.Problem(
            geometry=fh.Cylinder(model="2d", layers=layers), regions=regions, boundaries=sides, mesh={"method": "gmsh"}
        )
    )
    assert rod.layers[0]["temperatures"] == approx([30 + 1e6 * 0.02**2 / 8, 30], rel=1e-4)
    pipe = fh.Cylinder(model="2d", inner_radius=0.03, eccentricity=0.04, layers=[fh.Layer("b", 0.07)])
    problem = fh.Problem(
        geometry=pipe,
        regions={"b": regions["b"]},
        boundaries={"inner": held(50), "outer": held(0)},
        mesh={"method": "gmsh"},
    )
    shape_factor = 2 * np.pi / np.arccosh((0.03**2 + 0.1**2 - 0.04**2) / (2 * 0.03 * 0.1))
    assert fh.solve(problem).heat_flow["inner"] == approx(50 * shape_factor, rel=1e-4)


def boxes(offset, **keys):
    corners = 0.1 + 0.3 * np.indices((3, 3, 2)).reshape(3, -1).T + offset * np.random.default_rng(0).random((18, 3))
    parts = [fh.Part("p", **{axis: [at, at + 0.15] for axis, at in zip("xyz", corner)}) for corner in corners]
    parts.insert(0, fh.Part("m", x=[0, 1], y=[0, 1], z=[0, 1]))
    return composite("3d", parts, {"m": 2.3, "p": 2.3}, {"left": held(20), "right": held(0)}, **keys)


@pytest.mark.slow
def test_boxes_that_do_not_line_up_are_left_to_gmsh():
    result = fh.solve(boxes(0.05))
    assert result.method["mesh"] == "gmsh" and result.unknowns < 200_000
    assert result.heat_flow["left"] == approx(46)
    assert fh.solve(boxes(0, mesh={"size": 0.2})).method["mesh"] == "grid"


def test_a_method_that_cannot_be_used_is_refused():
    disc = composite("2d", [fh.Part("a", center=[0, 0], radius=1)], {"a": 1}, {"exposed": held(0)})
    for problem, method in ((fh.example("wall"), "gmsh"), (disc, "grid")):
        with pytest.raises(fh.InputError, match=f"cannot be '{method}'"):
            fh.solve(problem.replace(mesh={"method": method}))
