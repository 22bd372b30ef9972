"""Where λ(T) has a step, T has a kink, but is read off as a polynomial. Two orders may miss that alike.

Kirchhoff's θ has no kink, so the temperature that belongs to the interpolated θ tells what is missed.
"""

from dataclasses import replace

import numpy as np

from femheat.arrays import Array
from femheat.fem.terms.kirchhoff import KirchhoffConduction
from femheat.simulation.accuracy.comparison import Solution
from femheat.simulation.accuracy.reading import Reading

_WARY = 1.3  # on what is missed, since θ has an error too
_KINKED = 1.2  # the ratio of λ between the nodes of a cell, from which it is looked at
_DEGREES = {0: 1, 1: 39, 2: 16, 3: 8}  # by dimension, of a rule whose points see a kink near the edge of a cell


def with_kinks(reading: Reading, kept: Solution) -> Reading:
    """Of a probe or a mean. An extreme lies at a node, or where T is level."""
    system, temperature = kept.setup.system, kept.steady.temperature
    terms = [term for term in system.terms if isinstance(term, KirchhoffConduction)]
    if not (terms and reading.weights and (reading.key[0] == "probes" or reading.key[2:] == ("mean",))):
        return reading
    missed = np.zeros(len(kept.mesh.cells))
    for term in terms:
        if reading.key[0] != "probes":
            missed += _of_a_mean(term, kept, *map(str, reading.key[:2]))
        elif (at := kept.weights[reading.key]).cell in term.domain.cells:
            missed[at.cell] = _missed(term, temperature[at.nodes], at.values[None])[0]
    if not (error := _WARY * float(missed.sum())) > reading.error:
        return reading
    return replace(reading, error=error, shares=missed / missed.sum())


def _missed(term: KirchhoffConduction, nodal: Array, shapes: Array) -> Array:
    """At the points that have these rows of `shapes`."""
    return np.abs(term.between(nodal, shapes) - nodal @ shapes.T)


def _of_a_mean(term: KirchhoffConduction, kept: Solution, group: str, name: str) -> Array:
    """Each cell's part."""
    space, mesh, temperature = kept.setup.system.space, kept.mesh, kept.steady.temperature
    laws = term.at_nodes(temperature)[term.domain.nodes]
    cells = term.domain.cells[laws.max(axis=1) > _KINKED * laws.min(axis=1)]
    if group == "regions":
        domain = space.cells(cells[mesh.tags[cells] == mesh.regions.index(name)], _DEGREES[mesh.dim])
    else:
        faces = mesh.boundaries[name]
        domain = space.faces(faces[np.isin(mesh.face_cells(faces), cells)], _DEGREES[mesh.face_dim])
    if not len(domain.cells):
        return np.zeros(len(mesh.cells))
    parts = np.sum(_missed(term, temperature[domain.nodes], domain.shapes) * domain.measure, axis=1)
    return np.bincount(domain.cells, parts, len(mesh.cells)) / kept.setup.readouts[0].parts[group, name].size
