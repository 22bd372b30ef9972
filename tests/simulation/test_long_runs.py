"""Streaming, interruption and resuming."""

import csv
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import pyvista
from PIL import Image
from problems import held, wall
from pytest import approx

import femheat as fh

CASE = """
parameters = { swing = 30 }
geometry = { kind = "wall", layers = [{ name = "a, \\"b\\"", thickness = 0.1 }] }
regions.'a, "b"' = { conductivity = "40 - T/20", heat_capacity = 4e6 }
boundaries.left.temperature = "60 + swing*sin(t/20)"
mesh.size = 0.01
time = { end = 600, every = 4, initial = 20 }
probes.p = [0.02]
"""


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interrupted_run_opens_and_resumes_to_the_same_answer(shell, sign):
    out, whole = shell.folder / "out", fh.solve(fh.load(shell.folder / shell.case(CASE)))
    command = [sys.executable, "-m", "femheat", "run", "case.toml", "--out", "out"]
    # A shell's background jobs inherit an ignored Ctrl-C.
    child = subprocess.Popen(command, cwd=shell.folder, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while child.poll() is None and not (out / "field.steps/000020.vtu").exists():
        time.sleep(0.005)
    child.send_signal(sign)
    assert child.wait() != 0 and not (out / "summary.json").exists()
    series = pyvista.PVDReader(out / "field.pvd")
    series.set_active_time_value(series.time_values[-1])
    assert series.read()[0]["temperature"].max() > 20 and len(rows(out / "history.csv")) >= 20
    assert "has changed" in shell("run", "case.toml", "--out", "out", "--resume", "--set", "swing=31", status=2).stderr
    shell("run", "case.toml", "--out", "out", "--resume")
    assert shell.json() == whole.summary()
    assert [float(row["probes.p"]) for row in rows(out / "history.csv")] == whole.probes["p"].tolist()
    assert pyvista.PVDReader(out / "field.pvd").time_values == whole.times.tolist()
    assert "no unfinished run" in shell("run", "case.toml", "--out", "out", "--resume", status=2).stderr


@pytest.mark.parametrize("stop", [0.001, 30, 50, 70])
@pytest.mark.parametrize("keys", [{}, {"step": 2.5, "scheme": "crank-nicolson"}])
def test_resuming_within_stages_beside_an_earlier_result(tmp_path, stop, keys):
    material = {"conductivity": 40, "heat_capacity": 4e6}
    stages = [fh.Stage(end=50, regions=["a"]), fh.Stage(end=100)]
    layers = {"a": (0.02, material), "b": (0.02, material)}
    problem = wall(layers, held(90), stages=stages, time={"initial": 20, "every": 10} | keys, mesh={"size": 0.004})
    fh.solve(wall(layers, held(90)), tmp_path)
    earlier = (tmp_path / "summary.json").read_bytes()

    def interrupt(now, end):
        if now >= stop:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fh.solve(problem, tmp_path, progress=interrupt)
    assert (tmp_path / "summary.json").read_bytes() == earlier and (tmp_path / "field.vtu").exists()
    resumed, whole = fh.solve(problem, tmp_path, resume=True), fh.solve(problem)
    assert resumed.summary() == whole.summary()
    assert resumed.at([0.01]) == approx(whole.at([0.01]), rel=1e-14)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"summary.json", "history.csv", "field.pvd", "field.steps"}


def test_a_result_in_memory_writes_the_same_files(tmp_path):
    problem = wall({"a": (0.1, {"conductivity": 4, "heat_capacity": 4e6})}, held(90), time={"end": 9, "initial": 0})
    fh.solve(problem, tmp_path / "streamed")
    fh.solve(problem).write(tmp_path / "written")
    for name in ("summary.json", "history.csv", "field.pvd", "field.steps/000007.vtu"):
        assert (tmp_path / "streamed" / name).read_bytes() == (tmp_path / "written" / name).read_bytes()


def test_a_table_is_not_overwritten_by_the_history(shell):
    shell.case("t,T\n0,20\n600,30\n", "history.csv")
    shell.case(CASE.replace('"60 + swing*sin(t/20)"', '{ file = "history.csv", t = "t", value = "T" }'))
    assert "would replace" in shell("run", "case.toml", "--out", ".", status=2).stderr


@pytest.mark.slow
def test_plots_and_the_animation(shell):
    shell.case(
        CASE.replace("end = 600", "end = 20")
        .replace('"wall"', '"wall", model = "2d", height = 0.05')
        .replace("[0.02]", "[0.02, 0]")
    )
    shell("run", "case.toml", "--out", "out", "--plot")
    shell("view", "out", "--animation", "film.gif")
    assert all(np.ptp(Image.open(shell.folder / "out" / name)) for name in ("history.png", "temperature.png"))
    assert Image.open(shell.folder / "film.gif").n_frames == 6
