"""The error of the heat flows at the end of an adaptive step.

A body that follows its surroundings closely has exact temperatures after any step. But the heat that it takes up then
comes from the slope of a parabola through the step, and only a short step gets that right.
"""

from collections.abc import Callable

import numpy as np

from femheat.arrays import Array
from femheat.fem.flows import by_held_patch
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.schemes import Step

_OF_THE_DIFFERENCE = 0.5  # between the answers of orders 3 and 2; for a cubic in t, the error is 0.154 of that
_NOISE = 1e-10  # of capacity times temperature: what the solves leave in the stored heat


class FlowError:
    """`mean_flow` gives the largest that any heat flow has been on average so far."""

    def __init__(self, dynamics: Dynamics, mean_flow: Callable[[], float]) -> None:
        self._dynamics, self._mean_flow = dynamics, mean_flow
        self._capacity: float | None = None

    def __call__(self, step: Step) -> float:
        """As a part of the largest heat flow."""
        dynamics, team = self._dynamics, self._dynamics.team
        assert step.embedded_rate is not None
        self._capacity = self._capacity or dynamics.total_capacity(step.state.temperature)
        stored = float(team.sum(np.abs(dynamics.system.space.mesh.counted(step.rate - step.embedded_rate)).sum()))
        if stored * step.length <= _NOISE * self._capacity * team.largest(step.state.temperature):
            return 0.0
        flows, rougher = self._flows(step.state, step.rate), self._flows(step.implicit[-2], step.embedded_rate)
        size = max(np.abs(flows).max(), self._mean_flow(), 1e-300)
        return float(_OF_THE_DIFFERENCE * min(np.abs(flows - rougher).max(), stored) / size)

    def _flows(self, state: State, rate: Array) -> Array:
        """Of each term, and through each held patch."""
        system = self._dynamics.system
        held = system.unknowns.reactions(state.residual.nodal + rate)[system.unknowns.held_class]
        return np.r_[[heat.net for heat in state.residual.heats], by_held_patch(system, held)]
