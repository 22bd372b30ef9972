"""The layers that are met straight through a point of the inside surface, as a wall of their own."""

from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, SolveError
from femheat.fem.locate import containing
from femheat.fem.meeting import frames, meet
from femheat.fem.space import Space
from femheat.fem.system import System
from femheat.mesh.connect import place
from femheat.mesh.mesh import Mesh
from femheat.problem.building import air_temperatures
from femheat.results.lines import crossings
from femheat.values.coefficient import Coefficient
from femheat.values.values import Values

_NEAR = 1e-3  # of the body: how far a point that was typed may lie off the surface
_FIRMLY = 1e-7  # of the body: how far within it the line starts, and how near to a face it counts as on it
# Of a face: how far beyond its edge a foot may lie, since the normals of two curved faces differ a little there; and
# how far a line is moved in from there, if such a normal leads it out through a cut.
_BEYOND, _BEYOND_IF_CURVED, _INSET = 1e-6, 1e-2, 0.1
_SLICES = 200  # of a layer whose λ varies; the midpoint rule then leaves about 1e-6
_ITERATIONS, _SETTLED = 500, 1e-14


@dataclass(frozen=True)
class Slice:
    """Of a layer; or a surface or contact resistance, which has no region and no thickness."""

    region: str | None
    thickness: float
    resistance: float  # m²K/W
    state: dict[str, float]  # T and the position in its middle


@dataclass(frozen=True)
class _Piece:
    """A layer, with the middles of its slices; or else the `film` at one point."""

    points: Array
    region: str | None = None
    thickness: float = 0.0
    film: Coefficient | None = None


def outward_areas(mesh: Mesh, faces: Array) -> Array:
    """Of faces taken as flat: the normal of each, as long as the face is large."""
    corners = mesh.points[mesh.face_nodes(faces)[:, : mesh.dim]]
    edges = corners[:, 1:] - corners[:, :1]
    if mesh.dim == 3:
        areas = np.cross(edges[:, 0], edges[:, 1]) / 2
    else:
        areas = edges[:, 0, ::-1] * [1, -1] if mesh.dim == 2 else np.ones((len(faces), 1))
    away = corners[:, 0] - mesh.points[mesh.cells[np.divmod(faces, mesh.dim + 1)]]
    return areas * np.sign(np.sum(areas * away, axis=1, keepdims=True))


@dataclass(frozen=True)
class _Foot:
    """Where a point lies on a boundary."""

    boundary: str
    point: Array
    inwards: Array
    distance: float


def _foot(space: Space, names: list[str], point: Array, inset: float = 0.0) -> _Foot | None:
    """On the nearest face that it lies straight before. An `inset` moves it that part of the way to the middle."""
    mesh = space.mesh
    faces = np.concatenate([mesh.boundaries[name] for name in names])
    heights, shares = meet(space, faces, point)
    is_before = shares.min(axis=1) > -np.where(space.bulges[mesh.face_cells(faces)] > 0, _BEYOND_IF_CURVED, _BEYOND)
    if not is_before.any():
        return None
    nearest = int(np.argmin(np.where(is_before, np.abs(heights), np.inf)))
    face, own = faces[[nearest]], shares[[nearest]].clip(0) / shares[nearest].clip(0).sum()
    towards = mesh.points[mesh.face_nodes(face)[0, : mesh.dim]].T @ (1 / mesh.dim - own[0])
    # Always by a little, so that a line along a cut runs within the body.
    inset = min(1, max(inset, _FIRMLY * mesh.extent / (float(np.linalg.norm(towards)) + 1e-300)))
    (foot,), _, (inwards,) = frames(space, face, own + inset * (1 / mesh.dim - own))
    name = next(name for name in names if face[0] in mesh.boundaries[name])
    return _Foot(name, foot, inwards, abs(float(heights[nearest])))


def slices_through(system: System, point: Array, key: str) -> list[Slice]:
    """From the inside air to the outside air, at the temperatures that a plane wall of these layers would have."""
    try:
        pieces = _pieces(system, start := _start(system, point, key, 0.0), key)
    except InputError:
        if not system.space.bulges.any():
            raise
        pieces = _pieces(system, start := _start(system, point, key, _INSET), key)
    resistances = _settled(system, pieces, start.inwards)
    temperatures = iter(_temperatures(system, np.concatenate(resistances)).tolist())
    return [
        Slice(piece.region, piece.thickness, resistance, {"T": next(temperatures), **_state(system, at)})
        for piece, own in zip(pieces, resistances)
        for at, resistance in zip(piece.points, own.tolist())
    ]


def _start(system: System, point: Array, key: str, inset: float) -> _Foot:
    building = system.problem.building
    assert building
    start = _foot(system.space, list(building.inside), point, inset)
    if start is None or start.distance > _NEAR * system.space.mesh.extent:
        cause = f"{place(point)} does not lie on the inside surface"
        raise InputError(key, cause, f"Give a point of {' or '.join(building.inside)}, in length_unit.")
    return start


def _state(system: System, points: Array) -> dict:
    return {"t": 0.0, **dict(zip(system.space.coordinates, points.T))}


def _pieces(system: System, start: _Foot, key: str) -> list[_Piece]:
    space, mesh, building = system.space, system.space.mesh, system.problem.building
    assert building
    reach = 2 * mesh.extent
    depths = reach * crossings(space, start.point, start.point + reach * start.inwards)
    layer, cell = containing(space, start.point + np.outer((depths[1:] + depths[:-1]) / 2, start.inwards))
    tags = np.full(len(depths) - 1, -1)
    tags[layer] = mesh.tags[cell]
    count = int(np.argmax(tags < 0))
    leaves = start.point + depths[count] * start.inwards
    end = _foot(space, list(building.outside), leaves)
    if not count or end is None or end.distance > 10 * _FIRMLY * mesh.extent:
        cause = f"the line from there leaves the body at {place(leaves)}, which is not the outside surface"
        raise InputError(key, cause, "Choose a point where the wall is undisturbed, or give the flank's u_value.")
    pieces = _film(system.values.at("boundaries", start.boundary, "convection"), start.point)
    regions = [mesh.regions[tag] for tag in tags[:count]]
    for name, following, near, far in zip(regions, [*regions[1:], None], depths, depths[1:]):
        slices = 1 if all(law.constant for law in system.conductivities[name].coefficients) else _SLICES
        middles = start.point + np.outer(near + (far - near) * (np.arange(slices) + 0.5) / slices, start.inwards)
        pieces.append(_Piece(middles, name, float(far - near) / slices))
        for index, contact in enumerate(system.problem.contacts):
            if set(contact.between) == {name, following}:
                pieces += _film(system.values.at("contacts", index), start.point + far * start.inwards)
    return pieces + _film(system.values.at("boundaries", end.boundary, "convection"), leaves)


def _film(values: Values, point: Array) -> list[_Piece]:
    law = values.get("resistance") or values.get("h")
    return [_Piece(point[None], film=law)] if law else []


def _temperatures(system: System, resistances: Array) -> Array:
    """In the middle of each resistance."""
    assert system.problem.building
    inside, outside = air_temperatures(system.problem.building, system.values)
    return inside + (outside - inside) * (np.cumsum(resistances) - resistances / 2) / resistances.sum()


def _settled(system: System, pieces: list[_Piece], inwards: Array) -> list[Array]:
    """The resistances of each piece, by Picard's iteration."""
    assert system.problem.building
    inside, outside = air_temperatures(system.problem.building, system.values)
    ends = np.cumsum([len(piece.points) for piece in pieces])[:-1]
    resistances = np.concatenate([np.full(len(piece.points), 1 / len(piece.points)) for piece in pieces])
    for _ in range(_ITERATIONS):
        middles, drops = _temperatures(system, resistances), (inside - outside) * resistances / resistances.sum()
        if pieces[0].film:  # a surface's film sees the surface, where a contact's sees the mean
            middles[0] -= drops[0] / 2
        if pieces[-1].film:
            middles[-1] += drops[-1] / 2
        rows = zip(pieces, np.split(middles, ends), np.split(drops, ends))
        found = np.concatenate([_resistances(system, *row, inwards) for row in rows])
        if np.abs(found - resistances).sum() <= _SETTLED * found.sum():
            return np.split(found, ends)
        resistances = found
    raise SolveError("building.flanks", "the layers' temperatures do not settle", "Give the flank's u_value.")


def _resistances(system: System, piece: _Piece, temperatures: Array, drops: Array, inwards: Array) -> Array:
    state = {"T": temperatures, **_state(system, piece.points)}
    if piece.film:
        value = piece.film(state) * np.ones(1)
        return value if piece.film.quantity.unit == "m²K/W" else 1 / np.maximum(value, 1e-100)
    slopes = np.maximum(np.abs(drops), 1e-100) / piece.thickness
    flux = system.conductivities[str(piece.region)].flux(state, [-slopes * part for part in inwards])
    return piece.thickness * slopes / sum(own * part for own, part in zip(flux, inwards))
