"""Abaqus and CalculiX decks: what changes the geometry is honoured, or refused by name."""

import numpy as np
import pytest
from problems import held
from pytest import approx

import femheat as fh
from femheat.simulation.inspection import check_file

NODES = "*Node\n1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1\n"
CELLS = "*Element, type=DC2D4\n1,1,2,5,4\n2,2,3,6,5\n*Elset, elset=A\n1\n*Elset, elset=B\n2\n"
STRIP = NODES + CELLS
SECTIONS = "*Solid Section, elset=A, material=Steel\n{}\n*Solid Section, elset=B, material=Wood\n{}\n"


@pytest.fixture
def listed(saved):
    return lambda text, **keys: check_file(fh.MeshFile(path=saved(text, "deck.inp"), **keys))


def test_instances_are_moved_and_then_turned(listed):
    second = "*Instance, name=Second, part=P\n10, 0, 0\n10, 0, 0, 10, 0, 1, 90\n*End Instance\n"
    part = NODES + CELLS.partition("*Elset")[0]
    found = listed(f"*Part, name=P\n{part}*End Part\n*Instance, name=First, part=P\n*End Instance\n{second}")
    assert found["regions"]["First"]["bounds"] == {"x": [0, 2], "y": [0, 1]}
    assert found["regions"]["Second"]["bounds"] == {"x": [9, 10], "y": [0, 2]}


def test_sets_of_one_name_in_two_scopes_stay_apart(listed):
    part = f"*Part, name=P\n{STRIP}*Nset, nset=End\n1,4\n*End Part\n*Instance, name=I, part=P\n*End Instance\n"
    assert listed(part + "*Nset, nset=End, instance=I\n3,6\n")["boundaries"]["End"]["bounds"]["x"] == [2, 2]


def test_sections_give_the_regions(listed, tmp_path):
    text = STRIP + "*Elset, elset=Picked\n1\n" + SECTIONS.format(0.01, 0.01)
    assert list(listed(text.replace("*Elset, elset=A", "*Elset, elset=Early\n1\n*Elset, elset=A"))["regions"]) == [
        *"AB"
    ]
    regions, ends = {"steel": {"conductivity": 50}, "wood": {"conductivity": 0.2}}, {"left": held(9), "right": held(0)}
    problem = fh.Problem(geometry=fh.MeshFile(path=tmp_path / "deck.inp"), regions=regions, boundaries=ends)
    assert fh.solve(problem).heat_flow["left"] == approx(9 / (1 / 50 + 1 / 0.2))


def test_cylindrical_nodes(listed):
    found = listed("*Node, system=C\n1,1,0\n2,2,0\n3,2,30\n4,1,30\n*Element, type=CPS4\n1,1,2,3,4\n")
    assert found["regions"]["body"]["volume"] == approx(1.5 * np.sin(np.pi / 6))


@pytest.mark.parametrize(("kind", "label"), [("CPS4", "S2"), ("S4", "S4"), ("DS4", "E2")])
def test_the_edges_of_shells_have_other_numbers(listed, kind, label):
    found = listed(STRIP.replace("DC2D4", kind) + f"*Surface, name=End\n2, {label}\n")
    assert found["boundaries"]["End"]["bounds"] == {"x": [2, 2], "y": [0, 1]}


def test_a_set_of_nodes_does_not_take_the_face_between_two_sides(listed):
    nodes = "*Node\n" + "".join(f"{1 + k},{k % 3},{k // 3}\n" for k in range(6))
    cell = "*Element, type=DC2D6\n1,1,3,6,2,7,8\n*Node\n7,2,0.5\n8,1,0.5\n*Nset, nset=Sides\n1,2,3,7,6\n"
    assert listed(nodes + cell)["boundaries"]["Sides"]["area"] == approx(3)


@pytest.mark.parametrize(
    ("nodes", "name", "length", "warns"),
    [("3,6", "end", 1, False), ("4,5,6", "end", 1, True), ("4,5,6", "End_nodes", 2, False)],
)
def test_a_surface_and_other_nodes_of_one_name(saved, nodes, name, length, warns):
    deck = saved(f"{STRIP}*Surface, name=End\n2, S2\n*Nset, nset=End\n{nodes}\n*Nset, nset=Start\n1,4\n", "deck.inp")
    regions, ends = {own: {"conductivity": 45} for own in "AB"}, {"Start": held(80), name: {"flux": 300}}
    result = fh.solve(fh.Problem(geometry=fh.MeshFile(path=deck), regions=regions, boundaries=ends))
    assert result.heat_flow["Start"] == approx(-300 * length)
    assert any("write End_nodes" in warning for warning in result.warnings) == warns


def test_what_carries_no_heat_is_left_out(listed):
    extras = "*Node\n9,5,5\n*Element, type=SPRINGA\n7,6,9\n*Element, type=MASS\n8,9\n*Amplitude, input=none.txt\n"
    found = listed(STRIP + extras)
    assert [own["volume"] for own in found["regions"].values()] == approx([1, 1]) and not found["warnings"]


def test_included_files(listed, saved):
    saved(NODES, "nodes.inp")
    assert len(listed("*Include, input=nodes.inp\n" + CELLS)["regions"]) == 2
    for name, cause in (("deck.inp", "cycle"), ("../nodes.inp", "outside the deck's folder"), ("no.inp", "missing")):
        with pytest.raises(fh.InputError, match=cause):
            listed(f"*Include, input={name}\n" + CELLS)


BAR = "*Element, type=DC1D2, elset=Wire\n7,1,3\n*Solid Section, elset=Wire, material=Copper\n1e-6\n"


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("*NMAP, nset=All, type=SCALE\n", "NMAP"),
        ("*ELCOPY, old set=A\n", "ELCOPY"),
        ("*Node, system=S\n9,1,1,1\n", "SYSTEM=S"),
        (SECTIONS.format(0.01, 0.02), "thickness"),
        (BAR, "bars of type DC1D2"),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(listed, extra, cause):
    with pytest.raises(fh.InputError, match=cause):
        listed(STRIP + extra)


def test_bars_can_be_ignored(listed):
    assert len(listed(STRIP + BAR, ignore=["wire"])["regions"]) == 2


def test_instances_that_overlap_get_a_warning(listed):
    instances = "".join(f"*Instance, name=I{k}, part=P\n{k / 4},0,0\n*End Instance\n" for k in range(2))
    assert "overlap" in listed(f"*Part, name=P\n{STRIP}*End Part\n{instances}")["warnings"][0]


def test_a_curved_quadrilateral_with_a_flat_corner_is_not_inverted(listed):
    points = [(0, 0), (1, -0.01), (2, 0), (1, 1), (0.5, 0.04), (1.5, 0.04), (1.5, 0.5), (0.5, 0.5)]
    nodes = "".join(f"{k},{x},{y}\n" for k, (x, y) in enumerate(points, 1))
    found = listed(f"*Node\n{nodes}*Element, type=DC2D8\n1,1,2,3,4,5,6,7,8\n")
    assert found["regions"]["body"]["volume"] == approx(1.01 - 2 * 2 / 3 * 0.045)


BARS = "*Node\n1,0\n2,1\n3,2\n*Element,type=B31,elset=A\n1,1,2\n*Element,type=B31,elset=B\n2,2,3\n"
BEAMS = "*Beam Section,elset=A,section=RECT\n{}\n*Beam Section,elset=B,section=RECT\n{}\n"


def test_beams_are_compared_by_their_areas(listed):
    assert set(listed(BARS + BEAMS.format(".5,.1", ".1,.5"))["regions"]) == {"A", "B"}
    with pytest.raises(fh.InputError, match=r"0\.01 in 'A', 0\.05 in 'B'"):
        listed(BARS + BEAMS.format(".1,.1", ".1,.5"))


GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nGRID,4,,0.,0.,1.\nGRID,5,,1.,1.,1.\nGRID,6,,2.,0.,0.\n"
SHELLS = "GRID,7,,1.,1.,0.\nCTRIA3,1,1,1,2,3\nPSHELL,1,1,.01\n"


@pytest.mark.parametrize(
    ("cards", "volume"),
    [("CTETRA,1,1,1,2,3,4\nENDDATA\nCTETRA,2,1,2,3,4,5", 1 / 6), ("CTETRA,1,1,1,2,3,4\n ctetra,2,1,2,3,4,5", 1 / 2)],
)
def test_nastran_cards_may_be_indented_and_end_at_enddata(saved, cards, volume):
    found = check_file(fh.MeshFile(path=saved(f"{GRIDS}{cards}\nENDDATA\n", "deck.bdf")))
    assert found["regions"]["1"]["volume"] == approx(volume)


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("CTETRA,1,1,1,2,3,4,5,6", "lacks some of the nodes"),
        ("CROD,1,1,1,2\nCROD,2,2,2,6\nPROD,1,1,.01\nPROD,2,1,.05", "area of its properties differs"),
        (SHELLS + "CTRIA3,2,2,2,7,3\nPCOMP,2\n,1,.05,0.", "thickness of its properties differs"),
        (SHELLS + "CTRIA3,2,1,2,7,3,,,,+\n+,,,.05,.05,.05", "thickness of its own"),
    ],
)
def test_nastran_cells_that_would_be_misread_are_refused(saved, cards, cause):
    with pytest.raises(fh.InputError, match=cause):
        check_file(fh.MeshFile(path=saved(f"{GRIDS}{cards}\nENDDATA\n", "deck.bdf")))
