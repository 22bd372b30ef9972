"""The commands, run as a user runs them."""

import json
import os

import meshio
import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx

from femheat import examples

WALL = """
title = "[bold]A wall[/bold] at $5 or $6"
temperature_unit = "K"
[parameters]
alpha = 0.9
[geometry]
kind = "wall"
layers = [{ name = "[red]a", thickness = 0.01 }, { name = "b", thickness = 0.01 }]
[regions]
"[red]a".conductivity = 2
b.conductivity = 0.5
[[contacts]]
between = ["[red]a", "b"]
ratio = "alpha"
[boundaries]
left.temperature = 400
right.temperature = 300
"""


def in_model(model):
    return WALL.replace(
        '"wall"',
        '"wall"\n'
        + {"1d": "", "2d": 'model = "2d"\nheight = 0.01', "3d": 'model = "3d"\nheight = 0.01\ndepth = 0.01'}[model],
    )


def is_colourful(path):
    picture = imread(path)[..., :3]
    return (np.ptp(picture, axis=2) > 0.2).mean() > 0.002


def test_run_reports_and_writes_a_field_with_its_jump(shell):
    done = shell("run", shell.case(WALL), "--out", "out")
    assert all(text in done.stdout for text in ("[bold]A wall[/bold]", "[red]a", "2448.98", "W/m²"))
    summary = shell.json()
    assert (summary["format"], summary["heat_flow_unit"], summary["warnings"]) == (1, "W/m²", [])
    field = meshio.read(shell.folder / "out/field.vtu")
    assert sorted(field.point_data["temperature"][np.isclose(field.points[:, 0], 0.01)]) == approx(
        [348.980, 387.755], abs=1e-3
    )
    assert field.point_data["heat_flux"][:, 0] == approx(2448.98, abs=0.01)
    assert set(field.cell_data["region"][0]) == {0, 1}


def test_set_and_json(shell):
    done = shell("run", shell.case(WALL), "--set", "alpha=1", "--json")
    assert json.loads(done.stdout)["heat_flow"]["left"] == approx(4000)
    assert "Did you mean 'alpha'" in shell("run", "case.toml", "--set", "alfa=1", status=2).stderr


@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
@pytest.mark.slow
def test_pictures_need_no_display(shell, model):
    env = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    shell("run", shell.case(in_model(model) + "[mesh]\nsize = 0.004"), "--out", "out", "--plot", env=env)
    shell("view", "out", "--screenshot", "view.png", env=env)
    assert is_colourful(shell.folder / "out/temperature.png") and is_colourful(shell.folder / "view.png")


def test_a_failed_run_destroys_nothing_and_a_new_one_leaves_nothing_stale(shell):
    shell("run", shell.case(WALL), "--out", "out")
    before = {path.name: path.read_bytes() for path in (shell.folder / "out").iterdir()}
    shell("run", shell.case(WALL.replace("= 0.5", '= "0.5 - T/100"')), "--out", "out", status=1)
    shell("run", shell.case(WALL.replace("= 0.5", "= -0.5")), "--out", "out", status=2)
    assert {path.name: path.read_bytes() for path in (shell.folder / "out").iterdir()} == before
    shell("run", shell.case(WALL + "[output]\nfields = false"), "--out", "out")
    assert [path.name for path in (shell.folder / "out").glob("[!.]*")] == ["summary.json"]


def test_bad_files_and_folders_exit_with_2(shell):
    assert "does not exist" in shell("run", "nothing.toml", status=2).stderr
    assert "in quotes" in shell("run", shell.case("size = 40 mm"), status=2).stderr
    assert "not a folder" in shell("run", shell.case(WALL), "--out", "case.toml", status=2).stderr
    assert "summary.json" in shell("view", ".", status=2).stderr


def test_check_lists_sizes_in_metres_and_writes_nothing(shell):
    done = shell("check", shell.case('length_unit = "mm"' + in_model("2d")))
    assert "1e-05 to 2e-05" in done.stdout and "top" in done.stdout
    assert [path.name for path in shell.folder.iterdir()] == ["case.toml"]


@pytest.mark.slow
def test_without_gmsh_a_grid_works_and_other_meshes_name_the_packages(shell):
    (shell.folder / "broken").mkdir()
    for module in ("gmsh", "pyvista", "pint", "numba", "matplotlib"):
        (shell.folder / f"broken/{module}.py").write_text(
            "raise OSError('libGLU.so.1: cannot open shared object file')"
        )
    env = os.environ | {"PYTHONPATH": str(shell.folder / "broken")}
    shell("run", shell.case(WALL), env=env)
    assert (
        "libglu1-mesa" in shell("run", shell.case(in_model("2d") + '[mesh]\nmethod = "gmsh"'), env=env, status=1).stderr
    )


@pytest.mark.parametrize("name", examples.titles())
@pytest.mark.slow
def test_examples_run_as_printed(shell, name):
    shell("run", shell.case(shell("example", name).stdout), "--out", "out")
    assert shell.json()["imbalance"] < 1e-6
    assert shell.json()["warnings"] == []
