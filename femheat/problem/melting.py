"""Over which temperatures a region takes up its latent heat."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from femheat.errors import InputError
from femheat.problem.problem import Problem
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import TEMPERATURE
from femheat.values.switches import thresholds_in_temperature
from femheat.values.values import Values

WIDEST = 0.1  # K; a pure substance melts over at most this range, which shrinks with the cells
_OF_THE_DRIVE = 0.2  # the range on the first cells, which then have a few nodes within it
_BLUR, _BLUR_ON_ONE_SIDE = 0.4, 2.5  # of that range; and how many times less beside a temperature of the case
_ONE_SIDED = 16  # times narrower is a range on one side, whose error does not cancel as that of one about the point
_ABOUT_THE_POINT = 0.08  # of a range about the point: in Neumann's problem it acts like a shift by that much
_BLURRING = 1 / 3  # the blur shrinks with this power of the cells, and so spans ever more of them
_SAME = 1e-9  # K
_JUMP = 1.2  # the ratio of λ across a jump, from which the kink that it makes counts
_PEAK, _BEYOND = 20, 50.0  # times the capacity on either side; and the kelvin beyond the case's temperatures to look


@dataclass(frozen=True)
class Smoothing:
    """A sharp melting point is spread over `width` kelvin: about it; or for the `side` 1 above, and for −1 below.

    A range that the case gives has no `width`. Derivatives ripple as nodes enter and leave either kind, unless its
    edges are blurred over several nodes; so the runs that carry them use the `blur`.
    """

    width: float | None = WIDEST
    side: int = 0
    first_width: float = WIDEST  # on the coarse cells from which a refinement starts
    drive: float = math.inf  # K, from the melting point to the furthest temperature that the case mentions
    blur: float = 0.0  # K
    is_blurred: bool = False

    @property
    def shift(self) -> float:
        """In kelvin, about how far moving the melting point would change the results as much as spreading it does."""
        return (self.width or 0.0) * (0.5 if self.side else _ABOUT_THE_POINT)

    def narrowed(self, factor: float, refines: bool, is_better: bool) -> "Smoothing":
        """For cells that are so many times their first size. The better of two runs halves it all once more."""
        half = 0.5 if is_better else 1.0
        width = self.width and half * factor * (self.first_width if refines else self.width)
        return replace(self, width=width, blur=half * self.blur * factor**_BLURRING)


def melts(region: Values) -> bool:
    return bool(region.at("melting").number("latent_heat"))


def moves_fronts(values: Values, name: str) -> bool:
    """Whether a region has latent heat, or a peak in its capacity that stands for one; or a jump in λ."""
    region = values.at("regions", name)
    for law in (region.get(key) for key in ("heat_capacity", "specific_heat")):
        if law and law.variables == {"T"} and law.bounds:
            low, high = values.levels[0] - _BEYOND, values.levels[-1] + _BEYOND
            places = np.unique(np.r_[np.linspace(low, high, 2001), law.points("T"), law.numbers].clip(low, high))
            seen = np.broadcast_to(law.function({"T": places}, False)[0], places.shape)
            if np.nanmax(seen, initial=0) > _PEAK * max(seen[0], seen[-1]) > 0:
                return True
    return melts(region) or bool(jumps_in_conductivity(region))


def jumps_in_conductivity(region: Values) -> list[float]:
    """The temperatures at which λ jumps so far that the field has a marked kink."""
    found = []
    for law in (law for law in region.at("conductivity") if law.variables == {"T"}):
        for threshold in thresholds_in_temperature(law).tolist():
            sides = np.broadcast_to(law.function({"T": threshold + np.array([-0.2, 0.2])}, False)[0], 2)
            found += [threshold] if sides.max() > _JUMP * sides.min() else []
    return found


def read_smoothing(
    problem: Problem, values: Values, starts: Sequence[Mapping[str, Coefficient | None]]
) -> tuple[dict[str, Smoothing], list[str]]:
    """For each region that melts. Also warnings.

    Where the case mentions a sharp melting point, the range moves aside, or a body there would count as half molten.
    """
    others = [
        float(value)
        for key, value in values.table.items()
        if value.quantity.unit == TEMPERATURE and value.constant and key[-2] != "melting"
    ]
    others += [float(curve.values[end]) for value in _temperatures(values) for curve in value.curves for end in (0, -1)]
    found, warnings = {}, []
    for name, region in problem.regions.items():
        if region.melting is None:
            if moves_fronts(values, name):
                found[name] = Smoothing(None, blur=_BLUR * _OF_THE_DRIVE / 2 * float(np.ptp(values.levels)) or WIDEST)
            continue
        melting, start = values.at("regions", name, "melting"), region.melting.start
        point, liquidus = float(melting["solidus"]), float(melting["liquidus"])
        if liquidus < point:
            raise InputError(f"{melting.key}.liquidus", "is below the solidus", "Exchange the two.")
        initial = next(own[name] for own in starts if name in own)
        level = float(initial) if initial and initial.constant else None
        others += [point] if initial and initial.spatial and point in initial.numbers else []
        _check_start(melting.key, start, level, point, liquidus)
        gaps = np.subtract(others, np.clip(others, point, liquidus))
        distances = np.abs(gaps[np.abs(gaps) > _SAME]).tolist()
        drive = max(distances, default=WIDEST / _OF_THE_DRIVE)
        room = min([_OF_THE_DRIVE * drive, *distances])
        if liquidus > point:
            found[name] = Smoothing(
                None, blur=_BLUR * room / (_BLUR_ON_ONE_SIDE if (np.abs(gaps) <= _SAME).any() else 1)
            )
            continue
        is_at_point = level is None or abs(level - point) <= _SAME
        if start is None and (np.abs(gaps) <= _SAME).any():
            is_liquid = gaps.sum() < 0 if is_at_point else level is not None and level > point
            start = "liquid" if is_liquid else "solid"
            warnings += [
                f"{melting.key}.start: at its melting point, {point:g}, the region may be solid or liquid. It was "
                f'taken as {start}. Set this key to "solid" or "liquid".'
            ] * is_at_point
        is_moved = is_at_point or (np.abs(gaps) <= _SAME).any()
        side = {"solid": 1, "liquid": -1, None: 0}[start] * bool(is_moved)
        first = room / (_ONE_SIDED if side else 1)
        found[name] = Smoothing(
            min(WIDEST, room / 2), side, first, drive, _BLUR * room / (_BLUR_ON_ONE_SIDE if side else 1)
        )
    return found, warnings


def _temperatures(values: Values) -> list[Coefficient]:
    return [value for value in values if value.quantity.unit == TEMPERATURE and not value.formula]


def _check_start(key: str, start: str | None, initial: float | None, solidus: float, liquidus: float) -> None:
    if (
        start
        and initial is not None
        and (initial > solidus + _SAME if start == "solid" else initial < liquidus - _SAME)
    ):
        limit = f"above the solidus, {solidus:g}" if start == "solid" else f"below the liquidus, {liquidus:g}"
        raise InputError(f"{key}.start", f"is {start!r}, but the region starts at {initial:g}, {limit}", "Remove it.")
