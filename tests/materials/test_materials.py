"""Named materials, convection to air and air gaps, against their sources' own figures."""

import json
import re

import numpy as np
import pytest
from problems import SIGMA, composite, held, wall
from pytest import approx
from scipy.integrate import quad

import femheat as fh
from femheat.materials.air_gap import Gap
from femheat.materials.catalogue import materials_with
from femheat.materials.convection import AirFilm


def conductivity(material, celsius, **keys):
    offset = 273.15 * (keys.get("temperature_unit") == "K")
    ends = held(celsius + offset + 0.05), held(celsius + offset - 0.05)
    return fh.solve(wall({"a": (0.02, {"material": material})}, *ends, **keys))


@pytest.mark.parametrize("unit", ["C", "K"])
@pytest.mark.parametrize(
    ("material", "celsius", "tabled"),
    [
        ("Silicon", 26.85, 148),
        ("silicon", 126.85, 98.9),
        ("aluminum", 326.85, 231),
        ("FR4", 50, 0.3),
        ("steel in fire", 500, 37.35),
        ("concrete in fire, upper limit, dry", 600, 0.9146),
        ("Concrete, reinforced with 1% steel", 10, 2.3),
    ],
)
def test_a_conductivity_is_its_sources(material, celsius, tabled, unit):
    result = conductivity(material, celsius, temperature_unit=unit)
    assert result.equivalent_conductivity == approx(tabled, rel=1e-3)
    assert not result.warnings


def test_no_name_is_guessed():
    with pytest.raises(fh.InputError, match=r"no material 'silicn'.*\n.*'silicon'"):
        conductivity("silicn", 20)


def test_a_warning_outside_the_range_and_for_a_doubted_entry():
    assert "valid in the range" in conductivity("FR-4", 300).warnings[0]
    assert "misprint" in conductivity("Floor covering, tiles, cork", 20).warnings[0]


def test_a_key_beside_a_material_overrides_it():
    result = fh.solve(wall({"a": (0.02, {"material": "copper", "conductivity": 350})}, held(30), held(20)))
    assert result.equivalent_conductivity == approx(350)


def test_every_material_has_plausible_values_and_a_source(shell):
    listed = json.loads(shell("materials", "--json").stdout)
    assert len(listed) == len(materials_with("")) > 430
    for each in listed:
        assert 0.004 < each["conductivity"] < 450 and each["source"] and each["range"][0] < each["range"][1]
    assert "EN 1993-1-2" in shell("materials", "steel", "fire").stdout
    assert "Similar names" in shell("materials", "coppre", status=2).stderr


def test_steel_in_fire_takes_up_the_heat_of_its_peak():
    def specific_heat(t):
        if t < 600:
            return 425 + 0.773 * t - 1.69e-3 * t**2 + 2.22e-6 * t**3
        return 666 + 13002 / (738 - t) if t < 735 else 545 + 17820 / (t - 731)

    heat = 7850 * quad(specific_heat, 20, 800, points=[600, 735])[0]
    steel = {"a": (0.005, {"material": "steel in fire", "source": heat / 600})}
    assert fh.solve(wall(steel, time={"initial": 20, "end": 600})).regions["a"]["mean"][-1] == approx(800, abs=0.2)


# Worked examples of Incropera and DeWitt: 9.2, 9.3 (top and bottom), 9.4 and 7.4. Their air differs by a few per cent.
@pytest.mark.parametrize(
    ("correlation", "surface", "ambient", "length", "wind", "h"),
    [
        ("vertical-plate", 232, 23, 0.71, 0, 7.0),
        ("plate-facing-up", 45, 15, 0.375, 0, 5.47),
        ("plate-facing-down", 45, 15, 0.375, 0, 2.07),
        ("plate-facing-up", 15, 45, 0.375, 0, 2.07),
        ("horizontal-cylinder", 165, 23, 0.1, 0, 7.29),
        ("horizontal-cylinder", 128.4, 26.2, 0.0127, 10, 96.0),
    ],
)
def test_textbook_coefficients(correlation, surface, ambient, length, wind, h):
    assert AirFilm(correlation, surface + 273.15, ambient + 273.15, length, wind).h == approx(h, rel=0.03)


def plate(length="710 mm", **keys):
    air = fh.Boundary(convection={"correlation": "vertical-plate", "length": length, "ambient": 23})
    return wall({"a": (0.004, {"conductivity": 1.4, "heat_capacity": 2e6})}, fh.Boundary(flux=1463), air, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("assembly", ["scikit-fem", "tabulated"])
def test_a_plate_in_air_settles_where_the_textbook_has_it(assembly):
    steady = fh.solve(plate(solver={"assembly": assembly})).boundaries["right"]["mean"]
    assert steady == approx(232, abs=4)
    warmed = fh.solve(plate(solver={"assembly": assembly}, time={"initial": 23, "end": 2e4}))
    assert warmed.boundaries["right"]["mean"][-1] == approx(steady, abs=0.02)


def test_a_correlation_warns_outside_its_range():
    assert "Rayleigh" in fh.solve(plate(length=30)).warnings[0]


# ISO 6946's table of unventilated layers, in m²K/W, at 10 °C and under 5 K across.
@pytest.mark.parametrize(
    ("millimetres", "tabled"),
    [(5, (0.11, 0.11, 0.11)), (10, (0.15, 0.15, 0.15)), (25, (0.16, 0.18, 0.19)), (300, (0.16, 0.18, 0.23))],
)
def test_the_tabled_resistances_of_air(millimetres, tabled):
    for flow, resistance in zip(("up", "horizontal", "down"), tabled):
        gap = {"air": (millimetres / 1000, {"air_gap": {"flow": flow}})}
        assert fh.solve(wall(gap, held(12), held(8))).thermal_resistance == approx(resistance, abs=0.006)


@pytest.mark.parametrize("assembly", ["scikit-fem", "tabulated"])
def test_a_foil_and_a_large_drop(assembly):
    gap = {"air": (0.05, {"air_gap": {"flow": "horizontal", "emissivities": [0.9, 0.05]}})}
    flow = 0.73 * 30 ** (4 / 3) + SIGMA * (303.15**4 - 273.15**4) / (1 / 0.9 + 1 / 0.05 - 1)
    result = fh.solve(wall(gap, held(30), held(0), solver={"assembly": assembly}))
    assert result.heat_flow["left"] == approx(flow, rel=2e-3)


def test_a_narrow_void_radiates_less():
    radiated = Gap("up", (0.9, 0.9), 0.02, 0.04).by_radiation(283.0) / 0.02
    assert radiated == approx(4 * SIGMA * 283**3 / (2 / 0.9 - 2 + 2 / (1 + np.sqrt(1.25) - 0.5)))


def test_gaps_of_two_sizes_need_two_regions():
    parts = [fh.Part("brick", x=[0, 0.3], y=[0, 0.2])]
    parts += [fh.Part("air", x=[x, x + d], y=[0.02, 0.18]) for x, d in ((0.05, 0.02), (0.2, 0.04))]
    materials = {"brick": 0.8, "air": {"air_gap": {"flow": "horizontal"}}}
    with pytest.raises(fh.InputError, match="different sizes"):
        fh.solve(composite("2d", parts, materials, {"left": held(20), "right": held(0)}))


@pytest.mark.parametrize(
    ("model", "ends", "slimness"),
    [("3d", {"y": [0, 0.1], "z": [0, 0.06]}, 0.0), ("2d", {"y": [-0.02, 0.12]}, 0.5), ("2d", {"y": [0, 0.12]}, 0.25)],
)
def test_a_gap_radiates_to_solid_ends_but_not_to_cuts(model, ends, slimness):
    """ISO 6946, D.4, for a gap of 50 by 100 mm."""
    parts = [fh.Part("frame", x=[0, 0.05], **ends), fh.Part("air", x=[0, 0.05], **ends | {"y": [0, 0.1]})]
    materials = {"frame": 1e-7, "air": {"air_gap": {"flow": "horizontal"}}}
    if model == "3d":
        parts, materials = parts[1:], {"air": materials["air"]}
    result = fh.solve(composite(model, parts, materials, {"left": held(12), "right": held(8)}))
    radiated = 4 * 5.670374e-8 * 283.15**3 / (2 / 0.9 - 2 + 2 / (1 + np.hypot(1, slimness) - slimness))
    assert result.heat_flow["left"] == approx(4 * (1.25 + radiated) * 0.1 * (0.06 if model == "3d" else 1), rel=1e-3)


def test_layers_of_one_gap_that_adjoin_are_one_gap():
    problem = wall({"air": (0.05, {"air_gap": {"flow": "horizontal"}})}, held(12), held(8))
    halves = fh.Wall(layers=[fh.Layer("air", 0.025), fh.Layer("air", 0.025)])
    assert fh.solve(problem.replace(geometry=halves)).thermal_resistance == approx(0.18, abs=0.006)  # ISO 6946's table


@pytest.mark.slow
@pytest.mark.parametrize("material", ["FR-4", {"conductivity": {"T": [0, 130], "value": [0.3, 0.31]}}])
def test_a_range_that_is_left_between_outputs_is_told_at_its_worst(material):
    region = {"material": material} if isinstance(material, str) else material | {"heat_capacity": 2e6}
    swing = fh.Boundary(temperature="20 + 200 * sin(pi * t / 4000)")
    problem = wall({"board": (0.002, region)}, swing, held(20), time={"initial": 20, "end": 4000, "outputs": [4000]})
    (warning,) = fh.solve(problem).warnings
    assert float(re.search(r"reaches ([\d.]+)", warning)[1]) == approx(220, abs=3)


@pytest.mark.parametrize(("length", "is_doubted"), [(0.71, True), (710, False), ("0.71 mm", False)])
def test_a_correlation_with_metres_in_a_case_of_millimetres(length, is_doubted):
    problem = plate(length).replace(length_unit="mm", geometry=fh.Wall(layers=[fh.Layer("a", 4)]))
    assert any('"0.71 m"' in warning for warning in fh.check(problem)["warnings"]) == is_doubted


def test_two_gaps_that_adjoin_are_told_of():
    half = (0.025, {"air_gap": {"flow": "horizontal"}})
    (warning,) = fh.solve(wall({"inner": half, "outer": half}, held(12), held(8))).warnings
    assert "regions.inner.air_gap" in warning and "'outer'" in warning


def test_the_range_of_a_correlation_is_left_between_outputs():
    """At the peak, the film is midway between about 2,600 °C and the air."""
    flash = fh.Boundary(temperature={"t": [0, 200, 400], "value": [100, 2600, 100]})
    air = fh.Boundary(convection={"correlation": "vertical-plate", "length": 1, "ambient": 20})
    time = {"initial": 100, "end": 400, "outputs": [400]}
    (warning,) = fh.solve(
        wall({"a": (0.01, {"conductivity": 50, "heat_capacity": 1e6})}, flash, air, time=time)
    ).warnings
    assert float(re.search(r"reaches ([\d.e+]+)\. ", warning)[1]) == approx(1583, rel=0.01)
