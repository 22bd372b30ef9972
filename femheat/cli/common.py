"""Options and output that the commands share."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from femheat.cli.interrupt import interruption
from femheat.cli.launch import is_silent
from femheat.errors import InputError, shorten
from femheat.output.terminal import say
from femheat.problem.casefile import load
from femheat.problem.problem import Problem
from femheat.problem.shapes import MESH_ENDINGS
from femheat.remedies import quoted
from femheat.values.units import Measure, has_unit, read_measure, si_unit

_LENGTH = (1, 0, 0, 0)  # as a Measure's dimension

Case = Annotated[Path, typer.Argument(help="The case file.", show_default=False)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. [default: CASE-results]")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Give a parameter another value.")]
Plot = Annotated[bool, typer.Option("--plot", help="Also draw pictures.")]
Report = Annotated[bool, typer.Option("--report", help="Also write report.html, one page to hand over.")]
Builders = Annotated[Path | None, typer.Option(metavar="DIR", help="Load more kinds of geometry from this folder.")]
Scripts = Annotated[
    bool, typer.Option("--allow-scripts", help="Let the geometry be a .geo script, which can run anything.")
]
Sensitivity = Annotated[
    bool, typer.Option("--sensitivity", help="Add derivatives and elasticities by every parameter.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]


def complain(kind: str, message: str) -> None:
    if not is_silent():
        say(Console(stderr=True), f"{kind}: {message}", "red" if kind == "error" else "yellow")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        complain("warning", warning)


def assignments(texts: Iterable[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value) or name in found:
            raise InputError(flag, f"cannot use {shorten(text)}", f"Write {flag} NAME=VALUE, once for each parameter.")
        found[name] = value
    return found


def read_case(case: Path, settings: Iterable[str] | None, builders: Path | None, scripts: bool) -> Problem:
    if case.suffix.lower() in MESH_ENDINGS:
        raise InputError(
            str(case), "is a mesh, not a case file", f"To get a case for it: femheat check {quoted(str(case))}"
        )
    problem, given = load(case, builders=builders, allow_scripts=scripts), assignments(settings, "--set")
    changed = problem.with_parameters(**given)
    warn_of_lost_units(problem, {name: [value] for name, value in given.items()})
    return changed


def warn_of_lost_units(problem: Problem, given: Mapping[str, Sequence[float | str]]) -> None:
    """Who sees "140 mm" in the case and types 200, or types "60,120 mm", may well mean millimetres."""
    for name, values in given.items():
        texts = map(str, (*values, problem.parameters.get(name)))
        with_unit = next(filter(has_unit, texts), None)
        bare = next((value for value in values if not has_unit(str(value)) and value not in (0, "0")), None)
        if not with_unit or bare is None:
            continue
        meant = read_measure(with_unit, f"parameters.{name}")
        assumed = _unit_of_bare_numbers(problem, meant)
        if assumed not in ("", "SI") and read_measure(f"1 {assumed}").value != read_measure(f"1 {meant.unit}").value:
            warn([f"parameters.{name}: {bare} has no unit, and so is read in {assumed}, not in {meant.unit}."])


def _unit_of_bare_numbers(problem: Problem, like: Measure) -> str:
    if like.is_temperature:
        return problem.temperature_unit
    return problem.length_unit if like.dimension == _LENGTH else si_unit(like)


def folder_for(case: Path, out: Path | None) -> Path:
    return out or Path(f"{case.stem}-results")


@contextmanager
def progress_bar(label: str, resumable: bool) -> Iterator[Callable[[float, float], None]]:
    """A bar on a terminal, from the first report on."""
    bar: Any = None

    def show(done: float, total: float) -> None:
        nonlocal bar
        if bar is None and sys.stderr.isatty() and not is_silent():
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True)
            bar.add_task(label)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=total)

    interruption.advice = "Add --resume to the same command to go on." if resumable else ""
    try:
        yield show
        interruption.advice = ""
    finally:
        if bar is not None:
            bar.stop()
