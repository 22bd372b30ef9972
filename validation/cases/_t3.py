"""The wall of NAFEMS T3. Its forcing is smooth, so it also serves to measure the steps."""

import math
from typing import Any

import numpy as np

import femheat as fh
from validation.exact.modes import SwungWall

END = 32
EXACT = SwungWall(thickness=0.1, diffusivity=35 / (7200 * 440.5), amplitude=100, omega=math.pi / 40)
# Steps of the golden ratio fall into step with no mesh.
DEPTHS = np.arange(500) * (math.sqrt(5) - 1) / 2 % 1 * EXACT.thickness


def solve(size: float | None = None, order: int = 2, **stepping: Any) -> fh.Result:
    problem = fh.Problem(
        geometry=fh.Wall(layers=[fh.Layer("steel", EXACT.thickness)]),
        mesh=fh.MeshSettings(size=size, order=order),
        regions={"steel": fh.Region(conductivity=35, density=7200, specific_heat=440.5)},
        boundaries={"left": fh.Boundary(temperature=0), "right": fh.Boundary(temperature="100*sin(pi*t/40)")},
        time=fh.Time(end=END, outputs=[END], initial=0, **stepping),
    )
    return fh.solve(problem)


def mean_error(result: fh.Result) -> float:
    """The root mean square error at the end, over the amplitude."""
    errors = result.at(DEPTHS[:, None], time=END) - EXACT.temperature(DEPTHS, END)
    return float(np.sqrt(np.mean(errors**2))) / EXACT.amplitude
