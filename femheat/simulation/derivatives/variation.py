"""A set-up with one parameter shifted a little. The mesh is moved, never made anew, so differences carry no noise."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.space import Space
from femheat.fem.system import System
from femheat.geometry.build import Request, cuts_of, layout_of, switches
from femheat.geometry.standard.envelope import EnvelopeMesh
from femheat.problem.resolving import resolve
from femheat.problem.schedule import read_schedule
from femheat.problem.starts import read_starts
from femheat.simulation import penetration
from femheat.simulation.setup import Setup, points_of
from femheat.solvers.time.transient import Phase
from femheat.values.values import Values

Found = TypeVar("Found")
RETRACING_STEP = 1e-2  # of a parameter that moves an enclosure
_PROBING = 1e-4  # of a parameter, to find how the shape moves with it


class Variation:
    def __init__(self, setup: Setup, name: str) -> None:
        self.setup, self.name, system = setup, name, setup.system
        self.problem, self.values = system.problem, system.values
        self.size = abs(self.values.scope.parameters[name].value)
        shaping = [value for key, value in self.values.table.items() if key[0] == "geometry" or value.quantity.endless]
        self.moves = any(name in value.parameters for value in shaping) or self._switches()
        # Rays that meet other faces change the view factors by leaps, so a moved enclosure needs a wide step.
        self.retraces = self.moves and bool(system.cavities) and setup.mesh.dim > 1
        if not self.size:  # a parameter of zero has no size of its own
            self.size = 1e-2 * (setup.mesh.extent / self.values.scope.metres if self.moves else 1.0)

    def _switches(self) -> bool:
        """Whether it moves a place where a value switches, and with it a line of the grid."""
        if not (before := switches(self.problem, self.values)):
            return False
        after = switches(self.problem, resolve(self.problem, {self.name: _PROBING * (self.size or 1e-2)}))
        return before != after

    @cached_property
    def _velocity(self) -> Callable[[Array], Array]:
        """How fast points move with the parameter. Raises TopologyChanges."""
        problem, step = self.problem, _PROBING * self.size
        reaches = penetration.reaches(problem, self.values, self.setup.schedule)
        shifted = resolve(problem, {self.name: step})
        before, after = (
            layout_of(Request(problem, values, {}, reaches), self.setup.mesh.method)
            for values in (self.values, shifted)
        )
        move = before.towards(after, cuts_of(problem, self.values), cuts_of(problem, shifted), self.setup.mesh)
        return lambda points: (move(points) - points) / step

    def _moved(self, space: Space, values: Values, shift: float) -> Space:
        if not self.moves:
            return space
        mesh = replace(space.mesh, points=space.mesh.points + shift * self._velocity(space.mesh.points))
        if isinstance(mesh, EnvelopeMesh):
            mesh = replace(mesh, thickness=float(values.at("geometry", "layers", 0)["thickness"]))
        return space.moved(mesh)

    def by(self, shift: float) -> Setup:
        setup, problem = self.setup, self.problem
        values = resolve(problem, {self.name: shift})
        spaces = {phase.system.space: phase.system.space for phase in setup.phases}
        spaces = {space: self._moved(space, values, shift) for space in spaces}
        phases = []
        for phase, start in zip(setup.phases, read_starts(problem, values)[0] if setup.schedule else [{}]):
            boundaries = {name: values.at(*before.prefix) for name, before in phase.system.boundaries.items()}
            phases.append(
                Phase(System(problem, values, spaces[phase.system.space], boundaries, phase.system.assembly), start)
            )
        readouts = [readout.moved(problem, values, spaces[readout.space]) for readout in setup.readouts]
        schedule = setup.schedule and read_schedule(problem, values, partial(points_of, setup.mesh))
        return replace(setup, phases=phases, readouts=readouts, schedule=schedule)

    def either_side(self, fraction: float, use: Callable[[Setup], Found], base: Found) -> list[tuple[float, Found]]:
        """A shift down and up, each with what `use` makes of it.

        At the edge of the parameter's range, `base` stands in.
        """
        found, refusal = [], None
        for shift in (-fraction * self.size, fraction * self.size):
            try:
                found.append((shift, use(self.by(shift))))
            except InputError as error:
                if refusal:
                    raise
                found.append((0.0, base))
                refusal = error
        return found
