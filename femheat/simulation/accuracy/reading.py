"""A reading with its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.results.readings import Weights
from femheat.values.statement import Key

ROUND_OFF = 5e-11  # of a reading's scale


@dataclass(frozen=True)
class Reading:
    """Its error should be below the tolerance times its `scale`. That is infinite where none is asked for."""

    key: Key
    change: float  # from the rough solution to the better one, without its sign
    error: float
    scale: float
    weights: Weights | None = None  # of a temperature, on the better solution's nodes
    shares: Array | None = None  # of each cell in the error; they sum to 1
    lasting: float = 0.0  # a further error, which finer cells would not lower

    @property
    def relative(self) -> float:
        """What refinement has to lower: nothing, if the lasting error is the larger."""
        return self.error / self.scale if self.scale < np.inf and not self.error < self.lasting else 0.0


def value_at(readings: Any, key: Key) -> float:
    for part in key:
        readings = readings[part]
    return float(readings)


def as_tree(readings: Sequence[Reading]) -> dict[str, Any]:
    """The errors, in the shape of the result."""
    tree: dict[Any, Any] = {"probes": {}, "heat_flow": {}, "sources": {}}
    for reading in readings:
        branch = tree
        for part in reading.key[:-1]:
            branch = branch.setdefault(part, {})
        branch[reading.key[-1]] = float(reading.error)
    if "layers" in tree:
        tree["layers"] = [{"temperatures": list(layer["temperatures"].values())} for layer in tree["layers"].values()]
    return tree
