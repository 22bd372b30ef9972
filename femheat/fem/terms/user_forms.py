"""A user's own scikit-fem forms as a term: the heat that leaves is a(T, v) − l(v)."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm

from femheat.arrays import Array
from femheat.errors import FemheatError, InputError, RangeError, choices
from femheat.fem.basis import Basis, cell_basis, face_bases
from femheat.fem.domain import Domain
from femheat.fem.space import Space
from femheat.fem.terms.form_term import FormTerm, Integral
from femheat.fem.terms.term import Account, depend_on
from femheat.problem.forms import Form
from femheat.problem.kinds import failure
from femheat.values.coefficient import Coefficient
from femheat.values.values import Values

_EXTRA_DEGREE = 2  # of the quadrature, beyond a product of two shape functions: a form may have any coefficient
_NUDGE = 1e-5  # of the range of T, or of 1 K: the step of the central difference that gives Newton's tangent
_ROUND_OFF = 1e-6  # of a cell matrix's entries; rows that sum to less leave a uniform temperature free


def user_terms(space: Space, form: Form, values: Values) -> Iterator["UserTerm"]:
    mesh = space.mesh
    degree = space.mass_degree + _EXTRA_DEGREE
    if form.on in mesh.regions:
        domain = space.cells(mesh.region_cells(form.on), degree)
        yield UserTerm(form, domain, cell_basis(domain), values)
    elif form.on in mesh.boundaries:  # a stage may lack it
        domain = space.faces(mesh.boundaries[form.on], degree)
        for basis in face_bases(domain, mesh.boundaries[form.on]):
            yield UserTerm(form, domain, basis, values)


class UserTerm(FormTerm):
    """Nothing is known of its matrices, so they are taken to be neither symmetric nor definite."""

    def __init__(self, form: Form, domain: Domain, basis: Basis, values: Values) -> None:
        names = {str(key[-1]): value for key, value in values.table.items() if key[:-1] == values.prefix}
        coefficients = list(names.values())
        weak = _UserForms(form, basis, names, values)
        super().__init__(Account("form", form.on), domain, coefficients, weak)
        self.key = values.key
        self.nonlinear, self.timed = depend_on("T", *coefficients), depend_on("t", *coefficients)
        self.symmetric = self.definite = form.bilinear is None and not self.nonlinear

    def _finite(self, entries: Array) -> Array:
        if not np.isfinite(entries).all():
            error = RangeError if self.nonlinear else InputError
            raise error(self.key, "gives numbers that are not finite", "Check it for a division by zero.")
        return entries

    def anchored_nodes(self, temperature: Array, time: float) -> Array:
        """Those whose heat changes with a uniform rise in T, so that the term can fix the level."""
        found = [np.zeros(0, int)]
        for nodes, entries in self.tangent(temperature, time, exact=True):
            sums = entries.reshape(*nodes.shape, -1).sum(axis=2)
            found.append(nodes[np.abs(sums) > _ROUND_OFF * np.abs(entries).max(axis=1, keepdims=True)])
        return np.concatenate(found)


class _UserForms:
    def __init__(self, form: Form, basis: Basis, names: dict[str, Coefficient], values: Values) -> None:
        self.basis, self._names, self._key = basis, names, values.key
        self._positions = dict(zip(values.scope.coordinates, basis.geometry["x"]))
        self._bilinear = self._guarded(form.bilinear, "bilinear")
        self._linear = self._guarded(form.linear, "linear")
        self._nonlinear = depend_on("T", *names.values())
        self._has_bilinear = form.bilinear is not None

    def _guarded(self, form: Any, label: str) -> Callable[..., Any]:
        """Its integrand, with the errors of the user's code made readable."""

        def integrand(*arguments: Any) -> Any:
            if form is None:
                return 0.0
            try:
                with np.errstate(all="ignore"):
                    return np.broadcast_to(
                        np.asarray(form.form(*arguments)).astype(float, casting="same_kind"), self.basis.dx.shape
                    )
            except (FemheatError, MemoryError):
                raise
            except Exception as error:
                cause = f"failed: {failure(error, getattr(form.form, '__name__', ''))}"
                raise InputError(f"{self._key}.{label}", cause, choices("", arguments[-1], "names in w")) from error

        return integrand

    def _seen(self, field: Any, time: float) -> dict[str, Any]:
        """What the user's forms find in `w`."""
        state = {"t": time, "T": np.asarray(field), **self._positions}
        seen = {name: value(state) for name, value in self._names.items() if name != "T"}
        seen = {name: float(value) if np.ndim(value) == 0 else value for name, value in seen.items()}
        return {**self.basis.default_parameters(), "t": time, **seen, **({"T": field} if "T" in self._names else {})}

    def _leaving(self, field: Any, time: float, bilinear: bool = True) -> Callable[[Any], Any]:
        """The integrand of the residual at this field, as a function of v."""
        w = _Names(self._seen(field, time))
        return lambda v: (self._bilinear(field, v, w) if bilinear else 0.0) - self._linear(v, w)

    def residual(self, temperature: Array, time: float) -> Integral:
        leaving = self._leaving(self.basis.interpolate(temperature), time)
        return Integral(LinearForm(lambda v, w: leaving(v)), {})

    def tangent(self, temperature: Array, time: float, exact: bool) -> list[Integral]:
        """Picard's matrix freezes T in the bilinear form alone: the linear one may be all that fixes the level."""
        field = self.basis.interpolate(temperature)
        step, seen = _NUDGE * max(float(np.ptp(temperature)), 1.0), _Names(self._seen(field, time))

        def slope(u: Any, v: Any, w: Any) -> Any:
            above, below = (DiscreteField(field + by * u, field.grad + by * u.grad) for by in (step, -step))
            return (self._leaving(above, time, exact)(v) - self._leaving(below, time, exact)(v)) / (2 * step)

        integrals = [Integral(BilinearForm(slope), {})] if self._nonlinear else []
        if self._has_bilinear and not (exact and self._nonlinear):
            integrals.append(Integral(BilinearForm(lambda u, v, w: self._bilinear(u, v, seen)), {}))
        return integrals


class _Names(dict[str, Any]):
    """`w`, which forms read as `w.speed` or `w["speed"]`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"w has no {name!r}") from None
