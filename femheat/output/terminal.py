"""Prints to the terminal. Users' names are plain text, never markup."""

from collections.abc import Iterable

from rich.console import Console
from rich.text import Text

from femheat.display import Block, as_text, wrapped

_UNLIMITED = 10**6  # columns


def show(blocks: Iterable[Block], title: str = "") -> None:
    console = Console()
    if title:
        say(console, title, "bold")
    console.print(Text(as_text(blocks, console.width)), soft_wrap=True)


def say(console: Console, text: str, style: str = "") -> None:
    """A message that goes to a file stays on one line, to be searched for."""
    width = _UNLIMITED if console.stderr and not console.is_terminal else console.width
    console.print(Text(wrapped(text, width), style), soft_wrap=True)
