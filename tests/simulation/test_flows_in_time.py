"""Thin bodies that follow their faces closely, and whose λ(T) rules out the exact modes."""

import numpy as np
import pytest
from problems import held, wall
from pytest import approx

import femheat as fh

THICKNESS, CONDUCTIVITY, CAPACITY, AMPLITUDE, RISE = 0.002, 0.3, 2e6, 90.0, 3e-3


def swinging(depths, periods, **keys):
    """The problem, its angular frequency, and the complex amplitude of its flow. The wave reaches `depths` boards.

    λ and C rise alike, so Kirchhoff's θ obeys the linear equation: θ = Im(A e^(iωt) cosh m(L − x) / cosh mL).
    """
    depth = depths * THICKNESS
    omega, m = 2 * CONDUCTIVITY / CAPACITY / depth**2, (1 + 1j) / depth
    half, back = AMPLITUDE / np.cosh(m * THICKNESS) / 2, f"({THICKNESS} - x) / {depth}"
    start = " + ".join(f"{abs(half)} * exp({s} * {back}) * sin({np.angle(half)} + {s} * {back})" for s in (1, -1))

    def temperature(theta):
        return f"20 + 2 * ({theta}) / (1 + sqrt(1 + 2 * {RISE} * ({theta})))"

    law = f"(1 + {RISE} * (T - 20))"
    board = {"conductivity": f"{CONDUCTIVITY} * {law}", "heat_capacity": f"{CAPACITY} * {law}"}
    end = periods * 2 * np.pi / omega
    time = {"initial": temperature(start), "end": end, "outputs": [end]}
    face = held(temperature(f"{AMPLITUDE} * sin({omega} * t)"))
    problem = wall({"board": (THICKNESS, board)}, face, time=time, **keys)
    return problem, omega, AMPLITUDE * CONDUCTIVITY * m * np.tanh(m * THICKNESS)


@pytest.mark.parametrize(("depths", "periods"), [(26, 0.5), (12, 0.6), (3, 0.45)])
def test_the_flow_at_an_output_is_within_its_bar(depths, periods):
    problem, omega, flow = swinging(depths, periods)
    result = fh.solve(problem)
    missed = abs(result.heat_flow["left"][-1] - np.imag(flow * np.exp(1j * omega * result.times[-1])))
    assert missed < 2 * result.error["heat_flow"]["left"][-1] < 2e-4 * abs(flow) and not result.warnings


def test_so_is_its_peak_between_the_outputs():
    problem, _, flow = swinging(29, 0.6, readings={"given_off": "-heat_flow.left"})
    summary = fh.solve(problem).summary()
    peak, bar = (own["peaks"]["readings"]["given_off"]["max"] for own in (summary, summary["error"]))
    assert abs(peak - abs(flow)) < 2 * bar < 2e-3 * abs(flow)


def test_long_steps_of_a_nonlinear_run_keep_the_energy_balance():
    problem, *_ = swinging(29, 1.1, mesh={"estimate": False})
    assert fh.solve(problem).imbalance == approx(0, abs=1e-5)


def plate(face, time, **keys):
    """2 mm of aluminium. It lags its face by 0.02 s, and so takes up C L dT/dt, with C L = 4800 J/m²K."""
    metal = {"conductivity": "200 * (1 + 0.001 * T)", "heat_capacity": 2.4e6}
    return fh.solve(wall({"plate": (0.002, metal)}, held(face), time={"initial": 20} | time, **keys))


@pytest.mark.parametrize("readings", [{}, {"taken": "heat_flow.left"}])
def test_a_smooth_pulse_between_two_outputs_is_followed(readings):
    pulse, time = "20 + 280 * exp(-((t - 44562) / 1892)^2)", {"end": 86400, "outputs": [86400]}
    keys = {"probes": {"back": [0.002]}, "readings": readings, "events": {"hot": "probes.back > 290"}}
    result = plate(pulse, time, **keys)
    peaks, bars = result.summary()["peaks"], result.error["peaks"]
    assert abs(peaks["probes"]["back"]["max"] - 300) < 2 * bars["probes"]["back"]["max"] < 0.03
    assert result.events["hot"] == approx(44562 - 1892 * np.sqrt(np.log(28 / 27)), abs=0.5)
    for name in readings:
        steepest = 4800 * 280 * np.sqrt(2 / np.e) / 1892
        assert abs(peaks["readings"][name]["max"] - steepest) < 2 * bars["readings"][name]["max"] < 0.005 * steepest


RAMP = {"t": [0, 1120, 3600], "value": [20, 300, 300]}  # 1200 W/m² enter, and then none


def test_no_heat_seems_to_leave_where_a_ramp_ends():
    result = plate(RAMP, {"end": 3600}, events={"out": "heat_flow.left < -1"})
    assert result.summary()["events"]["out"] is None


def test_nor_in_the_picture():
    flows = plate(RAMP, {"end": 3600}).plot_history().axes[1].lines[0].get_ydata()
    assert np.nanmin(flows) > -24 and np.nanmax(flows) < 1224


def foil(bump="0", back=None, **material):
    """0.5 mm of copper, warmed by 0.003 K/s for a day, which takes 5.1 W/m². It lags by a millisecond."""
    copper = {"conductivity": "390 * (1 - 1e-4 * T)", "heat_capacity": 3.4e6} | material
    time, face = {"initial": 20, "end": 86400, "outputs": [86400]}, held(f"20 + 0.003 * t + {bump}")
    return fh.solve(wall({"foil": (5e-4, copper)}, face, back, time=time, readings={"taken": "heat_flow.left"}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "peak", "energy"),
    [
        ({"source": "-1e5 * exp(-((T - 130) / 3)^2)"}, 50, 50 * 1000 * np.sqrt(np.pi)),
        ({"back": fh.Boundary(flux="-50 * exp(-((t - 40000) / 300)^2)")}, 50, 50 * 300 * np.sqrt(np.pi)),
        ({"bump": "0.1 * exp(-((t - 40000) / 10)^2)"}, 17 * np.sqrt(2 / np.e), 0),
        ({"heat_capacity": "3.4e6 * (1 + 0.3 * exp(-((T - 150) / 0.2)^2))"}, 1.53, 1700 * 0.06 * np.sqrt(np.pi)),
    ],
)
def test_what_leaves_no_trace_in_the_temperatures_still_shows_in_the_flow(keys, peak, energy):
    result = foil(**keys)
    summary, bars = result.summary(), result.error
    missed = abs(summary["peaks"]["readings"]["taken"]["max"] - 5.1 - peak)
    assert missed < 2 * bars["peaks"]["readings"]["taken"]["max"] < 0.01 * (5.1 + peak)
    assert summary["energy"]["by_boundary"]["left"] == approx(5.1 * 86400 + energy, rel=1e-4)
