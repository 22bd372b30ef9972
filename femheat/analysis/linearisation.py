"""The discrete system linearised about its steady state: how the field and the outputs answer to small changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.flows import heat_flows
from femheat.fem.system import Residual, System
from femheat.fem.term import Heat
from femheat.preparation import Setup
from femheat.problem.values import resolve
from femheat.results.gauges import Gauges
from femheat.solvers.steady import Steady, SteadyEquations

_STEP = 1e-5  # of a parameter, for central differences of the residual; no equation is solved at the shifted values


@dataclass(frozen=True)
class Variant:
    """The system with one parameter shifted."""

    shift: float
    system: System
    gauges: Gauges


class Linearisation:
    """Outputs are, in this order: each region's mean temperature, each probe, and each boundary's heat flow."""

    def __init__(self, setup: Setup, steady: Steady) -> None:
        self.setup, self.steady, self.system, self.temperature = setup, steady, setup.system, steady.temperature
        self.unknowns, mesh = self.system.unknowns, self.system.space.mesh
        self.base = Variant(0.0, self.system, setup.gauges[0])
        groups = {"regions": mesh.regions, "probes": self.base.gauges.names, "heat_flow": mesh.boundaries}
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

    def solve(self, load: Array, tolerance: float = 1e-10) -> Array:
        assert self.equations.solver
        return self.equations.solver.solve(load, tolerance)

    def outputs(self, temperature: Array, variant: Variant | None = None, residual: Residual | None = None) -> Array:
        system, gauges = (variant or self.base).system, (variant or self.base).gauges
        volumes = [system.space.volumes(name) for name in system.space.mesh.regions]
        means = [weights @ temperature[nodes] / weights.sum() for nodes, weights in volumes]
        flows = heat_flows(system, temperature, residual or system.residual(temperature)).boundaries
        return np.r_[means, gauges.probes.weights @ temperature, list(flows.values())]

    def outputs_along(self, change: Array) -> Array:
        """The derivative of the outputs along a nodal field."""
        step = 1e-4 * max(np.ptp(self.temperature), 1.0) / max(np.abs(change).max(), 1e-300)
        above, below = (self.outputs(self.temperature + sign * step * change) for sign in (1, -1))
        return (above - below) / (2 * step)

    def outputs_of_storing(self, rate: Array) -> Array:
        """What storing heat at this rate adds to the outputs: held faces supply their own nodes' share."""
        uniform = np.full(len(rate), self.temperature[0])
        return self.is_flow * self.outputs(uniform, residual=Residual(rate, [Heat(0, 0)] * len(self.system.terms)))

    def variant(self, name: str, shift: float) -> Variant:
        system = self.system
        values = resolve(system.problem, {name: shift})
        boundaries = {boundary: values.at(*own.prefix) for boundary, own in system.boundaries.items()}
        return Variant(shift, System(system.problem, values, system.space, boundaries), self.base.gauges)

    def variants(self, name: str) -> Sequence[Variant]:
        """One on each side of the parameter; or, at the edge of its range, on one side and at it."""
        step = _STEP * (abs(self.system.values.scope.parameters[name].value) or 1e-2)
        found, refusal = [], None
        for shift in (-step, step):
            try:
                found.append(self.variant(name, shift))
            except InputError as error:
                found.append(self.base)
                refusal = error
        if refusal and found[0] is found[1]:
            raise refusal
        return found

    def static(self, name: str) -> tuple[Array, Array]:
        """The derivatives by a parameter of the steady nodal field and of the outputs."""
        below, above = sides = self.variants(name)
        x, span = self.unknowns.of(self.temperature), above.shift - below.shift
        defects = [
            side.system.unknowns.restrict(side.system.residual(side.system.unknowns.field(x, 0.0)).nodal)
            for side in sides
        ]
        change = self.solve((defects[0] - defects[1]) / span)
        fields = [side.system.unknowns.field(x + side.shift * change, 0.0) for side in sides]
        outputs = [self.outputs(field, side) for field, side in zip(fields, sides)]
        return (fields[1] - fields[0]) / span, (outputs[1] - outputs[0]) / span
