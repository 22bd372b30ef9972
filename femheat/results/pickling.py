"""A result as plain data with a format version, which is what its pickle holds."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.output import files
from femheat.output.curves import Curves
from femheat.problem.problem import Problem
from femheat.results.field import Body, Field, restore_body
from femheat.results.frames import Frames
from femheat.values.keys import GROUPS, OF_LAYERS, Flat, as_flat

_READINGS = (*GROUPS, *OF_LAYERS)


def packed(
    attributes: Mapping[str, Any], frames: Frames, curves: Curves | None, problem: Problem | None
) -> dict[str, Any]:
    """All its fields come along, even those that lie in a folder."""
    import cloudpickle

    bodies: dict[Body, int] = {}

    def plain(own: Field) -> tuple[int, Array, float, Array]:
        return bodies.setdefault(own.body, len(bodies)), own.temperature, own.time, own.shown_flux()

    outputs = {index: plain(frames[index]) for index in (range(len(frames)) if frames.is_whole else frames.kept)}
    return {
        "format": files.FORMAT,
        "attributes": dict(attributes),
        "outputs": outputs,
        "between": list(map(plain, frames.between)),
        "bodies": [body.stored() for body in bodies],
        "curves": curves and curves.stored(),
        "problem": cloudpickle.dumps(problem),  # which takes functions along
    }


def unpacked(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a Result."""
    files.check_format(Path("the pickle"), stored["format"])
    bodies, attributes = list(map(restore_body, stored["bodies"])), stored["attributes"]

    def field_of(body: int, *rest: Any) -> Field:
        return Field(bodies[body], *rest)

    kept = {index: field_of(*own) for index, own in stored["outputs"].items()}
    frames = Frames(attributes.get("times", np.zeros(1)), kept, None, [field_of(*own) for own in stored["between"]])
    arguments = arguments_of(attributes, frames, stored["curves"])
    try:
        return arguments | {"problem": pickle.loads(stored["problem"])}
    except Exception as error:  # the user's own functions may be in it, of another Python or of a module that is gone
        return arguments | {"warnings": [*arguments["warnings"], f"problem: cannot be unpickled here: {error}"]}


def arguments_of(attributes: Mapping[str, Any], frames: Frames, curves: Mapping[str, Any] | None) -> dict[str, Any]:
    def flat(tree: Mapping[str, Any]) -> Flat:
        found = as_flat({group: tree[group] for group in _READINGS if group in tree})
        return {key: np.nan if value is None else value for key, value in found.items()}

    private = {"_flat": flat(attributes), "_errors": flat(attributes.get("error", {})), "_frames": frames}
    return {**attributes, **private, "_curves": Curves.restore(curves) if curves else None}
