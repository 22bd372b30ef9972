"""Exact steps through the modes, for a small linear system whose values of t are the same all over.

With inputs u(t), R = R₀ + K (T − T₀) + B u, and T = T₀ + trial x + D u. In the modes z of x, each equation reads
μ dz/dt + κ z = f(t), and is solved in closed form wherever f is a polynomial.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import eigh

from femheat.arrays import Array
from femheat.fem.system import Outputs, Residual, System
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.exchange import Supply, Transfer
from femheat.fem.terms.term import Heat
from femheat.problem.schedule import Schedule
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.schemes import Step
from femheat.solvers.time.stepping import Clock, Stepper
from femheat.values.coefficient import Coefficient
from femheat.values.course import course_of, polynomials

_DEGREE = 5  # of the polynomials that follow the inputs
_OF_THE_TOLERANCE, _TIGHTEST = 0.01, 1e-11  # how closely they do, beside time.tolerance
_AT_ONCE = 256  # steps, between two states from which a run can resume
_MOST_UNKNOWNS = 3000
_CUBES_PER_STEP = 3e6  # finding the modes of n unknowns costs as much as n³ over this many ordinary steps
_STEPS_PER_JUMP = 40
_SERIES, _SLOW = 32, 5.0  # terms of the series for a mode that decays by fewer than so many e-folds in a step
_WORK_OF_MODES, _WORK_OF_A_STEP = 3e-10, 2e-10  # about seconds: for the cube, and the square, of the unknowns
_SLOWEST = 12  # modes, that are found once more with all their digits
_QUICKEST = 1e-17  # of the slowest time constant; a shorter one is round-off


def suits(dynamics: Dynamics, schedule: Schedule) -> bool:
    """Whether it can be stepped so, and whether that is quicker."""
    system = dynamics.system
    if schedule.step or not (schedule.by_modes and dynamics.linear) or system.user_terms or not system.symmetric(True):
        return False
    steps = len(schedule.outputs) + len(schedule.kinks) + len(schedule.turns)
    steps += _STEPS_PER_JUMP * (len(schedule.jumps) + 8)
    is_small = 0 < system.unknowns.count <= min(_MOST_UNKNOWNS, (_CUBES_PER_STEP * steps) ** (1 / 3))
    return is_small and not any(value.spatial for value in _inputs(system))


def _inputs(system: System) -> list[Coefficient]:
    values = [*system.unknowns.held.values(), *(value for term in system.terms for value in term.coefficients)]
    return list(dict.fromkeys(value for value in values if "t" in value.variables))


def _checked(value: Coefficient, times: Array) -> Array:
    return np.broadcast_to(value({"t": times}), times.shape)


def _moments(decays: Array) -> Array:
    """∫ exp(−a (1 − τ)) τᵏ dτ from 0 to 1, for each decay a. The first axis is k, up to one above the degree."""
    fast, slow = np.maximum(decays, _SLOW), np.minimum(decays, _SLOW)
    rising, falling = [-np.expm1(-fast) / fast], [1 / (_SERIES + 1 + slow)]  # each recurrence, where it is stable
    for power in range(1, _DEGREE + 2):
        rising.append((1 - power * rising[-1]) / fast)
    for power in range(_SERIES, 0, -1):
        falling.append((1 - slow * falling[-1]) / power)
    return np.where(decays > _SLOW, rising, falling[: -_DEGREE - 3 : -1])


class ModalStepper(Stepper):
    """Its first input is the constant 1, and the others are the values of t less what they are at the stage's start."""

    def __init__(self, dynamics: Dynamics, schedule: Schedule, clock: Clock, span: tuple[float, float]) -> None:
        super().__init__(dynamics, schedule, None, clock, span[1])
        self._span, self._origin, self._taken = span, self.seen_from(span[0], 1), 0
        self._values = _inputs(dynamics.system)
        self._courses = [course_of(value, schedule.end) for value in self._values]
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
        ones = np.ones(len(self._uniform))
        self._losses = np.array(
            [
                term.domain.load(term.coefficient(ones, self._origin, False))
                if isinstance(term, Transfer)
                else 0 * ones
                for term in dynamics.system.terms
            ]
        )

    @property
    def work(self) -> tuple[float, float]:
        size = self.dynamics.unknowns.count
        return 0.0, bool(self._taken) * _WORK_OF_MODES * size**3 + self._taken * size * (
            _WORK_OF_A_STEP * (size + 1000)
        )

    def _find_modes(self) -> None:
        """As time constants, so that it is the quickest modes that lose digits, and not those that last."""
        unknowns, rate = self.dynamics.unknowns, 1 / (self._span[1] - self._span[0])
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

    def _knots(self) -> Array:
        tolerance = max(_OF_THE_TOLERANCE * self.schedule.tolerance, _TIGHTEST)
        knots = np.concatenate([[], *(course.knots(tolerance, _DEGREE) for course in self._courses)])
        stops = np.r_[self.clock.time, self._stops]
        above = np.searchsorted(stops, knots).clip(1, len(stops) - 1)
        is_apart = np.minimum(stops[above] - knots, knots - stops[above - 1]) > 4e-12 * knots
        return np.union1d(stops, knots[is_apart])

    def steps(self, state: State, rate: Array, *_: Any) -> Iterator[Step]:
        knots = self._knots() if len(self._stops) else np.zeros(0)
        for first in range(0, len(knots) - 1, _AT_ONCE):
            times = knots[first : first + _AT_ONCE + 1]
            step = self._stretch(state.stored, times)
            state, self._taken = step.state, self._taken + len(times) - 1
            self.clock.steps += len(times) - 2
            self._advance_clock(step.outputs.temperatures if step.outputs else state.temperature, float(times[-1]))
            yield step

    def _polynomials(self, times: Array) -> Array:
        """(steps, powers, inputs)."""
        fits = np.zeros((len(times) - 1, _DEGREE + 1, 1 + len(self._values)))
        jumps = np.r_[0, list(self._sudden)]
        for index, value in enumerate(self._values, 1):
            fits[..., index] = polynomials(partial(_checked, value), times[:-1], times[1:], jumps, _DEGREE)
        fits[:, 0] -= np.r_[-1, self._first]
        return fits

    def _stretch(self, stored: Array, times: Array) -> Step:
        """Through all the steps between these times."""
        lengths, inputs, powers = np.diff(times), self._polynomials(times), np.arange(_DEGREE + 1)[:, None]
        slopes = np.roll(inputs * powers, -1, axis=1) / lengths[:, None, None]
        forces = inputs @ self._drive - slopes @ self._inertia
        distinct, which = np.unique(lengths, return_inverse=True)
        spans = distinct[:, None] / self._masses
        moments = _moments(spans * self._stiffnesses).transpose(1, 0, 2)
        kept = np.exp(-spans * self._stiffnesses)[which]
        driven = np.einsum("skm,skm->sm", forces, (moments[:, :-1] * spans[:, None])[which])
        # The stored heat does not jump where a held temperature does.
        last = inputs.sum(axis=1)
        kicks = (np.vstack([0 * last[:1], last[:-1]]) - inputs[:, 0]) @ self._inertia / self._masses
        modal = self.dynamics.unknowns.restrict(stored) @ self._modes / self._masses
        starts, ends = np.empty((2, *kept.shape))
        for index in range(len(lengths)):
            starts[index] = modal = modal + kicks[index]
            ends[index] = modal = kept[index] * modal + driven[index]
        means = moments[which, 0] * starts
        means += np.einsum("skm,skm->sm", forces, (moments[:, 1:] / (powers + 1) * spans[:, None])[which])
        speeds = (forces.sum(axis=1) - self._stiffnesses * ends) / self._masses

        is_output = np.isin(times[1:], self.schedule.outputs)
        shown = np.r_[np.flatnonzero(is_output), len(lengths) - 1]
        rises, nodal, heats = self._states(ends[shown], last[shown])
        rates = (self._capacity @ (self._shapes @ speeds[shown].T + self._lifts @ slopes[shown].sum(axis=1).T)).T
        seen = np.array([self.seen_from(time, -1) for time in times[1:][shown].tolist()])
        temperatures = rises + self._uniform
        temperatures[:, self.dynamics.unknowns.held_nodes] = self._held(temperatures, seen)
        if is_output[-1]:  # to the last bit
            temperatures[-2] = temperatures[-1]
        residual = Residual(nodal[-1], [Heat(net, abs(net)) for net in heats[-1].tolist()])
        state = State(float(seen[-1]), temperatures[-1], self._capacity @ rises[-1], residual)
        outputs = Outputs(times[1:][is_output], seen[:-1], temperatures[:-1], (nodal + rates)[:-1], heats[:-1])
        mean = self._mean(means, (inputs / (powers + 1)).sum(axis=1), lengths / lengths.sum())
        peaks = np.r_[last[:, 1:].argmin(axis=0), last[:, 1:].argmax(axis=0)]
        extremes = [self.seen_from(time, -1) for time in times[1:][peaks].tolist()]
        extremes += [
            self.seen_from(time, 1) for time in times[np.r_[0, inputs[:, 0].argmin(0), inputs[:, 0].argmax(0)]]
        ]
        supplied = [(float(lengths.sum()), State(state.time, state.temperature, state.stored, mean))]
        return Step(state, rates[-1], supplied, outputs=outputs if is_output.any() else None, passed=set(extremes))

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

    def _mean(self, modal: Array, inputs: Array, shares: Array) -> Residual:
        """Over all the steps, from the mean state of each."""
        heats = inputs @ self._gains - modal @ (self._losses @ self._shapes).T - inputs @ (self._losses @ self._lifts).T
        nodal = self._states((shares @ modal)[None], (shares @ inputs)[None])[1][0]
        return Residual(nodal, [Heat(*pair) for pair in zip(shares @ heats, 2 * shares @ np.abs(heats))])
