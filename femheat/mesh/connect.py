"""From bare cells to a Mesh: oriented, numbered for locality, with neighbours found and named faces matched."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from femheat.arrays import Array, chunks
from femheat.errors import InputError, MeshError
from femheat.mesh.mesh import Mesh, Symmetry
from femheat.mesh.simplex import EDGES, add_midpoints, face_corners, nodes_of, row_keys, signed_sizes

_HARMLESS_FOLD = 1e-5  # of the volume; far below the default tolerance
_Z_BITS = 10  # of each coordinate, in a node's place along the Z curve


@dataclass(frozen=True)
class Draft:
    """Simplices as a builder or a file gives them. `faces` holds rows of vertex numbers under each name."""

    points: Array
    cells: Array
    dim: int
    tags: Array
    regions: Sequence[str]
    faces: Mapping[str, Array] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def place(point: Array) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ") m"


def connect(draft: Draft, order: int, symmetry: Symmetry = "plane") -> Mesh:
    dim = draft.dim
    cells = (draft.cells[:, : dim + 1] if order == 1 else draft.cells).astype(np.int32)
    number, points = number_nodes(draft.points, cells)
    cells = number[cells]
    sequence = np.argsort(cells[:, 0], kind="stable")
    cells, tags = cells.take(sequence, axis=0), draft.tags[sequence]
    solid = dim == points.shape[1]
    if solid:
        _orient(points, cells, dim)
    corners = face_corners(cells, dim)
    twins = find_twins(points, corners)
    folds = _check_folds(points, cells, corners, twins) if solid else []
    boundaries = _match(corners, {name: number[rows] for name, rows in draft.faces.items()}, len(points))
    points, cells, body = _part_bodies(points, cells, twins)
    if order == 2 and cells.shape[1] == dim + 1:
        points, cells = add_midpoints(points, cells)
        number, points = number_nodes(points, cells)
        cells = number[cells]
    used = np.flatnonzero(np.bincount(tags, minlength=len(draft.regions)))
    regions = tuple(draft.regions[tag] for tag in used.tolist())
    tags = np.searchsorted(used, tags).astype(np.int32)
    return Mesh(points, cells, dim, tags, regions, twins, body, symmetry, boundaries).warned(*draft.warnings, *folds)


def carve(draft: Draft, voids: Collection[str]) -> Draft:
    """Remove the void regions. A void `gap` leaves the faces `gap`, and `gap_REGION` for each region it touches."""
    empty = np.isin(draft.tags, [tag for tag, name in enumerate(draft.regions) if name in voids])
    if not empty.any():
        return draft
    corners = face_corners(draft.cells, draft.dim)
    twins = find_twins(draft.points, corners)
    faces = np.flatnonzero((twins >= 0) & np.repeat(~empty, draft.dim + 1) & empty[twins // (draft.dim + 1)])
    solid_side, void_side = draft.tags[faces // (draft.dim + 1)], draft.tags[twins[faces] // (draft.dim + 1)]
    named = dict(draft.faces)
    for void in np.unique(void_side):
        if name := draft.regions[void]:  # space that no part covers has no name
            named[name] = corners[faces[void_side == void]]
            for region in np.unique(solid_side[void_side == void]):
                named[f"{name}_{draft.regions[region]}"] = corners[faces[(void_side == void) & (solid_side == region)]]
    return replace(draft, cells=draft.cells[~empty], tags=draft.tags[~empty], faces=named)


def keep_regions(mesh: Mesh, names: Collection[str]) -> tuple[Mesh, Array]:
    """The mesh of some regions, with its cells in the same order; and the faces that the others laid bare."""
    tags = [tag for tag, name in enumerate(mesh.regions) if name in names]
    kept = np.isin(mesh.tags, tags)
    sides = np.repeat(kept, mesh.dim + 1)
    number = np.r_[np.where(sides, np.cumsum(sides) - 1, -1), -1]
    twins = number[mesh.twins[sides]]
    nodes, cells = np.unique(mesh.cells[kept], return_inverse=True)
    points, cells, body = _part_bodies(mesh.points[nodes], cells.reshape(kept.sum(), -1).astype(np.int32), twins)
    boundaries = {name: number[faces[sides[faces]]] for name, faces in mesh.boundaries.items() if sides[faces].any()}
    regions = tuple(mesh.regions[tag] for tag in tags)
    new_tags = np.searchsorted(tags, mesh.tags[kept])
    part = replace(
        mesh,
        points=points,
        cells=cells,
        tags=new_tags,
        regions=regions,
        twins=twins,
        bodies=body,
        boundaries=boundaries,
    )
    return part, np.flatnonzero((twins < 0) & (mesh.twins[sides] >= 0))


def number_nodes(points: Array, cells: Array) -> tuple[Array, Array]:
    """Number the nodes in use along a Z curve, so that neighbours in space are neighbours in memory."""
    used = np.zeros(len(points), bool)
    used[cells] = True
    nodes = np.flatnonzero(used)
    at = points[nodes]
    sequence = np.argsort(_z_keys(at), kind="stable")
    number = np.full(len(points), -1, np.int32)
    number[nodes[sequence]] = np.arange(len(nodes))
    return number, at[sequence]


def _z_keys(points: Array) -> Array:
    """Each point's place along the Z curve: the bits of its coordinates, interleaved."""
    axes = points.shape[1]
    if axes == 1:
        return points[:, 0]
    levels = np.arange(2**_Z_BITS)
    spaced = np.asarray(sum(((levels >> bit) & 1) << (axes * bit) for bit in range(_Z_BITS)))
    keys = np.zeros(len(points), np.int64)
    for axis, column in enumerate(points.T):
        boxes = ((column - column.min()) * ((2**_Z_BITS - 1) / (np.ptp(column) or 1.0))).astype(int)
        keys |= spaced[boxes] << axis
    return keys


def _orient(points: Array, cells: Array, dim: int) -> None:
    sizes = signed_sizes(points, cells[:, : dim + 1])
    if cells.shape[1] > dim + 1 and dim > 1:  # the corners of a thin, curved cell may run the other way than it does
        sizes = np.where(sizes == 0, 0, _central_sizes(points, cells, dim))
    if not sizes.all():
        where = place(points[cells[np.argmin(np.abs(sizes)), 0]])
        raise MeshError("mesh", f"a cell at {where} is flat: it has no volume", "Mesh the part again.")
    order = 1 if cells.shape[1] == dim + 1 else 2
    cells[sizes < 0] = cells[sizes < 0][:, nodes_of(dim, order, [1, 0, *range(2, dim + 1)])]


def _central_sizes(points: Array, cells: Array, dim: int) -> Array:
    """The determinant of each quadratic cell's Jacobian at its centre."""
    # There the slope along each vertex's own coordinate is (4/(dim + 1) − 1) of it, and 4/(dim + 1) of its midsides.
    weights = np.zeros((dim + 1, cells.shape[1]))
    np.fill_diagonal(weights, 4 / (dim + 1) - 1)
    for middle, edge in enumerate(EDGES[dim], dim + 1):
        weights[edge, middle] = 4 / (dim + 1)
    sizes, slopes = np.empty(len(cells)), weights[1:] - weights[0]
    for part in chunks(len(cells)):
        at = points[cells[part]]
        edges = slopes @ (at - at[:, :1])
        crossed = np.cross(edges[:, 0], edges[:, 1]) if dim == 3 else edges[:, 0, ::-1] * [-1, 1]
        sizes[part] = np.sum(crossed * edges[:, -1], axis=1)
    return sizes


def find_twins(points: Array, corners: Array) -> Array:
    keys = row_keys(corners, len(points))
    sequence = np.argsort(keys)
    keys = keys[sequence]
    pairs = np.flatnonzero(keys[1:] == keys[:-1])
    crowded = pairs[1:][np.diff(pairs) == 1]
    if len(crowded):
        where = place(points[corners[sequence[crowded[0]], 0]])
        raise MeshError("mesh", f"more than two cells share a face at {where}", "Remove the overlapping cells.")
    twins = np.full(len(corners), -1, np.int32)
    twins[sequence[pairs]], twins[sequence[pairs + 1]] = sequence[pairs + 1], sequence[pairs]
    return twins


def _check_folds(points: Array, cells: Array, corners: Array, twins: Array) -> list[str]:
    """Two cells on opposite sides of a face run round it in opposite senses. Otherwise one is inside out.

    Meshers leave such slivers on a hollow surface, where they do little harm. Those get a warning.
    """
    dim = corners.shape[1]
    odd = np.tile(np.arange(dim + 1) % 2 == 1, len(corners) // (dim + 1))
    for second in range(dim):
        for first in range(second):
            odd ^= corners[:, first] > corners[:, second]
    folded = (twins >= 0) & (odd == odd[twins])
    if not folded.any():
        return []
    where = place(points[corners[np.argmax(folded), 0]])
    sizes = np.abs(signed_sizes(points, cells[:, : dim + 1]))
    own, beyond = np.flatnonzero(folded) // (dim + 1), twins[folded] // (dim + 1)
    slivers = np.unique(np.where(sizes[own] < sizes[beyond], own, beyond))
    share = sizes[slivers].sum() / sizes.sum()
    if share > _HARMLESS_FOLD or ((twins.reshape(len(cells), -1)[slivers] < 0).sum(axis=1) < 2).any():
        raise MeshError("mesh", f"a cell at {where} is inverted: it overlaps its neighbour", "Mesh the part again.")
    return [
        f"mesh: a sliver on the surface at {where} is folded over its neighbour. Such cells are {share:.0e} of the "
        "volume, and count twice. Trust no value within a cell of them."
    ]


def _match(corners: Array, named: Mapping[str, Array], count: int) -> dict[str, Array]:
    marked = np.zeros(count + 1, bool)  # the last entry takes the -1 of a node that no cell uses
    for rows in named.values():
        marked[rows] = True
    candidates = np.flatnonzero(marked[corners[:, 0]])
    candidates = candidates[marked[corners[candidates]].all(axis=1)]
    keys = row_keys(np.vstack([corners[candidates], *named.values()]) + 1, count + 1)
    known, *wanted = np.split(keys, np.cumsum([len(candidates), *map(len, named.values())])[:-1])
    known, first = np.unique(known, return_index=True)
    boundaries = {}
    for name, key in zip(named, wanted):
        if not np.isin(key, known).all():
            cause = f"the group {name!r} holds faces that belong to no cell"
            raise InputError("geometry", cause, "Put every volume in a group, and mesh faces and volumes together.")
        boundaries[name] = np.unique(candidates[first[np.searchsorted(known, key)]])
    return boundaries


def find_bodies(twins: Array, count: int) -> Array:
    """For each of `count` cells, the number of the body that it belongs to. Cells are joined by faces."""
    sides = len(twins) // count
    neighbours = np.where(twins < 0, np.arange(len(twins), dtype=np.int32), twins) // sides
    links = csr_matrix((np.ones(len(twins)), neighbours, np.arange(0, len(twins) + 1, sides)), shape=(count, count))
    return connected_components(links, connection="strong")[1]


def _part_bodies(points: Array, cells: Array, twins: Array) -> tuple[Array, Array, Array]:
    """Bodies that meet only in a point or along an edge get nodes of their own: no heat crosses a zero area."""
    body = find_bodies(twins, len(cells)).astype(np.int64)
    count = body.max() + 1
    if count == 1:
        return points, cells, body
    nodes, index = np.unique(cells * count + body[:, None], return_inverse=True)
    return points[nodes // count], index.reshape(cells.shape).astype(np.int32), body
