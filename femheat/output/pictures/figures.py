"""What all Matplotlib figures share."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from femheat.errors import InputError
from femheat.output.files import replacing
from femheat.output.pictures.fonts import use_fonts_that_have_the_letters
from femheat.output.wording import Summary
from femheat.remedies import remedy_for_fonts
from femheat.values.statement import printable

Destination: TypeAlias = str | PathLike[str] | None
COLOURS, FLUX_COLOURS = "RdYlBu_r", "YlOrBr"
RED, BLUE = "#b2182b", "#2166ac"
DPI = 140
_DASHES = ("-", (0, (5, 2)), (0, (1.2, 1.6)), (0, (6, 2, 1.2, 2)))
_UNIFORM = 1e-9  # a field that spans less than this share of its level shows nothing but round-off
_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@dataclass(frozen=True)
class Target:
    """Where a picture goes: into a file, and into one of the user's axes or several."""

    path: Destination = None
    ax: Any = None


def label(text: str, length: int = 60) -> str:
    """A user's text, short enough to fit. Matplotlib leaves labels that start with _ out of legends."""
    text = printable(text)
    if len(text) > length:
        return text[: length - 1] + "…"
    return f"\u2009{text}" if text.startswith("_") else text


def title_of(summary: Summary, otherwise: str = "Temperature") -> str:
    return label(summary.get("title") or otherwise, 160)


def stroke(index: int) -> dict[str, Any]:
    """Each curve is thinner than the one before, or has other dashes, so that it hides none that it lies on."""
    return {"color": f"C{index}", "ls": _DASHES[index % len(_DASHES)], "lw": max(2.2 - 0.15 * index, 1.0)}


def colour_margin(low: float, high: float) -> float:
    """Degrees to add at both ends of a colour scale, which needs a range even where the field is uniform."""
    return 0.5 if high - low < _UNIFORM * (1 + abs(high)) else 0.0


def reading(value: float, span: float) -> str:
    """To about a thousandth of the span of a picture."""
    places = 3 - int(np.floor(np.log10(span))) if span > 0 else 2
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}".replace("-", "−")


def plain_numbers(*axes: Any) -> None:
    """On logarithmic axes, whose default labels are TeX, which is switched off."""
    for axis in axes:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


class Canvas:
    """A figure of our own, or the user's. Panels for which the user has given no axes are drawn nowhere."""

    def __init__(self, target: Target, width: float, height: float) -> None:
        self._given = [] if target.ax is None else list(np.ravel(target.ax))
        if target.ax is not None and not (self._given and all(hasattr(own, "transData") for own in self._given)):
            raise InputError("ax", "must be Matplotlib axes, or a list of them", "Make them with plt.subplots().")
        # Only in a program is a figure left to pyplot, so that plt.show() shows it. A notebook would show it twice.
        keys = {"figsize": (width, height), "dpi": DPI, "layout": "constrained"}
        if self._given or target.path is not None or "ipykernel" in sys.modules:
            self._own = _bare_figure(**keys)
        else:
            from matplotlib import pyplot

            self._own = pyplot.figure(**keys)
        self.figure = self._given[0].figure.figure if self._given else self._own

    def _texts(self) -> list[Any]:
        from matplotlib.text import Text

        return self.figure.findobj(Text)

    @property
    def is_own(self) -> bool:
        return not self._given

    def panels(self, rows: int = 1, columns: int = 1, **options: Any) -> Any:
        """As a table. The user's axes take the first places, row by row."""
        panels = self._own.subplots(rows, columns, squeeze=False, **options)
        for place, axes in zip(np.ndindex(rows, columns), self._given):
            panels[place] = axes
        return panels

    def mosaic(self, layout: list[list[int]], **options: Any) -> list[Any]:
        """Panels that may span cells of the table, by their numbers in it."""
        panels = [axes for _, axes in sorted(self._own.subplot_mosaic(layout, **options).items())]
        return [*self._given[: len(panels)], *panels[len(self._given) :]]

    def title(self, text: str) -> None:
        import textwrap

        if self.is_own:
            room = int(9.5 * self.figure.get_figwidth())  # letters
            self.figure.suptitle("\n".join(textwrap.fill(line, room) for line in text.split("\n")))
        elif not self._given[0].get_title():
            self._given[0].set_title(text, pad=18 if self._given[0].texts else None)

    def legend(self, axes: Any, **options: Any) -> None:
        """Beside the panel, where it covers nothing; in the user's axes, within."""
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if self.is_own else {}
        if options.get("handles") or axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=not self.is_own, fontsize=9, **beside | options)

    def settle(self) -> None:
        """Lay the panels out, so that their sizes are known."""
        use_fonts_that_have_the_letters(self._texts())
        if engine := self.figure.get_layout_engine():
            engine.execute(self.figure)
        for axes in self.figure.axes:
            axes.apply_aspect()

    def finish(self) -> str:
        """Returns the letters that no font has. The user's axes had their titles before our style was set."""
        for text in (text for axes in self._given for text in (axes.title, axes.xaxis.label, axes.yaxis.label)):
            text.set_parse_math(False)
        return use_fonts_that_have_the_letters(self._texts())


def _bare_figure(**keys: Any) -> Any:
    """One that pyplot does not know of, and that a notebook shows all the same."""
    from matplotlib.figure import Figure

    made: Any = Figure(**keys)
    made._repr_png_ = partial(_as_png, made)
    return made


def _as_png(made: Any) -> bytes:
    made.savefig(buffer := io.BytesIO(), format="png", dpi=100)
    return buffer.getvalue()


@contextmanager
def figure(target: Target, width: float = 8, height: float = 5) -> Iterator[Canvas]:
    """It is saved when it is done, if there is a path. It needs no display."""
    import matplotlib

    path = None if target.path is None else Path(target.path)
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(
            str(path), "is no kind of picture that femheat writes", "End the name with .png, .svg or .pdf."
        )
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Canvas(target, width, height)
        yield canvas
        lacking = canvas.finish()
        if path:
            # An SVG file can leave its text to the fonts of whoever opens it.
            with replacing(path) as aside, matplotlib.rc_context({"svg.fonttype": "none"} if lacking else {}):
                canvas.figure.savefig(aside)
    if lacking and not (path and path.suffix.lower() == ".svg"):
        warnings.warn(f"pictures: no font on this machine has {lacking[:12]!r}. {remedy_for_fonts()}", stacklevel=4)
