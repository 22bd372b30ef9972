"""Events, thermostats, PI controllers and periodic states, on a plate that is uniform and so has closed forms."""

import numpy as np
import pytest
from problems import SIGMA, cooled, held, wall
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import femheat as fh

CAPACITY, H = 68_000, 50  # per square metre
TAU = CAPACITY / H
ROUTES = pytest.mark.parametrize("h", ["h", "h + 0*T"], ids=["modes", "steps"])


def plate(flux, h="h", **keys):
    keys = {"probes": {"p": [0.02]}, "parameters": {"h": H}, "time": {"initial": 20, "end": 1200}} | keys
    material = {"conductivity": 1e7, "heat_capacity": CAPACITY / 0.02}
    return wall({"a": (0.02, material)}, fh.Boundary(flux=flux), cooled(h, 20), **keys)


def heating_time(start, end, flux, h=H):
    return CAPACITY / h * np.log((flux / h + 20 - start) / (flux / h + 20 - end))


@pytest.mark.slow
@ROUTES
def test_events_are_located_and_end_the_run(h):
    events = {
        "warm": "probes.p > 40",
        "lossy": "heat_flow.right < -2000 and t > 10",
        "hot": "regions.a.max >= 90",
        "never": "probes.p > 500",
    }
    result = fh.solve(plate(2e4, h, events=events, time={"initial": 20, "end": 1200, "until": "hot"}), sensitivity=True)
    for name, level in (("warm", 40), ("lossy", 60), ("hot", 90)):
        exact = heating_time(20, level, 2e4)
        assert abs(result.events[name] - exact) <= 2 * result.error["events"][name] + 1e-4 < 1e-3 * exact
        slope = (heating_time(20, level, 2e4, H + 1e-3) - heating_time(20, level, 2e4, H - 1e-3)) / 2e-3
        assert name == "lossy" or result.derivative["events"][name]["h"] == approx(slope, rel=5e-3)
    assert result.events["never"] is None and result.times[-1] == result.events["hot"]
    assert result.probes["p"][-1] == approx(90, abs=1e-4) and result.at([0.01])[-1] == approx(90, abs=1e-4)


@ROUTES
def test_an_event_that_holds_only_between_the_steps(h):
    """The plate follows 20 + 30 sin(ω t), which passes 49.99 for a sixtieth of a period."""
    flux = f"30 * ({CAPACITY / 100} * cos(t/100) + {H} * sin(t/100))"
    result = fh.solve(
        plate(flux, h, events={"top": "probes.p > 49.96"}, time={"initial": 20, "end": 400, "outputs": [400]})
    )
    assert result.events["top"] == approx(100 * np.arcsin(29.96 / 30), rel=1e-3)


@ROUTES
def test_an_event_ends_a_stage(h):
    stages = [
        {"end": 900, "until": "hot"},
        {"end": 950, "until": "hot"},
        {"end": 2000, "until": "cool", "boundaries": {"left": {}}},
    ]
    events = {"hot": "probes.p > 90", "cool": "probes.p < 60 and t > 200"}
    result = fh.solve(plate(2e4, h, events=events, stages=stages, time={"initial": 20, "every": 100}))
    hot = heating_time(20, 90, 2e4)
    assert result.events == approx({"hot": hot, "cool": hot + heating_time(90, 60, 0)}, rel=1e-4)
    assert result.probes["p"][5] == approx(20 + 70 * np.exp((hot - 500) / TAU), abs=0.01)
    assert (
        result.energy["by_boundary"]["left"] == approx(2e4 * hot, rel=1e-4)
        and result.times[-1] == result.events["cool"]
    )


def test_an_end_that_does_not_come_is_said():
    result = fh.solve(plate(100, events={"hot": "probes.p > 90"}, time={"initial": 20, "end": 50, "until": "hot"}))
    assert result.times[-1] == 50 and any("has not happened" in warning for warning in result.warnings)


def switched(times, h=H):
    """The plate under a thermostat from 78 to 82."""
    first, on, off = heating_time(20, 82, 2e4, h), heating_time(78, 82, 2e4, h), heating_time(82, 78, 0, h)
    phase, top, tau = (times - first) % (on + off), 20 + 2e4 / h, CAPACITY / h
    cycling = np.where(phase < off, 20 + 62 * np.exp(-phase / tau), top - (top - 78) * np.exp((off - phase) / tau))
    return np.where(times < first, top - (top - 20) * np.exp(-times / tau), cycling)


THERMOSTAT = {"heater": {"sensor": "p", "on_below": 78, "off_above": 82}}


@pytest.mark.slow
@ROUTES
def test_a_thermostat(h):
    result = fh.solve(plate("2e4 * heater", h, controls=THERMOSTAT, time={"initial": 20, "end": 600}), sensitivity=True)
    assert result.probes["p"] == approx(switched(result.times), abs=0.01)
    assert result.peaks["probes"]["p"]["max"] == approx(82, abs=1e-3)
    assert result.heat_flow["left"] == approx(2e4 * result.controls["heater"])
    slopes = (switched(result.times, H + 1e-5) - switched(result.times, H - 1e-5)) / 2e-5
    assert result.derivative["probes"]["p"]["h"] == approx(slopes, abs=0.02 * np.abs(slopes).max())


@pytest.mark.parametrize("scheme", ["backward-euler", "crank-nicolson"])
def test_a_thermostat_cuts_fixed_steps(scheme):
    keys = {"time": {"initial": 20, "end": 400, "step": 1, "scheme": scheme}, "mesh": {"size": 0.02, "order": 1}}
    result = fh.solve(plate("2e4 * heater", controls=THERMOSTAT, **keys))
    assert result.probes["p"] == approx(switched(result.times), abs=0.05)


def test_a_thermostat_that_chatters_is_stopped():
    problem = wall(
        {"a": (0.1, {"conductivity": 1, "heat_capacity": 2e6})},
        held("20 + 100 * heater"),
        probes={"p": [0]},
        controls=THERMOSTAT,
        time={"initial": 20, "end": 100},
    )
    with pytest.raises(fh.SolveError, match="Widen its band"):
        fh.solve(problem)


@pytest.mark.slow
@pytest.mark.parametrize("setpoint", [23, 80], ids=["linear", "saturated"])
def test_a_pi_controller(setpoint):
    control = {"sensor": "p", "setpoint": setpoint, "gain": 0.1, "integral_time": 120}
    result = fh.solve(plate("2e4 * heater", controls={"heater": control}))

    def rates(time, state):
        push = 0.1 * (setpoint - state[0])
        warming = (2e4 * np.clip(push + state[1], 0, 1) - H * (state[0] - 20)) / CAPACITY
        return [warming, push / 120 * np.clip((1 - push - state[1]) * 1e6, 0, 1)]

    exact = solve_ivp(rates, (0, 1200), [20, 0], "LSODA", result.times, rtol=1e-10, atol=1e-10).y
    assert result.probes["p"] == approx(exact[0], abs=2e-4 * (setpoint - 20))
    assert result.controls["heater"][-1] == approx(H * (setpoint - 20) / 2e4, rel=0.01)


def test_a_steady_start_has_its_loop_closed():
    control = {"sensor": "p", "setpoint": 60, "gain": 0.1, "integral_time": 120}
    result = fh.solve(plate("2e4 * heater", controls={"heater": control}, time={"initial": "steady", "end": 500}))
    assert result.probes["p"] == approx(60, abs=1e-5) and result.controls["heater"] == approx(0.1, abs=1e-5)


@pytest.mark.parametrize("conductivity", ["k", "k + 0*T"])
@pytest.mark.slow
def test_a_wave_into_the_ground(conductivity):
    keys = {"probes": {"p": [0.1]}, "time": {"initial": "periodic", "end": 86400}, "parameters": {"k": 1.2}}
    problem = wall(
        {"a": (3, {"conductivity": conductivity, "heat_capacity": 2e6})}, held("10 + 8*cos(2*pi*t/86400)"), **keys
    )
    result, wave = fh.solve(problem, sensitivity=conductivity == "k"), np.sqrt(2j * np.pi / 86400 * 2e6 / 1.2)
    turning = 8 * np.exp(2j * np.pi * result.times / 86400)
    assert np.all(
        np.abs(result.probes["p"] - 10 - (turning * np.exp(-0.1 * wave)).real) <= 2 * result.error["probes"]["p"]
    )
    assert result.heat_flow["left"] == approx((1.2 * wave * turning).real, abs=0.03)
    assert result.peaks["probes"]["p"]["max"] == approx(10 + 8 * np.exp(-0.1 * wave.real), abs=2e-3)
    if result.derivative:
        assert result.derivative["probes"]["p"]["k"] == approx(
            (turning * np.exp(-0.1 * wave) * 0.05 * wave / 1.2).real, abs=2e-3
        )


@pytest.mark.slow
def test_a_periodic_state_that_radiates_between_two_stages():
    sun, sky = (
        fh.Boundary(flux=900, radiation={"emissivity": 0.85, "ambient": 3}),
        fh.Boundary(radiation={"emissivity": 0.85, "ambient": 3}),
    )
    stages = [{"end": 3400, "boundaries": {"left": sun}}, {"end": 5400, "boundaries": {"left": sky}}]
    material = {"conductivity": 1e7, "heat_capacity": CAPACITY / 0.02}
    result = fh.solve(wall({"a": (0.02, material)}, stages=stages, time={"initial": "periodic"}, temperature_unit="K"))

    def after(start, flux, time):
        return solve_ivp(lambda t, y: (flux - 0.85 * SIGMA * (y**4 - 81)) / CAPACITY, (0, time), [start], rtol=1e-11).y[
            0, -1
        ]

    coldest = brentq(lambda start: after(after(start, 900, 3400), 0, 2000) - start, 200, 400)
    assert result.regions["a"]["mean"][[0, -1]] == approx(coldest, abs=3e-3)
    assert result.peaks["regions"]["a"]["max"] == approx(after(coldest, 900, 3400), abs=5e-3)


def test_a_period_that_is_not_the_forcings_is_pointed_out():
    result = fh.solve(plate("500 * cos(t / 1000)", time={"initial": "periodic", "end": 2000}))
    assert any("jumps as each period" in warning for warning in result.warnings)


class Stop(KeyboardInterrupt):
    pass


PI = {"heater": {"sensor": "p", "setpoint": 80, "gain": 0.1, "integral_time": 120}}


@pytest.mark.parametrize(
    "keys",
    [
        {"controls": THERMOSTAT},
        {"controls": THERMOSTAT, "h": "h + 0*T"},
        {"controls": PI},
        {"flux": "2e4 * (t < 500)", "time": {"initial": "periodic", "end": 1200}, "h": "h + 0*T", "events": {}},
        {"flux": 2e4, "stages": [{"end": 900, "until": "warm"}, {"end": 1200, "until": "late"}], "h": "h + 0*T"},
    ],
)
@pytest.mark.slow
def test_all_survive_an_interruption(keys, tmp_path):
    events = {"warm": "probes.p > 60", "late": "t > 1000"}
    problem = plate(
        **{"flux": "2e4 * heater", "events": events, "mesh": {"size": 0.01}, "output": {"fields": False}} | keys
    )
    whole = fh.solve(problem)

    def stop(time, end):
        if time > 600 and (tmp_path / "history.csv").exists():
            raise Stop

    with pytest.raises(Stop):
        fh.solve(problem, tmp_path, progress=stop)
    resumed = fh.solve(problem, tmp_path, resume=True)
    assert resumed.probes["p"] == approx(whole.probes["p"], abs=1e-7) and resumed.events == approx(whole.events)
    assert resumed.peaks["probes"]["p"] == approx(whole.peaks["probes"]["p"])
    assert resumed.energy["by_boundary"] == approx(whole.energy["by_boundary"])


@pytest.mark.parametrize(
    "keys, key, words",
    [
        ({"events": {"e": "probes.p - 70"}}, "events.e", "is no condition"),
        ({"events": {"e": "peaks.probes.p.max > 70"}}, "events.e", "only when the run has ended"),
        ({"events": {"e": "probes.q > 70"}}, "events.e", "no result 'probes.q'"),
        ({"time": {"initial": 20, "end": 5, "until": "e"}}, "time.until", "no event 'e'"),
        (
            {"events": {"e": "probes.p < 70"}, "time": {"initial": 20, "end": 5, "until": "e"}},
            "time.until",
            "from the start",
        ),
        ({"controls": {"u": {"sensor": "q", "on_below": 1, "off_above": 2}}}, "controls.u.sensor", "no probe or fluid"),
        ({"controls": {"u": {"sensor": "p", "on_below": 3, "off_above": 2}}}, "controls.u.on_below", "must be below"),
        ({"controls": {"u": {"sensor": "p", "setpoint": 3}}}, "controls.u.gain", "is missing"),
        ({"controls": THERMOSTAT, "time": None}, "controls.heater", "needs a run in time"),
        ({"controls": THERMOSTAT, "time": {"initial": "periodic", "end": 5}}, "controls.heater", "rhythm of its own"),
        ({"h": 0, "time": {"initial": "periodic", "end": 5}}, "boundaries", "no periodic state"),
    ],
)
def test_bad_input(keys, key, words):
    with pytest.raises(fh.InputError) as refusal:
        fh.solve(plate(100, **keys))
    assert refusal.value.key == key and words in str(refusal.value)
