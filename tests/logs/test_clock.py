import pytest

NEW_YEAR_2020_S = 1_577_836_800


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2020-01-01 00:00:00", "2020-01-01 00:00:30"),
        ("2020-01-01T01:00:00+01:00", "2020-01-01T00:00:30Z"),
        ("1577836800", "1577836830"),
        ("1577836800000", "1577836830000"),
    ],
)
def test_a_wall_clock_alone_gives_test_time_from_zero(read, first, second):
    table = read(f"time,V\n{first},3.7\n{second},3.6\n").table
    assert table["test_time_second"].tolist() == [0, 30]
    assert table["unix_time_second"].tolist() == [NEW_YEAR_2020_S, NEW_YEAR_2020_S + 30]


def test_the_order_of_day_and_month_is_never_guessed(read, refusal):
    assert "`01/02/2020 00:00` is not a date" in refusal("time,V\n01/02/2020 00:00,3.7\n")
    reading = read("t,Date Time,V\n0,01/02/2020 00:00,3.7\n")
    assert "unix_time_second" not in reading.table
    assert "`Date Time` was left out" in reading.doubts[0]


def test_a_row_of_totals_is_not_taken_for_a_sample(refusal):
    rows = "2020-01-01 00:00:01,1,3.7\n2020-01-01 00:00:02,2,3.7\nTotal,3,7.4\n"
    assert "line 4, column `Date Time`: `Total`" in refusal("Date Time,t,V\n" + rows)


def test_spreadsheet_days_are_not_taken_for_seconds(refusal):
    assert "count of days" in refusal("Date Time,V\n43831.5,3.7\n43831.5001,3.7\n")


def test_unlabelled_milliseconds_are_caught_by_the_wall_clock(refusal):
    message = refusal("t,unix,V\n0,1577836800,3.7\n10000,1577836810,3.7\n")
    assert "advances by 10000 while the wall clock advances by 10 s" in message


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("t,V\n0,3.7\n1,3.7\n", "names no unit, and as seconds its rows are 1 s apart"),
        ("t (s),V\n0,3.7\n9,3.7\n0,3.7\n", "backwards in 1 place(s), most by 9 s at line 4"),
        ("t (s),unix,V\n0,1577836800,3.7\n1,1577840401,3.7\n", "+3600 s at line 3"),
    ],
)
def test_odd_time_is_doubted(read, content, doubt):
    assert doubt in read(content).doubts[0]
