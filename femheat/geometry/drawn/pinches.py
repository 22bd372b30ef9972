"""A mesh with no inverted cell, where a curved face comes close to another. This runs in gmsh's process.

A narrow gap needs cells that are short enough. In a cusp, where two faces touch, curved cells are pinched however short
they are, so the last few there are made straight.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from femheat.arrays import Array
from femheat.errors import MeshError
from femheat.geometry.drawn.extract import qualities, straightened
from femheat.mesh.connect import Draft, place

Generator = Callable[[], tuple[Draft, Array]]  # a mesh, and which of its cells may be curved

_ATTEMPTS = 4  # with more cells round every circle
_RETRY_FACTOR = 1.7  # a curved face bulges through a flat cell; the bulge falls with the square of the size
_LOCAL_ATTEMPTS = {2: 8, 3: 1}  # by dimension, with shorter cells at the pinches alone. In 3d they fill whole lines
_SHORTER, _GROWTH = 0.4, 0.2  # the size there, over that of the pinched cell; and its rise with the distance
# Scaled Jacobians: of a cell that is not safe, and of one beside a cusp that a higher order might invert.
_LEAST_JACOBIAN, _PINCHED = 1e-3, 0.1
_MOST_STRAIGHTENED = 0.25  # of the curved cells; more are a thin layer, and no cusp
# Of the body's size, by which straight cells miss its shape: at most, and so little that a gap is as good as closed.
_MOST_MOVED, _SLIGHT = 1e-3, 1e-6


def sound_mesh(generate: Generator, around: float, unit: float) -> Draft:
    """With `around` cells round a circle, or more. `unit` is the drawing's, in metres."""
    import gmsh

    failed = []
    for attempt in range(_ATTEMPTS):
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", around * _RETRY_FACTOR**attempt)
        draft, curved = generate()
        if qualities(draft.points, draft.cells[curved]).min(initial=1) > _LEAST_JACOBIAN:
            return draft
        failed.append(_Pinched(draft, curved))
        gmsh.model.mesh.clear()
    attempt = next((index for index, own in enumerate(failed) if own.is_acceptable), _ATTEMPTS - 1)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", around * _RETRY_FACTOR**attempt)
    return _finer_at_pinches(generate, failed[attempt]).repaired(unit)


class _Pinched:
    """A mesh, and what it would take to make its pinched cells straight."""

    def __init__(self, draft: Draft, curved: Array) -> None:
        self.draft = draft
        self.points, is_straight = straightened(draft.points, draft.cells[curved], _PINCHED)
        self.corners = draft.points[draft.cells[curved][is_straight, : draft.dim + 1]]
        self.moves = np.linalg.norm(self.points - draft.points, axis=1)
        self.miss = self.moves.max() / np.ptp(draft.points, axis=0).max()
        self.is_local = bool(is_straight.mean() < _MOST_STRAIGHTENED)
        self.is_acceptable = self.is_local and self.miss < _MOST_MOVED

    def repaired(self, unit: float) -> Draft:
        if not len(self.corners):
            return self.draft
        where = place(self.points[np.argmax(self.moves), : self.draft.dim] * unit)
        if not self.is_acceptable:
            remedy = "Use a smaller mesh.size, or a cylinder or sphere for thin concentric layers."
            raise MeshError("mesh", f"a curved cell near {where} is inverted", remedy)
        warning = (
            f"mesh: a curved face touches or nearly touches another, as at {where}. The cells there are straight, "
            f"and miss the shape by up to {self.moves.max() * unit:.1g} m, which is not in the error bars. If a gap "
            "is meant, the heat that crosses it may be far off: use a smaller mesh.size."
        )
        return replace(self.draft, points=self.points, warnings=[warning])


def _finer_at_pinches(generate: Generator, pinched: _Pinched) -> _Pinched:
    """The mesh that misses the shape least."""
    import gmsh

    tried, centres, sizes = [pinched], np.zeros((0, 3)), np.zeros(0)
    while len(tried) <= _LOCAL_ATTEMPTS[pinched.draft.dim] and pinched.is_local and pinched.miss > _SLIGHT:
        lengths = np.linalg.norm(np.ptp(pinched.corners, axis=1), axis=1)
        centres, sizes = np.r_[centres, pinched.corners.mean(axis=1)], np.r_[sizes, _SHORTER * lengths]
        gmsh.model.mesh.clear()
        gmsh.model.mesh.setSizeCallback(partial(_size_near, centres, sizes))
        tried.append(pinched := _Pinched(*generate()))
        gmsh.model.mesh.removeSizeCallback()
    return min(tried, key=lambda own: (not own.is_acceptable, own.miss))


def _size_near(centres: Array, sizes: Array, dim: int, tag: int, x: float, y: float, z: float, size: float) -> float:
    """gmsh's callback, which is given the `size` that it would choose."""
    return min(size, float(np.min(sizes + _GROWTH * np.linalg.norm(centres - (x, y, z), axis=1))))
