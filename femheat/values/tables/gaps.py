"""Readings that are none: a logger's error codes, and lone spikes."""

import re

import numpy as np

from femheat.arrays import Array

_OVERLOAD = 1e30  # instruments send 9.9e37
# Runs of nines or eights, Campbell's 6999 and 7999, the ends of 16 bits in whole numbers, tenths and hundredths, and
# the −127 of a one-wire sensor.
_CODE = re.compile(r"-?(9{2,}(\.9+)?|8{4,}(\.8+)?|888\.8+|[67]999|3276\.?[678]|327\.6[78]|6553\.?5|655\.35)|-127")
_BEYOND_DOUBT = 3000  # as a temperature, no logger reads more
_SMALL_CODE = 100  # 99.9 may well be water on the boil
_APART = 3  # ranges of the other readings, by which a code of three digits lies outside them
_SPIKE = 10  # likewise for a lone reading
_ROWS_PER_SPIKE, _MOST_SPIKES = 20, 10  # more than that are a feature of the record
_FEWEST_TO_JUDGE = 10  # readings, from which to tell their usual step


def error_codes(numbers: Array, is_temperature: bool) -> tuple[Array, Array]:
    """Which numbers are error codes, and which only may be. A code counts only where it lies far from the rest."""
    sure = np.abs(numbers) >= _OVERLOAD
    distinct = np.unique(numbers[np.isfinite(numbers) & ~sure])
    codes = [number for number in distinct[np.abs(distinct) >= 99] if _CODE.fullmatch(f"{number:.12g}")]
    rest = distinct[~np.isin(distinct, codes)]
    possible = np.zeros(len(numbers), bool)
    for code in codes:
        if abs(code) > _SMALL_CODE and _leaps(np.where(sure, np.nan, numbers), numbers == code):
            sure |= numbers == code
            continue
        is_large = abs(code) > _BEYOND_DOUBT
        low, high = (rest[0], rest[-1]) if len(rest) else (0.0, 0.0)
        is_apart = max(code - high, low - code) > (1 if is_large or code < 0 else _APART) * (high - low)
        if not (is_apart or code <= -999 < 0 <= low) or min(abs(code - high), abs(code - low)) < abs(code) / 2:
            continue
        # Beside one other value, as in 0, 999, 0, it is as likely a load that the user switches.
        if (is_temperature and is_large) or (len(rest) > 1 and not 0 < code < _SMALL_CODE):
            sure |= numbers == code
        else:
            possible |= numbers == code
    return sure, possible


def _leaps(numbers: Array, is_code: Array) -> bool:
    """Whether the readings beside each such number are smooth, and far from it."""
    rows = np.flatnonzero(np.isfinite(numbers) & ~is_code)
    if len(rows) < _FEWEST_TO_JUDGE:
        return False
    beside = np.interp(np.flatnonzero(is_code), rows, numbers[rows])
    step = np.median(np.abs(np.diff(numbers[rows])))
    return bool(
        step > 0 and np.abs(numbers[is_code] - beside).min() > max(2 * _SPIKE * step, abs(numbers[is_code][0]) / 4)
    )


def first_spike(numbers: Array) -> int | None:
    """The first of a few readings that lie far outside all the others."""
    distance = np.abs(numbers - np.median(numbers))
    ranked = np.argsort(-distance)
    for count in range(1, min(max(1, len(numbers) // _ROWS_PER_SPIKE), _MOST_SPIKES) + 1):
        spikes, rest = ranked[:count], numbers[ranked[count:]]
        is_far = len(np.unique(rest)) > 2 and distance[spikes[-1]] > _SPIKE * max(np.ptp(rest), 1.0)
        # A short table that the user typed may well start or end far off.
        if is_far and (len(numbers) > _ROWS_PER_SPIKE or 0 < spikes[0] < len(numbers) - 1):
            return int(spikes.min())
    return None
