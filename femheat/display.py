"""Tables and lines of text, for a terminal and as HTML. Users' names stay plain text in both, and are never broken."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from femheat.values.statement import printable

WIDTH = 80  # of a plain repr
_GLUE = "\N{FIGURE SPACE}"  # stands for a space at which no line may end
_GAP = "  "  # between columns
_WORDS = ("Unit", "Source")  # headers of columns that hold text, wherever they stand
_MOST_SHOWN = 8  # rows of a table in a repr


@dataclass(frozen=True)
class Table:
    """The first `names` columns hold text, and the others numbers. A header may be broken at a newline in it."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int = 1

    def is_text(self, column: int) -> bool:
        return column < self.names or self.headers[column] in _WORDS


Block = Table | str


def whole(text: str) -> str:
    """A name, or a value with its unit, that must stay on one line within a sentence."""
    return text.replace(" ", _GLUE)


def plain(text: str) -> str:
    return printable(text).replace(_GLUE, " ")


def wrapped(text: str, width: int) -> str:
    lines = []
    for line in map(printable, text.split("\n")):
        indent = line[: len(line) - len(line.lstrip(" "))]
        lines += textwrap.wrap(
            line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        ) or [""]
    return "\n".join(map(plain, lines))


def as_text(blocks: Iterable[Block], width: int = WIDTH) -> str:
    """A table has an empty line before and after it."""
    parts = [wrapped(own, width) if isinstance(own, str) else f"\n{_laid_out(own, width)}\n" for own in _filled(blocks)]
    return "\n".join(parts).replace("\n\n\n", "\n\n").strip("\n")


def _filled(blocks: Iterable[Block]) -> list[Block]:
    return [block for block in blocks if isinstance(block, str) or block.rows]


def _laid_out(table: Table, width: int) -> str:
    """Where it is too wide, first the headers are broken, and then the columns go on in a table beneath."""
    from rich.cells import cell_len

    rows = [list(map(plain, row)) for row in table.rows]
    for heads in (
        [[plain(own)] for own in table.headers],
        [list(map(plain, own.split("\n"))) for own in table.headers],
    ):
        widths = [max(map(cell_len, [*head, *cells])) for head, cells in zip(heads, zip(*rows))]
        if sum(widths) + len(_GAP) * (len(widths) - 1) <= width:
            break
    else:  # a very long name gets a line of its own
        if table.names and widths[0] > width // 2:
            widths[0] = max(own for own in map(cell_len, [*heads[0], *(row[0] for row in rows)]) if own <= width // 2)
    height = max(map(len, heads))
    header_rows = list(zip(*([""] * (height - len(head)) + head for head in heads)))

    def line(cells: Sequence[str], columns: list[int]) -> str:
        if cell_len(cells[0]) > widths[0]:
            return f"{cells[0]}\n{line(['', *cells[1:]], columns)}".rstrip()
        pads = [" " * (widths[own] - cell_len(cells[own])) for own in columns]
        return _GAP.join(
            cells[own] + pad if table.is_text(own) else pad + cells[own] for own, pad in zip(columns, pads)
        ).rstrip()

    parts = []
    for columns in _column_groups(widths, max(table.names, 1), width):
        rule = "─" * min(sum(widths[own] + len(_GAP) for own in columns) - len(_GAP), width)
        parts.append(
            "\n".join(
                [
                    *filter(None, (line(own, columns) for own in header_rows)),
                    rule,
                    *(line(own, columns) for own in rows),
                ]
            )
        )
    return "\n\n".join(parts)


def _column_groups(widths: Sequence[int], repeated: int, width: int) -> list[list[int]]:
    """Each group fits, and starts with the first columns again."""

    def fits(columns: Iterable[int]) -> bool:
        return sum(widths[own] + len(_GAP) for own in columns) - len(_GAP) <= width

    first = list(range(repeated if fits(range(min(repeated + 1, len(widths)))) else 1))
    groups = [first]
    for column in range(len(first), len(widths)):
        if not fits([*groups[-1], column]) and groups[-1] != first:
            groups.append(first)
        groups[-1] = [*groups[-1], column]
    return groups


def escaped(text: str) -> str:
    return html.escape(plain(text))


def as_html(blocks: Iterable[Block]) -> str:
    return "\n".join(
        f"<p>{escaped(own)}</p>" if isinstance(own, str) else _html_table(own) for own in _filled(blocks) if own
    )


def _html_table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        styles = ("text-align:left" if table.is_text(index) else "text-align:right" for index in range(len(cells)))
        return (
            "<tr>"
            + "".join(f'<{tag} style="{style}">{escaped(cell)}</{tag}>' for cell, style in zip(cells, styles))
            + "</tr>"
        )

    body = "\n".join(row(own, "td") for own in table.rows)
    return f"<table>\n<thead>{row(table.headers, 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def shortened(table: Table, most: int = _MOST_SHOWN) -> Table:
    if len(table.rows) <= most:
        return table
    rest = [f"… and {len(table.rows) - most + 1:,} more", *[""] * (len(table.headers) - 1)]
    return Table(table.headers, [*table.rows[: most - 1], rest], table.names)


class Displayed:
    """In a notebook it shows as short tables, and its plain repr is the same as text."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def _brief(self) -> list[Block]:
        return [own if isinstance(own, str) else shortened(own) for own in self._blocks()]

    def __repr__(self) -> str:
        return as_text(self._brief()).replace("\n\n", "\n")

    def _repr_html_(self) -> str:
        # The classes keep Jupyter from reading the text between two $ as TeX.
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{as_html(self._brief())}\n</div>'
