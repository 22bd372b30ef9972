"""What all Matplotlib figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from femheat.errors import InputError
from femheat.output.files import replacing
from femheat.values.statement import printable

COLOURS = "RdYlBu_r"


def degrees(unit: str) -> str:
    return "°C" if unit == "C" else unit


def label(text: str, length: int = 60) -> str:
    """A user's text, short enough to fit. Matplotlib leaves labels that start with _ out of legends."""
    text = printable(text)
    return ("\u2009" * text.startswith("_") + text) if len(text) <= length else text[: length - 1] + "…"


def length_scale(extent: float) -> tuple[float, str]:
    """The unit, in metres, in which a body of this size reads best."""
    return next(
        unit
        for limit, unit in ((2e-4, (1e-6, "µm")), (0.5, (1e-3, "mm")), (5e3, (1, "m")), (1e999, (1e3, "km")))
        if extent < limit
    )


def time_scale(duration: float) -> tuple[float, str]:
    units = (
        (0.05, (1e-3, "ms")),
        (900, (1, "s")),
        (4 * 3600, (60, "min")),
        (10 * 86400, (3600, "h")),
        (1e999, (86400, "days")),
    )
    return next(unit for limit, unit in units if duration < limit)


@contextmanager
def figure(path: Path, width: float = 8, height: float = 5) -> Iterator[Any]:
    """A figure that is saved when it is done. It needs no display, and leaves pyplot's state alone."""
    import warnings

    import matplotlib
    from matplotlib.figure import Figure

    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(
            str(path), "is no kind of picture that femheat writes", "End the name with .png, .svg or .pdf."
        )
    style = {
        "text.parse_math": False,
        "axes.formatter.useoffset": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Figure(figsize=(width, height), dpi=140, layout="constrained")
        yield canvas
        with replacing(path) as aside:
            canvas.savefig(aside)
