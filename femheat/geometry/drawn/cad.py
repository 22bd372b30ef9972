"""STEP and BREP parts, and .geo scripts. The functions here run in gmsh's child process."""

import tempfile
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.drawn.cad_names import SolidName, solid_names
from femheat.geometry.drawn.extract import Entity, generate
from femheat.geometry.drawn.sketch import Sketch, bond, bounds_of
from femheat.problem.shapes import EXPOSED, SIDES

_MOST_TOLD = 3  # overlaps
_ON_A_SIDE = 1e-6  # of the part's size
_FREE_FORM, _CHEAP = 20, 600  # a spline face costs as much to bond as so many others; and how many take under a second


@dataclass(frozen=True)
class Part:
    data: bytes
    kind: str
    dim: int
    size: float  # in the file's own unit
    names: list[SolidName]
    warnings: list[str]


def import_part(geometry: Any, data: bytes, kind: str, scale: float, is_whole: bool = False) -> list[Entity]:
    """The solids of a part, `scale` times as large. STEP comes in millimetres, whatever unit it was written in.

    gmsh's `open` and `merge` would run a script in the file or beside it. `importShapes` reads shapes alone.
    """
    import gmsh

    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.option.setNumber("Geometry.OCCScaling", scale)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / f"part.{kind}").write_bytes(data)
        try:
            shapes = geometry.env.importShapes(str(path), highestDimOnly=not is_whole, format=kind)
        except Exception:  # gmsh raises nothing more specific
            shapes = []
    geometry.env.synchronize()
    dim = max((dim for dim, _ in shapes), default=0)
    if dim < 2:
        raise InputError(
            "geometry.path", f"no solid can be read from this {kind.upper()} file", "Export the part again."
        )
    return [shape for shape in dict.fromkeys(shapes) if shape[0] == dim]


def survey(geometry: Any, data: bytes, kind: str) -> Part:
    """At its own size, since gmsh drops the names of a part that it scales."""
    import gmsh

    solids = import_part(geometry, data, kind, 1.0, is_whole=True)
    sizes, dim = np.ptp(bounds_of(solids, 3), axis=1), solids[0][0]
    if dim == 2 and sizes[2] > 1e-5 * sizes.max() + 1e-6:
        raise InputError(
            "geometry.path", "the part has surfaces but no solid", "Export solids, or a face in the plane z = 0."
        )
    sheets = [face for face in gmsh.model.getEntities(2) if dim == 3 and not len(gmsh.model.getAdjacencies(*face)[0])]
    warnings = [
        f"geometry.path: {len(sheets)} faces are surface bodies, which bound no solid, and are left out. "
        "If they carry heat, give them a thickness."
    ]
    names = solid_names([gmsh.model.getEntityName(*solid) for solid in solids], data)
    clashes = [
        f"geometry.path: solids are numbered in the file's order, so {name.numbered} is the one that the file calls "
        f"{name.misleading!r}. Give the parts names of their own."
        for name in names
        if name.misleading
    ]
    return Part(data, kind, dim, float(sizes.max()), names, [*(warnings if sheets else ()), *clashes[:1]])


def draw_part(part: Part, scale: float, wanted: Collection[str], sketch: Sketch) -> None:
    """Solids take the names by which the case knows them; faces are numbered."""
    import gmsh

    solids = import_part(sketch.geometry, part.data, part.kind, scale)
    names = {solid: name.for_case(wanted) for solid, name in zip(solids, part.names, strict=True)}
    for solid, name in names.items():
        sketch.solid(name, solid)
    faces = sorted(set(gmsh.model.getBoundary(solids, combined=False, oriented=False)))
    sketch.numbered = {f"face{number}": face for number, face in enumerate(faces, 1)}
    sketch.warnings += part.warnings
    sketch.on_overlap = partial(_tell_overlaps, sketch, names, wanted)


def _tell_overlaps(
    sketch: Sketch, names: dict[Entity, str], wanted: Collection[str], pieces: dict[Entity, list[Entity]]
) -> None:
    owners = {piece: solid for solid, own in pieces.items() for piece in own}
    shares: dict[tuple[str, str], float] = {}
    for solid, own in pieces.items():
        lost = [piece for piece in own if names[owners[piece]] != names[solid]]
        if lost and names[solid] in wanted and names[solid] not in (names[owner] for owner in owners.values()):
            cause = f"nothing is left of this solid: it lies within {names[owners[lost[0]]]!r}, which overlaps it"
            raise InputError(f"regions.{names[solid]}", cause, "Cut it out of the other in the CAD program.")
        for piece in lost:
            share = sketch.geometry.env.getMass(*piece) / sum(sketch.geometry.env.getMass(*each) for each in own)
            pair = names[solid], names[owners[piece]]
            shares[pair] = shares.get(pair, 0.0) + share
    sketch.warnings += [
        f"geometry.path: the solids {first!r} and {second!r} overlap, in {min(share, 1):.2%} of the first. There it is "
        f"{second!r}, which comes later in the file."
        for (first, second), share in sorted(shares.items(), key=lambda item: -item[1])[:_MOST_TOLD]
    ]


def list_part(geometry: Any, part: Part, scale: float, unit: float) -> dict[str, Any]:
    """Its solids and faces as `check` gives them, from the shapes themselves. `unit` is the metres in a scaled length.

    Where bonding would take seconds, faces are listed whole, hidden ones too, and `anchors` is None.
    """
    import gmsh

    draw_part(part, scale, (), sketch := Sketch(geometry))
    solids, faces = gmsh.model.getEntities(part.dim), list(sketch.numbered.values())
    cost = sum(_FREE_FORM if "Spline" in gmsh.model.getType(*face) else 1 for face in faces)
    if is_bonded := len(solids) == 1 or cost <= _CHEAP:
        bonded = bond(sketch, part.dim, [], [])
        regions, boundaries = bonded.regions, bonded.boundaries
    else:
        regions, boundaries = {}, {name: [face] for name, face in sketch.numbered.items()}
        for solid, name in zip(solids, part.names):
            regions.setdefault(name.own, []).append(solid)
    gmsh.option.setNumber("Geometry.OCCBoundsUseStl", 1)  # the box round a spline's control points is far too large
    box_of = cache(lambda face: bounds_of([face], part.dim))  # the dearest step
    boxes = {face: box_of(face) for own in boundaries.values() for face in own}
    boundaries = _sides(boxes, part.dim, is_bonded) | boundaries

    def describe(entities: list[Entity], measure: str) -> dict[str, Any]:
        size = sum(geometry.env.getMass(*entity) for entity in entities) * unit ** entities[0][0]
        is_solid = entities[0][0] == part.dim
        faces = gmsh.model.getBoundary(entities, combined=False, oriented=False) if is_solid else entities
        bounds = _round_all([box_of(face) for face in faces]).round(6) * unit + 0.0
        return {measure: size, "bounds": dict(zip("xyz", bounds.tolist()))}

    return {
        "regions": {name: describe(own, "volume") for name, own in regions.items()},
        "boundaries": {name: describe(own, "area") for name, own in boundaries.items()},
        "warnings": sketch.warnings,
        "anchors": _anchors(boundaries, part.dim) if is_bonded else None,
    }


def _round_all(boxes: list[Array]) -> Array:
    return np.column_stack([np.min(boxes, axis=(0, 2)), np.max(boxes, axis=(0, 2))])


def _sides(boxes: dict[Entity, Array], dim: int, with_rest: bool) -> dict[str, list[Entity]]:
    """The faces on each side of the bounding box, as the mesh will name them."""
    whole = _round_all(list(boxes.values()))
    sides: dict[str, list[Entity]] = {name: [] for pair in SIDES[:dim] for name in pair}
    for face, own in boxes.items():
        on = np.argwhere((np.abs(own[:, None, :] - whole[:, :, None]) < _ON_A_SIDE).all(axis=2))
        if len(on) or with_rest:
            sides.setdefault(SIDES[on[0, 0]][on[0, 1]] if len(on) else EXPOSED, []).append(face)
    return {name: own for name, own in sides.items() if own}


def _anchors(boundaries: dict[str, list[Entity]], dim: int) -> list[str]:
    """Boundaries that between them reach every body."""
    import gmsh

    reached: set[int] = set()
    anchors = []
    for name, faces in boundaries.items():
        if found := {solid for face in faces for solid in gmsh.model.getAdjacencies(*face)[0]} - reached:
            anchors.append(name)
        while found:
            reached |= found
            own = (face for solid in found for face in gmsh.model.getAdjacencies(dim, solid)[1])
            found = {solid for face in own for solid in gmsh.model.getAdjacencies(dim - 1, face)[0]} - reached
    return anchors


def run_script(geometry: Any, path: str, size: float | None) -> bytes:
    """The mesh that a .geo script describes, as an MSH file."""
    import gmsh

    try:
        gmsh.open(path)
    except Exception as error:
        raise InputError("geometry.path", f"the script failed: {error}", "Try it in gmsh.") from None
    if size:
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.model.mesh.clear()
    generate(gmsh.model.getDimension(), 2)
    for option, value in {"MshFileVersion": 4.1, "Binary": 1}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(str(target := Path(folder) / "mesh.msh"))
        return target.read_bytes()
