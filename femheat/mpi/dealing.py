"""The first process cuts the mesh into pieces, and deals them out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array, Sparse
from femheat.fem.interfaces import find_interfaces
from femheat.fem.locate import cell_boxes
from femheat.mesh.mesh import Mesh
from femheat.mesh.simplex import EDGES
from femheat.mpi.piece import Piece
from femheat.mpi.processes import WORLD, PETSc

# The first of these that PETSc was built with cuts the graph of the vertices. Its own "average" is the last resort: it
# cuts their order, which runs along a Z curve.
_PARTITIONERS = ("parmetis", "ptscotch")
_FEWEST_VERTICES = 10  # for each process, or the libraries may fail
# So many vertices that follow each other on the Z curve stay together, as long as each process gets so many clumps. The
# graph is that much smaller, and the pieces about 1 % larger.
_CLUMP, _FEWEST_CLUMPS = 64, 500
_NEAR = 0.1  # of a cell's size: so far outside its box may a point be, that a higher order will find in it


class _Hand(NamedTuple):
    """The rows of some cells, with the numbers that the whole mesh has."""

    numbers: Array
    nodes: Array
    points: Array
    cells: Array
    tags: Array
    twins: Array
    bodies: Array
    keepers: Array


def deal(whole: Mesh | None, watched: Array) -> Piece:
    """The first process gives the mesh. All get the cells round the `watched` points."""
    hands, none = _hands(whole, watched) if whole else iter(()), np.zeros(0, int)
    rest = whole and replace(whole, points=none, cells=none, tags=none, twins=none, bodies=none, ancestry=None)
    frame, own = WORLD.first(rest), None
    for rank in reversed(range(WORLD.size)):
        hand = WORLD.passed(next(hands, None), 0, rank)
        own = hand if rank == WORLD.rank else own
    assert frame and own
    return _piece(frame, own)


def _hands(whole: Mesh, watched: Array) -> Iterator[_Hand]:
    """For each process, from the last to the first."""
    vertices, count = whole.cells[:, : whole.dim + 1], len(whole.cells)
    keepers, shared = _partition(whole)[vertices], _samples(whole, watched)
    starts = np.arange(0, keepers.size + 1, keepers.shape[1])
    members = csr_matrix((np.ones(keepers.size, bool), keepers.ravel(), starts), (count, WORLD.size)).tocsc()
    for rank in reversed(range(WORLD.size)):
        numbers = np.r_[members.indices[members.indptr[rank] : members.indptr[rank + 1]], shared].astype(np.int32)
        numbers.sort(kind="stable")
        numbers = numbers[np.diff(numbers, prepend=-1) > 0]
        cells, is_used = whole.cells[numbers], np.zeros(len(whole.points), bool)
        is_used[cells] = True
        nodes, twins = np.flatnonzero(is_used), whole.twins.reshape(count, -1)[numbers].ravel()
        rows = whole.tags[numbers], twins, whole.bodies[numbers], keepers[numbers]
        yield _Hand(numbers, nodes, whole.points[nodes], cells, *rows)


def _partition(whole: Mesh) -> Array:
    """For each node that is a vertex, its process."""
    keepers, is_vertex = np.zeros(len(whole.points), np.int32), np.zeros(len(whole.points), bool)
    if WORLD.size == 1:
        return keepers
    is_vertex[whole.cells[:, : whole.dim + 1]] = True
    clump = int(np.clip(is_vertex.sum() // (_FEWEST_CLUMPS * WORLD.size), 1, _CLUMP))
    clumps = (np.cumsum(is_vertex, dtype=np.int32) - 1) // clump
    graph = _edges(clumps[whole.cells[:, : whole.dim + 1]])
    built = [name for name in _PARTITIONERS if PETSc.Sys.hasExternalPackage(name)]
    kind = built[0] if built and graph.shape[0] >= _FEWEST_VERTICES * WORLD.size else "average"
    rows = graph.indptr.astype(PETSc.IntType), graph.indices.astype(PETSc.IntType), np.ones(graph.nnz)
    partitioning, parts = PETSc.MatPartitioning().create(PETSc.COMM_SELF), PETSc.IS()
    adjacency = PETSc.Mat().createAIJWithArrays(graph.shape, rows, comm=PETSc.COMM_SELF)
    partitioning.setAdjacency(adjacency)  # PETSc keeps no reference to it
    partitioning.setType(kind)
    PETSc.Options().setValue("mat_partitioning_nparts", WORLD.size)
    partitioning.setFromOptions()
    PETSc.Options().delValue("mat_partitioning_nparts")
    partitioning.apply(parts)
    keepers[is_vertex] = parts.getIndices()[clumps[is_vertex]]
    return keepers


def _edges(vertices: Array) -> Sparse:
    columns, ends = np.ascontiguousarray(vertices.T), []
    for first, second in EDGES[len(columns) - 1]:
        a, b = columns[first], columns[second]
        is_new = (a != b) & np.r_[True, (a[1:] != a[:-1]) | (b[1:] != b[:-1])]  # cells in a row often repeat an edge
        ends.append(np.array([a[is_new], b[is_new]]))
    rows = np.hstack(ends)
    edges = csr_matrix((np.ones(rows.shape[1], bool), rows), (vertices.max() + 1,) * 2)
    return (edges + edges.T).tocsr()


def _samples(whole: Mesh, watched: Array) -> Array:
    """The cells that every process gets: the first of each kind, and those round the points.

    So all have the same regions, boundaries, contacts and bodies, make the same terms, and find the same probes.
    """
    bulges, regions = whole.bulges(whole.cells), len(whole.regions)
    kinds = 2 * (whole.bodies.astype(np.int64) * regions + whole.tags) + (bulges > 0)
    changes = np.flatnonzero(np.diff(kinds, prepend=-1))
    cells = [changes[np.unique(kinds[changes], return_index=True)[1]]]
    for faces in find_interfaces(whole).values():
        cells.append(whole.face_cells(np.r_[faces[0], whole.twins[faces[0]]]))
    for _, faces in whole.patches():
        behind = whole.face_cells(faces)
        cells.append(behind[np.unique(whole.tags[behind], return_index=True)[1]])
    # Those at the ends of each axis give every piece the extent of the whole, by which tolerances go.
    is_end = np.zeros(len(whole.points), bool)
    is_end[np.r_[whole.points.argmin(axis=0), whole.points.argmax(axis=0)]] = True
    cells.append(np.flatnonzero(is_end[whole.cells]) // whole.cells.shape[1])
    if len(watched):
        low, high, _ = cell_boxes(whole, bulges)
        margin = _NEAR * (high - low).max(axis=0)
        for point in whole.outline.onto(watched):
            near = np.flatnonzero((low[0] - margin <= point[0]) & (point[0] <= high[0] + margin))
            gaps = np.maximum(low[:, near] - point[:, None], point[:, None] - high[:, near]).max(axis=0)
            cells.append(near[gaps <= margin[near]])
    return np.unique(np.concatenate(cells))


def _piece(frame: Mesh, hand: _Hand) -> Piece:
    sides = frame.dim + 1
    # Tables in place of a search. Only the pages that are touched take up memory.
    node_numbers, cell_numbers = np.zeros(hand.nodes[-1] + 1, np.int32), np.zeros(hand.numbers[-1] + 2, np.int32)
    node_numbers[hand.nodes], cell_numbers[hand.numbers] = np.arange(len(hand.nodes)), np.arange(len(hand.numbers)) + 1

    def faces_here(faces: Array) -> Array:
        """Negative for those that the piece lacks."""
        return (cell_numbers.take(faces // sides, mode="clip") - 1) * sides + faces % sides

    twins = faces_here(hand.twins)
    twins = np.where(hand.twins < 0, -1, np.where(twins < 0, np.arange(len(twins), dtype=np.int32), twins))
    boundaries = {name: faces_here(faces) for name, faces in frame.boundaries.items()}
    return Piece(
        hand.points,
        node_numbers[hand.cells],
        frame.dim,
        hand.tags,
        frame.regions,
        twins,
        hand.bodies,
        frame.symmetry,
        {name: faces[faces >= 0] for name, faces in boundaries.items()},
        frame.outline,
        frame.warnings,
        rules=frame.rules,
        method=frame.method,
        numbers=hand.numbers,
        keepers=hand.keepers,
    )
