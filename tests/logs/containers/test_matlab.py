import io

import numpy as np
import pytest
from scipy.io import savemat

RUN = {"time": [10.0, 20.0, 30.0], "voltage": [3.7, 3.6, 3.5]}
NEXT = {"time": [5.0, 15.0], "voltage": [3.55, 3.4]}


def mat(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    "variables", [RUN, {"meas": RUN | {"cell": "A7"}}, {"a": {"b": RUN}, "gains": [1, 2]}]
)
@pytest.mark.parametrize("packed", [False, True])
def test_vectors_are_found_at_any_depth(read, variables, packed):
    table = read(mat(variables, do_compression=packed)).table
    assert table.to_numpy().tolist() == [[10, 3.7], [20, 3.6], [30, 3.5]]


def test_numbered_structs_are_one_test_whose_time_runs_on(read):
    reading = read(mat({"test": {"part10": NEXT, "part9": RUN}}))
    assert reading.table["test_time_second"].tolist() == [10, 20, 30, 35, 45]
    assert any("`table: test.part9`" in doubt for doubt in reading.doubts)


def test_time_that_runs_on_between_parts_is_not_counted_twice(read):
    last = {"time": [16.0, 17.0], "voltage": [3.4, 3.3]}
    table = read(mat({"p1": RUN, "p2": NEXT, "p3": last})).table
    assert table["test_time_second"].tolist() == [10, 20, 30, 35, 45, 46, 47]


def test_table_chooses_a_struct_by_its_path(read, refusal):
    content = mat({"test": {"part1": RUN, "part2": NEXT}, "other": RUN})
    assert len(read(content, table="test.part2").table) == 2
    assert len(read(content, table="test").table) == 5
    assert "Did you mean `test.part2`?" in refusal(content, table="tst.part2")
    assert "no numbered series" in refusal(content)


def test_the_discharges_of_two_cells_are_not_joined(refusal):
    run = {"time": [0.0, 1.0], "voltage": [4.2, 2.5]}
    assert "not parts of one test" in refusal(mat({"cell1": run, "cell2": run}))


def test_the_elements_of_a_struct_array_are_numbered_from_one(read):
    cycles = np.array([tuple(RUN.values()), tuple(NEXT.values())], [(name, "O") for name in RUN])
    assert len(read(mat({"cycle": cycles}), table="cycle(2)").table) == 2


def test_a_vector_of_another_length_is_reported(read):
    doubts = read(mat(RUN | {"current": [1.0, 1.0]})).doubts
    assert any("3 values like the others: `current`" in doubt for doubt in doubts)


def test_a_file_without_vectors_says_what_to_save(refusal):
    assert "holds no vectors" in refusal(mat({"gain": 2.0}))


@pytest.mark.parametrize("packed", [False, True])
def test_a_cut_off_file_is_refused_as_damaged(refusal, packed):
    assert "damaged MATLAB file" in refusal(mat({"meas": RUN}, do_compression=packed)[:-30])


@pytest.mark.parametrize(
    ("name", "rows"),
    [("DYNdata/A002_DYN_50_P25.mat", 84834), ("OCVdata/A002_OCV_P25.mat", 253465)],
)
def test_the_scripts_of_an_a123_test_are_one_log(read, shared, name, rows):
    time_s = read(shared / "data/a123-lfp" / name).table["test_time_second"]
    assert len(time_s) == rows
    assert time_s.is_monotonic_increasing
