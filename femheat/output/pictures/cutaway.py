"""The surfaces and lines by which PyVista shows a solid. This runs in the viewer's child process."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pyvista

from femheat.arrays import Array

_FEATURE_ANGLE = 50  # degrees between two faces, from which their edge is drawn
_OFF_THE_NODES = 1.3e-4  # of the body's size: keeps a cut off the planes of nodes that meshes have
_MOST_SUBDIVIDED = 30_000  # cells; a finer body is drawn without dividing them again
_SPECK = 0.03  # of the body's size: a shorter piece of an isotherm is noise
_MOST_REMOVED = 0.51  # of the body's box


@dataclass(frozen=True, eq=False)
class Cut:
    """Takes away the quarter beyond a vertical line. `sides` are its signs along x and y, and face the camera."""

    at: Array
    sides: tuple[int, int]

    @property
    def direction(self) -> tuple[float, float, float]:
        return self.sides[0], 0.8 * self.sides[1], 0.65


def cut_through(point: Array, bounds: Array) -> Cut:
    """The quarter that shows the most, and still leaves half of the body."""
    shares = ((point - bounds[:, 0]) / np.maximum(np.diff(bounds)[:, 0], 1e-300))[:2]

    def merit(sides: tuple[int, ...]) -> tuple[float, float]:
        own = np.where(np.array(sides) > 0, 1 - shares, shares)
        return round(float(own.prod()), 2) if own.prod() <= _MOST_REMOVED else -1, -round(float(own.sum()), 2)

    first, second = max(product((1, -1), repeat=2), key=merit)
    return Cut(point - _OFF_THE_NODES * np.diff(bounds)[:, 0] * [first, second, 0], (first, second))


def surface(body: Any, subdivisions: int = 1) -> tuple[Any, Any]:
    """The outside of a body, and its edges."""
    skin = body.extract_surface(nonlinear_subdivision=subdivisions, algorithm="dataset_surface")
    # A face that is wound the other way than its neighbour would look like a fold.
    alike = skin.compute_normals(cell_normals=False) if skin.n_cells and skin.faces.size else skin
    return skin, alike.extract_feature_edges(_FEATURE_ANGLE, non_manifold_edges=False, manifold_edges=False)


def cut_away(body: Any, cut: Cut, window: Array | None = None) -> tuple[Any, Any]:
    """The same without the cut's quarter, and within the window.

    Surfaces are cut, since VTK leaves cracks in quadratic solids; and region by region, since it merges their points.
    """
    normals = np.eye(3)[:2] * np.array(cut.sides)[:, None]

    def half(shape: Any, axis: int, is_beyond: bool) -> Any:
        return shape.clip(normals[axis], cut.at, invert=not is_beyond) if shape.n_cells else shape

    faces: list[Any] = []
    lines: list[Any] = []
    for region in np.unique(body.cell_data["region"]):
        part = _within(body.extract_cells(body.cell_data["region"] == region), window)
        for shape, found in zip(
            surface(part, 1 + (body.n_cells < _MOST_SUBDIVIDED)) if part.n_cells else (), (faces, lines)
        ):
            found += [half(shape, 0, False), half(half(shape, 0, True), 1, False)]
        caps = [half(part.slice(normals[axis], cut.at), 1 - axis, True) for axis in (0, 1) if part.n_cells]
        faces += caps
        lines += [cap.extract_feature_edges(feature_edges=False, manifold_edges=False) for cap in caps if cap.n_cells]
    return _joined(faces), _joined(lines)


def _within(part: Any, window: Array | None) -> Any:
    for axis, end in np.argwhere(np.isfinite(window)).tolist() if window is not None else ():
        if part.n_cells and window is not None:
            part = part.clip("xyz"[axis], np.full(3, window[axis, end]), invert=bool(end))
    return part


def _joined(shapes: Sequence[Any]) -> Any:
    first, *others = [shape for shape in shapes if shape.n_cells] or [pyvista.PolyData()]
    return first.append_polydata(*others)


def contours(skin: Any, name: str, levels: Array) -> Any:
    """Without the specks that lie where a level merely touches the surface."""
    lines = skin.contour(levels, scalars=name) if len(levels) and skin.n_cells else pyvista.PolyData()
    if not lines.n_cells:
        return lines
    lines = lines.clean(tolerance=1e-6, absolute=False, lines_to_points=False).connectivity()
    piece = lines.cell_data["RegionId"]
    lengths = np.bincount(piece, lines.compute_cell_sizes(area=False, volume=False).cell_data["Length"])
    # The longest of each level stays, though it may be a small ring round a hot spot.
    level = np.rint(np.interp(lines.point_data_to_cell_data()[name], levels, np.arange(len(levels)))).astype(int)
    longest = np.zeros(len(levels))
    np.maximum.at(longest, level, lengths[piece])
    return lines.extract_cells(lengths[piece] >= np.minimum(_SPECK * skin.length, 0.3 * longest[level]))
