"""Abaqus and CalculiX input files: nodes, elements, sets and surfaces. Materials and loads come from the case."""

import re
from collections.abc import Iterator

import numpy as np

from femheat.arrays import Array
from femheat.geometry.files.raw import BY_COUNT, SHAPES, Corrupt, Group, Numbering, RawMesh, parse_numbers

_FAMILIES = ((r"(?:DC|DCC|C|F)3D", 3), (r"(?:DCC?(?:2D|AX)|CAX|CPS|CPEG?|M3D|R3D|DS|S)", 2), (r"(?:DCC?1D|T[23]D)", 1))
_MOST_DIGITS = 17  # so that a number fits in 64 bits


def _cards(text: str) -> Iterator[tuple[str, dict[str, str], str]]:
    """Each keyword, with its options and its data lines."""
    for card in re.split(r"^[ \t]*\*", re.sub(r"^[ \t]*\*\*.*\n?", "", text, flags=re.M), flags=re.M)[1:]:
        head, _, data = card.partition("\n")
        keyword, *options = head.split(",")
        pairs = (option.partition("=") for option in options)
        settings = {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs}
        yield "".join(keyword.upper().split()), settings, data


def _numbers(data: str, dtype: type) -> Array:
    return parse_numbers(data.upper().replace(",", " ").replace("D", "E").encode(), dtype)


def _shape(kind: str) -> tuple[str, int]:
    for pattern, dim in _FAMILIES:
        if (found := re.fullmatch(pattern + r"(\d\d?)[A-Z]*", kind)) and (dim, int(found[1])) in BY_COUNT:
            return BY_COUNT[dim, int(found[1])], int(found[1])
    raise Corrupt(f"its elements of type {kind[:20]!r} are not solid elements")


class _Sets:
    """Sets of numbers, under names that ignore letter case."""

    def __init__(self) -> None:
        self.known: dict[str, tuple[str, Array]] = {}

    def add(self, name: str, numbers: Array) -> None:
        first, before = self.known.get(name.casefold(), (name, numbers[:0]))
        self.known[name.casefold()] = first, np.r_[before, numbers]

    def members(self, entry: str) -> Array:
        entry = entry.strip().strip('"')
        for name in (entry, entry.rpartition(".")[2]):  # with or without its instance
            if name.isdecimal() and len(name) <= _MOST_DIGITS:
                return np.array([int(name)])
            if name.casefold() in self.known:
                return self.known[name.casefold()][1]
        raise Corrupt(f"it refers to the set {entry[:40]!r}, which it does not define")

    def read(self, name: str, data: str) -> None:
        """From a list of numbers, or of other sets."""
        if re.search(r"[^\d,\s]", data):
            self.add(name, np.concatenate([self.members(entry) for entry in re.split(r"[,\n]", data) if entry.strip()]))
        else:
            self.add(name, _numbers(data, int))
        self._drop_repeats(name)

    def generate(self, name: str, data: str, most: int) -> None:
        """From lines of first, last and step. A range of more than `most` numbers is not believed."""
        for line in data.strip().split("\n"):
            first, last, step = [*_numbers(line, int).tolist(), 1, 1, 1][:3]
            if step < 1 or (last - first) / step > most:
                raise Corrupt(f"the set {name[:40]!r} claims more members than the file has")
            self.add(name, np.arange(first, last + 1, step))
        self._drop_repeats(name)

    def _drop_repeats(self, name: str) -> None:
        spelling, numbers = self.known[name.casefold()]
        self.known[name.casefold()] = spelling, np.unique(numbers)


def read_inp(text: str) -> RawMesh:
    nodes: list[Array] = []
    blocks: list[tuple[str, Array]] = []
    node_sets, cell_sets, surfaces = _Sets(), _Sets(), []
    axisymmetric = False
    for keyword, options, data in _flat_cards(text):
        if keyword == "NODE" and data.strip():
            nodes.append(_node_table(data))
            if "NSET" in options:
                node_sets.add(options["NSET"], nodes[-1][:, 0].astype(int))
        elif keyword == "ELEMENT":
            kind = options.get("TYPE", "").upper()
            name, rows = _element_table(kind, data)
            blocks.append((name, rows))
            axisymmetric |= "AX" in kind
            if "ELSET" in options:
                cell_sets.add(options["ELSET"], rows[:, 0])
        elif keyword in ("NSET", "ELSET"):
            sets = node_sets if keyword == "NSET" else cell_sets
            if "GENERATE" in options:
                sets.generate(options.get(keyword, ""), data, most=100 * (len(text) // 10))
            else:
                sets.read(options.get(keyword, ""), data)
        elif keyword == "SURFACE":
            surfaces.append((options, data))
    if not nodes or not blocks:
        raise Corrupt("it has no *NODE or no *ELEMENT")
    table = np.vstack(nodes)
    index = Numbering(table[:, 0].astype(np.int64), "node")
    numbers = [rows[:, 0] for _, rows in blocks]
    Numbering(np.concatenate(numbers), "element")  # refuses a number that is given twice
    mesh = RawMesh(table[:, 1:], [(name, index(rows[:, 1:])) for name, rows in blocks], [], axisymmetric)
    for options, data in surfaces:
        if options.get("TYPE", "ELEMENT").upper() == "NODE":
            node_sets.read(options.get("NAME", ""), re.sub(r",.*", "", data))
        else:
            _add_surface(mesh, numbers, options.get("NAME", ""), data, cell_sets)
    _add_cell_sets(mesh, numbers, cell_sets)
    _add_node_sets(mesh, table[:, 0], node_sets)
    return mesh


def _flat_cards(text: str) -> Iterator[tuple[str, dict[str, str], str]]:
    """The cards of a file that holds one part, in its place and in full."""
    counts = {"PART": 0, "INSTANCE": 0}
    for keyword, options, data in _cards(text):
        if keyword in counts:
            counts[keyword] += 1
        if max(counts.values()) > 1 or (keyword in ("INSTANCE", "SYSTEM") and data.strip()):
            raise Corrupt("it has several or moved parts; write it flat, without parts and assemblies")
        if keyword in ("INCLUDE", "NGEN", "ELGEN", "NCOPY", "NFILL") or "INPUT" in options:
            raise Corrupt(f"its *{keyword} takes nodes or elements from elsewhere; write them all into one file")
        yield keyword, options, data


def _node_table(data: str) -> Array:
    """Rows of a node's number and three coordinates."""
    width = len(_numbers(data.strip().partition("\n")[0], float))
    table = _numbers(data, float)
    if width < 2 or len(table) != width * len(re.findall(r"\S.*", data)):
        raise Corrupt("its nodes do not all have the same number of coordinates")
    return np.pad(table.reshape(-1, width)[:, :4], ((0, 0), (0, max(0, 4 - width))))


def _element_table(kind: str, data: str) -> tuple[str, Array]:
    """The name of the shape, and rows of an element's number and its nodes."""
    name, count = _shape(kind)
    table = _numbers(data, int)
    if len(table) % (count + 1):
        raise Corrupt("its elements are cut short")
    rows = table.reshape(-1, count + 1)
    if (name, count) == ("line", 3):  # Abaqus lists the midside node between the ends
        rows = rows[:, [0, 1, 3, 2]]
    return name, rows


def _add_cell_sets(mesh: RawMesh, numbers: list[Array], sets: _Sets) -> None:
    """Each set becomes one group for each dimension. `numbers` are those of the elements, block by block."""
    dims = [SHAPES[name].dim for name, _ in mesh.blocks]
    for name, members in sets.known.values():
        if name.startswith("_"):  # Abaqus makes such sets for its own use
            continue
        for dim in range(4):
            rows = {k: np.flatnonzero(np.isin(block, members)) for k, block in enumerate(numbers) if dims[k] == dim}
            mesh.groups.append(Group(dim, name, members=rows))


def _add_node_sets(mesh: RawMesh, numbers: Array, sets: _Sets) -> None:
    """A set of nodes becomes a boundary, unless a group of faces has its name."""
    taken = {
        (group.name or "").casefold()
        for group in mesh.groups
        if group.dim == mesh.dim - 1 and any(map(len, group.members.values()))
    }
    for key, (name, members) in sets.known.items():
        if key not in taken and not name.startswith("_"):
            mesh.groups.append(Group(mesh.dim - 1, name, nodes=np.flatnonzero(np.isin(numbers, members))))


def _add_surface(mesh: RawMesh, numbers: list[Array], name: str, data: str, sets: _Sets) -> None:
    """Its faces become cells of their own. The shapes list their faces in Abaqus's order."""
    sides: dict[int, list[Array]] = {}
    for line in re.findall(r"\S.*", data):
        entry, _, side = line.strip().rstrip(",").partition(",")
        if not re.fullmatch(r"S[1-6]", side.strip().upper()):
            raise Corrupt(f"the surface {name[:40]!r} does not name its faces S1 to S6")
        sides.setdefault(int(side.strip()[1]) - 1, []).append(sets.members(entry))
    group = Group(mesh.dim - 1, name)
    for (kind, cells), elements in zip(list(mesh.blocks), numbers):
        shape = SHAPES[kind]
        faces = shape.faces if shape.dim == 3 else [list(edge) for edge in shape.edges]
        for side, members in sides.items():
            if len(rows := cells[np.isin(elements, np.concatenate(members))]) and shape.dim == mesh.dim:
                if side >= len(faces):
                    raise Corrupt(f"the surface {name[:40]!r} names a face that its elements do not have")
                group.members[len(mesh.blocks)] = np.arange(len(rows))
                mesh.blocks.append((BY_COUNT[shape.dim - 1, len(faces[side])], rows[:, faces[side]]))
    mesh.groups.append(group)
