"""View factors between faces. They obey reciprocity and sum to one, to round-off."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh
from femheat.radiation.rays import ESCAPED, STRAYED, Tracer

MAX_FACES = 12_000
_TIGHT = 2e-5  # the share of all radiation that rays may lose by round-off, where faces meet


@dataclass(frozen=True, eq=False)
class Views:
    """`faces` are those listed, followed by the unlisted ones that an open enclosure has in view."""

    faces: Array
    areas: Array
    shared: Array  # A_i F_ij, a symmetric matrix
    outside: Array  # A_i times the view factor to the surroundings


def find_views(mesh: Mesh, faces: Array, area_of: Callable[[Array], Array], is_open: bool, key: str) -> Views:
    if (mesh.twins[faces] >= 0).any():
        raise InputError(key, "holds faces inside the body, which cannot radiate", "List outer surfaces only.")
    _check_count(len(faces), key)
    tracer = Tracer(mesh) if mesh.dim > 1 else None
    surface = mesh.surface()
    while True:
        sources = np.searchsorted(surface, faces)
        column = np.full(len(surface) + 2, len(faces) + 1)  # listed faces; then the surroundings, others and strays
        column[sources], column[ESCAPED], column[STRAYED] = np.arange(len(faces)), len(faces), len(faces) + 2
        areas = area_of(faces)
        shares, seen, leak = (
            _trace(tracer, sources, column, areas) if tracer else _along_line(mesh, sources, column, areas)
        )
        lost = areas @ shares[:, len(faces) + is_open : -1].sum(axis=1) / areas.sum()
        if lost <= _TIGHT:
            return _balanced(faces, areas, shares, is_open, exact=tracer is None)
        if not is_open:
            raise _leak(mesh, key, lost, leak, surface[seen])
        faces = np.r_[faces, surface[seen]]
        _check_count(len(faces), key)


def _check_count(count: int, key: str) -> None:
    if count > MAX_FACES:
        raise InputError(key, f"has {count:,} faces, and the limit is {MAX_FACES:,}", "Use a larger mesh.size.")


def _trace(tracer: Tracer, sources: Array, column: Array, areas: Array) -> tuple[Array, Array, str]:
    """The share of each face's rays in each column; the unlisted faces that were hit; and where most is lost."""
    count = len(sources)
    shares, seen, worst, leak = np.zeros((count, count + 3)), [], 0.0, ""
    for volley in tracer.volleys(sources):
        columns = column[volley.hits]
        rows = np.arange(len(columns))[:, None] * (count + 3)
        shares[volley.faces] = np.bincount((rows + columns).ravel(), minlength=rows.size * (count + 3)).reshape(
            rows.size, -1
        )
        seen.append(np.unique(volley.hits[columns == count + 1]))
        lost = (columns == count) | (columns == count + 1)
        if lost.mean(axis=1).max() > worst:
            face = np.argmax(lost.mean(axis=1))
            worst, heading = lost[face].mean(), volley.directions[face, lost[face]].mean(axis=0).round(1) + 0.0
            leak = f"near {place(volley.origins[face].mean(axis=0))}, heading {tuple(heading.tolist())}"
    return shares / np.maximum(shares[:, :-1].sum(axis=1, keepdims=True), 1), np.unique(np.concatenate(seen)), leak


def _along_line(mesh: Mesh, sources: Array, column: Array, areas: Array) -> tuple[Array, Array, str]:
    """In 1d, exactly. A face sees the next one; a hollow round one also sees itself, past the smaller one within."""
    surface, count = mesh.surface(), len(sources)
    position, forward = mesh.points[mesh.face_nodes(surface)[:, 0], 0], surface % 2 == 0
    shares, seen, leak = np.zeros((count, count + 3)), [], ""
    for row, face in enumerate(sources):  # two for each gap
        ahead = (position - position[face]) * (1 if forward[face] else -1)
        facing = np.flatnonzero((ahead > 0) & (forward != forward[face]))
        hollow = mesh.symmetry != "plane" and not forward[face]
        other = int(facing[np.argmin(ahead[facing])]) if len(facing) else face if hollow else ESCAPED
        share = float(mesh.weight(position[other]) / mesh.weight(position[face])) if hollow else 1.0
        shares[row, column[other]] += share
        shares[row, row] += 1 - share
        if column[other] >= count:
            seen += [other] * (other != ESCAPED)
            leak = f"at {place(position[face : face + 1])}"
    return shares, np.array(seen, int), leak


def _leak(mesh: Mesh, key: str, lost: float, where: str, seen: Array) -> InputError:
    names = [repr(name) for name, faces in mesh.boundaries.items() if np.isin(faces, seen).any()]
    reaches = f"; it falls on {', '.join(names)}" if names else ""
    cause = f"is closed, but {100 * lost:.2g} % of its radiation leaks, most of all {where}{reaches}"
    return InputError(key, cause, "List every surface round it, or give an ambient to make it open.")


def _balanced(faces: Array, areas: Array, shares: Array, is_open: bool, exact: bool) -> Views:
    count = len(faces)
    outside = areas * shares[:, count] * is_open
    # Each pair has two estimates of A_i F_ij. The smaller face's rays lie closer together, so they count for more.
    shared = shares[:, :count] + shares[:, :count].T
    del shares
    shared /= np.add.outer(1 / areas, 1 / areas)
    scale = np.ones(count)
    for _ in range(0 if exact else 60):
        scale *= np.sqrt(areas / np.maximum(scale * (shared @ scale + outside), 1e-3 * areas))
    shared *= np.outer(scale, scale)
    outside *= scale
    shared[np.diag_indices(count)] += areas - outside - shared.sum(axis=1)  # what is left is sent back whence it came
    return Views(faces, areas, shared, outside)
