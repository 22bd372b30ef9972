"""A mesh as a file has it: cells of any shape and dimension, and groups that may overlap."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from femheat.arrays import Array
from femheat.mesh.simplex import EDGES


@dataclass(frozen=True)
class Shape:
    """`edges` are in the order of VTK's midside nodes. `faces` run round in order."""

    dim: int
    vertices: int
    edges: list[tuple[int, int]]
    faces: list[list[int]] = field(default_factory=list)


def _ring(*vertices: int) -> list[tuple[int, int]]:
    return list(zip(vertices, (*vertices[1:], vertices[0])))


SHAPES = {
    "point": Shape(0, 1, []),
    "line": Shape(1, 2, EDGES[1]),
    "triangle": Shape(2, 3, EDGES[2], [[0, 1, 2]]),
    "quad": Shape(2, 4, _ring(0, 1, 2, 3), [[0, 1, 2, 3]]),
    "tetra": Shape(3, 4, EDGES[3], [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]),
    "pyramid": Shape(
        3,
        5,
        [*_ring(0, 1, 2, 3), (0, 4), (1, 4), (2, 4), (3, 4)],
        [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    ),
    "wedge": Shape(
        3,
        6,
        [*_ring(0, 1, 2), *_ring(3, 4, 5), (0, 3), (1, 4), (2, 5)],
        [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    ),
    "hexahedron": Shape(
        3,
        8,
        [*_ring(0, 1, 2, 3), *_ring(4, 5, 6, 7), (0, 4), (1, 5), (2, 6), (3, 7)],
        [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
    ),
}
# By dimension and number of nodes, for formats that tell no more.
BY_COUNT = {
    (dim, count): name
    for name, dim, counts in (
        ("point", 0, [1]),
        ("line", 1, [2, 3]),
        ("triangle", 2, [3, 6, 7]),
        ("quad", 2, [4, 8, 9]),
        ("tetra", 3, [4, 10]),
        ("pyramid", 3, [5, 13, 14]),
        ("wedge", 3, [6, 15, 18]),
        ("hexahedron", 3, [8, 20, 27]),
    )
    for count in counts
}


Standing = Literal["section", "implied", "plain", "alias", "free"]


class Corrupt(Exception):
    """A file is not what its format says. The message completes "cannot read FILE: …"."""


@dataclass(frozen=True)
class Group:
    """`members` gives, by block, the rows that belong to it; or `nodes`, for a set of nodes.

    Of regions that a case does not name, those of a "section" come first. An "implied" one is a section with no name
    of its own, and gives way to `body`. An "alias" counts only if the case names it. Of "free" faces, those inside
    the body never count.
    """

    dim: int
    name: str | None
    number: int | None = None
    members: dict[int, Array] = field(default_factory=dict)
    nodes: Array | None = None
    standing: Standing = "plain"


@dataclass(frozen=True)
class RawMesh:
    points: Array
    blocks: list[tuple[str, Array]]  # a shape's name, and rows of node indices in VTK's order
    groups: list[Group]
    axisymmetric: bool = False  # whether the file says so
    warnings: list[str] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)  # surfaces that can be no boundary, each with why
    doubts: dict[str, str] = field(default_factory=dict)  # by boundary: a warning, for a case that uses it
    metres: float | None = None  # in its unit of length, if it states one

    @property
    def dim(self) -> int:
        return max((SHAPES[name].dim for name, nodes in self.blocks if len(nodes)), default=0)


class Numbering:
    """From the numbers that a file gives its nodes or cells to their places in it."""

    def __init__(self, numbers: Array, what: str) -> None:
        self._what, self._order = what, np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order].astype(np.int64)
        if not len(numbers) or (np.diff(self._sorted) == 0).any():
            raise Corrupt(f"it has no {what}s, or gives two the same number")

    def __call__(self, numbers: Array) -> Array:
        known, numbers = self._sorted, numbers.astype(np.int64, copy=False)
        if known[-1] - known[0] == len(known) - 1:  # without gaps, no search is needed
            places = numbers - known[0]
            valid = numbers.min(initial=known[0]) >= known[0] and numbers.max(initial=known[0]) <= known[-1]
        else:
            places = np.minimum(np.searchsorted(known, numbers), len(known) - 1)
            valid = np.array_equal(known[places], numbers)
        if not valid:
            raise Corrupt(f"it refers to a {self._what} that it does not define")
        return self._order.astype(np.int32)[places]


def parse_numbers(text: bytes, dtype: type) -> Array:
    """Numbers between white space."""
    import warnings

    try:
        with warnings.catch_warnings(action="error"):
            return np.fromstring(text, dtype, sep=" ") if text.strip() else np.zeros(0, dtype)
    except (ValueError, DeprecationWarning):
        raise Corrupt("it has text where numbers belong") from None
