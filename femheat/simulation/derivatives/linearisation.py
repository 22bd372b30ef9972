"""The discrete system linearised about its steady state: how the field and the outputs answer to small changes."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.terms.exchange import Exchange
from femheat.linalg.solvers import Iterative, LinearSolver, is_small, prepare
from femheat.simulation.derivatives.change import Change, linear_readings, readings_of
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.setup import Setup
from femheat.solvers.equations import SteadyEquations
from femheat.solvers.steady import Steady


class Linearisation:
    """Outputs are, in this order: each region's mean temperature, each probe, and each boundary's heat flow."""

    def __init__(self, setup: Setup, steady: Steady) -> None:
        self.setup, self.steady, self.system, self.temperature = setup, steady, setup.system, steady.temperature
        self.unknowns, mesh = self.system.unknowns, self.system.space.mesh
        self._adjoints: dict[int, Array] = {}
        groups = {"regions": mesh.regions, "probes": setup.readouts[0].names, "heat_flow": mesh.boundaries}
        self.names = [f"{group}.{name}" for group, names in groups.items() for name in names]
        self.is_flow = np.array([name.startswith("heat_flow.") for name in self.names])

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

    @property
    def outputs(self) -> Array:
        heats = [heat.net for heat in self.steady.residual.heats]
        return readings_of(self.setup, 0, self.temperature, 0.0, self.steady.residual.nodal, heats)

    def outputs_along(self, along: Array, pushed: Array | float = 0.0, heats: Array | float = 0.0) -> Array:
        """The derivative of the outputs along a nodal field, with what is `pushed` into the residual beside."""
        _ = self._solver  # and with it the matrix
        nodal = self.equations.product(along) + pushed
        return linear_readings(self.setup, 0, self.temperature, 0.0, along, nodal, heats)

    def outputs_of_storing(self, rate: Array) -> Array:
        """What storing heat at this rate adds to the outputs: held faces supply their own nodes' share."""
        return self.outputs_along(np.zeros(len(rate)), rate)

    def _pushed(self, variation: Variation) -> tuple[Array, Array, Callable[[Array], Array]]:
        """With the unknowns as they are: ∂T/∂p, and ∂R/∂p in all; and the outputs' derivative for any ∂T/∂p."""
        change, _ = Change(variation), self._solver
        lifted, (nodal, heats) = change.field(self.temperature, 0.0), change.residual(self.temperature, 0.0)
        directly = change.readings(self.temperature, 0.0)
        push = self.unknowns.restrict(nodal + self.equations.product(lifted))
        return lifted, push, lambda along: self.outputs_along(along, nodal, heats) + directly

    def static(self, variation: Variation, tolerance: float = 1e-10) -> tuple[Array, Array]:
        """The derivatives by a parameter of the steady nodal field and of the outputs."""
        lifted, push, outputs = self._pushed(variation)
        field = lifted - self.unknowns.expand(self.solve(push, tolerance))
        return field, outputs(field)

    def slopes(self, variation: Variation, parameters: int) -> Array:
        """The derivatives of the probes and heat flows alone, among the outputs, by one of so many `parameters`.

        Where it is exact and takes fewer solves, each output's adjoint serves all parameters.
        """
        wanted = list(filter(self.moves, range(len(self.system.space.mesh.regions), len(self.names))))
        is_plain = self.system.symmetric(True) and not (self.unknowns.meeting or self.system.cavities)
        if not is_plain or len(wanted) >= 2 * parameters or is_small(self.unknowns):
            return self.static(variation, 1e-7)[1]
        lifted, push, outputs = self._pushed(variation)
        slopes = outputs(lifted)
        slopes[wanted] -= [self._response(index, 1e-7) @ push for index in wanted]
        return slopes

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
                for term in (
                    term for term in system.terms if term.account.patch in patches and isinstance(term, Exchange)
                ):
                    gradient -= term.domain.load(term.slopes(term.state(self.temperature, 0.0))[0])
            else:
                gradient = self.setup.readouts[0].probes.weights[index - len(space.mesh.regions)].toarray()[0]
            load = self.unknowns.restrict(self.unknowns.scale * gradient)
            self._adjoints[index] = self._transposed.solve(load, tolerance)
        return self._adjoints[index]

    def adjoint(self, index: int, tolerance: float) -> Array | None:
        """The nodal field that weighs residuals into a probe or heat flow; only nearly so, if J is not symmetric."""
        return self.unknowns.test @ self._response(index, tolerance) - self._lift(index) if self.moves(index) else None

    def adjoint_of(self, weights: Array, tolerance: float) -> Array:
        """The same for any weighted sum of the nodal temperatures."""
        load = self.unknowns.restrict(self.unknowns.scale * weights)
        return self.unknowns.test @ self._transposed.solve(load, tolerance)

    @property
    def is_cheap(self) -> bool:
        """Whether a further solve costs next to nothing."""
        return is_small(self.unknowns) or not (self.system.nonlinear or isinstance(self._solver, Iterative))
