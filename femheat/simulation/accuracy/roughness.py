"""How quickly a field's terms fall off with the order, cell by cell. That tells of the error that is left."""

from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import System
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.exchange import Exchange
from femheat.mesh.lagrange import interpolation_table
from femheat.simulation.accuracy.skins import skins_at_faces, skins_within

# What the next order leaves of an error, over what it takes away. Where the field is smooth it is far below the least.
# Where a held temperature ends it is near 1, and where materials meet crosswise it is several times that.
_LEAST_LEFT, _MOST_LEFT = 0.1, 10.0
_LEFT_PER_SKIN = 1.5  # that lies hidden at a face; exact solutions need up to 1
_HOPELESS = 3.0  # where so much is left, the forecast itself is rough
_LEFT_AT_POINTS = (0.1, 0.7)  # the same limits, for a temperature at one point
_LEFT_IF_CURVED = 0.5  # the shape adds an error that the field's terms do not show
# Beside a singular point each order gains less than the one before. By the better order, this factor on the decay of
# its terms fits what is left at corners, at the ends of films and held strips, and where materials meet crosswise.
_SLOWING = {2: 2.0, 3: 2.3, 4: 1.95, 5: 1.6}


class Roughness:
    """Of the better of two solutions on the same cells."""

    def __init__(self, system: System, temperature: Array, time: float = 0.0) -> None:
        self.system, self.mesh, self.temperature, self.time = system, system.space.mesh, temperature, time

    def conducted(self, local: Array) -> Array:
        """Each cell's matrix of conduction times its row of `local`, which has a value for each of its nodes."""
        out = np.zeros_like(local)
        for term in (term for term in self.system.terms if isinstance(term, Conduction)):
            out[term.domain.cells] = term.cell_products(self.temperature, self.time, local[term.domain.cells])
        return out

    def lost(self, local: Array) -> Array:
        """The same with the matrix of the losses that rise with T."""
        out = np.zeros_like(local)
        for term in self.system.terms:
            if isinstance(term, Exchange) and term.account.patch is None and term.domain.dim == self.mesh.dim:
                domain, rise = term.domain, np.maximum(term.coefficient(self.temperature, self.time, exact=True), 0)
                if rise.any():
                    out[domain.cells] += domain.moments(rise * (local[domain.cells] @ domain.shapes.T))
        return out

    def beyond(self, nodal: Array, order: int) -> Array:
        """Cell by cell, a field less its interpolant of a lower order."""
        dim, own = self.mesh.dim, self.mesh.order
        kept = interpolation_table(dim, order, own) @ interpolation_table(dim, own, order) if order else 0.0
        rest = (np.eye(self.mesh.cells.shape[1]) - kept).T
        local = nodal[self.mesh.cells]
        local -= local[:, :1].copy()
        return local @ rest

    def _energies(self, local: Array) -> Array:
        return np.maximum(np.einsum("cn,cn->c", self.conducted(local), local), 0)

    @cached_property
    def bridging(self) -> Array:
        """The cells at the rim of a contact resistance that ends on a third region, which conduct round it.

        They do so without limit as they shrink, though only with the logarithm. A real contact's thickness ends that.
        """
        system = self.system
        places = system.space.original
        is_on_rim: Array = np.isin(places, places[system.unknowns.follows_mean])
        return is_on_rim[self.mesh.cells].sum(axis=1) > 0

    @cached_property
    def _last_terms(self) -> Array:
        return self.beyond(self.temperature, self.mesh.order - 1)

    @cached_property
    def roughness(self) -> Array:
        """For each cell, ∫ λ |grad w|², where w is the part of the field that the lower order cannot hold."""
        return self._energies(self._last_terms) * ~self.bridging

    @cached_property
    def _decay(self) -> Array:
        """For each cell, the energy of the field's terms of the highest order over that of those before."""
        steps = 2 if self.mesh.order > 3 else 1  # over two orders, since odd and even terms may differ in size
        before = self._energies(self.beyond(self.temperature, self.mesh.order - 1 - steps))
        vertices = self.mesh.cells[:, : self.mesh.dim + 1]
        # With the cells round its vertices, since in a single one either energy may be small by chance.
        now, before = (
            np.bincount(vertices.ravel(), np.repeat(energies, vertices.shape[1]))[vertices].sum(axis=1)
            for energies in (self.roughness, before)
        )
        return np.minimum(_SLOWING[self.mesh.order] * (now / (before + 1e-300)) ** (1 / steps), 1)

    @cached_property
    def left(self) -> Array:
        """For each cell, the error that is left in the better solution, over the difference between the two."""
        left = self._decay / np.maximum(1 - self._decay, 1 / _MOST_LEFT)  # the sum of a geometric series
        least = np.where(self._is_curved, self.left_of_shape, _LEAST_LEFT)
        least += _LEFT_PER_SKIN * skins_at_faces(
            self.system, self.temperature, self._last_terms, self._decay, self.time
        )
        return np.maximum(left * (1 + self._decay * self._skins), least)

    @property
    def _is_curved(self) -> Array:
        return self.system.space.bulges > 0

    @property
    def left_of_shape(self) -> float:
        """An odd order encloses a curved body hardly better than the even one below it."""
        return 1.0 if self.mesh.order % 2 else _LEAST_LEFT

    def left_within(self, cell: int) -> float:
        """The same at a point, where an error is not squared as it is in an energy."""
        if_curved = _LEFT_IF_CURVED * self._is_curved[cell]
        return float(max(self.left[cell], if_curved, np.clip(np.sqrt(self._decay[cell]), *_LEFT_AT_POINTS)))

    @cached_property
    def _skins(self) -> Array:
        """About how many skins, √(λ/q) of a loss or from anisotropy, each order would have to add to span each cell.

        A cell that is far deeper than the skin takes up heat too easily, and hardly less so at the next order.
        """
        lost = np.einsum("cn,cn->c", self.lost(self._last_terms), self._last_terms)
        anisotropic = skins_within(self.system, self.temperature, self._last_terms, self.time)
        return np.sqrt(np.maximum(lost, 0) / (self.roughness + 1e-300) + anisotropic**2)

    @cached_property
    def left_overall(self) -> float:
        return float(np.average(self.left, weights=self.roughness + 1e-300))

    @property
    def singular_point(self) -> Array | None:
        """Where most of the error lies, if the orders gain so little there that no estimate can be relied on."""
        is_stepped = bool(self.system.cavities)  # irradiation changes from face to face
        if is_stepped or self.left_overall < _HOPELESS or not self.roughness.any():
            return None
        nodes = self.mesh.cells[np.argmax(self.roughness * self.left)]
        return self.mesh.points[nodes].mean(axis=0)
