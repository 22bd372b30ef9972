"""A field as scikit-fem's own basis and vector, for the user to go on with."""

from dataclasses import replace
from math import comb
from typing import Any

import numpy as np
import skfem

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem import element
from femheat.mesh.lagrange import interpolation_table
from femheat.mesh.mesh import Mesh
from femheat.mesh.simplex import lattice, nodes_of, row_keys

_STRAIGHT = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}
_CURVED = {2: skfem.MeshTri2, 3: skfem.MeshTet2}


def to_skfem(mesh: Mesh, temperature: Array, curved: bool) -> tuple[Any, Array]:
    """Regions become subdomains, and boundaries keep their names. Curved cells are quadratic in shape."""
    if mesh.dim < mesh.points.shape[1]:
        raise InputError("geometry.model", "scikit-fem has no meshes of surfaces in space", "Use to_pyvista().")
    cells = _with_rising_vertices(mesh)
    vertices, corners = np.unique(cells[:, : mesh.dim + 1], return_inverse=True)
    theirs = _STRAIGHT[mesh.dim](mesh.points[vertices].T.copy(), corners.reshape(len(cells), -1).T.copy())
    if curved:
        theirs = _CURVED[mesh.dim].from_mesh(theirs)
        points = np.empty_like(theirs.doflocs)
        points[:, theirs.dofs.element_dofs] = (interpolation_table(mesh.dim, mesh.order, 2) @ mesh.points[cells]).T
        theirs = replace(theirs, doflocs=points)
    boundaries = {
        name: _rows_among(np.searchsorted(vertices, mesh.face_nodes(faces)[:, : mesh.dim]), theirs.facets.T)
        for name, faces in mesh.boundaries.items()
    }
    subdomains = {name: mesh.region_cells(name) for name in mesh.regions}
    theirs = replace(theirs, _boundaries=boundaries, _subdomains=subdomains)
    shapes = element.ELEMENTS[mesh.dim, mesh.order]() if mesh.order <= 2 else _Lagrange(mesh.dim, mesh.order)
    basis = skfem.Basis(theirs, shapes, quadrature=element.quadrature(mesh.dim, 2 * mesh.order))
    field = np.empty(basis.N)
    field[basis.element_dofs] = temperature[cells[:, _by_entity(mesh.dim, mesh.order)]].T
    return basis, field


def _with_rising_vertices(mesh: Mesh) -> Array:
    """Then neighbours count the nodes of a common edge or face in one order, as scikit-fem takes them to."""
    orders, which = np.unique(np.argsort(mesh.cells[:, : mesh.dim + 1], axis=1), axis=0, return_inverse=True)
    tables = np.array([nodes_of(mesh.dim, mesh.order, list(vertices)) for vertices in orders])
    return np.take_along_axis(mesh.cells, tables[which.ravel()], axis=1)


def _by_entity(dim: int, order: int) -> list[int]:
    """Our local nodes in scikit-fem's sequence: by vertex, edge, facet and interior."""
    cell, nodes = element.ELEMENTS[dim, 1].refdom, lattice(dim, order).tolist()
    entities = [[vertex] for vertex in range(dim + 1)]
    entities += [*(cell.edges if dim == 3 else ()), *(cell.facets if dim > 1 else ()), list(range(dim + 1))]
    supports = [{vertex for vertex, weight in enumerate(node) if weight} for node in nodes]
    within = ([k for k, support in enumerate(supports) if support == set(entity)] for entity in entities)
    return [node for group in within for node in sorted(group, key=nodes.__getitem__)]


class _Lagrange(skfem.ElementH1):
    """The orders 3 and 4, which scikit-fem lacks for tetrahedra."""

    def __init__(self, dim: int, order: int) -> None:
        self.refdom, self.maxdeg, self._nodes = element.ELEMENTS[dim, 1].refdom, order, _by_entity(dim, order)
        self.nodal_dofs, self.interior_dofs = 1, comb(order - 1, dim)
        self.edge_dofs = order - 1 if dim == 3 else 0
        self.facet_dofs = comb(order - 1, dim - 1) if dim > 1 else 0
        self.dofnames = ["u"] * (1 + self.edge_dofs + self.facet_dofs + self.interior_dofs)
        self.doflocs = element.reference_nodes(dim, order)[self._nodes]

    def lbasis(self, points: Array, index: int) -> tuple[Array, Array]:
        values, gradients = element.tabulate(len(points), self.maxdeg, points.reshape(len(points), -1).T)
        node = self._nodes[index]
        return values[:, node].reshape(points.shape[1:]), gradients[:, :, node].reshape(points.shape)


def _rows_among(wanted: Array, known: Array) -> Array:
    """For each row of vertices, a row of `known` that holds the same."""
    keys = row_keys(np.vstack([known, wanted]), int(known.max()) + 1)
    sequence = np.argsort(keys[: len(known)])
    return sequence[np.searchsorted(keys[sequence], keys[len(known) :])]
