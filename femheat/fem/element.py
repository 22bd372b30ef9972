"""scikit-fem's elements, tabulated once at its quadrature points."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from femheat.arrays import Array
from femheat.mesh.simplex import node_pairs

ELEMENTS = {
    (1, 1): skfem.ElementLineP1,
    (1, 2): skfem.ElementLineP2,
    (2, 1): skfem.ElementTriP1,
    (2, 2): skfem.ElementTriP2,
    (3, 1): skfem.ElementTetP1,
    (3, 2): skfem.ElementTetP2,
}


@dataclass(frozen=True, eq=False)
class Rule:
    weights: Array  # (points,)
    values: Array  # (points, nodes)
    gradients: Array  # (axes, points, nodes), in the reference cell


def tabulate(dim: int, order: int, points: Array) -> tuple[Array, Array]:
    """Values and reference gradients of the shape functions at `points`, which has one row a point."""
    if dim == 0:
        return np.ones((len(points), 1)), np.zeros((0, len(points), 1))
    element = ELEMENTS[dim, order]()
    values, gradients = zip(*(element.lbasis(points.T, node) for node in range(len(node_pairs(dim, order)))))
    return np.stack(values, axis=-1), np.stack(gradients, axis=-1).astype(float)


def quadrature_order(dim: int, degree: int) -> int:
    """What to ask of scikit-fem for this degree: some of its rules have a negative weight, or fall a degree short."""
    return max(degree, 4) + (dim == 3) if degree > 2 and dim > 1 else degree


@cache
def rule(dim: int, order: int, degree: int) -> Rule:
    """A rule with positive weights that is exact to the given degree."""
    if dim == 0:
        return Rule(np.ones(1), *tabulate(0, order, np.zeros((1, 0))))
    points, weights = get_quadrature(ELEMENTS[dim, order].refdom, quadrature_order(dim, degree))
    return Rule(weights, *tabulate(dim, order, points.T))


@cache
def reference_nodes(dim: int, order: int) -> Array:
    vertices = np.vstack([np.zeros(dim), np.eye(dim)])
    return np.array([(vertices[a] + vertices[b]) / 2 for a, b in node_pairs(dim, order)])
