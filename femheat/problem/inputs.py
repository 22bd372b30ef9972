"""The files that a problem reads."""

import html
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from femheat.problem.problem import Problem
from femheat.problem.shapes import MeshFile
from femheat.values.quantities import Table
from femheat.values.statement import Statement

# How a file names another: in XDMF, an item's heavy data or an included file; in a script, any string but the name
# of a file that it saves.
_XDMF = re.compile(r"""<DataItem[^>]*"(?:HDF|Binary)"[^>]*>\s*([^<]+?)\s*(?::/?[^<:\\]*)?<|href=["']([^"']+)""")
_SCRIPT = re.compile(r"""(?:Save|Print)\s*"[^"\n]*"|"([^"\n]{1,250})"|'([^'\n]{1,250})'""")
_REFERENCES = {".xdmf": _XDMF, ".xmf": _XDMF, ".geo": _SCRIPT}


def tables_of(node: Any) -> Iterator[Table]:
    """Every table in a problem."""
    if isinstance(node, Table):
        yield node
    elif isinstance(node, Statement | Mapping | tuple):
        for child in node if isinstance(node, tuple) else dict(node).values():
            yield from tables_of(child)


def named_files(problem: Problem) -> list[str]:
    """The paths that the problem itself holds, each once."""
    paths = [table.file for table in tables_of(problem) if table.file]
    if isinstance(problem.geometry, MeshFile):
        paths.append(problem.geometry.path)
    return list(dict.fromkeys(paths))


def with_side_files(path: Path) -> list[Path]:
    """A file, and then those that it refers to, and so on."""
    found = [Path(os.path.abspath(path))]
    for each in found:
        if (pattern := _REFERENCES.get(each.suffix.lower())) and os.path.isfile(each):
            names = {html.unescape("".join(groups)) for groups in pattern.findall(each.read_text("utf-8", "replace"))}
            beside = (Path(os.path.normpath(each.parent / name.replace("\\", "/"))) for name in sorted(names))
            found += [other for other in beside if other not in found and os.path.isfile(other)]
    return found


def input_files(problem: Problem) -> list[Path]:
    return [each for path in named_files(problem) for each in with_side_files(Path(path))]
