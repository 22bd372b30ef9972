"""Whether the cells can follow the way in which values of position change with a parameter.

They are made for the values themselves. A source that is switched off has no shape yet, and the change of a narrow one
with its position is the small difference of two large halves.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.resolution import missed_changes, span_of
from femheat.problem.resolving import resolve
from femheat.simulation.derivatives.linearisation import STEP, Linearisation
from femheat.simulation.derivatives.variation import Variation
from femheat.values.coefficient import Coefficient
from femheat.values.intervals import Interval
from femheat.values.quantities import Quantity

_TRUSTED = 0.01  # of the change, or of what it does to the results, that the cells may miss


def unfollowed(linear: Linearisation, name: str, slopes: Array) -> str | None:
    """Why the derivatives of the outputs by this parameter cannot be trusted, if so."""
    system = linear.system
    varied = [value for value in system.values if value.spatial and name in value.parameters]
    if not varied or (variation := Variation(linear.setup, name)).moves:  # cells that move with it follow it
        return None
    step = STEP * variation.size
    try:
        shifted = {value.key: value for value in resolve(system.problem, {name: step})}
    except InputError:  # it is at the top of its range
        shifted = {value.key: value for value in resolve(system.problem, {name: -step})}
    is_off = not system.values.scope.parameters[name].value
    changes = {value.key: _change(value, shifted[value.key], is_off) for value in varied}
    # A change of temperature counts as the heat that it would drive.
    flows = linear.outputs(linear.temperature, residual=linear.steady.residual)[linear.is_flow]
    as_heat = np.where(linear.is_flow, 1.0, np.abs(flows).max(initial=0) / span_of(linear.temperature))
    effect = step * float(np.abs(slopes * as_heat).max())
    for miss, heat in missed_changes(system, linear.temperature, changes):
        if miss.size > _TRUSTED or heat > _TRUSTED * effect > 0:
            return f"the cells are too large to follow how {miss.density.value.key} changes with it; use mesh.local"
    return None


def _change(before: Coefficient, after: Coefficient, is_searched: bool) -> Coefficient:
    """Its bounds are loose, and so worth a search only where the cells may never have seen the value."""

    def bounds(box: Mapping[str, Interval]) -> Interval:
        assert before.bounds and after.bounds
        (low, high), (new_low, new_high) = before.bounds(box), after.bounds(box)
        return new_low - high, new_high - low

    return replace(
        before,
        quantity=Quantity(before.quantity.unit),
        function=lambda state, slope: (after.function(state, False)[0] - before.function(state, False)[0], None),
        bounds=bounds if is_searched and before.bounds else None,
    )
