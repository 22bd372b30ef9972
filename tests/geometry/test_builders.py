"""Add-on builders, those in meshes/, and the spherical envelope."""

import os
from pathlib import Path

import numpy as np
import pytest
from problems import held
from pytest import approx
from scipy.special import i0, i1, k0, k1

import femheat as fh

MESHES = Path(__file__).parents[2] / "meshes"


def shipped(name):
    return fh.load(MESHES / f"{name}.toml", builders=MESHES)


def test_the_buried_pipe_against_its_shape_factor():
    assert fh.solve(shipped("buried_pipe")).heat_flow["pipe"] == approx(2 * np.pi * 1.2 * 70 / np.arccosh(16), rel=2e-4)


def test_the_finned_tube_against_the_annular_fin():
    problem = shipped("finned_tube")
    result = fh.solve(problem.replace(regions={**problem.regions, "tube": {"conductivity": 1e7}}))
    m, root, tip = np.sqrt(2 * 40 / (200 * 8e-4)), 0.012, 0.0304  # the tip is lengthened by half the thickness
    shape = (k1(m * root) * i1(m * tip) - i1(m * root) * k1(m * tip)) / (
        k0(m * root) * i1(m * tip) + i0(m * root) * k1(m * tip)
    )
    assert -result.heat_flow["air_fins"] == approx(3 * 2 * np.pi * root * 8e-4 * 200 * m * 70 * shape, rel=1e-3)


def test_the_heat_sink_against_straight_fins():
    problem = shipped("heat_sink")
    wide = problem.geometry.builder(**{**problem.geometry.arguments, "chip_width": 40})
    result = fh.solve(problem.replace(geometry=wide, mesh={"size": 6}))
    perimeter, section = 2 * (0.04 + 0.002), 0.04 * 0.002
    m = np.sqrt(30 * perimeter / (200 * section))
    conductance = 6 * 200 * section * m * np.tanh(m * (0.02 + section / perimeter)) + 30 * (0.04**2 - 6 * section)
    rise = 15 * (1 / conductance + (0.004 / 200 + 2e-5 + 0.001 / 390) / 0.04**2)
    assert result.regions["chip"]["mean"] - 25 == approx(rise, rel=5e-3)  # the fin formula has no spreading in the base


@fh.builder("2d", "axisymmetric")
def block(sketch: fh.Sketch, width: fh.Length, count: int = 1, fixed: bool = False) -> None:
    if count > 5:
        raise ValueError("too many")
    sketch.solid("a", sketch.geometry.add_rectangle([0, 0, 0], width, 1.0 if fixed else width / count))


def solve(geometry):
    return fh.solve(
        fh.Problem(
            geometry=geometry,
            parameters={"n": 2},
            regions={"a": {"conductivity": 3}},
            boundaries={"bottom": held(10), "top": held(0)},
        )
    )


@pytest.mark.parametrize("width", ["2 µm", 0.3, "50 km"])
def test_a_builder_works_at_any_scale(width):
    assert solve(block(width=width, count="n")).heat_flow["bottom"] == approx(60)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "width: is missing"),
        ({"width": 1, "widht": 1}, "Did you mean 'width'"),
        ({"width": -1}, r"geometry\.width: must be positive"),
        ({"width": "3 kg"}, "wrong unit"),
        ({"width": 1, "count": 1.5}, "whole number"),
        ({"width": 1, "count": 0}, r"ZeroDivisionError.*\(line \d+\)"),
        ({"width": 1, "count": 9}, "block: too many"),
        ({"width": 1, "fixed": "maybe"}, "boolean"),
        ({"width": 1, "model": "3d"}, "no model"),
        ({"width": 1e-6, "fixed": True}, "lengths of its own"),
    ],
)
def test_arguments_are_checked(arguments, message):
    with pytest.raises(fh.InputError, match=message):
        solve(block(**arguments))


@pytest.mark.slow
def test_kinds_come_from_a_folder_or_an_installed_package(shell):
    case = MESHES / "finned_tube.toml"
    assert "--builders" in shell("check", case, status=2).stderr
    assert "air_fins" in shell("check", case, "--builders", MESHES).stdout
    (shell.folder / "tubes-1.dist-info").mkdir()
    shell.case("Name: tubes\nVersion: 1", "tubes-1.dist-info/METADATA")
    shell.case("[femheat.builders]\nfinned_tube = finned_tube:finned_tube", "tubes-1.dist-info/entry_points.txt")
    assert (
        "air_fins"
        in shell("check", case, env=os.environ | {"PYTHONPATH": f"{shell.folder}{os.pathsep}{MESHES}"}).stdout
    )
    shell.case("def broken(:", "broken.py")
    assert "SyntaxError" in shell("check", case, "--builders", ".", status=2).stderr


def envelope(material, **keys):
    geometry = fh.Sphere(model="surface", inner_radius=0.499, layers=[fh.Layer("skin", 0.002)])
    return fh.solve(fh.Problem(geometry=geometry, regions={"skin": {"conductivity": 200} | material}, **keys))


@pytest.mark.slow
def test_the_envelope_under_a_surface_harmonic():
    outer = fh.Boundary(flux="4000 * x*y", convection={"h": 10, "ambient": 20})
    result = envelope({}, boundaries={"outer": outer}, probes={"p": [0.501 * 0.6, 0.501 * 0.8, 0]})
    assert result.probes["p"] == approx(20 + 4000 * 0.12 / (10 + 6 * 200 * 0.002 / 0.25), rel=1e-5)
    assert result.regions["skin"]["volume"] == approx(np.pi * 0.002, rel=1e-5)
    with pytest.raises(fh.InputError, match="outside"):
        result.at([0.51, 0, 0])


def test_the_envelope_between_two_held_caps():
    caps = {
        "north": fh.Boundary(temperature=70, on=[{"z": [0.3, 1]}]),
        "south": fh.Boundary(temperature=20, on=[{"z": [-1, -0.3]}]),
    }
    assert envelope({}, boundaries=caps).heat_flow["north"] == approx(
        2 * np.pi * 0.4 * 50 / (2 * np.arctanh(0.6)), rel=1e-4
    )


@pytest.mark.slow
def test_the_envelope_in_time():
    result = envelope(
        {"heat_capacity": 2.4e6},
        time={"end": 1500, "initial": "20 + 100*z"},
        probes={"p": [0, 0, 0.5]},
        mesh={"size": 0.06},
    )
    assert result.probes["p"] == approx(20 + 50 * np.exp(-2 * 200 / 2.4e6 / 0.25 * result.times), abs=1e-2)


@pytest.mark.parametrize("cut", [False, True])
def test_a_shape_s_own_mesh_size_is_honoured(cut):
    @fh.builder("2d")
    def plate(sketch: fh.Sketch, size: float) -> None:
        draw = sketch.geometry
        shape = draw.add_rectangle([0, 0, 0], 0.2, 0.1, mesh_size=size)
        sketch.solid("a", draw.boolean_difference(shape, draw.add_rectangle([0.1, -1, 0], 1, 2)) if cut else shape)

    def cells(size):
        keys = {"regions": {"a": {"conductivity": 15}}, "boundaries": {"left": {"temperature": 0}}}
        return fh.check(fh.Problem(geometry=plate(size=size), **keys))["cells"]

    equilateral = 3**0.5 / 4 * 0.002**2
    assert cells(0.002) == pytest.approx((0.01 if cut else 0.02) / equilateral, rel=0.15)
    with pytest.raises(fh.InputError, match="would not fit"):
        cells(1e-7)
