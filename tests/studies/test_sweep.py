"""Sweeps: on this machine's cores, interrupted, and on a cluster."""

import csv
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from drawn import bar
from problems import held, wall
from pytest import approx

import femheat as fh
from femheat.studies.sweeps import jobs


def table(shell):
    with (shell.folder / "out/sweep.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_a_grid_finds_the_critical_radius_and_keeps_its_failures(shell):
    shell.case(shell("example", "critical-radius").stdout)
    done = shell("sweep", "case.toml", "--vary", "radius=4 mm:40 mm:10", "--vary", "h=8,10", "--out", "out")
    rows = table(shell)
    assert [row["status"] for row in rows] == ["failed"] * 2 + ["solved"] * 18 and "thickness" in rows[0]["reason"]
    for h in (8, 10):
        best = max((row for row in rows[2:] if float(row["h"]) == h), key=lambda row: float(row["heat_flow.inner"]))
        assert float(best["radius"]) == approx(0.16 / h)
    assert "2 of 20" in done.stderr and (shell.folder / "out/sweep.png").exists()
    assert "Did you mean 'radius'" in shell("sweep", "case.toml", "--vary", "radios=1,2", status=2).stderr


@pytest.mark.slow
def test_rows_from_a_file(shell):
    shell.case(shell("example", "wall").stdout)
    shell.case("insulation\n0.07\n140 mm\n", "rows.csv")
    shell("sweep", "case.toml", "--rows", "rows.csv", "--out", "out", "--no-plot")
    rest = 0.17 + 0.015 / 0.7 + 0.3
    assert [float(row["u_value"]) for row in table(shell)] == approx([1 / (rest + 2), 1 / (rest + 4)])


def test_a_worker_needs_no_files_and_reuses_its_mesh(tmp_path, monkeypatch):
    (law := tmp_path / "law.csv").write_text("T,k\n0,2\n500,2\n")
    regions = {"all": {"conductivity": {"file": str(law), "T": "T", "value": "k"}}}
    problem = fh.Problem(
        geometry=fh.MeshFile(path=bar(tmp_path / "bar.msh", 2), model="2d"),
        parameters={"hot": 1},
        regions=regions,
        boundaries={"hot": held("hot"), "cold": held(0)},
    )
    job = jobs.pack(problem, jobs.files_of(problem), False)
    for path in tmp_path.iterdir():
        path.unlink()
    assert jobs.solve_variant(job, {"hot": 10})["heat_flow.hot"] == approx(2)
    monkeypatch.setattr("femheat.geometry.build.build_mesh", None)
    assert jobs.solve_variant(job, {"hot": 20})["heat_flow.hot"] == approx(4)


@pytest.mark.slow
def test_an_interrupted_sweep_goes_on_and_a_dead_worker_costs_one_row(tmp_path):
    def conductivity(k):
        with (tmp_path / f"ran-{k:g}").open("a") as file:
            file.write(f"{os.getpid()}\n")
        return os._exit(1) if k == 7 else k

    problem, grid = wall({"a": (0.1, conductivity)}, held(10), held(0), parameters={"k": 1}), {"k": range(1, 10)}

    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fh.sweep(problem, grid, tmp_path, workers=1, progress=interrupt)
    with pytest.raises(fh.InputError, match="have changed"):
        fh.sweep(problem, {"k": [1, 2]}, tmp_path, resume=True)
    (tmp_path / "ran-2").unlink()
    result = fh.sweep(problem, grid, tmp_path, workers=1, resume=True)
    assert result["heat_flow.left"] == [None if k == 7 else approx(100 * k) for k in range(1, 10)]
    assert "died" in result["reason"][6] and not (tmp_path / "ran-2").exists()


@pytest.mark.slow
def test_on_a_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client

    def start(name, *arguments):
        (tmp_path / name).mkdir()
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--scheduler-file",
            str(tmp_path / "address"),
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        return subprocess.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")]
    processes += [start(name, "worker", "--nthreads", "1", "--no-nanny") for name in ("first", "second")]
    try:
        with Client(scheduler_file=str(tmp_path / "address"), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address

        def kill(done, total):
            if done == 5:
                processes[1].kill()

        problem = wall({"a": (0.1, lambda k: time.sleep(0.02) or k)}, held(10), held(0), parameters={"k": 1})
        result = fh.sweep(problem, {"k": range(1, 25)}, scheduler=address, progress=kill)
        assert processes[1].poll() is not None
        assert result["heat_flow.left"] == approx(100 * np.arange(1, 25))
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_column_has_one_unit_and_a_lost_unit_is_pointed_out(shell):
    shell.case(shell("example", "wall").stdout.replace("insulation = 0.12", 'insulation = "120 mm"'))
    assert "60 has no unit" in shell("sweep", "case.toml", "--vary", "insulation=60,120 mm", "--no-plot").stderr
    with pytest.raises(fh.InputError, match="some have none"):
        fh.sweep(fh.example("wall").replace(length_unit="mm"), {"insulation": [60, "120 mm"]})
    assert "with a point" in shell("sweep", "case.toml", "--vary", "insulation=0,035", status=2).stderr
    assert "read in m, not in mm" in shell("check", "case.toml", "--set", "insulation=200").stderr
    shell.case("Variant;insulation (mm)\nthin;70\nthick;140\n", "rows.csv")
    done = shell("sweep", "case.toml", "--rows", "rows.csv", "--out", "out")
    assert "insulation (m)" in done.stdout and "u_value" in done.stdout and not done.stderr
    assert [float(row["insulation"]) for row in table(shell)] == approx([0.07, 0.14])
    assert [row["label.Variant"] for row in table(shell)] == ["thin", "thick"] and "thick" in done.stdout
