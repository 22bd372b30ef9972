"""Adds to a result the profiles along its problem's lines."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from femheat.problem.resolving import resolve
from femheat.results.field import Field
from femheat.results.lines import differences, profile
from femheat.results.result import Result
from femheat.values.statement import dotted

_MOST_TIMES = 101  # outputs that have profiles; of more, so many are taken evenly


def with_lines(result: Result, check: Field | None, factor: float, folder: Path | None = None) -> Result:
    """The last field has an error, `factor` times its difference from the `check`. The others lie in the `folder`."""
    problem, frames = result.problem, result._frames.working_in(folder)
    if not (problem and problem.lines):
        return result
    values = resolve(problem)
    count = len(frames) if problem.output.fields else 1
    chosen = np.unique(np.linspace(len(frames) - count, len(frames) - 1, min(count, _MOST_TIMES)).round().astype(int))
    fields, lines, warnings = [frames[index] for index in chosen], {}, []
    for name, line in problem.lines.items():
        start, end = (np.array(values.at("lines", name).numbers(key)) for key in ("from_", "to"))
        lines[name] = columns = profile(fields, start, end, line.points, problem.transient)
        columns["error"] = np.full(len(columns["distance"]), np.nan)
        last = np.flatnonzero(columns.get("time", 0 * columns["distance"]) == fields[-1].time)
        if check:
            columns["error"][last] = factor * differences(columns, last, check)
        if np.isnan(columns["temperature"]).all():
            warnings.append(f"{dotted(('lines', name))}: lies wholly outside the body. Check it against length_unit.")
    return replace(result, lines=lines, warnings=result.warnings + warnings)
