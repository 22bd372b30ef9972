"""The discrete system linearised about its steady state: how the field and the outputs answer to small changes."""

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import Outputs
from femheat.linalg.recycling import Recycler
from femheat.linalg.solvers import Iterative, LinearSolver, is_small, prepare
from femheat.results.layers import of_layers, through_layers
from femheat.simulation.derivatives.change import Change
from femheat.simulation.derivatives.readings import LinearReadings
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.setup import Setup
from femheat.solvers.equations import SteadyEquations
from femheat.solvers.steady import Steady
from femheat.values.keys import Flat, path_of
from femheat.values.statement import Key

_SOLVE = 1e-7  # the tolerance of a solve for derivatives


class Linearisation:
    """Outputs are, in this order: each region's mean temperature, each probe, each fluid, and each heat flow."""

    def __init__(self, setup: Setup, steady: Steady) -> None:
        self.setup, self.steady, self.system, self.temperature = setup, steady, setup.system, steady.temperature
        self.unknowns, mesh = self.system.unknowns, self.system.space.mesh
        self._adjoints: dict[int, Array] = {}
        self._sensors = setup.readouts[0].sensors
        self.keys: list[Key] = [*(("regions", name, "mean") for name in mesh.regions), *self._sensors]
        self.keys += [("heat_flow", name) for name in mesh.boundaries]
        self.names = [path_of(key[:2]) for key in self.keys]
        self.is_flow = np.array([name.startswith("heat_flow.") for name in self.names])
        self._state = Outputs.of(0.0, 0.0, self.temperature, steady.residual)
        self._linear = cache(partial(LinearReadings, setup, 0, self._state))

    @cached_property
    def equations(self) -> SteadyEquations:
        """With the exact tangent. A linear problem has had it all along."""
        if not self.system.nonlinear:
            return self.steady.equations
        equations = SteadyEquations(self.system)
        equations.linearise(self.temperature, exact=True)
        return equations

    @cached_property
    def _solver(self) -> LinearSolver:
        return self.equations.solver or self.equations.linearise(self.temperature, exact=True)

    def solve(self, load: Array, tolerance: float = 1e-10) -> Array:
        return self._solver.solve(load, tolerance)

    @cached_property
    def _transposed(self) -> LinearSolver:
        """A form may carry heat one way, and its adjoint the other. femheat's own terms are nearly symmetric."""
        is_small_and_skew = is_small(self.unknowns) and not (self.system.symmetric(True) or self.system.cavities)
        if all(term.definite for term in self.system.terms) and not is_small_and_skew:
            return self._solver
        return prepare(self.equations.matrix.free.T.tocsr(), self.unknowns, symmetric=False)

    @cached_property
    def _recycler(self) -> Recycler:
        """Between two ambients, the adjoint of a heat flow is the field itself, but for its scale and level."""
        field = self.unknowns.of(self.temperature)
        return Recycler(hints=[np.ones(len(field)), field - self.temperature.mean()])

    def _adjoint_for(self, gradient: Array, tolerance: float) -> Array:
        """J⁻ᵀ g, for a reading's gradient g by the nodal temperatures."""
        return self._recycler.solve(self._transposed, self.unknowns.restrict(self.unknowns.scale * gradient), tolerance)

    @property
    def outputs(self) -> Array:
        readings = self.setup.readouts[0].read_all(self.system, self._state, self.keys)
        return np.array([readings[key][0] for key in self.keys])

    def outputs_along(self, along: Array, pushed: Array | float = 0.0) -> Array:
        """The derivative of the outputs along a nodal field, with what is `pushed` into the residual beside."""
        changes = self._along(frozenset(self.keys), along, pushed, 0 * self._state.heats[0])
        return np.array([changes[key][0] for key in self.keys])

    def _along(self, wanted: frozenset[Key] | None, field: Array, pushed: Array | float, heats: Array) -> Flat:
        _ = self._solver  # and with it the matrix
        return self._linear(wanted).along(field[None], (self.equations.product(field) + pushed)[None], heats[None])

    def outputs_of_storing(self, rate: Array) -> Array:
        """What storing heat at this rate adds to the outputs: held faces supply their own nodes' share."""
        return self.outputs_along(np.zeros(len(rate)), rate)

    def _pushed(self, change: Change, wanted: frozenset[Key] | None) -> tuple[Array, Array, Callable[[Array], Flat]]:
        """With the unknowns as they are: ∂T/∂p, and ∂R/∂p in all; and the readings' derivatives for any ∂T/∂p."""
        _ = self._solver
        lifted, (nodal, heats) = change.field(self.temperature, 0.0), change.residual(self.temperature, 0.0)
        push = self.unknowns.restrict(nodal + self.equations.product(lifted))
        return lifted, push, lambda field: self._linear(wanted).by(change, self._along(wanted, field, nodal, heats), 0)

    def static(self, variation: Variation) -> tuple[Array, Array]:
        """The derivatives by a parameter of the steady nodal field and of the outputs."""
        field, slopes = self._solved(Change(variation), frozenset(self.keys), 1e-10)
        return field, np.array([slopes[key] for key in self.keys])

    def _solved(self, change: Change, wanted: frozenset[Key] | None, tolerance: float) -> tuple[Array, Flat]:
        lifted, push, slopes = self._pushed(change, wanted)
        field = lifted - self.unknowns.expand(self.solve(push, tolerance))
        return field, slopes(field)

    def suits_adjoints(self, parameters: int) -> bool:
        """Whether one solve for each probe, fluid and heat flow is exact, and takes far fewer than so many."""
        formulas = self.setup.readouts[0].formulas
        is_enough = all(key in self._asked or key[0] == "readings" for key in formulas.used_by(formulas.readings))
        is_plain = self.system.symmetric(True) and not (self.unknowns.meeting or self.system.cavities)
        return is_enough and is_plain and not is_small(self.unknowns) and len(self._moving) < 2 * parameters

    @property
    def _asked(self) -> list[Key]:
        return self.keys[len(self.system.space.mesh.regions) :]

    @property
    def _moving(self) -> list[int]:
        return list(filter(self.moves, range(len(self.system.space.mesh.regions), len(self.names))))

    def slopes(
        self,
        variation: Variation,
        readings: Flat,
        by_adjoints: bool = False,
        derive: Callable[[Flat], Flat] | None = None,
    ) -> Flat:
        """Of all the `readings` by a parameter; or `by_adjoints`, of the probes, fluids, heat flows and formulas.

        `derive` gives more from those, which the formulas may use.
        """
        change = Change(variation)
        if by_adjoints:
            lifted, push, of_field = self._pushed(change, frozenset(self._asked))
            slopes = {key: slope for key, slope in of_field(lifted).items() if key in self._asked}
            for index in self._moving:
                slopes[self.keys[index]] -= float(self._response(index, _SOLVE) @ push)
        else:
            field, slopes = self._solved(change, None, _SOLVE)
            slopes |= _of_layers(change, self.temperature, field, readings, slopes)
        slopes |= derive(slopes) if derive else {}
        return self.setup.readouts[0].formulas.slopes(readings, slopes, lambda value: change.of(value)({}))

    def moves(self, index: int) -> bool:
        """Whether an output depends on the unknowns at all."""
        space, name = self.system.space, self.names[index].partition(".")[2]
        active = {
            *self.unknowns.held,
            *(term.account.patch for term in self.system.terms if term.account.kind != "flux" or term.nonlinear),
        }
        return not self.is_flow[index] or bool(active.intersection(space.patches_of(name)))

    def _lift(self, index: int) -> Array:
        """1 on the held nodes of a heat flow's boundary, and on those tied to them."""
        unknowns, space = self.unknowns, self.system.space
        patches = space.patches_of(self.names[index].partition(".")[2]) if self.is_flow[index] else []
        chosen = np.concatenate(
            [np.zeros(0), *(np.full(len(space.patch(patch).support), patch in patches) for patch in unknowns.held)]
        )
        return unknowns.held_test @ (np.bincount(unknowns.held_class, chosen) / np.bincount(unknowns.held_class))

    def _response(self, index: int, tolerance: float) -> Array:
        """J⁻ᵀ g, for the gradient g of a probe or heat flow by the unknowns."""
        if index not in self._adjoints:
            system, space = self.system, self.system.space
            if self.is_flow[index]:
                patches = space.patches_of(self.names[index].partition(".")[2])
                gradient = self.equations.matrix.transposed_times(self._lift(index))
                for term in (term for term in system.terms if term.account.patch in patches):
                    gradient += term.heat_gradient(self.temperature, 0.0)
            else:
                weights = self._sensors[self.keys[index]]
                gradient = np.bincount(weights.nodes, weights.values, space.size)
            self._adjoints[index] = self._adjoint_for(gradient, tolerance)
        return self._adjoints[index]

    def adjoint(self, index: int, tolerance: float) -> Array | None:
        """The nodal field that weighs residuals into a probe or heat flow; only nearly so, if J is not symmetric."""
        return self.unknowns.test @ self._response(index, tolerance) - self._lift(index) if self.moves(index) else None

    def adjoint_of(self, weights: Array, tolerance: float) -> Array:
        """The same for any weighted sum of the nodal temperatures."""
        return self.unknowns.test @ self._adjoint_for(weights, tolerance)

    @property
    def is_cheap(self) -> bool:
        """Whether a further solve costs next to nothing."""
        return is_small(self.unknowns) or not (self.system.nonlinear or isinstance(self._solver, Iterative))


def _of_layers(change: Change, temperature: Array, field: Array, readings: Flat, slopes: Flat) -> Flat:
    """The resistance and its like are formulas of the other readings, and of the case's values."""
    system, variation = change.system, change.variation
    faces = {} if variation.moves and system.space.mesh.dim > 1 else of_layers(system, field)
    found = {key: slope for key, slope in faces.items() if key[2] == "temperatures"}
    if ("thermal_resistance",) not in readings:
        return found
    (down, below), (up, above) = (
        (
            by,
            through_layers(
                setup.system, temperature + by * field, {key: readings[key] + by * slopes[key] for key in slopes}
            ),
        )
        for by, setup in variation.sides
    )
    return found | {key: (above[key] - below[key]) / (up - down) for key in above if key in below}
