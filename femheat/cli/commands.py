"""run, example, check and view."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

import femheat
from femheat import examples
from femheat.cli.common import Case, Json, Out, Plot, Set, folder_for, progress_bar, read_case, warn
from femheat.results import files, report


def run(
    case: Case,
    out: Out = None,
    settings: Set = None,
    plot: Plot = False,
    as_json: Json = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted transient run.")] = False,
) -> None:
    """Mesh, solve, print a report and write the results."""
    problem, folder = read_case(case, settings), folder_for(case, out)
    with progress_bar("Stepping", resumable=problem.transient) as show:
        result = femheat.solve(problem, folder, resume=resume, progress=show)
    warn(result.warnings)
    if plot:
        try:
            if problem.transient:
                result.plot_history(folder / files.HISTORY_PICTURE)
            result.plot(folder / files.PICTURE)
        except femheat.FemheatError as error:  # the numbers are good, and are kept
            warn([f"no picture was drawn: {error}"])
    if as_json:
        print(json.dumps(result.summary(), indent=2))
    else:
        console = Console()
        report.print_summary(console, result.summary())
        report.say(console, f"Results are in {folder}")


def example(name: Annotated[str | None, typer.Argument(help="The example to print.")] = None) -> None:
    """List the shipped examples, or print one as a commented case file."""
    if name is None:
        console = Console()
        report.print_table(console, ["Example", "Title"], examples.titles().items(), names=2)
        report.say(console, "\nTo start from one: femheat example wall > wall.toml")
    else:
        typer.echo(examples.path_of(name).read_bytes(), nl=False)


def check(case: Case, settings: Set = None, as_json: Json = False) -> None:
    """Validate and mesh without solving, and list regions and boundaries with their sizes in metres."""
    found = femheat.check(read_case(case, settings))
    warn(found["warnings"])
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        report.print_check(Console(), found)


def view(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    screenshot: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a picture; needs no display.")] = None,
    animation: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a transient result as a GIF.")] = None,
) -> None:
    """Show a result in PyVista."""
    from femheat.results import viewer

    viewer.view(folder, screenshot, animation)
