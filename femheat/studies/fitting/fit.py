"""`fit`: the parameters with which a case follows its data and meets its targets."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import count, islice
from os import PathLike
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, SolveError
from femheat.geometry.build import with_model
from femheat.machine import blas_threads
from femheat.output import files
from femheat.output.folder import ResultFolder
from femheat.problem.problem import Problem
from femheat.results.catalogue import known_keys
from femheat.simulation.setup import MeshKeeper, set_up
from femheat.simulation.solve import claim_for_run, solve_reusing
from femheat.simulation.transient_run import history_of
from femheat.studies.fitting.fitted import Fitted
from femheat.studies.fitting.free import Free, read_free
from femheat.studies.fitting.observations import Series, read_series
from femheat.studies.fitting.response import Response
from femheat.studies.fitting.search import Optimum, other_starts, search
from femheat.studies.fitting.statistics import Weighing, doubts_of, neighbours_correlation, spread_of
from femheat.values.keys import kind_of, path_of
from femheat.values.values import Values

_USUAL_RUNS = 12  # for a bar of progress, which cannot know their number
_MET = 1e-6  # of its size, beside twice its error bar: a target that is missed by more is not met
_RESTARTS = 3


def fit(
    problem: Problem, out: str | PathLike[str] | None = None, *, progress: Callable[[float, float], None] | None = None
) -> Fitted:
    """Fit as `problem.fit` says. Raises SolveError if it does not converge, or if a target is out of reach.

    With `out`, fit.json and the run at the optimum are written there. `progress` is told the runs so far, and a guess
    of all.
    """
    if not isinstance(problem, Problem):
        raise InputError("problem", "is no Problem", "For a case file, use fit(load(path)).")
    with nullcontext() if out is None else claim_for_fit(problem, out) as folder:
        return fit_into(folder, problem, progress)


def claim_for_fit(
    problem: Problem, out: str | PathLike[str], pictures: Sequence[str] = ()
) -> AbstractContextManager[ResultFolder | None]:
    return claim_for_run(problem, out, False, [files.FIT, files.RESIDUALS, *pictures])


@blas_threads(1)
def fit_into(folder: ResultFolder | None, problem: Problem, progress: Callable[[float, float], None] | None) -> Fitted:
    if problem.fit is None:
        remedy = 'Add one, such as: fit = { parameters = { d = [0.01, 1] }, targets = { "probes.skin" = 60 } }.'
        raise InputError("fit", "the case has no such table", remedy)
    free, runs = read_free(with_model(problem)[0]), count(1)
    series, values, warnings = _read(free.problem)
    observed = np.concatenate([own.values for own in series])

    def tell() -> None:
        done = next(runs)
        if progress:
            progress(done, max(_USUAL_RUNS, 1.25 * done))

    response = Response(free, series, tell)
    first = response.checked(free.start)[0]
    weighing = Weighing(series, len(free.names), _sizes(series, first, values))
    best = _best(free, response, weighing, observed, first)
    spread = spread_of(free.names, best.slopes, free.stretch(best.values), best.sigmas, best.errors, weighing)
    warnings += _at_bounds(free, best.values) + spread.warnings + _of_targets(weighing, best, observed)
    parts: list[Any] = [
        (own, *(rows[weighing.index == index] for rows in (best.results, best.errors, best.sigmas)))
        for index, own in enumerate(series)
    ]
    warnings += [doubt for own, results, errors, _ in parts for doubt in doubts_of(own, own.values - results, errors)]
    result = solve_reusing(free.problem.with_parameters(**free.typed(best.values)), MeshKeeper(), folder)
    units, is_counted = _units(values), weighing.is_measured | (not weighing.has_data)
    is_one_kind = len({series[index].family for index in np.unique(weighing.index[is_counted])}) == 1
    fitted = Fitted(
        parameters={
            name: {
                "value": value,
                "std": std,
                "low": max(value - reach, low) if np.isfinite(reach) else np.nan,
                "high": min(value + reach, high) if np.isfinite(reach) else np.nan,
                "error": error,
                "unit": units[name],
                "bounds": [low, high],
            }
            for name, (value, std, reach, error, low, high) in zip(
                free.names,
                np.transpose([best.values, spread.std, spread.reach, spread.error, free.low, free.high]).tolist(),
            )
        },
        correlation={name: dict(zip(free.names, row)) for name, row in zip(free.names, spread.correlation.tolist())},
        rms=float(np.sqrt(np.mean((best.results - observed)[is_counted] ** 2))) if is_one_kind else None,
        data=[_described(own, results, sigmas) for own, results, _, sigmas in parts if own.times is not None],
        targets={
            path_of(own.result): {"target": float(own.values[0]), "value": float(results[0]), "error": float(errors[0])}
            for own, results, errors, _ in parts
            if own.times is None
        },
        runs=next(runs) - 1,
        warnings=list(dict.fromkeys([*warnings, *best.warnings, *result.warnings])),
        result=result,
    )
    if folder:
        with folder.adding() as aside:
            fitted._write(aside)
    return fitted


def _read(problem: Problem) -> tuple[list[Series], Values, list[str]]:
    """What the fit is held to, the case's values, and warnings about its tables."""
    setup = set_up(problem)
    values, known = setup.system.values, known_keys(setup.readouts, [phase.system for phase in setup.phases])
    end, before = setup.schedule.end if setup.schedule else 0.0, values.scope.remarks()
    series = read_series(problem, values.scope, setup.readouts[0].formulas, known, history_of(setup).columns, end)
    return series, values, [remark for remark in values.scope.remarks() if remark not in before]


def _sizes(series: Sequence[Series], first: Array, values: Values) -> Array:
    """For each value: the range of its series and of the first run, or of the case's temperatures, or else its size."""
    sizes = []
    for own, results in zip(series, np.split(first, np.cumsum([len(own.values) for own in series])[:-1])):
        seen = np.r_[own.values, results[np.isfinite(results)]]
        is_temperature = kind_of(own.result) == "temperature"
        size = np.ptp(np.r_[seen, values.levels]) if is_temperature else np.abs(own.values).max() or np.abs(seen).max()
        sizes.append(np.full(len(own.values), size or 1.0))
    return np.concatenate(sizes)


def _misses(weighing: Weighing, best: Optimum, observed: Array) -> list[Series]:
    """The targets that are not met."""
    leeway = 2 * best.errors + (_MET * weighing.sizes if not weighing.has_data else best.sigmas)
    is_missed = np.abs(best.results - observed) > leeway
    return [weighing.series[index] for index in weighing.index[is_missed] if weighing.series[index].times is None]


def _best(free: Free, response: Response, weighing: Weighing, observed: Array, first: Array) -> Optimum:
    """Before a target is called out of reach, other starts are tried."""
    found = [search(free, response, weighing, observed, free.start, True)] if np.isfinite(first).all() else []
    if found and (weighing.is_measured.all() or not _misses(weighing, found[0], observed)):
        return found[0]
    sigmas = weighing.sigmas(None)
    for start in islice(
        other_starts(free, response, observed, sigmas, found[0].values if found else free.start), _RESTARTS
    ):
        with suppress(SolveError):
            found.append(search(free, response, weighing, observed, start))
            if weighing.is_measured.all() or not _misses(weighing, found[-1], observed):
                return found[-1]
    if not found:
        lacking = weighing.series[weighing.index[np.argmin(np.isfinite(first))]]
        cause = f"{path_of(lacking.result)} has no value at the start, nor at others within the bounds"
        raise SolveError(lacking.where, cause, "An event must happen, and the run must last as long as the data.")
    best = min(found, key=lambda own: np.linalg.norm((own.results - observed) / sigmas))
    missed = _misses(weighing, best, observed)[0]
    nearest = best.results[weighing.index == weighing.series.index(missed)][0]
    where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(free.names, best.values))
    bound = [name for name, own, *limits in zip(free.names, best.values, free.low, free.high) if own in limits]
    remedy = f"Widen the bounds of {' and '.join(bound)}." if bound else "Change the target, or fit another parameter."
    raise SolveError(
        missed.where,
        f"{missed.values[0]:g} is out of reach within the bounds; the nearest is {nearest:.6g}, at {where}",
        remedy,
    )


def _of_targets(weighing: Weighing, best: Optimum, observed: Array) -> list[str]:
    if not (missed := _misses(weighing, best, observed)):
        return []
    names = ", ".join(path_of(own.result) for own in missed)
    return [
        f"fit.targets: there are more of them than parameters, and to meet all is out of reach. This is the best "
        f"compromise by least squares, and it misses {names}."
    ]


def _at_bounds(free: Free, values: Array) -> list[str]:
    return [
        f"fit.parameters.{name}: is at its {'lower' if value == low else 'upper'} bound, {value:g}, so the best value "
        "may lie beyond it, and the intervals do not hold. Widen the bounds, or check the model."
        for name, value, low, high in zip(free.names, values, free.low, free.high)
        if value in (low, high)
    ]


def _units(values: Values) -> dict[str, str | None]:
    """Of the values themselves, not of their changes."""
    degrees = "°C" if values.scope.offset else "K"
    return {name: degrees if unit == "K" else unit for name, unit in values.parameter_units().items()}


def _described(series: Series, results: Array, sigmas: Array) -> dict[str, Any]:
    residuals = series.values - results
    return {
        "result": path_of(series.result),
        "count": len(residuals),
        "rms": float(np.sqrt(np.mean(residuals**2))),
        "largest": float(np.abs(residuals).max()),
        "sigma": float(sigmas[0]),
        "autocorrelation": neighbours_correlation(residuals),
        "times": series.times,
        "measured": series.values,
        "fitted": results,
    }
