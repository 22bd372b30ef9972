"""The names of a STEP file's solids, from the paths that gmsh gives them within an assembly."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from femheat.values.statement import printable

_LONGEST = 190  # a name in a case has at most 200 characters
# What a CAD program calls a thing that nobody has named.
_AUTOMATIC = re.compile(r"|SOLID|COMPOUND|NONE|Open CASCADE.*|[\d:=>\[\] ]+|NAUO\d+")
_DEFAULT = re.compile(
    r"(?i:(?:part)?body|solid|körper|volumenkörper|corps)[ _.]?\d*|(?:Boss-|Cut-)?(?:Extrude|Revolve|Fillet|Chamfer)\d+"
)


@dataclass(frozen=True)
class SolidName:
    """`own` is the useful part of its path, or else `numbered`. `last` is the path's end as it stands."""

    own: str
    numbered: str
    last: str
    misleading: str = ""  # its name in the file, where that is the number of another solid

    def for_case(self, wanted: Collection[str]) -> str:
        """Of its names, the one that the case uses, in any letter case."""
        spellings = {name.casefold(): name for name in wanted}
        found = (
            name if name in wanted else spellings.get(name.casefold()) for name in (self.numbered, self.own, self.last)
        )
        return next(filter(None, found), self.own)


def solid_names(paths: list[str], data: bytes) -> list[SolidName]:
    slashed = _names_with_slashes(data)
    numbered = [f"solid{number}" for number in range(1, len(paths) + 1)]
    names = []
    for path, number in zip(paths, numbered):
        steps = [
            step for step in _steps(re.sub(r" & .*& \d+$", "", path), slashed)[1:] if not _AUTOMATIC.fullmatch(step)
        ]
        own = next((step for step in reversed(steps) if not _DEFAULT.fullmatch(step)), "".join(steps[-1:]))
        is_shared = sum(other.split("/")[:2] == path.split("/")[:2] for other in paths) > 1 and own == "".join(
            steps[:1]
        ) != "".join(steps[-1:])
        own = steps[-1] if is_shared else own  # the file's one product would make one region of all its bodies
        last = _tidy(path.rpartition("/")[2])
        names.append(
            SolidName(
                number if not own or own.casefold() in numbered else _tidy(own),
                number,
                "" if last.casefold() in numbered else last,
                own if own.casefold() in numbered and own.casefold() != number else "",
            )
        )
    return names


def _tidy(name: str) -> str:
    return printable(name).strip()[:_LONGEST]


def _steps(path: str, slashed: list[str]) -> list[str]:
    for name in slashed:
        path = re.sub(f"(?<=/){re.escape(name)}(?=/|$)", lambda found: found[0].replace("/", "\0"), path)
    return [step.replace("\0", "/").strip() for step in path.split("/")]


def _names_with_slashes(data: bytes) -> list[str]:
    """The longest first. Only the file tells such a slash from one between two steps of a path."""
    holders = rb"(?:PRODUCT|MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|NEXT_ASSEMBLY_USAGE_OCCURRENCE)"
    names = set()
    for pair in re.findall(holders + rb"\s*\(\s*'((?:[^']|'')*)'(?:\s*,\s*'((?:[^']|'')*)')?", data):
        for name in (
            re.sub(r"[\r\n]", "", own.decode(errors="replace")).replace("''", "'") for own in pair if b"/" in own
        ):
            names.add(
                re.sub(
                    r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\",
                    lambda found: bytes.fromhex(found[1]).decode("utf-16-be", "replace"),
                    name,
                )
            )
    return sorted(names, key=len, reverse=True)
