"""Terms that users add as scikit-fem forms, against closed forms and against femheat's own terms."""

import numpy as np
import pytest
import skfem
from problems import WALL_AREAS, across, cooled, held, wall
from pytest import approx
from skfem.helpers import dot, grad

import femheat as fh

CAPACITY, CONDUCTIVITY, LENGTH, SPEED = 3.9e6, 45, 0.1, 5e-4


@skfem.BilinearForm
def carried(u, v, w):
    return CAPACITY * w.speed * grad(u)[0] * v


def strip(model="1d", speed=SPEED, **keys):
    steel = {"conductivity": CONDUCTIVITY, "heat_capacity": CAPACITY}
    keys = {"parameters": {"speed": speed, "hot": 500}, "probes": {"p": across(0.08, model)}, **keys}
    return wall(
        {"strip": (LENGTH, steel)}, held("hot"), held(20), model, forms=[fh.Form("strip", bilinear=carried)], **keys
    )


def profile(x, speed=SPEED):
    rate = CAPACITY * speed / CONDUCTIVITY
    return 500 - 480 * np.expm1(rate * x) / np.expm1(rate * LENGTH)


@pytest.mark.parametrize("assembly", ["scikit-fem", "tabulated"])
@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
@pytest.mark.slow
def test_a_moving_strip_has_its_exponential_profile(model, assembly):
    result = fh.solve(strip(model, mesh={"size": 0.004, "estimate": model != "3d"}, solver={"assembly": assembly}))
    assert result.probes["p"] == approx(profile(0.08), abs=0.01)
    assert result.sources["strip"] == approx(CAPACITY * SPEED * 480 * WALL_AREAS[model], rel=1e-6)
    assert result.imbalance < 1e-6 and not result.warnings and result.thermal_resistance is None


def test_its_error_bar_and_derivative():
    result = fh.solve(strip(speed=4e-3, mesh={"tolerance": 1e-5}), sensitivity=True)
    assert abs(result.probes["p"] - profile(0.08, 4e-3)) <= result.error["probes"]["p"] <= 480e-5
    slope = (profile(0.08, 4e-3 + 1e-8) - profile(0.08, 4e-3 - 1e-8)) / 2e-8
    assert result.derivative["probes"]["p"]["speed"] == approx(slope, rel=1e-2)


@pytest.mark.slow
def test_it_settles_in_time_and_reduces():
    result = fh.solve(strip(time={"initial": 20, "end": 2000}))
    assert result.probes["p"][-1] == approx(profile(0.08), abs=0.01) and result.imbalance < 1e-8
    model = fh.reduce(strip(), verify=("hot", 10))
    diffusivity = CONDUCTIVITY / CAPACITY
    assert model.time_constants[0] == approx(
        1 / (diffusivity * (np.pi / LENGTH) ** 2 + SPEED**2 / 4 / diffusivity), rel=1e-2
    )
    assert model.inputs == ["speed", "hot"] and model.verification["errors"]["probes.p"] < 1e-3


def test_cells_too_large_for_the_speed_get_a_warning():
    assert "may oscillate" in fh.solve(strip(speed=0.05, mesh={"size": 0.01})).warnings[0]


LAYERS = [fh.Layer("a", 0.05)]
SHAPES = [
    fh.Sphere(inner_radius=0.1, layers=LAYERS),
    fh.Cylinder(model="2d", inner_radius=0.1, layers=LAYERS),
    fh.Sphere(model="axisymmetric", inner_radius=0.1, layers=LAYERS),
    fh.Sphere(model="3d", inner_radius=0.1, layers=LAYERS),
    fh.Sphere(model="surface", inner_radius=1, layers=LAYERS),
]


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.model)
def test_forms_can_stand_in_for_convection_and_a_rising_conductivity(shape):
    """Only the forms fix the level. The normal has the length 1, and points away from the centre."""

    def h(w):
        return 25 * dot(w.n, w.x) / np.linalg.norm(w.x, axis=0)

    film = fh.Form(
        "outer",
        bilinear=skfem.BilinearForm(lambda u, v, w: h(w) * u * v),
        linear=skfem.LinearForm(lambda v, w: h(w) * 10 * v),
    )
    rise = fh.Form("a", bilinear=skfem.BilinearForm(lambda u, v, w: 0.004 * w.T * dot(grad(u), grad(v))))
    keys = {"geometry": shape, "mesh": {"size": 0.5 * shape.inner_radius, "estimate": False}}
    own = fh.solve(
        fh.Problem(
            regions={"a": {"conductivity": "0.8 + 0.004*T"}},
            boundaries={"inner": {"flux": 900}, "outer": cooled(25, 10)},
            **keys,
        )
    )
    user = fh.solve(
        fh.Problem(
            regions={"a": {"conductivity": 0.8}}, boundaries={"inner": {"flux": 900}}, forms=[film, rise], **keys
        )
    )
    assert user.regions["a"]["mean"] == approx(own.regions["a"]["mean"], rel=2e-4)
    assert user.sources["outer"] == approx(own.heat_flow["outer"], rel=1e-5)


def test_a_name_in_a_branch_that_starts_later_counts():
    late = skfem.LinearForm(lambda v, w: (w["power"] if w.t > 50 else 0) * v)
    block = {"a": (0.1, {"conductivity": 45, "heat_capacity": 4e6})}
    problem = wall(
        block,
        forms=[fh.Form("a", linear=late)],
        parameters={"power": 8e5},
        time={"initial": 0, "end": 100, "step": 10},
        probes={"p": [0.05]},
    )
    result = fh.solve(problem, sensitivity=True)
    assert result.probes["p"][-1] == approx(10)
    assert result.derivative["probes"]["p"]["power"][-1] == approx(50 / 4e6)


@pytest.mark.parametrize(
    ("form", "error", "cause"),
    [
        (lambda: fh.Form("strip", bilinear=lambda u, v, w: u * v), fh.InputError, "must be a BilinearForm"),
        (lambda: fh.Form("stirp", bilinear=carried), fh.InputError, "Did you mean 'strip'"),
        (lambda: fh.Form("strip", linear=skfem.LinearForm(lambda v, w: w.sped * v)), fh.InputError, "no 'sped'"),
        (lambda: fh.Form("strip", linear=skfem.LinearForm(lambda v, w: v / (0 * v))), fh.InputError, "not finite"),
        (lambda: fh.Form("strip", bilinear=skfem.BilinearForm(lambda u, v, w: -1e5 * u * v)), fh.SolveError, "runaway"),
    ],
)
def test_a_bad_form_is_refused(form, error, cause):
    with pytest.raises(error, match=cause):
        fh.solve(strip().replace(forms=[form()]))


def test_carrying_heat_fixes_no_level():
    with pytest.raises(fh.InputError, match="nothing fixes"):
        fh.solve(strip().replace(boundaries={"left": {"flux": 100}}))
