"""The mesh as the equations see it. Nothing here depends on a coefficient, so variants of a problem can share it."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from femheat.arrays import Array, Sparse, chunks
from femheat.errors import MeshError
from femheat.fem import element
from femheat.fem.domain import Domain
from femheat.fem.interfaces import Pair, find_interfaces, nodes_across, split_nodes
from femheat.fem.mapping import jacobian, scale_of
from femheat.fem.terms.conduction import Metrics
from femheat.linalg.large import MANY_ROWS
from femheat.linalg.scatter import Block, SmallPattern
from femheat.linalg.solvers import SMALL
from femheat.machine import release_memory
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import transfer
from femheat.problem.fluids import fluid_key

Kept = TypeVar("Kept")
_FRONTS = {1: 19, 2: 8, 3: 6}  # by dimension, the degree of a rule that can place a front of melting in a cell
_COMPILED_FROM = 3_000_000  # entries of cell matrices, from which compiled loops repay the time to load them


class Space:
    """`jumps` names the pairs of regions between which the temperature may jump; there the nodes are doubled.

    A nodal field has the mesh's nodes, and then one temperature for each of the `fluids`. Those come with the
    boundaries that they wet.
    """

    def __init__(
        self,
        mesh: Mesh,
        coordinates: Sequence[str],
        jumps: Collection[Sequence[str]] = (),
        lumped: bool = False,
        fluids: Mapping[str, Collection[str]] | None = None,
    ) -> None:
        self.coordinates, self.lumped = coordinates, lumped
        self.mesh, self.original = mesh, np.arange(len(mesh.points), dtype=np.int32)
        self.team, self.smooths_irradiation = mesh.team, False
        self._kept: dict[Hashable, Any] = {}
        pairs = (self.pair(names) for names in jumps if set(names) <= set(mesh.regions))
        self.jumps = {frozenset(pair) for pair in pairs if pair in self.interfaces}
        if self.jumps:
            faces = np.concatenate([self.interfaces[min(pair), max(pair)] for pair in self.jumps])
            self.mesh, self.original = split_nodes(mesh, mesh.face_nodes(faces).ravel())
        self._wetting = fluids = fluids or {}
        self.solid = len(self.mesh.points)
        self.fluids = {name: self.solid + index for index, name in enumerate(fluids)}  # with their nodes
        self.size = self.solid + len(fluids)
        if fluids:
            self.original = np.r_[self.original, len(mesh.points) + np.arange(len(fluids), dtype=np.int32)]
        self.bulges = self.mesh.bulges(self.mesh.cells)
        self._refuse_inverted()

    def _refuse_inverted(self) -> None:
        mesh, curved = self.mesh, self.mesh.cells[self.bulges > 0]
        at_nodes = element.tabulate(mesh.dim, mesh.order, element.reference_nodes(mesh.dim, mesh.order))[1]
        gradients = np.hstack([at_nodes, element.rule(mesh.dim, mesh.order, 2).gradients])
        for part in chunks(len(curved), 2048):
            worst = scale_of(jacobian(mesh.points, curved[part], gradients)).min(axis=1)
            if not worst.min() > 0:
                where = place(mesh.points[curved[part][np.argmin(worst), 0]])
                raise MeshError("mesh", f"a curved cell at {where} is inverted", "Use smaller cells there.")

    def keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What `make` returned the first time that this key was asked for."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def forget(self, *keys: Hashable) -> None:
        """Free what is not needed soon, by its key or as "pattern". It is made again if it is asked for."""
        for key in keys:
            self._kept.pop(key, None)
            vars(self).pop(str(key), None)

    def take_views(self, other: "Space") -> None:
        """Share its view factors, to check what `other` solved. Irradiation then varies over each face."""
        self._kept |= {key: kept for key, kept in other._kept.items() if isinstance(key, tuple) and key[0] == "views"}
        self.smooths_irradiation = True

    @cached_property
    def total(self) -> int:
        """The `size` of a field of the whole body."""
        return int(self.team.sum(self.mesh.counted(np.ones(self.size, bool)).sum()))

    def dot(self, rows: Array, other: Array) -> Any:
        """The products of nodal fields, or of rows of them."""
        return self.team.sum(rows @ self.mesh.counted(other.T))

    def norm(self, nodal: Array) -> float:
        return float(np.sqrt(self.dot(nodal, nodal)))

    def pair(self, names: Sequence[str]) -> Pair:
        return self.mesh.regions.index(names[0]), self.mesh.regions.index(names[1])

    @cached_property
    def interfaces(self) -> dict[Pair, Array]:
        return find_interfaces(self.mesh)

    @cached_property
    def patches(self) -> list[tuple[frozenset[str], Array]]:
        """Heat is booked by patch."""
        return self.mesh.patches()

    def patches_of(self, boundary: str) -> list[int]:
        return [index for index, (names, _) in enumerate(self.patches) if boundary in names]

    @property
    def _weight_degree(self) -> int:
        return {"plane": 0, "cylindrical": 1, "spherical": 2}[self.mesh.symmetry]

    @property
    def mass_degree(self) -> int:
        """Of the product of two shape functions and the coordinate weight."""
        return 2 * self.mesh.order + self._weight_degree

    def cells(self, cells: Array, degree: int | None = None) -> Domain:
        """By default, with the rule for products of two shape functions."""
        mesh, lumped = self.mesh, self.lumped and degree is None
        degree = self.mass_degree if degree is None else degree
        depth = float(mesh.weight(0.0)) if mesh.symmetry == "plane" else 1.0
        return Domain(
            mesh,
            self.coordinates,
            mesh.cells[cells],
            mesh.dim,
            degree,
            self.bulges[cells] > 0,
            cells,
            self.size,
            lumped,
            depth,
        )

    def faces(self, faces: Array, degree: int | None = None) -> Domain:
        mesh, lumped = self.mesh, self.lumped and degree is None
        curved = self.bulges[mesh.face_cells(faces)] > 0
        degree = 2 * mesh.order + 1 if degree is None else degree
        return Domain(
            mesh,
            self.coordinates,
            mesh.face_nodes(faces),
            mesh.face_dim,
            degree,
            curved,
            mesh.face_cells(faces),
            self.size,
            lumped,
        )

    def region(self, name: str, fronts: bool = False) -> Domain:
        """With `fronts`, a rule of many points, which sees where within a cell a front of melting lies."""
        if fronts and not self.lumped:
            return self.keep(
                ("fronts", name),
                lambda: self.cells(self.mesh.region_cells(name), max(_FRONTS[self.mesh.dim], self.mass_degree)),
            )
        return self.keep(("region", name), lambda: self.cells(self.mesh.region_cells(name)))

    def fluid(self, name: str) -> Domain:
        """One point of measure 1, so that the terms of a region serve for a fluid too."""

        def make() -> Domain:
            nowhere = np.broadcast_to(0.0, (self.size, len(self.coordinates)))
            mesh, node = replace(self.mesh, points=nowhere, symmetry="plane"), np.array([[self.fluids[name]]])
            return Domain(mesh, self.coordinates, node, 0, 1, np.zeros(1, bool), np.zeros(1, int), self.size)

        return self.keep(("fluid", name), make)

    @property
    def stores(self) -> dict[str, Domain]:
        """All that holds heat: the regions by their names, and the fluids by their keys."""
        regions = {name: self.region(name) for name in self.mesh.regions}
        return regions | {fluid_key(name): self.fluid(name) for name in self.fluids}

    def carried_from(self, other: "Space", nodal: Array) -> Array:
        """A field of another order on the same cells."""
        return np.r_[transfer(nodal, other.mesh, self.mesh), nodal[other.solid :]]

    def patch(self, index: int) -> Domain:
        return self.keep(("patch", index), lambda: self.faces(self.patches[index][1]))

    def contact(self, pair: Pair) -> Domain:
        return self.keep(("contact", pair), lambda: self.faces(self.interfaces[pair]))

    def by_shape(self, region: str) -> list[tuple[bool, Array]]:
        cells = self.mesh.region_cells(region)
        curved = self.bulges[cells] > 0
        return [(kind, group) for kind, group in ((False, cells[~curved]), (True, cells[curved])) if len(group)]

    def metrics(self, region: str, varying: bool, fronts: bool = False) -> list[Metrics]:
        """The region's straight cells, then its curved ones. With a uniform λ, straight ones need few points."""

        def make() -> list[Metrics]:
            least = 2 * self.mesh.order - 2 + self._weight_degree
            least = max(_FRONTS[self.mesh.dim] - 2, least) if fronts and varying else least
            blocks = self.by_shape(region)
            return [Metrics(self.cells(cells, max(least + 2 * (curved or varying), 1))) for curved, cells in blocks]

        return self.keep(("metrics", region, varying, fronts), make)

    def volumes(self, region: str) -> tuple[Array, Array]:
        """The nodes of a region, and the integral of each one's shape function over it."""

        def make() -> tuple[Array, Array]:
            degree = self.mesh.order + self._weight_degree
            domains = [self.cells(cells, degree + 2 * curved) for curved, cells in self.by_shape(region)]
            used = np.zeros(self.size, bool)
            for domain in domains:
                used[domain.support] = True
            nodes = np.flatnonzero(used)
            return nodes, self.mesh.counted(np.sum([domain.shares()[nodes] for domain in domains], axis=0), nodes)

        return self.keep(("volumes", region), make)

    def areas(self, boundary: str) -> tuple[Array, Array]:
        """The nodes of a boundary, and the integral of each one's shape function over it."""

        def make() -> tuple[Array, Array]:
            domain = self.faces(self.mesh.boundaries[boundary])
            return domain.support, self.mesh.counted(domain.load(1.0))[domain.support]

        return self.keep(("areas", boundary), make)

    def assemble(self, blocks: Iterable[Block]) -> Sparse:
        """The sum of cell matrices, between all nodes."""
        return self.pattern.scatter(blocks)

    @cached_property
    def pattern(self) -> Any:
        mesh, faces = self.mesh, [self.interfaces[min(pair), max(pair)] for pair in self.jumps]
        groups = [
            mesh.cells,
            *(np.hstack([mesh.face_nodes(side), nodes_across(mesh, self.original, side)]) for side in faces),
        ]
        for name, node in self.fluids.items():
            wetted = [mesh.boundaries[boundary] for boundary in self._wetting[name] if boundary in mesh.boundaries]
            groups += [self.fluid(name).nodes, *(with_node(mesh.face_nodes(faces), node) for faces in wetted)]
        is_large = mesh.cells.size * mesh.cells.shape[1] >= _COMPILED_FROM
        if mesh.dim == 3:  # where the solver loads the compiled loops in any case, now or for the check at order 4
            is_large = self.size > (MANY_ROWS * (mesh.order / 4) ** 3 if mesh.order > 2 else 2 * SMALL[3])
        if not is_large:
            return SmallPattern(groups, self.size)
        from femheat.linalg.pattern import Pattern

        release_memory()
        return Pattern(groups, self.size)

    def moved(self, mesh: Mesh) -> "Space":
        """The same cells and unknowns, with the nodes elsewhere."""
        other = Space(mesh, self.coordinates, lumped=self.lumped, fluids=self._wetting)
        other.bulges = np.maximum(other.bulges, self.bulges)
        other.original, other.jumps = self.original, self.jumps
        return other


def with_node(nodes: Array, node: int) -> Array:
    """Each row with one more."""
    return np.column_stack([nodes, np.full(len(nodes), node, nodes.dtype)])
