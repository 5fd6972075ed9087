"""Any bytes give a sound table or an InputError. `fuzz/logs.py` searches for longer."""

import gzip
import io
import struct
import zlib
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csc_array

from cellgauge import InputError, read_log

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LOG = "t (s),V\n0,3.7\n1,3.6\n"
VECTORS = {"t": [0.0, 1.0], "V": [3.7, 3.6]}
HEADER = ["t (s)", "V", "I (A)", "Temp", "Ah", "Step", "State", "Unix Time / s"]
ODD_FIELDS = ["", "nan", "-inf", "1e308", "1e-320", "1e18", "-1", "x", '"', "\0", "\n", "1:2:3"]
# In an uncompressed file whose first array has two dimensions and a name of one letter.
CLASS_AT, FLAGS_AT, ROWS_AT, DATA_TYPE_AT = 144, 145, 160, 176


def matlab(variables):
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def changed(content, at, new):
    return content[:at] + new + content[at + len(new) :]


def compressed(content):
    packed = zlib.compress(content[128:])
    return content[:128] + struct.pack("=II", 15, len(packed)) + packed


def assert_sound_or_refused(read, content):
    with suppress(InputError):
        table = read(content, discharge_positive=False).table
        assert (table.dtypes == np.float64).all()
        assert not np.isinf(table.to_numpy()).any()
        assert len(table[["test_time_second", "voltage_volt"]].dropna())


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 7), st.sampled_from(ODD_FIELDS))))
def test_odd_fields_give_a_sound_table_or_a_refusal(read, edits):
    rows = [[*HEADER], *([n, 3.7, 1, 25, n / 3600, 1, "C", 1.7e9 + n] for n in range(12))]
    for row, position, field in edits:
        rows[row][position] = field
    assert_sound_or_refused(read, "".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_a_changed_byte_gives_a_sound_table_or_a_refusal(read, data):
    files = [matlab({"run": VECTORS}), pd.DataFrame(VECTORS).to_parquet(), LOG.encode("utf-16")]
    content = data.draw(st.sampled_from(files))
    at, new = data.draw(st.integers(0, len(content) - 1)), data.draw(st.integers(0, 255))
    assert_sound_or_refused(read, changed(content, at, bytes([new])))


@pytest.mark.parametrize("pack", [bytes, compressed])
@pytest.mark.parametrize(
    ("variables", "at", "new"),
    [
        pytest.param(VECTORS, DATA_TYPE_AT, b"\0", id="unknown type of data"),
        pytest.param(VECTORS, FLAGS_AT, b"\x08", id="complex without a second part"),
        pytest.param(VECTORS, CLASS_AT, b"\x63", id="unknown class of array"),
        pytest.param({"s": VECTORS}, ROWS_AT, struct.pack("i", 2**30), id="endless struct"),
        pytest.param({"s": ""}, ROWS_AT, struct.pack("ii", 2**15, 2**15), id="endless blanks"),
    ],
)
def test_a_matlab_file_with_a_damaged_tag_is_refused(refusal, variables, at, new, pack):
    assert "damaged MATLAB file" in refusal(pack(changed(matlab(variables), at, new)))


def test_other_classes_of_matlab_array_do_not_pass_for_damage(read):
    others = {"z": 1j, "none": [], "text": "", "sparse": csc_array(np.eye(2) * 1j), "bare": {}}
    others["cell"] = np.array([[1, "a", []]], dtype=object)
    table = read(matlab({"other": others, "run": VECTORS})).table
    assert table["voltage_volt"].tolist() == [3.7, 3.6]


def test_a_matlab_part_without_samples_adds_no_rows(read):
    blank = {"t": [np.nan] * 2, "V": [np.nan] * 2}
    assert len(read(matlab({"run1": VECTORS, "run2": blank})).table) == 2


def test_damage_is_told_whichever_decompressor_finds_it(refusal):
    # Importing it replaces zlib's.
    pytest.importorskip("fastnda")
    assert "damaged gzip file" in refusal(changed(gzip.compress(LOG.encode()), 10, b"\xff"))


def test_a_number_that_would_overflow_is_refused_by_its_line(refusal):
    assert "line 4, column `t (s)`: `1e+308` is not a finite" in refusal(LOG + "1e308,3.5\n")


def test_a_duration_that_would_overflow_is_refused_by_its_line(refusal):
    assert "line 4" in refusal(f"Time,V\n0:00:01,3.7\n0:00:02,3.7\n{'9' * 400}:00:00,3.7\n")


def test_a_vanishing_current_is_no_measure_for_a_counter(read):
    log = "t (s),V,I (A),Ah\n" + "".join(f"{n},3.7,1e-320,{n}\n" for n in range(12))
    assert not read(log, discharge_positive=False).doubts


def test_a_wall_clock_beyond_the_calendar_is_doubted(read):
    log = "t (s),V,Unix Time / s\n0,3.7,1700000000000000\n1,3.7,1700000000003601\n"
    assert "wall clock jumps" in read(log).doubts[0]


def test_files_that_overlap_beyond_the_calendar_are_refused(write):
    log = "t (s),V,Unix Time / s\n0,3.7,1e15\n1,3.7,1e15\n"
    with pytest.raises(InputError, match=r"starts at 1e\+15 s"):
        read_log([write(log, "a.csv"), write(log, "b.csv")])


def test_a_log_whose_voltages_all_lack_a_time_is_refused(refusal):
    assert "both a time and a voltage" in refusal("t (s),V,T\n0,,20\n,3.7,\n")


@pytest.mark.parametrize("cell", [b"\xff", [1, 2], {"a": 1}], ids=["bytes", "list", "struct"])
def test_parquet_cells_of_other_types_are_no_state_and_no_voltage(read, refusal, cell):
    table = pd.DataFrame(VECTORS)
    assert len(read(table.assign(State=[cell] * 2, Cycle=[cell] * 2).to_parquet()).table) == 2
    assert "column `V`" in refusal(table.assign(V=[cell] * 2).to_parquet())


# Each of these would take hours if a pattern's time grew with the square of the length.
@pytest.mark.parametrize("filler", ["(", "<", "1"])
def test_a_very_long_field_above_the_header_is_passed_over(read, filler):
    assert len(read(f"Note,{filler * 900_000}x\n{LOG}").table) == 2


def test_a_cell_number_of_thousands_of_digits_is_no_cell(read):
    table = read(f"t (s),V,Cell {'1' * 5000}\n0,3.7,1\n1,3.6,1\n").table
    assert list(table) == ["test_time_second", "voltage_volt"]
