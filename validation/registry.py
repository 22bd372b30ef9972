"""How a case is declared, found and chosen."""

import inspect
import pkgutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module

from validation.findings import Finding
from validation.sources import Source

Body = Callable[[], Iterable[Finding]]


class UnknownName(Exception):
    """No group or case has the name that was asked for."""


@dataclass(frozen=True)
class Case:
    """A function that yields findings, and the place in the literature that it checks."""

    body: Body
    source: Source
    equation: str

    @property
    def group(self) -> str:
        return self.body.__module__.rpartition(".")[2]

    @property
    def name(self) -> str:
        return f"{self.group}.{self.body.__name__}"

    @property
    def problem(self) -> str:
        return inspect.getdoc(self.body) or ""


def case(source: Source, equation: str) -> Callable[[Body], Body]:
    """Declare a case. Its docstring states the problem; `equation` is the source's equation, figure or section."""

    def declare(body: Body) -> Body:
        # The function keeps its name in its module, which is how a worker process finds it.
        vars(body)["case"] = Case(body, source, equation)
        return body

    return declare


def discover(package: str = "validation.cases") -> list[Case]:
    """Every case in the package. Each module is a group."""
    found = []
    for entry in pkgutil.iter_modules(import_module(package).__path__, f"{package}."):
        for member in vars(import_module(entry.name)).values():
            if inspect.isfunction(member) and member.__module__ == entry.name and "case" in vars(member):
                found.append(vars(member)["case"])
    return found


def select(cases: Sequence[Case], names: Sequence[str]) -> list[Case]:
    """The cases with any of the names, as `group`, `group.case` or `case`. With no names, all of them."""
    aliases = {each: {each.group, each.name, each.body.__name__} for each in cases}
    known = sorted(set().union(*aliases.values()))
    for name in names:
        if name not in known:
            guess = "".join(f"Did you mean {near!r}? " for near in get_close_matches(name, known, n=1))
            raise UnknownName(f"no group or case is named {name!r}. {guess}--list shows them all.")
    return [each for each in cases if not names or aliases[each].intersection(names)]
