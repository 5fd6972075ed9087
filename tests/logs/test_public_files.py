"""Real exports, against values worked out without the reader."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
from made_up_logs import NAMES

from cellgauge import InputError

MEASURED = ["test_time_second", "voltage_volt", "current_ampere", "net_capacity_ah"]


@pytest.mark.parametrize(
    "vendor", ["arbin", "basytec", "bdf", "biologic", "landt", "maccor", "neware", "novonix"]
)
def test_exports_give_their_known_size_and_ranges(shared, read, vendor):
    if vendor == "neware":
        pytest.importorskip("fastnda")
    known = pd.read_csv(shared / "formats/expected.csv", index_col="path")
    for path, row in known.filter(regex=f"^{vendor}/", axis="index").iterrows():
        reading = read(shared / "formats" / path)
        time_s, voltage_v, current_a = (reading.table[name] for name in MEASURED[:3])
        ranges = [*voltage_v.agg(["min", "max"]), *current_a.agg(["min", "max"])]
        found = [len(time_s), time_s.iloc[-1] - time_s.iloc[0], *ranges]
        assert found == pytest.approx(row.iloc[:6].tolist(), rel=1e-5), path
        if any(fault in row["notes"] for fault in ("steps back", "surely wrong", "pause")):
            assert reading.doubts, path


def test_a_panasonic_pulse_test_keeps_its_own_counter(shared, read):
    path = next(shared.glob("data/panasonic-18650pf/-20degC/5 pulse*/*.mat"))
    fields = scipy.io.loadmat(path, simplify_cells=True)["meas"]
    expected = np.column_stack([fields[name] for name in ("Time", "Voltage", "Current", "Ah")])
    np.testing.assert_allclose(read(path).table[MEASURED], expected)


def test_an_lg_copy_takes_the_cyclers_counter(shared, read, write):
    with zipfile.ZipFile(shared / "data/lg-18650hg2.zip") as archive:
        name = next(name for name in archive.namelist() if name.endswith("US06_processed.csv"))
        path = write(archive.read(name))
    expected = pd.read_csv(path)[["Time [s]", "Voltage [V]", "Current [A]", "Capacity [Ah]"]]
    np.testing.assert_allclose(read(path).table[MEASURED], expected)


@pytest.mark.parametrize(
    "pattern",
    [
        "a123-lfp/DYNdata/*20_P25.mat",
        "a123-lfp/*/*UDDS_P25.mat",
        "lead-acid/*.csv",
        "leaf-*/*2_*c.csv",
    ],
)
def test_the_voltage_is_lowest_on_discharge(shared, read, pattern):
    paths = sorted((shared / "data").glob(pattern))
    assert paths
    for path in paths:
        table = read(path).table
        assert table["current_ampere"][table["voltage_volt"].idxmin()] < 0, path


def test_device_logs_are_read_right_or_refused_with_the_cause(shared, read):
    folder = shared / "formats/devices"
    known, refusals = pd.read_csv(folder / "expected.csv", index_col="path"), {}
    for path, row in known.iterrows():
        try:
            table = read(folder / path).table
        except InputError as error:
            refusals[path] = str(error).removeprefix(str(folder / path))
            continue
        time_s, voltage_v, current_a, temperature_c = table.reindex(columns=NAMES).T.to_numpy()
        ranges = [f(values) for values in (voltage_v, current_a) for f in (np.min, np.max)]
        found = [len(table), np.ptp(time_s), *ranges, np.fmax.reduce(temperature_c)]
        assert found == pytest.approx(row.iloc[1:8].tolist(), nan_ok=True), path
    for path, message in refusals.items():
        assert known["want"][path] != "read", message
        assert known["must_name"][path] in message
