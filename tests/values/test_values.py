"""Units, formulas, tables, parameters and the refusal of bad input."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import cooled, held, wall
from pytest import approx

import femheat as fh
from femheat.values.formula import Formula
from femheat.values.units import has_unit, read_measure


@pytest.mark.parametrize(
    ("text", "value", "like"),
    [
        ("40 mm", 0.04, "m"),
        ("2 h", 7200, "s"),
        ("20 °C", 293.15, "K"),
        ("68°F", 293.15, "K"),
        ("0.04 W/mK", 0.04, "W m^-1 K^-1"),
        ("0.04 W/m K", 0.04, "W m^-1 K^-1"),
        ("40 mW/(m·°C)", 0.04, "W m^-1 K^-1"),
        ("10 W/m2K", 10, "W m^-2 K^-1"),
        ("10 W/m²/K", 10, "W m^-2 K^-1"),
        ("1 W/cm2K", 1e4, "W m^-2 K^-1"),
        ("1.2 kJ/(kg K)", 1200, "J kg^-1 K^-1"),
        ("900 J/kgK", 900, "J kg^-1 K^-1"),
        ("0.13 m2K/W", 0.13, "m^2 K W^-1"),
        ("2.7 g/cm3", 2700, "kg m^-3"),
        ("1 Btu/(h ft °F)", 1.730735, "W m^-1 K^-1"),
        ("0.002 1/K", 0.002, "K^-1"),
    ],
)
def test_units_are_read_as_engineers_mean_them(text, value, like):
    assert read_measure(text).value == approx(value, rel=1e-6)
    assert read_measure(text).dimension == read_measure(f"1 {like}").dimension


@pytest.mark.parametrize(
    "text",
    [
        "sin(T)*cos(T/3)^2",
        "2^(T/5) - T^1.5",
        "-T^2 + sqrt(T)/ln(T)",
        "max(T, 4, 9 - T) + abs(5 - T)",
        "erfc(T/9) + atan2(T, 3)",
        "T^2 if 3 < T <= 6 else tanh(T)",
        "where(T > 4 and not T > 7, log10(T), exp(-T)) % 0.7",
    ],
)
def test_formulas_give_their_derivative(text):
    at, formula = np.array([2.2, 4.7, 6.3, 8.1]), Formula(text, "key")
    difference = (formula.evaluate({"T": at + 1e-6})[0] - formula.evaluate({"T": at - 1e-6})[0]) / 2e-6
    assert formula.evaluate({"T": at}, {"T": 1.0})[1] == approx(difference, rel=1e-6, abs=1e-8)


def test_a_caret_binds_as_a_power():
    assert Formula("1 + 2*x^2 - lambda", "key").evaluate({"x": 3, "lambda": 4})[0] == 15


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "T.real",
        "[1][0]",
        "(lambda: 1)()",
        "'a'",
        "9**9**9",
        "1e999",
        "1/0",
        "sqrt(-1)",
        "1j",
        "True",
        "1 # 2",
        "-" * 500 + "1",
        "(" * 300,
        "1,5",
        "",
        "sin()",
        "2 == 2",
    ],
)
def test_a_formula_is_arithmetic_or_an_error(text):
    with pytest.raises(fh.InputError, match=r"regions\.a\.conductivity"):
        fh.solve(wall({"a": (0.1, text)}, held(1)))


PIECES = [*"0123456789.eE+-*/^(),<>%_ °²", "T", "mm", "W", "K", "sin", "min", " if ", " else ", "**", "deg", "1/", "µ"]


@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text(max_size=12))
def test_any_text_is_a_value_or_an_input_error(text):
    try:
        if has_unit(text):
            assert not math.isnan(read_measure(text).value)
        else:
            formula = Formula(text, "key")
            assert np.shape(formula.evaluate(dict.fromkeys(formula.names, 1.5), {"T": 1.0})[0]) == ()
    except fh.InputError as error:
        assert error.cause


@pytest.mark.parametrize("thickness", [40, "40 mm", "4 cm", "d", "bare", "d/2 + 20"])
def test_lengths_agree_in_every_form(thickness):
    keys = {"length_unit": "mm", "parameters": {"d": "0.04 m", "bare": 40}, "probes": {"p": [10]}}
    result = fh.solve(wall({"a": (thickness, 2)}, held("373.15 K"), held("32 °F"), **keys))
    assert [result.heat_flow["left"], result.probes["p"], result.at([30])] == approx([5000, 75, 25])


def test_coordinates_in_formulas_are_metres_whatever_the_length_unit():
    problem = wall({"a": (40, 2)}, held(0), held("100 * x / d"), length_unit="mm", parameters={"d": "40 mm"})
    assert fh.solve(problem).at([40]) == approx(100)


def test_parameters_may_use_each_other_and_idle_ones_are_reported():
    problem = wall({"a": (0.1, lambda k: k)}, held(10), held(0), parameters={"k": "2*base", "base": 3, "idle": 1})
    result = fh.solve(problem.with_parameters(base=4))
    assert result.heat_flow["left"] == approx(800)
    assert result.warnings == ["parameters.idle: no value uses it."]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regions": {"a": {"conductivty": 1}}}, r"regions\.a\.conductivty: unknown key\nDid you mean 'conductivity'"),
        ({"regions": {}}, r"regions\.a: this region has no material"),
        ({"regions": {"A": {"conductivity": 1}}}, "Did you mean 'a'"),
        ({"regions": {"a": {"conductivity": -1}}}, "must be positive"),
        ({"regions": {"a": {"conductivity": float("nan")}}}, "finite"),
        ({"regions": {"a": {"conductivity": True}}}, "must be a number"),
        ({"regions": {"a": {"conductivity": "3 W/m2K"}}}, "wrong unit"),
        ({"regions": {"a": {"conductivity": [1, 2]}}}, "number of entries"),
        ({"regions": {"a": {"conductivity": "1 + y"}}}, "unknown name 'y'"),
        ({"regions": {"a": {"conductivity": "1 - 20*x"}}}, "must be positive"),
        ({"regions": {"a": {"conductivity": 1, "power": "4 W"}}}, "W/m²"),
        ({"regions": {"a": {"conductivity": 1, "power": 1, "source": 1}}}, "cannot be combined"),
        ({"regions": {"a": {"conductivity": {"T": [0, 5, 3], "value": [1, 2, 3]}}}}, "must rise"),
        ({"regions": {"a": {"conductivity": {"T": [0, 5], "value": [1, -2]}}}}, "must be positive"),
        ({"regions": {"a": {"conductivity": lambda T: math.exp(T)}}}, "NumPy"),
        ({"boundaries": {"lft": held(1)}}, "Did you mean 'left'"),
        ({"boundaries": {"left": {"temperature": 1, "flux": 2}}}, "cannot be combined"),
        ({"boundaries": {"left": {"convection": {"h": 5}}}}, "ambient: is missing"),
        ({"boundaries": {"left": cooled(-5, 20)}}, "zero or positive"),
        ({"boundaries": {"left": held(-300)}}, "absolute zero"),
        ({"boundaries": {"left": held("sin(t)")}}, "steady"),
        ({"boundaries": {"left": held("20 + rise")}, "parameters": {"rise": "5 K"}}, "or a difference"),
        ({"parameters": {"a": "b", "b": "a"}}, "defined by itself"),
        ({"parameters": {"T": 1}}, "cannot be the name"),
        ({"geometry": {"kind": "wal"}}, "Did you mean 'wall'"),
        ({"geometry": {"kind": "wall", "height": 1, "layers": [{"name": "a", "thickness": 1}]}}, "no meaning"),
        ({"geometry": {"kind": "wall", "layers": [{"name": "a", "thickness": 0}]}}, r"layers\[0\]\.thickness"),
        ({"geometry": {"kind": "wall", "layers": [{"name": "a", "thickness": math.inf}]}}, "finite"),
        ({"geometry": {"kind": "wall", "layers": [{"name": "a"}]}}, r"layers\[0\]\.thickness: is missing"),
        ({"mesh": {"order": 5}}, r"mesh\.order"),
        ({"probes": {"p": [0.1, 0]}}, "has 2 coordinates"),
        ({"length_unit": "kg"}, "not a length"),
    ],
)
def test_bad_input_names_its_key_and_cause(changes, message):
    with pytest.raises(fh.InputError, match=message):
        fh.solve(wall({"a": (0.1, 2)}, held(1)).replace(**changes))


@pytest.mark.parametrize(("matrix", "message"), [([[2, 1], [0.5, 2]], "symmetric"), ([[1, 2], [2, 1]], "definite")])
def test_a_conductivity_matrix_must_be_physical(matrix, message):
    with pytest.raises(fh.InputError, match=message):
        fh.solve(wall({"a": (0.1, matrix)}, held(1), model="2d"))


def test_problems_are_immutable():
    problem = fh.example("wall")
    with pytest.raises(ValueError, match="frozen"):
        problem.title = "other"
    with pytest.raises(TypeError, match="cannot be changed"):
        problem.regions["brick"] = None


def test_lengths_from_parameters_with_units_do_not_depend_on_length_unit():
    keys = {"length_unit": "mm", "regions": {"a": {"conductivity": "k"}}, "boundaries": {"left": {"temperature": 1}}}
    parameters = {"k": "0.1 W/mK", "h": "10 W/m2K", "ratio": "k/h"}
    problem = fh.Problem(geometry=fh.Wall(layers=[fh.Layer("a", "k/h")]), parameters=parameters, **keys)
    assert fh.check(problem)["regions"]["a"]["volume"] == pytest.approx(0.01)
    with pytest.raises(fh.InputError, match="worked out in SI"):
        fh.check(problem.replace(geometry=fh.Wall(layers=[fh.Layer("a", "ratio")])))


def test_an_override_may_gain_a_unit_only_where_that_changes_nothing():
    keys = {"length_unit": "mm", "parameters": {"L": 40}, "boundaries": {"left": {"temperature": 1}}}
    problem = fh.Problem(geometry=fh.Wall(layers=[fh.Layer("a", "L")]), regions={"a": {"conductivity": 2}}, **keys)
    assert fh.check(problem.with_parameters(L="5 cm"))["regions"]["a"]["volume"] == pytest.approx(0.05)
    with pytest.raises(fh.InputError, match="as a plain number"):
        problem.replace(regions={"a": {"conductivity": "1 + x/(L/1000)"}}).with_parameters(L="40 mm")


def test_a_contact_that_no_stage_has_is_reported():
    stages = [{"end": 10, "regions": ["a"]}, {"end": 20, "regions": ["b"]}]
    problem = fh.Problem(
        geometry=fh.Wall(layers=[fh.Layer(name, 0.01) for name in "ab"]),
        regions={name: {"conductivity": 2, "heat_capacity": 1e6, "initial": 0} for name in "ab"},
        contacts=[{"between": ["a", "b"], "source": 1000}],
        stages=stages,
    )
    assert any("never active together" in warning for warning in fh.check(problem)["warnings"])
