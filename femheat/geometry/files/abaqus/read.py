"""From the scopes of a deck to one mesh with named groups."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.files.abaqus.cards import Deck
from femheat.geometry.files.abaqus.elements import Elements
from femheat.geometry.files.abaqus.scopes import Model, Scope, Surface
from femheat.geometry.files.raw import BY_COUNT, SHAPES, Corrupt, Group, Numbering, RawMesh, Standing

_KEY = "geometry.path"
_ASSEMBLY = "Assembly"  # before the name of a set of the top level, where a part has one of that name too


@dataclass(frozen=True)
class _Named:
    """A set, a surface or a section of one scope. `numbers` count through the whole deck."""

    name: str
    scope: Scope
    numbers: Array

    @property
    def full_name(self) -> str:
        return f"{self.scope.name or _ASSEMBLY}.{self.name}"


def read_inp(path: Path, text: str, ignored: Collection[str]) -> RawMesh:
    deck = Deck(path, text)
    model = Model(deck.cards(), len(deck.text))
    blocks = [
        replace(block, numbers=scope.offset + block.numbers, nodes=scope.offset + block.nodes)
        for scope in model.scopes
        for block in scope.elements
    ]
    tables = [(scope.offset, scope.placed()) for scope in model.scopes]
    nodes = np.concatenate([offset + table[:, 0].astype(np.int64) for offset, table in tables])
    if not len(nodes) or not blocks:
        raise Corrupt("it has no *NODE or no *ELEMENT")
    blocks = _without(blocks, _sets(model, of_nodes=False), ignored)
    dim = max((block.dim for block in blocks), default=0)
    sections = [
        (section, _Named(section.elements, scope, scope.offset + model.members(section.elements, False, scope)))
        for scope in model.scopes
        for section in scope.sections
    ]
    _check_elements(blocks, dim, [named for _, named in sections], _sets(model, of_nodes=False))
    blocks = [block for block in blocks if block.shape]
    solid = np.concatenate([block.numbers for block in blocks if block.dim == dim])
    sections = [(section, named) for section, named in sections if np.isin(named.numbers, solid).any()]
    kinds = {"AX" in block.kind for block in blocks if block.dim == dim}
    if len(kinds) > 1:
        raise Corrupt("it mixes axisymmetric elements with plane ones")
    if dim == 1 and kinds == {True}:
        raise Corrupt("its elements are axisymmetric shells, which are not read; mesh their section")
    if dim < 3 and kinds == {False}:
        _check_thicknesses([(named.name, section.thickness) for section, named in sections], dim)
    index = Numbering(nodes, "node")
    Numbering(np.concatenate([block.numbers for block in blocks]), "element")  # refuses a number that is given twice
    points = np.vstack([table[:, 1:] for _, table in tables])
    mesh = RawMesh(points, [(str(block.shape), index(block.nodes)) for block in blocks], [], kinds == {True})
    _add_element_sets(mesh, blocks, model, [(section.material, named) for section, named in sections])
    _add_surfaces(mesh, blocks, model)
    _add_node_sets(mesh, nodes, model)
    mesh.warnings.extend(
        f"{_KEY}: its {keyword} is not applied. All elements are there, and heat crosses only where they share nodes."
        for keyword in model.not_applied
    )
    return mesh


def _sets(model: Model, of_nodes: bool) -> list[_Named]:
    return [
        _Named(name, scope, scope.offset + numbers)
        for scope in model.scopes
        for name, numbers in scope.sets(of_nodes).values()
    ]


def _without(blocks: list[Elements], sets: list[_Named], ignored: Collection[str]) -> list[Elements]:
    """Less those in the sets or of the types that are `ignored`, and those that carry no heat."""
    for name in ignored:
        found = [own.numbers for own in sets if name.casefold() in (own.name.casefold(), own.full_name.casefold())]
        found += [block.numbers for block in blocks if block.kind == name.upper()]
        if not found:
            remedy = choices(name, dict.fromkeys(own.name for own in sets), "sets")
            raise InputError("geometry.ignore", f"the deck has no element set or type {name!r}", remedy)
        kept = [~np.isin(block.numbers, np.concatenate(found)) for block in blocks]
        blocks = [replace(own, numbers=own.numbers[rows], nodes=own.nodes[rows]) for own, rows in zip(blocks, kept)]
    return [block for block in blocks if len(block.numbers) and not block.is_mechanical]


def _check_elements(blocks: list[Elements], dim: int, sections: list[_Named], sets: list[_Named]) -> None:
    """Elements of a lower dimension may mark faces and edges. With a section, they conduct."""
    for block in blocks:
        holders = [own.name for own in (*sections, *sets) if np.isin(block.numbers, own.numbers).any()]
        remedy = f'To do without them, add ignore = ["{next(iter(holders), block.kind)}"] to [geometry].'
        if not block.shape:
            raise InputError(_KEY, f"its elements of type {block.kind[:20]!r} are no solid elements", remedy)
        has_section = any(np.isin(block.numbers, own.numbers).any() for own in sections)
        if block.dim < dim and has_section:
            kind = "bars" if block.dim == 1 else "shells"
            cause = f"its {kind} of type {block.kind} in the set {holders[0]!r} carry heat, but are no {dim}d cells"
            raise InputError(_KEY, cause, f"Mesh them as such. {remedy}")
    if not dim:
        raise Corrupt("it has no solid elements")


def _check_thicknesses(sections: list[tuple[str, float]], dim: int) -> None:
    """Results are per unit of thickness, so the sections must share theirs."""
    what = "thickness" if dim == 2 else "area, which stands for a thickness,"
    for name, thickness in sections if len(sections) > 1 or dim == 2 else ():
        if np.isnan(thickness):
            raise InputError(_KEY, f"the section of {name!r} has no one {what}".rstrip(","), "Give it one number.")
        if not np.isclose(thickness, sections[0][1], rtol=1e-6, atol=0):
            both = f"{sections[0][1]:g} in {sections[0][0]!r}, {thickness:g} in {name!r}"
            cause = f"the {what} of its sections differs: {both}"
            raise InputError(_KEY, cause, "Mesh it in 3d; or make them equal, and scale the materials to match.")


def _labels(items: list[_Named], top_first: bool) -> Iterator[tuple[str, bool, _Named]]:
    """Each under its names, with whether that name is a mere alias.

    The instances of one part share a plain name. Where parts clash, each goes behind its instance's name; where the
    top level clashes with them, `top_first` says which keeps the plain name.
    """
    owners: dict[str, set[str]] = {}
    for item in items:
        owners.setdefault(item.name.casefold(), set()).add(item.scope.part if item.scope.offset else "")
    for item in items:
        parts, is_top = owners[item.name.casefold()] - {""}, not item.scope.offset
        has_top = "" in owners[item.name.casefold()]
        is_plain = (top_first or not parts) if is_top else len(parts) == 1 and not (top_first and has_top)
        if is_plain:
            yield item.name, False, item
        yield item.full_name, is_plain or is_top or (top_first and has_top), item


def _add_element_sets(mesh: RawMesh, blocks: list[Elements], model: Model, sections: list[tuple[str, _Named]]) -> None:
    """`sections` come with their materials."""

    def add(name: str, numbers: Array, standing: Standing) -> None:
        for dim in {block.dim for block in blocks} & {mesh.dim, mesh.dim - 1}:
            rows = {k: np.flatnonzero(np.isin(own.numbers, numbers)) for k, own in enumerate(blocks) if own.dim == dim}
            own: Standing = standing if dim == mesh.dim or standing == "alias" else "plain"
            mesh.groups.append(Group(dim, name, members=rows, standing=own))

    sets = [own for own in _sets(model, of_nodes=False) if not own.name.startswith("_")]  # those are Abaqus's own
    with_section = {(named.scope.name, named.name.casefold()) for _, named in sections}
    for name, is_alias, own in _labels(sets, top_first=False):
        is_section = (own.scope.name, own.name.casefold()) in with_section
        add(name, own.numbers, "alias" if is_alias else "section" if is_section else "plain")
    taken = {own.name.casefold() for own in sets}
    for material, own in sections:
        is_internal, name = own.name.startswith("_"), material or own.name.lstrip("_")
        if is_internal or (material and material.casefold() not in taken):
            add(
                f"{name}_section" if name.casefold() in taken else name,
                own.numbers,
                "implied" if is_internal else "alias",
            )
    for scope in model.scopes[1:] if len(model.scopes) > 2 else ():
        numbers = scope.offset + np.concatenate([np.zeros(0, int), *(block.numbers for block in scope.elements)])
        if scope.name.casefold() not in taken:
            add(scope.name, numbers, "alias" if scope.sections or scope.element_sets else "implied")


def _add_surfaces(mesh: RawMesh, blocks: list[Elements], model: Model) -> None:
    """Their faces become cells of their own."""
    pairs = [(_Named(own.name, scope, np.zeros(0)), own) for scope in model.scopes for own in scope.surfaces]
    surfaces = {id(named): own for named, own in pairs}
    for name, is_alias, named in _labels([named for named, _ in pairs], top_first=True):
        surface = surfaces[id(named)]
        group = Group(mesh.dim - 1, name, standing="alias" if is_alias else "free" if "" in surface.faces else "plain")
        if fault := surface.fault or _add_faces(mesh, blocks, group, surface, named.scope.offset):
            mesh.unusable[name] = fault
        else:
            mesh.groups.append(group)


def _add_faces(mesh: RawMesh, blocks: list[Elements], group: Group, surface: Surface, offset: int) -> str:
    """Returns why it cannot be done, if so."""
    for block, (_, cells) in zip(blocks, list(mesh.blocks)):
        for label, numbers in surface.faces.items() if block.dim == mesh.dim else ():
            if not len(rows := cells[np.isin(block.numbers, offset + numbers)]):
                continue
            number = block.face_number(label)
            if number is None and (label or block.is_shell):
                side = "broad side" if block.dim == 2 else f"face {label[:20]}"
                return f"lies on the {side} of elements of type {block.kind}"
            for face in block.faces if number is None else [block.faces[number]]:
                group.members[len(mesh.blocks)] = np.arange(len(rows))
                mesh.blocks.append((BY_COUNT[block.dim - 1, len(face)], rows[:, face]))
    return ""


def _add_node_sets(mesh: RawMesh, numbers: Array, model: Model) -> None:
    """A set of nodes becomes a boundary, and gives way to a group of faces that has its name."""
    faces = [group for group in mesh.groups if group.dim == mesh.dim - 1 and any(map(len, group.members.values()))]
    sets = _labels([own for own in _sets(model, of_nodes=True) if not own.name.startswith("_")], top_first=True)
    for name, is_alias, own in sets:
        # Abaqus writes a region as a set of elements and a set of nodes. The latter is no boundary.
        is_region = any(section.elements.casefold() == own.name.casefold() for section in own.scope.sections)
        nodes = np.flatnonzero(np.isin(numbers, own.numbers))
        if namesakes := [group for group in faces if (group.name or "").casefold() == name.casefold()]:
            if not is_region and _reaches_beyond(mesh, nodes, namesakes):
                both = "is both a surface and a set of other nodes, and the surface is used"
                mesh.doubts[name] = f"{both}. For the set, write {name}_nodes."
            name, is_alias = f"{name}_nodes", True
        standing: Standing = "alias" if is_alias or is_region else "plain"
        mesh.groups.append(Group(mesh.dim - 1, name, nodes=nodes, standing=standing))


def _reaches_beyond(mesh: RawMesh, nodes: Array, groups: list[Group]) -> bool:
    """Whether some of the nodes are corners of cells, but of none in the groups."""
    is_other = np.zeros(len(mesh.points), bool)
    for shape, cells in mesh.blocks:
        is_other[cells[:, : SHAPES[shape].vertices]] = True
    for block, rows in (member for group in groups for member in group.members.items()):
        is_other[mesh.blocks[block][1][rows]] = False
    return bool(is_other[nodes].any())
