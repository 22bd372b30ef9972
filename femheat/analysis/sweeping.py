"""`sweep`: many variants of one problem, as one table."""

import csv
import hashlib
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from femheat.analysis import executors, jobs
from femheat.compute.machine import local_cores
from femheat.errors import InputError
from femheat.geometry.build import with_model
from femheat.problem.checks import check_problem
from femheat.problem.problem import Problem
from femheat.problem.scope import Scope
from femheat.problem.units import has_unit
from femheat.problem.values import resolve
from femheat.results import files
from femheat.results.checkpoint import fingerprint
from femheat.results.grid import FORMAT

TABLE, JOURNAL, PICTURE = "sweep.csv", "sweep.jsonl", "sweep.png"
MAX_VARIANTS = 100_000
Variant = Mapping[str, float | str]


@dataclass(frozen=True, eq=False)
class Sweep:
    """One of `rows` for each variant, in the order given: its parameters, `status`, `reason` and results."""

    problem: Problem = field(repr=False)
    parameters: list[str]
    rows: list[dict[str, Any]]
    labels: dict[str, str] = field(repr=False)  # of the parameters, with their units

    @property
    def columns(self) -> list[str]:
        solved_first = sorted(self.rows, key=lambda row: -len(row))
        return list(dict.fromkeys(column for row in solved_first for column in row))

    def __getitem__(self, column: str) -> list[Any]:
        """A column, such as "heat_flow.outer". A failed variant has None."""
        if column not in self.columns:
            raise KeyError(column)
        return [row.get(column) for row in self.rows]

    def write(self, folder: str | PathLike[str]) -> None:
        """Write sweep.csv."""
        with files.replacing(Path(folder) / TABLE) as aside, aside.open("w", newline="", encoding="utf-8") as file:
            rows = ([_inert(row.get(column)) for column in self.columns] for row in self.rows)
            csv.writer(file, lineterminator="\n").writerows([self.columns, *rows])

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw each probe and heat flow against the parameter that takes most values."""
        from femheat.results.charts import draw_sweep

        units = {"probes": self.problem.temperature_unit, "heat_flow": self.problem.geometry.heat_flow_unit}
        draw_sweep(self.problem.title, units, self.labels, self.rows, Path(path))


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]", cell) else cell


def sweep(
    problem: Problem,
    variants: Mapping[str, Iterable[float | str]] | Sequence[Variant],
    out: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    sensitivity: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> Sweep:
    """Solve a grid, given as lists of values by parameter; or a list of variants.

    It uses `workers` processes, by default one for each core, or else the Dask `scheduler` at that address. With `out`,
    finished rows are kept there, and an interrupted sweep of the same case goes on from them; `resume` insists on that.
    """
    chosen = _expand(variants)
    if workers is not None and (scheduler or workers < 1):
        raise InputError("--workers", "must be at least 1, and has no meaning with a scheduler", "Remove it.")
    problem = with_model(problem)[0]
    check_problem(problem, resolve(problem))
    names = list(dict.fromkeys(name for each in chosen for name in each))
    if clash := {"status", "reason", "imbalance", "warnings", "u_value", "thermal_resistance"}.intersection(names):
        raise InputError(f"parameters.{clash.pop()}", "has the name of a column of results", "Rename it.")
    numbers = [_numbers(problem, each, names) for each in chosen]
    labels = {name: _label(problem, name, chosen) for name in names}
    needed = jobs.files_of(problem)
    contents = [hashlib.sha256(content).hexdigest() for own in needed.values() for content in own.values()]
    case = hashlib.sha256(repr((fingerprint(problem), contents, chosen, sensitivity)).encode()).hexdigest()
    journal = Journal(None if out is None else Path(out), case, resume)
    job, pending = (
        jobs.pack(problem, needed, sensitivity),
        {k: each for k, each in enumerate(chosen) if k not in journal.rows},
    )
    if pending:
        source = (
            executors.on_cluster(job, pending, scheduler)
            if scheduler
            else executors.on_cores(job, pending, workers or local_cores())
        )
        with closing(source):  # type: ignore[type-var]
            for index, row in source:
                journal.add(index, row)
                if progress:
                    progress(len(journal.rows), len(chosen))
    table = Sweep(problem, names, [own | journal.rows[index] for index, own in enumerate(numbers)], labels)
    if out is not None:
        table.write(out)
        files.remove(Path(out) / PICTURE)
        files.remove(Path(out) / JOURNAL)
    return table


def _expand(variants: Mapping[str, Iterable[float | str]] | Sequence[Variant]) -> list[Variant]:
    lists = {name: list(values) for name, values in variants.items()} if isinstance(variants, Mapping) else None
    count = len(variants) if lists is None else math.prod(map(len, lists.values())) * bool(lists)
    if not 0 < count <= MAX_VARIANTS:
        raise InputError("--vary", f"gives {count:,} variants", f"Give 1 to {MAX_VARIANTS:,}.")
    rows: Any = variants if lists is None else (dict(zip(lists, values)) for values in product(*lists.values()))
    return [{name: value if isinstance(value, str) else float(value) for name, value in row.items()} for row in rows]


def _numbers(problem: Problem, variant: Variant, names: list[str]) -> dict[str, float]:
    """In SI. A value that cannot be read is refused before any variant runs."""
    parameters = Scope(problem.with_parameters(**variant)).parameters
    return {name: parameters[name].value for name in names}


def _label(problem: Problem, name: str, variants: Sequence[Variant]) -> str:
    """A column has one unit. A plain length is in length_unit, though, and one with a unit in metres."""
    typed = {each.get(name, problem.parameters[name]) for each in variants} - {0, "0"}
    measured = sorted(each for each in typed if isinstance(each, str) and has_unit(each))
    if not measured:
        return name
    scope = Scope(problem.with_parameters(**{name: measured[0]}))
    if len(measured) < len(typed) and scope.metres != 1 and scope.parameters[name].is_length:
        raise InputError(f"parameters.{name}", "some of its values have a unit and some have none", "Give each a unit.")
    return scope.labelled(name)


class Journal:
    """The finished rows. On disk each is one line, written in one piece."""

    def __init__(self, folder: Path | None, case: str, resume: bool) -> None:
        self.rows: dict[int, jobs.Row] = {}
        self._path, self._head = folder and folder / JOURNAL, {"format": FORMAT, "case": case}
        if folder:
            files.check_writable(folder)
        # What follows the last line break was cut short.
        lines = self._path.read_bytes().split(b"\n")[:-1] if self._path and self._path.is_file() else []
        try:
            head, *entries = [json.loads(line) for line in lines] or [None]
            self.rows = {int(index): dict(row) for index, row in entries} if head == self._head else {}
        except (ValueError, TypeError):
            head = {}
        if resume and head != self._head:
            cause = "there is no unfinished sweep" if head is None else "the case or its variants have changed"
            raise InputError("--resume", cause, "Run without --resume to start again.")
        self._opened = False

    def add(self, index: int, row: jobs.Row) -> None:
        if self._path and not self._opened:
            with files.replacing(self._path) as aside:
                aside.write_text("".join(json.dumps(entry) + "\n" for entry in (self._head, *self.rows.items())))
            self._opened = True
        self.rows[index] = row
        if self._path:
            with self._path.open("ab", buffering=0) as file:
                file.write((json.dumps([index, row]) + "\n").encode())
