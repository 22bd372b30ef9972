"""The part of a small model's error that it inherits from its mesh.

The system's response to inputs that grow as exp(t/τ) is found on the same cells at two orders, and compared.
"""

from collections.abc import Sequence

import numpy as np

from femheat.arrays import Array
from femheat.fem.terms.storage import storage_terms
from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.orders import at_order
from femheat.simulation.accuracy.goal import DEAR_IN_TIME, unknowns_at
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.plan import Plan
from femheat.simulation.setup import check_on
from femheat.solvers.steady import improve
from femheat.solvers.time.dynamics import Dynamics, Implicit

_SAFETY = 1.5  # the next order has an error too
_LEAST_SIZE = 0.1  # an output that hardly moves is judged by this share of the largest of its kind
_LEAST_FLOW = 0.01  # and a heat flow also by this share of the largest at any time constant
_SOLVE = 1e-8


def dynamics_about(linear: Linearisation) -> Dynamics:
    system = linear.system
    storage = storage_terms(system.space, system.values, linear.temperature[0])
    return Dynamics(system, storage, solves=1)


def mesh_error(plan: Plan, linear: Linearisation, inputs: Sequence[str], band: tuple[float, float]) -> float:
    """The largest from the steady state to the fastest time of the `band`, relative to the response at that time."""
    mesh = linear.setup.mesh
    cells = at_order(mesh, 2)
    is_dear = unknowns_at(cells, mesh.order + 1) > min(DEAR_IN_TIME[mesh.dim], unknowns_limit())
    setup = check_on(
        plan, at_order(cells, mesh.order - 1 if is_dear and mesh.order > 1 else mesh.order + 1), linear.setup
    )
    start = setup.system.space.carried_from(linear.system.space, linear.temperature)
    times = [float(np.sqrt(band[0] * band[1])), band[1]]
    own, other = (
        _responses(each, inputs, times) for each in (linear, Linearisation(setup, improve(setup.system, start)))
    )
    size = np.maximum(np.abs(own), np.abs(other))
    for group in (linear.is_flow, ~linear.is_flow):
        size[:, group] = np.maximum(size[:, group], _LEAST_SIZE * size[:, group].max(axis=1, keepdims=True, initial=0))
    flows = size[:, linear.is_flow]
    size[:, linear.is_flow] = np.maximum(flows, _LEAST_FLOW * flows.max(axis=(0, 1), initial=0))
    size[:, ~linear.is_flow] += 1e-6 * size[0, ~linear.is_flow]
    return float(np.max(np.abs(own - other) / (size + 1e-300))) * (1.0 if is_dear else _SAFETY)


def _responses(linear: Linearisation, inputs: Sequence[str], times: Sequence[float]) -> Array:
    """By time constant, output and input. The first is the steady gain."""
    dynamics, unknowns = dynamics_about(linear), linear.unknowns
    capacity = dynamics.capacity(linear.temperature)
    fields, gains = zip(*(linear.static(Variation(linear.setup, name)) for name in inputs))
    found = [np.column_stack(gains)]
    for time in times:
        solver = Implicit(dynamics, time, 0.0).linearise(linear.temperature, exact=True)
        lags = [-unknowns.expand(solver.solve(unknowns.restrict(capacity @ field), _SOLVE)) for field in fields]
        changes = [linear.outputs_along(lag, capacity @ (field + lag) / time) for field, lag in zip(fields, lags)]
        found.append(found[0] + np.column_stack(changes))
    return np.array(found)
