"""Numbers with units, read as engineers write them. Pint is loaded when the first one is met."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from femheat.errors import InputError, shorten

ZERO_CELSIUS = 273.15
Dimension = tuple[int, int, int, int]  # exponents of length, mass, time and temperature
METRES, SECONDS, KELVIN = (1, 0, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)

# Pint's full registry takes longer to load than a wall takes to solve, and it reads C as coulomb and F as farad.
_DEFINITIONS = """
nano- = 1e-9 = n-
micro- = 1e-6 = u- = μ-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
deci- = 1e-1 = d-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
meter = [length] = m = metre
second = [time] = s = sec
gram = [mass] = g
kelvin = [temperature] = K
degree_celsius = kelvin = degC = C = celsius = Celsius
degree_fahrenheit = 5 / 9 * kelvin = degF = F = fahrenheit = Fahrenheit
degree_rankine = 5 / 9 * kelvin = degR
percent = 0.01
inch = 0.0254 * meter = in = inches
foot = 12 * inch = ft = feet
mile = 5280 * foot
yard = 3 * foot = yd
mil = inch / 1000 = thou
micron = 1e-6 * meter
liter = 1e-3 * meter ** 3 = L = l = litre
minute = 60 * second = min
hour = 60 * minute = h = hr
day = 24 * hour = d
week = 7 * day
year = 365.25 * day = yr = a
knot = 1852 * meter / hour
hertz = 1 / second = Hz
tonne = 1000 * kilogram = t
pound = 0.45359237 * kilogram = lb = lbm
joule = kilogram * meter ** 2 / second ** 2 = J
watt = joule / second = W
watt_hour = watt * hour = Wh
calorie = 4.1868 * joule = cal
british_thermal_unit = 1055.05585262 * joule = Btu = BTU = btu
million_btu = 1e6 * Btu = MMBtu = MMBTU = MMbtu = mmBtu = mmBTU = mmbtu
btu_per_hour = Btu / hour = Btuh = BTUH = btuh
thousand_btu_per_hour = 1000 * Btu / hour = MBH = MBh
"""
_ZERO_IN_KELVIN = {"degree_celsius": ZERO_CELSIUS, "degree_fahrenheit": 459.67 * 5 / 9}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MEASURE = re.compile(rf"\s*((?>{_NUMBER}))(?:\s*((?:[^\W\d_]|[°℃℉]|%\s*$).*)|\s+(1/\s*\(?[^\W\d_].*))", re.DOTALL)
_FACTOR = re.compile(r"([^\W\d_]+)(?:\s*(?:\^|\*\*)\s*([-+]?\d)|(-?\d))?(?!\d)")
# A factor ends in a temperature that is written without a space: mK, kgK, m°C.
_JOINED = re.compile(r"(?<=[^\W\d_])(deg[CFR]|(?<!deg)[KCF])(?![^\W\d_])")


@dataclass(frozen=True)
class Measure:
    """A number with a unit, in SI. A lone temperature is in kelvin, counted from absolute zero."""

    value: float
    dimension: Dimension
    unit: str

    @property
    def is_temperature(self) -> bool:
        return self.dimension == KELVIN

    @property
    def zero(self) -> float:
        """Where its unit starts, in SI: 273.15 for °C. Less this, a value is a difference."""
        return read_measure(f"0 {self.unit}").value

    @property
    def scale(self) -> float:
        """Its size as a difference, in SI."""
        return self.value - self.zero

    @property
    def doubt(self) -> str | None:
        """A warning, if trades read its unit in two ways."""
        if found := re.search(r"(?<![Mm])([Mm])(Btu|BTU|btu)", self.unit):
            size = "a million Btu" if found[1] == "M" else "a thousandth of a Btu"
            return f"{found[0]} is read as {size}, but in US heating practice it is 1,000 Btu. Write kBtu or MMBtu."
        return None


def has_unit(text: str) -> bool:
    """Whether the text is a number followed by a unit, and so not a formula."""
    match = _MEASURE.fullmatch(text.replace("−", "-"))
    return match is not None and not re.match(r"if\b", match[2] or "")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines())


def _factors(unit: str) -> list[tuple[str, int]]:
    """Split a unit into names and exponents. All that follows a slash divides: W/m K is W/(m K)."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace("−", "-").replace("%", "percent")
    text = re.sub(r"(?:°|deg)\s*([CFR])", r"deg\1", text).replace("°K", "K").strip().removeprefix("1/")
    parts = (["", *text.split("/")] if unit.strip().startswith("1/") else text.split("/")) if len(unit) <= 60 else []
    factors = []
    for index, part in enumerate(parts):
        if len(parts) > 1:
            part = _JOINED.sub(r" \1", part)
        found = _FACTOR.findall(part)
        bracketed = re.fullmatch(r"\s*\([^()]*\)\s*|[^()]*", part)
        if not bracketed or re.search(r"[^\s*·⋅.()-]", _FACTOR.sub("", part)) or (index and not found):
            return []
        factors += [(name, int(power or bare or 1) * (-1 if index else 1)) for name, power, bare in found]
    return factors


@lru_cache(maxsize=4096)
def read_measure(text: str, key: str = "") -> Measure:
    """Read "40 mm" or "10 W/m2K". In a compound unit, °C and °F are temperature differences."""
    import pint

    match = _MEASURE.fullmatch(text.replace("−", "-"))
    unit = (match[2] or match[3]).strip() if match else ""
    factors = _factors(unit)
    remedy = 'Write a number and one unit, such as "40 mm" or "10 W/m2K". A formula takes no units, and needs its *.'
    if match is None or not factors:
        raise InputError(key, f"cannot read the unit of {shorten(text)}", remedy)
    registry = _registry()
    quantity = registry.Quantity(float(match[1]))
    for name, exponent in factors:
        try:
            quantity = quantity * registry.Unit(registry.get_name(name)) ** exponent
        except (pint.PintError, ValueError, AttributeError):
            raise InputError(key, f"unknown unit {shorten(name)} in {shorten(text)}", remedy) from None
    powers = quantity.dimensionality
    length, mass, time, kelvin = (int(powers[f"[{base}]"]) for base in ("length", "mass", "time", "temperature"))
    value = float(quantity.to_root_units().magnitude) / 1000.0**mass  # Pint's root is the gram
    if len(factors) == 1 and factors[0][1] == 1:
        value += _ZERO_IN_KELVIN.get(registry.get_name(factors[0][0]), 0.0)
    return Measure(value, (length, mass, time, kelvin), unit)


def si_unit(measure: Measure) -> str:
    """The name of the unit that its value is in."""
    named = (
        "m",
        "s",
        "K",
        "W",
        "W/m",
        "W/m²",
        "W/m³",
        "W/mK",
        "W/m²K",
        "m²K/W",
        "kg/m³",
        "J/kg",
        "J/kgK",
        "J/m³K",
        "W/K",
        "J/K",
        "J/mK",
        "J/m²K",
        "K/W",
        "mK/W",
        "J",
        "J/m",
        "J/m²",
        "m/s",
        "m²",
        "m²/s",
    )
    plain = "SI" if any(measure.dimension) else ""
    return next((unit for unit in named if read_measure(f"1 {unit}").dimension == measure.dimension), plain)


def kelvin_offset(temperature_unit: str) -> float:
    """What to add to a temperature in the case's unit to get kelvin. Every conversion goes through here."""
    return ZERO_CELSIUS if temperature_unit == "C" else 0.0


def metres_per(length_unit: str, key: str = "length_unit") -> float:
    """The length of the case's length unit in metres."""
    if usual := {"m": 1.0, "cm": 1e-2, "mm": 1e-3}.get(length_unit):  # which spares loading Pint
        return usual
    measure = read_measure(f"1 {length_unit}", key)
    if measure.dimension != METRES:
        raise InputError(key, f"{shorten(length_unit)} is not a length", 'Use "m", "mm", "cm" or "in".')
    return measure.value


def per_kelvin(flow_unit: str) -> str:
    """The unit of a conductance, from that of heat flows."""
    return "W/K" if flow_unit == "W" else f"{flow_unit}K"
