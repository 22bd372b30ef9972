"""One step in time, by each scheme."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from femheat.arrays import Array
from femheat.solvers.time.dynamics import Dynamics, State
from femheat.solvers.time.paths import Path, Polynomial

# Kværnø's four-stage method of order 3: L-stable and stiffly accurate, with stage order 2. Its third stage is an answer
# of order 2. (A. Kværnø, "Singly diagonally implicit Runge–Kutta methods with an explicit first stage", 2004.)
GAMMA = 0.43586652150845899942
ROWS = (
    (GAMMA,),
    ((-4 * GAMMA**2 + 6 * GAMMA - 1) / (4 * GAMMA), (1 - 2 * GAMMA) / (4 * GAMMA)),
    (
        (6 * GAMMA - 1) / (12 * GAMMA),
        -1 / ((24 * GAMMA - 12) * GAMMA),
        (-6 * GAMMA**2 + 6 * GAMMA - 1) / (6 * GAMMA - 3),
    ),
)
_TIMES = (2 * GAMMA, 1.0, 1.0)
ON_PATH = (0, 1, 3)  # the stages that a parabola through the step takes in
_ERROR_SOLVE = 0.03  # the tolerance of the solve for the error, which is only an estimate
_AT_FRONTS = 0.01  # of a path's miss of the enthalpy: no parabola follows a node as it melts, and that soon evens out
_FEW_UNKNOWNS = 30  # with fewer, all eigenvalues are found, from the dense matrix
_EIGENVALUE_TOLERANCE, _MARGIN = 1e-3, 0.995  # the margin on the explicit limit covers that tolerance


@dataclass(frozen=True)
class Step:
    state: State
    rate: Array  # dH/dt at each node, at the end of the step
    supplied: list[tuple[float, State]]  # the scheme's quadrature of R over the step
    path: Path
    error: Array | None = None  # in temperature, at each free unknown
    implicit: Sequence[State] = ()  # the states that were solved for, in turn
    theta: float | None = None  # of a step that is not Kværnø's
    length: float = 0.0
    leap: float = 0.0  # the most that laws of T could have done to a temperature, between those of the stages
    embedded_rate: Array | None = None  # dH/dt of the answer of order 2, which is the last state but one
    unseen: float = 0.0  # the heat flow, in W, that those laws could have had beyond what the stages show
    passed: Collection[float] = ()  # of a stretch of many steps, the times at which its values were least and greatest


class Span(NamedTuple):
    """Of a step, in seconds."""

    start: float
    end: float
    length: float  # without the round-off of a difference, so that equal steps share their matrix
    seen: float  # the time at which values are read at its end: just before, where one of them jumps


def theta_step(
    dynamics: Dynamics, start: State, span: Span, theta: float, scale: float, is_sudden: bool = False
) -> Step:
    """Backward Euler for θ = 1, Crank–Nicolson for ½, and forward Euler for 0. `is_sudden` is for its path."""
    length = span.length
    target = start.stored if theta == 1 else start.stored - (1 - theta) * length * start.residual.nodal
    loop = start.loop and (start.loop, start.loop.integrals + (1 - theta) * length * start.loop.rates)
    state = dynamics.advance(target, theta * length, span.seen, start, scale, loop, patient=True)
    supplied = [(weight, at) for weight, at in (((1 - theta) * length, start), (theta * length, state)) if weight]
    rate, times = (state.stored - start.stored) / length, np.array([span.start, span.end])
    # The first state has no rate of its own, and so takes the heat flows of the last.
    first = replace(state, time=start.time, temperature=start.temperature)
    path = Polynomial(span.start, times, partial(dynamics.outputs, times, [first, state], [rate, rate]), is_sudden)
    return Step(state, rate, supplied, path, implicit=[state], theta=theta, length=length)


def adaptive_step(dynamics: Dynamics, start: State, rate: Array, span: Span, scale: float) -> Step:
    length, end = span.length, span.seen
    states, rates, weight, loop = [start], [rate], GAMMA * length, None
    for row, fraction in zip(ROWS, _TIMES):
        target = start.stored + length * sum(share * stage_rate for share, stage_rate in zip(row, rates))
        if start.loop:
            gathered = sum(share * state.loop.rates for share, state in zip(row, states) if state.loop)
            loop = start.loop, start.loop.integrals + length * gathered
        time = end if fraction == 1 else start.time + fraction * length
        states.append(dynamics.advance(target, weight, time, states[-1], scale, loop))
        rates.append((states[-1].stored - target) / weight)
    # Through the step's own matrix, so that modes which die within the step do not count.
    difference = dynamics.unknowns.restrict(states[-1].stored - states[-2].stored)
    error = dynamics.solver(weight, states[-1]).solve(difference, _ERROR_SOLVE)
    if dynamics.switches:  # a step that only ends on a switch would hide its error behind that steep slope
        error = np.maximum(
            np.abs(error), np.abs(dynamics.prepared(weight, start, False).solve(difference, _ERROR_SOLVE))
        )
    times = np.array([span.start, span.start + _TIMES[0] * (span.end - span.start), span.end])
    on_path = [states[index] for index in ON_PATH], [rates[index] for index in ON_PATH]
    path = Polynomial(span.start, times, partial(dynamics.outputs, times, *on_path))
    if not dynamics.plain_storage:
        astray = dynamics.unknowns.restrict(_astray(dynamics, path, on_path[0]))
        astray *= _AT_FRONTS if dynamics.has_fronts else 1.0
        error = np.maximum(np.abs(error), np.abs(dynamics.solver(weight, states[-1]).solve(astray, _ERROR_SOLVE)))
    if states[-1].loop and states[-2].loop:
        error = np.r_[error, dynamics.regulator.in_kelvin(states[-1].loop.integrals - states[-2].loop.integrals)]
    unseen, leap, unseen_flow = dynamics.lookout.unseen(start.temperature, states[-1].temperature, end), 0.0, 0.0
    if unseen is not None:
        heat = length * dynamics.unknowns.restrict(unseen)
        leap = dynamics.team.largest(dynamics.solver(weight, states[-1]).solve(heat, _ERROR_SOLVE))
        unseen_flow = dynamics.total(np.abs(unseen))
    supplied = [(length * share, state) for share, state in zip((*ROWS[-1], GAMMA), states)]
    return Step(
        states[-1],
        rates[-1],
        supplied,
        path,
        error,
        states[1:],
        length=length,
        leap=float(leap),
        embedded_rate=rates[-2],
        unseen=unseen_flow,
    )


def _astray(dynamics: Dynamics, path: Polynomial, states: Sequence[State]) -> Array:
    """The heat by which the path's temperatures miss its enthalpies, where it is furthest from its states.

    A step can be exact in the enthalpy, and still too long for a parabola to follow T(H).
    """
    (weights,) = path.weights(path.times[:2].mean(keepdims=True))
    temperature, stored = zip(*((state.temperature, state.stored) for state in states))
    return dynamics.stored(weights @ np.array(temperature)) - weights @ np.array(stored)


def explicit_limit(dynamics: Dynamics, state: State) -> float:
    """The longest step that forward Euler can take.

    With lumped capacity it is the one that keeps every weight positive: in a uniform rod, τ (2a²/h² + q) ≤ 1.
    """
    unknowns = dynamics.unknowns
    capacity = unknowns.reduce(dynamics.capacity(state.temperature))
    conductance = unknowns.reduce(dynamics.conductance(state.temperature, state.time, False))
    if not unknowns.count:
        return np.inf
    if dynamics.system.space.lumped:
        drain = np.maximum(conductance.diagonal(), np.ravel(abs(conductance).sum(axis=1)) / 2)
        return float(np.min(capacity.diagonal() / drain))
    solver = dynamics.solver(0.0, state, fresh=not dynamics.linear)
    if unknowns.count < _FEW_UNKNOWNS:
        return 2 / float(np.abs(np.linalg.eigvals(np.linalg.solve(capacity.toarray(), conductance.toarray()))).max())
    decay = LinearOperator(capacity.shape, lambda x: solver.solve(conductance @ x, 1e-8), dtype=float)
    start = np.random.default_rng(0).normal(size=unknowns.count)
    (fastest,) = eigs(decay, 1, v0=start, tol=_EIGENVALUE_TOLERANCE, return_eigenvectors=False)
    return _MARGIN * 2 / float(np.abs(fastest))
