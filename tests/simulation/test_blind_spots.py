"""Features far narrower than the cells, in position or in temperature, that two meshes would miss alike."""

import numpy as np
import pytest
from problems import WALL_AREAS, held, wall
from pytest import approx

import femheat as fh

ROOT_PI = np.sqrt(np.pi)


def slab(region, model="1d", **keys):
    return wall({"a": (0.2, region)}, held(0), held(100), model, **keys)


@pytest.mark.parametrize("model", ["1d", "2d"])
@pytest.mark.parametrize(
    ("law", "added"),
    [
        (fh.Table(T=[0, 60, 60.05, 60.1, 100], value=[1.5, 1.5, 150, 1.5, 1.5]), 148.5 * 0.05),
        ("1.5 + 60 * exp(-((T - 41.3) / 0.1)^2)", 6 * ROOT_PI),
        (lambda T: 1.5 + 60 * np.exp(-(((T - 41.3) / 0.1) ** 2)), 6 * ROOT_PI),
    ],
)
def test_a_narrow_peak_in_the_conductivity(model, law, added):
    result = fh.solve(slab({"conductivity": law}, model))
    assert result.heat_flow["right"] == approx((150 + added) / 0.2 * WALL_AREAS[model], rel=1e-6)


@pytest.mark.parametrize("width", [1, 0.05])
def test_a_source_in_a_window_of_temperature_is_found_or_warned_of(width):
    """By the first integral, the square of the flux differs by 2λ ∫ f dT between the faces."""
    result = fh.solve(slab({"conductivity": 1.5, "source": f"{1e4 / width} * exp(-((T - 41.3) / {width})^2)"}))
    flows = result.heat_flow
    is_right = flows["left"] ** 2 - flows["right"] ** 2 == approx(3e4 * ROOT_PI, rel=2e-3)
    assert is_right or (width < 1 and "changes too sharply" in result.warnings[0])


def test_such_a_source_is_warned_of_on_a_given_mesh():
    result = fh.solve(slab({"conductivity": 1.5, "source": "2e7 * exp(-((T - 41.3) / 0.002)^2)"}, mesh={"size": 0.02}))
    assert "regions.a.source: changes too sharply" in result.warnings[0] and np.isnan(result.error["heat_flow"]["left"])


def test_a_narrow_heater_that_is_off_at_the_highest_temperature():
    """It acts as a conductance to 60 °C at one point."""
    result = fh.solve(slab({"conductivity": 1.5, "source": "4e6 * max(60 - T, 0) * exp(-((x - 0.083) / 1e-6)^2)"}))
    left, heater, right = 1.5 / 0.083, 4 * ROOT_PI, 1.5 / 0.117
    assert result.heat_flow["left"] == approx(-left * (60 * heater + 100 * right) / (left + heater + right), rel=1e-4)


def test_a_spot_that_carries_little_of_the_heat():
    """A Gaussian spot of radius w adds q w √π / 2λ to the temperature of a half-space."""
    disc = fh.Cylinder(model="axisymmetric", length=0.01, layers=[fh.Layer("a", 0.1)])
    ends = {"top": {"flux": "1e4 + 1e7 * exp(-(r / 5e-6)^2)"}, "bottom": held(0)}
    problem = fh.Problem(geometry=disc, regions={"a": {"conductivity": 1.4}}, boundaries=ends)
    assert fh.solve(problem).regions["a"]["max"] == approx((100 + 25 * ROOT_PI) / 1.4, rel=2e-4)
    assert "top.flux: changes too sharply" in fh.solve(problem.replace(mesh={"size": 0.005})).warnings[0]


@pytest.mark.slow
def test_a_spike_in_a_held_temperature():
    top = held("50*x + 100 * exp(-((x - 0.083) / 1e-6)^2)")
    result = fh.solve(wall({"a": (0.2, 1.5)}, model="2d", sides={"top": top, "bottom": held(0)}))
    assert abs(result.regions["a"]["max"] - 104.15) <= 2 * result.error["regions"]["a"]["max"] <= 2e-4 * 105


def test_a_thin_stripe_that_conducts_along_the_flow():
    stripe = slab({"conductivity": "0.04 + 200 * exp(-((y - 0.0207) / 1e-5)^2)"}, "2d", mesh={"tolerance": 1e-2})
    result, exact = fh.solve(stripe), 500 * (0.04 * 0.05 + 2e-3 * ROOT_PI)
    assert abs(result.heat_flow["right"] - exact) <= 2 * result.error["heat_flow"]["right"] <= 2e-2 * exact


def test_a_narrow_bridge_in_a_contact_resistance():
    """Between good conductors, the heat is the jump times ∫ dA/R."""
    contact = {"between": ["a", "b"], "resistance": "1 / (0.01 + 30 * exp(-((y - 0.0207) / 1e-5)^2))"}
    result = fh.solve(wall({"a": (0.1, 400), "b": (0.1, 400)}, held(100), held(0), "2d", contacts=[contact]))
    assert result.heat_flow["left"] == approx(100 * (5e-4 + 3e-4 * ROOT_PI), rel=2e-4)


def heated(width, **parameters):
    """Of a source Q at b in a wall of thickness L between held faces, Q (1 − b/L) leaves to the left."""
    region = {
        "conductivity": 1.5,
        "heat_capacity": 2e6,
        "source": f"Q / {width * ROOT_PI} * exp(-((x - b) / {width})^2)",
    }
    return slab(region, parameters={"b": 0.083, **parameters})


@pytest.mark.parametrize("width", [1e-2, 2e-4, 2e-6])
@pytest.mark.parametrize("power", [0, 400])
def test_a_derivative_of_a_narrow_source_is_right_or_withheld(width, power):
    result = fh.solve(heated(width, Q=power), sensitivity=True)
    for name, exact in {"Q": 0.083 / 0.2 - 1, "b": power / 0.2}.items():
        found = result.derivative["heat_flow"]["left"][name]
        is_withheld = np.isnan(found) and any(
            f"parameters.{name}: has no derivative" in each for each in result.warnings
        )
        assert found == approx(exact, rel=0.01, abs=1e-6) or (is_withheld and width < 1e-2)


def test_the_gain_of_a_narrow_source_that_is_off_is_doubted():
    model = fh.reduce(heated(2e-4, Q=0).replace(reduce={"inputs": ["Q"]}))
    assert any("the gains of Q cannot be trusted" in warning for warning in model.warnings)


@pytest.mark.parametrize("mesh", [{}, {"size": 0.02}])
@pytest.mark.parametrize("ratio", [300, 1e4, 1e6])
@pytest.mark.parametrize("form", ["values", "matrix", "turned"])
def test_the_skin_of_an_anisotropic_region_is_within_the_bars(form, ratio, mesh):
    """A flux q sin(mx) dies away within √(λy/λx) / m of the face, and adds q sin(mx) / (m √(λx λy)) there."""
    along, across, wave, flux = 400, 400 / ratio, np.pi / 0.1, 3e3 / ratio**0.5
    regions = {
        "values": {"conductivity": [along, across]},
        "matrix": {"conductivity": [[along, 0], [0, across]]},
        "turned": {"conductivity": [across, along], "axes": 90},
    }
    problem = fh.Problem(
        geometry={"kind": "composite", "model": "2d", "parts": [{"name": "a", "x": [0, 0.1], "y": [0, 0.05]}]},
        regions={"a": regions[form]},
        boundaries={"left": held(20), "right": held(120), "top": {"flux": f"{flux} * sin({wave} * x)"}},
        probes={"face": [0.037, 0.05]},
        mesh=mesh,
    )
    result, exact = fh.solve(problem), 57 + flux * np.sin(wave * 0.037) / (wave * np.sqrt(along * across))
    assert abs(result.probes["face"] - exact) <= 2 * result.error["probes"]["face"]
    assert mesh or result.probes["face"] == approx(exact, abs=0.1)


@pytest.mark.parametrize(("model", "mesh"), [("3d", {}), ("2d", {}), ("2d", {"size": 0.005})])
@pytest.mark.parametrize("across", [0.3, 0.03, 0.003])
@pytest.mark.parametrize("cover", [False, True])
def test_such_a_skin_beneath_a_parabola_whose_terms_seem_to_fall_off(cover, across, model, mesh):
    """The flux q cos(mx) comes in at the face, or through a `cover` of conductance λm tanh(mt) beside the skin's."""
    along, source, length, flux = 30, 1e8, 0.005, -400
    wave, depth, lid = np.pi / (2 * length), {"z": [0, 0.05]} if model == "3d" else {}, 0.001 * cover
    parts = [{"name": "board", "x": [0, length], "y": [0, 0.05], **depth}]
    regions = {"board": {"conductivity": [along, across, along][: 2 + len(depth)], "source": source}}
    if cover:  # with the same parabola
        parts.append({"name": "cover", "x": [0, length], "y": [0.05, 0.05 + lid], **depth})
        regions["cover"] = {"conductivity": 0.2, "source": source * 0.2 / along}
    problem = fh.Problem(
        geometry={"kind": "composite", "model": model, "parts": parts},
        regions=regions,
        boundaries={"right": held(20), "lid": {"on": [{"y": 0.05 + lid}], "flux": f"{flux} * cos({wave} * x)"}},
        probes={"face": [0, 0.05, 0][: 2 + len(depth)]},
        mesh=mesh,
    )
    conductance = wave * (np.sqrt(along * across) + 0.2 * np.tanh(wave * lid))
    result, exact = fh.solve(problem), 20 + source * length**2 / (2 * along) + flux / np.cosh(wave * lid) / conductance
    assert abs(result.probes["face"] - exact) <= 2 * result.error["probes"]["face"]
    assert mesh or result.probes["face"] == approx(exact, abs=0.05)


@pytest.mark.parametrize("model", ["1d", "2d"])
def test_a_front_of_ice_close_to_the_edge_of_a_given_cell(model):
    """θ = ∫ λ dT is linear in ln r."""
    radii, top = np.array([0.0101, 0.012, 0.03]), 2.2 * 0.25 + 0.56 * 56.85
    theta = top * np.log(radii / 0.01) / np.log(5)
    exact = np.interp(theta, [0, 2.2 * 0.25, top], [-0.25, 0, 56.85])
    pipe = fh.Problem(
        geometry=fh.Cylinder(model=model, inner_radius=0.01, layers=[fh.Layer("water", 0.04)]),
        regions={"water": {"conductivity": "2.2 if T < 0 else 0.56"}},
        boundaries={"inner": held(-0.25), "outer": held(56.85)},
        probes={f"p{index}": [r, 0][: int(model[0])] for index, r in enumerate(radii.tolist())},
        mesh={"size": 0.01},
    )
    result = fh.solve(pipe)
    assert all(abs(result.probes[name] - own) < result.error["probes"][name] for name, own in zip(pipe.probes, exact))


@pytest.mark.parametrize(
    ("conductivity", "bore", "is_told"), [([30, 0.3], 0, 1), ([30, 0.3], 1e-3, 0), ([1, 30], 0, 0)]
)
def test_the_centre_of_radial_fibres_is_doubted(conductivity, bore, is_told):
    disc = fh.Problem(
        geometry=fh.Cylinder(model="2d", inner_radius=bore, layers=[fh.Layer("core", 0.009)]),
        regions={"core": {"conductivity": conductivity, "axes": "cylindrical"}},
        boundaries={"outer": {"convection": {"h": 100, "ambient": "2000 * x"}}},
        mesh={"size": 0.003},
    )
    assert sum("regions.core.axes" in warning for warning in fh.solve(disc).warnings) == is_told


def test_a_source_that_holds_a_steady_body_at_its_switch():
    """The first integral gives the flow √(2 λ S ΔT)."""

    def heated(switch):
        return wall({"a": (0.1, {"conductivity": 1.4, "source": f"1e5 * ({switch})"})}, held(20))

    with pytest.raises(fh.SolveError, match=r"regions\.a\.source jumps with T") as refusal:
        fh.solve(heated("1 if T < 60 else 0"))
    assert (smooth := "0.5 * (1 - tanh((T - 60) / 0.1))") in refusal.value.remedy
    assert fh.solve(heated(smooth)).heat_flow["left"] == approx(-np.sqrt(2 * 1.4 * 1e5 * 40), rel=2e-4)


@pytest.mark.parametrize("mesh", [{}, {"size": 0.02}, {"size": 0.05, "order": 1}, {"size": 0.02, "order": 4}])
@pytest.mark.parametrize("bend", [70.3, 72.8, 97.8])
def test_a_bend_in_the_conductivity_beside_the_edge_of_a_cell(bend, mesh):
    result = fh.solve(slab({"conductivity": f"4 + 0.15 * max(T - {bend}, 0)"}, mesh=mesh))
    exact = (400 + 0.075 * (100 - bend) ** 2) / 0.2
    assert abs(result.heat_flow["right"] - exact) < 2 * result.error["heat_flow"]["right"] < 0.02 * exact


def test_a_swing_between_two_outputs_counts_in_the_range_of_temperatures():
    """So slow a swing leaves the profile nearly straight, and the face then gives off a third of C L dT/dt."""
    board = {"board": (0.002, {"conductivity": 0.3, "heat_capacity": 2e6})}
    swing, time = fh.Boundary(temperature="20 + 200 * sin(pi * t / 4000)"), {"initial": 20, "end": 4000}
    result = fh.solve(wall(board, swing, held(20), time=time | {"outputs": [4000]}))
    assert result.heat_flow["left"] == approx([-2e6 * 0.002 / 3 * 200 * np.pi / 4000], rel=1e-4)
