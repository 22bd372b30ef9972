"""The `femheat` command: thin commands over the API."""

import atexit
import gc
import sys
from typing import Annotated

import typer

import femheat
from femheat.cli import commands, reduce, sweep
from femheat.cli.common import complain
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
    reduce.reduce,
    sweep.sweep,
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


def main() -> None:
    gc.set_threshold(100_000)  # loading the libraries makes many objects, and next to no garbage
    atexit.register(gc.freeze)  # nor is it worth searching them at the end
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a pipe on Windows cannot take λ
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="femheat")
    except FemheatError as error:
        complain("error", str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        complain("error", "mesh.size: this machine ran out of memory\nUse larger cells or a simpler model.")
        sys.exit(1)
