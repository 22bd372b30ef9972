"""The two routes of assembly agree with each other, and with scikit-fem on its own mesh."""

import numpy as np
import pytest
import skfem
from problems import cooled, held
from pytest import approx
from skfem.helpers import dot, grad

import femheat as fh
from femheat.fem.terms.storage import Storage
from femheat.simulation.setup import set_up

LAYERS = [fh.Layer("a", 0.06), fh.Layer("b", 0.04)]
SHAPES = {
    "1d": fh.Sphere(model="1d", inner_radius=0.1, layers=LAYERS),
    "2d": fh.Cylinder(model="2d", inner_radius=0.1, layers=LAYERS),
    "axisymmetric": fh.Sphere(model="axisymmetric", inner_radius=0.1, layers=LAYERS),
    "flat": fh.Wall(model="3d", height=0.1, depth=0.1, layers=LAYERS),
    "curved": fh.Sphere(model="3d", inner_radius=0.1, layers=LAYERS),
    "surface": fh.Sphere(model="surface", inner_radius=0.2, layers=[fh.Layer("a", 0.01)]),
}


def everything(shape, order, **keys):
    dim = len(shape.coordinates)
    matrix = np.array([[4, -1.5, 0.5], [-1.5, 2, 0.3], [0.5, 0.3, 7]])[:dim, :dim]
    law = [[f"{entry} * (1 + 0.01*T)" for entry in row] for row in matrix]
    regions = {
        "a": {"conductivity": law, "loss": {"coefficient": 350, "ambient": 12}, "heat_capacity": "2e6 + 1e3*T"},
        "b": {"conductivity": 0.7, "source": "4e3 + 5*T", "heat_capacity": 1.5e6},
    }
    first, last = shape.faces
    radiating = {"radiation": {"emissivity": 0.8, "ambient": 30}, "flux": 250}
    contacts = [{"between": ["a", "b"], "ratio": 0.9, "resistance": "1e-3 + 1e-5*T", "source": 40}]
    return fh.Problem(
        temperature_unit="C",
        geometry=shape,
        mesh={"size": 0.1, "order": order},
        regions={name: regions[name] for name in shape.region_names},
        boundaries={first: cooled("25 + 0.1*T", 80), last: radiating},
        contacts=contacts if len(shape.layers) > 1 else [],
        **keys,
    )


@pytest.mark.parametrize("time", [None, {"initial": 20, "end": 1}])  # linear cells are lumped in time
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_both_routes_give_every_term_the_same_residual_and_matrices(shape, order, time):
    system = set_up(everything(SHAPES[shape], order, time=time, solver={"assembly": "scikit-fem"})).system
    space = system.space
    temperature = 50 + 30 * np.sin(20 * space.mesh.points.sum(axis=1) + np.arange(space.size) % 3)
    for term in [*system.terms, Storage("a", space, system.values.at("regions", "a"), 20)]:
        routes = term, system.assembled(term)
        assert routes[0] is not routes[1]
        for exact in (False, True):
            tabulated, by_forms = (space.assemble(route.tangent(temperature, 0, exact)) for route in routes)
            assert abs(by_forms - tabulated).max() <= 1e-11 * abs(tabulated).max()
        residuals = np.zeros((2, space.size))
        heats = [route.add_residual(out, temperature, 0) for route, out in zip(routes, residuals)]
        assert residuals[1] == approx(residuals[0], abs=1e-11 * np.abs(residuals[0]).max())
        assert heats[1] == approx(heats[0])


@pytest.mark.slow
@pytest.mark.parametrize("nonlinear", ["picard", "newton"])
@pytest.mark.parametrize("time", [None, {"initial": 20, "end": 600, "step": 200}])
def test_both_routes_give_one_result(nonlinear, time, monkeypatch):
    calls, assemble = [], skfem.BilinearForm._assemble
    monkeypatch.setattr(
        skfem.BilinearForm, "_assemble", lambda *given, **keys: calls.append(1) or assemble(*given, **keys)
    )
    flows = []
    for route in ("tabulated", "scikit-fem"):
        result = fh.solve(everything(SHAPES["2d"], 2, time=time, solver={"assembly": route, "nonlinear": nonlinear}))
        assert result.method == {"mesh": "grid", "order": 2, "assembly": route}
        assert bool(calls) == (route == "scikit-fem")
        flows.append(result.heat_flow["inner"])
    assert flows[1] == approx(flows[0], rel=1e-9)


def test_the_forms_are_the_default_only_where_they_cost_little():
    wall = fh.example("wall")
    assert set_up(wall).system.assembly == "scikit-fem"
    assert set_up(wall.replace(mesh={"size": 2e-6})).system.assembly == "tabulated"
    assert set_up(fh.example("day")).system.assembly == "tabulated"


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", ["1d", "2d", "axisymmetric", "flat", "curved"])
def test_scikit_fem_finds_the_heat_flow_in_the_exported_field(shape, order):
    """On its own mesh and basis, ∫ λ |grad T|² is the flow times the drop in temperature."""
    geometry = SHAPES[shape]
    first, last = geometry.faces
    regions = {"a": {"conductivity": 4}, "b": {"conductivity": 0.7}}
    problem = fh.Problem(
        geometry=geometry,
        regions=regions,
        mesh={"size": 0.1, "order": order},
        boundaries={first: held(80), last: held(0)},
    )
    result = fh.solve(problem)
    basis, temperature = result.to_skfem()
    weight = {"1d": lambda r: 4 * np.pi * r**2, "axisymmetric": lambda r: 2 * np.pi * r}.get(shape, lambda r: 1)
    energy = skfem.Functional(lambda w: dot(grad(w.T), grad(w.T)) * weight(w.x[0]))
    total = 0
    for name, region in regions.items():
        part = skfem.Basis(basis.mesh, basis.elem, elements=name, intorder=4)
        total += region["conductivity"] * energy.assemble(part, T=part.interpolate(temperature))
    assert total == approx(80 * result.heat_flow[first], rel=1e-4)
    assert temperature[basis.get_dofs(first)] == approx(80)


def test_the_compiled_scatter_equals_the_plain_one(monkeypatch):
    pipe = fh.example("pipe")
    system = set_up(pipe.replace(geometry=pipe.geometry.replace(model="2d"), probes={})).system
    temperature = 100 + 1000 * system.space.mesh.points[:, 0]
    plain = system.tangent(temperature, 0, exact=True)
    monkeypatch.setattr("femheat.fem.space._COMPILED_FROM", 0)
    del system.space.pattern
    assert abs(system.tangent(temperature, 0, exact=True) - plain).max() < 1e-13 * abs(plain).max()
