"""Thermal impedances and their networks, against exact curves and in ngspice."""

import shutil
import subprocess

import numpy as np
import pytest
from problems import cooled, held, wall
from pytest import approx

import femheat as fh

COPPER = {"conductivity": 390, "heat_capacity": 3.45e6}


def slab(output="probes.die", **keys):
    keys = {
        "parameters": {"P": 0},
        "probes": {"die": [0], "deep": [0.0015]},
        "reduce": {"impedance": {"input": "P", "output": output}},
    } | keys
    return wall({"a": (0.002, COPPER)}, fh.Boundary(power="P"), held(25), **keys)


def test_a_slab_has_its_own_slowest_mode_and_both_networks_its_impedance(tmp_path):
    model, odd = fh.reduce(slab("regions.a.max")), 2 * np.arange(5000)[:, None] + 1
    rises, time_constants = 8 * 0.002 / 390 / (np.pi * odd) ** 2, 4 * 0.002**2 * 3.45e6 / 390 / (np.pi * odd) ** 2
    foster, cauer, times = model.foster, model.cauer, model.impedance["times"]
    assert (foster["resistances"][0], foster["time_constants"][0]) == approx(
        (rises[0, 0], time_constants[0, 0]), rel=1e-4
    )
    exact = 0.002 / 390 - np.sum(rises * np.exp(-times / time_constants), axis=0)
    network = -np.expm1(-times[:, None] / foster["time_constants"]) @ foster["resistances"]
    assert times[-1] / times[0] > 1e6 and network == approx(exact, rel=0.005)
    assert np.all(np.abs(network - exact) <= 2 * model.impedance["error"] + 1e-5 * exact)
    s, ladder = 1j / times, 0.0
    for resistance, capacitance in zip(cauer["resistances"][::-1], cauer["capacitances"][::-1]):
        ladder = 1 / (s * capacitance + 1 / (resistance + ladder))
    assert ladder == approx((1 / (1 + s[:, None] * foster["time_constants"])) @ foster["resistances"], rel=1e-9)
    assert min(*cauer["resistances"], *cauer["capacitances"], *foster["resistances"]) > 0 and not model.warnings
    model.write(tmp_path)
    assert fh.load_model(tmp_path).foster["resistances"] == approx(foster["resistances"])


def test_an_output_that_lags_is_pointed_out():
    model = fh.reduce(slab("probes.deep"))
    assert any("lags behind" in warning for warning in model.warnings)
    assert sum(model.foster["resistances"]) == approx(0.0005 / 390) and min(model.foster["resistances"]) > 0


@pytest.mark.parametrize(
    "output, words", [("heat_flow.right", "no temperature"), ("boundaries.right.mean", "does not rise")]
)
def test_bad_outputs(output, words):
    with pytest.raises(fh.InputError, match=words):
        fh.reduce(slab(output))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_follows_the_full_transient_over_five_decades(tmp_path):
    chip = fh.example("chip").replace(title="Chip\n.end\n.control")
    model = fh.reduce(chip)
    model.write(tmp_path)
    times = model.foster["time_constants"][0] * np.logspace(-5, 0.7, 24)
    cold = {"initial": 25, "end": times[-1], "outputs": times}
    full = (fh.solve(chip.replace(time=cold, output={"fields": False})).probes["junction"] - 25) / chip.parameters["P"]
    for name in ("foster", "cauer"):
        found = []
        for decade in np.array_split(times, 6):
            circuit = f"""step
.include network.cir
X1 j 0 {name}
I1 0 j PWL(0 0 {times[0] * 1e-4} 1)
.options reltol=1e-6
.control
tran {decade[0] / 50} {1.01 * decade[-1]} 0 {decade[0] / 50}
wrdata found.txt v(j)
quit
.endc
.end
"""
            (tmp_path / "step.cir").write_text(circuit)
            subprocess.run(["ngspice", "-b", "step.cir"], cwd=tmp_path, check=True, capture_output=True)
            found += list(np.interp(decade, *np.loadtxt(tmp_path / "found.txt").T))
        assert found == approx(full, rel=0.01)


def test_a_maximum_is_where_the_input_puts_it():
    keys = {"parameters": {"P": 0}, "reduce": {"impedance": {"input": "P", "output": "regions.a.max"}}}
    heated = {"a": (0.01, {"conductivity": 1, "heat_capacity": 1e6, "power": "1000 * P"})}
    model = fh.reduce(wall(heated, cooled(1000, 25), cooled(1000, 25.1), **keys))
    assert model.impedance["steady"] == approx(500 / 1000 + 1000 * 0.01 / 8)
    assert any("as it stands, it lies elsewhere" in warning for warning in model.warnings)
    faces = fh.Boundary(power="0.2 * P"), cooled(1e4, 25).replace(power="0.8 * P")
    model = fh.reduce(wall({"a": (0.01, {"conductivity": 10, "heat_capacity": 1e6})}, *faces, **keys))
    assert any("On the way it lies elsewhere" in warning for warning in model.warnings)
    assert not fh.reduce(slab("regions.a.max")).warnings
