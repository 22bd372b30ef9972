"""What a solve gives."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from femheat.arrays import Array
from femheat.display import Block, Displayed
from femheat.errors import InputError
from femheat.fem.system import System
from femheat.geometry.stored import shape_of
from femheat.output import files
from femheat.output.curves import Curves, of_outputs
from femheat.output.dataframes import data_frame
from femheat.output.files import FORMAT
from femheat.output.folder import ResultFolder, claim
from femheat.output.lines import write_lines
from femheat.output.pictures.figures import Destination, Target
from femheat.output.stream import Stream
from femheat.output.wording import unit_of_key
from femheat.problem.inputs import Ending, input_files
from femheat.problem.problem import Problem
from femheat.problem.resolving import expressions, scope_of
from femheat.results.field import Field, LastField, as_points, window_of
from femheat.results.frames import Frames
from femheat.results.history import History, column_name, rank
from femheat.results.pickling import packed, unpacked
from femheat.values.keys import Flat, as_tree
from femheat.values.statement import Key
from femheat.version import __version__

_PROFILES = 10  # of a transient result in 1d
_ALWAYS = ("probes", "heat_flow", "sources")  # groups that are there even if they are empty


def files_of_run(problem: Problem) -> list[str]:
    """What a run of the problem writes, pictures aside."""
    return _files(problem.transient, problem.output.fields, bool(problem.lines))


def _files(is_transient: bool, has_fields: bool, has_lines: bool) -> list[str]:
    lines = [files.LINES] if has_lines else []
    if is_transient:
        fields = [files.SERIES, files.STEPS] if has_fields else []
        return [files.SUMMARY, files.HISTORY, files.CURVES, files.CHECKPOINT, *fields, *lines]
    return [files.SUMMARY, *([files.FIELD] if has_fields else []), *lines]


def reading_units(problem: Problem) -> dict[str, str]:
    """Of the readings that are one result under another name. A formula has none that femheat knows."""
    units = {"temperature_unit": problem.temperature_unit, "heat_flow_unit": problem.geometry.heat_flow_unit}
    formulas = expressions(problem, scope_of(problem), "readings") if problem.readings else {}
    return {name: unit for name, own in formulas.items() if own.alone and (unit := unit_of_key(units, own.alone))}


def heading(system: System) -> dict[str, Any]:
    """The attributes of a Result that tell what was solved."""
    problem, mesh, start = system.problem, system.space.mesh, system.values.scope.start
    return {
        "problem": problem,
        "title": problem.title,
        "coordinates": list(problem.geometry.coordinates),
        "region_names": list(problem.regions),
        "materials": {name: region.material for name, region in problem.regions.items() if region.material},
        "size": [mesh.team.span(column) for column in mesh.points.T],
        "shape": shape_of(mesh.outline),
        "temperature_unit": problem.temperature_unit,
        "heat_flow_unit": problem.geometry.heat_flow_unit,
        "length_unit": problem.length_unit,
        "reading_units": reading_units(problem),
        "start": {"date": start.date.isoformat(), "has_year": start.has_year} if start and problem.transient else None,
        "version": __version__,
    }


def attributes(flat: Flat) -> dict[str, Any]:
    """Of a Result, from its readings. An event that did not happen is None."""
    tree = as_tree({key: None if key[0] == "events" and np.isnan(value) else value for key, value in flat.items()})
    return {group: {} for group in (*_ALWAYS, "boundaries")} | {"times": tree.pop("time", None), "_flat": flat} | tree


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Displayed):
    """The attributes are the keys of summary.json. `lines` has the columns of lines.csv, for each line.

    Temperatures are in `temperature_unit`. Heat flows are in `heat_flow_unit`, and positive into the body.
    In a transient result, each is an array along `times`. One that was read from a folder has no `problem`.
    """

    problem: Problem | None = field(default=None, repr=False)
    title: str
    coordinates: list[str]
    region_names: list[str]
    materials: dict[str, str] = field(default_factory=dict)
    size: list[float]
    shape: dict[str, Any] | None = None
    temperature_unit: str
    heat_flow_unit: str
    length_unit: str = "m"
    reading_units: dict[str, str] = field(default_factory=dict)
    start: dict[str, Any] | None = None
    version: str | None = None
    unknowns: int
    method: dict[str, Any] | None = None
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
    molten: dict[str, float] | None = None
    warnings: list[str]
    lines: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)
    _flat: Flat = field(repr=False)  # the same readings by their keys, and their errors
    _errors: Flat = field(default_factory=dict, repr=False)
    _frames: Frames = field(repr=False)
    _curves: Curves | None = field(default=None, repr=False)
    _history: History | None = field(default=None, repr=False)
    _ended: Ending = field(default_factory=Ending, repr=False)  # for a report to tell which inputs have changed

    # Pickles name this class by its module, so it must keep its place.
    def __getstate__(self) -> dict[str, Any]:
        attributes = self._attributes() | {"lines": self.lines, "_ended": self._ended}
        return packed(attributes, self._frames, self._curves, self.problem)

    def __setstate__(self, stored: Mapping[str, Any]) -> None:
        vars(self).update(vars(Result(**unpacked(stored))))

    def _blocks(self) -> list[Block]:
        from femheat.output.tables.answers import answer_table
        from femheat.output.tables.run import kind_of_run

        summary = self.summary()
        warnings = [f"Read its warnings: there are {len(self.warnings)}"] if self.warnings else []
        return [
            f"Result: {self.title + '. ' if self.title else ''}{kind_of_run(summary)}",
            answer_table(summary),
            *warnings,
        ]

    def _as_start(self) -> LastField:
        if not (self._frames.kept or self._frames.read):
            raise InputError("", "the result holds no field to start from", "Run it without output.fields = false.")
        return LastField(self._frames[-1], self.molten or {})

    def _field(self, time: float | str | None) -> Field:
        return self._frames.at(time, self._drawn_curves())

    def _drawn_curves(self) -> Curves | None:
        return self._curves or (None if self.times is None else of_outputs(self.times, self._flat))

    @property
    def points(self) -> Array:
        """The nodes in metres, one to a row. On a contact with a jump each appears twice."""
        return self._frames[-1].space.mesh.points.copy()

    @property
    def temperature(self) -> Array:
        """The temperature at each of `points`; in a transient result, at the end."""
        last = self._frames[-1]
        return last.temperature[: last.space.solid].copy()

    def at(self, point: Any, region: str | None = None, time: Any = None) -> Any:
        """The temperature at a point, or at each row of points, in `length_unit`. On a jump, name the `region`.

        A transient result gives an array along `times`, unless `time` gives others; between two, it interpolates.
        """
        if np.ndim(time):
            return np.array([self.at(point, region, own) for own in np.asarray(time, object).tolist()])
        point = as_points(point, self._frames[-1].body.scope)
        if self.times is None or time is not None:
            frame = self._field(time)
            return frame.sample(frame.temperature, point, region)
        return self._frames.history(point, region)

    def elasticity_field(
        self, coordinate: str, at: Any = None, region: str | None = None, time: float | str | None = None
    ) -> Any:
        """ε(T, x) = (∂T/∂x)(x/T) for one coordinate: at a point, at rows of points, or else at each of `points`."""
        frame = self._field(time)
        return frame.elasticity(coordinate, None if at is None else as_points(at, frame.body.scope), region)

    def to_pyvista(self, time: float | str | None = None) -> Any:
        """A pyvista.UnstructuredGrid with `temperature`, `heat_flux` and `region`: at a time, or at the end."""
        return self._field(time).grid.to_pyvista()

    def to_skfem(self, time: float | str | None = None) -> tuple[Any, Array]:
        """A scikit-fem basis in metres, and the temperatures in it: at a time, or at the end."""
        from femheat.fem.export import to_skfem

        frame = self._field(time)
        if self.problem is None:
            raise InputError("result", "its folder holds no boundaries, and each region apart", "Use to_pyvista().")
        return to_skfem(frame.space.mesh, frame.temperature[: frame.space.solid], bool(frame.space.bulges.any()))

    def to_pandas(self) -> Any:
        """A DataFrame with a column for each reading and for its error; of a transient result, a row for each time."""
        columns = self._columns()
        names = {key: column_name(key, self.coordinates) for key in columns}
        table = {names[key]: self._flat[key] for key in columns}
        table |= {f"error.{names[key]}": self._errors[key] for key in columns if key in self._errors}
        frame = data_frame(table, index=[0] if self.times is None else self.times)
        frame = frame if self.times is None else frame.rename_axis("time")
        units = {"temperature_unit": self.temperature_unit, "heat_flow_unit": self.heat_flow_unit}
        frame.attrs["units"] = {
            names[key]: self.reading_units.get(str(key[1]), "") if key[0] == "readings" else unit_of_key(units, key)
            for key in columns
        }
        frame.attrs |= {"start": self.start["date"]} if self.start else {}
        return frame

    def _columns(self) -> list[Key]:
        """The readings that a steady state has, or that run along the times."""
        shape = () if self.times is None else self.times.shape
        keys = (key for key, own in self._flat.items() if key[0] not in ("layers", "time") and np.shape(own) == shape)
        return self._history.columns[1:] if self._history else sorted(keys, key=rank)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return files.plain({"format": FORMAT} | self._attributes())

    def _attributes(self) -> dict[str, Any]:
        keys = {key.name: getattr(self, key.name) for key in fields(self) if key.repr}
        return {name: value for name, value in keys.items() if value is not None}

    def _with_errors(self, errors: Flat) -> "Result":
        return replace(self, error={group: {} for group in _ALWAYS} | as_tree(errors), _errors=errors)

    @property
    def _writes_fields(self) -> bool:
        return self.problem.output.fields if self.problem else self._frames.is_whole

    def write(self, folder: str | PathLike[str]) -> None:
        """Write summary.json, the history if there is one, and the fields unless `output.fields` is false."""
        names = _files(self.times is not None, self._writes_fields, bool(self.lines))
        with claim(folder, files.RUN, names, input_files(self.problem) if self.problem else ()) as claimed:
            self._write(claimed, self._is_in(claimed))

    def _is_in(self, folder: ResultFolder) -> bool:
        with suppress(InputError):
            return bool(files.read_json(folder.path / files.SUMMARY, "") == self.summary())
        return False

    def _write(self, folder: ResultFolder, is_there: bool = False) -> None:
        """If it `is_there` already, its pictures and its report still hold, and stay."""
        wanted = self._writes_fields
        with folder.adding() if is_there else folder.replacing() as aside:
            if self.times is not None:
                columns = self._columns()
                grids = (self._frames[index].grid for index in range(len(self._frames))) if wanted else None
                header = ["time", *(column_name(key, self.coordinates) for key in columns)]
                Stream(aside, header, [], wanted).add(
                    np.column_stack([self.times, *(self._flat[key] for key in columns)]), grids
                )
            elif wanted:
                self._frames[-1].grid.write(aside / files.FIELD)
            self._write_last(aside)

    def _write_last(self, folder: Path) -> None:
        if self.lines:
            write_lines(folder / files.LINES, self.lines)
        if self._curves:
            self._curves.write(folder / files.CURVES)
        files.write_json(folder / files.SUMMARY, self.summary())

    def plot(
        self,
        path: Destination = None,
        time: float | str | None = None,
        ax: Any = None,
        *,
        quantity: Literal["temperature", "heat_flux"] = "temperature",
        zoom: Mapping[str, Sequence[float | str]] | None = None,
    ) -> Any:
        """Draw the field: a profile in 1d, a filled section in 2d, a cut-away in 3d. Returns the Matplotlib figure.

        Without `time`, a transient result shows several profiles in 1d, and otherwise its last field.
        `zoom` gives a range for some of the coordinates, in `length_unit`: {"x": [0, 120]}.
        """
        from femheat.output.pictures.fields import draw_fields
        from femheat.output.pictures.views import View

        frames = self._frames
        several = time is None and len(self.coordinates) == 1 and frames.is_whole
        chosen = np.unique(
            np.ceil(np.linspace(0, 1, _PROFILES) ** 2 * (len(frames) - 1)).astype(int)
        )  # most changes early
        shown = [frames[index] for index in chosen] if several else [self._field(time)]
        view = View(
            quantity,
            window_of(zoom or {}, shown[-1].body.scope),
            None if self.times is None else [own.time for own in shown],
        )
        return draw_fields([frame.grid for frame in shown], self.summary(), view, Target(path, ax))

    def plot_history(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw the temperatures, heat flows and readings of a transient result against time, from its steps."""
        from femheat.output.pictures.histories import draw_history

        if (curves := self._drawn_curves()) is None:
            raise InputError("time", "a steady result has no history", "Add a [time] table.")
        return draw_history(self.summary(), curves, Target(path, ax))

    def plot_lines(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw the profiles along the problem's lines; of a transient result, at the end."""
        from femheat.output.pictures.charts import draw_lines

        if not self.lines:
            raise InputError("lines", "the case has none", "Add a table [lines].")
        return draw_lines(self.summary(), self.lines, Target(path, ax))

    def plot_elasticities(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw a tornado chart for each probe and heat flow."""
        from femheat.output.pictures.charts import draw_tornado

        if self.elasticity is None:
            raise InputError("sensitivity", "was not asked for", "Solve with sensitivity=True.")
        return draw_tornado(self.summary(), Target(path, ax))
