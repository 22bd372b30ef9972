"""Nastran bulk data, through gmsh. Regions and boundaries are the numbers of the elements' properties."""

import re

from femheat.errors import InputError
from femheat.geometry.drawn.importing import import_mesh
from femheat.geometry.drawn.worker import in_gmsh
from femheat.geometry.files.msh import from_gmsh
from femheat.geometry.files.raw import SHAPES, Corrupt, RawMesh

_CARDS = {
    3: "CTETRA|CHEXA|CPENTA|CPYRAM?",
    2: r"CTRIA\w*|CQUAD\w*|CSHEAR|CTRAX\d|CPLST\w*",
    1: "CROD|CBAR|CBEAM|CTUBE|CONROD",
}


def _fields(text: str, keyword: str, count: int) -> list[list[str]]:
    """The first few fields of each such card, in any of the three layouts."""
    rows = []
    for large, rest in re.findall(rf"^{keyword}(\*?)(.*)", text, re.M):
        width, start = 16 if large else 8, 8 - len(keyword + large)
        fields = rest.split(",")[1:] if "," in rest else [rest[at : at + width] for at in range(start, 72, width)]
        rows.append([field.strip() for field in [*fields, *[""] * count][:count]])
    return rows


def read_nastran(text: str, timeout: float) -> RawMesh:
    text = re.sub(r"\$.*", "", text).upper().expandtabs(8)
    text = re.sub(r"\A.*^\s*BEGIN\s+BULK.*?\n", "", text, flags=re.S | re.M, count=1)
    if "ENDDATA" not in text and not text.endswith("\n"):
        raise Corrupt("it is cut short")
    if found := re.search(r"^\s*(INCLUDE|BEGIN\s+SUPER|=)", text, re.M):
        raise Corrupt(f"its {found[1]} takes the mesh from elsewhere; write it all into one file")
    systems = [row[1] for keyword in ("GRID", "GRDSET") for row in _fields(text, keyword, 2)]
    if any(system.strip("0") for system in systems):
        raise Corrupt("its GRID points are in a coordinate system of their own (CP); export them in the basic one")
    numbers, points, blocks = in_gmsh(import_mesh, re.sub(r"\n\s*\n", "\n", text).encode(), ".bdf", timeout=timeout)
    mesh = from_gmsh(numbers, points, [(block.kind, block.nodes, [block.entity]) for block in blocks], {})
    for dim in (dim for dim in (3, 2, 1) if dim >= mesh.dim):
        cards = re.findall(rf"^({_CARDS[dim]})\b", text, re.M)
        if len(cards) != (read := sum(len(nodes) for shape, nodes in mesh.blocks if SHAPES[shape].dim == dim)):
            raise Corrupt(f"of its {len(cards):,} cells of type {', '.join(sorted(set(cards)))}, gmsh reads {read:,}")
    thicknesses = {row[0]: row[2] for row in _fields(text, "PSHELL", 3)}
    used = {thicknesses[str(own.number)] for own in mesh.groups if own.dim == 2 and str(own.number) in thicknesses}
    if mesh.dim == 2 and len({float(re.sub(r"(?<=[\d.])(?=[-+])", "E", own) or 0) for own in used}) > 1:
        cause = f"the thickness of its PSHELL cards differs: {', '.join(sorted(used))}"
        raise InputError("geometry.path", cause, "Mesh it in 3d; or make them equal, and scale the materials to match.")
    if mesh.dim == 3 and used:
        mesh.warnings.append("geometry.path: its shells mark faces at most. What they would conduct is left out.")
    if mesh.dim > 1 and re.search(r"^P(ROD|BARL?|BEAML?|TUBE)\b", text, re.M):
        mesh.warnings.append("geometry.path: its bars mark edges at most. What they would conduct is left out.")
    return mesh
