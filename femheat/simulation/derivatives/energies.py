"""The derivatives of a stage's energies, summed with the weights of the steps as the energies themselves are."""

import numpy as np

from femheat.arrays import Array
from femheat.fem.flows import by_held_patch
from femheat.simulation.derivatives.readings import heat_gradients
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.values.keys import Flat


class Energies:
    """All arrays have a column for each parameter. Enclosures, and held faces that meet, get no derivatives here."""

    def __init__(self, dynamics: Dynamics, stored: Array, is_wanted: bool) -> None:
        self._dynamics, self._first, self._is_wanted = dynamics, stored, is_wanted
        self._nodal, self._heats = 0 * stored, np.zeros((len(dynamics.system.terms), stored.shape[1]))
        self._gradients: tuple[State, dict[int, Array]] | None = None

    def add(self, weight: float, state: State, fields: Array, residual: Array, heats: Array) -> None:
        if not self._is_wanted:
            return
        if self._gradients is None or not (self._dynamics.linear or self._gradients[0] is state):
            self._gradients = state, heat_gradients(self._dynamics.system, state.temperature, state.time)
        self._nodal += weight * residual
        self._heats += weight * heats
        for index, gradient in self._gradients[1].items():
            self._heats[index] += weight * (gradient @ fields)

    def close(self, totals: list[Flat], stored: Array) -> None:
        """Adds to the totals of each parameter."""
        if not self._is_wanted:
            return
        system, gained = self._dynamics.system, stored - self._first
        space, unknowns = system.space, system.unknowns
        patches = np.zeros((len(space.patches), stored.shape[1]))
        patches[list(unknowns.held)] = by_held_patch(
            system, unknowns.reactions(self._nodal + gained)[unknowns.held_class]
        )
        patches[list(unknowns.meeting)] = np.nan
        for term, heats in zip(system.terms, self._heats):
            if term.account.patch is not None:
                patches[term.account.patch] += np.nan if term.account.kind == "enclosure" else heats
        sources = self._heats[[term.account.is_source for term in system.terms]].sum(axis=0)
        found: Flat = {("energy", "stored"): gained[: space.solid].sum(axis=0), ("energy", "sources"): sources}
        found["energy", "boundaries"] = found["energy", "stored"] - sources
        found |= {
            ("energy", "by_boundary", name): patches[space.patches_of(name)].sum(axis=0)
            for name in space.mesh.boundaries
        }
        for column, own in enumerate(totals):
            own |= {key: own.get(key, 0.0) + float(slopes[column]) for key, slopes in found.items()}
