"""The field with which a stage starts. It may jump between regions, so it is given region by region."""

from collections.abc import Mapping, Sequence

import numpy as np

from femheat.arrays import Array
from femheat.fem.terms.storage import Storage
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.values.coefficient import Coefficient

Start = Coefficient | Array  # a formula, or the temperatures at the nodes of each of the region's cells
_INWARDS = 1e-14  # of the way to the cell's centre: where a formula that jumps at a node is read
_SUDDEN, _ROUND_OFF = 1e-6, 1e-11  # of the range and of the size of the temperatures: a smaller gap is no jump


def extremes(storage: Sequence[Storage], starts: Mapping[str, Start]) -> tuple[float, float]:
    values = [at_nodes(term, starts[term.account.name]) for term in storage]
    low, high = storage[0].domain.mesh.team.bounds([(nodal.min(), nodal.max()) for nodal in values])
    return float(low), float(high)


def at_nodes(term: Storage, start: Start) -> Array:
    if not isinstance(start, Coefficient):
        return start
    domain = term.domain
    inside = {}
    if start.spatial:
        for name, column in zip(domain.coordinates, domain.mesh.points.T):
            at = column[domain.nodes]
            inside[name] = at + _INWARDS * (at.mean(axis=1, keepdims=True) - at)
    return np.broadcast_to(start(inside), domain.nodes.shape)


def stored_heat(term: Storage, start: Start, time: float) -> Array:
    """A formula is read at the quadrature points themselves, unless the capacity is lumped at the nodes."""
    domain = term.domain
    coefficients = [*term.coefficients, start] if isinstance(start, Coefficient) else term.coefficients
    variables = dict(domain.state(coefficients, time))
    if isinstance(start, Coefficient) and not domain.lumped:
        variables["T"] = np.broadcast_to(start(variables), domain.measure.shape if start.spatial else (1, 1))
    else:
        variables["T"] = at_nodes(term, start) @ domain.shapes.T
    return domain.load(term.outflow(variables))


def mean_at_nodes(storage: Sequence[Storage], fields: Sequence[Array]) -> Array:
    """Of values at the nodes of each region's cells."""
    nodes = np.concatenate([term.domain.nodes.ravel() for term in storage])
    return np.bincount(nodes, np.concatenate([field.ravel() for field in fields])) / np.bincount(nodes)


def first_state(dynamics: Dynamics, starts: Mapping[str, Start], time: float) -> tuple[State, bool]:
    """Its stored heat is that of the given state itself, so that no energy is lost where that state jumps.

    Also returns whether the start is sudden: whether the state jumps, or disobeys a tie or held temperature.
    """
    own = [(term, starts[term.account.name]) for term in dynamics.storage]
    fields, stored = [at_nodes(*pair) for pair in own], np.sum([stored_heat(*pair, time) for pair in own], axis=0)
    temperature = dynamics.system.space.mesh.completed(mean_at_nodes(dynamics.storage, fields))
    imposed = dynamics.unknowns.impose(temperature, time)
    gap = max(np.abs(imposed[term.domain.nodes] - nodal).max() for term, nodal in zip(dynamics.storage, fields))
    bounds = dynamics.team.bounds(imposed)
    sudden = dynamics.team.max(gap) > _SUDDEN * np.ptp(bounds) + _ROUND_OFF * np.abs(bounds).max()
    return State(time, temperature, stored, dynamics.state_at(temperature, time).residual, exact=False), bool(sudden)
