"""The switches and peaks of a formula of t are found from the formula, however narrow."""

import numpy as np
import pytest
from problems import wall
from pytest import approx

import femheat as fh
from femheat.problem.resolving import resolve
from femheat.values.course import course_of

ROOT_PI = np.sqrt(np.pi)


def course(formula, end):
    problem = wall({"a": (0.1, 1)}, fh.Boundary(flux=formula), time={"end": end})
    return course_of(resolve(problem).at("boundaries", "left")["flux"], float(end))


@pytest.mark.parametrize(
    ("formula", "end", "integral"),
    [
        ("3e6 if t % 45 < 2e-3 else 0", 500, 12 * 6e3),
        ("3e6 * (t - 45*floor(t/45) < 2e-3)", 500, 12 * 6e3),
        ("5e6 if t < 0.02 else (900 if 703 < t < 704 else 0)", 2000, 1e5 + 900),
        ("2e9 * exp(-((t % 0.01 - 4e-8)/6e-9)^2)", 0.065, 7 * 12 * ROOT_PI),
        ("1e9 * exp(-((t - 777.123)/1e-5)^2) + 800 * exp(-((t - 77.1)/0.1)^2)", 1000, (1e4 + 80) * ROOT_PI),
        ("4e4 * (sin(t) > 0.999999)", 1000, 159 * 8e4 * np.arccos(0.999999)),
        ("700 * max(0, sin(2*pi*t/86400))", 30 * 86400, 30 * 700 * 86400 / np.pi),
        ("6e5 * (t % 1e-6 < 5e-7) * (t < 1e-4)", 100, 30),
        ("300 * sqrt(t)", 9, 5400),
    ],
)
def test_the_integral_holds_every_pulse(formula, end, integral):
    assert course(formula, end).integrals(0, end)[0] == approx(integral, rel=1e-6)


def test_random_trains_switch_where_they_should():
    dice = np.random.default_rng(5)
    for _ in range(10):
        period, delay = 10 ** dice.uniform(-4, 4), dice.uniform(0.1, 0.4)
        length = period * 10 ** dice.uniform(-6, -1)
        start, count = float(delay * period), int(dice.integers(2, 30))
        found = course(f"5e3 * ({start!r} < t % {period!r} < {start + length!r})", count * period).jumps[1:]
        assert found == approx(np.add.outer(period * np.arange(count), [start, start + length]).ravel(), rel=1e-13)


def test_a_kink_is_no_jump():
    found = course("40 * abs(t - 3) + 500 * (t > 7)", 10)
    assert (found.breaks.tolist(), found.jumps.tolist()) == ([0, 3, 7, 10], [0, 7])


@pytest.mark.parametrize(
    ("formula", "message"),
    [("1e4 * (t % 1e-6 < 5e-7)", "switches over 200,000 times"), ("1e15 * (900 < t < 900 + 1e-9)", "digits")],
)
def test_what_cannot_be_followed_is_refused(formula, message):
    with pytest.raises(fh.InputError, match=message):
        course(formula, 1000)
