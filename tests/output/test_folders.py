"""femheat replaces only its own files, and a result wholly or not at all."""

import errno
import os
import signal

import numpy as np
import pytest
from drawn import bar
from problems import held, wall
from pytest import approx
from shell import ENDLESS, posix_only, wait_for

import femheat as fh
from femheat.output import files

BRICK = {"a": (0.24, {"conductivity": 0.8, "heat_capacity": 1.6e6})}


def steady(hot=20):
    return wall(BRICK, held(hot), held(0))


def transient(hot=20):
    return steady(hot).replace(time={"initial": 0, "end": 600, "every": 200})


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_the_user_s_files_outlive_any_number_of_runs(tmp_path):
    own = {"history.csv": b"time,air\n0,1\n", "temperature.png": b"my photo", "field.steps/notes.txt": b"mine"}
    (tmp_path / "field.steps").mkdir()
    for name, content in own.items():
        (tmp_path / name).write_bytes(content)
    for hot in (10, 20):
        fh.solve(steady(hot), tmp_path)
    before = contents(tmp_path)
    assert own.items() <= before.items()
    with pytest.raises(fh.InputError, match="is not femheat's own"):
        fh.solve(transient(), tmp_path)
    assert contents(tmp_path) == before


def test_a_result_that_the_user_has_edited_is_theirs(tmp_path):
    fh.solve(transient(), tmp_path)
    with (tmp_path / "history.csv").open("a") as file:
        file.write("checked by me\n")
    with pytest.raises(fh.InputError, match="has changed since"):
        fh.solve(transient(30), tmp_path)
    fh.solve(steady(), tmp_path)
    assert "checked by me" in (tmp_path / "history.csv").read_text()


def test_an_input_is_never_replaced(tmp_path):
    keys = {"regions": {"all": {"conductivity": 2}}, "boundaries": {"hot": held(10), "cold": held(0)}}
    fh.solve(fh.Problem(geometry=fh.MeshFile(path=bar(tmp_path / "bar.msh", 2), model="2d"), **keys), tmp_path / "r")
    fh.solve(transient(), tmp_path / "s")
    before = contents(tmp_path)
    again = fh.Problem(geometry=fh.MeshFile(path=str(tmp_path / "r/field.vtu"), model="2d"), **keys)
    driven = transient(fh.Table(file=str(tmp_path / "s/history.csv"), t="time", value="heat_flow.left"))
    for problem, folder in ((again, "r"), (driven, "s"), (driven.replace(time=None), "s")):
        with pytest.raises(fh.InputError, match="is an input"):
            fh.solve(problem, tmp_path / folder)
    assert contents(tmp_path) == before


@pytest.mark.slow
@posix_only
def test_a_second_run_is_refused_and_a_killed_one_leaves_no_lock(shell):
    first = shell.start("run", shell.case(ENDLESS), "--out", "out")
    try:
        wait_for((shell.folder / "out/history.csv").exists)
        assert "is in use" in shell("run", "case.toml", "--out", "out", status=2).stderr
    finally:
        first.kill()
        first.communicate()
    assert fh.solve(transient(), shell.folder / "out").times[-1] == 600


def holding(monkeypatch, name, tries):
    """As on Windows, where a file that is open elsewhere can be neither moved nor replaced."""
    replace, refusals = os.replace, iter(range(tries))

    def refuse(source, target):
        if os.fspath(name) in map(os.fspath, (source, target)) and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "in use", os.fspath(name))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(files, "RETRY_WAITS", (0, 0, 0))


@pytest.mark.parametrize(
    ("make", "name"), [(steady, "field.vtu"), (transient, "history.csv"), (transient, "summary.json")]
)
def test_a_file_that_is_held_leaves_both_results_whole(tmp_path, monkeypatch, make, name):
    fh.solve(make(10), tmp_path / "out")
    fh.solve(make(20), tmp_path / "new")
    old = contents(tmp_path / "out")
    holding(monkeypatch, tmp_path / "out" / name, tries=99)
    with pytest.raises(fh.InputError, match=r"still whole in .*out, and the new one is whole in .*new-result-1"):
        fh.solve(make(20), tmp_path / "out")
    new = {f"new-result-1{os.sep}{name}": content for name, content in contents(tmp_path / "new").items()}
    assert contents(tmp_path / "out") == old | new


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    fh.solve(steady(10), tmp_path)
    holding(monkeypatch, tmp_path / "field.vtu", tries=2)
    fh.solve(steady(20), tmp_path)
    assert (
        contents(tmp_path).keys() == {"summary.json", "field.vtu"} and b"66.666" in contents(tmp_path)["summary.json"]
    )


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("make", [steady, transient])
def test_a_full_disk_costs_no_earlier_result(shell, make):
    import resource

    fh.solve(make(), shell.folder / "out")
    before = contents(shell.folder / "out")
    case = shell.case(ENDLESS if make is transient else ENDLESS.rpartition("time")[0])
    done = shell(
        "run", case, "--out", "out", status=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))
    )
    assert "cannot be written" in done.stderr
    assert before.items() <= contents(shell.folder / "out").items()


@posix_only
def test_a_closed_pipe_ends_quietly(shell):
    reader, writer = os.pipe()
    os.close(reader)
    process = shell.start("schema", stdout=writer)
    os.close(writer)
    assert not process.communicate()[1]


@posix_only
@pytest.mark.parametrize("library", ["typer", "numpy", "scipy.sparse"])
def test_ctrl_c_while_libraries_load_gives_no_traceback(shell, library):
    process = shell.start("run", shell.case(ENDLESS), env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    next(line for line in process.stderr if f" {library}." in line)
    os.killpg(process.pid, signal.SIGINT)
    rest = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "interrupted" in rest and "Traceback" not in rest


def test_a_checkpoint_carries_its_mesh(tmp_path, monkeypatch):
    def interrupt(reached, end):
        if reached > 250:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fh.solve(transient(), tmp_path, progress=interrupt)
    whole = fh.solve(transient())
    monkeypatch.setattr("femheat.geometry.build.build_mesh", None)
    assert np.array(fh.solve(transient(), tmp_path, resume=True).heat_flow["left"]) == approx(whole.heat_flow["left"])
