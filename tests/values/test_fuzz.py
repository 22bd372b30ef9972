"""Whatever is typed, a reader gives the right number or an InputError."""

import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from tables import series

from femheat.errors import InputError
from femheat.values.formula import read_formula
from femheat.values.tables.column_units import Expected
from femheat.values.tables.series import read_history
from femheat.values.tables.variants import read_variants
from femheat.values.units import has_unit, read_measure


def made_of(pieces, size=14):
    return st.lists(st.sampled_from(pieces.split("¦")) | st.characters(codec="utf-8"), max_size=size).map("".join)


@given(made_of("T¦x¦1¦0¦9¦.¦e¦1e308¦+¦-¦*¦^¦/¦%¦(¦)¦,¦ ¦<¦sin¦max¦where¦ if ¦ else ¦ and ¦not ¦[¦'¦__¦lambda:¦j"))
def test_any_formula_is_a_number_or_refused(text):
    with suppress(InputError):
        formula = read_formula(text, "key")
        value, _ = formula.evaluate(dict.fromkeys(formula.names, 1.5), {"T": 1.0})
        assert isinstance(float(value), float)


@given(made_of("W¦m¦K¦k¦kg¦°C¦°F¦h¦/¦(¦)¦2¦-¦9¦^¦**¦ ¦·¦²¦%¦µ¦1¦deg¦n¦G¦nan¦inf", 9))
def test_any_unit_scales_with_its_number_or_is_refused(unit):
    with suppress(InputError):
        if has_unit(f"1 {unit}"):
            zero, one, five = (read_measure(f"{number} {unit}").value for number in (0, 1, 5))
            assert math.isfinite(one) and five - zero == approx(5 * (one - zero))


@given(
    st.sampled_from(["", "t,v\n", "t;v\n", "t (h)\tv\n"]),
    made_of('t¦v¦,¦;¦\t¦\n¦\n1¦ ¦"¦0¦1¦500¦.¦-¦e¦:¦12:30¦2026-01-31¦1/2/26¦T¦Z¦ PM¦(¦)¦h¦°C¦#¦sep=', 30),
)
def test_any_table_is_finite_numbers_or_refused(tmp_path_factory, header, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes((header + text).encode())
    with suppress(InputError):
        times, values, _ = series(path, "t", "v")
        assert len(times) == len(values) > 0
        assert all(map(math.isfinite, [*times, *values]))
    with suppress(InputError):
        assert read_history(path, "key", {"v": Expected()}).columns.keys() == {"v"}
    with suppress(InputError):
        assert all(row.keys() <= {"t", "v"} for row in read_variants(path, "key", dict.fromkeys("tv", Expected())).rows)


@given(
    st.lists(st.floats(-1e7, 1e7).map(lambda number: round(number, 4)), min_size=2, max_size=5),
    st.sampled_from([(",", ".", ""), (";", ",", ""), (";", ",", "."), ("\t", ".", ","), (";", ".", "'")]),
    st.sampled_from([0, 1, 3, 4]),
)
def test_no_spelling_of_a_number_is_misread(tmp_path_factory, numbers, marks, decimals):
    delimiter, point, group = marks
    cells = [f"{number:,.{decimals}f}".translate({ord(","): group, ord("."): point}) for number in numbers]
    path = tmp_path_factory.getbasetemp() / "spelled.csv"
    path.write_text("\n".join(f"{k}{delimiter}{cell}" for k, cell in zip("t12345", ["v", *cells])))
    try:
        found = series(path, "t", "v", None, gaps="none")[1]
    except InputError as error:
        assert decimals in (0, 3) and "decimals or thousands" in str(error)
    else:
        assert list(found) == [round(number, decimals) for number in numbers]


WORDS = "T¦air¦ in ¦_¦/¦ ¦(¦)¦[¦]¦°¦F¦K¦deg¦kW¦m2¦mm¦h¦min¦10¦x¦per¦Btu¦-¦%¦^¦unit¦#¦¦;¦\n"


@pytest.mark.slow
@given(made_of(WORDS, 8), made_of(WORDS, 8), made_of(WORDS, 4), st.sampled_from([None, "temperature", "W/m²", "W"]))
@settings(max_examples=400)
def test_any_heading_is_read_or_refused(tmp_path_factory, title, heading, below, kind):
    path = tmp_path_factory.getbasetemp() / "headed.csv"
    path.write_text(f"{title}\nt,v{heading}\n,{below}\n0,300\n1,400\n", encoding="utf-8")
    with suppress(InputError):
        times, values, _ = series(path, "t", f"v{heading}", kind)
        assert values[0] < values[1] and times[0] == 0
    with suppress(InputError):
        assert read_variants(path, "key", dict.fromkeys("tv", Expected())).rows
