from datetime import datetime

import pandas as pd
import pytest

ARBIN = [
    "Data_Point",
    "Test_Time(s)",
    "Date_Time",
    "Step_Time(s)",
    "Step_Index",
    "Cycle_Index",
    "Current(A)",
    "Voltage(V)",
    "Charge_Capacity(Ah)",
    "Discharge_Capacity(Ah)",
]
ROWS = [
    [1, 0, datetime(2020, 1, 1, 0), 0, 1, 1, 0.0, 3.5, 0.0, 0.0],
    [2, 3600, datetime(2020, 1, 1, 1), 3600, 2, 1, 1.0, 4.2, 1.0, 0.0],
    [3, 7200, datetime(2020, 1, 1, 2), 3600, 3, 1, -0.75, 3.6, 1.0, 0.75],
]
NEW_YEAR_2020_S = 1_577_836_800
TABLE = pd.DataFrame({"test_time_second": [0.0, 1.0], "voltage_volt": [3.7, 3.6]})


def test_an_arbin_workbook_is_read_from_its_channel_sheets(read, write_workbook):
    sheets = {
        "Info": [["Report"], ["Channel", 8]],
        "Channel_1-008": [ARBIN, *ROWS[:2]],
        "Channel_1-008_1": [ARBIN, ROWS[2]],
        "Statistics_1-008": [["Cycle_Index", "Test_Time(s)", "Voltage(V)"], [1, 7200, 3.6]],
    }
    reading = read(write_workbook(sheets))
    assert (reading.format, reading.doubts) == ("Arbin workbook", ())
    assert reading.table.to_dict("list") == {
        "test_time_second": [0, 3600, 7200],
        "voltage_volt": [3.5, 4.2, 3.6],
        "current_ampere": [0, 1, -0.75],
        "net_capacity_ah": [0, 1, 0.25],
        "cycle_count": [1, 1, 1],
        "step_count": [1, 2, 3],
        "unix_time_second": [NEW_YEAR_2020_S + hours * 3600 for hours in range(3)],
    }


def test_sheets_of_two_channels_are_not_taken_for_one_log(refusal, write_workbook):
    path = write_workbook({"Channel_1": [ARBIN, *ROWS], "Channel_2": [ARBIN, *ROWS]})
    assert "sheet `Channel_2` starts at 0 s" in refusal(path)


@pytest.mark.parametrize("cell", ["open", True])
def test_text_in_a_workbook_is_refused_by_sheet_and_row(refusal, write_workbook, cell):
    path = write_workbook({"Run": [["t", "V"], [0, 3.7], [1, cell]]})
    assert f"sheet `Run`, row 3, column `V`: `{cell}` is not a number" in refusal(path)


def test_a_workbook_without_samples_is_refused(refusal, write_workbook):
    assert "empty" in refusal(write_workbook({"Run": []}))
    assert "no rows of data" in refusal(write_workbook({"Run": [ARBIN]}))


def test_the_container_is_told_from_content_not_extension(read, write_workbook):
    assert read(write_workbook({"Channel": [ARBIN, *ROWS]}, "log.csv")).format == "Arbin workbook"
    assert read(TABLE.to_parquet()).format == "BDF Parquet"


@pytest.mark.parametrize("stored", [TABLE, TABLE.set_index("test_time_second")])
def test_parquet_gives_back_its_table(read, stored):
    pd.testing.assert_frame_equal(read(stored.to_parquet()).table, TABLE)


def test_half_a_workbook_is_refused_as_damaged(refusal, write_workbook):
    whole = write_workbook({"Channel": [ARBIN, *ROWS]}).read_bytes()
    assert "damaged workbook" in refusal(whole[: len(whole) // 2])


def test_half_a_parquet_file_is_refused_as_damaged(refusal):
    whole = TABLE.to_parquet()
    assert "damaged Parquet file" in refusal(whole[: len(whole) // 2])


def test_parquet_with_damaged_text_is_refused(refusal):
    whole = TABLE.assign(step_index="seven").to_parquet(compression=None)
    assert "damaged Parquet file" in refusal(whole.replace(b"seven", b"se\xffen"))


@pytest.mark.parametrize("content", ["", "\n \n", "\ufeff", ",,\n", "".encode("utf-16")])
def test_an_empty_file_is_refused(refusal, content):
    assert "the file is empty" in refusal(content)


def test_a_folder_is_refused(refusal, tmp_path):
    assert "this is a folder" in refusal(tmp_path)


def test_a_missing_file_is_refused(refusal, tmp_path):
    assert "absent.csv: cannot be read" in refusal(tmp_path / "absent.csv")


@pytest.mark.parametrize("word", ["n/a", "NULL", "#N/A"])
def test_a_word_for_no_value_is_blank_in_a_workbook_as_in_text(read, write_workbook, word):
    path = write_workbook({"log": [["t (s)", "V"], [0, 3.7], [1, word], [2, 3.5]]})
    assert read(path).table["voltage_volt"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("text", ["1,000.5", "1000,5", "1000.5 ticks"])
def test_a_number_in_another_spelling_is_refused_with_the_cause(refusal, write_workbook, text):
    path = write_workbook({"log": [["t (s)", "V"], [0, 3.7], [text, 3.6]]})
    assert "a decimal comma, thousands mark or unit is not read" in refusal(path)
