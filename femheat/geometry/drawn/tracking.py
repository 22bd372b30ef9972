"""Nodes that follow a drawn shape: onto its curves after refinement, and along with it when a parameter changes."""

from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.geometry.drawn.extract import Entity
from femheat.geometry.drawn.sketch import bounds_of
from femheat.mesh.motion import TopologyChanges


@dataclass(frozen=True)
class EntityNodes:
    """The nodes on one point, edge or face of a model."""

    kind: str  # gmsh's type of the entity
    points: Array
    along: Array  # on an edge, the fraction of the way along it; on a face, the normal


def project(points: Array, reach: Array, dim: int) -> Array:
    """In the child: each point moved onto a curved face or edge of the current model, if one is within its reach."""
    import gmsh

    points = np.pad(points, ((0, 0), (0, 3 - dim)))
    moved = points.copy()
    for entity_dim in range(dim - 1, 0, -1):  # edges last, since a point on one must stay on both of its faces
        nearest = reach.copy()
        for entity in gmsh.model.getEntities(entity_dim):
            low, high = bounds_of([entity], 3).T
            near = np.flatnonzero(((points >= low - reach[:, None]) & (points <= high + reach[:, None])).all(axis=1))
            if len(near) and gmsh.model.getType(*entity) not in ("Line", "Plane", "Unknown"):  # that is a pole
                found = np.reshape(gmsh.model.getClosestPoint(*entity, points[near].ravel())[0], (-1, 3))
                if len(found) == len(near):
                    distance = np.linalg.norm(found - points[near], axis=1)
                    better = distance < nearest[near]
                    moved[near[better]], nearest[near[better]] = found[better], distance[better]
    return moved[:, :dim]


def _entities_below(dim: int) -> list[Entity]:
    import gmsh

    return [entity for entity_dim in range(dim) for entity in gmsh.model.getEntities(entity_dim)]


def note_places(dim: int) -> dict[Entity, EntityNodes]:
    """In the child: the nodes of each point, edge and face, and where on it they lie."""
    import gmsh

    places = {}
    for entity_dim, tag in _entities_below(dim):
        _, points, along = gmsh.model.mesh.getNodes(entity_dim, tag)
        if entity_dim == 1:
            low, high = gmsh.model.getParametrizationBounds(entity_dim, tag)
            along = (along - low[0]) / (high[0] - low[0])
        elif entity_dim == 2:
            along = np.reshape(gmsh.model.getNormal(tag, along), (-1, 3))
        places[entity_dim, tag] = EntityNodes(gmsh.model.getType(entity_dim, tag), np.reshape(points, (-1, 3)), along)
    return places


def find_places(places: dict[Entity, EntityNodes], scale: float) -> tuple[Array, Array, Array]:
    """In the child: those nodes, their shifts to the current model, and for nodes within a face its normal.

    `scale` is the current model's unit over the earlier one's. Within a face only the shift along the normal is known.
    """
    import gmsh

    highest = max(dim for dim, _ in places)
    kinds = {entity: gmsh.model.getType(*entity) for entity in _entities_below(highest + 1)}
    if kinds != {entity: nodes.kind for entity, nodes in places.items()}:
        raise TopologyChanges
    found = []
    for (dim, tag), nodes in places.items():
        if not len(nodes.points):
            continue
        if dim == 2:
            there = gmsh.model.getClosestPoint(dim, tag, nodes.points.ravel() / scale)[0]
            normals = nodes.along
        else:
            low, high = gmsh.model.getParametrizationBounds(dim, tag) if dim else ([0], [0])
            there = gmsh.model.getValue(dim, tag, low[0] + nodes.along * (high[0] - low[0]))
            normals = 0 * nodes.points
        found.append((nodes.points, np.reshape(there, (-1, 3)) * scale - nodes.points, normals))
    points, shifts, normals = (np.vstack(column) for column in zip(*found))
    return points, shifts, normals
