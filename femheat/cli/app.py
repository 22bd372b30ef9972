"""The commands, and what becomes of their errors."""

import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import Annotated

import typer

import femheat
from femheat.cli import commands, fit, materials, reduce, sweep
from femheat.cli.common import complain
from femheat.cli.interrupt import interruption
from femheat.cli.launch import is_silent
from femheat.errors import FemheatError, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    commands.run,
    commands.example,
    commands.check,
    commands.view,
    fit.fit,
    reduce.reduce,
    sweep.sweep,
    materials.materials,
    commands.schema,
):
    app.command()(command)


def _version(asked: bool) -> None:
    if asked:
        print(femheat.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Finite-element heat conduction. Start with: femheat example"""


def run_command() -> int:
    """Returns the exit status. Of several processes only the first has one, lest it be ended before it has spoken."""
    if not is_silent():
        return _status()
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        _status()
    return 0


def _status() -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a pipe on Windows cannot take λ
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="femheat")
    except SystemExit as ending:
        return int(ending.code or 0)
    except (FemheatError, MemoryError) as error:
        if interruption.came:  # then it is no fault of the case
            raise
        out_of_memory = "mesh.size: this machine ran out of memory\nUse larger cells or a simpler model."
        complain("error", out_of_memory if isinstance(error, MemoryError) else str(error))
        return 2 if isinstance(error, InputError) else 1
    return 0
