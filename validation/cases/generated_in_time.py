"""Error bars on 113 transient problems that are drawn at random, with exact answers; and on the derivatives of 38.

No probe, heat flow or derivative may be off by more than twice its estimate, at any output. In each case, the median
estimate may be at most ten times the true error.
"""

from collections.abc import Iterator, Sequence

import numpy as np

import femheat as fh
from validation.cases._histories import FAMILIES, drawn
from validation.cases._known import OVERSTATEMENT, UNDERSTATEMENT
from validation.findings import Bound, Finding
from validation.registry import case
from validation.sources import CLOSED_FORM

# Of a reading's scale. Below it, an estimate is the allowance for round-off, and the exact value has few digits left.
_NEGLIGIBLE = {"readings": 1e-7, "derivatives": 1e-6}
_MOST_WITHHELD = 0.05  # of the derivatives


def _held_to_their_bars(families: Sequence[str]) -> Iterator[Finding]:
    everything: dict[str, list[float]] = {kind: [] for kind in _NEGLIGIBLE}
    withheld: list[bool] = []
    for family in families:
        _, count, differentiated = FAMILIES[family]
        ratios: dict[str, list[float]] = {kind: [] for kind in _NEGLIGIBLE}
        for index, known in enumerate(drawn(family)):
            result = fh.solve(known.problem, sensitivity=index < differentiated)
            found = {
                "readings": known.readings(result),
                "derivatives": known.derivatives(result) if result.derivative else (),
            }
            for kind, histories in found.items():
                for errors, estimates, size in histories:
                    withheld += list(np.isnan(errors)) if kind == "derivatives" else []
                    counts = ~(np.maximum(errors, estimates) <= _NEGLIGIBLE[kind] * size)
                    counts &= ~np.isnan(errors) | (kind == "readings")
                    ratios[kind] += list(errors[counts] / estimates[counts])
        for kind, problems in (("readings", count), ("derivatives", differentiated)):
            everything[kind] += ratios[kind]
            if problems:
                label = f"{family}: worst true error over its estimate, in the {kind} of {problems} problems"
                yield Bound(label, float(np.max(ratios[kind], initial=0)), UNDERSTATEMENT)
    for kind, own in everything.items():
        yield Bound(f"median estimate over true error, of {len(own)} {kind}", float(1 / np.median(own)), OVERSTATEMENT)
    yield Bound("part of the derivatives that is withheld", float(np.mean(withheld)), _MOST_WITHHELD)


@case(CLOSED_FORM, "laminates, by Laplace inversion")
def random_laminates() -> Iterator[Finding]:
    """Up to three plies from foam to copper that start apart, with resistances and sources, between any two conditions.

    The outputs span up to four decades. Some problems go through their modes, some by adaptive steps, and some by
    fixed ones. They are differentiated by λ, C, a thickness, a boundary value, the start, and a source that may be 0.
    """
    yield from _held_to_their_bars(["laminates, 1d", "laminates, stepped", "laminates, fixed steps", "laminates, 2d"])


@case(CLOSED_FORM, "sums and products of laminates")
def random_pulses_and_quenches() -> Iterator[Finding]:
    """Trains of pulses down to 1e-5 of their period, differentiated also by their length; and quenched blocks."""
    yield from _held_to_their_bars(["pulses", "pulses, stepped", "blocks, 2d", "blocks, 3d"])


@case(CLOSED_FORM, "Kirchhoff's transform, and Neumann's solution")
def random_laws_and_fronts() -> Iterator[Finding]:
    """Sudden starts from as low as 4 K, with λ and C as powers of T; and freezing at a sharp point.

    At the front λ and C may jump, and the melt may start at its melting point.
    """
    yield from _held_to_their_bars(["power laws", "freezing"])
