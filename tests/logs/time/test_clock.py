from calendar import timegm
from datetime import datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

TIME = "test_time_second"
NEW_YEAR_2020_S = 1_577_836_800
DATE_FORMS = [
    ("%Y/%m/%d %H:%M:%S", None),
    ("%d-%b-%y %I:%M:%S %p", None),
    ("%B %d, %Y %H:%M:%S", None),
    ("%d.%m.%Y %H:%M:%S", "dmy"),
    ("%m/%d/%y %I:%M:%S %p", "mdy"),
    ("%y-%m-%d %H:%M:%S.000", "ymd"),
]
DURATION_FORMS = [
    "{hours}:{m:02}:{s:06.3f}",
    "  {d}d {h:02}:{m:02}:{s:.3f}",
    "{d} days {h}:{m:02}:{s:06.3f}",
    "{d}.{h:02}:{m:02}:{s:06.3f}",
]

# Each example writes its file anew.
with_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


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


def test_an_open_order_of_day_and_month_is_refused_until_it_is_set(read, refusal):
    content = "time,V\n01/02/2020 00:00,3.7\n01/09/2020 00:00,3.7\n"
    assert "`date_order: dmy`" in refusal(content)
    assert read(content, date_order="mdy").table[TIME].tolist() == [0, 7 * 86400]


def test_dates_of_one_open_day_give_test_time_but_no_unix_time(read):
    reading = read("time,V\n01/02/2020 10:00,3.7\n01/02/2020 10:01,3.7\n")
    assert reading.table.to_dict("list") == {TIME: [0, 60], "voltage_volt": [3.7, 3.7]}
    assert "`date_order: dmy`" in " ".join(reading.notes)


@pytest.mark.parametrize("second", ["02/01/2020", "01/02/2020"])
def test_a_midnight_settles_the_order_of_day_and_month(read, second):
    table = read(f"time,V\n01/01/2020 23:59,3.7\n{second} 00:01,3.7\n").table
    assert table["unix_time_second"].tolist()[1] == NEW_YEAR_2020_S + 86460


@given(
    start=st.datetimes(datetime(2002, 1, 1), datetime(2060, 1, 1)),
    form=st.sampled_from(DATE_FORMS),
)
@with_files
def test_dates_in_any_form_give_the_same_clock(read, start, form):
    moments = [start.replace(microsecond=0) + timedelta(hours=7 * n) for n in range(5)]
    rows = "".join(f"{moment.strftime(form[0])};3.7\n" for moment in moments)
    table = read("time/s;V\n" + rows, date_order=form[1]).table
    assert table["unix_time_second"].tolist() == [timegm(one.timetuple()) for one in moments]


@given(st.lists(st.integers(10**6, 10**9), min_size=1, max_size=6), st.sampled_from(DURATION_FORMS))
@with_files
def test_durations_in_any_form_give_the_same_seconds(read, times_ms, form):
    times_s, rows = sorted(ms / 1000 for ms in times_ms), ""
    for time_s in times_s:
        hours = int(time_s // 3600)
        parts = {"d": hours // 24, "h": hours % 24, "m": int(time_s // 60 % 60), "s": time_s % 60}
        rows += form.format(hours=hours, **parts) + ";3.7\n"
    assert read("Total Time;V\n" + rows).table[TIME].tolist() == pytest.approx(times_s)


@given(st.integers(1, 900), st.sampled_from([1e3, 1, 1 / 60, 1 / 3600]))
@with_files
def test_the_wall_clock_settles_an_unlabelled_unit(read, step_s, per_second):
    times_s = [n * step_s for n in range(12)]
    rows = "".join(f"{t * per_second},{NEW_YEAR_2020_S + t},3.7\n" for t in times_s)
    reading = read("t,unix,V\n" + rows)
    assert reading.table[TIME].tolist() == pytest.approx(times_s)
    assert not reading.doubts


def test_a_stated_unit_that_the_wall_clock_contradicts_is_refused(refusal):
    rows = "".join(f"{1000 * n},{NEW_YEAR_2020_S + n},3.7\n" for n in range(12))
    assert "in ms by the wall clock" in refusal("t (s),unix,V\n" + rows)


def test_unlabelled_time_at_the_pace_of_milliseconds_is_refused(refusal):
    assert "`units: {test_time_second: UNIT}`" in refusal("t,V\n0,3.7\n1000,3.7\n2000,3.7\n")


@pytest.mark.parametrize(
    ("day", "times"),
    [("2024-03-31", "01:58 01:59 03:00 03:01"), ("2024-10-27", "02:58 02:59 02:00 02:01")],
)
def test_daylight_saving_is_taken_out_of_test_time(read, day, times):
    reading = read("time,V\n" + "".join(f"{day} {time},3.7\n" for time in times.split()))
    assert reading.table[TIME].tolist() == [0, 60, 120, 180]
    assert "daylight saving" in reading.doubts[0]


@pytest.mark.parametrize(
    ("header", "rows", "expected_s"),
    [
        ("Step Time (s),Step", "0,1 10,1 5,2 10,2 5,3 10,3", [0, 10, 15, 20, 25, 30]),
        ("t (s)", "10 20 0 30", [10, 20, 20, 30]),
        ("t (s)", "0 10 20 0 10", [0, 10, 20, 20, 30]),
        ("t (s)", "30 20 10", [10, 20, 30]),
        ("t (s)", "0 10 10 9 20", [0, 10, 10, 9, 20]),
        ("Date,Time", "2020-01-01,23:59:50 2020-01-02,00:00:10", [0, 20]),
        ("Time", "23:59:50 00:00:10", [86390, 86410]),
        ("Date Time", "43831.5 43831.501", [0, 86.4]),
    ],
)
def test_time_runs_on_where_the_cause_of_a_break_is_plain(read, header, rows, expected_s):
    table = read(f"{header},V\n" + "".join(f"{row},3.7\n" for row in rows.split())).table
    assert table[TIME].tolist() == pytest.approx(expected_s)


def test_a_row_of_totals_is_not_taken_for_a_sample(read):
    rows = "2020-01-01 00:00:01,1,3.7\n2020-01-01 00:00:02,2,3.7\nTotal,3,7.4\n"
    assert read("Date Time,t,V\n" + rows).table[TIME].tolist() == [1, 2]


def test_spreadsheet_days_are_not_taken_for_seconds(refusal):
    assert "count of days" in refusal("time,V\n43831.5,3.7\n43831.5001,3.7\n")


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("t,V\n0,3.7\n1,3.7\n", "names no unit, and as seconds its rows are 1 s apart"),
        ("t (s),V\n0,3.7\n9,3.7\n8,3.7\n", "backwards in 1 place(s), most by 1 s at line 4"),
        ("t (s),unix,V\n0,1577836800,3.7\n1,1577840401,3.7\n", "+3600 s at line 3"),
    ],
)
def test_odd_time_is_doubted(read, content, doubt):
    assert doubt in read(content).doubts[0]
