"""A set-up with one parameter shifted a little. The mesh is moved, never made anew, so differences carry no noise."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.space import Space
from femheat.fem.system import System
from femheat.geometry.build import Request, cuts_of, layout_of, switches
from femheat.geometry.standard.envelope import EnvelopeMesh
from femheat.problem.laws import for_stepping
from femheat.problem.resolving import resolve
from femheat.problem.schedule import Schedule, read_schedule
from femheat.problem.starts import read_starts
from femheat.simulation.setup import Setup, points_of
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import HEAT_FLOW, TEMPERATURE
from femheat.values.values import Values

RETRACING_STEP = 1e-2  # of a parameter that moves an enclosure
RETRACING_NOISE = 0.01  # of the derivatives by it
_PROBING = 1e-4  # of a parameter, to find how the shape moves with it
_SLIGHT = 1e-7  # of one that leaves the shape alone: far less than a melting range, beside its temperature
_SMALL, _NEGLIGIBLE = 1e-3, 1e-6  # a parameter, and the change in every value, below which it counts as 0
_NOTICEABLE = {TEMPERATURE: 1.0, "W/m²": 1.0, "W/m³": 1.0, "W/m²K": 0.01, HEAT_FLOW: 1e-6, "": 1e-3}
_MANY_TURNS = 100
_FELT, _TRIES = (1e-9, 1e-5), 4  # the change of a value, for which a shift is sought in so many tries


def values_for(setup: Setup, shifts: Mapping[str, float]) -> Values:
    values = resolve(setup.system.problem, shifts)
    blurs = {name: own.blur for name, own in setup.phases[0].smoothing.items() if own.is_blurred}
    return (
        for_stepping(setup.system.problem, values, setup.schedule.end, blurs, setup.ramp) if setup.schedule else values
    )


def with_values(setup: Setup, values: Values, spaces: Mapping[Space, Space]) -> Setup:
    """`spaces` has one that takes the place of each that moves."""
    problem, phases = setup.system.problem, []
    for phase, start in zip(setup.phases, read_starts(problem, values)[0] if setup.schedule else [{}]):
        boundaries = {name: values.at(*before.prefix) for name, before in phase.system.boundaries.items()}
        space = spaces.get(phase.system.space, phase.system.space)
        phases.append(
            replace(phase, system=System(problem, values, space, boundaries, phase.system.assembly), initial=start)
        )
    readouts = [readout.moved(problem, values, spaces.get(readout.space, readout.space)) for readout in setup.readouts]
    return replace(setup, phases=phases, readouts=readouts)


class Variation:
    def __init__(self, setup: Setup, name: str) -> None:
        self.setup, self.name, system = setup, name, setup.system
        self.problem, self.values = system.problem, system.values
        self.value = self.values.scope.parameters[name].value
        self.is_zero = not self.value or self._is_negligible()
        self.size = 0.0 if self.is_zero else abs(self.value)
        shaping = [value for key, value in self.values.table.items() if key[0] == "geometry" or value.quantity.endless]
        self.moves = any(name in value.parameters for value in shaping) or self._switches()
        # Rays that meet other faces change the view factors by leaps, so a moved enclosure needs a wide step.
        self.retraces = self.moves and bool(system.cavities) and setup.mesh.dim > 1
        if not self.size:  # a parameter of zero has no size of its own
            self.size = 1e-2 * (setup.mesh.extent / self.values.scope.metres if self.moves else 1.0)

    def _is_negligible(self) -> bool:
        """Whether it is as good as 0, as is the round-off of a difference: doubling it changes no value."""
        if abs(self.value) > _SMALL:
            return False
        try:
            felt = self._felt(abs(self.value), {**_NOTICEABLE, "m": 0.01 * self.setup.mesh.extent})
        except InputError:
            return False
        return felt is not None and felt < _NEGLIGIBLE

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
        shifted = resolve(problem, {self.name: step})
        before, after = (
            layout_of(Request(problem, values, {}, self.setup.reaches), self.setup.mesh.method)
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

    def _values(self, shift: float) -> Values:
        return values_for(self.setup, {self.name: shift})

    def _schedule(self, values: Values) -> Schedule | None:
        if not (before := self.setup.schedule):
            return None
        if not any(self.name in value.parameters and _is_timed(value) for value in values):
            return before
        after = read_schedule(self.problem, values, partial(points_of, self.setup.mesh))
        return replace(
            after,
            tolerance=before.tolerance,
            step=before.step and after.step,
            shortest=before.shortest,
            by_modes=before.by_modes,
            lands=before.lands,
        )

    def by(self, shift: float) -> Setup:
        values = self._values(shift)
        spaces = {phase.system.space: phase.system.space for phase in self.setup.phases}
        spaces = {space: self._moved(space, values, shift) for space in spaces}
        return replace(with_values(self.setup, values, spaces), schedule=self._schedule(values))

    def either_side(self, shift: float) -> list[tuple[float, Setup]]:
        """A shift down and up, each with its set-up. At the edge of the parameter's range, this one stands in."""
        found, refusal = [], None
        for by in (-shift, shift):
            try:
                found.append((by, self.by(by)))
            except InputError as error:
                if refusal:
                    raise
                found.append((0.0, self.setup))
                refusal = error
        return found

    @cached_property
    def sides(self) -> list[tuple[float, Setup]]:
        """For differences of single terms. No equation is solved there, so the shift can be very small."""
        if self.moves:
            return self.either_side(self.size * (RETRACING_STEP if self.retraces else _PROBING))
        shift = _SLIGHT * (max(self.size, 1.0) if self.is_temperature else self.size)
        for _ in range(0 if self.is_temperature else _TRIES):
            with suppress(InputError):
                if (
                    (felt := self._felt(shift, {})) is not None
                    and (felt or self.is_zero)
                    and not _FELT[0] < felt < _FELT[1]
                ):
                    shift *= float(np.clip(_SLIGHT / (felt + 1e-300), 1e-4, 1e4))
                    continue
            break
        return self.either_side(shift)

    def _felt(self, shift: float, least: Mapping[str, float]) -> float | None:
        """The largest change of a value, over its size or the `least` for its unit; None if none tells."""
        points, schedule = self.setup.mesh.points, self.setup.schedule
        state = dict(zip(self.values.scope.coordinates, points[:: len(points) // 50 + 1].T[:, :, None, None]))
        state |= {
            "T": np.array(self.values.levels)[:, None] + 0.5,
            "t": np.array(schedule.samples() if schedule else [0.0]),
        }
        shifted, felt = self._values(shift).table, []
        for key, value in self.values.table.items():
            if self.name in value.parameters and not (value.formula and value.formula.switches):
                before, after = (np.nan_to_num(own.function(state, False)[0]) for own in (value, shifted[key]))
                size = max(np.abs(before).max(), least.get(value.quantity.unit, 0.0))
                felt += [np.abs(after - before).max() / size] if 0 < size < np.inf else []
        return float(max(felt)) if felt else None

    @property
    def is_temperature(self) -> bool:
        """Whether it is one, or is compared with one."""
        return any(
            self.name in value.parameters
            and (
                (value.quantity.unit == TEMPERATURE and value.formula is not None and value.formula.has_term(self.name))
                or any({self.name, "T"} <= names for names in (value.formula.switches if value.formula else ()))
            )
            for value in self.values
        )

    @cached_property
    def moves_times(self) -> bool:
        """Whether it moves an output, the end of a stage, or a kink or jump of some value."""
        if not self.setup.schedule:
            return False
        # A pulse whose height is 0 has no kinks yet, but those that it gets stay where they are.
        once, twice = (self._schedule(self._values(times * _PROBING * self.size)) for times in (1, 2))
        keys = ("ends", "outputs", "kinks", "jumps", "step")
        return any(not np.array_equal(getattr(once, key), getattr(twice, key)) for key in keys)

    def schedules_ahead(self) -> Iterator[Schedule]:
        """Where it is 0, those with the kinks and turns that it brings as it grows. Its derivatives have them now."""
        for shift in (1e-2, 1e2, 1e6) if self.is_zero and not self.moves else ():
            with suppress(InputError):
                if (schedule := self._schedule(self._values(shift * self.size))) and not self.moves_times:
                    yield schedule
                    if len(schedule.turns) > _MANY_TURNS:  # it is a frequency, not a height
                        return


def _is_timed(value: Coefficient) -> bool:
    return "t" in value.variables or value.quantity.unit == "s"
