"""Slits that nobody meant, and bodies that nothing joins, are named."""

import pytest
from problems import composite, held

import femheat as fh

ENDS = {"left": held(20), "right": held(0)}
BRIDGE = fh.Part("a", x=[0, 0.7], y=[0.3, 0.31])


def warnings_of(parts):
    problem = composite("2d", parts, {part.name: 1.4 for part in parts if not part.void}, ENDS, mesh={"size": 0.1})
    return " ".join(fh.solve(problem).warnings)


def halves(start):
    return [fh.Part("a", x=[0, 0.3333], y=[0, 0.3]), fh.Part("b", x=[start, 0.7], y=[0, 0.3])]


def test_a_hairline_gap_is_given_with_its_width():
    assert "gap of 3e-05 m" in warnings_of([*halves(0.33333), BRIDGE])


@pytest.mark.parametrize(
    "parts",
    [
        halves(0.3333),
        [*halves(0.35), BRIDGE],
        [*halves(0.33333), BRIDGE, fh.Part("glue", x=[0.3333, 0.33333], y=[0, 0.3])],
        [*halves(0.33333), BRIDGE, fh.Part("slit", x=[0.3333, 0.33333], y=[0, 0.3], void=True)],
    ],
)
def test_what_touches_or_is_meant_passes(parts):
    assert not warnings_of(parts)


def test_parts_that_lie_apart():
    assert "2 bodies that nothing joins" in warnings_of(halves(0.4))


def test_a_void_layer_that_nothing_crosses():
    layers = [fh.Layer("a", 0.1), fh.Layer("air", 0.05, void=True), fh.Layer("b", 0.1)]
    regions = {name: {"conductivity": 0.8} for name in "ab"}
    result = fh.solve(fh.Problem(geometry=fh.Wall(layers=layers), regions=regions, boundaries=ENDS))
    assert "A void conducts nothing" in result.warnings[0]
