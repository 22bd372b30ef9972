"""From a problem to its mesh."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.drawn.addons import drawing_of
from femheat.geometry.sizing import Cuts, Sizing
from femheat.geometry.standard import layouts
from femheat.geometry.stored import StoredMesh
from femheat.mesh.connect import keep_regions
from femheat.mesh.mesh import RULES, Mesh, Outline
from femheat.mesh.selection import Spans, name_bared, select
from femheat.problem.builder import Built
from femheat.problem.physics import Boundary
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.problem.shapes import SIDES, Composite, Layered, MeshFile, Sphere
from femheat.values.coefficient import Coefficient
from femheat.values.statement import dotted
from femheat.values.switches import breaks_of
from femheat.values.values import Values


class Layout(Protocol):
    """A geometry with its numbers resolved."""

    def mesh(self, sizing: Sizing) -> Mesh: ...

    def outline(self, sizing: Sizing, core: float) -> Outline:
        """What a mesh that was made so knows of the exact shape."""

    def towards(self, other: Any, cuts: Cuts, others: Cuts, mesh: Mesh) -> Callable[[Array], Array]:
        """A smooth map from the nodes of `mesh` to their places in a slightly different layout with other cuts."""


def with_model(problem: Problem) -> tuple[Problem, Any]:
    """For a geometry from a file: the problem with the model that the file has, and the file's content."""
    shape = problem.geometry
    if not isinstance(shape, MeshFile):
        return problem, None
    from femheat.geometry.files.source import model_of, open_file

    values = resolve(
        Problem(geometry=shape, **{key: getattr(problem, key) for key in ("length_unit", "parameters", "mesh")})
    )
    size = values.at("mesh").number("size")
    content = open_file(shape, size and size / values.scope.metres, float(values.at("mesh")["timeout"]))
    return problem.replace(geometry=shape.replace(model=model_of(shape, content))), content


def layout_of(problem: Problem, values: Values, reaches: Mapping[str, float], content: Any = None) -> Layout:
    shape, own = problem.geometry, values.at("geometry")
    # An endless end is cut off beyond every probe, and beyond where heat gets to.
    cutoff = layouts.Cutoff(reaches, [values.at("probes", name).numbers("at")[0] for name in problem.probes])
    if isinstance(shape, Layered):
        return layouts.layered(shape, own, cutoff)
    if isinstance(shape, Composite):
        return layouts.composite(shape, own, cutoff)
    if isinstance(shape, Built):
        return drawing_of(shape, own)
    if isinstance(shape, MeshFile):
        from femheat.geometry.files.source import FileLayout, NamesInCase

        listed = [name for each in problem.stages for name, boundary in each.boundaries.items() if not boundary.on]
        listed += [name for name, boundary in problem.boundaries.items() if not boundary.on]
        in_case = NamesInCase(
            problem.regions, {*listed, *(name for each in problem.enclosures for name in each.surfaces)}
        )
        return FileLayout(shape, content or with_model(problem)[1], in_case, values.scope.metres)
    raise InputError("geometry.kind", f"unknown kind {shape.kind!r}", "Use Wall, Cylinder, Sphere or Composite.")


def endless_sides(problem: Problem, values: Values) -> list[str]:
    ends = {float(value) for value in values.at("geometry") if value.quantity.endless}
    faces = problem.geometry.faces if isinstance(problem.geometry, Layered) else SIDES[0]
    return [face for face, end in zip(faces, (-math.inf, math.inf)) if end in ends]


def cuts_of(problem: Problem, values: Values) -> Cuts:
    """By coordinate, where the ranges of `on` end; and on a grid, where values switch."""
    tables = [
        (problem.boundaries, values),
        *((stage.boundaries, values.at("stages", k)) for k, stage in enumerate(problem.stages)),
    ]
    cuts: dict[str, list[float]] = {}
    for spans in (spans for table in tables for places in _selections(problem, *table).values() for spans in places):
        for name, span in spans.items():
            cuts.setdefault(name, []).extend(end for end in span if len(span) == 2 and math.isfinite(end))
    for _, name, breaks in switches(problem, values):
        cuts.setdefault(name, []).extend(breaks)
    return cuts


def switches(problem: Problem, values: Values) -> list[tuple[Coefficient, str, list[float]]]:
    """The values that switch along a coordinate of a grid, and where. Other meshes cannot follow them cheaply."""
    shape = problem.geometry
    if not (spatial := [value for value in values if value.spatial]) or not layouts.is_grid(shape):
        return []
    most = 200 if shape.model == "1d" else 8
    found = [(value, name, breaks_of(value, name, most)) for value in spatial for name in shape.coordinates]
    return [each for each in found if each[2]]


def build_mesh(
    problem: Problem,
    values: Values,
    depths: Mapping[str, float],
    reaches: Mapping[str, float],
    content: Any = None,
    coarseness: float = 1.0,
    rules: int = RULES,
) -> Mesh:
    """By region, `depths` gives the thinnest skin to resolve by default, and `reaches` how far heat gets."""
    selections, settings = _selections(problem, problem.boundaries, values), values.at("mesh")
    sizing = replace(_sizing(problem, values, depths), coarseness=coarseness, rules=rules)
    mesh = replace(layout_of(problem, values, reaches, content).mesh(sizing), rules=rules)
    bore = values.at("geometry").number("inner_radius")
    if sizing.size and bore and not settings.get("tolerance") and min(sizing.size, mesh.extent) > bore:
        mesh = mesh.warned(
            "mesh.size: the cells are larger than the bore, where the temperature bends most. Reduce it."
        )
    for name in problem.geometry.region_names or ():
        if name not in mesh.regions:
            raise InputError("geometry.parts", f"nothing is left of {name!r}", "Later parts overwrite earlier ones.")
    mesh = _apply(mesh, problem, selections, values)
    for name in problem.boundaries:
        if name in mesh.boundaries and not len(mesh.boundaries[name]):
            raise InputError(dotted(("boundaries", name)), "`on` has taken all of its faces", "Remove one of the two.")
    return _without_empty(mesh)


def restore_mesh(
    stored: StoredMesh,
    problem: Problem,
    values: Values,
    depths: Mapping[str, float],
    reaches: Mapping[str, float],
    content: Any,
) -> Mesh:
    """A checkpoint's mesh, with the exact shape that it stands for."""
    sizing = replace(_sizing(problem, values, depths), rules=stored.facts["rules"])
    return stored.restore(layout_of(problem, values, reaches, content).outline(sizing, stored.facts["core"]))


def _sizing(problem: Problem, values: Values, depths: Mapping[str, float]) -> Sizing:
    settings, cuts = values.at("mesh"), cuts_of(problem, values)
    return Sizing(
        settings.number("size"),
        problem.mesh.order,
        float(settings["timeout"]),
        cuts,
        *_quiet_sides_and_axes(problem, values),
        depths,
    )


def _quiet_sides_and_axes(problem: Problem, values: Values) -> tuple[frozenset[str], frozenset[str]]:
    """The sides on which nothing happens, and the coordinates along which no value changes."""
    listed = [*problem.boundaries.items(), *(item for own in problem.stages for item in own.boundaries.items())]
    if (
        not problem.geometry.pieces
        or any(boundary.on for _, boundary in listed)
        or any(piece.void for piece in problem.geometry.pieces)
    ):
        return frozenset(), frozenset()
    acting = {name for name, boundary in listed if not boundary.insulated}.union(
        *(each.surfaces for each in problem.enclosures)
    )
    # A conductivity matrix turns the flux, and so makes even an insulated side felt.
    if any(values.get("regions", name, "conductivity", 0, 0) for name in problem.regions):
        return frozenset(), frozenset()
    idle = frozenset(problem.geometry.coordinates).difference(*(value.variables for value in values))
    return frozenset(side for pair in SIDES for side in pair) - acting, idle


def stage_mesh(mesh: Mesh, problem: Problem, values: Values, index: int) -> Mesh:
    """The active regions of a stage, with its own selections. It is `mesh` itself if the stage changes nothing."""
    stage, own = problem.stages[index], values.at("stages", index)
    selections = _selections(problem, stage.boundaries, own)
    if stage.regions is not None and set(stage.regions) != set(mesh.regions):
        mesh, bared = keep_regions(mesh, stage.regions)
        faces = problem.geometry.faces if isinstance(problem.geometry, Layered) else SIDES[0]
        # A side that the stage lists moves to the end of the active part. A condition of the whole run stays put.
        listed = [name for name, boundary in stage.boundaries.items() if boundary.on is None]
        mesh = name_bared(mesh, bared, [faces, *SIDES[1:]], listed)
    return _without_empty(_apply(mesh, problem, selections, own)) if selections else mesh


def _selections(problem: Problem, boundaries: Mapping[str, Boundary], values: Values) -> dict[str, list[Spans]]:
    coordinates = problem.geometry.coordinates
    allowed = list(dict.fromkeys([*coordinates, *("r" * (len(coordinates) > 1))]))
    selections: dict[str, list[Spans]] = {}
    for name, boundary in boundaries.items():
        for index in range(len(boundary.on or ())):
            own = values.at("boundaries", name, "on", index)
            spans = {axis: own.numbers(axis) for axis in "xyzr" if own.numbers(axis)}
            for axis, span in spans.items():
                if axis not in allowed:
                    raise InputError(f"{own.key}.{axis}", "is not in this model", choices("", allowed, "coordinates"))
                if span[0] > span[-1] or (math.isinf(span[0]) and len(span) == 1):
                    raise InputError(f"{own.key}.{axis}", "is no plane or range", "Give a number, or [low, high].")
                spans[axis] = sorted(set(span))
            selections.setdefault(name, []).append(spans)
    return selections


def _apply(mesh: Mesh, problem: Problem, selections: Mapping[str, list[Spans]], values: Values) -> Mesh:
    """Each selection takes its faces from the boundaries that held them, earlier selections included."""
    shape, boundaries = problem.geometry, dict(mesh.boundaries)
    for name, places in selections.items():
        key = values.at("boundaries", name, "on").key
        faces, warnings = select(mesh, shape.coordinates, 3 if isinstance(shape, Sphere) else 2, key, places)
        mesh = mesh.warned(*warnings)
        boundaries = {other: np.setdiff1d(own, faces) for other, own in boundaries.items()}
        if len(boundaries.get(name, ())) and not values.prefix:
            raise InputError(key, f"the geometry has a boundary {name!r} already", "Give the new one another name.")
        boundaries[name] = faces
    return replace(mesh, boundaries=boundaries)


def _without_empty(mesh: Mesh) -> Mesh:
    return replace(mesh, boundaries={name: faces for name, faces in mesh.boundaries.items() if len(faces)})
