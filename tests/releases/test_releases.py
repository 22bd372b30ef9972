"""The two promises: what worked with a release still works, and what it stored still opens.

Each folder here was written by record.py with the release of that name, and is never edited.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from releases import record
from scipy.special import erfc

import femheat as fh
from femheat.cli.app import app

FIRST = Path(__file__).parent / "96edfcb"
SURFACE = json.loads((FIRST / "surface.json").read_text())
repeatable = pytest.mark.skipif(
    json.loads((FIRST / "arithmetic.json").read_text()) != record.arithmetic(),
    reason="with this processor or this gmsh, the release itself would not have made the same default mesh",
)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(FIRST, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def today():
    return record.surface(app)


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def u_value(thickness, h):
    return 1 / (0.13 + 0.24 / 0.8 + thickness / 0.035 + 1 / h)


def assert_takes_the_old_calls(old, new):
    known = {name: (kind, default) for name, kind, default in new}
    for place, (name, kind, default) in enumerate(old):
        assert name in known
        assert kind != "POSITIONAL_OR_KEYWORD" or new[place][:2] == [name, kind]
        assert default in (None, known[name][1])
    added = known.keys() - {name for name, _, _ in old}
    assert all(known[name][1] is not None or known[name][0].startswith("VAR") for name in added)


def test_names_and_signatures(today):
    assert set(SURFACE["names"]) <= set(today["names"])
    for name, arguments in SURFACE["functions"].items():
        assert_takes_the_old_calls(arguments, today["functions"][name])
    for name, members in SURFACE["classes"].items():
        for member, arguments in members.items():
            assert member in today["classes"][name]
            if arguments:
                assert_takes_the_old_calls(arguments, today["classes"][name][member])


def test_keys_and_flags(today):
    for name, table in SURFACE["tables"].items():
        assert set(today["tables"][name]["required"]) <= set(table["required"])
        for key, choices in table["keys"].items():
            assert set(choices) <= set(today["tables"][name]["keys"][key])
    for name, command in SURFACE["commands"].items():
        assert today["commands"][name]["arguments"] == command["arguments"]
        assert set(command["flags"]) <= set(today["commands"][name]["flags"])


def paths_in(node, prefix=()):
    if not isinstance(node, dict):
        return {prefix}
    return {path for name, child in node.items() for path in paths_in(child, (*prefix, name))}


def test_results_keep_their_keys_and_columns(stored):
    def stored_paths(path):
        return paths_in(json.loads(Path(path).read_text()))

    wall, night, bodies = (fh.load(f"cases/{name}.toml") for name in ("wall", "night", "bodies"))
    assert stored_paths("steady/summary.json") <= paths_in(fh.solve(wall, sensitivity=True).summary())
    assert stored_paths("transient/summary.json") <= paths_in(fh.solve(night, "new").summary())
    assert rows("transient/history.csv")[0].keys() <= rows("new/history.csv")[0].keys()
    assert stored_paths("projected/model.json") <= paths_in(fh.reduce(wall).summary())
    assert stored_paths("lumped/model.json") <= paths_in(fh.reduce(bodies, ("power", 10)).summary())


def test_stored_fields_open(stored, shell):
    shell("view", "steady", "--screenshot", "steady.png")
    shell("view", "transient", "--time", "14400", "--screenshot", "transient.png")
    assert Path("steady.png").stat().st_size and Path("transient.png").stat().st_size


def test_stored_models_open_whole(stored):
    for folder in ("projected", "lumped"):
        content = json.loads(Path(folder, "model.json").read_text())
        opened = fh.load_model(folder).summary()
        assert opened.pop("time_constants") == approx(content.pop("time_constants"))
        assert {key: opened[key] for key in content if key != "format"} | {"format": 1} == content
    settled = fh.load_model("projected").step("inside", 1, [1e8]).outputs["heat_flow.left"]
    assert settled == approx([u_value(0.08, 25)])
    assert fh.load_model("lumped").step("power", 20, [1e6]).outputs["heat_flow.right"] == approx([-20])


def test_an_interrupted_run_resumes(stored):
    before = rows("interrupted/history.csv")
    result = fh.solve(fh.load("cases/night.toml"), "interrupted", resume=True)
    # A slab with an insulated back, whose face cools at a steady rate.
    rate, diffusivity, n = -1.8 / 3600, 0.8 / (1800 * 900), np.arange(200)[:, None]
    waves, times = (2 * n + 1) * np.pi / 0.48, result.times
    lag = 4 / np.pi * (-1) ** n / (2 * n + 1) * -np.expm1(-diffusivity * waves**2 * times) / (diffusivity * waves**2)
    assert result.probes["back"] == approx(20 + rate * (times - lag.sum(axis=0)), abs=2e-3)
    assert result.at([0.24]) == approx(result.probes["back"])
    assert [{key: row[key] for key in before[0]} for row in rows("interrupted/history.csv")[:2]] == before


def test_a_run_that_was_interrupted_beside_a_result_resumes(stored):
    result = fh.solve(fh.load("cases/stages.toml"), "interrupted-beside-a-result", resume=True)
    assert result.energy["stored"] == approx(5e4 * 0.005 * 100)
    assert result.regions["a"]["mean"][1] == approx(20 + 5e4 * 50 / (0.02 * 4e6))
    assert not Path("interrupted-beside-a-result/field.vtu").exists()
    assert not Path("interrupted-beside-a-result/unfinished.femheat").exists()


@repeatable
def test_a_run_on_a_default_mesh_resumes(stored):
    result = fh.solve(fh.load("cases/half-space.toml"), "interrupted-on-a-default-mesh", resume=True)
    assert result.probes["deep"][1:] == approx(20 + 480 * erfc(0.01 / np.sqrt(1.25e-5 * result.times[1:])), abs=0.048)


@repeatable
@pytest.mark.parametrize("name", sorted(path.name for path in (FIRST / "starts").iterdir()))
def test_each_kind_of_mesh_is_rebuilt_for_its_checkpoint(stored, name):
    """The checkpoint holds a fingerprint of the mesh, so the run starts only if the mesh is the same to the bit."""
    problem = fh.load(f"cases/starts/{name}.toml", builders="cases/builders")
    with pytest.raises(KeyboardInterrupt):
        fh.solve(problem, f"starts/{name}", resume=True, progress=record.stop_at(0))


def test_an_interrupted_sweep_goes_on(stored):
    solved = []
    table = fh.sweep(
        fh.load("cases/wall.toml"),
        record.GRID,
        "interrupted-sweep",
        resume=True,
        workers=1,
        progress=lambda done, total: solved.append(done),
    )
    assert solved == [4, 5, 6, 7, 8]
    assert table["u_value"] == approx([u_value(d, h) for d in (0.04, 0.06, 0.08, 0.1) for h in (8, 25)])
    assert rows("sweep/sweep.csv")[0].keys() <= set(table.columns)


def test_stored_folders_can_be_written_again(stored, shell):
    shell("run", "cases/wall.toml", "--out", "transient")
    shell("run", "cases/night.toml", "--out", "steady")
    shell("run", "cases/wall.toml", "--out", "interrupted-beside-a-result")
    shell("reduce", "cases/bodies.toml", "--out", "projected")
    shell("sweep", "cases/wall.toml", "--out", "sweep", "--vary", "h=10", "--no-plot")
    expected = {
        "transient": {"summary.json", "field.vtu"},
        "steady": {"summary.json", "history.csv", "field.pvd", "field.steps"},
        "interrupted-beside-a-result": {"summary.json", "field.vtu"},
        "projected": {"model.json"},
        "sweep": {"sweep.csv"},
    }
    assert {folder: {path.name for path in Path(folder).glob("[!.]*")} for folder in expected} == expected
