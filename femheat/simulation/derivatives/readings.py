"""The readings of one state, linearised: what a small change of the field, or of a parameter, does to each."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.crossings import interface_flows
from femheat.fem.flows import flow_histories
from femheat.fem.system import Outputs, System
from femheat.fem.terms.exchange import Supply
from femheat.fem.terms.radiation import EnclosedRadiation
from femheat.results.readings import Wanted, wants
from femheat.simulation.derivatives.change import Change
from femheat.simulation.setup import Setup
from femheat.solvers.time.transient import storage_of
from femheat.values.keys import Flat, is_extreme

_NUDGE = 1e-5  # of the range of temperatures, for a central difference along a field


def heat_gradients(system: System, temperature: Array, time: float, with_sources: bool = True) -> dict[int, Array]:
    """For each term that supplies the body and follows T. Those of enclosures feel each other, and are left out."""
    return {
        index: term.heat_gradient(temperature, time)
        for index, term in enumerate(system.terms)
        if term.account.patch is not None or (with_sources and term.account.is_source)
        if not isinstance(term, EnclosedRadiation) and (term.nonlinear or not isinstance(term, Supply))
    }


class LinearReadings:
    """`state` has one row. An extreme changes as the temperature does where it lies."""

    def __init__(self, setup: Setup, stage: int, state: Outputs, wanted: Wanted = None) -> None:
        self._stage, self._state, self._wanted = stage, state, wanted
        self._system, self._readout = setup.phases[stage].system, setup.readouts[stage]
        self._temperature, self._time = state.temperatures[0], float(state.seen[0])
        self._weights = self._readout.weights(self._system, self._temperature, wanted, zooms=setup.schedule is None)
        self._crosses = bool(self._system.space.interfaces) and wants(wanted, "interface_flow")

    @cached_property
    def _gradients(self) -> dict[int, Array]:
        return heat_gradients(self._system, self._temperature, self._time, wants(self._wanted, "sources"))

    def along(self, fields: Array, nodal: Array, heats: Array, warming: Array | None = None) -> Flat:
        """For each row of `fields`. `nodal` is the whole change of the residual, and `heats` that at the same field."""
        system, state = self._system, self._state
        nudges = _NUDGE * max(float(np.ptp(self._temperature)), 1.0) / np.maximum(np.abs(fields).max(axis=1), 1e-290)
        heats = heats + self._supplied(fields, nudges)
        rows = state.rows(np.zeros(len(fields), int))
        change = replace(rows, temperatures=fields, nodal=nodal, heats=heats, warming=warming)
        found: Flat = {key: weights.of_rows(fields) for key, weights in self._weights.items()}
        if not (system.unknowns.meeting or self._crosses):
            return found | flow_histories(system, change)
        below, above = (_shifted(rows, change, side * nudges[:, None]) for side in (-1, 1))
        if system.unknowns.meeting:
            found |= _quotients(flow_histories(system, below), flow_histories(system, above), 2 * nudges)
        else:
            found |= flow_histories(system, change)
        if self._crosses:
            found |= _quotients(interface_flows(system, below), interface_flows(system, above), 2 * nudges)
        return found

    def _supplied(self, fields: Array, nudges: Array) -> Array:
        terms, scratch = self._system.terms, np.zeros(fields.shape[1])
        heats = np.zeros((len(fields), len(terms)))
        for index, gradient in self._gradients.items():
            heats[:, index] = fields @ gradient
        enclosed = [index for index, term in enumerate(terms) if isinstance(term, EnclosedRadiation)]
        for row, field, nudge in zip(heats, fields, nudges) if enclosed else ():
            for side in (-1, 1):
                moved = self._temperature + side * nudge * field
                row[enclosed] += [
                    side * terms[k].add_residual(scratch, moved, self._time).net / (2 * nudge) for k in enclosed
                ]
        return heats

    def directly(self, change: Change) -> Flat:
        """What a parameter adds at the same field, as it moves probes and faces, or shares out heat at junctions."""
        system, stage = self._system, self._stage
        moves = change.variation.moves or change.feels(list(system.values.at("probes")))

        def read(setup: Setup) -> Flat:
            other, readout, state = setup.phases[stage].system, setup.readouts[stage], self._state
            found: Flat = {}
            if moves:
                steady = [key for key in self._weights if not is_extreme(key)]
                weights = readout.weights(other, self._temperature, steady)
                found |= {key: weights[key].of_rows(state.temperatures)[0] for key in steady} | readout.sizes
            flows = flow_histories(other, state) if system.unknowns.meeting else {}
            if self._crosses:
                storage = storage_of(setup.phases[stage], state.storage[0].reference) if state.storage else ()
                flows |= interface_flows(other, replace(state, storage=storage))
            return found | {key: flow[0] for key, flow in flows.items()}

        if not (moves or system.unknowns.meeting or self._crosses):
            return {}
        below, above, span = change.sides
        return _quotients(read(below), read(above), span)

    def by(self, change: Change, along: Flat, row: int) -> Flat:
        """The whole derivative by one parameter, whose field is that row of `along`."""
        direct = dict.fromkeys(self._readout.sizes, 0.0) | self.directly(change)
        return direct | {key: float(slopes[row] + direct.get(key, 0.0)) for key, slopes in along.items()}


def _shifted(state: Outputs, change: Outputs, by: Array) -> Outputs:
    names = ["temperatures", "nodal", "heats", *(["warming"] if change.warming is not None else [])]
    return replace(state, **{name: getattr(state, name) + by * getattr(change, name) for name in names})


def _quotients(below: Flat, above: Flat, span: Array | float) -> Flat:
    return {key: (above[key] - below[key]) / span for key in above}
