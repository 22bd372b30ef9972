"""Cubic and quartic cells in every model, with each kind of physics and of output."""

import numpy as np
import pytest
from problems import SIGMA, WALL_AREAS, across, cooled, held, wall
from pytest import approx
from scipy.optimize import brentq

import femheat as fh
from femheat.output.grid import read_grid

pytestmark = pytest.mark.parametrize("order", [3, 4])
MODELS = pytest.mark.parametrize("model", ["1d", "2d", "3d"])


def cells(order, size):
    return {"order": order, "size": size, "estimate": False}


def polynomial(order, model, **keys):
    """T = 20 + 300 (x/L)^order, which such cells hold exactly."""
    source = f"-k * 300 * {order * (order - 1)} * x^{order - 2} / 0.1^{order}"
    layers = {"a": (0.1, {"conductivity": "k", "source": source})}
    return wall(layers, held(20), held(320), model, parameters={"k": 16}, mesh=cells(order, 0.05), **keys)


@MODELS
@pytest.mark.parametrize("assembly", ["scikit-fem", "tabulated"])
def test_a_polynomial_of_the_cells_order_is_exact(order, model, assembly):
    result = fh.solve(polynomial(order, model, solver={"assembly": assembly}))
    assert result.method["order"] == order
    assert result.at(across(0.037, model)) == approx(20 + 300 * 0.37**order, rel=1e-10)
    assert result.heat_flow["right"] == approx(16 * 3000 * order * WALL_AREAS[model], rel=1e-9)
    assert result.regions["a"]["mean"] == approx(20 + 300 / (order + 1), rel=1e-10)


@MODELS
def test_files_and_pictures_hold_the_whole_field(order, model, tmp_path):
    result = fh.solve(polynomial(order, model), out=tmp_path)
    grid = read_grid(tmp_path / "field.vtu")
    x = grid.points[:, 0] / 0.1
    assert grid.temperature == approx(20 + 300 * x**order, rel=1e-9)
    assert grid.heat_flux[:, 0] == approx(-16 * 3000 * order * x ** (order - 1), abs=0.01)
    sizes = result.to_pyvista().compute_cell_sizes()[["Length", "Area", "Volume"][grid.dim - 1]]
    assert (sizes > 0).all() and sizes.sum() == approx(0.1 * WALL_AREAS[model])


@MODELS
def test_scikit_fem_gets_the_same_field(order, model):
    basis, temperature = fh.solve(polynomial(order, model)).to_skfem()
    x = np.asarray(basis.global_coordinates())[0]
    assert np.asarray(basis.interpolate(temperature)) == approx(20 + 300 * (x / 0.1) ** order, rel=1e-9)


@MODELS
@pytest.mark.parametrize("law", [{"ratio": 0.8}, {"resistance": 0.02}])
def test_a_contact(order, model, law):
    layers, contacts = {"a": (0.04, 1.1), "b": (0.06, 0.3)}, [{"between": ["a", "b"], **law}]
    result = fh.solve(
        wall(layers, held(400), held(30), model, contacts=contacts, mesh=cells(order, 0.05), temperature_unit="C")
    )
    first, second = result.at(across(0.04, model), region="a"), result.at(across(0.04, model), region="b")
    flux = result.heat_flow["left"] / WALL_AREAS[model]
    assert (flux, flux) == approx((1.1 * (400 - first) / 0.04, 0.3 * (second - 30) / 0.06))
    assert second == approx(first * law.get("ratio", 1) - flux * law.get("resistance", 0))


@pytest.mark.parametrize(("shape", "model"), [("Cylinder", "2d"), ("Sphere", "axisymmetric"), ("Sphere", "1d")])
def test_a_radiating_shell_with_a_law_of_temperature_and_its_derivative(order, shape, model):
    def loss(outer):
        area, conductance = (2 * np.pi * outer, 2 * np.pi / np.log(outer / 0.1))
        if shape == "Sphere":
            area, conductance = 4 * np.pi * outer**2, 4 * np.pi / (1 / 0.1 - 1 / outer)

        def conducted(skin):
            return conductance * 0.6 * (900 - skin + 0.001 * (900**2 - skin**2))

        return conducted(brentq(lambda T: conducted(T) - area * 0.8 * SIGMA * (T**4 - 300**4), 300, 900, xtol=1e-12))

    problem = fh.Problem(
        temperature_unit="K",
        parameters={"d": 0.05},
        geometry=getattr(fh, shape)(model=model, inner_radius=0.1, layers=[fh.Layer("a", "d")]),
        regions={"a": {"conductivity": "0.6 * (1 + 0.002*T)"}},
        boundaries={"inner": held(900), "outer": {"radiation": {"emissivity": 0.8, "ambient": 300}}},
        mesh=cells(order, 0.025),
    )
    result = fh.solve(problem, sensitivity=True)
    assert result.heat_flow["inner"] == approx(loss(0.15), rel=2e-6)
    assert result.derivative["heat_flow"]["inner"]["d"] == approx((loss(0.15001) - loss(0.14999)) / 2e-5, rel=1e-4)


def test_an_enclosure(order):
    layers = [fh.Layer("a", 0.01), fh.Layer("gap", 0.01, void=True), fh.Layer("b", 0.01)]
    problem = fh.Problem(
        temperature_unit="K",
        geometry=fh.Cylinder(model="2d", inner_radius=0.09, layers=layers),
        regions={name: {"conductivity": 200} for name in "ab"},
        boundaries={"inner": held(278), "outer": held(333)},
        enclosures=[{"surfaces": {"gap_a": 0.8, "gap_b": 0.9}}],
        mesh=cells(order, 0.02),
    )
    flux = SIGMA * (333**4 - 278**4) / (1 / 0.8 + 0.1 / 0.11 * (1 / 0.9 - 1))
    assert fh.solve(problem).heat_flow["outer"] == approx(2 * np.pi * 0.1 * flux, rel=2e-3)


def test_a_thin_spherical_shell(order):
    """A source that goes as cos θ, in a shell that is cooled on one side, is a single harmonic."""
    problem = fh.Problem(
        geometry=fh.Sphere(model="surface", inner_radius=0.495, layers=[fh.Layer("a", 0.01)]),
        regions={"a": {"conductivity": 45, "source": "2e4 * z / 0.5"}},
        boundaries={"outer": cooled(8, 20)},
        mesh=cells(order, 0.15),
    )
    result = fh.solve(problem)
    assert result.temperature == approx(20 + 2e4 / (2 * 45 / 0.25 + 800) * result.points[:, 2] / 0.5, abs=2e-3)


@pytest.mark.parametrize("model", ["1d", "2d"])
def test_decay_in_time_and_the_small_model(order, model):
    layers, slowest = {"a": (0.1, {"conductivity": 40, "heat_capacity": 4e6})}, 1e3 / np.pi**2
    keys = {"mesh": cells(order, 0.025), "probes": {"p": across(0.03, model)}, "parameters": {"level": 0}}
    problem = wall(layers, held("level"), held(0), model, **keys)
    time = {"end": 100, "outputs": [100], "initial": "50 * sin(10*pi*x)"}
    exact = 50 * np.sin(0.3 * np.pi) * np.exp(-100 / slowest)
    assert fh.solve(problem.replace(time=time)).probes["p"] == approx([exact], abs=5e-3)
    assert fh.reduce(problem).time_constants[0] == approx(slowest, rel=1e-4)
