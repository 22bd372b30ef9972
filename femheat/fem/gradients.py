"""Heat flux from the gradient. It serves pictures, sharing and estimates; heat flows come from the residual."""

from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem import element
from femheat.fem.conductivity import Conductivity
from femheat.fem.mapping import Matrix, inverse, jacobian, product, transpose
from femheat.fem.space import Space
from femheat.mesh.simplex import face_table

_INWARDS = 1e-6  # of the way to the cell's centre: where a law that jumps or is singular at a node is read


def nodal_gradient(space: Space, cells: Array, temperature: Array) -> tuple[list[Any], Matrix]:
    """grad T at the nodes of each cell, and ∂ξ/∂x there."""
    return _gradient(space, cells, temperature[space.mesh.cells[cells]])


def _gradient(space: Space, cells: Array, local: Array) -> tuple[list[Any], Matrix]:
    mesh = space.mesh
    nodes = mesh.cells[cells]
    gradients = element.tabulate(mesh.dim, mesh.order, element.reference_nodes(mesh.dim, mesh.order))[1]
    if space.bulges[cells].any():
        back, _ = inverse(jacobian(mesh.points, nodes, gradients))
    else:
        back, _ = inverse(jacobian(mesh.points, nodes[:, : mesh.dim + 1]))
    return product([[(local - local[:, :1]) @ table.T for table in gradients]], back)[0], back


def nodal_flux(
    space: Space, law: Conductivity, cells: Array, temperature: Array, time: float
) -> tuple[list[Any], Matrix]:
    """−λ grad T at the nodes of each cell, and ∂ξ/∂x there."""
    gradient, back = nodal_gradient(space, cells, temperature)
    state = {"t": time, "T": temperature[space.mesh.cells[cells]], **_positions(space, law, cells)}
    return law.flux(state, gradient), back


def _positions(space: Space, law: Conductivity, cells: Array) -> dict[str, Array]:
    columns = (column[space.mesh.cells[cells]] for column in space.mesh.points.T if law.is_spatial)
    return {name: at + _INWARDS * (at.mean(axis=1, keepdims=True) - at) for name, at in zip(space.coordinates, columns)}


def obliqueness(space: Space, law: Conductivity, cells: Array, local: Array, temperature: Array, time: float) -> Array:
    """⟨g·λg⟩ ⟨g·λ⁻¹g⟩ / ⟨g·g⟩² − 1 in each cell, for the gradient g of its row of `local`.

    It is 0 where g lies along one axis of λ, and up to λmax / 4λmin where it lies between two.
    """
    gradient = _gradient(space, cells, local)[0]
    level = temperature[space.mesh.cells[cells]].mean(axis=1, keepdims=True)
    state = {"t": time, "T": level, **_positions(space, law, cells)}
    matrix = [law.flux(state, list(-unit)) for unit in np.eye(len(gradient))]
    size = sum(row[axis] for axis, row in enumerate(matrix))  # only its shape counts, not how it varies in a cell
    matrix = [[entry / size for entry in row] for row in matrix]
    along, across, plain = (
        np.mean(product(turned, transpose([gradient]))[0][0], axis=1)
        for turned in (product([gradient], matrix), product([gradient], inverse(matrix)[0]), [gradient])
    )
    return np.maximum((along / (plain + 1e-300)) * (across / (plain + 1e-300)) - 1, 0)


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
