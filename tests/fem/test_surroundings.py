"""A total power on a face, fluids and rooms, turned conductivities, and mirrors."""

import numpy as np
import pytest
from problems import SIGMA, WALL_AREAS, composite, cooled, held, wall
from pytest import approx
from scipy.special import erfcx

import femheat as fh


def wetted(h, fluid="room"):
    return fh.Boundary(convection=fh.Convection(h=h, fluid=fluid))


def test_a_power_stays_whole_as_its_face_grows():
    shape = fh.Cylinder(inner_radius="r0", layers=[fh.Layer("a", 0.01)])
    keys = {"regions": {"a": {"conductivity": 0.4}}, "parameters": {"r0": 0.02}}
    result = fh.solve(
        fh.Problem(geometry=shape, boundaries={"inner": {"power": "35 W/m"}, "outer": held(20)}, **keys),
        sensitivity=True,
    )
    assert result.heat_flow_parts["inner"]["flux"] == approx(35, rel=1e-12)
    assert result.boundaries["inner"]["mean"] == approx(20 + 35 * np.log(1.5) / (0.8 * np.pi))
    assert result.derivative["boundaries"]["inner"]["mean"]["r0"] == approx(
        35 * (1 / 0.03 - 1 / 0.02) / (0.8 * np.pi), rel=1e-5
    )


@pytest.mark.parametrize(
    "model, keys",
    [
        ("1d", {}),
        ("2d", {"solver": {"assembly": "scikit-fem"}}),
        ("3d", {"solver": {"assembly": "tabulated"}}),
        ("3d", {"mesh": {"size": 0.005, "estimate": False}}),
    ],
)
def test_a_heated_and_ventilated_room(model, keys):
    area = WALL_AREAS[model]
    room = fh.Fluid(power=f"P * {area}", inflow=fh.Inflow(rate=1.5 * area, temperature=-4))
    problem = wall(
        {"a": (0.1, 0.8)}, wetted(8), cooled(25, 2), model, fluids={"room": room}, parameters={"P": 90}, **keys
    )
    result, u_value = fh.solve(problem, sensitivity=True), 1 / (1 / 8 + 0.125 + 1 / 25)
    assert result.fluids["room"] == approx((90 + 2 * u_value - 6) / (u_value + 1.5))
    assert result.u_value == approx(u_value) and result.imbalance < 1e-6
    assert result.derivative["fluids"]["room"]["P"] == approx(1 / (u_value + 1.5))
    assert (
        len(result.temperature) == len(result.points)
        and result.to_pyvista()["temperature"].max() < result.fluids["room"]
    )


@pytest.mark.parametrize(
    "solver", [{"nonlinear": "picard"}, {"nonlinear": "newton", "assembly": "tabulated"}, {"nonlinear": "newton"}]
)
def test_a_closed_gap_of_air_joins_two_bodies(solver):
    layers = [fh.Layer("a", 0.1), fh.Layer("gap", 0.05, void=True), fh.Layer("b", 0.1)]
    sides = {"left": fh.Boundary(flux=60), "gap_a": wetted("2 + 0.1*T"), "gap_b": wetted(4), "right": held(10)}
    regions = {"a": {"conductivity": 1}, "b": {"conductivity": 2}}
    result = fh.solve(
        fh.Problem(
            geometry=fh.Wall(layers=layers), regions=regions, boundaries=sides, fluids={"room": {}}, solver=solver
        )
    )
    assert result.fluids["room"] == approx(28)
    assert result.boundaries["gap_a"]["mean"] == approx(np.roots([0.1, 2 - 2.8, -56 - 60]).max())


@pytest.mark.slow
@pytest.mark.parametrize("conductivity", [1.5, "1.5 + 0*T"])
def test_a_tank_against_an_endless_wall(conductivity):
    tank = fh.Fluid(heat_capacity="C", initial=90)
    keys = {"fluids": {"room": tank}, "time": {"initial": 20, "end": 3600}, "parameters": {"C": "200 kJ/m²K"}}
    problem = wall({"a": (np.inf, {"conductivity": conductivity, "heat_capacity": 2e6})}, wetted(50), **keys)

    def exact(capacity, times):
        """By partial fractions in √s."""
        a, b = -np.roots([1, 50 / np.sqrt(3e6), 50 / capacity]).astype(complex)
        return 20 + 70 * ((a * erfcx(b * np.sqrt(times)) - b * erfcx(a * np.sqrt(times))) / (a - b)).real

    result = fh.solve(problem, sensitivity=True)
    assert np.all(np.abs(result.fluids["room"] - exact(2e5, result.times)) <= 2 * result.error["fluids"]["room"])
    assert result.energy["stored"] == approx(2e5 * (90 - exact(2e5, 3600)), rel=1e-4)
    slopes = (exact(2e5 + 1, result.times) - exact(2e5 - 1, result.times)) / 2
    assert result.derivative["fluids"]["room"]["C"] == approx(slopes, abs=1e-3 * slopes.max())


def test_a_room_is_a_state_of_a_small_model():
    room = fh.Fluid(heat_capacity=5e4, power="P")
    problem = wall(
        {"a": (1e-3, {"conductivity": 200, "heat_capacity": 1e4})},
        wetted(8),
        held(0),
        fluids={"room": room},
        parameters={"P": 50},
    )
    model = fh.reduce(problem)
    assert model.step("P", 1, [6250]).outputs["fluids.room"] == approx([(1 - np.exp(-1)) / 8], rel=1e-3)


@pytest.mark.parametrize(
    "keys, key, words",
    [
        ({"fluids": {"room": {"power": 5}}}, "fluids.room", "nothing fixes the level"),
        ({"fluids": {"rom": {}}}, "boundaries.left.convection.fluid", "Did you mean 'rom'"),
        ({"fluids": {"room": {}, "tank": {}}}, "fluids.tank", "touches no boundary"),
        ({"fluids": {"room": {}}, "time": {"initial": 0, "end": 1}}, "fluids.room.heat_capacity", "is missing"),
        ({"fluids": {"room": {"inflow": {"rate": 0, "temperature": 4}}}}, "fluids.room", "nothing fixes the level"),
    ],
)
def test_bad_fluids(keys, key, words):
    with pytest.raises(fh.InputError) as refusal:
        fh.solve(wall({"a": (0.1, {"conductivity": 1, "heat_capacity": 2e6})}, wetted(8), **keys))
    assert refusal.value.key == key and words in str(refusal.value)


@pytest.mark.parametrize("assembly", ["scikit-fem", "tabulated"])
def test_a_wound_rod_off_the_origin(assembly):
    """T = r^m cos φ, with m² = hoop over radial conductivity."""
    rod = [fh.Part("roll", center=[0.3, -0.1], radius=0.02)]
    keys = {"probes": {"p": [0.31, -0.1]}, "parameters": {"hoop": 2.7}, "solver": {"assembly": assembly}}
    sides = {name: held("50 * (x - 0.3) / 0.02") for name in ("exposed",)}
    problem = composite("2d", rod, {"roll": {"conductivity": [0.3, "hoop", 99], "axes": "cylindrical"}}, sides, **keys)
    result = fh.solve(problem, sensitivity=True)
    assert result.probes["p"] == approx(50 / 8, abs=0.05)
    assert result.derivative["probes"]["p"]["hoop"] == approx(50 / 8 * np.log(0.5) * 3 / (2 * 2.7), rel=5e-3)


@pytest.mark.parametrize("model", ["1d", "axisymmetric", "3d"])
def test_a_shell_conducts_by_its_radial_value(model):
    shell = fh.Sphere(model=model, inner_radius=0.05, layers=[fh.Layer("a", 0.02)])
    regions = {"a": fh.Region(conductivity=[0.5, 3, 3], axes="spherical")}
    result = fh.solve(
        fh.Problem(
            geometry=shell, regions=regions, boundaries={"inner": held(60), "outer": held(20)}, mesh={"tolerance": 2e-3}
        )
    )
    assert result.heat_flow["inner"] == approx(4 * np.pi * 0.5 * 40 / (20 - 1 / 0.07), rel=2e-3)


def test_turned_axes():
    sides = dict.fromkeys(("left", "right", "bottom", "top"), held("100*x"))
    problem = wall(
        {"a": (0.1, {"conductivity": [7, 2], "axes": "angle"})}, model="2d", sides=sides, parameters={"angle": 30}
    )
    result, turn = fh.solve(problem, sensitivity=True), np.radians(30)
    assert result.heat_flow["right"] == approx(5 * (7 * np.cos(turn) ** 2 + 2 * np.sin(turn) ** 2))
    assert result.heat_flow["top"] == approx(10 * 5 * np.sin(turn) * np.cos(turn))
    assert result.derivative["heat_flow"]["top"]["angle"] == approx(50 * np.cos(2 * turn) * np.pi / 180, rel=1e-5)
    assert fh.Region(conductivity=[7, 2], axes="0.5 rad").axes == approx(np.degrees(0.5))


def plates(model, mirrors, **keys):
    across = {"2d": {"x": [0, 0.5]}, "3d": {"x": [0, 0.5], "z": [0, 0.3]}}[model]
    parts = [fh.Part("hot", y=[0, 0.01], **across), fh.Part("cold", y=[1.01, 1.02], **across)]
    sides = {"a": held(1000).replace(on=[{"y": 0.01}]), "b": fh.Boundary(on=[{"y": 1.01}]), "top": held(300)}
    enclosure = fh.Enclosure(surfaces={"a": 0.7, "b": 0.4}, mirrors=mirrors, **keys)
    return composite(
        model,
        parts,
        {"hot": 1e6, "cold": 1e6},
        sides,
        enclosures=[enclosure],
        temperature_unit="K",
        mesh={"size": 0.25},
    )


@pytest.mark.parametrize("model, area", [("2d", 0.5), pytest.param("3d", 0.15, marks=pytest.mark.slow)])
def test_mirrors_all_round_make_endless_plates(model, area):
    mirrors = [{"x": 0}, {"x": 0.5}, {"z": 0}, {"z": 0.3}][: 2 * int(model[0]) - 2]
    result = fh.solve(plates(model, mirrors))
    assert result.heat_flow["b"] == approx(area * SIGMA * (1000**4 - 300**4) / (1 / 0.7 + 1 / 0.4 - 1), rel=1e-4)


def test_one_mirror_doubles_the_strips():
    assert fh.solve(plates("2d", [{"x": 0.5}], ambient=0)).view_factors[0]["a"]["b"] == approx(np.sqrt(2) - 1, rel=2e-4)


@pytest.mark.parametrize(
    "mirrors, words",
    [([{"x": 0.2}], "cuts the body"), ([{"z": 0}], "no plane of this model"), ([{"x": [0, 1]}], "one plane")],
)
def test_bad_mirrors(mirrors, words):
    with pytest.raises(fh.InputError, match=words):
        fh.solve(plates("2d", mirrors, ambient=0))


@pytest.mark.parametrize("is_held", [True, False])
def test_the_bars_of_a_narrow_opening_cover_the_rays(is_held):
    """A black strip faces its own image across 40 mm. The crossed strings give what escapes."""
    escaping = SIGMA * 1000**4 * (1 - np.hypot(1, 0.04) + 0.04)
    problem = fh.Problem(
        temperature_unit="K",
        geometry=fh.Composite(model="2d", parts=[fh.Part("a", x=[0.02, 0.12], y=[0, 1])]),
        regions={"a": {"conductivity": 1e9}},
        boundaries={"right": held(1000) if is_held else fh.Boundary(power=escaping)},
        enclosures=[fh.Enclosure(surfaces={"left": 1}, mirrors=[fh.Place(x=0)], ambient=0)],
        probes={"p": [0.07, 0.5]},
    )
    result = fh.solve(problem)
    assert abs(result.heat_flow["right"] - escaping) <= 2 * result.error["heat_flow"]["right"] < 0.005 * escaping
    assert abs(result.probes["p"] - 1000) <= 2 * result.error["probes"]["p"] + 1e-6 < (0.01 if is_held else 1)
