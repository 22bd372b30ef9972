"""Jacobians of many cells at once. A small matrix is a list of lists of arrays, which keeps each entry contiguous."""

from typing import Any

import numpy as np

from femheat.arrays import Array

Matrix = list[list[Any]]


def jacobian(points: Array, nodes: Array, gradients: Array | None = None) -> Matrix:
    """∂x_i/∂ξ_k as (cells, points). Without `gradients`, `nodes` are the vertices of straight cells."""
    rows = []
    for column in points.T:
        at = column[nodes]
        at = at - at[:, :1]  # far from the origin, this keeps the digits
        if gradients is None:
            rows.append([at[:, k : k + 1] for k in range(1, at.shape[1])])
        else:
            rows.append([at @ gradient.T for gradient in gradients])
    return rows


def _cofactors(m: Matrix) -> Matrix:
    if len(m) == 1:
        return [[1.0]]
    if len(m) == 2:
        return [[m[1][1], -m[1][0]], [-m[0][1], m[0][0]]]
    return [[m[i - 2][k - 2] * m[i - 1][k - 1] - m[i - 2][k - 1] * m[i - 1][k - 2] for k in range(3)] for i in range(3)]


def product(a: Matrix, b: Matrix) -> Matrix:
    return [[sum((x * y for x, y in zip(row[1:], column[1:])), row[0] * column[0]) for column in zip(*b)] for row in a]


def transpose(m: Matrix) -> Matrix:
    return [list(column) for column in zip(*m)]


def scale_of(j: Matrix) -> Any:
    """Length, area or volume per unit of reference measure. It is negative where a full cell is inverted."""
    if not j[0]:
        return 1.0
    if len(j) > len(j[0]):
        return np.sqrt(scale_of(product(transpose(j), j)))
    if len(j) == 3:
        return sum(j[0][k] * (j[1][k - 2] * j[2][k - 1] - j[1][k - 1] * j[2][k - 2]) for k in range(3))
    return sum(entry * cofactor for entry, cofactor in zip(j[0], _cofactors(j)[0]))


def inverse(j: Matrix) -> tuple[Matrix, Any]:
    """∂ξ_k/∂x_i, and the scale. On a surface in space it is the pseudo-inverse."""
    if len(j) > len(j[0]):
        metric, square = inverse(product(transpose(j), j))
        return product(metric, transpose(j)), np.sqrt(square)
    cofactors = _cofactors(j)
    determinant = sum(entry * cofactor for entry, cofactor in zip(j[0], cofactors[0]))
    reciprocal = 1 / determinant
    return [[entry * reciprocal for entry in row] for row in transpose(cofactors)], determinant
