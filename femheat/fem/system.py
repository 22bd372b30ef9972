"""The discrete system: one residual and one tangent, from which every solver and analysis works."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Literal

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.fem.conductivity import Conductivity, read_conductivity
from femheat.fem.gaps import gap_conductivity
from femheat.fem.oscillation import oscillation_warnings
from femheat.fem.space import Space
from femheat.fem.terms.catalogue import boundary_terms, contact_terms, fluid_terms, held_patches, region_terms
from femheat.fem.terms.contact import ContactResistance
from femheat.fem.terms.radiation import cavities
from femheat.fem.terms.storage import Storage
from femheat.fem.terms.term import Heat, Term
from femheat.fem.terms.user_forms import user_terms
from femheat.fem.terms.weak_forms import through_forms
from femheat.fem.unknowns import Unknowns
from femheat.problem.physics import Boundary, Convection
from femheat.problem.problem import Problem
from femheat.values.values import Values

Assembly = Literal["scikit-fem", "tabulated"]
_UNDERSHOOT = 1e-3  # of the range of T, by which cells may dip below a face that is held at absolute zero


@dataclass(frozen=True)
class Residual:
    """The heat that leaves each node, and what each term supplies to the body."""

    nodal: Array
    heats: list[Heat]
    carried: Sequence[tuple[Array, float]] = ()  # if asked for: the nodes of each conductor, and the heat through it


@dataclass(frozen=True)
class Outputs:
    """Several states, one to a row. In `nodal`, held nodes have the heat that enters them."""

    times: Array
    seen: Array  # the times at which values were read: just before the others, where one of them jumps
    temperatures: Array
    nodal: Array
    heats: Array  # what each term supplies
    warming: Array | None = None  # dT/dt, in a run in time
    levels: Array | None = None  # of the controls
    storage: Sequence[Storage] = ()
    total: int = 0  # temperatures in a state of the whole body, if processes may share it

    @classmethod
    def of(cls, time: float, seen: float, temperature: Array, residual: Residual) -> "Outputs":
        heats = np.array([[heat.net for heat in residual.heats]])
        return cls(np.array([time]), np.array([seen]), temperature[None], residual.nodal[None], heats)

    @property
    def _arrays(self) -> dict[str, Any]:
        return {name: rows for name, rows in vars(self).items() if isinstance(rows, np.ndarray)}

    def rows(self, chosen: Any) -> "Outputs":
        return replace(self, **{name: rows[chosen] for name, rows in self._arrays.items()})

    def mixed(self, weights: Array) -> "Outputs":
        """A weighted mean of the rows, for each row of `weights`. What all rows have alike keeps its last digit."""
        return replace(self, **{name: rows[-1] + weights @ (rows - rows[-1]) for name, rows in self._arrays.items()})

    @staticmethod
    def joined(parts: Sequence["Outputs"]) -> "Outputs":
        if len(parts) == 1:
            return parts[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([vars(part)[name] for part in parts]) for name in parts[0]._arrays
        }
        return replace(parts[0], **arrays)


def conditions(boundaries: Mapping[str, Boundary], values: Values) -> dict[str, Values]:
    """The values of each boundary that is not insulated."""
    return {name: values.at("boundaries", name) for name, boundary in boundaries.items() if not boundary.insulated}


def _convection_at(problem: Problem, condition: Values) -> Convection | None:
    *table, _, name = condition.prefix
    return (problem.stages[int(table[1])] if table else problem).boundaries[str(name)].convection


def _conductivity(problem: Problem, values: Values, space: Space, name: str) -> Conductivity:
    if problem.regions[name].air_gap:
        return gap_conductivity(problem, values, space, name)
    return read_conductivity(problem, values, name)


class System:
    """In a steady state R(T) = 0 for each free unknown; at held nodes, R is the heat that enters."""

    _kind_of_unknowns = Unknowns

    def __init__(
        self, problem: Problem, values: Values, space: Space, boundaries: Mapping[str, Values], assembly: Assembly
    ) -> None:
        self.problem, self.values, self.space = problem, values, space
        self.boundaries, self.assembly = boundaries, assembly
        self._through_forms: dict[Term, Term] = {}
        self.conductivities = {name: _conductivity(problem, values, space, name) for name in space.mesh.regions}
        self.terms: list[Term] = []
        for name, conductivity in self.conductivities.items():
            self.terms += region_terms(space, name, values.at("regions", name), conductivity)
        for name, condition in self.boundaries.items():
            self.terms += boundary_terms(space, name, condition, _convection_at(problem, condition))
        for name in space.fluids:
            self.terms += fluid_terms(space, name, values.at("fluids", name))
        contacts, self.joints = contact_terms(space, problem, values)
        self.terms += contacts
        forms = (user_terms(space, form, values.at("forms", index)) for index, form in enumerate(problem.forms))
        self.user_terms = list(chain.from_iterable(forms))
        self.terms += self.user_terms
        held, self.warnings = held_patches(space, self.boundaries)
        self.cavities = cavities(
            space, [list(enclosure.surfaces) for enclosure in problem.enclosures], values, boundaries
        )
        for cavity in self.cavities:
            self.terms += cavity.parts
            self.warnings += cavity.warnings
        self.unknowns = self._kind_of_unknowns(space, self.joints, held)
        self.nonlinear = any(term.nonlinear for term in self.terms)

    @cached_property
    def acting_patches(self) -> set[int]:
        """Those that are not insulated."""
        return {*self.unknowns.held, *(term.account.patch for term in self.terms if term.account.patch is not None)}

    def is_insulated(self, boundary: str) -> bool:
        return self.acting_patches.isdisjoint(self.space.patches_of(boundary))

    def assembled(self, term: Term) -> Term:
        """What gives the term's residual and matrices: the term itself on the tabulated route, or else its forms."""
        if self.assembly == "tabulated":
            return term
        if term not in self._through_forms:
            self._through_forms[term] = through_forms(term, self.space)
        return self._through_forms[term]

    def residual(self, temperature: Array, time: float = 0.0, parameter: str | None = None) -> Residual:
        """With `parameter`, of the terms alone that depend on it."""
        nodal, heats = np.zeros(self.space.size), []
        for term in self.terms:
            counts = parameter is None or any(parameter in value.parameters for value in term.coefficients)
            heats.append(self.assembled(term).add_residual(nodal, temperature, time) if counts else Heat(0, 0))
        return Residual(nodal, heats)

    def residual_with_carried(self, temperature: Array, time: float) -> Residual:
        """A conductor is a region or a contact resistance. Of a shared run, `carried` has this process's part."""
        nodal, heats, carried = np.zeros(self.space.size), [], []
        for term in self.terms:
            nodes = term.domain.support if term.account.kind == "conduction" else np.zeros(0, int)
            nodes = np.union1d(nodes, term.across) if isinstance(term, ContactResistance) else nodes
            before = nodal[nodes]
            heats.append(self.assembled(term).add_residual(nodal, temperature, time))
            if term.account.kind == "conduction":
                carried.append((nodes, self.space.mesh.counted(np.abs(nodal[nodes] - before), nodes).sum() / 2))
        return Residual(nodal, heats, carried)

    def tangent(self, temperature: Array, time: float, exact: bool, terms: Iterable[Term] | None = None) -> Sparse:
        """∂R/∂T between nodes, or Picard's matrix. Each of `cavities` adds a dense part to it."""
        blocks = (
            self.assembled(term).tangent(temperature, time, exact) for term in (self.terms if terms is None else terms)
        )
        return self.space.assemble(chain.from_iterable(blocks))

    def network(self, temperature: Array, time: float, terms: Iterable[Term]) -> Sparse:
        """A likeness of Picard's matrix between the free unknowns, with a few entries in each row."""
        first, *others = (term.network(temperature, time) for term in terms)
        return self.unknowns.reduce(sum(others, first).tocsr())

    def symmetric(self, exact: bool) -> bool:
        return self.unknowns.symmetric and all(term.symmetric if exact else term.definite for term in self.terms)

    def review(self, temperature: Array, time: float) -> list[str]:
        """Warnings about a solution. A coefficient that is out of range at it is an error."""
        warnings = [*self.warnings, *self.unknowns.conflicts(time)]
        for term in self.terms:
            warnings += term.review(temperature, time)
        for patch, law in self.unknowns.held.items():
            if law.curves:
                faces = self.space.patch(patch)
                warnings += law.beyond_range(faces.reach(faces.nodal_state(time, temperature)))
        warnings += oscillation_warnings(self.space, self.terms, temperature, time)
        kelvin = self.space.team.bounds(temperature) + self.values.scope.offset
        if kelvin.min() < -_UNDERSHOOT * np.ptp(kelvin) - 1e-9:
            warnings.append("The temperature falls below absolute zero: more heat is drawn than the body can give.")
        return warnings
