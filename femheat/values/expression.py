"""Formulas of results, such as "(probes.die - probes.case) / P"."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from femheat.errors import InputError, choices, shorten
from femheat.values.formula import MAX_LENGTH, Formula
from femheat.values.keys import GROUPS, OF_LAYERS, path_of
from femheat.values.statement import Key

_PART = re.compile(r"""\.(\w+)|\.?"([^"]*)"|\.?'([^']*)'|\[\s*(?:"([^"]*)"|'([^']*)'|(\d+))\s*\]""")
_REFERENCE = re.compile(rf"(?<![\w.])({'|'.join(GROUPS)})((?:{_PART.pattern})+)")
_STAND_IN = "_result_"


class Expression:
    """`references` gives the key that each stand-in of the formula means. `names` are the others in it."""

    def __init__(self, text: str, key: str, taken: frozenset[str], controls: frozenset[str]) -> None:
        """A control's name alone means its level, and `u_value` that result unless a parameter has `taken` the name."""
        self.text, self.key = text, key
        self.references: dict[str, Key] = {}
        source = _REFERENCE.sub(self._stand_in, text) if len(text) <= MAX_LENGTH else text
        if stray := re.search(r"(?<![\w.])([^\W\d]\w*)\.[^\W\d]", source):
            cause = f"there are no results called {stray[1]!r}"
            raise InputError(key, cause, choices(stray[1], GROUPS, "groups of results"))
        try:
            self.formula = Formula(source, key)
        except InputError as error:
            raise InputError(key, error.cause.replace(shorten(source), shorten(text)), error.remedy) from None
        self.references |= {name: ("controls", name) for name in self.formula.names & controls}
        self.references |= {name: (name,) for name in self.formula.names.intersection(OF_LAYERS) - taken}
        self.names = self.formula.names - self.references.keys()

    def _stand_in(self, found: re.Match[str]) -> str:
        parts = [unicodedata.normalize("NFC", "".join(groups)) for groups in _PART.findall(found[2])]
        name = f"{_STAND_IN}{len(self.references)}"
        self.references[name] = _with_indices((found[1], *parts))
        return name

    @property
    def alone(self) -> Key | None:
        """The result that it merely gives another name."""
        return self.references.get(self.formula.text.strip())

    def check(self, known: Collection[Key]) -> None:
        for key in self.references.values():
            if key not in known:
                raise unknown_reading(path_of(key), known, self.key)


def _with_indices(key: tuple[str, ...]) -> Key:
    """Layers, their faces and the coordinates of a position are counted from 0. Anywhere else, digits are a name."""
    places: tuple[int, ...] = (1, 3) if key[0] == "layers" else (3,) if key[2:3] in (("min_at",), ("max_at",)) else ()
    places = (2,) if key[:2] in (("building", "flanks"), ("building", "coldest_at")) else places
    return tuple(int(part) if place in places and part.isdecimal() else part for place, part in enumerate(key))


@lru_cache(maxsize=256)
def read_expression(text: str, key: str, taken: frozenset[str], controls: frozenset[str]) -> Expression:
    return Expression(text, key, taken, controls)


def unknown_reading(path: str, known: Collection[Key], key: str) -> InputError:
    """The choices are those that share the longest start with it."""
    paths, parts = [path_of(own) for own in known], path.split(".")
    for length in range(len(parts), -1, -1):
        if near := [own for own in paths if own.split(".")[:length] == parts[:length]]:
            break
    remedy = choices(path, near, "results there" if length else "results")
    if not length and parts[0] in ("peaks", "energy", "events", "controls"):
        remedy = f"This case has no {parts[0]} among its results. Those need a run in time."
    elif any(re.search(r"[^\w.]", own) for own in near):
        remedy += " In a formula, put a name with spaces or signs in quotes: probes['top left']."
    return InputError(key, f"there is no result {shorten(path)}", remedy)
