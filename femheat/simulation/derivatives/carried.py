"""Derivatives that are carried along with the steps.

Each implicit solve H(T) + w R(T) = target is differentiated: (C + w K) s = target′ − ∂H/∂p − w ∂R/∂p, with s = ∂T/∂p.
One matrix serves all parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.linalg.solvers import solve_each
from femheat.simulation.derivatives.change import Change, linear_readings
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.setup import Setup
from femheat.simulation.track import Track
from femheat.solvers.steady import solve_steady
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.initial import Start, at_nodes, mean_at_nodes, stored_heat
from femheat.solvers.time.schemes import GAMMA, ROWS, Step
from femheat.solvers.time.transient import Snapshot, storage_of
from femheat.values.coefficient import Coefficient

_SMALLEST = 0.01  # of the usual size of a derivative: a smaller one is judged by that
_SOLVE, _ROUGHLY = 1e-5, 0.1  # the tolerances of an iterative solve, and of one for an error


@dataclass(frozen=True)
class _Slopes:
    """The derivatives of a state, with a column for each parameter."""

    temperature: Array
    stored: Array
    pushed: Array  # ∂R/∂p at the same field
    heats: Array  # the same of the heat that each term supplies


class Carrier:
    """Observes a run. `rows` gets, for each output, the derivatives of its probes and heat flows by their keys."""

    _dynamics: Dynamics
    _now: _Slopes

    def __init__(self, setup: Setup, variations: Sequence[Variation], span: float) -> None:
        """`span` is the range of the run's temperatures."""
        self.rows: list[dict[tuple[str, str], Array]] = []
        self._setup, self._variations = setup, variations
        self._left: dict[str, Array] = {}  # by region, the derivatives at its cells' nodes as its last stage ended
        self._stage = -1
        self._judged: tuple[Step, _Slopes, Array] | None = None
        usual = [1.0 if own.is_temperature else 0.0 if own.is_zero else span / own.size for own in variations]
        self._largest, self._has_scale = _SMALLEST * np.array(usual) + 1e-300, np.array(usual) > 0

    def __call__(self, snapshot: Snapshot, track: Track) -> None:
        if snapshot.step:
            self._follow(snapshot.step)
        else:
            self._begin(snapshot, track)
        self._largest = np.maximum(self._largest, np.abs(self._now.temperature).max(axis=0))
        if snapshot.outputs:
            self._read(snapshot.state, float(snapshot.outputs.seen[0]))

    def _begin(self, snapshot: Snapshot, track: Track) -> None:
        if self._stage >= 0:
            space = self._dynamics.system.space
            self._left |= {name: self._now.temperature[space.region(name).nodes] for name in space.mesh.regions}
        self._stage, self._dynamics, state = track.progress.stage, snapshot.dynamics, snapshot.state
        dynamics, phase = snapshot.dynamics, self._setup.phases[track.progress.stage]
        self._changes = [Change(variation, self._stage, is_reused=True) for variation in self._variations]
        self._storing = [change.storing(dynamics.storage, dynamics.storage[0].reference) for change in self._changes]
        self._matrices: tuple[Sparse, Sparse] | None = None
        if any(start is None for start in phase.initial.values()):
            linear = Linearisation(self._setup, solve_steady(phase.system))
            steady = np.column_stack([linear.static(variation)[0] for variation in self._variations])
            self._left |= {name: steady[phase.system.space.region(name).nodes] for name in phase.initial}
        columns = [self._first(index, snapshot.starts, state.time) for index in range(len(self._changes))]
        temperature, stored = (np.column_stack(part) for part in zip(*columns))
        self._now, self._rate = _Slopes(temperature, stored, *self._pushed(state.temperature, state.time)), 0 * stored

    def _first(self, index: int, starts: dict[str, Start], time: float) -> tuple[Array, Array]:
        """The derivatives of a stage's first field and stored heat, by one parameter."""
        change, storage = self._changes[index], self._dynamics.storage
        fields, stored = [], np.zeros(self._dynamics.system.space.size)

        def shifted(function: partial[Array], place: int, setup: Setup) -> Array:
            phase = setup.phases[self._stage]
            term = storage_of(phase, storage[0].reference)[place]
            given = phase.initial.get(term.account.name)
            return function(term, starts[term.account.name] if given is None else given)

        for place, term in enumerate(storage):
            start, field = starts[term.account.name], np.zeros(term.domain.nodes.shape)
            if not isinstance(start, Coefficient):
                field = self._left[term.account.name][..., index]
                state = {**term.domain.state(term.coefficients, time), "T": start @ term.domain.shapes.T}
                stored += term.domain.load(term.slopes(state)[0] * (field @ term.domain.shapes.T))
            values = [*term.coefficients, start] if isinstance(start, Coefficient) else term.coefficients
            if change.variation.moves or any(change.variation.name in value.parameters for value in values):
                field = field + change.difference(partial(shifted, partial(at_nodes), place))
                stored += change.difference(partial(shifted, partial(stored_heat, time=time), place))
            fields.append(field)
        return mean_at_nodes(storage, fields), stored

    def _pushed(self, temperature: Array, time: float) -> tuple[Array, Array]:
        nodal, heats = zip(*(change.residual(temperature, time) for change in self._changes))
        return np.column_stack(nodal), np.column_stack(heats)

    def _tangents(self, state: State) -> tuple[Sparse, Sparse]:
        """C and K."""
        dynamics = self._dynamics
        if self._matrices is None or not dynamics.linear:
            self._matrices = (
                dynamics.capacity(state.temperature),
                dynamics.conductance(state.temperature, state.time, True),
            )
        return self._matrices

    def _solve(self, state: State, weight: float, target: Array, last: _Slopes) -> _Slopes:
        dynamics, unknowns, temperature = self._dynamics, self._dynamics.unknowns, state.temperature
        capacity, conductance = self._tangents(state)
        by_itself = np.column_stack([storing(temperature) for storing in self._storing])
        pushed, heats = self._pushed(temperature, state.time)
        lifted = np.column_stack([change.field(temperature, state.time) for change in self._changes])
        # From the last solve on, so that round-off and an iterative solver act only on what is new.
        lifted += unknowns.expand(unknowns.of(last.temperature))
        load = target - by_itself - capacity @ lifted - weight * (pushed + self._conducted(state, lifted, conductance))
        solver = self._solver = dynamics.exact_solver(weight, state, capacity, conductance)
        slopes = lifted + unknowns.expand(solve_each(solver, unknowns.restrict(load), _SOLVE))
        return _Slopes(slopes, capacity @ slopes + by_itself, pushed, heats)

    def _conducted(self, state: State, fields: Array, conductance: Sparse | None = None) -> Array:
        """K times each column."""
        product = (self._tangents(state)[1] if conductance is None else conductance) @ fields
        for cavity in self._dynamics.system.cavities:
            coupling = cavity.coupling(state.temperature, state.time, True)
            product += np.column_stack([coupling(field) for field in fields.T])
        return product

    def judge(self, step: Step) -> tuple[float, float]:
        """The largest error of the derivatives in an adaptive step, each over the largest that it has been."""
        before, unknowns = self._now, self._dynamics.unknowns
        stages, rates, weight = [before], [self._rate], GAMMA * step.length
        for row, state in zip(ROWS, step.implicit):
            target = before.stored + step.length * sum(share * rate for share, rate in zip(row, rates))
            stages.append(self._solve(state, weight, target, stages[-1]))
            rates.append((stages[-1].stored - target) / weight)
        self._judged = step, stages[-1], rates[-1]
        errors = np.abs(solve_each(self._solver, unknowns.restrict(stages[-1].stored - stages[-2].stored), _ROUGHLY))
        errors = errors.mean(axis=0) if self._dynamics.has_fronts else errors.max(axis=0, initial=0)
        errors /= np.maximum(self._largest, np.abs(stages[-1].temperature).max(axis=0))
        is_firm = self._has_scale & (not self._dynamics.has_fronts)
        return float(errors[is_firm].max(initial=0)), float(errors.max())

    def _follow(self, step: Step) -> None:
        before, length = self._now, step.length
        if step.theta is None:
            if not (self._judged and self._judged[0] is step):
                self.judge(step)
            assert self._judged
            _, self._now, self._rate = self._judged
            return
        target = before.stored
        if step.theta < 1:
            start = step.supplied[0][1]
            first = before if start.exact else self._solve(start, 0.0, before.stored, before)
            target = target - (1 - step.theta) * length * (self._conducted(start, first.temperature) + first.pushed)
        self._now = self._solve(step.implicit[0], step.theta * length, target, before)
        self._rate = (self._now.stored - before.stored) / length

    def _read(self, state: State, time: float) -> None:
        now, setup, mesh = self._now, self._setup, self._dynamics.system.space.mesh
        nodal = self._conducted(state, now.temperature) + now.pushed + self._rate
        columns = [
            linear_readings(setup, self._stage, state.temperature, time, *parts)
            + change.readings(state.temperature, time)
            for change, *parts in zip(self._changes, now.temperature.T, nodal.T, now.heats.T)
        ]
        keys = [("probes", name) for name in setup.readouts[self._stage].present]
        keys += [("heat_flow", name) for name in mesh.boundaries]
        self.rows.append(dict(zip(keys, np.column_stack(columns)[len(mesh.regions) :])))
