"""Aliyev, Aliyev and Ashrafi: three segments that are active one after another, and the explicit net method.

The paper gives no numbers. These are for a silicon bar. Theorems 1 to 3 are property tests, in tests/solvers.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

import femheat as fh
from validation.cases._staircase import sample, solve
from validation.exact.net import longest_step, net
from validation.exact.segment import Segment
from validation.findings import FOUR_DIGITS, Curve, Finding, Order, Refusal, Value, pairs
from validation.registry import case
from validation.sources import ALIYEV

DIFFUSIVITY, Q = 9e-5, 0.05
ROUND_OFF = 1e-11  # a few hundred steps, each good to some tens of machine epsilons
_EDGES, _TIMES = (0.01, 0.05, 0.11, 0.16), (0.0, 2.0, 5.0, 8.0)
_PHI = [Polynomial(each) for each in ([20, 6], [35, -4, 1.5], [60, 3, -0.4], [25, 0, 0, 0.05])]


def _segment(j: int) -> Segment:
    """It starts as an arch on the line between its ends, which is how (2) and (3) agree at the corners."""
    (left, right), start = _EDGES[j : j + 2], _TIMES[j]
    share = Polynomial([-left, 1]) / (right - left)
    initial = (1 - share) * _PHI[j](start) + share * _PHI[j + 1](start) + 40 * share * (1 - share)
    f = Polynomial([4, 90, -500, 2000]), Polynomial([0, 1.5, -0.2])
    return Segment((left, right), (start, _TIMES[j + 1]), DIFFUSIVITY, Q, *f, initial, (_PHI[j], _PHI[j + 1]))


STAIRCASE = [_segment(j) for j in range(3)]


def _cells(segment: Segment, h: float) -> int:
    return round((segment.span[1] - segment.span[0]) / h)


def _errors(segments: Sequence[Segment], h: float, tau: float) -> list[float]:
    """For each segment, the net method's worst error at a node, at the end of its period."""
    result, errors = solve(segments, 1, h, tau), []
    for segment in segments:
        x = np.linspace(*segment.span, _cells(segment, h) + 1)
        exact = segment.temperature(x, segment.period[1])
        errors.append(float(np.abs(sample(result, segment, x)[1][-1] - exact).max() / np.ptp(exact)))
    return errors


@case(ALIYEV, "(1) to (3)")
def staircase() -> Iterator[Finding]:
    """All three stages, with a loss, a polynomial source and moving end temperatures, against the sine series."""
    result = solve(STAIRCASE, 0.5)
    for number, segment in enumerate(STAIRCASE, 1):
        x, label = np.linspace(*segment.span, 101), f"stage {number}"
        times, found = sample(result, segment, x)
        exact = np.array([segment.temperature(x, t) for t in times])
        yield Value.worst(f"{label}: worst temperature", exact, found, FOUR_DIGITS, float(np.ptp(exact)))
        points = pairs(x[::10], found[-1, ::10])
        yield Curve("Aliyev, the end of each stage", label, ("x, m", "T, °C"), pairs(x, exact[-1]), points)


@case(ALIYEV, "(4) to (6)")
def net_method() -> Iterator[Finding]:
    """Linear cells with explicit steps are the paper's difference scheme: at every node and step, to round-off."""
    h, tau = 0.005, 0.1
    result = solve(STAIRCASE, tau, h, tau)
    for number, segment in enumerate(STAIRCASE, 1):
        cells, steps = _cells(segment, h), round((segment.period[1] - segment.period[0]) / tau)
        plain, (_, found) = net(segment, cells, steps), sample(result, segment, np.linspace(*segment.span, cells + 1))
        yield Value.worst(f"stage {number}: worst node", plain[1:], found, ROUND_OFF, float(np.ptp(plain)))


def _with_solution(shape: Polynomial, course: Polynomial) -> Segment:
    """The first segment, with the data for which u = shape(x) + course(t)."""
    first = STAIRCASE[0]
    return replace(
        first,
        in_space=Q * shape - DIFFUSIVITY * shape.deriv(2),
        in_time=Q * course + course.deriv(),
        initial=shape + course(0),
        ends=(course + shape(first.span[0]), course + shape(first.span[1])),
    )


@case(ALIYEV, "theorem 4")
def theorem_4() -> Iterator[Finding]:
    """The error is O(h² + τ), which is better than the O(h + τ) of the theorem.

    The staircase is refined with τ = σh², as in the paper. Then each term is measured alone: the scheme makes no error
    in time on a solution that is linear in t, and none in space on one that is cubic in x.
    """
    sizes = [0.005, 0.0025]
    for number, errors in enumerate(zip(*(_errors(STAIRCASE, h, 4000 * h**2) for h in sizes)), 1):
        yield Order(f"stage {number}: in h, with τ = σh²", 2, sizes, errors)
    quartic = _with_solution(Polynomial([20, 300, 0, 0, 8e6]), Polynomial([0, 5]))
    yield Order("in h alone", 2, sizes, [_errors([quartic], h, 0.025)[0] for h in sizes])
    cubic, steps = _with_solution(Polynomial([20, 300, 0, 4e5]), Polynomial([0, 5, 4, -1])), [0.1, 0.05]
    yield Order("in τ alone", 1, steps, [_errors([cubic], 0.005, tau)[0] for tau in steps])


@case(ALIYEV, "theorems 1 to 4")
def stability_condition() -> Iterator[Finding]:
    """The theorems need τ(2a²/h² + q) ≤ 1, which the paper omits. A bar at 100 °C cools between ends at 0 °C.

    At the limit femheat follows the plain scheme, and beyond it refuses. There the plain scheme's sharpest mode grows
    by |1 − τ(q + (4a²/h²) cos²(π/2n))| in each step, until it breaks the bound of theorem 3.
    """
    zero, cells, h, steps = Polynomial([0]), 20, 0.002, 200
    bar = replace(STAIRCASE[0], in_space=zero, in_time=zero, initial=Polynomial([100]), ends=(zero, zero))
    limit = longest_step(bar, cells)

    def lasting(tau: float) -> Segment:
        return replace(bar, period=(0, steps * tau))

    safe = lasting(limit)
    _, found = sample(solve([safe], limit, h, limit), safe, np.linspace(*bar.span, cells + 1))
    yield Value.worst("at the limit: worst node", net(safe, cells, steps)[1:], found, ROUND_OFF, 100)

    tau = 1.2 * limit
    peaks = np.abs(net(lasting(tau), cells, steps)).max(axis=1)
    growth = tau * (Q + 4 * DIFFUSIVITY / h**2 * math.cos(math.pi / (2 * cells)) ** 2) - 1
    yield Value("1.2 times the limit: growth of the plain scheme", growth, float(peaks[-1] / peaks[-2]), FOUR_DIGITS)

    for factor in (1.001, 1.2):
        message = None
        try:
            solve([lasting(factor * limit)], 1, h, factor * limit)
        except fh.InputError as error:
            message = str(error)
        yield Refusal(f"{factor:g} times the limit", f"stability limit, {limit:.6g} s", message)
