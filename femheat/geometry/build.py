"""From a problem to its mesh."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from femheat.errors import InputError, choices
from femheat.geometry import standard
from femheat.geometry.mesh import Mesh
from femheat.geometry.selection import Spans, select
from femheat.geometry.sizing import Sizing
from femheat.problem.base import dotted
from femheat.problem.problem import Problem
from femheat.problem.shapes import Composite, Layered, Sphere
from femheat.problem.values import Values


class Layout(Protocol):
    """A geometry with its numbers resolved."""

    def mesh(self, sizing: Sizing) -> Mesh: ...


def layout_of(problem: Problem, values: Values) -> Layout:
    shape, own = problem.geometry, values.at("geometry")
    if isinstance(shape, Layered):
        return standard.layered(shape, own)
    if isinstance(shape, Composite):
        return standard.composite(shape, own)
    raise InputError("geometry.kind", f"unknown kind {shape.kind!r}", "Use Wall, Cylinder, Sphere or Composite.")


def build_mesh(problem: Problem, values: Values, depths: Mapping[str, float]) -> Mesh:
    """`depths` gives, by region, the thinnest skin that the default mesh must resolve."""
    selections = _selections(problem, values)
    cuts: dict[str, list[float]] = {}
    for spans in (spans for places in selections.values() for spans in places):
        for name, span in spans.items():
            cuts.setdefault(name, []).extend(end for end in span if len(span) == 2 and math.isfinite(end))
    settings = values.at("mesh")
    sizing = Sizing(settings.number("size"), problem.mesh.order, float(settings["timeout"]), cuts, depths)
    mesh = layout_of(problem, values).mesh(sizing)
    bore = values.at("geometry").number("inner_radius")
    if sizing.size and bore and min(sizing.size, mesh.extent) > bore:
        mesh = mesh.warned(
            "mesh.size: the cells are larger than the bore, where the temperature bends most. Reduce it."
        )
    for name in problem.geometry.region_names or ():
        if name not in mesh.regions:
            raise InputError("geometry.parts", f"nothing is left of {name!r}", "Later parts overwrite earlier ones.")
    return _apply(mesh, problem, selections)


def _selections(problem: Problem, values: Values) -> dict[str, list[Spans]]:
    coordinates = problem.geometry.coordinates
    allowed = list(dict.fromkeys([*coordinates, *("r" * (len(coordinates) > 1))]))
    selections: dict[str, list[Spans]] = {}
    for name, boundary in problem.boundaries.items():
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


def _apply(mesh: Mesh, problem: Problem, selections: Mapping[str, list[Spans]]) -> Mesh:
    """Each selection takes its faces from the boundaries that held them, earlier selections included."""
    shape, boundaries = problem.geometry, dict(mesh.boundaries)
    for name, places in selections.items():
        key = dotted(("boundaries", name, "on"))
        faces, warnings = select(mesh, shape.coordinates, 3 if isinstance(shape, Sphere) else 2, key, places)
        mesh = mesh.warned(*warnings)
        boundaries = {other: np.setdiff1d(own, faces) for other, own in boundaries.items()}
        if len(boundaries.get(name, ())):
            raise InputError(key, f"the geometry has a boundary {name!r} already", "Give the new one another name.")
        boundaries[name] = faces
    for name in problem.boundaries:
        if name in boundaries and not len(boundaries[name]):
            raise InputError(dotted(("boundaries", name)), "`on` has taken all of its faces", "Remove one of the two.")
    return replace(mesh, boundaries={name: faces for name, faces in boundaries.items() if len(faces)})
