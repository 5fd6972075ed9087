"""Any log, saved in any mix of the ways that people save one, gives back its numbers."""

import gzip
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellgauge.errors import InputError
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.reader import read_file
from cellgauge.logs.text import line_blocks

HEADER = ["Time (s)", "Voltage (V)", "Temp (°C)"]
PREAMBLE = ["Operator: Erika Muster", "Address: 12 Elm Road; Springfield", ""]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "utf-32-be", "cp1252", "gbk"]

samples = st.lists(st.tuples(st.integers(25000, 42000), st.integers(50, 450)), min_size=3)
logs = samples.map(lambda pairs: [[t, v / 1e4, c / 10] for t, (v, c) in enumerate(pairs)])
ways = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ";", "\t", "|", " ", "   "]),
        "decimal": st.sampled_from(".,"),
        "quotes": st.sampled_from(["none", "fields", "rows"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", "\n\n"]),
        "encoding": st.sampled_from(ENCODINGS),
        "preamble": st.booleans(),
        "packed": st.booleans(),
    }
)


def saved(rows, separator, decimal, quotes, line_end, encoding, preamble, packed):
    cells = [HEADER] + [[str(value).replace(".", decimal) for value in row] for row in rows]
    if separator == decimal or (quotes == "fields" and separator.strip(" ")):
        cells = [[f'"{cell}"' for cell in row] for row in cells]
    text = PREAMBLE * preamble + [separator.join(row) for row in cells]
    if quotes == "rows":
        text = ['"' + line.replace('"', '""') + '"' for line in text]
    data = "".join(line + line_end for line in text).encode(encoding)
    return gzip.compress(data) if packed else data


@pytest.fixture(scope="module")
def read_bytes(tmp_path_factory):
    def read(data, name="log"):
        path = folder / name
        path.write_bytes(data)
        return read_file(path, ReadOptions(mend=False))

    folder = tmp_path_factory.mktemp("saved")
    return read


@settings(max_examples=150)
@given(logs, ways, st.sampled_from([170, 1000]))
def test_the_table_is_the_same_however_it_was_saved(read_bytes, rows, way, block_characters):
    with patch.object(line_blocks, "BLOCK_CHARACTERS", block_characters):
        reading = read_bytes(saved(rows, **way))
    assert reading.table.to_numpy().tolist() == rows
    assert "Muster" not in str(reading.notes + reading.doubts)


@given(logs, ways, st.integers(0, 2))
def test_a_lost_field_never_shifts_a_row(read_bytes, rows, way, position):
    del rows[1][position]
    with pytest.raises(InputError, match=r"line \d+ has 2 field"):
        read_bytes(saved(rows, **way))


@given(logs, ways, st.floats(0, 1))
def test_a_file_cut_anywhere_keeps_its_whole_rows_or_is_refused(read_bytes, rows, way, share):
    data = saved(rows, **way)
    try:
        kept = read_bytes(data[: int(share * len(data))]).table.to_numpy().tolist()[:-1]
    except InputError as error:
        kept, message = [], str(error)
        assert "Muster" not in message
        assert "Elm" not in message
    assert kept == rows[: len(kept)]


def test_threads_read_their_own_files(read_bytes):
    def voltages(number):
        log = "t (s);V\n" + "".join(f"{second};3,{number}\n" for second in range(500))
        return set(read_bytes(log.encode(), f"log{number}").table["voltage_volt"])

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(voltages, range(8))) == [{float(f"3.{n}")} for n in range(8)]
