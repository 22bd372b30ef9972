"""Numerical inversion of a Laplace transform, on the fixed Talbot contour of Abate and Valkó."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from validation.exact import Array


def invert(transform: Callable[[complex], ArrayLike], t: float, nodes: int = 20) -> Array:
    """The original at t > 0, of a transform whose singularities lie on the real axis at s ≤ 0, as conduction's do.

    Each node adds 0.6 digits and round-off grows as exp(0.4 nodes), so twenty give the most: about twelve.
    """
    radius, angles = 0.4 * nodes / t, np.pi * np.arange(1, nodes) / nodes
    cot = 1 / np.tan(angles)
    contour = radius * np.r_[1, angles * (cot + 1j)]
    weights = np.exp(contour * t) * np.r_[0.5, 1 + 1j * (angles * (1 + cot**2) - cot)]
    return radius / nodes * np.real(weights @ np.array([transform(s) for s in contour]))
