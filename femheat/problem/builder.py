"""Add-on geometries: a typed function that draws on a sketch becomes a `kind`."""

import inspect
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self, TypeAlias

from pydantic import InstanceOf, TypeAdapter, ValidationError, model_validator

from femheat.errors import InputError, choices, shorten
from femheat.problem.shapes import Geometry
from femheat.values.quantities import POSITION, SIZE, Quantity, check_number
from femheat.values.statement import Named

Length: TypeAlias = Annotated[float, SIZE]  # positive; the user may type any unit, and the builder gets metres
Position: TypeAlias = Annotated[float, POSITION]  # the same, of any sign
_MODELS = ("2d", "axisymmetric", "3d")


@dataclass(frozen=True)
class Builder:
    """Call it with the function's arguments, and perhaps `model`, to get a geometry for a Problem."""

    draw: Callable[..., None]
    models: tuple[str, ...]

    @property
    def kind(self) -> str:
        return self.draw.__name__

    @cached_property
    def arguments(self) -> dict[str, tuple[Any, Any]]:
        """The type and the default of each argument after the sketch."""
        hints = typing.get_type_hints(self.draw, include_extras=True)
        parameters = list(inspect.signature(self.draw).parameters.values())[1:]
        for parameter in parameters:
            if parameter.name not in hints or parameter.name in ("kind", "model"):
                remedy = "Annotate it as fh.Length, fh.Position, float, int, bool or str. `kind` and `model` are taken."
                raise InputError(f"builder {self.kind}", f"cannot use the argument {parameter.name!r}", remedy)
        return {parameter.name: (hints[parameter.name], parameter.default) for parameter in parameters}

    def __call__(self, /, model: str | None = None, **arguments: Any) -> "Built":
        return Built(kind=self.kind, model=model or self.models[0], builder=self, arguments=arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """By value: the process that meshes may not be able to import the file or notebook that defined it."""
        import cloudpickle

        return _rebuild, (cloudpickle.dumps(self.draw), self.models)


def _rebuild(pickled: bytes, models: tuple[str, ...]) -> Builder:
    import pickle

    return Builder(pickle.loads(pickled), models)


def builder(*models: str) -> Callable[[Callable[..., None]], Builder]:
    """Make a kind of geometry, named after the function, for the given models. The first is the default."""
    if not models or not all(model in _MODELS for model in models):
        raise InputError(
            "builder", "needs the models that it draws", 'Write @fh.builder("2d"), "axisymmetric" or "3d".'
        )
    return lambda draw: Builder(draw, models)


def quantity_of(hint: Any) -> Quantity | None:
    """For an argument that is a value, and so may be typed with a unit or as a formula."""
    for mark in getattr(hint, "__metadata__", ()):
        if isinstance(mark, Quantity):
            return mark
    return Quantity("") if hint in (float, int) else None


class Built(Geometry):
    """A builder with its arguments."""

    builder: InstanceOf[Builder]
    arguments: Named[Any]

    def numbers(self) -> Iterator[tuple[str, float | str, Quantity]]:
        for name, typed in self.arguments.items():
            hint, _ = self.builder.arguments[name]
            if quantity := quantity_of(hint):
                yield name, check_number(typed), quantity

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = self.builder.arguments
        if self.model not in self.builder.models:
            raise InputError("model", f"{self.kind} has no model {shorten(self.model)}", _among(self.builder.models))
        for name, typed in self.arguments.items():
            if name not in known:
                raise InputError(name, "unknown key", choices(name, known, f"keys of {self.kind}"))
            hint, _ = known[name]
            try:
                if quantity_of(hint):
                    check_number(typed)
                else:
                    TypeAdapter(hint).validate_python(typed)
            except ValidationError as error:
                raise InputError(name, error.errors()[0]["msg"].replace("Input should", "must")) from None
            except ValueError as error:
                raise InputError(name, str(error)) from None
        for name, (_, default) in known.items():
            if default is inspect.Parameter.empty and name not in self.arguments:
                raise InputError(name, "is missing", "Add this key.")
        return self


def _among(models: Sequence[str]) -> str:
    return choices("", models, "models")


def builders_in(namespace: Mapping[str, Any]) -> dict[str, Builder]:
    return {value.kind: value for value in namespace.values() if isinstance(value, Builder)}
