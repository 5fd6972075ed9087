import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from made_up_logs import LOG, assert_is_the_log, written

from cellgauge import InputError
from cellgauge.logs.text import line_blocks

HEADER = "Time (s),Voltage (V),Current (A),Temp (C)"
LAYOUTS = {
    "labels": ("Booting 2 sensors", "t: {t} s V: {v} V I: {ma} mA P: 3 mW T: {c} C"),
    "long labels": ("", "Time: {ms} ms, Bus Voltage: {v}V, Current: {i}A, Temp: {c}°C"),
    "labels with units": ("", "Time (s): {t} | Voltage (mV): {mv} | I (A): {i} | T (C): {c}"),
    "units alone": ("", "{t}s {v}V {ma}mA {c}C"),
    "one label": ("", "{at} Battery: {v} V, {ma} mA, {c} C, 80%"),
    "Python's dict": ("", "{{'time_s': {t}, 'voltage': {v}, 'current': {i}, 'temp': {c}}}"),
    "plotter": ("", "millis:{ms},volts:{v},amps:{i},tempC:{c}"),
    "monitor": ("11:47:59.001 -> Version: 3", "{at:%T}.250 -> V={v} I={ma}mA T={c}"),
    "logger": ("", "{at:%F %T},000 INFO ina219: voltage={v} current_ma={ma} temp={c} state=ok"),
    "ESP-IDF": (
        "I (31) boot: go",
        "\x1b[0;32mI ({ms}) app: vbat={mv}mV ibat={ma}mA temp={c}\x1b[0m",
    ),
    "Zephyr": ("", "[{at:%T}.000,000] <inf> gauge: V: {v} V, I: {i} A, T: {c} C"),
    "a value a line": ("Hello!", "Time: {t} s\nVoltage: {v} V\nCurrent: {ma} mA\nTemp: {c} C\n"),
    "other lines between": ("", "time_s={t} v={v} i={i} temp={c}\ntime_s={t} rssi=-60 hops=2"),
    "JSON": (
        "",
        '{{"ts": "{at:%FT%T}Z", "battery": {{"voltage": {v}, "current": {i}, "temp": {c}}}}}',
    ),
    "BDF ndjson": (
        "",
        '{{"Test Time / s":{t},"Voltage / V":{v},"Current / A":{i},"Temperature T1 / degC":{c}}}',
    ),
    "monitor before a table": ("11:47:59.001 -> V,I (A),T", "{at:%T}.250 -> {v},{i},{c}"),
    "units in fields": ("Time;Batt;Load;Probe", "{t} s;{v} V;{ma} mA;{c} °C"),
    "units and commas": (
        "t;U;I;T",
        lambda t, v, i, c, **_: f"{t}s;{v}V;{i}A;{c}°C".replace(".", ","),
    ),
    "folded remarks": (HEADER + ",Note", '{t},{v},{i},{c},"load, as\n\nset ""here"""'),
    "folded header": ('"Time\n(s)","Voltage\n(V)","Current\n(A)",T', "{t},{v},{i},{c}"),
    "PEC": (
        "Test:,7\nTest,Step,Total Time (Seconds),Real Time,Voltage (mV),Current (mA),"
        "Charge Capacity (mWh),Cell surface temperature (°C),",
        "7,0,{t},{at:%m/%d/%Y %T},{mv},{ma},5,{c},",
    ),
    "PX4": (
        "timestamp,voltage_v,current_a,discharged_mah,temperature,capacity,time_remaining_s",
        "{ms}000,{v},{out},-1,{c},5000,600",
    ),
    "ArduPilot": ("TimeUS,Inst,Volt,VoltR,Curr,CurrTot,Temp", "{ms}000,0,{v},4,{out},{mah},{c}"),
    "bqStudio": (
        "Sample,ElapsedTime,Temperature,Voltage,Current,AvgCurr,ChgCurr,LogStatus",
        "{n},{t},{c},{mv},{ma},0,900,SUCCESS",
    ),
    "iCharger": ("@Model:X8", "$2;2;{ms};2;0;{ma};12000;{mv};0;300;{tenths};0;0;0;0;0;0;0;0;9"),
    "Gamry": (
        "EXPLAIN\nCURVE\tTABLE\n\tPt\tT\tVf\tIm\tTemp\n\t#\ts\tV vs. Ref.\tA\tdeg C",
        "\t{n}\t{t}\t{v}\t{i}\t{c}",
    ),
    "Linux": ("time_s,voltage_now,current_now,temp,capacity", "{t},{mv}000,{ma}000,{tenths},80"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_log_that_was_written(read, layout):
    log = LOG.assign(i=10 * LOG.i) if layout == "iCharger" else LOG
    assert_is_the_log(read(written(*LAYOUTS[layout])).table, log=log)


def test_a_json_list_is_read_like_its_lines(read):
    rows = LOG.set_axis(["time_s", "volts", "amps", "temp_c"], axis=1).to_dict("records")
    assert_is_the_log(read(json.dumps(rows, indent=1)).table)


def test_a_label_of_the_preamble_is_never_quoted(refusal):
    message = refusal(written("Lovelace: 1815", "t={t} x={v}"))
    assert "no voltage column" in message
    assert "Lovelace" not in message


@pytest.mark.parametrize("end", ["t=9000s V=3.9V I=-12", "t=9000s V=3"])
def test_a_last_line_that_was_cut_off_is_left_out(read, end):
    reading = read(written("", "t={t}s V={v}V I={ma}mA") + end)
    assert_is_the_log(reading.table, "tvi")
    assert "cut off" in reading.doubts[0]


@pytest.mark.parametrize("field", ["3.9 A", "3.9"])
def test_a_field_with_another_unit_or_none_is_refused_by_line(refusal, field):
    assert f"line 4, column `V`: `{field}`" in refusal(f"t (s),V\n0,3.9 V\n1,3900 mV\n2,{field}\n")


def test_lines_keep_their_numbers_below_a_folded_field(refusal):
    assert "line 5, column `V`" in refusal('t (s),V,Note\n0,3.9,"a\nb"\n1,3.9,c\n2,OVL,d\n')


@pytest.mark.parametrize("characters", range(90, 120, 4))
def test_a_folded_field_may_cross_blocks(read, monkeypatch, characters):
    monkeypatch.setattr(line_blocks, "BLOCK_CHARACTERS", characters)
    assert_is_the_log(read(written(HEADER + ",Note", '{t},{v},{i},{c},"a\nb\nc"')).table)


def test_two_stray_quotes_do_not_swallow_a_sample(refusal):
    assert "never closed" in refusal('t (s),V,Note\n0,3.9,"a\n1,3.8,b"\n2,3.7,c\n')


@given(
    st.sampled_from(sorted(LAYOUTS)), st.integers(0, 900), st.text(':= "{[]}\n,.-1eV$;', max_size=6)
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_damaged_layout_gives_a_table_or_an_input_error(read, layout, at, text):
    content = written(*LAYOUTS[layout], log=LOG[:20])
    try:
        table = read(content[:at] + text + content[at + 1 :]).table
    except InputError:
        return
    assert 0 < table["voltage_volt"].count() <= 21


def test_a_damaged_json_line_is_left_out_with_a_doubt(read):
    reading = read(written("", '{{"time_s": {t}, "v": {v}}}') + '{"time_s": 9000, "v"\n')
    assert_is_the_log(reading.table, "tv")
    assert "damaged JSON were left out, first at line 109" in reading.doubts[0]
