"""What the pictures say, read from their figures."""

import warnings

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from matplotlib.text import Text
from problems import composite, cooled, held, wall
from pytest import approx

import femheat as fh
from femheat.output.curves import MOST_ROWS, thinned
from femheat.output.pictures.fonts import fonts_for

BRICK = {"conductivity": 0.8, "heat_capacity": 1.6e6}


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def curve(figure, name):
    return next(line for axes in figure.axes for line in axes.lines if line.get_label() == name).get_xydata().T


def joint(model, **keys):
    """400 W/m² cross from 100 °C, and drop by 20 K at the contact."""
    sides = {"y": [0, 50]} if model == "2d" else {}
    parts = [fh.Part("plate", x=[0, 40], **sides), fh.Part("brick", x=[40, 100], **sides)]
    materials = {"plate": {"material": "copper", "conductivity": 16}, "brick": 0.8}
    contacts = [fh.Contact(between=["plate", "brick"], resistance=0.05)]
    return composite(
        model, parts, materials, {"left": held(100), "right": held(49)}, contacts=contacts, length_unit="mm", **keys
    )


@pytest.fixture(autouse=True)
def _closing():
    yield
    pyplot.close("all")


def test_a_section_names_its_materials_isotherms_extremes_and_both_sides_of_a_jump():
    result = fh.solve(joint("2d"))
    expected = {"plate\n(copper)", "max 100.00 °C", "min 49.00 °C", "plate 99.00 °C\nbrick 79.00 °C", "x (mm)"}
    figure = result.plot()
    assert expected <= set(texts(figure))
    (isotherm,) = (text for text in figure.axes[0].texts if text.get_text() == "60")
    assert isotherm.get_position()[0] == approx(78)
    closer = result.plot(zoom={"x": [70, "9 cm"]}).axes
    assert closer[0].get_xlim() == approx((70, 90)) and closer[1].dataLim.intervaly == approx([54, 64], abs=0.3)
    assert result.plot(quantity="heat_flux").axes[1].dataLim.intervalx == approx([0, 400])


def test_a_profile_has_both_values_of_a_jump():
    assert {"100.00", "99.00", "79.00", "49.00"} <= set(texts(fh.solve(joint("1d")).plot()))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"zoom": {"x": [200, 300]}}, "nothing"),
        ({"zoom": {"r": [0, 1]}}, "no coordinate"),
        ({"quantity": "flux"}, "heat_flux"),
        ({"ax": 3}, "axes"),
    ],
)
def test_what_cannot_be_drawn_is_refused(keys, cause):
    with pytest.raises(fh.InputError, match=cause):
        fh.solve(joint("1d")).plot(**keys)


@pytest.mark.slow
def test_a_solid_is_cut_through_its_hottest_point():
    parts = [fh.Part("block", x=[0, 40], y=[0, 30], z=[0, 20]), fh.Part("heater", x=[6, 10], y=[20, 24], z=[8, 12])]
    materials = {"block": 2, "heater": {"conductivity": 20, "power": 3}}
    problem = composite(
        "3d", parts, materials, {"right": held(20)}, length_unit="mm", mesh={"estimate": False, "size": 5}
    )
    said = texts(fh.solve(problem).plot())
    assert "heater" in said and any(text.startswith("max ") for text in said)  # only what is seen is named


def test_a_model_shows_materials_conditions_contacts_and_probes():
    said = "\n".join(texts(fh.plot_model(joint("2d", probes={"sensor": [70, 20]}))))
    for words in (
        "plate: copper, λ = 16 W/mK",
        "left: held at 100 °C",
        "plate | brick: R = 0.05 m²K/W",
        "sensor",
        "insulated",
    ):
        assert words in said


@pytest.mark.slow
def test_every_face_of_a_part_has_its_number(tmp_path, shell):
    import gmsh

    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addBox(0, 0, 0, 40, 30, 20)
    gmsh.model.occ.synchronize()
    gmsh.write(str(tmp_path / "box.step"))
    gmsh.finalize()
    problem = fh.Problem(
        geometry=fh.MeshFile(path=tmp_path / "box.step"),
        regions={"solid1": {"conductivity": 40}},
        boundaries={"face2": held(30)},
    )
    assert {f"face{number}" for number in range(1, 7)} <= set(texts(fh.plot_model(problem)))


@pytest.mark.slow
def test_check_draws_the_model_and_spares_a_picture_of_the_users(shell):
    case = shell.case(shell("example", "wall").stdout)
    assert "model.png" in shell("check", case, "--plot").stdout
    shell("check", case, "--plot")
    (shell.folder / "model.png").write_bytes(b"my own")
    assert "model.png" in shell("check", case, "--plot", status=2).stderr
    assert (shell.folder / "model.png").read_bytes() == b"my own"


def test_a_history_shows_a_pulse_between_its_outputs_and_hides_no_curve():
    heated = BRICK | {"source": {"t": [0, 200, 200, 210, 210, 220, 220], "value": [0, 0, 8e6, 8e6, -8e6, -8e6, 0]}}
    problem = wall(
        {"a": (0.1, heated)}, time={"initial": 20, "end": 600, "every": 300}, probes={"p": [0.02], "q": [0.07]}
    )
    figure = fh.solve(problem).plot_history()
    times, values = curve(figure, "p")
    assert (times[values.argmax()], values.max()) == approx((210, 20 + 8e6 * 10 / 1.6e6))
    assert len({line.get_linestyle() for line in figure.axes[0].lines[:2]}) == 2 and not figure.axes[0].collections


def test_a_history_passes_through_its_peaks_and_cuts_off_no_finite_flow():
    """A thin plate follows one hot hour with a lag of τ = 600 s, and peaks where it meets the falling air."""
    air = {"t": [0, 4e5, 403_600, 407_200, 1e6], "value": [0, 0, 30, 0, 0]}
    plate = {"a": (0.01, {"conductivity": 1e5, "heat_capacity": 1.5e6})}
    figure = fh.solve(wall(plate, cooled(25, air), time={"initial": 0, "end": 1e6}, probes={"p": [0]})).plot_history()
    assert curve(figure, "p")[1].max() == approx(30 - 5 * np.log(2 - np.exp(-6)), abs=1e-3)
    assert figure.axes[1].get_ylim()[1] > 25 * 5 * (1 - np.exp(-6))


def test_decades_get_a_logarithmic_axis_that_is_true_from_its_start():
    time = {"initial": 20, "end": 1000, "outputs": [0.1, 1, 10, 100, 1000]}
    figure = fh.solve(wall({"a": (0.3, BRICK)}, fh.Boundary(flux=2000), time=time, probes={"face": [0]})).plot_history()
    times, values = curve(figure, "face")
    assert figure.axes[0].get_xscale() == "log" and len(times) > 50
    assert values - 20 == approx(4000 * np.sqrt(times / (np.pi * 0.8 * 1.6e6)), rel=5e-3)


def test_a_history_has_the_dates_of_its_table(saved, shell):
    log = saved("time,air\n2026-02-27 06:00,4\n2026-03-01 18:00,14\n2026-03-03 06:00,2\n", "log.csv")
    outside = cooled(25, {"file": str(log), "t": "time", "value": "air"})
    result = fh.solve(wall({"a": (0.02, BRICK)}, outside, time={"initial": 4, "end": "4 day"}, probes={"face": [0]}))
    times, values = curve(result.plot_history(), "face")
    assert f"{num2date(times[values.argmax()]):%Y-%m-%d %H}" == "2026-03-01 18"


def test_thinning_keeps_every_spike():
    times = np.linspace(0, 1, 100_001)
    rows = np.column_stack([times, np.isin(np.arange(len(times)), [5000, 77_777])])
    kept = thinned(rows)
    assert len(kept) <= MOST_ROWS and kept[kept[:, 1] > 0, 0] == approx([0.05, 0.77777], abs=1e-3)


@pytest.mark.slow
def test_every_plot_returns_its_figure_and_draws_into_given_axes(tmp_path):
    steady = wall(
        {"a": ("d", BRICK)}, fh.Boundary(flux="q"), cooled(10, 20), parameters={"q": 200, "d": 0.1}, probes={"p": [0]}
    )
    steady = steady.replace(
        title="$5 or $7", reduce={"impedance": {"input": "q", "output": "probes.p"}, "inputs": ["q"]}
    )
    lines = {"l": {"from": [0], "to": [0.1]}}
    result, model = (
        fh.solve(steady.replace(time={"initial": 20, "end": 900}, lines=lines), sensitivity=True),
        fh.reduce(steady),
    )
    sweep = fh.sweep(steady.replace(probes={}, reduce=None), {"d": [0.1, 0.2]}, workers=1)
    plots = [
        getattr(own, name)
        for own in (result, model, model.step("q"), sweep)
        for name in dir(own)
        if name.startswith("plot")
    ]
    assert len(plots) == 10
    for plot in (*plots, lambda **keys: fh.plot_model(steady, **keys)):
        mine, other = (figure := Figure()).subplots(2)
        assert plot(ax=mine) is figure and mine.has_data() and not other.has_data()
    own = sweep.plot(tmp_path / "sweep.svg")
    assert "left, hottest point" in texts(own) and not pyplot.get_fignums()
    assert not next(text for text in own.findobj(Text) if text.get_text() == "$5 or $7").get_parse_math()


def test_chinese_is_drawn_with_a_font_that_has_it_or_else_gets_a_warning(tmp_path):
    result = fh.solve(joint("1d", title="外墙保温"))
    if fonts_for("外墙")[1]:
        with pytest.warns(UserWarning, match="no font"):
            result.plot(tmp_path / "a.png")
    else:
        with warnings.catch_warnings(action="error"):
            result.plot(tmp_path / "a.png").savefig(tmp_path / "b.png")  # Matplotlib warns of each missing letter


def test_a_vtu_file_has_the_names_of_its_regions_for_vtk_and_for_meshio(tmp_path):
    import meshio
    import pyvista

    name = 'Wolle <"ä"> & 砖'
    fh.solve(wall({"brick": (0.1, 0.8), name: (0.1, 0.04)}, held(20), held(0)), tmp_path)
    for read in (pyvista.read, meshio.read):
        found = read(tmp_path / "field.vtu").field_data
        assert {own: int(found[own][0]) for own in found} == {"brick": 0, name: 1}
