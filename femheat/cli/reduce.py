"""The `reduce` command."""

import csv
import json
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import femheat
from femheat.arrays import Array
from femheat.cli.common import (
    Builders,
    Case,
    Json,
    Out,
    Plot,
    Report,
    Scripts,
    Set,
    folder_for,
    progress_bar,
    read_case,
    warn,
)
from femheat.cli.handover import Handover
from femheat.cli.parameters import expected_parameters
from femheat.display import whole
from femheat.errors import InputError, choices, shorten
from femheat.output import files, terminal
from femheat.output.folder import claim
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.problem.resolving import scope_of
from femheat.values.tables.series import read_history
from femheat.values.units import has_unit, read_measure


def reduce(
    case: Case,
    out: Out = None,
    settings: Set = None,
    plot: Plot = False,
    report: Report = False,
    as_json: Json = False,
    builders: Builders = None,
    scripts: Scripts = False,
    verify: Annotated[
        str | None,
        typer.Option(metavar="NAME=STEP", help="Check a step, such as power=2%, against the full transient."),
    ] = None,
    simulate: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Simulate a history of the inputs' deviations.")
    ] = None,
) -> None:
    """Write a small dynamic model about the steady state."""
    from femheat.output.tables.model import model_tables

    problem, folder = read_case(case, settings, builders, scripts), folder_for(case, out)
    history = _history(problem, simulate) if simulate else None
    step = _step(problem, verify) if verify else None
    has_impedance = bool(problem.reduce and problem.reduce.impedance)
    wanted = {
        files.MODEL: True,
        files.NETWORK: has_impedance,
        files.IMPEDANCE_PICTURE: plot and has_impedance,
        files.RESPONSE: simulate,
        files.RESPONSE_PICTURE: (plot or report) and simulate,
        files.STEP_PICTURE: plot,
        files.FREQUENCY_PICTURE: plot,
        files.VERIFICATION_PICTURE: plot and verify,
        files.REPORT: report,
    }
    handover = Handover(case, problem, settings, report, folder)
    inputs = input_files(problem) + ([simulate] if simulate else [])
    with claim(folder, files.REDUCTION, [name for name in wanted if wanted[name]], inputs) as claimed:
        with progress_bar("Verifying", resumable=False) as show:
            model = femheat.reduce(problem, step, show)
        response = model.simulate(*history) if history else None
        with claimed.replacing() as aside:
            model._write(aside)
            if response:
                _write_response(response, aside)
        if response and wanted[files.RESPONSE_PICTURE]:
            handover.draw(claimed, files.RESPONSE_PICTURE, response.plot)
        for name, picture in model._pictures().items() if plot else ():
            handover.draw(claimed, name, partial(picture.draw, model))
        handover.report(claimed, model)
    warn(model.warnings)
    for name, own in history[1].items() if history else ():
        if (steady := model.operating_point["inputs"][name]) and abs(own[0] / steady - 1) < 0.2:
            warn([f"--simulate: {name} starts at {own[0]:g}, near its steady value. The file must hold deviations."])
    if as_json:
        print(json.dumps(model.summary(), indent=2))
    else:
        told = {files.MODEL: "The model is in", files.NETWORK: "Its networks for SPICE are in"}
        told[files.RESPONSE] = "The simulated deviations from the steady state are in"
        places = [f"{words} {whole(str(folder / name))}" for name, words in told.items() if wanted[name]]
        terminal.show([*model_tables(model.summary(), model.gain), *places, *handover.lines()], model.title)


def _history(problem: Problem, path: Path) -> tuple[Array, dict[str, Array]]:
    history = read_history(path, "--simulate", expected_parameters(problem))
    warn(history.warnings)
    for name, column in history.columns.items():
        if column.unit and column.unit.doubt:
            warn([f"--simulate: {column.unit.doubt}"])
        if column.unit and not any(column.unit.dimension):
            raise InputError("--simulate", f"{name} is given in {column.unit.unit}", "Give its deviations themselves.")
    return history.seconds, {name: column.differences() for name, column in history.columns.items()}


def _step(problem: Problem, text: str) -> tuple[str, float]:
    """NAME=STEP; the name may be left out where [reduce] lists one input, or the case has one parameter."""
    name, _, size = (part.strip() for part in text.rpartition("="))
    parameters = scope_of(problem).parameters
    inputs = list((problem.reduce and problem.reduce.inputs) or parameters)
    name = name or (inputs[0] if len(inputs) == 1 else "")
    if name not in parameters:
        raise InputError("--verify", "must name an input, as in power=2%", choices(name, inputs, "inputs"))
    if has_unit(size) and not size.endswith("%"):
        step = read_measure(size, "--verify")
        if expected_parameters(problem)[name].dimension not in (None, step.dimension):
            raise InputError(
                "--verify", f"{shorten(step.unit)} is the wrong unit for {name}", "Use a unit of the right kind."
            )
        warn([f"--verify: {step.doubt}"] if step.doubt else [])
        return name, step.scale  # a step in temperature is a difference
    try:
        return name, float(size.removesuffix("%")) * (parameters[name].value / 100 if size.endswith("%") else 1)
    except ValueError:
        raise InputError(
            "--verify", f"cannot read the step {shorten(size)}", "Give a number, or a percentage."
        ) from None


def _write_response(response: "femheat.Response", folder: Path) -> None:
    with (folder / files.RESPONSE).open("w", newline="", encoding="utf-8") as file:
        table = np.column_stack([response.times, *response.outputs.values()]).tolist()
        csv.writer(file, lineterminator="\n").writerows([["time", *response.outputs], *table])
