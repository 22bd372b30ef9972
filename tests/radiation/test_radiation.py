"""Radiation to an ambient and within enclosures."""

import numpy as np
import pytest
from problems import SIGMA, composite, held, wall
from pytest import approx
from scipy.optimize import brentq

import femheat as fh
from femheat.simulation.setup import set_up


def radiating(emissivity, ambient, **others):
    return fh.Boundary(radiation=fh.Radiation(emissivity=emissivity, ambient=ambient), **others)


@pytest.mark.parametrize(("unit", "offset"), [("C", 0), ("K", 273.15)])
def test_the_surface_is_the_same_in_both_units(unit, offset):
    result = fh.solve(wall({"a": (0.1, 1)}, held(300 + offset), radiating(0.8, 20 + offset), temperature_unit=unit))
    exact = brentq(lambda kelvin: 10 * (573.15 - kelvin) - 0.8 * SIGMA * (kelvin**4 - 293.15**4), 300, 573)
    assert result.at([0.1]) - offset == approx(exact - 273.15, abs=1e-6)


def test_radiation_needs_its_ambient_and_its_unit():
    with pytest.raises(fh.InputError, match="ambient: is missing"):
        fh.Boundary(radiation={"emissivity": 0.8})
    with pytest.raises(fh.InputError, match="temperature_unit"):
        fh.solve(wall({"a": (0.1, 1)}, held(300), radiating(0.8, 20)))
    with pytest.raises(fh.InputError, match="at most 1"):
        fh.solve(wall({"a": (0.1, 1)}, held(300), radiating(80, 20), temperature_unit="C"))


@pytest.mark.parametrize("method", ["picard", "newton"])
@pytest.mark.parametrize(("flux", "ambient"), [(1e4, 300), (1e7, 0), (1e-2, 3)])
def test_radiation_alone_fixes_the_level(method, flux, ambient):
    problem = wall(
        {"a": (0.1, 30)},
        fh.Boundary(flux=flux),
        radiating(0.8, ambient),
        temperature_unit="K",
        solver={"nonlinear": method},
    )
    assert fh.solve(problem).at([0.1]) == approx((flux / 0.8 / SIGMA + ambient**4) ** 0.25)
    with pytest.raises(fh.SolveError, match="no convergence"):
        fh.solve(problem.replace(solver={"max_iterations": 1}))


def test_drawing_more_than_radiation_can_bring_is_an_error():
    with pytest.raises(fh.SolveError, match="absolute zero"):
        fh.solve(wall({"a": (0.1, 30)}, fh.Boundary(flux=-500), radiating(0.8, 300), temperature_unit="K"))


def test_an_emissivity_that_depends_on_temperature():
    result = fh.solve(wall({"a": (0.1, 30)}, fh.Boundary(flux=2e4), radiating("T/2000", 0), temperature_unit="K"))
    assert result.at([0.1]) == approx((2e4 * 2000 / SIGMA) ** 0.2)


def test_a_thin_plate_cools_by_the_cube_law():
    layers = {"a": (1e-3, {"conductivity": 1e5, "heat_capacity": 3e6})}
    result = fh.solve(
        wall(
            layers,
            right=radiating(0.6, 0),
            temperature_unit="K",
            mesh={"size": 1e-3},
            time={"end": 300, "initial": 1200},
        )
    )
    assert result.regions["a"]["mean"] == approx(
        (1200.0**-3 + 3 * 0.6 * SIGMA * result.times / 3e3) ** (-1 / 3), rel=1e-4
    )


def shells(shape, model, inner, outer, emissivities=(0.8, 0.5), size=None, **keys):
    layers = [fh.Layer("a", 0.01), fh.Layer("gap", 0.04, void=True), fh.Layer("b", 0.01)]
    return fh.Problem(
        temperature_unit="K",
        geometry=shape(model=model, inner_radius=0.05, layers=layers),
        regions={name: {"conductivity": 1e6, "heat_capacity": 2e6} for name in "ab"},
        boundaries={"inner": inner, "outer": outer},
        enclosures=[fh.Enclosure(surfaces=dict(zip(("gap_a", "gap_b"), emissivities)))],
        mesh={"size": size},
        **keys,
    )


MODELS = [
    (fh.Cylinder, "1d", None),
    (fh.Sphere, "1d", None),
    (fh.Cylinder, "2d", 0.01),
    (fh.Sphere, "axisymmetric", 0.01),
    (fh.Sphere, "3d", 0.025),
]


@pytest.mark.parametrize(("shape", "model", "size"), MODELS)
@pytest.mark.slow
def test_concentric_shells(shape, model, size):
    result = fh.solve(shells(shape, model, held(900), held(400), size=size))
    area, ratio = (2 * np.pi * 0.06, 0.6) if shape is fh.Cylinder else (4 * np.pi * 0.06**2, 0.36)
    assert result.heat_flow["inner"] == approx(
        area * SIGMA * (900**4 - 400**4) / (1 / 0.8 + ratio * (1 / 0.5 - 1)), rel=1e-4
    )
    assert result.heat_flow["gap_a"] == approx(-result.heat_flow["gap_b"], rel=1e-12)
    assert result.view_factors[0]["gap_b"] == approx({"gap_a": ratio, "gap_b": 1 - ratio}, rel=1e-4)


@pytest.mark.slow
def test_view_factors_repeat_and_an_isothermal_enclosure_exchanges_nothing():
    problem = fh.example("heater").replace(mesh={"size": 10})
    first, second = set_up(problem).system, set_up(problem).system
    views = first.cavities[0].views
    assert np.array_equal(views.shared, second.cavities[0].views.shared)
    assert np.array_equal(views.shared, views.shared.T)
    assert views.shared.sum(axis=1) == approx(views.areas, rel=1e-13)
    out = np.zeros(first.space.size)
    for part in first.cavities[0].parts:
        part.add_residual(out, np.full(len(out), 1000.0), 0.0)
    assert np.abs(out).max() < 1e-13 * SIGMA * 1000**4 * views.areas.sum()


def test_the_dense_tangent_is_the_derivative_of_the_residual():
    problem = fh.example("heater").replace(mesh={"size": 10}, enclosures=[{"surfaces": {"gap": "0.2 + T/3000"}}])
    system = set_up(problem).system
    temperature, change = np.random.default_rng(0).uniform([[800], [-1]], [[1200], [1]], (2, system.space.size))
    slope = system.tangent(temperature, 0, True) @ change + system.cavities[0].coupling(temperature, 0, True)(change)
    above, below = (system.residual(temperature + sign * 0.01 * change).nodal for sign in (1, -1))
    assert slope == approx((above - below) / 0.02, rel=1e-6, abs=1e-9)


@pytest.mark.slow
def test_two_bodies_joined_by_radiation_alone_reach_their_mean_in_time():
    problem = shells(
        fh.Sphere,
        "1d",
        fh.Boundary(),
        fh.Boundary(),
        size=0.01,
        time={"end": 1e5, "initial": "where(r < 0.08, 1000, 300)"},
    )
    result = fh.solve(problem)
    volumes = np.array([0.06**3 - 0.05**3, 0.11**3 - 0.1**3])
    assert result.temperature == approx(volumes @ [1000, 300] / volumes.sum(), rel=1e-6)
    with pytest.raises(fh.InputError, match="nothing fixes"):
        fh.solve(problem.replace(time=None, boundaries={"outer": radiating(0, 300)}))


def plates(*extra, **enclosure):
    parts = [fh.Part("low", x=[0, 1], y=[-0.01, 0]), fh.Part("high", x=[0, 1], y=[1, 1.01]), *extra]
    faces = {name: fh.Boundary(on=[{"y": y}]) for name, y in (("floor", 0), ("ceiling", 1))}
    materials = {part.name: {"conductivity": 1e7, "loss": {"coefficient": 1, "ambient": 300}} for part in parts}
    keys = {
        "temperature_unit": "K",
        "enclosures": [{"surfaces": {"floor": 1, "ceiling": 1}, **enclosure}],
        "mesh": {"size": 0.05},
    }
    return fh.solve(composite("2d", parts, materials, faces | {"bottom": held(800), "top": held(500)}, **keys))


def test_an_open_enclosure_against_crossed_strings():
    result, factor = plates(ambient=300), np.sqrt(2) - 1
    assert result.heat_flow["floor"] == approx(SIGMA * (factor * 500**4 + (1 - factor) * 300**4 - 800**4), rel=1e-4)


def test_an_unlisted_body_casts_its_shadow_and_is_reported():
    result = plates(fh.Part("screen", x=[-5, 6], y=[0.5, 0.51]), ambient=300)
    assert result.view_factors[0]["floor"]["ceiling"] == 0
    assert "'exposed'" in result.warnings[0]


def test_a_leak_says_where():
    with pytest.raises(fh.InputError, match=r"is closed, but 59 % .* leaks, most of all near \("):
        plates()
    with pytest.raises(fh.InputError, match="falls on 'gap', 'gap_insulation'"):
        fh.solve(
            fh.example("heater").replace(
                mesh={"size": 10}, enclosures=[{"surfaces": {"gap_heater": 1, "gap_object": 1}}]
            )
        )


def test_a_face_radiates_once_and_an_enclosure_has_a_limit():
    heater = fh.example("heater")
    with pytest.raises(fh.InputError, match="radiate already"):
        fh.solve(heater.replace(enclosures=[{"surfaces": {"gap": 0.5, "gap_object": 1}}]))
    with pytest.raises(fh.InputError, match="the limit is 12,000"):
        fh.solve(shells(fh.Sphere, "3d", held(900), held(400), size=0.0065))
