"""The results that a fit is held to, and their derivatives, as functions of its parameters.

A checked run settles the cells and the steps. The runs after it keep those, and so are quick and differ smoothly.
"""

from collections.abc import Callable, Sequence

import numpy as np

from femheat.arrays import Array
from femheat.errors import SolveError
from femheat.problem.problem import Problem
from femheat.problem.timing import DataTime, Time
from femheat.results.formulas import TIME
from femheat.results.result import Result
from femheat.simulation.accuracy.comparison import Solution
from femheat.simulation.accuracy.histories import Finished
from femheat.simulation.accuracy.transient import solve_in_time
from femheat.simulation.derivatives.in_time import slopes_in_time
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.sensitivity import steady_slopes, why_none
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.setup import MeshKeeper, Setup, set_up_like
from femheat.simulation.steady_run import run_steady
from femheat.simulation.track import Track
from femheat.simulation.transient_run import Audience, run_transient
from femheat.solvers.steady import solve_steady
from femheat.studies.fitting.free import Free
from femheat.studies.fitting.observations import Series
from femheat.values.keys import Flat


class Response:
    """All arrays have an entry for each value of each of the `series` in turn. `tell` is told of each run."""

    def __init__(self, free: Free, series: Sequence[Series], tell: Callable[[], None]) -> None:
        self._free, self._series, self._tell = free, series, tell
        self._problem = _for_fitting(free.problem, series)
        self._wanted = [own.result for own in series]
        self._has_peaks = any(key[0] == "peaks" for key in self._wanted) or any(
            "peaks" in text for text in free.problem.readings.values()
        )
        self._meshes = MeshKeeper()
        self._kept: Setup | None = None  # whose cells serve for all values, unless one of them moves the shape
        self._latest: tuple[Array, Solution | Finished, Flat] | None = None

    def _with(self, values: Array) -> Problem:
        return self._problem.with_parameters(**self._free.typed(values))

    def _gathered(self, flat: Flat, times: Flat) -> Array:
        return np.concatenate([own.of({TIME: times.get(TIME)} | flat) for own in self._series])

    def checked(self, values: Array) -> tuple[Array, Array, list[str]]:
        """The results, their errors, and the run's warnings."""
        problem = self._with(values)
        run, result = self._solve(problem, MeshKeeper())
        moves = any(Variation(run.setup, name).moves for name in self._free.names)
        self._kept, self._meshes = None if moves else run.setup, MeshKeeper(pilot=problem)
        self._latest = values, run, result._flat
        errors = np.nan_to_num(self._gathered(result._errors, result._flat))
        return self._gathered(result._flat, result._flat), errors, result.warnings

    def _solve(self, problem: Problem, meshes: MeshKeeper) -> tuple[Solution | Finished, Result]:
        self._tell()
        if problem.transient:
            solved = solve_in_time(problem, meshes, Audience(is_reported=False, has_peaks=self._has_peaks))
            return solved.runs[0], solved.result
        solution, _, result = run_steady(problem, meshes)
        return solution, result

    def _run(self, values: Array) -> tuple[Solution | Finished, Flat]:
        if self._latest is None or not np.allclose(values, self._latest[0], rtol=1e-13, atol=0):
            run: Solution | Finished
            if self._kept is None:
                run, result = self._solve(self._with(values), self._meshes)
                flat = result._flat
            else:
                self._tell()
                setup, track = set_up_like(self._kept, self._with(values)), Track()
                if setup.schedule:
                    result = run_transient(setup, track, Audience(is_reported=False, wanted=self._wanted))
                    run, flat = Finished(setup, result, track), result._flat
                else:
                    flat = (run := Solution(setup, solve_steady(setup.system))).readings
            self._latest = values, run, flat
        return self._latest[1:]

    def at(self, values: Array) -> Array:
        flat = self._run(values)[1]
        return self._gathered(flat, flat)

    def slopes(self, values: Array) -> Array:
        """With a column for each parameter."""
        (run, flat), names = self._run(values), self._free.names
        if isinstance(run, Finished):
            found = slopes_in_time(run, 1.0, None, names, self._wanted)
        else:
            found = steady_slopes(run, Linearisation(run.setup, run.steady), names, False, True)
        columns = []
        for name, value in zip(names, values):
            if isinstance(own := found[name], Exception):
                cause = f"has no derivative at {value:g}: {why_none(own)}"
                raise SolveError(f"fit.parameters.{name}", cause, "Start from another value, or use femheat sweep.")
            columns.append(self._gathered(own.by_key, flat))
        if not np.isfinite(columns).all():
            cause = "a result that it is held to has no derivative at " + ", ".join(f"{value:g}" for value in values)
            raise SolveError("fit", cause, "Start from other values, or narrow the bounds.")
        return np.column_stack(columns)


def _for_fitting(problem: Problem, series: Sequence[Series]) -> Problem:
    """With outputs at the times of the data, and nothing that a fit does not read."""
    problem = problem.replace(lines={}, output={"fields": False})
    if not (times := [own.times for own in series if own.times is not None]):
        return problem
    time = problem.time or Time()
    kept = {name: getattr(time, name) for name in time.model_fields_set - {"outputs", "every"}}
    every = np.unique(np.concatenate(times))
    return problem.replace(time=DataTime(**kept, times=every[np.diff(every, prepend=-np.inf) > 1e-10 * every[-1]]))
