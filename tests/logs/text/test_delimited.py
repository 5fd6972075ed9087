import pytest

from cellgauge.logs.findings import Findings
from cellgauge.logs.reader import open_grids
from cellgauge.logs.text import line_blocks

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
    "utf-16 without a mark": LOG.encode("utf-16-be"),
    "utf-32": LOG.encode("utf-32"),
    "dos code page": LOG.encode("cp850") + b"\x1a",
    "mac code page": LOG.encode("mac_roman"),
    "crcrlf": LOG.replace("\n", "\r\r\n"),
    "bars": LOG.replace(",", "|"),
    "single spaces": LOG.replace(",", " "),
    "runs of spaces": LOG.replace(",", "    "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "separator named for excel": "sep=~\n" + LOG.replace(",", "~"),
    "wholly quoted rows": '"' + LOG.replace("\n", '"\n"')[:-1],
    "tab inside a field": LOG.replace(",", ",\t"),
    "padded with NULs": LOG + "\0" * 3_000_000,
    "long preamble": "Step, 1\n" * 700 + LOG,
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


@pytest.fixture
def cells(write):
    """The cells below a header, as the layer above gets them."""

    def cells_of(content, header_row=0):
        (grid,) = open_grids(write(content), Findings())
        return grid.rows_below(header_row)

    return cells_of


def test_rows_without_a_sample_are_handed_on_whatever_their_width(cells):
    table = cells(LOG + "[Summary]\nRows,3\na,b,c,d,e,f\n3000,3.6,-1,28\n")
    assert table.loc[5:, 0].tolist() == ["[Summary]", "Rows", "a", "3000"]


def test_rows_of_an_outer_layer_are_handed_on(cells):
    layered = "Cycle,Ah\n,Step,Type,Ah\n,,t,V,I\n1,2.5\n,1,Rest,0\n,,0,3.7,0\n,,1,3.7,0\n"
    table = cells(layered, header_row=2)
    assert table[1].notna().tolist() == [True, True, False, False]


def test_a_row_that_lost_its_first_field_is_not_taken_for_a_remark(refusal):
    log = "n,mode,t (s),V,I\n1,rest,0,3.7,0\nrest,1,3.7,0\n3,rest,2,3.7,0\n"
    assert "line 3 has 4 field(s)" in refusal(log)


def test_a_lost_field_is_noticed_among_trailing_separators(refusal):
    log = "t (s),V,I\n0,3.7,0,\n1,0,\n2,3.7,0,\n"
    assert "line 3 has 3 field(s) where others have 4" in refusal(log)


def test_two_stray_quotes_do_not_swallow_the_rows_between_them(refusal):
    assert "never closed" in refusal('t (s),V,Remark\n0,3.7,"a\n1,3.6,b\n2,3.5,c"\n3,3.4,d\n')


def test_a_last_line_cut_inside_a_number_of_fixed_format_is_left_out(read):
    log = "t (s),V\n" + "".join(f"{second},3.712\n" for second in range(30))
    assert len(read(log + "30,3.712").table) == 31
    reading = read(log + "30,3.7")
    assert len(reading.table) == 30
    assert "line 32 ends inside a number" in reading.doubts[0]


@pytest.mark.parametrize("start", ["-", "2.5e", "2.5E+"])
def test_a_last_line_cut_before_a_digit_is_left_out(read, start):
    assert read(LOG + "3000,3.6,-1," + start).table.to_numpy().tolist() == ROWS


def test_text_far_down_a_column_of_numbers_is_refused_by_its_line(refusal, monkeypatch):
    monkeypatch.setattr(line_blocks, "BLOCK_CHARACTERS", 100)
    rows = [f"{second};{'OVL' if second == 300 else '3,75'}\n" for second in range(600)]
    assert "line 302, column `V`: `OVL`" in refusal("t (s);V\n" + "".join(rows))


def test_names_that_spaces_cannot_match_to_fields_are_refused(refusal):
    assert "header into 4 names" in refusal("n time V x\n0 3.7 1\n1 3.6 1\n")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850", "mac_roman", "gbk", "cp932"])
def test_microamperes_keep_their_sign_in_every_code_page(read, encoding):
    micro = "μ" if encoding in ("gbk", "cp932") else "µ"
    log = f"t (s),V,I ({micro}A)\n0,3.7,0\n1,3.8,500\n".encode(encoding)
    assert read(log).table["current_ampere"].tolist() == [0, 0.0005]


def test_a_cyrillic_header_can_be_named(read):
    log = "Время от начала опыта;Напряжение на элементе\n0;3,7\n1;3,6\n".encode("cp1251")
    names = {"test_time_second": "Время от начала опыта", "voltage_volt": "Напряжение на элементе"}
    assert read(log, columns=names).table["voltage_volt"].tolist() == [3.7, 3.6]


@pytest.mark.parametrize("characters", range(60, 80))
def test_a_short_line_is_refused_wherever_a_block_ends(refusal, monkeypatch, characters):
    monkeypatch.setattr(line_blocks, "BLOCK_CHARACTERS", characters)
    log = LOG.replace("3.9,", "") + "3000,3.6,-1.25,27\n" * 9
    assert "line 3 has 3 field(s)" in refusal(log.replace("\n", "\r\n"))


def test_a_second_header_in_another_order_is_refused(refusal):
    log = "t (s),V,I\n0,3.7,0\n1,3.7,0\nt (s),I,V\n2,0,3.7\n"
    assert "line 4: the header comes again" in refusal(log)
