"""A field as scikit-fem's own basis and vector, for the user to go on with."""

from dataclasses import replace
from typing import Any

import numpy as np
import skfem

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem import element
from femheat.mesh.mesh import Mesh
from femheat.mesh.simplex import EDGES, row_keys

_STRAIGHT = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}
_CURVED = {2: skfem.MeshTri2, 3: skfem.MeshTet2}


def to_skfem(mesh: Mesh, temperature: Array, curved: bool) -> tuple[Any, Array]:
    """Regions become subdomains, and boundaries keep their names."""
    if mesh.dim < mesh.points.shape[1]:
        raise InputError("geometry.model", "scikit-fem has no meshes of surfaces in space", "Use to_pyvista().")
    vertices, corners = np.unique(mesh.cells[:, : mesh.dim + 1], return_inverse=True)
    corners = corners.reshape(len(mesh.cells), -1)
    theirs = _STRAIGHT[mesh.dim](mesh.points[vertices].T.copy(), corners.T.copy())
    nodes = np.r_[vertices, _midside_nodes(mesh, theirs, corners)] if mesh.order == 2 else vertices
    if curved:
        theirs = replace(_CURVED[mesh.dim].from_mesh(theirs), doflocs=mesh.points[nodes].T.copy())
    boundaries = {
        name: _rows_among(np.searchsorted(vertices, mesh.face_nodes(faces)[:, : mesh.dim]), theirs.facets.T)
        for name, faces in mesh.boundaries.items()
    }
    theirs = replace(
        theirs, _boundaries=boundaries, _subdomains={name: mesh.region_cells(name) for name in mesh.regions}
    )
    return skfem.Basis(theirs, element.ELEMENTS[mesh.dim, mesh.order]()), temperature[nodes]


def _midside_nodes(mesh: Mesh, theirs: Any, corners: Array) -> Array:
    """Ours, in the order of scikit-fem's edges."""
    middles = mesh.cells[:, mesh.dim + 1 :].ravel()
    if mesh.dim == 1:
        return middles
    edges = theirs.facets if mesh.dim == 2 else theirs.edges
    return middles[_rows_among(edges.T, corners[:, EDGES[mesh.dim]].reshape(-1, 2))]


def _rows_among(wanted: Array, known: Array) -> Array:
    """For each row of vertices, a row of `known` that holds the same."""
    keys = row_keys(np.vstack([known, wanted]), int(known.max()) + 1)
    sequence = np.argsort(keys[: len(known)])
    return sequence[np.searchsorted(keys[sequence], keys[len(known) :])]
