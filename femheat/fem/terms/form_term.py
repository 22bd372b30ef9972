"""A term whose cell vectors and matrices scikit-fem assembles from weak forms: femheat's own, or the user's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from femheat.arrays import Array
from femheat.fem.basis import Basis
from femheat.fem.domain import Domain
from femheat.fem.terms.term import Account, Heat, Term, add_moments
from femheat.linalg.scatter import Block
from femheat.values.coefficient import Coefficient


@dataclass(frozen=True)
class Integral:
    """A form, what it finds in `w`, and its trial functions if they are not the test functions."""

    form: Any
    keys: dict[str, Any]
    trial: Basis | None = None


class WeakForm(Protocol):
    basis: Basis  # the test functions

    def residual(self, temperature: Array, time: float) -> Integral:
        """A linear form: the heat that leaves."""

    def tangent(self, temperature: Array, time: float, exact: bool) -> list[Integral]:
        """Bilinear forms, whose sum is the residual's derivative by T, or else Picard's matrix."""


class FormTerm(Term):
    def __init__(self, account: Account, domain: Domain, coefficients: Sequence[Coefficient], weak: WeakForm) -> None:
        self.account, self.domain, self.coefficients, self.weak = account, domain, coefficients, weak

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        basis, integral = self.weak.basis, self.weak.residual(temperature, time)
        moments = integral.form.elemental(basis, **integral.keys).data.reshape(basis.Nbfun, -1).T
        heat = add_moments(out, basis.nodes, self._finite(moments))
        if (own := self.domain.nodes.shape[1]) < basis.Nbfun and self.account.kind == "convection":  # less a fluid's
            return Heat(-float(moments[:, :own].sum()), float(np.abs(moments[:, :own]).sum()))
        return Heat(0.0, 0.0) if self.account.kind == "conduction" else heat  # it only moves heat within the body

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        basis = self.weak.basis
        for integral in self.weak.tangent(temperature, time, exact):
            entries = integral.form.elemental(integral.trial or basis, basis, **integral.keys).data
            # scikit-fem orders them by trial function, test function and cell.
            rows = np.reshape(entries, (basis.Nbfun, basis.Nbfun, -1)).T
            yield Block(basis.nodes, self._finite(rows.reshape(len(rows), -1)))

    def _finite(self, entries: Array) -> Array:
        """femheat's own coefficients have been checked already."""
        return entries
