"""A deck as a row of keywords with their data, with the files that it includes put in."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from femheat.arrays import Array
from femheat.geometry.files.raw import Corrupt, parse_numbers
from femheat.machine import memory
from femheat.values.text import read_text

_MOST_FILES = 2000  # inclusions in all; a few files that each include the next twice would otherwise never end
_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.M)
_INCLUDE = re.compile(r"^[ \t]*\*[ \t]*include[ \t]*,(.*(?:(?<=,)\s*\n.*)?)", re.M | re.I)
_WITH_OWN_DATA = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")  # whose INPUT= is needed


@dataclass(frozen=True)
class Card:
    """`keyword` and the names of the `options` are in capitals, without spaces."""

    keyword: str
    options: dict[str, str]
    data: str

    @property
    def rows(self) -> list[list[str]]:
        lines = csv.reader(self.data.strip().splitlines(), skipinitialspace=True)
        return [entries for line in lines if (entries := [entry.strip() for entry in line if entry.strip()])]


def numbers_in(data: str, dtype: type) -> Array:
    if "<" in data:
        raise Corrupt("its mesh uses a *PARAMETER; put the numbers in")
    return parse_numbers(data.upper().replace(",", " ").replace("D", "E").encode(), dtype)


def table_of(data: str, width: int) -> Array:
    """A row for each line. Fields that are empty or left out are 0."""
    lines = len(re.findall(r"\S.*", data))
    own = len(numbers_in(data.strip().partition("\n")[0], float))
    is_regular = (
        own and len(re.findall(rf"^[^,\n]*\d[^,\n]*(?:,[^,\n]*\d[^,\n]*){{{own - 1}}}[ \t,]*$", data, re.M)) == lines
    )
    if not is_regular and "," in data:
        data = re.sub(r"(?<=,)[ \t]*(?=,)", "0", re.sub(r"(\S)[ \t]*$", r"\1" + "," * (width + 1), data, flags=re.M))
        data, own = re.sub(rf"^((?:[^,\n]*,){{{width}}}).*", r"\1", data, flags=re.M), width
    if len(table := numbers_in(data, float)) != own * lines or not own:
        raise Corrupt("a line of numbers cannot be read, or is cut short")
    return np.pad(table.reshape(-1, own)[:, :width], ((0, 0), (0, max(0, width - own))))


class Deck:
    def __init__(self, path: Path, text: str) -> None:
        self._folder, self._files, self._room = path.parent.resolve(), 0, memory() // 8
        self.text = self._whole(text, (path.resolve(),))

    def _whole(self, text: str, within: tuple[Path, ...]) -> str:
        return _INCLUDE.sub(
            lambda found: self._included(_options(found[1]).get("INPUT", ""), within), _COMMENT.sub("", text)
        )

    def _included(self, name: str, within: tuple[Path, ...]) -> str:
        places = [(folder / name.replace("\\", "/")).resolve() for folder in (self._folder, within[-1].parent)]
        if not (inside := [path for path in places if path.is_relative_to(self._folder)]):
            raise Corrupt(f"it includes {name[:200]!r}, which lies outside the deck's folder; put it beside the deck")
        if (path := next((path for path in inside if path.is_file()), None)) is None:
            raise Corrupt(f"it includes {name[:200]!r}, which is missing")
        if path in within:
            raise Corrupt(f"{path.name} includes itself, in a cycle")
        self._files, self._room = self._files + 1, self._room - path.stat().st_size
        if self._files > _MOST_FILES or self._room < 0 or len(within) > _MOST_FILES // 40:
            raise Corrupt(f"it includes more than {_MOST_FILES:,} files, or more than fits in memory")
        return self._whole(read_text(path, "geometry.path", memory() // 8), (*within, path)).strip("\n")

    def cards(self) -> Iterator[Card]:
        for card in re.split(r"^[ \t]*\*", self.text, flags=re.M)[1:]:
            head, _, data = card.partition("\n")
            while head.rstrip().endswith(",") and re.match(
                r"[ \t]*[A-Za-z][\w \t]*=|\s*(?i:generate|internal|unsorted)\b", data
            ):
                more, _, data = data.partition("\n")
                head += more
            keyword, _, rest = head.partition(",")
            keyword, options = "".join(keyword.upper().split()), _options(rest)
            if "INPUT" in options and keyword in _WITH_OWN_DATA:
                data = self._included(options["INPUT"], (self._folder / "-",)) + "\n" + data
            yield Card(keyword, options, data)


def _options(text: str) -> dict[str, str]:
    pairs = (option.partition("=") for option in re.findall(r'(?:[^,"]|"[^"]*")+', text))
    return {"".join(name.upper().split()): value.strip().strip('"') for name, _, value in pairs}
