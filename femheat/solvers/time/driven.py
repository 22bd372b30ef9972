"""What an adaptive step gets wrong in a body that follows values of t closely.

Its temperatures are exact at the end of any step, so the usual estimate sees nothing. But those within the step, and
the heat that it takes up, come from a parabola through the step, and only a short step gets that right.
What its sources and films supply goes straight to its faces, and so leaves no trace in its temperatures either.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from femheat.arrays import Array
from femheat.fem.flows import by_held_patch
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.schemes import GAMMA, ON_PATH, Step
from femheat.values.course import course_of
from femheat.values.values import Values

# The answers of orders 3 and 2 differ in dH/dt. For a cubic in t, the flows at the end of a step are off by 0.154 of
# that difference, and H within it by 0.145 of the difference times the step.
_IN_FLOWS = 0.5  # more, since an output may also remember the steps before
_WITHIN = 0.07  # less, since peaks are held to a looser tolerance
_NOISE = 1e-10  # of capacity times temperature: what the solves leave in the stored heat
_UNDER_WAY = 0.03  # of a value's whole range. Before, as at the foot of a pulse, errors are small beside what comes
_AT_FRONTS = 0.2  # on all its errors, since the rates ripple as a front passes


class Errors(NamedTuple):
    """Those of flows are over the largest flow, and that of temperatures is over their range."""

    flows_at_end: float
    flows_within: float
    lasting: float  # of the peak of the mean temperature, or of an energy


class Driven:
    """`mean_flow` gives the largest that any heat flow has been on average so far. `end` is that of the run."""

    def __init__(self, dynamics: Dynamics, mean_flow: Callable[[], float], end: float) -> None:
        self._dynamics, self._mean_flow = dynamics, mean_flow
        self._swings = _swings(dynamics.system.values, end)

    def errors(self, step: Step, scale: float) -> Errors:
        """`scale` is the range of temperatures."""
        dynamics, state = self._dynamics, step.state
        assert step.embedded_rate is not None
        flows, rougher = self._flows(state, step.rate), self._flows(step.implicit[-2], step.embedded_rate)
        size = max(np.abs(flows).max(), self._mean_flow(), 1e-300)
        apart, capacity = (
            dynamics.total(np.abs(step.rate - step.embedded_rate)),
            dynamics.recent_capacity(state.temperature),
        )
        noise = _NOISE * capacity * dynamics.team.largest(state.temperature) / step.length
        swung = max((np.interp(state.time, *own) for own in self._swings), default=1.0)
        weight = min(swung / _UNDER_WAY, 1.0) * (_AT_FRONTS if dynamics.has_fronts else 1.0)
        apart, bend, unseen = (float(weight * own * (own > noise)) for own in (apart, _bend(step), step.unseen))
        at_end = _IN_FLOWS * min(weight * np.abs(flows - rougher).max(), apart)
        of_energy = unseen * step.length / state.time
        within = _WITHIN * apart * step.length / capacity
        return Errors(at_end / size, max(at_end, bend, unseen) / size, max(within / scale, of_energy / size))

    def _flows(self, state: State, rate: Array) -> Array:
        """Of each term, and through each held patch."""
        system = self._dynamics.system
        held = system.unknowns.reactions(state.residual.nodal + rate)[system.unknowns.held_class]
        return np.r_[[heat.net for heat in state.residual.heats], by_held_patch(system, held)]


def _bend(step: Step) -> float:
    """How far the flow of any term lies off a straight line through the step."""
    first, middle, last = (np.array(step.supplied[index][1].residual.heats)[:, 0] for index in ON_PATH)
    return float(np.abs(middle - first - 2 * GAMMA * (last - first)).max())


def _swings(values: Values, end: float) -> list[tuple[Array, Array]]:
    """For each value of t, some times and the part of its range that it has covered by the next. None, if not known."""
    timed, found = [value for value in values if "t" in value.variables], []
    if any(value.variables != {"t"} or value.controls for value in timed):
        return []
    for course in (course_of(value, end) for value in timed):
        seen = course.view(times := np.union1d(course.witnesses, course.breaks))
        covered = np.maximum.accumulate(seen) - np.minimum.accumulate(seen)
        found.append((times[:-1], covered[1:] / (covered[-1] + 1e-300)))
    return found
