"""STEP and BREP parts, and .geo scripts. The functions here run in gmsh's child process."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from femheat.errors import InputError
from femheat.geometry.drawn.extract import Entity, generate
from femheat.geometry.drawn.sketch import Sketch, bounds_of
from femheat.values.statement import printable


def import_part(geometry: Any, data: bytes, kind: str, scale: float) -> list[Entity]:
    """The solids of a part, `scale` times as large. STEP comes in millimetres, whatever unit it was written in.

    gmsh's `open` and `merge` would run a script in the file or beside it. `importShapes` reads shapes alone.
    """
    import gmsh

    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    gmsh.option.setNumber("Geometry.OCCScaling", scale)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / f"part.{kind}").write_bytes(data)
        try:
            shapes = geometry.env.importShapes(str(path), format=kind)
        except Exception:  # gmsh raises nothing more specific
            shapes = []
    geometry.env.synchronize()
    dim = max((dim for dim, _ in shapes), default=0)
    if dim < 2:
        raise InputError(
            "geometry.path", f"no solid can be read from this {kind.upper()} file", "Export the part again."
        )
    return [shape for shape in shapes if shape[0] == dim]


def survey(geometry: Any, data: bytes, kind: str) -> tuple[int, float]:
    """The dimension of a part, and its size."""
    solids = import_part(geometry, data, kind, 1.0)
    sizes = np.ptp(bounds_of(solids, 3), axis=1)
    if solids[0][0] == 2 and sizes[2] > 1e-5 * sizes.max() + 1e-6:
        raise InputError(
            "geometry.path", "the part has surfaces but no solid", "Export solids, or a face in the plane z = 0."
        )
    return solids[0][0], float(sizes.max())


def draw_part(data: bytes, kind: str, scale: float, sketch: Sketch) -> None:
    """Solids take their names from the file, or else their numbers; faces are numbered."""
    import gmsh

    solids = import_part(sketch.geometry, data, kind, scale)
    for number, solid in enumerate(solids, 1):
        name = printable(gmsh.model.getEntityName(*solid).rpartition("/")[2]).strip()[:190]
        is_automatic = re.fullmatch(r"|SOLID|COMPOUND|Open CASCADE.*|[\d:=>\[\]]+", name)
        sketch.solid(f"solid{number}" if is_automatic else name, solid)
    faces = sorted(set(gmsh.model.getBoundary(solids, combined=False, oriented=False)))
    sketch.numbered = {f"face{number}": face for number, face in enumerate(faces, 1)}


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
