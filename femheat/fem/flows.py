"""Heat flows from the residual, so that the energy balance closes on any mesh."""

import numpy as np

from femheat.arrays import Array
from femheat.fem.gradients import inward_flux
from femheat.fem.system import Outputs, Residual, System
from femheat.values.statement import Key

_PARTS = {"convection": "convection", "radiation": "radiation", "enclosure": "radiation", "flux": "flux"}


def flow_histories(system: System, outputs: Outputs) -> dict[Key, Array]:
    """The flow through each boundary, in all and by kind, and the sources. All are positive into the body."""
    space, held = system.space, system.unknowns.held
    parts = {kind: np.zeros((len(space.patches), len(outputs.times))) for kind in (*_PARTS.values(), "held")}
    found: dict[Key, Array] = {}
    for account, heats in zip((term.account for term in system.terms), outputs.heats.T):
        if account.patch is not None:
            parts[_PARTS[account.kind]][account.patch] += heats
        elif account.is_source:
            found["sources", account.name] = found.get(("sources", account.name), 0.0) + heats
    parts["held"][list(held)] = by_held_patch(system, held_flows(system, outputs))
    total = sum(parts.values(), 0 * parts["held"])
    for group, name, *kind in (key for key in flow_keys(system) if key[0] != "sources"):
        found[group, name, *kind] = (parts[str(kind[0])] if kind else total)[space.patches_of(str(name))].sum(axis=0)
    return found


def flow_keys(system: System) -> list[Key]:
    """An insulated boundary has no parts, and only a held one the part `held`."""
    names = system.space.mesh.boundaries
    keys: list[Key] = [("heat_flow", name) for name in names]
    keys += dict.fromkeys(("sources", term.account.name) for term in system.terms if term.account.is_source)
    for name in (name for name in names if not system.is_insulated(name)):
        is_held = system.unknowns.held.keys() & system.space.patches_of(name)
        kinds = [*dict.fromkeys(_PARTS.values()), *(["held"] if is_held else [])]
        keys += [("heat_flow_parts", name, kind) for kind in kinds]
    return keys


def by_held_patch(system: System, entries: Array) -> Array:
    """The sums of what is given for each of `held_nodes`."""
    sizes = [len(system.space.patch(patch).support) for patch in system.unknowns.held]
    if not sizes:
        return entries
    entries = system.space.mesh.counted(entries, system.unknowns.held_nodes)
    return system.space.team.sum(np.add.reduceat(entries, np.cumsum([0, *sizes[:-1]])))


def held_flows(system: System, outputs: Outputs) -> Array:
    """The heat that enters at each of `held_nodes`, with a column for each state."""
    unknowns = system.unknowns
    if not unknowns.meeting:
        return unknowns.reactions(outputs.nodal.T)[unknowns.held_class]
    states = zip(outputs.temperatures, outputs.nodal, outputs.seen.tolist())
    return np.column_stack([_shared_out(system, *state) for state in states])


def conducted_in(system: System, faces: Array, temperature: Array, time: float) -> Array:
    """By the gradient, the heat that enters the cell behind each face, at each node of that face."""
    space = system.space
    rim, tags = space.faces(faces), space.mesh.tags[space.mesh.face_cells(faces)]
    flux = np.zeros(rim.nodes.shape)
    for tag in np.unique(tags):
        law = system.conductivities[space.mesh.regions[tag]]
        flux[tags == tag] = inward_flux(space, law, faces[tags == tag], temperature, time)
    return rim.moments(flux @ rim.shapes.T)


def imbalance(system: System, temperature: Array, residual: Residual) -> float:
    """The steady energy balance's residual over its largest term."""
    reactions = system.unknowns.reactions(residual.nodal)
    heats = [heat for term, heat in zip(system.terms, residual.heats) if term.account.kind != "fluid"]
    terms = [*heats, system.space.team.sum(np.array([reactions.sum(), np.abs(reactions).sum()]))]
    largest = max(max(abs(net), gross / 2) for net, gross in terms)
    if largest == 0 or (abs(sum(net for net, _ in terms)) > 1e-3 * largest and is_still(system, temperature)):
        return 0.0  # no heat flows, and the terms are round-off
    return float(abs(sum(net for net, _ in terms)) / largest)


def is_still(system: System, temperature: Array) -> bool:
    """Whether each body is uniform, but for the jumps of its ratios."""
    mesh, scaled = system.space.mesh, temperature / system.unknowns.scale
    if not mesh.bodies.any() or system.space.fluids:
        return is_uniform(mesh.team.bounds(scaled))
    fields = (scaled[mesh.cells[mesh.bodies == body]] for body in range(mesh.bodies.max() + 1))
    return all(is_uniform(mesh.team.bounds(field)) for field in fields)


def is_uniform(temperature: Array) -> bool:
    return bool(np.ptp(temperature) <= 1e-12 * max(np.abs(temperature).max(), 1e-3))


def _shared_out(system: System, temperature: Array, nodal: Array, time: float) -> Array:
    """Where held patches meet, each takes what its own faces conduct, and the small remainder is shared by area."""
    space, unknowns = system.space, system.unknowns
    reactions, group = unknowns.reactions(nodal), unknowns.held_class
    patch_of = np.repeat(np.arange(len(unknowns.held)), [len(space.patch(patch).support) for patch in unknowns.held])
    shared = np.zeros(space.size, bool)
    shared[unknowns.held_nodes] = np.bincount(group)[group] > 1
    conducted, areas = np.zeros(len(group)), np.ones(len(group))
    for index, patch in enumerate(unknowns.held):
        domain, faces = space.patch(patch), space.patches[patch][1]
        faces = faces[shared[domain.nodes].any(axis=1)]
        if len(faces):
            rim = space.faces(faces)
            area = np.bincount(rim.nodes.ravel(), np.repeat(rim.measure.sum(axis=1), rim.nodes.shape[1]), space.size)
            moments = conducted_in(system, faces, temperature, time)
            conducted[patch_of == index] = np.bincount(rim.nodes.ravel(), moments.ravel(), space.size)[domain.support]
            areas[patch_of == index] = np.where(shared, area, 1.0)[domain.support]
    remainder = (reactions - np.bincount(group, conducted)) / np.bincount(group, areas)
    return conducted + remainder[group] * areas


def left_over(system: System, residual: Residual) -> tuple[Array, Array]:
    """For each conductor: the heat that a solve has left unbalanced at its nodes, and the heat that it carries."""
    unknowns, mesh = system.unknowns, system.space.mesh
    left = np.abs(unknowns.expand(unknowns.restrict(residual.nodal)))
    sums = [(mesh.counted(left[nodes], nodes).sum(), heat) for nodes, heat in residual.carried]
    own, carried = mesh.team.sum(np.reshape(sums, (-1, 2))).T
    return own, carried
