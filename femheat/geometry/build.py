"""From a problem to its mesh."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, pairwise
from typing import Any, Protocol

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.geometry.drawn.addons import drawing_of
from femheat.geometry.gaps import hairline_gaps, slanted_gaps
from femheat.geometry.local_sizes import bisected, finer_lines, zones_of
from femheat.geometry.sizing import MARKS, Cuts, Sizing
from femheat.geometry.standard import layouts
from femheat.geometry.standard.grid_lines import GridOutline, Lines, without_lines
from femheat.geometry.standard.grids import Grid
from femheat.geometry.standard.shells import Shells
from femheat.geometry.standard.unstructured import draw_parts, draw_shells, too_thin
from femheat.geometry.stored import StoredMesh
from femheat.mesh.connect import keep_regions
from femheat.mesh.mesh import FIRST_RULES, RULES, Mesh, Outline
from femheat.mesh.orders import at_order
from femheat.mesh.selection import POLYLINE, Spans, name_bared, select
from femheat.problem.builder import Built
from femheat.problem.melting import moves_fronts
from femheat.problem.physics import Boundary
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.problem.shapes import DRAWN_ENDINGS, SIDES, Composite, Layered, MeshFile, Sphere
from femheat.values.coefficient import Coefficient
from femheat.values.statement import dotted
from femheat.values.switches import breaks_of
from femheat.values.values import Values

_MOST_GAPS = 3  # that get a warning
_LINES_IN_1D, _LINES = 200, 8  # that one value may add along a coordinate; on a grid each crosses the whole body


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


@dataclass(frozen=True)
class Request:
    """By region, `depths` gives the thinnest skin to resolve by default, and `reaches` how far heat gets."""

    problem: Problem
    values: Values
    depths: Mapping[str, float]
    reaches: Mapping[str, float]
    content: Any = None  # of a mesh file, if it has been read
    keeps_faces: bool = False  # of a CAD part, though the case does not use them
    is_shared: bool = False  # see Sizing


def layout_of(request: Request, method: str | None = None) -> Layout:
    """With the `method` "gmsh", a standard kind is drawn for pygmsh."""
    layout = _plain_layout(request)
    if method == "gmsh" and isinstance(layout, Grid):
        return draw_parts(layout)
    if method == "gmsh" and isinstance(layout, Shells):
        return draw_shells(layout, cuts_of(request.problem, request.values))
    return layout


def _plain_layout(request: Request) -> Layout:
    problem, values = request.problem, request.values
    shape, numbers = problem.geometry, values.at("geometry")
    cutoff = _cutoff(request)
    if isinstance(shape, Layered):
        return layouts.layered(shape, numbers, cutoff)
    if isinstance(shape, Composite):
        return layouts.composite(shape, numbers, cutoff)
    if isinstance(shape, Built):
        return drawing_of(shape, numbers)
    if isinstance(shape, MeshFile):
        from femheat.geometry.files.source import FileLayout, NamesInCase

        listed = {name for name, boundary in _all_boundaries(problem) if not boundary.on}
        listed |= {name for enclosure in problem.enclosures for name in enclosure.surfaces}
        listed |= {form.on for form in problem.forms} - problem.regions.keys() - dict(_all_boundaries(problem)).keys()
        content = request.content or with_model(problem)[1]
        in_case = NamesInCase(problem.regions, sorted(listed), "length_unit" in problem.model_fields_set)
        return FileLayout(shape, content, in_case, numbers, request.keeps_faces)
    raise InputError("geometry.kind", f"unknown kind {shape.kind!r}", "Use Wall, Cylinder, Sphere or Composite.")


def _cutoff(request: Request) -> layouts.Cutoff:
    """An endless end is cut off beyond every probe and line, and beyond where heat gets to."""
    return layouts.Cutoff(request.reaches, watched_depths(request.problem, request.values))


def watched_depths(problem: Problem, values: Values) -> list[float]:
    """The first coordinate of each probe, and of both ends of each line."""
    ends = [values.at("lines", name).numbers(end)[0] for name in problem.lines for end in ("from_", "to")]
    return [*(values.at("probes", name).numbers("at")[0] for name in problem.probes), *ends]


def _all_boundaries(problem: Problem) -> list[tuple[str, Boundary]]:
    return [*problem.boundaries.items(), *(item for stage in problem.stages for item in stage.boundaries.items())]


def _choose_method(problem: Problem, layout: Layout, sizing: Sizing) -> str:
    shape, asked = problem.geometry, problem.mesh.method
    if isinstance(layout, Grid | Shells):
        possible = ["grid"] if shape.model == "1d" else ["grid", "gmsh"]
    else:
        is_meshed = isinstance(shape, MeshFile) and shape.ending not in (*DRAWN_ENDINGS, ".geo")
        possible = ["file"] if is_meshed else ["gmsh"]
    if asked and asked not in possible:
        meshed = {"grid": "as a grid", "gmsh": "by gmsh", "file": "already"}[possible[0]]
        raise InputError("mesh.method", f"cannot be {asked!r}, since this geometry is meshed {meshed}", "Remove it.")
    if (
        not asked
        and isinstance(layout, Grid)
        and sizing.rules > FIRST_RULES
        and too_thin(layout) is None
        and layout.explodes(sizing)
    ):
        return "gmsh"
    return asked or possible[0]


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
        if POLYLINE in spans and not layouts.is_grid(problem.geometry):
            corners = np.reshape(spans[POLYLINE], (-1, 2))
            cuts.setdefault(MARKS, []).extend(np.hstack([corners[:-1], corners[1:]]).ravel().tolist())
        for name, span in (item for own in _as_ranges(problem, spans) for item in own.items()):
            cuts.setdefault(name, []).extend(end for end in span if len(span) == 2 and math.isfinite(end))
    for switch in switches(problem, values):
        cuts.setdefault(switch.coordinate, []).extend(switch.places)
    return cuts


def _as_ranges(problem: Problem, spans: Spans) -> list[Spans]:
    """On a grid, each piece of a polyline is a plane and a range."""
    others = {name: span for name, span in spans.items() if name != POLYLINE}
    if POLYLINE not in spans or not layouts.is_grid(problem.geometry):
        return [others]
    pieces: list[Spans] = []
    for ends in pairwise(np.reshape(spans[POLYLINE], (-1, 2))):
        low, high = np.sort(ends, axis=0).tolist()
        across, names = int(high[0] - low[0] > high[1] - low[1]), problem.geometry.coordinates
        pieces.append({names[across]: [low[across]], names[1 - across]: [low[1 - across], high[1 - across]], **others})
    return pieces


@dataclass(frozen=True)
class Switch:
    """Where a value jumps or has a kink."""

    coordinate: str
    places: list[float]


def switches(problem: Problem, values: Values) -> list[Switch]:
    """Along the coordinates of a shape of boxes. Other meshes cannot follow them cheaply."""
    found = (Switch(name, _lines_of(problem, value, name)) for value in values for name in problem.geometry.coordinates)
    return [switch for switch in found if switch.places]


def followed_coordinates(problem: Problem, value: Coefficient) -> set[str]:
    """Those along which the mesh has a line wherever the value switches."""
    return {name for name in problem.geometry.coordinates if _lines_of(problem, value, name)}


def _lines_of(problem: Problem, value: Coefficient, coordinate: str) -> list[float]:
    if not (value.spatial and layouts.is_grid(problem.geometry)):
        return []
    return _breaks(value, coordinate, _LINES_IN_1D if problem.geometry.model == "1d" else _LINES)


@lru_cache(maxsize=64)
def _breaks(value: Coefficient, coordinate: str, most: int) -> list[float]:
    """A search of 60,000 places, which one set-up asks for several times."""
    return breaks_of(value, coordinate, most)


def build_mesh(
    request: Request, order: int, coarseness: float = 1.0, rules: int = RULES, lines: Sequence[Lines] | None = None
) -> Mesh:
    """Linear or quadratic cells. `coarseness` scales the default sizes, and `lines` are those of a finer grid."""
    sizing = replace(_sizing(request, order), coarseness=coarseness, rules=rules, lines=lines)
    sizing = replace(sizing, bisects=sizing.bisects and rules > FIRST_RULES)
    if not (zones := zones_of(request.problem, request.values)):
        return _mesh(request, sizing)
    mesh = _mesh(request, replace(sizing, order=2, bisects=True))
    if isinstance(mesh.outline, GridOutline):
        return _mesh(request, replace(sizing, lines=finer_lines(mesh, mesh.outline, zones)))
    return at_order(bisected(without_lines(mesh), zones), order)


def _mesh(request: Request, sizing: Sizing) -> Mesh:
    problem, values = request.problem, request.values
    selections, settings = _selections(problem, problem.boundaries, values), values.at("mesh")
    layout = layout_of(request)
    method = "grid" if sizing.lines and isinstance(layout, Grid) else _choose_method(problem, layout, sizing)
    layout = layout_of(request, method) if isinstance(layout, Grid | Shells) and method == "gmsh" else layout
    mesh = replace(layout.mesh(sizing), rules=sizing.rules, method=method)
    if isinstance(problem.geometry, Composite):
        parts = layouts.parts_of(problem.geometry, values.at("geometry"), _cutoff(request))
        mesh = mesh.warned(*islice(hairline_gaps(parts), _MOST_GAPS), *islice(slanted_gaps(parts), _MOST_GAPS))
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


def restore_mesh(request: Request, stored: StoredMesh) -> Mesh:
    """A checkpoint's mesh, with the exact shape that it stands for."""
    sizing = replace(_sizing(request, min(request.problem.mesh.order or 2, 2)), rules=stored.facts["rules"])
    return stored.restore(layout_of(request, stored.facts["method"]).outline(sizing, stored.facts["core"]))


def _sizing(request: Request, order: int) -> Sizing:
    problem, values = request.problem, request.values
    settings, (quiet, idle) = values.at("mesh"), _quiet_sides_and_axes(problem, values)
    size, timeout = settings.number("size"), float(settings["timeout"])
    places = [spans for own in _selections(problem, problem.boundaries, values).values() for spans in own]
    places = [own for spans in places for own in _as_ranges(problem, spans)]
    return Sizing(
        size,
        order,
        timeout,
        cuts_of(problem, values),
        quiet,
        idle,
        request.depths,
        acting=frozenset(name for name, boundary in _all_boundaries(problem) if not boundary.insulated),
        planes=_planes(places),
        patches=_planes([spans for spans in places if len(spans) > 1]),
        has_fronts=problem.transient and any(moves_fronts(values, name) for name in problem.regions),
        bisects=size is not None and problem.mesh.tolerance is not None and not problem.is_explicit,
        is_shared=request.is_shared,
    )


def _planes(places: Sequence[Spans]) -> Cuts:
    planes: dict[str, list[float]] = {}
    for name, span in (item for spans in places for item in spans.items() if len(item[1]) == 1):
        planes.setdefault(name, []).extend(span)
    return planes


def _quiet_sides_and_axes(problem: Problem, values: Values) -> tuple[frozenset[str], frozenset[str]]:
    """The sides on which nothing happens, and the coordinates along which no value changes."""
    listed = _all_boundaries(problem)
    if (
        not problem.geometry.pieces
        or problem.forms
        or any(boundary.on for _, boundary in listed)
        or any(piece.void for piece in problem.geometry.pieces)
    ):
        return frozenset(), frozenset()
    acting = {name for name, boundary in listed if not boundary.insulated}.union(
        *(enclosure.surfaces for enclosure in problem.enclosures)
    )
    # A conductivity matrix turns the flux, and so makes even an insulated side felt.
    if any(values.get("regions", name, "conductivity", 0, 0) for name in problem.regions):
        return frozenset(), frozenset()
    idle = frozenset(problem.geometry.coordinates).difference(*(value.variables for value in values))
    return frozenset(side for pair in SIDES for side in pair) - acting, idle


def stage_mesh(mesh: Mesh, problem: Problem, values: Values, index: int) -> Mesh:
    """The active regions of a stage, with its own selections. It is `mesh` itself if the stage changes nothing."""
    stage, of_stage = problem.stages[index], values.at("stages", index)
    selections = _selections(problem, stage.boundaries, of_stage)
    if stage.regions is not None and set(stage.regions) != set(mesh.regions):
        mesh, bared = keep_regions(mesh, stage.regions)
        faces = problem.geometry.faces if isinstance(problem.geometry, Layered) else SIDES[0]
        # A side that the stage lists moves to the end of the active part. A condition of the whole run stays put.
        listed = [name for name, boundary in stage.boundaries.items() if boundary.on is None]
        mesh = name_bared(mesh, bared, [faces, *SIDES[1:]], listed)
    return _without_empty(_apply(mesh, problem, selections, of_stage)) if selections else mesh


def _selections(problem: Problem, boundaries: Mapping[str, Boundary], values: Values) -> dict[str, list[Spans]]:
    coordinates = problem.geometry.coordinates
    allowed = list(dict.fromkeys([*coordinates, *("r" * (len(coordinates) > 1))]))
    selections: dict[str, list[Spans]] = {}
    for name, boundary in boundaries.items():
        for index in range(len(boundary.on or ())):
            place = values.at("boundaries", name, "on", index)
            spans = {axis: place.numbers(axis) for axis in "xyzr" if place.numbers(axis)}
            for axis, span in spans.items():
                if axis not in allowed:
                    raise InputError(f"{place.key}.{axis}", "is not in this model", choices("", allowed, "coordinates"))
                if span[0] > span[-1] or (math.isinf(span[0]) and len(span) == 1):
                    raise InputError(f"{place.key}.{axis}", "is no plane or range", "Give a number, or [low, high].")
                spans[axis] = sorted(set(span))
            if corners := [float(value) for value in place.at(POLYLINE)]:
                if problem.geometry.model in ("1d", "surface"):
                    raise InputError(f"{place.key}.along", "is not in this model", "Give planes and ranges.")
                spans[POLYLINE] = corners
            selections.setdefault(name, []).append(spans)
    return selections


def _apply(mesh: Mesh, problem: Problem, selections: Mapping[str, list[Spans]], values: Values) -> Mesh:
    """Each selection takes its faces from the boundaries that held them, earlier selections included."""
    shape, boundaries = problem.geometry, dict(mesh.boundaries)
    for name, places in selections.items():
        key = values.at("boundaries", name, "on").key
        faces, warnings = select(mesh, shape.coordinates, 3 if isinstance(shape, Sphere) else 2, key, places)
        mesh = mesh.warned(*warnings)
        boundaries = {other: np.setdiff1d(before, faces) for other, before in boundaries.items()}
        if len(boundaries.get(name, ())) and not values.prefix:
            raise InputError(key, f"the geometry has a boundary {name!r} already", "Give the new one another name.")
        boundaries[name] = faces
    return replace(mesh, boundaries=boundaries)


def _without_empty(mesh: Mesh) -> Mesh:
    return replace(mesh, boundaries={name: faces for name, faces in mesh.boundaries.items() if len(faces)})
