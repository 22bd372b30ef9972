"""`check`: what a problem's mesh holds, without solving it."""

from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.resolution import unresolved
from femheat.fem.space import Space
from femheat.fem.unjoined import unjoined
from femheat.geometry.build import Request, build_mesh, with_model
from femheat.problem.checks import refines_by_default
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.problem.shapes import MeshFile
from femheat.simulation.setup import missed_values, set_up


def check(problem: Problem) -> dict[str, Any]:
    """Validate and mesh a problem without solving it. Returns its regions and boundaries, with sizes in metres."""
    setup = set_up(problem)
    system = setup.system
    space = Space(setup.mesh, system.space.coordinates) if problem.stages else system.space
    missed = [] if refines_by_default(problem) else unresolved(missed_values(setup))
    return _describe(
        system.problem, space, [*setup.warnings, *missed, *system.warnings, *system.unknowns.conflicts(0.0)]
    )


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
    for name, faces in mesh.boundaries.items():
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
