"""A region's conductivity, as scalars that multiply matrices: λ = Σ λ_k(T, t, x) · E_k(x)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.errors import InputError, RangeError
from femheat.fem.axes import Turning, directions
from femheat.fem.mapping import Matrix, scale_of
from femheat.problem.problem import Problem
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.values import Values


@dataclass(frozen=True)
class Conductivity:
    key: str
    parts: list[tuple[Coefficient, Any]]  # each with its Direction
    mirrored: list[tuple[Coefficient, Coefficient]]  # entries that must be equal

    @property
    def coefficients(self) -> list[Coefficient]:
        return [coefficient for coefficient, _ in self.parts]

    @property
    def is_spatial(self) -> bool:
        return any(coefficient.spatial or isinstance(direction, Turning) for coefficient, direction in self.parts)

    def flux(self, state: Variables, gradient: list[Any]) -> list[Any]:
        """−λ grad T in W/m², component by component."""
        flux: list[Any] = [0.0] * len(gradient)
        for coefficient, direction in self.parts:
            value = coefficient(state)
            matrix = direction.at(state) if isinstance(direction, Turning) else direction
            for row, column in np.ndindex(matrix.shape[:2]):
                if np.any(matrix[row, column]):
                    flux[row] = flux[row] - value * matrix[row, column] * gradient[column]
        return flux

    def check(self, state: Variables) -> None:
        """A matrix must be symmetric and positive definite. Other forms are, once their entries are positive."""
        for upper, lower in self.mirrored:
            if not np.allclose(upper(state), lower(state), rtol=1e-9, atol=0):
                raise InputError(lower.key, f"differs from {upper.key}", "The conductivity matrix must be symmetric.")
        if self.mirrored and not self._definite(state):
            error = RangeError if any("T" in entry.variables for entry in self.coefficients) else InputError
            remedy = "Heat would flow from cold to hot. Make the entries off the diagonal smaller."
            raise error(self.key, "the matrix is not positive definite", remedy)

    def _definite(self, state: Variables) -> bool:
        """By Sylvester's criterion. Each part of a full matrix is one entry and its mirror image."""
        rows: Matrix = [[0.0] * len(self.parts[0][1]) for _ in self.parts[0][1]]
        for coefficient, direction in self.parts:
            i, k = np.argwhere(direction)[0]
            rows[i][k] = rows[k][i] = coefficient(state)
        return all(np.min(scale_of([row[:size] for row in rows[:size]])) > 0 for size in range(1, len(rows) + 1))


def read_conductivity(problem: Problem, values: Values, name: str) -> Conductivity:
    axes = values.scope.coordinates
    count, entries = len(axes), values.at("regions", name, "conductivity")
    for entry in (entry for entry in entries if entry.controls):
        raise InputError(entry.key, "cannot follow a control", "Let a contact resistance or a film follow it.")
    if problem.regions[name].axes is not None:
        return Conductivity(entries.key, list(zip(entries, directions(problem, values, name))), [])
    unit, given = np.eye(count), len(list(entries))
    if (scalar := entries.get()) is not None:
        return Conductivity(entries.key, [(scalar, unit)], [])
    if given == count and all(entries.get(k) is not None for k in range(count)):
        return Conductivity(entries.key, [(entries[k], np.diag(unit[k])) for k in range(count)], [])
    if given != count**2 or any(entries.get(i, k) is None for i in range(count) for k in range(count)):
        remedy = f"Give one value, one for each of {', '.join(axes)}, or a {count} × {count} matrix."
        raise InputError(entries.key, "has the wrong number of entries for this model", remedy)
    pairs = [(i, k) for i in range(count) for k in range(i, count)]
    parts = [(entries.at(i)[k], np.maximum(np.outer(unit[i], unit[k]), np.outer(unit[k], unit[i]))) for i, k in pairs]
    conductivity = Conductivity(entries.key, parts, [(entries.at(i)[k], entries.at(k)[i]) for i, k in pairs if i < k])
    if all(entry.constant for entry in entries):
        conductivity.check({})
    return conductivity
