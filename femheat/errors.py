"""The errors that femheat raises. Each names the key, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class FemheatError(Exception):
    """Something that the user can read and act on."""

    def __init__(self, key: str, cause: str, remedy: str = "") -> None:
        super().__init__(key, cause, remedy)
        self.key, self.cause, self.remedy = key, cause, remedy

    def __str__(self) -> str:
        head = f"{self.key}: {self.cause}" if self.key else self.cause
        return f"{head}\n{self.remedy}" if self.remedy else head


class InputError(FemheatError, ValueError):
    """The problem as stated makes no sense. The command line exits with 2."""


class MeshError(FemheatError):
    """No valid mesh could be made. The command line exits with 1."""


class SolveError(FemheatError):
    """No trustworthy solution was found. The command line exits with 1."""


class RangeError(SolveError):
    """A value that depends on T left its physical range. A solver may step back and try again."""


def shorten(text: object, length: int = 80) -> str:
    """Quote a user's text for a message: on one line, with control characters escaped."""
    quoted = repr(text)
    return quoted if len(quoted) <= length else quoted[: length - 1] + "…"


def choices(name: str, known: Iterable[str], what: str) -> str:
    """The remedy for an unknown name: the nearest known one, then all of them."""
    names = list(known)
    if not names:
        return f"There are no {what}."
    folded = {known_name.casefold(): known_name for known_name in names}
    nearest = get_close_matches(name.casefold()[:100], folded, n=1)
    guess = f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return f"{guess}The {what} are: {', '.join(names[:40])}{more}."
