"""A step sees a source or a film only at the temperatures of its stages, and so could leap over a window or a peak."""

from collections.abc import Iterator

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import System
from femheat.fem.terms.exchange import Exchange
from femheat.values.switches import turning_points


class Lookout:
    def __init__(self, system: System) -> None:
        found = ((term, _turning_points(term)) for term in system.terms if isinstance(term, Exchange))
        self._watched = [(term, points) for term, points in found if len(points)]
        self._team = system.space.team

    def unseen(self, before: Array, after: Array, time: float) -> Array | None:
        """The heat flow at each node, by which laws pass what they are at both ends, on the way between two fields."""
        loads = [load for watched in self._watched for load in _unseen(*watched, before, after, time)]
        return sum(loads, np.zeros(len(after))) if self._watched and self._team.any(loads) else None


def _turning_points(term: Exchange) -> Array:
    domain = term.domain
    place = dict(zip(domain.coordinates, domain.mesh.points[domain.nodes[0]].mean(axis=0)))
    laws = [law for law in term.coefficients if "T" in law.variables]
    return np.unique(np.concatenate([[], *(turning_points(law, {"t": 0.0, **place}) for law in laws)]))


def _unseen(term: Exchange, points: Array, before: Array, after: Array, time: float) -> Iterator[Array]:
    states = term.state(before, time), term.state(after, time)
    low, high = np.minimum(states[0]["T"], states[1]["T"]), np.maximum(states[0]["T"], states[1]["T"])
    if not len(points := points[(points > low.min()) & (points < high.max())]):
        return
    first, last = (term.outflow(state) for state in states)
    beyond = np.zeros(low.shape)
    for point in points:
        there = term.outflow({**states[1], "T": np.clip(point, low, high)})
        beyond = np.maximum(beyond, np.maximum(there - np.maximum(first, last), np.minimum(first, last) - there))
    if beyond.any():
        yield np.abs(term.domain.load(beyond))
