"""`check`: what a problem's mesh holds, without solving it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.fem.resolution import unresolved
from femheat.fem.space import Space
from femheat.fem.unjoined import unjoined
from femheat.geometry.build import Request, build_mesh, with_model
from femheat.output.pictures.figures import Destination, Target
from femheat.problem.checks import refines_by_default
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.problem.shapes import EXPOSED, SIDES, MeshFile
from femheat.simulation.plan import plan_of
from femheat.simulation.setup import Setup, missed_values, set_up_on


def check(problem: Problem) -> dict[str, Any]:
    """Validate and mesh a problem without solving it. Returns its regions and boundaries, with sizes in metres."""
    return inspect(problem)[0]


def plot_model(problem: Problem, path: Destination = None, ax: Any = None) -> Any:
    """Draw the regions, boundaries, contacts, probes and the mesh, without solving. Returns the Matplotlib figure."""
    return draw_inspected(inspect(problem, keeps_faces=True)[1], Target(path, ax))


def draw_inspected(setup: Setup, target: Target) -> Any:
    from femheat.output.pictures.models import draw_model
    from femheat.simulation.model_view import model_view

    return draw_model(model_view(setup.system.problem, setup.mesh), target)


def plot_file(shape: MeshFile, target: Target) -> None:
    from femheat.output.pictures.models import draw_model
    from femheat.simulation.model_view import model_view

    problem, content = with_model(Problem(title=Path(shape.path).name, geometry=shape))
    draw_model(model_view(problem, build_mesh(Request(problem, resolve(problem), {}, {}, content), 2)), target)


def inspect(problem: Problem, keeps_faces: bool = False) -> tuple[dict[str, Any], Setup]:
    """With `keeps_faces`, a CAD part has all its numbered faces, and not only those that the case uses."""
    if not isinstance(problem, Problem):
        raise InputError("problem", "is no Problem", "For a case file, use load(path).")
    plan = replace(plan_of(problem), keeps_faces=keeps_faces)
    setup = set_up_on(plan, plan.build_mesh())
    system = setup.system
    space = Space(setup.mesh, system.space.coordinates) if problem.stages else system.space
    missed = [] if refines_by_default(problem) else unresolved(missed_values(setup))
    warnings = [*setup.warnings, *missed, *system.warnings, *system.unknowns.conflicts(0.0)]
    return _describe(system.problem, space, warnings), setup


def check_file(shape: MeshFile) -> dict[str, Any]:
    """The same for a bare file. `anchors` are boundaries that between them reach every body.

    A CAD part is not meshed, and so has no count of cells.
    """
    from femheat.geometry.drawn.cad import Part
    from femheat.geometry.files.source import list_part

    problem, content = with_model(Problem(geometry=shape))
    if isinstance(content, Part):
        head = {"model": problem.geometry.model, "cells": None, "unknowns": None}
        return (
            head | {"heat_flow_unit": problem.geometry.heat_flow_unit} | list_part(content, float(problem.mesh.timeout))
        )
    space = Space(build_mesh(Request(problem, resolve(problem), {}, {}, content), 2), problem.geometry.coordinates)
    mesh, anchors = space.mesh, []
    reached = np.zeros(mesh.bodies.max() + 1, bool)
    sides = [EXPOSED, *(side for pair in SIDES for side in pair)]
    for name, faces in sorted(mesh.boundaries.items(), key=lambda item: item[0] in sides):  # the file's own first
        if not reached[mesh.bodies[mesh.face_cells(faces)]].all():
            reached[mesh.bodies[mesh.face_cells(faces)]] = True
            anchors.append(name)
    return _describe(problem, space, [*mesh.warnings, *unjoined(space)]) | {"anchors": anchors}


def _describe(problem: Problem, space: Space, warnings: list[str]) -> dict[str, Any]:
    mesh = space.mesh

    def describe(nodes: Array, measures: Array, measure: str) -> dict[str, Any]:
        bounds = {name: [float(at.min()), float(at.max())] for name, at in zip(space.coordinates, mesh.points[nodes].T)}
        return {measure: float(measures.sum()), "bounds": bounds}

    return {
        "model": problem.geometry.model,
        "cells": len(mesh.cells),
        "unknowns": space.size,
        "heat_flow_unit": problem.geometry.heat_flow_unit,
        "regions": {name: describe(*space.volumes(name), "volume") for name in mesh.regions},
        "boundaries": {name: describe(*space.areas(name), "area") for name in mesh.boundaries},
        "warnings": warnings,
    }
