"""Metals and the materials of electronics."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from femheat.materials.material import Material, Points
from femheat.values.units import ZERO_CELSIUS

_INCROPERA = "Incropera and DeWitt, Fundamentals of Heat and Mass Transfer, tables A.1 and A.2"
_KELVIN = (200, 300, 400, 600, 800, 1000, 1200, 1500)
_STEP = 25  # K; straight lines between points so near follow a power law to 0.3 %
# The density at 300 K, the first of those temperatures that is tabled, and from there on λ and the specific heat.
_TABLED: dict[str, tuple[float, int, list[float], list[float]]] = {
    "aluminium": (2702, 200, [237, 237, 240, 231, 218], [798, 903, 949, 1033, 1146]),
    "aluminium 2024-T6": (2770, 200, [163, 177, 186, 186], [787, 875, 925, 1042]),
    "brass": (8530, 200, [95, 110, 137, 149], [360, 380, 395, 425]),
    "carbon steel": (7854, 300, [60.5, 56.7, 48.0, 39.2, 30.0], [434, 487, 559, 685, 1169]),
    "copper": (8933, 200, [413, 401, 393, 379, 366, 352, 339], [356, 385, 397, 417, 433, 451, 480]),
    "gold": (19300, 200, [323, 317, 311, 298, 284, 270, 255], [124, 129, 131, 135, 140, 145, 155]),
    "iron": (7870, 200, [94.0, 80.2, 69.5, 54.7, 43.3, 32.8], [384, 447, 490, 574, 680, 975]),
    "lead": (11340, 200, [36.7, 35.3, 34.0, 31.4], [125, 129, 132, 142]),
    "magnesium": (1740, 200, [159, 156, 153, 149, 146], [934, 1024, 1074, 1170, 1267]),
    "molybdenum": (10240, 200, [143, 138, 134, 126, 118, 112, 105], [224, 251, 261, 275, 285, 295, 308]),
    "nickel": (8900, 200, [107, 90.7, 80.2, 65.6, 67.6, 71.8, 76.2], [383, 444, 485, 592, 530, 562, 594]),
    "platinum": (21450, 200, [72.6, 71.6, 71.8, 73.2, 75.6, 78.7, 82.6], [125, 133, 136, 141, 146, 152, 157]),
    "silver": (10500, 200, [430, 429, 425, 412, 396, 379, 361], [225, 235, 239, 250, 262, 277, 292]),
    "stainless steel 304": (7900, 200, [12.6, 14.9, 16.6, 19.8, 22.6, 25.4, 28.0], [402, 477, 515, 557, 582, 611, 640]),
    "stainless steel 316": (8238, 300, [13.4, 15.2, 18.3, 21.3, 24.2], [468, 504, 550, 576, 602]),
    "tin": (7310, 200, [73.3, 66.6, 62.2], [215, 227, 243]),
    "titanium": (4500, 200, [24.5, 21.9, 20.4, 19.4, 19.7, 20.7], [465, 522, 551, 591, 633, 675]),
    "tungsten": (19300, 200, [186, 174, 159, 137, 125, 118, 113], [122, 132, 137, 142, 145, 148, 152]),
    "zinc": (7140, 200, [118, 116, 111, 103], [367, 389, 402, 436]),
    "silicon": (2330, 200, [264, 148, 98.9, 61.9, 42.2, 31.2, 25.7, 22.7], [556, 712, 790, 867, 913, 946, 967, 992]),
    "germanium": (5360, 200, [96.8, 59.9, 43.2, 27.3, 19.8, 17.4], [290, 322, 337, 348, 357, 375]),
    "alumina": (3970, 300, [36.0, 26.4, 15.8, 10.4, 7.85], [765, 940, 1110, 1180, 1225]),
    "beryllia": (3000, 300, [272, 196, 111, 70, 47, 33], [1030, 1350, 1690, 1865, 1975, 2055]),
    "silicon dioxide": (2220, 300, [1.38, 1.51, 1.75, 2.17, 2.87], [745, 905, 1040, 1105, 1155]),
}
_REMARKS = {
    "aluminium": "pure; its alloys conduct less",
    "brass": "70 % copper",
    "carbon steel": "plain, with up to 1 % manganese",
    "alumina": "pure and polycrystalline; substrates of 96 % conduct less",
    "silicon dioxide": "fused",
}
_LEAST_KELVIN = 250  # a table from 300 K on is carried down to here, so that a cool day is within it

_IOFFE = "Ioffe Institute, New Semiconductor Materials, at 300 K"
_SHEETS = "typical of makers' data sheets"
_NEAR_ROOM = (0.0, 60.0)  # °C; a crystal's λ is a tenth off at either end
_SERVICE = (-20.0, 130.0)  # °C, for what changes little with T
_CONSTANT = (
    Material("aluminium 6061-T6", 167, 2700, 896, "ASM Handbook, volume 2, at 25 °C", _SERVICE),
    Material("aluminium 6063-T5", 209, 2700, 900, "ASM Handbook, volume 2, at 25 °C", _SERVICE),
    Material("gallium arsenide", 55, 5320, 330, _IOFFE, _NEAR_ROOM),
    Material("gallium nitride", 130, 6150, 490, _IOFFE, _NEAR_ROOM),
    Material("silicon carbide", 370, 3210, 690, _IOFFE, _NEAR_ROOM, "a single crystal, 4H"),
    Material("aluminium nitride", 170, 3300, 740, _SHEETS, _NEAR_ROOM, "a ceramic substrate"),
    Material("alumina 96%", 24, 3750, 780, _SHEETS, _NEAR_ROOM, "a ceramic substrate"),
    Material("FR-4", 0.3, 1850, 1100, _SHEETS, _SERVICE, "through the board, without copper; along it λ is about 0.8"),
    Material("polyimide", 0.12, 1420, 1090, "DuPont, data sheet of Kapton HN", _SERVICE),
    Material("solder SAC305", 58, 7400, 230, _SHEETS, _SERVICE),
    Material("solder Sn63Pb37", 50, 8400, 170, _SHEETS, _SERVICE),
)


def _power_laws(kelvin: Sequence[float], values: Sequence[float]) -> Points:
    """Between two tabled points a property follows a power of T far better than a straight line."""
    points = np.arange(min(kelvin[0], _LEAST_KELVIN), kelvin[-1] + 1, _STEP)
    powers = np.array([math.log(b / a) / math.log(v / u) for (a, b), (u, v) in zip(pairwise(values), pairwise(kelvin))])
    span = np.clip(np.searchsorted(kelvin, points, "right") - 1, 0, len(powers) - 1)
    return Points(points.tolist(), (np.take(values, span) * (points / np.take(kelvin, span)) ** powers[span]).tolist())


def handbook_materials() -> Iterator[Material]:
    for name, (density, first, conductivities, specific_heats) in _TABLED.items():
        kelvin = _KELVIN[_KELVIN.index(first) :][: len(conductivities)]
        conductivity, specific_heat = (_power_laws(kelvin, values) for values in (conductivities, specific_heats))
        celsius = conductivity.kelvin[0] - ZERO_CELSIUS, kelvin[-1] - ZERO_CELSIUS
        remarks = [_REMARKS.get(name), "extrapolated below 27 °C" if first > _LEAST_KELVIN else None]
        remark = "; ".join(filter(None, remarks))
        yield Material(name, conductivity, density, specific_heat, _INCROPERA, celsius, remark)
    yield from _CONSTANT
