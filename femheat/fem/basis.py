"""femheat's cells and faces as bases of scikit-fem, on which any of its forms can be assembled.

scikit-fem's own bases need one of its meshes, which has no doubled nodes, no surfaces in space and no lumping.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from skfem import AbstractBasis, DiscreteField

from femheat.arrays import Array
from femheat.fem import element
from femheat.fem.domain import Domain
from femheat.fem.mapping import inverse, jacobian
from femheat.mesh.simplex import face_table


@dataclass(eq=False, repr=False)
class Basis(AbstractBasis):
    """Shape functions at quadrature points. The measure `dx` holds the coordinate weight: 1, 2πr or 4πr²."""

    nodes: Array  # (simplices, functions)
    values: Array  # (functions, simplices, points)
    gradients: Array | None  # (functions, coordinates, simplices, points), in 1/m
    dx: Array  # (simplices, points)
    geometry: dict[str, Array]  # what a form finds in `w` beside its own keys

    def __post_init__(self) -> None:
        slopes = [None] * len(self.values) if self.gradients is None else self.gradients
        self.basis = [(DiscreteField(value, slope),) for value, slope in zip(self.values, slopes)]
        self.Nbfun, self.nelems = len(self.values), len(self.nodes)
        self.X = np.zeros((1, self.dx.shape[1]))  # forms ask only how many points there are

    @property
    def N(self) -> int:
        return int(self.nodes.max()) + 1

    @property
    def element_dofs(self) -> Array:
        return self.nodes.T

    def default_parameters(self) -> dict[str, Any]:
        return {name: DiscreteField(array) for name, array in self.geometry.items()}

    def interpolate(self, nodal: Array) -> Any:
        """By differences within each simplex, so that a uniform field has no gradient at all."""
        local = nodal[self.nodes]
        value = np.einsum("fsp,sf->sp", self.values, local)
        if self.gradients is None:
            return DiscreteField(value)
        return DiscreteField(value, np.einsum("fcsp,sf->csp", self.gradients, local - local[:, :1]))


def value_basis(domain: Domain, sides: Sequence[tuple[Array, float]] = ()) -> Basis:
    """Without gradients. Across a contact, `sides` gives the nodes of each side with a factor on their functions."""
    sides = sides or [(domain.nodes, 1.0)]
    shapes = np.vstack([factor * domain.shapes.T for _, factor in sides])
    values = np.broadcast_to(shapes[:, None], (len(shapes), *domain.measure.shape))
    return Basis(np.hstack([nodes for nodes, _ in sides]), values, None, domain.measure, {})


def cell_basis(domain: Domain) -> Basis:
    """With gradients, the coordinates `x` and the size of the cells `h`."""
    basis, _ = _within_cells(
        domain.mesh.points, domain.nodes, domain.rule.values, domain.rule.gradients, domain.measure
    )
    return basis


def face_bases(domain: Domain, faces: Array) -> list[Basis]:
    """The functions of the cells behind some faces, with the outward normal `n`. One basis for each side of a cell."""
    mesh = domain.mesh
    if mesh.face_dim == mesh.dim:
        return [_envelope_basis(domain, faces)]
    cells, sides = np.divmod(faces, mesh.dim + 1)
    reference = element.reference_nodes(mesh.dim, mesh.order)
    # The barycentric coordinate of the vertex opposite a face rises inwards.
    rising = np.vstack([-np.ones(mesh.dim), np.eye(mesh.dim)])
    bases = []
    for side in np.unique(sides):
        points = domain.rule.values @ reference[face_table(mesh.dim, mesh.order)[side]]
        nodes, measure = mesh.cells[cells[sides == side]], domain.measure[sides == side]
        basis, back = _within_cells(mesh.points, nodes, *element.tabulate(mesh.dim, mesh.order, points), measure)
        inward = np.einsum("a,acsp->csp", rising[side], back)
        basis.geometry["n"] = -inward / np.linalg.norm(inward, axis=0)
        bases.append(basis)
    return bases


def _envelope_basis(domain: Domain, faces: Array) -> Basis:
    basis = cell_basis(domain)
    outwards = np.where(faces % 3, 1.0, -1.0)[:, None]
    basis.geometry["n"] = outwards * basis.geometry["x"] / np.linalg.norm(basis.geometry["x"], axis=0)
    return basis


def _within_cells(points: Array, nodes: Array, values: Array, gradients: Array, measure: Array) -> tuple[Basis, Array]:
    """Also returns ∂ξ/∂x, as (axes, coordinates, simplices, points)."""
    rows, scale = inverse(jacobian(points, nodes, gradients))
    back = np.array([[np.broadcast_to(entry, measure.shape) for entry in row] for row in rows])
    geometry = {"x": np.einsum("sfc,pf->csp", points[nodes], values), "h": np.abs(scale) ** (1 / len(gradients))}
    spread = np.broadcast_to(values.T[:, None], (nodes.shape[1], *measure.shape))
    return Basis(nodes, spread, np.einsum("apf,acsp->fcsp", gradients, back), measure, geometry), back
