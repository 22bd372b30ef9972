"""Aliyev's difference scheme (4) to (6), written as it stands, with no finite elements and no guard."""

import numpy as np

from validation.exact import Array
from validation.exact.segment import Segment


def longest_step(segment: Segment, cells: int) -> float:
    """Up to τ (2a²/h² + q) = 1, each new value is a sum of old ones with no negative weight."""
    h = (segment.span[1] - segment.span[0]) / cells
    return 1 / (2 * segment.diffusivity / h**2 + segment.q)


def net(segment: Segment, cells: int, steps: int) -> Array:
    """The values at the nodes, with a row for each time from the start of the period to its end."""
    x, h = np.linspace(*segment.span, cells + 1, retstep=True)
    t, tau = np.linspace(*segment.period, steps + 1, retstep=True)
    u = np.empty((steps + 1, cells + 1))
    u[0] = segment.initial(x)
    u[:, 0], u[:, -1] = (end(t) for end in segment.ends)
    f = segment.in_space(x[1:-1]) + segment.in_time(t)[:, None]
    for j in range(steps):
        inner = u[j, 1:-1]
        u[j + 1, 1:-1] = inner + tau * (segment.diffusivity * np.diff(u[j], 2) / h**2 - segment.q * inner + f[j])
    return u
