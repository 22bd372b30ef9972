"""run, example, check, view and schema."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

import femheat
from femheat import examples
from femheat.cli.common import (
    Builders,
    Case,
    Json,
    Out,
    Plot,
    Scripts,
    Sensitivity,
    Set,
    folder_for,
    progress_bar,
    read_case,
    warn,
)
from femheat.errors import InputError
from femheat.output import files, terminal
from femheat.output.starter import starter_case
from femheat.problem.problem import Problem
from femheat.problem.shapes import MESH_ENDINGS, MeshFile


def run(
    case: Case,
    out: Out = None,
    settings: Set = None,
    plot: Plot = False,
    as_json: Json = False,
    builders: Builders = None,
    scripts: Scripts = False,
    sensitivity: Sensitivity = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted transient run.")] = False,
) -> None:
    """Mesh, solve, print a report and write the results."""
    from femheat.simulation.setup import MeshKeeper
    from femheat.simulation.solve import claim_for_run, solve_reusing

    problem, folder = read_case(case, settings, builders, scripts), folder_for(case, out)
    pictures = _pictures_of(problem, sensitivity) if plot else {}
    with claim_for_run(problem, folder, resume, list(pictures)) as claimed:
        assert claimed
        # The search for a periodic state leaves nothing to resume.
        with progress_bar("Stepping", resumable=problem.transient and not problem.is_periodic) as show:
            result = solve_reusing(problem, MeshKeeper(), claimed, sensitivity, resume, show)
        warn(result.warnings)
        for name, method in pictures.items():
            try:
                with claimed.adding() as aside:
                    getattr(result, method)(aside / name)
            except femheat.FemheatError as error:  # the numbers are good, and are kept
                warn([f"{name} was not drawn: {error}"])
    if as_json:
        print(files.as_json(result.summary()))
    else:
        console = Console()
        terminal.print_summary(console, result.summary())
        terminal.say(console, f"Results are in {folder}")


def _pictures_of(problem: Problem, sensitivity: bool) -> dict[str, str]:
    """Each file, with the method of a result that draws it."""
    pictures = {files.PICTURE: "plot"}
    if problem.lines:
        pictures[files.LINES_PICTURE] = "plot_lines"
    if problem.transient:
        pictures[files.HISTORY_PICTURE] = "plot_history"
    if sensitivity:
        pictures[files.TORNADO] = "plot_elasticities"
    return pictures


def example(name: Annotated[str | None, typer.Argument(help="The example to print.")] = None) -> None:
    """List the shipped examples, or print one as a commented case file."""
    if name is None:
        console = Console()
        terminal.print_table(console, ["Example", "Title"], examples.titles().items(), names=2)
        terminal.say(console, "\nTo start from one: femheat example wall > wall.toml")
    else:
        typer.echo(examples.path_of(name).read_bytes(), nl=False)


def check(
    case: Annotated[Path, typer.Argument(help="A case file, or a mesh or CAD file.", show_default=False)],
    settings: Set = None,
    as_json: Json = False,
    builders: Builders = None,
    scripts: Scripts = False,
    name: Annotated[str | None, typer.Option(help="Which mesh of a bare MED file.")] = None,
    tags: Annotated[str | None, typer.Option(help="Which cell data of a bare VTK or XDMF file.")] = None,
    tag_files: Annotated[
        list[str] | None, typer.Option("--tag-file", metavar="FILE", help="More tags, beside a bare XDMF file.")
    ] = None,
) -> None:
    """Validate and mesh without solving, and list regions and boundaries with their sizes in metres.

    For a bare mesh or CAD file, print a case to start from.
    """
    from femheat.simulation.inspection import check_file

    bare = case.suffix.lower() in MESH_ENDINGS
    of_files = {"--name": name, "--tags": tags, "--tag-file": tag_files}
    meaningless: dict[str, Any] = {"--set": settings, "--builders": builders} if bare else of_files
    for flag, given in meaningless.items():
        if given:
            raise InputError(flag, f"has no meaning for a {'bare mesh' if bare else 'case file'}", "Remove it.")
    beside = [
        Path(os.path.relpath(own, case.parent) if os.path.isfile(own) else own).as_posix() for own in tag_files or ()
    ]
    shape = MeshFile(path=case.as_posix(), name=name, tags=tags, tag_files=beside, allow_scripts=scripts)
    found = check_file(shape) if bare else femheat.check(read_case(case, settings, builders, scripts))
    warn(found["warnings"])
    if as_json:
        print(json.dumps(found, indent=2))
    elif bare:
        typer.echo(starter_case(shape, found).encode(), nl=False)
    else:
        terminal.print_check(Console(), found)


def view(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    screenshot: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a picture; needs no display.")] = None,
    animation: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a transient result as a GIF.")] = None,
    time: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop at this output time.")] = None,
) -> None:
    """Show a result in PyVista."""
    from femheat.output.pictures import viewer

    viewer.view(folder, screenshot, animation, time)


def schema() -> None:
    """Print the JSON Schema of case files, for editors."""
    from femheat.problem.schema import case_schema

    print(json.dumps(case_schema(), indent=2))
