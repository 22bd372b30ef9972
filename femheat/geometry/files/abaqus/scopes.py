"""The parts, instances and assembly of a deck. Each has its own numbers and its own names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from femheat.arrays import Array
from femheat.geometry.files.abaqus.cards import Card, numbers_in, table_of
from femheat.geometry.files.abaqus.elements import Elements, read_elements
from femheat.geometry.files.raw import Corrupt

SPAN = 2**40  # a number within the instance k counts as k · SPAN + that number
_MOST_GENERATED = 10  # members of a range, for each character of the deck
# They make, move or remove nodes or elements.
_REFUSED = {
    "NGEN": "*NGEN", "NFILL": "*NFILL", "NCOPY": "*NCOPY", "NMAP": "*NMAP", "ELGEN": "*ELGEN", "ELCOPY": "*ELCOPY",
    "IMPORT": "*IMPORT", "SYMMETRICMODELGENERATION": "*SYMMETRIC MODEL GENERATION", "IMPERFECTION": "*IMPERFECTION",
    "NODALTHICKNESS": "*NODAL THICKNESS", "ADJUST": "*ADJUST",
}  # fmt: skip
# They join or remove parts without changing the mesh.
_NOT_APPLIED = {
    "TIE": "*TIE", "CONTACTPAIR": "*CONTACT PAIR", "EMBEDDEDELEMENT": "*EMBEDDED ELEMENT",
    "MODELCHANGE": "*MODEL CHANGE", "EQUATION": "*EQUATION", "MPC": "*MPC",
}  # fmt: skip


@dataclass(frozen=True)
class Section:
    elements: str  # the name of a set
    material: str
    thickness: float  # or the area of a bar; 1 if it gives none


@dataclass(frozen=True)
class Surface:
    """Elements, each with the label of its face; an empty label means the free faces. `fault` says why it is none."""

    name: str
    faces: dict[str, Array]
    fault: str = ""


class Sets(dict[str, tuple[str, Array]]):
    """By a name that ignores letter case: its first spelling, and its numbers."""

    def add(self, name: str, numbers: Array) -> None:
        first, before = self.get(name.casefold(), (name, numbers[:0]))
        self[name.casefold()] = first, np.union1d(before, numbers).astype(np.int64)


@dataclass
class Scope:
    """A part, an instance, or the deck's top level. Within an instance, sets hold its own plain numbers."""

    name: str = ""
    part: str = ""
    offset: int = 0
    nodes: list[Array] = field(default_factory=list)  # rows of a number and three coordinates
    elements: list[Elements] = field(default_factory=list)
    node_sets: Sets = field(default_factory=Sets)
    element_sets: Sets = field(default_factory=Sets)
    surfaces: list[Surface] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    placing: str = ""  # the data of its *INSTANCE

    def sets(self, of_nodes: bool) -> Sets:
        return self.node_sets if of_nodes else self.element_sets

    def placed(self) -> Array:
        """Its nodes, moved and then turned as the instance says."""
        from scipy.spatial.transform import Rotation

        table = np.vstack([np.zeros((0, 4)), *self.nodes])
        rows = table_of(self.placing, 7) if self.placing.strip() else np.zeros((1, 7))
        if len(rows) > 2 or rows[0, 3:].any():
            raise Corrupt(f"the place of its instance {self.name!r} is not a shift, and then a turn")
        table[:, 1:] += rows[0, :3]
        if len(rows) > 1 and rows[1, 6]:
            start, axis = rows[1, :3], rows[1, 3:6] - rows[1, :3]
            if not axis.any():
                raise Corrupt(f"its instance {self.name!r} is turned about an axis of no length")
            turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * rows[1, 6], degrees=True).as_matrix()
            table[:, 1:] = start + (table[:, 1:] - start) @ turn.round(15).T
        return table


class Model:
    """`scopes` are the top level and then the instances."""

    def __init__(self, cards: Iterable[Card], length: int) -> None:
        self.top = self._scope = Scope()
        self._parts: dict[str, Scope] = {}
        self._instances: dict[str, Scope] = {}
        self._most, self._system = _MOST_GENERATED * length, np.eye(4, 3, -1)  # an origin, and three axes
        self.not_applied: dict[str, None] = {}
        for card in cards:
            self._read(card)
        if not self._instances and len(self._parts) > 1:
            raise Corrupt("it has several parts, but no *INSTANCE that puts them in their places")
        for name in list(self._parts) if not self._instances else ():
            self._instance({"NAME": self._parts[name].name, "PART": name}, "")
        self.scopes = [self.top, *self._instances.values()]

    def _read(self, card: Card) -> None:
        keyword, options, scope = card.keyword, card.options, self._scope
        if keyword in _REFUSED:
            raise Corrupt(f"its {_REFUSED[keyword]} changes the mesh, and is not read; write the mesh out in full")
        if keyword in _NOT_APPLIED:
            self.not_applied[_NOT_APPLIED[keyword]] = None
        elif keyword == "PART":
            self._scope = self._parts[options.get("NAME", "").casefold()] = Scope(options.get("NAME", ""))
        elif keyword == "INSTANCE":
            self._scope = self._instance(options, card.data)
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            self._scope, self._system = self.top, np.eye(4, 3, -1)
        elif keyword == "SYSTEM":
            self._system = _system_of(card)
        elif keyword == "NODE" and card.data.strip():
            scope.nodes.append(self._nodes(card))
            if "NSET" in options:
                scope.node_sets.add(options["NSET"], scope.nodes[-1][:, 0].astype(np.int64))
        elif keyword == "ELEMENT":
            scope.elements.append(read_elements(options.get("TYPE", "").upper(), card.data))
            if "ELSET" in options:
                scope.element_sets.add(options["ELSET"], scope.elements[-1].numbers)
        elif keyword in ("NSET", "ELSET"):
            scope.sets(keyword == "NSET").add(options.get(keyword, ""), self._set(card))
        elif keyword == "SURFACE":
            self._surface(card)
        elif keyword.endswith("SECTION") and "ELSET" in options:
            scope.sections.append(Section(options["ELSET"], options.get("MATERIAL", ""), _thickness(card)))

    def _instance(self, options: dict[str, str], placing: str) -> Scope:
        name = options.get("NAME", "")
        if (part := self._parts.get(options.get("PART", "").casefold())) is None or name.casefold() in self._instances:
            raise Corrupt(f"its instance {name[:80]!r} comes twice, or is of a part that the deck does not define")
        lists = {key: type(own)(own) for key, own in vars(part).items() if isinstance(own, list | Sets)}
        offset = SPAN * (len(self._instances) + 1)
        scope = replace(part, name=name, part=part.name, offset=offset, placing=placing, **lists)  # type: ignore[arg-type]
        self._instances[name.casefold()] = scope
        return scope

    def _nodes(self, card: Card) -> Array:
        table, system = table_of(card.data, 4), card.options.get("SYSTEM", "R").upper()
        if system == "C":
            radius, angle = table[:, 1].copy(), np.radians(table[:, 2])
            table[:, 1], table[:, 2] = radius * np.cos(angle), radius * np.sin(angle)
        elif system != "R":
            raise Corrupt(f"its *NODE has SYSTEM={system[:20]}; only R and C are read")
        if not ((table[:, 0] >= 0) & (table[:, 0] < SPAN)).all():
            raise Corrupt("it has a node number out of range")
        return np.column_stack([table[:, 0], self._system[0] + table[:, 1:] @ self._system[1:]])

    def _owner(self, name: str) -> Scope:
        if name.casefold() not in self._instances:
            raise Corrupt(f"it refers to the instance {name[:80]!r}, which it does not define")
        return self._instances[name.casefold()]

    def _means_the_instance(self, of_nodes: bool, scope: Scope) -> bool:
        """Whether a bare number at the top level can only be one of the deck's single instance."""
        return len(self._instances) == 1 and scope is self.top and not (scope.nodes if of_nodes else scope.elements)

    def members(self, entry: str, of_nodes: bool, scope: Scope) -> Array:
        """Of a number or a set, which may stand behind the name of its instance."""
        if entry.isdecimal() and len(entry) < 13:
            return np.array([int(entry) + SPAN * self._means_the_instance(of_nodes, scope)])
        if entry.casefold() in scope.sets(of_nodes):
            return scope.sets(of_nodes)[entry.casefold()][1]
        for name, owner in self._instances.items() if scope is self.top else ():
            within = entry[len(name) + 1 :] if entry.casefold().startswith(f"{name}.") else entry
            if within != entry or (len(self._instances) == 1 and entry.casefold() in owner.sets(of_nodes)):
                return owner.offset + self.members(within.strip('"'), of_nodes, owner)
        raise Corrupt(f"it refers to the set {entry[:80]!r}, which it does not define")

    def _set(self, card: Card) -> Array:
        of_nodes, scope, offset = card.keyword == "NSET", self._scope, 0
        if "INSTANCE" in card.options and scope is self.top:
            scope = self._owner(card.options["INSTANCE"])
            offset = scope.offset
        elif self._means_the_instance(of_nodes, scope) and not re.search(r"[^\d,\s]", card.data):
            offset = SPAN
        if of_nodes and "ELSET" in card.options:
            return self._nodes_of(offset * (scope is not self.top) + self.members(card.options["ELSET"], False, scope))
        if "GENERATE" in card.options:
            found = [self._generated(numbers_in(" ".join(row), int).tolist(), card) for row in card.rows]
        elif re.search(r"[^\d,\s]", card.data):
            found = [self.members(entry, of_nodes, scope) for row in card.rows for entry in row]
        else:
            found = [numbers_in(card.data, int)]
        return offset + np.concatenate([np.zeros(0, np.int64), *found])

    def _generated(self, row: list[int], card: Card) -> Array:
        first, last, step = [*row, 1, 1][:3]
        if step < 1 or (last - first) / step > self._most:
            raise Corrupt(f"the set {card.options.get(card.keyword, '')[:80]!r} claims more members than the file has")
        return np.arange(first, last + 1, step)

    def _nodes_of(self, numbers: Array) -> Array:
        is_top = self._scope is self.top
        scopes = [(own, own.offset) for own in (self.top, *self._instances.values())] if is_top else [(self._scope, 0)]
        rows = (
            offset + block.nodes[np.isin(offset + block.numbers, numbers)]
            for own, offset in scopes
            for block in own.elements
        )
        return np.concatenate([np.zeros(0, np.int64), *(each.ravel() for each in rows)])

    def _surface(self, card: Card) -> None:
        scope, name, kind = self._scope, card.options.get("NAME", ""), card.options.get("TYPE", "ELEMENT").upper()
        if kind not in ("ELEMENT", "NODE") or card.options.keys() & {"COMBINE", "CROP"}:
            scope.surfaces.append(Surface(name, {}, "is analytical, or made of other surfaces"))
        elif kind == "NODE":
            for row in card.rows:
                scope.node_sets.add(name, self.members(row[0], True, scope))
        else:
            faces: dict[str, list[Array]] = {}
            for entry, *label in card.rows:
                faces.setdefault("".join(label[:1]).upper(), []).append(self.members(entry, False, scope))
            scope.surfaces.append(Surface(name, {label: np.concatenate(own) for label, own in faces.items()}))


def _thickness(card: Card) -> float:
    if card.options.keys() & {"COMPOSITE", "NODALTHICKNESS", "SHELLTHICKNESS"}:
        return np.nan
    first = card.data.strip().partition("\n")[0].partition(",")[0].strip()
    try:
        if card.keyword.startswith("BEAM") and card.options.get("SECTION", "GENERAL").upper() != "GENERAL":
            return _beam_area(card.options["SECTION"].upper(), [float(size) for size in card.rows[0]])
        return float(first.upper().replace("D", "E") or 1) or 1.0
    except (ValueError, IndexError):
        return np.nan


def _beam_area(profile: str, sizes: list[float]) -> float:
    """Of a profile that is not known here, NaN."""
    if profile == "RECT":
        return sizes[0] * sizes[1]
    if profile == "CIRC":
        return np.pi * sizes[0] * sizes[-1]
    return np.pi * sizes[1] * (2 * sizes[0] - sizes[1]) if profile == "PIPE" else np.nan


def _system_of(card: Card) -> Array:
    """From the origin a, a point b on the x axis, and a point c in the plane of x and y."""
    if not card.data.strip():
        return np.eye(4, 3, -1)
    rows = table_of(card.data, 6)
    origin = rows[0, :3]
    if len(card.rows[0]) <= 3:
        return np.vstack([origin, np.eye(3)])
    along = rows[0, 3:] - origin
    up = np.cross(along, rows[1, :3] - origin) if len(rows) > 1 else np.array([0.0, 0.0, 1.0])
    across = np.cross(up, along)
    if not across.any():
        raise Corrupt("the points of its *SYSTEM span no plane")
    axes = np.array([np.cross(across, up), across, up])
    return np.vstack([origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)])
