"""Nodes that follow a drawn shape: onto its curves after refinement, and along with it when a parameter changes."""

import numpy as np

from femheat.arrays import Array
from femheat.geometry.drawn.extract import Entity
from femheat.geometry.drawn.sketch import bounds_of
from femheat.mesh.motion import TopologyChanges


def project(points: Array, reach: Array, dim: int) -> Array:
    """In the child: each point moved onto a curved face or edge of the current model, if one is within its reach."""
    import gmsh

    points = np.pad(points, ((0, 0), (0, 3 - dim)))
    moved = points.copy()
    for own in range(dim - 1, 0, -1):  # edges last, since a point on one must stay on both of its faces
        nearest = reach.copy()
        for entity in gmsh.model.getEntities(own):
            low, high = bounds_of([entity], 3).T
            near = np.flatnonzero(((points >= low - reach[:, None]) & (points <= high + reach[:, None])).all(axis=1))
            if len(near) and gmsh.model.getType(*entity) not in ("Line", "Plane", "Unknown"):  # that is a pole
                found = np.reshape(gmsh.model.getClosestPoint(*entity, points[near].ravel())[0], (-1, 3))
                if len(found) == len(near):
                    distance = np.linalg.norm(found - points[near], axis=1)
                    better = distance < nearest[near]
                    moved[near[better]], nearest[near[better]] = found[better], distance[better]
    return moved[:, :dim]


def note_places(dim: int) -> dict[Entity, tuple[str, Array, Array]]:
    """In the child: the type of each point, edge and face, its nodes, and where on it they lie."""
    import gmsh

    places = {}
    for entity in (entity for own in range(dim) for entity in gmsh.model.getEntities(own)):
        _, points, along = gmsh.model.mesh.getNodes(*entity)
        if entity[0] == 1:
            low, high = gmsh.model.getParametrizationBounds(*entity)
            along = (along - low[0]) / (high[0] - low[0])
        elif entity[0] == 2:
            along = np.reshape(gmsh.model.getNormal(entity[1], along), (-1, 3))
        places[entity] = gmsh.model.getType(*entity), np.reshape(points, (-1, 3)), along
    return places


def find_places(places: dict[Entity, tuple[str, Array, Array]], scale: float) -> tuple[Array, Array, Array]:
    """In the child: those nodes, their shifts to the current model, and for nodes within a face its normal.

    `scale` is the current model's unit over the earlier one's. Within a face only the shift along the normal is known.
    """
    import gmsh

    now = {
        entity: gmsh.model.getType(*entity)
        for own in range(max(places)[0] + 1)
        for entity in gmsh.model.getEntities(own)
    }
    if now != {entity: kind for entity, (kind, _, _) in places.items()}:
        raise TopologyChanges
    found = []
    for entity, (_, points, along) in ((entity, own) for entity, own in places.items() if len(own[1])):
        if entity[0] == 2:
            there = gmsh.model.getClosestPoint(*entity, points.ravel() / scale)[0]
        else:
            low, high = gmsh.model.getParametrizationBounds(*entity) if entity[0] else ([0], [0])
            there = gmsh.model.getValue(*entity, low[0] + along * (high[0] - low[0]))
        found.append((points, np.reshape(there, (-1, 3)) * scale - points, along if entity[0] == 2 else 0 * points))
    points, shifts, normals = (np.vstack(column) for column in zip(*found))
    return points, shifts, normals
