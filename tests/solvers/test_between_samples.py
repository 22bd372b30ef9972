"""What comes and goes within one step: bands, windows of time, pulses, and peaks where the capacity changes."""

import numpy as np
import pytest
from problems import cooled, held, wall
from pytest import approx
from scipy.optimize import brentq
from scipy.special import erfc

import femheat as fh

ROUTES = pytest.mark.parametrize("h", [10, "10 + 0*T"], ids=["modes", "steps"])
BOOST = "55 * exp(-((t - 30000)/60)^2)"


def plate(h, flux=0, **keys):
    """Uniform, with a time constant of 1000 s."""
    keys = {"probes": {"p": [0.005]}, "time": {"initial": 100, "end": 20000}} | keys
    return wall(
        {"a": (0.01, {"conductivity": 1e6, "heat_capacity": 1e6})}, fh.Boundary(flux=flux), cooled(h, 20), **keys
    )


def cooling(time):
    return 20 + 80 * np.exp(-time / 1000)


def reaches(level):
    return 1000 * np.log(80 / (level - 20))


@pytest.mark.slow
@ROUTES
def test_bands_and_windows_are_found(h):
    def gap(time):
        return cooling(time) - 20 - 5 * np.sin(2 * np.pi * time / 60)

    below = int(np.argmax(gap(np.arange(20000.0)) < 0))
    exact = {
        "probes.p < 50 and probes.p > 49.99": reaches(50),
        "abs(probes.p - 45) < 0.02 or probes.p < 20.5": reaches(45.02),
        "not (probes.p > 37 or probes.p < 36.9)": reaches(37),
        "3000 < t < 3005 and probes.p > 21": 3000,
        "t % 3600 > 3590 and probes.p < 21": 7190,
        "readings.gap < 0": brentq(gap, below - 1, below),
    }
    events = {f"e{index}": text for index, text in enumerate(exact)}
    result = fh.solve(plate(h, events=events, readings={"gap": "probes.p - 20 - 5*sin(2*pi*t/60)"}))
    assert list(result.events.values()) == approx(list(exact.values()), rel=1e-4)


@ROUTES
def test_peaks_of_formulas_of_time(h):
    readings = {"window": "probes.p if 3000 < t < 3020 else 0", "weighted": "probes.p * exp(-((t - 3333)/5)^2)"}
    peaks, times = fh.solve(plate(h, readings=readings)).peaks["readings"], np.linspace(3330, 3336, 6001)
    assert (peaks["window"]["max"], peaks["window"]["max_time"]) == approx((cooling(3000), 3000), rel=1e-4)
    assert peaks["weighted"]["max"] == approx(np.max(cooling(times) * np.exp(-(((times - 3333) / 5) ** 2))), rel=1e-4)


@ROUTES
def test_a_thermostat_follows_a_brief_boost(h):
    def boost(time):
        return 55 * np.exp(-(((time - 30000) / 60) ** 2))

    on = brentq(lambda time: boost(time) - 15, 29000, 30000)
    off = brentq(lambda time: 20 - 100 * np.expm1((on - time) / 1000) - 10 - boost(time), 30000, 31000)
    controls = {"c": {"sensor": "p", "on_below": f"5 + {BOOST}", "off_above": f"10 + {BOOST}"}}
    result = fh.solve(plate(h, "1000 * c", controls=controls, time={"initial": 20, "end": 86400}))
    assert result.energy["by_boundary"]["left"] == approx(1000 * (off - on), rel=1e-4)


@pytest.mark.slow
def test_a_step_is_not_stretched_over_a_pulse():
    problem = plate("10 + 0*T", BOOST, time={"initial": 20, "end": 86400}, mesh={"estimate": False})
    assert fh.solve(problem).energy["by_boundary"]["left"] == approx(55 * 60 * np.sqrt(np.pi), rel=1e-3)


def test_a_step_that_is_exact_in_the_enthalpy_still_follows_the_temperature():
    steel = {"conductivity": 50, "density": 7850, "specific_heat": "450 + 0.3*T", "source": "8e6 * (1 - t/600)"}
    keys = {"probes": {"p": [0]}, "events": {"e": "probes.p > 400"}}
    time = {"initial": 20, "end": 1100, "outputs": [1100]}
    result = fh.solve(wall({"a": (0.01, steel)}, fh.Boundary(flux=0), time=time, **keys))

    def lacking(temperature, time):
        return 7850 * (450 * (temperature - 20) + 0.15 * (temperature**2 - 400)) - 8e6 * (time - time**2 / 1200)

    assert result.peaks["probes"]["p"]["max"] == approx(brentq(lacking, 20, 1000, (600,)), rel=1e-5)
    assert abs(result.events["e"] - brentq(lambda time: lacking(400, time), 0, 600)) <= 2 * result.error["events"]["e"]


def test_an_event_just_before_a_body_melts():
    wax = {"conductivity": 50, "density": 1000, "specific_heat": 2000, "source": 2e5}
    wax["melting"] = {"latent_heat": 2e5, "solidus": 41, "liquidus": 43}
    keys = {"probes": {"p": [0]}, "events": {"e": "probes.p > 40"}, "mesh": {"size": 0.002}}
    time = {"initial": 20, "end": 3000, "outputs": [3000]}
    result = fh.solve(wall({"a": (0.01, wax)}, fh.Boundary(flux=0), time=time, **keys))
    assert result.events["e"] == approx(20 * 2e6 / 2e5, rel=1e-4)


def test_a_half_space_just_after_its_face_is_held():
    keys = {"events": {"calm": "heat_flow.left < 2e5"}, "lines": {"down": fh.Line(from_=[0], to=[3], points=31)}}
    ground = {"a": (np.inf, {"conductivity": 1, "heat_capacity": 1e6})}
    result = fh.solve(wall(ground, held(100), time={"initial": 20, "end": 36000}, **keys))
    assert abs(result.events["calm"] - 80**2 * 1e6 / np.pi / 2e5**2) <= result.error["events"]["calm"] < 0.2
    line = result.lines["down"]
    last = line["time"] == 36000
    assert line["temperature"][last] == approx(20 + 80 * erfc(line["x"][last] / np.sqrt(0.144)), abs=0.008)
