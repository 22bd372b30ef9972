"""The bounds of a formula over a box hold every value that it takes there."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femheat.values.formula import UNARY, read_formula
from femheat.values.intervals import bounds

BINARY = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "min({}, {})", "max({}, {})", "atan2({}, {})"]
SINGLE = [*(f"{name}({{}})" for name in UNARY), "(-{})", "({})^2", "({})^3", "({})^-2", "abs({})^0.3", "({} % 0.7)"]
CHOICES = ["({} if x < 0.31 else {})", "where(abs(y - 0.2) > 0.13 and x > -1.1, {}, {})"]


def grown(parts):
    def filled(forms, count):
        return st.builds(str.format, st.sampled_from(forms), *[parts] * count)

    return filled(SINGLE, 1) | filled(BINARY + CHOICES, 2)


FORMULAS = st.recursive(st.sampled_from(["x", "y", "0.37", "2.5", "pi"]), grown, max_leaves=5)
SPANS = st.tuples(st.floats(-4, 4), st.floats(0.001, 3)).map(lambda span: (span[0], span[0] + span[1]))


@given(FORMULAS, SPANS, SPANS)
def test_no_sample_leaves_the_bounds(text, x, y):
    formula, random = read_formula(text), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        samples = np.atleast_1d(formula.evaluate({"x": random.uniform(*x, 200), "y": random.uniform(*y, 200)})[0])
    low, high = bounds(formula, {"x": np.array(x), "y": np.array(y)})
    samples = samples[np.isfinite(samples)]
    slack = 1e-9 * (1 + np.abs(samples))
    assert (samples >= low - slack).all() and (samples <= high + slack).all()


@pytest.mark.parametrize(
    ("text", "span", "expected"),
    [
        ("5e9 * exp(-((x - 0.3) / 1e-7)^2)", (0, 1), (0, 5e9)),
        ("5e9 * exp(-((x - 0.3) / 1e-7)^2)", (0.31, 1), (0, 0)),
        ("7 if 0.3 < x < 0.3000001 else 2", (0, 1), (2, 7)),
        ("7 if x > 0.3 else 2", (0.3, 1), (7, 7)),
        ("3 * sin(x)", (1, 2), (3 * np.sin(1), 3)),
        ("x * x", (-1, 2), (0, 4)),
    ],
)
def test_the_bounds_are_tight_where_a_variable_stands_once(text, span, expected):
    assert bounds(read_formula(text), {"x": np.array(span, float)}) == pytest.approx(expected)
