"""What a solve gives."""

from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

from femheat.arrays import Array
from femheat.problem.problem import Problem
from femheat.results import files
from femheat.results.field import Field
from femheat.results.grid import FORMAT


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The attributes are the keys of summary.json.

    Temperatures are in `temperature_unit`. Heat flows are in `heat_flow_unit`, and positive into the body.
    """

    problem: Problem = field(repr=False)
    unknowns: int
    probes: dict[str, Any]
    heat_flow: dict[str, Any]
    sources: dict[str, Any]
    regions: dict[str, dict[str, Any]]
    boundaries: dict[str, dict[str, Any]]
    layers: list[dict[str, Any]] | None = None
    thermal_resistance: float | None = None
    u_value: float | None = None
    equivalent_conductivity: float | None = None
    imbalance: float
    iterations: int | None = None
    warnings: list[str]
    _field: Field = field(repr=False)

    @property
    def temperature_unit(self) -> str:
        return self.problem.temperature_unit

    @property
    def heat_flow_unit(self) -> str:
        return self.problem.geometry.heat_flow_unit

    @property
    def points(self) -> Array:
        """The nodes in metres, one to a row. On a contact with a jump each appears twice."""
        return self._field.system.space.mesh.points.copy()

    @property
    def temperature(self) -> Array:
        """The temperature at each of `points`."""
        return self._field.temperature.copy()

    def at(self, point: Any, region: str | None = None) -> Any:
        """The temperature at a point, or at each row of points, in `length_unit`. On a jump, name the `region`."""
        return self._field.sample(self._field.temperature, point, region)

    def to_pyvista(self) -> Any:
        """A pyvista.UnstructuredGrid with `temperature`, `heat_flux` and `region`."""
        return self._field.grid.to_pyvista()

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        head = {
            "format": FORMAT,
            "title": self.problem.title,
            "coordinates": self.problem.geometry.coordinates,
            "region_names": list(self.problem.regions),
            "temperature_unit": self.temperature_unit,
            "heat_flow_unit": self.heat_flow_unit,
        }
        own = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return files.plain(head | {name: value for name, value in own.items() if value is not None})

    def write(self, folder: str | PathLike[str]) -> None:
        """Write summary.json and, unless `output.fields` is false, field.vtu."""
        with files.staging(Path(folder), files.SUMMARY, files.RUN_FILES) as aside:
            if self.problem.output.fields:
                self._field.grid.write(aside / files.FIELD)
            files.write_json(aside / files.SUMMARY, self.summary())

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the field: a profile in 1d, a filled section in 2d, a cut-away in 3d."""
        from femheat.results.pictures import draw_field

        draw_field(self._field.grid, self.summary(), Path(path))
