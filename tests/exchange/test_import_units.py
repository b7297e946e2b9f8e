"""Powers in any unit and layout come out as the same dBm, or not in silence."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from irsctl import InputError, IrsctlWarning, import_run
from spreadsheets import write_workbook


def watts(dbm):
    return 10 ** (dbm / 10 - 3)


def volts(dbm):
    return math.sqrt(50 * watts(dbm))


FROM_DBM = {
    "dBm": lambda dbm: dbm,
    "dBW": lambda dbm: 10 * math.log10(watts(dbm)),
    "dBµW": lambda dbm: 10 * math.log10(watts(dbm) / 1e-6),
    "dBuV": lambda dbm: 20 * math.log10(volts(dbm) / 1e-6),
    "dBμV": lambda dbm: 20 * math.log10(volts(dbm) / 1e-6),
    "dBmV": lambda dbm: 20 * math.log10(volts(dbm) / 1e-3),
    "W": watts,
    "mW": lambda dbm: watts(dbm) / 1e-3,
    "µW": lambda dbm: watts(dbm) / 1e-6,
    "nanowatts": lambda dbm: watts(dbm) / 1e-9,
    "mWatt": lambda dbm: watts(dbm) / 1e-3,
    "uVrms": lambda dbm: volts(dbm) / 1e-6,
    "pW": lambda dbm: watts(dbm) / 1e-12,
    "mV": lambda dbm: volts(dbm) / 1e-3,
    "linear": lambda dbm: watts(dbm) / 1e-3,
}
HEADINGS = ("Power ({})", "rx power [{}]", "power_{}", "Power in {}", "RSSI/{}")
MARKS = ((",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), ("xlsx", "."))


def imported(text, **options):
    Path("t.csv").write_text(text, "utf-8")
    return import_run("t.csv", "t.run", overwrite=True, **options)


def save(rows, marks, title):
    separator, point = marks
    rows = [["Hall B"], [], *rows] if title else rows
    if separator == "xlsx":
        write_workbook("t.xlsx", Sheet1=rows)
        return "t.xlsx"
    fields = ([f if isinstance(f, str) else f"{f:.9e}" for f in row] for row in rows)
    Path("t.csv").write_text(
        "".join(separator.join(row).replace(".", point) + "\n" for row in fields), "utf-8"
    )
    return "t.csv"


@settings(max_examples=250)
@given(
    powers=st.lists(st.tuples(*[st.integers(-11000, 1000)] * 3), min_size=1, max_size=4),
    unit=st.sampled_from(sorted(FROM_DBM)),
    place=st.sampled_from([*HEADINGS, "row of units", "each field", "column of units"]),
    order=st.permutations(range(3)),
    marks=st.sampled_from(MARKS),
    title=st.booleans(),
    is_wide=st.booleans(),
    angle_form=st.sampled_from(["{:g}", "{:e}", "az={:g}°", "{:g} deg"]),
)
def test_a_table_in_any_unit_and_layout_gives_the_same_readings(
    here, powers, unit, place, order, marks, title, is_wide, angle_form
):
    pytest.importorskip("python_calamine")
    angles, powers_dbm = (-22.5, 0, 45), np.array(powers) / 100
    heading = place.format(unit) if place in HEADINGS else "power"

    def field(dbm):
        value = FROM_DBM[unit](dbm)
        return f"{value:.9e} {unit}" if place == "each field" else value

    if is_wide and place != "column of units":
        rows = [[f"entry / {heading}" if place in HEADINGS else "entry", *map(angle_form.format, angles)]]
        rows += [["-", unit, unit, unit]] if place == "row of units" else []
        rows += [[str(entry), *map(field, row)] for entry, row in enumerate(powers_dbm)]
        options = {"wide": "angle_deg"}
    else:
        rows = [["ID", "angle_deg", heading]]
        rows += [["-", "", unit]] if place == "row of units" else []
        rows += [[str(entry), angles[a], field(dbm)] for (entry, a), dbm in np.ndenumerate(powers_dbm)]
        rows = [[row[column] for column in order] for row in rows]
        if place == "column of units":
            rows = [[*row, unit if number else "Unit"] for number, row in enumerate(rows)]
        options = {}

    with warnings.catch_warnings():
        warnings.simplefilter("error", IrsctlWarning)
        run = import_run(save(rows, marks, title), "t.run", overwrite=True, **options)
    assert run.power_dbm == pytest.approx(powers_dbm.ravel(), abs=1e-6)
    assert run.pattern_id == [str(entry) for entry in range(len(powers)) for _ in angles]
    assert run.variables["angle_deg"].tolist() == list(angles) * len(powers)
    assert run.relative == (unit == "linear")


@pytest.mark.filterwarnings("error::irsctl.IrsctlWarning")
@pytest.mark.parametrize(
    "text",
    [
        "id Power (uW)\na 1\n",
        "id Power uW\na 1\n",
        "angle id power\ndeg      uW\n0 1 1\n",
        "id,Power, uW\n1,1\n",
        "power,id,x,y\nuW,,,\n1,a,0,0\n",
        "# id,power\n# -,uW\n1,1\n",
        "id,power\nUnits,uW\n1,1\n",
        "id,uW\n1,1\n",
        "id,Power （uW）\n1,1\n",
        "ID,POWER (MW)\n1,0.001\n",
        "label, power\nleft, 1 µW\n",
        "id,power (mW)\n1,-30 dBm\n",
        "id,Power (avg)\n1,-30\n",
        "id,Amplitude (linear)\n1,0.0316227766\n",
        "id,frequency,S21 (dB)\n1,5e9,-30\n2,5e9,-30\n",
    ],
)
def test_a_microwatt_is_found_wherever_its_unit_stands(here, text):
    assert imported(text).power_dbm[0] == pytest.approx(-30)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,Power (counts)\n1,812\n", "'counts' in the heading"),
        ("id,Level (dBµV/m)\n1,-3\n", "not a known unit of power"),
        ("id,Power [mW/Hz]\n1,3\n", "not a known unit of power"),
        ("id,Power (10 mW)\n1,3\n", "not a known unit of power"),
        ("id,power\n-,Np\n1,3\n", "'Np' in the heading"),
        ("id,power\n1,-50\n2,3 hp\n", "line 3: 'hp' is not a known unit"),
        ("id,power_mw\n1,1\n2,0\n", "line 3: '0' in column 2 is not a power"),
        ("id,power\n1,-50\n2,-5_5\n", "line 3: '-5_5' is not a finite number"),
    ],
)
def test_a_unit_that_would_give_a_wrong_number_is_refused(here, text, cause):
    with pytest.raises(InputError, match=cause):
        imported(text)


@pytest.mark.parametrize(
    ("text", "doubt", "power"),
    [
        ("id,Power (horn A)\n1,-50\n", "not a known unit of power, so .* dBm", -50),
        ("id,power_v\n1,-50\n", "taken to be in dBm", -50),
        ("id,power\n1,0.002\n", "none is negative", 0.002),
        ("# all in dBW\nid,power\n1,-80\n", "speak of dBW", -80),
        ("id,level,Power (mW)\n1,-3,5\n", "taken from 'level', not 'Power", -3),
    ],
)
def test_a_doubtful_power_is_read_with_a_warning(here, text, doubt, power):
    with pytest.warns(IrsctlWarning, match=doubt):
        assert imported(text).power_dbm.tolist() == [power]


def test_a_column_with_units_in_its_fields_is_a_variable_and_one_of_dates_is_not(here):
    with pytest.warns(IrsctlWarning, match="'day' holds no numbers"):
        run = imported("id,f,day,power\n1,5.4 GHz,2024-01-05,-50\n1,5500 MHz,2024-01-06,-60\n")
    assert {name: values.tolist() for name, values in run.variables.items()} == {"f": [5.4, 5.5]}


def test_naming_the_columns_does_not_hide_their_units(here):
    text = f"Nr;Winkel (rad);Leistung (µW)\n1;{math.pi / 2};1\n"
    with pytest.warns(IrsctlWarning, match="converted from µW"):
        run = imported(text, columns="pattern_id,angle_deg,power_dbm")
    assert (run.power_dbm[0], run.variables["angle_deg"][0]) == pytest.approx((-30, 90))
    assert imported("id,Power (counts)\n1,1\n", columns=["id", "power_uw"]).power_dbm[0] == pytest.approx(-30)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("entry,5.4 GHz (mW),5500 MHz (mW)\nA,1e-5,1e-6\n", [5.4e9, 5.5e9]),
        ("entry / f (GHz),5.4,5.5\nA,-50,-60\n", [5.4e9, 5.5e9]),
        ("0.0e+00 5.4e+09 5.5e+09\n1.000000000000000000e+00 -5.0e+01 -6.0e+01\n", [5.4e9, 5.5e9]),
        ("Hall B,Power (dBW),day one\nentry,1e9,2e9\nA,-80,-90\n", [1e9, 2e9]),
    ],
)
def test_a_wide_tables_headings_give_values_and_units(here, text, values):
    run = imported(text, wide="frequency_hz")
    assert run.variables["frequency_hz"].tolist() == values
    assert run.power_dbm == pytest.approx([-50, -60])
    assert run.pattern_id[0] in ("A", "1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0;-61;-55;-58\n1;-66;-45;-67\n", "its first row looks like powers"),
        ("left,-61.2,-52.5,-63.9\nright,-66,-45,-67\n", "its first row looks like powers"),
        ("-50.5,-60.5\n-65,-45\n", "powers in its first column"),
        ("az=-10,az=0,az=10\n-61,-55,-58\n", "powers in its first column"),
        ("0,15,30\n-61.5,-55,-58\n-60,-50,-40\n", "powers in its first column"),
        ("entry,left,right\n1,-61,-55\n2,-62,-56\n", "needs a header"),
        ("entry,0,15,mean\nA,-61,-55,-57\n", "'mean' holds no number"),
    ],
)
def test_a_wide_table_without_its_header_or_its_entries_is_refused(here, text, cause):
    with pytest.raises(InputError, match=cause):
        imported(text, wide="angle_deg")


def test_a_wide_table_takes_its_header_from_the_columns(here):
    run = imported("0;-61;-55;-58\n1;-66;-45;-67\n", wide="angle_deg", columns="entry,-30,-,30")
    assert run.power_dbm.tolist() == [-61, -58, -66, -67]
    assert run.variables["angle_deg"].tolist() == [-30, 30, -30, 30]


@pytest.mark.parametrize("corner", ["entry", "beam"])
def test_skipping_a_wide_tables_column_does_not_make_its_header_a_reading(here, corner):
    run = imported(f"{corner},0,15,mean\nA,-61,-55,-57\n", wide="angle_deg", columns="entry,0,15,-")
    assert run.power_dbm.tolist() == [-61, -55]


def test_a_row_of_means_is_pointed_out(here):
    with pytest.warns(IrsctlWarning, match="'Mean', is taken for a reading"):
        imported("id,power_dbm\n1,-50\n2,-60\nMean,-55\n")


def test_angles_that_could_be_powers_are_doubted_unless_the_corner_names_the_entries(here, recwarn):
    imported("entry,-60,-50\nA,-61,-55\n", wide="angle_deg")
    assert not recwarn
    with pytest.warns(IrsctlWarning, match="may be one of powers"):
        imported("B,-60,-50\nA,-61,-55\n", wide="angle_deg")


def test_a_variables_level_is_converted_to_the_unit_in_its_name(here):
    long = imported("id,Tx (dBW),power_dbm\n1,-20,-50\n", columns="pattern_id,tx_dbm,power_dbm")
    assert long.variables["tx_dbm"].tolist() == [10]
    wide = imported("entry,-20 dBW,15 dBm\nA,-50,-45\n", wide="tx_dbm")
    assert wide.variables["tx_dbm"].tolist() == [10, 15]


def test_a_column_that_is_named_as_a_power_but_headed_as_a_current_gets_a_warning(here):
    Path("a.csv").write_text("id,power (mA)\na,-50\nb,-40\n")
    with pytest.warns(IrsctlWarning, match=r"headed 'power \(mA\)'"):
        import_run("a.csv", "a.run", columns=["pattern_id", "power_dbm"])
