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


# The nodes of a cell without and with those on its edges.
_NODE_COUNTS = {
    "CTETRA": (4, 10), "CPYRAM": (5, 13), "CPENTA": (6, 15), "CHEXA": (8, 20), "CTRIA6": (3, 6), "CQUAD8": (4, 8),
    "CTRIAX6": (6, 6),
}  # fmt: skip
# On the cards of shells, the fields of the thicknesses at the corners.
_CORNER_THICKNESSES = {"CQUAD4": slice(10, 14), "CQUADR": slice(10, 14), "CTRIA3": slice(10, 13)}
_CORNER_THICKNESSES |= {"CTRIAR": slice(10, 13), "CQUAD8": slice(10, 14), "CTRIA6": slice(10, 13)}
_SECTIONS = {
    2: ("PSHELL", "PSHEAR", "PLPLANE", "PPLANE", "PCOMP", "PCOMPG"),
    1: ("PROD", "PBAR", "PBEAM", "PTUBE", "PBARL", "PBEAML"),
}
_ONE_NUMBER = ("PSHELL", "PSHEAR", "PPLANE", "PROD", "PBAR")  # whose third field is all their thickness or area
_MAKE_EQUAL = "Mesh it in 3d; or make them equal, and scale the materials to match."


def _fields(text: str, keyword: str, count: int) -> list[list[str]]:
    """The first fields of each such card with its continuations, in any of the three layouts."""
    rows = []
    for card in re.findall(rf"^{keyword}\b.*(?:\n[+*, ].*)*", text, re.M):
        fields: list[str] = []
        for line in card.split("\n"):
            width = 16 if "*" in line[:8].partition(",")[0] else 8
            own = line.split(",")[1:] if "," in line else [line[at : at + width] for at in range(8, 72, width)]
            fields += [*own, *[""] * 8][: 64 // width]
        rows.append([field.strip() for field in [*fields, *[""] * count][:count]])
    return rows


def _check_cells(text: str) -> None:
    for keyword, (corners, whole) in _NODE_COUNTS.items():
        if any(
            sum(bool(node.strip("0")) for node in row[2:]) not in (corners, whole)
            for row in _fields(text, keyword, whole + 2)
        ):
            raise Corrupt(f"a {keyword} lacks some of the nodes on its edges; export it with all of them")


def _sizes(text: str, dim: int, used: set[str]) -> set[str]:
    """The thicknesses or areas of these properties. One that is no single number is told by its whole card."""
    found = set()
    for keyword in _SECTIONS[dim]:
        for row in (row for row in _fields(text, keyword, 64) if row[0] in used):
            if keyword in _ONE_NUMBER:
                found.add(f"{float(re.sub(r'(?<=[0-9.])(?=[-+])', 'E', row[2]) or 0):g}")
            else:
                found.add(" ".join([keyword, *filter(None, row[2:])]))
    return found


def _check_sections(text: str, mesh: RawMesh) -> None:
    """Results are per unit of thickness, so all cells must share theirs."""
    used = {dim: {str(own.number) for own in mesh.groups if own.dim == dim} for dim in (1, 2)}
    if mesh.dim < 3 and len(sizes := _sizes(text, mesh.dim, used[mesh.dim])) > 1:
        what = "thickness" if mesh.dim == 2 else "area"
        cause = f"the {what} of its properties differs: {', '.join(sorted(sizes))[:200]}"
        raise InputError("geometry.path", cause, _MAKE_EQUAL)
    for keyword, places in _CORNER_THICKNESSES.items() if mesh.dim == 2 else ():
        if len({own for row in _fields(text, keyword, places.stop) for own in row[places]} | {""}) > 1:
            raise InputError("geometry.path", f"a {keyword} has a thickness of its own at its corners", _MAKE_EQUAL)
    if mesh.dim == 1 and len({row[4] for row in _fields(text, "CONROD", 5)}) > 1:
        raise InputError("geometry.path", "the area of its CONROD cards differs", _MAKE_EQUAL)
    if mesh.dim == 3 and _sizes(text, 2, used[2]):
        mesh.warnings.append("geometry.path: its shells mark faces at most. What they would conduct is left out.")
    if mesh.dim > 1 and re.search(r"^P(ROD|BARL?|BEAML?|TUBE)\b", text, re.M):
        mesh.warnings.append("geometry.path: its bars mark edges at most. What they would conduct is left out.")


def read_nastran(text: str, timeout: float) -> RawMesh:
    text = re.sub(r"\$.*", "", text).upper().expandtabs(8)
    text = re.sub(r"\A.*^\s*BEGIN\s+BULK.*?\n", "", text, flags=re.S | re.M, count=1)
    if "ENDDATA" not in text and not text.endswith("\n"):
        raise Corrupt("it is cut short")
    text = re.sub(
        r"^ +(?=[A-Z]\w*\*? *,)", "", re.sub(r"^ *ENDDATA.*", "ENDDATA\n", text, flags=re.M | re.S), flags=re.M
    )
    text = re.sub(r"^CPYRA(?: |(?=,))", "CPYRAM", re.sub(r"\n\s*\n", "\n", text), flags=re.M)
    _check_cells(text)
    if found := re.search(r"^\s*(INCLUDE|BEGIN\s+SUPER|=)", text, re.M):
        raise Corrupt(f"its {found[1]} takes the mesh from elsewhere; write it all into one file")
    systems = [row[1] for keyword in ("GRID", "GRDSET") for row in _fields(text, keyword, 2)]
    if any(system.strip("0") for system in systems):
        raise Corrupt("its GRID points are in a coordinate system of their own (CP); export them in the basic one")
    numbers, points, blocks = in_gmsh(import_mesh, text.encode(), ".bdf", timeout=timeout)
    mesh = from_gmsh(numbers, points, [(block.kind, block.nodes, [block.entity]) for block in blocks], {})
    for dim in (dim for dim in (3, 2, 1) if dim >= mesh.dim):
        cards = re.findall(rf"^ *({_CARDS[dim]})\b", text, re.M)
        if len(cards) != (read := sum(len(nodes) for shape, nodes in mesh.blocks if SHAPES[shape].dim == dim)):
            raise Corrupt(f"of its {len(cards):,} cells of type {', '.join(sorted(set(cards)))}, gmsh reads {read:,}")
    _check_sections(text, mesh)
    return mesh
