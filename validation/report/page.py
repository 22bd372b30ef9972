"""Outcomes as one HTML page that needs no network and no script."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby

import femheat as fh
from validation import table
from validation.findings import Curve, Misprint, Order
from validation.report import plots
from validation.runner import Outcome

_PAPERS_FIGURES = ("Elezaj, Figure", "Faydaoğlu, Figure")
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330; background: white; max-width: 70rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 2px solid #dde2ea } h3 { margin: 2rem 0 .2rem } p { max-width: 52rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-size: 13.5px }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #e6e9ef; text-align: left; vertical-align: top }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.ok { color: #13692f } .miss { color: #b3131b; font-weight: bold }
.verdict { font-size: 1.25rem; white-space: pre-line }
.source { color: #566074; margin: 0 } summary { cursor: pointer } pre { overflow-x: auto } a { color: #1a55b0 }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1rem;
         align-items: start; margin-top: .8rem } img { width: 100% }
"""
_READING = (
    "Every reference is an exact solution or a published value. Tolerances come from the source, from the promise of "
    "four right digits or from the theoretical order. An error is a fraction of the reference, or of the range of the "
    "field; where a source gives a tolerance in kelvin, it is in kelvin. In the plots, lines are the references and "
    "points are femheat's results."
)


class Html(str):
    """Text that is markup already. All other text is escaped."""


def page(outcomes: Sequence[Outcome], seconds: float) -> str:
    state = "ok" if all(outcome.passed for outcome in outcomes) else "miss"
    sections = {
        "The papers' figures": _gallery(_figures(outcomes, _PAPERS_FIGURES)),
        "Misprints in the papers": _misprints(outcomes),
        "Overview": _overview(outcomes),
        "Cases": "\n".join(map(_case, outcomes)),
    }
    present = [(index, escape(title), body) for index, (title, body) in enumerate(sections.items()) if body]
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>femheat validation</title><style>{_STYLE}</style>",
            f"<h1>Validation of femheat {fh.__version__}</h1>",
            f'<p class="verdict {state}">{escape(table.verdict(outcomes, seconds).plain)}</p><p>{escape(_READING)}</p>',
            "<nav>" + " · ".join(f'<a href="#part-{index}">{title}</a>' for index, title, _ in present) + "</nav>",
            *(f'<h2 id="part-{index}">{title}</h2>\n{body}' for index, title, body in present),
            "</html>\n",
        ]
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], words: int) -> str:
    """The first `words` columns are text, and the others numbers."""

    def line(tag: str, cells: Sequence[str]) -> str:
        texts = (cell if isinstance(cell, Html) else escape(cell) for cell in cells)
        opening = [tag] * words + [f'{tag} class="number"'] * len(cells)
        return "<tr>" + "".join(f"<{start}>{text}</{tag}>" for start, text in zip(opening, texts)) + "</tr>\n"

    return f'<div class="scroll"><table>{line("th", headings)}{"".join(line("td", row) for row in rows)}</table></div>'


def _mark(passed: bool) -> Html:
    return Html('<span class="ok">ok</span>' if passed else '<span class="miss">MISS</span>')


def _link(outcome: Outcome, text: str) -> Html:
    return Html(f'<a href="#{escape(outcome.case.name)}">{escape(text)}</a>')


def _cited(outcome: Outcome) -> str:
    return f"{outcome.case.source.author}, {outcome.case.equation}"


def _gallery(images: Sequence[str]) -> str:
    return f'<div class="plots">{"".join(images)}</div>' if images else ""


def _figures(outcomes: Sequence[Outcome], beginnings: tuple[str, ...] = ("",)) -> list[str]:
    curves = [each for outcome in outcomes for each in outcome.findings if isinstance(each, Curve)]
    by_figure = groupby(sorted(curves, key=lambda curve: curve.figure), key=lambda curve: curve.figure)
    return [plots.curves(title, list(own)) for title, own in by_figure if title.startswith(beginnings)]


def _misprints(outcomes: Sequence[Outcome]) -> str:
    rows = [
        [
            _link(outcome, _cited(outcome)),
            *(check.quantity, check.printed, check.corrected),
            *(f"{check.printed_value:.6g}", *table.cells(check)[:2], _mark(check.passed)),
        ]
        for outcome in outcomes
        for check in outcome.checks
        if isinstance(check, Misprint)
    ]
    headings = ["Source", "Quantity", "As printed", "Corrected", "Printed gives", "Corrected gives", "femheat", ""]
    return _table(headings, rows, 4) if rows else ""


def _overview(outcomes: Sequence[Outcome]) -> str:
    rows = [[_link(each, each.case.name), _cited(each), str(len(each.checks)), _mark(each.passed)] for each in outcomes]
    return _table(["Case", "Source", "Checks", ""], rows, 2)


def _case(outcome: Outcome) -> str:
    case, checks = outcome.case, outcome.checks
    rows = [
        [" · ".join(filter(None, (check.quantity, table.note(check)))), *table.cells(check), _mark(check.passed)]
        for check in checks
    ]
    images = _figures([outcome])
    orders = [check for check in checks if isinstance(check, Order) and math.isfinite(check.measured)]
    images += [plots.orders(orders[first : first + 8]) for first in range(0, len(orders), 8)]
    return "\n".join(
        [
            f'<h3 id="{escape(case.name)}">{escape(case.name)} {_mark(outcome.passed)}</h3>',
            f'<p class="source">{escape(case.source.author)}, <cite>{escape(case.source.title)}</cite>: '
            f"{escape(case.equation)}</p>",
            *(f"<p>{escape(paragraph)}</p>" for paragraph in case.problem.split("\n\n")),
            f'<pre class="miss">{escape(outcome.failure)}</pre>' if outcome.failure else "",
            f"<details{' open' * (len(checks) <= 16 or not outcome.passed)}>",
            f"<summary>{sum(check.passed for check in checks)} of {len(checks)} checks pass</summary>",
            _table(["Quantity", "Reference", "Result", "Error", "Tolerance", "Order", ""], rows, 1),
            f"</details>{_gallery(images)}",
        ]
    )
