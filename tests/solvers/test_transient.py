"""Stepping in time: schemes, outputs, pulses, enthalpy, endless ends and stages."""

import numpy as np
import pytest
from problems import WALL_AREAS, across, composite, cooled, held, order_of, wall
from pytest import approx
from scipy.special import erfc

import femheat as fh

STEEL = {"conductivity": 40, "heat_capacity": 4e6}
SLAB = {"a": (0.1, STEEL)}


def run(layers=SLAB, left=None, right=None, model="1d", mesh=None, keys=None, **time):
    return fh.solve(wall(layers, left, right, model, mesh=mesh or {}, time={"initial": 20} | time, **(keys or {})))


@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
def test_an_insulated_body_gains_exactly_what_it_is_given(model):
    result = run(left=fh.Boundary(flux="5000 * t/100"), model=model, mesh={"size": 0.02}, end=100, outputs=[100])
    assert result.regions["a"]["mean"][-1] == approx(20 + 5000 * 50 / 4e5, rel=1e-9)
    assert result.energy["stored"] == approx(5000 * 50 * WALL_AREAS[model], rel=1e-7)
    assert result.imbalance < 1e-10


@pytest.mark.parametrize("scheme", ["backward-euler", "crank-nicolson", "explicit"])
def test_linear_cells_do_not_dip_after_a_sudden_start(scheme):
    result = run(left=held(120), mesh={"size": 0.01, "order": 1}, end=0.2, step=0.01, every=0.01, scheme=scheme)
    assert result.regions["a"]["min"].min() >= 20 - 1e-10
    assert result.imbalance < 1e-10


def test_where_a_dip_cannot_be_avoided_a_warning_gives_the_remedy():
    result = run(left=held(120), mesh={"size": 0.01}, end=0.2, step=0.01, every=0.01)
    assert result.regions["a"]["min"].min() < 19
    assert any("mesh.order = 1" in note for note in result.warnings)
    assert any("penetrates" in note for note in result.warnings)


def test_by_default_a_sudden_start_is_resolved_at_the_earliest_output():
    times = np.array([1e-3, 0.1, 10])
    result = run(left=held(120), end=10, outputs=times)
    assert result.heat_flow["left"] == approx(40 * 100 / np.sqrt(np.pi * 1e-5 * times), rel=1e-4)
    assert result.at([1e-4]) == approx(20 + 100 * erfc(1e-4 / (2 * np.sqrt(1e-5 * times))), abs=1e-2)
    assert result.regions["a"]["min"].min() > 20 - 1e-6
    assert not result.warnings


def test_crank_nicolson_warns_that_it_rings():
    assert any("rings" in note for note in run(left=held(120), end=100, step=10, scheme="crank-nicolson").warnings)


@pytest.mark.parametrize("keys", [{"step": 0.3}, {}])
def test_outputs_are_met_exactly(keys):
    result = run({"a": (0.1, STEEL | {"source": 8e6})}, end=1, outputs=[0.25, 1], **keys)
    assert result.times.tolist() == [0.25, 1]
    assert result.regions["a"]["mean"] == approx([20.5, 22])


def test_every_counts_from_the_initial_state():
    assert run(end=0.35, every=0.1).times.tolist() == [0, 0.1, 0.2, 0.3, 0.35]


@pytest.mark.parametrize(
    ("pulse", "seconds"),
    [
        ({"t": [0, 1800, 1800.5, 1801, 3600], "value": [0, 0, 1e6, 0, 0]}, 0.5),
        ({"t": [0, 1800, 1800, 1801, 1801, 3600], "value": [0, 0, 1e6, 1e6, 0, 0]}, 1),
        ("1e6 * (1234.5 < t < 1235.5)", 1),
        ("where(t > 777 and t < 777 + 0.001, 1e6, 0)", 0.001),
        ("1e6 * exp(-((t - 2000)/0.5)^2)", 0.5 * np.sqrt(np.pi)),
        ("1e6 * (t % 1000 > 999) * (1 + x)", 3),
        (lambda t: 1e6 * ((t > 100) & (t < 101)), 1),
    ],
)
def test_a_short_pulse_is_not_skipped(pulse, seconds):
    result = run(left=fh.Boundary(flux=pulse), mesh={"size": 0.01}, end=3600, outputs=[3600])
    assert result.regions["a"]["mean"][-1] - 20 == approx(1e6 * seconds / 4e5, rel=1e-4)


def manufactured(**time):
    """T = 20 + (1 + 100 x²) sin(t/50), which quadratic cells hold exactly, with λ = 40 (1 + t/200)."""
    source = "4e6 * (1 + 100*x^2) * cos(t/50)/50 - 8000 * (1 + t/200) * sin(t/50)"
    layers = {"a": (0.1, STEEL | {"conductivity": "40 * (1 + t/200)", "source": source})}
    result = run(layers, right=held("20 + 2*sin(t/50)"), mesh={"size": 0.05}, end=100, outputs=[100], **time)
    return result.at([0])[-1] - 20 - np.sin(2), result.heat_flow["right"][-1] / (60 * 20 * np.sin(2)) - 1


@pytest.mark.dear
@pytest.mark.parametrize(("scheme", "order"), [("backward-euler", 1), ("crank-nicolson", 2), ("explicit", 1)])
@pytest.mark.slow
def test_fixed_schemes_have_their_order(scheme, order):
    assert order_of([manufactured(step=step, scheme=scheme)[0] for step in (1, 0.5)]) == approx(order, abs=0.1)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
@pytest.mark.slow
def test_the_adaptive_error_follows_the_tolerance(tolerance):
    temperature, flow = manufactured(tolerance=tolerance)
    assert abs(temperature) < 2 * 10 * tolerance
    assert abs(flow) < 20 * tolerance ** (2 / 3)


@pytest.mark.parametrize(("order", "limit"), [(1, "5 s"), (2, r"0\.3\d* s")])
def test_an_unstable_explicit_step_is_refused_with_the_limit(order, limit):
    with pytest.raises(fh.InputError, match=f"stability limit, {limit}"):
        run(left=held(120), mesh={"size": 0.01, "order": order}, end=100, step=5.1, scheme="explicit")


@pytest.mark.parametrize("keys", [{}, {"step": 50}])
@pytest.mark.parametrize(
    ("material", "extra"),
    [
        ({"heat_capacity": {"T": [0, 50, 50.01, 50.02, 900], "value": [4e6, 4e6, 4e9 + 4e6, 4e6, 4e6]}}, 4e7),
        ({"heat_capacity": "4e6 + 1e8 * exp(-((T - 50)/0.2)^2)"}, 2e7 * np.sqrt(np.pi)),
        ({"density": 2000, "melting": {"latent_heat": "30 kJ/kg", "solidus": 45, "liquidus": 47}}, 6e7),
        ({"density": 2000, "melting": {"latent_heat": 3e4, "solidus": 45, "liquidus": 45}}, 6e7),
    ],
)
def test_no_peak_in_capacity_is_jumped_over(material, extra, keys):
    result = run({"a": (0.1, STEEL | material | {"source": 4e6})}, mesh={"size": 0.05}, end=100, outputs=[100], **keys)
    assert result.at([0.03])[-1] == approx(20 + (4e8 - extra) / 4e6, rel=1e-7)
    assert result.imbalance < 1e-7


@pytest.mark.parametrize("order", [1, 2])
def test_an_initial_jump_keeps_its_energy_on_a_coarse_mesh(order):
    layers = {"a": (0.03, STEEL | {"initial": 300}), "b": (0.07, {"conductivity": 200, "heat_capacity": 1e6})}
    result = run(layers, mesh={"size": 0.05, "order": order}, end=1e4, outputs=[1e4])
    assert result.temperature == approx((12 * 300 + 7 * 20) / 19)
    assert result.imbalance < 1e-9


def test_a_steady_start_stays_steady():
    result = run(
        {"a": (0.1, STEEL | {"conductivity": "40 - T/10"})}, held(200), cooled(300, 20), end=50, initial="steady"
    )
    assert result.heat_flow["left"] == approx(result.heat_flow["left"][0], rel=1e-6)
    assert result.heat_flow["left"] == approx(-result.heat_flow["right"], rel=1e-6)


def test_a_resistance_between_two_lumps():
    lump = {"conductivity": 1e7, "heat_capacity": 2e6}
    keys = {"contacts": [fh.Contact(between=["a", "b"], resistance=5e-3)]}
    result = run(
        {"a": (0.01, lump | {"initial": 80}), "b": (0.01, lump)}, model="2d", mesh={"size": 0.01}, keys=keys, end=100
    )
    assert result.at(across(0.01, "2d"), "a") == approx(50 + 30 * np.exp(-result.times / 50), abs=6e-3)


def test_an_endless_layer_reaches_beyond_its_probes():
    result = run({"a": (np.inf, STEEL)}, fh.Boundary(flux=1e4), keys={"probes": {"face": [0], "far": [50]}}, end=3600)
    assert result.probes["face"] == approx(20 + 2e4 / 40 * np.sqrt(1e-5 * result.times / np.pi), abs=5e-3)
    assert result.probes["far"] == approx(20)
    with pytest.raises(fh.InputError, match="endless"):
        run({"a": (np.inf, STEEL)}, right=cooled(5, 0), end=1)
    with pytest.raises(fh.InputError, match="finite"):
        run({"a": (np.inf, STEEL)}, model="2d", end=1)


def test_stages_replace_boundaries_and_carry_the_field():
    stages = [
        fh.Stage(end=100, boundaries={"left": fh.Boundary(flux=4e4)}),
        fh.Stage(end=3000),
        fh.Stage(
            end=3100,
            boundaries={"right": fh.Boundary(), "strip": fh.Boundary(flux=-4e4, on=[{"x": 0, "y": [0, 0.02]}])},
        ),
    ]
    result = run(
        right=fh.Boundary(flux=40), model="2d", mesh={"size": 0.01}, keys={"stages": stages}, outputs=[100, 3000]
    )
    assert result.regions["a"]["mean"] == approx([30.01, 30.3, 26.3])
    assert result.heat_flow["strip"] == approx([0, 0, -800])
    assert result.imbalance < 1e-10


def test_regions_join_leave_and_return():
    parts = [fh.Part("a", x=[0, 0.01]), fh.Part("b", x=[0.01, 0.04])]
    stages = [
        fh.Stage(end=500, regions=["a"], boundaries={"right": held(100)}),
        fh.Stage(end=1000, regions=["b"], initial=60),
        fh.Stage(end=2000),
    ]
    keys = {"stages": stages, "time": {"initial": 20, "outputs": [500, 1000]}, "probes": {"p": [0.005]}}
    result = fh.solve(composite("1d", parts, {"a": STEEL, "b": STEEL}, {}, **keys))
    assert result.probes["p"] == approx([100, np.nan, 70], nan_ok=True, abs=1e-3)
    assert result.at([0.03]) == approx([np.nan, 60, 70], nan_ok=True, abs=1e-3)
    assert result.summary()["regions"]["b"]["mean"][0] is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": {"end": 5}}, r"time\.initial"),
        ({"time": {"initial": 5}}, r"time\.end"),
        ({"time": {"end": 5, "initial": 5, "outputs": [6]}}, "after the end"),
        ({"time": {"end": 5, "initial": 5, "step": 1, "tolerance": 1e-3}}, "cannot be combined"),
        ({"time": {"end": 5, "initial": 5, "scheme": "explicit"}}, r"time\.step"),
        ({"time": {"end": 5, "initial": 5, "every": 1e-9}}, "limit"),
        ({"time": {"end": 5, "initial": "steady"}}, "nothing fixes"),
        ({"regions": {"a": {"conductivity": 1, "density": 5}}}, "no heat capacity"),
        ({"stages": [{"end": 3}]}, "last stage ends"),
        ({"stages": [{"end": 3}, {"end": 5, "initial": 0}]}, "keeps its temperature"),
        ({"stages": [{"end": 5, "boundaries": {"lift": {"flux": 1}}}]}, "Did you mean 'left'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(fh.InputError, match=message):
        fh.solve(wall(SLAB, time={"end": 5, "initial": 20}).replace(**changes))


def test_runaway_is_an_error():
    with pytest.raises(fh.SolveError, match="t = "):
        run({"a": (0.1, STEEL | {"source": "4e4 * T^2"})}, mesh={"size": 0.1}, end=10, tolerance=1e-2)


def test_points_and_times_may_be_typed_as_in_a_case():
    steel = {"conductivity": 40, "heat_capacity": 4e6, "source": 4e5}
    result = fh.solve(wall({"a": (0.1, steel)}, time={"initial": 20, "end": "2 min", "every": "1 min"}))
    assert result.at(0.05, time="1 min") == result.at(["50 mm"], time=60) == approx(26)
    assert result.at(np.linspace(0, 0.1, 4), time=120) == approx([32] * 4)
