"""Closed forms as functions of their parameters, and their elasticities. All take complex arguments."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.constants import Stefan_Boltzmann as SIGMA

Readings = dict[str, Any]
_STEP = 1e-30


def elasticities(form: Callable[..., Readings], values: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """(∂Y/∂X)(X/Y) of each reading by each parameter. An imaginary step subtracts nothing, and so loses no digits."""
    moved = {name: form(**{**values, name: value * (1 + _STEP * 1j)}) for name, value in values.items()}
    return {
        reading: {name: float(np.imag(own[reading]) / (_STEP * level)) for name, own in moved.items()}
        for reading, level in form(**values).items()
    }


def lined_pipe(
    bore: float,
    lining: float,
    shell: float,
    k1: float,
    k2: float,
    hot: float,
    ratio: float,
    gap: float,
    h: float,
    air: float,
) -> Readings:
    """Two layers, `lining` and `shell` thick, with the flux (ratio · T₁ − T₂) / gap between them, for each metre."""
    joint, outer = bore + lining, bore + lining + shell
    resistances = ratio * np.log(joint / bore) / k1 + gap / joint + np.log(outer / joint) / k2 + 1 / (h * outer)
    flow = (ratio * hot - air) / resistances
    return {"inner": 2 * np.pi * flow, "skin": air + flow / (h * outer)}


def fin(length: float, k: float, source: float, loss: float, air: float, base: float, flux: float) -> Readings:
    """k T″ + source = loss (T − air), with the left end held at `base` and `flux` entering by the right one."""
    m, far = np.sqrt(loss / k), air + source / loss
    cosh, tanh = np.cosh(m * length), np.tanh(m * length)
    return {"left": k * m * (base - far) * tanh - flux / cosh, "tip": far + (base - far) / cosh + flux * tanh / (k * m)}


def sloped_wall(thickness: float, k: float, b: float, hot: float, cold: float) -> Readings:
    """λ = k (1 + bT) between held faces. (1 + bT)² is linear across the wall."""
    squares = (1 + b * hot) ** 2, (1 + b * cold) ** 2
    return {
        "left": k * (squares[0] - squares[1]) / (2 * b * thickness),
        "middle": (np.sqrt(sum(squares) / 2) - 1) / b,
    }


def glowing_ball(radius: float, k: float, power: float, emissivity: float, walls: float) -> Readings:
    """A ball that releases `power` evenly and radiates it to `walls`, in kelvin."""
    surface = (walls**4 + power / (4 * np.pi * radius**2 * emissivity * SIGMA)) ** 0.25
    return {"centre": surface + power / (8 * np.pi * k * radius)}


def cooling_slab(t: float, thickness: float, k: float, density: float, c: float, faces: float, peak: float) -> Readings:
    """Half a sine wave, at first `peak` above the held `faces`, dies away."""
    excess = peak * np.exp(-k / (density * c) * (np.pi / thickness) ** 2 * t)
    return {"left": -k * np.pi / thickness * excess, "middle": faces + excess}
