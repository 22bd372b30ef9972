"""From a builder and its arguments to a drawing."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from femheat.errors import FemheatError, InputError
from femheat.geometry.drawn.builder_sizes import convert_fixed_sizes, take_sizes
from femheat.geometry.drawn.drawing import Drawing
from femheat.geometry.drawn.sketch import Sketch, bounds_of
from femheat.problem.builder import Builder, Built, quantity_of
from femheat.problem.kinds import failure
from femheat.values.values import Values


def drawing_of(shape: Built, values: Values) -> Drawing:
    known = shape.builder.arguments
    arguments = {name: shape.arguments.get(name, default) for name, (_, default) in known.items()}
    for name, _, _ in shape.numbers():
        arguments[name] = number = float(values[name])
        hint, _ = known[name]
        if hint is int:
            if number != round(number) or abs(number) > 1e6:
                cause = f"must be a whole number up to a million, not {number:g}"
                raise InputError(values[name].key, cause, "Correct it.")
            arguments[name] = round(number)
    lengths = [name for name, (hint, _) in known.items() if (quantity := quantity_of(hint)) and quantity.unit == "m"]
    largest = max((abs(arguments[name]) for name in lengths if arguments[name]), default=1.0)
    # gmsh's tolerance is absolute, so a very small or very large shape is drawn in another unit.
    unit = 1.0 if 1e-3 <= largest <= 1e3 else 2.0 ** round(math.log2(largest))
    draw = partial(_draw, shape.builder, str(shape.model), arguments, lengths, unit)
    return replace(Drawing(draw, shape.coordinates), unit=unit)


def _draw(
    builder: Builder, model: str, arguments: dict[str, Any], lengths: list[str], unit: float, sketch: Sketch
) -> None:
    def call(target: Sketch, unit: float) -> None:
        target.model = model
        try:
            builder.draw(target, **arguments | {name: arguments[name] / unit for name in lengths if arguments[name]})
        except FemheatError:
            raise
        except ValueError as error:
            raise InputError("geometry", f"{builder.kind}: {error}", "Correct its arguments.") from None
        except Exception as error:  # the user's own code
            raise InputError(
                "geometry", f"the builder {builder.kind} failed: {failure(error, builder.kind)}", "Correct it."
            ) from None

    def extent(unit: float) -> np.ndarray:
        return bounds_of(sketch.geometry.env.getEntities(), 3) * unit

    if unit == 1:
        call(sketch, unit)
        return
    # A trial in another unit shows which lengths and sizes follow no argument.
    call(Sketch(sketch.geometry), unit / 2)
    trial, trial_sizes = extent(unit / 2), take_sizes(sketch.geometry)
    sketch.geometry.env.remove(sketch.geometry.env.getEntities(), recursive=True)
    call(sketch, unit)
    convert_fixed_sizes(sketch.geometry, trial_sizes, unit)
    if not np.allclose(extent(unit), trial, rtol=1e-4, atol=1e-4 * unit):
        cause = f"{builder.kind} has lengths of its own, so it cannot be drawn at this scale"
        raise InputError("geometry", cause, "Make every length an argument, annotated as fh.Length.")
