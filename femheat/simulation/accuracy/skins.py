"""Skins in anisotropic regions: across the poor axis, the good ones carry heat off within a short depth.

A cell that is far deeper takes heat in with next to no rise in temperature, and so does the next order. The first two
functions give, for each cell, about how many skins each order would have to add to span it. `last_terms` has a row for
each cell: the part of the field that the lower order cannot hold.
"""

import numpy as np

from femheat.arrays import Array, cells_at_once, chunks
from femheat.fem.axes import Turning
from femheat.fem.flows import conducted_in
from femheat.fem.gradients import obliqueness
from femheat.fem.locate import covers
from femheat.fem.system import System

_NUDGE = 1e-3  # of the last terms: enough to tell what they conduct, and too little to take λ(T) out of its range
_JUST_BEFORE = 1 - 1e-9  # of the time, since a field has not yet felt a condition that jumps at that instant
_MOST_RADIAL = 10.0  # times the λ round a centre; up to there the orders still tell what they leave
_USUAL = 1.0  # times what the last terms conduct, that a resolved field may leave unbalanced at a face


def _anisotropic(system: System) -> list[str]:
    return [name for name, law in system.conductivities.items() if len(law.parts) > 1]


def skins_within(system: System, temperature: Array, last_terms: Array, time: float) -> Array:
    """From how far the gradient of the last terms leans between the axes."""
    space, squares = system.space, np.zeros(len(last_terms))
    for name in _anisotropic(system):
        law, region = system.conductivities[name], space.mesh.region_cells(name)
        for cells in (region[part] for part in chunks(len(region), cells_at_once(last_terms.shape[1]))):
            squares[cells] = obliqueness(space, law, cells, last_terms[cells], temperature, time)
    return np.sqrt(squares)


def skins_at_faces(system: System, temperature: Array, last_terms: Array, decay: Array, time: float) -> Array:
    """From the heat that the gradients leave unbalanced at the regions' faces, over what the last terms conduct there.

    This shows a skin even beneath a smooth field, whose terms seem to fall off quickly. In an isotropic neighbour
    that `decay` of their energy can be trusted, and only what it leaves of them counts.
    """
    mesh, unknowns, skins = system.space.mesh, system.unknowns, np.zeros(len(last_terms))
    is_anisotropic = np.isin(mesh.regions, _anisotropic(system))[mesh.tags]
    if not is_anisotropic.any() or mesh.face_dim == mesh.dim:
        return skins
    faces, time = np.r_[mesh.surface(), mesh.interfaces()], time * _JUST_BEFORE
    nodes, cells, nudged = mesh.face_nodes(faces), mesh.face_cells(faces), temperature.copy()
    nudged[mesh.cells] += _NUDGE * last_terms
    conducted, other = (conducted_in(system, faces, field, time) for field in (temperature, nudged))
    by_last_terms = np.abs(other - conducted).mean(axis=1) / _NUDGE
    by_last_terms *= np.where(is_anisotropic, 1, np.sqrt(decay))[cells]
    usual = unknowns.restrict(np.bincount(nodes.ravel(), np.repeat(by_last_terms, nodes.shape[1]), len(temperature)))
    unbalanced = _unbalanced(system, np.bincount(nodes.ravel(), conducted.ravel(), len(temperature)), temperature, time)
    ratios = np.divide(np.abs(unknowns.restrict(unbalanced)), usual, out=np.zeros(len(usual)), where=usual > 0)
    np.maximum.at(skins, cells, np.sqrt(np.maximum((unknowns.test @ ratios)[nodes].mean(axis=1) - _USUAL, 0)))
    return skins * is_anisotropic


def _unbalanced(system: System, conducted: Array, temperature: Array, time: float) -> Array:
    """What is `conducted` away from each node, and what its faces lose. A control's past value is not known here."""
    on_faces = [term for term in system.terms if term.domain.dim < system.space.mesh.dim]
    for term in on_faces:
        system.assembled(term).add_residual(conducted, temperature, time)
    for term in on_faces:
        if any(value.controls for value in term.coefficients):
            conducted[term.domain.support] = 0
    return conducted


def singular_axes(system: System, temperature: Array) -> list[str]:
    """Warnings. Near the centre of turned axes T varies as r^p, with p about √(λ round it / λ radial)."""
    mesh, warnings = system.space.mesh, []
    for name, law in system.conductivities.items():
        (radial, turning), *others = law.parts
        if not isinstance(turning, Turning) or (turning.axes == "cylindrical" and mesh.symmetry != "plane"):
            continue
        nodes, centre = system.space.region(name).support, np.array(turning.center, float)
        if turning.axes == "cylindrical":  # anywhere along it
            centre[2:] = mesh.points[nodes, 2:].mean(axis=0)
        nearest = nodes[np.argmin(np.linalg.norm(mesh.points[nodes] - centre, axis=1))]
        state = {"t": 0.0, "T": temperature[nearest], **dict(zip(system.space.coordinates, mesh.points[nearest]))}
        if covers(system.space, centre, name) and radial(state) > _MOST_RADIAL * others[0][0](state):
            warnings.append(
                f"regions.{name}.axes: it conducts far better radially than round its centre, which lies within it. "
                "Unless the field is the same all round, the error may be many times its estimate. Give it a core."
            )
    return warnings
