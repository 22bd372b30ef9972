"""The heat that crosses between regions. It comes from the residual, so that each region's balance closes.

At a node of an interface, each region's own terms leave some heat over, and that is what it passes on. Where three
regions meet, or two and a boundary, the balances leave open which way the heat goes. The gradient tells that, and is
then changed as little as the balances allow.
"""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import connected_components

from femheat.arrays import Array, Sparse
from femheat.fem.domain import Domain
from femheat.fem.flows import conducted_in, held_flows
from femheat.fem.space import Space
from femheat.fem.system import Outputs, System
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.contact import ContactResistance
from femheat.fem.terms.term import Term
from femheat.linalg.direct import Direct
from femheat.linalg.scatter import summed
from femheat.values.statement import Key

_MANY_ROWS = 8  # from which the matrices of linear terms repay their assembly
_MOST_PROBED = 1000  # nodes, by whose temperatures the gradient's answer is tabulated


class _Network:
    """At each node of an interface, a vertex for each region and each acting patch, and a link for each face between.

    An owner is a region's tag, or a patch's number counted on from the last tag.
    """

    def __init__(self, space: Space, patches: frozenset[int]) -> None:
        mesh, self._space = space.mesh, space
        self._owners = len(mesh.regions) + len(space.patches)
        inner = np.concatenate(list(space.interfaces.values()))
        self.is_on_interface = np.isin(space.original, space.original[mesh.face_nodes(inner)])
        outer = {patch: space.patches[patch][1] for patch in sorted(patches)}
        outer = {
            patch: faces[self.is_on_interface[mesh.face_nodes(faces)].any(axis=1)] for patch, faces in outer.items()
        }
        self.faces = np.concatenate([inner, *outer.values()])
        behind = mesh.tags[mesh.face_cells(self.faces)]
        patched = [np.full(len(faces), len(mesh.regions) + patch) for patch, faces in outer.items()]
        before = np.concatenate([mesh.tags[mesh.face_cells(mesh.twins[inner])], *patched])
        nodes = mesh.face_nodes(self.faces)
        face, corner = np.nonzero(self.is_on_interface[nodes])
        ends = np.array([self.codes(nodes[face, corner], owners[face]) for owners in (before, behind)])
        self.vertices, ends = np.unique(ends, return_inverse=True)
        ends = ends.reshape(2, -1)
        links, link = np.unique(ends.min(axis=0) * len(self.vertices) + ends.max(axis=0), return_inverse=True)
        tails, heads = np.divmod(links, len(self.vertices))
        count = np.arange(len(links))
        self.incidence = csr_matrix((np.repeat([1.0, -1.0], len(links)), (np.r_[tails, heads], np.r_[count, count])))
        areas = np.bincount(link, space.faces(self.faces).measure.sum(axis=1)[face])
        self.group = connected_components(self.incidence @ self.incidence.T, directed=False)[1]
        self._weights = areas / np.bincount(self.group[tails], areas)[self.group[tails]]
        grounded = np.bincount(np.unique(self.group, return_index=True)[1], minlength=len(self.vertices))
        self._solver = Direct(
            (self.incidence @ diags(self._weights) @ self.incidence.T + diags(1.0 * grounded)).tocsr(), True
        )

        is_in_loop = (np.bincount(self.group[tails]) >= np.bincount(self.group))[self.group[tails]][link]
        self.guided, row = np.unique(face[is_in_loop], return_inverse=True)
        # An interface is seen from both sides, and each counts for half.
        signs = np.where(ends[0] < ends[1], 1.0, -1.0) * np.where(face < len(inner), 0.5, 1.0)
        places = link[is_in_loop], row * nodes.shape[1] + corner[is_in_loop]
        self.of_moments = csr_matrix((signs[is_in_loop], places), (len(links), len(self.guided) * nodes.shape[1]))
        self.owners = self.vertices % self._owners
        self._pairs = self.owners[tails] * self._owners + self.owners[heads]
        self._nodes = np.empty(len(links), int)  # one at which each link lies
        self._nodes[link] = nodes[face, corner]

    def codes(self, nodes: Array, owners: Array | int) -> Array:
        """Where nodes are doubled, a region has one vertex in their place, and a patch one at each copy."""
        places = np.where(np.less(owners, len(self._space.mesh.regions)), self._space.original[nodes], nodes)
        return places.astype(np.int64) * self._owners + owners

    def gathering(self, nodes: Array, owner: int) -> Sparse:
        """From values at all these nodes of one owner to the vertices."""
        codes = self.codes(nodes, owner)
        kept = np.flatnonzero(np.isin(codes, self.vertices))
        places = np.searchsorted(self.vertices, codes[kept]), kept
        return csr_matrix((np.ones(len(kept)), places), (len(self.vertices), len(nodes)))

    def between_regions(self, supplies: Array, slack: Array, guesses: Array) -> dict[tuple[int, int], Array]:
        """With a column for each state. What the `supplies` at a node fail to balance is shared as their `slack`."""
        summing = csr_matrix((np.ones(len(self.group)), (self.group, np.arange(len(self.group)))))
        supplies = supplies - slack * ((summing @ supplies) / (summing @ slack))[self.group]
        potentials = self._solver.solve(supplies - self.incidence @ guesses)
        mesh, pairs = self._space.mesh, [(a, b) for a, b in self._space.interfaces if a < b]
        flows = mesh.counted(guesses + self._weights[:, None] * (self.incidence.T @ potentials), self._nodes)
        sums = [flows[self._pairs == a * self._owners + b].sum(axis=0) for a, b in pairs]
        return dict(zip(pairs, mesh.team.sum(sums)))


class _Crossings:
    """What of one system acts at the nodes of interfaces. It does not hold the system, which it must not outlive."""

    def __init__(self, system: System) -> None:
        space, patches = system.space, frozenset(system.acting_patches)
        self.network = network = space.keep(("crossings", patches), lambda: _Network(space, patches))
        self._size, regions = space.size, len(space.mesh.regions)
        self._terms: list[tuple[Term, Array, Sparse]] = []
        for term in system.terms:
            is_near = network.is_on_interface[term.domain.nodes].any(axis=1)
            if isinstance(term, ContactResistance) or not is_near.any():
                continue
            term = term.on(term.domain.part(is_near)) if isinstance(term, Conduction) else term
            tags = space.mesh.tags[term.domain.cells]
            nodes = term.domain.support[network.is_on_interface[term.domain.support]]
            if term.account.patch is not None:
                gathering = network.gathering(nodes, regions + term.account.patch)
            else:  # a form on a boundary may lie on several regions, and is shared evenly where they meet
                first, *others = (network.gathering(nodes, tag) for tag in np.unique(tags).tolist())
                gathering = sum(others, first)
                gathering = gathering @ diags(1 / np.maximum(np.ravel(gathering.sum(axis=0)), 1))
            self._terms.append((term, nodes, gathering))
        self._held = [network.gathering(space.patch(patch).support, regions + patch) for patch in system.unknowns.held]
        self._matrices: dict[Term, Sparse] = {}
        self._probed: tuple[Array, Array] | None = None

    def supplies(self, system: System, outputs: Outputs) -> Array:
        """The heat that each vertex has left over, apart from what is stored."""
        found = -sum(gathering @ self._residuals(term, nodes, outputs) for term, nodes, gathering in self._terms)
        if any(gathering.nnz for gathering in self._held):
            ends = np.cumsum([gathering.shape[1] for gathering in self._held])
            for gathering, entering in zip(self._held, np.split(held_flows(system, outputs), ends[:-1])):
                found += gathering @ entering
        return np.asarray(found)

    def _residuals(self, term: Term, nodes: Array, outputs: Outputs) -> Array:
        def residual(temperature: Array, time: float) -> Array:
            nodal = np.zeros(self._size)
            term.add_residual(nodal, temperature, time)
            return nodal[nodes]

        fields, times = outputs.temperatures, outputs.seen.tolist()
        if term.nonlinear or term.timed or len(times) < _MANY_ROWS:
            return np.column_stack([residual(*state) for state in zip(fields, times)])
        if term not in self._matrices:
            self._matrices[term] = summed(term.tangent(fields[0], times[0], True), self._size)[nodes]
        is_forced = any("t" in value.variables for value in term.coefficients)
        at_first = np.column_stack([residual(fields[0], time) for time in (times if is_forced else times[:1])])
        return at_first + self._matrices[term] @ (fields - fields[0]).T

    def guesses(self, system: System, outputs: Outputs) -> Array:
        """By the gradient, along each link."""
        network, fields = self.network, outputs.temperatures
        if not len(network.guided):
            return np.zeros((network.of_moments.shape[0], len(fields)))
        faces = network.faces[network.guided]

        def guess(temperature: Array, time: float) -> Array:
            return network.of_moments @ conducted_in(system, faces, temperature, time).ravel()

        nodes = np.unique(system.space.mesh.cells[system.space.mesh.face_cells(faces)])
        is_linear = not any(term.nonlinear or term.timed for term in system.terms if isinstance(term, Conduction))
        if self._probed is None and is_linear and len(nodes) < min(_MOST_PROBED, _MANY_ROWS * (len(fields) - 1)):
            self._probed = nodes, np.column_stack([guess(1.0 * (np.arange(self._size) == node), 0.0) for node in nodes])
        if self._probed is None:
            return np.column_stack([guess(*state) for state in zip(fields, outputs.seen.tolist())])
        return self._probed[1] @ fields[:, self._probed[0]].T

    def conductances(self, outputs: Outputs) -> Array:
        """At each vertex, about the heat that a kelvin there drives into its region."""
        found = np.zeros(len(self.network.vertices))
        for term, nodes, gathering in (own for own in self._terms if isinstance(own[0], Conduction)):
            diagonal = np.zeros(self._size)
            for cells, entries in term.tangent(outputs.temperatures[0], float(outputs.seen[0]), False):
                np.add.at(diagonal, cells, entries[:, :: cells.shape[1] + 1])
            found += gathering @ diagonal[nodes]
        return found[:, None]

    def storing(self, space: Space, outputs: Outputs) -> tuple[Array, Array]:
        """At each vertex: the rate at which heat is stored, and a heat capacity."""
        network = self.network
        rates, capacities = np.zeros((2, len(network.vertices), len(outputs.times)))
        for tag, term in enumerate(outputs.storage[: len(space.mesh.regions)] if outputs.warming is not None else ()):
            key = ("storing", network, term.domain)
            domain, gathering = space.keep(key, partial(_near_interfaces, network, term.domain, tag))
            assert outputs.warming is not None
            fields, warming = (
                rows[:, domain.nodes] @ domain.shapes.T for rows in (outputs.temperatures, outputs.warming)
            )
            capacity = term.slopes({**domain.state(term.coefficients, 0.0), "T": fields})[0] * domain.measure
            capacity = np.broadcast_to(capacity, fields.shape)
            rates += gathering @ ((capacity * warming) @ domain.shapes).reshape(len(fields), -1).T
            capacities += gathering @ (capacity @ domain.shapes**2).reshape(len(fields), -1).T
        return rates, capacities


def _near_interfaces(network: _Network, domain: Domain, tag: int) -> tuple[Domain, Sparse]:
    part = domain.part(network.is_on_interface[domain.nodes].any(axis=1))
    return part, network.gathering(part.nodes.ravel(), tag)


_known: WeakKeyDictionary[System, _Crossings] = WeakKeyDictionary()


def interface_flows(system: System, outputs: Outputs) -> dict[Key, Array]:
    """From the first region into the second. Half of a contact's source counts as released in each."""
    space = system.space
    if not space.interfaces:
        return {}
    crossings = _known.get(system) or _known.setdefault(system, _Crossings(system))
    rates, capacities = crossings.storing(space, outputs)
    # A step's dT/dt is the least certain part, so what does not balance is put down to the heat that is stored.
    # In a steady state it is what the solver has left, and that is mostly the better conductor's.
    slack = capacities if capacities.any() else crossings.conductances(outputs)
    slack = slack + 1e-300 * (crossings.network.owners < len(space.mesh.regions))[:, None]
    supplies, guesses = crossings.supplies(system, outputs) - rates, crossings.guesses(system, outputs)
    flows, names = crossings.network.between_regions(supplies, slack, guesses), space.mesh.regions
    flows |= {(b, a): 0.0 - flow for (a, b), flow in flows.items()}
    return {("interface_flow", names[a], names[b]): flows[a, b] for a, b in sorted(flows)}
