"""The validation can fail, and its exact solutions are what they claim to be."""

import ast
import dataclasses
import itertools
import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import femheat as fh
from validation.command import main
from validation.exact.layered import CENTRE, DIMENSION, Film, Flux, Held, Layer, Stack
from validation.exact.linear_conductivity import LinearWall
from validation.findings import Curve, Misprint, Value
from validation.registry import discover, select
from validation.runner import run

ROOT = Path(__file__).parents[2]
GOOD = 'yield Value("heat flow", 146.2, 146.21, 1e-4)'
MODULE = """
import os, sys
from math import inf, nan
from validation.findings import Curve, Misprint, Order, Refusal, Value
from validation.registry import case
from validation.sources import Source
"""
CASE = """
@case(Source("Fourier", "Heat"), "(7)")
def {name}():
    "A wall."
    {body}
"""


@pytest.fixture
def validate(tmp_path, monkeypatch, capsys):
    """Runs the command on a package of made-up cases, given as group={name: body}. Returns status and output."""

    def call(*arguments, **groups):
        (tmp_path / "made_up").mkdir()
        (tmp_path / "made_up" / "__init__.py").touch()
        for group, bodies in groups.items():
            cases = "".join(CASE.format(name=name, body=body) for name, body in bodies.items())
            (tmp_path / "made_up" / f"{group}.py").write_text(MODULE + cases)
        monkeypatch.syspath_prepend(tmp_path)
        status = main(["--jobs", "1", *arguments], "made_up")
        return status, capsys.readouterr().out

    yield call
    for name in [name for name in sys.modules if name.partition(".")[0] == "made_up"]:
        del sys.modules[name]


@pytest.mark.parametrize(
    "body",
    [
        GOOD,
        'yield Value("T", 0.0, 0.05, 0.1, scale=1)',
        'yield Order("T", 3, [0.4, 0.2, 0.1], [5e-3, 8e-4, 1e-4])',
        'yield Refusal("too thick", "conductivity", "conductivity: reaches zero")',
        'yield Misprint("T", 100, 100, 1e-4, printed="a", corrected="b", printed_value=77)',
    ],
)
def test_a_pass_exits_with_zero(validate, body):
    status, output = validate(paper={"wall": body})
    assert status == 0
    assert "paper.wall  Fourier, (7)" in output
    assert "MISS" not in output


@pytest.mark.parametrize(
    "body",
    [
        'yield Value("T", 146.2, 146.22, 1e-4)',
        'yield Value("T", 146.2, nan, 1e-4)',
        'yield Value("T", nan, 146.2, 1e-4)',
        'yield Value("T", 146.2, inf, 1e-4)',
        'yield Value("T", 146.2, None, 1e-4)',
        'yield Value("T", 146.2, 20.0, 1e-4, scale=inf)',
        'yield Value("T", 0.0, 1e-9, 1e-4)',
        'yield Value.worst("T", [20, 30, 40], [20, 31, 40], 1e-4, 20)',
        'yield Value.worst("T", [20, 30, 40], [20, nan, 40.001], 1e-4, 20)',
        'yield Value.worst("T", [20, 20], [20], 1e-4, 20)',
        'yield Order("T", 3, [0.2, 0.1], [4e-4, 1e-4])',
        'yield Order("T", 3, [0.2, 0.1], [16e-4, 1e-4])',
        'yield Order("T", 3, [0.4, 0.2, 0.1], [nan, 8e-4, 1e-4])',
        'yield Order("T", 3, [0.2, 0.1], [0.0, 0.0])',
        'yield Order("T", 3, [0.1], [1e-4])',
        'yield Refusal("too thick", "conductivity", None)',
        'yield Refusal("too thick", "conductivity", "no convergence")',
        'yield Misprint("T", 100, 77, 1e-4, printed="a", corrected="b", printed_value=77)',
        'yield Misprint("T", 100, 100, 1e-4, printed="a", corrected="b", printed_value=100)',
        f'{GOOD}; raise RuntimeError("[/broken]")',
        f"{GOOD}; sys.exit(0)",
        f"{GOOD}; yield False",
        'yield Curve("figure", "wall", ("x", "T"), [], [])',
    ],
)
def test_a_miss_exits_with_one_and_the_other_cases_still_run(validate, body):
    status, output = validate(paper={"bad": body, "good": GOOD})
    assert status == 1
    assert "MISS" in output
    assert "Passed 1 of 2 cases" in output
    assert "Missed: paper.bad\n" in output


@pytest.mark.parametrize(
    ("body", "shown"), [('raise RuntimeError("no mesh")', "no mesh"), ("os._exit(0)", "worker process failed")]
)
def test_a_failure_in_a_worker_is_a_miss(validate, body, shown):
    status, output = validate("--jobs", "2", paper={"good": GOOD, "bad": body})
    assert status == 1
    assert shown in output


@pytest.mark.parametrize(("names", "count"), [([], 3), (["one"], 2), (["one.pipe"], 1), (["pipe", "two"], 2)])
def test_names_choose_groups_and_cases(validate, names, count):
    _, output = validate(*names, one={"wall": GOOD, "pipe": GOOD}, two={"wall": GOOD})
    assert f"Passed {count} of {count} cases" in output


def test_the_report_shows_passes_and_misses_and_keeps_text_as_text(validate, tmp_path):
    cases = {
        "drawn": f'{GOOD}; yield Curve("Elezaj, Figure 1", "$a^$", ("x", "T"), [(0, 1), (1, 2)], [(0, 1)])',
        "ordered": 'yield Order("slope", 2, [2, 1], [4e-3, 1e-3])',
        "printed": 'yield Misprint("face", 100, 100, 1e-4, printed="a<b", corrected="a>b", printed_value=77)',
        "lost": 'yield Value("<script>", 1, nan, 1e-4); raise KeyError("<b>")',
    }
    assert validate("--report", str(tmp_path / "report"), walls=cases)[0] == 1
    page = (tmp_path / "report/index.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "<b>" not in page and "a&lt;b" in page and "Passed 3 of 4 cases" in page
    assert page.count("<img") == page.count('src="data:') == 3 and "http" not in re.sub('src="data:[^"]*', "", page)
    data = json.loads((tmp_path / "report/validation.json").read_text())
    assert (data["format"], [case["passed"] for case in data["cases"]]) == (1, [True, True, True, False])
    drawn, ordered, _, lost = (case["checks"][0] for case in data["cases"])
    assert (drawn["error"], ordered["measured"], lost["result"]) == (pytest.approx(0.01 / 146.2), 2, None)


def test_finding_no_cases_is_no_pass(validate):
    assert validate()[0] == 1


@pytest.mark.parametrize(
    ("arguments", "status", "shown"),
    [
        (["equation_28_misprint", "single_wall_misprint"], 0, "as printed: 77"),
        (["--list"], 0, "elezaj.figure_2"),
        (["equation_28_misprint", "fits", "--without", "fits"], 0, "Passed 1 of 1 cases"),
        (["elezaj", "elezai"], 2, "Did you mean 'elezaj'?"),
        (["--jobs", "0"], 2, "at least 1"),
    ],
)
@pytest.mark.slow
def test_the_command(arguments, status, shown):
    command = [sys.executable, "-m", "validation", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == status
    assert shown in (done.stderr if status else done.stdout)


def test_every_case_states_its_problem_and_source():
    for case in discover():
        assert case.problem and case.equation and case.source.author and case.source.title, case.name


def test_findings_are_plain_data():
    cases = select(discover(), ["figure_2", "equation_28_misprint"])
    findings = [finding for case in cases for finding in run(case).findings]
    assert {type(finding) for finding in findings} == {Value, Curve, Misprint}
    json.dumps([dataclasses.asdict(finding) for finding in findings], allow_nan=False)


LAYERS = [Layer("lining", 0.03, 1.1), Layer("heater", 0.01, 14), Layer("wool", 0.05, 0.06)]
HEATED = [dataclasses.replace(layer, source=source) for layer, source in zip(LAYERS, (2e3, 5e4, -300))]
FIRSTS, LASTS = [Held(320), Flux(450), Film(85, 340)], [Held(35), Flux(-120), Film(9, 15)]
BORES = {"wall": 0.0, "cylinder": 0.07, "sphere": 0.07}
STACKS = [
    Stack(shape, HEATED, first, last, bore)
    for (shape, bore), first, last in itertools.product(BORES.items(), FIRSTS, LASTS)
    if not (isinstance(first, Flux) and isinstance(last, Flux))
] + [Stack(shape, HEATED, CENTRE, last) for shape in ("cylinder", "sphere") for last in (Held(35), Film(9, 15))]


def slope(function, x, step):
    """A one-sided difference of second order, towards the sign of the step."""
    return (4 * function(x + step) - 3 * function(x) - function(x + 2 * step)) / (2 * step)


def area(stack, r):
    return {"wall": 1, "cylinder": 2 * math.pi * r, "sphere": 4 * math.pi * r**2}[stack.shape]


@pytest.mark.parametrize("stack", STACKS)
def test_a_stack_satisfies_its_equation(stack):
    step = 2e-5
    for layer, start in zip(stack.layers, stack.edges):
        r = start + layer.thickness * np.array([0.2, 0.5, 0.9])
        before, here, after = (stack.temperature(r + shift) for shift in (-step, 0, step))
        spreading = (DIMENSION[stack.shape] - 1) / r * (after - before) / (2 * step)
        laplacian = (before - 2 * here + after) / step**2 + spreading
        assert -layer.conductivity * laplacian == pytest.approx(layer.source, rel=1e-4)


@pytest.mark.parametrize("stack", STACKS)
def test_a_stack_satisfies_its_conditions(stack):
    step = 1e-6
    for before, after, r in zip(stack.layers, stack.layers[1:], stack.edges[1:]):
        assert stack.temperature(r - 1e-13) == pytest.approx(stack.temperature(r + 1e-13), abs=1e-7)
        arriving = before.conductivity * slope(stack.temperature, r, -step)
        assert arriving == pytest.approx(after.conductivity * slope(stack.temperature, r, step), abs=1e-3)
    for end, condition, inwards in ((0, stack.first, 1), (-1, stack.last, -1)):
        r = stack.edges[end]
        flux = -inwards * stack.layers[end].conductivity * slope(stack.temperature, r, inwards * step)
        assert stack.heat_flows[end] == pytest.approx(flux * area(stack, r), rel=1e-5)
        if isinstance(condition, Held):
            assert stack.temperature(r) == pytest.approx(condition.temperature)
        elif isinstance(condition, Flux):
            assert flux == pytest.approx(condition.flux, abs=1e-3)
        else:
            assert flux == pytest.approx(condition.h * (condition.ambient - stack.temperature(r)), rel=1e-5)


@pytest.mark.parametrize(("shape", "bore"), BORES.items())
def test_the_figures_of_a_stack_meet_their_definitions(shape, bore):
    stack = Stack(shape, LAYERS, Film(85, 340), Film(9, 15), bore)
    flow, faces = stack.heat_flows[0], stack.temperature(stack.edges)
    assert stack.resistance * flow == pytest.approx(faces[0] - faces[-1])
    assert stack.u_value * area(stack, stack.edges[-1]) * (340 - 15) == pytest.approx(flow)
    uniform = dataclasses.replace(stack, layers=[Layer("all", 0.09, stack.equivalent_conductivity)])
    assert uniform.heat_flows[0] == pytest.approx(flow)


@pytest.mark.parametrize("b", [-0.002, 0, 0.002, 0.340306])
def test_the_linear_wall_carries_its_flux(b):
    wall, x = LinearWall(0.77, b, 100, 1700), np.linspace(0, 0.04, 5)
    assert wall.temperature(0) == pytest.approx(100)
    assert -0.77 * (1 + b * wall.temperature(x)) * slope(wall.temperature, x, 1e-6) == pytest.approx(1700)


def test_the_linear_wall_ends_where_its_conductivity_vanishes():
    wall = LinearWall(0.77, 0.01, 100, 1700)
    assert 1 + wall.b * wall.temperature(wall.limit * (1 - 1e-12)) == pytest.approx(0, abs=1e-5)
    assert dataclasses.replace(wall, b=-0.002).limit == math.inf


def imports(path):
    """The dotted names that a file imports."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path.name} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_exact_solutions_import_nothing_of_femheat():
    names = {name for path in (ROOT / "validation" / "exact").rglob("*.py") for name in imports(path)}
    ours = {name for name in names if name.partition(".")[0] in ("femheat", "validation")}
    assert names
    assert all(name.startswith("validation.exact.") for name in ours), ours


def test_comparisons_import_only_the_public_api():
    names = {name for path in (ROOT / "validation").rglob("*.py") for name in imports(path)}
    assert {name.removeprefix("femheat.") for name in names if name.startswith("femheat.")} <= set(fh.__all__)
