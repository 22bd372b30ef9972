"""Polygons, rods and DXF sections."""

import contextlib

import ezdxf
import numpy as np
import pytest
from problems import composite, held
from pytest import approx

import femheat as fh

QUICK = {"estimate": False}


def box(x0, x1, y0=0, y1=50):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def on(layer, **more):
    return {"dxfattribs": {"layer": layer, **more}}


@pytest.fixture
def drawing(tmp_path):
    """Gives the problem of what a function draws, in millimetres."""

    def problem(draw, regions, boundaries=None, units=4, form="asc", **keys):
        document = ezdxf.new(units=units)
        draw(document.modelspace())
        document.saveas(path := tmp_path / "détail.dxf", fmt=form)
        return fh.Problem(
            geometry=fh.MeshFile(path=path, **keys),
            regions={name: {"conductivity": value} for name, value in regions.items()},
            boundaries=boundaries or {"left": held(20), "right": held(0)},
            mesh=QUICK,
        )

    return problem


def areas(problem):
    return {name: 1e6 * region["volume"] for name, region in fh.check(problem)["regions"].items()}


def test_a_tilted_bar_between_two_polylines():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    corners = (np.array(box(0, 0.2, 0, 0.05)) @ turn).tolist()
    ends = {
        "hot": fh.Boundary(temperature=80, on=[{"along": [corners[0], corners[3]]}]),
        "cold": fh.Boundary(temperature=20, on=[{"along": corners[1:3]}]),
    }
    result = fh.solve(composite("2d", [fh.Part("bar", polygon=corners)], {"bar": 45}, ends))
    assert result.heat_flow["hot"] == approx(45 * 60 * 0.05 / 0.2)


def test_a_rod_and_a_bore_along_a_prism():
    parts = [
        fh.Part("prism", polygon=[[0, 0], [0.1, 0], [0, 0.1]], x=[0, 0.03]),
        fh.Part("rod", center=[0.02, 0.02], radius=0.01, x=[0, 0.03]),
        fh.Part("bore", center=[0.055, 0.018], radius=0.008, x=[0, 0.03], void=True),
    ]
    ends = {"left": held(50), "right": held(20)}
    result = fh.solve(composite("3d", parts, {"prism": 2, "rod": 40}, ends, mesh=QUICK))
    assert result.heat_flow["left"] == approx(1000 * (2 * (0.005 - np.pi * 1.64e-4) + 40 * np.pi * 1e-4), rel=1e-3)


def test_a_polygon_that_crosses_itself_is_refused():
    with pytest.raises(fh.InputError, match="cross"):
        fh.solve(composite("2d", [fh.Part("a", polygon=[[0, 0], [2, 1], [2, 0], [0, 2]])], {"a": 2}, {"left": held(1)}))


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_pipe_of_bulges_arcs_and_a_circle(drawing, form):
    def draw(space):
        space.add_lwpolyline([(-90, 0, 1), (90, 0, 1)], format="xyb", close=True, **on("WOOL"))
        space.add_arc((0, 0), 55, 30, 200, **on("Steel"))
        space.add_arc((0, 0), 55, 200, 30, **on("Steel"))
        space.add_circle((0, 0), 50, **on("bore"))
        space.add_linear_dim((0, 120), (-90, 0), (90, 0), **on("WOOL")).render()
        space.add_mtext("DN 100", **on("notes"))

    sides = {"bore": held(300), "exposed": held(20)}
    result = fh.solve(drawing(draw, {"wool": 0.04, "steel": 45}, sides, form=form, voids=["bore"]))
    assert result.heat_flow["bore"] == approx(2 * np.pi * 280 / (np.log(1.1) / 45 + np.log(90 / 55) / 0.04), rel=1e-3)
    assert not result.warnings


def test_hatches_blocks_ellipses_and_splines(drawing):
    def draw(space):
        hatch = space.add_hatch(**on("brick"))
        hatch.paths.add_polyline_path(box(0, 200))
        hatch.paths.add_edge_path(flags=0).add_arc((20, 25), 10)
        space.doc.blocks.new("wedge").add_lwpolyline([(0, 0, 0), (10, 0, 0), (0, 10, 0)], format="xyb", close=True)
        space.add_blockref("wedge", (70, 10), **on("steel", xscale=-2, yscale=3))
        space.add_ellipse((110, 25), (20, 0), 0.5, **on("wool"))
        space.add_open_spline([(150, 10), (165, 50), (180, 10)], degree=2, **on("wood"))
        space.add_line((150, 10), (180, 10), **on("wood"))

    found = areas(drawing(draw, {"brick": 0.8, "steel": 50, "wool": 0.04, "wood": 0.13}))
    inner = {"steel": 300, "wool": 200 * np.pi, "wood": 400}
    assert found == approx(inner | {"brick": 1e4 - 100 * np.pi - sum(inner.values())}, rel=3e-4)


def two_layers(offset):
    def draw(space):
        space.add_lwpolyline(box(0, 240), close=True, **on("brick"))
        space.add_lwpolyline(box(240 + offset, 360), close=True, **on("wool"))

    return draw


@pytest.mark.parametrize("offset", [-0.03, 0.03])
def test_a_hairline_is_healed(drawing, offset):
    result = fh.solve(drawing(two_layers(offset), {"brick": 0.8, "wool": 0.035}))
    assert result.heat_flow["left"] == approx(0.05 * 20 / (0.3 + 0.12 / 0.035), rel=5e-4)
    assert "healed" in result.warnings[0]


@pytest.mark.parametrize(("offset", "said"), [(-2, "overlap by 0.0001 m² at (0.239"), (2, "gap of about 0.00")])
def test_beyond_the_tolerance_it_says_where(drawing, offset, said):
    problem = drawing(two_layers(offset), {"brick": 0.8, "wool": 0.035})
    assert said in fh.check(problem)["warnings"][0]
    assert "healed" in fh.check(problem.replace(geometry=problem.geometry.replace(heal="3 mm")))["warnings"][0]


def test_an_open_outline_and_a_layer_without_a_material(drawing):
    with pytest.raises(fh.InputError, match=r"open at \(0, 0(.005)?\) m, 0.005 m from"):
        fh.check(drawing(lambda space: space.add_lwpolyline([*box(0, 240), (0, 5)], **on("a")), {"a": 0.8}))
    with pytest.raises(fh.InputError, match=r"'wool' has a closed shape .* no material"):
        fh.check(drawing(two_layers(0), {"brick": 0.8}))


@pytest.mark.parametrize(("units", "keys", "millimetres"), [(1, {}, 25.4), (5, {}, 10), (6, {"unit": "mm"}, 1)])
def test_the_files_unit(drawing, units, keys, millimetres):
    found = areas(drawing(two_layers(0), {"brick": 0.8, "wool": 0.035}, units=units, **keys))
    assert found["wool"] == approx(120 * 50 * millimetres**2)


def test_a_drawing_without_a_unit_says_so(drawing):
    assert "states no unit" in fh.check(drawing(two_layers(0), {"brick": 0.8, "wool": 0.035}, units=0))["warnings"][0]


@pytest.mark.slow
def test_a_corrupt_drawing_is_read_or_refused(drawing):
    problem, random = drawing(two_layers(0), {"brick": 0.8, "wool": 0.035}), np.random.default_rng(0)
    with open(problem.geometry.path, "rb") as file:
        whole = file.read()
    for _ in range(30):
        changed = bytearray(whole)
        changed[whole.index(b"ENTITIES") + random.integers(500)] = random.choice([*b"09- \ne\xff"])
        with open(problem.geometry.path, "wb") as file:
            file.write(changed)
        with contextlib.suppress(fh.FemheatError):
            assert fh.solve(problem).imbalance < 1e-6


def bounds_of(problem, region):
    return 1e3 * np.array(list(fh.check(problem)["regions"][region]["bounds"].values()))


def test_a_turned_block_is_stretched_along_the_axis_of_the_block_that_holds_it(drawing):
    def draw(space):
        space.add_lwpolyline(box(0, 200, 0, 100), close=True, **on("wall"))
        space.doc.blocks.new("pin").add_circle((0, 0), 10, **on("steel"))
        space.doc.blocks.new("holder").add_blockref("pin", (0, 0), dxfattribs={"rotation": 90})
        space.add_blockref("holder", (100, 50), dxfattribs={"xscale": 8})

    assert bounds_of(drawing(draw, {"wall": 0.8, "steel": 50}), "steel") == approx(
        np.array([[20, 180], [40, 60]]), 1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(("scales", "bounds"), [((-1, 1), [[68, 102], [18, 42]]), ((2, 2), [[96, 164], [16, 64]])])
def test_an_array_is_mirrored_and_scaled_with_the_block_that_holds_it(drawing, scales, bounds):
    def draw(space):
        space.add_lwpolyline(box(0, 200, 0, 100), close=True, **on("wall"))
        space.doc.blocks.new("pin").add_lwpolyline(box(-2, 2, -2, 2), close=True, **on("steel"))
        space.doc.blocks.new("holder").add_blockref("pin", (0, 0)).grid((2, 2), (20, 30))
        space.add_blockref("holder", (100, 20), dxfattribs=dict(zip(("xscale", "yscale"), scales)))

    assert bounds_of(drawing(draw, {"wall": 0.8, "steel": 50}), "steel") == approx(np.array(bounds))


@pytest.mark.slow
@pytest.mark.parametrize("is_frozen", [True, False])
def test_a_block_on_a_frozen_or_ignored_layer_is_left_out_whole(drawing, is_frozen):
    def draw(space):
        space.add_lwpolyline(box(0, 100), close=True, **on("wall"))
        space.doc.blocks.new("wing").add_lwpolyline(box(100, 130), close=True, **on("wall"))
        space.add_blockref("wing", (0, 0), **on("old"))
        space.doc.layers.add("old").dxf.flags = int(is_frozen)

    assert areas(drawing(draw, {"wall": 0.8}, ignore=[] if is_frozen else ["old"])) == approx({"wall": 5000})


def test_a_closed_spline_through_points_in_survey_inches(drawing):
    def draw(space):
        space.add_lwpolyline(box(-9, 9, -9, 9), close=True, **on("wall", const_width=0.1))
        ring = 5 * np.exp(2j * np.pi * np.arange(16) / 16)
        space.add_spline(np.column_stack([ring.real, ring.imag]), **on("steel")).closed = True
        space.doc.header["$INSUNITS"] = 22

    problem = drawing(draw, {"wall": 0.8, "steel": 50})
    assert areas(problem)["steel"] == approx(np.pi * (5e5 / 3937) ** 2, rel=1e-3)
    assert "only their centre lines count" in fh.check(problem)["warnings"][0]


def test_a_hollow_that_loose_lines_frame_is_told_of(drawing):
    def draw(space):
        for corners in (box(0, 100, 0, 10), box(0, 100, 40, 50), box(0, 10, 10, 40), box(90, 100, 10, 40)):
            for start, end in zip(corners, [*corners[1:], corners[0]]):
                space.add_line(start, end, **on("frame"))

    (warning,) = fh.check(drawing(draw, {"frame": 0.13}))["warnings"]
    assert "'frame' at (0.05, 0.0" in warning and "is filled too" in warning


def test_a_clipped_block_is_not_read_whole(drawing):
    from ezdxf.xclip import XClip

    def draw(space):
        space.add_lwpolyline(box(0, 100), close=True, **on("brick"))
        space.doc.blocks.new("bar").add_lwpolyline(box(10, 90, 10, 30), close=True)
        XClip(space.add_blockref("bar", (0, 0), **on("steel"))).set_block_clipping_path([(0, 0), (50, 50)])

    assert "a clipped block cannot be read" in fh.check(drawing(draw, {"brick": 0.8}))["warnings"][0]


@pytest.mark.slow
def test_a_rounded_corner_in_the_corner_of_another_part(drawing):
    def draw(space):
        space.add_lwpolyline(box(0, 100), close=True, **on("wool"))
        rounded = [(0, 0, 0), (40, 0, 0), (40, 40, np.tan(np.pi / 8)), (30, 50, 0), (0, 50, 0)]
        space.add_lwpolyline(rounded, format="xyb", close=True, **on("wood"))

    assert areas(drawing(draw, {"wool": 0.035, "wood": 0.13}))["wood"] == approx(1900 + 25 * np.pi, rel=1e-6)


@pytest.mark.slow
def test_a_circle_that_touches_a_face_has_error_bars():
    parts = [fh.Part("screed", x=[0, 0.2], y=[0, 0.1]), fh.Part("rod", center=[0.1, 0.08], radius=0.02)]
    result = fh.solve(composite("2d", parts, {"screed": 1.4, "rod": 1.4}, {"left": held(30), "right": held(20)}))
    assert abs(result.heat_flow["left"] - 1.4 * 10 / 2) < 2 * result.error["heat_flow"]["left"] < 1e-3
    assert "touches or nearly touches" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("gap", [5e-5, 2e-6])
def test_a_bore_that_nearly_touches_the_outside(gap):
    """The shape factor of an eccentric annulus."""
    shift = 0.05 - gap
    parts = [fh.Part("wool", center=[0, 0], radius=0.1), fh.Part("bore", center=[shift, 0], radius=0.05, void=True)]
    result = fh.solve(composite("2d", parts, {"wool": 0.04}, {"bore": held(90), "exposed": held(20)}))
    exact = 0.04 * 70 * 2 * np.pi / np.arccosh((0.1**2 + 0.05**2 - shift**2) / 0.01)
    assert abs(result.heat_flow["bore"] - exact) < 2 * result.error["heat_flow"]["bore"] < 0.01 * exact
    assert not result.warnings
