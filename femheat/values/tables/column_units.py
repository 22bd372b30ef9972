"""One unit for a column, from all that its file and the user say of it. What stays open to doubt is refused."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from femheat.errors import InputError, shorten
from femheat.values.tables.headings import Certainty, Mention, unit_named, units_in_heading, units_in_note
from femheat.values.tables.numbers import is_missing, starts_as_number
from femheat.values.tables.sheet import Sheet
from femheat.values.units import SECONDS, Dimension, Measure, read_measure

AS_IS = "1"  # as a table's `unit`: take the numbers as they stand, whatever the file says
_UNIT_COLUMN = re.compile(r"(.*[\s_])?(units?|uom|einheit|unité|unidad)([\s_]?\d*)", re.IGNORECASE)
# What loggers write below a heading to tell how they sampled.
_SAMPLING = re.compile(r"avg|average|mean|min|max|smp|sample|tot|total|std|inst|ts|rn|value", re.IGNORECASE)
_SPELT_OUT = {"°F": "°F (Fahrenheit)", "K": "K (kelvin)", "h": "hours", "min": "minutes", "d": "days"}


@dataclass(frozen=True)
class Expected:
    """What a column is to hold."""

    dimension: Dimension | None = None  # None: anything
    offset: float | None = None  # the kelvin from which a plain temperature counts; None for a difference
    option: str = ""  # the key by which the user can give the unit
    given: str | None = None  # that key's value
    plain: float = 1.0  # the size of a plain 1, in SI

    def changes(self, unit: Measure) -> bool:
        """Whether numbers in this unit differ from plain ones."""
        shifted = unit.is_temperature and self.offset is not None and not math.isclose(unit.zero, self.offset)
        return shifted or not math.isclose(unit.scale, self.plain)

    @property
    def remedy(self) -> str:
        if not self.option:
            return "Put the unit in brackets at the end of the heading, as in time (h)."
        return f'Give the table the true unit as {self.option} = "…", or {self.option} = "1" for plain numbers.'


def given_unit(text: str, key: str) -> Measure | None:
    """The value of a key such as `unit`. It may have a factor, as "0.1 °C" has."""
    if text.strip() == AS_IS:
        return None
    unit = unit_named(text) or read_measure(text if starts_as_number(text) else f"1 {text}", key)
    if not 0 < unit.scale < math.inf:
        raise InputError(key, f"{shorten(text)} is no unit", 'Write one such as "h", "°F" or "0.1 °C".')
    return unit


def column_unit(
    sheet: Sheet, column: int, name: str, subheadings: Sequence[str], beside: str, expected: Expected
) -> Measure | None:
    """`subheadings` stand between the heading and the numbers, and `beside` is what follows each number."""
    heading = shorten(sheet.header[column] or name)
    mentions = list(_mentions(sheet, column, name, subheadings, beside, expected.dimension))
    stated = [mention for mention in mentions if mention.certainty is Certainty.SURE]
    if expected.given is not None:
        unit = given_unit(expected.given, f"{sheet.key}.{expected.option}")
        for other in (mention.unit for mention in stated if mention.unit):
            if unit and not _same(other, read_measure(f"1 {unit.unit}")):
                cause = f"{heading} is in {other.unit}, but {expected.option} is {shorten(expected.given)}"
                raise sheet.error(cause, f'Remove {expected.option}, or make it "1" for plain numbers.')
        return unit
    if stated:
        unit = _agreed(sheet, heading, stated, expected)
        for note in sheet.asides:
            if any(other.unit and not _same(unit, other.unit) for other in units_in_note(note, name, unit.dimension)):
                sheet.warn(f"all of {heading} is read in {unit.unit}, whatever {shorten(note)} says.")
        return unit
    words = f"{sheet.header[column]} {name}"
    notes = [
        found for note in (*sheet.notes, *sheet.asides) for found in units_in_note(note, words, expected.dimension)
    ]
    for mention in sorted(mentions + notes, key=lambda mention: -mention.certainty):
        if mention.unit is None:
            raise sheet.error(f"cannot read {shorten(mention.words)} as the unit of {heading}", expected.remedy)
        if expected.changes(mention.unit):
            unit_name = _SPELT_OUT.get(mention.unit.unit, mention.unit.unit)
            doubt = f"{shorten(mention.words)} may or may not mean that the unit of {heading} is {unit_name}"
            remedy = expected.remedy.replace("…", mention.unit.unit)
            if mention.certainty is Certainty.DOUBTFUL:
                raise sheet.error(doubt, remedy)
            sheet.warn(f"{doubt}; the numbers are taken as plain. {remedy}")
    return None


def _same(first: Measure, second: Measure) -> bool:
    alike = math.isclose(first.scale, second.scale) and math.isclose(first.zero, second.zero)
    return alike and first.dimension == second.dimension


def _agreed(sheet: Sheet, heading: str, stated: list[Mention], expected: Expected) -> Measure:
    units = []
    for mention in stated:
        if mention.unit is None:
            raise sheet.error(f"cannot read {shorten(mention.words)} as the unit of {heading}", expected.remedy)
        units.append(mention.unit)
    first, *others = [unit for unit in units if unit.dimension == expected.dimension] or units
    for other in others:
        if not _same(first, other):
            raise sheet.error(f"{heading} has two units, {first.unit} and {other.unit}", expected.remedy)
    return first


def _mentions(
    sheet: Sheet, column: int, name: str, subheadings: Sequence[str], beside: str, dimension: Dimension | None
) -> Iterator[Mention]:
    yield from units_in_heading(sheet.header[column], dimension)
    if beside:
        yield Mention(beside, unit_named(beside), Certainty.SURE)
    for cell in subheadings:
        if not is_missing(cell) and not (_SAMPLING.fullmatch(cell) and (cell, dimension) != ("min", SECONDS)):
            yield from _in_cell(cell, name, dimension)
    above = sheet.above[column] if column < len(sheet.above) else ""
    if name and above.casefold().startswith(name.casefold()) and name not in sheet.header[column]:
        yield from units_in_heading(above, dimension)
    elif len(sheet.above) > 1 and (unit := unit_named(above.strip("()[]"))) and dimension in (unit.dimension, None):
        yield Mention(above, unit, Certainty.SURE if dimension and len(above) > 1 else Certainty.DOUBTFUL)
    yield from _in_unit_columns(sheet, column, dimension)


def _in_cell(cell: str, name: str, dimension: Dimension | None) -> list[Mention]:
    """A cell below a heading holds a unit, or more of the heading."""
    if unit := unit_named(cell):
        return [Mention(cell, unit, Certainty.SURE)]
    found = units_in_heading(cell, dimension)
    return found if found or cell.casefold() == name.casefold() else [Mention(cell, None, Certainty.DOUBTFUL)]


def _in_unit_columns(sheet: Sheet, column: int, dimension: Dimension | None) -> Iterator[Mention]:
    """A column of units speaks surely of the column on its left."""
    for other, heading in enumerate(sheet.header):
        is_next, is_headed = other == column + 1, bool(_UNIT_COLUMN.fullmatch(heading))
        if other == column or not (is_headed or (is_next and not starts_as_number(sheet.rows[0][1][other]))):
            continue
        cells = set(sheet.cells(other)) - {""}
        units = [(cell, unit_named(cell)) for cell in sorted(cells)[:20]]
        if not is_headed and not all(unit and unit.dimension == dimension for _, unit in units):
            continue
        for cell, unit in units:
            mention = Mention(cell, unit, Certainty.DOUBTFUL)
            if is_next and unit and (is_headed or len(cell) > 1):
                yield replace(mention, certainty=Certainty.SURE)
            elif is_next or (unit and unit.dimension == dimension):
                yield mention
