"""The field with which a stage starts. It may jump between regions, so it is given region by region."""

from collections.abc import Mapping, Sequence

import numpy as np

from femheat.arrays import Array
from femheat.fem.terms.storage import Storage
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.values.coefficient import Coefficient

Start = Coefficient | Array  # a formula, or the temperatures at the nodes of each of the region's cells


def extremes(storage: Sequence[Storage], starts: Mapping[str, Start]) -> tuple[float, float]:
    values = [_at_nodes(term, starts[term.account.name]) for term in storage]
    return min(float(own.min()) for own in values), max(float(own.max()) for own in values)


def _at_nodes(term: Storage, start: Start) -> Array:
    if not isinstance(start, Coefficient):
        return start
    domain = term.domain
    at = (
        {name: column[domain.nodes] for name, column in zip(domain.coordinates, domain.mesh.points.T)}
        if start.spatial
        else {}
    )
    # A hair inside the cell, where a formula that jumps at a node has this cell's value.
    inside = {name: own + 1e-14 * (own.mean(axis=1, keepdims=True) - own) for name, own in at.items()}
    return np.broadcast_to(start(inside), domain.nodes.shape)


def first_state(dynamics: Dynamics, starts: Mapping[str, Start], time: float) -> tuple[State, bool]:
    """Its stored heat is that of the given state itself, so that no energy is lost where that state jumps.

    Also returns whether the start is sudden: whether the state jumps, or disobeys a tie or held temperature.
    """
    size = dynamics.system.space.size
    stored, total, count = np.zeros(size), np.zeros(size), np.zeros(size)
    nodal = []
    for term in dynamics.storage:
        domain, start = term.domain, starts[term.account.name]
        variables = dict(domain.state([*term.coefficients, *([start] if isinstance(start, Coefficient) else [])], time))
        nodal.append(own := _at_nodes(term, start))
        if not isinstance(start, Coefficient) or domain.lumped:
            variables["T"] = own @ domain.shapes.T
        else:
            variables["T"] = np.broadcast_to(start(variables), domain.measure.shape if start.spatial else (1, 1))
        stored += domain.load(term.outflow(variables))
        total += np.bincount(domain.nodes.ravel(), own.ravel(), size)
        count += np.bincount(domain.nodes.ravel(), minlength=size)
    temperature = total / count
    obedient = dynamics.unknowns.impose(temperature, time)
    gap = max(np.abs(obedient[term.domain.nodes] - own).max() for term, own in zip(dynamics.storage, nodal))
    sudden = gap > 1e-6 * np.ptp(obedient) + 1e-11 * np.abs(obedient).max()
    return State(time, temperature, stored, dynamics.state_at(temperature, time).residual, exact=False), bool(sudden)
