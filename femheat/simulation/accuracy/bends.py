"""A bend in λ(T) that lies between a cell's edge and its outermost quadrature point is missed by every order alike.

Gauss's and Lobatto's rules agree on the mean of a smooth law over the cell's temperatures. The second sees the ends.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import Legendre, leggauss

from femheat.arrays import Array
from femheat.fem.terms.conduction import Conduction
from femheat.simulation.accuracy.comparison import Solution
from femheat.simulation.accuracy.reading import Reading
from femheat.values.coefficient import Coefficient
from femheat.values.keys import kind_of

_WARY = 2.0  # on what is missed, since T is not linear within a cell


def with_bends(readings: Sequence[Reading], solution: Solution) -> list[Reading]:
    """Heat flows are off by the part of the conductance that is missed, and temperatures by that of their range."""
    system, temperature = solution.setup.system, solution.steady.temperature
    terms = [term for term in system.terms if isinstance(term, Conduction)]
    sampled = [term for term in terms if type(term) is Conduction and term.nonlinear]
    if not sampled:
        return list(readings)
    energies, missed, drops = np.zeros((3, len(solution.mesh.cells)))
    for term in terms:
        nodal = temperature[term.domain.nodes]
        products = term.cell_products(temperature, 0.0, nodal)
        energies[term.domain.cells] = np.abs(np.sum((nodal - nodal[:, :1]) * products, axis=1))
        if term in sampled:
            laws = (law for law in term.coefficients if "T" in law.variables)
            missed[term.domain.cells] = np.max([_missed(law, term, nodal) for law in laws], axis=0)
            drops[term.domain.cells] = np.ptp(nodal, axis=1)
    if not (lost := missed * energies).any():
        return list(readings)
    part = lost.sum() / energies.sum()
    of_temperatures = max(part * np.ptp(temperature), (missed * drops).max())

    def widened(reading: Reading) -> Reading:
        if kind_of(reading.key) == "flow":
            extra = _WARY * part * abs(solution.readings[reading.key])
        else:
            is_free = reading.weights and not system.unknowns.is_held[reading.weights.nodes].all()
            extra = _WARY * of_temperatures if is_free else 0.0
        if not extra > reading.error:
            return reading
        return replace(reading, error=float(extra), shares=lost / lost.sum())

    return [widened(reading) for reading in readings]


def _missed(law: Coefficient, term: Conduction, nodal: Array) -> Array:
    """For each cell, as a part of the law's mean there. Two pairs of rules are tried, since one may agree by chance."""
    low, high = nodal.min(axis=1, keepdims=True), nodal.max(axis=1, keepdims=True)
    places = {name: at[:, :1] for name, at in term.domain.positions.items()} if law.spatial else {}

    def mean(points: Array, weights: Array) -> Array:
        levels = low + (high - low) * (points + 1) / 2
        return np.broadcast_to(law.function({"t": 0.0, "T": levels, **places}, False)[0], levels.shape) @ weights

    own = term.domain.degree // 2 + 1  # points along one direction
    with np.errstate(all="ignore"):
        changes = [mean(*_lobatto(count)) / mean(*leggauss(count)) - 1 for count in (own, own + 1)]
    return np.nan_to_num(np.abs(changes), posinf=0.0).max(axis=0).clip(0, 1)


def _lobatto(count: int) -> tuple[Array, Array]:
    """On [−1, 1], as exact as Gauss's rule of so many points."""
    polynomial = Legendre.basis(count)
    points = np.r_[-1.0, polynomial.deriv().roots(), 1.0]
    return points, 2 / (count * (count + 1) * polynomial(points) ** 2)
