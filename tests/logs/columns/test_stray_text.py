import pytest

ROWS = "0,3.70,-1\n1,3.69,-1\n2,3.68,-1\n"
LOG = "time (s),voltage (V),current (A)\n" + ROWS


@pytest.mark.parametrize("options", [{}, {"columns": {"voltage_volt": "Jane"}}])
def test_a_preamble_row_that_starts_like_a_header_is_not_quoted(refusal, options):
    message = refusal("Time,Jane Doe\n" + ROWS, **options)
    assert "line 1" in message
    assert "Doe" not in message


@pytest.mark.parametrize(
    "text",
    [
        "Jane Doe,12 Elm Road,Springfield",
        "12 Elm Road,Jane Doe,",
        "12 Elm Road,90210 Springfield,",
        "Phone,555-0100,Jane Doe",
        "Jane Doe,12,90210",
    ],
)
def test_text_between_samples_is_refused_by_line_and_not_quoted(refusal, text):
    message = refusal(f"{LOG}{text}\n3,3.67,-1\n4,3.66,-1\n").split("log.csv")[1]
    assert "line 5" in message
    assert not any(word in message for word in ("Jane", "Elm", "Springfield", "555"))


@pytest.mark.parametrize("footer", ["Total,3,11.07,-3\n", "Mean:,1,3.69,-1\nMax,2,3.7,-1\n\n"])
@pytest.mark.parametrize("first", ["row", "cycle"])
def test_a_summary_footer_full_of_numbers_is_left_out_with_a_note(read, first, footer):
    rows = "".join(f"1,{row}\n" for row in ROWS.split())
    reading = read(f"{first},time (s),voltage (V),current (A)\n{rows}{footer}")
    assert reading.table["voltage_volt"].tolist() == [3.70, 3.69, 3.68]
    assert any("summary row(s)" in note and "line 5" in note for note in reading.notes)


def test_a_total_under_the_time_column_is_left_out(read):
    assert len(read(LOG + "Total,11.07,-3\n").table) == 3


def test_a_last_step_named_like_a_summary_stays(read):
    rows = "Low,0,3.7,-1\nLow,1,3.69,-1\nMax,2,3.6,-3\n"
    assert len(read("label,time (s),voltage (V),current (A)\n" + rows).table) == 3
