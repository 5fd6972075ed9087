import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cellgauge import InputError, read_log


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Test Time / s,Voltage / V,Current / A,Surface Temperature / degC", "90,3.7,-0.5,25"),
        ("test_time_second,voltage_volt,current_ampere,temperature_celsius", "90,3.7,-0.5,25"),
        ("time,V,I (mA),Temp", "90,3.7,-500,25"),
        ("t [min],U [mV],I [µA],T [K]", "1.5,3700,-500000,298.15"),
        ("millis,voltage_mV,current_mA,temp_F", "90000,3700,-500,77"),
    ],
)
def test_headers_give_names_and_units(read, header, row):
    assert read(f"{header}\n{row}\n").table.iloc[0].to_dict() == pytest.approx(
        {
            "test_time_second": 90,
            "voltage_volt": 3.7,
            "current_ampere": -0.5,
            "surface_temperature_celsius": 25,
        }
    )


def test_settings_override_the_headers(read):
    table = read(
        "Zeit,Voltage,Zelle (V)\n2,12,3700\n",
        columns={"test_time_second": "Zeit", "voltage_volt": "Zelle (V)"},
        units={"test_time_second": "h", "voltage_volt": "mV"},
        temperature_c=10,
    ).table
    assert table.to_dict("list") == {
        "test_time_second": [7200],
        "voltage_volt": [3.7],
        "ambient_temperature_celsius": [10],
    }


def test_cell_voltages_of_a_pack_are_kept_in_order(read):
    table = read("t,V,Cell 10 Voltage (mV),Cell 2 Voltage (V)\n0,7.3,3600,3.7\n").table
    assert list(table.iloc[0].items())[2:] == [
        ("cell_2_voltage_volt", 3.7),
        ("cell_10_voltage_volt", 3.6),
    ]


@pytest.mark.parametrize(
    ("content", "fault", "way_out"),
    [
        ("t,I\n0,1\n", "line 1: no voltage column among `t`, `I`", "{voltage_volt: HEADER}"),
        ("V,I\n3.7,1\n", "line 1: no time column", "{test_time_second: HEADER}"),
        ("t,V,U\n0,3,4\n", "`V` (column 2) and `U` (column 3)", "{voltage_volt: HEADER}"),
        ("t,V\n", "no rows of data", "Export"),
        ("t,V", "no rows of data", "Export"),
        ("t,V\n0,\n1,\n", "column `V` is empty", "{voltage_volt: HEADER}"),
        ("t,V\n0,3.7\n\n1,OVL\n", "line 4, column `V`: `OVL` is not a number", "Correct"),
        ("t,V\n0,3.7\n1,inf\n", "line 3, column `V`: `inf` is not a finite", "Correct"),
        ("t,U (kV)\n0,3.7\n", "`kV` is not a known unit", "V, mV"),
        ("t,U\n0,3700\n", "3700 are unlikely in V", "{voltage_volt: UNIT}"),
        ("t,U,I\n0,3.7,250\n", "250 are unlikely in A", "{current_ampere: UNIT}"),
    ],
)
def test_a_refusal_gives_the_fault_and_the_way_out(refusal, content, fault, way_out):
    message = refusal(content)
    assert fault in message
    assert way_out in message


def test_a_mistyped_header_in_the_map_gets_a_suggestion(refusal):
    message = refusal("t,Spannung\n0,3.7\n", columns={"voltage_volt": "Spanung"})
    assert "Did you mean `Spannung`?" in message


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ({"colums": {}}, "`columns`"),
        ({"columns": {"current": "I"}}, "`current_ampere`"),
        ({"units": {"current_ampere": "mV"}}, "A, mA"),
    ],
)
def test_a_mistyped_option_is_refused_with_the_right_word(write, options, hint):
    with pytest.raises(InputError, match=hint):
        read_log(write("t,V\n0,3.7\n"), **options)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("t (s),V,Shunt (mA)\n0,3.7,250\n", "`Shunt (mA)` was read as current_ampere"),
        ("t (s),V,In (mA),Out (mA)\n0,3.7,250,0\n", "may be in `In (mA)`, `Out (mA)`"),
        ("t (s),V,I\n0,3.7,\n", "`I` is empty"),
    ],
)
def test_a_current_that_may_be_wrong_or_missed_is_doubted(read, content, doubt):
    assert doubt in read(content).doubts[0]


def test_an_empty_field_keeps_its_row_and_is_noted(read):
    reading = read("t (s),V\n0,3.7\n1,\n2,3.6\n")
    np.testing.assert_array_equal(reading.table["voltage_volt"], [3.7, np.nan, 3.6])
    assert "no value in 1 row(s), first at line 3" in " ".join(reading.notes)
    assert not reading.doubts


def test_many_empty_fields_are_warned_of(write):
    with pytest.warns(UserWarning, match=r"log\.csv: voltage_volt has no value in 2 "):
        read_log(write("t (s),V\n0,3.7\n1,\n2,\n3,3.6\n"))


@given(
    amperes=st.floats(-20, 20),
    unit=st.sampled_from([("A", 1), ("mA", 1e3), ("µA", 1e6), ("uA", 1e6)]),
    form=st.sampled_from(["I ({})", "Current[{}]", "current_{}", "I / {}", " CURRENT({}) "]),
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_unit_in_any_spelling_gives_the_same_amperes(read, amperes, unit, form):
    table = read(f"t (s),V,{form.format(unit[0])}\n0,3.7,{amperes * unit[1]}\n").table
    assert table["current_ampere"].tolist() == pytest.approx([amperes])


def test_the_first_sensor_that_is_plugged_in_is_read(read):
    table = read("t,V,T1 (C),T2 (C)\n0,3.7,-2500,21\n1,3.7,-2500,-127\n").table
    np.testing.assert_array_equal(table["surface_temperature_celsius"], [21, np.nan])


def test_temperature_on_its_own_rows_reaches_only_later_measurements(read):
    table = read("t,V,Temp\n0,3.7,\n1,,20\n2,3.6,\n3,,21\n4,3.5,\n").table
    np.testing.assert_array_equal(table, [[0, 3.7, np.nan], [2, 3.6, 20], [4, 3.5, 21]])


@pytest.mark.parametrize("table", ["0,3.7\n1,3.6\n", "a,b\n0,3.7\n", "t,x\n0,3.7\n", ""])
def test_no_refusal_quotes_the_preamble(refusal, table):
    assert "Lovelace" not in refusal("Date,today\nOperator,Ada Lovelace\n" + table)


def test_an_empty_optional_column_is_left_out(read):
    assert list(read("t,V,Cycle,Step\n0,3.7,,\n").table) == ["test_time_second", "voltage_volt"]
