"""A unit that a file states anywhere is converted, or the file is refused."""

import csv
import io

import pytest
from pytest import approx
from tables import WALL, series

import femheat as fh
from femheat.problem.resolving import scope_of
from femheat.values.quantities import TEMPERATURE, Quantity
from femheat.values.units import read_measure


@pytest.fixture
def headed(saved):
    def read(value, kind=TEMPERATURE, t="time", **keys):
        text = io.StringIO()
        csv.writer(text).writerows([[t, value], [0, 50], [2, 68]])
        return series(saved(text.getvalue()), t, value, kind, **keys)

    return read


FAHRENHEIT = (
    "Temp (°F) outside|Temp [F]|Temp, °F (LGR S/N: 2034, SEN S/N: 2034)|air in °F|air in F|air/°F|air_degF|airDegF"
    "|air (deg. F)|air_deg_f|Fahrenheit|air degrees Fahrenheit|°F outside|air (Â°F)|air (oF)|air ℉|TC 2 °F|air {F}"
    "|Zone:Air Temperature [F](Hourly)|air (°F, hourly)|air (in °F)|temp_fahrenheit|Type K (°F)|气温（华氏度）"
)


@pytest.mark.parametrize("heading", FAHRENHEIT.split("|"))
@pytest.mark.parametrize("kind", [TEMPERATURE, None])
def test_fahrenheit_is_converted(headed, heading, kind):
    assert headed(heading, kind)[1:] == (approx([10, 20]), [])


PLAIN = "air|T_in|T_in_min|Temp in kitchen|Temp min|air_in_C|Tf|Type K temp|T_a|T at 5 kW/m2|T_100W|wall W|K2|T1|T(t)"


@pytest.mark.parametrize("heading", [*PLAIN.split("|"), "Temp (north) wall", "air [-]", "Sensor F north", "end of day"])
def test_words_are_not_taken_for_units(headed, heading):
    assert headed(heading)[1:] == ([50, 68], [])


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [
        *((each, 3600) for each in ("hours", "Zeit in h", "time/h", "t, h", "time_h", "Time (hrs)", "Zeit [Std]")),
        *((each, 3600) for each in ("HOURS", "elapsed_hours", "hours since start", "TimeHours", "Temps en h")),
        *((each, 60) for each in ("min", "time_min", "Minuten", "t in min", "Elapsed Time (MIN)")),
        *((each, 1) for each in ("time", "time_s", "Zeit in s", "t", "sec")),
        ("time_ms", 1e-3),
        ("time_us", 1e-6),
        ("temps (j)", 86_400),
        *((each, 3600) for each in ("Hour of day", "hour_of_year", "tijd in uren", "Время, ч", "时间/小时")),
        ("days", 86_400),
    ],
)
def test_times_are_converted(headed, heading, seconds):
    assert headed("air", t=heading)[0] == approx([0, 2 * seconds])


@pytest.mark.parametrize(
    ("heading", "kind", "factor"),
    [
        ("lambda in mW/mK", "W/mK", 1e-3),
        ("lambda in mW/(m·K)", "W/mK", 1e-3),
        ("λ / mW m-1 K-1", "W/mK", 1e-3),
        ("k_mW_per_m_K", "W/mK", 1e-3),
        ("k at 10 °C (mW/mK)", "W/mK", 1e-3),
        ("k (Btu in/h ft2 F)", "W/mK", 0.1442279),
        ("lambda in W/mK", "W/mK", 1),
        ("k (w/mk)", "W/mK", 1),
        ("k", "W/mK", 1),
        ("k", None, 1),
        ("k(T)", "W/mK", 1),
        ("k_mWmK", "W/mK", 1e-3),
        ("λ, мВт/(м·К)", "W/mK", 1e-3),
        ("k milliwatts per metre kelvin", "W/mK", 1e-3),
        ("k (kcal/mh°C)", "W/mK", 1.163),
        ("q_kwm2", "W/m²", 1e3),
        ("wind_mph", None, 0.44704),
        ("wind knots", None, 1852 / 3600),
        ("cp_kJ_kgK", "J/kgK", 1e3),
        ("cp, KJ/KGK", "J/kgK", 1e3),
        ("q_kWm2", "W/m²", 1e3),
        ("h W/m2K", "W/m²K", 1),
        ("rho_g_cm3", "kg/m³", 1e3),
        ("density g/cm3", "kg/m³", 1e3),
        ("power_kW", "W", 1e3),
        ("P in MMBtu/h", "W", 293_071.07),
        ("sun kW/m2", None, 1e3),
        ("wind km/h", None, 1 / 3.6),
    ],
)
def test_other_units_are_converted(headed, heading, kind, factor):
    assert headed(heading, kind)[1] == approx([50 * factor, 68 * factor], rel=1e-6)


@pytest.mark.parametrize(
    ("heading", "kind"),
    [
        *((each, TEMPERATURE) for each in ("temp_f", "TempF", "tmpf", "air_F", "temp_K_avg", "AirTF_Avg", "T_K")),
        *((each, TEMPERATURE) for each in ("air (0.1 °C)", "temp x10", "air (mV)", "Oven 400 °F door", "P in kW")),
        *((each, TEMPERATURE) for each in ("air 0.1°C", "TEMPF", "tempinf", "airdegf", "temp_mC")),
        ("temp_f", None),
        ("cp_kJ", "J/kgK"),
        ("q in W/m3", "W/m²"),
        ("GHI Wh/m2", "W/m²"),
        ("q W/sqm", "W/m²"),
        ("k (10^-3 W/mK)", "W/mK"),
        ("lambda W/m2K", "W/mK"),
    ],
)
def test_a_doubtful_or_wrong_unit_is_refused(headed, heading, kind):
    with pytest.raises(fh.InputError, match="unit"):
        headed(heading, kind)


def test_a_subscript_that_could_be_a_unit_gets_a_warning(headed):
    _, values, (warning,) = headed("T_f")
    assert values == [50, 68] and "°F" in warning


def test_the_user_settles_what_a_heading_leaves_open(headed):
    assert headed("temp_f", unit="°F", t_unit="h") == ([0, 7200], approx([10, 20]), [])
    assert headed("temp_f", unit="°C")[1] == [50, 68]
    assert headed("Sensor (F)", unit="1")[1] == [50, 68]
    assert headed("air (0.1 °C)", unit="0.1 °C")[1] == approx([5, 6.8])
    with pytest.raises(fh.InputError, match="is in °F, but unit is 'K'"):
        headed("air (°F)", unit="K")
    with pytest.raises(fh.InputError, match="wrong unit"):
        headed("air", unit="W")


@pytest.mark.parametrize(
    "text",
    [
        "time,air\nh,°F\n0,50\n2,68\n",
        "time,air\n[h],(deg F)\n0,50\n2,68\n",
        "time (h),air\n,°F\n0,50\n2,68\n",
        "hours,°F\ntime,air\n0,50\n2,68\n",
        ",air\ntime (h),°F\n0,50\n2,68\n",
        "time,air\nelapsed,outside\nhours,Deg F\n,Avg\n0,50\n2,68\n",
        "time (h),air,Unit\n0,50,F\n2,68,F\n",
        "time (h),air,x\n0,50,°F\n2,68,°F\n",
        "# time (h) air (°F)\n0 50\n2 68\n",
        "# time in h, air in °F\n0 50\n2 68\n",
        "% a model's export\n% time (h)   air (deg F)\n0\t50\n2\t68\n",
    ],
)
def test_units_round_the_header_are_converted(saved, text):
    assert series(saved(text), "time", "air") == ([0, 7200], approx([10, 20]), [])


@pytest.mark.parametrize(
    "text",
    [
        "Units: F\ntime,air\n0,50\n2,68\n",
        "# all temperatures in Fahrenheit\ntime,air\n0,50\n2,68\n",
        "# air = Temperature (in 0.1 degrees Celsius)\ntime,air\n0,50\n2,68\n",
        "Temperatures in tenths of a degree\ntime,air\n0,50\n2,68\n",
        "Units: imperial\ntime,air\n0,50\n2,68\n",
        "time,air,,Temperatures in °F\n0,50\n2,68\n",
        "time,air,note\n0,50,all in °F\n2,68\n",
        "# time in hours\ntime,air\n0,50\n2,68\n",
        "time,air\n0,50\n2,68\n# air in K\n",
        "time,air\ns,Volts\n0,50\n2,68\n",
        "time,air,unit\n0,50,°F\n2,20,°C\n",
        "unit,time,air\n°F,0,50\n°F,2,68\n",
    ],
)
def test_units_further_off_are_not_passed_over(saved, text):
    with pytest.raises(fh.InputError, match="unit"):
        series(saved(text), "time", "air")


@pytest.mark.parametrize(
    "title",
    [
        "One day in January",
        "Interval: 10 min",
        "Type K, in °C",
        "# air in C, dew in F",
        "Accuracy: 0.1 °C",
        "Wall F, λ in W/mK",
    ],
)
def test_a_harmless_title_is_passed_over(saved, title):
    assert series(saved(f"{title}\ntime,air\n0,50\n2,68\n"), "time", "air") == ([0, 2], [50, 68], [])


def test_lists_take_units_too():
    table = fh.Table(t=[0, 1, "150 min"], t_unit="h", value=[-400, "2*34", "30 °C"], unit="°F")
    (curve,) = scope_of(WALL).bind(table, Quantity(TEMPERATURE, varies="t"), "key").curves
    assert list(curve.points) == [0, 3600, 9000]
    assert list(curve.values) == approx([-240, 20, 30])
    with pytest.raises(fh.InputError, match="Write T_unit"):
        fh.Table(T=[0, 1], value=[1, 2], t_unit="K")


def test_american_thousands_and_millions_of_btu():
    assert read_measure("1 MMBtu/h").value == approx(293_071.07)
    assert read_measure("1 MBH").value == approx(293.07107)
    scope = scope_of(WALL.replace(parameters={"big": "2 MMBtu/h", "open": "2 MBtu/h"}))
    (warning,) = scope.remarks()
    assert warning.startswith("parameters.open") and "1,000 Btu" in warning


@pytest.mark.parametrize("heading", ["time_m", "Month", "DOY", "Betriebsstunden"])
def test_a_doubtful_unit_of_time_is_refused(headed, heading):
    with pytest.raises(fh.InputError, match="t_unit"):
        headed("air", t=heading)


def test_a_named_difference_in_other_degrees_gets_a_warning():
    scope = scope_of(WALL.replace(tables={"dT": fh.Table(t=[0, 1], value=[9, 9], unit="°F")}))
    scope.bind("20 + dT", Quantity(TEMPERATURE, varies="t"), "key")
    assert "not as differences" in scope.remarks()[0]
