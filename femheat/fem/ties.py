"""Ties between the copies of a node. Across a ratio contact the trial function jumps and the test function does not."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, identity

from femheat.arrays import Array, Sparse
from femheat.errors import InputError
from femheat.fem.interfaces import Pair
from femheat.fem.space import Space
from femheat.mesh.connect import place

_RATIO_TOLERANCE = 1e-5  # ratios are typed with a few digits, so round a junction they multiply to 1 only nearly


@dataclass(frozen=True)
class Joint:
    """T_b = ratio · T_a, at once or through a resistance."""

    ratio: float = 1.0
    resists: bool = False


@dataclass(frozen=True)
class Ties:
    """Nodal temperatures are scale · (share @ x), and the equations are shareᵀ @ R."""

    share: Sparse  # (nodes, classes of tied nodes)
    scale: Array
    symmetric: bool  # whether the scales make a symmetric operator stay symmetric


def _spread(members: Iterable[int], links: Mapping[Pair, float]) -> tuple[dict[int, int], dict[int, float], bool]:
    """Groups of linked members, a scale for each member that obeys the links, and whether it obeys them all."""
    group: dict[int, int] = {}
    scale: dict[int, float] = {}
    for root in members:
        if root not in group:
            group[root], scale[root], reached = root, 1.0, [root]
            for member in reached:
                for (a, b), ratio in links.items():
                    if a == member and b not in group:
                        group[b], scale[b] = root, scale[a] * ratio
                        reached.append(b)
    agreed = all(math.isclose(scale[b], scale[a] * ratio, rel_tol=_RATIO_TOLERANCE) for (a, b), ratio in links.items())
    return group, scale, agreed


def tie(space: Space, joints: Mapping[Pair, Joint], held: Array) -> Ties:
    """`joints` has both orders of each contact; other regions that touch are bonded. `held` marks nodes."""
    mesh, size = space.mesh, space.size
    if not space.jumps:
        return Ties(identity(size, format="csr"), np.ones(size), True)
    joints = {pair: joints.get(pair, Joint()) for pair in space.interfaces}
    region = np.zeros(size, int)
    region[mesh.cells] = mesh.tags[:, None]
    _, overall, symmetric = _spread(range(len(mesh.regions)), {pair: joint.ratio for pair, joint in joints.items()})
    scale = np.array([overall[tag] for tag in range(len(mesh.regions))])[region] if symmetric else np.ones(size)

    copies = np.bincount(space.original)
    doubled, first = np.flatnonzero(copies > 1), np.cumsum(copies) - copies
    pairs = [(a, b) for a, b in joints if a < b]
    areas = _areas_round_nodes(space, pairs, doubled)
    # The copies of each doubled node; the last is repeated to fill the row.
    slots = np.minimum(first[doubled, None] + np.arange(copies.max()), (first + copies - 1)[doubled, None])
    kinds, kind_of = np.unique(np.hstack([areas > 0, region[slots], held[slots]]), axis=0, return_inverse=True)

    single = np.flatnonzero(copies[space.original] == 1)
    entries = [(single, single, np.ones(len(single)))]
    for kind in range(len(kinds)):  # few: one for each way in which regions meet
        rows = np.flatnonzero(kind_of.ravel() == kind)
        nodes = {int(region[column[0]]): column for column in slots[rows].T}
        touching = {pair: areas[rows, column] for column, pair in enumerate(pairs) if areas[rows[0], column] > 0}
        touching |= {(b, a): area for (a, b), area in touching.items()}
        bonds = {pair: joints[pair].ratio for pair in touching if not joints[pair].resists}
        _, local, agreed = _spread(nodes, bonds)
        if not agreed:
            names, where = ", ".join(mesh.regions[tag] for tag in nodes), place(mesh.points[slots[rows[0], 0]])
            remedy = "Round a junction the ratios must multiply to 1; regions with no contact count as 1."
            raise InputError("contacts", f"the ratios contradict each other where {names} meet, at {where}", remedy)
        if not symmetric:
            for tag, side in nodes.items():
                scale[side] = local[tag]
        entries += _junction(nodes, touching, bonds, {tag for tag, side in nodes.items() if held[side[0]]})
    node, leader, weight = (np.concatenate(column) for column in zip(*entries))
    return Ties(csr_matrix((weight, (node, np.unique(leader, return_inverse=True)[1]))), scale, symmetric)


def _areas_round_nodes(space: Space, pairs: list[Pair], nodes: Array) -> Array:
    """For each of these original nodes and each interface, the area of the faces around the node."""
    count = int(space.original.max()) + 1
    areas = np.zeros((len(nodes), len(pairs)))
    for column, pair in enumerate(pairs):
        faces = space.contact(pair)
        weights = np.repeat(faces.measure.sum(axis=1), faces.nodes.shape[1])
        areas[:, column] = np.bincount(space.original[faces.nodes].ravel(), weights, count)[nodes]
    return areas


def _junction(
    nodes: Mapping[int, Array], touching: Mapping[Pair, Array], bonds: Mapping[Pair, float], held: set[int]
) -> list[tuple[Array, Array, Array]]:
    """Which copy follows which, and with what weight.

    Where a resistance ends on a third region, bonding that region to both sides would short the resistance through one
    node, an error that falls only with the logarithm of the cell size. Its copy follows their mean by area instead.
    """
    resisting = {a for a, b in touching if (a, b) not in bonds}
    group = _spread(nodes, {(a, b): 1.0 for a, b in bonds if (a in resisting) == (b in resisting)})[0]
    entries = []
    for tag, copies in nodes.items():
        mates = {other for other in nodes if group[other] == group[tag]}
        leaders = [
            (group[b], touching[a, b]) for a, b in bonds if a in mates and b in resisting and tag not in resisting
        ]
        if not leaders or (mates & held and len({leader for leader, _ in leaders}) > 1):
            entries.append((copies, nodes[group[tag]], np.ones(len(copies))))
        else:
            total = sum(area for _, area in leaders)
            entries += [(copies, nodes[leader], area / total) for leader, area in leaders]
    return entries
