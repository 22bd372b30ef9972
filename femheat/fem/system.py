"""The discrete system: one residual and one tangent, from which every solver and analysis works."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.fem.conductivity import read_conductivity
from femheat.fem.space import Space
from femheat.fem.terms.catalogue import boundary_terms, contact_terms, held_patches, region_terms
from femheat.fem.terms.radiation import cavities
from femheat.fem.terms.term import Heat, Term
from femheat.fem.unknowns import Unknowns
from femheat.problem.physics import Boundary
from femheat.problem.problem import Problem
from femheat.values.values import Values


@dataclass(frozen=True)
class Residual:
    """The heat that leaves each node, and what each term supplies to the body."""

    nodal: Array
    heats: list[Heat]


def conditions(boundaries: Mapping[str, Boundary], values: Values) -> dict[str, Values]:
    """The values of each boundary that is not insulated."""
    return {name: values.at("boundaries", name) for name, own in boundaries.items() if not own.insulated}


class System:
    """In a steady state R(T) = 0 for each free unknown; at held nodes, R is the heat that enters."""

    def __init__(self, problem: Problem, values: Values, space: Space, boundaries: Mapping[str, Values]) -> None:
        self.problem, self.values, self.space = problem, values, space
        self.boundaries = boundaries
        self.conductivities = {name: read_conductivity(values.at("regions", name)) for name in space.mesh.regions}
        self.terms: list[Term] = []
        for name, conductivity in self.conductivities.items():
            self.terms += region_terms(space, name, values.at("regions", name), conductivity)
        for name, own in self.boundaries.items():
            self.terms += boundary_terms(space, name, own)
        contacts, self.joints = contact_terms(space, problem, values)
        self.terms += contacts
        held, self.warnings = held_patches(space, self.boundaries)
        self.cavities = cavities(space, [list(each.surfaces) for each in problem.enclosures], values, boundaries)
        for cavity in self.cavities:
            self.terms += cavity.parts
            self.warnings += cavity.warnings
        self.unknowns = Unknowns(space, self.joints, held)
        self.nonlinear = any(term.nonlinear for term in self.terms)

    def residual(self, temperature: Array, time: float = 0.0, parameter: str | None = None) -> Residual:
        """With `parameter`, of the terms alone that depend on it."""
        nodal = np.zeros(self.space.size)
        chosen = [
            parameter is None or any(parameter in each.parameters for each in term.coefficients) for term in self.terms
        ]
        return Residual(
            nodal,
            [term.add_residual(nodal, temperature, time) if on else Heat(0, 0) for term, on in zip(self.terms, chosen)],
        )

    def tangent(self, temperature: Array, time: float, exact: bool, terms: Iterable[Term] | None = None) -> Sparse:
        """∂R/∂T between nodes, or Picard's matrix. Each of `cavities` adds a dense part to it."""
        blocks = (term.tangent(temperature, time, exact) for term in (self.terms if terms is None else terms))
        return self.space.assemble(chain.from_iterable(blocks))

    def symmetric(self, exact: bool) -> bool:
        return self.unknowns.symmetric and (not exact or all(term.symmetric for term in self.terms))

    def review(self, temperature: Array, time: float) -> list[str]:
        """Warnings about a solution. A coefficient that is out of range at it is an error."""
        warnings = [*self.warnings, *self.unknowns.conflicts(time)]
        for term in self.terms:
            warnings += term.review(temperature, time)
        for patch, law in self.unknowns.held.items():
            if law.curves:
                warnings += law.beyond_tables(self.space.patch(patch).nodal_state(time, temperature))
        kelvin = temperature + self.values.scope.offset
        if kelvin.min() < -1e-3 * np.ptp(kelvin) - 1e-9:
            warnings.append("The temperature falls below absolute zero: more heat is drawn than the body can give.")
        return warnings
