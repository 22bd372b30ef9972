"""What is handed over: the report, as a browser shows it, and the terminal's tables."""

import hashlib
import html
import os
import re
import shutil
import time

import numpy as np
import pytest
from problems import held, wall
from pytest import approx

import femheat as fh
from femheat.display import Table, as_text

NASTY = "<script>window.ran=1</script><img src=x onerror=window.ran=1> $5 & $7 砖"
CUBE = f"""title = "{NASTY}"
length_unit = "mm"
parameters.q = 100  # from the maker's </pre> sheet
geometry = {{ kind = "wall", model = "3d", height = 60, depth = 40, layers = [{{ name = "<i>a</i>", thickness = 80}}]}}
regions."<i>a</i>".conductivity = "0.8 W/mK"
boundaries = {{ left.flux = "q", right.temperature = 20 }}
probes."<u>face</u>" = [0, 30, 20]
"""


def words_of(path):
    return html.unescape(re.sub(r"<[^>]*>", " ", path.read_text().partition("<body>")[2]))


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    if not (path := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=["--enable-unsafe-swiftshader"])
        yield launched.new_context(offline=True).new_page()


@pytest.mark.slow
def test_a_report_needs_no_network_keeps_text_as_text_turns_and_prints(shell, browser):
    shell("run", shell.case(CUBE), "--set", "q=250", "--report", "--out", "out")
    requests, errors = [], []
    browser.on("request", lambda request: requests.append(request.url))
    browser.on("console", lambda message: errors.extend([message.text] * (message.type == "error")))
    browser.on("pageerror", errors.append)
    browser.goto((path := shell.folder / "out/report.html").as_uri())
    assert browser.title() == browser.inner_text("h1") == NASTY and browser.evaluate("window.ran") is None
    assert browser.locator("i, u, script").count() == 0
    headings = "Answers, Model, Inputs, Fields, Energy balance, Method, Warnings, To repeat it"
    assert ", ".join(browser.locator("h2").all_inner_texts()) == headings
    name, value, unit = browser.locator("#answers tbody tr").first.locator("td").all_inner_texts()
    assert (name, float(value.partition("±")[0]), unit) == ("<u>face</u>", approx(20 + 250 * 0.08 / 0.8), "°C")
    assert browser.locator("#inputs tbody tr").first.locator("td").all_inner_texts() == [
        "parameters.q",
        "250",
        "W/m²",
        "--set",
    ]
    assert browser.locator("pre").all_inner_texts() == [
        "femheat run case.toml --set q=250 --report --out out",
        CUBE.strip(),
    ]
    assert browser.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]

    view = browser.locator("iframe")
    view.scroll_into_view_if_needed()
    browser.frame_locator("iframe").locator("canvas").wait_for()
    browser.wait_for_timeout(1500)
    before, box = view.screenshot(), view.bounding_box()
    assert view.screenshot() == before
    browser.mouse.move(box["x"] + 300, box["y"] + 200)
    browser.mouse.down()
    browser.mouse.move(box["x"] + 450, box["y"] + 260, steps=5)
    browser.mouse.up()
    assert view.screenshot() != before
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()] and not errors

    browser.emulate_media(media="print")
    browser.set_viewport_size({"width": 670, "height": 900})  # of A4, within its margins
    assert not view.is_visible() and browser.evaluate("document.documentElement.scrollWidth") <= 670
    assert browser.pdf().startswith(b"%PDF")


@pytest.mark.slow
def test_each_job_has_its_report_and_clears_away_no_others(shell):
    case, report = (
        shell.case(shell("example", "chip").stdout + "[mesh]\nestimate = false\n"),
        shell.folder / "out/report.html",
    )
    shell("sweep", case, "--vary", "P=10,20", "--report", "--out", "out")
    shell("run", case, "--out", "out")
    assert "A sweep of 2 variants" in words_of(report)
    shell("reduce", case, "--report", "--out", "out")
    assert "Foster R" in words_of(report) and report.read_text().count("<img") == 4
    shell("reduce", case, "--out", "out")
    assert not report.exists()  # it would pass for that of the new model
    shell("fit", shell.case(shell("example", "fit").stdout), "--report", "--out", "out")
    assert re.search(r"parameters.k +0.61\d* +W/mK +fitted", words_of(report))
    report.write_text(report.read_text() + "Checked.")
    assert "has changed" in shell("fit", case, "--report", "--out", "out", status=2).stderr


@pytest.mark.slow
def test_a_report_from_python_has_a_case_that_repeats_it_and_the_source_of_each_input(saved, tmp_path):
    table = {"file": str(saved("t,air\n0,5\n3600,15\n", "air.csv")), "t": "t", "value": "air"}
    problem = fh.Problem(
        geometry=fh.Cylinder(inner_radius="2 cm", layers=[fh.Layer("pipe", 0.004)]),
        regions={"pipe": {"material": "copper"}},
        boundaries={"outer": {"convection": {"h": 12, "ambient": table}}},
        time={"initial": 60, "end": "1 h"},
        lines={"l": {"from": [0.02], "to": [0.024]}},
    )
    fh.report(result := fh.solve(problem), path := tmp_path / "pipe.html")
    case = html.unescape(re.search("<pre>(.*?)</pre>", path.read_text(), re.S)[1])
    assert fh.solve(fh.load(saved(case, "again.toml"))).summary() == result.summary()
    words = " ".join(words_of(path).split())
    assert "inner_radius 0.02 m the case, as 2 cm" in words and "from 5 to 15 °C air.csv, column air" in words
    assert re.search(r"pipe.density 89\d\d kg/m³ Incropera", words) and "Histories" in words
    assert str(tmp_path) not in path.read_text()


@pytest.mark.slow
def test_the_terminal_leads_with_the_answers_and_breaks_no_name(shell):
    names = ["the inner leaf of the north wall, above the window", "砖墙 with a long name too, but not as long"]
    case = f"""geometry = {{ kind = "wall", model = "2d", height = 1, layers = [
        {{ name = "{names[0]}", thickness = 0.1 }}, {{ name = "{names[1]}", thickness = 0.1 }}] }}
    regions."{names[0]}" = {{ conductivity = 0.8, heat_capacity = 1.6e6 }}
    regions."{names[1]}" = {{ conductivity = 0.8, heat_capacity = 1.6e6 }}
    boundaries.left.flux = 100
    readings.gain = "probes.p - 20"
    events.warm = "regions['{names[0]}'].mean + regions['{names[1]}'].mean > 85"
    probes.p = [0, 0.5]
    time = {{ initial = 20, end = "2 day" }}"""
    printed = shell("run", shell.case(case), env=os.environ | {"COLUMNS": "80"}).stdout
    lines = printed.splitlines()
    assert lines[0].startswith("Answer") and lines[2].startswith("gain") and max(map(len, lines)) <= 80
    assert re.search(r"warm, first after +20.0+ ± \S+ +h", printed)  # 22.5 K · 1.6 MJ/m³K · 0.2 m at 100 W/m²
    assert "Insulated: right, bottom, top" in lines
    assert all(printed.count(name) == printed.count(name[:10]) > 0 for name in names)


def test_a_wide_table_goes_on_beneath():
    table = Table(["Name", *(f"column {number}" for number in range(12))], [["row", *["1234.5 ± 0.1"] * 12]])
    lines = as_text([table], 80).splitlines()
    assert max(map(len, lines)) <= 80 and [line.count("1234.5 ± 0.1") for line in lines if line.startswith("row")] == [
        5,
        5,
        2,
    ]


WARMED = """parameters.k = 0.8
geometry = { kind = "wall", layers = [{ name = "a", thickness = 0.1 }] }
regions.a = { conductivity = "k", heat_capacity = 1.5e6 }
boundaries.left.temperature = { file = "left.csv", t = "t", value = "T", t_unit = "h" }
probes.back = [0.1]
events.hot = "probes.back > 30"
time = { initial = 20, end = "4 h", every = "2 h" }
"""


@pytest.fixture
def warmed(tmp_path):
    (tmp_path / "left.csv").write_text("t,T\n0,20\n1,80\n4,20\n")
    (tmp_path / "case.toml").write_text(WARMED)
    return fh.load(tmp_path / "case.toml")


def test_a_file_that_is_saved_after_the_job_gets_no_digest(warmed, tmp_path):
    result = fh.solve(warmed)
    (table := tmp_path / "left.csv").write_text("t,T\n0,20\n4,50\n")
    os.utime(table, (time.time() + 1,) * 2)
    with pytest.warns(UserWarning, match="left.csv: was saved again"):
        fh.report(result, tmp_path / "report.html")
    words = " ".join(words_of(tmp_path / "report.html").split())
    assert hashlib.sha256(table.read_bytes()).hexdigest() not in words and "left.csv: was saved again" in words
    assert "boundaries.left.temperature.t_unit h" in words
    assert re.search(r"Hottest point of the whole run 80\b", words)


@pytest.mark.slow
def test_the_report_of_a_sweep_has_peaks_and_no_value_that_was_not_used(warmed, tmp_path):
    fh.report(fh.sweep(warmed, {"k": [0.01, 2.5]}, workers=1), tmp_path / "report.html")
    words = " ".join(words_of(tmp_path / "report.html").split())
    assert "regions.a.conductivity k the case; it varies" in words and "parameters.k varied" in words
    assert "never" in words and "peaks.regions.a.max (°C)" in words


@pytest.mark.slow
def test_pictures_stay_with_their_result_and_are_not_removed_in_silence(warmed, shell, tmp_path):
    shell("run", tmp_path / "case.toml", "--out", out := tmp_path / "out", "--plot")
    fh.load_result(out).write(out)
    assert (out / "history.png").exists()
    told = shell("run", tmp_path / "case.toml", "--out", out, "--set", "k=1").stdout
    assert "Removed with the earlier result: history.png, temperature.png" in told


def test_networks_say_from_when_they_hold(tmp_path):
    model = fh.reduce(fh.example("chip").replace(mesh={"size": 2}))
    impedance = {key: np.array(model.impedance[key]) for key in ("times", "values", "error")}
    last_off = impedance["times"][impedance["error"] > 0.01 * impedance["values"]].max()
    (grey,) = model.plot().axes[0].patches
    assert last_off < grey.get_path().get_extents(grey.get_patch_transform()).x1 < 1.3 * last_off
    model.write(tmp_path)
    assert "* Before that they may be off by" in (tmp_path / "network.cir").read_text()


@pytest.mark.parametrize("is_moved_in", [True, False])
def test_an_older_file_of_the_same_name_is_not_taken_for_the_one_that_was_read(is_moved_in, tmp_path, monkeypatch):
    (other := tmp_path / "other").mkdir()
    (other / "k.csv").write_text("T,k\n0,7\n100,9\n")
    (tmp_path / "k.csv").write_text("T,k\n0,1.1\n100,1.4\n")
    monkeypatch.chdir(tmp_path)
    result = fh.solve(
        wall({"a": (0.2, {"conductivity": {"file": "k.csv", "T": "T", "value": "k"}})}, held(90), held(9))
    )
    time.sleep(0.02)  # files are stamped by a coarser clock
    (other / "k.csv").replace("k.csv") if is_moved_in else monkeypatch.chdir(other)
    with pytest.warns(UserWarning, match="k.csv: was saved again or replaced"):
        fh.report(result, tmp_path / "report.html")


def test_a_report_replaces_an_earlier_one_and_no_other_page(warmed, tmp_path):
    result = fh.solve(warmed)
    (page := tmp_path / "index.html").write_text("<p>Mine</p>")
    with pytest.raises(fh.InputError, match="is no report of femheat"):
        fh.report(result, page)
    assert page.read_text() == "<p>Mine</p>"
    page.write_text('<meta name="generator" content="femheat format 1, of sweep.csv">')
    fh.report(result, page)
    assert "Answers" in words_of(page)


def test_the_legend_of_a_sweep_has_units():
    problem = wall({"a": (0.2, {"conductivity": "k"})}, held("hot"), held(9)).replace(parameters={"k": 1.3, "hot": 90})
    figure = fh.sweep(problem, {"hot": [70, 80, 90], "k": [1.3, "2 W/mK"]}, workers=1).plot()
    assert [line.get_label() for line in figure.axes[0].lines] == ["k = 1.3 W/mK", "k = 2 W/mK"]
