"""The `fit` command."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from femheat.cli.common import Builders, Case, Json, Scripts, Set, progress_bar, read_case, warn
from femheat.output import files, terminal
from femheat.output.fit_report import print_fit


def fit(
    case: Case,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. [default: CASE-fit]")] = None,
    settings: Set = None,
    plot: Annotated[bool, typer.Option("--plot/--no-plot", help="Draw fit.png, if there are data.")] = True,
    as_json: Json = False,
    builders: Builders = None,
    scripts: Scripts = False,
) -> None:
    """Find the parameters that explain measurements, or that meet targets."""
    from femheat.studies.fitting.fit import claim_for_fit, fit_into

    # A folder of its own, or the next plain run would replace the fit.
    problem, folder = read_case(case, settings, builders, scripts), out or Path(f"{case.stem}-fit")
    plot = plot and bool(problem.fit and problem.fit.data)
    with claim_for_fit(problem, folder, [files.FIT_PICTURE] if plot else []) as claimed:
        assert claimed
        with progress_bar("Fitting", resumable=False) as show:
            fitted = fit_into(claimed, problem, show)
        if plot:
            with claimed.adding() as aside:
                fitted.plot(aside / files.FIT_PICTURE)
    warn(fitted.warnings)
    if as_json:
        print(files.as_json(fitted.summary()))
    else:
        print_fit(Console(), fitted.summary())
        terminal.say(Console(), f"\nThe fit and the run at its optimum are in {folder}")
