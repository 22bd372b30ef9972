"""Results beyond their run: pickled, loaded from a folder, read between outputs, and as the start of another run."""

import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from problems import composite, cooled, held, wall
from pytest import approx

import femheat as fh

RELEASED = Path(__file__).parents[1] / "releases/96edfcb"
BRICK = {"conductivity": 0.8, "heat_capacity": 1.6e6}
DECAY = 0.1**2 * 1.6e6 / 0.8 / np.pi**2  # seconds


def cooling(initial="20 + 60*sin(pi*x/0.1)", end=6000, outputs=4, **keys):
    time = fh.Time(initial=initial, end=end, every=end / outputs)
    return wall({"brick": (0.1, BRICK)}, held(20), held(20), time=time, probes={"core": [0.05]}, **keys)


def cooled_down(x, time):
    return 20 + 60 * np.sin(np.pi * x / 0.1) * np.exp(-time / DECAY)


def joint(model="2d", **keys):
    """Two layers in millimetres with a contact between them. 400 W/m² cross from 100 °C, and drop by 20 K there."""
    sides = {"y": [0, 20], "z": [0, 20]}
    sides = {name: sides[name] for name in "yz"[: int(model[0]) - 1]}
    parts = [fh.Part("steel", x=[0, 40], **sides), fh.Part("砖", x=[40, 100], **sides)]
    materials = {"steel": {"conductivity": 16, "heat_capacity": 4e6}, "砖": BRICK}
    contacts = [fh.Contact(between=["steel", "砖"], resistance=0.05)]
    return composite(
        model, parts, materials, {"left": held(100), "right": held(49)}, contacts=contacts, length_unit="mm", **keys
    )


def pickled(result, folder):
    return pickle.loads(pickle.dumps(result))


def loaded(result, folder):
    result.write(folder)
    return fh.load_result(folder)


@pytest.mark.parametrize("again", [pickled, loaded])
@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
def test_a_kept_result_has_its_numbers_its_units_and_its_jumps(again, model, tmp_path):
    rest = [7, 9][: int(model[0]) - 1]
    result = fh.solve(joint(model, lines={"=across": {"from": [0, *rest], "to": [100, *rest]}}))
    kept = again(result, tmp_path)
    assert kept.summary() == result.summary()
    assert [kept.at([40, *rest], side) for side in ("steel", "砖")] == approx([99, 79])
    assert kept.at(["7 cm", *rest]) == approx(64)
    with pytest.raises(fh.InputError, match="jumps"):
        kept.at([40, *rest])
    assert kept.to_pyvista()["heat_flux"][:, 0] == approx(400)
    assert kept.lines["=across"]["temperature"] == approx(result.lines["=across"]["temperature"])
    assert kept.to_pandas().iloc[0].to_dict() == approx(result.to_pandas().iloc[0].to_dict(), nan_ok=True)


@pytest.mark.parametrize("again", [pickled, loaded])
@pytest.mark.parametrize(("model", "order"), [("axisymmetric", 3), ("axisymmetric", 4), ("surface", 2)])
def test_a_kept_field_has_the_order_and_the_round_shape_of_the_solved_one(again, model, order, tmp_path):
    shell = fh.Sphere(model=model, inner_radius=0.1, layers=[fh.Layer("a", 0.004 if model == "surface" else 0.1)])
    faces = {"outer": cooled(25, "20 + 300*z")}
    mesh = {"order": order, "size": 0.06, "estimate": False}
    result = fh.solve(
        fh.Problem(geometry=shell, regions={"a": {"conductivity": 1.2, "source": 4e4}}, boundaries=faces, mesh=mesh)
    )
    point = [0.06, 0.0, 0.081] if model == "surface" else [0.12, 0.16]
    assert again(result, tmp_path).at(point) == approx(result.at(point), rel=1e-11)


@pytest.mark.parametrize("again", [pickled, loaded])
def test_a_kept_history_is_written_and_drawn_as_it_was(again, tmp_path):
    result = fh.solve(cooling(), tmp_path / "first")
    kept = again(result, tmp_path / "second")
    assert kept.at([0.03]) == approx(cooled_down(0.03, kept.times), abs=5e-3)
    kept.write(tmp_path / "third")
    assert fh.load_result(tmp_path / "third/summary.json").summary() == result.summary()
    assert kept.to_pandas().equals(result.to_pandas()[kept.to_pandas().columns])
    assert len(kept.plot_history(tmp_path / "a.png").axes[0].lines[0].get_xdata()) > 100


def test_a_pickle_takes_functions_along_and_needs_no_folder(tmp_path):
    problem = cooling().replace(regions={"brick": BRICK | {"conductivity": lambda T: 0.8 + 0 * T}})
    data = pickle.dumps(fh.solve(problem, tmp_path / "out"))
    shutil.rmtree(tmp_path / "out")
    kept = pickle.loads(data)
    assert kept.at([0.03], time=1500) == approx(cooled_down(0.03, 1500), abs=0.01)
    assert kept.problem.regions["brick"].conductivity(50) == 0.8


def test_a_loaded_result_takes_no_fields_of_a_later_run(tmp_path):
    fh.solve(cooling(), tmp_path)
    kept = fh.load_result(tmp_path)
    fh.solve(cooling(initial=300), tmp_path)
    with pytest.raises(fh.InputError, match="no longer holds"):
        kept.at([0.03])


def test_folders_of_the_first_release_load(tmp_path):
    steady, night = (fh.load_result(RELEASED / name) for name in ("steady", "transient"))
    flow = 30 / (0.13 + 0.24 / 0.8 + 0.08 / 0.035 + 0.04)
    assert steady.at([0.12]) == approx(20 - flow * (0.13 + 0.12 / 0.8)) and "joint" in repr(steady)
    assert len(night.to_pandas()) == len(night.times) == len(night.at([0.1]))
    night.plot_history(tmp_path / "history.png")
    fh.report(night, tmp_path / "report.html")
    with pytest.raises(fh.InputError, match="not finished"):
        fh.load_result(RELEASED / "interrupted")


@pytest.mark.parametrize("law", [0.8, "0.8 + 1e-9*T"])
def test_between_outputs_the_field_comes_from_the_steps(law):
    result = fh.solve(cooling(outputs=1).replace(regions={"brick": BRICK | {"conductivity": law}}))
    with warnings.catch_warnings(action="error"):
        for time in (777, "1 h"):
            assert result.at([0.03], time=time) == approx(cooled_down(0.03, 3600 if time == "1 h" else time), abs=0.02)
    for time in (-1, 6001):
        with pytest.raises(fh.InputError, match="outside the result"):
            result.at([0.03], time=time)


def test_a_pulse_that_the_stored_fields_miss_gets_a_warning(tmp_path):
    heated = BRICK | {"source": {"t": [0, 2000, 2000, 2100, 2100, 6000], "value": [0, 0, 5e5, 5e5, 0, 0]}}
    result = fh.solve(cooling(initial=20).replace(regions={"brick": heated}), tmp_path)
    assert result.at([0.05], time=2060) == approx(20 + 5e5 * 60 / 1.6e6, abs=0.05)
    with pytest.warns(UserWarning, match="may be off by 1\\d K"):
        fh.load_result(tmp_path).at([0.05], time=2060)


@pytest.mark.parametrize("unit", ["C", "K"])
def test_a_run_goes_on_from_a_result(unit, tmp_path):
    first, zero = loaded(fh.solve(cooling(end=1000)), tmp_path), 273.15 * (unit == "K")
    faces = dict.fromkeys(("left", "right"), held(20 + zero))
    second = fh.solve(
        cooling(initial=first, end=2000).replace(temperature_unit=unit, boundaries=faces), sensitivity=True
    )
    assert second.probes["core"] - zero == approx(cooled_down(0.05, 1000 + second.times), abs=5e-3)
    assert not any("initial" in warning for warning in second.warnings)
    assert fh.solve(pickled(second, None).problem).probes["core"] == approx(second.probes["core"])


@pytest.mark.slow
def test_a_steady_start_keeps_its_jump_on_another_mesh():
    later = joint(time={"initial": fh.solve(joint()), "end": 30}, mesh={"size": 7, "method": "gmsh"})
    result = fh.solve(later)
    assert result.at([40, 5], "砖")[1:] == approx(79) and abs(result.energy["stored"]) < 1e-4


@pytest.mark.dear
@pytest.mark.slow
def test_a_narrow_hot_spot_is_not_lost_on_the_new_cells():
    """A Gaussian of heat spreads as 1 / (w² + 4at)."""
    plate = composite("2d", [fh.Part("a", x=[0, 0.2], y=[0, 0.2])], {"a": BRICK}, {}, probes={"p": [0.083, 0.117]})
    spot = "20 + 5000*exp(-((x - 0.083)**2 + (y - 0.117)**2)/0.0007**2)"
    first = fh.solve(plate.replace(time={"initial": spot, "end": 0.5, "outputs": [0.5]}, mesh={"tolerance": 1e-2}))
    second = fh.solve(
        plate.replace(time={"initial": first, "end": 199.5, "outputs": [199.5]}, mesh={"tolerance": 1e-2})
    )
    assert second.probes["p"][-1] - 20 == approx(5000 * 0.0007**2 / (0.0007**2 + 4 * 5e-7 * 200), rel=0.02)


def test_a_start_from_another_body_is_refused():
    thin = fh.solve(wall({"brick": (0.08, BRICK)}, held(20), held(60)))
    with pytest.raises(fh.InputError, match="outside the body of the result"):
        fh.solve(cooling(initial=thin))
    with pytest.raises(fh.InputError, match="same model"):
        fh.solve(cooling(initial=fh.solve(joint())))


def test_a_fluid_starts_from_its_own_temperature():
    room = {"air": {"heat_capacity": 4e4, "power": 50}}
    faces = {"left": {"convection": {"h": 8, "fluid": "air"}}, "right": held(0)}
    steady = wall({"brick": (0.1, BRICK)}, sides=faces, fluids=room)
    result = fh.solve(steady.replace(time={"initial": fh.solve(steady), "end": 600}))
    assert result.fluids["air"] == approx(50 * (1 / 8 + 0.1 / 0.8))


@pytest.mark.slow
def test_things_show_as_a_few_lines_and_their_names_stay_text():
    problem = fh.example("chip").replace(title="<b>$1 & $2</b>", mesh={"estimate": False}, reduce={"inputs": ["P"]})
    sweep, model = fh.sweep(problem, {"P": range(1, 12)}, workers=1), fh.reduce(problem)
    for thing in (problem, fh.solve(problem), sweep, model, model.step("P"), fh.fit(fh.example("fit"))):
        assert 3 <= len(repr(thing).splitlines()) <= 15 and str(thing) == repr(thing)
        assert "<table>" in thing._repr_html_() and "<b>" not in thing._repr_html_()
    assert sweep.to_pandas()["heat_flow.top"].tolist() == approx(range(1, 12))
    assert pickled(model, None).gain == approx(model.gain)


@pytest.mark.dear
@pytest.mark.slow
@pytest.mark.parametrize("cut, share", [(70, 0.25), (170, 0.75)])
def test_latent_heat_that_a_start_loses_is_told(cut, share, tmp_path):
    """1 MW/m³ brings the wax to its melting point in 20 s, and melts it in 200 s more."""
    wax = {"conductivity": 1, "density": 1000, "specific_heat": 2000, "source": 1e6}
    slab = wall({"wax": (0.02, wax | {"melting": {"latent_heat": 2e5, "solidus": 30, "liquidus": 30}})})
    fh.solve(slab.replace(time={"initial": 20, "end": cut}), tmp_path)
    first = fh.load_result(tmp_path)
    assert first.molten == approx({"wax": share}, abs=0.01)
    (warning,) = fh.solve(slab.replace(time={"initial": first, "end": 300 - cut})).warnings
    assert "of 'wax' was molten in the result" in warning


def test_a_field_right_after_a_jump_is_doubted():
    result = fh.solve(wall({"a": (0.5, BRICK)}, held(100), time={"initial": 20, "end": 86400, "every": 43200}))
    with pytest.warns(UserWarning, match="time.outputs"):
        result.at([0], time=1)


def test_a_sweep_with_a_function_is_pickled():
    problem = wall({"a": (0.1, lambda T: 0.8 + 0 * T)}, held("hot"), held(0), parameters={"hot": 10})
    sweep = pickle.loads(pickle.dumps(fh.sweep(problem, {"hot": [20, 40]}, workers=1)))
    assert sweep["heat_flow.left"] == approx([160, 320])


def test_several_times_at_once_and_the_units_of_a_frame():
    ramp = wall({"a": (0.1, BRICK)}, held("20 + t / 100"), time={"initial": 20, "end": 2000, "every": 500})
    result = fh.solve(ramp.replace(readings={"deepest": "regions.a.min_at[0]"}))
    assert result.at([0], time=[250, "10 min", 2000]) == approx([22.5, 26, 40])
    units = result.to_pandas().attrs["units"]
    assert [units[key] for key in ("heat_flow.left", "regions.a.max", "readings.deepest")] == ["W/m²", "°C", "m"]
