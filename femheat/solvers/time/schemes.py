"""One step in time, by each scheme."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from femheat.arrays import Array
from femheat.fem.system import Outputs
from femheat.solvers.time.dynamics import Dynamics, State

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
_ERROR_SOLVE = 0.03  # the tolerance of the solve for the error, which is only an estimate
_FEW_UNKNOWNS = 30  # with fewer, all eigenvalues are found, from the dense matrix
_EIGENVALUE_TOLERANCE, _MARGIN = 1e-3, 0.995  # the margin on the explicit limit covers that tolerance


@dataclass(frozen=True)
class Step:
    state: State
    rate: Array  # dH/dt at each node, at the end of the step
    supplied: list[tuple[float, State]]  # the scheme's quadrature of R over the step
    error: Array | None = None  # in temperature, at each free unknown
    implicit: Sequence[State] = ()  # the states that were solved for, in turn
    theta: float | None = None  # of a step that is not Kværnø's
    length: float = 0.0
    leap: float = 0.0  # the most that laws of T could have done to a temperature, between those of the stages
    # Of a stretch of many steps: the outputs within it, and the times at which its values were least and greatest.
    outputs: Outputs | None = None
    passed: Collection[float] = ()


def theta_step(dynamics: Dynamics, start: State, end: float, length: float, theta: float, scale: float) -> Step:
    """Backward Euler for θ = 1, Crank–Nicolson for ½, and forward Euler for 0."""
    target = start.stored if theta == 1 else start.stored - (1 - theta) * length * start.residual.nodal
    state = dynamics.settle(target, theta * length, end, start, scale, patient=True)
    supplied = [((1 - theta) * length, start), (theta * length, state)]
    rate = (state.stored - start.stored) / length
    return Step(
        state, rate, [(weight, at) for weight, at in supplied if weight], implicit=[state], theta=theta, length=length
    )


def adaptive_step(dynamics: Dynamics, start: State, rate: Array, end: float, length: float, scale: float) -> Step:
    states, rates, weight = [start], [rate], GAMMA * length
    for row, fraction in zip(ROWS, _TIMES):
        target = start.stored + length * sum(share * stage_rate for share, stage_rate in zip(row, rates))
        time = end if fraction == 1 else start.time + fraction * length
        states.append(dynamics.settle(target, weight, time, states[-1], scale))
        rates.append((states[-1].stored - target) / weight)
    # Through the step's own matrix, so that modes which die within the step do not count.
    difference = dynamics.unknowns.restrict(states[-1].stored - states[-2].stored)
    error = dynamics.solver(weight, states[-1]).solve(difference, _ERROR_SOLVE)
    if dynamics.switches:  # a step that only ends on a switch would hide its error behind that steep slope
        error = np.maximum(
            np.abs(error), np.abs(dynamics.prepared(weight, start, False).solve(difference, _ERROR_SOLVE))
        )
    unseen, leap = dynamics.lookout.unseen(start.temperature, states[-1].temperature, end), 0.0
    if unseen is not None:
        leap = np.abs(
            dynamics.solver(weight, states[-1]).solve(length * dynamics.unknowns.restrict(unseen), _ERROR_SOLVE)
        ).max(initial=0)
    supplied = [(length * share, state) for share, state in zip((*ROWS[-1], GAMMA), states)]
    return Step(states[-1], rates[-1], supplied, error, states[1:], length=length, leap=float(leap))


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
