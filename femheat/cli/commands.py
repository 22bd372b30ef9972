"""run, example, check, view and schema."""

import json
import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from femheat import examples
from femheat.cli import launch
from femheat.cli.common import (
    Builders,
    Case,
    Json,
    Out,
    Plot,
    Report,
    Scripts,
    Sensitivity,
    Set,
    folder_for,
    progress_bar,
    read_case,
    warn,
)
from femheat.cli.handover import Handover, telling_warnings
from femheat.display import Table, whole
from femheat.errors import InputError
from femheat.output import files, terminal
from femheat.output.folder import claim
from femheat.output.pictures.figures import Target
from femheat.output.starter import starter_case
from femheat.output.tables.check import check_tables
from femheat.problem.shapes import MESH_ENDINGS, MeshFile


def run(
    case: Case,
    out: Out = None,
    settings: Set = None,
    plot: Plot = False,
    report: Report = False,
    as_json: Json = False,
    builders: Builders = None,
    scripts: Scripts = False,
    sensitivity: Sensitivity = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted transient run.")] = False,
    mpi: Annotated[bool, typer.Option("--mpi", help="Share the solve between the processes of mpiexec.")] = False,
) -> None:
    """Mesh, solve, print the answers and write the results."""
    if mpi:
        read, folder = partial(read_case, case, settings, builders, scripts), folder_for(case, out)
        with progress_bar("Stepping", resumable=False) as show:
            flags = {"--plot": plot, "--report": report, "--sensitivity": sensitivity}
            result = launch.run_shared(read, folder, resume, flags, show)
        warn(result.warnings)
        return None if launch.is_silent() else _tell(result, folder, as_json, [])
    from femheat.results.pictures import pictures_of
    from femheat.simulation.setup import MeshKeeper
    from femheat.simulation.solve import claim_for_run, solve_reusing

    warn(launch.forgotten())
    problem, folder = read_case(case, settings, builders, scripts), folder_for(case, out)
    pictures = pictures_of(problem.output, bool(problem.lines), problem.transient, sensitivity) if plot else {}
    handover = Handover(case, problem, settings, report, folder)
    with claim_for_run(problem, folder, resume, [*pictures, *handover.names]) as claimed:
        assert claimed
        # The search for a periodic state leaves nothing to resume.
        with progress_bar("Stepping", resumable=problem.transient and not problem.is_periodic) as show:
            result = solve_reusing(problem, MeshKeeper(), claimed, sensitivity, resume, show)
        warn(result.warnings)
        for name, picture in pictures.items():
            handover.draw(claimed, name, partial(picture.draw, result))
        handover.report(claimed, result)
    _tell(result, folder, as_json, handover.lines())


def _tell(result: Any, folder: Path, as_json: bool, more: list[str]) -> None:
    from femheat.output.tables.run import everything

    if as_json:
        print(files.as_json(result.summary()))
    else:
        terminal.show([*everything(result.summary()), f"Results are in {whole(str(folder))}", *more], result.title)


def example(name: Annotated[str | None, typer.Argument(help="The example to print.")] = None) -> None:
    """List the shipped examples, or print one as a commented case file."""
    if name is None:
        table = Table(["Example", "Title"], list(examples.titles().items()), names=2)
        terminal.show([table, "To start from one: femheat example wall > wall.toml"])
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
    plot: Annotated[bool, typer.Option("--plot", help="Also draw the model, as model.png.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to draw it. [default: here]")] = None,
) -> None:
    """Validate and mesh without solving, and list regions and boundaries with their sizes in metres.

    For a bare mesh or CAD file, print a case to start from.
    """
    from femheat.simulation.inspection import check_file, draw_inspected, inspect, plot_file

    if out and not plot:
        raise InputError("--out", "has no use without --plot", "Add that, or remove this.")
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
    problem, folder = None if bare else read_case(case, settings, builders, scripts), out or Path()
    with claim(folder, files.CHECK, [files.MODEL_PICTURE]) if plot else nullcontext() as claimed:
        found, setup = inspect(problem, keeps_faces=plot) if problem else (check_file(shape), None)
        warn(found["warnings"])
        if claimed:
            with telling_warnings(), claimed.adding() as aside:
                draw = partial(draw_inspected, setup) if setup else partial(plot_file, shape)
                draw(Target(aside / files.MODEL_PICTURE))
    drawn = [f"The model is drawn in {whole(str(folder / files.MODEL_PICTURE))}"] if plot else []
    if as_json:
        print(json.dumps(found, indent=2))
    elif bare:
        typer.echo(starter_case(shape, found).encode(), nl=False)
    else:
        terminal.show([*check_tables(found), *drawn])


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
