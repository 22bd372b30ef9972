"""How well the residuals of a fit pin its parameters down, by the linearised least-squares problem.

With weighted derivatives J, the covariance is (JᵀJ)⁻¹. That holds for independent errors of the right size, so the
residuals are tested for both.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from femheat.arrays import Array
from femheat.studies.fitting.observations import Series

_CONFIDENCE = 0.95
_SINGULAR = 2e-6  # of the largest singular value, among columns of length 1: a smaller one is the derivatives' noise
_NO_EFFECT = 1e-8  # of the results, for a bold change of a parameter
_INVOLVED = 0.01  # the least part that a parameter has in a direction which the data do not see
_ALIKE = 0.995  # the correlation from which two parameters are hardly told apart
_BY_CHANCE = 1e-3  # how often a warning about the residuals may come by chance
_NOTICEABLE = 1.15  # times too narrow: an interval that is less so draws no warning
_FIRST_SIGMA = 0.01  # of the range of the data, before there are residuals
_OF_A_TARGET = 1e-4  # of its size: the sigma of a target beside data, which so holds nearly exactly
_LEAST_SIGMA = 1e-9  # of the size


class Weighing:
    """Gives each value its standard deviation: as stated, or from the residuals of its kind."""

    def __init__(self, series: Sequence[Series], parameters: int, sizes: Array) -> None:
        """`sizes` has, for each value, a size of its result."""
        self.series, self._parameters, self.sizes = series, parameters, sizes
        self.index = np.repeat(np.arange(len(series)), [len(own.values) for own in series])
        self.has_data = any(own.times is not None for own in series)
        # More targets than parameters are measurements of a steady state, with a scatter of their own.
        is_measured = [own.times is not None or (not self.has_data and len(series) > parameters) for own in series]
        self.is_measured = np.array(is_measured)[self.index]
        self.freedom = int(self.is_measured.sum()) - max(parameters - int((~self.is_measured).sum()), 0)
        self._families = {
            family: self.is_measured & np.array([own.family == family and not own.sigma for own in series])[self.index]
            for family in dict.fromkeys(own.family for own, flag in zip(series, is_measured) if flag and not own.sigma)
        }

    @property
    def is_estimated(self) -> bool:
        return bool(self._families)

    def sigmas(self, residuals: Array | None) -> Array:
        found = np.array([own.sigma or np.nan for own in self.series])[self.index]
        found = np.where(self.is_measured, found, _OF_A_TARGET * self.sizes)
        for rows in self._families.values():
            found[rows] = _FIRST_SIGMA * self.sizes[rows].max()
            # Single measurements of different kinds cannot be weighed by their own scatter.
            if (
                residuals is not None
                and self.freedom > 0
                and (len(self._families) == 1 or rows.sum() > 2 * self._parameters)
            ):
                scatter = np.sqrt(np.mean(residuals[rows] ** 2) * self.is_measured.sum() / self.freedom)
                found[rows] = max(scatter, _LEAST_SIGMA * self.sizes[rows].max())
        return found


@dataclass(frozen=True)
class Spread:
    """For each parameter. What the data leave open is NaN."""

    std: Array
    reach: Array  # half the width of the interval
    error: Array  # from the error bars of the runs
    correlation: Array
    warnings: list[str]


def spread_of(
    names: Sequence[str], slopes: Array, bold: Array, sigmas: Array, errors: Array, weighing: Weighing
) -> Spread:
    """`bold` is a large change of each parameter."""
    is_felt = (np.abs(slopes * bold) > _NO_EFFECT * weighing.sizes[:, None]).any(axis=0)
    weighted = slopes / sigmas[:, None] * is_felt
    # What can be told apart is judged with equal weights, or an exact target would outweigh all data.
    plain = slopes / weighing.sizes[:, None] * is_felt
    _, singular, directions = np.linalg.svd(np.linalg.qr(plain / (np.linalg.norm(plain, axis=0) + 1e-300), mode="r"))
    rank = int(np.sum(singular > _SINGULAR * singular.max()))
    is_open = np.linalg.norm(directions[rank:], axis=0) > _INVOLVED
    basis = directions[:rank].T / (np.linalg.norm(plain, axis=0) + ~is_felt)[:, None]
    solving = basis @ np.linalg.pinv(weighted @ basis)
    covariance = solving[:, weighing.is_measured] @ solving[:, weighing.is_measured].T
    has_scatter = weighing.freedom > 0 or (weighing.has_data and not weighing.is_estimated)
    std = np.where(is_open | (not has_scatter), np.nan, np.sqrt(covariance.diagonal()))
    error = np.where(is_open, np.nan, np.abs(solving) @ (errors / sigmas))
    tail = (1 + _CONFIDENCE) / 2
    quantile = special.stdtrit(max(weighing.freedom, 1), tail) if weighing.is_estimated else special.ndtri(tail)
    with np.errstate(all="ignore"):
        correlation = np.clip(covariance / np.outer(std, std), -1, 1)
    np.fill_diagonal(correlation, 1.0)
    what = "data" if weighing.has_data else "targets"
    warnings = [
        f"fit.parameters.{name}: the {what} do not depend on it, so its value means nothing."
        for name, felt in zip(names, is_felt)
        if not felt
    ]
    if together := [name for name, flag in zip(names, is_open & is_felt) if flag]:
        warnings.append(
            f"fit.parameters: the {what} cannot tell {' and '.join(together)} apart. They are perfectly correlated, "
            "and other values do as well as these. Fix one of them, or add a reading of another kind."
        )
    warnings += [
        f"fit.parameters: the {what} can hardly tell {names[a]} and {names[b]} apart: their correlation is "
        f"{correlation[a, b]:.4f}. Fix one of them, or add a reading of another kind."
        for a, b in combinations(range(len(names)), 2)
        if abs(correlation[a, b]) > _ALIKE
    ]
    return Spread(std, np.hypot(quantile * std, error), error, correlation, warnings)


def neighbours_correlation(residuals: Array) -> float:
    """Of each residual with the next."""
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))


def doubts_of(series: Series, residuals: Array, errors: Array) -> list[str]:
    """Warnings, where the residuals of one series are not the independent noise that the intervals assume."""
    count, rms = len(residuals), float(np.sqrt(np.mean(residuals**2)))
    if series.times is None or rms <= np.sqrt(np.mean(errors**2)):  # then they are the cells' and the steps'
        return []
    warnings, alike = [], min(neighbours_correlation(residuals), 1 - 2 / (count + 1))
    narrow = np.sqrt((1 + alike) / (1 - alike))
    if (
        alike > special.ndtri(1 - _BY_CHANCE) / np.sqrt(count + 2 * special.ndtri(1 - _BY_CHANCE) ** 2)
        and narrow > _NOTICEABLE
    ):
        warnings.append(
            f"{series.where}: the residuals are correlated in time ({alike:.3g} from one to the next), so the "
            f"intervals are too narrow, by a factor of about {narrow:.2g}. The model may lack something."
        )
    if (
        series.sigma
        and rms > _NOTICEABLE * series.sigma
        and special.chdtrc(count, count * (rms / series.sigma) ** 2) < _BY_CHANCE
    ):
        warnings.append(
            f"{series.where}.sigma: the residuals scatter by {rms:.3g}, not by {series.sigma:g}, so the intervals "
            f"are too narrow, by a factor of about {rms / series.sigma:.2g}. Remove it to have it estimated."
        )
    return warnings
