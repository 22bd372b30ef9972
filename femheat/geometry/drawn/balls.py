"""The unit disc or ball from which round layers grow. This runs in the child process."""

import math
from itertools import combinations, product
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.geometry.drawn.extract import Entity, Extractor, generate
from femheat.geometry.drawn.sketch import cut_by_planes
from femheat.mesh.simplex import EDGES

_EDGE_ANGLE = 1.107  # radians that an edge of an icosahedron spans
_NEIGHBOURS = 0.4  # the cosine between two of its corners is 0.447 along an edge, and negative otherwise
_ON_CUT = 1e-6  # of the radius: a node this near to a plane lies on it


def draw_ball(
    geometry: Any, dim: int, half: bool, solid: bool, angle: float, inside: float, cuts: list[tuple[int, float]]
) -> tuple[Array, Array, Array | None]:
    """A disc, half disc or ball: its points, the quadratic cells of its curved surface and, if solid, its own.

    Cells span `angle` on the surface and grow to `inside`. Their edges follow each plane (axis, value) of `cuts`.
    """
    import gmsh

    # gmsh's own sphere has irregular triangles, and the error gathers at the worst. An icosahedron's are all alike.
    normals = _icosahedron(geometry, angle) if dim == 3 and not cuts else None
    surface = gmsh.model.getEntities(2) if normals is not None else _round(geometry, dim, half, cuts)
    field = gmsh.model.mesh.field.add("MathEval")
    gmsh.model.mesh.field.setString(field, "F", f"Min({inside:.12f}, {angle:.12f} + Abs(1 - Sqrt(x*x+y*y+z*z)) / 2)")
    gmsh.model.mesh.field.setAsBackgroundMesh(field)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    generate(dim if solid else dim - 1, 2)
    found = Extractor(2)
    points, faces = found.points[:, :dim], found.cells(surface)
    filling = found.cells(gmsh.model.getEntities(dim)) if solid else None
    if normals is not None:
        _inflate(points, normals, filling)
    _centre_midside_nodes(points, faces, cuts)
    return points, faces, filling


def _inflate(points: Array, normals: Array, filling: Array | None) -> None:
    """Move the icosahedron's points along their rays, so that it becomes a ball. Inner edges stay straight."""
    points *= ((points @ normals.T).max(axis=1) / np.maximum(np.linalg.norm(points, axis=1), 1e-30))[:, None]
    if filling is not None:
        for middle, edge in enumerate(EDGES[3], 4):
            points[filling[:, middle]] = points[filling[:, edge]].mean(axis=1)


def _centre_midside_nodes(points: Array, faces: Array, cuts: list[tuple[int, float]]) -> None:
    """gmsh halves an edge in longitude and latitude, which is far off near a pole. Edges along a cut stay on it."""
    dim = points.shape[1]
    for middle, edge in enumerate(EDGES[dim - 1], dim):
        free = np.ones(len(faces), bool)
        for axis, value in cuts:
            free &= (np.abs(points[faces[:, edge], axis] - value) > _ON_CUT).any(axis=1)
        chord = points[faces[free][:, edge]].sum(axis=1)
        points[faces[free, middle]] = chord / np.linalg.norm(chord, axis=1, keepdims=True)


def _round(geometry: Any, dim: int, half: bool, cuts: list[tuple[int, float]]) -> list[Entity]:
    """Draw the true shape, and return its curved surface."""
    import gmsh

    ball = geometry.add_ball([0, 0, 0], 1) if dim == 3 else geometry.add_disk([0, 0, 0], 1)
    if half:
        geometry.boolean_intersection([ball, geometry.add_rectangle([0, -2, 0], 2, 4)])
    cut_by_planes(geometry, dim, cuts, np.array([[-1.0, 1.0]] * dim))
    outline = gmsh.model.getBoundary(gmsh.model.getEntities(dim), combined=True, oriented=False)
    return [entity for entity in outline if gmsh.model.getType(*entity) not in ("Line", "Plane")]


def _icosahedron(geometry: Any, angle: float) -> Array:
    """Draw one with evenly divided faces. Returns their normals n, scaled so that n · x = 1 on each."""
    import gmsh

    golden = (1 + math.sqrt(5)) / 2
    corners = np.array([np.roll([0, a, b * golden], k) for a, b, k in product((1, -1), (1, -1), range(3))])
    corners /= np.linalg.norm(corners[0])
    points = [geometry.add_point(corner) for corner in corners]
    pairs = [(a, b) for a, b in combinations(range(12), 2) if corners[a] @ corners[b] > _NEIGHBOURS]
    lines = {(a, b): geometry.add_line(points[a], points[b]) for a, b in pairs}
    triples = [triple for triple in combinations(range(12), 3) if set(combinations(triple, 2)) <= lines.keys()]
    loops = [geometry.add_curve_loop([lines[a, b], lines[b, c], -lines[a, c]]) for a, b, c in triples]
    geometry.add_volume(geometry.add_surface_loop([geometry.add_plane_surface(loop) for loop in loops]))
    geometry.env.synchronize()
    gmsh.option.setNumber("Mesh.TransfiniteTri", 1)
    for _, line in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(line, math.ceil(_EDGE_ANGLE / angle) + 1)
    for _, face in gmsh.model.getEntities(2):
        gmsh.model.mesh.setTransfiniteSurface(face)
    centres = corners[triples].mean(axis=1)
    return centres / np.sum(centres**2, axis=1, keepdims=True)
