"""Derivatives that are carried along with the steps.

Each implicit solve H(T) + w R(T) = target is differentiated: (C + w K) s = target′ − ∂H/∂p − w ∂R/∂p, with s = ∂T/∂p.
One matrix serves all parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.fem.system import Outputs
from femheat.linalg.solvers import solve_each
from femheat.results.formulas import TIME
from femheat.results.readings import SIGNS, Wanted, wants
from femheat.simulation.derivatives.change import Change
from femheat.simulation.derivatives.energies import Energies
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.readings import LinearReadings
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.setup import Setup
from femheat.simulation.track import Track
from femheat.solvers.steady import solve_steady
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.initial import Start, at_nodes, mean_at_nodes, stored_heat
from femheat.solvers.time.paths import Polynomial
from femheat.solvers.time.schemes import GAMMA, ON_PATH, ROWS, Step
from femheat.solvers.time.transient import Snapshot, storage_of
from femheat.values.coefficient import Coefficient
from femheat.values.keys import Flat, kind_of
from femheat.values.statement import Key

_SMALLEST = 0.01  # of the usual size of a derivative: a smaller one is judged by that
_SOLVE, _ROUGHLY = 1e-5, 0.1  # the tolerances of an iterative solve, and of one for an error


@dataclass(frozen=True)
class _Slopes:
    """The derivatives of a state, with a column for each parameter."""

    temperature: Array
    stored: Array
    pushed: Array  # ∂R/∂p at the same field
    heats: Array  # the same of the heat that each term supplies
    residual: Array  # the whole derivative of R


class Carrier:
    """Observes a run, and finds the derivatives of its readings: for each parameter, by their keys."""

    _dynamics: Dynamics
    _now: _Slopes
    _energies: Energies

    def __init__(self, setup: Setup, variations: Sequence[Variation], span: float, found: Flat, wanted: Wanted) -> None:
        """`span` is the range of temperatures, and `found` the readings, of a run that has finished."""
        self._rows: list[list[Flat]] = []  # for each output
        self._found, self._wanted = found, wanted
        self._totals: list[Flat] = [{} for _ in variations]
        peaks = [key for key in found if key[0] == "peaks" and kind_of(key) != "time" and wants(wanted, *key)]
        self._peaks = {key: found[*key[:-1], f"{key[-1]}_time"] for key in peaks if np.isfinite(found[key])}
        self._setup, self._variations = setup, variations
        self._left: dict[str, Array] = {}  # by region, the derivatives at its cells' nodes as its last stage ended
        self._stage = -1
        self._judged: tuple[Step, list[_Slopes], list[Array]] | None = None
        usual = [1.0 if own.is_temperature else 0.0 if own.is_zero else span / own.size for own in variations]
        self._largest, self._has_scale = _SMALLEST * np.array(usual) + 1e-300, np.array(usual) > 0

    def __call__(self, snapshot: Snapshot, track: Track) -> None:
        if step := snapshot.step:
            self._follow(step)
        else:
            self._begin(snapshot, track)
        self._largest = np.maximum(self._largest, np.abs(self._now.temperature).max(axis=0))
        outputs = snapshot.outputs
        for row in range(len(outputs.times)) if outputs else ():
            assert outputs
            self._rows.append(self._read(outputs.rows([row]), step, self._wanted))
        now = track.progress.clock.time
        for time in sorted({time for time in self._peaks.values() if time <= now}):
            state = (
                step.path.at(np.array([time]))
                if step
                else self._dynamics.outputs(np.array([time]), [snapshot.state], [0 * snapshot.state.stored])
            )
            self._read_peaks([key for key, own in self._peaks.items() if own == time], state, step)

    def slopes(self) -> list[Flat]:
        """Once the run has ended."""
        self._energies.close(self._totals, self._now.stored)
        found = []
        for index, (change, totals) in enumerate(zip(self._changes, self._totals)):
            rows = [row[index] for row in self._rows]
            slopes: Flat = dict(totals)
            for key in dict.fromkeys(key for row in rows for key in row):
                history = np.array([row.get(key, 0.0 if kind_of(key) == "flow" else np.nan) for row in rows])
                slopes[key] = (
                    history[np.isfinite(history)][-1 if key[0] == "regions" else 0]
                    if kind_of(key) == "size"
                    else history
                )
            found.append(self._with_formulas(self._found, slopes, change))
        return found

    def _with_formulas(self, readings: Flat, slopes: Flat, change: Change) -> Flat:
        formulas = self._setup.readouts[0].formulas
        return formulas.slopes(readings, slopes, lambda value: change.of(value)({"t": readings[TIME]}))

    def _begin(self, snapshot: Snapshot, track: Track) -> None:
        if self._stage >= 0:
            space = self._dynamics.system.space
            self._left |= {name: self._now.temperature[domain.nodes] for name, domain in space.stores.items()}
            self._energies.close(self._totals, self._now.stored)
        self._stage, self._dynamics, state = track.progress.stage, snapshot.dynamics, snapshot.state
        dynamics, phase = snapshot.dynamics, self._setup.phases[track.progress.stage]
        self._changes = [Change(variation, self._stage, is_reused=True) for variation in self._variations]
        self._storing = [change.storing(dynamics.storage, dynamics.storage[0].reference) for change in self._changes]
        self._matrices: tuple[Sparse, Sparse] | None = None
        if any(start is None for start in phase.initial.values()):
            linear = Linearisation(self._setup, solve_steady(phase.system))
            steady = np.column_stack([linear.static(variation)[0] for variation in self._variations])
            self._left |= {name: steady[phase.system.space.stores[name].nodes] for name in phase.initial}
        columns = [self._first(index, snapshot.starts, state.time) for index in range(len(self._changes))]
        temperature, stored = (np.column_stack(part) for part in zip(*columns))
        pushed, heats = self._pushed(state.temperature, state.time)
        self._now = _Slopes(temperature, stored, pushed, heats, self._conducted(state, temperature) + pushed)
        self._rate, self._energies = 0 * stored, Energies(dynamics, stored, wants(self._wanted, "energy"))
        self._path = [self._now], [self._rate]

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
            for side, sign in SIGNS.items():  # a peak at the start is that of the field as it was given
                if self._found.get(("peaks", "regions", term.account.name, f"{side}_time")) == 0 and not self._stage:
                    self._totals[index]["peaks", "regions", term.account.name, side] = float(
                        field.flat[np.argmax(sign * at_nodes(term, start))]
                    )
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
        residual = self._conducted(state, slopes, conductance) + pushed
        return _Slopes(slopes, capacity @ slopes + by_itself, pushed, heats, residual)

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
        self._judged = step, stages, rates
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
            _, stages, rates = self._judged
            self._path = [stages[index] for index in ON_PATH], [rates[index] for index in ON_PATH]
        else:
            stages, target = [], before.stored
            if step.theta < 1:
                start = step.supplied[0][1]
                stages.append(before if start.exact else self._solve(start, 0.0, before.stored, before))
                target = target - (1 - step.theta) * length * stages[0].residual
            stages.append(now := self._solve(step.implicit[0], step.theta * length, target, before))
            self._path = (
                [replace(now, temperature=before.temperature), now],
                [(now.stored - before.stored) / length] * 2,
            )
        self._now, self._rate = self._path[0][-1], self._path[1][-1]
        for (weight, state), slopes in zip(step.supplied, stages):
            self._energies.add(weight, state, slopes.temperature, slopes.residual, slopes.heats)

    def _read(self, state: Outputs, step: Step | None, wanted: Wanted) -> list[Flat]:
        """At one moment of the latest step."""
        (stages, rates), weights, warming = self._path, np.ones(1), None
        fields = np.array([own.temperature.T for own in stages])
        if step and isinstance(path := step.path, Polynomial):
            weights = path.weights(path.times[-1:] if path.is_sudden else state.times)[0]
            warming = np.tensordot(path.slopes(state.times)[0], fields, 1)
        nodal = sum(weight * (own.residual + rate).T for weight, own, rate in zip(weights, stages, rates))
        heats = sum(weight * own.heats.T for weight, own in zip(weights, stages))
        linear = LinearReadings(self._setup, self._stage, state, wanted)
        along = linear.along(np.tensordot(weights, fields, 1), np.asarray(nodal), np.asarray(heats), warming)
        return [linear.by(change, along, row) for row, change in enumerate(self._changes)]

    def _read_peaks(self, keys: list[Key], state: Outputs, step: Step | None) -> None:
        """A peak changes as its reading does at its time, since it is no higher just before or after."""
        readout, system = self._setup.readouts[self._stage], self._dynamics.system
        columns = {key: key[1:] if key[1] in ("regions", "boundaries") else key[1:3] for key in keys}
        wanted = readout.formulas.used_by(columns.values())
        readings = readout.read_all(system, state, wanted)
        for change, totals, slopes in zip(self._changes, self._totals, self._read(state, step, wanted)):
            slopes = self._with_formulas(readings, slopes, change)
            for key, column in columns.items():
                totals.setdefault(key, float(np.ravel(slopes.get(column, np.nan))[0]))
        self._peaks = {key: time for key, time in self._peaks.items() if key not in keys}
