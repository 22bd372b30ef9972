"""Abaqus's types of element: their shapes, and how their faces are named."""

import re
from dataclasses import dataclass

from femheat.arrays import Array
from femheat.geometry.files.abaqus.cards import numbers_in
from femheat.geometry.files.raw import BY_COUNT, SHAPES, Corrupt

_SHELLS = r"DS|S|STRI(?=3)|M3D|SFM3D"
_FAMILIES = (
    (r"(?:DC|DCC|C|F|AC|Q|QEC|EC|EMC|COH)3D|SC|CSS", 3),
    (rf"(?:DCC?|AC|EMC|COH)(?:2D|AX)|CG?AX|CPS|CPEG?|R3D|{_SHELLS}", 2),
    (r"(?:DCC?|AC)1D|T[23]D", 1),
)
# Beams and axisymmetric shells, whose names end in their order.
_LINES = r"(?:B|PIPE)[23]([12])[A-Z]*|(?:D?SAX|MG?AX)([12])[A-Z]*"
# They have no volume and carry no heat: springs, masses, connectors, couplings and rigid outlines.
_MECHANICAL = (
    r"SPRING[A12]|DASHPOT[A12]|MASS|ROTARYI|CONN[23]D2|DCOUP[23]D|JOINT\w*|R2D2|RAX2|RB[23]D2|ITS\w*"
    r"|GAP(?:UNI|CYL|SPHER)"
)


@dataclass(frozen=True)
class Elements:
    """One *ELEMENT: the number of each, and rows of node numbers in VTK's order. `shape` is None if it is unknown."""

    kind: str
    shape: str | None
    numbers: Array
    nodes: Array

    @property
    def dim(self) -> int:
        return SHAPES[self.shape].dim if self.shape else 0

    @property
    def is_mechanical(self) -> bool:
        return bool(re.fullmatch(_MECHANICAL, self.kind))

    @property
    def is_shell(self) -> bool:
        return bool(re.match(rf"(?:{_SHELLS})\d|STRI", self.kind))

    @property
    def faces(self) -> list[list[int]]:
        """In Abaqus's order."""
        shape = SHAPES[str(self.shape)]
        if shape.dim == 1:
            return [[0], [1]]
        return shape.faces if shape.dim == 3 else [list(edge) for edge in shape.edges]

    def face_number(self, label: str) -> int | None:
        """From 0. On a shell, CalculiX calls the edges S3 to S6, and Abaqus E1 to E4."""
        if not re.fullmatch(r"[SE][1-6]", label):
            return None
        number = int(label[1]) - (3 if self.is_shell and label[0] == "S" else 1)
        return number if 0 <= number < len(self.faces) else None


def _shape_of(kind: str) -> tuple[int, int] | None:
    """The dimension, and the number of nodes."""
    if found := re.fullmatch(_LINES, kind):
        return 1, 1 + int(found[1] or found[2])
    if kind in ("STRI65", "S4R5", "S8R5", "S9R5"):
        return 2, 6 if kind == "STRI65" else int(kind[1])
    for pattern, dim in _FAMILIES:
        if (found := re.fullmatch(rf"(?:{pattern})(\d\d?)[A-Z]*", kind)) and (dim, int(found[1])) in BY_COUNT:
            return dim, int(found[1])
    return None


def read_elements(kind: str, data: str) -> Elements:
    if (found := _shape_of(kind)) is None:
        numbers = numbers_in(" ".join(re.findall(r"^[ \t]*(\d+)", re.sub(r",[ \t]*\n", ",", data), re.M)), int)
        return Elements(kind, None, numbers, numbers[:, None][:, :0])
    dim, count = found
    if dim == 1:  # a beam may name one more node, for its orientation
        data = re.sub(rf"^((?:[^,\n]*,){{{count}}}[^,\n]*).*", r"\1", data, flags=re.M)
    table = numbers_in(data, int)
    if len(table) % (count + 1):
        raise Corrupt(f"its elements of type {kind} are cut short")
    rows = table.reshape(-1, count + 1)
    if found == (1, 3):  # Abaqus lists the midside node between the ends
        rows = rows[:, [0, 1, 3, 2]]
    return Elements(kind, BY_COUNT[found], rows[:, 0], rows[:, 1:])
