"""A steady temperature exists only where something fixes its level."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from femheat.errors import InputError
from femheat.fem.system import System
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.film import Film
from femheat.fem.terms.radiation import EnclosedRadiation
from femheat.mesh.connect import place
from femheat.values.statement import dotted


def check_level(system: System, hint: Sequence[str] = (), time: float = 0.0) -> None:
    """Refuse a body that no held temperature, convection or loss reaches."""
    mesh = system.space.mesh
    space, of_cell = system.space, mesh.bodies
    body, solids = np.zeros(space.size, int), of_cell.max() + 1
    body[mesh.cells], body[space.solid :] = of_cell[:, None], solids + np.arange(len(space.fluids))
    ground = solids + len(space.fluids)
    anchored = [system.unknowns.held_nodes]
    warm = np.full(system.space.size, system.values.levels[-1] + 1)  # off the ambient, where a law may have no slope
    anchored += [term.anchored_nodes(warm, time) for term in system.user_terms]
    links = [(number, ground) for number in np.unique(body[np.concatenate(anchored)])]
    for term in (term for term in system.terms if isinstance(term, Exchange)):
        # An enclosure joins its bodies to each other, and to the surroundings only if it is open.
        hub = ground + 1 + system.cavities.index(term.cavity) if isinstance(term, EnclosedRadiation) else ground
        links += [(number, hub) for number in np.unique(body[term.domain.nodes[term.anchors(time), 0]])]
    for film in (term for term in system.terms if isinstance(term, Film)):
        links += [(number, body[film.node]) for number in np.unique(body[film.domain.nodes[film.anchors(time), 0]])]
    links += [
        (ground + 1 + index, ground) for index, cavity in enumerate(system.cavities) if cavity.views.outside.any()
    ]
    rows, columns = np.vstack(space.team.gathered(np.array(links, int).reshape(-1, 2))).T
    group = connected_components(
        coo_matrix((np.ones(len(rows)), (rows, columns)), shape=(ground + 1 + len(system.cavities),) * 2)
    )[1]
    if (loose := np.flatnonzero(group[:ground] != group[ground])).size:
        fluids = [name for name, node in space.fluids.items() if group[body[node]] == group[loose[0]]]
        if loose[0] >= solids:
            raise no_level("", fluids)
        cells = of_cell == loose[0]
        names = ", ".join(repr(mesh.regions[tag]) for tag in np.unique(mesh.tags[cells]))
        where = f" at {place(mesh.points[mesh.cells[np.argmax(cells), 0]])}" if solids > 1 else ""
        error = no_level(names + where, fluids)
        raise InputError(error.key, error.cause, "\n".join([error.remedy, *hint]))


def no_level(names: str, fluids: Sequence[str] = ()) -> InputError:
    if fluids:
        body = f" and of the body made of {names}" if names else ""
        cause = f"nothing fixes the level of this fluid{body}, so there is no steady state"
        remedy = "Give it an inflow; or give the body a held temperature, or convection or radiation to an ambient."
        return InputError(dotted(("fluids", fluids[0])), cause, remedy)
    cause = f"nothing fixes the temperature of the body made of {names}, so it has no steady state"
    return InputError(
        "boundaries", cause, "Give one of its boundaries a temperature, convection, radiation or an enclosure."
    )
