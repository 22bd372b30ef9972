"""Exact steps through the modes, for a small linear system whose values of t are the same all over.

With inputs u(t), R = R₀ + K (T − T₀) + B u, and T = T₀ + trial x + D u. In the modes z of x, each equation reads
μ dz/dt + κ z = f(t), and is solved in closed form wherever f is a polynomial.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from femheat.arrays import Array, Sparse
from femheat.fem.system import Outputs, Residual, System
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.exchange import Supply, Transfer
from femheat.fem.terms.film import Film
from femheat.fem.terms.term import Heat
from femheat.problem.schedule import Schedule
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.schemes import Step
from femheat.solvers.time.stepping import FIRST_STEP, Clock, Stepper, StepSequence
from femheat.solvers.time.triggers import Trigger, first_crossing
from femheat.values.coefficient import Coefficient
from femheat.values.course import ASIDE, course_of, polynomials

_DEGREE = 5  # of the polynomials that follow the inputs
_OF_THE_TOLERANCE, _TIGHTEST = 0.01, 1e-11  # how closely they do, beside time.tolerance
_AT_ONCE = 256  # steps, between two states from which a run can resume
_MOST_UNKNOWNS = 3000
_CUBES_PER_STEP = 3e6  # finding the modes of n unknowns costs as much as n³ over this many ordinary steps
_STEPS_PER_JUMP, _SWITCHES = 40, 20  # the second, of a thermostat in a run, typically
_WIDENING = 2.0  # from one piece of a path to the next, at most
_GONE = 200.0  # e-folds; more would lead to denormal numbers, which are slow
_SERIES, _SLOW = 32, 5.0  # terms of the series for a mode that decays by fewer than so many e-folds in a step
_WORK_OF_MODES, _WORK_OF_A_STEP = 3e-10, 2e-10  # about seconds: for the cube, and the square, of the unknowns
_SLOWEST = 12  # modes, that are found once more with all their digits
_NO_TERM = 1e-12  # of an input: a smaller coefficient of its polynomial is round-off
_QUICKEST = 1e-17  # of the slowest time constant; a shorter one is round-off


def suits(dynamics: Dynamics, schedule: Schedule) -> bool:
    """Whether it can be stepped so, and whether that is quicker."""
    system = dynamics.system
    if dynamics.regulator.is_continuous or not system.unknowns.is_small:
        return False
    if schedule.step or not (schedule.by_modes and dynamics.linear) or system.user_terms or not system.symmetric(True):
        return False
    steps = len(schedule.outputs) + len(schedule.kinks) + len(schedule.turns)
    steps += _STEPS_PER_JUMP * (len(schedule.jumps) + 8 + _SWITCHES * bool(system.problem.controls))
    is_small = 0 < system.unknowns.count <= min(_MOST_UNKNOWNS, (_CUBES_PER_STEP * steps) ** (1 / 3))
    return is_small and not any(value.spatial for value in _inputs(system))


def _inputs(system: System) -> list[Coefficient]:
    values = [*system.unknowns.held.values(), *(value for term in system.terms for value in term.coefficients)]
    return list(dict.fromkeys(value for value in values if "t" in value.variables))


def _checked(value: Coefficient, times: Array) -> Array:
    return np.broadcast_to(value({"t": times}), times.shape)


def _moments(decays: Array, count: int) -> Array:
    """∫ exp(−a (1 − τ)) τᵏ dτ from 0 to 1, for each decay a. The first axis is k, of which there are so many."""
    fast, is_slow = np.maximum(decays, _SLOW), decays <= _SLOW
    slow = decays[is_slow]
    rising, falling = [-np.expm1(-fast) / fast], [1 / (_SERIES + 1 + slow)]  # each recurrence, where it is stable
    for power in range(1, count):
        rising.append((1 - power * rising[-1]) / fast)
    for power in range(_SERIES, 0, -1):
        falling.append((1 - slow * falling[-1]) / power)
    moments = np.array(rising)
    moments[:, is_slow] = falling[: -count - 1 : -1]
    return moments


class _Stretch(NamedTuple):
    """Many steps. The last three are polynomials in the fraction of each step."""

    times: Array
    starts: Array  # of the modes
    ends: Array
    forces: Array
    inputs: Array
    slopes: Array  # of the inputs


class _ModalPath:
    is_exact = True

    def __init__(self, times: Array, pieces: tuple[Array, Array], at: Callable[[Array], Outputs]) -> None:
        self.start, self._pieces, self._at = float(times[0]), pieces, at
        self.origins = np.r_[times[0], pieces[1][:-1]]

    def at(self, times: Array) -> Outputs:
        return self._at(times)

    @cached_property
    def samples(self) -> tuple[Outputs, Array]:
        starts, ends = self._pieces
        times, rows = np.unique(np.column_stack([starts, (starts + ends) / 2, ends]), return_inverse=True)
        return self.at(times), rows.reshape(-1, 3)


class ModalStepper(Stepper):
    """Its first input is the constant 1, and the others are the values of t less what they are at the stage's start."""

    def __init__(self, dynamics: Dynamics, schedule: Schedule, clock: Clock, span: tuple[float, float]) -> None:
        super().__init__(dynamics, replace(schedule, lands=True), None, clock, span[1])
        self._duration, self._origin, self._taken = span[1] - span[0], self.seen_from(span[0], 1), 0
        self._values = _inputs(dynamics.system)
        fixed = (own for value in self._values for own in value.unsteered or [value] if "t" in own.variables)
        self._courses = [course_of(value, schedule.end) for value in fixed]
        self._at_once = _AT_ONCE
        self._first = np.array([value({"t": self._origin}) for value in self._values], float)
        self._uniform = np.full(dynamics.system.space.size, dynamics.storage[0].reference)
        self._capacity = dynamics.capacity(self._uniform)
        self._conductance = dynamics.conductance(self._uniform, self._origin, False)
        system = dynamics.system
        self._conduction = [term for term in system.terms if isinstance(term, Conduction)]
        others = [term for term in system.terms if not isinstance(term, Conduction)]
        self._exchanged = system.tangent(self._uniform, self._origin, False, others)
        self._find_modes()
        self._lifts, (self._loads, self._gains) = self._held_shapes(), self._load_shapes()
        restrict = dynamics.unknowns.restrict
        self._drive = -restrict(self._loads + self._conductance @ self._lifts).T @ self._modes
        self._inertia = restrict(self._capacity @ self._lifts).T @ self._modes
        self._losses = np.zeros((len(system.terms), len(self._uniform)))
        for row, term in zip(self._losses, system.terms):
            if isinstance(term, Transfer | Film):
                row[:] = -term.heat_gradient(self._uniform, self._origin)

    @property
    def work(self) -> tuple[float, float]:
        size = self.dynamics.unknowns.count
        return 0.0, bool(self._taken) * _WORK_OF_MODES * size**3 + self._taken * size * (
            _WORK_OF_A_STEP * (size + 1000)
        )

    def _find_modes(self) -> None:
        """As time constants, so that it is the quickest modes that lose digits, and not those that last."""
        unknowns, rate = self.dynamics.unknowns, 1 / self._duration
        capacity, conductance = (unknowns.reduce(matrix).toarray() for matrix in (self._capacity, self._conductance))
        masses, self._modes = eigh(capacity, conductance + rate * capacity, check_finite=False)
        # Beside a very good conductor, the matrix has lost digits of the slowest modes. The terms have not.
        slow = slice(-_SLOWEST, None)
        conducted = np.column_stack([self._conducted(shape) for shape in unknowns.expand(self._modes[:, slow]).T])
        stiffness = self._modes[:, slow].T @ unknowns.restrict(conducted)
        masses[slow], turned = eigh(np.diag(masses[slow]), stiffness + rate * np.diag(masses[slow]))
        self._modes[:, slow] = self._modes[:, slow] @ turned
        self.spread = float(masses.max() / max(masses.min(), _QUICKEST * masses.max()))  # of the time constants
        self._masses = np.maximum(masses, _QUICKEST * masses.max())
        self._stiffnesses = 1 - rate * masses
        self._shapes = unknowns.expand(self._modes)

    def _conducted(self, shape: Array) -> Array:
        """K times a field, by differences within each cell."""
        nodal = self._exchanged @ shape
        for term in self._conduction:
            term.add_residual(nodal, shape, self._origin)
        return nodal

    def _held_shapes(self) -> Array:
        """D, with a column for each input."""
        unknowns = self.dynamics.unknowns
        free = np.zeros(unknowns.count)
        columns = [unknowns.impose(self._uniform, self._origin) - self._uniform]
        for value in self._values:
            columns.append(unknowns.field_with(free, unknowns.on_held({value: 1.0})))
        return np.column_stack(columns)

    def _load_shapes(self) -> tuple[Array, Array]:
        """R₀ and B, with a column for each input; and the heat that each term supplies for each."""
        system, resting = self.dynamics.system, self.dynamics.state_at(self._uniform, self._origin).residual
        loads, gains = np.zeros((1 + len(self._values), len(self._uniform))), [[heat.net for heat in resting.heats]]
        loads[0] = resting.nodal
        for load, value in zip(loads[1:], self._values):
            gains.append(
                [
                    term.add_change(load, self._uniform, self._origin, {value: lambda state: 1.0}).net
                    if isinstance(term, Supply | Transfer) and value in term.coefficients
                    else 0.0
                    for term in system.terms
                ]
            )
        return loads.T, np.array(gains)

    @cached_property
    def _knots(self) -> Array:
        tolerance = max(_OF_THE_TOLERANCE * self.schedule.tolerance, _TIGHTEST)
        knots = np.concatenate([[], *(course.knots(tolerance, _DEGREE) for course in self._courses)])
        stops = np.r_[self.clock.time, self._stops]
        above = np.searchsorted(stops, knots).clip(1, len(stops) - 1)
        is_apart = np.minimum(stops[above] - knots, knots - stops[above - 1]) > 4e-12 * knots
        return np.union1d(stops, knots[is_apart])

    def steps(
        self, state: State, rate: Array, sequence: StepSequence | None, stage: int, halting: Sequence[Trigger] = ()
    ) -> Iterator[Step]:
        clock, self.crossing = self.clock, None
        while clock.time < self.end and not self.crossing:
            first = np.searchsorted(self._knots, clock.time, "right")
            times = np.r_[clock.time, self._knots[first : first + self._at_once]]
            step = self._stretch(state, times)
            if crossing := first_crossing(step.path, halting, self.schedule.looks):
                if not (halted := self._halted(partial(self._up_to, state, times), crossing, times[-1])):
                    return
                step, times = halted[0], np.r_[times[times < halted[1]], halted[1]]
            # What lies beyond a switch is worked out in vain.
            self._at_once = min(2 * len(times), _AT_ONCE)
            state, self._taken = step.state, self._taken + len(times) - 1
            clock.steps, clock.length = clock.steps + len(times) - 2, float(times[-1] - times[-2])
            self._advance_clock(state.temperature, float(times[-1]))
            yield step

    def _up_to(self, state: State, times: Array, end: float) -> Step:
        return self._stretch(state, np.r_[times[times < end], end])

    def _polynomials(self, times: Array) -> Array:
        """(steps, powers, inputs)."""
        fits = np.zeros((len(times) - 1, _DEGREE + 1, 1 + len(self._values)))
        jumps = np.r_[0, list(self._sudden)]
        for index, value in enumerate(self._values, 1):
            fits[..., index] = polynomials(partial(_checked, value), times[:-1], times[1:], jumps, _DEGREE)
        sizes = np.abs(fits).max(axis=0)
        fits[:, 0] -= np.r_[-1, self._first]
        is_used = (sizes > _NO_TERM * sizes.max(axis=0)).any(axis=1)  # tables are straight, and pulses flat
        return fits[:, : np.flatnonzero(is_used).max(initial=0) + 1]

    def _stretch(self, state: State, times: Array) -> Step:
        """Through all the steps between these times."""
        lengths, inputs = np.diff(times), self._polynomials(times)
        powers = np.arange(inputs.shape[1])[:, None]
        slopes = np.roll(inputs * powers, -1, axis=1) / lengths[:, None, None]
        forces = inputs @ self._drive - slopes @ self._inertia
        kept, moments, spans = self._decays(lengths, len(powers) + 1)
        driven = np.einsum("skm,skm->sm", forces, moments[:, :-1]) * spans
        # The stored heat does not jump where a held temperature does.
        last = inputs.sum(axis=1)
        kicks = (np.vstack([0 * last[:1], last[:-1]]) - inputs[:, 0]) @ self._inertia / self._masses
        modal = self.dynamics.unknowns.restrict(state.stored) @ self._modes / self._masses
        starts, ends = np.empty((2, *kept.shape))
        for index in range(len(lengths)):
            starts[index] = modal = modal + kicks[index]
            ends[index] = modal = kept[index] * modal + driven[index]
        means = moments[:, 0] * starts + np.einsum("skm,skm->sm", forces, moments[:, 1:] / (powers + 1)) * spans

        path = _ModalPath(
            times, self._pieces(times), partial(self._at, _Stretch(times, starts, ends, forces, inputs, slopes))
        )
        end, speeds = path.at(times[-1:]), (forces[-1].sum(axis=0) - self._stiffnesses * modal) / self._masses
        rate = self._capacity @ (self._shapes @ speeds + self._lifts @ slopes[-1].sum(axis=0))
        (rise,), (nodal,), (heats,) = self._states(ends[-1:], last[-1:])
        residual = Residual(nodal, [Heat(net, abs(net)) for net in heats.tolist()])
        reached = State(float(end.seen[0]), end.temperatures[0], self._capacity @ rise, residual, loop=state.loop)
        mean = replace(reached, **self._mean(means, (inputs / (powers + 1)).sum(axis=1), lengths / lengths.sum()))
        peaks = np.r_[last[:, 1:].argmin(axis=0), last[:, 1:].argmax(axis=0)]
        extremes = [self.seen_from(time, -1) for time in times[1:][peaks].tolist()]
        extremes += [
            self.seen_from(time, 1) for time in times[np.r_[0, inputs[:, 0].argmin(0), inputs[:, 0].argmax(0)]]
        ]
        return Step(reached, rate, [(float(lengths.sum()), mean)], path, passed=set(extremes))

    def _decays(self, lengths: Array, count: int) -> tuple[Array, Array, Array]:
        """For each length and mode: what is kept of a start, the moments, and the length over the mode's mass."""
        distinct, which = np.unique(lengths, return_inverse=True)
        spans = distinct[:, None] / self._masses
        moments = _moments(spans * self._stiffnesses, count).transpose(1, 0, 2)
        return np.exp(-np.minimum(spans * self._stiffnesses, _GONE))[which], moments[which], spans[which]

    def _at(self, stretch: _Stretch, times: Array) -> Outputs:
        """A time at which two steps meet belongs to the first."""
        step = (np.searchsorted(stretch.times, times) - 1).clip(0, len(stretch.starts) - 1)
        lengths = times - stretch.times[step]
        fractions = lengths / np.diff(stretch.times)[step]
        powers = fractions[:, None] ** np.arange(stretch.inputs.shape[1])
        inputs, slopes = (np.einsum("sk,ski->si", powers, part[step]) for part in (stretch.inputs, stretch.slopes))
        modal, within = stretch.ends[step], np.flatnonzero(fractions != 1)
        if len(within):
            kept, moments, spans = self._decays(lengths[within], powers.shape[1])
            driven = np.einsum("sk,skm,skm->sm", powers[within], stretch.forces[step[within]], moments)
            modal[within] = kept * stretch.starts[step[within]] + driven * spans
        rises = modal @ self._shapes.T + inputs @ self._lifts.T
        seen, temperatures = np.where(np.isin(times, self._jumps), times * (1 - ASIDE), times), rises + self._uniform
        temperatures[:, self.dynamics.unknowns.held_nodes] = self._held(temperatures, seen)
        # The free nodes are in balance, and dT/dt is read only beside held ones and interfaces.
        (held, conducting, storing), near, (nodal, warming) = self._at_held, self._near, np.zeros((2, *rises.shape))
        speeds = (inputs @ self._drive - slopes @ self._inertia - self._stiffnesses * modal) / self._masses
        warming[:, near] = speeds @ self._shapes[near].T + slopes @ self._lifts[near].T
        nodal[:, held] = (conducting @ rises.T + storing @ warming.T).T + inputs @ self._loads[held].T
        heats, levels = (
            inputs @ self._gains - rises @ self._losses.T,
            np.tile(self.dynamics.regulator.levels, (len(times), 1)),
        )
        return Outputs(times, seen, temperatures, nodal, heats, warming, levels, self.dynamics.storage)

    @cached_property
    def _at_held(self) -> tuple[Array, Sparse, Sparse]:
        """The nodes whose heat enters at held faces, and their rows of K and of C."""
        held = np.flatnonzero(np.diff(self.dynamics.unknowns.held_test.indptr))
        return held, self._conductance[held], self._capacity[held]

    @cached_property
    def _near(self) -> Array:
        space = self.dynamics.system.space
        on_interfaces = space.mesh.face_nodes(space.mesh.interfaces()).ravel()
        is_marked = np.isin(space.original, space.original[np.r_[self._at_held[0], on_interfaces]])
        return np.unique(space.mesh.cells[is_marked[space.mesh.cells].any(axis=1)])

    @cached_property
    def _jumps(self) -> Array:
        return np.array(sorted(self._sudden))

    def _pieces(self, times: Array) -> tuple[Array, Array]:
        """Their starts and ends. A step is cut where it is long beside the one before, or follows a sudden change."""
        clock, lengths = self.clock, np.diff(times)
        is_sudden = np.isin(times[:-1], self._jumps) | np.r_[not clock.length, np.zeros(len(lengths) - 1, bool)]
        first = np.where(is_sudden, FIRST_STEP * np.minimum(lengths, clock.pace), np.r_[clock.length, lengths[:-1]])
        first = np.minimum(np.maximum(first, np.maximum(FIRST_STEP**2 * lengths, 4 * ASIDE * times[1:])), lengths)
        counts = np.ceil(np.log(lengths / first) / np.log(_WIDENING) - 0.5).astype(int) + 1
        step = np.repeat(np.arange(len(lengths)), counts)
        left = np.cumsum(counts)[step] - 1 - np.arange(len(step))  # pieces after this one in its step
        ends = np.where(left > 0, times[step] + lengths[step] / _WIDENING**left, times[step + 1])
        starts = np.r_[times[0], ends[:-1]]
        is_first = left == counts[step] - 1
        return np.where(is_first & is_sudden[step], (starts + ends) / 2, starts), ends

    def _held(self, temperatures: Array, times: Array) -> Array:
        """To their last digits, where no tie has a say."""
        unknowns = self.dynamics.unknowns
        found = temperatures[:, unknowns.held_nodes]
        laws = {value: value({"t": times[:, None]}) for value in self._values if value in unknowns.held.values()}
        if not (unknowns.tied or unknowns.meeting):
            found[:] = unknowns.held_values(self._origin)
            for law, history in laws.items():
                found[:, unknowns.on_held({law: 1.0}) > 0] = history
        return found

    def _states(self, modal: Array, inputs: Array) -> tuple[Array, Array, Array]:
        """Row by row: T − T₀, R, and the heat that each term supplies."""
        rises = modal @ self._shapes.T + inputs @ self._lifts.T
        nodal = (self._conductance @ rises.T).T + inputs @ self._loads.T
        return rises, nodal, inputs @ self._gains - rises @ self._losses.T

    def _mean(self, modal: Array, inputs: Array, shares: Array) -> dict[str, Any]:
        """The field and the residual over all the steps, from the mean state of each."""
        heats = inputs @ self._gains - modal @ (self._losses @ self._shapes).T - inputs @ (self._losses @ self._lifts).T
        rises, nodal, _ = self._states((shares @ modal)[None], (shares @ inputs)[None])
        residual = Residual(nodal[0], [Heat(*pair) for pair in zip(shares @ heats, 2 * shares @ np.abs(heats))])
        return {"temperature": rises[0] + self._uniform, "residual": residual}
