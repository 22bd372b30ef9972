"""`kind = "file"`: chooses the reader by the file's ending, and turns whatever goes wrong into a clear refusal."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np

from femheat.errors import FemheatError, InputError, MeshError, choices
from femheat.geometry.drawn import cad
from femheat.geometry.drawn.drawing import Drawing
from femheat.geometry.drawn.worker import MachineError, in_gmsh
from femheat.geometry.files.groups import NamesInCase, to_mesh
from femheat.geometry.files.inp import read_inp
from femheat.geometry.files.med import read_med
from femheat.geometry.files.msh import read_msh
from femheat.geometry.files.raw import Corrupt, RawMesh
from femheat.geometry.files.tagged import read_tagged
from femheat.geometry.sizing import Cuts, Sizing
from femheat.machine import memory
from femheat.mesh.mesh import Mesh, Outline
from femheat.mesh.motion import TopologyChanges
from femheat.problem.shapes import MESH_ENDINGS, MeshFile
from femheat.values.text import decode, read_bytes

_KEY = "geometry.path"
_CAD = {".step": "step", ".stp": "step", ".brep": "brep"}
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
# The time allowed for reading a part grows with its size, so that a damaged one cannot use up the whole timeout.
_SURVEY_SECONDS, _SURVEY_BYTES_PER_SECOND = 20, 2e5


@dataclass(frozen=True)
class Part:
    data: bytes
    kind: str
    dim: int
    size: float  # in the file's own unit


def open_file(shape: MeshFile, size: float | None, timeout: float) -> RawMesh | Part:
    """`size` is for a script, in its own unit."""
    path, ending = Path(shape.path), Path(shape.path).suffix.lower()
    _check_keys(shape, path, ending)
    data = read_bytes(path, _KEY, memory() // 8)
    try:
        if ending in _CAD:
            return _read_part(data, _CAD[ending], timeout)
        if ending == ".geo":
            data = in_gmsh(cad.run_script, str(path.absolute()), size, timeout=timeout)
        raw = _read_mesh(shape, path, ending, data)
        _check(raw)
        return raw
    except Corrupt as error:
        cause = str(error)
    except MeshError as error:
        if ending == ".geo" or isinstance(error, MachineError):
            raise
        cause = "it is damaged"
    except (FemheatError, MemoryError):
        raise
    except Exception as error:  # a damaged file trips a parser in any number of ways
        cause = f"it is damaged, or not a {ending} mesh ({type(error).__name__})"
    raise InputError(_KEY, f"cannot read {path.name}: {cause}", "Export it again.")


def _check_keys(shape: MeshFile, path: Path, ending: str) -> None:
    if ending not in MESH_ENDINGS:
        cause = f"{path.name} is no kind of file that femheat reads"
        raise InputError(_KEY, cause, choices(ending, MESH_ENDINGS, "endings"))
    for key, endings in (("name", (".med",)), ("tags", (".vtu", ".xdmf", ".xmf"))):
        if getattr(shape, key) is not None and ending not in endings:
            raise InputError(f"geometry.{key}", f"has no meaning for a {ending} file", "Remove it.")
    if ending == ".geo" and not shape.allow_scripts:
        cause = f"{path.name} is a script, which can run any command"
        raise InputError(_KEY, cause, "If you trust it, add --allow-scripts.")


def _read_part(data: bytes, kind: str, timeout: float) -> Part:
    if kind == "step" and not (b"ISO-10303-21" in data[:200] and b"END-ISO-10303-21" in data[-1000:]):
        raise Corrupt("it is no STEP file, or is cut short")
    timeout = min(timeout, _SURVEY_SECONDS + len(data) / _SURVEY_BYTES_PER_SECOND)
    dim, size = in_gmsh(cad.survey, data, kind, timeout=timeout)
    return Part(data, kind, dim, size)


def _read_mesh(shape: MeshFile, path: Path, ending: str, data: bytes) -> RawMesh:
    if ending in (".msh", ".geo"):
        return read_msh(decode(data, _KEY).encode() if data.startswith(_UTF16_MARKS) else data)
    if ending == ".inp":
        return read_inp(decode(data, _KEY))
    if ending == ".med":
        return read_med(path, shape.name)
    return read_tagged(path, shape.tags)


def _check(raw: RawMesh) -> None:
    if not raw.dim:
        raise Corrupt("it holds no cells")
    if not np.isfinite(raw.points).all() or np.abs(raw.points).max() > 1e30:
        raise Corrupt("it has coordinates that are not finite")
    if any(nodes.min(initial=0) < 0 or nodes.max(initial=0) >= len(raw.points) for _, nodes in raw.blocks):
        raise Corrupt("it refers to a node that it does not define")


def model_of(shape: MeshFile, content: RawMesh | Part) -> str:
    if isinstance(content, RawMesh) and content.axisymmetric:
        fitting = ["axisymmetric"]
    elif content.dim == 2:
        fitting = ["2d", "axisymmetric"]
    else:
        fitting = [f"{content.dim}d"]
    if shape.model not in (None, *fitting):
        raise InputError("geometry.model", f"the file's mesh is {fitting[0]}, not {shape.model}", "Remove this key.")
    return shape.model or fitting[0]


@dataclass(frozen=True)
class FileLayout:
    shape: MeshFile
    content: RawMesh | Part
    in_case: NamesInCase
    metres: float  # the case's length unit

    def towards(self, other: object, cuts: Cuts, others: Cuts, mesh: Mesh) -> NoReturn:
        raise TopologyChanges  # a file has no parameters; only the edge of an `on` could move

    def _drawing(self, part: Part) -> Drawing:
        scale = 2.0 ** -round(math.log2(part.size))
        unit = (1e-3 if part.kind == "step" else self.metres) / scale
        draw = partial(cad.draw_part, part.data, part.kind, scale)
        return Drawing(draw, self.shape.coordinates, unit, overlapping=True)

    def outline(self, sizing: Sizing, core: float) -> Outline:
        if isinstance(self.content, Part):
            return self._drawing(self.content).outline(sizing)
        return self.mesh(sizing).outline

    def mesh(self, sizing: Sizing) -> Mesh:
        content = self.content
        if isinstance(content, Part):
            mesh = self._drawing(content).mesh(sizing)
            # A part may have thousands of faces. Once the case uses some boundaries, the other numbers are left out.
            wanted = self.in_case.boundaries
            kept = {
                name: faces
                for name, faces in mesh.boundaries.items()
                if name in wanted or not (wanted and name.startswith("face"))
            }
            return replace(mesh, boundaries=kept if set(wanted) <= set(kept) else mesh.boundaries)
        if sizing.size is not None and not self.shape.path.lower().endswith(".geo"):
            raise InputError("mesh.size", "has no meaning for a mesh from a file", "Remove it, or use mesh.tolerance.")
        return to_mesh(content, self.in_case, self.metres, sizing.order, self.shape.model == "axisymmetric")
