"""What a picture of a field shows, in any dimension."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import COLOURS, FLUX_COLOURS, colour_margin, label
from femheat.output.wording import Summary, degrees

QUANTITIES = ("temperature", "heat_flux")
_ISOTHERMS = 12  # at most
_PLATEAU = 2e-3  # of the range: temperatures so near each other are one level
_TIE = 1e-7  # of the range
_CROWDED = 0.03  # of the nodes; where so many have one temperature, an isotherm would follow their round-off


@dataclass(frozen=True, eq=False)
class View:
    """`window` has a range in metres for each coordinate. `times` are those of the fields, if it is transient."""

    quantity: str
    window: Array
    times: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.quantity not in QUANTITIES:
            raise InputError(
                "quantity", f"cannot be {self.quantity!r}", choices(str(self.quantity), QUANTITIES, "quantities")
            )

    @property
    def is_flux(self) -> bool:
        return self.quantity == "heat_flux"

    @property
    def colours(self) -> str:
        return FLUX_COLOURS if self.is_flux else COLOURS

    def unit(self, summary: Summary) -> str:
        return "W/m²" if self.is_flux else degrees(summary["temperature_unit"])

    def caption(self, summary: Summary) -> str:
        return f"{'Heat flux' if self.is_flux else 'Temperature'} ({self.unit(summary)})"

    def values(self, grid: FieldGrid) -> Array:
        return np.linalg.norm(grid.heat_flux, axis=1) if self.is_flux else grid.temperature

    def limits(self, grid: FieldGrid) -> Array:
        """The window, as far as the body reaches."""
        points = grid.points[:, : len(self.window)]
        limits = np.column_stack(
            [np.maximum(self.window[:, 0], points.min(axis=0)), np.minimum(self.window[:, 1], points.max(axis=0))]
        )
        if (np.diff(limits) <= 0).any():
            raise outside()
        return limits


def outside() -> InputError:
    return InputError("zoom", "shows nothing of the body", "Check it against length_unit.")


def region_label(summary: Summary, index: int, joint: str = "\n") -> str:
    """Its name, with that of its material if it has one."""
    name = summary["region_names"][index]
    material = summary.get("materials", {}).get(name, name)
    return label(name, 28) + ("" if material.casefold() == name.casefold() else f"{joint}({label(material, 34)})")


def known_span(summary: Summary, span: float) -> float:
    """The span for `reading`, widened so that no label has a digit beyond the error of the hottest point."""
    errors = (np.array(own["max"], float) for own in summary.get("error", {}).get("regions", {}).values())
    return float(np.nanmax([span, *(1000 * np.ravel(own)[-1] for own in errors)]))


def colour_range(values: Array) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return low - colour_margin(low, high), high + colour_margin(low, high)


def round_levels(low: float, high: float) -> Array:
    from matplotlib.ticker import MaxNLocator

    levels = np.array(MaxNLocator(_ISOTHERMS, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    return levels[(levels > low + _PLATEAU * (high - low)) & (levels < high - _PLATEAU * (high - low))]


def isotherms(values: Array, low: float, high: float) -> Array:
    """Round levels, but none that a whole part of the body stands at."""
    if np.ptp(values) < (high - low) / 2:  # it is uniform
        return np.zeros(0)
    levels = round_levels(low, high)
    return levels[[np.mean(np.abs(values - level) < _PLATEAU / 10 * (high - low)) < _CROWDED for level in levels]]


def extreme(points: Array, values: Array) -> int:
    """The node of the highest value; of several, the one in their middle."""
    ties = np.flatnonzero(values >= values.max() - _TIE * np.ptp(values))
    middle = (points[ties].min(axis=0) + points[ties].max(axis=0)) / 2
    return int(ties[np.argmin(np.linalg.norm(points[ties] - middle, axis=1))])


def heart(points: Array, temperature: Array) -> Array:
    """Where to cut: through the hottest point, or through the middle of a whole surface that is about as hot."""
    hot = points[temperature >= temperature.max() - _PLATEAU * np.ptp(temperature)]
    is_wide = np.ptp(hot, axis=0) > np.ptp(points, axis=0) / 4
    return np.where(is_wide, (hot.min(axis=0) + hot.max(axis=0)) / 2, points[extreme(points, temperature)])


def flux_ceiling(values: Array, weights: Array) -> float:
    """The flux has no limit at a sharp corner, so the scale ends where all but a sliver of the picture lies below."""
    order = np.argsort(values)
    ceiling = values[order][np.searchsorted(weights[order].cumsum(), 0.995 * weights.sum())]
    return float(ceiling if 0 < ceiling < 0.7 * values.max() else values.max())
