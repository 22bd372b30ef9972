"""Cylinders and spheres in two and three dimensions.

pygmsh meshes the core, or the surface of the bore, and the layers are grown outwards from it node over node.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.geometry.drawn.balls import draw_ball
from femheat.geometry.drawn.worker import in_gmsh
from femheat.geometry.sizing import Cuts, Sizing, check_fits, distinct, even_counts, even_stations
from femheat.geometry.standard.grading import Axis, default_grading, thinnest, within_budget
from femheat.geometry.standard.grid_lines import Lines
from femheat.mesh.connect import Draft, carve, connect
from femheat.mesh.extrusion import extrude, sweep, with_middles
from femheat.mesh.mesh import Mesh, Outline
from femheat.mesh.motion import TopologyChanges, between
from femheat.mesh.simplex import EDGES

_DEFAULT_ANGLES = {2: 2 * np.pi / 96, 3: 2 * np.pi / 40}  # radians to a cell, by the model's dimension
_WIDEST_ANGLE = 2 * np.pi / 12
_CORE = 0.3  # the part of a solid first layer's radius that is left to unstructured cells
_CORE_WITHIN_CUT = 0.7  # the core ends at this part of the first cut's radius, so that the cut lies among the shells
_SKIN = 0.05  # of the outer radius: a thinner layer is a skin
_SKIN_REFINEMENT = {2: 1.2, 3: 1.35}  # divides the angle where there is a skin, by the number of round axes
_BOX_BUDGET = {1: 700, 2: 260}  # of the default grid in r and z, by the order of the cells
TRIANGLES_ON_SPHERE = 29  # over the angle squared: 4π over the area of an equilateral triangle of side 1


@dataclass(frozen=True)
class Shells(Outline):
    """Layers between `radii`, round an axis or a point."""

    radii: Array
    names: Sequence[str]
    voids: frozenset[str]
    coordinates: Sequence[str]
    length: float | None = None
    eccentricity: float = 0.0
    core: float = 0.0  # the radius within which the mesh has no shells
    lines: tuple[Lines, ...] = ()  # the radii, where the field depends on the radius alone

    @property
    def _round_axes(self) -> int:
        return len(self.coordinates) - (self.length is not None)

    @property
    def _half(self) -> bool:
        return self.coordinates[0] == "r"

    def radius(self, points: Array) -> Array:
        radius = self.across(points)
        return np.where(radius >= self.core * (1 - 1e-9), radius, np.nan)

    def stretched(self, points: Array, factors: Array) -> Array:
        return self._at_radius(points, self.across(points) * factors)

    def _at_radius(self, points: Array, radius: Array) -> Array:
        """The points moved along their rays to the given radii."""
        moved, now, axes = points.copy(), self.across(points), self._round_axes
        moved[:, 0] -= self._offset(now)
        moved[:, :axes] *= np.divide(radius, now, out=np.ones(len(now)), where=now > 0)[:, None]
        moved[:, 0] += self._offset(radius)
        return moved

    def snapped(self, coarse: Mesh, fine: Mesh, carry: Sparse) -> Array:
        carry = carry.copy()
        carry.eliminate_zeros()
        radius = carry @ self.radius(coarse.points)
        return np.where(np.isnan(radius)[:, None], fine.points, self._at_radius(fine.points, np.nan_to_num(radius)))

    def towards(self, other: Any, cuts: Cuts, others: Cuts, mesh: Mesh) -> Callable[[Array], Array]:
        # A plane that cuts the round surface would have to slide over it.
        round_names = self.coordinates[: self._round_axes]
        if any(cuts.get(name) for name in round_names):
            for name in round_names:
                before = np.clip(np.array(cuts.get(name, ())) / self.radii[-1], -1, 1)
                after = np.clip(np.array(others.get(name, ())) / other.radii[-1], -1, 1)
                if not np.allclose(before, after, rtol=0, atol=1e-10):
                    raise TopologyChanges

        def places(shape: Shells, planes: Cuts) -> tuple[Array, Array]:
            radii = np.clip(planes.get("r", ()) if shape.length else (), *shape.radii[[0, -1]])
            return np.r_[0, shape.radii, radii], np.clip([0, np.inf, *planes.get("z", ())], 0, shape.length or 0)

        def move(points: Array) -> Array:
            (radii, heights), (new_radii, new_heights) = places(self, cuts), places(other, others)
            radius = between(self.across(points), radii, new_radii)
            moved = self._at_radius(points, radius)
            moved[:, 0] += other._offset(radius) - self._offset(radius)
            if self.length:
                moved[:, 2] = between(points[:, 2], heights, new_heights)
            return moved

        return move

    def _offset(self, radius: Array) -> Array:
        """The centre of the circle of this radius. It slides from the bore's to the first layer's, and beyond."""
        # In two parts, since checkpoints of format 1 need the first to the last bit.
        within_bore = self.eccentricity * np.maximum(self.radii[0] - radius, 0) / (self.radii[1] - self.radii[0])
        return np.interp(radius, self.radii[:2], [self.eccentricity, 0]) + within_bore

    def across(self, points: Array) -> Array:
        radius = np.linalg.norm(points[:, : self._round_axes], axis=1)
        if self.eccentricity:
            # (x − slope · (outer − ρ))² + y² = ρ², solved for ρ
            outer = self.radii[1]
            slope = self.eccentricity / (outer - self.radii[0])
            x, y, rest = points[:, 0] - slope * outer, points[:, 1], 1 - slope**2
            radius = np.where(radius < outer, (slope * x + np.sqrt(x * x + rest * y * y)) / rest, radius)
        return radius

    def mesh(self, sizing: Sizing) -> Mesh:
        dim, axes, solid = len(self.coordinates), self._round_axes, self.radii[0] == 0
        core = self._core_radius(sizing)
        is_radial = self._is_radial(sizing)
        around = sizing.lines[0].around if sizing.lines and is_radial else 1.0
        angle = self._angle(sizing) / around
        if sizing.bisects or (sizing.coarseness > 1 and not is_radial):
            # Bisection moves nodes by the cells' error in shape, which a skin must have room for.
            angle = min(angle, np.min(np.diff(self.radii) / self.radii[1:]) ** 0.25)
        radial, *axial = self._stations(sizing, core, angle)
        breaks = np.r_[radial[0], self.radii[1:]]
        if sizing.lines and (given := sizing.lines[0].moved_to(breaks)) is not None:
            radial = given
        outline = replace(
            self, core=radial[1] if solid else 0.0, lines=(Lines(breaks, radial, around),) if is_radial else ()
        )
        inside = max(angle, min(sizing.size / core, _WIDEST_ANGLE)) if solid and sizing.size else 2 * angle
        cuts = [(k, cut / self.radii[-1]) for k in range(axes) for cut in self._plane_cuts(sizing, k)]
        unit, base, filling = in_gmsh(draw_ball, axes, self._half, solid, angle, inside, cuts, timeout=sizing.timeout)
        surface, base = np.unique(base, return_inverse=True)
        points, cells, layers = self._grow(unit[surface], base, radial)
        names = list(dict.fromkeys(self.names))
        tags = np.array([names.index(name) for name in self.names])[layers]
        if filling is not None:  # the core shares the nodes of its surface with the first shell
            number = len(points) + np.arange(len(unit))
            number[surface] = np.arange(len(surface))
            points, cells = np.vstack([points, core * unit]), np.vstack([cells, number[filling]])
            tags = np.pad(tags, (0, len(filling)))
        if axial:
            points, cells, origin = extrude(points, cells, 2, axial[0])
            tags = tags[origin]
        if self._half:  # nodes within round-off of the axis go onto it
            points[np.abs(points[:, 0]) < 1e-9 * np.abs(points[:, 1]) + 1e-12 * radial[0], 0] = 0.0
        draft = carve(Draft(points, cells, dim, tags, names), self.voids)
        mesh = connect(draft, sizing.order, "cylindrical" if self._half else "plane")
        return replace(
            mesh,
            boundaries=self._name_faces(mesh) | dict(mesh.boundaries),
            outline=outline,
        )

    def _is_radial(self, sizing: Sizing) -> bool:
        ends_are_quiet = self.length is None or {"bottom", "top"} <= sizing.quiet
        return sizing.idle == set(self.coordinates) and ends_are_quiet and not self.eccentricity

    def _core_radius(self, sizing: Sizing) -> float:
        if self.radii[0] != 0:
            return 0.0
        core = max(_CORE * self.radii[1], self.radii[1] - 2 * (sizing.size or np.inf))
        return min([core, *(_CORE_WITHIN_CUT * cut for cut in sizing.cuts.get("r", ()) if cut > 0 and self.length)])

    def _grow(self, unit: Array, base: Array, radial: Array) -> tuple[Array, Array, Array]:
        """Sweep the cells `base` of the unit surface through the radii. Returns points, cells and each cell's layer."""
        axes, levels = self._round_axes, with_middles(radial)
        points = levels[:, None, None] * (unit / np.linalg.norm(unit, axis=1, keepdims=True))
        points[:, :, 0] += self._offset(levels)[:, None]
        if self.radii[0] == 0:  # the core's cells stay straight, and so cannot invert; the first shell takes the curve
            for middle, edge in enumerate(EDGES[axes - 1], axes):
                dip = points[0, base[:, edge]].mean(axis=1) - points[0, base[:, middle]]
                points[:2, base[:, middle]] += np.array([dip, dip / 2])
        cells, _, step = sweep(base, axes - 1, len(unit), len(radial) - 1)
        layer_of_step = np.searchsorted(self.radii, levels[1::2]) - 1
        return points.reshape(-1, axes), cells, layer_of_step[step]

    def outline(self, sizing: Sizing, core: float) -> Outline:
        return replace(self, core=core)

    def _plane_cuts(self, sizing: Sizing, k: int) -> list[float]:
        # In an axisymmetric sphere r is the distance from the axis, and so a plane like z.
        return [cut for cut in sizing.cuts.get(self.coordinates[k], ()) if abs(cut) < 0.999 * self.radii[-1]]

    def _angle(self, sizing: Sizing) -> float:
        if sizing.size is not None:
            return float(np.clip(sizing.size / self.radii[-1], 1e-12, _WIDEST_ANGLE))
        angle = sizing.coarseness * _DEFAULT_ANGLES[len(self.coordinates)] / (1 if sizing.order == 2 else 2)
        # A skin does not even out the flux that reaches it, and so shows the error of each single cell.
        if np.diff(self.radii).min() < _SKIN * self.radii[-1] and not (
            sizing.coarseness > 1 and self._is_radial(sizing)
        ):
            angle /= _SKIN_REFINEMENT[self._round_axes]
        if self.eccentricity:  # the heat crowds into the narrow side, over an angle that goes with the root of the gap
            gap = self.radii[1] - self.radii[0] - abs(self.eccentricity)
            angle *= min(1.0, math.sqrt(gap / abs(self.eccentricity)))
        return angle

    def _stations(self, sizing: Sizing, core: float, angle: float) -> list[Array]:
        """The radii between cells, and in a cylinder of finite length the heights too."""
        dim, radii = len(self.coordinates), np.r_[max(self.radii[0], core), self.radii[1:]]
        spans = [radii]
        if self.length is not None:
            spans.append(np.array([0, self.length]))
            for k, name in enumerate("rz"):
                cuts = np.clip(sizing.cuts.get(name, ()), *spans[k][[0, -1]])
                spans[k] = distinct([*spans[k], *cuts], 1e-9 * spans[k][-1])
        if self._round_axes == 3:
            per_box = float(TRIANGLES_ON_SPHERE / angle**2) * 3
        else:
            per_box = float(np.pi / angle * (1 if self._half else 2)) * math.factorial(dim)
        if sizing.size is not None:
            boxes = math.prod(float(even_counts(breaks, sizing.size).sum()) for breaks in spans)
            check_fits(
                boxes * per_box + min(core / sizing.size, 1e12) ** self._round_axes * 10, dim, sizing.solved_order
            )
            return [even_stations(breaks, sizing.size) for breaks in spans]
        axes = self._graded_axes(sizing, spans, radii, hollow=not core)
        budget = _BOX_BUDGET[sizing.order] if len(axes) == 2 else math.inf
        stations, _ = within_budget(axes, default_grading(dim, sizing), budget, layered=True)
        check_fits(math.prod(map(len, stations)) * per_box, dim, sizing.solved_order)
        return stations

    def _graded_axes(self, sizing: Sizing, spans: list[Array], radii: Array, hollow: bool) -> list[Axis]:
        layers = np.searchsorted(self.radii, (spans[0][1:] + spans[0][:-1]) / 2) - 1
        depths = [sizing.depths.get(self.names[layer]) for layer in layers]
        corners, ends = ~np.isin(spans[0], radii), self.length is not None or bool(sizing.cuts)
        axes = [Axis(spans[0], corners, depths, self.length or math.inf, radial=True, hollow=hollow, ends=ends)]
        for breaks in spans[1:]:
            corners = np.r_[False, np.ones(len(breaks) - 2, bool), False]
            quiet, skins = ("bottom" in sizing.quiet, "top" in sizing.quiet), [thinnest(depths)] * (len(breaks) - 1)
            axes.append(Axis(breaks, corners, skins, np.ptp(self.radii), quiet=quiet, idle="z" in sizing.idle))
        return axes

    def _name_faces(self, mesh: Mesh) -> dict[str, Array]:
        faces = mesh.surface()
        corners = mesh.points[mesh.face_nodes(faces)[:, : mesh.dim]]
        radius = self.across(corners.reshape(-1, mesh.dim)).reshape(len(faces), -1)
        places = {"inner": (radius, self.radii[0]), "outer": (radius, self.radii[-1])}
        if self.length is not None:
            places |= {"bottom": (corners[..., 2], 0.0), "top": (corners[..., 2], self.length)}
        found = {
            name: faces[np.isclose(at, value, rtol=1e-11, atol=0).all(axis=1)] for name, (at, value) in places.items()
        }
        return {name: chosen for name, chosen in found.items() if len(chosen)}
