"""The equations of a steady state, with a solver for their tangent."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.fem.system import System
from femheat.fem.tangent import Tangent
from femheat.fem.terms.exchange import Supply
from femheat.fem.terms.kirchhoff import KirchhoffConduction
from femheat.fem.terms.term import Term
from femheat.linalg.krylov import Operator
from femheat.linalg.solvers import LinearSolver, Scaled


class SteadyEquations:
    """R(T) = 0. It keeps its latest matrix and solver for whoever comes next."""

    def __init__(self, system: System, time: float = 0.0) -> None:
        self.system, self.time, self.unknowns = system, time, system.unknowns
        self.weight = 1.0  # of R
        self._dense: list[Operator] = []
        self.matrix: Any = None  # a Tangent
        self.solver: LinearSolver | None = None

    def defect(self, temperature: Array) -> Array:
        return self.unknowns.restrict(self.system.residual(temperature, self.time).nodal)

    def linearise(self, temperature: Array, exact: bool) -> LinearSolver:
        unknowns = self.unknowns
        self.matrix = self.solver = None  # free the memory first
        self.matrix = unknowns.split(self.tangent(temperature, exact))
        self._dense = dense = [
            cavity.coupling(temperature, self.time, exact) for cavity in self.system.cavities if self.weight
        ]
        # Newton's matrix may be far from symmetric, which only a small factorisation takes in its stride.
        indirect = exact and self.system.nonlinear and not unknowns.is_small
        self.solver = self._preconditioner(temperature) if indirect else self._prepare(self.matrix, temperature, exact)
        if indirect or dense:
            sparse, weight = unknowns.operator(self.matrix), self.weight

            def operator(x: Array) -> Array:
                return sparse(x) + sum(weight * unknowns.restrict(part(unknowns.expand(x))) for part in dense)

            self.solver = unknowns.solver_beside(operator, self.solver)
        return self.solver

    @cached_property
    def _transformed(self) -> dict[KirchhoffConduction, Array]:
        """Each term that conducts in Kirchhoff's θ, with a mask of the nodes where other terms follow T."""
        terms, found = self.system.terms, {}
        for term in (term for term in terms if isinstance(term, KirchhoffConduction)):
            found[term] = is_shared = np.zeros(self.system.space.size, bool)
            for other in terms:
                if other is not term and (other.nonlinear or not isinstance(other, Supply)):
                    is_shared[other.domain.support] = True
        return found

    def path(self, temperature: Array, step: Array) -> Array:
        """Newton's step, taken in θ. Where other terms act too, in θ or in T, whichever goes less far."""
        taken = step.copy()
        for term, is_shared in self._transformed.items():
            nodes, in_theta = term.domain.support, term.straightened(temperature, step)
            is_too_far = is_shared[nodes] & (np.abs(in_theta) > np.abs(taken[nodes]))
            taken[nodes] = np.where(is_too_far, taken[nodes], in_theta)
        return self.unknowns.expand(self.unknowns.of(taken))

    def product(self, change: Array) -> Array:
        """The latest tangent times a nodal field."""
        return self.matrix.times(change) + sum(self.weight * part(change) for part in self._dense)

    def tangent(self, temperature: Array, exact: bool) -> Sparse:
        return self.system.tangent(temperature, self.time, exact)

    def _preconditioner(self, temperature: Array) -> LinearSolver:
        """For Newton's matrix: Picard's, but in θ where conduction is."""
        if not self._transformed:
            return self._prepare(self.unknowns.split(self.tangent(temperature, False)), temperature, False)
        system, terms, ratios = self.system, list(self.system.terms), np.ones(len(temperature))
        for term, is_shared in self._transformed.items():
            terms[terms.index(term)], ratios[term.domain.support] = term.in_theta(temperature, is_shared)
        matrix = self.unknowns.split(system.tangent(temperature, self.time, False, terms))
        solver = self.unknowns.solver(matrix, system.symmetric(False), network=self.network(temperature, terms))
        return Scaled(solver, ratios[self.unknowns.nodes])

    def _prepare(self, matrix: Tangent, temperature: Array, exact: bool) -> LinearSolver:
        network = self.network(temperature, self.system.terms)
        return self.unknowns.solver(matrix, self.system.symmetric(exact), network=network)

    def network(self, temperature: Array, terms: list[Term]) -> Callable[[], Sparse] | None:
        return None if self.system.user_terms else partial(self.system.network, temperature, self.time, terms)
