import gzip

import pytest

LOG = (
    "Time (s),Voltage (V),Current (A),Temp (°C)\n"
    "0,4.15,0,25.5\n"
    "1000.5,3.9,-1.25,26\n"
    "2000,3.7,-1.25,27\n"
)
ROWS = [[0, 4.15, 0, 25.5], [1000.5, 3.9, -1.25, 26], [2000, 3.7, -1.25, 27]]
EUROPEAN = LOG.replace(",", ";").replace(".", ",")
SAVED = {
    "utf-8 with a mark": LOG.encode("utf-8-sig"),
    "utf-16": LOG.encode("utf-16"),
    "windows-1252": LOG.encode("cp1252"),
    "chinese code page": LOG.encode("gbk"),
    "japanese code page": LOG.encode("cp932"),
    "stray byte": b"Cell \xff\n" + LOG.encode(),
    "crlf": LOG.replace("\n", "\r\n"),
    "cr": LOG.replace("\n", "\r"),
    "no last line end": LOG.rstrip(),
    "tabs": LOG.replace(",", "\t"),
    "spaces after commas": LOG.replace(",", ", "),
    "trailing separators": LOG.replace("\n", ",\n"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "empty rows": LOG.replace("\n", "\n\n,,,\n"),
    "title": "Cell 7\n\n" + LOG,
    "title with a lone quote": '"Cell 7\n' + LOG,
    "title with a NUL": "Cell 7\n\0\n" + LOG,
    "upper case": LOG.upper(),
    "full-width brackets": LOG.replace("(", "（").replace(")", "）"),
    "typographic minus": LOG.replace("-", "−"),
    "column never written": LOG.replace("C)\n", "C),Remark\n"),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_way_a_file_was_saved_does_not_change_the_table(read, way):
    assert read(SAVED[way]).table.to_numpy().tolist() == ROWS


def test_a_point_among_decimal_commas_is_refused_since_it_may_mark_thousands(refusal):
    assert "line 4, column `Time (s)`: `2.000`" in refusal(EUROPEAN.replace("2000", "2.000"))


def test_commas_that_could_all_mark_thousands_are_refused(refusal):
    assert "`3,700` is not a number" in refusal("t (s);U (mV)\n0;3,700\n1;3,699\n")


def test_a_nul_inside_a_number_does_not_shorten_it(refusal):
    assert "line 3, column `Current (A)`" in refusal(LOG.replace("-1.25,26", "-1.\x005,26"))


@pytest.mark.parametrize("surplus", [",5", ",5,6,7"])
def test_a_line_with_too_many_fields_is_refused_by_its_number(refusal, surplus):
    assert "line 4 has more fields" in refusal("Title\n" + LOG.replace(",26", ",26" + surplus))


def test_a_line_that_lost_a_field_is_refused_rather_than_shifted(refusal):
    assert "line 3 has 3 field(s) where others have 4" in refusal(LOG.replace("3.9,", ""))


def test_an_empty_last_field_is_not_a_lost_field(read):
    assert len(read(LOG.replace(",26", ",")).table) == 3


def test_a_cut_off_last_line_is_left_out_and_reported(read):
    reading = read(LOG + "3000,3.")
    assert reading.table.to_numpy().tolist() == ROWS
    assert "cut off: line 5" in reading.doubts[0]


def test_an_unclosed_quote_is_refused_by_its_line(refusal):
    assert 'line 4: a `"` is never closed' in refusal("Title\n" + LOG.replace("3.9", '"3.9'))


def test_a_compressed_file_is_refused_with_advice_to_unpack(refusal):
    assert "Unpack it" in refusal(gzip.compress(LOG.encode(), mtime=0))
