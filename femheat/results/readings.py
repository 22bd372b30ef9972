"""The numbers that are read off a state, each by its key in the result. A new reading is added here.

The report, the history, error bars, derivatives, sweeps, events and fits all take theirs from `Readout`.
"""

import copy
from collections.abc import Collection, Iterable

import numpy as np

from femheat.arrays import Array
from femheat.fem.crossings import interface_flows
from femheat.fem.flows import flow_histories, flow_keys
from femheat.fem.locate import covers, follow, locate
from femheat.fem.space import Space
from femheat.fem.system import Outputs, System
from femheat.problem.problem import Problem
from femheat.results.extremes import Part, Weights
from femheat.results.formulas import TIME, Formulas
from femheat.values.keys import Flat, kind_of, path_of
from femheat.values.statement import Key, dotted
from femheat.values.values import Values

Wanted = Collection[Key] | None  # None for all
_FLOWS = ("heat_flow", "heat_flow_parts", "sources")
SIGNS = {"min": -1, "max": 1}


def probe_points(problem: Problem, values: Values) -> Array:
    """In metres."""
    points = [values.at("probes", name).numbers("at") for name in problem.probes]
    return np.array(points, float).reshape(len(points), len(values.scope.coordinates))


def wants(wanted: Wanted, *start: str | int) -> bool:
    """Whether any key that starts so is wanted."""
    return wanted is None or any(key[: len(start)] == start for key in wanted)


class Readout:
    """With `partial`, the space is that of a stage, and probes outside it are left out."""

    def __init__(self, problem: Problem, values: Values, space: Space, partial: bool = False) -> None:
        self.space, self.names, self.formulas = space, list(problem.probes), Formulas(problem, values)
        points, sides = (
            probe_points(problem, values),
            [getattr(probe, "region", None) for probe in problem.probes.values()],
        )
        present = [k for k, side in enumerate(sides) if not partial or covers(space, points[k], side)]
        self._points, self._rows = points[present], present
        self.present = [self.names[k] for k in present]
        keys = [dotted(("probes", name)) for name in self.present]
        self.probes = locate(space, points[present], [sides[k] for k in present], keys)
        self.warnings = [
            f"{key}: lies {moved:.2g} m outside the mesh's flat faces; the nearest cell gives its value."
            for key, moved in zip(keys, self.probes.moved)
            if moved
        ]
        formulas = (*self.formulas.readings.values(), *self.formulas.events.values())
        self._named = {path_of(key) for formula in formulas for key in formula.references.values()}
        self._named |= {*problem.fit.targets, *(data.result for data in problem.fit.data)} if problem.fit else set()

    def name(self, keys: Iterable[Key]) -> None:
        self._named |= set(map(path_of, keys))

    def is_named(self, key: Key) -> bool:
        """Whether a formula or a fit uses it, so that it is held to the tolerance as a probe is."""
        return path_of(key) in self._named

    def moved(self, problem: Problem, values: Values, space: Space) -> "Readout":
        """For other values, on a slightly moved mesh."""
        other = copy.copy(self)
        shifts = probe_points(problem, values)[self._rows] - self._points
        other.space, other.probes = space, follow(self.probes, self.space, space, shifts)
        other.formulas, other._points = Formulas(problem, values), self._points + shifts
        return other

    @property
    def parts(self) -> dict[Key, Part]:
        """Each region and boundary."""

        def make() -> dict[Key, Part]:
            space, mesh = self.space, self.space.mesh
            parts: dict[Key, Part] = {}
            for name in mesh.regions:
                cells = mesh.region_cells(name)
                parts["regions", name] = Part(
                    *space.volumes(name), mesh.cells[cells], cells, mesh.dim, mesh.order, mesh.team
                )
            for name, faces in mesh.boundaries.items():
                simplices, cells = mesh.face_nodes(faces), mesh.face_cells(faces)
                parts["boundaries", name] = Part(
                    *space.areas(name), simplices, cells, mesh.face_dim, mesh.order, mesh.team
                )
            return parts

        return self.space.keep("parts", make)

    @property
    def sizes(self) -> Flat:
        measures = {"regions": "volume", "boundaries": "area"}
        return {(*key, measures[str(key[0])]): part.size for key, part in self.parts.items()}

    @property
    def sensors(self) -> dict[Key, Weights]:
        """The probes and the fluids."""
        cells = self.space.mesh.cells
        rows = self.probes.weights.data.reshape(len(self.present), cells.shape[1])
        found: dict[Key, Weights] = {
            ("probes", name): Weights(cells[cell], row, cell).by_one(self.space.team)
            for name, cell, row in zip(self.present, self.probes.cells, rows)
        }
        return found | {
            ("fluids", name): Weights(np.array([node]), np.ones(1)) for name, node in self.space.fluids.items()
        }

    def weights(
        self, system: System, temperature: Array, wanted: Wanted = None, zooms: bool = True
    ) -> dict[Key, Weights]:
        """Every temperature that is read."""
        found = self.sensors
        for key, part in self.parts.items():
            for statistic in filter(lambda name: wants(wanted, *key, name), ("min", "mean", "max")):
                sign, held = SIGNS.get(statistic), system.unknowns.is_held
                found[*key, statistic] = part.extreme(temperature, held, sign, zooms) if sign else part.mean()
        return found

    def flows(self, system: System, outputs: Outputs, wanted: Wanted = None) -> dict[Key, Array]:
        found = flow_histories(system, outputs) if any(wants(wanted, group) for group in _FLOWS) else {}
        return found | (interface_flows(system, outputs) if wants(wanted, "interface_flow") else {})

    def read(self, system: System, state: Outputs, of_temperatures: dict[Key, Weights]) -> Flat:
        """Of one steady state with its `weights`, to more digits, and without the formulas."""
        found: Flat = {key: float(flows[0]) for key, flows in self.flows(system, state).items()}
        temperature, points = state.temperatures[0], self.space.mesh.points
        for key, weights in of_temperatures.items():
            found[key] = weights.of(temperature)
            if key[2:] in (("min",), ("max",)):
                place = weights.of_rows(points.T).tolist()
                found |= {(*key[:2], f"{key[2]}_at", axis): at for axis, at in enumerate(place)}
        return found | self.sizes

    def read_all(self, system: System, outputs: Outputs, wanted: Wanted = None) -> Flat:
        """Of several states of a run in time, with the formulas that follow from one moment."""
        temperatures, held = outputs.temperatures, system.unknowns.is_held
        found: Flat = {TIME: outputs.times, **self.flows(system, outputs, wanted)}
        found |= {key: weights.of_rows(temperatures) for key, weights in self.sensors.items()}
        for key, part in self.parts.items():
            if wants(wanted, *key, "mean"):
                found[*key, "mean"] = part.mean().of_rows(temperatures)
            for end, sign in SIGNS.items():
                if wants(wanted, *key, end) or wants(wanted, *key, f"{end}_at"):
                    greatest, places = part.greatest(temperatures, sign, held, self.space.mesh.points)
                    found[*key, end] = sign * greatest
                    found |= {(*key, f"{end}_at", axis): at for axis, at in enumerate(places.T)}
        if outputs.levels is not None:
            found |= {("controls", name): levels for name, levels in zip(system.problem.controls, outputs.levels.T)}
        formulas = self.formulas
        instant = [key for key in formulas.readings if wants(wanted, *key) and formulas.is_instant(key)]
        return self.with_formulas(found, instant) if instant else found

    def with_formulas(self, found: Flat, keys: Collection[Key]) -> Flat:
        """A flow that this stage lacks is 0 in them."""
        used = self.formulas.used_by(keys)
        absent = {key: 0.0 * found[TIME] for key in used if kind_of(key) == "flow"}
        return self.formulas.complete(absent | self.sizes | found, used)

    def keys(self, system: System) -> list[Key]:
        """Of what is read at one moment, but for the formulas."""
        space, names = self.space, self.space.mesh.regions
        keys: list[Key] = [*(("probes", name) for name in self.names), *flow_keys(system)]
        keys += [(*key, statistic) for key in self.parts for statistic in ("min", "mean", "max")]
        keys += [("fluids", name) for name in space.fluids] + [("controls", name) for name in system.problem.controls]
        keys += [("interface_flow", names[a], names[b]) for a, b in sorted(space.interfaces)]
        axes = range(len(space.coordinates))
        return keys + [(*key, f"{end}_at", axis) for key in self.parts for end in SIGNS for axis in axes]
