"""Elements and quadrature rules, tabulated once: scikit-fem's, and beyond its orders those of Lagrange and Gauss."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from math import factorial

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from femheat.arrays import Array
from femheat.mesh.lagrange import shape_functions
from femheat.mesh.simplex import lattice, node_pairs

ELEMENTS = {
    (1, 1): skfem.ElementLineP1,
    (1, 2): skfem.ElementLineP2,
    (2, 1): skfem.ElementTriP1,
    (2, 2): skfem.ElementTriP2,
    (3, 1): skfem.ElementTetP1,
    (3, 2): skfem.ElementTetP2,
}
_HIGHEST_DEGREE = {1: 99, 2: 10, 3: 6}  # for which scikit-fem's rules have positive weights and inner points


@dataclass(frozen=True, eq=False)
class Rule:
    weights: Array  # (points,)
    values: Array  # (points, nodes)
    gradients: Array  # (axes, points, nodes), in the reference cell


def tabulate(dim: int, order: int, points: Array) -> tuple[Array, Array]:
    """Values and reference gradients of the shape functions at `points`, which has one row a point."""
    if dim == 0:
        return np.ones((len(points), 1)), np.zeros((0, len(points), 1))
    if (dim, order) not in ELEMENTS:
        return shape_functions(order, np.column_stack([1 - points.sum(axis=1), points]))
    element = ELEMENTS[dim, order]()
    values, gradients = zip(*(element.lbasis(points.T, node) for node in range(len(node_pairs(dim, order)))))
    return np.stack(values, axis=-1), np.stack(gradients, axis=-1).astype(float)


def quadrature_order(dim: int, degree: int) -> int:
    """What to ask of scikit-fem for this degree: some of its rules have a negative weight, or fall a degree short."""
    return max(degree, 4) + (dim == 3) if degree > 2 and dim > 1 else degree


def quadrature(dim: int, degree: int) -> tuple[Array, Array]:
    """Points as columns, and positive weights."""
    if degree <= _HIGHEST_DEGREE[dim]:
        return get_quadrature(ELEMENTS[dim, 1].refdom, quadrature_order(dim, degree))
    points, weights = collapsed_rule(dim, degree // 2 + 1)
    return points.T, weights


@cache
def collapsed_rule(dim: int, count: int) -> tuple[Array, Array]:
    """Gauss–Jacobi points in a cube that is collapsed onto the simplex, as rows. It is exact to 2 · count − 1."""
    from scipy.special import roots_jacobi

    rules = [roots_jacobi(count, dim - 1 - axis, 0) for axis in range(dim)]
    cube = (np.array(list(product(*(along for along, _ in rules)))) + 1) / 2
    weights = np.prod(list(product(*(weights for _, weights in rules))), axis=1)
    room = np.cumprod(np.column_stack([np.ones(len(cube)), 1 - cube[:, :-1]]), axis=1)
    return cube * room, weights / weights.sum() / factorial(dim)


@cache
def rule(dim: int, order: int, degree: int) -> Rule:
    """A rule with positive weights that is exact to the given degree."""
    if dim == 0:
        return Rule(np.ones(1), *tabulate(0, order, np.zeros((1, 0))))
    points, weights = quadrature(dim, degree)
    return Rule(weights, *tabulate(dim, order, points.T))


@cache
def reference_nodes(dim: int, order: int) -> Array:
    return lattice(dim, order)[:, 1:] / order
