"""Exact solutions, in SI units. Nothing here imports femheat, so that the two cannot share a mistake."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
