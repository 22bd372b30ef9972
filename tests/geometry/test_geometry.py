"""Shapes, names, selections, and what happens when meshing goes wrong."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems import composite, cooled, held, wall
from pytest import approx

import femheat as fh
from femheat.fem.space import Space
from femheat.geometry.drawn.worker import in_gmsh
from femheat.mesh.connect import Draft, connect


def sizes(geometry, size=None, **boundaries):
    anchor = {name: {"conductivity": 2, "loss": {"coefficient": 1e-9, "ambient": 0}} for name in geometry.region_names}
    found = fh.check(fh.Problem(geometry=geometry, regions=anchor, boundaries=boundaries, mesh={"size": size}))
    volumes = {name: own["volume"] for name, own in found["regions"].items()}
    return volumes, {name: own["area"] for name, own in found["boundaries"].items()}, found["warnings"]


@pytest.mark.parametrize("model", ["1d", "axisymmetric", "3d"])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e4])
def test_a_void_layer_leaves_named_faces_at_any_scale(model, scale):
    layers = [fh.Layer("core", 0.3 * scale), fh.Layer("gap", 0.1 * scale, void=True), fh.Layer("case", 0.1 * scale)]
    volumes, areas, _ = sizes(fh.Sphere(model=model, layers=layers), 0.1 * scale)
    ball, shell = 4 / 3 * np.pi * scale**3, 4 * np.pi * scale**2
    assert volumes == approx({"core": 0.027 * ball, "case": 0.061 * ball}, rel=1e-4, abs=0)
    expected = {"outer": 0.25, "gap": 0.25, "gap_core": 0.09, "gap_case": 0.16}
    assert areas == approx({name: area * shell for name, area in expected.items()}, rel=1e-4, abs=0)


@pytest.mark.parametrize("scale", [1e-6, 1e3])
@pytest.mark.parametrize("model", ["2d", "axisymmetric", "3d"])
def test_later_parts_overwrite_and_voids_are_named(model, scale):
    axes = {"2d": "xy", "axisymmetric": "rz", "3d": "xyz"}[model]
    centre = [0 if axis == "r" else 0.5 * scale for axis in axes]
    parts = [
        fh.Part("matrix", **{axis: [0, scale] for axis in axes}),
        fh.Part("grain", center=centre, radius=0.3 * scale),
        fh.Part("pore", center=centre, radius=0.15 * scale, void=True),
    ]
    volumes, areas, _ = sizes(fh.Composite(model=model, parts=parts))
    dim, whole = (2, 1) if model == "2d" else (3, np.pi if model == "axisymmetric" else 1)
    ball = np.pi if dim == 2 else 4 / 3 * np.pi
    expected = {"matrix": whole - ball * 0.3**dim, "grain": ball * (0.3**dim - 0.15**dim)}
    assert volumes == approx({name: volume * scale**dim for name, volume in expected.items()}, rel=2e-4, abs=0)
    assert areas["pore"] == areas["pore_grain"] == approx(dim * ball * (0.15 * scale) ** (dim - 1), rel=2e-4, abs=0)
    assert ("left" in areas) == (model != "axisymmetric")


def test_box_voids_name_faces_inside_and_against_the_body():
    parts = [
        fh.Part("a", x=[0, 2], y=[0, 1]),
        fh.Part("a", x=[0, 1], y=[0, 3]),
        fh.Part("room", x=[1, 5], y=[1, 2], void=True),
        fh.Part("soil", x=[-1, 0.5], y=[-1, 0], void=True),
    ]
    _, areas, _ = sizes(fh.Composite(model="2d", parts=parts), 0.5)
    expected = {
        "left": 3,
        "right": 1,
        "bottom": 1.5,
        "top": 1,
        "exposed": 1,
        "room": 2,
        "room_a": 2,
        "soil": 0.5,
        "soil_a": 0.5,
    }
    assert areas == approx(expected)


@pytest.mark.parametrize("model", ["2d", "3d"])
@pytest.mark.parametrize("offset", [0.02, -0.0495])
@pytest.mark.slow
def test_eccentric_bore_against_its_shape_factor(model, offset):
    length = {"length": 0.01} if model == "3d" else {}
    geometry = fh.Cylinder(model=model, inner_radius=0.03, eccentricity=offset, layers=[fh.Layer("a", 0.05)], **length)
    keys = {"mesh": {"size": 0.01}} if length and offset > 0 else {}
    if length and offset < 0:
        keys = {"mesh": {"size": 0.004}}
    result = fh.solve(
        fh.Problem(
            geometry=geometry,
            regions={"a": {"conductivity": 4}},
            boundaries={"inner": held(70), "outer": held(20)},
            **keys,
        )
    )
    factor = 2 * np.pi / np.arccosh((0.03**2 + 0.08**2 - offset**2) / (2 * 0.03 * 0.08))
    assert result.heat_flow["inner"] == approx(4 * 50 * factor * length.get("length", 1), rel=2e-4 if length else 1e-4)
    assert result.at([offset, 0.03, 0.005][: int(model[0])]) == approx(70, abs=1e-3)


@pytest.mark.parametrize(
    ("geometry", "place", "area", "rest"),
    [
        (
            fh.Wall(model="3d", height=0.3, depth=0.2, layers=[fh.Layer("a", 0.1)]),
            {"x": 0, "y": [0.013, 0.1], "z": [0.05, 0.12]},
            0.087 * 0.07,
            ("left", 0.06),
        ),
        (
            fh.Cylinder(model="axisymmetric", inner_radius=0.02, length=0.14, layers=[fh.Layer("a", 0.08)]),
            {"r": 0.02, "z": [0.04, 0.1]},
            0.0024 * np.pi,
            ("inner", 0.0056 * np.pi),
        ),
        (
            fh.Cylinder(model="3d", inner_radius=0.02, length=0.14, layers=[fh.Layer("a", 0.08)]),
            {"r": 0.02, "z": [0.04, 0.1]},
            0.0024 * np.pi,
            ("inner", 0.0056 * np.pi),
        ),
        (
            fh.Cylinder(model="3d", length=0.14, layers=[fh.Layer("a", 0.1)]),
            {"z": 0.14, "r": [0, 0.023]},
            0.023**2 * np.pi,
            ("top", 0.01 * np.pi),
        ),
        (
            fh.Cylinder(model="2d", layers=[fh.Layer("a", 0.1)]),
            {"y": [0.05, np.inf]},
            0.2 * np.pi / 3,
            ("outer", 0.2 * np.pi),
        ),
        (fh.Sphere(model="3d", layers=[fh.Layer("a", 0.1)]), {"z": [0.03, 1]}, 0.014 * np.pi, ("outer", 0.04 * np.pi)),
        (
            fh.Sphere(model="axisymmetric", layers=[fh.Layer("a", 0.1)]),
            {"z": [0.03, 1]},
            0.014 * np.pi,
            ("outer", 0.04 * np.pi),
        ),
        (
            fh.Composite(
                model="2d", parts=[fh.Part("a", x=[0, 0.2], y=[0, 0.2]), fh.Part("b", center=[0.1, 0.1], radius=0.05)]
            ),
            {"y": 0.2, "x": [0.033, 0.11]},
            0.077,
            ("top", 0.2),
        ),
    ],
)
def test_on_takes_exactly_its_place_from_the_boundary_that_held_it(geometry, place, area, rest):
    _, areas, warnings = sizes(geometry, 0.02, patch=fh.Boundary(flux=1, on=[place]))
    assert [areas["patch"], areas[rest[0]]] == approx([area, rest[1] - area], rel=1e-4)
    assert not warnings


def test_on_tells_the_faces_of_a_thin_skin_apart_and_refuses_an_empty_place():
    geometry = fh.Wall(model="2d", height=10, layers=[fh.Layer("foil", 1e-6)])
    assert sizes(geometry, 1, patch=fh.Boundary(on=[{"x": 0, "y": [0, 4]}]))[1]["patch"] == approx(4)
    with pytest.raises(fh.InputError, match="no surface face"):
        sizes(geometry, 1, patch=fh.Boundary(on=[{"x": 0.5}]))


def test_a_selection_that_the_mesh_cannot_fit_is_warned_of():
    geometry = fh.Wall(model="3d", height=0.3, depth=0.2, layers=[fh.Layer("a", 0.1)])
    assert "across the edge" in sizes(geometry, 0.03, spot=fh.Boundary(on=[{"z": 0, "r": [0, 0.08]}]))[2][0]


def test_no_heat_crosses_a_point():
    parts = [fh.Part("a", x=[0, 1], y=[0, 1]), fh.Part("b", x=[1, 2], y=[1, 2])]
    result = fh.solve(
        composite("2d", parts, {"a": 2, "b": 3}, {"left": held(90), "right": cooled(5, 10)}, mesh={"size": 0.5})
    )
    assert result.heat_flow["left"] == approx(0, abs=1e-9)


@pytest.mark.parametrize("size", [1e-7, 1e-300])
@pytest.mark.parametrize(
    "geometry",
    [
        fh.Wall(layers=[fh.Layer("a", 100)]),
        fh.Wall(model="2d", height=1, layers=[fh.Layer("a", 1)]),
        fh.Sphere(model="3d", layers=[fh.Layer("a", 1)]),
        fh.Composite(model="3d", parts=[fh.Part("a", center=[0, 0, 0], radius=1)]),
    ],
)
def test_a_mesh_that_would_not_fit_is_refused(geometry, size):
    with pytest.raises(fh.InputError, match=r"mesh\.size.*memory"):
        sizes(geometry, size)


def test_meshing_from_worker_threads():
    problem = wall({"a": (0.1, 2)}, held(50), held(0), "2d", mesh={"size": 0.02})
    with ThreadPoolExecutor(3) as pool:
        assert [result.heat_flow["left"] for result in pool.map(fh.solve, [problem] * 3)] == approx([50] * 3)


def hang(geometry):
    time.sleep(60)


def crash(geometry):
    import os

    os.abort()


@pytest.mark.parametrize(("task", "timeout", "message"), [(hang, 2, "still running"), (crash, 60, "crashed")])
def test_a_hung_or_crashed_mesher_is_an_error_and_the_next_mesh_works(task, timeout, message):
    with pytest.raises(fh.MeshError, match=message):
        in_gmsh(task, timeout=timeout)
    assert fh.solve(wall({"a": (0.1, 2)}, held(50), held(0), "2d", mesh={"size": 0.02})).heat_flow["left"] == approx(50)


def test_inverted_cells_are_errors():
    folded = Draft(
        np.array([[0, 0], [1, 0], [0, 1], [0.2, 0.2]]), np.array([[0, 1, 2], [1, 2, 3]]), 2, np.zeros(2, int), ["a"]
    )
    with pytest.raises(fh.MeshError, match="inverted"):
        connect(folded, 1)
    points = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.6], [0.5, 0.5], [0, 0.5]])
    with pytest.raises(fh.MeshError, match="inverted"):
        Space(connect(Draft(points, np.arange(6)[None], 2, np.zeros(1, int), ["a"]), 2), "xy")
