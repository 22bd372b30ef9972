"""Timestamps, gaps and rows that are no data."""

from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from problems import held
from pytest import approx
from tables import WALL, series

import femheat as fh
from femheat.problem.resolving import resolve
from femheat.values.tables.column_units import Expected
from femheat.values.tables.series import read_history
from femheat.values.tables.variants import read_variants


def stamped(stamps, heading="time"):
    return f"{heading};air\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps.split("|")))


@pytest.mark.parametrize(
    "stamps",
    [
        "25.10.2026 01:00 +02:00|25.10.2026 02:00 +02:00|25.10.2026 02:00 +01:00",
        "2026-11-01 00:00 EDT|2026-11-01 01:00 EDT|2026-11-01 01:00 EST",
        " 01/31  23:00:00| 01/31  24:00:00| 02/01  01:00:00",
        "12/31 23:00|01/01 00:00|01/01 01:00",
        "02/28 23:00|02/28 24:00|03/01 01:00",
        "01/02/2026 23:00|02/02/2026 00:00|02/02/2026 01:00",
        "1/30/2026 18:00:00:015|1/30/2026 19:00:00:015|1/30/2026 20:00:00:015",
        "20260130 23:00|20260131 00:00|20260131 01:00",
        "20260130T230000Z|20260131T000000Z|20260131T010000Z",
    ],
)
def test_timestamps_an_hour_apart(saved, stamps):
    assert series(saved(stamped(stamps)), "time", "air") == (approx([0, 3600, 7200]), [0, 1, 2], [])


def test_a_heading_may_give_the_form_of_the_times(saved):
    assert series(saved(stamped("01/02/2026|02/02/2026", "day (dd/mm/yyyy)")), "day", "air")[0] == [0, 86_400]
    assert series(saved(stamped("00:00|01:30", "time (mm:ss)")), "time", "air")[0] == [0, 90]


def test_the_newest_row_may_come_first(saved):
    assert series(saved(stamped("2026-01-31 02:00|2026-01-31 01:00")), "time", "air")[:2] == ([0, 3600], [1, 0])


@pytest.mark.parametrize(
    ("text", "t"),
    [
        ("Date,Time,air\n2026-01-30,8:00,0\n2026-01-31,09:00,1\n", ["Date", "Time"]),
        ("Date,Time,air\n30.01.2026,08:00,0\n31.01.2026,09:00,1\n", ["Time", "Date"]),
        ("Date,Hour,air\n2026-01-30,23,0\n2026-01-31,24,1\n", ["Date", "Hour"]),
        ("Y,M,D,H,air\n2026,1,31,8,0\n2026,2,1,9,1\n", ["Y", "M", "D", "H"]),
    ],
)
def test_a_timestamp_in_several_columns(saved, text, t):
    assert series(saved(text), t, "air")[0] == [0, 25 * 3600]


@pytest.mark.parametrize("t", ["Date", "Time"])
def test_half_a_timestamp_is_refused(saved, t):
    with pytest.raises(fh.InputError, match=r'Name both: t = \["Date", "Time"\]'):
        series(saved("Date,Time,air\n2026-01-30,08:00,0\n2026-01-31,09:00,1\n"), t, "air")


AUTUMN = "2026-10-25 01:30|2026-10-25 02:00|2026-10-25 02:30|2026-10-25 02:00|2026-10-25 02:30|2026-10-25 03:00"
SPRING = "2026-03-29 00:00|2026-03-29 01:00|2026-03-29 03:00|2026-03-29 04:00"


def test_summer_time_needs_a_zone(saved):
    with pytest.raises(fh.InputError, match=r"line 5.*summer time"):
        series(saved(stamped(AUTUMN)), "time", "air")
    with pytest.raises(fh.InputError, match="summer time"):  # the same reading twice would lose the hour
        series(saved("time,air\n2026-10-25 01:00,1\n2026-10-25 02:00,1\n2026-10-25 02:00,1\n"), "time", "air")
    assert "summer time starts" in series(saved(stamped(SPRING)), "time", "air")[2][0]
    for stamps, step in ((AUTUMN, 1800), (SPRING, 3600)):
        times, _, warnings = series(saved(stamped(stamps)), "time", "air", time_zone="Europe/Berlin")
        assert set(np.diff(times)) == {step} and not warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (stamped("2026-01-30 08:00|2026-01-30 08:01|2026-01-30 08:01|2026-01-30 08:02"), "line 4.*repeated"),
        (stamped("0|1|1|1|2"), "line 5.*three rows"),
        (stamped("2026-01-30 08:00|########|2026-01-30 09:00"), "line 3.*\n.*too narrow"),
        ('time,air,note\n0,20,"\n60,40,x\n120,50,"\n180,23,\n', "quote is left open"),
        (stamped("08.00|08.30|09.00"), "hours and minutes"),
        (stamped("0000|0030|0100"), "hours and minutes"),
        (stamped("0|2|1"), "line 4.*must rise"),
    ],
)
def test_times_that_collapse_are_refused(saved, text, cause):
    with pytest.raises(fh.InputError, match=cause):
        series(saved(text), "time", "air")


def test_jumps_that_are_meant_stay(saved):
    assert series(saved(stamped("0|5|5|9|12")), "time", "air") == ([0, 5, 5, 9, 12], [0, 1, 2, 3, 4], [])
    schedule = "time,air\n00:00,16\n06:00,16\n06:00,21\n22:00,21\n"
    assert series(saved(schedule), "time", "air")[0] == [0, 21_600, 21_600, 79_200]
    assert series(saved("time,air\n0,1\n5,2\n5,2\n9,3\n"), "time", "air")[0] == [0, 5, 9]


@pytest.mark.parametrize(
    "code", ["9999", "-9999", "-999", "999.9", "+9.9E+37", "-127", "6999", "3276.7", "NaN", "", "OVER"]
)
def test_a_gap_is_refused_or_bridged(saved, code):
    path = saved(f"time,air\n0,21.5\n10,{code}\n20,{code}\n30,24.5\n")
    with pytest.raises(fh.InputError, match=r'line 3.*\n.*gaps = "bridge"'):
        series(path, "time", "air")
    times, values, (warning,) = series(path, "time", "air", gaps="bridge")
    assert (times, values) == ([0, 30], [21.5, 24.5]) and "2 gaps" in warning


def test_values_that_only_resemble_codes_are_kept(saved):
    assert series(saved("time,air\n0,20\n1,700\n2,999\n3,1100\n"), "time", "air", gaps="bridge")[1][2] == 999
    _, values, (warning,) = series(saved("time,q\n0,0\n1,9999\n2,0\n"), "time", "q", "W/m²")
    assert values[1] == 9999 and "error code" in warning
    assert series(saved("time,air\n0,20\n1,9999\n2,21\n"), "time", "air", gaps="none") == (
        [0, 1, 2],
        [20, 9999, 21],
        [],
    )


def test_a_lone_spike_gets_a_warning(saved):
    (warning,) = series(saved("time,air\n0,20.1\n1,20.4\n2,85\n3,20.6\n"), "time", "air")[2]
    assert "line 4: 85 lies far" in warning


def test_rows_that_start_with_a_hash_do_not_vanish(saved):
    assert series(saved("n,time,air\n#1,0,4\n#2,5,6\n# the end\n"), "time", "air") == ([0, 5], [4, 6], [])
    times, _, (warning,) = series(saved("time,air\n0,4\n#3,5\n5,6\n"), "time", "air")
    assert times == [0, 5] and "line 3" in warning


def test_rows_that_sum_up_a_table_are_left_out(saved):
    times, _, warnings = series(saved("time,air\n0,4\n5,6\nAverage,5\nTotal:,10\n"), "time", "air")
    assert times == [0, 5] and len(warnings) == 2


def variants(path):
    return read_variants(path, "--rows", dict.fromkeys(["thickness", "h", "k"], Expected()))


def test_rows_keep_their_units_and_lose_no_column(saved):
    found = variants(saved("Variants\nThickness (mm);H;\n40;7,7;\n0,1 m;2*k;\n"))
    assert found.rows == [{"thickness": "40.0 mm", "h": 7.7}, {"thickness": "0.1 m", "h": "2*k"}]
    assert variants(saved("thickness in mm\n7,7\n")).rows == [{"thickness": "7.7 mm"}]
    assert variants(saved("thickness,h\nmm,-\n40,8\n")).rows == [{"thickness": "40.0 mm", "h": 8}]
    for text in ("k,hh\n1,2\n", "k,fins\n1,1\n1,2\n", "k,λ\n1,2\n1,n/a\n", "k,,h\n1,7,1\n1,9,1\n"):
        with pytest.raises(fh.InputError, match="names none"):
            variants(saved(text))
    with pytest.raises(fh.InputError, match="unit"):
        variants(saved("thickness in mm, all of them\nthickness,h\n40,8\n"))


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("", "0|1"),
        ("No.", "7|9"),
        ("#", "1|2"),
        ("wall", "#1|#2"),
        ("wall", "2x4 stud|10 cm wool"),
        ("wall", "A|#2 oak"),
    ],
)
def test_rows_keep_their_labels(saved, heading, labels):
    found = variants(saved(f"{heading},h\n" + "".join(f"{label},8\n" for label in labels.split("|"))))
    assert found.rows == [{"h": 8}] * 2 and not found.warnings
    assert found.labels == [{heading or "index": label} for label in labels.split("|")]


@pytest.mark.parametrize("label", ["Total", "Summe:", "", "Total of all"])
def test_a_totals_row_is_no_variant(saved, label):
    found = variants(saved(f"name,h,k\nmin,8,1\nmax,25,2\n{label},33,3\n"))
    assert [row["h"] for row in found.rows] == [8, 25] and "line 4" in found.warnings[0]


def test_a_history_of_deviations_takes_temperatures_as_differences(saved):
    path = saved("min,Room (°F),power [kW]\n0,0,0\n2,9,0.5\n")
    history = read_history(path, "", dict.fromkeys(["power", "room"], Expected()))
    assert list(history.seconds) == [0, 120]
    assert [history.columns[name].differences()[1] for name in ("room", "power")] == approx([5, 500])


@pytest.fixture
def workbook(tmp_path):
    def save(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.active.append(["Read me first"])
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return save


@pytest.mark.parametrize(
    "times",
    [
        (datetime(2026, 1, 30, 23), datetime(2026, 1, 31)),
        (time(8), time(9)),
        (timedelta(hours=23.5), timedelta(hours=24.5)),
        (0, 3600),
    ],
)
def test_a_workbook_gives_its_numbers(workbook, times):
    path = workbook(Run=[["Wall 7"], [], [None, "time", "air (°C)"], [None, times[0], 1.125], [None, times[1], "2.5"]])
    assert series(path, "time", "air") == (approx([0, 3600]), [1.125, 2.5], [])


def test_a_workbook_s_sheet_is_chosen(workbook):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    days = date(2026, 1, 30), date(2026, 1, 31)
    runs = {
        name: [["Date", "Time", "air"], *([day, time(8), air] for day in days)]
        for air, name in enumerate(["Old", "A", "B"])
    }
    path = workbook(hide, **runs)
    assert series(path, ["Date", "Time"], "air")[:2] == ([0, 86_400], [1, 1])
    assert series(path, ["Date", "Time"], "air", sheet="b")[1] == [2, 2]
    with pytest.raises(fh.InputError, match="no sheet 'C'"):
        series(path, "Date", "air", sheet="C")


def test_a_workbook_s_traps_are_refused(workbook):
    def show_fahrenheit(book):
        book["Run"]["B2"].number_format = '0.0 "°F"'

    def stray(book):
        book["Run"]["XFD1048576"] = 1

    rows = [["time", "air"], [0, 50], [1, 68]]
    for change, cause in ((show_fahrenheit, "°F"), (stray, "limit of")):
        with pytest.raises(fh.InputError, match=cause):
            series(workbook(change, Run=rows), "time", "air")
    with pytest.raises(fh.InputError, match="line 4"):
        series(workbook(Run=[*rows, [2, "=1/0"]]), "time", "air")


def weather(hours=8760, missing=None):
    """The air is as many hundredths of a degree as hours have passed, less 40."""
    lines = ["LOCATION,Nowhere,,,,0,0,0,0,0", 'COMMENTS 1,a lone " quote', "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"]
    for hour in range(hours):
        moment, air = datetime(2001, 1, 1) + timedelta(hours=hour), 99.9 if hour == missing else (hour + 1) / 100 - 40
        lines.append(
            f"{1990 - moment.month},{moment.month},{moment.day},{moment.hour + 1},0,?,{air:.2f},0,50,1e5,0,0,0,200"
        )
    return "\n".join(lines)


def test_weather_starts_at_midnight_and_repeats_yearly(saved):
    tables = {"air": fh.Table(file=str(saved(weather(), "site.epw")), value="dry_bulb")}
    air = resolve(WALL.replace(tables=tables, boundaries={"left": held("air")})).at("boundaries", "left")
    at = np.array([0, 1, 1000, 8760, 8761.5]) * 3600
    assert air["temperature"]({"t": at}) == approx([47.6, -39.99, -30, 47.6, -39.985])


def test_damaged_weather_is_refused(saved):
    with pytest.raises(fh.InputError, match=r"line 9.*missing"):
        series(saved(weather(48, missing=5)), None, "dry_bulb")
    times, values, _ = series(saved(weather(48, missing=5)), None, "Dry Bulb Temperature", gaps="bridge")
    assert np.interp(6 * 3600, times, values) == approx(-39.94)
    with pytest.raises(fh.InputError, match="does not follow"):
        series(saved(weather(48).replace(",1,2,3,0,", ",1,2,4,0,")), None, "dry_bulb")
    with pytest.raises(fh.InputError, match="wrong unit"):
        series(saved(weather(48)), None, "global_horizontal")


def test_named_tables_enter_formulas_with_their_kinks():
    """A pulse of 2 s in an hour: the energy is its area."""
    problem = WALL.replace(
        tables={"sun": fh.Table(t=[0, 1000, 1001, 1002, 3600], value=[0, 0, 0.8, 0, 0], unit="kW/m2")},
        regions={"a": fh.Region(conductivity=0.8, heat_capacity=1.6e6)},
        boundaries={"left": fh.Boundary(flux="0.6 * sun")},
        time={"initial": 0, "end": 3600},
    )
    assert fh.solve(problem).energy["boundaries"] == approx(0.6 * 800, rel=1e-6)


def test_a_named_table_of_temperature_has_its_slope():
    problem = WALL.replace(
        parameters={"wet": 1.2},
        tables={"dry": fh.Table(T=[0, 100], value=[0.03, 0.05]), "spare": fh.Table(t=[0, 1], value=[1, 2])},
        regions={"a": fh.Region(conductivity="wet * dry")},
        boundaries={"left": held(100), "right": held(0)},
    )
    result = fh.solve(problem, sensitivity=True)
    assert result.heat_flow["left"] == approx(1.2 * 40)
    assert result.derivative["heat_flow"]["left"]["wet"] == approx(40)
    assert result.warnings == ["tables.spare: no value uses it."]
    with pytest.raises(fh.InputError, match="cannot depend on T, as the table dry does"):
        fh.solve(problem.replace(boundaries={"left": held("dry")}))


def test_tables_that_start_at_other_moments_get_a_warning(saved):
    files = [saved(stamped(f"2026-01-30 0{hour}:00|2026-01-31"), f"{hour}.csv") for hour in (1, 2)]
    sides = {
        side: held(fh.Table(file=str(file), t="time", value="air")) for side, file in zip(("left", "right"), files)
    }
    (warning,) = resolve(WALL.replace(boundaries=sides)).scope.remarks()
    assert "its own first row" in warning


def test_a_clock_s_endings_and_footers(saved):
    assert series(saved("time,half,air\n09:00,AM,1\n11:00,PM,2\nEnd of file\n\0\0"), "time", "air")[0] == [0, 14 * 3600]
    assert series(saved(stamped("00:00.0|1:30.5")), "time", "air")[0] == [0, 90.5]
    assert series(saved("Elapsed time in mm:ss\n" + stamped("0:00|0:30")), "time", "air")[0] == [0, 30]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (stamped("2000-01-01 00:00|2026-01-30 08:00|2026-01-30 09:00"), "Check the years"),
        ("time,air,rh\n0,20.5,50\n60,20.6,50\n120,2", "cut short"),
        ("time,air (°C)\n0,20\n# switched to Fahrenheit\n60,68\n", "is read in °C"),
        (
            "time,air\n" + "".join(f"{row},{85 if row in (0, 40) else 20 + row / 100}\n" for row in range(99)),
            "85 lies far",
        ),
    ],
)
def test_a_suspect_record_gets_a_warning(saved, text, says):
    assert says in series(saved(text), "time", "air")[2][0]


def test_a_code_within_the_range_of_a_smooth_record_is_found(saved):
    with pytest.raises(fh.InputError, match="line 52"):
        series(
            saved("time,air\n" + "".join(f"{row},{999.9 if row == 50 else 4 * row}\n" for row in range(99))),
            "time",
            "air",
        )


def test_a_comment_on_a_parameter_s_unit_is_not_passed_over(saved):
    problem = WALL.replace(parameters={"q": 100}, boundaries={"left": fh.Boundary(flux="q")})
    for text, cause in (
        ("# q in kW/m2\ntime,q\n0,1\n9,1\n", "may or may not"),
        ("time,q (kW)\n0,1\n9,1\n", "wrong unit"),
    ):
        with pytest.raises(fh.InputError, match=cause):
            read_history(saved(text), "", resolve(problem).expected_parameters())
