"""`sweep`: many variants of one problem, as one table."""

import csv
import math
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from dataclasses import dataclass, field
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from femheat.display import Block, Displayed, Table
from femheat.errors import InputError
from femheat.geometry.build import with_model
from femheat.machine import local_cores
from femheat.output import files
from femheat.output.dataframes import data_frame
from femheat.output.folder import ResultFolder, claim
from femheat.output.pictures.figures import Destination, Target
from femheat.output.tables.sweep import CAPTION, sweep_table
from femheat.problem.checks import check_problem
from femheat.problem.inputs import Ending, input_files
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve, scope_of
from femheat.results.result import reading_units
from femheat.studies.sweeps import jobs
from femheat.studies.sweeps.cluster import on_cluster
from femheat.studies.sweeps.cores import on_cores
from femheat.studies.sweeps.journal import Journal, Variant
from femheat.values.keys import OF_LAYERS
from femheat.values.units import has_unit

MAX_VARIANTS = 100_000
_BRIEF_RESULTS = 3  # columns of results in a repr
_RESULT_COLUMNS = frozenset({"status", "reason", "imbalance", "warnings", *OF_LAYERS})


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Displayed):
    """One of `rows` for each variant, in the order given: its parameters, `status`, `reason` and results."""

    problem: Problem = field(repr=False)
    parameters: list[str]
    rows: list[dict[str, Any]]
    labels: dict[str, str] = field(repr=False)  # of the parameters, with their units
    _ended: Ending = field(default_factory=Ending, repr=False)  # as a Result's

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle  # which takes the problem's functions along

        return vars(self) | {"format": files.FORMAT, "problem": cloudpickle.dumps(self.problem)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "format" in stored:  # release 96edfcb pickled the attributes as they were
            files.check_format(Path("the pickle"), stored.pop("format"))
            stored["problem"] = pickle.loads(stored["problem"])
        vars(self).update({"_ended": Ending()} | stored)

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
        with (
            claim(folder, files.SWEEP, [files.SWEEP_TABLE], input_files(self.problem)) as claimed,
            claimed.adding() as aside,
        ):
            self._write(aside)

    def _write(self, folder: Path) -> None:
        columns = self.columns
        with (folder / files.SWEEP_TABLE).open("w", newline="", encoding="utf-8") as file:
            rows = ([files.inert(row.get(column)) for column in columns] for row in self.rows)
            csv.writer(file, lineterminator="\n").writerows([columns, *rows])

    @property
    def _units(self) -> dict[str, Any]:
        problem = self.problem
        return {
            "title": problem.title,
            "reading_units": reading_units(problem),
            "temperature_unit": problem.temperature_unit,
            "heat_flow_unit": problem.geometry.heat_flow_unit,
        }

    def _table(self, results: int, with_bars: bool = False) -> Table:
        return sweep_table(self._units, self.labels, self.rows, results, with_bars)

    def _blocks(self) -> list[Block]:
        failed = sum(row["status"] != "solved" for row in self.rows)
        count = f"{len(self.rows):,} variants" + (f", of which {failed:,} failed" if failed else "")
        return [f"Sweep: {self.problem.title + '. ' if self.problem.title else ''}{count}", self._table(_BRIEF_RESULTS)]

    def to_pandas(self) -> Any:
        """A DataFrame with the rows and columns of sweep.csv."""
        return data_frame(self.rows, columns=self.columns)

    def plot(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw what was asked for, heat flows and temperatures against the parameter that takes most values."""
        from femheat.output.pictures.charts import draw_sweep

        return draw_sweep(self._units, self.labels, self.rows, Target(path, ax))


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
    with nullcontext() if out is None else claim_for_sweep(problem, out) as folder:
        return sweep_into(folder, problem, variants, resume, workers, scheduler, sensitivity, progress)


def claim_for_sweep(
    problem: Problem, out: str | PathLike[str], pictures: Sequence[str] = (), inputs: Sequence[Path] = ()
) -> AbstractContextManager[ResultFolder]:
    return claim(out, files.SWEEP, [files.SWEEP_TABLE, files.JOURNAL, *pictures], [*input_files(problem), *inputs])


def sweep_into(
    folder: ResultFolder | None,
    problem: Problem,
    variants: Mapping[str, Iterable[float | str]] | Sequence[Variant],
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    sensitivity: bool,
    progress: Callable[[float, float], None] | None,
    captions: Sequence[Mapping[str, str]] = (),
) -> Sweep:
    """`captions` are the user's words for each variant, by heading. They end its row."""
    chosen = _expand(variants)
    if workers is not None and (scheduler or workers < 1):
        raise InputError("--workers", "must be at least 1, and has no meaning with a scheduler", "Remove it.")
    problem = with_model(problem)[0]
    check_problem(problem, resolve(problem))
    names = _parameter_names(chosen)
    numbers = [_in_si(problem, variant, names) for variant in chosen]
    labels = {name: _label(problem, name, chosen) for name in names}
    sent = problem.replace(fit=None) if problem.fit else problem
    job = jobs.pack(sent, jobs.files_of(sent), sensitivity)
    journal = Journal(folder, problem, chosen, sensitivity, resume)
    if pending := {index: variant for index, variant in enumerate(chosen) if index not in journal.rows}:
        source = on_cluster(job, pending, scheduler) if scheduler else on_cores(job, pending, workers or local_cores())
        with closing(source):  # type: ignore[type-var]
            for index, row in source:
                journal.add(index, row)
                if progress:
                    progress(len(journal.rows), len(chosen))
    rows = [parameters | journal.rows[index] for index, parameters in enumerate(numbers)]
    for row, caption in zip(rows, captions):
        row |= {f"{CAPTION}{heading}": words for heading, words in caption.items()}
    table = Sweep(problem, names, rows, labels)
    if folder:
        with folder.replacing() as aside:
            table._write(aside)
    return table


def _expand(variants: Mapping[str, Iterable[float | str]] | Sequence[Variant]) -> list[Variant]:
    rows: Iterable[Variant]
    if isinstance(variants, Mapping):
        lists = {name: list(values) for name, values in variants.items()}
        _check_count(math.prod(map(len, lists.values())) if lists else 0)
        rows = (dict(zip(lists, values)) for values in product(*lists.values()))
    else:
        _check_count(len(variants))
        rows = variants
    return [{name: value if isinstance(value, str) else float(value) for name, value in row.items()} for row in rows]


def _check_count(count: int) -> None:
    if not 0 < count <= MAX_VARIANTS:
        raise InputError("--vary", f"gives {count:,} variants", f"Give 1 to {MAX_VARIANTS:,}.")


def _parameter_names(variants: Sequence[Variant]) -> list[str]:
    names = list(dict.fromkeys(name for variant in variants for name in variant))
    if clash := _RESULT_COLUMNS.intersection(names):
        raise InputError(f"parameters.{min(clash)}", "has the name of a column of results", "Rename it.")
    return names


def _in_si(problem: Problem, variant: Variant, names: list[str]) -> dict[str, float]:
    """A value that cannot be read is refused before any variant runs."""
    parameters = scope_of(problem.with_parameters(**variant)).parameters
    return {name: parameters[name].value for name in names}


def _label(problem: Problem, name: str, variants: Sequence[Variant]) -> str:
    """A column has one unit. A plain length is in length_unit, though, and one with a unit in metres."""
    typed = {variant.get(name, problem.parameters[name]) for variant in variants} - {0, "0"}
    measured = sorted(value for value in typed if isinstance(value, str) and has_unit(value))
    if not measured:
        plain = problem.replace(parameters={**problem.parameters, name: next(iter(typed), 0)})
        with suppress(InputError):  # that variant fails by itself
            return f"{name} ({unit})" if (unit := resolve(plain).value_units().get(name)) else name
        return name
    scope = scope_of(problem.with_parameters(**{name: measured[0]}))
    if len(measured) < len(typed) and scope.metres != 1 and scope.parameters[name].is_length:
        raise InputError(
            f"parameters.{name}", "some of its values have a unit and some have none", "Give each value a unit."
        )
    return scope.labelled(name)
