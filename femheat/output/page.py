"""report.html: one page that needs no other file and no network, and that prints."""

import base64
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from femheat.display import Block, as_html, escaped
from femheat.output.files import FORMAT
from femheat.output.pictures.figures import COLOURS
from femheat.output.pictures.views import round_levels

# Nothing may be fetched. The scripts are those of the view that can be turned, which inherits this.
_POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; font-src data:; "
    "script-src 'unsafe-inline' 'unsafe-eval' blob:; worker-src blob:; connect-src data: blob:"
)
_STYLE = Path(__file__).with_suffix(".css").read_text()


@dataclass(frozen=True)
class Picture:
    caption: str
    png: bytes


@dataclass(frozen=True)
class Turnable:
    """A page of PyVista's, and the ends of its colour scale."""

    caption: str
    page: str
    limits: tuple[float, float]


@dataclass(frozen=True)
class Code:
    text: str


Item = Block | Picture | Turnable | Code


def page(title: str, subtitle: str, marker: str, sections: Mapping[str, Sequence[Item]], warnings: int) -> str:
    """`marker` names the file of the job that it reports. The first section tells of any warnings."""
    parts = [
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n{_stamp(marker)}',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">',
        f"<title>{escaped(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<header>\n<h1>{escaped(title)}</h1>\n<p>{escaped(subtitle)}</p>\n</header>",
    ]
    alert = (
        f'<p class="alert">Read the <a href="#warnings">warning{"s" * (warnings > 1)}</a> with these answers.</p>'
        if warnings
        else ""
    )
    for heading, items in sections.items():
        if content := "\n".join(filter(None, map(_item, items))):
            parts.append(
                f'<section id="{heading.lower().replace(" ", "-")}">\n<h2>{heading}</h2>\n{content}\n{alert}</section>'
            )
            alert = ""
    return "\n".join([*parts, "</body>\n</html>\n"])


def _stamp(marker: str) -> str:
    return f'<meta name="generator" content="femheat format {FORMAT}, of {marker}">'


def _item(item: Item) -> str:
    if isinstance(item, Code):
        return "<pre>" + "\n".join(map(escaped, item.text.expandtabs(4).splitlines())) + "</pre>"
    if not isinstance(item, Picture | Turnable):
        return as_html([item])
    caption = f"<figcaption>{escaped(item.caption)}</figcaption>"
    if isinstance(item, Picture):
        data = base64.b64encode(item.png).decode()
        return f'<figure><img alt="{escaped(item.caption)}" src="data:image/png;base64,{data}">{caption}</figure>'
    frame = f'<iframe sandbox="allow-scripts" title="The field in 3d" srcdoc="{html.escape(item.page)}"></iframe>'
    return f'<figure class="turnable">{frame}{_colour_scale(*item.limits)}{caption}</figure>'


def _colour_scale(low: float, high: float) -> str:
    from matplotlib import colormaps, colors

    shades = ", ".join(colors.to_hex(colormaps[COLOURS](step / 10)) for step in range(11))
    ticks = "".join(
        f'<span style="left:{(own - low) / (high - low):.1%}">{own:.8g}</span>' for own in round_levels(low, high)
    )
    return f'<div class="scale" style="background:linear-gradient(to right, {shades})">{ticks}</div>'
