"""Heat flux from the gradient. It serves pictures and sharing; heat flows come from the residual."""

from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem import element
from femheat.fem.conductivity import Conductivity
from femheat.fem.mapping import Matrix, inverse, jacobian, product
from femheat.fem.space import Space
from femheat.mesh.simplex import face_table

_INWARDS = 1e-6  # of the way to the cell's centre: where a law that jumps or is singular at a node is read


def nodal_gradient(space: Space, cells: Array, temperature: Array) -> tuple[list[Any], Matrix]:
    """grad T at the nodes of each cell, and ∂ξ/∂x there."""
    mesh = space.mesh
    nodes = mesh.cells[cells]
    gradients = element.tabulate(mesh.dim, mesh.order, element.reference_nodes(mesh.dim, mesh.order))[1]
    if space.bulges[cells].any():
        back, _ = inverse(jacobian(mesh.points, nodes, gradients))
    else:
        back, _ = inverse(jacobian(mesh.points, nodes[:, : mesh.dim + 1]))
    local = temperature[nodes]
    return product([[(local - local[:, :1]) @ table.T for table in gradients]], back)[0], back


def nodal_flux(
    space: Space, law: Conductivity, cells: Array, temperature: Array, time: float
) -> tuple[list[Any], Matrix]:
    """−λ grad T at the nodes of each cell, and ∂ξ/∂x there."""
    mesh, nodes = space.mesh, space.mesh.cells[cells]
    gradient, back = nodal_gradient(space, cells, temperature)
    state = {"t": time, "T": temperature[nodes]}
    if law.is_spatial:
        for name, column in zip(space.coordinates, mesh.points.T):
            at = column[nodes]
            state[name] = at + _INWARDS * (at.mean(axis=1, keepdims=True) - at)
    return law.flux(state, gradient), back


def inward_flux(space: Space, law: Conductivity, faces: Array, temperature: Array, time: float) -> Array:
    """The flux into the body at the nodes of each face, in W/m²."""
    mesh = space.mesh
    if mesh.face_dim == mesh.dim:  # an envelope conducts nothing across its thickness
        return np.zeros(mesh.face_nodes(faces).shape)
    cells, sides = np.divmod(faces, mesh.dim + 1)
    flux, back = nodal_flux(space, law, cells, temperature, time)
    # The barycentric coordinate of the vertex opposite a face rises inwards.
    rising = np.vstack([-np.ones(mesh.dim), np.eye(mesh.dim)])[sides]
    normal = product([[column[:, None] for column in rising.T]], back)[0]
    inward = sum(q * n for q, n in zip(flux, normal)) / np.sqrt(sum(n * n for n in normal))
    return np.take_along_axis(inward, face_table(mesh.dim, mesh.order)[sides], axis=1)
