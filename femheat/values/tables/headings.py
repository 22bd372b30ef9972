"""The unit that a heading, a title or a comment states, and how surely it does.

Short words are easily units by accident: "in" is an inch, "min" a minute and "a" a year. So outside brackets only a
unit of the expected kind counts, and a single letter only where it is set off as units are.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from femheat.errors import InputError
from femheat.values.units import KELVIN, METRES, SECONDS, Dimension, Measure, read_measure

_LONGEST_HEADING = 300
_SPEED = (1, 0, -1, 0)
_LONGEST_UNIT = 6  # words, as in "Btu per h ft2 deg F"


class Certainty(IntEnum):
    FAINT = 1  # as likely a subscript: T_f
    DOUBTFUL = 2  # temp_f
    SURE = 3  # Temp (°F)


@dataclass(frozen=True)
class Mention:
    """Words that state a unit. `unit` is None if they cannot be read."""

    words: str
    unit: Measure | None
    certainty: Certainty


_NAMES = {
    "us": "us μs usec microsecond microseconds",
    "ms": "ms msec millis millisecond milliseconds millisekunden",
    "s": "s sec secs sek second seconds sekunde sekunden seconde secondes segundos secondi",
    "min": "min mins minute minutes minuten minutos minuti",
    "h": "h hr hrs hour hours std stunde stunden heure heures hora horas ore uur uren",
    "d": "d j day days tag tage tagen jour jours días dias giorni",
    "week": "week weeks wochen",
    "year": "yr yrs year years jahre jahren",
    "°C": "c °c celsius centigrade",
    "°F": "f °f fahrenheit",
    "°R": "°r rankine",
    "K": "k °k kelvin kelvins",
    "um": "μm um micron microns",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "cm": "cm centimeter centimeters centimetre centimetres",
    "m": "m meter meters metre metres",
    "km": "km",
    "inch": "inch inches zoll",
    "ft": "ft foot feet",
    "W": "w watt watts",
    "kW": "kw kilowatt kilowatts",
    "mile/h": "mph",
    "km/h": "kmh kph kmph",
    "knot": "knot knots kts kn",
    "%": "% percent pct prozent",
}
_WORDS = {word: unit for unit, words in _NAMES.items() for word in words.split()}
# Units in other scripts, the longest first.
_FOREIGN = {"мВт": "mW", "кВт": "kW", "Вт": "W", "кДж": "kJ", "Дж": "J", "мин": "min", "сут": "days", "кг": "kg"}
_FOREIGN |= {"мм": "mm", "м": "m", "К": "K", "С": "C", "ч": "h", "с": "s"}
_FOREIGN |= {"小时": "hours", "分钟": "minutes", "华氏度": "°F", "摄氏度": "°C"}
_SPELT_OUT = re.compile(r"\b(milli|kilo)?(watt|joule)s?\b", re.IGNORECASE)
_NO_FIXED_SIZE = re.compile(r"months?|monate?|mois|doy|jday|julian", re.IGNORECASE)  # nor do they count from 0
# A degree sign as people type it, and as a wrong code page shows it.
_DEGREE = re.compile(
    r"(?:(?:Â?[°º˚¡ø∞\ufffd]|(?<![^\W\d_])(?i:deg(?:rees?)?|grad)|(?<=[a-z])Deg)[._ ]?\s*"
    r"(?i:([CFKR])(?:elsius|ahrenheit|elvin)?)"
    r"|(?<![^\W\d_])[o?]([CF]))(?![^\W\d_])"
)
_ENERGY = re.compile(r"(?i:[µμumk]?(?:W|J|Wh|cal)|M{0,2}Btuh?|kBtu|MBH)(?![^\W\d_])|(?:[mkM]?W|kw)(?=c?m[-\dK])")
_FACTOR = re.compile(
    r"(?:(?<![^\W_])x|[×*·/])\s*(?:10+|1e[-+]?\d+)(?!\d)|10\s*(?:\^|\*\*|[⁻²³⁴⁵⁶⁹])|tenths|hundredths"
    r"|(?<![\d.])0[.,]0*1\s*(?:°|deg|K\b|m/s|k?W)",
    re.I,
)
_SCALED = re.compile(r"(\bin |units?\W+|[(\[])\s*(0[.,]0*1\b|1/10|tenths|hundredths)", re.IGNORECASE)
_IMPERIAL = re.compile(r"\b(?i:imperial|english|customary)\b|\b(I-?P|US)\b")
_QUANTITY = re.compile(r"t|te?mp\w*|air\w*|time|zeit|elapsed|[xyzr]|depth|power", re.IGNORECASE)
_RUN_TOGETHER = re.compile(
    r"(?i:(?:te?mp(?:erature?)?|dwp|time|zeit|\w+(?=deg|stunden|minuten|hours))(?:in|deg)?([a-z]+))|(?:Air)?T([FKC])"
)
_BRACKETED = re.compile(r"(.*?\S)\s*(?:\[(.*)\]|\((.*)\)|(?:[,/]|\bin)?\s*(°\s*[CF]))")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|(?<![/*·])(?<!/ )\(((?:[^()]|\([^()]*\))*)\)")
_SET_OFF = re.compile(r"(?:(?<![^\W_])(?:in|en|unit|units)[\s_:=]+|[/,;:]\s*)$", re.IGNORECASE)
_PLAIN_SIGNS = str.maketrans({"℃": "°C", "℉": "°F", "\u00a0": " ", "（": "(", "）": ")", "µ": "μ"})
_VARIABLE = re.compile(r"(?<=\w)\([tTxyzr]\)")  # as in k(T)
_NO_UNIT = ("", "-", "–", "1")


def _normalised(text: str) -> str:
    text = unicodedata.normalize("NFC", text).translate(_PLAIN_SIGNS)
    text = re.sub(r"[^\x00-\u03ff\W]+", lambda word: _FOREIGN.get(word[0], word[0]), text)
    text = _SPELT_OUT.sub(lambda word: (word[1] or "")[:1].lower() + word[2][0].upper(), text)
    return _DEGREE.sub(lambda degree: "°" + (degree[1] or degree[2]).upper(), text)


@lru_cache(maxsize=4096)
def unit_named(text: str) -> Measure | None:
    """One of the unit that the whole text names, in any of the ways that headings spell it."""
    text = re.sub(r"^(?:in|en)\s+(?=\S)", "", _normalised(text).strip().removesuffix("."))
    text = re.sub(r"[\s_]+(?:per|pro)[\s_]+", "/", text)
    if text.casefold() in _WORDS:
        return read_measure(f"1 {_WORDS[text.casefold()]}")
    # Headings in one letter case: w/mk, KJ/KGK. An m before the W could be milli or mega, and stays unread.
    recased = re.sub(r"^(k?)([wj])|k$", lambda end: f"{end[1]}{end[2].upper()}" if end[2] else "K", text.lower())
    for spelling in (re.sub(r"(?<=[/(])(m[2²]?)h(?![a-z])", r"\1 h ", text), recased):  # kcal/mh°C has no millihour
        try:
            return read_measure(f"1 {spelling}")
        except InputError:
            continue
    return None


def split_unit(heading: str) -> tuple[str, str | None]:
    """`time (h)` or `time in h` as its name and its unit. What stands in final brackets counts as a unit."""
    if len(heading) > _LONGEST_HEADING:
        return heading, None
    if match := _BRACKETED.fullmatch(heading):
        return match[1], (match[2] or match[3] or match[4] or "").strip()
    for gap in re.finditer(r"(?<=\S)(?:\s+in\s+|\s*[/,]\s*)", heading):
        if unit_named(heading[gap.end() :]):
            return heading[: gap.start()], heading[gap.end() :]
    return heading, None


def without_brackets(heading: str) -> str:
    """The name alone in `Temp, °F (S/N 7)` or `Temp (°F) outside`."""
    return split_unit(_BRACKETS.sub(" ", heading[:_LONGEST_HEADING]).strip())[0]


def units_in_heading(heading: str, expected: Dimension | None) -> list[Mention]:
    """With `expected` None, a unit of any kind may be meant."""
    text = _VARIABLE.sub("", _normalised(heading[-_LONGEST_HEADING:])).strip()
    found = list(_in_brackets(text, expected))
    outside = _BRACKETS.sub(" ", text).strip()
    found += list(_compounds(outside, expected)) or _lone_units(outside, expected)
    if factor := _FACTOR.search(re.sub(r"\d+/\d+(/\d+)?", "", text)):
        return [Mention(factor[0], None, Certainty.SURE)]
    return found


def _in_brackets(text: str, expected: Dimension | None) -> Iterator[Mention]:
    for group in _BRACKETS.finditer(text):
        words, is_last = "".join(filter(None, group.groups())).strip(), group.end() == len(text)
        if words in _NO_UNIT:
            continue
        unit = unit_named(words)
        if unit and (is_last or unit.dimension == expected or words.casefold() in _WORDS or _ENERGY.match(words)):
            yield Mention(words, unit, Certainty.SURE)
        elif inner := list(_compounds(words, expected)) or _lone_units(words, expected):  # (°F, hourly)
            is_scaled = bool(re.match(r"\d", words))
            for mention in inner:
                yield Mention(words, None, Certainty.DOUBTFUL) if is_scaled else mention
        elif is_last:
            yield Mention(words, None, Certainty.DOUBTFUL)


def _compounds(text: str, expected: Dimension | None) -> Iterator[Mention]:
    """Units of several words, such as `mW/mK`, `kJ_kgK` and `W m-2`; and those of energy that stand alone."""
    words = list(re.finditer(r"[^\s_,;:]+", text))
    starts = sorted({word.start() for word in words} | {slash.end() for slash in re.finditer("/", text)})
    for start in starts:
        rest, before = text[start:], text[:start]
        is_energy = bool(_ENERGY.match(rest))
        if re.search(r"(?<![\w.])[\d.]+[\s_]*$", before) or not (is_energy or re.match(r"[^\W\d]{1,3}\d?[/_ ]", rest)):
            continue  # after a number it tells a condition of the test, as in "T at 5 kW/m2"
        ends = [word.end() - start for word in words if word.end() > start][:_LONGEST_UNIT]
        units = [unit for end in reversed(ends) for unit in _readings(rest[:end], is_energy)]
        units = [unit for unit in units if is_energy or "/" in unit.unit]
        fitting = [unit for unit in units if expected in (None, unit.dimension)]
        is_letter = len(re.split(r"[\s_]", rest)[0]) == 1 and not _SET_OFF.search(before)  # W may be west
        if fitting and (is_energy or "/" in rest):
            is_whole = len(fitting[0].unit) > 1 and not re.match(r"[\s_]*(/|per)", rest[len(fitting[0].unit) :])
            yield Mention(fitting[0].unit, fitting[0], Certainty.SURE if is_whole else Certainty.DOUBTFUL)
            return
        if fitting and expected and expected[1]:  # rho_g_cm3
            yield Mention(fitting[0].unit, fitting[0], Certainty.SURE)
            return
        if is_energy and not is_letter and (_SET_OFF.search(before) or expected not in (KELVIN, SECONDS, METRES)):
            is_stated = bool(units) and ("/" in rest or bool(_SET_OFF.search(before)))
            yield Mention(rest, units[0], Certainty.SURE) if is_stated else Mention(rest, None, Certainty.DOUBTFUL)
            return


def _readings(words: str, is_energy: bool) -> Iterator[Measure]:
    """Names cannot hold a slash, so `W_m2` and `Wm2` are W/m²."""
    if re.match(r"(in|en)[\s_]", words):
        return
    spaced = (
        re.sub(r"^([mkM]?[WJ]|kw)(?=c?m|kg)", r"\1 ", words.replace("_", " ")) if is_energy else words.replace("_", " ")
    )
    spellings = [spaced] if re.search(r"/|[-⁻−]|\bper\b", spaced) else [spaced.replace(" ", "/", 1), spaced]
    yield from filter(None, map(unit_named, spellings))


def _lone_units(text: str, expected: Dimension | None) -> list[Mention]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)  # TempF
    words = list(re.finditer(r"°?[^\W\d_]+|%", text))
    found = []
    for index, word in enumerate(words):
        previous = words[index - 1][0] if index else ""
        name, certainty = _as_unit(word[0], previous, text[: word.start()], text[word.end() :])
        unit = unit_named(name) if certainty else None
        if _has_unknown_size(word[0], expected) or (expected is None and len(text) == 1):  # k is a conductivity
            found += [Mention(word[0], None, Certainty.DOUBTFUL)] if expected else []
            continue
        if not (unit and certainty):
            continue
        if expected == SECONDS and len(name) == 1 and len(previous) != 1 and certainty is Certainty.DOUBTFUL:
            certainty = Certainty.SURE if word.end() == len(text) and name in "hs" else certainty  # time_h
        is_plain = unit.dimension in (KELVIN, _SPEED) or bool(_SET_OFF.search(text[: word.start()]) and name != "min")
        if unit.dimension == expected or (expected is None and (is_plain or name == "%")):
            found.append(Mention(word[0], unit, certainty))
    return found


def _has_unknown_size(word: str, expected: Dimension | None) -> bool:
    if expected == SECONDS:
        return word == "m" or bool(_NO_FIXED_SIZE.fullmatch(word))
    return expected == KELVIN and word in ("mC", "mK")


def _as_unit(word: str, previous: str, before: str, after: str) -> tuple[str, Certainty | None]:
    """The unit that a word may name, and how surely it does so in its place."""
    is_last, is_set_off = not after.strip(" ."), bool(_SET_OFF.search(before))
    follows_number = bool(re.search(r"(?<![\w.])[\d.]+[\s_]*$", before))
    if word.casefold() == "in":
        return "inch", Certainty.DOUBTFUL if is_last and previous else None
    if word.casefold() not in _WORDS:
        joined = _RUN_TOGETHER.fullmatch(word)
        name = (joined[1] or joined[2]) if joined else ""
        if name.casefold() not in _WORDS or name == "s":  # a plural, or French
            return word, None
        return name, Certainty.FAINT if len(word) == 2 and not previous else Certainty.DOUBTFUL
    if re.match(r"\d", after) or previous.casefold() in ("type", "typ", "of"):  # K2, type K, or hour of day
        return word, None
    if len(word) > 1 or word == "%":
        is_clear = is_last or is_set_off or not previous or word.startswith("°") or len(word) > 6
        is_condition = follows_number and not (is_last and word.startswith("°"))
        return word, Certainty.SURE if is_clear and not is_condition else Certainty.DOUBTFUL
    if is_set_off and (is_last or word.isupper()):
        return word, Certainty.SURE
    if previous in ("T", "t") and word in "fkc":
        return word, Certainty.FAINT
    return word, Certainty.DOUBTFUL if is_last or _QUANTITY.fullmatch(previous) else None


def units_in_note(note: str, heading: str, expected: Dimension | None) -> list[Mention]:
    """What a title or a comment may say of a column's unit. It never says so surely."""
    text = re.sub(r"/\(([^()]*)\)", r"/\1", _normalised(note[:_LONGEST_HEADING]))
    names = _words_of(heading) | ({"time", "times", "zeit"} if expected == SECONDS else set())
    # In "air in °C, dew in °F", only one clause is about each column.
    clauses = [clause for clause in re.split(r"[;,]|\band\b", text) if names & _words_of(clause) and " in " in clause]
    text = clauses[0] if len(clauses) == 1 else text
    is_about = bool(_words_of(text) & (names | {"unit", "units", "einheit", "einheiten", "all"}))
    is_of_kind = is_about or (expected == KELVIN and "temp" in text.casefold())
    if expected != SECONDS and ((is_of_kind and _SCALED.search(text)) or (is_about and _IMPERIAL.search(text))):
        return [Mention(note, None, Certainty.DOUBTFUL)]
    if expected is None and not is_about:
        return []
    parts = (part.strip() for part in re.split(r"[;,()\[\]]|\.\s|\band\b", text))
    units = [mention.unit for part in parts for mention in _compounds(part, expected) if mention.unit]
    units += _lone_units_in_note(text, is_about)
    kinds = [unit for unit in units if unit.dimension == expected or (expected is None and unit.dimension != SECONDS)]
    return [Mention(note, unit, Certainty.DOUBTFUL) for unit in kinds]


def _words_of(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", text.casefold()))


def _lone_units_in_note(text: str, is_about: bool) -> Iterator[Measure]:
    """A temperature's unit counts anywhere; another only where it is set off, in a note about the column."""
    for word in re.finditer(r"°?[^\W\d_]+", text):
        before, after = text[: word.start()], text[word.end() :]
        unit = unit_named(word[0]) if word[0].casefold() in _WORDS else None
        is_in_compound = re.match(r"[/\d:]", after) or re.search(r"/\(?(m2?|kg|h|ft2?)?[ ·*]?$", before)
        is_set_off = bool(_SET_OFF.search(before) or re.search(r"([(\[=]|\b(is|are))\s*$", before))
        if not unit or is_in_compound:
            continue
        is_degrees = len(word[0]) > 1 or (is_set_off and word[0].isupper())
        if is_degrees if unit.dimension == KELVIN else is_about and is_set_off:
            yield unit
