"""`mesh.local` makes cells finer where it says, and leaves the others."""

import numpy as np
import pytest
from problems import composite, held
from pytest import approx

import femheat as fh
from femheat.simulation.plan import plan_of

PARTS = [fh.Part("board", x=[0, 100], y=[0, 40]), fh.Part("die", x=[20, 30], y=[30, 40])]


def board(local, **mesh):
    ends = {"left": held(80), "right": held(20)}
    keys = {"length_unit": "mm", "mesh": {"size": 10, "local": local, **mesh}}
    return composite("2d", PARTS, {"board": 0.3, "die": 0.3}, ends, **keys)


@pytest.mark.parametrize("method", ["grid", "gmsh"])
@pytest.mark.parametrize(
    ("where", "point"),
    [({"name": "die"}, (25.2, 35.3)), ({"x": [5, 10], "y": [25, 30]}, (7.2, 27.3)), ({"name": "left"}, (0.01, 30.3))],
)
def test_cells_are_fine_there_and_coarse_far_away(method, where, point):
    problem = board([{**where, "size": 1}], method=method)
    mesh = plan_of(problem).build_cells()
    low, high = 1000 * np.array(mesh.boxes())

    def span_at(*point):
        point = np.array(point)[:, None]
        return (high - low).max(axis=0)[((low <= point) & (point <= high)).all(axis=0)].min()

    assert span_at(*point) <= 1.5 and span_at(85, 5) > 5
    assert fh.solve(problem).heat_flow["left"] == approx(0.3 * 0.04 * 60 / 0.1)


@pytest.mark.parametrize(
    ("local", "cause"),
    [
        ({"name": "dye", "size": 1}, "is no region or boundary"),
        ({"x": [200, 300], "size": 1}, "outside the body"),
        ({"z": [0, 1], "size": 1}, "not in this model"),
        ({"name": "board", "size": 1e-5}, "unknowns"),
    ],
)
def test_what_cannot_be_meant_is_refused(local, cause):
    with pytest.raises(fh.InputError, match=cause) as refusal:
        fh.solve(board([local]))
    assert refusal.value.key.startswith("mesh.local[0]")
