"""Steel and concrete in fire, by the Eurocodes. θ is in °C."""

from collections.abc import Iterator

from femheat.materials.material import Material, Points
from femheat.values.units import ZERO_CELSIUS

_RANGE = (20.0, 1200.0)
_STEEL = Material(
    "steel in fire",
    "54 - 3.33e-2*θ if θ < 800 else 27.3",
    7850,
    "425 + 0.773*θ - 1.69e-3*θ^2 + 2.22e-6*θ^3 if θ < 600 else "
    "666 + 13002/(738 - min(θ, 735)) if θ < 735 else 545 + 17820/(max(θ, 735) - 731) if θ < 900 else 650",
    "EN 1993-1-2, 3.4.1",
    _RANGE,
    "carbon steel",
)
_STAINLESS = Material(
    "stainless steel in fire",
    "14.6 + 1.27e-2*θ",
    7850,
    "450 + 0.280*θ - 2.91e-4*θ^2 + 1.34e-7*θ^3",
    "EN 1993-1-2, annex C",
    _RANGE,
)
_LIMITS = {"lower": "1.36 - 0.136*θ/100 + 0.0057*(θ/100)^2", "upper": "2 - 0.2451*θ/100 + 0.0107*(θ/100)^2"}
_DENSITY = 2300.0  # kg/m³ at 20 °C
_DRYING = {20: 1.0, 115: 1.0, 200: 0.98, 400: 0.95, 1200: 0.88}  # the part of it that is left
_PEAKS = {"dry": None, "1.5% moisture": 1470, "3% moisture": 2020}  # J/kgK from 100 to 115 °C, as the water boils off


def _specific_heat(peak: float | None) -> str:
    boiling = f"{peak} if θ < 115 else {peak} - ({peak} - 1000)*(θ - 115)/85" if peak else "900 + (θ - 100)"
    return f"900 if θ < 100 else ({boiling}) if θ < 200 else min(1000 + (θ - 200)/2, 1100)"


def fire_materials() -> Iterator[Material]:
    yield from (_STEEL, _STAINLESS)
    density = Points([ZERO_CELSIUS + celsius for celsius in _DRYING], [_DENSITY * left for left in _DRYING.values()])
    for limit, conductivity in _LIMITS.items():
        for moisture, peak in _PEAKS.items():
            name, remark = f"concrete in fire, {limit} limit, {moisture}", "normal weight; the limit is that of λ"
            yield Material(name, conductivity, density, _specific_heat(peak), "EN 1992-1-2, 3.3", _RANGE, remark)
