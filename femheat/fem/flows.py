"""Heat flows from the residual, so that the energy balance closes on any mesh."""

from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.fem.gradients import inward_flux
from femheat.fem.system import Outputs, Residual, System
from femheat.values.statement import Key


@dataclass(frozen=True)
class Flows:
    """Positive into the body, in the model's heat-flow unit."""

    boundaries: dict[str, float]
    sources: dict[str, float]  # by region or contact, less losses
    patches: Array


def heat_flows(system: System, temperature: Array, residual: Residual, time: float = 0.0) -> Flows:
    space = system.space
    patches = np.zeros(len(space.patches))
    sources: dict[str, float] = {}
    for term, heat in zip(system.terms, residual.heats):
        kind, name, patch = term.account
        if patch is not None:
            patches[patch] += heat.net
        elif kind != "conduction":
            sources[name] = sources.get(name, 0.0) + heat.net
    for patch, flow in _held_flows(system, temperature, residual.nodal, time).items():
        patches[patch] += flow
    return Flows(
        {name: float(patches[space.patches_of(name)].sum()) for name in space.mesh.boundaries}, sources, patches
    )


def flow_histories(system: System, outputs: Outputs) -> dict[Key, Array]:
    """The same for several states at once, by the keys of the result."""
    space, unknowns = system.space, system.unknowns
    patches = np.zeros((len(space.patches), len(outputs.times)))
    found: dict[Key, Array] = {}
    for (kind, name, patch), heats in zip((term.account for term in system.terms), outputs.heats.T):
        if patch is not None:
            patches[patch] += heats
        elif kind != "conduction":
            found["sources", name] = found.get(("sources", name), 0.0) + heats
    if len(unknowns.held_class) > len(np.unique(unknowns.held_class)):
        states = zip(outputs.temperatures, outputs.nodal, outputs.seen.tolist())
        patches[list(unknowns.held)] += np.transpose([list(_held_flows(system, *state).values()) for state in states])
    elif unknowns.held:
        ends = np.cumsum([0, *(len(space.patch(patch).support) for patch in unknowns.held)])
        patches[list(unknowns.held)] += np.add.reduceat(
            unknowns.reactions(outputs.nodal.T)[unknowns.held_class], ends[:-1]
        )
    return found | {("heat_flow", name): patches[space.patches_of(name)].sum(axis=0) for name in space.mesh.boundaries}


def imbalance(system: System, temperature: Array, residual: Residual) -> float:
    """The steady energy balance's residual over its largest term."""
    reactions = system.unknowns.reactions(residual.nodal)
    terms = [*residual.heats, (reactions.sum(), np.abs(reactions).sum())]
    largest = max(max(abs(net), gross / 2) for net, gross in terms)
    if largest == 0 or (is_still(system, temperature) and abs(sum(net for net, _ in terms)) > 1e-3 * largest):
        return 0.0  # no heat flows, and the terms are round-off
    return float(abs(sum(net for net, _ in terms)) / largest)


def is_still(system: System, temperature: Array) -> bool:
    """Whether each body is uniform, but for the jumps of its ratios."""
    mesh, scaled = system.space.mesh, temperature / system.unknowns.scale
    if not mesh.bodies.any():
        return is_uniform(scaled)
    return all(is_uniform(scaled[mesh.cells[mesh.bodies == body]]) for body in range(mesh.bodies.max() + 1))


def is_uniform(temperature: Array) -> bool:
    return bool(np.ptp(temperature) <= 1e-12 * max(np.abs(temperature).max(), 1e-3))


def _held_flows(system: System, temperature: Array, nodal: Array, time: float) -> dict[int, float]:
    """Where held patches meet, each takes what its own faces conduct, and the small remainder is shared by area."""
    space, unknowns = system.space, system.unknowns
    if not unknowns.held:
        return {}
    reactions, group = unknowns.reactions(nodal), unknowns.held_class
    patch_of = np.repeat(np.arange(len(unknowns.held)), [len(space.patch(patch).support) for patch in unknowns.held])
    shared = np.zeros(space.size, bool)
    shared[unknowns.held_nodes] = np.bincount(group)[group] > 1
    conducted, areas = np.zeros(len(group)), np.ones(len(group))
    for index, patch in enumerate(unknowns.held):
        domain, faces = space.patch(patch), space.patches[patch][1]
        faces = faces[shared[domain.nodes].any(axis=1)]
        if len(faces):
            rim, tags = space.faces(faces), space.mesh.tags[space.mesh.face_cells(faces)]
            flux = np.zeros(rim.nodes.shape)
            for tag in np.unique(tags):
                law = system.conductivities[space.mesh.regions[tag]]
                flux[tags == tag] = inward_flux(space, law, faces[tags == tag], temperature, time)
            area = np.bincount(rim.nodes.ravel(), np.repeat(rim.measure.sum(axis=1), rim.nodes.shape[1]), space.size)
            conducted[patch_of == index] = rim.load(flux @ rim.shapes.T)[domain.support]
            areas[patch_of == index] = np.where(shared, area, 1.0)[domain.support]
    remainder = (reactions - np.bincount(group, conducted)) / np.bincount(group, areas)
    return dict(zip(unknowns.held, np.bincount(patch_of, conducted + remainder[group] * areas).tolist()))
