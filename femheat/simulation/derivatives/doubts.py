"""What a derivative cannot show: a jump that moves through the cells, and a change too narrow for them.

The cells are made for the values themselves. A source that is switched off has no shape yet, and the change of a narrow
one with its position is the small difference of two large halves.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.resolution import missed_changes, span_of
from femheat.fem.switching import switches_in
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.term import Term
from femheat.geometry.build import followed_coordinates
from femheat.problem.resolving import resolve
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import Variation
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.intervals import Interval
from femheat.values.quantities import Quantity

_STEP = 1e-4  # of a parameter
_TRUSTED = 0.01  # of the change, or of what it does to the results, that the cells may miss
_LEVELS = 17  # temperatures across each cell, between which a jump is looked for
_LEAST_JUMP = 3e-3  # of a law's size


def untrusted(linear: Linearisation, variation: Variation, slopes: Array) -> str | None:
    """Why the steady derivatives of the outputs by this parameter cannot be trusted, if so."""
    for term, law, _ in switches_in(linear.system):
        if term.domain.dim and _jumps_within_a_cell(term, law, linear.temperature):
            return f"{law.key} jumps with T within the body, and that place moves; let it change over a range"
    if why := hidden_switch(variation):
        return why
    if not (changes := _changes(variation)):
        return None
    # A change of temperature counts as the heat that it would drive.
    flow = np.abs(linear.outputs[linear.is_flow]).max(initial=0)
    as_heat = np.where(linear.is_flow, 1.0, flow / span_of(linear.temperature))
    effect = _STEP * variation.size * float(np.abs(slopes * as_heat).max())
    for miss, heat in missed_changes(linear.system, linear.temperature, changes):
        if miss.size > _TRUSTED or heat > _TRUSTED * effect > 0:
            return _too_narrow(miss.density.value)
    return None


def unseen_in_time(variation: Variation) -> str | None:
    setup, changes = variation.setup, _changes(variation)
    assert setup.schedule
    for system in (phase.system for phase in setup.phases) if changes else ():
        level = np.full(system.space.size, system.values.levels[-1] + 1.0)
        for time in setup.schedule.samples() if any("t" in own.variables for own in changes.values()) else [0.0]:
            for miss, _ in missed_changes(system, level, changes, time):
                if miss.size > _TRUSTED:
                    return _too_narrow(miss.density.value)
    return None


def _too_narrow(value: Coefficient) -> str:
    return f"the cells are too large to follow how {value.key} changes with it; use mesh.local"


def hidden_switch(variation: Variation) -> str | None:
    """Where a formula jumps with position, only a line of a grid can move with the jump, or stay with it."""
    scope = variation.values.scope
    for value in (value for value in variation.values if value.spatial and value.formula):
        followed = followed_coordinates(variation.problem, value)
        for names in value.formula.switches if value.formula else ():
            variables = names & value.variables
            is_moved = variation.moves or bool(scope.slopes_by(variation.name, names))
            if is_moved and variables - {"T", "t"} and not (len(variables) == 1 and variables <= followed):
                return f"{value.key} jumps within the cells, and it moves that place; make the two sides regions"
    return None


def _jumps_within_a_cell(term: Term, law: Coefficient, temperature: Array) -> bool:
    """A change between two temperatures that the slopes there cannot account for."""
    nodal = temperature[term.domain.nodes]
    levels = np.linspace(nodal.min(axis=1), nodal.max(axis=1), _LEVELS, axis=1)
    state: Variables = {"t": 0.0, "T": levels, **{name: at[:, :1] for name, at in term.domain.positions.items()}}
    found = (term.outflow(state), term.slopes(state)[0]) if isinstance(term, Exchange) else law.with_slope(state)
    values, slopes = (np.broadcast_to(part, levels.shape) for part in found)
    sloping = (np.abs(slopes[:, 1:]) + np.abs(slopes[:, :-1])) * np.diff(levels)
    return bool(np.any(np.abs(np.diff(values)) > sloping + _LEAST_JUMP * np.abs(values).max()))


def _changes(variation: Variation) -> dict[str, Coefficient]:
    """Of the values of position, by their keys. Cells that move with the parameter follow it."""
    name, problem = variation.name, variation.problem
    varied = [value for value in variation.values if value.spatial and name in value.parameters]
    if not varied or variation.moves:
        return {}
    step = _STEP * variation.size
    try:
        shifted = {value.key: value for value in resolve(problem, {name: step})}
    except InputError:  # it is at the top of its range
        shifted = {value.key: value for value in resolve(problem, {name: -step})}
    plain = {value.key: value for value in resolve(problem)}
    return {value.key: _change(plain[value.key], shifted[value.key], variation.is_zero) for value in varied}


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
