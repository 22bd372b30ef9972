"""What femheat assumes of its libraries and of the machine, and what it does when that fails."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import psutil
import pytest
import scipy.sparse
from problems import held, wall
from pytest import approx
from shell import ENDLESS, posix_only, wait_for

import femheat as fh
from femheat import machine, remedies
from femheat.geometry.drawn import worker
from femheat.linalg import direct
from femheat.studies.sweeps import cluster, jobs


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@posix_only
@pytest.mark.parametrize("ending", ["kill", "Ctrl-C"])
@pytest.mark.slow
def test_a_sweep_s_workers_end_with_it(shell, ending):
    shell.case("parameters.hot = 1\n" + ENDLESS.replace("= 20", '= "hot"'))
    sweep = shell.start("sweep", "case.toml", "--vary", "hot=1,2", "--workers", "2", env=os.environ | {"PATH": ""})
    parent = psutil.Process(sweep.pid)
    wait_for(lambda: sum(child.num_threads() > 1 for child in parent.children()) >= 2)
    children = parent.children()
    sweep.kill() if ending == "kill" else os.killpg(sweep.pid, signal.SIGINT)
    assert "Traceback" not in sweep.communicate(timeout=60)[1]
    wait_for(lambda: all(map(has_ended, children)))


def test_a_cluster_without_fit_workers_is_refused(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(cluster, "CONNECTING", 1.0)
    problem = wall({"a": (0.1, "k")}, held(10), held(0), parameters={"k": 1})
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as own:
        with pytest.raises(fh.InputError, match="has no workers"):
            fh.sweep(problem, {"k": [1, 2]}, scheduler=own.scheduler_address)
        own.scale(1)
        with Client(own) as client:
            client.wait_for_workers(1)
        monkeypatch.setattr(cluster, "installation", lambda: threading.current_thread().name)
        with pytest.raises(fh.InputError, match="Install the same femheat"):
            fh.sweep(problem, {"k": [1, 2]}, scheduler=own.scheduler_address)


def test_side_files_with_spaces_travel_with_a_job(tmp_path):
    import meshio

    square = meshio.Mesh([[0, 0], [0.1, 0], [0.1, 0.2], [0, 0.2]], [("triangle", [[0, 1, 2], [0, 2, 3]])])
    square.write(tmp_path / "my plate.xdmf")
    shape = fh.MeshFile(path=str(tmp_path / "my plate.xdmf"), model="2d")
    problem = fh.Problem(
        geometry=shape, regions={"body": {"conductivity": 15}}, boundaries={"left": held(10), "right": held(0)}
    )
    job = jobs.pack(problem, jobs.files_of(problem), False)
    for path in tmp_path.iterdir():
        path.unlink()
    assert jobs.solve_variant(job, {})["heat_flow.left"] == approx(15 * 10 / 0.1 * 0.2)


@pytest.mark.slow
def test_a_damaged_cache_of_compiled_loops_is_passed_over(tmp_path):
    (tmp_path / "loop.py").write_text("from femheat.linalg.compiled import kernel\nprint(kernel(lambda x: 2 * x)(21))")

    def run():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run([sys.executable, tmp_path / "loop.py"], env=env, capture_output=True, text=True).stdout

    assert run() == "42\n"
    kept = list(tmp_path.rglob("*.nb?"))
    for path in kept:
        path.write_bytes(path.read_bytes()[:40])
    assert kept and run() == "42\n"


def test_superlu_out_of_memory_is_not_called_singular(monkeypatch):
    def fail(*arguments, **options):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    with pytest.raises(fh.SolveError, match="singular"):
        direct.Direct(scipy.sparse.csr_array((2, 2)), True)
    monkeypatch.setattr(direct, "splu", fail)
    with pytest.raises(MemoryError):
        direct.Direct(scipy.sparse.eye_array(2), True)


@posix_only
def test_a_killed_gmsh_is_not_blamed_on_the_shape():
    @fh.builder("2d")
    def doomed(sketch: fh.Sketch) -> None:
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(worker.MachineError, match="lack of memory"):
        fh.check(fh.Problem(geometry=doomed(), regions={"a": {"conductivity": 1}}, boundaries={"left": held(0)}))


def test_a_container_s_limit_on_memory_counts(tmp_path):
    texts = {
        "proc/self/cgroup": "0::/job/step",
        "sys/fs/cgroup/job/memory.max": "4096",
        "sys/fs/cgroup/memory.max": "max",
    }
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine._group_limits(tmp_path) == [4096]


def test_remedies_fit_the_platform(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert "apt" not in remedies.remedy_for_gmsh() + remedies.remedy_for_opengl()
    assert remedies.quoted("my part.step") == '"my part.step"'
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr("platform.machine", lambda: "aarch64")
    assert "no wheel" in remedies.remedy_for_gmsh()
