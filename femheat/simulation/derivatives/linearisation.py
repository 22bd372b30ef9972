"""The discrete system linearised about its steady state: how the field and the outputs answer to small changes."""

from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.flows import heat_flows
from femheat.fem.system import Residual
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.term import Heat
from femheat.linalg.solvers import Iterative, LinearSolver, is_small, prepare
from femheat.mesh.motion import TopologyChanges
from femheat.simulation.derivatives.variation import RETRACING_STEP, Variation
from femheat.simulation.setup import Setup
from femheat.solvers.equations import SteadyEquations
from femheat.solvers.steady import Steady

STEP = 1e-4  # of a parameter, for central differences of the residual; no equation is solved at the shifted values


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

    def outputs(self, temperature: Array, variant: Setup | None = None, residual: Residual | None = None) -> Array:
        system, readouts = (variant or self.setup).system, (variant or self.setup).readouts[0]
        volumes = [system.space.volumes(name) for name in system.space.mesh.regions]
        means = [weights @ temperature[nodes] / weights.sum() for nodes, weights in volumes]
        flows = heat_flows(system, temperature, residual or system.residual(temperature)).boundaries
        return np.r_[means, readouts.probes.weights @ temperature, list(flows.values())]

    def outputs_along(self, change: Array) -> Array:
        """The derivative of the outputs along a nodal field."""
        step = 1e-4 * max(np.ptp(self.temperature), 1.0) / max(np.abs(change).max(), 1e-300)
        above, below = (self.outputs(self.temperature + sign * step * change) for sign in (1, -1))
        return (above - below) / (2 * step)

    def outputs_of_storing(self, rate: Array) -> Array:
        """What storing heat at this rate adds to the outputs: held faces supply their own nodes' share."""
        uniform = np.full(len(rate), self.temperature[0])
        return self.is_flow * self.outputs(uniform, residual=Residual(rate, [Heat(0, 0)] * len(self.system.terms)))

    def _sides(self, name: str) -> tuple[list[tuple[float, Setup]], list[Array], list[Residual], Array]:
        """The parameter shifted down and up with the unknowns as they are: set-ups, fields, residuals, and ∂R/∂p."""
        variation, x = Variation(self.setup, name), self.unknowns.of(self.temperature)
        sides = variation.either_side(RETRACING_STEP if variation.retraces else STEP, lambda setup: setup, self.setup)
        systems = [setup.system for _, setup in sides]
        if any(system.unknowns.count != self.unknowns.count for system in systems):
            raise TopologyChanges  # a resistance of zero
        fields = [system.unknowns.field(x, 0.0) for system in systems]
        # Where the field and the mesh stay, only the terms that hold the parameter change. The others cancel.
        alike = all(
            other.joints == self.system.joints and len(other.terms) == len(self.system.terms) for other in systems
        )
        local = alike and not (variation.moves or self.system.cavities) and np.array_equal(fields[0], fields[1])
        residuals = [system.residual(field, 0.0, name if local else None) for system, field in zip(systems, fields)]
        below, above = (system.unknowns.restrict(residual.nodal) for system, residual in zip(systems, residuals))
        return sides, fields, residuals, (above - below) / (sides[1][0] - sides[0][0])

    def static(self, name: str, tolerance: float = 1e-10) -> tuple[Array, Array]:
        """The derivatives by a parameter of the steady nodal field and of the outputs."""
        sides, _, _, push = self._sides(name)
        x, change, span = self.unknowns.of(self.temperature), -self.solve(push, tolerance), sides[1][0] - sides[0][0]
        fields = [setup.system.unknowns.field(x + shift * change, 0.0) for shift, setup in sides]
        outputs = [self.outputs(field, setup) for field, (_, setup) in zip(fields, sides)]
        return (fields[1] - fields[0]) / span, (outputs[1] - outputs[0]) / span

    def slopes(self, name: str, parameters: int) -> Array:
        """The derivatives of the probes and heat flows alone, among the outputs, by one of so many `parameters`.

        Where it is exact and takes fewer solves, each output's adjoint serves all parameters.
        """
        unknowns, wanted = self.unknowns, range(len(self.system.space.mesh.regions), len(self.names))
        if not (
            not unknowns.meeting
            and self.system.symmetric(True)
            and not self.system.cavities
            and sum(map(self.moves, wanted)) < 2 * parameters
        ):
            return self.static(name, 1e-7)[1]
        sides, fields, residuals, push = self._sides(name)
        below, above = (
            self.outputs(field, setup, residual) for (_, setup), field, residual in zip(sides, fields, residuals)
        )
        slopes = (above - below) / (sides[1][0] - sides[0][0])
        for index in filter(self.moves, wanted):
            slopes[index] -= self._response(index, 1e-7) @ push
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
