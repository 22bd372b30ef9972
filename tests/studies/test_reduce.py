"""Small dynamic models."""

import csv

import numpy as np
import pytest
from problems import SIGMA, cooled, held, wall
from pytest import approx
from scipy import signal

import femheat as fh

COPPER = {"conductivity": 400, "density": 8900, "specific_heat": 385}
CONCRETE = {"conductivity": 1.8, "heat_capacity": 2.4e6}


def plate(**keys):
    return wall(
        {"plate": (0.01, COPPER)}, fh.Boundary(flux="q"), cooled("h", 20), parameters={"q": 1000, "h": 20}, **keys
    )


@pytest.mark.parametrize("method", ["lumped", "projection"])
def test_a_copper_plate(method):
    model = fh.reduce(plate(reduce={"method": method}))
    assert model.time_constants[0] == approx(8900 * 385 * 0.01 * (1 / 20 + 0.01 / 1200), rel=1e-4)
    assert model.gain[model.outputs.index("regions.plate")] == approx([1 / 20 + 0.01 / 800, -1000 / 400], rel=1e-6)
    assert model.step("q", 10, [1713.5]).outputs["regions.plate"] == approx(0.5 * (1 - np.exp(-1)), rel=1e-3)
    assert not model.warnings


def test_the_plate_in_full():
    result = fh.solve(plate(time={"end": 1713.5, "initial": 20}))
    assert result.regions["plate"]["mean"][-1] == approx(20 + 50 * (1 - np.exp(-1)), abs=0.02)


def test_a_thick_wall_with_a_held_input_against_its_transfer_function():
    problem = wall({"a": (0.2, CONCRETE)}, held("outside"), held(20), parameters={"outside": 0}, probes={"p": [0.05]})
    model = fh.reduce(problem)
    hertz = np.array([1e-6, 1 / 86400, 1 / 3600, 1 / 300])
    k = np.sqrt(2j * np.pi * hertz * 2.4e6 / 1.8)
    found = model.frequency_response("outside", hertz)
    assert found["probes.p"] == approx(np.sinh(0.15 * k) / np.sinh(0.2 * k), abs=1e-4)
    assert found["heat_flow.left"] == approx(1.8 * k / np.tanh(0.2 * k), rel=2e-3)
    assert model.time_constants[:2] == approx(0.04 * 2.4e6 / 1.8 / np.pi**2 / np.array([1, 4]), rel=1e-3)
    assert len(model.states) <= 30 and not model.warnings
    assert model.step("outside", 5, [1e6]).at([0.1]) == approx(12.5)
    assert "warm uniformly" in fh.reduce(problem.replace(reduce={"method": "lumped"})).warnings[0]
    assert "10 %" in fh.reduce(problem.with_parameters(outside=200).replace(reduce={"method": "lumped"})).warnings[0]


def test_the_lumped_network_has_the_papers_coefficients():
    layers = [
        fh.Layer("wool", 0.05),
        fh.Layer("heater", 0.01),
        fh.Layer("gap", 0.01, void=True),
        fh.Layer("object", 0.02),
    ]
    body = {"conductivity": 1e6, "heat_capacity": 3e6}
    problem = fh.Problem(
        temperature_unit="K",
        parameters={"power": 2e4},
        geometry=fh.Wall(layers=layers),
        regions={
            "wool": {"conductivity": 0.1, "heat_capacity": 1e3},
            "heater": body | {"power": "power"},
            "object": body,
        },
        boundaries={"left": held(300), "right": {"radiation": {"emissivity": 0.9, "ambient": 0}}},
        enclosures=[{"surfaces": {"gap_heater": 0.8, "gap_object": 0.5}}],
        reduce={"bodies": ["heater", "object"]},
    )
    model = fh.reduce(problem)
    hot, cold = (model.network["bodies"][name]["temperature"] for name in ("heater", "object"))
    k = SIGMA / (1 / 0.8 + 1 / 0.5 - 1)
    up, down, out = 4 * k * hot**3, 4 * k * cold**3, 4 * 0.9 * SIGMA * cold**3
    assert approx(np.array([[-up - 2, down], [up, -down - out]]) / [[3e4], [6e4]], rel=1e-4) == model.A
    assert model.B[:, 0] == approx([1 / 3e4, 0], abs=1e-10)
    powers = {(link["from"], link["to"], link["kind"]): link["power"] for link in model.network["links"]}
    through = k * (hot**4 - cold**4)
    expected = {
        ("heater", "object", "radiation"): through,
        ("heater", None, "other losses"): 2 * (hot - 300),
        ("object", None, "radiation"): through,
    }
    assert {key: powers[key] for key in expected} == approx(expected, rel=1e-4)
    assert model.network["bodies"]["object"]["effective_temperature"] == approx(cold, rel=1e-6)


def test_simulation_agrees_with_scipy_and_a_stored_model_opens_whole(tmp_path):
    fh.reduce(plate()).write(tmp_path)
    model = fh.load_model(tmp_path)
    assert model.summary() == fh.reduce(plate()).summary()
    times = np.linspace(0, 5000, 101)
    drive = np.column_stack([100 * np.sin(times / 300), times / 5000])
    ours = model.simulate(times, dict(zip(model.inputs, drive.T)))
    assert np.column_stack(list(ours.outputs.values())) == approx(
        signal.lsim(model.to_scipy(), drive, times)[1], abs=1e-7
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reduce": {"inputs": ["Q"]}}, "Did you mean 'q'"),
        ({"reduce": {"bodies": ["plat"]}}, "Did you mean 'plate'"),
        ({"regions": {"plate": {"conductivity": 400}}}, "heat capacity"),
        ({"geometry": fh.Wall(layers=[fh.Layer("plate", "h/2000")]), "reduce": {"inputs": ["h"]}}, "sets a length"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(fh.InputError, match=message):
        fh.reduce(plate().replace(**changes))


@pytest.mark.slow
def test_the_command_verifies_simulates_and_plots(shell):
    shell.case(shell("example", "heater").stdout.replace("size = 2.5", "size = 10"))
    shell.case("time,power\n0,4\n20000,4\n", "drive.csv")
    done = shell("reduce", "case.toml", "--out", "out", "--verify", "power=2%", "--simulate", "drive.csv", "--plot")
    model = shell.json("out/model.json")
    assert "speed-up" in done.stdout and model["verification"]["error"] < 0.01
    with (shell.folder / "out/response.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert sum(float(last[f"heat_flow.{side}"]) for side in ("top", "right", "bottom")) == approx(-4, rel=1e-6)
    assert len(list((shell.folder / "out").glob("*.png"))) == 4
