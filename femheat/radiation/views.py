"""View factors between faces. They obey reciprocity and sum to one, to round-off."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh
from femheat.radiation.mirrors import Mirror
from femheat.radiation.rays import ESCAPED, STRAYED, Tracer

MAX_FACES = 12_000  # the matrices are dense: 1.2 GB each at this size
_ROUND_OFF_LEAK = 2e-5  # the share of all radiation that rays may lose by round-off, where faces meet
_BALANCING_SWEEPS = 60  # of symmetric scaling, which brings each face's sum near one and keeps reciprocity
_LEAST_SUM = 1e-3  # of a face's view factors, so that one that sees nothing is not divided by zero


@dataclass(frozen=True, eq=False)
class Views:
    """`faces` are those listed, followed by the unlisted ones that an open enclosure has in view."""

    faces: Array
    areas: Array
    shared: Array  # A_i F_ij, a symmetric matrix
    outside: Array  # A_i times the view factor to the surroundings


class _Columns:
    """Where rays are counted: a column for each listed face, and three more for what else a ray may meet."""

    def __init__(self, sources: Array, surface_size: int) -> None:
        listed = len(sources)
        self.surroundings, self.unlisted, self.strays = listed, listed + 1, listed + 2
        self.count = listed + 3
        self.of_hit = np.full(surface_size + 2, self.unlisted)  # ESCAPED and STRAYED index the last two
        self.of_hit[sources] = np.arange(listed)
        self.of_hit[ESCAPED], self.of_hit[STRAYED] = self.surroundings, self.strays


def find_views(
    mesh: Mesh, faces: Array, area_of: Callable[[Array], Array], is_open: bool, key: str, mirrors: Sequence[Mirror] = ()
) -> Views:
    if (mesh.twins[faces] >= 0).any():
        raise InputError(key, "holds faces inside the body, which cannot radiate", "List outer surfaces only.")
    _check_count(len(faces), key)
    tracer = Tracer(mesh, mirrors) if mesh.dim > 1 else None
    surface = mesh.surface()
    while True:
        sources = np.searchsorted(surface, faces)
        columns, areas = _Columns(sources, len(surface)), area_of(faces)
        shares, seen, leak = (
            _trace(tracer, sources, columns) if tracer else _along_line(mesh, sources, columns, mirrors)
        )
        first_lost = columns.unlisted if is_open else columns.surroundings
        lost = areas @ shares[:, first_lost : columns.strays].sum(axis=1) / areas.sum()
        if lost <= _ROUND_OFF_LEAK:
            return _balanced(faces, areas, shares, is_open, exact=tracer is None)
        if not is_open:
            raise _leak(mesh, key, lost, leak, surface[seen])
        faces = np.r_[faces, surface[seen]]
        _check_count(len(faces), key)


def _check_count(count: int, key: str) -> None:
    if count > MAX_FACES:
        raise InputError(key, f"has {count:,} faces, and the limit is {MAX_FACES:,}", "Use a larger mesh.size.")


def _trace(tracer: Tracer, sources: Array, columns: _Columns) -> tuple[Array, Array, str]:
    """The share of each face's rays in each column; the unlisted faces that were hit; and where most is lost."""
    shares = np.zeros((len(sources), columns.count))
    seen, worst, leak = [], 0.0, ""
    for volley in tracer.volleys(sources):
        landed = columns.of_hit[volley.hits]
        row_starts = np.arange(len(landed))[:, None] * columns.count
        counts = np.bincount((row_starts + landed).ravel(), minlength=len(landed) * columns.count)
        shares[volley.faces] = counts.reshape(len(landed), -1)
        seen.append(np.unique(volley.hits[landed == columns.unlisted]))
        lost = (landed == columns.surroundings) | (landed == columns.unlisted)
        if lost.mean(axis=1).max() > worst:
            face = np.argmax(lost.mean(axis=1))
            worst = lost[face].mean()
            heading = volley.directions[face, lost[face]].mean(axis=0).round(1) + 0.0  # adding 0 turns −0 into 0
            leak = f"near {place(volley.origins[face].mean(axis=0))}, heading {tuple(heading.tolist())}"
    rays = np.maximum(shares[:, : columns.strays].sum(axis=1, keepdims=True), 1)
    return shares / rays, np.unique(np.concatenate(seen)), leak


def _along_line(mesh: Mesh, sources: Array, columns: _Columns, mirrors: Sequence[Mirror]) -> tuple[Array, Array, str]:
    """In 1d, exactly. A face sees the next one; a hollow round one also sees itself, past the smaller one within."""
    surface = mesh.surface()
    position, forward = mesh.points[mesh.face_nodes(surface)[:, 0], 0], surface % 2 == 0
    shares, seen, leak = np.zeros((len(sources), columns.count)), [], ""
    for row, face in enumerate(sources):  # two for each gap
        ahead = (position - position[face]) * (1 if forward[face] else -1)
        facing = np.flatnonzero((ahead > 0) & (forward != forward[face]))
        hollow = mesh.symmetry != "plane" and not forward[face]
        is_mirrored = any(mirror.outward == (1 if forward[face] else -1) for mirror in mirrors)
        beyond = face if hollow or is_mirrored else ESCAPED  # what it sees with nothing in the way
        other = int(facing[np.argmin(ahead[facing])]) if len(facing) else beyond
        share = float(mesh.weight(position[other]) / mesh.weight(position[face])) if hollow else 1.0
        shares[row, columns.of_hit[other]] += share
        shares[row, row] += 1 - share
        if columns.of_hit[other] >= columns.surroundings:
            if other != ESCAPED:
                seen.append(other)
            leak = f"at {place(position[face : face + 1])}"
    return shares, np.array(seen, int), leak


def _leak(mesh: Mesh, key: str, lost: float, where: str, seen: Array) -> InputError:
    names = [repr(name) for name, faces in mesh.boundaries.items() if np.isin(faces, seen).any()]
    reaches = f"; it falls on {', '.join(names)}" if names else ""
    cause = f"is closed, but {100 * lost:.2g} % of its radiation leaks, most of all {where}{reaches}"
    return InputError(key, cause, "List every surface round it, or give an ambient to make it open.")


def _balanced(faces: Array, areas: Array, shares: Array, is_open: bool, exact: bool) -> Views:
    count = len(faces)
    outside = areas * shares[:, count] if is_open else np.zeros(count)
    # Each pair has two estimates of A_i F_ij. The smaller face's rays lie closer together, so they count for more.
    shared = shares[:, :count] + shares[:, :count].T
    del shares
    shared /= np.add.outer(1 / areas, 1 / areas)
    scale = np.ones(count)
    if not exact:
        for _ in range(_BALANCING_SWEEPS):
            scale *= np.sqrt(areas / np.maximum(scale * (shared @ scale + outside), _LEAST_SUM * areas))
    shared *= np.outer(scale, scale)
    outside *= scale
    shared[np.diag_indices(count)] += areas - outside - shared.sum(axis=1)  # what is left is sent back whence it came
    return Views(faces, areas, shared, outside)
