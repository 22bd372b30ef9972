"""What a solve gives."""

from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.output import files
from femheat.output.files import FORMAT
from femheat.output.folder import ResultFolder, claim
from femheat.output.stream import Stream
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.results.field import Frames, as_points
from femheat.results.history import History


def files_of_run(problem: Problem) -> list[str]:
    """What a run of the problem writes, pictures aside."""
    if problem.transient:
        fields = [files.SERIES, files.STEPS] if problem.output.fields else []
        return [files.SUMMARY, files.HISTORY, files.CHECKPOINT, *fields]
    return [files.SUMMARY, files.FIELD] if problem.output.fields else [files.SUMMARY]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The attributes are the keys of summary.json.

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
    layers: list[dict[str, Any]] | None = None
    thermal_resistance: float | None = None
    u_value: float | None = None
    equivalent_conductivity: float | None = None
    view_factors: list[dict[str, dict[str, float]]] | None = None
    error: dict[str, Any] | None = None
    derivative: dict[str, dict[str, dict[str, Any]]] | None = None
    elasticity: dict[str, dict[str, dict[str, Any]]] | None = None
    imbalance: float
    iterations: int | None = None
    steps: int | None = None
    energy: dict[str, float] | None = None
    warnings: list[str]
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
        return self._frames[-1].temperature.copy()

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
        return to_skfem(frame.system.space.mesh, frame.temperature, bool(frame.system.space.bulges.any()))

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
            files.write_json(aside / files.SUMMARY, self.summary())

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

    def plot_elasticities(self, path: str | PathLike[str]) -> None:
        """Draw a tornado chart for each probe and heat flow."""
        from femheat.output.pictures.charts import draw_tornado

        if self.elasticity is None:
            raise InputError("sensitivity", "was not asked for", "Solve with sensitivity=True.")
        draw_tornado(self.summary(), Path(path))
