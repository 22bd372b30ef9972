"""Fits to data and to targets. The intervals' coverage is in the validation."""

import numpy as np
import pytest
from problems import cooled, held, wall
from pytest import approx
from scipy.optimize import curve_fit
from scipy.special import erfc
from scipy.stats import t as student

import femheat as fh

TIMES = np.arange(5.0, 305, 5)


def heated(times, depth, k=0.8, capacity=1.6e6):
    z = depth / np.sqrt(4 * k / capacity * times)
    return 20 + 2 * 2000 * np.sqrt(times / (k * capacity)) * (np.exp(-z * z) / np.sqrt(np.pi) - z * erfc(z))


def measured(depths, noise, conductivity="k", free=None, **keys):
    noises = noise * np.random.default_rng(3).normal(size=(len(depths), len(TIMES)))
    data = [
        {"result": f"probes.p{k}", "t": TIMES, "value": heated(TIMES, x) + noises[k], **keys}
        for k, x in enumerate(depths)
    ]
    return wall(
        {"a": (0.08, {"conductivity": conductivity, "heat_capacity": "c"})},
        fh.Boundary(flux=2000),
        parameters={"k": 2, "c": "1 MJ/m³K"},
        probes={f"p{k}": [x] for k, x in enumerate(depths)},
        time={"initial": 20, "end": 300},
        fit={"parameters": free or {"k": [0.1, 10], "c": ["0.2 MJ/m³K", "5 MJ/m³K"]}, "data": data},
    )


@pytest.mark.dear
@pytest.mark.parametrize("conductivity", ["k", "k + 0*T"])
@pytest.mark.slow
def test_it_finds_what_the_exact_solution_does(conductivity):
    problem = measured([0, 0.005], 0.1, conductivity)
    values = np.concatenate([data.value for data in problem.fit.data])
    best, covariance = curve_fit(
        lambda _, k, c: np.r_[heated(TIMES, 0, k, c), heated(TIMES, 0.005, k, c)], None, values, [1, 1e6]
    )
    fitted, stds = fh.fit(problem), np.sqrt(covariance.diagonal())
    for own, value, std in zip(fitted.parameters.values(), best, stds):
        assert own["value"] == approx(value, abs=0.2 * std) and own["std"] == approx(std, rel=0.01)
        assert own["high"] - own["value"] == approx(student.ppf(0.975, 118) * std, rel=0.05)
    assert fitted.correlation["k"]["c"] == approx(covariance[0, 1] / stds.prod(), abs=0.01)
    assert fitted.rms == approx(0.1, rel=0.2) and not fitted.warnings


def test_parameters_that_only_act_together_get_no_interval():
    fitted = fh.fit(measured([0], 0.1))
    assert any(
        "cannot tell k and c apart" in warning or "hardly tell k and c" in warning for warning in fitted.warnings
    )
    k, c = fitted.parameters.values()
    assert k["value"] * c["value"] == approx(0.8 * 1.6e6, rel=0.01)


def test_a_bound_a_poor_model_and_a_wrong_sigma_are_pointed_out():
    fitted = fh.fit(measured([0.005], 0.02, free={"k": [0.1, 2]}, sigma=0.02))
    said = " ".join(fitted.warnings)
    assert fitted.parameters["k"]["value"] == 2
    assert "bound" in said and "correlated in time" in said and "not by 0.02" in said


def insulated(targets, bounds=(0.01, 1), **keys):
    keys = {"parameters": {"d": 0.05}, "fit": {"parameters": {"d": bounds}, "targets": targets}} | keys
    return wall({"a": ("d", 0.08)}, held(600), cooled(10, 20), **keys)


@pytest.mark.parametrize(
    "targets, thickness",
    [({"boundaries.right.max": "140 °F"}, 0.108), ({"u_value": 0.4}, 0.192), ({"heat_flow.left": "0.2 kW/m²"}, 0.224)],
)
def test_targets(targets, thickness):
    found = fh.fit(insulated(targets)).parameters["d"]
    assert found["value"] == approx(thickness, rel=1e-5) and np.isnan(found["std"])


def test_a_target_out_of_reach_is_an_error():
    with pytest.raises(fh.SolveError, match=r"out of reach .* nearest is 72\.727\d, at d = 0\.08"):
        fh.fit(insulated({"boundaries.right.max": 60}, (0.01, 0.08)))


def test_a_target_beyond_a_hill():
    """A wire's loss rises with its sleeve, up to the critical radius, and only then falls to the target."""
    wire = fh.Cylinder(inner_radius=0.002, layers=[fh.Layer("a", "d")])
    keys = {
        "regions": {"a": {"conductivity": 0.05}},
        "parameters": {"d": 0.001},
        "boundaries": {"inner": held(80), "outer": cooled(10, 20)},
    }
    loss = 60 * 2 * np.pi / (np.log(21) / 0.05 + 1 / 0.42)
    fitted = fh.fit(
        fh.Problem(geometry=wire, fit={"parameters": {"d": [5e-4, 0.1]}, "targets": {"heat_flow.inner": loss}}, **keys)
    )
    assert fitted.parameters["d"]["value"] == approx(0.04, rel=1e-3)


def test_the_time_of_an_event_as_a_target():
    material = {"conductivity": 1e7, "heat_capacity": 3.4e6}
    keys = {
        "parameters": {"q": 1000},
        "events": {"hot": "regions.a.mean > 80"},
        "time": {"initial": 20, "end": 900, "until": "hot"},
    }
    problem = wall(
        {"a": (0.02, material)},
        fh.Boundary(flux="q"),
        fit={"parameters": {"q": [500, 1e5]}, "targets": {"events.hot": "5 min"}},
        **keys,
    )
    assert fh.fit(problem).parameters["q"]["value"] == approx(68000 * 60 / 300, rel=1e-5)


def test_the_command(shell):
    rows = "".join(f"{time / 60:.10g};{32 + 1.8 * value:.4f}\n" for time, value in zip(TIMES, heated(TIMES, 0.005)))
    (shell.folder / "log.csv").write_text("time (min);probe (°F)\n" + rows.replace(".", ","), encoding="utf-8")
    case = """parameters.k = 2
geometry = { kind = "wall", layers = [{ name = "a", thickness = 0.08 }] }
regions.a = { conductivity = "k", heat_capacity = 1.6e6 }
boundaries.left.flux = 2000
probes.p = [0.005]
time = { initial = 20, end = 200 }
fit.parameters.k = [0.1, 10]
fit.data = [{ result = "probes.p", file = "log.csv", t = "time", value = "probe", from = 20, to = "3 min" }]
"""
    assert "95 % interval" in shell("fit", shell.case(case), "--out", "out").stdout
    fit = shell.json("out/fit.json")
    assert (
        fit["parameters"]["k"]["low"] < 0.8 < fit["parameters"]["k"]["high"] < 0.801 and fit["data"][0]["count"] == 33
    )
    assert shell.json()["probes"]["p"][-1] == approx(heated(200, 0.005), abs=2e-3)
    assert {"fit.png", "residuals.csv", "history.csv"} <= {path.name for path in (shell.folder / "out").iterdir()}


@pytest.mark.parametrize(
    "problem, key, words",
    [
        (insulated({"boundaries.right.max": 60}, (0.1, 1)), "fit.parameters.d", "exclude the start"),
        (insulated({"boundaries.right.max": 60}, (1, 0.01)), "fit.parameters.d", "not below"),
        (
            insulated({"boundaries.rigth.max": 60}),
            "fit.targets.boundaries.rigth.max",
            "Did you mean 'boundaries.right.max'",
        ),
        (insulated({"u_value": 1}, (10, 100), parameters={"d": "50 mm"}), "fit.parameters.d", "two scales"),
        (insulated({"u_value": 1}, fit=None), "fit", "no such table"),
        (measured([0], 0).replace(time={"initial": 20, "end": 100}), "fit.data[0]", "the run ends at 100 s"),
    ],
)
def test_bad_input(problem, key, words):
    with pytest.raises(fh.InputError) as refusal:
        fh.fit(problem)
    assert refusal.value.key == key and words in str(refusal.value)


@pytest.mark.parametrize(
    ("formula", "target", "rise"),
    [
        ("boundaries.left.mean - boundaries.right.mean", "300 K", 300),
        ("boundaries.left.mean - boundaries.right.mean", "54 °F", 30),
        ("(boundaries.left.mean + boundaries.right.mean) / 2", "122 °F", 60),
        ("boundaries.left.mean - 20", "30 K", None),
    ],
)
def test_a_formula_may_be_a_temperature_or_a_difference(formula, target, rise):
    keys = {"parameters": {"k": 1}, "readings": {"r": formula}}
    fit = {"parameters": {"k": [0.01, 100]}, "targets": {"readings.r": target}}
    problem = wall({"a": (0.1, {"conductivity": "k"})}, fh.Boundary(flux=100), held(20), fit=fit, **keys)
    if rise:
        assert fh.fit(problem).parameters["k"]["value"] == approx(10 / rise)
    else:
        with pytest.raises(fh.InputError, match="a temperature or a difference"):
            fh.fit(problem)
