"""The solvers for large systems agree with SuperLU, and stay quick where it is hard."""

import numpy as np
import pytest
from problems import composite, cooled, held, wall
from pytest import approx

import femheat as fh
from femheat.preparation import set_up
from femheat.solvers import linear
from femheat.solvers.cholesky import Cholesky
from femheat.solvers.dissection import dissect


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
    assert Cholesky(matrix, dissect(unknowns)).solve(matrix @ x) == approx(x, abs=1e-6)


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
