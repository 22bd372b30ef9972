"""`report`: one page to hand over, of a run, a fit, a sweep or a small model."""

import os
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from femheat.display import Table, shortened
from femheat.errors import FemheatError, InputError
from femheat.output import files, page
from femheat.output.ownership import job_of_report
from femheat.output.page import Code, Item, Picture, Turnable
from femheat.output.pictures.figures import Target
from femheat.output.pictures.models import draw_model
from femheat.output.pictures.viewer import in_viewer
from femheat.output.pictures.views import View
from femheat.output.tables import answers, fit, model, run
from femheat.problem.listing import as_case_file, file_table, input_table
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.problem.settings import Output
from femheat.results.field import Field, window_of
from femheat.results.pictures import pictures_of
from femheat.results.result import Result
from femheat.simulation.inspection import plot_model
from femheat.simulation.model_view import model_view
from femheat.studies.fitting.fitted import Fitted
from femheat.studies.reduction.model import Model
from femheat.studies.sweeps.sweep import Sweep
from femheat.version import __version__

Sections = dict[str, Sequence[Item]]
_MOST_VARIANTS, _SWEEP_RESULTS = 300, 6  # rows and results in the table of a sweep; sweep.csv has them all
_OF_ERRORS = "Each ± estimates the error of the mesh and the steps. It does not cover the inputs."


@dataclass(frozen=True)
class Origin:
    """Where a job came from, noted before it ran. `parameters` tell of those whose values are not the case's."""

    case: str = ""
    command: str = ""
    parameters: Mapping[str, str] = field(default_factory=dict)
    inputs: Table | None = None  # the files, with their digests
    saved_since: Sequence[Path] = ()  # where they were not noted, those that may have changed

    @property
    def doubts(self) -> list[str]:
        return [
            f"{path.name}: was saved again or replaced after the job, or the working folder has changed. The answers "
            "are from the earlier file, but the inputs listed in the report from the present one. Solve again."
            for path in self.saved_since
        ]


def report(of: Result | Fitted | Sweep | Model, path: str | PathLike[str]) -> None:
    """Write a self-contained HTML page: the answers, the model, its inputs, pictures, warnings and the case."""
    if not isinstance(of, Result | Fitted | Sweep | Model):
        raise InputError("report", "needs a Result, a Fitted, a Sweep or a Model", "Solve the problem first.")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(str(path), "is no name for a report", "End it with .html.")
    if os.path.lexists(path) and not job_of_report(Path(path)):
        raise InputError(str(path), "is there already, and is no report of femheat", "Choose another name, or move it.")
    job = of.result if isinstance(of, Fitted) else of
    problem = job._problem if isinstance(job, Model) else job.problem
    origin = Origin(saved_since=job._ended.changed_since(problem) if problem else ())
    for note in origin.doubts:
        warnings.warn(note, stacklevel=2)
    write_report(of, Path(path), origin)


def write_report(of: Result | Fitted | Sweep | Model, path: Path, origin: Origin, drawn: Iterable[Path] = ()) -> None:
    """Pictures that have been `drawn` already are not drawn again."""
    with tempfile.TemporaryDirectory() as scratch:
        writer = _Writer(Path(scratch), {own.name: own for own in drawn}, origin)
        if isinstance(of, Sweep):
            text = writer.of_sweep(of)
        elif isinstance(of, Model):
            text = writer.of_model(of)
        else:
            text = writer.of_fit(of) if isinstance(of, Fitted) else writer.of_result(of)
    with files.replacing(path) as aside:
        aside.write_text(text, "utf-8", "replace")


@dataclass(frozen=True)
class _Writer:
    scratch: Path
    drawn: Mapping[str, Path]
    origin: Origin

    def of_result(self, result: Result) -> str:
        summary = result.summary()
        first = [*answers.answers(summary), *([_OF_ERRORS] if result.error else [])]
        sections = {"Answers": first, **self._case(result.problem, _live(result), {}), **self._run(result)}
        return self._page(
            result.title, run.kind_of_run(summary), files.RUN, sections, result.warnings, result.problem, result.version
        )

    def of_fit(self, fitted: Fitted) -> str:
        summary, result = fitted.summary(), fitted.result
        picture = (
            [self._picture(files.FIT_PICTURE, "The measurements beside the fit", fitted.plot)] if fitted.data else []
        )
        sections: Sections = {
            "Answers": fit.fitted_values(summary),
            "The fit": [*picture, *fit.quality(summary)],
            "The run at the optimum": [*answers.answers(result.summary()), _OF_ERRORS],
            **self._case(result.problem, _live(result), dict.fromkeys(fitted.parameters, "fitted")),
            **self._run(result),
        }
        notes = list(dict.fromkeys([*fitted.warnings, *result.warnings]))
        return self._page(result.title, "A fit", files.RUN, sections, notes, result.problem, result.version)

    def of_sweep(self, sweep: Sweep) -> str:
        failures = [
            f"Variant {index}: {row['reason']}" for index, row in enumerate(sweep.rows, 1) if row["status"] != "solved"
        ]
        solved = [row for row in sweep.rows if row["status"] == "solved"]
        first: list[Item] = [shortened(sweep._table(_SWEEP_RESULTS, with_bars=True), _MOST_VARIANTS), _OF_ERRORS]
        if sweep.problem.transient:
            first.append("But for peaks and events, the results are those at the end of each run.")
        sections: Sections = {
            "Answers": [
                *first,
                *(
                    [self._picture(files.SWEEP_PICTURE, "The results against the parameter", sweep.plot)]
                    if solved
                    else []
                ),
            ],
            **self._case(sweep.problem, None, {}, sweep.parameters),
            "Energy balance": [
                f"The largest imbalance is {max(row['imbalance'] for row in solved):.1g} of the largest term"
            ]
            if solved
            else [],
        }
        notes = [*failures, *dict.fromkeys(filter(None, (row["warnings"] for row in solved)))][:_MOST_VARIANTS]
        return self._page(
            sweep.problem.title, f"A sweep of {len(sweep.rows):,} variants", files.SWEEP, sections, notes, sweep.problem
        )

    def of_model(self, small: Model) -> str:
        steady = small._shapes.steady if small._shapes else None
        pictures = [
            self._picture(name, own.caption, partial(own.draw, small)) for name, own in small._pictures().items()
        ]
        if files.RESPONSE_PICTURE in self.drawn:
            pictures.append(Picture("The simulated response", self.drawn[files.RESPONSE_PICTURE].read_bytes()))
        sections: Sections = {
            "Answers": model.model_tables(small.summary(), small.gain),
            "Responses": pictures,
            **self._case(small._problem, steady, {}),
        }
        return self._page(
            small.title, "A small dynamic model", files.REDUCTION, sections, small.warnings, small._problem
        )

    def _picture(self, name: str, caption: str, draw: Callable[[Path], Any]) -> Item:
        """The numbers are good even if a picture fails."""
        try:
            if name not in self.drawn:
                draw(self.scratch / name)
        except FemheatError as error:
            warnings.warn(f"{name} is missing from the report: {error}", stacklevel=5)
            return f"{caption}: not drawn, since {error.key} {error.cause}"
        return Picture(caption, self.drawn.get(name, self.scratch / name).read_bytes())

    def _case(
        self, problem: Problem | None, solved: Field | None, origins: Mapping[str, str], varied: Collection[str] = ()
    ) -> Sections:
        if problem is None:
            return {"Inputs": ["This was read from its files, which do not hold the case."]}
        if solved and not problem.stages:
            picture = self._picture(
                files.MODEL_PICTURE,
                "The model, with the mesh that it was solved on",
                lambda path: draw_model(model_view(problem, solved.space.mesh), Target(path)),
            )
        else:
            which = "The model at the case's own parameters" if varied else "The model"
            caption = f"{which}, with the mesh before any refinement"
            picture = self._picture(files.MODEL_PICTURE, caption, partial(plot_model, problem))
        return {
            "Model": [picture],
            "Inputs": [input_table(problem, resolve(problem), {**self.origin.parameters, **origins}, varied)],
        }

    def _run(self, result: Result) -> Sections:
        summary, is_transient = result.summary(), result.times is not None
        wanted = pictures_of(
            result.problem.output if result.problem else Output(),
            bool(result.lines),
            is_transient,
            bool(result.elasticity),
        )
        pictures = {name: self._picture(name, own.caption, partial(own.draw, result)) for name, own in wanted.items()}
        history = [pictures.pop(files.HISTORY_PICTURE), run.history_table(summary)] if is_transient else []
        elasticities = [pictures.pop(files.TORNADO), run.elasticities(summary)] if result.elasticity else []
        how = ["Mesh: {mesh}, of order {order}".format(**result.method)] if result.method else []
        return {
            "Fields": [
                *pictures.values(),
                *_turnable(result),
                *(["At the end:"] if is_transient else []),
                *run.details(summary),
            ],
            "Histories": history,
            "Sensitivity": elasticities,
            "Energy balance": [*([] if is_transient else [run.steady_balance(summary)]), *run.balance(summary)],
            "Method": [*run.method(summary), *how],
        }

    def _page(
        self,
        title: str,
        kind: str,
        file_set: files.FileSet,
        sections: Sections,
        notes: Sequence[str],
        problem: Problem | None,
        version: str | None = __version__,
    ) -> str:
        notes = [*notes, *self.origin.doubts]
        sections |= {"Warnings": notes or ["There are none."]}
        sections["To repeat it"] = [
            f"femheat {version or 'of an earlier release'}",
            *(self._recipe(problem) if problem else []),
        ]
        subtitle = f"{kind}. Reported by femheat {__version__} on {date.today().isoformat()}"
        return page.page(title or "Heat conduction", subtitle, file_set.marker, sections, len(notes))

    def _recipe(self, problem: Problem) -> list[Item]:
        if self.origin.case:
            return [Code(self.origin.command), Code(self.origin.case), self.origin.inputs or ""]
        text, lost = as_case_file(problem)
        return [
            Code(text),
            *([f"Only the program that made this can give {', '.join(lost)}."] if lost else []),
            file_table(problem, self.origin.saved_since),
        ]


def _live(result: Result) -> Field | None:
    """Its last field, if that still has the mesh as it was solved."""
    last = result._frames.kept.get(len(result._frames) - 1)
    return last if last and last.body.conductivities is not None else None


def _turnable(result: Result) -> list[Item]:
    if len(result.coordinates) < 3:
        return []
    if find_spec("trame_pyvista") is None:
        warnings.warn(
            'report: for a field that can be turned with the mouse, run: pip install "femheat[html]"', stacklevel=6
        )
        return []
    try:
        last = result._frames[-1]
        view = View("temperature", window_of({}, last.body.scope))
        return [
            Turnable(
                f"{view.caption(result.summary())}. Drag to turn it, and scroll to come closer",
                *in_viewer("stills", "field_page", last.grid, view),
            )
        ]
    except FemheatError as error:
        warnings.warn(f"report: it has no field that can be turned: {error}", stacklevel=6)
        return []
