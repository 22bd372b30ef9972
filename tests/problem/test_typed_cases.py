"""Slips in a case file get a warning, or a message that says what to type."""

import re

import pytest
from pytest import approx

import femheat as fh

SIDES = "boundaries = { left.temperature = 100, right.temperature = 0 }\n"


def wall(thickness=0.1, region="conductivity = 1.4", top="", sides=SIDES):
    layers = f'[{{ name = "a", thickness = {thickness} }}]'
    return f'{top}\ngeometry = {{ kind = "wall", layers = {layers} }}\nregions.a = {{ {region} }}\n{sides}'


def in_mm(thickness, region="conductivity = 1.4", parameters=""):
    return wall(thickness, region, f'length_unit = "mm"\nparameters = {{ {parameters} }}')


@pytest.fixture
def warnings(saved):
    return lambda text: " ".join(fh.check(fh.load(saved(text, "case.toml")))["warnings"])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (in_mm(100, "conductivity = { x = [0, 100], value = [1, 10] }"), 'add x_unit = "mm"'),
        (wall(0.1, "conductivity = { x = [0, 50, 100], value = [1, 2, 3] }"), 'add x_unit = "mm"'),
        (in_mm(100, 'conductivity = 1, source = "1e4 if x < 50 else 0"'), "compared with 50"),
        (in_mm('"L"', 'conductivity = 1, source = "1e4 * sin(pi*x/L)"', "L = 100"), 'L = "100 mm"'),
        (in_mm('"L"', 'conductivity = 1, source = "500 / L"', "L = 100"), 'L = "100 mm"'),
        (in_mm('"R*k"', 'conductivity = "k"', "R = 2.5, k = 0.04"), "length in metres"),
        (in_mm('"d"', 'conductivity = "k"', 'R = 2.5, k = 0.04, d = "R*k"'), "length in metres"),
        (in_mm(100, 'conductivity = 1, source = "1e4 * exp(-x/20)"'), "hardly changes"),
        (wall(region="conductivity = 1.4, density = 2400, specific_heat = 0.9"), '"0.9 kJ/kgK"'),
        (wall(region="conductivity = 1.4, density = 2400, specific_heat = 1"), "kJ/kgK"),
        (wall(region="conductivity = 1.4, heat_capacity = 2.2"), "MJ/m³K"),
        (wall(region="conductivity = 1.4, heat_capacity = 2200"), "kJ/m³K"),
        (wall(region="conductivity = 45, density = 7.85, specific_heat = 460"), "g/cm³"),
        (
            wall(region="conductivity = 2, density = 917, melting = { latent_heat = 334, solidus = 0, liquidus = 0 }"),
            "kJ/kg",
        ),
        (wall(sides="boundaries.left.temperature = 293.15"), "kelvin"),
        (wall(sides="boundaries.left.convection = { h = 0.13, ambient = 20 }"), "as resistance"),
        (wall(sides="boundaries.left.convection = { resistance = 25, ambient = 20 }"), "as h"),
        (wall(240), '"240 mm"'),
        (wall(region='conductivity = "max(1,5, 0.01*T)"'), "write 1.5"),
    ],
)
def test_a_likely_slip_gets_a_warning(warnings, text, says):
    assert says in warnings(text)


@pytest.mark.parametrize(
    "text",
    [
        in_mm(100, 'conductivity = { x = [0, 100], value = [1, 10], x_unit = "mm" }'),
        in_mm(100, "conductivity = { x = [0, 0.1], value = [1, 10] }"),
        in_mm('"L"', 'conductivity = 1, source = "1e4 if x < L/2 else 0"', 'L = "100 mm"'),
        in_mm('"L"', 'conductivity = 1, source = "1e4 if x < L/1000/2 else 0"', "L = 100"),
        in_mm('"10*n"', 'conductivity = 1, source = "50*n"', "n = 4"),
        wall(region='conductivity = 1.4, density = 2400, specific_heat = "0.9 J/kgK"'),
        wall(region="conductivity = 0.56, density = 1.2, specific_heat = 1005"),
        wall(region="conductivity = 0.035, density = 15, specific_heat = 1450"),
        wall(region="conductivity = 1, density = 1, specific_heat = 1"),
        wall(region='conductivity = "max(1, 0.01*T)"'),
        wall(240, top='length_unit = "m"'),
    ],
)
def test_what_is_plainly_meant_gets_none(warnings, text):
    assert warnings(text) == ""


def test_a_product_of_units_is_right_or_refused(saved):
    def resistance(thickness, parameters):
        return fh.solve(fh.load(saved(in_mm(thickness, "conductivity = 0.04", parameters)))).thermal_resistance

    assert resistance('"R*k"', 'R = "2.5 m2K/W", k = "0.04 W/mK"') == approx(2.5)
    assert resistance('"k/h + 96"', 'h = 10, k = "0.04 W/mK"') == approx(2.5)
    assert resistance('"v*50"', 'v = "2 mm/s"') == approx(2.5)
    for thickness, more in (('"R*k"', ""), ('"R*k + 5"', ""), ('"d"', ', d = "R*k"')):
        with pytest.raises(fh.InputError, match="metres"):
            resistance(thickness, f'R = "2.5 m2K/W", k = 0.04{more}')


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (wall(".04"), "write 0.04"),
        (wall("4."), "write 4.0"),
        (wall("40 mm"), 'quotes: "40 mm"'),
        (wall(region="conductivity = 0.04 W/mK"), 'quotes: "0.04 W/mK"'),
        (wall(region="conductivity = 0.03 + 1e-4*T"), 'quotes: "0.03 + 1e-4*T"'),
        (wall(top="parameters.k = 0,04"), "0.04"),
        (wall(top="temperature_unit = K"), 'quotes: "K"'),
        (wall(top="output.fields = False"), "false"),
        (wall(region='conductivity = "0,03 + 1e-4*T"'), "not a comma: 0.03"),
        (wall(region=r'conductivity = { file = "C:\Users\k.csv", T = "T", value = "k" }'), '"C:/Users/k.csv"'),
        (wall(region=r'conductivity = { file = "data\table.csv", T = "T", value = "k" }'), '"data/table.csv"'),
    ],
)
def test_a_message_says_what_to_type(warnings, text, says):
    with pytest.raises(fh.InputError, match=re.escape(says)):
        warnings(text)


def test_an_inline_table_may_span_lines(saved):
    text = wall(region="\n  conductivity = 1.4,  # dense\n")
    assert fh.solve(fh.load(saved(text))).heat_flow["left"] == approx(1400)
