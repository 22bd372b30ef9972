"""Theorems 1 to 3 of Aliyev, Aliyev and Ashrafi hold for femheat's explicit steps, up to the stability limit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

import femheat as fh
from validation.cases._staircase import sample, solve
from validation.exact.net import longest_step, net
from validation.exact.segment import Segment

ZERO = Polynomial([0])
ROUND_OFF = 1e-9  # in K, on data of some hundred K
quick = settings(max_examples=15)


@st.composite
def nets(draw):
    """A bar with no data yet, its cells, and its steps, which are as long as the limit or shorter."""
    left, length = draw(st.floats(0, 0.05)), draw(st.floats(0.01, 0.05))
    diffusivity, q = draw(st.floats(1e-5, 1e-4)), draw(st.just(0.0) | st.floats(0.01, 5))
    bar = Segment((left, left + length), (0, 1), diffusivity, q, ZERO, ZERO, ZERO, (ZERO, ZERO))
    cells, steps, share = draw(st.integers(3, 12)), draw(st.integers(2, 12)), draw(st.just(1.0) | st.floats(0.1, 1))
    return replace(bar, period=(0, steps * share * longest_step(bar, cells))), cells, steps


# Cubics for the two parts of the source, the initial state and the two ends, each of a variable that spans −1 to 1.
cubics = st.lists(st.lists(st.integers(-50, 50), min_size=4, max_size=4).map(Polynomial), min_size=5, max_size=5)


def loaded(bar, data):
    domains = [bar.span, bar.period, bar.span, bar.period, bar.period]
    in_space, in_time, initial, *ends = (Polynomial(p.coef, domain).convert() for p, domain in zip(data, domains))
    return replace(bar, in_space=in_space, in_time=in_time, initial=initial, ends=tuple(ends))


def above(polynomial):
    """A polynomial that is nowhere below the size of this one, since |p| ≤ p²/100 + 25."""
    return polynomial**2 / 100 + 25


def computed(bar, cells, steps):
    """A row for each step after the start."""
    x, h = np.linspace(*bar.span, cells + 1, retstep=True)
    tau = bar.period[1] / steps
    values = sample(solve([bar], tau, float(h), tau), bar, x)[1]
    assert values.shape == (steps, cells + 1)
    return values


def rim(bar, cells, steps):
    """The initial and end values."""
    x, t = np.linspace(*bar.span, cells + 1), np.linspace(*bar.period, steps + 1)
    return np.r_[bar.initial(x), bar.ends[0](t), bar.ends[1](t)]


def mild(bar, data):
    """The data, scaled so that neither they nor the source take the bar to absolute zero."""
    return [p / (4 * max(1, bar.period[1])) for p in data[:2]] + [p / 2 for p in data[2:]]


@pytest.mark.dear
@quick
@given(nets(), cubics, st.sampled_from([1, -1]))
@pytest.mark.slow
def test_theorem_1_with_a_source_of_one_sign_no_extreme_lies_inside(grid, data, sign):
    bar, *counts = grid
    bar = loaded(bar, mild(bar, [-sign * above(p) / 3 for p in data[:2]] + data[2:]))
    assert (sign * computed(bar, *counts)).max() <= max(0, (sign * rim(bar, *counts)).max()) + ROUND_OFF


@pytest.mark.dear
@quick
@given(nets(), cubics)
@pytest.mark.slow
def test_theorem_2_larger_data_bound_the_solution(grid, data):
    bar, *counts = grid
    small, large = (computed(loaded(bar, mild(bar, each)), *counts) for each in (data, [above(p) for p in data]))
    assert (np.abs(small) <= large + ROUND_OFF).all()


@quick
@given(nets(), cubics)
@pytest.mark.slow
def test_theorem_3_the_solution_is_bounded_by_its_data(grid, data):
    bar, cells, steps = grid
    bar = loaded(bar, mild(bar, data))
    x, t = np.linspace(*bar.span, cells + 1), np.linspace(*bar.period, steps + 1)
    largest = max(np.abs(np.add.outer(bar.in_time(t), bar.in_space(x))).max(), np.abs(rim(bar, cells, steps)).max())
    # The proof gives K (1 + t), which is stronger than the theorem's K exp(T).
    assert (np.abs(computed(bar, cells, steps)) <= largest * (1 + t[1:, None]) + ROUND_OFF).all()


@quick
@given(nets(), st.floats(1.001, 3))
def test_beyond_the_limit_the_plain_scheme_breaks_theorem_1_and_femheat_refuses(grid, factor):
    bar, cells, _ = grid
    x, h = np.linspace(*bar.span, cells + 1, retstep=True)
    tau, others = factor * longest_step(bar, cells), np.delete(x, 1)
    spike = Polynomial.fromroots(others, domain=bar.span)
    assert net(replace(bar, period=(0, tau), initial=spike / spike(x[1])), cells, 1)[1, 1] < -1e-4
    with pytest.raises(fh.InputError, match="stability limit"):
        solve([replace(bar, period=(0, 5 * tau))], tau, float(h), tau)
