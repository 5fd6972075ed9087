import numpy as np
import pandas as pd
import pytest

from cellgauge import InputError, read_log

HEADER = "Test Time / s,Voltage / V,Current / A,Net Capacity / Ah,Cycle Count / 1"
DATED = HEADER + ",Unix Time / s\n"
EARLY = DATED + "0,4.1,-1,0,1,1600000000\n3600,3.8,-1,-1,2,1600003600\n"
LATE = DATED + "0,3.9,-1,0,1,1600010000\n1800,3.6,-1,-0.5,1,1600011800\n"


def test_files_that_restart_are_ordered_by_wall_clock_and_continued(write):
    table = read_log([write(LATE, "a.csv"), write(EARLY, "b.csv")])
    assert table["voltage_volt"].tolist() == [4.1, 3.8, 3.9, 3.6]
    assert table["test_time_second"].tolist() == [0, 3600, 10000, 11800]
    assert table["net_capacity_ah"].tolist() == [0, -1, -1, -1.5]
    assert table["cycle_count"].tolist() == [1, 2, 3, 3]


def test_a_log_cut_into_pieces_is_joined_to_itself(write):
    rows = [f"{3600 * hour},3.7,-1,{-hour},{1 + hour // 3}\n" for hour in range(6)]
    pieces = [write(f"{HEADER}\n{rows[n]}{rows[n + 1]}", f"{n}.csv") for n in (4, 0, 2)]
    whole = write(f"{HEADER}\n{''.join(rows)}")
    pd.testing.assert_frame_equal(read_log(pieces), read_log(whole))


def test_a_copy_of_a_file_is_refused(write):
    with pytest.raises(InputError, match=r"copy\.csv overlaps .*Leave out a copy"):
        read_log([write(EARLY), write(EARLY, "copy.csv")])
    with pytest.raises(InputError, match="given twice"):
        read_log([write(EARLY), write(EARLY)])


def test_files_that_restart_without_a_wall_clock_are_refused(write):
    paths = [write("t (s),V\n0,3.7\n5,3.6\n", name) for name in ("a.csv", "b.csv")]
    with pytest.raises(InputError, match="unix_time_second: HEADER"):
        read_log(paths)


def test_a_column_that_one_file_lacks_is_warned_of(write):
    paths = [write("t (s),V,Temp\n0,3.7,20\n", "a.csv"), write("t (s),V\n1,3.7\n", "b.csv")]
    with pytest.warns(UserWarning, match=r"b\.csv: it lacks surface_temperature_celsius"):
        read_log(paths)


def test_no_files_is_refused():
    with pytest.raises(InputError, match="No log files"):
        read_log([])


@pytest.mark.filterwarnings("error::UserWarning")
def test_calce_workbooks_join_by_date_and_keep_the_cyclers_counters(shared):
    folder = shared / "data" / "calce-cs2" / "CS2_35"
    by_date = [folder / f"CS2_35_{day}_10.xlsx" for day in ("8_18", "8_19", "9_8", "11_01")]
    sheets = [pd.read_excel(path, "Channel_1-008", engine="calamine") for path in by_date]
    nets_ah = [sheet["Charge_Capacity(Ah)"] - sheet["Discharge_Capacity(Ah)"] for sheet in sheets]

    table = read_log(sorted(by_date))

    steps_ah = np.concatenate([np.diff(net_ah, prepend=0) for net_ah in nets_ah])
    np.testing.assert_allclose(table["net_capacity_ah"], np.cumsum(steps_ah), atol=1e-9)
    np.testing.assert_array_equal(table["current_ampere"], pd.concat(sheets)["Current(A)"])
    assert table["test_time_second"].is_monotonic_increasing
    assert table["cycle_count"].max() == sum(sheet["Cycle_Index"].max() for sheet in sheets)
