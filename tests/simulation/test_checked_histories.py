"""Transient runs check themselves, step over nothing, never stall, and start as they should."""

import numpy as np
import pytest
from problems import composite, cooled, held, wall
from pytest import approx
from scipy.special import erfc

import femheat as fh
from validation.exact.laminate import Material
from validation.exact.neumann import Freezing

STEEL = {"conductivity": 40, "heat_capacity": 4e6}
STEPPED = STEEL | {"conductivity": "40 + 0*T"}  # it mentions T, and so is not stepped through its modes


def ice(**melting):
    melting = {"latent_heat": 334e3, "solidus": 0, "liquidus": 0} | melting
    return {"conductivity": 2.2, "density": 1000, "specific_heat": 2100, "melting": melting}


def covered(found, error, exact):
    return np.all(np.abs(found - exact) <= 2 * error)


@pytest.mark.parametrize("material", [STEEL, STEPPED])
@pytest.mark.parametrize("mesh", [{}, {"size": 0.01}, {"size": 0.01, "order": 1}])
def test_every_history_has_a_bar_that_covers_it(material, mesh):
    keys = {"time": {"initial": 20, "end": 30, "outputs": [3, 10, 30]}, "probes": {"p": [0.004]}, "mesh": mesh}
    result = fh.solve(wall({"a": (0.2, material)}, held(320), **keys))
    depth, error = np.sqrt(1e-5 * result.times), result.error
    stored = 4e6 * 600 * depth / np.sqrt(np.pi)
    assert covered(result.probes["p"], error["probes"]["p"], 20 + 300 * erfc(0.002 / depth))
    assert covered(result.heat_flow["left"], error["heat_flow"]["left"], 12e3 / np.sqrt(np.pi) / depth)
    assert covered(result.regions["a"]["mean"], error["regions"]["a"]["mean"], 20 + stored / 8e5)
    assert covered(result.regions["a"]["min"], error["regions"]["a"]["min"], 20)
    assert covered(result.energy["stored"], error["energy"]["stored"], stored[-1])
    assert mesh or (error["probes"]["p"].max() < 0.03 and not result.warnings)


def test_without_an_estimate_there_is_none():
    assert (
        fh.solve(wall({"a": (0.1, STEEL)}, held(90), time={"initial": 0, "end": 9}, mesh={"estimate": False})).error
        is None
    )


def test_a_skin_that_the_first_cells_miss_is_found():
    material = {"conductivity": "200 if x < 0.27 else 0.03", "heat_capacity": 1.2e6}
    result = fh.solve(wall({"a": (0.3, material)}, right=held(60), time={"initial": 0, "end": 2, "outputs": [0.05]}))
    assert result.heat_flow["right"][0] == approx(60 * np.sqrt(0.03 * 1.2e6 / np.pi / 0.05), rel=1e-4)


def test_a_run_that_falls_short_says_so():
    keys = {
        "time": {"initial": 20, "end": 1, "outputs": [1e-4, 1]},
        "mesh": {"size": 0.02, "tolerance": 1e-6, "max_unknowns": 40},
    }
    result = fh.solve(wall({"a": (0.1, STEEL)}, held(320), **keys))
    assert any("1e-06 was not reached within the budget" in warning for warning in result.warnings)


def test_modes_follow_a_table_exactly():
    """A face that cools at a steady rate, and then stays: two ramps of opposite signs."""
    table = {"t": [0, 40, 100], "value": [20, -60, -60]}
    result = fh.solve(wall({"a": (0.5, STEEL)}, held(table), time={"initial": 20, "end": 100, "every": 0.05}))
    ramps = np.sqrt(result.times) - np.sqrt(np.maximum(result.times - 40, 0))
    assert result.heat_flow["left"] == approx(-4 * np.sqrt(1.6e8 / np.pi) * ramps, abs=15)
    assert result.steps == 2000 and result.imbalance < 1e-8


@pytest.mark.parametrize("material", [STEEL, STEPPED])
@pytest.mark.parametrize(
    ("flux", "energy"),
    [
        ("2e7 if t % 250 < 5e-4 else 0", 3e4),
        ("2e7 if t < 0.01 else (300 if 410 < t < 412 else 0)", 2e5 + 600),
        ("1e9 * exp(-((t - 321.5)/1e-5)^2 - (x/1e-4)^2)", 1e4 * np.sqrt(np.pi)),
    ],
)
@pytest.mark.slow
def test_no_pulse_is_stepped_over(material, flux, energy):
    keys = {"time": {"initial": 20, "end": 600, "outputs": [600]}, "mesh": {"size": 5e-4, "estimate": False}}
    assert fh.solve(wall({"a": (0.002, material)}, fh.Boundary(flux=flux), **keys)).energy["stored"] == approx(
        energy, rel=1e-4
    )


def test_a_fixed_step_that_passes_over_a_pulse_is_told_of_it():
    pulse = fh.Boundary(flux="1e8 * exp(-((t - 4.5)/1e-3)^2)")
    result = fh.solve(wall({"a": (0.01, STEEL)}, pulse, time={"initial": 20, "end": 10, "step": 1}))
    assert any("its integral is 1.772e+05 J/m²" in warning for warning in result.warnings)
    assert covered(result.energy["stored"], result.error["energy"]["stored"], 1e5 * np.sqrt(np.pi))


@pytest.mark.slow
def test_a_flux_that_switches_with_the_temperature_slides():
    brick = {"conductivity": 0.8, "heat_capacity": 1.5e6}
    time = {"initial": 20, "end": 2e4, "outputs": [2e4]}
    result = fh.solve(wall({"a": (0.02, brick)}, fh.Boundary(flux="3000 if T < 75 else 0"), cooled(12, 20), time=time))
    assert result.boundaries["left"]["mean"][-1] == approx(75, abs=1e-3)
    assert result.heat_flow["left"][-1] == approx(55 / (0.025 + 1 / 12), rel=1e-4)


@pytest.mark.slow
def test_a_switch_that_cannot_slide_stops_with_a_remedy():
    brick, flux = {"conductivity": 0.8, "heat_capacity": 1.5e6}, fh.Boundary(flux="3000 if T < 75 + t/1e4 else 0")
    with pytest.raises(fh.SolveError, match=r"(?s)left\.flux.*switching.*thermostat"):
        fh.solve(wall({"a": (0.02, brick)}, flux, cooled(12, 20), time={"initial": 20, "end": 2e4}))


@pytest.mark.parametrize(
    ("start", "ambient", "energy"),
    [("liquid", -15, -334e3 - 31.5e3), ("solid", -15, -31.5e3), ("solid", 10, 355e3), (None, -15, -365.5e3)],
)
@pytest.mark.slow
def test_a_start_at_the_melting_point(start, ambient, energy):
    keys = {"time": {"initial": 0, "end": 1e5, "outputs": [1e5]}, "mesh": {"size": 0.005, "order": 1}}
    result = fh.solve(wall({"a": (0.01, ice(start=start))}, cooled(40, ambient), **keys))
    assert result.energy["stored"] == approx(10 * energy, rel=1e-5)
    assert any("taken as liquid" in warning for warning in result.warnings) == (start is None)


def test_a_start_that_contradicts_the_temperature_is_refused():
    with pytest.raises(fh.InputError, match=r"melting\.start.*starts at -3"):
        fh.solve(wall({"a": (0.01, ice(start="liquid"))}, held(5), time={"initial": -3, "end": 9}))


def test_a_face_at_the_melting_point_melts_nothing():
    keys = {"time": {"initial": -8, "end": 1e5, "outputs": [1e5]}, "mesh": {"size": 0.002, "order": 1}}
    assert fh.solve(wall({"a": (0.01, ice())}, held(0), **keys)).energy["stored"] == approx(8 * 2.1e4, rel=1e-4)


@pytest.mark.slow
def test_the_bars_of_a_sharp_front_cover_neumanns_solution():
    exact = Freezing(Material(2.2, 2.1e6), Material(2.2, 2.1e6), 3.34e8, -18, 0, 4)
    result = fh.solve(wall({"a": (np.inf, ice())}, held(-18), time={"initial": 4, "end": 7200, "every": 720}))
    flows, error = np.array([exact.heat_flow(t) for t in result.times[1:]]), result.error["heat_flow"]["left"][1:]
    assert covered(result.heat_flow["left"][1:], error, flows) and np.all(error < 3e-3 * np.abs(flows))


@pytest.mark.parametrize("keys", [{}, {"step": 1, "scheme": "crank-nicolson"}])
def test_a_steady_start_comes_before_a_jump(keys):
    flux = fh.Boundary(flux={"t": [0, 0, 500], "value": [4e3, 9e3, 9e3]})
    result = fh.solve(
        wall({"a": (0.5, STEEL)}, flux, held(10), time={"initial": "steady", "end": 20, "every": 20} | keys)
    )
    assert result.boundaries["left"]["mean"][0] == approx(60)
    assert result.heat_flow["left"] == approx([4e3, 9e3])
    assert result.energy["stored"] == approx(5e3 * 20, rel=1e-4)


@pytest.mark.slow
def test_an_endless_layer_is_cut_where_heat_turns_out_to_get():
    layers = {"a": (np.inf, {"conductivity": "0.04 if t < 1e-9 else 400", "heat_capacity": 3.4e6})}
    result = fh.solve(wall(layers, fh.Boundary(flux=5e4), time={"initial": 0, "end": 60, "outputs": [60]}))
    assert result.boundaries["left"]["mean"][-1] == approx(1e5 * np.sqrt(60 / np.pi / 400 / 3.4e6), rel=1e-3)


@pytest.mark.slow
def test_an_endless_layer_whose_conductivity_rises_with_temperature():
    """The heat advances as a front. All of it is stored, and none reaches the cut."""
    material, time = (
        {"conductivity": "0.004 * T^3", "heat_capacity": "300 * T"},
        {"initial": 2, "end": 4, "outputs": [4]},
    )
    result = fh.solve(wall({"a": (np.inf, material)}, fh.Boundary(flux=3e4), time=time, temperature_unit="K"))
    assert result.boundaries["right"]["mean"][-1] == approx(2) and result.energy["stored"] == approx(1.2e5)


@pytest.mark.slow
def test_a_sudden_cryogenic_start_does_not_blame_the_law():
    material = {"conductivity": {"T": [5, 400], "value": [0.4, 32]}, "heat_capacity": "9000 * T"}
    time = {"initial": 5, "end": 20, "outputs": [20]}
    result = fh.solve(wall({"a": (0.2, material)}, held(280), time=time, temperature_unit="K"))
    assert result.heat_flow["left"][-1] == approx(0.04 * (280**2 - 25) / np.sqrt(np.pi * 0.08 / 9000 * 20), rel=1e-4)
    assert not result.warnings


@pytest.mark.parametrize("calls", [1, 3, 5, 8])
def test_a_run_resumes_in_any_round(tmp_path, calls):
    parts, boundaries = [fh.Part("a", x=[0, 0.05], y=[0, 0.03])], {"left": held(300), "bottom": cooled(9000, 20)}
    problem = composite("2d", parts, {"a": STEEL}, boundaries, time={"initial": 20, "end": 5, "outputs": [1, 5]})
    problem = problem.replace(mesh={"order": 2})
    seen = []
    whole = fh.solve(problem, progress=lambda now, end: seen.append(now))
    starts = np.flatnonzero(np.equal(seen, 0))
    assert len(starts) >= 4  # two rounds or more
    left = iter(range(starts[min(calls // 2, len(starts) - 1)] + calls % 2))

    def interrupt(now, end):
        if next(left, None) is None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fh.solve(problem, tmp_path, progress=interrupt)
    resumed = fh.solve(problem, tmp_path, resume=True)
    assert covered(resumed.regions["a"]["mean"], whole.error["regions"]["a"]["mean"], whole.regions["a"]["mean"])
    assert resumed.at([0.01, 0.01]) == approx(whole.at([0.01, 0.01]), abs=0.3) and resumed.warnings == whole.warnings


@pytest.mark.parametrize("time", [{}, {"tolerance": 1e-3}])
@pytest.mark.parametrize(
    ("source", "stop"),
    [
        ("0 if 55 < T < 56 else 2e5", 55),
        ({"T": [0, 55, 55.5, 56, 900], "value": [2e5, 2e5, -2e5, 2e5, 2e5]}, 55.25),
        ("2e5 * (1 - 2*exp(-((T - 56)/0.3)^2)) + 0*t", 56 - 0.3 * np.sqrt(np.log(2))),
        (lambda T: np.where((T > 55) & (T < 56), 0, 2e5), 55),
    ],
)
def test_no_window_in_the_temperature_is_stepped_over(source, stop, time):
    keys = {"time": {"initial": 20, "end": 2000, "outputs": [2000]} | time, "mesh": {"size": 0.01}}
    assert fh.solve(wall({"a": (0.01, STEEL | {"source": source})}, **keys)).regions["a"]["mean"] == approx(
        [stop], abs=0.03
    )


@pytest.mark.parametrize(("latent", "liquid"), [(334e3, 0.6), (334e3, 2.2), (1e-6, 0.25)])
@pytest.mark.slow
def test_the_bars_cover_a_front_within_the_first_cells(latent, liquid):
    """Ice that thaws is Neumann's problem with the sign of T turned."""
    exact = Freezing(Material(liquid, 2.1e6), Material(2.2, 2.1e6), 1000 * latent, -1.5, 0, 18)
    material = ice(latent_heat=latent) | {"conductivity": f"2.2 if T < 0 else {liquid}"}
    material = material if latent > 1 else {key: material[key] for key in ("conductivity", "density", "specific_heat")}
    keys = {"time": {"initial": -18, "end": 3000, "every": 300}, "mesh": {"size": 0.006}}
    result = fh.solve(wall({"a": (np.inf, material)}, held(1.5), **keys))
    flows = [-exact.heat_flow(t) for t in result.times[1:]]
    assert covered(result.heat_flow["left"][1:], result.error["heat_flow"]["left"][1:], flows)


@pytest.mark.dear
@pytest.mark.slow
def test_a_brief_spot_in_a_long_run_is_no_stall():
    flux = fh.Boundary(flux="4e6 * exp(-((t - 300)/0.01)^2 - ((y - 0.025)/0.002)^2)")
    result = fh.solve(
        wall({"a": (0.01, STEEL)}, flux, model="2d", time={"initial": 20, "end": 2000, "outputs": [2000]})
    )
    assert result.energy["stored"] == approx(80 * np.pi, rel=1e-3) and result.error


def test_a_dear_round_is_not_begun_for_a_near_miss_unless_asked(monkeypatch):
    from femheat.simulation.accuracy import following

    monkeypatch.setattr(following, "_DEAR", 0.0)
    monkeypatch.setattr(following, "_NEARLY", np.inf)
    steel = {"a": (0.1, {"conductivity": 15, "heat_capacity": 3.9e6})}
    problem = wall(steel, held(500), time={"initial": 20, "end": 60}, mesh={"size": 0.01, "tolerance": 1e-4})
    assert any("within the budget" in warning for warning in fh.solve(problem).warnings)
    assert not fh.solve(problem.replace(mesh=problem.mesh.replace(max_unknowns=100_000))).warnings
