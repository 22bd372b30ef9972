"""The base of every class that the user fills in: immutable, strict about keys, and clear when it refuses."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NoReturn, Self, TypeVar, get_args, get_origin

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from femheat.errors import InputError, choices, shorten

Key = tuple[str | int, ...]
Item = TypeVar("Item")
_LONGEST_NAME = 200
_FROM = "from_"  # as Python must spell the key `from`


def dotted(key: Sequence[str | int]) -> str:
    """A key as the case file spells it: regions.wool.conductivity, contacts[0].ratio."""
    key = ["from" if part == _FROM else part for part in key]
    parts = [f"[{part}]" if isinstance(part, int) else "." + printable(part[:80]) for part in key if part != ""]
    return "".join(parts).removeprefix(".")


def printable(text: str) -> str:
    """The text without anything that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]", " ", text)


class FrozenDict(dict[str, Any]):
    """A dictionary that cannot change. Unlike a mapping proxy, it can be pickled."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a problem cannot be changed; make a new one with replace()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def _check_name(name: str) -> str:
    if not name.strip() or len(name) > _LONGEST_NAME or printable(name) != name:
        raise ValueError(f"the name {shorten(name)} must be 1 to {_LONGEST_NAME} characters on one line")
    return unicodedata.normalize("NFC", name)  # macOS and Windows encode é differently


def _as_list(items: Any) -> Any:
    return items.tolist() if isinstance(items, np.ndarray) else items


Name = Annotated[str, AfterValidator(_check_name)]
Named = Annotated[Mapping[Name, Item], AfterValidator(FrozenDict)]
Many = Annotated[Sequence[Item], BeforeValidator(_as_list), AfterValidator(tuple)]

_SPELLINGS = {"°c": "c", "degc": "c", "celsius": "c", "kelvin": "k"}
_CAUSES = {
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "is_instance_of": "must be a list",
    "sequence_str": "must be a list",
}


class Statement(BaseModel):
    """One table of a case file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        known = type(self).model_fields
        if "from" in keys and _FROM in known:
            keys[_FROM] = keys.pop("from")
        for name in keys:
            if name not in known:
                raise InputError(
                    dotted([name]), "unknown key", choices(name, (dotted([own]) for own in known), "keys here")
                )
        for name, typed in keys.items():  # a choice may be typed in any letter case
            if isinstance(typed, str):
                keys[name] = _choices(known[name].annotation).get(typed.strip().casefold(), typed)
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _translate(error) from None

    def _one_of(self, first: str, second: str, required: bool = False) -> None:
        given = [getattr(self, name) is not None for name in (first, second)]
        if all(given):
            raise InputError(second, f"cannot be combined with {first}", "Give one of the two.")
        if required and not any(given):
            raise InputError(first, "is missing", f"Give {first} or {second}.")

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some keys changed."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)


def _choices(annotation: Any) -> dict[str, str]:
    if get_origin(annotation) is Literal:
        words = {word.casefold(): word for word in get_args(annotation)}
        return words | {spelling: words[unit] for spelling, unit in _SPELLINGS.items() if unit in words}
    return {typed: word for part in get_args(annotation) for typed, word in _choices(part).items()}


def _translate(error: ValidationError) -> InputError:
    first = error.errors()[0]
    key = dotted([part for part in first["loc"] if part != "[key]"])
    inner = first.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        joint = "." if key and inner.key and not inner.key.startswith("[") else ""
        return InputError(key + joint + inner.key, inner.cause, inner.remedy)
    if isinstance(inner, ValueError):
        return InputError(key, str(inner))
    if first["type"] == "missing":
        return InputError(key, "is missing", "Add this key.")
    cause = _CAUSES.get(first["type"], first["msg"].replace("Input should", "must"))
    remedy = "In a case file, a list of tables has double brackets: [[...]]." if cause == "must be a list" else ""
    return InputError(key, f"{cause}, not {shorten(first['input'])}", remedy)
