"""`run --mpi` on real processes, beside the serial run. `make test-mpi` sets up what they need."""

import json
import os
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path

import meshio
import numpy as np
import psutil
import pytest
import pyvista
from pytest import approx
from shared_cases import (
    ADAPTIVE,
    FAR_FROM_HUGE_H,
    HUGE_H,
    IN_TIME,
    LAMINATE,
    LINEAR,
    LOPSIDED,
    RATIO,
    SENSOR,
    STEADY,
    STEPPED,
)
from shell import COMMAND, wait_for
from skfem import MeshTet

import femheat as fh
from femheat.machine import local_cores
from femheat.values.keys import as_flat

pytestmark = pytest.mark.skipif("MPIEXEC" not in os.environ, reason="run by `make test-mpi`")
CASES = STEADY | IN_TIME
# Of the largest reading of a group. The solver's tolerance is 1e-8 in energy, and its errors add up over the steps.
AGREEMENT = 1e-6
PATIENCE = 240  # seconds, after which the processes are taken to wait for each other


def launcher(count):
    """With more processes than cores, MPICH's throttle lets those that wait give way."""
    throttle = f"MPIR_CVAR_CH4_PROGRESS_THROTTLE={int(count > local_cores())}"
    return ["env", throttle, *shlex.split(os.environ["MPIEXEC"]), "-n", str(count)]


def shared(shell, count, *arguments, status=0):
    command = [*launcher(count), *COMMAND, "run", *arguments, "--mpi", "--out", "out"]
    done = subprocess.run(command, cwd=shell.folder, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


def unchecked(text):
    return text.replace("[mesh]", "[mesh]\nestimate = false")


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """From a case's name and a number of processes, or None for the serial run, to the folder of its result."""
    folder = tmp_path_factory.mktemp("cases")
    block = MeshTet.init_tensor(*(np.linspace(0, 0.05, count) for count in (5, 6, 7)))
    meshio.write_points_cells(folder / "block.vtu", block.p.T, [("tetra", block.t.T)])
    for name, text in CASES.items():
        (folder / name).write_text(unchecked(text))
        fh.solve(fh.load(folder / name), folder / f"{name}-None")

    @cache
    def run_all(count):
        command = [*launcher(count), sys.executable, Path(__file__).with_name("run_all.py"), f"-{count}", *CASES]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == 0 and "error" not in done.stderr, done.stderr

    def find(name, count):
        if count:
            run_all(count)
        return folder / f"{name}-{count}"

    return find


def assert_agree(summary, serial, agreement=AGREEMENT):
    """But for the work done, and for where and when an extreme lies, which round-off decides among equals."""
    assert summary.keys() == serial.keys() and summary["imbalance"] < AGREEMENT
    for group in serial.keys() - {"imbalance", "iterations", "steps"}:
        found, wanted = as_flat({group: summary[group]}), as_flat({group: serial[group]})
        assert found.keys() == wanted.keys()
        keys = [key for key in wanted if not any(str(part).endswith(("_at", "_time")) for part in key)]
        numbers = [key for key in keys if np.asarray(wanted[key]).dtype == float]
        largest = max((np.abs(wanted[key]).max(initial=0) for key in numbers), default=0)
        for key in keys:
            assert found[key] == (approx(wanted[key], abs=agreement * largest) if key in numbers else wanted[key]), key


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_summary_is_the_serial_one(solved, count, name):
    assert_agree(*(json.loads((solved(name, own) / "summary.json").read_text()) for own in (count, None)))


def test_a_wall_has_its_exact_answer(solved):
    result, resistance = fh.load_result(solved("laminate", 4)), 0.02 / 45 + 0.03 / 1.1 + 0.004 + 0.05 / 0.7 + 1 / 12
    assert result.u_value == approx(1 / resistance) and result.interface_flow["glass"]["brick"] == approx(
        16.5 / resistance
    )
    assert result.probes["inside"] == approx(15 + 165 * (1 / 12 + 0.037 / 0.7) / resistance)


def test_a_good_conductor_does_not_drown_the_flow_from_a_poor_one(shell):
    shared(shell, 2, shell.case(LOPSIDED))
    assert shell.json()["interface_flow"]["foam"]["copper"] == approx(0.01, rel=1e-4)


def test_a_part_that_carries_little_heat_has_its_own_balance(shell):
    shared(shell, 2, shell.case(SENSOR))
    assert shell.json()["interface_flow"]["sensor"]["bar"] == approx(2.5e-5, rel=1e-4)


def test_a_huge_h_does_not_end_the_solve_early(shell):
    shared(shell, 2, shell.case(HUGE_H))
    assert shell.json()["probes"]["far"][-1] == approx(FAR_FROM_HUGE_H, abs=3e-4)


def test_the_hottest_point_is_where_the_serial_run_has_it(solved):
    found, wanted = (fh.load_result(solved("rod", count)).regions["core"]["max_at"] for count in (4, None))
    assert found == approx(wanted, abs=1e-7)


def by_place(grid):
    """The temperatures and fluxes at the nodes of each cell, in the order of the cells' centres."""
    cells = grid.cell_connectivity.reshape(grid.n_cells, -1)
    cells = cells[np.lexsort(grid.points[cells].mean(axis=1).round(10).T)]
    return grid["temperature"][cells], grid["heat_flux"][cells]


@pytest.mark.parametrize(
    "name, ours, theirs", [("package", "pvtu", "vtu"), ("rod", "pvtu", "vtu"), ("stepped", "pvd", "pvd")]
)
def test_the_pieces_open_as_one_field(solved, name, ours, theirs):
    """With VTK's readers, which are ParaView's."""

    def last(path):
        reader = pyvista.get_reader(path)
        if path.suffix != ".pvd":
            return reader.read()
        reader.set_active_time_value(600)
        return reader.read()[0]

    pieces, whole = last(solved(name, 4) / f"field.{ours}"), last(solved(name, None) / f"field.{theirs}")
    for found, wanted in zip(by_place(pieces), by_place(whole)):
        assert found == approx(wanted, abs=1e-5 * np.abs(wanted).max())
    joined, serial = (fh.load_result(solved(name, count)) for count in (4, None))
    assert len(joined.points) == len(serial.points)
    point = joined.points.mean(axis=0) * (1000 if name == "package" else 1) + 1e-4
    assert joined.at(point) == approx(serial.at(point))


def test_adaptive_steps_keep_their_tolerance_and_the_lack_of_an_estimate_is_told_once(shell):
    done = shared(shell, 2, shell.case(ADAPTIVE))
    assert done.stderr.count("no error estimate") == 1 and done.stdout.count("Results are in") == 1
    exact_in_time = fh.solve(fh.load(shell.folder / "case.toml"))
    assert "error" not in shell.json()
    assert shell.json()["probes"]["inside"] == approx(exact_in_time.probes["inside"], abs=1e-3 * 160)


@pytest.mark.parametrize(
    "text, flags, words",
    [
        (LINEAR.replace("conductivity = 0.9", "conductivity = -0.9"), [], "regions.mould.conductivity"),
        (LINEAR.replace("[7.3, 8.1, 5.2]", "[7.3, 8.1, 52]"), [], "probes.junction"),
        (LAMINATE.replace("= 0.7", '= "0.7 - 50 * max(y - 0.08, 0) * (x > 0.09)"'), [], "regions.brick.conductivity"),
        (LAMINATE.replace("size = 0.01", "tolerance = 1e-4"), [], "mesh.tolerance: --mpi does not cover refinement"),
        (LAMINATE + "[[enclosures]]\nsurfaces = { top = 0.9 }", [], "enclosures: --mpi does not cover"),
        (LAMINATE, ["--sensitivity"], "--sensitivity: --mpi does not cover"),
        (LAMINATE, ["--nonsense"], "--nonsense"),
    ],
    ids=["value", "probe", "in one corner", "refinement", "enclosure", "flag", "unknown flag"],
)
def test_bad_input_is_reported_once(shell, text, flags, words):
    done = shared(shell, 2, shell.case(text), *flags, status=2)
    assert done.stderr.count(words) == 1 and not (shell.folder / "out").exists()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "unfinished" not in str(path)}


def test_a_law_that_fails_in_one_piece_ends_all_and_results_replace_each_other_whole(shell):
    out = shell.folder / "out"
    shell("run", shell.case(unchecked(RATIO)), "--out", out)
    shared(shell, 2, "case.toml")
    before = contents(out)
    assert not (out / "field.vtu").exists() and len(list((out / "field.pieces").iterdir())) == 2
    failing = RATIO.replace("= 0.7,", '= "0.7 - 0.01 * T * (y > 0.08)", source = 1e5,')
    assert shared(shell, 2, shell.case(failing, "bad.toml"), status=1).stderr.count("regions.brick.conductivity") == 1
    assert contents(out) == before
    shell("run", "case.toml", "--out", out)
    assert sorted(path.name for path in out.glob("[!.]*")) == ["field.vtu", "summary.json"]


def test_a_killed_process_ends_all_and_the_run_resumes_on_another_number(shell):
    out, text = shell.folder / "out", unchecked(STEPPED).replace("step = 100\nevery = 200", "step = 1\nevery = 20")
    shell("run", shell.case(unchecked(LAMINATE)), "--out", out)
    before, checkpoint = contents(out), out / "unfinished.femheat/checkpoint.npz"
    command = [*launcher(3), *COMMAND, "run", shell.case(text), "--mpi", "--out", out]
    shell.started.append(job := subprocess.Popen(command, cwd=shell.folder, stdout=subprocess.DEVNULL))
    wait_for(lambda: checkpoint.exists() and json.loads(str(np.load(checkpoint)["state"]))["clock"]["time"] > 0)
    processes = [own for own in psutil.Process(job.pid).children(recursive=True) if "--mpi" in own.cmdline()]
    processes[-1].kill()
    assert job.wait(PATIENCE) != 0 and len(processes) == 3
    wait_for(lambda: not any(own.is_running() and own.status() != psutil.STATUS_ZOMBIE for own in processes))
    assert {path: own for path, own in contents(out).items() if path in before} == before

    assert "begun with --mpi" in shell("run", "case.toml", "--out", out, "--resume", status=2).stderr
    shared(shell, 2, "case.toml", "--resume")
    serial = fh.solve(fh.load(shell.folder / "case.toml"))
    assert_agree(shell.json(), serial.summary())
    assert fh.load_result(out).at([0.03, 0.05]) == approx(serial.at([0.03, 0.05]))
