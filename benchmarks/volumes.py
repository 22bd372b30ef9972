"""What one would write by hand for each job in jobs/: `python volumes.py JOB FINENESS [FOLDER]` prints its answer.

Each uses what it knows of its job, on even finite volumes, and has no error estimate. Nothing here imports femheat.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal, solve_banded

Array = Any
SIGMA = 5.670374419e-8


def year(fineness: int) -> float:
    """The heat flow from the room at the end, by exact steps through the modes."""
    layers = np.array([[0.175, 1.0, 1.8e6], [0.14, 0.032, 3e4], [0.015, 1.2, 1.7e6]])
    width, conductivity, capacity = np.repeat(layers / [fineness, 1, 1], fineness, axis=0).T
    halves, roots = width / (2 * conductivity), np.sqrt(capacity * width)
    links = 1 / (np.r_[1 / 8, halves] + np.r_[halves, 1 / 23])
    rates, modes = eigh_tridiagonal((links[:-1] + links[1:]) / roots**2, -links[1:-1] / (roots[1:] * roots[:-1]))
    air = np.loadtxt(Path(sys.argv[3], "weather.csv"), delimiter=",", skiprows=1)[:, 1] - 21
    gains, kept = links[-1] / roots[-1] * modes[-1] / rates, np.exp(-3600 * rates)
    lag, behind = -gains * (1 - kept) / (3600 * rates), np.zeros(len(rates))
    for change in np.diff(air):
        behind = kept * behind + lag * change
    return float(-links[0] / roots[0] * modes[0] @ (behind + gains * air[-1]))


def _in_a_fire(is_steel: Array, size: float, faces: Array) -> float:
    """The mean temperature after half an hour. `faces` counts the exposed sides of each volume."""
    from scipy.integrate import solve_ivp
    from scipy.sparse import csr_matrix

    number, count = np.where(is_steel, np.cumsum(is_steel).reshape(is_steel.shape) - 1, -1), int(is_steel.sum())
    pairs = np.hstack([[number[:-1].ravel(), number[1:].ravel()], [number[:, :-1].ravel(), number[:, 1:].ravel()]])
    pairs = pairs[:, pairs.min(axis=0) >= 0]
    rows = np.tile(np.arange(pairs.shape[1]), 2)
    across = csr_matrix((np.repeat([1.0, -1.0], pairs.shape[1]), (rows, pairs.ravel())), (pairs.shape[1], count))
    gathering, exposed = across.T.tocsr(), faces[is_steel]

    def rate(time: float, temperature: Array) -> Array:
        conductivity, gas = np.maximum(54 - 0.0333 * temperature, 27.3), 20 + 345 * np.log10(1 + time / 7.5)
        kelvin, hot = temperature + 273.15, gas + 273.15
        flux = 25 * (gas - temperature) + 0.7 * SIGMA * (hot**4 - kelvin**4)
        flux /= 1 + (25 + 2.8 * SIGMA * kelvin**3) * size / (2 * conductivity)  # the face is warmer than the centre
        low = 425 + temperature * (0.773 + temperature * (-1.69e-3 + 2.22e-6 * temperature))
        peak = np.where(temperature < 735, 666 + 13002 / (738 - temperature), 545 + 17820 / (temperature - 731))
        specific = np.where(temperature < 600, low, np.where(temperature < 900, peak, 650))
        conducted = gathering @ (conductivity[pairs].mean(axis=0) * (across @ temperature))
        return (exposed * flux * size - conducted) / (7850 * specific * size**2)

    band = int(np.abs(pairs[0] - pairs[1]).max())
    method = {"method": "LSODA", "lband": band, "uband": band, "rtol": 3e-5 * min(size / 5e-3, 1) ** 2}
    return float(solve_ivp(rate, (0, 3600), np.full(count, 20.0), t_eval=[1800], **method).y.mean())


def plate(fineness: int) -> float:
    return _in_a_fire(np.ones((2 * fineness, 1), bool), 0.006 / fineness, np.eye(2 * fineness, 1))


def section(fineness: int) -> float:
    x, y = np.ogrid[: 18 * fineness, : 24 * fineness]
    is_steel = (x < fineness) | (y >= 22 * fineness)
    faces = 1.0 * ((x == fineness - 1) & (y < 22 * fineness)) + ((y == 22 * fineness) & (x >= fineness))
    return _in_a_fire(is_steel, 0.005 / fineness, faces)


def _melting(stored: Array, times: Array, links: Callable[[Array], Array], bands: Array, law: Any) -> Array:
    """BDF2 on the enthalpy, by Newton's method. `law` gives the potential that conducts, and its slope."""
    width, before, last = len(bands) // 2, stored, np.inf
    for step in np.diff(times):
        ratio = step / last
        weight, target = step * (1 + ratio) / (1 + 2 * ratio), stored + ratio**2 / (1 + 2 * ratio) * (stored - before)
        before, last = stored, step
        for _ in range(200):
            potential, slope = law(stored)
            matrix = weight * bands * slope
            matrix[width] += 1
            defect = stored - target + weight * links(potential)
            stored = stored - solve_banded((width, width), matrix, defect, check_finite=False)
            if np.array_equal(law(stored)[1], slope):  # the law is linear between its kinks
                break
    return stored


def freezing(fineness: int) -> float:
    """The heat flow at the end. The potential is Kirchhoff's, and the volumes grow beyond where the front gets."""
    widths = 0.1 / (50 * fineness) * np.r_[np.ones(50 * fineness), 1.1 ** np.arange(int(np.log(25 * fineness) / 0.095))]
    conductances = 1 / np.r_[widths[0] / 2, (widths[1:] + widths[:-1]) / 2, np.inf]
    inner = conductances[1:-1]
    bands = np.array(
        [np.r_[0, -inner / widths[:-1]], (conductances[:-1] + conductances[1:]) / widths, np.r_[-inner / widths[1:], 0]]
    )

    def law(stored: Array) -> tuple[Array, Array]:
        slope = np.where(stored < 0, 2.2, np.where(stored > 3.34e8, 0.6, 0)) / 2.1e6
        return slope * np.where(stored < 0, stored, stored - 3.34e8), slope

    def links(potential: Array) -> Array:
        return -np.diff(conductances * np.diff(np.r_[-12 * 2.2, potential, 0])) / widths

    stored = _melting(
        np.full(len(widths), 3.34e8 + 8.4e6), 43200 * np.linspace(0, 1, 20 * fineness) ** 2, links, bands, law
    )
    return float((-12 * 2.2 - law(stored)[0][0]) * conductances[0])


def wax(fineness: int) -> float:
    """The heat that is stored at the end."""
    from scipy.sparse import diags

    size, (x, y) = 1e-3 / fineness, np.mgrid[: 32 * fineness, : 12 * fineness]
    is_fin, width = (x < 24 * fineness) & (y < fineness), 12 * fineness
    halves = np.where(is_fin, 1 / 360, 1 / 0.42) * size**2
    along, up = (1 / (halves[1:] + halves[:-1])).ravel(), np.pad(1 / (halves[:, 1:] + halves[:, :-1]), ((0, 0), (0, 1)))
    wall = ((x == 0) / halves).ravel()
    matrix = -diags([along, up.ravel()[:-1], up.ravel()[:-1], along], [-width, -1, 1, width])
    matrix = (matrix + diags(wall - np.ravel(matrix.sum(axis=1)))).todia()
    bands = np.zeros((2 * width + 1, len(wall)))
    bands[width - matrix.offsets] = matrix.data
    capacity, latent = np.where(is_fin, 2.4e6, 1.785e6).ravel(), np.where(is_fin, 0, 1.53e8).ravel()

    def law(stored: Array) -> tuple[Array, Array]:
        molten = np.clip((stored - 16 * capacity) / (latent + 2 * capacity), 0, 1)
        return (stored - molten * latent) / capacity, 1 / (capacity + latent / 2 * ((molten > 0) & (molten < 1)))

    times = 1800 * np.linspace(0, 1, 15 * fineness) ** 2
    return float(_melting(0 * capacity, times, lambda rise: matrix @ rise - 40 * wall, bands, law).sum() * size**2)


def laser(fineness: int) -> float:
    """The temperature under the spot at the end. In a box with insulated sides, the modes are cosines."""
    lengths, places, times = (0.04, 0.01, 0.006), (0.035, 0.005, 0.006), 3 * np.linspace(0, 1, 40 * fineness + 1) ** 2
    ages = (times[1:] + times[:-1]) / 2
    kernel = 150 / 4e6 * np.diff(times)
    paths: list[Array] = [0.035 - 0.01 * ages, 0.005, 0.006]
    for length, place, centres, radius in zip(lengths, places, paths, (0.0015, 0.0015, 0)):
        waves = np.pi / length * np.arange(400 * fineness)[:, None]
        terms = np.cos(waves * place) * np.cos(waves * centres) * np.exp(-(waves**2) * (3e-6 * ages + radius**2 / 8))
        kernel = kernel * (2 * terms.sum(axis=0) - 1) / length
    return 20 + float(kernel.sum())


if __name__ == "__main__":
    print({job.__name__: job for job in (year, plate, section, freezing, wax, laser)}[sys.argv[1]](int(sys.argv[2])))
