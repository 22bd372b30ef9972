"""Finds points in the mesh: in curved cells, in cells of any slenderness, and on the surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array, Sparse
from femheat.errors import InputError
from femheat.fem import element
from femheat.fem.mapping import inverse, product
from femheat.fem.space import Space
from femheat.mesh.connect import place


class OutsideError(InputError):
    """A point lies outside the mesh."""


@dataclass(frozen=True)
class Located:
    weights: Sparse  # (points, nodes): its product with a field gives the values at the points
    cells: Array
    reference: Array  # the points in their cells' own coordinates
    moved: Array  # how far each point lay outside a faceted surface, in metres


def locate(space: Space, points: Array, regions: Sequence[str | None], keys: Sequence[str]) -> Located:
    """`regions` names the side for each point that needs one. `keys` name the points in errors."""
    mesh, count = space.mesh, len(points)
    if not count:
        return Located(csr_matrix((0, space.size)), np.zeros(0, int), np.zeros((0, mesh.dim)), np.zeros(0))
    points = mesh.outline.onto(points)
    wanted = np.array([-1 if name is None else mesh.regions.index(name) for name in regions], int)
    point, cell, allowed = _candidates(space, points)
    keep = (wanted[point] < 0) | (wanted[point] == mesh.tags[cell])
    point, cell, allowed = point[keep], cell[keep], allowed[keep]
    target = points[point]
    reference, gap = _invert(space, cell, target)
    if (radius := mesh.outline.radius(points)) is not None:
        # The cells miss the true circle by a little, which is a lot within a thin skin. Aim at where the mesh has
        # this radius.
        nodal = mesh.outline.radius(mesh.points[mesh.cells[cell]].reshape(-1, points.shape[1]))
        assert nodal is not None
        for _ in range(2):
            shapes = element.tabulate(mesh.dim, mesh.order, reference)[0]
            stretch = radius[point] / np.einsum("pn,pn->p", shapes, nodal.reshape(shapes.shape))
            stretch = np.where(np.abs(stretch - 1) < 0.1, stretch, 1.0)
            target = mesh.outline.stretched(target, stretch)
            reference, gap = _invert(space, cell, target, reference)
    near = gap <= allowed
    point, cell, reference, gap = point[near], cell[near], reference[near], gap[near]
    if (lost := np.setdiff1d(np.arange(count), point)).size:
        body = "the body" if regions[lost[0]] is None else f"the region {regions[lost[0]]!r}"
        reach = ", ".join(
            f"{name} {at.min():.6g} to {at.max():.6g}" for name, at in zip(space.coordinates, mesh.points.T)
        )
        remedy = f"The body spans {reach} m. Check the point and length_unit."
        raise OutsideError(keys[lost[0]], f"{place(points[lost[0]])} is outside {body}", remedy)
    ranked = np.lexsort((gap, point))
    best = ranked[np.searchsorted(point[ranked], np.arange(count))]
    # On a curved interface, a point as near to it as the cells are to the true surface is on it.
    blur = 1e-9 * mesh.extent + (0.02 * space.bulges[cell] if radius is None else 0.0)
    own, other = mesh.tags[cell[best]][point], mesh.tags[cell]
    for rival in np.flatnonzero((own != other) & (gap <= gap[best][point] + blur)) if space.jumps else ():
        if frozenset((own[rival], other[rival])) in space.jumps:
            names = sorted(mesh.regions[tag] for tag in (own[rival], other[rival]))
            cause = f"lies on the contact between {names[0]!r} and {names[1]!r}, where the temperature jumps"
            raise InputError(keys[point[rival]], cause, f'Name the side: {{ at = [...], region = "{names[0]}" }}.')
    moved = np.where((gap[best] > 1e-6 * mesh.extent) & mesh.outline.faceted, gap[best], 0.0)
    return Located(interpolation(space, cell[best], reference[best]), cell[best], reference[best], moved)


def follow(found: Located, space: Space, moved: Space, shifts: Array) -> Located:
    """The same points, shifted a little, in a mesh that has moved a little.

    Each keeps its cell, even if it leaves it.
    """
    if not len(found.cells) or (moved is space and not shifts.any()):
        return found
    reference = _invert(moved, found.cells, found.weights @ space.mesh.points + shifts, found.reference)[0]
    return replace(found, weights=interpolation(moved, found.cells, reference), reference=reference)


def containing(space: Space, points: Array) -> tuple[Array, Array]:
    """Every pair of a point and a cell that holds it."""
    point, cell, _ = _candidates(space, points)
    inside = _invert(space, cell, points[point])[1] <= 1e-9 * space.mesh.extent
    return point[inside], cell[inside]


def covers(space: Space, point: Array, region: str | None) -> bool:
    if region is not None and region not in space.mesh.regions:
        return False
    try:
        locate(space, point[None], [region], ["probes"])
    except OutsideError:
        return False
    return True


def interpolation(space: Space, cells: Array, reference: Array) -> Sparse:
    shapes = element.tabulate(space.mesh.dim, space.mesh.order, reference)[0]
    starts = np.arange(0, shapes.size + 1, shapes.shape[1])
    return csr_matrix((shapes.ravel(), space.mesh.cells[cells].ravel(), starts), shape=(len(cells), space.size))


def _boxes(space: Space) -> tuple[Array, Array, Array]:
    """A box round each cell, as (axes, cells) twice, and how far outside the cell a point may be and still count."""
    mesh = space.mesh
    low, high = mesh.boxes()
    size = (high - low).max(axis=0)
    allowed = 1e-9 * mesh.extent + 0.05 * space.bulges + 0.08 * size * mesh.outline.faceted
    round_shape = mesh.outline.radius(mesh.points[:1]) is not None
    margin = allowed + 1.5 * space.bulges + 0.08 * size * (round_shape and mesh.order == 1)
    return low - margin, high + margin, np.full(len(size), 1e-6 * mesh.extent) if round_shape else allowed


def _candidates(space: Space, points: Array) -> tuple[Array, Array, Array]:
    """Pairs of a point and a cell whose box holds it, found by halving the points and the cells that reach them."""
    low, high, allowed = space.keep("boxes", lambda: _boxes(space))
    found = [(np.zeros(0, int), np.zeros(0, int))]
    pending = [(np.arange(len(points)), np.arange(low.shape[1]))]
    while pending:
        own, cells = pending.pop()
        at = points[own]
        for axis, column in enumerate(at.T):
            cells = cells[(low[axis].take(cells) <= column.max()) & (high[axis].take(cells) >= column.min())]
        if len(own) == 1 or len(own) * len(cells) < 50_000:
            inside = np.ones((len(own), len(cells)), bool)
            for axis, column in enumerate(at.T[..., None]):
                inside &= (low[axis].take(cells) <= column) & (high[axis].take(cells) >= column)
            point, cell = np.divmod(np.flatnonzero(inside), max(len(cells), 1))
            found.append((own[point], cells[cell]))
        else:
            halves = np.array_split(own[np.argsort(at[:, np.argmax(np.ptp(at, axis=0))])], 2)
            pending += [(half, cells) for half in halves]
    point, cell = (np.concatenate(column) for column in zip(*found))
    return point, cell, allowed[cell]


def _invert(space: Space, cells: Array, target: Array, guess: Array | None = None) -> tuple[Array, Array]:
    """By Newton's method, the reference coordinates of each point in its cell, and its distance from the cell."""
    mesh = space.mesh
    nodes = mesh.points[mesh.cells[cells]] - target[:, None]
    reference = np.full((len(cells), mesh.dim), 1 / (mesh.dim + 1)) if guess is None else guess.copy()
    active = np.arange(len(cells))
    for _ in range(8):
        shapes, gradients = element.tabulate(mesh.dim, mesh.order, reference[active])
        slope = np.moveaxis(gradients, 0, 1) @ nodes[active]
        with np.errstate(all="ignore"):
            back = inverse([[slope[:, k, i] for k in range(mesh.dim)] for i in range(target.shape[1])])[0]
            miss = (shapes[:, None] @ nodes[active])[:, 0]
            step = np.nan_to_num(np.column_stack([row[0] for row in product(back, [[at] for at in miss.T])]))
        moved = np.clip(reference[active] - step, -1e9, 1e9)
        going = (np.abs(moved - reference[active]).max(axis=1) > 1e-7) & (space.bulges[cells[active]] > 0)
        reference[active] = moved
        if not (active := active[going]).size:
            break
    weights = np.maximum(np.column_stack([1 - reference.sum(axis=1), reference]), 0)
    within = element.tabulate(mesh.dim, mesh.order, weights[:, 1:] / weights.sum(axis=1, keepdims=True))[0]
    return reference, np.linalg.norm((within[:, None] @ nodes)[:, 0], axis=1)
