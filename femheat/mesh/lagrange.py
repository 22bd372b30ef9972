"""Lagrange's shape functions of any order on a simplex, and the interpolation from one order to another."""

from functools import cache

import numpy as np

from femheat.arrays import Array
from femheat.mesh.simplex import lattice


def shape_functions(order: int, weights: Array) -> tuple[Array, Array]:
    """At rows of barycentric `weights`: the values as (points, nodes), and the reference gradients before them.

    The function of the node α is Π_v Π_{j < α_v} (order · λ_v − j) / (j + 1).
    """
    factors, slopes = [np.ones_like(weights)], [np.zeros_like(weights)]
    for j in range(order):
        slopes.append((slopes[-1] * (order * weights - j) + factors[-1] * order) / (j + 1))
        factors.append(factors[-1] * (order * weights - j) / (j + 1))
    nodes, vertices = lattice(weights.shape[1] - 1, order), range(weights.shape[1])
    values = [np.array(factors)[nodes[:, v], :, v].T for v in vertices]
    rises = [np.array(slopes)[nodes[:, v], :, v].T for v in vertices]
    by_weight = [np.prod([rises[v], *values[:v], *values[v + 1 :]], axis=0) for v in vertices]
    return np.prod(values, axis=0), np.array([slope - by_weight[0] for slope in by_weight[1:]])


def shape_values(order: int, weights: Array) -> Array:
    """The values alone, which is several times quicker."""
    steps = np.arange(order)[:, None, None]
    factors = np.cumprod(np.vstack([np.ones((1, *weights.T.shape)), (order * weights.T - steps) / (steps + 1)]), axis=0)
    return factors[lattice(weights.shape[1] - 1, order), np.arange(weights.shape[1])].prod(axis=1).T


@cache
def interpolation_table(dim: int, source: int, target: int) -> Array:
    """From the nodal values of a cell of the order `source` to those of the order `target`: (target, source)."""
    table = shape_functions(source, lattice(dim, target) / target)[0]
    return np.where(np.abs(table - np.rint(table)) < 1e-13, np.rint(table), table)  # common nodes keep their values
