"""Error bars on 320 problems that are drawn at random, with exact answers.

No probe, heat flow, mean or extreme may be off by more than twice its estimate. In each case, the median estimate may
be at most ten times the true error.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from validation.cases._generator import FAMILIES, drawn
from validation.cases._known import OVERSTATEMENT, UNDERSTATEMENT
from validation.findings import Bound, Finding
from validation.registry import case
from validation.sources import CLOSED_FORM

# Of a reading's scale. Below it, an estimate is the allowance for round-off and iteration, and its ratio means nothing.
_NEGLIGIBLE = 1e-7


def _held_to_their_bars(families: Sequence[str], **mesh: Any) -> Iterator[Finding]:
    ratios: list[float] = []
    for family in families:
        worst = []
        for known in drawn(family):
            result = known.solve(**mesh)
            errors, estimates = known.errors(result), known.estimates(result)
            worst.append(np.max(errors / estimates))
            ratios += list((errors / estimates)[np.maximum(errors, estimates) > _NEGLIGIBLE * known.scales(result)])
        label = f"{family}: worst true error over its estimate, in {FAMILIES[family][1]} problems"
        yield Bound(label, float(np.max(worst)), UNDERSTATEMENT)
    typical = float(1 / np.median(ratios))
    yield Bound(f"median estimate over true error, of {len(ratios)} readings", typical, OVERSTATEMENT)


@case(CLOSED_FORM, "layers, and Kirchhoff's transform")
def random_layers() -> Iterator[Finding]:
    """Walls, pipes and shells from 0.1 µm to 50 m thick, with no [mesh] table.

    Up to five layers conduct from 0.02 to 400 W/mK, some with sources, between any two conditions. A single layer has
    a λ(T) that is a power or an exponential over up to three decades, or that steps by a factor of up to 20.
    """
    yield from _held_to_their_bars(["layers, 1d", "layers, in section", "layers, 3d", "λ(T), 1d", "λ(T), 2d"])


@case(CLOSED_FORM, "narrow sources, and series of cosines")
def random_narrow_heating() -> Iterator[Finding]:
    """Heat that enters or leaves where a plain mesh would not look, with no [mesh] table.

    A source is a band or a bell down to 1e-6 of the wall. A loss is switched on within the wall, with a skin down to
    1e-5 of it. A face takes a strip of flux down to 1e-4 of its width, or a spot down to 1e-2.
    """
    yield from _held_to_their_bars(["narrow source", "late loss", "heated strip", "heated spot"])


@case(CLOSED_FORM, "singular and harmonic fields")
def random_corners_and_ripples() -> Iterator[Finding]:
    """Fields that vary in two directions, with no [mesh] table.

    They are singular at a re-entrant corner, at the end of a held strip, or at the corner of a conductor that is up to
    10,000 times better. Or they are harmonics of degree 1 to 7 in round layers.
    """
    yield from _held_to_their_bars(["corner", "ripple"])
