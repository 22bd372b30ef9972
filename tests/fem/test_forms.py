"""The fast route gives the matrices of the plain scikit-fem forms."""

import numpy as np
import pytest
import skfem
from pytest import approx
from scipy.spatial import KDTree

import femheat as fh
from femheat.fem import element, forms
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.exchange import Transfer
from femheat.simulation.setup import set_up

SHAPES = {
    "1d": fh.Sphere(model="1d", inner_radius=0.1, layers=[fh.Layer("a", 0.1)]),
    "axisymmetric": fh.Sphere(model="axisymmetric", inner_radius=0.1, layers=[fh.Layer("a", 0.1)]),
    "flat": fh.Wall(model="3d", height=0.1, depth=0.1, layers=[fh.Layer("a", 0.2)]),
    "curved": fh.Sphere(model="3d", inner_radius=0.1, layers=[fh.Layer("a", 0.1)]),
}


def plain_basis(mesh, degree):
    """scikit-fem's own basis on our cells, and its number for each of our nodes."""
    if mesh.order == 2 and mesh.dim > 1:
        theirs = {2: skfem.MeshTri2, 3: skfem.MeshTet2}[mesh.dim](mesh.points.T.copy(), mesh.cells.T.copy())
    else:
        vertices, cells = np.unique(mesh.cells[:, : mesh.dim + 1], return_inverse=True)
        kind = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}[mesh.dim]
        theirs = kind(mesh.points[vertices].T.copy(), cells.reshape(len(mesh.cells), -1).T.copy())
    order = element.quadrature_order(mesh.dim, degree)
    basis = skfem.Basis(theirs, element.ELEMENTS[mesh.dim, mesh.order](), intorder=order)
    return basis, KDTree(basis.doflocs.T).query(mesh.points)[1]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("slope", [0, 0.01])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_operator_equals_its_form(shape, slope, order):
    dim = len(SHAPES[shape].coordinates)
    matrix = np.array([[4, -1.5, 0.5], [-1.5, 2, 0.3], [0.5, 0.3, 7]])[:dim, :dim]
    law = [[f"{entry} * (1 + {slope}*T)" if slope else entry for entry in row] for row in matrix]
    regions = {"a": {"conductivity": law, "loss": {"coefficient": 350, "ambient": 12}}}
    system = set_up(fh.Problem(geometry=SHAPES[shape], regions=regions, mesh={"size": 0.07, "order": order})).system
    mesh = system.space.mesh
    temperature = 50 + 30 * np.sin(20 * mesh.points.sum(axis=1))
    assert [type(term) for term in system.terms] == [Conduction, Transfer]
    for term in system.terms:
        basis, number = plain_basis(mesh, term.domain.degree)
        theirs = temperature[np.argsort(number)]
        field, weight = basis.interpolate(theirs), mesh.weight(np.asarray(basis.global_coordinates()[0]))
        keys = {"weight": weight * np.ones(field.shape)}
        if isinstance(term, Conduction):
            picard = forms.conduction.assemble(
                basis, conductivity=np.multiply.outer(matrix, 1 + slope * np.asarray(field)), **keys
            )
            rise = np.multiply.outer(matrix, np.full(field.shape, slope))
            newton, load = picard + forms.conduction_slope.assemble(basis, slope=rise, temperature=field, **keys), 0
        else:
            picard = newton = forms.exchange.assemble(basis, coefficient=350, **keys)
            load = forms.supply.assemble(basis, density=350 * 12, **keys)
        for exact, expected in ((False, picard), (True, newton)):
            difference = system.tangent(temperature, 0, exact, [term]) - expected[number][:, number]
            assert abs(difference).max() < 1e-11 * abs(expected).max()
        residual = np.zeros(len(temperature))
        term.add_residual(residual, temperature, 0)
        assert residual == approx((picard @ theirs - load)[number], abs=1e-10 * np.abs(residual).max())


def test_the_compiled_scatter_equals_the_plain_one(monkeypatch):
    pipe = fh.example("pipe")
    system = set_up(pipe.replace(geometry=pipe.geometry.replace(model="2d"), probes={})).system
    temperature = 100 + 1000 * system.space.mesh.points[:, 0]
    plain = system.tangent(temperature, 0, exact=True)
    monkeypatch.setattr("femheat.fem.space._COMPILED_FROM", 0)
    del system.space.pattern
    assert abs(system.tangent(temperature, 0, exact=True) - plain).max() < 1e-13 * abs(plain).max()
