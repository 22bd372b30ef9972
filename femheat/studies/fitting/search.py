"""SciPy's bounded least squares on a response, until a checked run agrees that nothing is left to gain."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from femheat.arrays import Array
from femheat.errors import FemheatError, SolveError
from femheat.studies.fitting.free import Free
from femheat.studies.fitting.response import Response
from femheat.studies.fitting.statistics import Weighing

_ROUNDS, _MOST_RUNS = 8, 60  # of settling the cells and the weights; and the runs within one
_OF_A_STD = 0.05  # a step that is left, and would move the parameters by less of their standard deviation, is none
_OF_THE_ERROR = 0.3  # the same beside the error bars of the runs; from the third round on, all of them
_ROUND_OFF = 1e-8  # of the results
_AT_A_BOUND = 1e-4  # of the way between the two: the optimiser never quite gets there
_SCANNED = 9  # values of each parameter, where a start leads nowhere


@dataclass(frozen=True)
class Optimum:
    values: Array
    results: Array
    errors: Array
    slopes: Array
    sigmas: Array
    warnings: list[str]  # of the run


def search(
    free: Free, response: Response, weighing: Weighing, observed: Array, start: Array, is_checked: bool = False
) -> Optimum:
    """Raises SolveError if it does not converge. If the start `is_checked`, the response has just made that run."""
    values, sigmas = start, weighing.sigmas(None)
    if not is_checked:
        response.checked(values)
    for done in range(_ROUNDS):
        values = _descend(free, response, observed, sigmas, values)
        results, errors, warnings = response.checked(values)
        if not np.isfinite(results).all():
            break
        sigmas, slopes = weighing.sigmas(results - observed), response.slopes(values)
        step = _newton_step(free, values, slopes / sigmas[:, None], (results - observed) / sigmas)
        lasting = (errors * (_OF_THE_ERROR if done < 2 else 1) + _ROUND_OFF * weighing.sizes) / sigmas
        gain = slopes @ step / sigmas
        allowed = np.linalg.norm(lasting) + _OF_A_STD * weighing.is_measured.any()
        if np.linalg.norm(gain) <= allowed or _is_lowest(free, response, observed, sigmas, values, step):
            return Optimum(values, results, errors, slopes, sigmas, warnings)
    where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(free.names, values))
    remedy = "Start from other values, narrow the bounds, or fit fewer parameters."
    if weighing.has_data and free.problem.time and free.problem.time.until:
        remedy = f"Remove time.until, which may end the run before the data do. {remedy}"
    raise SolveError("fit", f"did not converge; it stopped at {where}", remedy)


def _residuals(response: Response, observed: Array, sigmas: Array, values: Array) -> Array:
    """NaN where the case cannot be solved, which makes the optimiser step back."""
    try:
        return (response.at(values) - observed) / sigmas
    except FemheatError:
        return np.full(len(observed), np.nan)


def _descend(free: Free, response: Response, observed: Array, sigmas: Array, values: Array) -> Array:
    low, high = free.scaled(free.low), free.scaled(free.high)
    size = float(np.linalg.norm(_residuals(response, observed, sigmas, values))) + 1e-300
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda x: _residuals(response, observed, sigmas, free.unscaled(x)) / size,
            free.scaled(values).clip(low, high),
            lambda x: response.slopes(free.unscaled(x)) * free.stretch(free.unscaled(x)) / (size * sigmas[:, None]),
            (low, high),
            ftol=1e-7,
            xtol=1e-7,
            gtol=1e-13,
            max_nfev=_MOST_RUNS,
        )
    near = _AT_A_BOUND * (high - low)
    is_low, is_high = (found.x < low + near) & (found.grad > 0), (found.x > high - near) & (found.grad < 0)
    is_met = found.cost < _ROUND_OFF**2
    return np.where(is_low & ~is_met, free.low, np.where(is_high & ~is_met, free.high, free.unscaled(found.x)))


def _newton_step(free: Free, values: Array, slopes: Array, residuals: Array) -> Array:
    """Gauss and Newton's, within the bounds."""
    stretch = free.stretch(values)
    bounds = (free.low - values) / stretch, (free.high - values) / stretch
    return lsq_linear(slopes * stretch, -residuals, bounds, method="bvls").x * stretch


def _is_lowest(free: Free, response: Response, observed: Array, sigmas: Array, values: Array, step: Array) -> bool:
    """Whether no part of the step helps. On a hill that falls short of a target, it is long but leads nowhere."""
    here = np.linalg.norm(_residuals(response, observed, sigmas, values))
    trials = (np.linalg.norm(_residuals(response, observed, sigmas, values + step / 10**k)) for k in range(5))
    return all(trial >= here * (1 - _ROUND_OFF) for trial in trials)


def other_starts(free: Free, response: Response, observed: Array, sigmas: Array, values: Array) -> Iterator[Array]:
    """Along each parameter in turn, from bound to bound: those where all results exist, the nearest first."""
    low, high, found = free.scaled(free.low), free.scaled(free.high), []
    for index in range(len(values)):
        for x in np.linspace(low, high, _SCANNED):
            trial = np.where(np.arange(len(values)) == index, free.unscaled(x), values)
            with suppress(FemheatError):
                found.append((float(np.linalg.norm((response.checked(trial)[0] - observed) / sigmas)), trial))
    return (trial for miss, trial in sorted((own for own in found if np.isfinite(own[0])), key=lambda own: own[0]))
