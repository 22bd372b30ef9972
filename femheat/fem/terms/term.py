"""What every physical term gives the discrete system."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.fem.domain import Domain
from femheat.linalg.scatter import Block, summed
from femheat.values.coefficient import Coefficient, Variables

Changes = Mapping[Coefficient, Callable[[Variables], Any]]


class Account(NamedTuple):
    """Where a term's heat is booked. A boundary term also has the patch of faces that it acts on."""

    kind: Literal[
        "conduction",
        "source",
        "loss",
        "contact",
        "flux",
        "convection",
        "radiation",
        "enclosure",
        "storage",
        "form",
        "fluid",
    ]
    name: str
    patch: int | None = None

    @property
    def is_source(self) -> bool:
        """Whether it supplies the body from within. What a fluid is given reaches the body by a boundary."""
        return self.patch is None and self.kind not in ("conduction", "fluid")


class Heat(NamedTuple):
    net: float  # into the body
    gross: float  # the sum of magnitudes, against which round-off is judged


class Term(ABC):
    """A part of the residual R(T, t): the heat that leaves each node, in the model's heat-flow unit."""

    account: Account
    domain: Domain
    coefficients: Sequence[Coefficient]
    nonlinear: bool  # the tangent depends on T
    timed = False  # the tangent depends on t
    symmetric = True  # the exact tangent is symmetric
    differentiable = False  # it has `add_change`
    definite = True  # Picard's matrix is symmetric, and has no negative eigenvalue

    @abstractmethod
    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat: ...

    @abstractmethod
    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        """∂R/∂T if `exact`. Otherwise Picard's matrix, which leaves out what would spoil symmetry or definiteness."""

    def add_change(self, out: Array, temperature: Array, time: float, changes: Changes) -> Heat:
        """The derivative of the residual, given those of some coefficients. Not every term has it."""
        raise NotImplementedError

    def heat_gradient(self, temperature: Array, time: float) -> Array:
        """The derivative of the heat that it supplies by each nodal temperature, but for an enclosure's reflections."""
        gradient = np.zeros(len(temperature))
        for nodes, entries in self.tangent(temperature, time, exact=True):
            np.subtract.at(gradient, nodes, entries.reshape(*nodes.shape, -1).sum(axis=1))
        return gradient

    def network(self, temperature: Array, time: float) -> Sparse:
        """A sparser likeness of Picard's matrix, to precondition with. A volume's is lumped."""
        blocks = self.tangent(temperature, time, exact=False)
        return summed(blocks if self.domain.dim < self.domain.mesh.dim else map(_lumped, blocks), len(temperature))

    def review(self, temperature: Array, time: float) -> list[str]:
        """Check a solution at the nodes, where its extremes are and quadrature does not look. Returns warnings."""
        watched = [each for each in self.coefficients if "T" in each.variables or each.has_range]
        state = self.domain.nodal_state(time, temperature) if watched else {}
        for each in watched:
            if not each.spatial:  # a law such as 1/r may be singular at a node
                each(state)
        reach = self.domain.reach(state) if any(each.has_range for each in watched) else {}
        return [warning for each in watched for warning in each.beyond_range(reach)]

    def review_in_passing(self, temperature: Array, time: float) -> list[str]:
        """Between the outputs of a run, only whether a range of validity is left."""
        return self.review(temperature, time) if any(each.has_range for each in self.coefficients) else []


def _lumped(block: Block) -> Block:
    """The diagonal of each matrix, scaled to keep its sum. Sums by rows may be negative at high orders."""
    nodes, entries = block
    diagonal = entries[:, :: nodes.shape[1] + 1]
    factors = entries.sum(axis=1) / (diagonal.sum(axis=1) + 1e-300)
    return Block(nodes.reshape(-1, 1), (diagonal * factors[:, None]).reshape(-1, 1))


def add_moments(out: Array, nodes: Array, moments: Array) -> Heat:
    """Add outflows, given for the nodes of each simplex."""
    np.add.at(out, nodes.ravel(), moments.ravel())
    return Heat(-float(moments.sum()), float(np.abs(moments).sum()))


def depend_on(variable: str, *coefficients: Coefficient) -> bool:
    return any(variable in each.variables for each in coefficients)
