"""What all Matplotlib figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from femheat.errors import InputError
from femheat.output.files import replacing
from femheat.values.statement import printable

COLOURS = "RdYlBu_r"
RED, BLUE = "#b2182b", "#2166ac"
_UNIFORM = 1e-9  # a field that spans less than this share of its level shows nothing but round-off
_HOUR, _DAY = 3600, 86400  # seconds


def degrees(unit: str) -> str:
    return "°C" if unit == "C" else unit


def label(text: str, length: int = 60) -> str:
    """A user's text, short enough to fit. Matplotlib leaves labels that start with _ out of legends."""
    text = printable(text)
    if len(text) > length:
        return text[: length - 1] + "…"
    return f"\u2009{text}" if text.startswith("_") else text


def colour_margin(low: float, high: float) -> float:
    """Degrees to add at both ends of a colour scale, which needs a range even where the field is uniform."""
    return 0.5 if high - low < _UNIFORM * (1 + abs(high)) else 0.0


def length_scale(extent: float) -> tuple[float, str]:
    """The unit, in metres, in which a body of this size reads best."""
    if extent < 2e-4:
        return 1e-6, "µm"
    if extent < 0.5:
        return 1e-3, "mm"
    if extent < 5e3:
        return 1, "m"
    return 1e3, "km"


def time_scale(duration: float) -> tuple[float, str]:
    """The unit, in seconds, in which a run of this length reads best."""
    if duration < 0.05:
        return 1e-3, "ms"
    if duration < 900:
        return 1, "s"
    if duration < 4 * _HOUR:
        return 60, "min"
    if duration < 10 * _DAY:
        return _HOUR, "h"
    return _DAY, "days"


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
