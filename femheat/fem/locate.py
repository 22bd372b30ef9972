"""Finds points in the mesh: in curved cells, in cells of any slenderness, and on the surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array, Sparse, chunks
from femheat.errors import InputError
from femheat.fem import element
from femheat.fem.mapping import inverse, product
from femheat.fem.space import Space
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh

# As fractions of the mesh's extent.
_ROUND_OFF = 1e-9  # a point this near to a cell is in it
_FEW_DIGITS = 1e-6  # the same for a point on a round or faceted surface, which is typed with a few digits only
_SAME_BODY = 3e-3  # by so much may two meshes of one curved surface differ
# As fractions of a cell's bulge.
_BLUR = 0.02  # a point this near to a curved interface is on it
_OUTSIDE = 0.05  # a point this far outside a curved cell may still be on the true surface
_BOX_MARGIN = 1.5  # a curved cell reaches beyond the box of its vertices
_SAGITTA = 0.08  # of a cell's size: how far the true surface may lie outside a flat face
_MOST_STRETCH = 0.1  # a cell whose radius is further off than this does not hold the point
_AIMS = 3  # corrections of the radius, which the coarsest cells need
_PAIRS_AT_ONCE = 50_000  # with fewer pairs of a point and a cell, all are tested instead of halving further
_NEIGHBOURS = 12  # cells that are tried for a point outside them all
_NEWTON_STEPS, _NEWTON_TOLERANCE = 8, 1e-7  # in reference coordinates; a straight cell needs one step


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
    point, cell, reference, gap = _near_cells(space, points, wanted)
    if (lost := np.setdiff1d(np.arange(count), point)).size:
        raise _outside(space, points[lost[0]], regions[lost[0]], keys[lost[0]])
    best = _nearest(point, gap)
    if space.jumps:
        blur = _ROUND_OFF * mesh.extent + (_BLUR * space.bulges[cell] if mesh.outline.radius(points) is None else 0.0)
        as_near = gap <= gap[best][point] + blur
        _refuse_jumps(space, point[as_near], cell[as_near], cell[best], keys)
    moved = np.where((gap[best] > _FEW_DIGITS * mesh.extent) & mesh.outline.faceted, gap[best], 0.0)
    return Located(interpolation(space, cell[best], reference[best]), cell[best], reference[best], moved)


def holding(space: Space, points: Array, wanted: Array | None = None) -> tuple[Array, Sparse]:
    """The tag of each point's region, or −1 outside the body; and the weights. `wanted` has tags, or −1 for any."""
    mesh = space.mesh
    wanted = np.full(len(points), -1) if wanted is None else wanted
    point, cell, reference, gap = _near_cells(space, mesh.outline.onto(points), wanted)
    if mesh.outline.faceted and (wanted < 0).all():  # a line must see where the body ends
        point, cell, reference, gap = (part[gap <= _FEW_DIGITS * mesh.extent] for part in (point, cell, reference, gap))
    best, tags = _nearest(point, gap), np.full(len(points), -1)
    tags[point[best]] = mesh.tags[cell[best]]
    spread = csr_matrix((np.ones(len(best)), (point[best], np.arange(len(best)))), (len(points), len(best)))
    return tags, spread @ interpolation(space, cell[best], reference[best])


def nearby(space: Space, points: Array, region: str | None, key: str) -> Sparse:
    """The weights at the points of another mesh of the same body, in the `region` wherever that holds them.

    Two meshes of a curved surface differ a little, so a point that is just outside takes the nearest cell's value.
    """
    from scipy.spatial import cKDTree

    mesh = space.mesh
    points, cells = mesh.outline.onto(points), np.full(len(points), -1)
    references, tag = np.zeros((len(points), mesh.dim)), mesh.regions.index(region) if region in mesh.regions else -1
    for wanted in dict.fromkeys((tag, -1)):
        lost = np.flatnonzero(cells < 0)
        for part in (lost[part] for part in chunks(len(lost), _PAIRS_AT_ONCE)):
            point, cell, reference, gap = _near_cells(space, points[part], np.full(len(part), wanted))
            best = _nearest(point, gap)
            cells[part[point[best]]], references[part[point[best]]] = cell[best], reference[best]
    if len(lost := np.flatnonzero(cells < 0)):
        count = min(_NEIGHBOURS, len(mesh.cells))
        near = cKDTree(mesh.points[mesh.cells].mean(axis=1)).query(points[lost], count)[1].ravel()
        reference, gap = _invert(space, near, np.repeat(points[lost], count, axis=0))
        best = _nearest(np.repeat(lost, count), gap)
        if gap[best].max() > _SAME_BODY * mesh.extent:
            where = place(points[lost[np.argmax(gap[best])]])
            raise OutsideError(key, f"{where} is outside the body of the result", "Give that region its own initial.")
        cells[lost], references[lost] = near[best], reference[best]
    return interpolation(space, cells, references)


def _near_cells(space: Space, points: Array, wanted: Array) -> tuple[Array, Array, Array, Array]:
    """Pairs of a point and a cell that holds it, or nearly; its own coordinates there, and its distance."""
    mesh = space.mesh
    point, cell, allowed = _candidates(space, points)
    keep = (wanted[point] < 0) | (wanted[point] == mesh.tags[cell])
    point, cell, allowed = point[keep], cell[keep], allowed[keep]
    reference, gap = _invert(space, cell, points[point])
    if len(point) and (radius := mesh.outline.radius(points)) is not None:
        reference, gap = _aim_at_radius(space, cell, points[point], radius[point], reference, gap)
    near = gap <= allowed
    return point[near], cell[near], reference[near], gap[near]


def _nearest(point: Array, gap: Array) -> Array:
    """For each point that has any, the pair with the least gap."""
    ranked = np.lexsort((gap, point))
    return ranked[np.unique(point[ranked], return_index=True)[1]]


def _aim_at_radius(
    space: Space, cells: Array, target: Array, radius: Array, reference: Array, gap: Array
) -> tuple[Array, Array]:
    """Correct what `_invert` found, to where the mesh has each point's radius.

    The cells miss the true circle by a little, which is a lot within a thin skin.
    """
    mesh = space.mesh
    nodal = mesh.outline.across(mesh.points[mesh.cells[cells]].reshape(-1, target.shape[1]))
    for _ in range(_AIMS):
        shapes = element.tabulate(mesh.dim, mesh.order, reference)[0]
        stretch = radius / np.einsum("pn,pn->p", shapes, nodal.reshape(shapes.shape))
        stretch = np.where(np.abs(stretch - 1) < _MOST_STRETCH, stretch, 1.0)
        target = mesh.outline.stretched(target, stretch)
        reference, gap = _invert(space, cells, target, reference)
    return reference, gap


def _outside(space: Space, point: Array, region: str | None, key: str) -> OutsideError:
    body = "the body" if region is None else f"the region {region!r}"
    columns = zip(space.coordinates, space.mesh.points.T)
    reach = ", ".join(f"{name} {at.min():.6g} to {at.max():.6g}" for name, at in columns)
    remedy = f"The body spans {reach} m. Check the point and length_unit."
    return OutsideError(key, f"{place(point)} is outside {body}", remedy)


def _refuse_jumps(space: Space, point: Array, cell: Array, chosen: Array, keys: Sequence[str]) -> None:
    """Refuse a point that lies as well in a cell across a jump in temperature as in the cell `chosen` for it."""
    mesh = space.mesh
    region, other = mesh.tags[chosen][point], mesh.tags[cell]
    for rival in np.flatnonzero(region != other):
        if frozenset((region[rival], other[rival])) in space.jumps:
            names = sorted(mesh.regions[tag] for tag in (region[rival], other[rival]))
            cause = f"lies on the contact between {names[0]!r} and {names[1]!r}, where the temperature jumps"
            raise InputError(keys[point[rival]], cause, f'Name the side: {{ at = [...], region = "{names[0]}" }}.')


def follow(found: Located, space: Space, moved: Space, shifts: Array) -> Located:
    """The same points, shifted a little, in a mesh that has moved a little.

    Each keeps its cell, even if it leaves it.
    """
    if not len(found.cells) or (moved is space and not shifts.any()):
        return found
    reference = _invert(
        moved, found.cells, found.weights[:, : space.solid] @ space.mesh.points + shifts, found.reference
    )[0]
    return replace(found, weights=interpolation(moved, found.cells, reference), reference=reference)


def containing(space: Space, points: Array) -> tuple[Array, Array]:
    """Every pair of a point and a cell that holds it."""
    point, cell, _ = _candidates(space, points)
    _, gap = _invert(space, cell, points[point])
    inside = gap <= _ROUND_OFF * space.mesh.extent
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


def cell_boxes(mesh: Mesh, bulges: Array) -> tuple[Array, Array, Array]:
    """A box round each cell, as (axes, cells) twice, and how far outside the cell a point may be and still count."""
    low, high = mesh.boxes()
    size = (high - low).max(axis=0)
    allowed = _ROUND_OFF * mesh.extent + _OUTSIDE * bulges
    if mesh.outline.faceted:
        allowed = allowed + _SAGITTA * size
    margin = allowed + _BOX_MARGIN * bulges
    if mesh.outline.radius(mesh.points[:1]) is not None:  # a point will be aimed at its radius, and so into its cell
        allowed = np.full(len(size), _FEW_DIGITS * mesh.extent)
        if mesh.order == 1:
            margin = margin + _SAGITTA * size
    return low - margin, high + margin, allowed


def _candidates(space: Space, points: Array) -> tuple[Array, Array, Array]:
    """Pairs of a point and a cell whose box holds it, found by halving the points and the cells that reach them."""
    low, high, allowed = space.keep("boxes", lambda: cell_boxes(space.mesh, space.bulges))
    found = [(np.zeros(0, int), np.zeros(0, int))]
    pending = [(np.arange(len(points)), np.arange(low.shape[1]))]
    while pending:
        batch, cells = pending.pop()
        at = points[batch]
        for axis, column in enumerate(at.T):
            cells = cells[(low[axis].take(cells) <= column.max()) & (high[axis].take(cells) >= column.min())]
        if len(batch) == 1 or len(batch) * len(cells) < _PAIRS_AT_ONCE:
            inside = np.ones((len(batch), len(cells)), bool)
            for axis, column in enumerate(at.T[..., None]):
                inside &= (low[axis].take(cells) <= column) & (high[axis].take(cells) >= column)
            point, cell = np.divmod(np.flatnonzero(inside), max(len(cells), 1))
            found.append((batch[point], cells[cell]))
        else:
            halves = np.array_split(batch[np.argsort(at[:, np.argmax(np.ptp(at, axis=0))])], 2)
            pending += [(half, cells) for half in halves]
    point, cell = (np.concatenate(column) for column in zip(*found))
    return point, cell, allowed[cell]


def _invert(space: Space, cells: Array, target: Array, guess: Array | None = None) -> tuple[Array, Array]:
    """By Newton's method, the reference coordinates of each point in its cell, and its distance from the cell."""
    mesh = space.mesh
    nodes = mesh.points[mesh.cells[cells]] - target[:, None]
    reference = np.full((len(cells), mesh.dim), 1 / (mesh.dim + 1)) if guess is None else guess.copy()
    active = np.arange(len(cells))
    for _ in range(_NEWTON_STEPS):
        shapes, gradients = element.tabulate(mesh.dim, mesh.order, reference[active])
        slope = np.moveaxis(gradients, 0, 1) @ nodes[active]
        with np.errstate(all="ignore"):
            back = inverse([[slope[:, k, i] for k in range(mesh.dim)] for i in range(target.shape[1])])[0]
            miss = (shapes[:, None] @ nodes[active])[:, 0]
            step = np.nan_to_num(np.column_stack([row[0] for row in product(back, [[at] for at in miss.T])]))
        moved = np.clip(reference[active] - step, -1e9, 1e9)
        going = (np.abs(moved - reference[active]).max(axis=1) > _NEWTON_TOLERANCE) & (space.bulges[cells[active]] > 0)
        reference[active] = moved
        if not (active := active[going]).size:
            break
    weights = np.maximum(np.column_stack([1 - reference.sum(axis=1), reference]), 0)
    within = element.tabulate(mesh.dim, mesh.order, weights[:, 1:] / weights.sum(axis=1, keepdims=True))[0]
    return reference, np.linalg.norm((within[:, None] @ nodes)[:, 0], axis=1)
