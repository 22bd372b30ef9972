"""From a file's cells and groups to a Mesh with regions and boundaries."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.files.raw import SHAPES, Group, RawMesh
from femheat.geometry.files.split import curve, simplices
from femheat.geometry.sizing import check_fits
from femheat.mesh.connect import Draft, connect, place
from femheat.mesh.mesh import Mesh, Outline
from femheat.mesh.selection import name_sides
from femheat.mesh.simplex import face_table, row_keys
from femheat.problem.shapes import SIDES
from femheat.values.statement import printable

UNNAMED = "body"  # the cells in no group
_NO_GROUPS = f"The file puts no cell in a group, so its one region is {UNNAMED!r}. MSH 2.2 loses groups with save-all."


@dataclass(frozen=True)
class NamesInCase:
    """The names that the case uses. A group takes the one that means it: its name in any letter case, or its number."""

    regions: Collection[str]
    boundaries: Collection[str]


class _Faceted(Outline):
    faceted = True


def _labelled(groups: Sequence[Group], wanted: Collection[str]) -> list[tuple[str, Group]]:
    names = [
        unicodedata.normalize("NFC", printable(group.name or "").strip()[:190]) or str(group.number) for group in groups
    ]
    spare = {name.casefold(): name for name in wanted if name not in names}
    return [
        (name if name in wanted else spare.get(name.casefold()) or spare.get(str(group.number)) or name, group)
        for name, group in zip(names, groups)
    ]


def to_mesh(raw: RawMesh, in_case: NamesInCase, metres: float, order: int, axisymmetric: bool) -> Mesh:
    dim = raw.dim
    own = {k: block for k, block in enumerate(raw.blocks) if SHAPES[block[0]].dim == dim and len(block[1])}
    check_fits(
        sum(len(nodes) * (SHAPES[name].vertices - dim) for name, nodes in own.values()), dim, order, "geometry.path"
    )
    starts = dict(zip(own, np.cumsum([0, *(len(nodes) for _, nodes in own.values())])))
    pieces = [simplices(*block) for block in own.values()]
    cells = np.vstack([piece for piece, _ in pieces])
    parents = np.concatenate([rows + start for (_, rows), start in zip(pieces, starts.values())])
    points = _flatten(raw.points, cells, dim, axisymmetric) * metres
    members: dict[str, Array] = {}
    for name, group in _labelled([group for group in raw.groups if group.dim == dim], in_case.regions):
        chosen = np.zeros(parents.max() + 1, bool)
        for block, rows in group.members.items():
            chosen[starts.get(block, 0) + rows] = True
        members[name] = members.get(name, False) | chosen[parents]
    kept = _first_copies(cells, len(points), members)
    tags, regions = _regions(
        {name: chosen[kept] for name, chosen in members.items() if chosen.any()}, in_case.regions, len(kept)
    )
    curved = order == 2 and any(nodes.shape[1] > SHAPES[name].vertices for name, nodes in own.values())
    full = (dim + 1) * (dim + 2) // 2
    if curved and all(SHAPES[name].vertices == dim + 1 and nodes.shape[1] >= full for name, nodes in own.values()):
        cells = np.vstack([nodes[:, :full] for _, nodes in own.values()])[kept]
    else:
        points, cells = curve(points, cells[kept], list(own.values())) if curved else (points, cells[kept])
    faces = _faces(raw, in_case.boundaries, cells[:, : dim + 1])
    mesh = connect(Draft(points, cells, dim, tags, regions, faces), order, "cylindrical" if axisymmetric else "plane")
    return _outer(replace(mesh, outline=Outline() if curved or dim == 1 else _Faceted()), in_case.boundaries)


def _flatten(points: Array, cells: Array, dim: int, axisymmetric: bool) -> Array:
    used = points[np.flatnonzero(np.bincount(cells.ravel()))]
    slack = 1e-7 * np.ptp(used, axis=0).max()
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
    weights = np.random.default_rng(0).integers(2**60, size=count)
    if np.diff(
        np.sort(weights[cells].sum(axis=1))
    ).all():  # much quicker than the exact test, and as sure when it passes
        return np.arange(len(cells))
    _, first, same = np.unique(row_keys(cells, count), return_index=True, return_inverse=True)
    for chosen in members.values():
        chosen[first[same[chosen]]] = True
    return np.sort(first)


def _regions(members: dict[str, Array], wanted: Collection[str], count: int) -> tuple[Array, list[str]]:
    """The groups that the case names; then, for the cells that remain, the smallest groups that overlap no other."""
    tags = np.full(count, -1)
    regions: list[str] = []
    for name in wanted:
        if name not in members and name != UNNAMED:
            raise InputError(
                f"regions.{name}",
                f"the mesh has no region {name!r}",
                choices(name, members, "regions") if members else _NO_GROUPS,
            )
    for name in sorted(members, key=lambda name: (name not in wanted, name not in wanted and members[name].sum())):
        if (taken := tags[members[name]].max()) < 0:
            tags[members[name]] = len(regions)
            regions.append(name)
        elif name in wanted:
            raise InputError(f"regions.{name}", f"shares cells with {regions[taken]!r}", "Give each cell one material.")
    if tags.min() < 0:
        tags[tags < 0] = len(regions)
        regions.append(UNNAMED + "_rest" * (UNNAMED in regions))
    return tags, regions


def _faces(raw: RawMesh, wanted: Collection[str], cells: Array) -> dict[str, Array]:
    faces: dict[str, list[Array]] = {}
    for name, group in _labelled([group for group in raw.groups if group.dim == raw.dim - 1], wanted):
        found = [
            simplices(raw.blocks[block][0], raw.blocks[block][1][rows])[0] for block, rows in group.members.items()
        ]
        if group.nodes is not None:
            within = np.isin(cells, group.nodes)
            if within.all():
                continue  # the set of all nodes is no boundary
            sides = cells[within.sum(axis=1) >= raw.dim][:, face_table(raw.dim, 1)].reshape(-1, raw.dim)
            sides = sides[np.isin(sides, group.nodes).all(axis=1)]
            _, first, counts = np.unique(row_keys(sides, len(raw.points)), return_index=True, return_counts=True)
            found = [sides[first[counts == 1]]]
        faces.setdefault(name, []).extend(rows for rows in found if len(rows))
    return {name: np.vstack(rows) for name, rows in faces.items() if rows}


def _outer(mesh: Mesh, wanted: Collection[str]) -> Mesh:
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
    return mesh if mesh.boundaries else name_sides(mesh, SIDES[: mesh.dim])
