"""The files that a problem reads."""

import html
import os
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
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
_DECK = re.compile(r"""\binput[ \t]*=[ \t]*(?:"([^"\n]+)"|([^,\n]*[^,\s]))""", re.I)
_REFERENCES = {
    ".xdmf": _XDMF,
    ".xmf": _XDMF,
    ".geo": _SCRIPT,
    ".pvtu": re.compile(r"""Source=(?:"([^"]+)"|'([^']+)')"""),
}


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


def with_side_files(problem: Problem, path: str) -> list[Path]:
    """One of the problem's files, and then those that it refers to, and so on."""
    found, shape = [Path(os.path.abspath(path))], problem.geometry
    if isinstance(shape, MeshFile) and shape.path == path:
        found += [Path(os.path.normpath(found[0].parent / name)) for name in shape.tag_files]
    is_deck = found[0].suffix.lower() == ".inp"  # what it includes may have any ending, and stays in its folder
    for each in found:
        if (pattern := _DECK if is_deck else _REFERENCES.get(each.suffix.lower())) and os.path.isfile(each):
            text = each.read_text("utf-8", "replace").replace("\0", "")
            names = sorted({html.unescape("".join(groups)).replace("\\", "/") for groups in pattern.findall(text)})
            folders = [each.parent, found[0].parent] if is_deck else [each.parent]
            beside = dict.fromkeys(Path(os.path.normpath(folder / name)) for name in names for folder in folders)
            allowed = (other for other in beside if not is_deck or other.is_relative_to(found[0].parent))
            found += [other for other in allowed if other not in found and os.path.isfile(other)]
    return found


def input_files(problem: Problem) -> list[Path]:
    return [each for path in named_files(problem) for each in with_side_files(problem, path)]


@dataclass(frozen=True)
class Ending:
    """When a job ended, by the machine's clock, and in which working folder."""

    clock: float = field(default_factory=time.time)
    folder: str = field(default_factory=lambda: os.path.abspath(""))

    def changed_since(self, problem: Problem) -> list[Path]:
        """The problem's files that may no longer be those that the job read."""
        changed, has_moved = [], self.folder != Ending().folder
        for name in named_files(problem):
            for path in filter(Path.is_file, with_side_files(problem, name)):
                # A file that is moved into place keeps the time of its last saving, but not that of its last change.
                is_newer = max(path.stat().st_mtime, path.stat().st_ctime) > self.clock
                changed += [path] if is_newer or (has_moved and not os.path.isabs(name)) else []
        return changed
