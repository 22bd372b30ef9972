"""Fits to real thermal response tests, against those of the exact cylindrical source.

The measurements are from pyTRT, by Wouter Peere. They are not part of this project.
"""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit
from scipy.special import exp1

import femheat as fh
from validation.exact.borehole import CylindricalSource

DATA = Path(__file__).parents[3] / "shared" / "data"
# The length and the radius in metres, the ground's capacity, and its undisturbed temperature.
BOREHOLES = {"Ravensburg": (193.5, 0.10, 2.26e6, 14.7), "Dinsl": (99.3, 0.11, 2.35e6, 11.8)}


def test_the_cylindrical_source_starts_as_a_plane_and_ends_as_a_line():
    source = CylindricalSource(0.1, 2.2, 2.3e6)
    assert source.rise([1.0]) == approx(np.sqrt(1 / (np.pi * 2.2 * 2.3e6)) / (0.2 * np.pi), rel=1e-4)
    assert source.rise([1e9]) == approx(exp1(0.01 * 2.3e6 / (4 * 2.2e9)) / (4 * np.pi * 2.2), rel=1e-5)


@pytest.mark.dear
@pytest.mark.slow
@pytest.mark.parametrize("name", BOREHOLES)
def test_a_real_borehole(name):
    if not (path := DATA / f"pytrt__{name}.csv").exists():
        pytest.skip("the measurements are not here")
    length, radius, capacity, undisturbed = BOREHOLES[name]
    times, water, power = np.loadtxt(path.read_text().replace(",", ".").splitlines()[1:], delimiter=";").T
    load, ground = power.mean() / length, {"conductivity": "k", "heat_capacity": capacity}
    problem = fh.Problem(
        parameters={"k": 1.5, "Rb": 0.2},
        geometry=fh.Cylinder(layers=[fh.Layer("fill", radius), fh.Layer("ground", np.inf)]),
        regions={"fill": ground, "ground": ground},
        contacts=[{"between": ["fill", "ground"], "source": load / (2 * np.pi * radius)}],
        probes={"wall": [radius]},
        readings={"water": f"probes.wall + Rb * {load}"},
        time={"initial": undisturbed, "end": times[-1]},
        fit={
            "parameters": {"k": [0.5, 10], "Rb": [0.01, 0.5]},
            "data": [{"result": "readings.water", "file": str(path), "t": "t", "value": "Tf"}],
        },
    )
    best, covariance = curve_fit(
        lambda t, k, rb: undisturbed + load * (rb + CylindricalSource(radius, k, capacity).rise(t)),
        times,
        water,
        [2, 0.1],
    )
    fitted = fh.fit(problem)
    assert [own["value"] for own in fitted.parameters.values()] == approx(best, rel=3e-4)
    assert [own["std"] for own in fitted.parameters.values()] == approx(np.sqrt(covariance.diagonal()), rel=0.01)
    assert any("correlated in time" in warning for warning in fitted.warnings)
