"""A small model projected from the linearised finite-element system, E dT/dt + J T = B u.

The field is split as T = S u + V q, where S is the exact steady response. So the gain is exact whatever the basis V,
and q obeys Vᵀ(E V dq/dt + J V q) = −Vᵀ E S du/dt. A generous rational Krylov basis gives a reference model. The small
one then takes from it, one at a time, the shape that it lacks most.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from femheat.arrays import Array, Sparse
from femheat.errors import SolveError
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.solvers.time.dynamics import Dynamics, Implicit

MAX_STATES = 30
_BAND = 1000  # the model holds for changes this much faster than the slowest mode
_INPUT_BAND = 100  # and this much faster than the shortest mean delay of an input
_SOLVE_TOLERANCE = 1e-10  # relative, for each Krylov vector
_DEPENDENT = 1e-9  # a vector adds nothing to a basis if less of it is new; just above the solves' own error
_MOVES_HELD = 1e-6  # of a steady response's size: more than this on a held face is no round-off
_STEADY_MOMENTS, _SHIFTED_MOMENTS = 4, 3  # Krylov vectors for each input: without a shift, and at each shift
_SHIFTS_PER_DECADE = 1.5  # of the band; each costs a new solver
_CLOSER = 2.5  # times as many for a held input, whose heat flow grows with the frequency
_FREQUENCIES = 60  # at which the small model is compared with the reference
_INSTANT = 1e-5  # of the fastest time: the time constant of a held input's state, far outside the band
# An output that hardly moves is judged beside the others of its kind:
_LEAST_SIZE = 0.1  # by this share of the largest at that frequency
_LEAST_FLOW = 0.01  # and a heat flow also by this share of the largest at any frequency
_OF_THE_SLOWER = 0.01  # who states the fastest time wants the response then, though it is far below the gain
_TINY = 1e-300  # keeps a divisor from being zero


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

    @property
    def is_stable(self) -> bool:
        a, *_ = self.matrices()
        return bool(np.linalg.eigvals(a).real.max() < 0)

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        a = -np.linalg.solve(self.capacity, self.conductance)
        c = self.by_shape + self.by_rate @ a
        return a, -a @ self.lag, c, self.gain - c @ self.lag

    def respond(self, omegas: Array, instant: float = 0.0) -> tuple[Array, Array]:
        """States and outputs at each angular frequency, with a column for each input. See `state_space`."""
        a, b, c, d = self.matrices()
        states = np.linalg.solve(1j * omegas[:, None, None] * np.eye(len(a)) - a, b[None])
        rates = 1j * omegas / (1 + 1j * omegas * instant)
        return states, c @ states + d + rates[:, None, None] * (self.storing - self.by_rate @ self.lag)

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
        for _ in range(2):  # the second pass removes what round-off left of the first
            vector = vector - self.vectors @ (self.vectors.T @ (self.weight * vector))
        return vector

    def norm(self, vector: Array) -> float:
        return float(np.sqrt(vector @ (self.weight * vector)))

    def add(self, vector: Array) -> bool:
        new = self.remainder(vector)
        if self.norm(new) <= _DEPENDENT * self.norm(vector):
            return False
        self.vectors = np.column_stack([self.vectors, new / self.norm(new)])
        return True


class KrylovSpace:
    """The reference model's basis, as it grows. `fields` are the steady responses to each input."""

    def __init__(self, linear: Linearisation, capacity: Sparse, fields: Array) -> None:
        self._linear, self._capacity, self._fields = linear, capacity, fields
        self._drive = linear.unknowns.restrict(capacity @ fields)
        self.basis = _Basis(linear.unknowns.reduce(capacity).diagonal())

    def extend(self, solve: Callable[[Array, float], Array], moments: int) -> None:
        unknowns = self._linear.unknowns
        for load in self._drive.T:
            for _ in range(moments):
                if not self.basis.add(solve(load, _SOLVE_TOLERANCE)):
                    break
                load = unknowns.restrict(self._capacity @ unknowns.expand(self.basis.vectors[:, -1]))

    def shapes(self) -> Array:
        """The nodal field of each vector."""
        return self._linear.unknowns.expand(self.basis.vectors)

    def equations(self, shapes: Array) -> tuple[Array, Array, Array]:
        """Capacity, conductance and drive in this basis."""
        restrict, vectors = self._linear.unknowns.restrict, self.basis.vectors
        conducted = np.column_stack([self._linear.equations.product(shape) for shape in shapes.T])
        return vectors.T @ restrict(self._capacity @ shapes), vectors.T @ restrict(conducted), vectors.T @ self._drive

    def band(self, fastest: float | None) -> tuple[float, float]:
        """The slowest and the fastest time for which the model must hold."""
        capacity, conductance, drive = self.equations(self.shapes())
        slowest = float(np.abs(np.linalg.eigvals(np.linalg.solve(conductance, capacity))).max())
        if fastest is not None:
            return slowest, fastest
        # An input may drive a small, quick part of the body alone. Its mean delay tells.
        lag = np.linalg.solve(capacity, drive)
        delayed = np.linalg.solve(conductance, capacity @ lag)
        delays = np.linalg.norm(delayed, axis=0) / (np.linalg.norm(lag, axis=0) + _TINY)
        return slowest, min(slowest / _BAND, delays[delays > 0].min() / _INPUT_BAND)

    def model(self, shapes: Array, gain: Array) -> Projected:
        linear = self._linear
        capacity, conductance, drive = self.equations(shapes)
        by_shape = np.column_stack([linear.outputs_along(shape) for shape in shapes.T])
        by_rate = np.column_stack([linear.outputs_of_storing(self._capacity @ shape) for shape in shapes.T])
        storing = np.column_stack([linear.outputs_of_storing(self._capacity @ field) for field in self._fields.T])
        return Projected(capacity, conductance, drive, gain, by_shape, by_rate, storing)


def moves_held_faces(linear: Linearisation, fields: Array) -> Array:
    """For each steady response."""
    on_held_faces = np.abs(linear.unknowns.expand(linear.unknowns.of(fields)) - fields).max(axis=0)
    return on_held_faces > _MOVES_HELD * np.abs(fields).max(axis=0)


def project(
    linear: Linearisation, dynamics: Dynamics, fields: Array, gain: Array, tolerance: float, fastest: float | None
) -> tuple[tuple[Array, Array, Array, Array], Array, Array, float, tuple[float, float]]:
    """`fields` and `gain` are the steady responses to each input.

    Returns A, B, C and D; the nodal field of each state and of each input; the model's error; and the slowest and the
    fastest time for which that holds.
    """
    unknowns = linear.unknowns
    krylov = KrylovSpace(linear, dynamics.capacity(linear.temperature), fields)
    # A steady response that obeys the held temperatures is a shape itself; then no temperature jumps with that input.
    held = moves_held_faces(linear, fields)
    for field in fields.T[~held]:
        krylov.basis.add(unknowns.of(field))
    leading = krylov.basis.vectors.shape[1]

    krylov.extend(linear.solve, _STEADY_MOMENTS)
    is_strict = fastest is not None
    slowest, fastest = krylov.band(fastest)
    shifts = max(2, round(_SHIFTS_PER_DECADE * (_CLOSER if held.any() else 1) * np.log10(slowest / fastest)) + 1)
    for delay in np.geomspace(slowest / 3, fastest / 3, shifts):
        krylov.extend(
            Implicit(dynamics, delay, 0.0).linearise(linear.temperature, exact=True).solve,
            _SHIFTED_MOMENTS + bool(held.any()),
        )
    shapes = krylov.shapes()
    reference = krylov.model(shapes, gain)

    omegas = np.geomspace(min(0.03 / slowest, 0.1 / fastest), 1 / fastest, _FREQUENCIES)
    sizes = _output_sizes(reference.respond(omegas)[1], gain, linear.is_flow, _OF_THE_SLOWER if is_strict else 1.0)
    chosen, error = _choose(reference, leading, omegas, sizes, tolerance, MAX_STATES - int(held.sum()))
    small, by_state = reference.within(chosen), shapes @ chosen
    matrices = small.state_space(held, instant=_INSTANT * fastest)
    return (
        matrices,
        np.pad(by_state, ((0, 0), (0, held.sum()))),
        fields - by_state @ small.lag,
        error,
        (slowest, fastest),
    )


def _output_sizes(outputs: Array, gain: Array, is_flow: Array, of_the_slower: float) -> Array:
    """What each error is relative to, by frequency, output and input: no less than a part of the slower responses."""
    slower = np.maximum(np.maximum.accumulate(np.abs(outputs), axis=0), np.abs(gain))
    size = np.maximum(np.abs(outputs), of_the_slower * slower)
    for group in (is_flow, ~is_flow):
        size[:, group] = np.maximum(size[:, group], _LEAST_SIZE * size[:, group].max(axis=1, keepdims=True, initial=0))
    size[:, is_flow] = np.maximum(size[:, is_flow], _LEAST_FLOW * size[:, is_flow].max(axis=(0, 1), initial=0))
    return size + _TINY


def _choose(
    reference: Projected, leading: int, omegas: Array, size: Array, tolerance: float, most: int
) -> tuple[Array, float]:
    """The fewest shapes whose model is stable and within the tolerance at every frequency; failing that, the best."""
    states, exact = reference.respond(omegas)
    state_size = np.linalg.norm(reference.lag, axis=0) + _TINY
    small = _Basis(np.ones(len(reference.capacity)))
    small.vectors = np.eye(len(reference.capacity))[:, : max(leading, 1)]
    best: Array | None = None
    best_error = np.inf
    while True:
        model = reference.within(small.vectors)
        approximate, outputs = model.respond(omegas, _INSTANT / omegas[-1])
        output_errors = (np.abs(outputs - exact) / size).max(axis=1)
        state_errors = (
            np.linalg.norm(small.vectors @ (approximate - model.lag) - (states - reference.lag), axis=1) / state_size
        )
        errors = np.maximum(output_errors, state_errors)
        if model.is_stable and (best is None or errors.max() < best_error):
            best, best_error = small.vectors, float(errors.max())
        if (best is not None and best_error <= tolerance) or small.vectors.shape[1] == most:
            break
        frequency, column = np.unravel_index(np.argmax(errors), errors.shape)
        lacking = states[frequency, :, column] - reference.lag[:, column]
        if not small.add(max((lacking.real, lacking.imag), key=lambda part: small.norm(small.remainder(part)))):
            break
    if best is None:
        raise SolveError("reduce", "no stable model was found", "The steady state may be close to thermal runaway.")
    return best, best_error
