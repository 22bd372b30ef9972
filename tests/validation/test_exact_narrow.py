"""The exact solutions behind the random problems satisfy their own equations and conditions."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from validation.cases._generator import FAMILIES, drawn
from validation.exact.kirchhoff import KirchhoffLayer, exponential_law, power_law, stepped_law
from validation.exact.narrow import HeatedFace, HeatedWall, LateLoss, Profile

STEP = 1e-5
NAMES = {"exp": np.exp, "abs": abs}


def value_of(formula, **variables):
    return eval(formula.replace("^", "**"), NAMES | variables)


def slope(field, x, step=STEP):
    return (field(x + step) - field(x - step)) / (2 * step)


def bend(field, x):
    return (field(x + STEP) - 2 * field(x) + field(x - STEP)) / STEP**2


@pytest.mark.parametrize("kind", ["band", "bell"])
def test_a_wall_with_a_narrow_source(kind):
    profile = Profile(kind, centre=0.11, width=0.008)
    wall = HeatedWall(0.3, 1.7, profile, power=900, held=35, h=12, ambient=-5)
    assert quad(lambda x: value_of(profile.formula("x"), x=x), 0, 0.3, points=[0.102, 0.118])[0] == approx(1)
    for x in (0.05, 0.104, 0.11, 0.125):
        source = 900 * value_of(profile.formula("x"), x=x)
        assert -1.7 * bend(wall.temperature, x) == approx(source, rel=1e-5, abs=0.01)
    assert (wall.temperature(0), -1.7 * slope(wall.temperature, 0)) == approx((35, wall.heat_flow))
    assert -1.7 * slope(wall.temperature, 0.3) == approx(12 * (wall.temperature(0.3) + 5))


def test_a_loss_that_starts_within_a_wall():
    wall = LateLoss(0.3, 16, start=0.2, loss=2.5e4, held=95, ambient=20)
    assert 16 * bend(wall.temperature, 0.1) == approx(0, abs=0.1)
    assert 16 * bend(wall.temperature, 0.23) == approx(2.5e4 * (wall.temperature(0.23) - 20), rel=1e-5)
    assert [-16 * slope(wall.temperature, x, 1e-8) for x in (0.1, 0.2)] == approx([wall.heat_flow] * 2, rel=1e-5)
    assert (wall.temperature(0), slope(wall.temperature, 0.3)) == approx((95, 0), abs=1e-6)


@pytest.mark.parametrize("axes", ["y", "yz"])
def test_a_plate_with_a_heated_spot(axes):
    sides, profiles = (0.2, 0.15)[: len(axes)], (Profile("bell", 0.08, 0.01), Profile("bell", 0.07, 0.008))[: len(axes)]
    plate = HeatedFace(0.03, sides, 45, profiles, power=300, h=800, ambient=15)

    def along(axis, point):
        return lambda shift: plate.temperature([np.array(point) + shift * np.eye(len(point))[axis]])[0]

    near = [0.086, 0.074][: len(axes)]
    bends = [bend(along(axis, [0.004, *near]), 0) for axis in range(1 + len(axes))]
    assert abs(sum(bends)) < 1e-4 * max(map(abs, bends))
    flux = 300 * np.prod([value_of(profile.formula("s"), s=at) for profile, at in zip(profiles, near)])
    assert -45 * slope(along(0, [0, *near]), 0) == approx(flux, rel=1e-5)
    back = along(0, [0.03, *near])
    assert -45 * slope(back, 0) == approx(800 * (back(0) - 15), rel=1e-5)
    assert plate.mean(0.03) == approx(15 + 300 / np.prod(sides) / 800)


def test_the_cosine_series_of_a_band():
    waves, sizes = Profile("band", 0.08, 0.01).cosines(0.2, 1)
    assert [sizes @ np.cos(waves * y) for y in (0.03, 0.075, 0.12)] == approx([0, 50, 0], abs=0.01)


@pytest.mark.parametrize("law", [power_law(3, 800, -1.4), exponential_law(3, 800, 150), stepped_law(3, 0.4, 500)])
@pytest.mark.parametrize(
    ("shape", "power", "factor"), [("wall", 0, 1), ("cylinder", 1, 2 * np.pi), ("sphere", 2, 4 * np.pi)]
)
def test_a_layer_with_a_law_of_temperature_passes_one_heat_flow(law, shape, power, factor):
    bore = 0.05 * bool(power)
    layer = KirchhoffLayer(shape, bore, 0.1, law, first=800, last=300)
    r = bore + np.array([0.004, 0.05, 0.097])
    conductivities = [value_of(law.formula, T=kelvin) for kelvin in layer.temperature(r)]
    assert -factor * r**power * conductivities * slope(layer.temperature, r, 1e-6) == approx(layer.heat_flow, rel=1e-5)


def test_there_are_over_300_problems_and_each_draw_repeats():
    assert sum(count for _, count in FAMILIES.values()) >= 300
    first, again, other = (next(drawn("late loss", seed)) for seed in (1, 1, 2))
    assert first == again != other
