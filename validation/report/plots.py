"""Plots as images that a page can hold within itself."""

import base64
import io
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from validation.findings import Curve, Order

_MARKERS = "osD^v"
_MOST_POINTS = 30


def curves(title: str, own: Sequence[Curve]) -> str:
    """Each reference as a line, under femheat's points."""
    figure, axes = _figure(title, *own[0].axes)
    handles = []
    for index, curve in enumerate(own):
        (line,) = axes.plot(*zip(*curve.exact), color=f"C{index}", linewidth=1.2)
        shown = curve.computed[:: -(-len(curve.computed) // _MOST_POINTS)]  # more would hide the line
        (points,) = axes.plot(*zip(*shown), _MARKERS[index % 5], color=f"C{index}", fillstyle="none", ms=4.5)
        handles.append((line, points))
    along = np.array([x for curve in own for x, _ in curve.computed])
    if along.min() > 0 and np.median(along) < along.max() / 8:
        axes.set_xscale("log")
    return _image(figure, handles, [curve.label for curve in own], title)


def orders(own: Sequence[Order]) -> str:
    """Each measured error as a point, with the slope that theory expects drawn through the finest."""
    title = "Convergence: lines have the expected order"
    figure, axes = _figure(title, "cell size or step, over the largest", "error")
    handles = []
    for index, order in enumerate(own):
        sizes, colour = np.divide(order.sizes, max(order.sizes)), f"C{index}"
        (line,) = axes.loglog(sizes, order.errors[-1] * (sizes / sizes[-1]) ** order.expected, color=colour, lw=1)
        (points,) = axes.loglog(sizes, order.errors, _MARKERS[index % 5], color=colour, fillstyle="none", ms=4.5)
        handles.append((line, points))
    axes.set_xscale("log", base=2)
    return _image(figure, handles, [f"{order.quantity}: {order.measured:.2f}" for order in own], title)


def _figure(title: str, x: str, y: str) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.6, 3.2))
    axes = figure.add_subplot()
    for put, text in ((axes.set_title, title), (axes.set_xlabel, x), (axes.set_ylabel, y)):
        put(text, parse_math=False, fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    return figure, axes


def _image(figure: Any, handles: Sequence[Any], labels: Sequence[str], title: str) -> str:
    columns = min(4, max(1, 78 // (7 + max(map(len, labels)))))
    legend = figure.legend(
        handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.04), ncols=columns, frameon=False, fontsize=8
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    drawn = io.BytesIO()
    figure.savefig(drawn, format="svg", bbox_inches="tight", metadata={"Date": None})
    return f'<img alt="{escape(title)}" src="data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}">'
