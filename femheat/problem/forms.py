"""A term of the user's own, written as forms of scikit-fem."""

import inspect
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType
from typing import Any, Self

from pydantic import model_validator

from femheat.errors import InputError, shorten
from femheat.values.statement import Name, Statement

_DEEPEST = 8  # functions that call each other
_LIBRARIES = ("numpy", "scipy", "skfem")  # they read nothing from `w`, though NumPy has an attribute T


class Form(Statement):
    """Adds a(T, v) − l(v) to the heat that leaves the region or boundary `on`.

    So the `bilinear` form is heat that leaves, and the `linear` one heat that enters: in W/m³ in a region, and in W/m²
    on a boundary. femheat applies the coordinate weight. In `w` they find `x` in metres, `t` in seconds, `T`, the
    parameters and the named tables; and on a boundary the outward normal `n`.
    """

    on: Name
    bilinear: Any = None
    linear: Any = None

    def __init__(self, on: str | None = None, **keys: Any) -> None:
        super().__init__(**keys, **({} if on is None else {"on": on}))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bilinear is None and self.linear is None:
            raise InputError("bilinear", "is missing", "Give bilinear, linear or both.")
        for name, kind in (("bilinear", "BilinearForm"), ("linear", "LinearForm")):
            form = getattr(self, name)
            if form is not None and kind not in (base.__name__ for base in type(form).__mro__):
                remedy = f"Decorate a function with @skfem.{kind}. Forms are for Python programs, not for case files."
                raise InputError(name, f"must be a {kind}, not {shorten(form)}", remedy)
        return self


def names_read(form: Form) -> set[str]:
    """Every name that its code could look up in `w`. A trial call would miss those in a branch that it did not take."""
    return {name for part in (form.bilinear, form.linear) if part is not None for name in _names_in(part.form, 0)}


def _names_in(node: Any, depth: int) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, CodeType):
        yield from node.co_names
    for child in _reached_from(node) if depth < _DEEPEST else ():
        yield from _names_in(child, depth + 1)


def _reached_from(node: Any) -> list[Any]:
    if isinstance(node, CodeType):
        return list(node.co_consts)
    if isinstance(node, tuple | list | frozenset):
        return list(node)
    if isinstance(node, Mapping):
        return list(node.values())
    if isinstance(node, partial):
        return [node.func, node.args, node.keywords]
    if inspect.ismethod(node):
        return [node.__func__, node.__self__]
    if str(getattr(node, "__module__", None) or getattr(node, "__name__", "")).partition(".")[0] in _LIBRARIES:
        return [node.form] if callable(getattr(node, "form", None)) else []
    if isinstance(node, FunctionType):
        names = set(_names_in(node.__code__, 0))
        seen = [node.__globals__.get(name) for name in names] + [cell.cell_contents for cell in node.__closure__ or ()]
        members = [getattr(holder, name, None) for holder in filter(_has_members, seen) for name in names]
        return [node.__code__, node.__defaults__, *seen, *members]
    return list(vars(type(node)).values()) if callable(node) and not inspect.isclass(node) else []


def _has_members(node: Any) -> bool:
    """Whether it is a module or an object of the user's, whose functions a form may call."""
    home = node.__name__ if inspect.ismodule(node) else type(node).__module__
    return home.partition(".")[0] not in (*_LIBRARIES, "builtins")
