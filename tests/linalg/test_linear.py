"""The solvers for large systems agree with SuperLU, and stay quick where it is hard."""

import numpy as np
import pytest
from problems import composite, cooled, held, wall
from pytest import approx
from scipy.sparse import identity

import femheat as fh
from femheat.linalg import solvers as linear
from femheat.linalg.cholesky import Cholesky
from femheat.linalg.dissection import dissect
from femheat.linalg.krylov import conjugate_gradients
from femheat.linalg.multigrid import algebraic
from femheat.linalg.products import triple
from femheat.linalg.recycling import Recycler
from femheat.simulation.setup import set_up


def inclusion(model, size, contrast=50, **contact):
    axes = "xyz"[: int(model[0])]
    parts = [fh.Part("a", **{axis: [0, 1] for axis in axes}), fh.Part("b", center=[0.5] * len(axes), radius=0.3)]
    keys = {"contacts": [fh.Contact(between=["a", "b"], **contact)], "temperature_unit": "K", "mesh": {"size": size}}
    return composite(
        model, parts, {"a": 1.3, "b": 1.3 * contrast}, {"left": held(400), "right": cooled(9, 300)}, **keys
    )


def skin(size):
    return wall({"a": (0.02, 1.5), "skin": (1e-5, 200), "b": (0.02, 1.5)}, held(9), model="3d", mesh={"size": size})


def matrix_of(problem):
    system = set_up(problem).system
    return system.unknowns.reduce(system.tangent(np.zeros(system.space.size), 0, False)), system.unknowns


@pytest.mark.parametrize(
    "problem", [inclusion("2d", 0.05, ratio=0.8), inclusion("2d", 1), inclusion("3d", 0.2, resistance=1e-3), skin(0.01)]
)
def test_cholesky_solves_to_round_off(problem):
    matrix, unknowns = matrix_of(problem)
    x = np.random.default_rng(0).random(unknowns.count)
    assert Cholesky(matrix, dissect(unknowns.graph())).solve(matrix @ x) == approx(x, abs=1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        inclusion("3d", 0.11),
        inclusion("3d", 0.055),
        inclusion("3d", 0.08, contrast=1e6),
        inclusion("3d", 0.08, contrast=1e-6),
        inclusion("3d", 0.08, ratio=0.5),
        inclusion("3d", 0.08, resistance=1e-7),
        inclusion("3d", 0.08, resistance=10, ratio=2),
        skin(0.003),
    ],
)
def test_multigrid_needs_few_iterations(problem):
    matrix, unknowns = matrix_of(problem)
    solver = linear.prepare(matrix, unknowns, symmetric=True)
    x = np.random.default_rng(0).random(unknowns.count)
    error = solver.solve(matrix @ x, 1e-8) - x
    assert error @ matrix @ error < 1e-14 * (x @ matrix @ x)
    assert solver.iterations <= 25


@pytest.mark.parametrize("method", ["picard", "newton"])
@pytest.mark.slow
def test_a_large_nonlinear_problem(method):
    keys = {"mesh": {"size": 0.004}, "solver": {"nonlinear": method}}
    result = fh.solve(wall({"a": (0.1, "10 * (1 + 0.01*T)")}, held(100), held(0), "3d", **keys))
    assert result.unknowns > 20_000
    assert result.heat_flow["left"] == approx(15000 * 0.002, rel=1e-6)


def test_a_stall_takes_the_next_preconditioner_or_fails_loudly():
    matrix, unknowns = matrix_of(inclusion("2d", 0.1))
    load, direct = np.ones(unknowns.count), linear.Direct(matrix, True)
    useless = (np.copy, 5)
    rescued = linear.Iterative(matrix.dot, iter([useless, (direct.solve, 5)]), True)
    assert rescued.solve(load, 1e-10) == approx(direct.solve(load))
    with pytest.raises(fh.SolveError, match="stalled"):
        linear.Iterative(matrix.dot, iter([useless]), True).solve(load, 1e-10)


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("contact", [{"resistance": 1e-3}, {"ratio": 0.8}])
def test_the_compiled_products_equal_scipy_s(contact, threads, monkeypatch):
    monkeypatch.setattr("femheat.linalg.products.thread_count", lambda: threads)
    monkeypatch.setattr("femheat.linalg.products._WORTH_A_THREAD", 100)
    system = set_up(inclusion("3d", 0.2, **contact)).system
    unknowns, full = system.unknowns, system.tangent(np.zeros(system.space.size), 0, False)
    full.data *= np.random.default_rng(0).uniform(0.5, 1.5, full.nnz)  # so that a transpose would show
    plain, x = unknowns.reduce(full), np.random.default_rng(1).random(system.space.size)
    for limit in ("LARGE", "MANY_ROWS"):
        monkeypatch.setattr(f"femheat.linalg.large.{limit}", 0)
    fast = unknowns.split(full.copy())
    assert (fast.taken_from is not None) == ("resistance" in contact)
    assert abs(fast.free - plain).max() < 1e-13 * abs(plain).max()
    assert fast.times(x) == approx(full @ x, abs=1e-10) and fast.transposed_times(x) == approx(full.T @ x, abs=1e-10)
    coarse, wide = unknowns.coarse, unknowns.coarse.T.tocsr()
    assert abs(triple(wide, plain, coarse) - wide @ plain @ coarse).max() < 1e-12 * abs(plain).max()
    small = identity(coarse.shape[1], format="csr")  # a product far larger than its middle factor
    assert abs(triple(coarse, small, wide) - coarse @ wide).max() < 1e-14


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("order", [1, 2])
def test_multigrid_is_symmetric_and_quick_on_any_number_of_threads(threads, order, monkeypatch):
    monkeypatch.setattr("femheat.linalg.products.thread_count", lambda: threads)
    monkeypatch.setattr("femheat.linalg.products._WORTH_A_THREAD", 100)
    problem = inclusion("3d", 0.05 * order, contrast=1e4)
    matrix, unknowns = matrix_of(problem.replace(mesh=problem.mesh.replace(order=order)))
    solver = linear.prepare(matrix, unknowns, symmetric=True)
    x, y = np.random.default_rng(0).normal(size=(2, unknowns.count))
    assert x @ solver.approximate(y) == approx(y @ solver.approximate(x), rel=1e-9)
    solver.solve(matrix @ x, 1e-8)
    assert solver.iterations <= 25


def test_earlier_solutions_spare_iterations_and_cost_no_accuracy():
    matrix, unknowns = matrix_of(inclusion("3d", 0.11))
    solver, recycler = linear.prepare(matrix, unknowns, symmetric=True), Recycler()
    shapes, taken = np.random.default_rng(0).random((4, unknowns.count)), []
    for step in range(14):
        x = np.exp(-0.1 * step * np.arange(4)) @ shapes
        error = recycler.solve(solver, matrix @ x, 1e-8) - x
        assert error @ matrix @ error < 1e-14 * (x @ matrix @ x)
        taken.append(solver.iterations)
    assert max(taken[6:]) < taken[0] / 2
    assert not recycler.solve(solver, np.zeros(unknowns.count), 1e-8).any()


def test_a_hint_that_holds_the_answer_spares_all_iterations_and_a_useless_one_does_no_harm():
    matrix, unknowns = matrix_of(inclusion("3d", 0.11))
    solver = linear.prepare(matrix, unknowns, symmetric=True)
    first, second, other = np.random.default_rng(0).random((3, unknowns.count))
    recycler = Recycler(hints=[first, np.zeros(unknowns.count), second, 2 * first])
    assert recycler.solve(solver, matrix @ (3 * first - second), 1e-8) == approx(3 * first - second, abs=1e-9)
    assert solver.iterations == 0
    assert recycler.solve(solver, matrix @ other, 1e-8) == approx(other, abs=1e-6)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("contact", [{}, {"resistance": 1e-3}, {"ratio": 0.8}])
def test_the_network_preconditions_flat_cells_of_any_order(order, contact):
    """A foil of 10 µm between layers of 20 mm, one of which loses heat."""
    layers = {
        "a": (0.02, 1.5),
        "foil": (1e-5, 200),
        "b": (0.02, {"conductivity": 0.04, "loss": {"coefficient": 90, "ambient": 0}}),
    }
    keys = {"mesh": {"size": 0.002 * order, "order": order}, "temperature_unit": "K"}
    contacts = [{"between": ["a", "foil"], **contact}] if contact else []
    system = set_up(wall(layers, held(390), cooled(9, 300), "3d", contacts=contacts, **keys)).system
    field = np.full(system.space.size, 300.0)
    matrix = system.unknowns.reduce(system.tangent(field, 0, False))
    inverse = algebraic(system.network(field, 0, system.terms))
    x = np.random.default_rng(0).random(matrix.shape[0])
    found, iterations = conjugate_gradients(matrix.dot, inverse, matrix @ x, 1e-8, 200)
    assert iterations <= 50 and (found - x) @ matrix @ (found - x) < 1e-14 * x @ matrix @ x
