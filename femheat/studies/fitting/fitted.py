"""What a fit gives."""

import csv
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

from femheat.display import Block, Displayed
from femheat.errors import InputError
from femheat.output import files
from femheat.output.folder import claim
from femheat.output.pictures.figures import Destination, Target
from femheat.output.tables.fit import fitted_values
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.results.result import Result, files_of_run

_ROWS = ("times", "measured", "fitted")  # of a series; they go to residuals.csv


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fitted(Displayed):
    """The attributes are the keys of fit.json. `result` is the run at the optimum.

    Each of `data` also has its `times`, and the values that were `measured` and `fitted`.
    """

    parameters: dict[str, dict[str, Any]]
    correlation: dict[str, dict[str, float]]
    rms: float | None
    data: list[dict[str, Any]] = field(repr=False)
    targets: dict[str, dict[str, float]]
    runs: int
    warnings: list[str]
    result: Result = field(repr=False)

    @property
    def problem(self) -> Problem:
        """With the fitted values."""
        assert self.result.problem
        return self.result.problem

    def _blocks(self) -> list[Block]:
        warnings = [f"Read its warnings: there are {len(self.warnings)}"] if self.warnings else []
        rms = "" if self.rms is None else f", with residuals of {self.rms:.3g} (RMS)"
        title = self.result.title + ". " if self.result.title else ""
        return [f"Fit: {title}Converged in {self.runs} runs{rms}", *fitted_values(self.summary()), *warnings]

    def summary(self) -> dict[str, Any]:
        """The content of fit.json."""
        head = {"format": files.FORMAT, "title": self.result.title}
        head |= {"temperature_unit": self.result.temperature_unit, "heat_flow_unit": self.result.heat_flow_unit}
        head["reading_units"] = self.result.reading_units
        keys = {key.name: getattr(self, key.name) for key in fields(self) if key.name != "result"}
        keys["data"] = [{name: value for name, value in own.items() if name not in _ROWS} for own in self.data]
        return files.plain(head | keys)

    def write(self, folder: str | PathLike[str]) -> None:
        """Write fit.json, residuals.csv and the run at the optimum."""
        names = [*files_of_run(self.problem), files.FIT, files.RESIDUALS]
        with claim(folder, files.RUN, names, input_files(self.problem)) as claimed:
            self.result._write(claimed)
            with claimed.adding() as aside:
                self._write(aside)

    def _write(self, folder: Path) -> None:
        files.write_json(folder / files.FIT, self.summary())
        if self.data:
            with (folder / files.RESIDUALS).open("w", newline="", encoding="utf-8") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(["result", "time", "measured", "fitted", "residual"])
                for own in self.data:
                    rows = zip(*(own[name].tolist() for name in _ROWS), (own["measured"] - own["fitted"]).tolist())
                    writer.writerows([own["result"], *row] for row in rows)

    def plot(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw the data beside the fitted results, and the residuals."""
        from femheat.output.pictures.fits import draw_fit

        if not self.data:
            raise InputError("fit.data", "a fit to targets alone has nothing to draw", "Plot its result.")
        start = {"start": self.result.start} if self.result.start else {}
        return draw_fit(self.summary() | start, self.data, self.result._curves, Target(path, ax))
