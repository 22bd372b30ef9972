"""Diffuse rays from faces of a mesh, traced by Embree. They follow a fixed low-discrepancy sequence, and so repeat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import MeshError
from femheat.mesh.mesh import Mesh
from femheat.radiation.mirrors import Mirror, reflected

ESCAPED, STRAYED = -1, -2  # a stray ray started just behind a neighbouring face, and says nothing
_SECTORS = 180  # into which an axisymmetric surface is revolved
_LIFT = 2e-6  # of the body's size: Embree works in single precision
_RAYS = {2: 1_500_000, 3: 8_000_000}  # from all faces together, by the mesh's dimension; twice that if revolved
_FEWEST_POWER, _MOST_POWER = 10, 17  # a face sends 2**power rays: Sobol's points are balanced in powers of two
_VOLLEY_RAYS = 2**17  # traced at a time, so that memory stays flat
_MOST_REFLECTIONS = 2000  # between two mirrors; the few rays that need more run nearly along their normal
_BEYOND_THE_BODY = 1.01  # in its own size, from its centre
_SOBOL_STEPS = 2**30  # the samples are whole numbers below this, so that XOR can shift them
_PRISM_ENDS = (-1.0, 1.1)  # in z, of a plane section's walls, on either side of the rays at z = 0
# The flat pieces of a face, by its number of nodes and its dimension.
_PIECES = {
    (2, 1): [[0, 1]],
    (3, 1): [[0, 2], [2, 1]],
    (3, 2): [[0, 1, 2]],
    (6, 2): [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
}


@dataclass(frozen=True)
class Volley:
    """The rays from some faces, with one row for each face. `hits` are indices into the tracer's surface."""

    faces: slice
    hits: Array
    origins: Array  # in metres
    directions: Array


class Tracer:
    """The whole surface of the body, since any of it may cast a shadow."""

    def __init__(self, mesh: Mesh, mirrors: Sequence[Mirror] = ()) -> None:
        try:
            from embreex import mesh_construction, rtcore_scene
        except ImportError as error:
            raise MeshError("enclosures", f"the ray engine cannot be loaded: {error}", "Install embreex.") from None
        self.surface, self._dim, self._revolved = mesh.surface(), mesh.dim, mesh.symmetry != "plane"
        self._centre = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
        if self._revolved:
            self._centre[0] = 0.0  # the axis must stay where it is
        self._size = float(np.abs(mesh.points - self._centre).max())
        # A little inside the true planes, so that no ray slips through the seam between a face and its image.
        self._mirrors = [
            Mirror(axis, (position - self._centre[axis]) / self._size - outward * _LIFT / 2, outward)
            for axis, position, outward in mirrors
        ]
        points, nodes = (mesh.points - self._centre) / self._size, mesh.face_nodes(self.surface)
        self._pieces = points[nodes[:, _PIECES[nodes.shape[1], mesh.dim - 1]]]  # (faces, pieces, corners, axes)
        normals, whole = _normals(self._pieces), _normals(points[nodes[:, : mesh.dim]])
        inward = points[mesh.cells[np.divmod(self.surface, mesh.dim + 1)]] - points[nodes[:, 0]]
        normals *= -np.sign(np.einsum("fi,fi->f", whole, inward))[:, None, None]
        self._areas = np.linalg.norm(normals, axis=2)
        self._normals = normals / self._areas[..., None]
        triangles = self._triangles()
        self._per_piece = len(triangles) // self._areas.size
        self._scene = rtcore_scene.EmbreeScene(robust=True)
        mesh_construction.TriangleMesh(self._scene, triangles.astype(np.float32))

    def _triangles(self) -> Array:
        pieces = self._pieces.reshape(-1, *self._pieces.shape[2:])
        if self._dim == 3:
            return pieces
        x, y = pieces[:, None, :, 0], pieces[:, None, :, 1]
        if self._revolved:
            # Rays start at the angle 0, in the middle of a sector, whose flat sides then touch the true surface.
            angles = ((np.arange(_SECTORS + 1) % _SECTORS - 0.5) * 2 * np.pi / _SECTORS)[:, None]
            x = x / np.cos(np.pi / _SECTORS)
            rings = np.stack(np.broadcast_arrays(x * np.cos(angles), y, x * np.sin(angles)), axis=-1)
        else:
            rings = np.stack(np.broadcast_arrays(x, y, np.array(_PRISM_ENDS)[:, None]), axis=-1)
        quads = np.concatenate([rings[:, :-1], rings[:, 1:]], axis=2)
        return quads[:, :, [[0, 1, 3], [0, 3, 2]]].reshape(-1, 3, 3)

    def volleys(self, sources: Array) -> Iterator[Volley]:
        """The same number of rays from each of the surface's faces `sources`."""
        from scipy.stats import qmc

        rays = 2 * _RAYS[self._dim] if self._revolved else _RAYS[self._dim]
        power = int(np.clip(np.log2(rays / len(sources)), _FEWEST_POWER, _MOST_POWER))
        # The direction matters most, and gets the first two dimensions. A shift by XOR keeps the sequence's evenness.
        samples = (qmc.Sobol(4, seed=0).random_base2(power) * _SOBOL_STEPS).astype(np.int32)[:, [2, 0, 1, 3]]
        shifts = np.random.default_rng(0).integers(_SOBOL_STEPS, size=(len(sources), 1, 4), dtype=np.int32)
        batch = max(1, _VOLLEY_RAYS >> power)
        for start in range(0, len(sources), batch):
            faces = slice(start, start + batch)
            origins, directions = self._launch(sources[faces], ((samples ^ shifts[faces]) + 0.5) / _SOBOL_STEPS)
            hits = self._followed(origins.reshape(-1, 3), directions.reshape(-1, 3)).reshape(origins.shape[:2])
            in_metres = origins[..., : self._dim] * self._size + self._centre
            yield Volley(faces, hits, in_metres, directions[..., : self._dim])

    def _followed(self, origins: Array, directions: Array) -> Array:
        """The face that each ray meets in the end, through any mirrors."""
        hits = self._hits(origins, directions)
        flying = np.flatnonzero(hits == ESCAPED)
        origins, directions = origins[flying], directions[flying]
        for _ in range(_MOST_REFLECTIONS if self._mirrors else 0):
            arrives, origins, directions = reflected(self._mirrors, origins, directions)
            is_near = _may_return(origins, directions, self._mirrors)
            flying, origins, directions = flying[arrives][is_near], origins[is_near], directions[is_near]
            if not len(flying):
                return hits
            hits[flying] = met = self._hits(origins, directions)
            flying, origins, directions = (part[met == ESCAPED] for part in (flying, origins, directions))
        hits[flying] = STRAYED if self._mirrors else ESCAPED
        return hits

    def _hits(self, origins: Array, directions: Array) -> Array:
        """The face that each ray meets, or ESCAPED or STRAYED."""
        triangle = self._scene.run(*(np.ascontiguousarray(vectors, np.float32) for vectors in (origins, directions)))
        piece, within = np.divmod(triangle, self._per_piece)
        normal = self._normals.reshape(-1, self._dim)[piece]
        if self._revolved:
            angle = within // 2 * (2 * np.pi / _SECTORS)  # two triangles to a sector
            normal = np.stack([normal[..., 0] * np.cos(angle), normal[..., 1], normal[..., 0] * np.sin(angle)], axis=-1)
        facing = np.einsum("ri,ri->r", normal, directions[:, : normal.shape[1]]) < 0
        return np.where(triangle < 0, ESCAPED, np.where(facing, piece // self._areas.shape[1], STRAYED))

    def _launch(self, faces: Array, random: Array) -> tuple[Array, Array]:
        """Origins and directions, from four uniform numbers for each ray."""
        points, normal, tangent = self._spread(faces, random)
        return points + _LIFT * normal, self._diffuse_directions(normal, tangent, random)

    def _spread(self, faces: Array, random: Array) -> tuple[Array, Array, Array]:
        """Points spread evenly by area, with the normal and a tangent at each."""
        areas = self._areas[faces] * (self._pieces[faces, :, :, 0].mean(axis=2) if self._revolved else 1)
        edges = np.cumsum(np.pad(areas, ((0, 0), (1, 0))), axis=1) / areas.sum(axis=1, keepdims=True)
        piece = (random[..., 0, None] >= edges[:, None, 1:-1]).sum(axis=2)
        low, high = (np.take_along_axis(edges, piece + k, axis=1) for k in (0, 1))
        along = ((random[..., 0] - low) / (high - low))[..., None]
        corners, normal = self._pieces[faces[:, None], piece], self._normals[faces[:, None], piece]
        a, b = corners[..., 0, :], corners[..., 1, :]
        if self._dim == 3:
            origins = a + np.sqrt(along) * (b - a + random[..., 3, None] * (corners[..., 2, :] - b))
            tangent = (b - a) / np.linalg.norm(b - a, axis=2, keepdims=True)
        else:
            if self._revolved:  # more of a ring's area lies towards its larger radius
                inner, outer = a[..., :1], b[..., :1]
                along = along * (inner + outer) / (inner + np.sqrt(inner**2 + along * (outer**2 - inner**2)) + 1e-300)
            origins, normal = (np.pad(vectors, ((0, 0), (0, 0), (0, 1))) for vectors in (a + along * (b - a), normal))
            tangent = normal[..., [1, 0, 2]] * [-1, 1, 0]
        return origins, normal, tangent

    def _diffuse_directions(self, normal: Array, tangent: Array, random: Array) -> Array:
        """By Lambert's cosine law."""
        if self._dim == 2 and not self._revolved:
            sine = 2 * random[..., 1, None] - 1  # in an endless prism, the cosine law makes the sine uniform
            return sine * tangent + np.sqrt(1 - sine**2) * normal
        sine, turn = np.sqrt(random[..., 1, None]), 2 * np.pi * random[..., 2, None]
        sideways = np.cos(turn) * tangent + np.sin(turn) * np.cross(normal, tangent)
        return sine * sideways + np.sqrt(1 - sine**2) * normal


def _may_return(origins: Array, directions: Array, mirrors: Sequence[Mirror]) -> Array:
    """Whether each ray is still within the body's box, or heads for it or for a mirror, along every axis."""
    is_leaving = (np.abs(origins) > _BEYOND_THE_BODY) & (origins * directions > 0)
    for axis, _, outward in mirrors:
        is_leaving[:, axis] &= directions[:, axis] * outward < 0
    return np.count_nonzero(is_leaving, axis=1) == 0


def _normals(corners: Array) -> Array:
    """Of segments or triangles, each as long as its piece is large."""
    edge = corners[..., 1, :] - corners[..., 0, :]
    return edge[..., ::-1] * [1, -1] if edge.shape[-1] == 2 else np.cross(edge, corners[..., 2, :] - corners[..., 0, :])
