"""Readings beyond probes and heat flows: each against a closed form, with its error bar and its derivatives."""

import csv

import numpy as np
import pytest
from problems import SIGMA, WALL_AREAS, composite, cooled, held, wall
from pytest import approx
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erfc

import femheat as fh

STEEL = {"conductivity": 15, "heat_capacity": 3.9e6}
DIFFUSIVITY, EFFUSIVITY = 15 / 3.9e6, np.sqrt(15 * 3.9e6)


def covered(found, bar, exact):
    return np.all(np.abs(found - exact) <= 2 * np.asarray(bar))


@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
def test_the_heat_between_layers_is_what_those_before_it_release(model):
    layers = {
        "a": (0.02, {"conductivity": 3, "source": "q"}),
        "b": (0.03, {"conductivity": 40, "source": 2e4}),
        "c": (0.01, 0.5),
    }
    contacts = [fh.Contact(between=["b", "c"], resistance=2e-3, source=600)]
    result = fh.solve(
        wall(layers, right=held(20), model=model, contacts=contacts, parameters={"q": 5e4}), sensitivity=True
    )
    area, flows = WALL_AREAS[model], result.interface_flow
    assert (flows["a"]["b"], flows["b"]["a"]) == approx((1000 * area, -1000 * area))
    assert flows["b"]["c"] == approx((1000 + 600 + 300) * area) and "c" not in flows["a"]
    assert result.derivative["interface_flow"]["b"]["c"]["q"] == approx(0.02 * area, rel=1e-6)
    assert result.regions["a"]["max_at"][0] == approx(0, abs=1e-4)


def quarters(**keys):
    parts = [
        fh.Part(name, x=x, y=y)
        for name, x, y in (
            ("sw", [0, 1], [0, 2]),
            ("se", [1, 3], [0, 2]),
            ("nw", [0, 1], [2, 3]),
            ("ne", [1, 3], [2, 3]),
        )
    ]
    return composite("2d", parts, keys.pop("materials"), keys.pop("boundaries"), **keys)


def test_where_four_regions_meet_each_face_has_its_own_flow():
    sides = dict.fromkeys(("left", "right", "bottom", "top"), held("7*x*y + 3*x"))
    result = fh.solve(quarters(materials=dict.fromkeys(("sw", "se", "nw", "ne"), 2.5), boundaries=sides))
    flows = result.interface_flow
    found = flows["sw"]["se"], flows["nw"]["ne"], flows["sw"]["nw"], flows["se"]["ne"]
    assert found == approx(-2.5 * np.array([14 + 6, 17.5 + 3, 3.5, 28]), rel=1e-8)


def test_each_region_balances_on_a_coarse_mesh():
    materials = {"sw": 50, "se": {"conductivity": 0.3, "power": 40}, "nw": "1 + 0.01*T", "ne": 8}
    sides = {
        "left": fh.Boundary(on=[{"x": 0, "y": [0, 2]}], temperature=80),
        "upper": fh.Boundary(on=[{"x": 0, "y": [2, 3]}], temperature=80),
    }
    sides = {"low": sides["left"], "upper": sides["upper"], "east": cooled(9, 5).replace(on=[{"x": 3, "y": [2, 3]}])}
    result = fh.solve(quarters(materials=materials, boundaries=sides, mesh={"size": 0.6}))
    gains = {"sw": result.heat_flow["low"], "se": 40, "nw": result.heat_flow["upper"], "ne": result.heat_flow["east"]}
    assert {name: sum(flows.values()) for name, flows in result.interface_flow.items()} == approx(gains, rel=1e-6)


@pytest.mark.parametrize("conductivity", ["k", "k + 0*T"])
@pytest.mark.slow
def test_the_heat_that_crosses_in_time(conductivity):
    own = STEEL | {"conductivity": conductivity}
    keys = {"time": {"initial": 20, "end": 60, "every": 5}, "parameters": {"k": 15}}
    result = fh.solve(wall({"a": (0.01, own), "b": (np.inf, own)}, fh.Boundary(flux=4e4), **keys), sensitivity=True)
    depth = 0.01 / np.sqrt(4 * DIFFUSIVITY * result.times[1:])
    flows, bars = (tree["a"]["b"][1:] for tree in (result.interface_flow, result.error["interface_flow"]))
    assert flows == approx(4e4 * erfc(depth), abs=8) and covered(flows, bars, 4e4 * erfc(depth))
    exact = 4e4 * depth * np.exp(-(depth**2)) / np.sqrt(np.pi) / 15
    assert result.derivative["interface_flow"]["a"]["b"]["k"][1:] == approx(exact, abs=2e-3 * exact.max())


def test_flows_by_kind_and_the_users_formulas():
    surface = fh.Boundary(flux=300, convection={"h": "h", "ambient": 20}, radiation={"emissivity": 0.8, "ambient": 5})
    readings = {"share": "heat_flow_parts.right.radiation / heat_flow.right", "twice": "2 * readings.share * h"}
    problem = wall({"a": (0.1, 1.3)}, held(300), surface, readings=readings, parameters={"h": 10}, temperature_unit="C")

    def exact(h):
        def radiated(skin):
            return 0.8 * SIGMA * (278.15**4 - (skin + 273.15) ** 4)

        skin = brentq(lambda skin: 13 * (300 - skin) + 300 + h * (20 - skin) + radiated(skin), 0, 300, xtol=1e-13)
        return h * (20 - skin), radiated(skin), 2 * h * radiated(skin) / (13 * (skin - 300))

    result = fh.solve(problem, sensitivity=True)
    assert result.heat_flow_parts["right"] == approx(
        {"convection": exact(10)[0], "radiation": exact(10)[1], "flux": 300}
    )
    assert result.heat_flow_parts["left"]["held"] == result.heat_flow["left"]
    assert covered(result.readings["twice"], result.error["readings"]["twice"], exact(10)[2])
    assert result.derivative["readings"]["twice"]["h"] == approx((exact(10.001)[2] - exact(9.999)[2]) / 0.002, rel=1e-6)
    assert result.parameter_units == {"h": "W/m²K"}


def test_the_u_value_has_a_derivative():
    problem = wall({"a": ("d", 0.04)}, cooled(8, 20), cooled("h", 0), parameters={"d": 0.1, "h": 25})
    u_value = 1 / (1 / 8 + 2.5 + 1 / 25)
    assert fh.solve(problem, sensitivity=True).derivative["u_value"] == approx(
        {"d": -25 * u_value**2, "h": (u_value / 25) ** 2}, rel=1e-5
    )


@pytest.mark.parametrize("conductivity", [15, "15 + 0*T"])
@pytest.mark.slow
def test_peaks_between_the_outputs(conductivity):
    keys = {"time": {"initial": 25, "end": 0.05}, "parameters": {"q": 2.6e7}, "probes": {"deep": [1e-4]}}
    keys |= {"readings": {"rise": "probes.deep - 25", "worst": "peaks.probes.deep.max - 25"}}
    problem = wall(
        {"a": (0.004, STEEL | {"conductivity": conductivity})}, fh.Boundary(flux="q if t < 3e-4 else 0"), **keys
    )

    def rise(t):
        z = 1e-4 / np.sqrt(4 * DIFFUSIVITY * t)
        return 2 * 2.6e7 * np.sqrt(t) / EFFUSIVITY * (np.exp(-z * z) / np.sqrt(np.pi) - z * erfc(z))

    deep = minimize_scalar(lambda t: rise(t - 3e-4) - rise(t), bounds=(4e-4, 0.01), options={"xatol": 1e-10})
    face = 2 * 2.6e7 * np.sqrt(3e-4 / np.pi) / EFFUSIVITY
    result = fh.solve(problem, sensitivity=True)
    peaks, bars, slopes = result.peaks, result.error["peaks"], result.derivative["peaks"]
    assert peaks["regions"]["a"] == approx({"max": 25 + face, "max_time": 3e-4, "min": 25, "min_time": 0}, rel=3e-4)
    assert covered(peaks["probes"]["deep"]["max"], bars["probes"]["deep"]["max"], 25 - deep.fun)
    assert covered(peaks["probes"]["deep"]["max_time"], bars["probes"]["deep"]["max_time"], deep.x)
    assert (result.readings["worst"], peaks["readings"]["rise"]["max"]) == approx((-deep.fun,) * 2, rel=1e-3)
    assert (slopes["boundaries"]["left"]["max"]["q"], result.derivative["readings"]["worst"]["q"]) == approx(
        (face / 2.6e7, -deep.fun / 2.6e7), rel=2e-3
    )
    assert result.energy["by_boundary"] == approx({"left": 7800, "right": 0})
    assert result.derivative["energy"]["by_boundary"]["left"]["q"] == approx(3e-4, rel=1e-4)


def test_the_overshoot_of_the_cells_is_no_peak():
    result = fh.solve(wall({"a": (0.2, STEEL)}, held(500), cooled(5, 0), time={"initial": 20, "end": 100}))
    biot = 5 * np.sqrt(DIFFUSIVITY * 100) / 15
    assert result.peaks["regions"]["a"]["min"] == approx(20 * np.exp(biot**2) * erfc(biot), abs=0.01)
    assert result.energy["by_boundary"]["left"] == approx(2 * 480 * EFFUSIVITY * np.sqrt(100 / np.pi), rel=2e-4)


def test_a_line_shows_jumps_thin_layers_and_gaps(shell):
    case = """length_unit = "mm"
geometry.kind = "wall"
geometry.layers = [{ name = "a", thickness = 100 }, { name = "foil", thickness = 0.01 }, { name = "b", thickness = 50 }]
regions = { a.conductivity = 2, foil.conductivity = 0.001, b.conductivity = 0.5 }
contacts = [{ between = ["foil", "b"], resistance = 0.04 }]
boundaries = { left.temperature = 100, right.temperature = 0 }
lines.through = { from = [-20], to = [150.01], points = 8 }
"""
    shell("run", shell.case(case), "--out", "out", "--plot")
    with (shell.folder / "out/lines.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["temperature"] == "" and float(rows[0]["x"]) == -0.02
    inside = [(row["region"], float(row["x"]), float(row["temperature"])) for row in rows if row["temperature"]]
    assert inside[0] == ("a", approx(0, abs=1e-9), approx(100)) and inside[-1] == (
        "b",
        approx(0.15001),
        approx(0, abs=1e-6),
    )
    at_foil = [(name, temperature) for name, x, temperature in inside if abs(x - 0.1) < 1e-4]
    assert at_foil == [(name, approx(exact)) for name, exact in (("a", 75), ("foil", 75), ("foil", 70), ("b", 50))]


def test_a_line_through_a_bore():
    pipe = fh.Cylinder(model="2d", inner_radius=0.02, layers=[fh.Layer("a", 0.03)])
    keys = {"regions": {"a": {"conductivity": 2}}, "lines": {"across": fh.Line(from_=[-0.05, 0.005], to=[0.06, 0.005])}}
    line = fh.solve(fh.Problem(geometry=pipe, boundaries={"inner": held(90), "outer": held(10)}, **keys)).lines[
        "across"
    ]
    radius, is_inside = np.hypot(line["x"], line["y"]), np.isfinite(line["temperature"])
    assert line["temperature"][is_inside] == approx(90 - 80 * np.log(radius[is_inside] / 0.02) / np.log(2.5), abs=0.01)
    assert np.abs(radius[~is_inside] - 0.035).min() == approx(0.015, abs=1e-5)


def test_sweeps_have_every_reading():
    problem = wall(
        {"a": (0.1, "k"), "b": (0.1, 1)},
        held(50),
        held(0),
        parameters={"k": 1},
        readings={"half": "heat_flow.left / 2"},
    )
    table = fh.sweep(problem, {"k": [1, 4]}, workers=1, sensitivity=True)
    assert table["readings.half"] == approx([125, 200]) and table["interface_flow.a.b"] == approx([250, 400])
    assert table["boundaries.left.mean"] == [50, 50] and table["elasticity.readings.half.k"] == approx([0.5, 0.2])


@pytest.mark.parametrize(
    "readings, key, words",
    [
        ({"r": "probes.dei - 3"}, "readings.r", "Did you mean 'probes.die'"),
        ({"r": "probe.die"}, "readings.r", "Did you mean 'probes'"),
        ({"r": "regions.a"}, "readings.r", "regions.a.mean"),
        ({"r": "peaks.probes.die.max"}, "readings.r", "need a run in time"),
        ({"r": "probes.die * t"}, "readings.r", "the case is steady"),
        ({"r": "probes.die == 3"}, "readings.r", "'probes.die == 3'"),
        ({"r": "probes.die / Q"}, "readings.r", "unknown name 'Q'"),
        ({"r": "readings.r + 1"}, "readings.r", "refers to itself"),
        ({"r": "readings.s", "s": "2 * readings['r']"}, "readings.r", "refers to itself, through s"),
    ],
)
def test_bad_formulas(readings, key, words):
    with pytest.raises(fh.InputError) as refusal:
        fh.solve(wall({"a": (0.1, 2)}, held(50), probes={"die": [0]}, readings=readings))
    assert refusal.value.key == key and words in str(refusal.value)
