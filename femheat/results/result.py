"""What a solve gives."""

from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.output import files
from femheat.output.files import FORMAT
from femheat.output.folder import ResultFolder, claim
from femheat.output.lines import write_lines
from femheat.output.stream import Stream
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.results.field import Frames, as_points
from femheat.results.history import History
from femheat.values.keys import Flat, as_tree

_ALWAYS = ("probes", "heat_flow", "sources")  # groups that are there even if they are empty


def files_of_run(problem: Problem) -> list[str]:
    """What a run of the problem writes, pictures aside."""
    lines = [files.LINES] if problem.lines else []
    if problem.transient:
        fields = [files.SERIES, files.STEPS] if problem.output.fields else []
        return [files.SUMMARY, files.HISTORY, files.CHECKPOINT, *fields, *lines]
    return [files.SUMMARY, *([files.FIELD] if problem.output.fields else []), *lines]


def attributes(flat: Flat) -> dict[str, Any]:
    """Of a Result, from its readings. An event that did not happen is None."""
    tree = as_tree({key: None if key[0] == "events" and np.isnan(value) else value for key, value in flat.items()})
    return {group: {} for group in (*_ALWAYS, "boundaries")} | {"times": tree.pop("time", None), "_flat": flat} | tree


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The attributes are the keys of summary.json. `lines` has the columns of lines.csv, for each line.

    Temperatures are in `temperature_unit`. Heat flows are in `heat_flow_unit`, and positive into the body.
    In a transient result, each is an array along `times`.
    """

    problem: Problem = field(repr=False)
    unknowns: int
    method: dict[str, Any]
    times: Array | None = None
    probes: dict[str, Any]
    heat_flow: dict[str, Any]
    sources: dict[str, Any]
    regions: dict[str, dict[str, Any]]
    boundaries: dict[str, dict[str, Any]]
    fluids: dict[str, Any] = field(default_factory=dict)
    controls: dict[str, Any] = field(default_factory=dict)
    readings: dict[str, Any] = field(default_factory=dict)
    events: dict[str, float | None] = field(default_factory=dict)
    heat_flow_parts: dict[str, dict[str, Any]] = field(default_factory=dict)
    interface_flow: dict[str, dict[str, Any]] = field(default_factory=dict)
    peaks: dict[str, dict[str, dict[str, float]]] | None = None
    layers: list[dict[str, Any]] | None = None
    thermal_resistance: float | None = None
    u_value: float | None = None
    equivalent_conductivity: float | None = None
    building: dict[str, Any] | None = None
    view_factors: list[dict[str, dict[str, float]]] | None = None
    error: dict[str, Any] | None = None
    derivative: dict[str, Any] | None = None
    elasticity: dict[str, Any] | None = None
    parameter_units: dict[str, str | None] | None = None
    imbalance: float
    iterations: int | None = None
    steps: int | None = None
    energy: dict[str, Any] | None = None
    warnings: list[str]
    lines: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    _flat: Flat = field(repr=False)  # the same readings by their keys, and their errors
    _errors: Flat = field(default_factory=dict, repr=False)
    _frames: Frames = field(repr=False)
    _history: History | None = field(default=None, repr=False)

    @property
    def temperature_unit(self) -> str:
        return self.problem.temperature_unit

    @property
    def heat_flow_unit(self) -> str:
        return self.problem.geometry.heat_flow_unit

    @property
    def points(self) -> Array:
        """The nodes in metres, one to a row. On a contact with a jump each appears twice."""
        return self._frames[-1].system.space.mesh.points.copy()

    @property
    def temperature(self) -> Array:
        """The temperature at each of `points`; in a transient result, at the end."""
        return self._frames[-1].temperature[: self._frames.systems[-1].space.solid].copy()

    def at(self, point: Any, region: str | None = None, time: float | str | None = None) -> Any:
        """The temperature at a point, or at each row of points, in `length_unit`. On a jump, name the `region`.

        A transient result gives an array along `times`, unless `time` picks one of them.
        """
        point = as_points(point, self._frames.systems[0].values.scope)
        if self.times is None or time is not None:
            frame = self._frames.at(time)
            return frame.sample(frame.temperature, point, region)
        return self._frames.history(point, region)

    def elasticity_field(
        self, coordinate: str, at: Any = None, region: str | None = None, time: float | str | None = None
    ) -> Any:
        """ε(T, x) = (∂T/∂x)(x/T) for one coordinate: at a point, at rows of points, or else at each of `points`."""
        frame = self._frames.at(time)
        return frame.elasticity(coordinate, None if at is None else as_points(at, frame.system.values.scope), region)

    def to_pyvista(self, time: float | str | None = None) -> Any:
        """A pyvista.UnstructuredGrid with `temperature`, `heat_flux` and `region`: at an output time, or at the end."""
        return self._frames.at(time).grid.to_pyvista()

    def to_skfem(self, time: float | str | None = None) -> tuple[Any, Array]:
        """A scikit-fem basis in metres, and the temperatures in it: at an output time, or at the end."""
        from femheat.fem.export import to_skfem

        frame = self._frames.at(time)
        return to_skfem(
            frame.system.space.mesh,
            frame.temperature[: frame.system.space.solid],
            bool(frame.system.space.bulges.any()),
        )

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        head = {
            "format": FORMAT,
            "title": self.problem.title,
            "coordinates": self.problem.geometry.coordinates,
            "region_names": list(self.problem.regions),
            "size": [np.ptp(column) for column in self._frames.systems[-1].space.mesh.points.T],
            "temperature_unit": self.temperature_unit,
            "heat_flow_unit": self.heat_flow_unit,
        }
        keys = {key.name: getattr(self, key.name) for key in fields(self) if key.repr}
        return files.plain(head | {name: value for name, value in keys.items() if value is not None})

    def _with_errors(self, errors: Flat) -> "Result":
        return replace(self, error={group: {} for group in _ALWAYS} | as_tree(errors), _errors=errors)

    def write(self, folder: str | PathLike[str]) -> None:
        """Write summary.json, the history if there is one, and the fields unless `output.fields` is false."""
        with claim(folder, files.RUN, files_of_run(self.problem), input_files(self.problem)) as claimed:
            self._write(claimed)

    def _write(self, folder: ResultFolder) -> None:
        wanted = self.problem.output.fields
        with folder.replacing() as aside:
            if self._history:
                grids = (self._frames[index].grid for index in range(len(self._frames))) if wanted else None
                Stream(aside, self._history.header, [], wanted).add(self._history.rows, grids)
            elif wanted:
                self._frames[-1].grid.write(aside / files.FIELD)
            self._write_last(aside)

    def _write_last(self, folder: Path) -> None:
        if self.lines:
            write_lines(folder / files.LINES, self.lines)
        files.write_json(folder / files.SUMMARY, self.summary())

    def plot(self, path: str | PathLike[str], time: float | str | None = None) -> None:
        """Draw the field: a profile in 1d, a filled section in 2d, a cut-away in 3d.

        Without `time`, a transient result shows several profiles in 1d, and otherwise its last field.
        """
        from femheat.output.pictures.fields import draw_fields

        frames, several = (
            self._frames,
            time is None and self.problem.geometry.model == "1d" and self.problem.output.fields,
        )
        chosen = np.unique(np.ceil(np.linspace(0, 1, 10) ** 2 * (len(frames) - 1)).astype(int))  # most changes early
        shown = [frames[index] for index in chosen] if several else [frames.at(time)]
        times = None if self.times is None else [frame.time for frame in shown]
        draw_fields([frame.grid for frame in shown], times, self.summary(), Path(path))

    def plot_history(self, path: str | PathLike[str]) -> None:
        """Draw the temperatures and heat flows of a transient result against time."""
        from femheat.output.pictures.charts import draw_history

        if self.times is None:
            raise InputError("time", "a steady result has no history", "Add a [time] table.")
        draw_history(self.summary(), Path(path))

    def plot_lines(self, path: str | PathLike[str]) -> None:
        """Draw the profiles along the problem's lines; of a transient result, at the end."""
        from femheat.output.pictures.charts import draw_lines

        if not self.lines:
            raise InputError("lines", "the case has none", "Add a table [lines].")
        draw_lines(self.summary(), self.lines, Path(path))

    def plot_elasticities(self, path: str | PathLike[str]) -> None:
        """Draw a tornado chart for each probe and heat flow."""
        from femheat.output.pictures.charts import draw_tornado

        if self.elasticity is None:
            raise InputError("sensitivity", "was not asked for", "Solve with sensitivity=True.")
        draw_tornado(self.summary(), Path(path))
