"""What loggers get wrong is read right, or refused with a setting that then reads it right."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from made_up_logs import LOG, assert_is_the_log, cell_log, written

from cellgauge import InputError
from cellgauge.cli.options import as_flags, read_options
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.reader import read_file, read_files

TVI = "Time (s),Voltage (V),Current (A)"
HOUR = pd.Timedelta(hours=1)
READ = {
    "named by unit": ("uptime_ms,pack_mV,pack_mA,batt_degC", "{ms},{mv},{ma},{c}"),
    "named by a letter": ("ticks_ms,batt_V,batt_A", "{ms},{v},{i}"),
    "joined units": ("timeMs,vbatMV,currentMA", "{ms},{mv},{ma}"),
    "Monsoon": ("Time (s),Main(mA),Main Voltage(V),USB Voltage(V)", "{t},{ma},{v},5"),
    "other words": ("micros,VBus,amperage,Thermistor (°C)", "{ms}000,{v},{i},{c}"),
    "steps": ("t (s),U (mV),I (mA),T (1/10 °C)", "{t},{mv},{ma},{tenths}"),
    "one way each": (
        "t (s),V,Chg (mA),Discharge Current (mA)",
        lambda t, v, ma, **_: f"{t},{v},{max(ma, 0)},{max(-ma, 0)}",
    ),
    "AM and PM": ("Time,V,I", "{at:%I:%M:%S %p},{v},{i}"),
    "ctime": ("Date,V,I", "{at:%a %b %e %T %Y},{v},{i}"),
    "date command": ("Date;V;I", "{at:%a %d %b %Y %r} CEST;{v};{i}"),
    "mail date": ("Date;V;I", "{at:%a, %d %b %Y %T} +0100;{v};{i}"),
    "basic ISO": ("Time,V,I", "{at:%Y%m%dT%H%M%S}Z,{v},{i}"),
    "digits": ("Timestamp,V,I", "{at:%Y%m%d%H%M%S},{v},{i}"),
    "no seconds": ("Date,Time,V,I", "{at:%Y%m%d},{at:%H:%M},{v},{i}"),
    "no seconds or date": ("Time,V,I", "{at:%I:%M %p},{v},{i}"),
    "stopwatch": ("Time (mm:ss),V,I", lambda t, v, i, **_: f"{t // 60}:{t % 60:02},{v},{i}"),
    "never set": ("timestamp,V,I", lambda t, v, i, **_: f"{946684800 + t},{v},{i}"),
    "set from 0": ("Time (s),V,I", lambda t, v, i, **_: f"{t + (t > 1500) * 1.77e9},{v},{i}"),
    "set from 2021": (
        "Time,V,I",
        lambda t, at, v, i, **_: f"{at if t > 300 else at.replace(2021, 1, 1)},{v},{i}",
    ),
    "32-bit wrap": (
        "micros,V,I",
        lambda ms, v, i, **_: f"{(ms * 1000 + 4 * 10**9) % 2**32},{v},{i}",
    ),
    "signed wrap": ("millis,V,I", lambda ms, v, i, **_: f"{(ms - 10**6) % 2**32 - 2**31},{v},{i}"),
    "zone at first": (
        "Time,V,I",
        lambda n, at, v, i, **_: f"{at:%FT%T}Z,{v},{i}" if n < 30 else f"{at + 2 * HOUR},{v},{i}",
    ),
    "countdown": ("Runtime (s),Time (s),V,I", lambda t, v, i, **_: f"{9000 - t},{t},{v},{i}"),
    "flag": ("t (s),V,I,isCharging", lambda t, v, i, a, **_: f"{t},{v},{a},{i > 0}"),
    "flag of discharge": (
        "t (s),V,I,Discharging",
        lambda t, v, i, a, **_: f"{t},{v},{a},{i < 0:d}",
    ),
    "step name": (
        "t (s),V,I,Phase",
        lambda t, v, i, a, **_: f"{t},{v},{a},{('Rest', 'CC Chg', 'CC Dchg')[int(np.sign(i))]}",
    ),
    "unknown word": (
        "t (s),V,I,Mode",
        lambda t, v, i, a, **_: f"{t},{v},{a},{'CHG' if i > 0 else 'X'}",
    ),
    "hours and so on": ("Uptime,V,I", lambda t, v, i, **_: f"0h {t // 60}m {t % 60}s,{v},{i}"),
    "only a unit": ("t (s),CH1 (V),CH2 (A),CH3 (°C)", "{t},{v},{i},{c}"),
    "no sign at all": (TVI, "{t},{v},{a}"),
    "16 bits": ("t (s),V,I (mA)", lambda t, v, ma, **_: f"{t},{v},{ma % 2**16}"),
    "32 bits": ("t (s),V,I (uA)", lambda t, v, ma, **_: f"{t},{v},{1000 * ma % 2**32}"),
}
# A header, a row, and what the user fills in.
REFUSED = {
    "no header": ("Logger ready", "{at},{v},{i}", {}),
    "no header in ms": ("", "{ms} {v} {i}", {"UNIT": "ms"}),
    "since boot": ("timestamp,V,I", "{ms}000,{v},{i}", {"UNIT": "us"}),
    "ms as s": (TVI + ",Capacity (mAh)", "{ms},{v},{i},{mah}", {}),
    "s as µs": ("Time (us),V,I", lambda t, v, i, **_: f"{t / 60},{v},{i}", {"UNIT": "min"}),
    "mA as A": ("t (s),V,I,Capacity (mAh)", "{t},{v},{ma},{mah}", {"UNIT": "mA"}),
    "stopwatch": ("Time,V,I", lambda t, v, i, **_: f"{t // 60}:{t % 60:02},{v},{i}", {}),
    "counts": ("t (s),vbat,I", lambda t, mv, i, **_: f"{t},{2 * mv},{i}", {"UNIT": "0.5 mV"}),
    "°F": (TVI + ",Temp", lambda t, v, i, c, **_: f"{t},{v},{i},{1.8 * c + 32}", {"UNIT": "degF"}),
    "tenths": (TVI + ",Temp (C)", "{t},{v},{i},{tenths}", {"UNIT": "0.1 degC"}),
    "in turn": (TVI + ",Battery", "{t},{v},{i},left\n{t},3.7,0,right", {}),
    "unnamed voltage": ("t (s),x,I", "{t},{v},{i}", {"HEADER": "x"}),
}


def columns_of(header):
    return "tvic" if re.search(r"degC|°C|Temp", header) else "tvi"


@pytest.mark.parametrize("case", READ)
def test_a_slip_that_the_file_settles_is_read(read, case):
    header, row = READ[case]
    assert_is_the_log(read(written(header, row)).table, columns_of(header))


@pytest.mark.parametrize("case", REFUSED)
def test_following_the_advice_as_flags_gives_the_right_values(write, case):
    header, row, answers = REFUSED[case]
    path, settings = write(written(header, row)), []
    for _ in range(3):
        try:
            table = read_file(path, read_options(settings)).table
            break
        except InputError as error:
            words = shlex.split(re.search(r"`(--set [^`]+)`", as_flags(str(error)))[1])
            settings += [re.sub("UNIT|HEADER", lambda m: answers[m[0]], w) for w in words[1::2]]
    assert settings
    assert_is_the_log(table, columns_of(header))


def test_a_small_current_in_milliamperes_is_caught_by_its_counter(refusal):
    content = written("t (s),V,I,Capacity (uAh)", "{t},{v},{i},{mah}")
    assert "`units: {current_ampere: mA}`" in refusal(content)


@pytest.mark.parametrize(
    ("column", "fault", "rows"),
    [
        ("v", 0.0, [0, 50]),
        ("v", 0.0, list(range(40, 60))),
        ("v", 3.6e16, [7]),
        ("i", -2147483.648, [5, 30, 31, 90]),
        ("i", -2147.483648, [30]),
        ("i", 327.67, [30]),
        ("c", 85.0, [0, 1, 2, 3, 4, 70]),
        ("c", 255.0, [9]),
        ("c", -40.0, [107]),
    ],
)
def test_a_glitch_becomes_a_blank_and_a_doubt_unless_it_is_to_be_kept(read, column, fault, rows):
    faulty, blank = LOG.copy(), LOG.copy()
    faulty.loc[rows, column], blank.loc[rows, column] = fault, np.nan
    content = faulty.to_csv(index=False, header=[*TVI.split(","), "T (C)"])
    reading = read(content)
    assert_is_the_log(reading.table, log=blank)
    assert f"{len(rows)} reading(s)" in reading.doubts[0]
    assert f"line {rows[0] + 2}" in reading.doubts[0]
    assert_is_the_log(read(content, mend=False, discharge_positive=False).table, log=faulty)


@pytest.mark.parametrize(
    "log",
    [
        pytest.param(cell_log([0, -1, 0, -0.3] * 10, rows=1), id="pulses of one row"),
        pytest.param(cell_log([-1, -0.2] * 30, rows=1), id="a load on every other row"),
        pytest.param(
            LOG.assign(i=np.where(LOG.i > 0, 62.0, 0.0), v=3.5 + 0.2 * (LOG.i > 0)), id="62 A"
        ),
        pytest.param(LOG.assign(c=np.linspace(25, 95, len(LOG)).round()), id="heating through 85"),
        pytest.param(LOG.assign(v=LOG.v - np.linspace(0, 3.6, len(LOG)) ** 4 / 47), id="run flat"),
    ],
)
def test_what_a_battery_can_do_raises_no_doubt(read, log):
    reading = read(written(TVI + ",T (C)", "{t},{v},{i},{c}", log), discharge_positive=False)
    assert_is_the_log(reading.table, log=log)
    assert not reading.doubts


def test_a_charge_that_is_mostly_its_taper_is_read_back(read):
    rng, time_s = np.random.default_rng(0), 20.0 * np.arange(200)
    voltage_v = np.minimum(4.1 + time_s / 5000, 4.2) + rng.integers(-1, 2, 200) / 1000
    current_a = np.exp(-(time_s - 500).clip(min=0) / 600)
    log = pd.DataFrame({"t": time_s, "v": voltage_v, "i": current_a})
    reading = read(log.to_csv(index=False, header=["Test Time / s", "Voltage / V", "Current / A"]))
    assert_is_the_log(reading.table, "tvi", log)
    assert not reading.doubts


def test_a_charge_straight_after_a_discharge_is_not_taken_for_more_of_it(refusal):
    log = cell_log([0, -2, 0, -2, 0, -2, 0, -2, 1, 1, 1, 1], rows=15, step_s=40)
    assert "without sign" in refusal(written(TVI, "{t},{v},{a}", log))


@pytest.mark.parametrize(
    ("header", "row", "doubt"),
    [
        ("t (s),V,i_in", "{t},{v},{i}", "`columns: {current_ampere: i_in}`"),
        ("t (s),V,Temp (°C x10)", "{t},{v},{tenths}", "No temperature was read"),
        ("t (s),V,Charge Current (A)", "{t},{v},0.1", "other way is missing"),
        ("t (s),V (mV)", "{t},{v}", "no battery's voltage"),
        ("t (s),V,T (C)", "{t},{v},75", "degF"),
        ("t (s),V", "-{t},{v}", "countdown"),
        ("t (s),V", "{t},{v}\n{t}.5,3.4", "took turns"),
    ],
)
def test_what_may_be_missed_or_wrong_is_doubted(read, header, row, doubt):
    log = cell_log([0], rows=40)
    assert doubt in read(written(header, row, log)).doubts[0]


def test_a_range_in_a_header_is_not_taken_for_a_step(refusal):
    assert "`100 mA` is not a known unit" in refusal("t (s),V,I (100 mA)\n0,3.7,12.5\n")


def test_a_file_with_no_zone_joins_one_that_names_it(write):
    first = write(written("Time,V,I", "{at},{v},{i}", LOG[:60]), "a.csv")
    lines = written("", "{at}-05:00,{v},{i}").splitlines(keepends=True)
    second = write("".join(["Time,V,I\n", *lines[60:]]), "b.csv")
    reading = read_files([second, first], ReadOptions())
    assert_is_the_log(reading.table, "tvi")
    assert "UTC-5 h" in reading.doubts[0]


def test_bdf_numbers_a_steps_rows_and_resets_its_counters_by_schedule(read):
    header = "Test Time / s,Voltage / V,Current / A,Step Index / 1,"
    header += "Schedule Charging Capacity / Ah,Schedule Discharging Capacity / Ah"

    def row(n, t, v, i, **_):
        step_ah = LOG.i[n - n % 12 : n + 1].sum() / 180
        return f"{t},{v},{i},{n % 12 + 1},{max(step_ah, 0)},{max(-step_ah, 0)}"

    table = read(written(header, row)).table
    np.testing.assert_array_equal(table["step_count"], LOG.index // 12 + 1)
    np.testing.assert_allclose(table["net_capacity_ah"], LOG.i.cumsum() / 180, atol=1e-9)
