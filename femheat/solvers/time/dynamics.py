"""The system in time, dH/dt + R = 0, and the implicit solve that every scheme is built from."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.blas import daxpy

from femheat.arrays import Array, Sparse
from femheat.errors import RangeError, SolveError
from femheat.fem.switching import switches_in
from femheat.fem.system import Outputs, Residual, System
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.kirchhoff import KirchhoffConduction
from femheat.fem.terms.storage import Storage
from femheat.fem.terms.term import Heat, Term
from femheat.linalg.banded import MOST_UNKNOWNS, Band
from femheat.linalg.large import multiplier
from femheat.linalg.recycling import Recycler
from femheat.linalg.scatter import Block
from femheat.linalg.solvers import LinearSolver
from femheat.solvers.equations import SteadyEquations
from femheat.solvers.nonlinear import iterate
from femheat.solvers.steady import settings_of
from femheat.solvers.time.controls import Loop, Regulator
from femheat.solvers.time.leaps import Lookout

_SAME_WEIGHT = 1e-10  # steps that differ by round-off share a factorisation
_KEPT_SOLVERS = 3  # beside the latest: steps to outputs alternate between a few lengths
_TOO_LARGE_TO_KEEP = 500_000  # unknowns, whose spare factorisations would double the memory
_STIFFEST = 1e7  # weight · conductance over capacity; times the machine's precision, it is the round-off of a step
_PATIENT, _IMPATIENT = 60, 15  # iterations for a fixed step, and for one that can be shortened instead
_UNBALANCED = 10  # times the tolerance, as a part of the stored heat: what one solve may leave unbalanced
_STALLED = 0.5  # of the last correction: a tiny one that is no smaller than this is noise
_TRIALS = 14  # of a line search
_RETREATS = 4  # in a line search, from temperatures at which a law fails
_FLAT_ENOUGH = 0.3  # of the first slope of the energy along a step


@dataclass(frozen=True)
class State:
    """A field, with the heat that it stores at each node and its residual."""

    time: float
    temperature: Array
    stored: Array
    residual: Residual
    exact: bool = True  # false at a start, where `stored` is that of the given state and the field only resembles it
    loop: Loop | None = None  # if there are controls


class Dynamics:
    """`solves` is how many solves one matrix is expected to serve."""

    def __init__(
        self,
        system: System,
        storage: Sequence[Storage],
        solves: float,
        has_fronts: bool = False,
        regulator: Regulator | None = None,
    ) -> None:
        self.system, self.storage, self.unknowns, self.solves = system, storage, system.unknowns, solves
        self.team = system.space.team
        self.settings, self.regulator = settings_of(system), regulator or Regulator(system, {})
        self.plain_storage = not any(term.nonlinear for term in storage)
        self.has_fronts = has_fronts or any(term.melts for term in storage)
        self.switches = [own.law for own in switches_in(system) if not isinstance(own.term, Conduction)]
        # An old matrix may be far too steep, and its corrections would then look converged.
        self._is_kinked = self.has_fronts or bool(self.switches)
        self.lookout = Lookout(system)
        self.evaluations = 0  # of the residual: a measure of work that does not depend on the machine
        self.linear = self.plain_storage and not any(term.nonlinear or term.timed for term in system.terms)
        self._fixed = [
            term for term in system.terms if isinstance(term, Conduction) and not (term.nonlinear or term.timed)
        ]
        # In a small system, conduction in Kirchhoff's θ is one product with a matrix that is kept.
        self._in_theta = {
            term: system.tangent(np.zeros(system.space.size), 0.0, False, [term.of_theta])
            for term in system.terms
            if isinstance(term, KirchhoffConduction) and self.unknowns.is_small
        }
        self._symmetric = {exact: system.symmetric(exact) for exact in (False, True)}
        self._recycler = Recycler(self.team)
        self._zero = np.zeros(system.space.size)
        self._recent_capacity = 0.0
        self._solvers: list[tuple[float, LinearSolver]] = []  # by weight, the latest first

    @cached_property
    def _conductance(self) -> Sparse:
        return self.system.tangent(self._zero, 0.0, False, self._fixed)

    @cached_property
    def _capacity(self) -> Sparse:
        return self.system.tangent(self._zero, 0.0, False, self.storage)

    def capacity(self, temperature: Array) -> Sparse:
        return self.combined(temperature, 0.0, False, 1.0, 0.0)

    def total_capacity(self, temperature: Array) -> float:
        return float(self.team.sum((self._capacity if self.plain_storage else self.capacity(temperature)).data.sum()))

    def total(self, nodal: Array) -> float:
        """The sum over the nodes of the whole body."""
        return float(self.team.sum(self.system.space.mesh.counted(nodal).sum()))

    def recent_capacity(self, temperature: Array) -> float:
        """The total, perhaps at an earlier field."""
        self._recent_capacity = self._recent_capacity or self.total_capacity(temperature)
        return self._recent_capacity

    def conductance(self, temperature: Array, time: float, exact: bool) -> Sparse:
        return self.combined(temperature, time, exact, 0.0, 1.0)

    def combined(self, temperature: Array, time: float, exact: bool, capacity: float, conductance: float) -> Sparse:
        """A weighted sum of the two matrices. What changes is assembled in one pass, and what does not is kept."""
        weighted = [(conductance, term) for term in self.system.terms if term not in self._fixed]
        transformed = self._in_theta if exact and conductance else {}
        weighted = [(weight, term) for weight, term in weighted if term not in transformed]
        weighted += [(capacity, term) for term in self.storage if not self.plain_storage]
        matrix = self.system.space.assemble(
            Block(nodes, weight * entries)
            for weight, term in weighted
            if weight
            for nodes, entries in self.system.assembled(term).tangent(temperature, time, exact)
        )
        # All matrices of a space have one pattern. BLAS adds in place.
        if conductance and self._fixed:
            daxpy(self._conductance.data, matrix.data, a=conductance)
        for term, of_theta in transformed.items():
            matrix.data += conductance * of_theta.data * term.at_nodes(temperature).take(of_theta.indices)
        if capacity and self.plain_storage:
            daxpy(self._capacity.data, matrix.data, a=capacity)
        return matrix

    def stored(self, temperature: Array) -> Array:
        if self.plain_storage:
            return multiplier(self._capacity)(temperature - self.storage[0].reference)
        nodal = np.zeros(len(temperature))
        for term in self.storage:
            self.system.assembled(term).add_residual(nodal, temperature, 0.0)
        return nodal

    def state_at(self, temperature: Array, time: float, known: State | None = None) -> State:
        """`known` is a state that may have the same field, and so spare the products."""
        same = known is not None and known.exact and known.temperature is temperature
        if known and same and (known.time == time or not self.is_forced):
            return State(time, temperature, known.stored, known.residual)
        self.evaluations += 1
        nodal = (
            multiplier(self._conductance)(temperature - temperature[0]) if self._fixed else np.zeros(len(temperature))
        )
        for term, of_theta in self._in_theta.items():
            theta = term.theta(temperature)
            nodal += of_theta @ (theta - theta[term.domain.support[0]])
        heats = [
            Heat(0, 0)
            if term in self._fixed or term in self._in_theta
            else self.system.assembled(term).add_residual(nodal, temperature, time)
            for term in self.system.terms
        ]
        return State(
            time, temperature, known.stored if known and same else self.stored(temperature), Residual(nodal, heats)
        )

    @cached_property
    def is_forced(self) -> bool:
        values = (*self.unknowns.held.values(), *(value for term in self.system.terms for value in term.coefficients))
        return any("t" in value.variables for value in values)

    def forget(self) -> None:
        """Drop matrices that depend on the path taken, so that a resumed run does just what this one does next."""
        self.regulator.forget()
        if not self.linear:
            self._solvers.clear()
        if not self.plain_storage:
            self._recent_capacity = 0.0

    def solver(self, weight: float, state: State, fresh: bool = False) -> LinearSolver:
        """For capacity + weight · conductance, perhaps taken at an earlier field."""
        known = [solver for used, solver in self._solvers if math.isclose(used, weight, rel_tol=_SAME_WEIGHT)]
        if known and not fresh:
            return known[0]
        kept = _KEPT_SOLVERS if self.linear and self.unknowns.total / self.team.size < _TOO_LARGE_TO_KEEP else 0
        del self._solvers[kept:]
        solver = self.prepared(weight, state, self._by_newton)
        self._solvers.insert(0, (weight, solver))
        return solver

    @cached_property
    def _by_newton(self) -> bool:
        newton_from = self.settings.newton_from
        return not self.linear and (newton_from == 0 or (newton_from < np.inf and self.unknowns.is_small))

    @cached_property
    def _band(self) -> Band | None:
        unknowns, system = self.unknowns, self.system
        if system.cavities or not (unknowns.is_small and 0 < unknowns.count <= MOST_UNKNOWNS):
            return None
        places = system.space.mesh.points.take(unknowns.nodes, axis=0, mode="clip")  # a fluid comes last
        band = Band(system.space.assemble(()), unknowns.test, unknowns.trial, places)
        return band if band.is_narrow else None

    def prepared(self, weight: float, state: State, exact: bool) -> LinearSolver:
        """For capacity + weight · conductance at this state: the `exact` tangent, or Picard's matrix."""
        equations = Implicit(self, weight, state.time)
        if self._band:
            return self._band.factorise(equations.tangent(state.temperature, exact), self._symmetric[exact])
        if self.linear:
            matrix = self.unknowns.split(equations.tangent(state.temperature, False))
            return self.unknowns.solver(matrix, self.system.symmetric(False), self.solves)
        return equations.linearise(state.temperature, exact)

    def exact_solver(self, weight: float, state: State, capacity: Sparse, conductance: Sparse) -> LinearSolver:
        """For the exact tangent at this state, whose two matrices are known."""
        if self.linear:
            return self.solver(weight, state)
        if not self._band:
            return self.prepared(weight, state, exact=True)
        matrix = copy.copy(capacity)
        matrix.data = capacity.data + weight * conductance.data
        return self._band.factorise(matrix, self._symmetric[True])

    def advance(
        self,
        target: Array,
        weight: float,
        time: float,
        guess: State,
        scale: float,
        loop: tuple[Loop, Array] | None,
        patient: bool = False,
    ) -> State:
        """As `settle`, with the controls. `loop` has their state at the start of the step, and their own target."""
        if loop is None or not self.regulator.is_continuous:
            state = self.settle(target, weight, time, guess, scale, patient)
            return replace(state, loop=loop[0]) if loop else state

        def solve() -> tuple[State, Array]:
            nonlocal guess
            # A field of its own, since what is kept for a field knows nothing of the dials.
            guess = self.settle(
                target, weight, time, replace(guess, temperature=guess.temperature.copy(), exact=False), scale, patient
            )
            return guess, guess.temperature

        levels = (guess.loop or loop[0]).levels
        state, closed = self.regulator.closed(solve, loop[0]._replace(levels=levels), loop[1], weight, time)
        return replace(state, loop=closed)

    def outputs(self, times: Array, states: Sequence[State], rates: Sequence[Array]) -> Outputs:
        """`rates` are dH/dt."""
        nodal = np.empty((len(states), len(states[0].temperature)))
        for row, state, rate in zip(nodal, states, rates):
            np.add(state.residual.nodal, rate, out=row)
        return Outputs(
            times,
            np.array([state.time for state in states]),
            np.array([state.temperature for state in states]),
            nodal,
            np.array([[heat.net for heat in state.residual.heats] for state in states]),
            levels=np.array([state.loop.levels for state in states if state.loop]) if states[-1].loop else None,
            storage=self.storage,
            total=self.system.space.total,
        )

    def settle(
        self, target: Array, weight: float, time: float, guess: State, scale: float, patient: bool = False
    ) -> State:
        """Solve H(T) + weight · R(T, time) = target. `scale` is the range of temperatures, for the tolerance.

        Unless `patient`, it gives up early, since a shorter step is the better remedy.
        """
        unknowns, settings = self.unknowns, self.settings
        start = (
            guess.temperature
            if unknowns.obeyed_by(guess.temperature, time)
            else unknowns.impose(guess.temperature, time)
        )
        state = self.state_at(start, time, guess)
        if self.linear:
            for _ in range(2 if weight > self._longest_clean_weight else 1):
                solver, defect = self.solver(weight, state), self._defect(state, target, weight)
                change = self._recycler.solve(solver, defect, settings.tolerance)
                state = self.state_at(state.temperature - unknowns.expand(change), time)
            return state
        try:
            with self.team.together():
                limit = min(settings.max_iterations, _PATIENT if patient else _IMPATIENT)
                return self._iterate(state, target, weight, scale, limit)
        except SolveError:
            if not patient:
                raise
        return self.state_at(iterate(Implicit(self, weight, time, target), start, settings)[0], time)

    @cached_property
    def _longest_clean_weight(self) -> float:
        """Beyond it, capacity + weight · conductance has lost the capacity's digits, and a second pass restores them.

        That happens in a very good conductor, and would show in the difference of two runs.
        """
        if not (self._band and self._fixed):
            return np.inf
        return float(_STIFFEST * self._capacity.data.sum() / self._conductance.diagonal().sum())

    def _defect(self, state: State, target: Array, weight: float) -> Array:
        return self.unknowns.restrict(state.stored - target + weight * state.residual.nodal)

    def _iterate(self, state: State, target: Array, weight: float, scale: float, limit: int) -> State:
        """Newton's method, keeping the matrix for as long as it converges fast."""
        defect, last, fresh = self._defect(state, target, weight), np.inf, False
        for left in reversed(range(limit)):
            change = -self.solver(weight, state, fresh or self._is_kinked).solve(defect, 1e-3)
            size = self.team.largest(change)
            if not np.isfinite(size):
                break
            bounds = self.team.bounds(state.temperature)
            round_off, rate = 1e-13 * np.abs(bounds).max(), size / last
            enough = self.settings.tolerance * max(scale, np.ptp(bounds)) + round_off
            is_settled = size <= enough * (1 if self._is_kinked else 0.01)
            if is_settled or (not self._is_kinked and 0 < rate < 0.2 and size * rate <= enough):
                state = self.state_at(state.temperature + self.unknowns.expand(change), state.time)
                is_final = is_settled and (self._is_kinked or size <= round_off or rate > _STALLED or not left)
                if is_final or self._is_balanced(state, defect := self._defect(state, target, weight)):
                    return state
            else:
                state, defect = self._search(state, defect, change, target, weight)
            last, fresh = size, rate > (0.02 if self.unknowns.is_small else 0.15)
        cause = f"no convergence in {limit} iterations at t = {state.time:.6g} s"
        raise SolveError("solver.max_iterations", cause, "Raise it, or use a shorter step.")

    def _is_balanced(self, state: State, defect: Array) -> bool:
        """Over a long step, a temperature that is right to its tolerance may still conduct much heat from nowhere."""
        missing, stored = self.team.sum(defect.sum()), self.total(np.abs(state.stored))
        return bool(abs(missing) <= _UNBALANCED * self.settings.tolerance * stored)

    def _search(self, state: State, defect: Array, change: Array, target: Array, weight: float) -> tuple[State, Array]:
        """The equations are nearly the slope of a convex energy. Stop short where the step passes its minimum."""
        step, downhill = self.unknowns.expand(change), float(self.team.sum(change @ defect))
        short, short_slope, far, far_slope, fraction = 0.0, downhill, 1.0, 0.0, 1.0
        for attempt in range(_TRIALS):
            try:
                with self.team.together():
                    trial = self.state_at(state.temperature + fraction * step, state.time)
            except RangeError:
                if attempt > _RETREATS:
                    raise
                fraction = (short + fraction) / 2
                continue
            defect = self._defect(trial, target, weight)
            slope = float(self.team.sum(change @ defect))
            if downhill >= 0 or abs(slope) <= -_FLAT_ENOUGH * downhill or (slope < 0 and not far_slope):
                break
            if slope < 0:
                short, short_slope = fraction, slope
            else:
                far, far_slope = fraction, slope
            fraction = short + (far - short) * float(np.clip(short_slope / (short_slope - far_slope), 0.1, 0.9))
        return trial, defect


class Implicit(SteadyEquations):
    """One implicit solve, in the form that the steady solver takes."""

    def __init__(self, dynamics: Dynamics, weight: float, time: float, target: Array | None = None) -> None:
        super().__init__(dynamics.system, time)
        self._dynamics, self._target, self.weight = dynamics, target, weight

    def defect(self, temperature: Array) -> Array:
        assert self._target is not None
        return self._dynamics._defect(self._dynamics.state_at(temperature, self.time), self._target, self.weight)

    def tangent(self, temperature: Array, exact: bool) -> Sparse:
        return self._dynamics.combined(temperature, self.time, exact, 1.0, self.weight)

    def _preconditioner(self, temperature: Array) -> LinearSolver:
        return self._prepare(self.unknowns.split(self.tangent(temperature, False)), temperature, False)

    def network(self, temperature: Array, terms: list[Term]) -> None:
        """The system's own leaves out the heat that is stored."""
