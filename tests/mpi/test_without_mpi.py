"""What holds of --mpi where PETSc is not installed, or not asked for."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest
from shared_cases import FAR_FROM_HUGE_H, HUGE_H, LAMINATE, SENSOR

import femheat as fh
from femheat.mpi.coverage import refuse_uncovered


def test_without_the_flag_nothing_of_it_is_imported(shell):
    command = [sys.executable, "-X", "importtime", "-m", "femheat", "run", shell.case(LAMINATE)]
    imported = subprocess.run(command, cwd=shell.folder, capture_output=True, text=True, check=True).stderr
    assert "femheat.solvers" in imported and not any(name in imported for name in ("femheat.mpi", "petsc4py", "mpi4py"))


@pytest.mark.skipif(find_spec("petsc4py") is not None, reason="the extra is installed")
def test_without_the_extra_the_message_says_what_to_install(shell):
    assert "femheat[mpi]" in shell("run", shell.case(LAMINATE), "--mpi", status=2).stderr


@pytest.mark.parametrize("rank", [0, 1])
def test_the_first_process_warns_where_the_flag_is_forgotten(shell, rank):
    done = shell("run", shell.case(LAMINATE), env=os.environ | {"PMI_SIZE": "2", "PMI_RANK": str(rank)})
    assert ("--mpi: is not given" in done.stderr) == (rank == 0)


@pytest.mark.parametrize(
    "added, key",
    [
        ("[lines]\nacross = { from = [0, 0], to = [0.1, 0] }", "lines"),
        ('[time]\ninitial = "periodic"\nend = 60', "time.initial"),
        ('[time]\ninitial = 0\nend = 60\nstep = 0.1\nscheme = "explicit"', "time.scheme"),
        ('[time]\ninitial = 0\n[[stages]]\nend = 60\nregions = ["steel"]', "stages[0].regions"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(saved, added, key):
    with pytest.raises(fh.InputError, match="--mpi does not cover") as refusal:
        refuse_uncovered(fh.load(saved(LAMINATE + added, "case.toml")))
    assert refusal.value.key == key


def test_a_huge_h_does_not_end_the_serial_multigrid_early(saved):
    result = fh.solve(fh.load(saved(HUGE_H + "estimate = false", "case.toml")))
    assert result.unknowns > 5000 and result.probes["far"][-1] == pytest.approx(FAR_FROM_HUGE_H, abs=3e-4)


@pytest.mark.parametrize("law", ["400", '"400 - 0.05 * T"'])
def test_serial_multigrid_closes_the_balance_of_a_part_that_carries_little_heat(saved, law):
    result = fh.solve(
        fh.load(saved(SENSOR.replace("bar.conductivity = 400", f"bar.conductivity = {law}"), "case.toml"))
    )
    assert result.summary()["interface_flow"]["sensor"]["bar"] == pytest.approx(2.5e-5, rel=1e-4)
