"""The harmonic, singular and parametric solutions obey their own equations and conditions."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.constants import Stefan_Boltzmann as SIGMA
from scipy.integrate import quad, solve_ivp

from validation.cases.elasticities import BALL, FIN, PIPE, SLAB, SLOPED
from validation.cases.error_bars import EDGE, GAPPED, INSERT, JOINED, LAGGED, NOTCH
from validation.cases.harmonics import RING, SKIN, TESSERAL, TUBE, ZONAL
from validation.exact import parametric
from validation.exact.angular import surface_harmonic

RAY = np.array([0.8, 0.36, 0.48])


def curvatures(field, point, step):
    """The second derivative along each axis."""
    shifts = step * np.eye(len(point))
    return (field(point + shifts) + field(point - shifts) - 2 * field(point[None])) / step**2


def assert_harmonic(field, point, step):
    terms = curvatures(field, np.asarray(point), step)
    assert abs(terms.sum()) < 1e-4 * np.abs(terms).max()


def one_side(field, point, step):
    """The value and the slope along the vector `step`, from points on that side alone."""
    a, b, c = field(point + np.outer([1, 2, 3], step))
    return 3 * a - 3 * b + c, (-2.5 * a + 4 * b - 1.5 * c) / np.linalg.norm(step)


@pytest.mark.parametrize("exact", [RING, LAGGED, GAPPED, JOINED, ZONAL, TESSERAL])
def test_rippled_layers(exact):
    sphere, edges, field = exact.shape == "sphere", exact.edges, exact.temperature
    ray = RAY if sphere else np.array([0.8, 0.6])
    for inner, outer in pairwise(edges):
        assert_harmonic(field, ray * (inner + outer) / 2, min(1e-3 * inner, (outer - inner) / 4))
    harmonic = surface_harmonic(ray, exact.degree, exact.order) if sphere else np.cos(exact.degree * np.arccos(0.8))
    assert field(np.outer(edges[[0, -1]], ray)) == approx([exact.inside, exact.outside + exact.ripple * harmonic])
    for below, above, r in zip(exact.layers, exact.layers[1:], edges[1:]):
        (within, inwards), (without, outwards) = (one_side(field, r * ray, step * ray) for step in (-1e-6, 1e-6))
        assert without == approx(exact.ratio * within)
        assert above.conductivity * outwards == approx(-below.conductivity * inwards, rel=1e-5)


@pytest.mark.parametrize("exact", [RING, GAPPED, JOINED, ZONAL, TESSERAL])
def test_the_heat_flow_of_rippled_layers_is_the_flux_over_the_bore(exact):
    sphere, r = exact.shape == "sphere", exact.inner_radius
    heights, weights = np.polynomial.legendre.leggauss(4) if sphere else ([0.0], [1.0])
    slope = 0.0
    for z, weight in zip(heights, weights):
        for turn in np.arange(8) * np.pi / 4:
            ray = np.array([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
            slope += weight * np.pi / 4 * one_side(exact.temperature, r * ray, 1e-6 * ray)[1]
    assert exact.heat_flow == approx(-exact.layers[0].conductivity * slope * r ** (1 + sphere), rel=1e-5)


def test_the_tube_is_harmonic():
    assert_harmonic(TUBE.temperature, [0.5, -0.3, 0.2], 1e-4)


def test_the_envelope_obeys_equation_21():
    def field(latitude, longitude, t):
        ring = np.cos(latitude)
        return SKIN.temperature([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], t)

    at, step = np.array([0.6, 0.4, 30.0]), 1e-3
    here = field(*at)
    ahead, behind = (np.array([field(*own) for own in at + sign * step * np.eye(3)]) for sign in (1, -1))
    first, second = (ahead - behind) / (2 * step), (ahead + behind - 2 * here) / step**2
    laplacian = (second[1] / np.cos(at[0]) ** 2 - np.tan(at[0]) * first[0] + second[0]) / SKIN.radius**2
    gain = SKIN.flux * 15 * np.sin(at[0]) * np.cos(at[0]) ** 2 * np.cos(2 * at[1]) - SKIN.h * (here - SKIN.ambient)
    assert SKIN.heat_capacity * first[2] == approx(SKIN.conductivity * laplacian + gain / SKIN.thickness, rel=1e-4)
    assert field(0.6, 0.4, 0) == SKIN.ambient and field(0.6, 0.4, 1e4) == field(0.6, 0.4, np.inf)


@pytest.mark.parametrize("exact", [NOTCH, EDGE, INSERT])
def test_a_singular_field_is_harmonic_and_its_heat_flow_is_the_flux(exact):
    for point in ([0.07, 0.03], [-0.05, 0.11], [-0.08, -0.02]):
        assert_harmonic(exact.temperature, point, 1e-4)

    def entering(x):
        conductivity = (exact.inside if x > 0 else exact.outside) if exact is INSERT else exact.conductivity
        return conductivity * one_side(exact.temperature, np.array([x, 0.2]), [0, 1e-4])[1]

    assert exact.heat_flow((0.15, 0.2), (-0.1, 0.2)) == approx(quad(entering, -0.1, 0.15, points=[0])[0], rel=1e-4)


def test_the_wedges_meet_their_conditions():
    assert NOTCH.temperature([[0.1, 0], [0, -0.1]]) == approx(NOTCH.level)
    assert EDGE.temperature([0.1, 0]) == approx(EDGE.level)
    assert one_side(EDGE.temperature, np.array([-0.1, 0]), [0, 1e-5])[1] == approx(0, abs=1e-5)


@pytest.mark.parametrize(("point", "normal"), [([0.1, 0], [0, 1]), ([0, 0.1], [1, 0])])
def test_the_quadrant_is_bonded(point, normal):
    sides = (one_side(INSERT.temperature, np.array(point), step * np.array(normal)) for step in (1e-5, -1e-5))
    (within, inwards), (without, outwards) = sides
    assert within == approx(without) and INSERT.inside * inwards == approx(-INSERT.outside * outwards, rel=1e-5)


def march(slopes, span, start):
    return solve_ivp(slopes, span, start, rtol=1e-10, atol=1e-10).y[:, -1]


def test_the_lined_pipe():
    bore, lining, shell, k1, k2, hot, ratio, gap, h, air = PIPE.values()
    exact, joint, outer = parametric.lined_pipe(**PIPE), bore + lining, bore + lining + shell
    flow = exact["inner"] / (2 * np.pi)
    within = march(lambda r, _: [-flow / (k1 * r)], (bore, joint), [hot])
    skin = march(lambda r, _: [-flow / (k2 * r)], (joint, outer), ratio * within - gap * flow / joint)[0]
    assert skin == approx(exact["skin"]) and h * (skin - air) == approx(flow / outer)


def test_the_fin():
    length, k, source, loss, air, base, flux = FIN.values()
    exact = parametric.fin(**FIN)
    end = march(lambda _, own: [-own[1] / k, source - loss * (own[0] - air)], (0, length), [base, exact["left"]])
    assert end == approx([exact["tip"], -flux])


def test_the_sloped_wall():
    thickness, k, b, hot, cold = SLOPED.values()
    exact = parametric.sloped_wall(**SLOPED)
    found = [
        march(lambda _, t: -exact["left"] / (k * (1 + b * t)), (0, x), [hot])[0] for x in (thickness / 2, thickness)
    ]
    assert found == approx([exact["middle"], cold])


def test_the_glowing_ball():
    radius, k, power, emissivity, walls = BALL.values()
    source, centre = power / (4 / 3 * np.pi * radius**3), parametric.glowing_ball(**BALL)["centre"]
    surface = march(lambda r, _: [-source * r / (3 * k)], (0, radius), [centre])[0]
    assert 4 * np.pi * radius**2 * emissivity * SIGMA * (surface**4 - walls**4) == approx(power)


def test_the_cooling_slab():
    thickness, k, density, c, faces, peak = SLAB.values()
    start, before, now, after = (parametric.cooling_slab(t, **SLAB) for t in (0, 39.99, 40, 40.01))

    def field(points):
        return (now["middle"] - faces) * np.sin(np.pi * points[:, 0] / thickness)

    rate = (after["middle"] - before["middle"]) / 0.02
    assert density * c * rate == approx(k * curvatures(field, np.array([thickness / 2]), 1e-5)[0])
    assert now["left"] == approx(-k * one_side(field, np.zeros(1), [1e-6])[1]) and start["middle"] == faces + peak


def test_the_elasticities_of_a_power_law_are_its_exponents():
    found = parametric.elasticities(lambda a, b: {"y": 7 * a**3 / np.sqrt(b)}, {"a": 0.3, "b": 40.0})
    assert found["y"] == approx({"a": 3, "b": -0.5}, rel=1e-14)
