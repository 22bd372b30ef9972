"""From a file's cells and groups to a Mesh with regions and boundaries."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.files.node_sets import Skin
from femheat.geometry.files.raw import SHAPES, Group, RawMesh, Standing
from femheat.geometry.files.split import curve, simplices
from femheat.geometry.sizing import Sizing, check_fits
from femheat.mesh.connect import Draft, connect, place
from femheat.mesh.mesh import Faceted, Mesh, Outline
from femheat.mesh.selection import name_sides
from femheat.mesh.simplex import row_keys
from femheat.problem.shapes import EXPOSED, SIDES
from femheat.values.statement import printable

UNNAMED = "body"  # the cells in no group
_NO_GROUPS = f"The file puts no cell in a group, so its one region is {UNNAMED!r}. MSH 2.2 loses groups with save-all."
_LONGEST_NAME = 190  # of a group; a name in a case has at most 200 characters
_ROUND_OFF = 1e-7  # of the mesh's size: a node this near to a plane or to the axis lies on it


@dataclass(frozen=True)
class NamesInCase:
    """The names that the case uses. A group takes the one that means it: its name in any letter case, or its number."""

    regions: Collection[str]
    boundaries: Collection[str]
    has_length_unit: bool = False


def _labelled(groups: Sequence[Group], wanted: Collection[str]) -> list[tuple[str, Group]]:
    """Each group with the name by which the case knows it, or else with the file's."""
    names = [
        unicodedata.normalize("NFC", printable(group.name or "").strip()[:_LONGEST_NAME]) or str(group.number)
        for group in groups
    ]
    unmatched = {name.casefold(): name for name in wanted if name not in names}

    def label(name: str, group: Group) -> str:
        if name in wanted:
            return name
        return unmatched.get(name.casefold()) or unmatched.get(str(group.number)) or name

    labelled = [(label(name, group), group) for name, group in zip(names, groups)]
    return [(name, group) for name, group in labelled if name in wanted or group.standing != "alias"]


def to_mesh(raw: RawMesh, in_case: NamesInCase, metres: float, sizing: Sizing, axisymmetric: bool) -> Mesh:
    dim = raw.dim
    blocks = {k: (name, nodes) for k, (name, nodes) in enumerate(raw.blocks) if SHAPES[name].dim == dim and len(nodes)}
    simplex_count = sum(len(nodes) * (SHAPES[name].vertices - dim) for name, nodes in blocks.values())
    check_fits(simplex_count, dim, sizing.solved_order, "geometry.path")

    cells, members = _grouped_simplices(raw, blocks, in_case.regions)
    points = _flatten(raw.points, cells, dim, axisymmetric) * metres
    kept = _first_copies(cells, len(points), members)
    members = {name: chosen[kept] for name, chosen in members.items() if chosen.any()}
    standings = {
        name: group.standing
        for name, group in _labelled([own for own in raw.groups if own.dim == dim], in_case.regions)
    }
    tags, regions = _regions(members, standings, in_case.regions, len(kept))

    curved = sizing.order == 2 and any(nodes.shape[1] > SHAPES[name].vertices for name, nodes in blocks.values())
    if curved:
        points, cells = _quadratic(points, cells, kept, list(blocks.values()))
    else:
        cells = cells[kept]
    faces = _faces(raw, list(blocks.values()), in_case.boundaries)
    order = sizing.order if curved else sizing.flat_order
    mesh = connect(Draft(points, cells, dim, tags, regions, faces), order, "cylindrical" if axisymmetric else "plane")
    mesh = replace(mesh, outline=Outline() if curved or dim == 1 else Faceted())
    free = {name for name, group in _labelled(raw.groups, in_case.boundaries) if group.standing == "free"}
    mesh = mesh.warned(*raw.warnings, *_sticking_out(raw, cells), *_doubts(raw, in_case.boundaries))
    return _outer(mesh, set(in_case.boundaries) - free, in_case)


def _doubts(raw: RawMesh, wanted: Collection[str]) -> list[str]:
    doubts = {name.casefold(): doubt for name, doubt in raw.doubts.items()}
    return [f"boundaries.{name}: {doubts[name.casefold()]}" for name in wanted if name.casefold() in doubts]


def _sticking_out(raw: RawMesh, cells: Array) -> list[str]:
    """A warning of bars or shells that are not faces or edges of the body, and so are left out."""
    is_used = np.zeros(max(len(raw.points), cells.max() + 1), bool)
    is_used[cells] = True
    for name, nodes in raw.blocks:
        corners = nodes[:, : SHAPES[name].vertices]
        if 0 < SHAPES[name].dim < raw.dim and (loose := corners[~is_used[corners]]).size:
            where = ", ".join(f"{at:.6g}" for at in raw.points[loose[0]])
            kind = "bars" if SHAPES[name].dim == 1 else "shells"
            cause = f"it has {kind} that are no part of its {raw.dim}d cells, as at ({where})"
            return [f"geometry.path: {cause}. They are left out."]
    return []


def _grouped_simplices(
    raw: RawMesh, blocks: dict[int, tuple[str, Array]], wanted: Collection[str]
) -> tuple[Array, dict[str, Array]]:
    """The cells of the blocks cut into simplices, and for each group a mask over those."""
    starts = dict(zip(blocks, np.cumsum([0, *(len(nodes) for _, nodes in blocks.values())])))
    pieces = [simplices(*block, raw.points if raw.dim == 2 else None) for block in blocks.values()]
    parents = np.concatenate([rows + start for (_, rows), start in zip(pieces, starts.values())])
    dim = raw.dim
    for (_, nodes), (_, rows) in zip(blocks.values(), pieces):
        if len(flat := np.flatnonzero(np.bincount(rows, minlength=len(nodes)) == 0)):
            where = ", ".join(f"{at:.6g}" for at in raw.points[nodes[flat[0], 0]])
            raise InputError(
                "geometry.path", f"a cell at ({where}) is collapsed: it has no volume", "Mesh the part again."
            )
    members: dict[str, Array] = {}
    for name, group in _labelled([group for group in raw.groups if group.dim == dim], wanted):
        chosen = np.zeros(parents.max() + 1, bool)
        for block, rows in group.members.items():
            chosen[starts.get(block, 0) + rows] = True
        members[name] = members.get(name, False) | chosen[parents]
    return np.vstack([cells for cells, _ in pieces]), members


def _quadratic(points: Array, cells: Array, kept: Array, blocks: list[tuple[str, Array]]) -> tuple[Array, Array]:
    """The kept simplices with midside nodes: the file's, if all of its cells are quadratic simplices already."""
    dim = cells.shape[1] - 1
    width = (dim + 1) * (dim + 2) // 2
    if all(SHAPES[name].vertices == dim + 1 and nodes.shape[1] >= width for name, nodes in blocks):
        return points, np.vstack([nodes[:, :width] for _, nodes in blocks])[kept]
    return curve(points, cells[kept], blocks)


def _flatten(points: Array, cells: Array, dim: int, axisymmetric: bool) -> Array:
    used = points[np.flatnonzero(np.bincount(cells.ravel()))]
    slack = _ROUND_OFF * np.ptp(used, axis=0).max()
    if points.shape[1] < dim or np.ptp(used[:, dim:], axis=0).max(initial=0) > slack:
        remedy = (
            "A 2d mesh lies in a plane z = constant, and a 1d mesh along x. If it is a solid, save its volume "
            "cells too."
        )
        raise InputError("geometry.path", f"the mesh has cells of dimension {dim} only, but is not flat", remedy)
    points = points[:, :dim].copy()
    if axisymmetric:
        if used[:, 0].min() < -slack:
            raise InputError(
                "geometry.model", "an axisymmetric mesh must not reach x < 0", "x is the radius, and y the axis."
            )
        points[points[:, 0] < slack, 0] = 0.0
    return points


def _first_copies(cells: Array, count: int, members: dict[str, Array]) -> Array:
    """MSH 2.2 repeats a cell for each of its groups. The first copy stays, and joins them all."""
    # Cells whose sums of random weights differ are distinct, and that is much quicker to test than the rows.
    weights = np.random.default_rng(0).integers(2**60, size=count)
    if np.diff(np.sort(weights[cells].sum(axis=1))).all():
        return np.arange(len(cells))
    _, first, same = np.unique(row_keys(cells, count), return_index=True, return_inverse=True)
    for chosen in members.values():
        chosen[first[same[chosen]]] = True
    return np.sort(first)


def _regions(
    members: dict[str, Array], standings: dict[str, Standing], wanted: Collection[str], count: int
) -> tuple[Array, list[str]]:
    """The groups that the case names; then, for the cells that remain, sections and the smallest other groups."""
    tags = np.full(count, -1)
    regions: list[str] = []
    for name in wanted:
        if name not in members and name != UNNAMED:
            raise InputError(
                f"regions.{name}",
                f"the mesh has no region {name!r}",
                choices(name, members, "regions") if members else _NO_GROUPS,
            )
    named = [name for name in members if name in wanted]
    others = [
        name for name in members if name not in wanted and not (UNNAMED in wanted and standings[name] == "implied")
    ]
    others.sort(key=lambda name: (standings[name] == "plain", members[name].sum()))
    for name in named + others:
        if (taken := tags[members[name]].max()) < 0:
            tags[members[name]] = len(regions)
            regions.append(name)
        elif name in wanted:
            raise InputError(f"regions.{name}", f"shares cells with {regions[taken]!r}", "Give each cell one material.")
    if tags.min() < 0:
        tags[tags < 0] = len(regions)
        regions.append(f"{UNNAMED}_rest" if UNNAMED in regions else UNNAMED)
    return tags, regions


def _faces(raw: RawMesh, blocks: list[tuple[str, Array]], wanted: Collection[str]) -> dict[str, Array]:
    """`blocks` are those of the cells."""
    faces: dict[str, list[Array]] = {}
    skin = cache(lambda: Skin(raw.points, blocks, raw.dim))
    for name, group in _labelled([group for group in raw.groups if group.dim == raw.dim - 1], wanted):
        found = [
            simplices(raw.blocks[block][0], raw.blocks[block][1][rows])[0] for block, rows in group.members.items()
        ]
        # The set of all nodes is no boundary.
        if group.nodes is not None and not all(np.isin(nodes, group.nodes).all() for _, nodes in blocks):
            found = [skin().faces_of(group.nodes)]
        faces.setdefault(name, []).extend(rows for rows in found if len(rows))
    for name, why in raw.unusable.items():
        for own in (own for own in wanted if own.casefold() == name.casefold()):
            raise InputError(
                f"boundaries.{own}", f"this surface {why}, and so is no boundary", "Select faces with `on`."
            )
    return {name: np.vstack(rows) for name, rows in faces.items() if rows}


def _outer(mesh: Mesh, wanted: Collection[str], in_case: NamesInCase) -> Mesh:
    """A group inside the body counts only if the case uses it.

    Heat that merely passes it is no heat flow of its own.
    """
    surface, boundaries, warnings = mesh.surface(), {}, []
    for name, faces in mesh.boundaries.items():
        inside = faces[mesh.twins[faces] >= 0] if name in wanted else faces[:0]
        boundaries[name] = np.union1d(np.intersect1d(faces, surface), inside)
        if len(inside):
            where = place(mesh.points[mesh.face_nodes(inside[:1])[0, 0]])
            warnings.append(
                f"boundaries.{name}: has faces inside the body, as at {where}. Its condition acts there too."
            )
    mesh = replace(mesh, boundaries={name: faces for name, faces in boundaries.items() if len(faces)}).warned(*warnings)
    if not mesh.boundaries:
        return name_sides(mesh, SIDES[: mesh.dim])
    is_reached = np.isin(mesh.bodies, mesh.bodies[mesh.face_cells(np.concatenate(list(mesh.boundaries.values())))])
    return name_sides(mesh, ()) if EXPOSED in in_case.boundaries or not (in_case.regions or is_reached.all()) else mesh
