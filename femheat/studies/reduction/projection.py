"""A small model projected from the linearised finite-element system, E dT/dt + J T = B u.

The field is split as T = S u + V q, where S is the exact steady response. So the gain is exact whatever the basis V,
and q obeys Vᵀ(E V dq/dt + J V q) = −Vᵀ E S du/dt. A generous rational Krylov basis gives a reference model. The small
one then takes from it, one at a time, the shape that it lacks most.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from femheat.arrays import Array
from femheat.errors import SolveError
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.solvers.time.dynamics import Dynamics, Implicit

MAX_STATES = 30
_BAND = 1000  # the model holds for changes this much faster than the slowest mode


@dataclass(frozen=True)
class Projected:
    """In some basis, capacity dq/dt + conductance q = −drive du/dt.

    The outputs are y = gain u + by_shape q + by_rate dq/dt + storing du/dt.
    """

    capacity: Array
    conductance: Array
    drive: Array
    gain: Array
    by_shape: Array
    by_rate: Array
    storing: Array

    def within(self, basis: Array) -> "Projected":
        capacity, conductance = basis.T @ self.capacity @ basis, basis.T @ self.conductance @ basis
        return Projected(
            capacity,
            conductance,
            basis.T @ self.drive,
            self.gain,
            self.by_shape @ basis,
            self.by_rate @ basis,
            self.storing,
        )

    @property
    def lag(self) -> Array:
        """The states are q + lag · u, which do not jump when u does."""
        return np.linalg.solve(self.capacity, self.drive)

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        a = -np.linalg.solve(self.capacity, self.conductance)
        c = self.by_shape + self.by_rate @ a
        return a, -a @ self.lag, c, self.gain - c @ self.lag

    def respond(self, omegas: Array) -> tuple[Array, Array]:
        """States and outputs at each angular frequency, with a column for each input."""
        a, b, c, d = self.matrices()
        states = np.linalg.solve(1j * omegas[:, None, None] * np.eye(len(a)) - a, b[None])
        return states, c @ states + d + 1j * omegas[:, None, None] * (self.storing - self.by_rate @ self.lag)

    def state_space(self, held: Array, instant: float) -> tuple[Array, Array, Array, Array]:
        """The heat that a held face takes follows du/dt. Each `held` input gets one very quick state to supply that."""
        a, b, c, d = self.matrices()
        pick, rush = np.eye(len(held))[held], (self.storing - self.by_rate @ self.lag)[:, held] / instant
        return (
            block_diag(a, -pick @ pick.T / instant),
            np.vstack([b, pick / instant]),
            np.hstack([c, -rush]),
            d + rush @ pick,
        )


class _Basis:
    """Vectors, orthonormal under a diagonal weight."""

    def __init__(self, weight: Array) -> None:
        self.weight, self.vectors = weight, np.zeros((len(weight), 0))

    def remainder(self, vector: Array) -> Array:
        for _ in range(2):
            vector = vector - self.vectors @ (self.vectors.T @ (self.weight * vector))
        return vector

    def norm(self, vector: Array) -> float:
        return float(np.sqrt(vector @ (self.weight * vector)))

    def add(self, vector: Array) -> bool:
        new = self.remainder(vector)
        if self.norm(new) <= 1e-9 * self.norm(vector):
            return False
        self.vectors = np.column_stack([self.vectors, new / self.norm(new)])
        return True


def project(
    linear: Linearisation, dynamics: Dynamics, fields: Array, gain: Array, tolerance: float, fastest: float | None
) -> tuple[tuple[Array, Array, Array, Array], Array, Array, float]:
    """`fields` and `gain` are the steady responses to each input.

    Returns A, B, C and D; the nodal field of each state and of each input; and the model's error.
    """
    unknowns, capacity = linear.unknowns, dynamics.capacity(linear.temperature)
    drive = unknowns.restrict(capacity @ fields)
    basis = _Basis(unknowns.reduce(capacity).diagonal())
    # A steady response that obeys the held temperatures is a shape itself; then no temperature jumps with that input.
    held = np.abs(unknowns.expand(unknowns.of(fields)) - fields).max(axis=0) > 1e-6 * np.abs(fields).max(axis=0)
    leading = sum(basis.add(unknowns.of(own)) for own in fields.T[~held])

    def extend(solve: Callable[[Array, float], Array], count: int) -> None:
        for load in drive.T:
            for _ in range(count):
                if not basis.add(solve(load, 1e-10)):
                    break
                load = unknowns.restrict(capacity @ unknowns.expand(basis.vectors[:, -1]))

    def square() -> tuple[Array, Array, Array]:
        shapes = unknowns.expand(basis.vectors)
        stiff = np.column_stack([linear.equations.product(shape) for shape in shapes.T])
        return (
            shapes,
            basis.vectors.T @ unknowns.restrict(capacity @ shapes),
            basis.vectors.T @ unknowns.restrict(stiff),
        )

    extend(linear.solve, 4)
    _, mass, stiffness = square()
    slowest = float(np.abs(np.linalg.eigvals(np.linalg.solve(stiffness, mass))).max())
    if fastest is None:
        # An input may drive a small, quick part of the body alone. Its mean delay tells.
        lag = np.linalg.solve(mass, basis.vectors.T @ drive)
        delays = np.linalg.norm(np.linalg.solve(stiffness, mass @ lag), axis=0) / (np.linalg.norm(lag, axis=0) + 1e-300)
        fastest = min(slowest / _BAND, delays[delays > 0].min() / 100)
    for delay in np.geomspace(slowest / 3, fastest / 3, max(2, round(1.5 * np.log10(slowest / fastest)) + 1)):
        extend(Implicit(dynamics, delay, 0.0).linearise(linear.temperature, exact=True).solve, 3)
    shapes, mass, stiffness = square()
    by_shape = np.column_stack([linear.outputs_along(shape) for shape in shapes.T])
    by_rate = np.column_stack([linear.outputs_of_storing(capacity @ shape) for shape in shapes.T])
    storing = np.column_stack([linear.outputs_of_storing(capacity @ own) for own in fields.T])
    reference = Projected(mass, stiffness, basis.vectors.T @ drive, gain, by_shape, by_rate, storing)
    omegas = np.geomspace(min(0.03 / slowest, 0.1 / fastest), 1 / fastest, 60)
    chosen, error = _choose(reference, leading, omegas, linear.is_flow, tolerance, MAX_STATES - int(held.sum()))
    small, by_state = reference.within(chosen), shapes @ chosen
    matrices = small.state_space(held, instant=1e-5 * fastest)
    return matrices, np.pad(by_state, ((0, 0), (0, held.sum()))), fields - by_state @ small.lag, error


def _choose(
    reference: Projected, leading: int, omegas: Array, is_flow: Array, tolerance: float, most: int
) -> tuple[Array, float]:
    """The fewest shapes whose model is stable and within the tolerance at every frequency; failing that, the best."""
    states, exact = reference.respond(omegas)
    size = np.maximum(np.maximum.accumulate(np.abs(exact), axis=0), np.abs(reference.gain))
    for group in (is_flow, ~is_flow):  # an output that hardly moves is judged beside the others of its kind
        size[:, group] = np.maximum(size[:, group], 0.1 * size[:, group].max(axis=1, keepdims=True, initial=0))
    size[:, is_flow] = np.maximum(size[:, is_flow], 0.01 * size[:, is_flow].max(axis=(0, 1), initial=0))
    size += 1e-300
    small = _Basis(np.ones(len(reference.capacity)))
    small.vectors = np.eye(len(reference.capacity))[:, : max(leading, 1)]
    best: tuple[Array, float] | None = None
    while True:
        model = reference.within(small.vectors)
        approximate, outputs = model.respond(omegas)
        errors = np.maximum(
            (np.abs(outputs - exact) / size).max(axis=1),
            np.linalg.norm(small.vectors @ approximate - states, axis=1)
            / (np.linalg.norm(reference.lag, axis=0) + 1e-300),
        )
        if np.linalg.eigvals(model.matrices()[0]).real.max() < 0 and (best is None or errors.max() < best[1]):
            best = small.vectors, float(errors.max())
        if (best and best[1] <= tolerance) or small.vectors.shape[1] == most:
            break
        frequency, column = np.unravel_index(np.argmax(errors), errors.shape)
        lacking = states[frequency, :, column] - reference.lag[:, column]
        if not small.add(max((lacking.real, lacking.imag), key=lambda part: small.norm(small.remainder(part)))):
            break
    if best is None:
        raise SolveError("reduce", "no stable model was found", "The steady state may be close to thermal runaway.")
    return best
