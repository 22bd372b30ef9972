"""Foster's and Cauer's networks for a thermal impedance. Resistances are in K/W, and capacitances in J/K.

Foster's is a chain of parallel pairs, Zth(t) = Σ R (1 − exp(−t/τ)). Cauer's is the ladder with the same impedance.
"""

from fractions import Fraction

import numpy as np
from scipy.optimize import least_squares, nnls

from femheat.arrays import Array

_CLOSE_ENOUGH, _FOLLOWED = 0.002, 0.005  # the misfit at which no pair is added; and the most of one that follows at all
_MOST_PAIRS = 24
_APART = 1.05  # the least ratio of two time constants: closer pairs are one, and would make the ladder extreme
_LEAST = 1e-7  # of the steady rise: a smaller resistance is left out


def step_response(resistances: Array, time_constants: Array, times: Array) -> Array:
    return -np.expm1(-times[:, None] / time_constants) @ resistances


def foster_of(times: Array, values: Array, steady: float, slowest: tuple[float, float]) -> tuple[Array, Array]:
    """The fewest positive pairs that follow the curve, slowest first. They sum to its `steady` value.

    The first is the body's own `slowest` mode. A curve that starts late cannot be followed, and is only come near to.
    """
    scales = np.maximum(values, _LEAST * steady)
    grid = np.geomspace(times[0] / 30, slowest[1], 8 * round(np.log10(slowest[1] / times[0]) + 2))
    shapes = -np.expm1(-times[:, None] / grid) / scales[:, None]
    is_followed = (
        np.abs(shapes @ nnls(shapes, values / scales, maxiter=100 * len(grid))[0] - values / scales).max() < _FOLLOWED
    )
    scales = scales if is_followed else np.full(len(values), steady)
    fixed = (
        np.array([slowest] if is_followed and 0 < slowest[0] < steady * (1 + _CLOSE_ENOUGH) else []).reshape(-1, 2).T
    )
    best = np.inf, np.array([steady]), np.array([slowest[1]])
    for count in range(0 if fixed.size else 1, _MOST_PAIRS):
        pairs = _fitted(times, values, scales, steady, fixed, count, slowest[1])
        misfit = float(np.max(np.abs(step_response(*pairs, times) - values) / scales))
        if misfit < best[0] * (1 if is_followed else 0.9):
            best = misfit, *pairs
        if misfit <= _CLOSE_ENOUGH or (count > 4 and not is_followed):
            break
    return best[1:]


def _fitted(
    times: Array, values: Array, scales: Array, steady: float, fixed: Array, count: int, slowest: float
) -> tuple[Array, Array]:
    """With so many pairs beside the `fixed` one. They are sought by their logarithms, which keeps them positive."""
    rest = max(steady - fixed[0].sum(), _LEAST * steady)
    low, high = np.log(times[0] / 100), np.log(slowest / _APART if fixed.size else times[-1])

    def pairs(x: Array) -> tuple[Array, Array]:
        shares = np.exp(x[:count] - x[:count].max(initial=-np.inf))
        return np.r_[fixed[0], rest * shares / max(shares.sum(), 1)], np.r_[fixed[1], np.exp(x[count:])]

    x = np.zeros(0)
    if count:
        starts = np.geomspace(slowest / 4, times[0] / 2, count) if count > 1 else np.array([slowest / 4])
        shapes = -np.expm1(-times[:, None] / starts) / scales[:, None]
        sizes = nnls(shapes, (values - step_response(fixed[0], fixed[1], times)) / scales, maxiter=100 * count)[0]
        x = np.r_[
            np.log(np.maximum(sizes, 0.01 * np.interp(starts, times, scales)) / steady), np.log(starts).clip(low, high)
        ]
        bounds = np.repeat([-np.inf, low - 1e-9], count), np.repeat([np.inf, high + 1e-9], count)
        x = least_squares(
            lambda x: (step_response(*pairs(x), times) - values) / scales, x, bounds=bounds, ftol=1e-4, max_nfev=60
        ).x
    resistances, time_constants = _merged(*pairs(x))
    return resistances * steady / resistances.sum(), time_constants


def _merged(resistances: Array, time_constants: Array) -> tuple[Array, Array]:
    order = np.argsort(-time_constants)
    order = order[resistances[order] > _LEAST * resistances.sum()]
    resistances, logs = resistances[order], np.log(time_constants[order])
    group = np.r_[0, np.cumsum(-np.diff(logs) > np.log(_APART) * (1 - 1e-6))]
    sums = np.bincount(group, resistances)
    return sums, np.exp(np.bincount(group, resistances * logs) / sums)


def cauer_of(resistances: Array, time_constants: Array) -> tuple[Array, Array]:
    """From the heated end on, each capacitance goes to the ambient, and each resistance to the next node.

    It is the continued fraction of the admittance. That would lose all digits, and so is worked out in fractions.
    """
    zero = Fraction(0)
    above, below = [zero], [Fraction(1)]  # Z(s), as polynomials from the lowest power on
    for resistance, time in zip(map(Fraction, resistances.tolist()), map(Fraction, time_constants.tolist())):
        above = [a + time * b + resistance * c for a, b, c in zip([*above, zero], [zero, *above], [*below, zero])]
        below = [a + time * b for a, b in zip([*below, zero], [zero, *below])]
    above, ladder = above[:-1], []
    while above:
        capacitance = below[-1] / above[-1]
        below = [a - capacitance * b for a, b in zip(below, [zero, *above])][:-1]
        resistance = above[-1] / below[-1]
        above = [a - resistance * b for a, b in zip(above, below)][:-1]
        ladder.append((float(resistance), float(capacitance)))
    return np.array([rung[0] for rung in ladder]), np.array([rung[1] for rung in ladder])
