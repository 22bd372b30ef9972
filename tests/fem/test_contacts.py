"""Ratio contacts, resistances and interface sources, also at junctions and held boundaries."""

import numpy as np
import pytest
from problems import WALL_AREAS, across, composite, held, wall
from pytest import approx

import femheat as fh


def sides(result, x, model="1d"):
    return [result.at(across(x, model), region) for region in "ab"]


@pytest.mark.parametrize("model", ["1d", "2d", "3d"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("scale", "between", "ratio"), [(1, "ab", 0.9), (1e-6, "ab", 0.9), (1, "ba", 1 / 0.9)])
def test_ratio_jumps_and_keeps_the_flux(model, order, scale, between, ratio):
    contact = fh.Contact(between=list(between), ratio=ratio)
    keys = {"contacts": [contact], "temperature_unit": "K", "mesh": {"size": 0.01, "order": order}}
    result = fh.solve(wall({"a": (0.01, 2 * scale), "b": (0.01, 0.5 * scale)}, held(400), held(300), model, **keys))
    near = (200 * 400 + 50 * 300) / (200 + 50 * 0.9)
    assert sides(result, 0.01, model) == approx([near, 0.9 * near], rel=1e-10)
    flow = 200 * (400 - near) * scale * WALL_AREAS[model]
    assert [result.heat_flow["left"], result.heat_flow["right"]] == approx([flow, -flow], rel=1e-9)


@pytest.mark.parametrize("size", [0.5, 0.01, None])
def test_resistance_gives_the_same_jump_on_every_mesh(size):
    keys = {"contacts": [fh.Contact(between=["a", "b"], resistance=1e-3)], "mesh": {"size": size}}
    result = fh.solve(wall({"a": (0.5, 200), "b": (0.5, 200)}, fh.Boundary(flux=1000), held(20), **keys))
    assert sides(result, 0.5) == approx([23.5, 22.5])


@pytest.mark.parametrize("resistance", [0, 4e-3])
def test_ratio_resistance_and_source_together(resistance):
    contact = fh.Contact(between=["a", "b"], ratio=1.2, resistance=resistance, source=600)
    result = fh.solve(
        wall({"a": (0.01, 2), "b": (0.01, 0.5)}, held(400), held(300), contacts=[contact], temperature_unit="K")
    )
    equations = [[200, 0, 1], [0, 50, -1], [1.2, -1, -resistance]]
    assert sides(result, 0.01) == approx(np.linalg.solve(equations, [200 * 400 + 300, 50 * 300 + 300, 0])[:2])
    assert sum(result.heat_flow.values()) == approx(-600)


@pytest.mark.parametrize("method", ["picard", "newton"])
def test_resistance_that_depends_on_temperature(method):
    keys = {"contacts": [fh.Contact(between=["a", "b"], resistance="1e-4 * T")], "solver": {"nonlinear": method}}
    result = fh.solve(wall({"a": (0.1, 20), "b": (0.1, 20)}, fh.Boundary(flux=2000), held(40), **keys))
    assert sides(result, 0.1) == approx([50 * 1.1 / 0.9, 50])


def test_a_probe_on_a_jump_needs_its_side():
    contacts = [fh.Contact(between=["a", "b"], resistance=1e-3)]
    with pytest.raises(fh.InputError, match="Name the side"):
        fh.solve(wall({"a": (0.1, 2), "b": (0.2, 2)}, held(1), held(0), contacts=contacts, probes={"p": [0.1]}))


def tee(model, contacts, boundaries, third=2.0, size=0.01):
    """a and b side by side, both standing on c."""
    deep = {"z": [0, 0.02]} if model == "3d" else {}
    parts = [
        fh.Part("a", x=[0, 0.05], y=[0.02, 0.06], **deep),
        fh.Part("b", x=[0.05, 0.1], y=[0.02, 0.06], **deep),
        fh.Part("c", x=[0, 0.1], y=[0, 0.02], **deep),
    ]
    keys = {"contacts": contacts, "temperature_unit": "K", "mesh": {"size": size}}
    return fh.solve(composite(model, parts, {"a": 200, "b": 200, "c": third}, boundaries, **keys))


@pytest.mark.parametrize("model", ["2d", "3d"])
def test_a_resistance_along_the_flow_changes_nothing(model):
    result = tee(model, [fh.Contact(between=["a", "b"], resistance=1e-3)], {"bottom": held(400), "top": held(300)})
    area = 0.1 * (0.02 if model == "3d" else 1)
    assert result.heat_flow["bottom"] == approx(100 * area / (0.02 / 2 + 0.04 / 200), rel=1e-9)


@pytest.mark.parametrize("model", ["2d", "3d"])
def test_a_poor_third_conductor_does_not_short_a_resistance(model):
    ends = {"left": held(400), "right": held(300)}
    result = tee(model, [fh.Contact(between=["a", "b"], resistance=1e-2)], ends, third=1e-6)
    area = 0.04 * (0.02 if model == "3d" else 1)
    assert result.heat_flow["left"] == approx(100 * area / (0.1 / 200 + 1e-2), rel=1e-5)


def test_ratios_round_a_junction_must_agree():
    ends = {"bottom": held(400), "top": held("where(x < 0.05, 0.8, 1.2) * 300")}
    with pytest.raises(fh.InputError, match="contradict"):
        tee("2d", [fh.Contact(between=["a", "b"], ratio=1.5)], ends)
    ratios = {("a", "b"): 1.5, ("c", "a"): 0.8, ("c", "b"): 1.2}
    result = tee("2d", [fh.Contact(between=pair, ratio=ratio) for pair, ratio in ratios.items()], ends)
    assert result.at([0.05, 0.04], "b") == approx(1.5 * result.at([0.05, 0.04], "a"))
    assert result.at([0.05, 0.02], "b") == approx(1.2 * result.at([0.05, 0.02], "c"))
    assert result.heat_flow["top"] == approx(-result.heat_flow["bottom"], rel=1e-10)
    assert not result.warnings


def test_a_ratio_meets_held_boundaries():
    keys = {"contacts": [fh.Contact(between=["a", "b"], ratio=0.9)], "temperature_unit": "K", "mesh": {"size": 0.01}}
    ends = {name: held("where(x < 0.01, 1, 0.9) * (400 - 1000*y)") for name in ("bottom", "top")}
    result = fh.solve(wall({"a": (0.01, 2), "b": (0.01, 0.5)}, model="2d", sides=ends, **keys))
    assert result.heat_flow["bottom"] == approx(1000 * 0.01 * (2 + 0.9 * 0.5))
    clash = fh.solve(wall({"a": (0.01, 2), "b": (0.01, 0.5)}, held(300), model="2d", sides={"top": held(300)}, **keys))
    assert clash.boundaries["top"]["min"] == clash.boundaries["top"]["max"] == approx(300)
    assert "contradicts a ratio" in clash.warnings[0]


def test_a_ratio_round_a_ring_with_no_junction():
    """No scaling makes this symmetric. Insulated but for one face, the ring carries heat round by its ratio alone."""
    parts = [
        fh.Part("a", x=[0, 3], y=[0, 1]),
        fh.Part("b", x=[0, 1], y=[1, 2]),
        fh.Part("c", x=[2, 3], y=[1, 2]),
        fh.Part("d", x=[0, 3], y=[2, 3]),
    ]
    keys = {"contacts": [fh.Contact(between=["a", "b"], ratio=1.1)], "temperature_unit": "K", "mesh": {"size": 0.25}}
    result = fh.solve(composite("2d", parts, {"a": 1e9, "b": 3, "c": 6, "d": 1e9}, {"bottom": held(300)}, **keys))
    assert result.regions["d"]["mean"] == approx((3 * 330 + 6 * 300) / 9)


def test_a_contact_needs_regions_that_touch_and_a_ratio_needs_its_unit():
    layers = {"a": (0.1, 2), "b": (0.1, 3), "c": (0.1, 4)}
    with pytest.raises(fh.InputError, match="share no face"):
        fh.solve(wall(layers, held(1), contacts=[fh.Contact(between=["a", "c"], resistance=1)]))
    with pytest.raises(fh.InputError, match="temperature_unit"):
        fh.solve(wall(layers, held(1), contacts=[fh.Contact(between=["a", "b"], ratio=2)]))
