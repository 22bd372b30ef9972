"""A field in pieces, one from each process, and the index by which ParaView opens them as one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from femheat.output.files import FORMAT

ENDING = ".pvtu"
_INDEX = """<?xml version="1.0"?>
<!-- femheat format {version} -->
<VTKFile type="PUnstructuredGrid" version="0.1" byte_order="LittleEndian">
<PUnstructuredGrid GhostLevel="0">
<PPoints><PDataArray type="Float64" Name="Points" NumberOfComponents="3"/></PPoints>
<PPointData Scalars="temperature">
<PDataArray type="Float64" Name="temperature"/>
<PDataArray type="Float64" Name="heat_flux" NumberOfComponents="3"/>
</PPointData>
<PCellData><PDataArray type="Int32" Name="region"/></PCellData>
{pieces}</PUnstructuredGrid>
</VTKFile>
"""


@dataclass(frozen=True)
class Index:
    """`sources` are the paths of the pieces, from the folder that the index will lie in."""

    sources: Sequence[str]

    def write(self, path: Path) -> None:
        pieces = "".join(f"<Piece Source={quoteattr(source)}/>\n" for source in self.sources)
        path.write_bytes(_INDEX.format(version=FORMAT, pieces=pieces).encode())


def field_file(path: Path) -> Path:
    """The file of a field; or the index that stands in its place."""
    index = path.with_suffix(ENDING)
    return index if index.is_file() and not path.is_file() else path


def pieces_of(index: Path) -> list[Path]:
    return [index.parent / piece.attrib["Source"] for piece in ElementTree.parse(index).iter("Piece")]
