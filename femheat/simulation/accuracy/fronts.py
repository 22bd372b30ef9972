"""The heat that cells cannot place, because a front lies somewhere within them.

While a front is in the first few cells, two runs may err alike, so their difference does not show this.
"""

import numpy as np

from femheat.arrays import Array
from femheat.fem.terms.storage import Storage
from femheat.problem.melting import jumps_in_conductivity
from femheat.solvers.time.dynamics import Dynamics

_FEW_CELLS = 10  # across a phase, with which all the heat of its last cell is in doubt
_OF_A_KINK = 0.25  # of the rise across a cell, by which a line can miss a kink


def unplaced_heat(dynamics: Dynamics, temperature: Array) -> float:
    """In the model's unit of energy."""
    total = 0.0
    for term in dynamics.storage if dynamics.has_fronts else ():
        nodal, state = temperature[term.domain.nodes], term.state(temperature, 0.0)
        coldest, hottest = nodal.min(axis=1), nodal.max(axis=1)
        if term.melts:
            low, high = term.melting_range
            sharpness = np.minimum((hottest - coldest) / (high - low), 1) ** 2
            latent = (term.domain.measure * term.latent_per_volume(state)).sum(axis=1)
            total += _in_doubt(term, latent * sharpness, coldest < high, hottest > low)
            continue
        for jump in jumps_in_conductivity(dynamics.system.values.at("regions", term.account.name)):
            sensible = (term.domain.measure * term.slopes(state)[0]).sum(axis=1) * (hottest - coldest)
            total += _in_doubt(term, _OF_A_KINK * sensible, coldest < jump, hottest > jump)
    return total


def _in_doubt(term: Storage, heats: Array, is_below: Array, is_above: Array) -> float:
    """That of the cells on both sides, as far as they are much of the lesser side."""
    volumes, is_front = term.domain.measure.sum(axis=1), is_below & is_above
    lesser = min(volumes[is_below].sum(), volumes[is_above].sum())
    return float(heats[is_front].sum() * min(_FEW_CELLS * volumes[is_front].sum() / (lesser + 1e-300), 1.0))
