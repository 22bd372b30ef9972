"""`kind = "file"`: chooses the reader by the file's ending, and turns whatever goes wrong into a clear refusal."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from femheat.errors import FemheatError, InputError, MeshError, choices
from femheat.geometry.drawn import cad
from femheat.geometry.drawn.cad import Part
from femheat.geometry.drawn.drawing import Drawing
from femheat.geometry.drawn.worker import MachineError, in_child, in_gmsh
from femheat.geometry.files.abaqus.read import read_inp
from femheat.geometry.files.groups import NamesInCase, to_mesh
from femheat.geometry.files.med import read_med
from femheat.geometry.files.msh import read_msh
from femheat.geometry.files.nastran import read_nastran
from femheat.geometry.files.raw import Corrupt, RawMesh
from femheat.geometry.files.unv import read_unv
from femheat.geometry.files.vtk import read_exodus, read_vtk
from femheat.geometry.files.xdmf import read_xdmf
from femheat.geometry.sections.dxf import Drawn, read_dxf
from femheat.geometry.sizing import Cuts, Sizing
from femheat.machine import memory
from femheat.mesh.mesh import Mesh, Outline
from femheat.mesh.motion import TopologyChanges
from femheat.problem.shapes import (
    CAD_ENDINGS,
    EXODUS_ENDINGS,
    MED_ENDINGS,
    MESH_ENDINGS,
    VTK_ENDINGS,
    XDMF_ENDINGS,
    MeshFile,
)
from femheat.values.statement import printable
from femheat.values.text import decode, read_bytes
from femheat.values.values import Values

_KEY = "geometry.path"
# The keys that only some kinds of file have.
_KEYS: dict[str, tuple[str, ...]] = {
    "name": MED_ENDINGS,
    "tags": (*VTK_ENDINGS, *XDMF_ENDINGS),
    "tag_files": XDMF_ENDINGS,
}
_KEYS |= {"ignore": (".dxf", ".inp"), "voids": (".dxf",), "unit": (".dxf",), "heal": (".dxf",)}
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
# The time allowed for reading a file grows with its size, so that a bad one cannot use up the whole timeout.
_READING_SECONDS, _BYTES_PER_SECOND, _FOR_PIECES = 30, 2e5, 600


def open_file(shape: MeshFile, size: float | None, timeout: float) -> RawMesh | Part | Drawn:
    """`size` is for a script, in its own unit."""
    path, ending = Path(shape.path), shape.ending
    _check_keys(shape, path, ending)
    data = read_bytes(path, _KEY, memory() // 8)
    if ending != ".geo":
        timeout = min(timeout, _READING_SECONDS + len(data) / _BYTES_PER_SECOND)
    try:
        if ending in CAD_ENDINGS:
            return _read_part(data, "brep" if ending == ".brep" else "step", timeout)
        if ending == ".dxf":
            return read_dxf(data, shape.ignore)
        if ending == ".geo":
            data = in_gmsh(cad.run_script, str(path.absolute()), size, timeout=timeout)
        raw = _read_mesh(shape, path, data, timeout)
        _check(raw)
        return raw
    except Corrupt as error:
        cause = str(error)
    except MeshError as error:
        if ending == ".geo" or isinstance(error, MachineError):
            raise
        cause = f"its reader stopped ({error.cause.replace('gmsh', 'it')[:200]})"
    except (FemheatError, MemoryError):
        raise
    except Exception as error:  # a parser trips in any number of ways
        cause = (
            f"it is cut short, or a kind of {ending} file that is not read ({type(error).__name__}: {str(error)[:100]})"
        )
    raise InputError(_KEY, f"cannot read {path.name}: {printable(cause)}", "Export it again.")


def _check_keys(shape: MeshFile, path: Path, ending: str) -> None:
    if ending not in MESH_ENDINGS:
        cause = f"{path.name} is no kind of file that femheat reads"
        remedy = "Save it as DXF." if ending == ".dwg" else choices(ending, MESH_ENDINGS, "endings")
        raise InputError(_KEY, cause, remedy)
    for key, endings in _KEYS.items():
        if getattr(shape, key) not in (None, ()) and ending not in endings:
            raise InputError(f"geometry.{key}", f"has no meaning for a {ending} file", "Remove it.")
    if ending == ".geo" and not shape.allow_scripts:
        cause = f"{path.name} is a script, which can run any command"
        raise InputError(_KEY, cause, "If you trust it, add --allow-scripts.")


def _read_part(data: bytes, kind: str, timeout: float) -> Part:
    if kind == "step" and not (b"ISO-10303-21" in data[:2000] and b"END-ISO-10303-21" in data[-5000:]):
        raise Corrupt("it is no STEP file, or is cut short")
    return in_gmsh(cad.survey, data, kind, timeout=timeout)


def _read_mesh(shape: MeshFile, path: Path, data: bytes, timeout: float) -> RawMesh:
    ending = shape.ending
    if ending in (".msh", ".geo"):
        return read_msh(decode(data, _KEY).encode() if data.startswith(_UTF16_MARKS) else data)
    if ending == ".inp":
        return read_inp(path, decode(data, _KEY), shape.ignore)
    if ending in MED_ENDINGS:
        return read_med(path, shape.name)
    if ending in XDMF_ENDINGS:
        for name in shape.tag_files:
            read_bytes(path.parent / name, "geometry.tag_files", memory() // 8)
        return read_xdmf([path, *(path.parent / name for name in shape.tag_files)], shape.tags)
    if ending in VTK_ENDINGS:  # the pieces of a small file may be large
        return in_child(read_vtk, path.absolute(), shape.tags, timeout=timeout + _FOR_PIECES * (ending == ".pvtu"))
    if ending in EXODUS_ENDINGS:
        return in_child(read_exodus, path.absolute(), timeout=timeout)
    return (read_unv if ending == ".unv" else read_nastran)(decode(data, _KEY), timeout)


def _check(raw: RawMesh) -> None:
    if not raw.dim:
        raise Corrupt("it holds no cells")
    if not np.isfinite(raw.points).all() or np.abs(raw.points).max() > 1e30:
        raise Corrupt("it has coordinates that are not finite")
    if any(nodes.min(initial=0) < 0 or nodes.max(initial=0) >= len(raw.points) for _, nodes in raw.blocks):
        raise Corrupt("it refers to a node that it does not define")


def model_of(shape: MeshFile, content: RawMesh | Part | Drawn) -> str:
    if isinstance(content, RawMesh) and content.axisymmetric:
        fitting = ["axisymmetric"]
    elif content.dim == 2:
        fitting = ["2d", "axisymmetric"]
    else:
        fitting = [f"{content.dim}d"]
    if shape.model not in (None, *fitting):
        raise InputError("geometry.model", f"the file's mesh is {fitting[0]}, not {shape.model}", "Remove this key.")
    return shape.model or fitting[0]


def _scales(part: Part, metres: float) -> tuple[float, float]:
    """The factor that brings it near to size 1, and the metres in a length then."""
    scale = 2.0 ** -round(math.log2(part.size))
    return scale, (1e-3 if part.kind == "step" else metres) / scale


def list_part(part: Part, timeout: float) -> dict[str, Any]:
    """The solids and faces of a bare CAD file."""
    return in_gmsh(cad.list_part, part, *_scales(part, 1.0), timeout=timeout)


@dataclass(frozen=True)
class FileLayout:
    shape: MeshFile
    content: RawMesh | Part | Drawn
    in_case: NamesInCase
    values: Values  # of the geometry
    keeps_faces: bool = False

    @property
    def metres(self) -> float:
        return self.values.scope.metres

    def towards(self, other: object, cuts: Cuts, others: Cuts, mesh: Mesh) -> NoReturn:
        raise TopologyChanges  # a file has no parameters; only the edge of an `on` could move

    def _drawing(self, part: Part | Drawn) -> Drawing:
        if isinstance(part, Drawn):
            from femheat.geometry.sections.layout import section_drawing

            return section_drawing(part, self.shape, self.in_case, self.values)
        scale, unit = _scales(part, self.metres)
        draw = partial(cad.draw_part, part, scale, list(self.in_case.regions))
        return Drawing(draw, self.shape.coordinates, unit, overlapping=True)

    def outline(self, sizing: Sizing, core: float) -> Outline:
        if isinstance(self.content, Part | Drawn):
            return self._drawing(self.content).outline(sizing)
        return self.mesh(sizing).outline

    def mesh(self, sizing: Sizing) -> Mesh:
        content = self.content
        if isinstance(content, Drawn):
            return self._drawing(content).mesh(sizing)
        if isinstance(content, Part):
            mesh = self._drawing(content).mesh(sizing)
            # A part may have thousands of faces. Once the case uses some boundaries, the other numbers are left out.
            wanted = () if self.keeps_faces else self.in_case.boundaries
            kept = {
                name: faces
                for name, faces in mesh.boundaries.items()
                if name in wanted or not (wanted and name.startswith("face"))
            }
            return replace(mesh, boundaries=kept if set(wanted) <= set(kept) else mesh.boundaries)
        if sizing.size is not None and self.shape.ending != ".geo":
            raise InputError("mesh.size", "has no meaning for a mesh from a file", "Remove it, or use mesh.tolerance.")
        mesh = to_mesh(content, self.in_case, self.metres, sizing, self.shape.model == "axisymmetric")
        if content.metres and not math.isclose(content.metres, self.metres, rel_tol=1e-6):
            cause = f"the file states that its unit is {content.metres:g} m, but it is read in {self.metres:g} m"
            return mesh.warned(f"{_KEY}: {cause}. Check length_unit.")
        return mesh
