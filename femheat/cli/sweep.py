"""The `sweep` command."""

import re
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from femheat.cli.common import (
    Builders,
    Case,
    Out,
    Report,
    Scripts,
    Sensitivity,
    Set,
    assignments,
    folder_for,
    progress_bar,
    read_case,
    warn,
    warn_of_lost_units,
)
from femheat.cli.handover import Handover
from femheat.cli.parameters import expected_parameters
from femheat.display import shortened, whole
from femheat.errors import InputError, SolveError, shorten
from femheat.output import files, terminal
from femheat.problem.problem import Problem
from femheat.problem.resolving import scope_of
from femheat.values.tables.variants import Variants, read_variants

_SHOWN_ROWS, _SHOWN_RESULTS = 40, 4  # sweep.csv has them all


def sweep(
    case: Case,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUES", help="A,B,C or START:STOP:COUNT. Several make a grid.")
    ] = None,
    rows: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Variants as rows, with a column for each parameter.")
    ] = None,
    out: Out = None,
    settings: Set = None,
    workers: Annotated[int | None, typer.Option(help="Processes on this machine. [default: one for each core]")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an interrupted sweep, or refuse.")] = False,
    plot: Annotated[bool, typer.Option("--plot/--no-plot", help="Draw sweep.png.")] = True,
    report: Report = False,
    sensitivity: Sensitivity = False,
    builders: Builders = None,
    scripts: Scripts = False,
) -> None:
    """Solve many variants of a case, and write one table."""
    from femheat.studies.sweeps.sweep import claim_for_sweep, sweep_into

    if bool(vary) == bool(rows):
        raise InputError("--vary", "give either --vary or --rows", "For example: --vary thickness=0.01:0.1:10")
    problem, folder = read_case(case, settings, builders, scripts), folder_for(case, out)
    grid = {name: _values(problem, name, text) for name, text in assignments(vary, "--vary").items()}
    listed = read_variants(rows, "--rows", expected_parameters(problem)) if rows else Variants([], [], [])
    variants = listed.rows
    warn(listed.warnings)
    warn_of_lost_units(problem, grid or {name: [row[name] for row in variants] for name in variants[0]})
    if both := assignments(settings, "--set").keys() & {*grid, *(name for row in variants for name in row)}:
        raise InputError("--set", f"{both.pop()} is also varied", "Remove one of the two.")
    handover = Handover(case, problem, settings, report, folder)
    extras = [*([files.SWEEP_PICTURE] if plot else []), *handover.names]
    with claim_for_sweep(problem, folder, extras, [rows] if rows else []) as claimed:
        with progress_bar("Sweeping", resumable=True) as show:
            table = sweep_into(
                claimed, problem, grid or variants, resume, workers, scheduler, sensitivity, show, listed.labels
            )
        failures = [row for row in table.rows if row["status"] != "solved"]
        if len(failures) == len(table.rows):
            cause = f"every variant failed, the first with: {failures[0]['reason']}"
            raise SolveError("sweep", cause, f"See {folder / files.SWEEP_TABLE}.")
        if plot:
            handover.draw(claimed, files.SWEEP_PICTURE, table.plot)
        handover.report(claimed, table)
    warn(
        [f"{len(failures)} of {len(table.rows)} variants failed, the first with: {failures[0]['reason']}"]
        if failures
        else []
    )
    warn(list(dict.fromkeys(filter(None, table["warnings"])))[:3])
    where = f"All {len(table.rows):,} rows are in {whole(str(folder / files.SWEEP_TABLE))}"
    terminal.show([shortened(table._table(_SHOWN_RESULTS), _SHOWN_ROWS), where, *handover.lines()], problem.title)


def _values(problem: Problem, name: str, text: str) -> list[float | str]:
    """The ends of a range may have units, if both have the same."""
    from femheat.studies.sweeps.sweep import MAX_VARIANTS
    from femheat.values.units import has_unit, read_measure

    if re.search(r"(^|,)\s*-?0,0\d", text):
        raise InputError("--vary", f"commas part the values in {shorten(text)}", "Write decimals with a point.")
    if ":" not in text:
        return [part.strip() for part in text.split(",")]
    *ends, count = (part.strip() for part in text.split(":"))
    units = {read_measure(end, "--vary").unit if has_unit(end) else "" for end in ends}
    if (
        len(ends) != 2
        or len(units) > 1
        or not (count.isdecimal() and len(count) < 9 and 2 <= int(count) <= MAX_VARIANTS)
    ):
        remedy = f"Write START:STOP:COUNT, with the same unit at both ends and a count from 2 to {MAX_VARIANTS:,}."
        raise InputError("--vary", f"cannot read the range {shorten(text)}", remedy)
    unit = units.pop()
    start, stop = (_number(problem, name, end.removesuffix(unit)) for end in ends)
    return [f"{value:.15g} {unit}".strip() for value in np.linspace(start, stop, int(count))]


def _number(problem: Problem, name: str, text: str) -> float:
    return scope_of(problem.replace(length_unit="m").with_parameters(**{name: text})).parameters[name].value
