"""Case files and tables as people save them."""

import codecs

import pytest
from problems import held
from pytest import approx
from tables import series

import femheat as fh


def columns(path):
    return series(path, "time", "café")[:2]


CLEAN = "time,café\n0,4.5\n3600,-2.25\n7200,1200.5\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.upper(),
        "time (Hours)  café (°C)  wind (m/s)\n0 4.5 1\n1 -2.25 2\n2 1200.5 3\n",
        '"#",time (hh:mm),café °F\n1,0:00,40.1\n2,1:00,27.95\n3,2:00,2192.9\n',
        CLEAN.replace("\n", "\n-,\n", 1),
        "Logger 7, north side\n\n" + CLEAN.replace("\n", ",,\n\n") + "# end\n",
        "sep=;\ntime;café\n0;4,5\n3.600;−2,25\n7.200;1.200,5\n",
        'time,café\n0,4.5\n"3,600",-2.25\n"7,200","1,200.5"\n',
        "note;café;time\na;4,5;0\n;-2,25;3 600\nc;1 200,5;7 200\nonly a note\n",
        "time (h),café [°F]\n0,40.1\n1,27.95\n2,2192.9\n",
        "time,café\nmin,K\n0,277.65\n60,270.9\n120,1473.65\n",
        "time,café\n0 h,4.5 °C\n1 h,-2.25 °C\n2 h,1200.5 °C\n",
        *(
            "time;café\n{};4,5\n{};-2,25\n{};1200,5\n".format(*stamps.split("|"))
            for stamps in (
                "2026-01-31T23:00|2026-02-01|2026-02-01 01:00:00",
                "2026-03-29T01:00+01:00|2026-03-29T03:00+02:00|2026-03-29T02:00Z",
                "31.01.2026 23:00|01.02.2026|01.02.2026 01:00",
                "1/31/26 11:00 PM|2/1/26 12:00 AM|2/1/26 1:00:00 AM",
                "01/02/2026 06:00|01/02/2026 07:00|01/02/2026 08:00",
                "6:00|07:00|08:00:00",
            )
        ),
    ],
)
def test_a_table_gives_the_clean_numbers(saved, content):
    times, values = columns(saved(content))
    assert times == approx([0, 3600, 7200])
    assert values == approx([4.5, -2.25, 1200.5])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,café\n", "nothing below"),
        ("time,tea\n0,1\n", "no column 'café'"),
        ("time,café,café\n0,1,2\n", "2 columns"),
        ("time,café\n1,1\n2,x\n", "line 3"),
        ("time dew point café wind speed\n0 1 2 3\n", "fewer cells"),
        ("time (min),café\n05:00,1\n", "starts with hours"),
        ("time,café\n26/01/30,1\n26/01/31,2\n", "order of day, month and year"),
        ("time,café\n0,4,5\n", "line 2: it has 3 cells"),
        ("time;café\n0;1,500\n1;2\n", "decimals or thousands"),
        ("time;café\n0;1\n3.600;2\n", "line 3: '3.600' may have"),
        ("time;café\n0;1,5\n1;2.5\n", "mixed"),
        ("time,café\n0,1\n1,\n", "line 3: the cell under 'café' is empty"),
        ("time,café\n0,1\n1,NaN\n", "line 3: cannot read 'NaN'"),
        ("time,café\n0,1\n#N/A,2\n", "line 3: cannot read"),
        ("time,café\n0,1\n1,1e999\n", "line 3: cannot read"),
        ("time,café\n0,1 K\n1,2 °C\n", "one unit"),
        ("time (Dekaden),café\n0,1\n", "as the unit"),
        ("time,café\n01/02/2026,1\n02/02/2026,2\n", "order of day, month and year"),
        ("time,café\n23:00,1\n00:00,2\n", "clock goes back"),
        ("time,café\n2026-01-01T00:00Z,1\n2026-01-01T01:00,2\n", "line 3"),
        ("time,café\n46052.75,1\n46053,2\n", "day numbers"),
        (b"PK\x03\x04\x14\x00\x06\x00" + bytes(range(256)), "as a workbook"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(fh.InputError, match=cause):
        columns(saved(content))


def test_a_table_s_units_reach_the_solution_or_are_refused(saved):
    def flow(unit):
        path = saved(f"t,T [K],λ ({unit})\n0,273.15,10000\n0,373.15,20000\n")
        law = fh.Table(file=str(path), T="T", value="λ")
        problem = fh.Problem(
            geometry=fh.Wall(layers=[fh.Layer("a", 0.1)]),
            regions={"a": fh.Region(conductivity=law)},
            boundaries={"left": held(100), "right": held(0)},
        )
        return fh.solve(problem).heat_flow["left"]

    assert flow("mW/mK") == approx(15 * 100 / 0.1)
    with pytest.raises(fh.InputError, match="wrong unit"):
        flow("W/m2K")


CASE = """title = "Façade"
geometry = { kind = "wall", layers = [{ name = "béton armé", thickness = "200 mm" }] }
regions."béton armé".conductivity = { file = 'my données.csv', T = "T", value = "k" }
boundaries = { left.temperature = "20 °C", right.temperature = 0 }
"""


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CASE.encode(),
        CASE.replace("\n", "\r\n").encode("utf-16"),
        CASE.encode("cp1252"),
        CASE.replace("é", "e\u0301", 1).encode(),
    ],
)
def test_a_case_file_gives_the_clean_result(saved, content):
    saved("T;k\n0;1,8\n50;1,8\n")
    result = fh.solve(fh.load(saved(content, "un mur.toml")))
    assert result.heat_flow["left"] == approx(1.8 * 20 / 0.2)
    assert list(result.regions) == ["béton armé"]
