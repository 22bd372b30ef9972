"""Gmsh's MSH 2.2 and 4.1, as text or binary.

gmsh itself would run a script that poses as a mesh, and meshio loses or mixes up groups in several valid files.
"""

import re
from collections.abc import Iterator

import numpy as np

from femheat.arrays import Array
from femheat.geometry.files.raw import BY_COUNT, SHAPES, Corrupt, Group, Numbering, RawMesh, parse_numbers

# gmsh's types: their dimension and number of nodes.
_TYPES = {
    15: (0, 1), 1: (1, 2), 8: (1, 3), 2: (2, 3), 9: (2, 6), 3: (2, 4), 16: (2, 8), 10: (2, 9), 4: (3, 4), 11: (3, 10),
    5: (3, 8), 17: (3, 20), 12: (3, 27), 6: (3, 6), 18: (3, 15), 13: (3, 18), 7: (3, 5), 19: (3, 13), 14: (3, 14),
}  # fmt: skip
# The edges of gmsh's midside nodes, where their order is not VTK's.
_EDGES = {
    "tetra": "01 12 02 03 23 13",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67",
    "wedge": "01 02 03 12 14 25 34 35 45",
    "pyramid": "01 03 04 12 14 23 24 34",
}
_FIRST_WINDOW = 64  # rows looked at for a run of one type; it doubles while the run lasts
Block = tuple[int, Array, list[int]]  # a type, rows of node numbers, and the groups that they all belong to


class _Section:
    """Reads runs of numbers. No count is believed before the file has shown that it holds so many."""

    def __init__(self, data: memoryview, binary: str, size: int) -> None:
        self._binary, self._at = binary, 0
        self._types = {"i": np.dtype(f"{binary}i4"), "s": np.dtype(f"{binary}i{size}"), "d": np.dtype(f"{binary}f8")}
        self._data = data if binary else parse_numbers(bytes(data), float)

    def take(self, kind: str, count: int) -> Array:
        step = self._types[kind].itemsize if self._binary else 1
        if not 0 <= count * step <= len(self._data) - self._at:
            raise Corrupt(f"it claims {count:,} numbers where fewer follow, so it is cut short")
        start, self._at = self._at, self._at + count * step
        if self._binary:
            return np.frombuffer(self._data, self._types[kind], count, start)
        numbers = np.asarray(self._data[start : self._at])
        return numbers if kind == "d" else np.nan_to_num(numbers).clip(-1e18, 1e18).astype(np.int64)

    def some(self, kinds: str) -> list[int]:
        return [int(self.take(kind, 1)[0]) for kind in kinds]

    def rest(self) -> Array:
        return self.take("i", (len(self._data) - self._at) // (4 if self._binary else 1))


def read_msh(data: bytes) -> RawMesh:
    header = re.search(rb"^(?:\xef\xbb\xbf)?\s*\$MeshFormat\s+([\d.]+) +([01]) +([48])\s*?\n", data[:1_000_000], re.M)
    if not header:
        raise Corrupt("it has no $MeshFormat line, so it is no Gmsh mesh")
    modern = header[1] == b"4.1"
    if not modern and not header[1].startswith(b"2"):
        raise Corrupt(f"it is MSH {header[1].decode()}; save it as 2.2 or 4.1")
    binary = "" if header[2] == b"0" else "<" if data[header.end()] == 1 else ">"

    def section(name: bytes, required: bool = True) -> memoryview:
        start = re.compile(rb"\$" + name + rb"[ \t\r]*\n").match(data, max(data.find(b"\n$" + name) + 1, 0))
        end = data.find(b"$End" + name, start.end()) if start else -1
        if (start or required) and end < 0:
            raise Corrupt(f"its ${name.decode()} section is missing or cut short")
        return memoryview(data)[start.end() : end] if start else memoryview(b"")

    def numbers(data: memoryview) -> _Section:
        return _Section(data, binary, int(header[3]))

    if section(b"PartitionedEntities", required=False):
        raise Corrupt("it is partitioned; save it whole")
    if modern:
        tags, points = _nodes_4(numbers(section(b"Nodes")))
        listed = section(b"Entities", required=False)
        entities = _entities(numbers(listed)) if listed else {}
        blocks = list(_elements_4(numbers(section(b"Elements")), entities))
    else:
        (count, nodes), (_, elements) = (_counted(section(name)) for name in (b"Nodes", b"Elements"))
        tags, points = _nodes_2(nodes, count, binary)
        blocks = _elements_2(numbers(elements).rest(), bool(binary))
    named = re.findall(rb'(\d+)\s+(\d+)\s+"(.*)"', section(b"PhysicalNames", required=False))
    names = {(int(dim), int(tag)): _text(name) for dim, tag, name in named}
    return from_gmsh(tags, points, blocks, names)


def _text(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def _width(kind: int) -> int:
    if kind not in _TYPES:
        raise Corrupt(f"it has cells of gmsh's type {kind}; only order 1 and 2 can be read")
    return _TYPES[kind][1]


def _nodes_4(section: _Section) -> tuple[Array, Array]:
    tags, points = [np.zeros(0, int)], [np.zeros((0, 3))]
    blocks, total, _, _ = section.some("ssss")
    for _ in range(blocks):
        dim, _, parametric, count = section.some("iiis")
        tags.append(section.take("s", count))
        width = 3 + dim if parametric else 3
        points.append(section.take("d", count * width).reshape(count, width)[:, :3])
    if total != sum(map(len, tags)):
        raise Corrupt(f"it claims {total:,} nodes, and holds {sum(map(len, tags)):,}")
    return np.concatenate(tags), np.vstack(points)


def _entities(section: _Section) -> dict[tuple[int, int], list[int]]:
    groups = {}
    for dim, count in enumerate(section.some("ssss")):
        for _ in range(count):
            (tag,) = section.some("i")
            section.take("d", 6 if dim else 3)  # skips its box, or its point
            groups[dim, tag] = np.abs(section.take("i", *section.some("s"))).tolist()
            if dim:
                section.take("i", *section.some("s"))  # skips the entities that bound it
    return groups


def _elements_4(section: _Section, entities: dict[tuple[int, int], list[int]]) -> Iterator[Block]:
    blocks, total, _, _ = section.some("ssss")
    for _ in range(blocks):
        dim, tag, kind, count = section.some("iiis")
        total -= count
        width = 1 + _width(kind)  # a cell's number, then its nodes
        rows = section.take("s", count * width).reshape(count, width)
        yield kind, rows[:, 1:], entities.get((dim, tag), [])
    if total:
        raise Corrupt("it claims another number of cells than it holds")


def _counted(data: memoryview) -> tuple[int, memoryview]:
    if not (first := re.match(rb"\s*(\d{1,18})[ \t\r]*\n", data)):
        raise Corrupt("a section lacks its count")
    return int(first[1]), data[first.end() :]


def _nodes_2(data: memoryview, count: int, binary: str) -> tuple[Array, Array]:
    text = None if binary else parse_numbers(bytes(data), float)
    if count != (len(data) // 28 if text is None else len(text) / 4):
        raise Corrupt(f"it claims {count:,} nodes, and holds another number")
    if text is not None:
        return np.nan_to_num(text[::4]).clip(0, 1e18).astype(np.int64), text.reshape(-1, 4)[:, 1:]
    rows = np.frombuffer(data, [("tag", f"{binary}i4"), ("at", f"{binary}f8", 3)], count)
    return rows["tag"], rows["at"].astype(float)


def _elements_2(numbers: Array, binary: bool) -> list[Block]:
    """Rows differ in length with their type, so they are taken in runs of one type.

    As text, each cell is: number, type, count of labels, labels, nodes. In binary, a head of type, count of cells and
    count of labels is followed by those cells, each: number, labels, nodes. The first label is the group.
    """
    runs: dict[int, list[Array]] = {}
    first_label = 1 if binary else 0  # within a row
    compared = slice(0, 3) if binary else slice(1, 3)  # the part of the head that a run shares
    at, window = 0, _FIRST_WINDOW
    while at < len(numbers):
        head = [*numbers[at : at + 3].tolist(), 0, 0]
        kind, follow, labels = head[:3] if binary else (head[1], 1, head[2])
        row = first_label + labels + _width(kind)
        stride = 3 + follow * row
        count = min(window, (len(numbers) - at) // stride) if follow > 0 and labels >= 0 else 0
        if not count:
            raise Corrupt("its cells are cut short, or have a wrong count")
        table = numbers[at : at + count * stride].reshape(count, stride)
        alike = (table[:, compared] == table[0, compared]).all(axis=1)
        if alike.all():
            window *= 2
        else:
            count, window = int(np.argmin(alike)), _FIRST_WINDOW
        rows = table[:count, 3:].reshape(-1, row)[:, first_label:]
        groups = rows[:, 0] if labels else np.zeros_like(rows[:, 0])
        runs.setdefault(kind, []).append(np.column_stack([groups, rows[:, labels:]]))
        at += count * stride
    tables = {kind: np.vstack(pieces) for kind, pieces in runs.items()}
    return [
        (kind, table[table[:, 0] == tag, 1:], [int(tag)] if tag else [])
        for kind, table in tables.items()
        for tag in np.unique(table[:, 0])
    ]


def from_gmsh(numbers: Array, points: Array, blocks: list[Block], names: dict[tuple[int, int], str]) -> RawMesh:
    """`numbers` are those of the nodes, and `names` those of the groups, by dimension and number."""
    index = Numbering(numbers, "node")
    cells: list[tuple[str, Array]] = []
    groups: dict[tuple[int, int], Group] = {}
    for kind, nodes, tags in blocks:
        _width(kind)
        dim, name = _TYPES[kind][0], BY_COUNT[_TYPES[kind]]
        shape = SHAPES[name]
        if nodes.shape[1] > shape.vertices and name in _EDGES:
            edges = _EDGES[name].split()
            middles = [shape.vertices + edges.index(f"{min(edge)}{max(edge)}") for edge in shape.edges]
            nodes = nodes[:, [*range(shape.vertices), *middles]]
        for tag in tags:
            group = groups.setdefault((dim, tag), Group(dim, names.get((dim, tag)), tag))
            group.members[len(cells)] = np.arange(len(nodes))
        cells.append((name, index(nodes)))
    return RawMesh(points, cells, list(groups.values()))
