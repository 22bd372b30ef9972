"""The `fit` command."""

from pathlib import Path
from typing import Annotated

import typer

from femheat.cli.common import Builders, Case, Json, Report, Scripts, Set, progress_bar, read_case, warn
from femheat.cli.handover import Handover
from femheat.display import whole
from femheat.output import files, terminal
from femheat.output.tables.fit import fitted_values, quality


def fit(
    case: Case,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. [default: CASE-fit]")] = None,
    settings: Set = None,
    plot: Annotated[bool, typer.Option("--plot/--no-plot", help="Draw fit.png, if there are data.")] = True,
    report: Report = False,
    as_json: Json = False,
    builders: Builders = None,
    scripts: Scripts = False,
) -> None:
    """Find the parameters that explain measurements, or that meet targets."""
    from femheat.studies.fitting.fit import claim_for_fit, fit_into

    # A folder of its own, or the next plain run would replace the fit.
    problem, folder = read_case(case, settings, builders, scripts), out or Path(f"{case.stem}-fit")
    plot = plot and bool(problem.fit and problem.fit.data)
    handover = Handover(case, problem, settings, report, folder)
    with claim_for_fit(problem, folder, [*([files.FIT_PICTURE] if plot else []), *handover.names]) as claimed:
        assert claimed
        with progress_bar("Fitting", resumable=False) as show:
            fitted = fit_into(claimed, problem, show)
        if plot:
            handover.draw(claimed, files.FIT_PICTURE, fitted.plot)
        handover.report(claimed, fitted)
    warn(fitted.warnings)
    if as_json:
        print(files.as_json(fitted.summary()))
    else:
        summary, where = fitted.summary(), f"The fit and the run at its optimum are in {whole(str(folder))}"
        terminal.show([*fitted_values(summary), *quality(summary), where, *handover.lines()], problem.title)
