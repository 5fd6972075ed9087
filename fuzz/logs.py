"""Fuzz `cellgauge.read_log`: any bytes must give a sound log table or an InputError.

    pip install atheris openpyxl
    python fuzz/logs.py /tmp/log-corpus -max_total_time=600

The folder receives the corpus, and an input that fails is saved beside it. Other arguments go to
libFuzzer. Give a failed input in place of the folder to run it again.

An input's first byte chooses how the rest is packed, so that mutations get past checksums, and
its second byte chooses the options.
"""

from __future__ import annotations

import gzip
import io
import random
import re
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import atheris
import numpy as np
import pandas as pd
from scipy.io import savemat

with atheris.instrument_imports(include=["cellgauge"]):
    from cellgauge import InputError, read_log
    from cellgauge.logs import table as col

LIMITS = ["-timeout=20", "-rss_limit_mb=2500", "-max_len=8192"]
SHEET = "xl/worksheets/sheet1.xml"
OPTIONS: list[dict[str, object]] = [
    {},
    {"discharge_positive": False},
    {"discharge_positive": True, "date_order": "dmy", "temperature_c": 25},
    {"units": {col.TIME: "h", col.CURRENT: "mA", col.UNIX_TIME: "ms"}},
    {"columns": {col.TIME: "Date", col.NET_CAPACITY: "Ah"}},
    {"columns": {col.TIME: 1, col.VOLTAGE: 2, col.CURRENT: 3}},
    {"only": {"id": 1}, "mend": False},
]
# A preamble and header, and the form of a row.
EXPORTS = {
    "t (s),V,I (A),T (°C),Cell1,Ah": "{t},{v},{i},25.{n},{v},{q}",
    "Date;U [mV];Strom [mA];Temp": "31.03.2024 01:{n:02}:00;3{n:03},5;{i}00;21,5",
    "Date,Time,Voltage,Current": "03/04/2024,23:{n:02}:10,{v},{i}",
    "timestamp   Vbat   Amps": "17000000{n:02}   {v}   {i}",
    'sep=|\n"Test Time / s"|"Voltage / V"|"Current / A"|Unix Time / s': '"{t}"|{v}|{i}|1.7e9',
    "Data_Point,Test_Time(s),Date_Time,Step_Index,Cycle_Index,Current(A),Voltage(V),"
    "Charge_Capacity(Ah),Discharge_Capacity(Ah)": "{n},{t},2024-01-02T03:{n:02}:00Z,{step},1,"
    "{i},{v},0,{q}",
    "Name:\tx\nRec#\tStep\tTestTime\tAmp-hr\tAmps\tVolts\tState\tAux #1\t Units": "{n}\t{step}\t"
    "0d 00:{n:02}:00\t{q}\t1\t{v}\t{state}\t24\tC",
    "Cycle Index,Cap\n,Step Index,Step Type\n,,DataPoint,Time,Total Time,Current(A),Voltage(V)\n"
    "1,0.1\n,1,Rest": ",,{n},00:00:{n:02},00:{n:02}:00,{i},{v}",
    "mode\ttime/s\tEwe/V\t<I>/mA\t(Q-Qo)/mA.h": "1\t{t}\t3,{n}\t{i}\t{n}",
    "Step,Status,Step Time,Voltage,Current,\n,,,[V],[A],": "{step},{state},0:0:{n},{v},{i},",
    "11:29:58.412 -> ready": "11:{n:02}:00.123 -> V: {v} V  I: {i}00 mA, T=2{step}.5 state=ok",
    "I (3) boot": "I ({t}000) app: vbat={v}\nI ({t}001) app: ibat={i}mA",
    "": '{{"ts": "20250417T11{n:02}00Z", "batt": {{"v": {v}, "i": {i}}}, "cells": [{v}, 3]}}',
    "[": '{{"time_s": {t}, "v": {v}}},',
    "@Model:X8": "$1;1;{t}000;1;0;{i}00;12000;3{n:03};{n};300;250;0;0;0;0;0;0;0;0;9",
    "Date,Time,Batt,Charging,I (10 mA),Note": '20250417,11:{n:02},{v}V,{i},65{n:03},"a\nb"',
    "Time,id,V,Chg (A),Dis (A),NTC (C)": "Thu Apr 17 11:{n:02}:00 2025,{i},{v},{q},1,85",
    "no header": "{t},{v},{i}",
}
WORDS = [
    *("nan", "inf", "1e308", "-1e308", "1e-320", "1e18", "9" * 20, "-0", "n/a", "OVL", "True"),
    *("\0", "\r", "\ufeff", "−", "²", "٣", '""', "sep=;", "Total", "XFD1048576"),
    *("24:00:00", "1d ", " PM", "+01:00", "31/12/9999", "Feb", "0001-01-01", "9999-12-31"),
    *("(ms)", "(h)", "(K)", "°F", "µA", "Step Time", "Unix Time", "Net Capacity", "Cycle"),
    *("Step Count", "State", "Chamber", "Cell 01", "Cell 2 Voltage"),
    *(
        "65535",
        "4294967295",
        "-2147483648",
        "1970-01-01",
        " mA",
        "=",
        ": ",
        "{",
        "]",
        '"',
        "\\ud800",
    ),
]


def saved(write: Callable[[io.BytesIO], object]) -> bytes:
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(members: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


TABLE = pd.DataFrame({"Time": range(6), "Voltage": 3.7, "Current": -1.0, "State": "D"})
DATED = TABLE.assign(Date=pd.date_range("2024-03-31", periods=6, freq="s"))
with zipfile.ZipFile(io.BytesIO(saved(DATED.to_excel))) as book:
    WORKBOOK = {name: book.read(name) for name in book.namelist()}
PACKINGS: dict[str, Callable[[bytes], bytes]] = {
    "plain": bytes,
    "gzip": gzip.compress,
    "zip": lambda content: zipped({"log": content}),
    "sheet": lambda content: zipped(WORKBOOK | {SHEET: content}),
}


def export(header: str, row: str) -> str:
    lines = [header]
    for n in range(16):
        step, current_a = 1 + n // 2, (-1, 1)[n // 2 % 2]
        values = {"t": 60 * n, "v": 3.5 + current_a / 8, "i": current_a, "q": round(n / 60, 4)}
        lines.append(row.format(n=n, step=step, state="CD"[step % 2], **values))
    return "\n".join(lines) + "\n"


def seeds() -> Iterator[bytes]:
    texts = [export(header, row) for header, row in EXPORTS.items()]
    vectors = TABLE.to_dict("list")
    files = [text.encode() for text in texts]
    files += [texts[0].replace("\n", "\r\n").encode(name) for name in ("utf-16", "cp1252", "gbk")]
    files += [PACKINGS[name](files[0]) for name in ("gzip", "zip")]
    files += [zipped(WORKBOOK), saved(lambda file: DATED.to_parquet(file, compression=None))]
    files += [saved(lambda file: savemat(file, {"run1": vectors, "run2": vectors}))]
    yield from (bytes([0, number]) + file for file in files for number in (0, 2, 5))
    yield from (b"\1\3" + files[0], b"\2\4" + files[2], b"\3\1" + WORKBOOK[SHEET])


def mutated(data: bytes, most_bytes: int, seed: int) -> bytes:
    """Half of the time a field is replaced, in one place or all, which leaves a readable table."""
    rng = random.Random(seed)
    parts = re.split(rb'([,;|\t\n<>"])', data[2:])
    if rng.random() < 0.5:
        return bytes(atheris.Mutate(data, most_bytes))
    at = rng.randrange(0, len(parts), 2)
    old, new = parts[at], rng.choice([b"", rng.choice(WORDS).encode(), rng.choice(parts)])
    parts[at] = new
    if rng.random() < 0.3:
        parts = [new if part == old else part for part in parts]
    return (data[:2] + b"".join(parts))[:most_bytes]


def check(data: bytes) -> None:
    if len(data) < 2:
        return
    pack = list(PACKINGS.values())[data[0] % len(PACKINGS)]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # Doubts are user warnings. An overflow in numpy is a fault.
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        (path := Path(folder, "log")).write_bytes(pack(data[2:]))
        try:
            log = read_log(path, **OPTIONS[data[1] % len(OPTIONS)])
        except InputError:
            return
    assert list(log) == col.in_table_order(log), "columns are unknown or out of order"
    assert log.index.equals(pd.RangeIndex(len(log))), "rows are not numbered from zero"
    assert (log.dtypes == np.float64).all(), "a column is not of floats"
    assert not np.isinf(log.to_numpy()).any(), "a value is infinite"
    assert log[[col.TIME, col.VOLTAGE]].notna().any().all(), "time or voltage is empty"


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    arguments, corpus = [sys.argv[0], *LIMITS], Path(sys.argv[1])
    if not corpus.is_file():
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds()):
            (corpus / f"seed-{number}").write_bytes(seed)
        escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
        (corpus / "words").write_text("".join(f'"{word}"\n' for word in escaped))
        arguments += [f"-dict={corpus / 'words'}", f"-artifact_prefix={corpus}-"]
    atheris.Setup(arguments + sys.argv[1:], check, custom_mutator=mutated)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
