"""I-DEAS universal files. gmsh reads the nodes and cells; it loses groups of nodes, and with them all others."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from femheat.arrays import Array
from femheat.geometry.drawn.importing import import_mesh
from femheat.geometry.drawn.worker import in_gmsh
from femheat.geometry.files.msh import from_gmsh
from femheat.geometry.files.raw import SHAPES, Corrupt, Group, RawMesh, parse_numbers

_NODES, _CELLS, _GROUPS = "2411", "2412", ("2435", "2452", "2467", "2477")
_UNITS = "164"
_OF_NODES, _OF_CELLS = 7, 8  # the kinds of a group's members
_NO_HEAT = (121, 122, 136, 137, 138, 139, 141, 142, 151, 152, 161)  # rigid links, springs, dampers, gaps and masses
# A cell: its number, type and property, two more numbers, and the count of its nodes. Those follow, eight to a line.
_HEAD = re.compile(r" *(\d{1,10}) +(\d{1,10}) +(\d{1,10}) +-?\d+ +-?\d+ +(\d{1,2}) *\n")
_FIRST_SURFACE = 40  # among the types; the bars below it have one more line, for their orientation


def read_unv(text: str, timeout: float) -> RawMesh:
    pieces = re.split(r"^ {0,4}-1 *$\n?", text + "\n", flags=re.M)
    if len(pieces) % 2 == 0 or len(pieces) < 3:
        raise Corrupt("it is no universal file, or is cut short")
    datasets = [(head.strip(), body) for head, _, body in (piece.partition("\n") for piece in pieces[1::2])]
    nodes, cells = ("".join(body for number, body in datasets if number == wanted) for wanted in (_NODES, _CELLS))
    if not (nodes and cells):
        raise Corrupt(f"it lacks the dataset {_NODES} of nodes or {_CELLS} of cells")
    _check_systems(nodes)
    records = [record for record in _records(cells) if record[1] not in _NO_HEAT]
    # gmsh takes all cells of one property for cells of one order, so each type gets a property of its own.
    cells = "".join(f"{number:10}{kind:10}{kind:10}{rest}" for number, kind, _, rest in records)
    data = "".join(f"    -1\n  {number}\n{body}    -1\n" for number, body in ((_NODES, nodes), (_CELLS, cells)))
    node_numbers, points, blocks = in_gmsh(import_mesh, data.encode(), ".unv", timeout=timeout)
    numbers, kinds, properties = np.array([record[:3] for record in records]).reshape(-1, 3).T
    if len(lost := kinds[~np.isin(numbers, np.concatenate([[], *(block.numbers for block in blocks)]))]):
        raise Corrupt(f"its cells of type {lost[0]} are not read")
    mesh = from_gmsh(node_numbers, points, [(block.kind, block.nodes, []) for block in blocks], {})
    dims, groups = [SHAPES[shape].dim for shape, _ in mesh.blocks], list(_groups(datasets))

    def add(name: str, members: Array) -> None:
        for dim in (mesh.dim, mesh.dim - 1):
            rows = {k: np.flatnonzero(np.isin(own.numbers, members)) for k, own in enumerate(blocks) if dims[k] == dim}
            if any(map(len, rows.values())):
                mesh.groups.append(Group(dim, name, members=rows))

    for name, members in groups:
        add(name, members[members[:, 0] == _OF_CELLS, 1])
    solid = np.isin(numbers, np.concatenate([own.numbers for own, dim in zip(blocks, dims) if dim == mesh.dim]))
    if len(np.unique(properties[solid])) > 1 and not any(group.dim == mesh.dim for group in mesh.groups):
        for number in np.unique(properties[solid]).tolist():
            add(str(number), numbers[solid & (properties == number)])
    taken = {group.name for group in mesh.groups if group.dim < mesh.dim}
    regions = {group.name for group in mesh.groups if group.dim == mesh.dim}
    for name, members in (group for group in groups if group[0] not in taken):
        if len(own := np.flatnonzero(np.isin(node_numbers, members[members[:, 0] == _OF_NODES, 1]))):
            mesh.groups.append(Group(mesh.dim - 1, name, nodes=own, standing="alias" if name in regions else "plain"))
    return replace(mesh, metres=_metres(datasets))


def _metres(datasets: list[tuple[str, str]]) -> float | None:
    """None for metres too, which programs state whatever the numbers mean."""
    for body in (body for number, body in datasets if number == _UNITS):
        if (per_metre := float(body.splitlines()[1].split()[0].upper().replace("D", "E"))) not in (0, 1):
            return 1 / per_metre
    return None


def _records(cells: str) -> Iterator[tuple[int, int, int, str]]:
    """Each cell's number, type and property, and the rest of its text."""
    at = 0
    while cells[at : at + 200].strip():
        if not (found := _HEAD.match(cells, at)):
            raise Corrupt("its cells are cut short, or have text where numbers belong")
        at = found.end()
        for _ in range(-(-int(found[4]) // 8) + (int(found[2]) < _FIRST_SURFACE)):
            at = cells.find("\n", at) + 1 or len(cells)
        yield int(found[1]), int(found[2]), int(found[3]), cells[found.end(3) : at]


def _check_systems(nodes: str) -> None:
    """Nodes are given in the part's own system, unless they name several."""
    if len(set(re.findall(r"^ *\d+ +(\d+) +\d+ +\d+ *$", nodes, re.M))) > 1:
        raise Corrupt("its nodes are in several coordinate systems; export them in the global one")


def _groups(datasets: list[tuple[str, str]]) -> Iterator[tuple[str, Array]]:
    """Each with rows of a member's kind and number."""
    for lines in (body.splitlines() for number, body in datasets if number in _GROUPS):
        at = 0
        while at + 1 < len(lines):
            count = int(lines[at].split()[-1])
            end = at + 2 + (max(count, 0) + 1) // 2
            members = parse_numbers(" ".join(lines[at + 2 : end]).encode(), int)
            if len(members) != 4 * count:
                raise Corrupt(f"its group {lines[at + 1].strip()[:80]!r} is cut short")
            yield lines[at + 1].strip(), members.reshape(-1, 4)[:, :2]
            at = end
