"""Rows that sum up a table, and are no part of it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femheat.errors import shorten
from femheat.values.tables.numbers import read_number, starts_as_number
from femheat.values.tables.sheet import Sheet

_TOTAL = re.compile(
    r"((grand|sub)\W?)?(totals?|totale|sum|summe|somme|suma|gesamt|gesamtergebnis|σ|∑)\W*", re.IGNORECASE
)
_STATISTIC = re.compile(
    r"(average|avg|mean|median|mittel(wert)?|durchschnitt|moyenne|min(imum)?|max(imum)?|st\w*\W*dev\w*|std|count|ø)\W*",
    re.IGNORECASE,
)
_ROUNDING = 1e-3  # a sum may be of more digits than the cells show


def without_totals(sheet: Sheet, wanted: Sequence[int], of_variants: bool) -> Sheet:
    """Leave out such rows, with a warning. Among variants, one that is called "max" or "mean" may be meant."""
    words = {cell for _, cells in sheet.rows for cell in cells if cell and not starts_as_number(cell)}
    totals, statistics = ({word for word in words if kind.fullmatch(word)} for kind in (_TOTAL, _STATISTIC))
    kept = []
    for row, (line, cells) in enumerate(sheet.rows):
        label = next((cell for cell in cells if cell in totals or cell in statistics), "")
        if label and _is_summary(sheet, row, label, label in totals, wanted, of_variants):
            sheet.warn(f"the row {shorten(label)} sums up the others, and is left out.", row)
        else:
            kept.append((line, cells))
    sheet = replace(sheet, rows=kept)
    return _without_nameless_total(sheet, wanted) if of_variants else sheet


def _is_summary(sheet: Sheet, row: int, label: str, is_total: bool, wanted: Sequence[int], of_variants: bool) -> bool:
    cells = sheet.rows[row][1]
    column = cells.index(label)
    if sheet.rows[0][1][column] == label:  # a column of such words tells how each row was measured
        return False
    if column == wanted[0] or not cells[wanted[0]]:
        return is_total or not of_variants
    if of_variants and not is_total and row == len(sheet.rows) - 1:
        sheet.warn(f"the row {shorten(label)} is solved as a variant. If it sums up the others, remove it.", row)
    return is_total


def _without_nameless_total(sheet: Sheet, wanted: Sequence[int]) -> Sheet:
    """A last row that holds the sums of the others, under no label or one such as "Total cost"."""
    last = len(sheet.rows) - 1
    if last < 2 or not all(_ends_in_sum(sheet.cells(column)) for column in wanted):
        return sheet
    for column in set(range(len(sheet.header))) - set(wanted):
        *labels, label = sheet.cells(column)
        if (all(labels) and not label) or any(map(_TOTAL.fullmatch, label.split())):
            sheet.warn("this row holds the sums of the others, and is left out.", last)
            return replace(sheet, rows=sheet.rows[:-1])
    if last > 2:  # 1, 2, 3 is an ordinary series
        sheet.warn("this row holds the sums of the others, and is solved as a variant. If it is none, remove it.", last)
    return sheet


def _ends_in_sum(cells: list[str]) -> bool:
    for mark in ".,":
        numbers = [number[0] for cell in cells if (number := read_number(cell, mark))]
        if len(numbers) == len(cells) and np.isclose(sum(numbers[:-1]), numbers[-1], rtol=_ROUNDING):
            return True
    return False
