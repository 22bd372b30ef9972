"""The field of an earlier result as an initial temperature."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from femheat.errors import InputError
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.formula import Dual
from femheat.values.intervals import Interval
from femheat.values.quantities import INITIAL, EarlierField, Quantity

_ROOM = 0.01  # of its range, by which a field may pass its nodes' values between them


class Frame(Protocol):
    """What it needs of the case."""

    offset: float

    @property
    def coordinates(self) -> Sequence[str]: ...


def start_from(
    earlier: EarlierField, case: Frame, quantity: Quantity, key: str, region: str | None = None
) -> Coefficient:
    if list(earlier.coordinates) != list(case.coordinates):
        cause = f"the result is in {', '.join(earlier.coordinates)}, and this model in {', '.join(case.coordinates)}"
        raise InputError(key, cause, "Start from a result of the same model.")

    def function(state: Variables, slope: bool) -> Dual:
        points = np.stack(np.broadcast_arrays(*(state[name] for name in case.coordinates)), axis=-1)
        kelvin = earlier.kelvin_at(points.reshape(-1, points.shape[-1]), region, key)
        return kelvin.reshape(points.shape[:-1]) - case.offset, None

    def bounds(box: Mapping[str, Interval]) -> Interval:
        """Those of the peaks in each box, which are all that new cells could pass over."""
        ends = np.array(np.broadcast_arrays(*(end for name in case.coordinates for end in box[name])), float)
        least, most = np.full(ends.shape[1:], np.inf), np.full(ends.shape[1:], -np.inf)
        room = _ROOM * np.ptp(earlier.peaks[:, -1]) * np.isinf(ends).any(axis=0)
        for *point, kelvin in earlier.peaks:
            is_within = ((point >= ends[::2].T) & (point <= ends[1::2].T)).all(axis=-1).T
            least, most = (
                np.where(is_within, np.minimum(least, kelvin), least),
                np.where(is_within, np.maximum(most, kelvin), most),
            )
        return least - room - case.offset, most + room - case.offset

    return Coefficient(key, quantity, function, frozenset(case.coordinates), bounds=bounds, is_dear=True, has_unit=True)


def fluid_from(earlier: EarlierField, case: Frame, key: str, name: str) -> Coefficient:
    if name not in earlier.fluids:
        raise InputError(f"fluids.{name}.initial", f"is missing, and the result in {key} has no such fluid", "Add it.")
    return Coefficient(key, INITIAL, lambda state, slope: (earlier.fluids[name] - case.offset, None), has_unit=True)
