"""A reading with its error."""

from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.results.extremes import Weights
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
